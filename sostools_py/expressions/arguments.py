"""Reading arguments: what users pass becomes polynomials, variables' names, numbers and boxes."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from sostools_py.algebra import names, numbers
from sostools_py.algebra.numbers import Number
from sostools_py.errors import InputError, NotRealError, shortened
from sostools_py.expressions.dispatch import READERS, as_expression

if TYPE_CHECKING:
    from sostools_py.expressions.aliases import PolynomialLike, VariablesLike
    from sostools_py.expressions.formulas import IrrationalPolynomial
    from sostools_py.expressions.polynomials import Polynomial


def as_polynomial(value: PolynomialLike) -> Polynomial:
    """A polynomial from text such as "x^2 - 2*x*y", a sympy expression or a number."""
    expression: Any = as_real_polynomial(value)
    if expression.kind == "irrational":
        raise expression.refusal()
    return expression


def as_real_polynomial(value: PolynomialLike) -> Polynomial | IrrationalPolynomial:
    """The same, where the coefficients may be irrational."""
    return require_real(as_complex_polynomial(value))


def require_real(expression: Any, what: str = "the expression") -> Any:
    """A polynomial or a formula, if it holds neither 1j nor an operator."""
    if expression.is_real:
        return expression
    if getattr(expression, "polynomial", expression).has_operators:
        raise NotRealError(
            f"{what} {shortened(expression)} holds operators, which are not supported here; "
            "minimize, maximize, prove, decompose and add_sos take them"
        )
    raise NotRealError(
        f"{what} {shortened(expression)} is not real, and only a real one is taken here; "
        "use its .real, its .imag or abs(...)**2"
    )


def as_complex_polynomial(value: PolynomialLike) -> Polynomial | IrrationalPolynomial:
    """The same, where it may also hold 1j and operators."""
    expression = as_expression(value)
    if isinstance(expression, np.ndarray):
        if expression.size == 1:
            return as_complex_polynomial(expression.item())
        raise InputError(f"expected one polynomial, not an array of shape {expression.shape}")
    if expression.kind == "formula":
        if isinstance(value, str):  # the error is better with its place in the text
            READERS["text"](value, has_functions=False)
        raise expression.refusal()
    return expression


def as_name(value: VariablesLike) -> str:
    """Of a real variable."""
    if isinstance(value, str):
        names.index_of(value)
        return value
    name, *others = _real_names(value)
    if others:
        raise NotRealError(f"{value} is complex, and only a real variable is taken here")
    return name


def _real_names(value: VariablesLike) -> list[str]:
    symbols: Any = as_symbols(value)
    if isinstance(symbols[0], names.Letter):
        require_real(as_expression(value), "the variable")
    return [*symbols]


def as_symbols(value: Any, known: Collection[Any] = ()) -> tuple[names.Symbol, ...]:
    """A real variable's name, a complex variable's two parts, or an operator's letter.

    A name is that of a real variable, unless the known symbols have it only for another kind.
    """
    if isinstance(value, str):
        if value in known:
            return (value,)
        parts = names.parts_of_complex(as_name(value))
        for is_hermitian in (True, False):
            if (letter := names.Letter(value, is_hermitian)) in known or letter.adjoint in known:
                return (letter,)
        return parts if parts[0] in known or parts[1] in known else (value,)
    polynomial = as_complex_polynomial(value)
    if polynomial.kind == "irrational":
        raise polynomial.refusal()
    if symbols := polynomial._symbols():
        return symbols
    if polynomial.has_decisions:
        raise InputError(f"{shortened(polynomial)} is a decision, not a variable")
    raise InputError(f"{shortened(polynomial)} is not a variable")


def as_names(value: VariablesLike) -> tuple[str, ...]:
    """Distinct names from "x y", one variable, or nested lists of variables and names.

    A complex variable gives its two parts.
    """
    result = _flat_names(value)
    if len(set(result)) < len(result):
        raise InputError(f"the variable {Counter(result).most_common(1)[0][0]} is listed twice")
    return tuple(result)


def facts_of(value: Any) -> names.Facts:
    """What sympy assumes of the variables in a list of them."""
    if value is None or isinstance(value, str):
        return frozenset()
    if hasattr(value, "__iter__") or getattr(value, "is_Matrix", False):
        return frozenset().union(*map(facts_of, value))
    polynomial = as_complex_polynomial(value)
    return frozenset() if polynomial.kind == "irrational" else polynomial.assumed


def _flat_names(value: Any) -> list[str]:
    if isinstance(value, str):
        return [as_name(name) for name in re.split(r"[\s,]+", value) if name]
    if hasattr(value, "__iter__") or getattr(value, "is_Matrix", False):
        return [name for item in value for name in _flat_names(item)]
    return _real_names(value)


def directions(variables: VariablesLike | None, value: Any) -> list[Any]:
    """What to differentiate by: real variables by name, and complex ones as they are."""
    if variables is None:
        if whole := next(filter(None, map(names.complex_name, value.real_variables)), None):
            raise NotRealError(
                f"{whole} is complex, so say what to differentiate by: {whole}, {whole}.conj(), "
                f"or {whole}.real and {whole}.imag"
            )
        return [*true_variables(value)]
    listed = [*each_variable(variables)]
    as_names([one for one in listed if isinstance(one, str)])  # none twice
    return listed


def each_variable(value: Any) -> Iterator[Any]:
    """A real one by its name; a complex one, its conjugate or an operator as a polynomial."""
    if isinstance(value, str):
        yield from _flat_names(value)
    elif hasattr(value, "__iter__") or getattr(value, "is_Matrix", False):
        yield from (one for item in value for one in each_variable(item))
    else:
        one: Any = as_complex_polynomial(value)
        if one.is_real:
            yield as_name(one)
        else:
            as_symbols(one if one.kind != "polynomial" or one._symbols() else one.conj())  # checks
            yield one


def true_variables(value: Any) -> tuple[str, ...]:
    """Those of a polynomial, a formula or an array that are not a program's parameters."""
    entries = map(as_expression, value.flat if isinstance(value, np.ndarray) else [value])
    facts = (fact for entry in entries for fact in getattr(entry, "polynomial", entry).assumed)
    parameters = names.parameters_in(facts)
    return tuple(name for name in value.variables if name not in parameters)


def covering_names(variables: VariablesLike | None, needed: Sequence[str]) -> tuple[str, ...]:
    """The user's order of variables, which must hold all the needed ones; those by default."""
    return tuple(needed) if variables is None else covering(as_names(variables), needed)


def covering(order: tuple[str, ...], needed: Sequence[str]) -> tuple[str, ...]:
    if absent := set(needed).difference(order):
        missing = names.natural_order(names.complex_name(name) or name for name in absent)
        raise InputError(f"the variables given leave out {shortened(', '.join(missing))}")
    return order


def as_constant(value: PolynomialLike) -> Polynomial | IrrationalPolynomial:
    constant = as_real_polynomial(value)
    if constant.variables or constant.has_decisions:
        raise InputError(f"expected a number, not {shortened(constant)}")
    return constant


def as_scalar(value: PolynomialLike) -> Number:
    """A number that stands for the value exactly. An irrational one is refused."""
    constant = as_polynomial(as_constant(value))
    shown, exact = constant.constant_term, Fraction(constant.to_exact().constant_term)
    return shown if numbers.as_fraction(shown) == exact else exact


def as_rational(value: PolynomialLike) -> Fraction:
    """The exact value. An irrational one is refused."""
    return numbers.as_fraction(as_scalar(value))


def as_hint(value: PolynomialLike) -> Number:
    """A number that only guides the search, and so may be rounded."""
    constant = as_constant(value)
    return float(constant) if constant.kind == "irrational" else as_scalar(constant)


def as_box(box: Mapping[Any, Sequence[PolynomialLike]]) -> dict[str, tuple[Any, Any]]:
    if not isinstance(box, Mapping) or any(
        np.shape(np.array(ends, object)) != (2,) for ends in box.values()
    ):
        raise InputError("a box maps variables to intervals, as in {x: (0, 1), y: (-1, 1)}")
    return {as_name(key): (as_constant(low), as_constant(high)) for key, (low, high) in box.items()}
