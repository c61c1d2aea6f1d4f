"""Choosing the monomials of every unknown in an identity."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from sostools_py.algebra import monomials as mono, names
from sostools_py.algebra.interface import StarAlgebra
from sostools_py.algebra.monomials import Monomials
from sostools_py.arrays import Array
from sostools_py.certificates.factors import Factors
from sostools_py.expressions.identity import Identity, OperatorIdentity, SOSMultiplier
from sostools_py.gram.report import Sizes
from sostools_py.gram.size import require_room
from sostools_py.kernel.programs import whole_basis, whole_words
from sostools_py.runtime.work import Work
from sostools_py.structure.groups import Group
from sostools_py.structure.newton import gram_basis
from sostools_py.structure.quotient import standard_monomials
from sostools_py.structure.signs import SignSymmetry, fixed_by_region
from sostools_py.structure.term_sparsity import term_blocks

WORK_PER_ENTRY = 5e-7  # of assembly, which cannot be interrupted
STEPS = ("dense", "cliques", "Newton polytope and equalities", "sign symmetry")


class Block(NamedTuple):
    """The monomials of a Gram matrix, or of an ideal's multiplier."""

    slot: int  # its multiplier's place among the identity's squares, followed by its ideal's
    basis: Monomials
    parts: Array | None = None  # with a matrix constraint, the row of it that each entry meets


@dataclass(frozen=True, eq=False)
class Bases:
    grams: list[Block]
    ideal: list[Block]
    symmetry: SignSymmetry
    history: dict[str, Sizes]  # the block sizes after each reduction


Quotients: TypeAlias = dict[tuple[tuple[str, ...], int | None], Monomials]


def quotient_bases(identity: Identity, factors: Factors, group: Group | None) -> Quotients:
    """By variables and degree, the bases that equalities shrink. Only these depend on numbers."""
    if not (identity.ideal and _keeps_monomials(factors, group)):
        return {}
    equalities, found = defaultdict(list), Quotients()
    for term in identity.ideal:
        equalities[term.variables].append(factors.one(term.generator, True))
    for variables, degree in dict.fromkeys((s.variables, s.half_degree) for s in identity.squares):
        if degree is not None and any(h.degree <= degree for h in equalities[variables]):
            basis = standard_monomials(variables, degree, equalities[variables])
            if not group or all(
                group.action(g, basis, basis) is not None for g in group.generators
            ):
                found[variables, degree] = basis
    return found


def choose_bases(
    identity: Identity,
    target: Monomials,
    quotients: Quotients,
    factors: Factors,
    group: Group | None,
    work: Work,
) -> Bases:
    """`target` is its support in the variables of `factors`. Bases are closed under `group`."""
    if isinstance(factors.algebra, StarAlgebra):
        bases = _hermitian_bases(identity, target, factors, work)
        return _sparser(bases, identity, target, factors, work)
    region = identity.region.map(partial(factors.one, exact=True))
    invariant = mono.stack([target, *fixed_by_region(region)])
    groups = {s.variables for s in identity.squares} | {t.variables for t in identity.ideal}
    listed = {name for members in groups for name in members}
    variables = names.natural_order([*listed, *mono.variables_of(invariant), *identity.vector])
    if group is not None and not group.is_monomial:  # it mixes monomials of different signs
        invariant = mono.graded(variables, 1)
    symmetry = SignSymmetry.fixing(invariant, variables)
    vector = mono.graded(identity.vector, 1, 1) if identity.vector else mono.ones()

    grams: list[Block] = []
    history: dict[str, Sizes] = {name: [] for name in STEPS}
    known: dict[tuple[tuple[str, ...], int | None], list[Monomials]] = {}
    for slot, multiplier in enumerate(identity.squares):
        key = (multiplier.variables, multiplier.half_degree)
        if key not in known:
            work.check()
            if key in quotients:
                basis = mono.outer(vector, quotients[key])
            else:
                basis = _basis(multiplier, target, vector, factors, group, work)
            known[key] = (
                [basis]
                if symmetry.is_trivial and len(basis)
                else _split(basis, symmetry.labels(basis))
            )
        blocks = [_block(slot, multiplier, basis) for basis in known[key]]
        _record(history, multiplier, blocks, target, vector, len(variables) - len(identity.vector))
        grams += blocks
    support = None
    if identity.sparsity.terms:
        given = mono.stack([target, *(p.terms.monomials for p in region.polynomials())])
        grams, support = _by_terms(grams, identity, given, factors, work)
    history["term sparsity"] = [len(block.basis) for block in grams]
    require_room([block.basis for block in grams])

    work.check(WORK_PER_ENTRY * sum(len(block.basis) ** 2 for block in grams))

    ideal, quadratic = [], mono.unique(mono.outer(vector, vector))[0] if identity.ideal else vector
    for slot, term in enumerate(identity.ideal, len(identity.squares)):
        generator = factors.one(term.generator, True).terms.monomials
        if len(generator):
            basis = factors.algebra.basis(term.variables, term.degree)
            basis = mono.outer(quadratic, basis)
            basis = basis[symmetry.labels(basis) == symmetry.labels(generator[:1])]
            if support is not None:
                found = mono.find(support, mono.outer(basis, generator)) >= 0
                basis = basis[found.reshape(len(basis), len(generator)).any(axis=1)]
            ideal.append(Block(slot, basis))
    return Bases(grams, ideal, symmetry, history)


def _hermitian_bases(identity: Identity, target: Monomials, factors: Factors, work: Work) -> Bases:
    algebra, vector = factors.algebra, mono.graded(identity.vector, 1, 1)
    assert isinstance(algebra, StarAlgebra)

    def times(own: Monomials, basis: Monomials) -> Monomials:
        return mono.outer(own, basis) if identity.vector else basis

    grams, known = [], dict[tuple[tuple[str, ...], int | None], list[Monomials]]()
    for slot, multiplier in enumerate(identity.squares):
        variables, half = key = multiplier.variables, multiplier.half_degree
        if key not in known:
            work.check()
            degree = ((target != 0) & (target != names.IMAGINARY)).sum(axis=1).max(initial=0)
            half = int(degree) // 2 - bool(identity.vector) if half is None else half
            known[key] = [times(vector, basis) for basis in algebra.blocks(variables, half)]
        grams += [_block(slot, multiplier, basis) for basis in known[key]]
    require_room([block.basis for block in grams])
    ideal, quadratic = [], mono.graded(identity.vector, 2, 2)
    for slot, term in enumerate(identity.ideal, len(identity.squares)):
        generator = factors.one(term.generator, True).terms.monomials
        basis = algebra.multipliers(generator, term.variables, term.degree)
        ideal.append(Block(slot, times(quadratic, basis)))
    history = {"relations and symmetry": [len(block.basis) for block in grams]}
    return Bases(grams, ideal, SignSymmetry.fixing(mono.ones(), ()), history)


def _sparser(
    bases: Bases, identity: Identity, target: Monomials, factors: Factors, work: Work
) -> Bases:
    """With term sparsity, if that is asked for."""
    if not identity.sparsity.terms:
        return bases
    algebra = factors.algebra
    assert isinstance(algebra, StarAlgebra)
    given = (factors.one(p, True).terms for p in identity.region.polynomials())
    support = mono.stack([target, *(algebra.hermitian_part(one).monomials for one in given)])
    grams = _by_terms(bases.grams, identity, support, factors, work)[0]
    history = bases.history | {"term sparsity": [len(block.basis) for block in grams]}
    return replace(bases, grams=grams, history=history)


def whole_bases(identity: Identity, target: Monomials) -> Bases:
    """With no reduction at all, as the kernel takes them in a proof of infeasibility."""
    if isinstance(identity, OperatorIdentity):
        whole = partial(whole_words, identity)
    else:
        whole = partial(whole_basis, target=target, vector=identity.vector)
    bases = ((k, slot, whole(slot)) for k, slot in enumerate(identity.squares))
    grams = [_block(slot, multiplier, basis) for slot, multiplier, basis in bases if len(basis)]
    require_room([block.basis for block in grams])
    quadratic = mono.graded(identity.vector, 2, 2) if identity.vector else mono.ones()
    ideal = [
        Block(slot, mono.outer(quadratic, mono.graded(t.variables, t.degree)))
        for slot, t in enumerate(identity.ideal, len(identity.squares))
    ]
    return Bases(grams, ideal, SignSymmetry.fixing(mono.ones(), ()), {})


def _keeps_monomials(factors: Factors, group: Group | None) -> bool:
    return factors.algebra.is_monomial and (group is None or group.is_monomial)


def _basis(
    multiplier: SOSMultiplier,
    target: Monomials,
    vector: Monomials,
    factors: Factors,
    group: Group | None,
    work: Work,
) -> Monomials:
    """The smallest basis that keeps the relaxation's value and is closed under the group."""
    lowest, highest = 0, multiplier.half_degree
    if highest is None and _keeps_monomials(factors, group):
        return _newton_basis(target, vector, work)
    if highest is None:
        degrees = mono.degrees(target) // 2 - bool(vector.size)
        lowest, highest = int(degrees.min(initial=target.shape[1])), int(degrees.max(initial=-1))
    return mono.outer(vector, factors.algebra.basis(multiplier.variables, highest, lowest))


def _record(
    history: dict[str, Sizes],
    multiplier: SOSMultiplier,
    blocks: list[Block],
    target: Monomials,
    vector: Monomials,
    count: int,
) -> None:
    if (half := multiplier.half_degree) is None:
        half = target.shape[1] // 2 - bool(vector.size)
    copies = len(vector) * (1 if multiplier.matrix is None else len(multiplier.matrix))
    if multiplier.factors or multiplier.matrix is not None or not history["dense"]:
        history["dense"].append(copies * mono.count_up_to(count, half))
    history["cliques"].append(copies * mono.count_up_to(len(multiplier.variables), half))
    history["Newton polytope and equalities"].append(sum(len(block.basis) for block in blocks))
    history["sign symmetry"] += [len(block.basis) for block in blocks]


def _by_terms(
    grams: list[Block], identity: Identity, support: Monomials, factors: Factors, work: Work
) -> tuple[list[Block], Monomials]:
    """The scalar blocks split by term sparsity, and the monomials that they reach."""
    scalar, sparsity = [block for block in grams if block.parts is None], identity.sparsity
    products = (factors.product(identity.squares[block.slot].factors, True) for block in scalar)
    weights, bases = [p.terms.monomials for p in products], [block.basis for block in scalar]
    assert sparsity.terms is not None
    groups, support = term_blocks(
        bases, weights, support, sparsity.terms, sparsity.steps, work, factors.algebra
    )
    pieces = [
        Block(block.slot, mono.trim(block.basis[members]))
        for block, own in zip(scalar, groups, strict=True)
        for members in own
    ]
    return pieces + [block for block in grams if block.parts is not None], support


def _newton_basis(support: Monomials, vector: Monomials, work: Work) -> Monomials:
    """For v'Mv, each v_i times the basis of the diagonal entry M[i, i]."""
    if not vector.size:
        return gram_basis(support, work)
    diagonals = (support[(support == index).sum(axis=1) == 2] for index in vector[:, 0])
    return mono.stack([gram_basis(mono.trim(diagonal), work) for diagonal in diagonals])


def _split(basis: Monomials, labels: Array) -> list[Monomials]:
    order = np.argsort(labels, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else []
    return [mono.trim(basis[group]) for group in sorted(groups, key=lambda group: group[0])]


def _block(slot: int, multiplier: SOSMultiplier, basis: Monomials) -> Block:
    if multiplier.matrix is None:
        return Block(slot, basis)
    rows = len(multiplier.matrix)
    return Block(slot, np.tile(basis, (rows, 1)), np.arange(rows).repeat(len(basis)))
