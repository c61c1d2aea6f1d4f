"""Functions of polynomials and of formulas. Each works entry by entry on an array."""

from functools import partial
from typing import Any

from sostools_py.errors import InputError
from sostools_py.expressions.aliases import PolynomialLike
from sostools_py.expressions.arrays import spread
from sostools_py.expressions.dispatch import as_expression
from sostools_py.expressions.formulas import Formula, applied

pi: Formula = applied("pi")
"""The number pi, exactly, as a `Formula`."""


def _each(kind: str, *values: PolynomialLike) -> Any:
    return spread(partial(applied, kind), *map(as_expression, values))


def sqrt(value: PolynomialLike) -> Any:
    """The root >= 0, defined where the value is >= 0. So is `value ** Fraction(1, 3)`.

    Args:
        value: A number, a polynomial or a formula; an array is taken entry by entry.
    """
    return _each("sqrt", value)


def sin(angle: PolynomialLike) -> Any:
    """The sine, of an angle in radians.

    Args:
        angle: A number, a polynomial or a formula; an array is taken entry by entry.
    """
    return _each("sin", angle)


def cos(angle: PolynomialLike) -> Any:
    """The cosine, of an angle in radians.

    Args:
        angle: A number, a polynomial or a formula; an array is taken entry by entry.
    """
    return _each("cos", angle)


def tan(angle: PolynomialLike) -> Any:
    """sin / cos, defined where the cosine is not zero.

    Args:
        angle: A number, a polynomial or a formula; an array is taken entry by entry.
    """
    return _each("tan", angle)


def asin(value: PolynomialLike) -> Any:
    """The inverse sine, from -pi/2 to pi/2, defined where the value is from -1 to 1.

    Args:
        value: A number, a polynomial or a formula; an array is taken entry by entry.
    """
    return _each("asin", value)


def acos(value: PolynomialLike) -> Any:
    """The inverse cosine, from 0 to pi, defined where the value is from -1 to 1.

    Args:
        value: A number, a polynomial or a formula; an array is taken entry by entry.
    """
    return _each("acos", value)


def atan(value: PolynomialLike) -> Any:
    """The inverse tangent, between -pi/2 and pi/2.

    Args:
        value: A number, a polynomial or a formula; an array is taken entry by entry.
    """
    return _each("atan", value)


def exp(value: PolynomialLike) -> Any:
    """The exponential function.

    Args:
        value: A number, a polynomial or a formula; an array is taken entry by entry.
    """
    return _each("exp", value)


def log(value: PolynomialLike) -> Any:
    """The natural logarithm, defined where the value is > 0.

    Args:
        value: A number, a polynomial or a formula; an array is taken entry by entry.
    """
    return _each("log", value)


def tanh(value: PolynomialLike) -> Any:
    """The hyperbolic tangent.

    Args:
        value: A number, a polynomial or a formula; an array is taken entry by entry.
    """
    return _each("tanh", value)


def minimum(*values: PolynomialLike) -> Any:
    """The least of two or more values.

    Args:
        *values: Numbers, polynomials or formulas; arrays are taken entry by entry.
    """
    return _each("min", *_several(values))


def maximum(*values: PolynomialLike) -> Any:
    """The largest of two or more values.

    Args:
        *values: Numbers, polynomials or formulas; arrays are taken entry by entry.
    """
    return _each("max", *_several(values))


def _several(values: tuple[PolynomialLike, ...]) -> tuple[PolynomialLike, ...]:
    if len(values) < 2:
        raise InputError("minimum and maximum take two or more values; unpack a list with *")
    return values
