"""Which search direction follows the central path, and what happens if it fails.

The problem is presolved: free variables have been eliminated, so the Schur complement is positive
definite and one Cholesky factorization serves a whole iteration.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from sostools_py.runtime.work import OutOfTime, Work
from sostools_py.sdp.interior.embedding import (
    RAY_TOLERANCE,
    Iterate,
    NesterovTodd,
    is_schur_dominated,
)
from sostools_py.sdp.interior.hkm import HKM, Point
from sostools_py.sdp.interior.monitor import Monitor
from sostools_py.sdp.interior.path import follow_path
from sostools_py.sdp.polish import HOPELESS
from sostools_py.sdp.problem import Accuracy, ConicProblem, ConicSolution, Outcome

# At a high degree the moments of a set inside the box have hardly an interior. HKM then fails,
# and is worth trying only while that costs little.
SAFE_SAMPLES = 200
CLOSE_ENOUGH = 10  # times the accuracy, which is a hundred times tighter than any claim
ROUGH_RAY = 1e-7  # what is still worth proposing when the method can go no further


def solve_interior(problem: ConicProblem, accuracy: Accuracy, work: Work) -> ConicSolution:
    """By HKM steps if they get there, and else by Nesterov-Todd steps."""
    if not _suits_hkm(problem, accuracy):
        return solve_nesterov_todd(problem, accuracy, work)
    first = solve_hkm(problem, accuracy, work)
    if first.outcome is not Outcome.STALLED:
        return first
    if first.resume and (found := first.resume(accuracy)).outcome is not Outcome.STALLED:
        inner = first.inner if found.inner is None else found.inner
        return replace(found, iterations=first.iterations + found.iterations, inner=inner)
    return solve_nesterov_todd(problem, accuracy, work)


def _suits_hkm(problem: ConicProblem, accuracy: Accuracy) -> bool:
    """Without a cost, a central solution is wanted, which the embedding gives."""
    is_usual = accuracy.feasibility >= Accuracy().feasibility
    if not (is_usual and problem.cone_cost.any() and problem.rhs.any()):
        return False
    if any(len(one.transfer.T) > SAFE_SAMPLES for one in problem.samples):
        return False
    is_independent = np.diff(problem.cone_matrix.indptr).all()
    return is_independent and not is_schur_dominated(problem, problem.row_count**3 / 3)


def solve_hkm(problem: ConicProblem, accuracy: Accuracy, work: Work) -> ConicSolution:
    """After a stall, `resume` is given only if what was lacking is precision."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            direction = HKM(problem, accuracy, work)
    except FloatingPointError:  # the norms of the data, which set the start, are beyond doubles
        return ConicSolution(Outcome.STALLED)
    monitor = Monitor[Point](accuracy)
    follow_path(direction, monitor, work)
    outcome = _stopped(monitor.is_out_of_time or work.is_spent)
    if not monitor.best:
        return ConicSolution(outcome)
    error, best = monitor.best[Outcome.OPTIMAL]
    best, outcome = direction.outward(best), Outcome.OPTIMAL if error <= CLOSE_ENOUGH else outcome
    found = ConicSolution(outcome, best.primal, best.dual, iterations=monitor.iterations)
    if outcome is Outcome.OUT_OF_TIME or (
        outcome is Outcome.STALLED and not direction.is_on_course
    ):
        return found
    inner = None if monitor.earlier is None else direction.outward(monitor.earlier).primal
    return replace(found, resume=partial(_resumed, problem, best, work), inner=inner)


def _resumed(problem: ConicProblem, point: Point, work: Work, accuracy: Accuracy) -> ConicSolution:
    try:
        start = Iterate.at(problem.cone, *point)
    except np.linalg.LinAlgError:
        return ConicSolution(Outcome.STALLED)
    return solve_nesterov_todd(problem, accuracy, work, start)


def solve_nesterov_todd(
    problem: ConicProblem, accuracy: Accuracy, work: Work, start: Iterate | None = None
) -> ConicSolution:
    try:
        direction = NesterovTodd(problem, accuracy, work, start)
    except OutOfTime:
        return ConicSolution(Outcome.OUT_OF_TIME)
    # Eliminating decisions can leave large coefficients, and residuals that are large with them.
    size = abs(problem.cone_matrix.data).max(initial=1.0)
    monitor = Monitor[Iterate](accuracy, HOPELESS * size)
    follow_path(direction, monitor, work)
    stopped, iterations = _stopped(monitor.is_out_of_time), monitor.iterations
    if not monitor.best:
        return ConicSolution(stopped)
    outcome, (error, it) = min(monitor.best.items(), key=lambda item: item[1][0])
    if outcome is Outcome.INFEASIBLE and error * RAY_TOLERANCE <= ROUGH_RAY:
        return ConicSolution(outcome, dual=it.dual, iterations=iterations)
    if outcome is Outcome.UNBOUNDED and error * RAY_TOLERANCE <= ROUGH_RAY:
        return ConicSolution(outcome, direction=it.primal, iterations=iterations)
    error, it = monitor.best[Outcome.OPTIMAL]
    return ConicSolution(
        Outcome.OPTIMAL if error <= 1 else stopped,
        it.primal / it.tau,
        it.dual / it.tau,
        iterations=iterations,
        resume=partial(solve_nesterov_todd, problem, work=work, start=it) if error <= 1 else None,
        inner=None if monitor.earlier is None else monitor.earlier.primal / monitor.earlier.tau,
    )


def _stopped(is_out_of_time: bool) -> Outcome:
    return Outcome.OUT_OF_TIME if is_out_of_time else Outcome.STALLED
