"""The Schur complement M[i, j] = sum over blocks of <A_i, U A_j V>.

Each block adds a dense piece on the equations that touch it, by the cheapest of four routes:
many small blocks as one batch of dense arrays; a large block from the nonzeros of its A_i, or from
their nonzero rows; or a localizing block as C H C', where H pairs the block's moment classes with
each other. Blocks that come with sample points take those instead.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import get_blas_funcs

from sostools_py.arrays import Array, Sparse
from sostools_py.runtime.threads import threads_for
from sostools_py.runtime.work import Work, flop_work, record
from sostools_py.sdp.cone import Cone
from sostools_py.sdp.congruence import add_congruence, add_products
from sostools_py.sdp.pairing import (
    MomentPairing,
    NearlyMomentPairing,
    Pairing,
    SparsePairing,
    SupportPairing,
)
from sostools_py.sdp.problem import ConicProblem
from sostools_py.sdp.samples import sampled_pieces

# Rough costs in nanoseconds. They only choose between routes that give the same matrix.
CALL_COST, FLOP_COST = 200_000, 0.04  # a call includes its share of the set-up
DENSE_FROM = 0.04  # the share of nonzeros from which a dense product beats a sparse one
TALL = 0.4  # the share of dense columns up to which it pays to treat the others as sparse
BATCH_ENTRIES = 2**21  # 16 MB of intermediate products at a time
WIDE = 0.3  # the share of the equations from which adding a whole matrix beats scattering a piece
BATCHED, BY_NONZEROS, BY_CLASSES, BY_SUPPORT = range(4)
ROWS_FROM = 25  # the block size from which pairing runs of classes repays its Python loop
SUPPORT_FROM = 15  # the block size from which the nonzero rows are worth counting


class Piece(Protocol):
    rows: Array  # (blocks, r): the equations that each block touches

    def values(self, left: Array, right: Array, work: Work) -> Array:
        """The (blocks, r, r) contributions for flat U and V; lower triangles may be wrong."""


class Batch:
    """Blocks of one size, with their constraint matrices as a dense (blocks, r, n, n) array."""

    def __init__(self, problem: ConicProblem, blocks: Array, touched: "Touched") -> None:
        cone, size = problem.cone, problem.cone.sizes[blocks[0]]
        self._entries = cone.starts[blocks, None, None] + np.arange(size**2).reshape(size, size)
        slots = np.arange(touched.counts[blocks].max())
        filled = slots < touched.counts[blocks, None]
        self.rows = touched.rows[touched.starts[blocks, None] + slots * filled]
        class_counts = np.diff(cone.class_starts)[blocks]
        local = np.zeros((len(blocks), len(slots), class_counts.max()))
        member = np.full(len(cone.sizes), -1)
        member[blocks] = np.arange(len(blocks))
        mine = np.flatnonzero(member[touched.block] >= 0)
        where = member[touched.block[mine]], touched.slot[mine], touched.local_class[mine]
        local[where] = touched.values[mine]
        classes = cone.classes[self._entries] - cone.class_starts[blocks, None, None]
        matrices = np.take_along_axis(local, classes.reshape(len(blocks), 1, -1), axis=2)
        self._matrices = matrices.reshape(len(blocks), -1, size)
        self._turned = np.ascontiguousarray(matrices.mT).reshape(len(blocks), size, -1)

    def values(self, left: Array, right: Array, work: Work) -> Array:
        depth = 4 * self._matrices.shape[2] + 2 * self.rows.shape[1]
        record(1.2e-5 + self._matrices.size * (4e-9 + flop_work(depth)))
        first, second = self._matrices @ left[self._entries], right[self._entries] @ self._turned
        return first.reshape(*self.rows.shape, -1) @ second.reshape(
            len(first), -1, self.rows.shape[1]
        )


class LargeBlock:
    """A block paired directly in its equations."""

    def __init__(
        self, cone: Cone, block: int, rows: Array, local: Sparse, by_support: bool
    ) -> None:
        self.rows, self._cone, self._block, size = rows[None], cone, block, cone.sizes[block]
        is_long = size >= ROWS_FROM and not by_support
        nearly = NearlyMomentPairing.of(cone.pattern(block), local) if is_long else None
        general = SupportPairing if by_support else SparsePairing
        self._pairing: Pairing = nearly or general(local @ _summation(cone, block), size)

    def values(self, left: Array, right: Array, work: Work) -> Array:
        return _paired(self._pairing, self._cone, self._block, left, right, work)[None]


class Localizing:
    """Blocks as C H C'. Several that touch most equations share one result."""

    def __init__(self, cone: Cone, blocks: list[int], rows: Array, parts: list[Sparse]) -> None:
        self.rows, self._cone, self._blocks = rows[None], cone, blocks
        self._parts = list(map(_Split.of, parts))
        thin = [part.thin for part in self._parts if part.thin is not None]
        self._thin = sparse.hstack(thin, "csr") if thin else None
        self._pairings: list[Pairing] = []
        known: dict[bytes, Pairing] = {}
        for block in blocks:
            pattern = cone.pattern(block)
            if (key := pattern.tobytes()) not in known:
                known[key] = _class_pairing(cone, block, pattern)
            self._pairings.append(known[key])

    def values(self, left: Array, right: Array, work: Work) -> Array:
        kind, count, halves = left.dtype, self.rows.size, []
        later: list[tuple[Callable[[Array, Array, Array], None], Array, Array]] = []
        for block, pairing, part in zip(self._blocks, self._pairings, self._parts, strict=True):
            paired = _paired(pairing, self._cone, block, left, right, work).astype(kind, copy=False)
            if part.thin is None:
                later.append((add_congruence, part.dense, paired))
                continue
            record((3e-9 * (len(paired) + count) + 4e-10 * part.thin.nnz) * len(paired))
            paired = np.where(np.tri(len(paired), dtype=bool), paired.T, paired)
            halves.append((half := part.thin.astype(kind, copy=False) @ paired).T)
            if len(part.columns):  # with S for the thin part, C H C' - S H S' = D G' + G D'
                corner = paired[np.ix_(part.columns, part.columns)]
                record(flop_work(2 * part.dense.size * len(corner)))
                later.append(
                    (add_products, part.dense, half[:, part.columns] + part.dense @ corner / 2)
                )
        if self._thin is None:
            result = np.zeros((count, count), kind)
        else:
            record(5e-10 * count * (count + self._thin.nnz))
            stacked = np.concatenate(halves, out=np.empty(self._thin.shape[::-1], kind))
            result = self._thin.astype(kind, copy=False) @ stacked
        for add, first, second in later:
            add(result, first, second)
        return result[None]


class _Split(NamedTuple):
    """C as a sparse matrix plus a few dense columns D, or else as all dense."""

    thin: Sparse | None
    columns: Array
    dense: Array

    @classmethod
    def of(cls, matrix: Sparse) -> "_Split":
        rows, width = matrix.shape
        if not _is_dense(matrix):
            return cls(matrix, np.zeros(0, dtype=int), np.zeros((rows, 0)))
        is_tall = np.bincount(matrix.indices, minlength=width) > DENSE_FROM * rows
        if is_tall.mean() > TALL:
            return cls(None, np.arange(width), matrix.toarray())
        thin = sparse.csr_array(matrix * ~is_tall)
        thin.eliminate_zeros()
        return cls(thin, np.flatnonzero(is_tall), matrix[:, is_tall].toarray())


def _class_pairing(cone: Cone, block: int, pattern: Array) -> Pairing:
    size = len(pattern)
    if size >= ROWS_FROM and MomentPairing.suits(pattern):
        return MomentPairing(pattern, int(pattern.max()) + 1)
    return SparsePairing(_summation(cone, block), size)


def _summation(cone: Cone, block: int) -> Sparse:
    classes = cone.pattern(block).ravel()
    return sparse.csr_array((np.ones(len(classes)), (classes, np.arange(len(classes)))))


def _paired(
    pairing: Pairing, cone: Cone, block: int, left: Array, right: Array, work: Work
) -> Array:
    first = cone.block(left, block)
    return pairing(first, first if left is right else cone.block(right, block), work)


class Numbers:
    """Blocks of size 1 that touch many equations: C diag(u v) C' as one product."""

    def __init__(self, problem: ConicProblem, blocks: Array) -> None:
        columns = problem.cone_matrix[:, problem.cone.class_starts[blocks]]
        rows = np.flatnonzero(np.diff(columns.indptr))
        self.rows, self._columns = rows[None], _compact(columns[rows])
        self._entries = problem.cone.starts[blocks]

    def values(self, left: Array, right: Array, work: Work) -> Array:
        record(3.5e-5 + flop_work(_product_flops(self._columns, self.rows.size) / 2))
        scaled = self._columns.astype(left.dtype, copy=False) * np.sqrt(
            left[self._entries] * right[self._entries]
        )
        if sparse.issparse(scaled):
            return (scaled @ scaled.T).toarray()[None]
        with threads_for(float(scaled.shape[0]) ** 2 * scaled.shape[1]):
            return get_blas_funcs("syrk", (scaled,))(1.0, scaled.T, trans=1, lower=1).T[None]


class Touched:
    """The nonzeros of C by block, with each block's equations numbered as slots from 0."""

    def __init__(self, problem: ConicProblem) -> None:
        matrix, cone, height = problem.cone_matrix, problem.cone, max(problem.row_count, 1)
        self.values = matrix.data
        self.block = np.arange(len(cone.sizes)).repeat(np.diff(cone.class_starts))[matrix.indices]
        self.local_class = matrix.indices - cone.class_starts[self.block]
        row = np.arange(problem.row_count).repeat(np.diff(matrix.indptr))
        keys = self.block * height + row
        is_new = np.diff(keys, prepend=-1) != 0
        pairs, pair = np.unique(keys[is_new], return_inverse=True)
        pair = pair[np.cumsum(is_new) - 1]
        self.rows = pairs % height
        self.counts = np.bincount(pairs // height, minlength=len(cone.sizes))
        self.starts = np.cumsum(self.counts) - self.counts
        self.slot = pair - self.starts[self.block]


def pieces_of(problem: ConicProblem, touched: Touched) -> Iterator[Piece]:
    cone = problem.cone
    routes = np.argmin(_costs(problem, touched), axis=0)
    active = touched.counts > 0
    if problem.samples:
        active[[block for one in problem.samples for block in one.blocks]] = False
        yield from sampled_pieces(cone, problem.samples)
    count = problem.row_count
    tall = active & (cone.sizes == 1) & (touched.counts > DENSE_FROM * count)
    if (touched.counts[tall] ** 2.0).sum() > float(count) ** 2:
        yield Numbers(problem, np.flatnonzero(tall))
        active &= ~tall
    batched = active & ((cone.sizes == 1) | (routes == BATCHED))
    if (large := active & ~batched).any():
        yield from _large_pieces(problem, touched, large, routes)
    height_class = np.ceil(2 * np.log2(touched.counts.clip(min=16))).astype(int)
    kinds = np.where(batched, cone.sizes * 100 + height_class, 0)
    for kind in np.unique(kinds[batched]):
        blocks = np.flatnonzero(kinds == kind)
        height = int(touched.counts[blocks].max())
        entries = len(blocks) * height * max(height, int(cone.sizes[blocks[0]]) ** 2)
        for part in np.array_split(blocks, min(len(blocks), 1 + entries // BATCH_ENTRIES)):
            yield Batch(problem, part, touched)


def _large_pieces(
    problem: ConicProblem, touched: Touched, large: Array, routes: Array
) -> Iterator[Piece]:
    cone, columns, count = problem.cone, problem.cone_matrix.tocsc(), problem.row_count

    def part(block: int) -> Sparse:
        return columns[:, cone.class_starts[block] : cone.class_starts[block + 1]].tocsr()

    by_classes = routes == BY_CLASSES
    is_wide = large & by_classes & (touched.counts > WIDE * count)
    narrow = np.flatnonzero(large & ~is_wide)
    for block in narrow[np.argsort(-touched.counts[narrow], kind="stable")].tolist():
        rows = touched.rows[touched.starts[block] :][: touched.counts[block]]
        local = part(block)[rows]
        yield (
            Localizing(cone, [block], rows, [local])
            if by_classes[block]
            else LargeBlock(cone, block, rows, local, routes[block] == BY_SUPPORT)
        )
    wide = np.flatnonzero(is_wide)
    shares = np.cumsum(np.diff(cone.class_starts)[wide]) // max(count, 8 * BATCH_ENTRIES // count)
    for share in np.unique(shares):
        blocks = wide[shares == share].tolist()
        yield Localizing(cone, blocks, np.arange(count), [part(block) for block in blocks])


def _costs(problem: ConicProblem, touched: Touched) -> tuple[Array, ...]:
    """Per block, the cost of each route."""
    cone, count = problem.cone, len(problem.cone.sizes)
    n, r, t = cone.sizes.astype(float), touched.counts.astype(float), np.diff(cone.class_starts)
    class_sizes = np.bincount(cone.classes, minlength=cone.class_count)
    nonzeros = np.bincount(touched.block, class_sizes[problem.cone_matrix.indices], count)
    couplings = np.minimum(np.bincount(touched.block, minlength=count), DENSE_FROM * r * t)

    supports = _supports(problem, touched)

    def pairing(rows: Array, entries: Array) -> Array:
        return CALL_COST + rows * (n**2 + entries / 3) + entries * (2 * FLOP_COST * n**2 + 2 * n)

    batch = r * n**2 * (1 + 2 * FLOP_COST * (2 * n + r)) + 2 * r**2
    contraction = couplings * (t + r) / 2 + r * t + CALL_COST
    return (
        batch,
        pairing(r, nonzeros) + 2 * r**2,
        pairing(t, n**2) + contraction + 2 * r**2 * (r <= WIDE * problem.row_count),
        CALL_COST + 3 * supports**2 + nonzeros * n + 2 * r**2,
    )


def _supports(problem: ConicProblem, touched: Touched) -> Array:
    """Per block, the nonzero rows of all its A_i; infinite unless it is large and plain."""
    cone, n = problem.cone, problem.cone.sizes
    is_plain = (n >= SUPPORT_FROM) & (2 * np.diff(cone.class_starts) == n * (n + 1))
    if not is_plain.any():
        return np.full(len(n), np.inf)
    entry, own = np.empty(cone.class_count, dtype=int), is_plain[touched.block]
    entry[cone.classes] = np.arange(len(cone.classes))
    entries, block = entry[problem.cone_matrix.indices[own]], touched.block[own]
    pair = (touched.starts[block] + touched.slot[own]) * n.max()
    is_used = np.zeros((touched.counts.sum(), n.max()), dtype=bool)
    for line in np.divmod(entries - cone.starts[block], n[block]):
        is_used.ravel()[pair + line] = True
    counts = np.bincount(np.arange(len(n)).repeat(touched.counts), is_used.sum(axis=1), len(n))
    return np.where(is_plain, counts, np.inf)


def assembly_work(problem: ConicProblem, touched: Touched) -> float:
    costs = np.min(_costs(problem, touched), axis=0)
    for one in problem.samples:
        costs[[*one.blocks]] = 5.0 * one.transfer.shape[1] ** 2
    return 1e-9 * float(costs.sum())


def _product_flops(matrix: Sparse, columns: int) -> float:
    """With a dense matrix. A nonzero counts for the dense entries that take as long."""
    return 2.0 * columns * (matrix.nnz / DENSE_FROM if sparse.issparse(matrix) else matrix.size)


def _is_dense(matrix: Sparse) -> bool:
    return matrix.nnz > DENSE_FROM * matrix.shape[0] * matrix.shape[1]


def _compact(matrix: Sparse) -> Sparse:
    return matrix.toarray() if _is_dense(matrix) else matrix
