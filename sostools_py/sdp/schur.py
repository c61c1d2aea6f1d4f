"""The Schur complement M[i, j] = sum over blocks of <A_i, U A_j V>.

Each block adds a dense piece on the equations that touch it, by the cheapest of three routes:
many small blocks as one batch of dense arrays; a large block from the nonzeros of its A_i; or a
localizing block as C H C', where H pairs the block's moment classes with each other.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from scipy import sparse

from sostools_py.arrays import Array, Sparse
from sostools_py.runtime.budget import Budget
from sostools_py.runtime.threads import threads_for
from sostools_py.sdp.pairing import Pairing
from sostools_py.sdp.problem import ConicProblem

# Rough costs in nanoseconds. They only choose between routes that give the same matrix.
CALL_COST, FLOP_COST = 40_000, 0.04
DENSE_FROM = 0.04  # the share of nonzeros from which a dense product beats a sparse one
BATCH_ENTRIES = 2**21


class Piece(Protocol):
    rows: Array  # (blocks, r): the equations that each block touches

    def values(self, left: Array, right: Array, budget: Budget) -> Array:
        """The (blocks, r, r) contributions, for flat vectors of the matrices U and V."""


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

    def values(self, left: Array, right: Array, budget: Budget) -> Array:
        size = self._matrices.shape[2]
        first = self._matrices @ left[self._entries]
        second = first if left is right else self._matrices @ right[self._entries]
        turned = second.reshape(*self.rows.shape, size, size).transpose(0, 3, 2, 1)
        return first.reshape(*self.rows.shape, -1) @ turned.reshape(len(first), size**2, -1)


class LargeBlock:
    def __init__(
        self, problem: ConicProblem, block: int, rows: Array, local: Sparse, by_classes: bool
    ) -> None:
        cone = problem.cone
        self.rows, self._cone, self._block = rows[None], cone, block
        summation = cone.summation[cone.class_starts[block] : cone.class_starts[block + 1]]
        summation = summation[:, cone.starts[block] : cone.starts[block + 1]]
        matrices = summation if by_classes else sparse.csr_array(local @ summation)
        self._pairing = Pairing(matrices, cone.sizes[block])
        self._local = _compact(local) if by_classes else None

    def values(self, left: Array, right: Array, budget: Budget) -> Array:
        first = self._cone.block(left, self._block)
        second = first if left is right else self._cone.block(right, self._block)
        paired = self._pairing(first, second, budget)
        if self._local is None:
            return paired[None]
        with threads_for(float(self._local.shape[0]) * paired.size):
            return (self._local @ (self._local @ paired).T)[None]


class Numbers:
    """Blocks of size 1 that touch many equations: C diag(u v) C' as one product."""

    def __init__(self, problem: ConicProblem, blocks: Array) -> None:
        columns = problem.cone_matrix[:, problem.cone.class_starts[blocks]]
        rows = np.flatnonzero(np.diff(columns.indptr))
        self.rows, self._columns = rows[None], _compact(columns[rows])
        self._entries = problem.cone.starts[blocks]

    def values(self, left: Array, right: Array, budget: Budget) -> Array:
        scaled = self._columns * np.sqrt(left[self._entries] * right[self._entries])
        with threads_for(float(scaled.shape[0]) ** 2 * scaled.shape[1]):
            product = scaled @ scaled.T
        return (product.toarray() if sparse.issparse(product) else product)[None]


class Touched:
    """The nonzeros of C by block, with each block's equations numbered as slots from 0."""

    def __init__(self, problem: ConicProblem) -> None:
        matrix, cone, height = problem.cone_matrix, problem.cone, max(problem.row_count, 1)
        self.values = matrix.data
        self.block = np.searchsorted(cone.class_starts, matrix.indices, side="right") - 1
        self.local_class = matrix.indices - cone.class_starts[self.block]
        row = np.arange(problem.row_count).repeat(np.diff(matrix.indptr))
        pairs, pair = np.unique(self.block * height + row, return_inverse=True)
        self.rows = pairs % height
        self.counts = np.bincount(pairs // height, minlength=len(cone.sizes))
        self.starts = np.cumsum(self.counts) - self.counts
        self.slot = pair - self.starts[self.block]


def pieces_of(problem: ConicProblem, touched: Touched) -> Iterator[Piece]:
    cone = problem.cone
    batch_cost, direct_cost, class_cost = _costs(problem, touched)
    active = touched.counts > 0
    numbers = active & (cone.sizes == 1)
    if (touched.counts[numbers] ** 2.0).sum() > float(problem.row_count) ** 2:
        yield Numbers(problem, np.flatnonzero(numbers))
        active &= ~numbers
    batched = active & ((cone.sizes == 1) | (batch_cost <= np.minimum(direct_cost, class_cost)))
    large = np.flatnonzero(active & ~batched)
    columns = problem.cone_matrix.tocsc() if len(large) else None
    for block in large[np.argsort(-touched.counts[large], kind="stable")].tolist():
        assert columns is not None
        rows = touched.rows[touched.starts[block] :][: touched.counts[block]]
        local = columns[:, cone.class_starts[block] : cone.class_starts[block + 1]].tocsr()[rows]
        yield LargeBlock(problem, block, rows, local, class_cost[block] < direct_cost[block])
    height_class = np.ceil(2 * np.log2(touched.counts.clip(min=16))).astype(int)
    kinds = np.where(batched, cone.sizes * 100 + height_class, 0)
    for kind in np.unique(kinds[batched]):
        blocks = np.flatnonzero(kinds == kind)
        height = int(touched.counts[blocks].max())
        entries = len(blocks) * height * max(height, int(cone.sizes[blocks[0]]) ** 2)
        for part in np.array_split(blocks, min(len(blocks), 1 + entries // BATCH_ENTRIES)):
            yield Batch(problem, part, touched)


def _costs(problem: ConicProblem, touched: Touched) -> tuple[Array, Array, Array]:
    """Per block, the cost of the batched, the direct and the class route."""
    cone, count = problem.cone, len(problem.cone.sizes)
    n, r, t = cone.sizes.astype(float), touched.counts.astype(float), np.diff(cone.class_starts)
    class_sizes = np.bincount(cone.classes, minlength=cone.class_count)
    nonzeros = np.bincount(touched.block, class_sizes[problem.cone_matrix.indices], count)
    couplings = np.minimum(np.bincount(touched.block, minlength=count), DENSE_FROM * r * t)

    def pairing(rows: Array, entries: Array) -> Array:
        return CALL_COST + rows * (n**2 + entries / 3) + entries * (2 * FLOP_COST * n**2 + 2 * n)

    batch = r * n**2 * (1.5 + 2 * FLOP_COST * (n + r))
    return batch, pairing(r, nonzeros), pairing(t, n**2) + couplings * (t + r) + r * t + CALL_COST


def _compact(matrix: Sparse) -> Sparse:
    is_dense = matrix.nnz > DENSE_FROM * matrix.shape[0] * matrix.shape[1]
    return matrix.toarray() if is_dense else matrix
