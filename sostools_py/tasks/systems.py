"""`solve_system`: real solutions of polynomial equations and inequalities.

Moments of least trace concentrate on solutions near the origin. Moments of largest rank see
every solution, and once they are flat their atoms are all there are (Lasserre, Laurent and
Rostalski). Newton's method polishes the atoms, and from random starts finds most solutions first.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sostools_py.algebra import Polynomial
from sostools_py.algebra import monomials as mono
from sostools_py.algebra.semialgebraic import SemialgebraicSet
from sostools_py.arrays import Array
from sostools_py.certificates.factors import Factors
from sostools_py.errors import TooLargeError
from sostools_py.program.attempt import Attempt, run
from sostools_py.program.options import Options
from sostools_py.program.snapshot import Model
from sostools_py.runtime.budget import Budget, OutOfTime
from sostools_py.runtime.threads import one_thread
from sostools_py.sdp.problem import Accuracy
from sostools_py.status import Status
from sostools_py.structure.frame import Frame
from sostools_py.tasks.incumbent import matches, sorted_points
from sostools_py.tasks.refutation import refute
from sostools_py.tasks.results import SystemSolution
from sostools_py.tasks.setting import Setting, new_decision
from sostools_py.tasks.stages import EXTRA_DEGREES, Stage, further

FIRST_STARTS = 64
ROUND_OF_STARTS = 400
IDLE_ROUNDS = 3  # without a new solution, after which the random search is taken to be done
SPREADS = (0.5, 2.0, 5.0)  # starts lie up to 10^spread beyond the frame
SEARCH_SHARE = 0.4  # of the time, at most, goes to the random search
MOST_POINTS = 5000
SHOWN_OF_CONTINUUM = 20
RANK_ACCURACY = Accuracy(feasibility=1e-11, gap=1e-11)


def solve_system(
    constraints: Any,
    variables: Any = None,
    all_solutions: bool = False,
    *,
    exact: bool = False,
    scaling: Any = True,
    solver: str = "auto",
    time_limit: float | None = None,
    verbose: bool | None = None,
) -> SystemSolution:
    """Real solutions of a system. A polynomial given without a relation means "== 0".

    With `all_solutions` every one is sought, and `result.complete` says whether the list is known
    to be whole. `exact` asks that a certificate of infeasibility be rational.
    """
    with Budget.start(time_limit, verbose) as budget, one_thread():
        region = SemialgebraicSet.of(constraints, bare="==").require_closed("solve_system")
        return _System(
            Setting.of(region, [], variables, Options(solver, scaling), budget),
            all_solutions,
            exact,
        ).solve()


class _System:
    def __init__(self, setting: Setting, wants_all: bool, exact: bool) -> None:
        self.setting, self.wants_all, self.exact = setting, wants_all, exact
        self.search = setting.search()
        self.points = np.zeros((0, len(setting.reduction.variables)))
        self.fields: dict[str, Any] = {}

    def solve(self) -> SystemSolution:
        setting, budget = self.setting, further(self.setting.budget)
        self._newton_from(self.search.random_starts(FIRST_STARTS, SPREADS[0]), budget)
        if not setting.remaining and len(self.points):
            return self._solved("no variable is left to choose", complete=True)
        if self.wants_all and len(self.points):
            self._search_widely(budget)
        lowest, reason = (
            max(1, math.ceil(setting.reduction.region.degree / 2)),
            "the rank never stalled",
        )
        for order in range(lowest, lowest + EXTRA_DEGREES // 2 + 2):
            if len(self.points) and not self.wants_all:
                return self._solved("pass all_solutions=True to look for every one")
            if len(self.points) and self._has_continuum(budget):
                self.points = self.points[:SHOWN_OF_CONTINUUM]
                return self._solved("they do not seem to be isolated")
            try:
                if result := self._relax(order, budget):
                    return result
            except OutOfTime:
                reason = f"there was no time for order {order}"
                break
            except TooLargeError:
                reason = f"order {order} is too large for the memory"
                break
            finally:
                if order == lowest and not len(self.points) and "certificate" not in self.fields:
                    self._search_widely(budget)
        if len(self.points):
            return self._solved(f"there may be others, for {reason}")
        return self._result(Status.UNKNOWN, f"no solution and no certificate was found: {reason}")

    def _relax(self, order: int, budget: Budget) -> SystemSolution | None:
        setting, stage = self.setting, Stage(2 * order)
        if not len(self.points):
            attempt = self._moment_problem(stage, setting.frame, budget, least_trace=True)
            if not attempt.is_feasible and (
                proof := refute(setting, stage, budget, self.exact).certificate
            ):
                self.fields["certificate"] = proof
                return self._result(
                    Status.INFEASIBLE, "the certificate shows that there is no real solution"
                )
            self._extract(attempt, budget)
            if self.wants_all and len(self.points):
                self._search_widely(budget)
        # Flatness at order s needs as many monomials of degree s - step as there are solutions.
        step = math.ceil(setting.reduction.region.degree / 2)
        room = mono.count_up_to(len(setting.remaining), order - step)
        if self.wants_all and 0 < len(self.points) <= room:
            attempt = self._moment_problem(
                stage, self._frame_of_points(), budget, least_trace=False
            )
            if self._extract(attempt, budget) and attempt.result.has_largest_rank:
                return self._solved(f"the rank test at order {order} shows there is no other", True)
        return None

    def _moment_problem(
        self, stage: Stage, frame: Frame, budget: Budget, least_trace: bool
    ) -> Attempt:
        """Minimize the trace of the moment matrix, or nothing, which gives the largest rank."""
        budget.progress.stage(f"{stage}, {len(self.points)} solutions so far")
        budget.check()
        gamma, objective = new_decision(), Polynomial.constant(0)
        if least_trace:
            basis = mono.graded(self.setting.remaining, stage.order)
            trace = Polynomial.from_monomials(
                mono.multiply(basis, basis), np.ones(len(basis), object)
            )
            objective = frame.outward(trace)
        model = Model.of(
            stage.identity(objective - gamma, self.setting.reduction.region),
            gamma,
            self.setting.group,
        )
        attempt = run(
            model,
            Factors(frame),
            self.setting.solver,
            budget,
            None if least_trace else RANK_ACCURACY,
        )
        self.fields |= {
            "order": stage.order,
            "blocks": attempt.blocks,
            "moments": attempt.moments(0),
        }
        return attempt

    def _extract(self, attempt: Attempt, budget: Budget) -> bool:
        """Polish atoms and samples. Returns whether flat atoms account for exactly our points."""
        moments, search = attempt.moments(0), self.search
        if moments is None:
            return False
        self._newton_from(search.starts_from(moments, FIRST_STARTS), budget)
        atoms = moments.scaled_atoms()
        if atoms is None:
            return False
        self._newton_from(search.starts_at(moments, atoms.points), budget)
        if not atoms.is_flat or len(moments.variables) < len(self.setting.remaining):
            return False
        columns = [search.reduction.variables.index(name) for name in moments.variables]
        return matches(
            moments.frame.points_inward(self.points[:, columns], moments.variables), atoms.points
        )

    def _newton_from(self, starts: Array, budget: Budget) -> None:
        points = np.concatenate([self.points, self.search.feasible_points(starts, budget)])
        self.points = points[self.search.distinct(points, self.search.is_nearly_feasible)]

    def _search_widely(self, budget: Budget) -> None:
        """Random starts at several scales, and near the known solutions, until nothing is new."""
        budget, search, idle = budget.at_most(SEARCH_SHARE * budget.remaining), self.search, 0
        while idle < IDLE_ROUNDS and len(self.points) < MOST_POINTS and not budget.is_spent:
            budget.progress.step(f"Newton's method, {len(self.points)} solutions so far")
            before = len(self.points)
            if before and (not self.wants_all or self._has_continuum(budget)):
                return
            starts = [search.random_starts(ROUND_OF_STARTS // 4, spread) for spread in SPREADS]
            if before:
                known = search.inward(self.points)
                picks = search.random.integers(before, size=(ROUND_OF_STARTS // 2, known.shape[1]))
                mixed = np.take_along_axis(known, picks, axis=0)
                near = known[picks[:, 0]][: ROUND_OF_STARTS // 4]  # for solutions in tight clusters
                starts.append(near + search.random_starts(len(near), 8.0) * 1e-7)
                starts.append(mixed * search.random.normal(1.0, 0.5, mixed.shape))
            self._newton_from(np.concatenate(starts), budget)
            idle = idle + 1 if len(self.points) == before else 0

    def _has_continuum(self, budget: Budget) -> bool:
        def settle(starts: Array) -> Array:
            ends = self.search.feasible_points(starts, budget)
            return ends[self.search.is_singular(self.search.inward(ends))]

        return self.search.finds_continuum(self.points, settle)

    def _frame_of_points(self) -> Frame:
        setting = self.setting
        if not setting.is_rescalable:
            return setting.frame
        points, names = setting.reduction.restrict(self.points), setting.remaining
        low, high, scales = points.min(axis=0), points.max(axis=0), setting.frame.scales(names)
        radii = np.where(high - low > 1e-3 * scales, (high - low) / 2, scales)
        return Frame.near(names, (low + high) / 2, np.maximum(radii, 0.25 * scales))

    def _solved(self, remark: str, complete: bool = False) -> SystemSolution:
        count = f"{len(self.points)} real solution{'s were' if len(self.points) > 1 else ' was'}"
        return replace(self._result(Status.SOLVED, f"{count} found; {remark}"), complete=complete)

    def _result(self, status: Status, message: str) -> SystemSolution:
        return SystemSolution(
            status=status,
            message=message,
            variables=self.setting.reduction.variables,
            points=sorted_points(self.points, self.search.scales),
            complete=status is Status.INFEASIBLE,
            **self.fields,
        )
