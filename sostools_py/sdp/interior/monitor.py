"""When the interior-point method stops, and with what."""

import numpy as np

from sostools_py.arrays import Array
from sostools_py.sdp.interior.newton import Iterate
from sostools_py.sdp.polish import HOPELESS
from sostools_py.sdp.problem import RETREAT, Accuracy, ConicProblem, ConicSolution, Outcome

MAX_ITERATIONS = 150  # a solve that converges takes a third of that or less
PATIENCE = 6  # iterations without progress towards a solution or a ray
RAY_TOLERANCE = 1e-13  # a ray's violation beside its objective; rays are checked afterwards
ROUGH_RAY = 1e-7  # what is still worth proposing when the method can go no further


class Monitor:
    """Measures each iterate as a solution and as either ray, and keeps the best of each."""

    def __init__(self, problem: ConicProblem, accuracy: Accuracy) -> None:
        self._problem, self._accuracy = problem, accuracy
        self.best: dict[Outcome, tuple[float, Iterate]] = {}
        self._count = self._idle = 0
        self._mu = np.inf
        self.summary = ""
        self._inner: Array | None = None

    def wants_more(self, it: Iterate) -> bool:
        problem, accuracy = self._problem, self._accuracy
        image, slack_sum = problem.apply(it.primal), problem.adjoint(it.dual) + it.slack
        primal_value, dual_value = problem.cost_matrix @ it.primal, problem.rhs @ it.dual
        primal_error = abs(image / it.tau - problem.rhs).max(initial=0.0)
        dual_error = abs(slack_sum / it.tau - problem.cost_matrix).max(initial=0.0)
        gap = max(abs(primal_value - dual_value), it.scaling.point @ it.scaling.point / it.tau)
        gap /= it.tau * accuracy.allowed_gap(primal_value / it.tau + problem.offset)
        if gap > RETREAT and primal_error < HOPELESS:
            self._inner = it.primal / it.tau
        errors = {Outcome.OPTIMAL: max(max(primal_error, dual_error) / accuracy.feasibility, gap)}
        if it.kappa > it.tau and dual_value > 0:
            errors[Outcome.INFEASIBLE] = abs(slack_sum).max() / dual_value / RAY_TOLERANCE
        if it.kappa > it.tau and primal_value < 0:
            errors[Outcome.UNBOUNDED] = abs(image).max(initial=0.0) / -primal_value / RAY_TOLERANCE
        self.summary = (
            f"iteration {self._count}, gap {gap * accuracy.gap:.1e}, "
            f"residuals {primal_error:.1e} and {dual_error:.1e}"
        )
        # Early on every measure may rise while mu falls; late, mu falls by rounding alone.
        self._idle = 0 if 1e-8 < it.mu < 0.9 * self._mu else self._idle + 1
        self._count, self._mu = self._count + 1, it.mu
        for outcome, error in errors.items():
            least = self.best[outcome][0] if outcome in self.best else np.inf
            if error < least:
                self.best[outcome] = (error, it)
                self._idle *= error > 0.9 * least
        return min(errors.values()) > 1 and self._idle < PATIENCE and self._count <= MAX_ITERATIONS

    def verdict(self, out_of_time: bool) -> ConicSolution:
        stopped = Outcome.OUT_OF_TIME if out_of_time else Outcome.STALLED
        if not self.best:
            return ConicSolution(stopped)
        iterations = self._count - 1
        outcome = min(self.best, key=lambda kind: self.best[kind][0])
        error, it = self.best[outcome]
        if outcome is not Outcome.OPTIMAL and error * RAY_TOLERANCE <= ROUGH_RAY:
            ray = it.dual if outcome is Outcome.INFEASIBLE else None
            direction = it.primal if outcome is Outcome.UNBOUNDED else None
            return ConicSolution(outcome, dual=ray, iterations=iterations, direction=direction)
        error, it = self.best[Outcome.OPTIMAL]
        outcome = Outcome.OPTIMAL if error <= 1 else stopped
        return ConicSolution(
            outcome, it.primal / it.tau, it.dual / it.tau, iterations=iterations, inner=self._inner
        )
