"""The table of operations, which says what type each one gives.

    polynomial + - * polynomial             Polynomial
    polynomial / constant, ** whole number  Polynomial
    conj, real, imag, abs(polynomial)**2    Polynomial
    any other quotient, power or abs        a formula
    any operand a formula                   a formula
    any operand an array                    PolynomialArray, entry by entry
    a comparison                            Constraint, or a list of them for arrays

Numbers, text and sympy are read first. A formula whose atoms are all inverses is a
`RationalFunction`, and one whose atoms are all constant is an `IrrationalPolynomial`.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from sostools_py.expressions import polynomials
from sostools_py.expressions.arguments import require_real
from sostools_py.expressions.arrays import apply_ufunc, spread
from sostools_py.expressions.constraints import Constraint, Relation
from sostools_py.expressions.dispatch import OPERATIONS, Rule, Scalar
from sostools_py.expressions.formulas import (
    Formula,
    IrrationalPolynomial,
    Modulus,
    RationalFunction,
    absolute,
    formula,
    inverse,
    parts_of,
    raised,
)
from sostools_py.expressions.polynomials import Polynomial, add, multiply, subtract


def _quotient(top: Polynomial, bottom: Polynomial) -> Polynomial | RationalFunction:
    if bottom.degree and not bottom.has_decisions:
        return RationalFunction(top, bottom) if bottom.is_real else _divided(top, bottom)
    return polynomials.divide(top, bottom)


def _divided(top: Scalar, bottom: Scalar) -> Any:
    return top * inverse(bottom)


def _power(base: Polynomial, exponent: Polynomial) -> Any:
    value: Any = require_real(exponent, "the exponent").to_exact().constant_term
    is_whole = not exponent.degree and not exponent.has_decisions and value.denominator == 1
    if is_whole and (value >= 0 or not base.degree):
        return polynomials.power(base, int(value))
    return raised(base, exponent)


def _absolute(value: Polynomial) -> Any:
    if value.degree or value.has_decisions or not value.is_real:
        return absolute(value)
    return polynomials.magnitude(value)


def _on_parts(combine: Callable[[Polynomial, Polynomial], Polynomial]) -> Callable[..., Any]:
    """An operation on polynomials is one on formulas, whose atoms are variables to it."""

    def function(left: Scalar, right: Scalar) -> Any:
        (a, first), (b, second) = parts_of(left), parts_of(right)
        return formula(combine(a, b), {**first, **second})

    return function


def _linear(function: Callable[[Polynomial], Polynomial]) -> Rule:
    """One that takes atoms for the real numbers that they are."""

    def on_formula(value: Formula) -> Any:
        return formula(function(value.polynomial), value.atoms)

    return Rule(function, on_formula, on_formula)


def _squared(side: Any) -> Any:
    """The square of a complex modulus or of a number >= 0, else None. It keeps their order."""
    if isinstance(side, Modulus):
        return None if side.value.is_real else side.square
    is_number = isinstance(side, Polynomial) and not (side.degree or side.has_decisions)
    return (
        side * side if is_number and side.is_real and polynomials.exact_value(side) >= 0 else None
    )


def _comparison(relation: Relation, compare: Callable[[Any, Any], Any]) -> Rule:
    def function(left: Scalar, right: Scalar) -> Constraint:
        if type(left) is Modulus or type(right) is Modulus:
            squares = _squared(left), _squared(right)
            if squares[0] is not None and squares[1] is not None:
                left, right = squares
        (a, first), (b, second) = parts_of(left), parts_of(right)
        return Constraint(subtract(a, b), relation, {**first, **second})

    return Rule(function, function, _entrywise(compare))


def _entrywise(function: Callable[..., Any]) -> Callable[..., Any]:
    return partial(spread, function)


def _substitute(polynomial: Polynomial, values: Mapping[Any, Any]) -> Any:
    return Formula(polynomial, {}).subs({Polynomial.variable(k): v for k, v in values.items()})


def _integrate(polynomial: Polynomial, box: Mapping[str, Any]) -> Any:
    return IrrationalPolynomial(polynomial, {}).integrate(box)


OPERATIONS.update(
    {
        # On polynomials alone; if an operand is a formula; if one is an array.
        "+": Rule(add, _on_parts(add), _entrywise(operator.add)),
        "-": Rule(subtract, _on_parts(subtract), _entrywise(operator.sub)),
        "*": Rule(multiply, _on_parts(multiply), _entrywise(operator.mul)),
        "/": Rule(_quotient, _divided, _entrywise(operator.truediv)),
        "**": Rule(_power, raised, _entrywise(operator.pow)),
        ">=": _comparison(">=", operator.ge),
        ">": _comparison(">", operator.gt),
        "==": _comparison("==", operator.eq),
        "!=": _comparison("!=", operator.ne),
        "abs": Rule(_absolute, absolute, _entrywise(abs)),
        "conj": _linear(polynomials.conjugate),
        "real": _linear(polynomials.real_part),
        "imag": _linear(polynomials.imaginary_part),
        "subs": Rule(polynomials.substitute, _substitute, _substitute),
        "integrate": Rule(polynomials.integrate, _integrate, _integrate),
        "ufunc": Rule(apply_ufunc, apply_ufunc, apply_ufunc),
    }
)
