"""What each command does. Each returns its exit status."""

import json
import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import sostools_py as sos
from sostools_py.errors import FormatError, InputError
from sostools_py.runtime.files import describe, read_json, read_text
from sostools_py.status import Status


def _minimize(options: Namespace) -> int:
    problem = sos.read_problem(options.input)
    if not isinstance(problem, sos.Problem):
        return _solve_conic(problem, options)
    if problem.objective is None:
        raise InputError(
            f"{describe(options.input)} has no line 'minimize ...' or 'maximize ...'; "
            "for a system of constraints use 'sostools solve'"
        )
    own = {"order": options.order, "method": options.method, "gap": options.gap}
    return _report(problem.solve(**own, **_shared(options)), options)


def _solve(options: Namespace) -> int:
    problem = _polynomial_problem(options)
    if problem.objective is not None or problem.claim is not None:
        print("sostools: solving the constraints only", file=sys.stderr)
    system = replace(problem, objective=None, claim=None)
    return _report(system.solve(all_solutions=options.all, **_shared(options)), options)


def _decompose(options: Namespace) -> int:
    text = read_text("-") if options.input == "-" else options.input.removeprefix(" ")
    return _report(sos.decompose(text, **_shared(options)), options)


def _prove(options: Namespace) -> int:
    options.exact = True
    result = _polynomial_problem(options).prove(degree=options.degree, **_shared(options))
    return _report(result, options)


def _sdp(options: Namespace) -> int:
    problem = sos.read_problem(options.input)
    if isinstance(problem, sos.Problem):
        raise InputError(
            f"{describe(options.input)} holds a polynomial problem; use 'sostools minimize'"
        )
    return _solve_conic(problem, options)


def _solve_conic(problem: "sos.SDP | sos.MomentProblem", options: Namespace) -> int:
    """An SDP, or a problem over measures."""
    shared = _shared(options)
    if shared.pop("exact"):
        raise InputError("exact certificates exist for polynomial problems only")
    if isinstance(problem, sos.SDP):
        return _report(problem.solve(**shared), options)
    found = problem.solve(options.order, **shared)
    answer = sos.SDPSolution(
        status=found.status, message=found.message, blocks=found.blocks, value=found.value
    )
    return _report(answer, options)


def _convert(options: Namespace) -> int:
    problem = _polynomial_problem(options)
    writers = {".dat-s": sos.write_sdpa, ".mat": sos.write_sedumi}
    write = writers.get(Path(options.target).suffix.lower())
    if write is None:
        sos.write_problem(problem, options.target)
    elif problem.objective is None:
        raise InputError(f"{describe(options.input)} has no objective, so no relaxation to write")
    else:
        parts = problem.objective, problem.constraints, options.order
        write(sos.relaxation(*parts, sense=problem.sense), options.target)
    if options.json:
        print(json.dumps({"status": "written", "message": options.target}))
    return 0


def _polynomial_problem(options: Namespace) -> Any:
    problem = sos.read_problem(options.input)
    if not isinstance(problem, sos.Problem):
        raise InputError(
            f"{describe(options.input)} holds no polynomial problem; use 'sostools sdp'"
        )
    return problem


def _verify(options: Namespace) -> int:
    from sostools_py.certificates import checker

    try:
        answer = {"status": "valid", "message": checker.check(read_json(options.input))}
    except checker.Malformed as error:
        raise FormatError(f"{describe(options.input)} cannot be checked: {error}") from None
    except checker.Rejected as error:
        answer = {"status": "invalid", "message": str(error)}
    print(json.dumps(answer) if options.json else f"{answer['status']}: {answer['message']}")
    return int(answer["status"] == "invalid")


def _shared(options: Namespace) -> dict[str, Any]:
    return {
        "exact": options.exact or options.certificate is not None,
        "solver": options.solver,
        "time_limit": options.time_limit,
        "verbose": options.verbose,
    }


def _report(result: Any, options: Namespace) -> int:
    """The answer is printed before the certificate is written, so a bad path does not lose it."""
    from sostools_py.cli.output import as_json, as_text

    print(json.dumps(as_json(result), allow_nan=False) if options.json else as_text(result))
    is_open = result.status in (Status.UNKNOWN, Status.APPROXIMATE, Status.BOUND)
    if options.certificate is not None:
        if result.certificate is not None and result.certificate.is_exact:
            result.certificate.save(options.certificate)
        else:
            print(
                f"sostools: there is no exact certificate to write to {options.certificate}",
                file=sys.stderr,
            )
            is_open = True
    return int(is_open)


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    "minimize": _minimize,
    "solve": _solve,
    "decompose": _decompose,
    "prove": _prove,
    "verify": _verify,
    "sdp": _sdp,
    "convert": _convert,
}
