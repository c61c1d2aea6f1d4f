"""Assembling and factoring the Schur complement, densely or by sparse Cholesky."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from sostools_py.arrays import Array
from sostools_py.runtime.imports import uninterrupted
from sostools_py.runtime.memory import CVXOPT_BYTES, require_memory
from sostools_py.runtime.threads import threads_for
from sostools_py.runtime.work import Work, flop_work, record
from sostools_py.sdp.problem import ConicProblem
from sostools_py.sdp.schur import Piece, Touched, pieces_of

Solve = Callable[[Array], Array]

SINGLE_FROM_ROWS, SINGLE_REGULARIZATION = 900, 2e-6  # where refinement pays; some 20 ulps
SPARSE_FROM_ROWS = 400  # below, a dense factorization is quicker at any fill
SPARSE_BELOW_FILL = 0.2  # above, the factor is all but dense
SPARSE_ENTRY_WORK = 3e-8  # per entry, to assemble a sparse M
DENSE_BYTES, SPARSE_BYTES = 20, 60  # per entry of M, with the copies that assembly makes
RUN_ENTRIES = 5000  # scattering so many takes as long as a call that adds a stretch of columns
LONGEST_RUN = 256  # longer ones are cut, to skip most of the lower triangle
WARM_FROM_ROWS, WARM_BYTES = 150, 2**24  # where M outgrows glibc's first limit; a block never used
# Multiples of the diagonal added when M is numerically singular; refinement makes up for them.
REGULARIZATIONS = (0.0, 1e-15, 1e-14, 1e-13, 1e-12, 1e-10, 1e-8)


class SchurCost(NamedTuple):
    """Of one factorization."""

    is_sparse: bool
    flops: float
    work: float
    bytes: float


def schur_cost(problem: ConicProblem, touched: Touched) -> SchurCost:
    count, entries = float(problem.row_count), float((touched.counts**2.0).sum())
    if count >= SPARSE_FROM_ROWS and entries < SPARSE_BELOW_FILL * count**2:
        flops = float((touched.counts**3.0).sum()) / 3
        needed = SPARSE_BYTES * entries + CVXOPT_BYTES
        return SchurCost(True, flops, flop_work(flops) + SPARSE_ENTRY_WORK * entries, needed)
    return SchurCost(False, count**3 / 3, flop_work(count**3 / 3), DENSE_BYTES * count**2)


class NormalEquations:
    """Solves M y = r for M = A (U x V) A*, set up once per problem."""

    def __init__(self, problem: ConicProblem, work: Work, uses: int = 1) -> None:
        """Raises OutOfTime at once if there is no time for so many factorizations."""
        self._count, self._work = problem.row_count, work
        self._level = 0
        count, touched = self._count, Touched(problem)
        cost = schur_cost(problem, touched)
        require_memory(
            cost.bytes,
            f"The interior-point method, with {count:,} equations and Gram size "
            f"{problem.cone.sizes.max(initial=0):,},",
            "A lower order or degree would shrink it, and so would fewer variables.",
        )
        self.flops = cost.flops
        work.check(uses * cost.work)
        self._pieces = list(pieces_of(problem, touched))
        entries = problem.cone_matrix.nnz + 2 * len(problem.cone.classes)
        record(9e-4 + 2e-4 * len(self._pieces) + 9e-8 * entries)
        self._matrix: DenseMatrix | SparseMatrix
        if cost.is_sparse:
            self._matrix = SparseMatrix(self._pieces, count, cost.work)
        else:
            self._pieces.sort(key=lambda piece: -piece.rows.shape[1])  # a whole one starts the sum
            self._matrix = DenseMatrix(self._pieces, count, work)

    def rough_factor(self, metric: Array) -> Solve | None:
        """A preconditioner in single precision, at half the cost; None where that does not pay."""
        if self._count < SINGLE_FROM_ROWS or not isinstance(self._matrix, DenseMatrix):
            return None
        size = abs(metric).max()
        single = (metric / size).astype(np.float32)
        single[abs(single) < 1e-15] = 0  # products would be subnormal, which is very slow
        with np.errstate(all="ignore"):
            values = (piece.values(single, single, self._work) for piece in self._pieces)
            solve = self._matrix.factor(values, SINGLE_REGULARIZATION, np.float32)
        return solve and (
            lambda rhs: solve(rhs / (norm := abs(rhs).max() or 1.0)) * (norm / size**2)
        )

    def factor(self, left: Array, right: Array) -> Solve:
        """Raises LinAlgError if no regularization helps."""
        if not self._count:
            return lambda rhs: rhs
        while self._level < len(REGULARIZATIONS):
            values = (piece.values(left, right, self._work) for piece in self._pieces)
            solve = self._matrix.factor(values, REGULARIZATIONS[self._level])
            if solve is not None:
                return solve
            self._level += 1
        raise np.linalg.LinAlgError("the Schur complement is not positive definite")


class DenseMatrix:
    def __init__(self, pieces: list[Piece], count: int, work: Work) -> None:
        self._count, self._work = count, work
        if count >= WARM_FROM_ROWS:
            # glibc returns freed memory to the system above twice the largest block that it has
            # freed. Fetching it again in each iteration takes as long as the arithmetic.
            np.empty(WARM_BYTES, dtype=np.uint8)
        self._rows = [piece.rows for piece in pieces]
        self._is_whole = [np.array_equal(rows, np.arange(count)[None]) for rows in self._rows]
        self._runs = [_long_runs(rows) for rows in self._rows]

    def factor(
        self,
        contributions: Iterable[Array],
        regularization: float,
        kind: type[np.floating] = np.float64,
    ) -> Solve | None:
        count, flops = self._count, self._count**3 / 3
        self._work.check(flop_work(flops) / 2)
        matrix = None
        pieces = zip(self._rows, self._is_whole, self._runs, contributions, strict=True)
        for rows, is_whole, runs, values in pieces:
            if matrix is None and is_whole:
                matrix = values[0].astype(kind, order="C", copy=False)
                continue
            matrix = np.zeros((count, count), kind) if matrix is None else matrix
            self._work.charge(1e-5 + (1e-9 if runs else 3e-9) * values.size)
            for a, b in runs:
                above = slice(b) if is_whole else rows[0, :b]
                matrix[above, rows[0, a] : rows[0, a] + b - a] += values[0, :b, a:b]
            if not runs:
                places = rows[:, :, None] * count + rows[:, None, :]
                np.add.at(
                    matrix.reshape(-1), places.ravel(), values.astype(kind, copy=False).ravel()
                )
        assert matrix is not None
        record(3e-5 + (4e-9 * count**2 + flop_work(flops)) * matrix.itemsize / 8)
        matrix.flat[:: count + 1] *= 1 + regularization
        with threads_for(flops):
            return cholesky_solver(matrix)


def _long_runs(rows: Array) -> list[tuple[int, int]]:
    """Stretches of a single block's equations that are consecutive; none if they are short."""
    steps, count = np.diff(rows[0]), rows.shape[1]
    breaks = np.flatnonzero(steps != 1) + 1
    if len(rows) > 1 or (steps <= 0).any() or count**2 < RUN_ENTRIES * len(breaks):
        return []
    return list(pairwise(sorted({*breaks.tolist(), *range(0, count, LONGEST_RUN), count})))


def cholesky_solver(matrix: Array) -> Solve | None:
    """Factors in place, from the upper triangle; None if the matrix is not definite."""
    is_single = matrix.dtype == np.float32
    factor, triangular = (lapack.spotrf, blas.strsv) if is_single else (lapack.dpotrf, blas.dtrsv)
    lower, failed = factor(matrix.T, lower=True, overwrite_a=True, clean=False)
    if failed or not np.isfinite(lower[-1, -1]):
        return None

    each = 5e-6 + 4.5e-10 * lower.size

    def solve(rhs: Array) -> Array:
        record(each)
        if rhs.ndim == 2:
            record(flop_work(2 * len(rhs) * rhs.size))
            return lapack.dpotrs(lower, rhs, lower=1)[0]
        return triangular(lower, triangular(lower, rhs, lower=1), lower=1, trans=1).astype(
            float, copy=False
        )

    return solve


class SparseMatrix:
    """CHOLMOD, as shipped with CVXOPT. The ordering is computed once."""

    def __init__(self, pieces: list[Piece], count: int, cost: float) -> None:
        with uninterrupted():
            from cvxopt import cholmod, spmatrix

        self._cost = cost
        record(3 * cost)
        self._upper, places = [], []
        for piece in pieces:
            row, column = np.broadcast_arrays(piece.rows[:, :, None], piece.rows[:, None, :])
            self._upper.append(row <= column)
            places.append((row * count + column)[self._upper[-1]])
        distinct, self._place = np.unique(np.concatenate(places), return_inverse=True)
        column, row = np.divmod(distinct, count)
        self._diagonal = np.flatnonzero(row == column)
        self._matrix = spmatrix(1.0, row, column, (count, count))
        self._factor = cholmod.symbolic(self._matrix)

    def factor(self, contributions: Iterable[Array], regularization: float) -> Solve | None:
        with uninterrupted():
            from cvxopt import cholmod, matrix

        record(self._cost)
        parts = [values[upper] for values, upper in zip(contributions, self._upper, strict=True)]
        data: Array = np.bincount(self._place, np.concatenate(parts))
        data[self._diagonal] *= 1 + regularization
        self._matrix.V = matrix(data)
        try:
            cholmod.numeric(self._matrix, self._factor)
        except ArithmeticError:
            return None

        def solve(rhs: Array) -> Array:
            record(2e-5 + 3e-9 * len(data) * rhs.size / len(rhs))
            column = matrix(rhs)
            cholmod.solve(self._factor, column)
            return np.asarray(column).reshape(rhs.shape)

        return solve


def conjugate_gradients(
    multiply: Solve, precondition: Solve, rhs: Array, target: float, steps: int
) -> Array:
    """Solve M y = rhs to a residual norm of `target`, or as nearly as `steps` allow."""
    solution = best = np.zeros(len(rhs))
    residual, direction = rhs, np.zeros(len(rhs))
    previous = 1.0
    least = np.linalg.norm(rhs)
    for _ in range(steps):
        if least <= target:
            break
        smoothed = precondition(residual)
        alignment = float(residual @ smoothed)
        direction = smoothed + alignment / previous * direction
        image = multiply(direction)
        if not (alignment > 0 and (curvature := direction @ image) > 0):
            break
        solution = solution + alignment / curvature * direction
        residual, previous = residual - alignment / curvature * image, alignment
        if (norm := np.linalg.norm(residual)) < least:
            best, least = solution, norm
    return best
