"""Newton's method on the KKT equations, from a start that is next to a minimizer.

With the active constraints c, their Jacobian A and the Hessian H of f - l'c, each step solves

    H d - A' l = -grad f,    A d = -c.

It converges quadratically if A has full rank and H is definite on A's kernel. If also each active
inequality has a positive multiplier, the limit is a strict local minimizer.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from sostools_py.arrays import Array
from sostools_py.local.model import NumericModel
from sostools_py.runtime.work import record

NEAR = 1e-3  # of the scales: a constraint this close is active, and no step may be ten times longer
CONVERGED = 1e-9  # after a step this short, the next would be below rounding error
STEPS = 4  # enough for quadratic convergence from that near


class LocalMinimizer(NamedTuple):
    point: Array
    firmness: float  # the least curvature or multiplier, beside the size of the objective's terms


def regular_minimizer(model: NumericModel, start: Array, scales: Array) -> LocalMinimizer | None:
    """None if the steps do not converge quickly to one. The point is not checked."""
    if model.is_rational or model.matrices or model.is_large or not len(start):
        return None
    functions, size, point = model.functions, len(start), start[None].copy()
    weights, active = np.zeros((1, functions.count)), None
    weights[0, 0] = 1
    for _ in range(STEPS):
        record(1e-4 + 1e-9 * size**3)
        values, slopes = functions.values(point)[0], functions.jacobian(point)[0] * scales
        if active is None:
            norms = abs(slopes).sum(axis=1)
            active = 2 + (~model.is_inequality | (values <= NEAR * norms)[2:]).nonzero()[0]
            norms, system = norms[active], np.zeros((size + len(active),) * 2)
            if len(active) > size or not norms.all():
                return None
        rows = slopes[active] / norms[:, None]
        system[size:, :size], system[:size, size:] = rows, -rows.T
        right = -np.concatenate([slopes[0], values[active] / norms])
        if len(active) and not weights[0, 2:].any():  # with H = I, it estimates the multipliers
            system[:size, :size] = np.eye(size)
            weights[0, active] = -lapack.dgesv(system, right)[2][size:] / norms
        system[:size, :size] = functions.hessian(point, weights)[0] * scales * scales[:, None]
        solution, is_singular = lapack.dgesv(system, right)[2:]
        step, multipliers = solution[:size], solution[size:]
        if is_singular or not (length := abs(step).max()) <= 10 * NEAR:
            return None
        point += step * scales
        weights[0, active] = -multipliers / norms
        if length <= CONVERGED:
            least = _least_curvature(system[:size, :size], rows)
            least = multipliers[model.is_inequality[active - 2]].min(initial=least)
            terms = functions.values(np.maximum(abs(point), scales), absolute=True)[0, 0]
            return LocalMinimizer(point[0], float(least / terms)) if least > 0 else None
    return None


def _least_curvature(hessian: Array, rows: Array) -> float:
    """On the kernel of the rows; 0 if they are nearly dependent."""
    if len(rows):
        _, singular, vectors, _ = lapack.dgesvd(rows)
        if not singular[-1] > NEAR**2:
            return 0.0
        kernel = vectors[len(rows) :]
        hessian = kernel @ hessian @ kernel.T
    return float(lapack.dsyev(hessian, compute_v=False)[0][0]) if len(hessian) else np.inf
