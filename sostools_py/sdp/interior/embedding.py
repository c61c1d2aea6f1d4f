"""The search direction of Nesterov and Todd, on the homogeneous self-dual embedding.

The embedding (Ye, Todd and Mizuno) asks for X, S PSD and tau, kappa >= 0 with

    A(X) = b tau,    A*(y) + S = c tau,    b'y - <c, X> = kappa.

If tau > 0, dividing by it solves the problem; if kappa > 0, y or X is a ray that proves
infeasibility. Here c is replaced by c - A*(y) / tau, which leaves the equations the same and
keeps every scaled quantity of the size of the square root of the gap.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sostools_py.arrays import Array
from sostools_py.runtime.work import Work, record
from sostools_py.sdp.cone import Cone
from sostools_py.sdp.interior.monitor import Measures
from sostools_py.sdp.interior.path import LEAST_FRACTION, Limits
from sostools_py.sdp.interior.projector import Projector
from sostools_py.sdp.interior.scaling import Scaling
from sostools_py.sdp.polish import ROUNDING
from sostools_py.sdp.problem import Accuracy, ConicProblem, Outcome

FEWEST_ITERATIONS = 5  # a solve is not begun unless there is work left for this many
MAX_ITERATIONS = 150  # a solve that converges takes a third of that or less
PATIENCE = 6  # iterations without progress towards a solution or a ray
RAY_TOLERANCE = 1e-13  # a ray's violation beside its objective; rays are checked afterwards
REFINEMENT_TARGET = 1e-3  # a step's error in A(X) = b tau, as a share of the present residual
MOST_CORRECTIONS, CENTRAL = 3, 0.3  # Gondzio's; more gain little
CORRECTION_COST = 200  # flops per cubed block size; they are made where a factorization costs more
SETTLED = 0.1  # of each eigenvalue, that a central solution may still lose
COSTLY_FLOPS = 2e7  # of a factorization that is worth some solves to avoid
BLOCK_OVERHEAD = 2000  # numpy's time for a block, counted in operations


def is_schur_dominated(problem: ConicProblem, flops: float) -> bool:
    """Whether a factorization of so many flops costs more than the rest of an iteration."""
    return flops > CORRECTION_COST * float((problem.cone.sizes**3.0 + BLOCK_OVERHEAD).sum()) + 1e8


@dataclass(frozen=True, eq=False)
class Iterate:
    scaling: Scaling
    primal: Array
    dual: Array
    slack: Array
    tau: float
    kappa: float

    @classmethod
    def at(cls, cone: Cone, primal: Array, dual: Array, slack: Array) -> "Iterate":
        """Embeds a point of the problem itself. Raises LinAlgError unless it is interior."""
        mu = float(primal @ slack) / len(cone.diagonal)
        return cls(Scaling.identity(cone).at(primal, slack), primal, dual, slack, 1, mu)

    @cached_property
    def mu(self) -> float:
        point = self.scaling.point
        return float(point @ point + self.tau * self.kappa) / (len(self.scaling.cone.diagonal) + 1)


@dataclass(frozen=True, eq=False)
class Step:
    primal: Array  # scaled
    slack: Array  # scaled
    dual: Array
    tau: float
    kappa: float
    reduction: float  # the share of the residuals that a full step removes

    def __add__(self, other: "Step") -> "Step":
        return Step(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )


class NesterovTodd:
    """Both sides take the same step length, since tau couples them."""

    boldness = 0.98 - LEAST_FRACTION

    def __init__(
        self, problem: ConicProblem, accuracy: Accuracy, work: Work, start: Iterate | None = None
    ) -> None:
        self._accuracy, self._is_only_feasibility = accuracy, not problem.cone_cost.any()
        cone, unit = problem.cone, problem.cone.identity()
        self._problem, zero = problem, np.zeros(problem.row_count)
        self._it = start or Iterate(Scaling.identity(cone), unit, zero, unit, 1, 1)
        self._project = Projector(problem, work, 1 if start else FEWEST_ITERATIONS)
        self._corrections = MOST_CORRECTIONS * is_schur_dominated(problem, self._project.flops)
        self._count, self._idle, self._previous_mu = 0, 0, math.inf

    def measure(self) -> tuple[Iterate, Measures]:
        it, accuracy = self._it, self._accuracy
        self._primal_residual, measures = self._measured(it)
        if (
            self._is_only_feasibility
            and self._is_nearly_central()
            and (feasible := self._on_equations())
        ):
            solution = replace(feasible, dual=0 * it.dual, slack=0 * it.slack)
            own = self._measured(solution)[1]._replace(gap=0.0)
            if own.primal_residual <= min(
                accuracy.feasibility, 10 * ROUNDING * abs(it.primal).max() / it.tau
            ):
                return solution, own
        is_near = measures.gap <= accuracy.allowed_gap(measures.value)
        is_near &= measures.dual_residual <= accuracy.feasibility
        if is_near and self._project.flops > COSTLY_FLOPS and (feasible := self._on_equations()):
            return feasible, self._measured(feasible)[1]
        return it, measures

    def _is_nearly_central(self) -> bool:
        """Whether X would hardly change on its way onto the equations. Then they have an interior.

        Without a cost, the rest of the path would only bring the dual to zero.
        """
        it, residual = self._it, self._primal_residual
        if not it.kappa < it.tau:
            return False
        change = self._project.correction(residual, 0.1 * math.sqrt(residual @ residual))
        return change is not None and self._problem.cone.is_definite(it.primal + change / SETTLED)

    def _on_equations(self) -> Iterate | None:
        """The iterate without its primal residual, if that leaves it well inside the cone.

        The last factorization serves for this, where polishing would need one of its own.
        """
        it, residual = self._it, self._primal_residual
        target = ROUNDING * abs(it.primal).max()
        if (change := self._project.correction(residual, target)) is None:
            return None
        primal = it.primal + change
        left = abs(self._problem.rhs * it.tau - self._problem.apply(primal)).max()
        is_better = left < abs(residual).max() and self._problem.cone.is_definite(primal + change)
        return replace(it, primal=primal) if is_better else None

    def _measured(self, it: Iterate) -> tuple[Array, Measures]:
        problem, rays = self._problem, {}
        image, slack_sum = problem.apply(it.primal), problem.adjoint(it.dual) + it.slack
        primal_value, dual_value = problem.cost_matrix @ it.primal, problem.rhs @ it.dual
        if it.kappa > it.tau and dual_value > 0:
            rays[Outcome.INFEASIBLE] = abs(slack_sum).max() / dual_value / RAY_TOLERANCE
        if it.kappa > it.tau and primal_value < 0:
            rays[Outcome.UNBOUNDED] = abs(image).max(initial=0.0) / -primal_value / RAY_TOLERANCE
        gap = max(abs(primal_value - dual_value), it.scaling.point @ it.scaling.point / it.tau)
        return problem.rhs * it.tau - image, Measures(
            abs(image / it.tau - problem.rhs).max(initial=0.0),
            abs(slack_sum / it.tau - problem.cost_matrix).max(initial=0.0),
            gap / it.tau,
            primal_value / it.tau + problem.offset,
            rays,
        )

    def linearize(self) -> None:
        problem, it = self._problem, self._it
        scaling, tau = it.scaling, it.tau
        record(1e-4 + 6 * problem.cone.product_work)
        self._project.prepare(scaling)
        self._cost = scaling.scale_dual(problem.cost_matrix - problem.adjoint(it.dual) / tau)
        self._dual_residual = self._cost * tau - scaling.point
        self._gap_residual = it.kappa + self._cost @ scaling.point
        floor = max(it.mu * 1e-2, 1e-13 * tau)
        self._target = REFINEMENT_TARGET * max(float(np.linalg.norm(self._primal_residual)), floor)
        self._tau_primal, self._tau_dual = self._project(
            -self._cost, problem.rhs, self._target / tau
        )

    def predictor(self) -> tuple[Step, Limits]:
        it = self._it
        step = self._newton(1.0, -it.scaling.point, -it.tau * it.kappa)
        return step, self._limits(step)

    def centering(self, predictor: Step, reach: Limits) -> float:
        return max((1 - reach.primal) ** 3, 1e-4)  # mu falls in proportion to the step

    def corrector(self, predictor: Step, sigma: float) -> tuple[Step, Limits]:
        it, scaling, mu = self._it, self._it.scaling, sigma * self._it.mu
        second_order = scaling.divided_product(predictor.primal, predictor.slack)
        step = self._newton(
            1 - sigma,
            mu * scaling.inverse() - scaling.point - second_order,
            mu - it.tau * it.kappa - predictor.tau * predictor.kappa,
        )
        limits = self._limits(step)
        for _ in range(self._corrections):
            if limits.primal >= 1:
                break
            better = step + self._recentring(step, limits.primal)
            if (longer := self._limits(better)).primal < limits.primal + 0.01:
                break
            step, limits = better, longer
        return step, limits

    def move(self, step: Step, lengths: Limits) -> None:
        problem, old, length = self._problem, self._it, lengths.primal
        scaling = old.scaling.moved(length * step.primal, length * step.slack)
        tau, dual = old.tau + length * step.tau, old.dual + length * step.dual
        residual = problem.cost_matrix * old.tau - problem.adjoint(old.dual) - old.slack
        residual *= 1 - length * step.reduction
        slack = problem.cost_matrix * tau - problem.adjoint(dual) - residual
        primal = scaling.unscale_primal(scaling.point)
        self._it = Iterate(scaling, primal, dual, slack, tau, old.kappa + length * step.kappa)

    def is_stalled(self, has_gained: bool) -> bool:
        # Early on every measure may rise while mu falls; late, mu falls by rounding alone.
        mu = self._it.mu
        self._idle = 0 if has_gained or 1e-8 < mu < 0.9 * self._previous_mu else self._idle + 1
        self._count, self._previous_mu = self._count + 1, mu
        return self._idle >= PATIENCE or self._count > MAX_ITERATIONS

    def _newton(self, reduction: float, target: Array, tau_target: float) -> Step:
        """Shrink the residuals by `reduction`, with dX + dS = target in the scaled space."""
        it, rhs = self._it, self._problem.rhs
        primal, dual = self._project(
            target - reduction * self._dual_residual,
            reduction * self._primal_residual,
            self._target,
        )
        top = reduction * self._gap_residual - rhs @ dual + self._cost @ primal
        bottom = self._tau_primal @ self._tau_primal + it.kappa / it.tau
        tau = float((top + tau_target / it.tau) / bottom)
        primal = primal + tau * self._tau_primal
        dual = dual + tau * (self._tau_dual + it.dual / it.tau)
        kappa = (tau_target - it.kappa * tau) / it.tau
        return Step(primal, target - primal, dual, tau, kappa, reduction)

    def _recentring(self, step: Step, limit: float) -> Step:
        """Gondzio's corrector: it pulls in the products that stop a longer step."""
        it, trial = self._it, min(1.0, 1.2 * limit + 0.15)
        centre = it.mu * (1 - trial * step.reduction)
        low, high = CENTRAL * centre, centre / CENTRAL
        target = it.scaling.recentring(trial * step.primal, trial * step.slack, low, high)
        product = (it.tau + trial * step.tau) * (it.kappa + trial * step.kappa)
        change = max(min(max(product, low), high) - product, -high)
        return self._newton(0.0, target / trial, change / trial)

    def _limits(self, step: Step) -> Limits:
        it = self._it
        limit = it.scaling.largest_step(step.primal, step.slack)
        for value, change in ((it.tau, step.tau), (it.kappa, step.kappa)):
            if change < 0:
                limit = min(limit, -value / change)
        return Limits(limit, limit)
