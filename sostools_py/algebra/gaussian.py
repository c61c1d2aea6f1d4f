"""Complex rationals, which mix with integers and Fractions."""

from fractions import Fraction
from typing import Any, TypeAlias

Rational: TypeAlias = int | Fraction


class Gaussian:
    """Made by `gaussian`, so it is never real."""

    __slots__ = ("imag", "real")

    def __init__(self, real: Rational, imag: Rational) -> None:
        self.real, self.imag = real, imag

    def __add__(self, other: Any) -> "Coefficient":
        return gaussian(self.real + other.real, self.imag + other.imag)

    def __mul__(self, other: Any) -> "Coefficient":
        a, b, c, d = self.real, self.imag, other.real, other.imag
        return gaussian(a * c - b * d, a * d + b * c)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Gaussian":
        return Gaussian(-self.real, -self.imag)

    def __eq__(self, other: Any) -> bool:
        return bool(self.real == other.real and self.imag == other.imag)

    def __hash__(self) -> int:
        return hash((self.real, self.imag))

    def conjugate(self) -> "Gaussian":
        return Gaussian(self.real, -self.imag)


Coefficient: TypeAlias = Rational | Gaussian


def gaussian(real: Rational, imag: Rational) -> Coefficient:
    return Gaussian(real, imag) if imag else real


def ratio(top: Rational, bottom: Rational) -> Rational:
    """An integer where it is one, since those are far quicker."""
    value = Fraction(top, bottom)
    return value.numerator if value.denominator == 1 else value


def quotient(top: Coefficient, bottom: Coefficient) -> Coefficient:
    scaled, size = top * bottom.conjugate(), bottom.real**2 + bottom.imag**2
    return gaussian(ratio(scaled.real, size), ratio(scaled.imag, size))
