"""Shortest solutions of J d = r by a QR factorization of J, for small degenerate problems.

The Schur complement J J' squares J's condition number. Where a problem has no interior, that
ends progress near 1e-9; working on J itself costs more, and reaches rounding error.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import qr, solve_triangular

from sostools_py.arrays import Array
from sostools_py.sdp.problem import ConicProblem

AFFORDABLE_FLOPS = 6e9  # a fraction of a second for each QR factorization
TINY_FLOPS = 2e6  # for J J'; below this, holding J is quicker than using the problem's structure


def is_affordable(problem: ConicProblem) -> bool:
    entries, rows = len(problem.cone.classes), problem.row_count
    return rows > 0 and entries * rows * max(rows, 200) * 2.0 <= AFFORDABLE_FLOPS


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
    rows = problem.row_count
    columns = np.empty((len(problem.cone.classes), rows))
    for group, stack, r in zip(problem.cone.groups, stacks, factors, strict=True):
        blocks, size, _ = r.shape
        if size == 1:
            columns[group.ravel()] = (r * r * stack)[..., 0]
            continue
        half = (stack @ r).reshape(blocks, rows, size, size).transpose(0, 2, 3, 1)
        columns[group.ravel()] = (r.mT @ half.reshape(blocks, size, -1)).reshape(-1, rows)
    return columns


def shortest_solver(columns: Array) -> Callable[[Array], tuple[Array, Array]]:
    """Given J', the map from r to d = J'y and y."""
    entries, rows = columns.shape
    transposed = np.zeros((entries + rows, rows), order="F")
    transposed[:entries] = columns
    floor = np.finfo(float).eps * np.linalg.norm(transposed, axis=0)
    transposed[entries:] = np.diag(floor + 1e-300)
    q, r = qr(transposed, mode="economic", overwrite_a=True, check_finite=False)

    def solve(rhs: Array) -> tuple[Array, Array]:
        half = solve_triangular(r, rhs, trans="T", check_finite=False)
        return q[:entries] @ half, solve_triangular(r, half, check_finite=False)

    return solve
