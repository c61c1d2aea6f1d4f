"""Writing polynomial problems as POEMA JSON."""

import json
import re
import warnings
from fractions import Fraction

from sostools_py.errors import FormatError
from sostools_py.expressions import Constraint, Polynomial, printing
from sostools_py.formats.problem import Problem

SETS = {">=": ">=0", "==": "=0"}


def to_poema(problem: Problem) -> str:
    places = {name: k for k, name in enumerate(problem.variable_order(), start=1)}
    if problem.claim is not None or not isinstance(problem.objective, Polynomial | None):
        raise FormatError("POEMA files hold no claims, quotients or functions; write a text file")
    entries = []
    for one in problem.constraints:
        if not isinstance(one, Constraint) or one.relation not in SETS:
            raise FormatError(
                "POEMA files hold no strict or matrix constraints and no cases; write a text file"
            )
        if one.atoms:
            raise FormatError("POEMA files hold no quotients or functions; write a text file")
        p = one.polynomial
        scale = _without_tens(p.terms.denominator)  # leaves the set as it is
        entries.append(_entry(SETS[one.relation], p * scale, places))
    members = ['"type": "polynomial"', f'"nvar": {len(places)}']
    members.append(f'"variables": {json.dumps(list(places))}')
    if problem.integers:
        types = ["integer" if name in problem.integers else "real" for name in places]
        members.append(f'"vartypes": {json.dumps(types)}')
    if problem.objective is not None:
        if _without_tens(problem.objective.terms.denominator) > 1:
            warnings.warn("POEMA files hold no fractions: the objective is rounded", stacklevel=3)
        sense = "inf" if problem.sense == "minimize" else "sup"
        members.append(f'"objective": {_entry(sense, problem.objective, places)}')
    members.append('"constraints": [\n  ' + ",\n  ".join(entries) + "\n ]")
    return "{\n " + ",\n ".join(members) + "\n}\n"


def _entry(word: str, polynomial: Polynomial, places: dict[str, int]) -> str:
    terms = []
    for value, powers in printing.listed(polynomial.terms, None):
        lists = [[k for _, k in powers], [places[name] for name, _ in powers]] * bool(powers)
        terms.append("[" + ", ".join([_decimal(value), *map(str, lists)]) + "]")
    text = ", ".join(terms)
    kind = "Float64" if re.search("[.e]|[0-9]{19}", text) else "Int64"
    return f'{{"set": "{word}", "polynomial": {{"coeftype": "{kind}", "terms": [{text}]}}}}'


def _without_tens(denominator: int) -> int:
    for prime in (2, 5):
        while denominator % prime == 0:
            denominator //= prime
    return denominator


def _decimal(value: float | Fraction) -> str:
    """Exact, if the number has a finite decimal expansion."""
    if isinstance(value, float) or _without_tens(value.denominator) > 1:
        return repr(float(value))
    places = 0
    while value.denominator > 1:
        value, places = value * 10, places + 1
    return printing.integer_text(int(value)) + f"e-{places}" * bool(places)
