"""Reading problems and certificates from files."""

from sostools_py.certificates import checker
from sostools_py.certificates.certificate import Certificate
from sostools_py.certificates.saved import SavedCertificate
from sostools_py.errors import FormatError
from sostools_py.formats.problem import Problem
from sostools_py.formats.text import parse_problem
from sostools_py.runtime.files import Source, describe, read_json, read_text


def read_problem(path: Source) -> Problem:
    """The problem in a file; "-" is standard input. `problem.solve()` answers it."""
    return parse_problem(read_text(path))


def load_certificate(path: Source) -> Certificate:
    """A saved certificate. It is checked exactly, and refused unless it proves its statement."""
    try:
        return SavedCertificate(read_json(path))
    except checker.Rejected as error:
        raise FormatError(f"{describe(path)} is not a valid certificate: {error}") from None
