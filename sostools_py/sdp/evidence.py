"""Floating-point checks of a solver's proposals. They guide the search, and prove nothing."""

import numpy as np
from scipy.sparse.linalg import lsqr

from sostools_py.arrays import Array
from sostools_py.sdp.problem import ConicProblem

OPTIMALITY_TOLERANCE = 1e-6  # the gap allowed for "optimal", relative to max(1, |value|)
DUAL_TOLERANCE = 1e-7  # negative eigenvalues of the dual slack, relative to its size
FAINT = 1e-15  # a cost this small beside the largest is the rounding of a sum that vanishes
RAY_EIGENVALUE = 1e-13  # negative eigenvalues of a ray whose diagonal is scaled to 1
RAY_MARGIN = 1e-9  # how clearly b'y must be positive, beside the size of its terms
VANISHING_LEVELS = (0.0, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3)  # a ray's accuracy is not known


def duality_gap(problem: ConicProblem, point: Array, dual: Array) -> float:
    """How far the value of `point` may be from the optimum; infinite if `dual` is infeasible."""
    if not problem.cone_cost.any():
        return 0.0
    slack = problem.cost_matrix - problem.adjoint(dual)
    cone = problem.cone
    violation = 0.0 if cone.is_definite(slack) else max(0.0, -cone.smallest_eigenvalue(slack))
    if violation > DUAL_TOLERANCE * max(abs(slack).max(), abs(problem.cone_cost).max()):
        return np.inf
    cost = problem.cost_matrix[problem.cone.diagonal]
    if (
        (cost < 0) & (slack[problem.cone.diagonal] < cost / 2) & (cost < -FAINT * abs(cost).max())
    ).any():
        return np.inf  # a gain too faint for the solver to see, which a large X may make large
    gap = abs(problem.cost_matrix @ point - problem.rhs @ dual)
    return float(gap + violation * point[problem.cone.diagonal].sum())


def is_infeasibility_ray(problem: ConicProblem, ray: Array) -> bool:
    """Whether b'y > 0 and S = -A*(y) is PSD, so that 0 <= <S, X> = -b'y is impossible.

    S is judged with its diagonal scaled to 1. Judged by its norm, the moments of a distant point
    would pass for a ray, and a problem with a large solution for an infeasible one. Rows of S
    that should vanish are therefore made to vanish first.
    """
    cone = problem.cone
    if not np.isfinite(ray).all():
        return False
    diagonal = -problem.adjoint(ray)[cone.diagonal]
    tried = -1
    for level in VANISHING_LEVELS:
        vanishing = diagonal <= level * diagonal.max(initial=0.0)
        if vanishing.sum() > tried and _holds_on_face(problem, ray, vanishing):
            return True
        tried = vanishing.sum()
    return False


def _holds_on_face(problem: ConicProblem, ray: Array, vanishing: Array) -> bool:
    cone, size = problem.cone, abs(ray).max()
    row, column = cone.coordinates
    is_zero = vanishing[row] | vanishing[column]
    if is_zero.any():
        columns = problem.cone_matrix[:, np.unique(cone.classes[is_zero])]
        for _ in range(2):
            ray = ray - columns @ lsqr(columns, ray, atol=1e-15, btol=1e-15, conlim=1e14)[0]
        ray = np.where(abs(ray) > np.finfo(float).eps * size, ray, 0.0)
        if (abs(columns.T @ ray) > RAY_EIGENVALUE * (abs(columns.T) @ abs(ray))).any():
            return False
    slack = np.where(is_zero, 0.0, -problem.adjoint(ray))
    diagonal = np.where(vanishing, 1.0, slack[cone.diagonal])
    if not (diagonal > 0).all():
        return False
    normalized = slack / np.sqrt(diagonal[row] * diagonal[column])
    return bool(
        problem.rhs @ ray > RAY_MARGIN * (abs(problem.rhs) @ abs(ray))
        and cone.smallest_eigenvalue(normalized) >= -RAY_EIGENVALUE
    )
