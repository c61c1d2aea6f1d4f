"""Rank-revealing elimination of a sparse matrix's columns.

Given B and a cost row d, find N with N B = 0 whose rows span the left kernel, a vector y with
B'y = d if there is one, and a way to solve B u = r. Sparse Gaussian elimination takes many
independent pivots at a time while they are cheap; a pivoted QR factorization finishes the rest.
A matrix that is given as a dense array stays one throughout.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from scipy import sparse

from sostools_py.arrays import Array, Sparse
from sostools_py.runtime.memo import recent
from sostools_py.runtime.memory import require_memory
from sostools_py.runtime.threads import threads_for
from sostools_py.runtime.work import Work, flop_work, record, without_cutoff
from sostools_py.sdp.matrices import Matrix, compressed, dense, entries_of, like, stacked

CANCELLATION = 1e-13  # a sum this small beside its terms is rounding error, and counts as zero
RANK_TOLERANCE = 1e-11  # for the dense remainder, whose columns began with largest entry 1
PIVOT_THRESHOLD = 0.3  # of the column's largest entry; bounds the growth of rounding errors
LONE_THRESHOLD = 1e-3  # an entry alone in its row changes no other column, so it may be smaller
SMALLEST_PIVOT = 1e-4  # smaller ones may be noise, which only the QR factorization can tell
DENSE_FILL = 0.05  # a pivot that would fill this share of the remainder ends the sparse phase
ALWAYS_SPARSE = 64  # ... unless it makes no more than this many entries
DENSE_FLOPS = 10**6  # a product this small takes less time than setting up a sparse one
SLAB = 10**6  # entries of a dense piece of a product
TALL_FROM = 300  # rows of the dense remainder; below, dense equations cost little
QR_SLOWDOWN = 6  # pivoted QR runs at about this fraction of the speed of a matrix product


def clean_product(left: Any, right: Any, noise: float = CANCELLATION) -> Any:
    """left @ right, without the entries that cancelled to rounding error."""
    if isinstance(left, np.ndarray):
        record(1e-5 + flop_work(4 * left.size * right.shape[1]))
        return without_noise(left @ right, abs(left) @ abs(right), noise)
    record(5e-5 + 2e-8 * (left.nnz + right.nnz))
    if (np.diff(left.indptr) == 1).all() and (left.data == 1).all():
        return sparse.csr_array(right)[left.indices]
    flops = math.prod(max(size, 1) for size in (*left.shape, right.shape[1]))
    if flops <= DENSE_FLOPS or left.nnz * right.nnz > 0.01 * flops * right.shape[0]:
        record(1.5e-8 * left.shape[0] * right.shape[1] + flop_work(4 * flops))
        a, b = left.toarray(), right.toarray()
        return compressed(without_noise(a @ b, abs(a) @ abs(b), noise))
    if left.nnz > DENSE_FILL * left.shape[0] * left.shape[1] and left.nnz > SLAB:
        record(2e-9 * left.shape[0] * (right.nnz + 10 * right.shape[1]))
        return _product_by_slabs(left, right, noise)
    product = left @ right
    record(2e-4 + 5e-9 * left.nnz * right.nnz / right.shape[0] + 5e-8 * product.nnz)
    if np.diff(left.indptr).max(initial=0) > 1:
        product = product.multiply(abs(product) > noise * (abs(left) @ abs(right)))
    return sparse.csr_array(product)


def _product_by_slabs(left: Sparse, right: Sparse, noise: float) -> Sparse:
    """For a left factor so full that its rows are better multiplied as dense ones."""
    rows, size, slabs = max(1, SLAB // max(*right.shape)), abs(right), []
    for start in range(0, left.shape[0], rows):
        part = left[start : start + rows].toarray()
        slabs.append(compressed(without_noise(part @ right, abs(part) @ size, noise)))
    return sparse.vstack(slabs, format="csr")


def clean_dot(matrix: Matrix, vector: Array) -> Array:
    return without_noise(matrix @ vector, abs(matrix) @ abs(vector))


def without_noise(sums: Array, sizes: Array, noise: float = CANCELLATION) -> Array:
    """`sizes` are the sums of the terms' absolute values."""
    return np.where(abs(sums) > noise * sizes, sums, 0.0)


class _Round(NamedTuple):
    columns: Array
    pivots: Array
    rows: Matrix  # the pivot rows at the time
    origin: Matrix  # the same rows as combinations of the original ones


class Elimination:
    """`kernel` is N, `particular` is y, and `leftover` is d - B'y: zero if the cost is bounded.

    With `rank_only`, the kernel is left incomplete, which saves its memory.
    """

    def __init__(self, matrix: Matrix, cost: Array, work: Work, rank_only: bool = False) -> None:
        self._rank_only, is_dense = rank_only, isinstance(matrix, np.ndarray)
        row_count, self._width = matrix.shape
        self._rounds: list[_Round] = []
        self._core: tuple[Array, Array, Array, Matrix] | None = None
        self._own: tuple[Array, Array, Array] | None = None
        rows, columns, values = entries_of(matrix)
        record((5e-5 if is_dense else 1.5e-4) + 2e-7 * len(values))
        if len(values) <= min(matrix.shape) and _are_distinct(rows) and _are_distinct(columns):
            self._read_off(matrix, rows, columns, values, cost)
            return
        largest = np.zeros(self._width)
        np.maximum.at(largest, columns, abs(values))
        self._scales = np.ldexp(1.0, 1 - np.frexp(np.where(largest > 0, largest, 1))[1])
        # The cost is the last row. It is updated like the others and never gives a pivot.
        table: Any = stacked([matrix, cost[None]])
        if is_dense:
            table, origin = table * self._scales, np.eye(row_count + 1)
        else:
            record(6e-4)
            table.data = table.data * self._scales[table.indices]
            origin = sparse.eye_array(row_count + 1, format="csr")
        while len((pivots := _independent_pivots(table))[0]):
            work.charge(1e-4 + 1e-8 * table.size if is_dense else 5e-4 + 1e-7 * table.nnz)
            table, origin = self._round(table, origin, *pivots)
        self.leftover = dense(table[-1:])[0].copy()
        if table[:-1].any() if is_dense else table.indptr[-2]:
            origin = self._dense_finish(table, origin, work)
        negligible = RANK_TOLERANCE * abs(cost * self._scales).max(initial=0.0)
        self.leftover[abs(self.leftover) <= negligible] = 0
        self.kernel: Any = origin[:-1, :-1]
        self.particular: Array = -dense(origin[-1:])[0, :-1]

    def _read_off(
        self, matrix: Matrix, rows: Array, columns: Array, values: Array, cost: Array
    ) -> None:
        """Each unknown has an equation to itself, as a bound has: nothing needs to be combined."""
        count = matrix.shape[0]
        self._own = (rows, columns, values)
        self.leftover, self.particular = cost * ~self.has_pivot, np.zeros(count)
        self.particular[rows] = cost[columns] / values
        others = np.flatnonzero(np.bincount(rows, minlength=count) == 0)
        if isinstance(matrix, np.ndarray):
            self.kernel = np.eye(count)[others]
        else:
            data = (np.ones(len(others)), others, np.arange(len(others) + 1))
            self.kernel = sparse.csr_array(data, shape=(len(others), count))

    @property
    def has_pivot(self) -> Array:
        """Marks a largest independent set of columns."""
        marks = np.zeros(self._width, dtype=bool)
        if self._own is not None:
            marks[self._own[1]] = True
        for step in self._rounds:
            marks[step.columns] = True
        if self._core is not None:
            marks[self._core[0]] = True
        return marks

    def solve(self, rhs: Array) -> Array:
        """A solution of B u = rhs, given N rhs = 0. Columns without a pivot get 0."""
        solution = np.zeros(self._width)
        if self._own is not None:
            solution[self._own[1]] = rhs[self._own[0]] / self._own[2]
            return solution
        padded = np.concatenate([rhs, [0.0]])
        if self._core is not None:
            columns, q, r, origin = self._core
            solution[columns] = scipy.linalg.solve_triangular(r, q.T @ (origin @ padded))
        for step in reversed(self._rounds):
            solution[step.columns] = (step.origin @ padded - step.rows @ solution) / step.pivots
        return solution * self._scales

    def refined_solve(self, matrix: Matrix, rhs: Array) -> Array:
        solution = self.solve(rhs)
        return solution if self._own else solution + self.solve(rhs - matrix @ solution)

    def _round(
        self, table: Any, origin: Any, rows: Array, columns: Array, pivots: Array
    ) -> tuple[Any, Any]:
        self._rounds.append(step := _Round(columns, pivots, table[rows], origin[rows]))
        count = table.shape[0]
        stays = np.ones(count, dtype=bool)
        stays[rows] = False
        if isinstance(table, np.ndarray):
            table, origin = table[stays], origin[stays]
            factors = table[:, columns] / pivots
            return _less(table, factors, step.rows), _less(origin, factors, step.origin)
        pivot_of = np.full(self._width, -1)
        pivot_of[columns] = np.arange(len(columns))
        entry_rows = np.arange(count).repeat(np.diff(table.indptr))
        hit = np.flatnonzero((pivot_of[table.indices] >= 0) & stays[entry_rows])
        which, kept = pivot_of[table.indices[hit]], np.flatnonzero(stays)
        values = np.concatenate([np.ones(len(kept)), -table.data[hit] / pivots[which]])
        targets = (np.cumsum(stays) - 1)[np.concatenate([kept, entry_rows[hit]])]
        sources = np.concatenate([kept, rows[which]])
        change = sparse.csr_array((values, (targets, sources)), shape=(len(kept), count))
        return clean_product(change, table), clean_product(change, origin)

    def _dense_finish(self, table: Any, origin: Any, work: Work) -> Matrix:
        rows, columns, _ = _without_cost(table)
        lengths = np.bincount(rows, minlength=table.shape[0] - 1)
        rows, columns = np.flatnonzero(lengths), np.unique(columns)
        m, n = len(rows), len(columns)
        require_memory(
            24 * m * (n if self._rank_only else m + n),
            f"Eliminating {n:,} unknowns from {m:,} equations",
            "Lower the degree, or use the equalities to remove variables.",
        )
        flops = 2.0 * m * n * min(m, n)
        work.charge(1.5e-3 + 5e-8 * m * n + flop_work(QR_SLOWDOWN * flops))
        with threads_for(flops):
            core = dense(table[rows][:, columns])
            is_tall = m >= max(TALL_FROM, 2 * n)
            mode = "economic" if self._rank_only or is_tall else "full"
            q, r, order = scipy.linalg.qr(core, mode=mode, pivoting=True)
        rank = int((abs(r.diagonal()) > RANK_TOLERANCE * max(1, abs(r[0, 0]))).sum())
        columns, source = columns[order], origin[rows]
        self._core = (columns[:rank], q[:, :rank], r[:rank, :rank], source)
        weights = scipy.linalg.solve_triangular(
            r[:rank, :rank], self.leftover[columns[:rank]], trans="T"
        )
        self.leftover[columns] -= weights @ r[:rank]
        if is_tall and rank and not self._rank_only:
            kernel = _sparse_complement(q[:, :rank])
        else:
            kernel = np.where(abs(q[:, rank:]) > np.finfo(float).eps, q[:, rank:], 0).T
        cost_row = origin[-1:] - like(origin, (q[:, :rank] @ weights)[None]) @ source
        combined = clean_product(like(origin, kernel), source)
        return stacked([origin[np.flatnonzero(lengths == 0)], combined, cost_row])


def _sparse_complement(basis: Array) -> Array:
    """Rows [-F I] that annihilate a basis. Orthogonal ones would fill all the equations."""
    count, rank = basis.shape
    record(flop_work(QR_SLOWDOWN * 2.0 * count * rank**2) + 1e-8 * count**2)
    r, order = scipy.linalg.qr(basis.T, mode="r", pivoting=True)
    factors = scipy.linalg.solve_triangular(r[:, :rank], r[:, rank:]).T
    kernel = np.zeros((count - rank, count))
    kernel[:, order[:rank]] = np.where(abs(factors) > np.finfo(float).eps, -factors, 0)
    kernel[np.arange(count - rank), order[rank:]] = 1
    return kernel[np.argsort(order[rank:])]


def _are_distinct(indices: Array) -> bool:
    return len(set(indices.tolist())) == len(indices)


def _less(matrix: Array, left: Array, right: Array) -> Array:
    return without_noise(matrix - left @ right, abs(matrix) + abs(left) @ abs(right))


def _without_cost(table: Matrix) -> tuple[Array, Array, Array]:
    rows, columns, values = entries_of(table)
    end = rows.searchsorted(table.shape[0] - 1)
    return rows[:end], columns[:end], values[:end]


def eliminated(matrix: Matrix, cost: Array, work: Work) -> Elimination:
    """The last few small ones are kept, since a sweep often changes only the known terms."""
    if not isinstance(matrix, np.ndarray):
        return Elimination(matrix, cost, work)
    return _small(matrix.shape, matrix.tobytes(), cost.astype(float).tobytes())


@recent(8)
def _small(shape: tuple[int, int], matrix: bytes, cost: bytes) -> Elimination:
    with without_cutoff():
        return Elimination(np.frombuffer(matrix).reshape(shape), np.frombuffer(cost), Work.start())


def _independent_pivots(table: Matrix) -> tuple[Array, Array, Array]:
    """Rows, columns and values of cheap, stable pivots that form a diagonal submatrix."""
    rows, columns, values = _without_cost(table)
    if not len(rows):
        return rows, columns, values
    lengths = np.bincount(rows, minlength=table.shape[0] - 1)
    heights, sizes = np.bincount(columns, minlength=table.shape[1]), abs(values)
    largest = np.zeros(table.shape[1])
    np.maximum.at(largest, columns, sizes)
    is_lone = lengths[rows] == 1
    least = np.where(is_lone, LONE_THRESHOLD, PIVOT_THRESHOLD) * largest[columns]
    is_stable = sizes >= np.maximum(least, SMALLEST_PIVOT)
    if isinstance(table, np.ndarray) and len(usable := np.flatnonzero(is_stable & is_lone)):
        # A round costs little here, and these cannot clash. The last entry of a column counts.
        usable, best = usable[sizes[usable].argsort(kind="stable")], np.full(len(heights), -1)
        best[columns[usable]] = usable
        best = best[best >= 0]
        return rows[best], columns[best], values[best]
    fill = (lengths[rows] - 1.0) * (heights[columns] - 1.0)
    affordable = DENSE_FILL * np.count_nonzero(lengths) * np.count_nonzero(heights)
    usable, chosen = np.flatnonzero(is_stable & (fill <= max(ALWAYS_SPARSE, affordable))), []
    if len(usable):
        usable = usable[fill[usable] <= 4 * fill[usable].min() + 8]
        usable = usable[np.lexsort([-rows[usable], -sizes[usable], fill[usable]])]
        usable = usable[np.sort(np.unique(columns[usable], return_index=True)[1])]
        by_column, column_starts = rows[np.argsort(columns)], np.cumsum(heights) - heights
        row_starts = np.cumsum(lengths) - lengths
        row_blocked, column_blocked = np.zeros(len(lengths), bool), np.zeros(len(heights), bool)
        for entry, row, column in zip(usable, rows[usable], columns[usable], strict=True):
            if not (row_blocked[row] or column_blocked[column]):
                chosen.append(entry)
                start = column_starts[column]
                row_blocked[by_column[start : start + heights[column]]] = True
                column_blocked[columns[row_starts[row] : row_starts[row] + lengths[row]]] = True
    return rows[chosen], columns[chosen], values[chosen]
