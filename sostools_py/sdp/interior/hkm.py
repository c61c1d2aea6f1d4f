"""The search direction of Helmberg, Kojima and Monteiro, from an infeasible start.

    A(dX) = b - A(X),    A*(dy) + dS = c - A*(y) - S,    dX = sym((mu I - X dS) / S) - X

An iteration takes matrix products and Cholesky factorizations only, a quarter of the work of a
Nesterov-Todd step. In return it finds no rays and needs both sides to have an interior, so it
gives up as soon as it makes no progress.
"""

import math
from typing import NamedTuple

import numpy as np

from sostools_py.arrays import Array
from sostools_py.runtime.work import Tally, Work, record
from sostools_py.sdp.interior.layout import layout_of
from sostools_py.sdp.interior.monitor import Measures
from sostools_py.sdp.interior.path import Limits
from sostools_py.sdp.normal_equations import conjugate_gradients
from sostools_py.sdp.problem import Accuracy, ConicProblem

# Step lengths that are tested by bisection. Sixteen outcomes take four factorizations.
LADDER = (0, 0.01, 0.04, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.78, 0.85, 0.91, 0.96, 0.99, 1.011)
START = 5.0  # times the size that the data suggest: too large costs a step, too small many
MAX_ITERATIONS = 60  # it needs half as many where it suits the problem
PATIENCE, PROGRESS = 6, 0.5  # so many iterations must together shrink mu or a residual this much
REFINEMENTS = 3  # of a step's error in A(X) = b, while that is above rounding and shrinks
POOR_FACTOR, CG_STEPS = 1e-11, 4  # from this error on, plain refinement may diverge
LAST_GAP = 0.3  # of the allowed one; no step aims lower
MANY_ROWS = 200  # with fewer, rounding in rationals is cheap, and further digits are welcome
COSTLY = 2.5  # times the rest of a step; such a factorization repays a second corrector
ROUNDING = 1e-15  # of A(X), beside b
NEARLY_FEASIBLE = 1e-6  # the share of the first residuals that shows both sides to have solutions
FEASIBLE_SHARE = 1e-10  # of the first residuals; a further fall is no progress


class Point(NamedTuple):
    """X, y and S, or a change in them."""

    primal: Array
    dual: Array
    slack: Array


class HKM:
    """Matrices are held in the order of a `Layout`. Each side has its own step length."""

    boldness = 0.09

    def __init__(self, problem: ConicProblem, accuracy: Accuracy, work: Work) -> None:
        self._problem, self._accuracy = problem, accuracy
        self._layout = layout = layout_of(problem, work)
        cone, matrix = problem.cone, problem.cone_matrix
        self._cost, self._size = layout.inward(problem.cost_matrix), len(cone.diagonal)
        squares = matrix.data**2 * np.bincount(cone.classes)[matrix.indices]
        norms = np.sqrt(np.add.reduceat(squares, matrix.indptr[:-1]))
        primal = START * math.sqrt(self._size) * (abs(problem.rhs) / norms).max() or 1.0
        slack = START * math.sqrt(np.vdot(self._cost, self._cost))
        identity = layout.inward(cone.identity())
        self._x, self._y, self._s = primal * identity, np.zeros(len(norms)), slack * identity
        self._left = [1.0, 1.0]  # the shares of the first residuals that remain
        self._primal_error = self._previous_error = math.inf
        self._progress: list[float] = []

    def outward(self, point: Point) -> Point:
        """In the cone's own order."""
        return Point(
            self._layout.outward(point.primal), point.dual, self._layout.outward(point.slack)
        )

    def measure(self) -> tuple[Point, Measures]:
        x, y, s, problem = self._x, self._y, self._s, self._problem
        self._primal_residual = problem.rhs - self._layout.apply(x)
        self._dual_residual = self._cost - s - self._layout.adjoint(y)
        self._gap, value = float(np.vdot(x, s)), float(np.vdot(self._cost, x))
        self._allowed_gap = self._accuracy.allowed_gap(value + problem.offset)
        self._previous_error = self._primal_error
        self._primal_error = float(abs(self._primal_residual).max())
        self._progress.append(self._gap * max(FEASIBLE_SHARE, *self._left))
        dual_error = float(abs(self._dual_residual).max())
        gap = max(self._gap, abs(value - float(problem.rhs @ y)))
        measures = Measures(self._primal_error, dual_error, gap, value + problem.offset, {})
        return Point(x, y, s), measures

    def linearize(self) -> None:
        layout, x = self._layout, self._x
        record(layout.step_work)
        self._inverse = layout.inverse(self._s)
        tally = Tally()
        self._solve = layout.factor(x, self._inverse)
        self._is_costly = tally.spent > COSTLY * layout.step_work
        self._known = layout.product(x, self._dual_residual) if self._left[1] else 0 * x

    def predictor(self) -> tuple[Point, Limits]:
        if not self._left[1]:
            return self._newton(-self._x, 0)
        return self._newton(-self._x - self._layout.product(self._known, self._inverse), 0)

    def centering(self, predictor: Point, reach: Limits) -> float:
        x, s = self._x + reach.primal * predictor.primal, self._s + reach.dual * predictor.slack
        share = max(float(np.vdot(x, s)) / self._gap, 0.0)
        sigma = share ** max(1.0, 3 * min(reach) ** 2)  # as in SDPT3
        # A gap far below the one asked for leaves X too near the boundary to absorb a residual.
        least = LAST_GAP * self._allowed_gap / self._gap if len(self._y) >= MANY_ROWS else 0.0
        return min(1.0, max(sigma, least))

    def corrector(self, predictor: Point, sigma: float) -> tuple[Point, Limits]:
        step, limits = self._corrected(predictor, sigma)
        if self._is_costly and min(limits) < 1:  # the step is a better guess of its own dX dS
            record(self._layout.step_work / 2)
            other, reach = self._corrected(step, sigma)
            if sum(reach) > sum(limits) and min(reach) >= min(limits):
                return other, reach
        return step, limits

    def _corrected(self, predictor: Point, sigma: float) -> tuple[Point, Limits]:
        product, mu = self._layout.product, sigma * self._gap / self._size
        known = self._known + product(predictor.primal, predictor.slack)
        target = mu * self._inverse - self._x - product(known, self._inverse)
        return self._newton(target, REFINEMENTS)

    def move(self, step: Point, lengths: Limits) -> None:
        primal, dual = lengths
        del self._solve  # so that two factorizations are never held at once
        self._x = self._x + primal * step.primal
        self._y, self._s = self._y + dual * step.dual, self._s + dual * step.slack
        self._left = [self._left[0] * (1 - primal), self._left[1] * (1 - dual)]

    def is_stalled(self, has_gained: bool) -> bool:
        # In exact arithmetic the primal residual never grows.
        is_imprecise = self._primal_error > max(
            2 * self._previous_error, self._accuracy.feasibility
        )
        return is_imprecise or self._is_slow or len(self._progress) > MAX_ITERATIONS

    @property
    def is_on_course(self) -> bool:
        """Whether it stopped for want of precision, and not of a solution."""
        return not self._is_slow and max(self._left) < NEARLY_FEASIBLE

    @property
    def _is_slow(self) -> bool:
        progress = self._progress
        return len(progress) > PATIENCE and progress[-1] > PROGRESS * progress[-1 - PATIENCE]

    def _newton(self, target: Array, refinements: int) -> tuple[Point, Limits]:
        """dX = sym(target + X A*(dy) / S), with A(dX) the primal residual."""
        layout, enough = self._layout, max(ROUNDING, 1e-3 * self._primal_error)
        dy = self._solve(self._primal_residual - layout.apply(target))
        image = layout.adjoint(dy)
        dx = target + self._weighted(image)
        if refinements:
            error = self._primal_residual - layout.apply(dx)
            size = abs(error).max()
            for _ in range(refinements):
                if size <= enough:
                    break
                change = (
                    conjugate_gradients(self._schur, self._solve, error, enough, CG_STEPS)
                    if size > POOR_FACTOR
                    else self._solve(error)
                )
                moved = layout.adjoint(change)
                better = dx + self._weighted(moved)
                error = self._primal_residual - layout.apply(better)
                previous, size = size, abs(error).max()
                if not size < previous:
                    break
                dx, dy, image = better, dy + change, image + moved
        dx, ds = layout.symmetrized(dx), self._dual_residual - image
        return Point(dx, dy, ds), Limits(self._limit(self._x, dx), self._limit(self._s, ds))

    def _weighted(self, matrices: Array) -> Array:
        return self._layout.product(self._x, self._layout.product(matrices, self._inverse))

    def _schur(self, dual: Array) -> Array:
        """Its product with y, which is far more accurate than its entries."""
        return self._layout.apply(self._weighted(self._layout.adjoint(dual)))

    def _limit(self, point: Array, change: Array) -> float:
        """The longest step of the ladder that stays in the cone."""
        low, high = 0, len(LADDER)
        while high - low > 1:
            middle = (low + high) // 2
            if self._layout.is_definite(point + LADDER[middle] * change):
                low = middle
            else:
                high = middle
        return LADDER[low]
