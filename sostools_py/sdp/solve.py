"""The one way a conic problem gets an answer: presolve, solve, then polish and check.

`solver="auto"` tries splitting where that may be quicker (`choice`), then the interior-point
method, and after a stall on a small problem CVXOPT.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sostools_py.errors import SolverError
from sostools_py.runtime.imports import uninterrupted
from sostools_py.runtime.memory import CVXOPT_BYTES, fits
from sostools_py.runtime.work import Work
from sostools_py.sdp.choice import splitting_first
from sostools_py.sdp.duality import solve_smaller_side
from sostools_py.sdp.presolve import Presolved, evident_solution, presolve
from sostools_py.sdp.problem import Accuracy, ConicProblem, ConicSolution, Outcome
from sostools_py.sdp.rays import Solve, checked_infeasible, checked_unbounded, unbounded_if_feasible
from sostools_py.sdp.result import SHARPEST, ConicResult, Normalized
from sostools_py.sdp.splitting.guided import Guess
from sostools_py.sdp.splitting.method import solve_splitting

__all__ = ["SHARPEST", "ConicResult", "solve_conic", "solver_named"]

Solver = Callable[[ConicProblem, Accuracy, Work], ConicSolution]

SECOND_OPINION_SIZE = 1e7  # rows^2 * entries up to which CVXOPT is asked when we stall


def solver_named(name: str) -> Solver:
    if not isinstance(name, str):
        raise SolverError(f"solver must be a name such as 'auto' or 'cvxopt', not {name!r}")
    if name in ("auto", "interior"):
        return solve_smaller_side
    if name == "splitting":
        return solve_splitting
    with uninterrupted():
        from sostools_py.sdp.picos_solver import require_solver, solve_picos

    require_solver(name)
    return partial(solve_picos, name)


def solve_conic(
    problem: ConicProblem,
    solver: str,
    accuracy: Accuracy,
    work: Work,
    guess: Guess | None = None,
) -> ConicResult:
    """`guess` turns a rough dual solution into a candidate for the optimal one."""
    presolved = presolve(problem, work)
    reduced = presolved.problem
    if presolved.is_infeasible:
        note = "its coefficient equations contradict each other or the signs of squares"
        return ConicResult.without_point(ConicSolution(Outcome.INFEASIBLE, note=note), presolved)
    if presolved.has_free_descent:
        found = unbounded_if_feasible(reduced, _auxiliary(solver, work), work)
        return ConicResult.without_point(found, presolved)
    if solver == "auto" and (result := splitting_first(presolved, accuracy, work, guess)):
        return result
    result = _solved(presolved, solver, accuracy, work)
    size = float(reduced.row_count) ** 2 * len(reduced.cone.classes)
    stalled = result.solution.outcome is Outcome.STALLED and not result.is_feasible
    stalled &= accuracy is not SHARPEST  # CVXOPT is less precise than we are
    is_due = solver == "auto" and stalled and size <= SECOND_OPINION_SIZE
    if is_due and not work.is_spent and fits(CVXOPT_BYTES):
        second = _solved(presolved, "cvxopt", accuracy, work)
        if second.is_feasible or second.solution.outcome is not Outcome.STALLED:
            return second
    return result


def _solved(presolved: Presolved, solver: str, accuracy: Accuracy, work: Work) -> ConicResult:
    normalized = Normalized(presolved, accuracy)
    problem = normalized.problem
    proposal = evident_solution(problem) or solver_named(solver)(problem, normalized.accuracy, work)
    if proposal.outcome is Outcome.INFEASIBLE:
        ray = None if proposal.dual is None else presolved.rows.T @ proposal.dual
        found = replace(checked_infeasible(problem, proposal, work), ray=ray)
    elif proposal.outcome is Outcome.UNBOUNDED:
        found = checked_unbounded(problem, _auxiliary(solver, work), work)
    else:
        return normalized.result(proposal, work)
    return ConicResult.without_point(found, presolved)


def _auxiliary(solver: str, work: Work) -> Solve:
    return lambda problem: solve_conic(problem, solver, Accuracy(), work)
