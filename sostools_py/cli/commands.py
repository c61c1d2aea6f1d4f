"""What each command does. Each returns its exit status."""

import json
import os
import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sostools_py as sos
from sostools_py.errors import FormatError, InputError
from sostools_py.runtime.files import describe, read_json, read_text, write_atomically
from sostools_py.status import Status

if TYPE_CHECKING:
    from sostools_py.formats.smtlib import Script


def _minimize(options: Namespace) -> int:
    problem = _read(options)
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
    problem = _polynomial(_read(options), options)
    if problem.objective is not None or problem.claim is not None:
        print("sostools: solving the constraints only", file=sys.stderr)
    system = replace(problem, objective=None, claim=None)
    return _report(system.solve(all_solutions=options.all, **_shared(options)), options)


def _decompose(options: Namespace) -> int:
    text = read_text("-") if options.input == "-" else options.input.removeprefix(" ")
    return _report(sos.decompose(text, **_shared(options)), options)


def _prove(options: Namespace) -> int:
    options.exact = True
    problem, settings = (
        sos.read_problem(options.input),
        {"degree": options.degree, **_shared(options)},
    )
    if _is_script(problem):
        return _answer(problem, settings, options)
    proof = _polynomial(problem, options).prove(**settings)
    return _report(proof, options) | _save_coq(proof, options.coq)


def _answer(script: "Script", settings: dict[str, Any], options: Namespace) -> int:
    """With several check-sat, each unsat is saved under a name that ends with its number."""
    for note in script.notes:
        print(f"sostools: {note}", file=sys.stderr)
    status, has_proof = 0, False
    for number, verdict in enumerate(script.verdicts(**settings), start=1):
        paths = [options.certificate, options.coq]
        has_proof |= bool(verdict)
        if len(script) > 1 and (has_proof or number < len(script)):
            paths = [_numbered(path, number) if path and verdict else None for path in paths]
        _show(verdict, options)
        status |= verdict.answer == "unknown"
        status |= _save_certificate(verdict, paths[0]) | _save_coq(verdict, paths[1])
    return status


def _numbered(path: str, number: int) -> str:
    stem, suffix = os.path.splitext(path)
    return f"{stem}_{number}{suffix}"


def _sdp(options: Namespace) -> int:
    problem = _read(options)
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
        return _report(problem.solve(gap=options.gap, **shared), options)
    found = problem.solve(options.order, gap=options.gap, prove=options.prove, **shared)
    answer = sos.SDPSolution(
        status=found.status, message=found.message, blocks=found.blocks, value=found.value
    )
    return _report(answer, options)


def _convert(options: Namespace) -> int:
    problem = _polynomial(_read(options), options)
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


def _is_script(problem: object) -> bool:
    from sostools_py.formats.smtlib import Script

    return isinstance(problem, Script)


def _read(options: Namespace) -> Any:
    problem = sos.read_problem(options.input)
    if _is_script(problem):
        raise InputError(f"{describe(options.input)} is an SMT-LIB script; use 'sostools prove'")
    return problem


def _polynomial(problem: object, options: Namespace) -> "sos.Problem":
    if not isinstance(problem, sos.Problem):
        raise InputError(
            f"{describe(options.input)} holds no polynomial problem; use 'sostools sdp'"
        )
    return problem


def _verify(options: Namespace) -> int:
    from sostools_py.certificates import checker, operator_checker

    try:
        answer = {"status": "valid", "message": operator_checker.check(read_json(options.input))}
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
    _show(result, options)
    is_open = result.status in (Status.UNKNOWN, Status.APPROXIMATE, Status.BOUND)
    return _save_certificate(result, options.certificate) | is_open


def _show(result: Any, options: Namespace) -> None:
    from sostools_py.cli.output import as_json, as_text

    text = json.dumps(as_json(result), allow_nan=False) if options.json else as_text(result)
    print(text, flush=True)


def _save_certificate(result: Any, path: str | None) -> int:
    if path is None:
        return 0
    if result.certificate is None or not result.certificate.is_exact:
        print(f"sostools: there is no exact certificate to write to {path}", file=sys.stderr)
        return 1
    result.certificate.save(path)
    return 0


def _save_coq(proof: Any, path: str | None) -> int:
    if path is None:
        return 0
    if proof.status is not Status.PROVED:
        print(f"sostools: there is no proof to write to {path}", file=sys.stderr)
        return 1
    write_atomically(path, proof.to_coq())
    return 0


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    "minimize": _minimize,
    "solve": _solve,
    "decompose": _decompose,
    "prove": _prove,
    "verify": _verify,
    "sdp": _sdp,
    "convert": _convert,
}
