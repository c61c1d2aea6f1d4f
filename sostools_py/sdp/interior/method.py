"""Mehrotra's predictor-corrector method on the homogeneous embedding.

It takes a presolved problem: free variables have been eliminated, so the Schur complement is
positive definite and one Cholesky factorization serves a whole iteration.
"""

import numpy as np

from sostools_py.runtime.budget import Budget, OutOfTime
from sostools_py.sdp.interior.newton import Direction, Iterate, NewtonSystem
from sostools_py.sdp.interior.scaling import Scaling
from sostools_py.sdp.normal_equations import NormalEquations
from sostools_py.sdp.problem import Accuracy, ConicProblem, ConicSolution, Outcome

MAX_ITERATIONS = 150
FEWEST_ITERATIONS = 5  # a solve is not begun unless there is time for this many
PATIENCE = 6  # iterations without progress towards a solution or a ray
STEP_FRACTION = 0.98  # of the way to the boundary, after a full predictor step
SHORTEST_STEP = 1e-4
RAY_TOLERANCE = 1e-13  # a ray's violation beside its objective; rays are checked afterwards
ROUGH_RAY = 1e-7  # what is still worth proposing when the method can go no further


def solve_interior(problem: ConicProblem, accuracy: Accuracy, budget: Budget) -> ConicSolution:
    monitor = Monitor(problem, accuracy)
    out_of_time = False
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            _iterate(problem, monitor, budget)
    except OutOfTime:
        out_of_time = True
    except (np.linalg.LinAlgError, FloatingPointError):
        pass  # the limit of double precision; the monitor holds the best iterate
    return monitor.verdict(out_of_time)


def _iterate(problem: ConicProblem, monitor: "Monitor", budget: Budget) -> None:
    equations = NormalEquations(problem, budget)
    budget.check(FEWEST_ITERATIONS * equations.seconds)
    start = problem.cone.identity()
    iterate = Iterate(
        Scaling.identity(problem.cone), start, np.zeros(problem.row_count), start, 1.0, 1.0
    )
    while monitor.wants_more(iterate):
        budget.progress.step(monitor.summary)
        budget.check()
        scaling, mu, product = iterate.scaling, iterate.mu, iterate.tau * iterate.kappa
        metric = scaling.metric()
        newton = NewtonSystem(problem, iterate, equations.factor(metric, metric))

        predictor = newton.direction(1.0, -scaling.point, -product)
        reach = min(1.0, _largest_step(iterate, predictor))
        sigma = max((1 - reach) ** 3, 1e-4)

        second_order = scaling.divided_product(predictor.primal, predictor.slack)
        corrector = newton.direction(
            1 - sigma,
            sigma * mu * scaling.inverse() - scaling.point - second_order,
            sigma * mu - product - predictor.tau * predictor.kappa,
        )
        del newton  # frees the factorization before the next one is built
        limit = _largest_step(iterate, corrector)
        step = min(1.0, (0.9 + (STEP_FRACTION - 0.9) * min(1.0, limit)) * limit)
        if step < SHORTEST_STEP:
            return
        iterate = _moved(problem, iterate, corrector, step, 1 - sigma)


def _largest_step(iterate: Iterate, direction: Direction) -> float:
    step = iterate.scaling.largest_step(direction.primal, direction.slack)
    for value, change in ((iterate.tau, direction.tau), (iterate.kappa, direction.kappa)):
        if change < 0:
            step = min(step, -value / change)
    return step


def _moved(
    problem: ConicProblem, old: Iterate, direction: Direction, step: float, reduction: float
) -> Iterate:
    scaling = old.scaling.moved(step * direction.primal, step * direction.slack)
    tau, dual = old.tau + step * direction.tau, old.dual + step * direction.dual
    residual = problem.cost_matrix * old.tau - problem.adjoint(old.dual) - old.slack
    slack = problem.cost_matrix * tau - problem.adjoint(dual) - (1 - step * reduction) * residual
    primal = scaling.unscale_primal(scaling.point)
    return Iterate(scaling, primal, dual, slack, tau, old.kappa + step * direction.kappa)


class Monitor:
    """Measures each iterate as a solution and as either ray, and keeps the best of each."""

    def __init__(self, problem: ConicProblem, accuracy: Accuracy) -> None:
        self._problem, self._accuracy = problem, accuracy
        self._best: dict[Outcome, tuple[float, Iterate]] = {}
        self._count = self._idle = 0
        self._mu = np.inf
        self.summary = ""

    def wants_more(self, it: Iterate) -> bool:
        problem, accuracy = self._problem, self._accuracy
        image, slack_sum = problem.apply(it.primal), problem.adjoint(it.dual) + it.slack
        primal_value, dual_value = problem.cost_matrix @ it.primal, problem.rhs @ it.dual
        primal_error = abs(image / it.tau - problem.rhs).max(initial=0.0)
        dual_error = abs(slack_sum / it.tau - problem.cost_matrix).max(initial=0.0)
        gap = max(abs(primal_value - dual_value), it.scaling.point @ it.scaling.point / it.tau)
        gap /= it.tau * accuracy.allowed_gap(primal_value / it.tau + problem.offset)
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
            least = self._best[outcome][0] if outcome in self._best else np.inf
            if error < least:
                self._best[outcome] = (error, it)
                self._idle *= error > 0.9 * least
        return min(errors.values()) > 1 and self._idle < PATIENCE and self._count <= MAX_ITERATIONS

    def verdict(self, out_of_time: bool) -> ConicSolution:
        stopped = Outcome.OUT_OF_TIME if out_of_time else Outcome.STALLED
        if not self._best:
            return ConicSolution(stopped)
        iterations = self._count - 1
        outcome = min(self._best, key=lambda kind: self._best[kind][0])
        error, it = self._best[outcome]
        if outcome is not Outcome.OPTIMAL and error * RAY_TOLERANCE <= ROUGH_RAY:
            ray = it.dual if outcome is Outcome.INFEASIBLE else None
            return ConicSolution(outcome, dual=ray, iterations=iterations)
        error, it = self._best[Outcome.OPTIMAL]
        outcome = Outcome.OPTIMAL if error <= 1 else stopped
        return ConicSolution(outcome, it.primal / it.tau, it.dual / it.tau, iterations=iterations)
