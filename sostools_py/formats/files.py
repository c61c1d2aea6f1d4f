"""Reading and writing problems, semidefinite programs and certificates."""

import os
import re
from typing import Any

from sostools_py.certificates import checker
from sostools_py.certificates.certificate import Certificate
from sostools_py.certificates.saved import saved_certificate
from sostools_py.errors import FormatError, InputError
from sostools_py.formats import ampl, foreign, gams, matlab, phcpack, poema, sdpa, smtlib
from sostools_py.formats.problem import Problem, without_declarations
from sostools_py.formats.sedumi import parse_sedumi, to_sedumi
from sostools_py.formats.text import parse_problem, to_text
from sostools_py.program.parameters import ParameterValues
from sostools_py.program.program import Program
from sostools_py.relaxation.export import standard_form
from sostools_py.runtime.files import (
    Source,
    as_text,
    describe,
    read_bytes,
    read_json,
    write_atomically,
)
from sostools_py.runtime.threads import one_thread
from sostools_py.runtime.work import Work
from sostools_py.sdp.duality import dualized
from sostools_py.sdp.problem import ConicProblem


def read_problem(path: Source) -> Any:
    """The problem in a text, AMPL (.nl), GAMS, PHCpack, POEMA, SDPA, SeDuMi or SMT-LIB file.

    Args:
        path: The file, which may be gzipped, or "-" for standard input.

    Returns:
        A `Problem`, or a `MomentProblem`, an `SDP` or an SMT-LIB script if the file holds one.
        Each has `solve()`.
    """
    data, name = read_bytes(path), describe(path)
    if matlab.is_matlab(data):
        return parse_sedumi(data)
    foreign.refuse_archive(name, data)
    foreign.refuse_by_suffix(name)
    _refuse_binary_nl(data, name)
    plain_name = name.lower().removesuffix(".gz")
    if plain_name.endswith(".mat") and b"\0" in data[: matlab.HEADER_BYTES]:
        raise FormatError(f"{name} is not a .mat file of versions 5 to 7; save it with '-v7'")
    text = as_text(data, name)
    if plain_name.endswith(".nl") or ampl.HEADER.match(text):
        return ampl.parse_nl(text, _stub(name)).problem
    try:
        return _parsed(text, name, plain_name)
    except InputError:
        foreign.refuse_by_content(name, text)
        raise


def _parsed(text: str, name: str, plain_name: str) -> Any:
    if plain_name.endswith((".smt2", ".smt")) or smtlib.HEADER.match(text):
        return smtlib.parse_smtlib(text)
    if re.match(r"\s*+{", text):
        return poema.parse_poema(text, name)
    if plain_name.endswith(".gms") or gams.SOLVE.search(text):
        return gams.parse_gams(text)
    if plain_name.endswith(".dat-s") or sdpa.HEADER.match(text):
        return sdpa.parse_sdpa(text)
    return phcpack.parse_phcpack(text) if phcpack.HEADER.match(text) else parse_problem(text)


def read_nl(path: str, objective_number: int | None) -> ampl.Model:
    """The problem in an .nl file, with what is needed to answer it."""
    data = read_bytes(path)
    _refuse_binary_nl(data, path)
    return ampl.parse_nl(as_text(data, path), _stub(path), objective_number)


def _refuse_binary_nl(data: bytes, name: str) -> None:
    if ampl.BINARY.match(data):
        raise FormatError(
            f"{name} is an .nl file in binary form, and only the text form is read. In AMPL, set "
            "'option sostools_oopt g;' before solve, or save the model with 'write gNAME;'"
        )


def _stub(name: str) -> str | None:
    suffix = re.search(r"\.nl(\.gz)?\Z", name, re.IGNORECASE)
    return name[: suffix.start()] if suffix else None


def write_problem(problem: Problem, path: Source) -> None:
    """Save a `Problem`: as POEMA JSON if the name ends with .json, else as text.

    Args:
        problem: The problem.
        path: The file to write.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"write_problem takes a Problem, not a {type(problem).__name__}")
    name = _file_name(path).lower()
    if name.endswith((".smt2", ".smt")):
        raise InputError("SMT-LIB is only read; problems are written as text or .json")
    foreign.refuse_to_write(name)
    if name.endswith((".nl", ".gms", ".dat-s", ".mat")):
        raise InputError("problems are written as text or .json; see write_sdpa and write_sedumi")
    write = poema.to_poema if name.endswith(".json") else to_text
    write_atomically(path, write(without_declarations(problem)))


def write_sdpa(
    program: Program,
    path: Source,
    *,
    compact: bool = False,
    parameters: ParameterValues | None = None,
) -> None:
    """Save a program, scaled and presolved, as an SDPA sparse file with the same optimal value.

    The format maximizes over Gram matrices, so a program that minimizes is written on its other
    side, which can be much larger.

    Args:
        program: The program, which need not have been solved.
        path: The file to write.
        compact: Keep such a program small. The optimal value then changes its sign.
        parameters: A number for each of the program's parameters.
    """
    problem, sign = _conic(program, parameters)
    note = "the optimal value is that of the SOS program"
    if sign > 0 and (problem.cone_cost.any() or problem.offset):
        if compact:
            note += ", negated"
        else:
            problem = dualized(problem, Work.start())
    write_atomically(_file_name(path), sdpa.to_sdpa(problem, note))


def write_sedumi(
    program: Program, path: Source, *, parameters: ParameterValues | None = None
) -> None:
    """Save a program as A, b, c and K in a .mat file. Its optimum is `objective_sign * c'x`.

    Args:
        program: The program, which need not have been solved.
        path: The file to write.
        parameters: A number for each of the program's parameters.
    """
    write_atomically(_file_name(path), to_sedumi(*_conic(program, parameters)))


def load_certificate(path: Source) -> Certificate:
    """A saved certificate. It is checked exactly, and refused unless it proves its statement.

    Args:
        path: A file that `Certificate.save` wrote.

    Raises:
        FormatError: If the file is damaged, or does not prove its statement.
    """
    try:
        return saved_certificate(read_json(path))
    except checker.Rejected as error:
        raise FormatError(f"{describe(path)} is not a valid certificate: {error}") from None


def _conic(program: Program, parameters: ParameterValues | None) -> tuple[ConicProblem, int]:
    if not isinstance(program, Program):
        raise InputError(
            f"expected a Program, not a {type(program).__name__}; sos.relaxation makes one"
        )
    model = program._instance(parameters)._model().posed
    with one_thread():
        return standard_form(model), model.sign


def _file_name(path: Source) -> str:
    if not isinstance(path, str | os.PathLike):
        raise FormatError(f"expected the path of a file, not {path!r:.60}")
    return os.fspath(path)
