"""Local minimization from one start, by Uno (Vanaret and Leyffer) with exact sparse derivatives.

Its interior-point method takes large problems. Its SQP method follows long chains of constraints
to a vertex, where a penalty method makes slow progress. Matrix inequalities are not supported.
Uno has no wheel for some platforms, and there `lagrangian` stands in.
"""

import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.arrays import Array
from sostools_py.local import lagrangian
from sostools_py.local.model import NumericModel
from sostools_py.runtime.imports import uninterrupted
from sostools_py.runtime.work import Work, record

# The functions have size 1, and the points are polished afterwards.
OPTIONS = {"logger": "SILENT", "max_iterations": 150, "primal_tolerance": 1e-11}
# Relaxed bounds would leave a point outside them by more than polishing can mend.
LARGE_OPTIONS = {"max_iterations": 600, "bound_relaxation_factor": 1e-14}
_ONE_AT_A_TIME = threading.Lock()  # its Fortran solvers keep global state


def minimized(model: NumericModel, start: Array, work: Work) -> Array:
    """Where the descent ends. The point is nearly feasible at best, and is not checked."""
    return solved(_Callbacks(model), start, model.is_inequality, model.is_large, work)


def solved(
    calls: Any,
    start: Array,
    is_inequality: Array,
    is_large: bool,
    work: Work,
    box: tuple[Array, Array] | None = None,
) -> Array:
    """`calls` has the methods and attributes of `_Callbacks`."""
    if work.is_spent or not np.isfinite(start).all():
        return start
    size, count = len(start), len(is_inequality)
    if (unopy := _uno()) is None:
        plain = lagrangian.Problem(calls, size, is_inequality)
        method = lagrangian.by_penalties if is_large else lagrangian.by_sqp
        with np.errstate(all="ignore"):
            return method(
                plain, start, box or (np.full(size, -np.inf), np.full(size, np.inf)), work
            )
    raised: list[BaseException] = []

    def guarded(call: Callable[..., Any]) -> Callable[..., Any]:
        """Uno would take a time limit or Ctrl-C for a failed evaluation, and carry on."""

        def run(*arguments: object) -> Any:
            try:
                return call(*arguments)
            except BaseException as error:
                raised.append(error)
                raise

        return run

    problem = unopy.Model(unopy.PROBLEM_NONLINEAR, size, unopy.ZERO_BASED_INDEXING)
    problem.set_objective(unopy.MINIMIZE, guarded(calls.objective), guarded(calls.gradient))
    if box is not None:
        problem.set_variables_lower_bounds(box[0].tolist())
        problem.set_variables_upper_bounds(box[1].tolist())
    if count:
        ends = [0.0] * count, np.where(is_inequality, np.inf, 0.0).tolist()
        values, slopes = guarded(calls.constraints), guarded(calls.jacobian)
        rows, columns = calls.first.T.tolist()
        problem.set_constraints(count, values, *ends, len(rows), rows, columns, slopes)
    rows, columns = calls.second.T.tolist()
    curvature = guarded(calls.hessian)
    problem.set_lagrangian_hessian(len(rows), unopy.LOWER_TRIANGLE, rows, columns, curvature)
    problem.set_lagrangian_sign_convention(unopy.MULTIPLIER_POSITIVE)
    problem.set_initial_primal_iterate(start.tolist())
    solver = unopy.UnoSolver()
    solver.set_preset("ipopt" if is_large else "filtersqp")
    for name, value in (OPTIONS | LARGE_OPTIONS if is_large else OPTIONS).items():
        solver.set_option(name, value)
    nonzeros = len(calls.first) + len(calls.second) + size + count

    def ends_here(*_: object) -> bool:
        """Called after each iteration, which factors a sparse matrix or solves a QP."""
        record(1e-4 + nonzeros * (1e-6 if is_large else 3e-8 * size))
        return bool(raised) or work.is_spent

    solver.set_termination_callback(ends_here)
    record(5e-4)
    with _ONE_AT_A_TIME:
        end = np.array(solver.optimize(problem).primal_solution)[:size]
    if raised:
        raise raised[0]
    return end


@cache
def _uno() -> Any:
    try:
        with uninterrupted():
            import unopy
    except ImportError:
        return None
    return unopy


class _Callbacks:
    """`first` and `second` list the nonzeros of the Jacobian and of the Hessian's lower half."""

    def __init__(self, model: NumericModel) -> None:
        self._model, self._functions = model, model.functions
        first, second = self._functions.first.labels, self._functions.second.labels
        self._is_constraint, self._is_lower = first[:, 0] >= 2, second[:, 1] >= second[:, 2]
        self.first = first[self._is_constraint] - (2, 0)
        pairs = second[self._is_lower, 1:]
        dense = np.tril_indices(self._functions.dimension * model.is_rational)
        self.second, places = mono.unique(np.vstack([pairs, np.transpose(dense)]))
        self._places, self._owners = places[: len(pairs)], second[self._is_lower, 0]

    def _quotient(self, point: Array) -> tuple[float, float, Array, Array]:
        """The objective p / q, q, and their gradients."""
        top, bottom = self._functions.values(point[None])[0, :2]
        slopes, own = np.zeros((2, len(point))), ~self._is_constraint
        slopes[*self._functions.first.labels[own].T] = self._functions.first(point[None])[own, 0]
        return top / bottom, bottom, (slopes[0] - top / bottom * slopes[1]) / bottom, slopes[1]

    def objective(self, point: Array) -> float:
        return np.divide(*self._functions.values(point[None])[0, :2])

    def gradient(self, point: Array, out: Array) -> None:
        out[:] = self._quotient(point)[2]

    def constraints(self, point: Array, out: Array) -> None:
        out[:] = self._functions.values(point[None])[0, 2:]

    def jacobian(self, point: Array, out: Array) -> None:
        out[:] = self._functions.first(point[None])[self._is_constraint, 0]

    def hessian(self, point: Array, weight: float, multipliers: Array, out: Array) -> None:
        value, bottom, slope, bottom_slope = self._quotient(point)
        weights = np.append(np.array([1, -value]) * weight / bottom, multipliers)
        values = self._functions.second(point[None])[self._is_lower, 0] * weights[self._owners]
        mixed = (slope[self.second] * bottom_slope[self.second[:, ::-1]]).sum(axis=1)
        out[:] = np.bincount(self._places, values, len(out)) - weight / bottom * mixed
