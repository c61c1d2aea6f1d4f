"""Local minimization from one start where Uno is not installed, on the callbacks of `nlp`.

A small problem goes to scipy's SLSQP. A large one takes the method of `descent` with sparse
matrices: Newton's steps on f + |P(l - r c)|^2 / (2 r), where a box counts among the constraints c.
"""

from typing import Any

import numpy as np
from scipy import sparse

from sostools_py.arrays import Array
from sostools_py.runtime.imports import uninterrupted
from sostools_py.runtime.work import Work, record

Box = tuple[Array, Array]

SQP_STEPS, NEWTON_STEPS = 150, 1500
FIRST_PENALTY, LARGEST_PENALTY = 1e2, 1e10  # for functions of size 1
CONVERGED = 1e-10
LEAST_SHIFT = 1e-10  # of the Hessian's diagonal


class Problem:
    """Functions in place of callbacks that fill arrays."""

    def __init__(self, calls: Any, size: int, is_inequality: Array) -> None:
        self.calls, self.size, self.is_inequality = calls, size, is_inequality

    def gradient(self, point: Array) -> Array:
        self.calls.gradient(point, out := np.zeros(self.size))
        return out

    def constraints(self, point: Array) -> Array:
        self.calls.constraints(point, out := np.zeros(len(self.is_inequality)))
        return out

    def jacobian(self, point: Array) -> Any:
        self.calls.jacobian(point, out := np.zeros(len(self.calls.first)))
        shape = len(self.is_inequality), self.size
        return sparse.csr_array((out, tuple(self.calls.first.T)), shape)

    def hessian(self, point: Array, multipliers: Array) -> Any:
        self.calls.hessian(point, 1.0, multipliers, out := np.zeros(len(self.calls.second)))
        lower = sparse.csr_array((out, tuple(self.calls.second.T)), (self.size, self.size))
        return lower + sparse.tril(lower, -1).T


def by_sqp(problem: Problem, start: Array, box: Box, work: Work) -> Array:
    with uninterrupted():
        from scipy.optimize import minimize

    def after_step(_: Array) -> None:
        record(3e-4 + 2e-9 * problem.size**2 * (problem.size + len(problem.is_inequality)))
        if work.is_spent:
            raise StopIteration

    constraints = [
        {
            "type": word,
            "fun": lambda z, k=k: problem.constraints(z)[k],
            "jac": lambda z, k=k: problem.jacobian(z).toarray()[k],
        }
        for word, k in (("ineq", problem.is_inequality), ("eq", ~problem.is_inequality))
        if k.any()
    ]
    try:
        return minimize(
            problem.calls.objective,
            start,
            jac=problem.gradient,
            method="SLSQP",
            bounds=np.transpose(box),
            constraints=constraints,
            callback=after_step,
            options={"maxiter": SQP_STEPS, "ftol": 1e-14},
        ).x
    except StopIteration:  # older versions of scipy pass it on
        return start


def by_penalties(problem: Problem, start: Array, box: Box, work: Work) -> Array:
    count, eye = len(problem.is_inequality), sparse.eye_array(problem.size, format="csr")
    has_low, has_high = np.isfinite(box[0]), np.isfinite(box[1])
    walls = sparse.vstack([eye[has_low], -eye[has_high]], format="csr")
    offsets = np.append(box[0][has_low], -box[1][has_high])
    floor = np.append(np.where(problem.is_inequality, 0, -np.inf), np.zeros(len(offsets)))
    point, multipliers, penalty = start, np.zeros(len(floor)), FIRST_PENALTY
    violation, shift = np.inf, 0.0

    def merit(at: Array) -> tuple[float, Array]:
        """With the next multipliers, P(l - r c)."""
        record(1e-4 + 3e-8 * len(problem.calls.first))
        values = np.append(problem.constraints(at), walls @ at - offsets)
        updated = np.maximum(multipliers - penalty * values, floor)
        return problem.calls.objective(at) + updated @ updated / (2 * penalty), updated

    for _ in range(NEWTON_STEPS):
        value, updated = merit(point)
        if work.is_spent or not np.isfinite(value):
            break
        rows = sparse.vstack([problem.jacobian(point), walls], format="csr")
        slope, binding = problem.gradient(point) - rows.T @ updated, rows[updated > floor]
        curvature = problem.hessian(point, -updated[:count]) + penalty * (binding.T @ binding)
        step, shift = _newton_step(curvature, slope, shift / 10)
        reach, length = 1 + abs(point).max(), 1.0
        step /= max(1.0, abs(step).max() / reach)
        while length * abs(step).max() > CONVERGED * reach:
            if (trial := merit(point + length * step))[0] < value + 1e-4 * length * (slope @ step):
                point, updated = point + length * step, trial[1]
                break
            length /= 3
        error = abs(updated - multipliers).max(initial=0.0) / penalty
        is_done = length * abs(step).max() <= CONVERGED * reach
        if is_done and (error < CONVERGED or penalty > LARGEST_PENALTY):
            break
        if is_done or abs(step).max() / reach < 0.1 * min(error, 0.1):
            penalty *= 10 if error > 0.25 * violation else 1
            multipliers, violation = updated, error
    return point


def _newton_step(curvature: Any, slope: Array, shift: float) -> tuple[Array, float]:
    """For the first shift of the diagonal, from this one up, that makes the matrix definite."""
    with uninterrupted():
        from scipy.sparse.linalg import splu

    eye = sparse.eye_array(len(slope))
    while np.isfinite(curvature.data).all() and np.isfinite(slope).all() and np.isfinite(shift):
        shift = max(shift, LEAST_SHIFT)
        try:  # with pivots on the diagonal, their signs are those of the eigenvalues
            matrix, options = sparse.csc_array(curvature + shift * eye), {"SymmetricMode": True}
            factor = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
            record(1.5e-3 + 1e-7 * factor.nnz + 1e-10 * factor.nnz**2 / len(slope))
            if (factor.U.diagonal() > 0).all():
                return -factor.solve(slope), shift
        except RuntimeError:  # it is singular
            pass
        shift *= 10
    return np.zeros(len(slope)), 0.0
