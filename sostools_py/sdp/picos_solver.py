"""Solving through PICOS: CVXOPT, MOSEK and whatever else PICOS can reach.

Few of these solvers accept a time limit, so under one all but tiny problems are solved in a child
process that can be stopped. Run as a module, this file is that child.
"""

import math
import os
import pickle
import subprocess
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import cvxopt.solvers
import numpy as np
import picos

from sostools_py.arrays import Array
from sostools_py.errors import SolverError
from sostools_py.runtime.work import OutOfTime, Work, record
from sostools_py.sdp.picos_model import build_model, cheaper_side
from sostools_py.sdp.problem import Accuracy, ConicProblem, ConicSolution, Outcome

IN_PROCESS_SIZE = 3e7  # rows^2 * entries up to which a solve ends sooner than a child starts
MOSEK_ADVICE = "Install it with `pip install mosek`; it also needs a licence from mosek.com"
# CVXOPT has no memory of earlier iterates: asked for more than it can reach, it may break down.
TOLERANCES = (1e-9, 1e-7, 1e-6)
OWN_OPTIONS: dict[str, dict[str, Any]] = {
    "cvxopt": {"cvxopt_kktsolver": "qr", "max_iterations": 50},  # QR is the most accurate
    "qics": {"max_iterations": 100},  # its own default, which PICOS would raise to a million
}
_CVXOPT_TURN = threading.Lock()


def require_solver(name: str) -> None:
    known = picos.solvers.all_solvers()
    if name not in known:
        raise SolverError(
            f"unknown solver {name!r}: choose 'auto', 'interior', 'splitting' or a PICOS solver "
            f"({', '.join(sorted(known))})"
        )
    try:
        is_available = known[name].available()
    except Exception as error:  # an installed package may fail as it loads
        raise SolverError(f"the solver {name!r} does not load: {_text(error)}") from None
    if not is_available:
        advice = MOSEK_ADVICE if name.startswith("ms") or name == "mosek" else "Install its package"
        raise SolverError(f"the solver {name!r} is not installed. {advice}, or use solver='auto'")


def solve_picos(name: str, problem: ConicProblem, accuracy: Accuracy, work: Work) -> ConicSolution:
    work.progress.step(f"{name} through PICOS, on the {cheaper_side(problem)} side")
    size = float(problem.row_count) ** 2 * len(problem.cone.classes)
    if not work.has_time_limit or size <= IN_PROCESS_SIZE:
        return _solve_here(name, problem, accuracy, work.seconds_left)
    record(_usual_work(problem))
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=pickle.dumps((name, problem, accuracy)),
            capture_output=True,
            timeout=work.seconds_left,
            env=_child_environment(),
        )
    except subprocess.TimeoutExpired:
        return ConicSolution(Outcome.OUT_OF_TIME)
    if child.returncode or not child.stdout:
        return ConicSolution(Outcome.STALLED, note=f"{name} ended with code {child.returncode}")
    answer = pickle.loads(child.stdout)
    if isinstance(answer, SolverError):
        raise answer
    return answer


def _usual_work(problem: ConicProblem) -> float:
    """Of a solve by CVXOPT. PICOS reports no count that all its solvers share."""
    rows, cone = problem.row_count, problem.cone
    return 0.015 + 2e-4 * len(cone.sizes) + rows * len(cone.classes) * (1e-6 + 1e-9 * rows)


def _child_environment() -> dict[str, str]:
    return os.environ | {"PYTHONPATH": os.pathsep.join(os.path.abspath(p) for p in sys.path)}


def _solve_here(
    name: str, problem: ConicProblem, accuracy: Accuracy, patience: float = math.inf
) -> ConicSolution:
    model, best = build_model(problem, cheaper_side(problem)), ConicSolution(Outcome.STALLED)
    for tolerance in TOLERANCES:
        record(_usual_work(problem))
        failure = None
        try:
            with _without_warnings(), _own_options(name, patience):
                answer = model.problem.solve(**_options(name, tolerance, accuracy))
                outcome = _outcome(answer.problemStatus, answer.claimedStatus, model.side)
                point, dual = model.read(len(problem.cone.classes), problem.row_count)
        except OutOfTime:
            raise
        except (Exception, SystemExit) as error:  # solvers raise their own types, or call exit
            failure = _text(error), isinstance(error, picos.SolutionFailure)
        if failure:  # outside the handler, so that our error does not carry the solver's
            best = replace(best, note=_note(name, *failure))
            continue
        best = ConicSolution(outcome, _finite(point), _finite(dual))
        if outcome is not Outcome.STALLED:
            break
    return best


class _ThisThread:
    """Stands in a filter of warnings where a pattern would, and matches all of one thread's."""

    def __init__(self) -> None:
        self._thread = threading.get_ident()

    def match(self, _: str) -> bool:
        return threading.get_ident() == self._thread


@contextmanager
def _without_warnings() -> Iterator[None]:
    """`catch_warnings` would silence other threads too, and may restore a stale list."""
    filters: Any = warnings.filters
    filters.insert(0, entry := ("ignore", _ThisThread(), Warning, None, 0))
    try:
        yield
    finally:
        with suppress(ValueError):  # the user has reset the filters
            filters.remove(entry)


@contextmanager
def _own_options(name: str, patience: float) -> Iterator[None]:
    """PICOS overwrites CVXOPT's global options. Our threads take turns, and put them back."""
    if name not in ("cvxopt", "smcp"):
        yield
        return
    if not _CVXOPT_TURN.acquire(timeout=min(patience, threading.TIMEOUT_MAX)):
        raise OutOfTime
    before = dict(cvxopt.solvers.options)
    try:
        yield
    finally:
        cvxopt.solvers.options.clear()
        cvxopt.solvers.options.update(before)
        _CVXOPT_TURN.release()


def _note(name: str, text: str, is_refusal: bool) -> str:
    """A note on a solver's exception. Raises if no other tolerance could help."""
    if is_refusal:
        raise SolverError(f"the solver {name!r} cannot take this problem ({text})")
    if "licen" in text.lower():
        raise SolverError(f"the solver {name!r} has no valid licence ({text}); use solver='auto'")
    return f"{name} failed with {text}"


def _text(error: BaseException) -> str:
    """Plain text, which can be pickled. PICOS puts strings in its errors that cannot be copied."""
    try:
        return f"{type(error).__name__}: {error}"
    except Exception:
        return type(error).__name__


def _finite(values: Array | None) -> Array | None:
    return values if values is not None and np.isfinite(values).all() else None


def _options(name: str, tolerance: float, accuracy: Accuracy) -> dict[str, Any]:
    relative = ("rel_prim_fsb_tol", "rel_dual_fsb_tol", "rel_ipm_opt_tol")
    return (
        OWN_OPTIONS.get(name, {})
        | dict.fromkeys(relative, tolerance)
        | {
            "solver": name,
            "abs_ipm_opt_tol": tolerance * min(1.0, 10 * accuracy.unit),
            "primals": None,
            "duals": None,
            "verbosity": -1,
        }
    )


def _outcome(problem_status: str, claimed: str, side: str) -> Outcome:
    if problem_status in ("infeasible", "unbounded"):
        is_infeasible = (problem_status == "infeasible") == (side == "gram")
        return Outcome.INFEASIBLE if is_infeasible else Outcome.UNBOUNDED
    return Outcome.OPTIMAL if claimed == "optimal" else Outcome.STALLED


def _serve() -> None:
    # The answer travels on a private copy of standard output, where no solver can print.
    with os.fdopen(os.dup(1), "wb") as channel:
        os.dup2(2, 1)
        try:
            pickle.dump(_solve_here(*pickle.load(sys.stdin.buffer)), channel)
        except SolverError as error:
            pickle.dump(error, channel)


if __name__ == "__main__":
    _serve()
