"""What `solver="auto"` does before the interior-point method, by the estimated cost of each.

An interior-point solve takes about 15 factorizations and always ends. Splitting may need 30
iterations or never finish, so it gets a bounded share of that time first. Where the Schur
complement cannot be held or factored in time, splitting is all there is.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sostools_py.arrays import Array
from sostools_py.runtime.memory import fits
from sostools_py.runtime.work import Work
from sostools_py.sdp.duality import is_larger_side
from sostools_py.sdp.normal_equations import schur_cost
from sostools_py.sdp.presolve import Presolved
from sostools_py.sdp.problem import Accuracy, ConicProblem, ConicSolution, Outcome
from sostools_py.sdp.result import ConicResult, Normalized
from sostools_py.sdp.schur import Touched, assembly_work
from sostools_py.sdp.splitting.guided import Guess, certify_guess
from sostools_py.sdp.splitting.method import MAX_ITERATIONS, iteration_work, solve_splitting
from sostools_py.sdp.splitting.projections import Equations

INTERIOR_ITERATIONS = 15  # typical, for estimating its time
SHARE = 0.25  # of that time may go to a guess that fails
FEWEST_WORTHWHILE = 30  # iterations; splitting rarely ends in fewer
FEWEST_TO_OPTIMIZE = 60  # the same for closing a gap without a guess, at ten for each digit
DENSE = 0.1  # the share of nonzeros from which the equations are coupled
SMALL = 150  # equations below which no estimate is worth its time


class _Plan(NamedTuple):
    iterations: int
    is_last_resort: bool = False
    refusal: str = ""


def splitting_first(
    presolved: Presolved, accuracy: Accuracy, work: Work, guess: Guess | None
) -> ConicResult | None:
    """A result if splitting settles the problem within its share, or is the last resort."""
    if (plan := _plan(presolved.problem, accuracy, work, guess is not None)) is None:
        return None
    normalized = Normalized(presolved, accuracy)
    problem, equations = normalized.problem, Equations(normalized.problem, work)
    result = None
    if guess is not None:
        result = _from_guess(normalized, equations, guess, plan.iterations, work)
    if result is None and (guess is None or plan.is_last_resort):
        proposal = solve_splitting(problem, normalized.accuracy, work, plan.iterations, equations)
        if proposal.outcome is Outcome.OPTIMAL or plan.is_last_resort:
            result = normalized.result(proposal, work)
    return result and replace(result, solution=result.solution.refused(plan.refusal))


def _plan(problem: ConicProblem, accuracy: Accuracy, work: Work, is_guided: bool) -> _Plan | None:
    """None if the interior-point method should run at once."""
    usual = Accuracy()
    if (
        problem.row_count < SMALL
        or accuracy.feasibility < usual.feasibility
        or accuracy.gap < usual.gap
        or (is_larger_side(problem))
    ):
        return None
    touched = Touched(problem)
    cost, each = schur_cost(problem, touched), iteration_work(problem)
    if INTERIOR_ITERATIONS / 2 * cost.work > work.remaining:
        return _Plan(MAX_ITERATIONS, True)
    if not fits(cost.bytes):
        needed = f"needs about {cost.bytes / 1e9:.3g} GB, more than the free memory"
        return _Plan(
            MAX_ITERATIONS, True, f"the interior-point method {needed}, so splitting was used"
        )
    is_dense = problem.cone_matrix.nnz > DENSE * problem.row_count * problem.cone.class_count
    if problem.samples or is_dense:  # a high degree or coupled equations: splitting is far too slow
        return None
    interior = cost.work + assembly_work(problem, touched) + 3 * each
    count = min(MAX_ITERATIONS, int(SHARE * INTERIOR_ITERATIONS * interior / each))
    is_long = problem.cone_cost.any() and not is_guided
    return _Plan(count) if count >= (FEWEST_TO_OPTIMIZE if is_long else FEWEST_WORTHWHILE) else None


def _from_guess(
    normalized: Normalized, equations: Equations, guess: Guess, iterations: int, work: Work
) -> ConicResult | None:
    """A solution that is complementary to a guessed dual one, which shows both to be optimal."""
    presolved, problem, unit = normalized.presolved, normalized.problem, normalized.cost_unit
    original = presolved.original
    dual: Array | None = None
    slack: Array | None = None

    def slack_of_guess(rough: Array | None) -> Array | None:
        nonlocal dual, slack
        if rough is not None:
            rough = presolved.elimination.particular + presolved.rows.T @ (rough * unit)
        if (new := guess(rough)) is None:
            return None
        if new is not dual:
            dual, slack = new, (original.cost_matrix - original.adjoint(new))[presolved.entries]
        return slack

    point = certify_guess(
        equations, slack_of_guess, iterations, lambda x: normalized.allowed_gap(x) * unit, work
    )
    if point is None or slack is None:
        return None
    # Giving up part of the gap on diagonal entries that no equation holds makes X definite.
    is_free = np.bincount(problem.cone_matrix.indices, minlength=problem.cone.class_count) == 0
    spare = is_free[problem.cone.classes] * problem.cone.identity()
    if (price := problem.cost_matrix @ spare) > 0:
        point = point + spare * normalized.allowed_gap(point) / price
    result = normalized.result(ConicSolution(Outcome.OPTIMAL, point), work)
    if not result.is_feasible:
        return None
    gap = abs(float(slack @ point)) * normalized.rhs_unit
    return replace(result, solution=replace(result.solution, dual=dual), gap=gap)
