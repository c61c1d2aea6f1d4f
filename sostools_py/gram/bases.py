"""Choosing the monomials of every unknown in an identity."""

from dataclasses import dataclass

import numpy as np

from sostools_py.algebra import Polynomial, names
from sostools_py.algebra import monomials as mono
from sostools_py.algebra.monomials import Monomials
from sostools_py.arrays import Array
from sostools_py.certificates.factors import Factors
from sostools_py.gram.identity import IdealSlot, Identity, SquareSlot
from sostools_py.gram.size import require_room
from sostools_py.runtime.budget import Budget
from sostools_py.structure.newton import gram_basis
from sostools_py.structure.quotient import standard_monomials
from sostools_py.structure.signs import SignSymmetry, fixed_by_region


@dataclass(frozen=True, eq=False)
class GramBlock:
    slot: SquareSlot
    basis: Monomials
    parts: Array | None = None  # for a matrix slot, the row of the matrix that each entry meets


@dataclass(frozen=True, eq=False)
class IdealBlock:
    slot: IdealSlot
    basis: Monomials


@dataclass(frozen=True, eq=False)
class Bases:
    grams: list[GramBlock]
    ideal: list[IdealBlock]
    symmetry: SignSymmetry


def choose_bases(identity: Identity, target: Polynomial, factors: Factors, budget: Budget) -> Bases:
    """`target` is the identity's target in the frame of `factors`."""
    region = identity.region.map(factors.one)
    invariant = mono.stack([target.terms.monomials, *fixed_by_region(region)])
    groups = {slot.variables for slot in identity.squares} | {s.variables for s in identity.ideal}
    listed = {name for group in groups for name in group}
    variables = names.natural_order([*listed, *mono.variables_of(invariant), *identity.vector])
    symmetry = SignSymmetry.fixing(invariant, variables)
    vector = mono.graded(identity.vector, 1, 1) if identity.vector else mono.ones()

    grams: list[GramBlock] = []
    known: dict[tuple[tuple[str, ...], int | None], list[Monomials]] = {}
    for slot in identity.squares:
        key = (slot.variables, slot.half_degree)
        if key not in known:
            budget.check()
            if slot.half_degree is None:
                basis = _newton_basis(target, vector, budget)
            else:
                reducing = _equalities_within(identity, slot, factors)
                basis = standard_monomials(slot.variables, slot.half_degree, reducing)
                basis = mono.outer(vector, basis)
            known[key] = _split(basis, symmetry.labels(basis))
        grams.extend(_block(slot, basis) for basis in known[key])
    require_room([block.basis for block in grams])

    ideal, quadratic = [], mono.unique(mono.outer(vector, vector))[0]
    for ideal_slot in identity.ideal:
        generator = factors.one(ideal_slot.generator).terms.monomials
        if len(generator):
            basis = mono.outer(quadratic, mono.graded(ideal_slot.variables, ideal_slot.degree))
            matching = symmetry.labels(basis) == symmetry.labels(generator[:1])
            ideal.append(IdealBlock(ideal_slot, basis[matching]))
    return Bases(grams, ideal, symmetry)


def _newton_basis(target: Polynomial, vector: Monomials, budget: Budget) -> Monomials:
    """For v'Mv, each v_i times the basis of the diagonal entry M[i, i]."""
    support = mono.unique(target.terms.monomials)[0]
    if not vector.size:
        return gram_basis(support, budget)
    diagonals = (support[(support == index).sum(axis=1) == 2] for index in vector[:, 0])
    return mono.stack([gram_basis(mono.trim(diagonal), budget) for diagonal in diagonals])


def _equalities_within(identity: Identity, slot: SquareSlot, factors: Factors) -> list[Polynomial]:
    """The equalities whose multipliers range over the slot's variables, in the frame."""
    if not slot.half_degree:
        return []
    return [
        factors.one(ideal.generator)
        for ideal in identity.ideal
        if ideal.variables == slot.variables
    ]


def _split(basis: Monomials, labels: Array) -> list[Monomials]:
    order = np.argsort(labels, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else []
    return [mono.trim(basis[group]) for group in sorted(groups, key=lambda group: group[0])]


def _block(slot: SquareSlot, basis: Monomials) -> GramBlock:
    if slot.matrix is None:
        return GramBlock(slot, basis)
    rows = len(slot.matrix)
    return GramBlock(slot, np.tile(basis, (rows, 1)), np.arange(rows).repeat(len(basis)))
