"""Shortest solutions of J d = r by a QR factorization of J, for small degenerate problems.

The Schur complement J J' squares J's condition number. Where a problem has no interior, that
ends progress near 1e-9; working on J itself costs more, and reaches rounding error.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import blas, lapack

from sostools_py.arrays import Array
from sostools_py.runtime.work import flop_work, record
from sostools_py.sdp.cone import Cone
from sostools_py.sdp.problem import ConicProblem

AFFORDABLE_FLOPS = 6e9  # a fraction of a second for each QR factorization
LOOPED_FROM, PANEL = 10, 32  # sizes: of a block worth a call of its own; of LAPACK's panels
TINY_FLOPS = 2e6  # for J J'; below this, holding J is quicker than using the problem's structure


def is_affordable(problem: ConicProblem, flops: float = AFFORDABLE_FLOPS) -> bool:
    entries, rows = len(problem.cone.classes), problem.row_count
    return rows > 0 and entries * rows * max(rows, 200) * 2.0 <= flops


def is_tiny(problem: ConicProblem) -> bool:
    return 0 < len(problem.cone.classes) * problem.row_count**2 <= TINY_FLOPS


def constraint_stacks(problem: ConicProblem) -> list[Array]:
    """The matrices A_i, as one dense (blocks, rows * n, n) array per block size."""
    matrix = problem.cone_matrix.toarray()
    stacks = (matrix[:, problem.cone.classes[group]] for group in problem.cone.groups)
    return [a.swapaxes(0, 1).reshape(a.shape[1], -1, a.shape[3]) for a in stacks]


def scaled_columns(
    problem: ConicProblem, stacks: Sequence[Array], factors: Sequence[Array]
) -> Array:
    """J', whose column i is the flat R' A_i R."""
    cone, rows = problem.cone, problem.row_count
    record(2 * cone.product_work + 6e-9 * rows * len(cone.classes))
    lines = np.empty((rows, len(cone.classes)))
    for group, stack, r in zip(cone.groups, stacks, factors, strict=True):
        blocks, size, _ = r.shape
        if size == 1:
            lines[:, group.ravel()] = (r * r * stack)[..., 0].T
        elif size < LOOPED_FROM:
            half = (stack @ r).reshape(blocks, rows, size, size).transpose(0, 2, 3, 1)
            lines[:, group.ravel()] = (r.mT @ half.reshape(blocks, size, -1)).reshape(-1, rows).T
        else:
            for start, matrices, own in zip(group[:, 0, 0], stack, r, strict=True):
                target = lines[:, start : start + size**2].reshape(rows, size, size)
                np.matmul(own.T, (matrices @ own).reshape(target.shape), target)
    return lines.T


def shortest_solver(cone: Cone, columns: Array) -> Callable[[Array], tuple[Array, Array]]:
    """Given J', the map from r to d = J'y and y. One triangle of each matrix is enough."""
    record(1e-4 + 4e-9 * columns.size + flop_work(3 * columns.size * columns.shape[1]))
    rows, (row, column) = columns.shape[1], cone.coordinates
    upper = np.flatnonzero(row <= column)
    weights = np.where(row == column, 1.0, np.sqrt(2))[upper]
    lines = np.empty((rows, len(upper) + rows))
    own = np.multiply(columns.T.take(upper, axis=1), weights, lines[:, : len(upper)])
    floor = np.finfo(float).eps * np.sqrt(np.einsum("ij,ij->i", own, own))
    lines[:, len(upper) :] = np.diag(floor + 1e-300)
    reflectors, blocks, _ = lapack.dgeqrt(min(rows, PANEL), lines.T, overwrite_a=True)
    r = np.asfortranarray(reflectors[:rows])

    def solve(rhs: Array) -> tuple[Array, Array]:
        record(2e-5 + 3e-9 * columns.size)
        half, change = np.zeros((len(reflectors), 1)), np.empty(len(row))
        half[:rows, 0] = blas.dtrsv(r, rhs, trans=1)
        packed = lapack.dgemqrt(reflectors, blocks, half)[0][: len(upper), 0] / weights
        change[upper] = change[cone.mirror[upper]] = packed
        return change, blas.dtrsv(r, half[:rows, 0])

    return solve
