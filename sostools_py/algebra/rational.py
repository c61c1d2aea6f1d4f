"""Quotients of polynomials, as they occur in objectives and dynamics."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sostools_py.algebra import array, convert, printing
from sostools_py.algebra.polynomial import Polynomial
from sostools_py.errors import NotPolynomialError

Pair = tuple[Polynomial, Polynomial]


def as_pair(value: Any) -> Pair:
    """The numerator and denominator of a polynomial or a quotient."""
    expression = convert.as_expression(value)
    if isinstance(expression, RationalFunction):
        return expression.numerator, expression.denominator
    return convert.as_polynomial(expression), Polynomial.constant(1)


def _operator(combine: Callable[[Pair, Pair], Any]) -> Callable[[RationalFunction, Any], Any]:
    def method(self: RationalFunction, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return array.spread(lambda entry: method(self, entry), other)
        return combine(as_pair(self), as_pair(other))

    return method


def _add(left: Pair, right: Pair) -> Any:
    (a, b), (c, d) = left, right
    return (a + c) / b if b == d else (a * d + c * b) / (b * d)


@dataclass(frozen=True, eq=False)
class RationalFunction:
    """numerator / denominator, made by dividing polynomials. Common factors are not cancelled."""

    numerator: Polynomial
    denominator: Polynomial

    __add__ = __radd__ = _operator(_add)
    __sub__ = _operator(lambda p, q: _add(p, (-q[0], q[1])))
    __rsub__ = _operator(lambda p, q: _add(q, (-p[0], p[1])))
    __mul__ = __rmul__ = _operator(lambda p, q: (p[0] * q[0]) / (p[1] * q[1]))
    __truediv__ = _operator(lambda p, q: (p[0] * q[1]) / (p[1] * q[0]))
    __rtruediv__ = _operator(lambda p, q: (p[1] * q[0]) / (p[0] * q[1]))

    def __neg__(self) -> RationalFunction:
        return RationalFunction(-self.numerator, self.denominator)

    def __pow__(self, exponent: Any) -> Any:
        return self.numerator**exponent / self.denominator**exponent

    def __ge__(self, other: Any) -> Any:
        raise self.refusal()

    __le__ = __gt__ = __lt__ = __eq__ = __ne__ = __ge__

    def refusal(self) -> NotPolynomialError:
        """The error for a place that needs a polynomial."""
        return NotPolynomialError(
            f"{printing.shortened(repr(self))} is not a polynomial: it divides by "
            f"{printing.shortened(repr(self.denominator))}. Multiply the denominator out"
        )

    def subs(self, replacements: Any) -> Any:
        return self.numerator.subs(replacements) / self.denominator.subs(replacements)

    def diff(self, variable: Any) -> Any:
        top, bottom = self.numerator, self.denominator
        return (top.diff(variable) * bottom - top * bottom.diff(variable)) / bottom**2

    def to_sympy(self) -> Any:
        return self.numerator.to_sympy() / self.denominator.to_sympy()

    def to_latex(self) -> str:
        return rf"\frac{{{self.numerator.to_latex()}}}{{{self.denominator.to_latex()}}}"

    def __repr__(self) -> str:
        return f"({self.numerator})/({self.denominator})"

    def _repr_latex_(self) -> str:
        return f"${self.to_latex()}$"
