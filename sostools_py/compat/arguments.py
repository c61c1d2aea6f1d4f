"""Reading MATLAB-style arguments, and giving results back in the caller's own symbols.

Text goes through our parser, never through sympy's.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import sympy

from sostools_py.errors import InputError
from sostools_py.expressions import (
    Polynomial,
    PolynomialArray,
    PolynomialLike,
    RationalFunction,
    VariablesLike,
    convert,
    spread,
)
from sostools_py.expressions.builders import polynomial
from sostools_py.expressions.points import refuse_complex
from sostools_py.expressions.values import variables_in
from sostools_py.program.unknowns import require_no_truth_value

COMMON_OPTIONS = ("solver", "time_limit", "verbose")
MATLAB_SOLVERS = ("sedumi", "sdpt3", "csdp", "sdpa", "sdpnal", "sdpnalplus", "cdcs")


def symbols_in(value: PolynomialLike) -> Iterator[sympy.Symbol]:
    """The sympy symbols in an expression, a matrix or nested lists."""
    if convert.is_sympy(value):
        yield from getattr(value, "free_symbols", ())
    elif isinstance(value, list | tuple):
        for item in value:
            yield from symbols_in(item)
    elif isinstance(value, np.ndarray):
        yield from symbols_in(value.tolist())


def symbols_named(names: Iterable[str], source: PolynomialLike) -> list[sympy.Symbol]:
    """The symbols of `source`, with their assumptions; plain ones for names that it lacks."""
    refuse_complex(names := tuple(names), "sostools_py.compat")
    own = {symbol.name: symbol for symbol in symbols_in(source)}
    return [own[name] if name in own else sympy.Symbol(name) for name in names]


def as_names(variables: VariablesLike) -> tuple[str, ...]:
    """Distinct names from one symbol, lists or matrices of them, or text."""
    return convert.as_names(() if variables is None else _listed(variables))


def as_symbols(variables: VariablesLike) -> list[sympy.Symbol]:
    return symbols_named(as_names(variables), variables)


def _listed(value: Any) -> Any:
    return [*map(_listed, value)] if isinstance(value, list | tuple | sympy.MatrixBase) else value


def as_sympy(value: Polynomial | PolynomialArray, source: PolynomialLike) -> Any:
    """One of our polynomials or arrays as a sympy object in the symbols of `source`."""
    own = symbols_named(value.variables, source)
    return value.to_sympy().xreplace({sympy.Symbol(symbol.name): symbol for symbol in own})


def cancelled(value: PolynomialLike, decisions: Iterable[str]) -> Any:
    """A polynomial or an array of them. Scripts clear denominators by multiplying by them.

    An identity in the variables is the same after that, but a decision would gain the value 0.
    """
    require_no_truth_value(value)

    def entry(p: Polynomial | RationalFunction) -> Any:
        if isinstance(p, RationalFunction):
            inside = variables_in(a for atom in p.atoms.values() for a in atom.arguments)
            if held := set(inside).intersection(decisions):
                raise InputError(f"the decision {min(held)} is in a denominator; multiply it out")
            quotient = p.numerator.to_exact().to_sympy() / p.denominator.to_exact().to_sympy()
            p = sympy.cancel(quotient)
        return convert.as_real_polynomial(p)

    return spread(entry, convert.as_expression(value))


def entries_of(value: PolynomialLike) -> list[Any]:
    """A polynomial, or the entries of a list or matrix, as a flat list."""
    require_no_truth_value(value)
    converted = polynomial([] if value is None else value)
    return [*converted.flat] if isinstance(converted, PolynomialArray) else [converted]


def has_option(option: object, caller: str, *known: str) -> bool:
    """Whether an option is given. One that is not known is refused."""
    if option is not None and not (isinstance(option, str) and option.lower() in known):
        raise InputError(f"{caller} takes {' or '.join(map(repr, known))}, not {option!r}")
    return option is not None


def settings(options: Mapping[str, Any] | None, caller: str, *extra: str) -> dict[str, Any]:
    """The keywords for a task. A solver that SOSTOOLS drives from MATLAB stands for "auto"."""
    if options is not None and not isinstance(options, Mapping):
        raise InputError(f'options are a dictionary, such as {{"solver": "auto"}}, not {options!r}')
    result, known = dict(options or {}), (*COMMON_OPTIONS, *extra)
    for name in result:
        if name not in known:
            raise InputError(f"{caller} has no option {name!r}; it takes {', '.join(known)}")
    if isinstance(solver := result.get("solver"), str):
        result["solver"] = "auto" if solver.lower() in MATLAB_SOLVERS else solver.lower()
    return result
