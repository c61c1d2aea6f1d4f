"""Results as text for people and as JSON for programs."""

import dataclasses
import math
from fractions import Fraction
from typing import Any

import numpy as np

from sostools_py.certificates.certificate import Certificate
from sostools_py.expressions.printing import number_text
from sostools_py.formats.ampl.solution import MOST_FOR_MULTIPLIERS
from sostools_py.formats.semidefinite import SDPSolution
from sostools_py.formats.smtlib import Verdict
from sostools_py.optimization.results import Point, Result, SystemSolution
from sostools_py.proving.results import Decomposition

LONGEST_SHOWN = 20_000  # characters of a certificate


def as_text(result: Result) -> str:
    head = f"{result.status}: {result.message}"
    if isinstance(result, SystemSolution):
        return result.describe(most_points=None)
    if isinstance(result, SDPSolution):
        return repr(result)
    text = "" if result.certificate is None else str(result.certificate)
    shown = text if len(text) <= LONGEST_SHOWN else "the certificate is long: see --json or -o"
    if isinstance(result, Verdict):  # as comments, so that all of the output is SMT-LIB
        return "\n".join([repr(result), *(f"; {line}" for line in shown.splitlines())])
    return f"{head}\n{shown}" if shown else head


def as_json(result: Result) -> dict[str, Any]:
    """The result's fields, without the moments. Infinite and NaN numbers are null."""
    names = [field.name.lstrip("_") for field in dataclasses.fields(result)]
    skipped = ["moments", "theorem", "is_maximum", "task"] + ["multipliers"] * (
        len(result.variables) > MOST_FOR_MULTIPLIERS
    )
    fields = {name: getattr(result, name) for name in names if name not in skipped}
    if result.certificate is not None:
        fields["certificate"] = _certificate(result.certificate, isinstance(result, Decomposition))
    return _plain(fields)


def _certificate(certificate: Certificate, in_full: bool) -> dict[str, Any]:
    names = ["is_exact", "degree", "error", "target", "multiplier"]
    names += ["cone", "matrix_cone", "ideal"] * in_full
    return {name: getattr(certificate, name) for name in names}


def _plain(value: object) -> Any:
    if isinstance(value, Point):
        return [_plain(v) if isinstance(v, complex) else float(v) for v in value]
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Fraction):
        return number_text(value)
    if dataclasses.is_dataclass(value) and not hasattr(value, "numerator"):
        return _plain({key: item for key, item in vars(value).items() if key != "theorem"})
    return value if value is None or isinstance(value, str | int) else str(value)
