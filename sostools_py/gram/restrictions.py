"""The smaller cone on which a translation is solved: invariant, or diagonally dominant."""

from collections.abc import Callable

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sostools_py.algebra import monomials as mono
from sostools_py.arrays import Array, Sparse
from sostools_py.gram.translation import Part, Translation
from sostools_py.runtime.memory import require_memory
from sostools_py.runtime.work import Work, charge, decomposition_work
from sostools_py.sdp.cone import Cone
from sostools_py.sdp.presolve import surviving_rows
from sostools_py.sdp.restriction import Piece, Restriction
from sostools_py.structure import representations
from sostools_py.structure.groups import Group
from sostools_py.structure.word_symmetry import WordGroup

BYTES_PER_STEP, WORK_PER_STEP = 120, 1e-7  # per Gram entry and generator


def restriction_of(translation: Translation, work: Work) -> Restriction | None:
    cone = translation.problem.cone
    kinds = [part.identity.cone for part in translation.parts for _ in part.grams]
    if set(kinds) - {"sos"}:
        pieces = [
            Piece.whole(cone, block)
            if kind == "sos" or size == 1
            else Piece.dominant(block, size, kind == "sdsos")
            for block, (kind, size) in enumerate(zip(kinds, cone.sizes.tolist(), strict=True))
        ]
        return Restriction("diagonal dominance", pieces)
    if translation.group is None or not len(kinds):
        return None
    return _invariant(translation, translation.group, work)


def _invariant(translation: Translation, group: Group, work: Work) -> Restriction | None:
    """None if some basis is not closed under the group."""
    cone, parts = translation.problem.cone, translation.parts
    steps = len(cone.classes) * (len(group.generators) + 10)
    require_memory(
        BYTES_PER_STEP * steps,
        f"The symmetry of Gram matrices up to size {cone.sizes.max():,}",
        "Lower the order.",
    )
    work.check(WORK_PER_STEP * steps)
    weights = np.concatenate([_weights(part, group) for part in parts])
    actions = []
    for generator in group.generators:
        work.check()
        blocks = [_action(part, group, generator) for part in parts]
        if any(block is None for block in blocks):
            return None
        action = sparse.block_diag(blocks, format="csc")
        actions.append(
            sparse.csc_array(sparse.diags_array(weights) @ action @ sparse.diags_array(1 / weights))
        )
    rows = [_invariant_rows(part, group) for part in parts]
    average = (_by_orbits if group.is_monomial else _by_iteration)(cone, actions)
    if average is None or any(block is None for block in rows):
        return None

    owner = np.arange(len(cone.sizes)).repeat(cone.sizes)
    mixing = sparse.coo_array(sum(abs(action) for action in actions))
    labels = connected_components(mixing, directed=False)[1]
    between = sparse.coo_array(
        (mixing.data, (owner[mixing.row], owner[mixing.col])), (len(cone.sizes),) * 2
    )
    representatives = np.unique(
        connected_components(between, directed=False)[1], return_index=True
    )[1]
    random, kept = np.random.default_rng(0), surviving_rows(translation.problem)
    kept = np.bincount(labels, kept)[labels] > 0
    samples = [
        average(random.normal(size=len(cone.classes))) for _ in range(representations.SAMPLES)
    ]
    pieces = []
    for block in np.sort(representatives).tolist():
        work.check()
        own = owner == block
        alive = kept[own]
        local = [cone.block(sample, block)[np.ix_(alive, alive)] for sample in samples]
        for space in (
            representations.multiplicity_spaces(local, labels[own][alive]) if alive.any() else ()
        ):
            basis = np.zeros((len(alive), space.shape[1]))
            basis[alive] = np.where(abs(space) > 1e-13, space, 0) / weights[own][alive, None]
            pieces.append(Piece.spanned(block, basis / abs(basis).max(axis=0)))
    scale = weights[cone.coordinates[0]] * weights[cone.coordinates[1]]
    if not pieces:
        return None
    return Restriction(
        "symmetry",
        pieces,
        sparse.block_diag(rows, format="csr"),
        lambda x: average(x * scale) / scale,
    )


def _weights(part: Part, group: Group) -> Array:
    """With each basis monomial weighted by sqrt(exponents!), orthogonal maps act orthogonally."""
    pieces = [np.zeros(0)]
    for block in part.grams:
        factors = block.basis
        runs = np.ones(factors.shape)
        for k in range(1, 0 if isinstance(group, WordGroup) else factors.shape[1]):
            runs[:, k] += runs[:, k - 1] * (
                (factors[:, k] == factors[:, k - 1]) & (factors[:, k] > 0)
            )
        pieces.append(np.sqrt(runs.prod(axis=1) / float(block.unit)))
    return np.concatenate(pieces)


def _action(part: Part, group: Group, generator: Array) -> Sparse | None:
    """The generator on the basis elements. It takes a block to that of the moved factors."""
    grams, inequalities = part.grams, part.identity.region.inequalities
    moved = group.matching(generator, inequalities)
    if not grams or moved is None:
        return None if grams else sparse.csr_array((0, 0))
    place = {id(g): k for k, g in enumerate(inequalities)}
    starts = np.cumsum([0, *(len(block.basis) for block in grams)])
    members: dict[tuple[int, ...], list[int]] = {}
    for block, start in zip(grams, starts, strict=False):
        factors = tuple(sorted(place[id(g)] for g in block.multiplier.factors))
        for k in range(len(block.basis)):
            row = 0 if block.parts is None else int(block.parts[k])
            members.setdefault((id(block.multiplier.matrix), row, *factors), []).append(start + k)
    basis, entries = mono.stack([block.basis for block in grams]), []
    known: dict[tuple[bytes, bytes], Sparse] = {}
    for key, sources in members.items():
        targets = members.get((*key[:2], *sorted(moved[k] for k in key[2:])))
        if targets is None:
            return None
        if (pair := (basis[sources].tobytes(), basis[targets].tobytes())) not in known:
            if (local := group.action(generator, basis[sources], basis[targets])) is None:
                return None
            known[pair] = local.tocoo()
        local = known[pair]
        entries.append((local.data, np.array(targets)[local.row], np.array(sources)[local.col]))
    data, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((data, (rows, columns)), shape=(len(basis), len(basis)))


def _invariant_rows(part: Part, group: Group) -> Sparse | None:
    """A basis of the invariant functionals: one equation per orbit of monomials."""
    monomials = part.monomials
    table = (
        monomials if group.is_monomial else mono.graded(part.symmetry.variables, monomials.shape[1])
    )
    actions = [group.row_action(generator, table) for generator in group.generators]
    if any(action is None for action in actions):
        return None
    if group.is_monomial:
        permutations = [sparse.csc_array(action) for action in actions]
        return representations.orbit_sums(
            [p.indices for p in permutations], [p.data for p in permutations]
        )
    degrees, blocks = mono.degrees(table), []
    for degree in range(table.shape[1] + 1):
        own = np.flatnonzero(degrees == degree)
        charge(decomposition_work(len(actions) * len(own), len(own)))
        changes = [sparse.csr_array(a)[own][:, own].toarray().T - np.eye(len(own)) for a in actions]
        _, strengths, directions = np.linalg.svd(np.vstack(changes), full_matrices=False)
        fixed = directions[strengths < 1e-9]
        if len(fixed):  # the echelon form is as sparse as the invariants allow
            pivots = scipy.linalg.qr(fixed, mode="r", pivoting=True)[1][: len(fixed)]
            fixed = np.linalg.solve(fixed[:, pivots], fixed)
        blocks.append(sparse.csr_array(np.where(abs(fixed) > 1e-13, fixed, 0)))
    return sparse.block_diag(blocks, format="csr")[:, mono.find(table, monomials)]


def _by_orbits(cone: Cone, actions: list[Sparse]) -> Callable[[Array], Array] | None:
    """Averaging for signed permutations, over the orbits of the entries."""
    row, column = cone.coordinates
    owner = np.arange(len(cone.sizes)).repeat(cone.sizes)
    images, signs = [], []
    for action in actions:
        i, j, sign = action.indices[row], action.indices[column], np.sign(action.data)
        if (owner[i] != owner[j]).any():
            return None
        images.append(cone.diagonal[i] + (j - i))
        signs.append(sign[row] * sign[column])
    sums = representations.orbit_sums(images, signs)
    lengths = np.diff(sums.indptr)
    return lambda point: sums.T @ (sums @ point / lengths)


def _by_iteration(cone: Cone, actions: list[Sparse]) -> Callable[[Array], Array]:
    size = len(cone.diagonal)
    require_memory(
        80 * size**2 * len(actions), f"Averaging {size:,} basis monomials", "Lower the order."
    )
    generators = [action.toarray() for action in actions]

    def average(point: Array) -> Array:
        matrix = np.zeros((size, size))
        matrix[cone.coordinates] = point
        return representations.iterative_average(matrix, generators)[cone.coordinates]

    return average
