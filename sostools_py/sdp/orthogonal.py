"""Shortest solutions of J d = r by a QR factorization of J, for small degenerate problems.

The Schur complement J J' squares J's condition number. Where a problem has no interior, that
ends progress near 1e-9; working on J itself costs more, and reaches rounding error.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import qr, solve_triangular

from sostools_py.arrays import Array
from sostools_py.sdp.problem import ConicProblem

AFFORDABLE_FLOPS = 6e9


def is_affordable(problem: ConicProblem) -> bool:
    entries, rows = len(problem.cone.classes), problem.row_count
    return rows > 0 and entries * rows * max(rows, 200) * 2.0 <= AFFORDABLE_FLOPS


def constraint_stacks(problem: ConicProblem) -> list[Array]:
    """The matrices A_i, as one dense (rows, blocks, n, n) array per block size."""
    matrix = problem.cone_matrix.toarray()
    return [matrix[:, problem.cone.classes[group]] for group in problem.cone.groups]


def shortest_solver(
    problem: ConicProblem, stacks: Sequence[Array]
) -> Callable[[Array], tuple[Array, Array]]:
    """For J given like `constraint_stacks`, the map from r to d = J'y and y."""
    rows, entries = problem.row_count, len(problem.cone.classes)
    transposed = np.zeros((entries + rows, rows), order="F")
    for group, stack in zip(problem.cone.groups, stacks, strict=True):
        transposed[group.ravel()] = stack.reshape(rows, -1).T
    floor = np.finfo(float).eps * np.linalg.norm(transposed, axis=0)
    transposed[entries:] = np.diag(floor + 1e-300)
    q, r = qr(transposed, mode="economic", overwrite_a=True, check_finite=False)

    def solve(rhs: Array) -> tuple[Array, Array]:
        half = solve_triangular(r, rhs, trans="T", check_finite=False)
        return q[:entries] @ half, solve_triangular(r, half, check_finite=False)

    return solve
