"""Coefficients: which numbers are accepted, and what they stand for.

Integers, fractions and decimals are exact. A float stands for its shortest decimal. One that is
short enough to have been typed, such as 0.1, is taken as that rational and shown as one. A number
of higher precision keeps all its digits.
"""

import math
import numbers
import sys
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from sostools_py.algebra.decimals import shortest_decimals
from sostools_py.arrays import Array
from sostools_py.errors import NotPolynomialError, NotRealError, TooLargeError

Number: TypeAlias = int | Fraction | float

TYPED_DIGITS = 12  # longer floats were computed, and are shown as floats
OUT_OF_RANGE = "a coefficient is outside the range of floating-point numbers; rescale the problem"


def is_number(value: object) -> bool:
    return isinstance(value, (int, float, numbers.Number, np.bool_))  # the quick tests first


def is_complex(value: object) -> bool:
    """By its type, whatever its imaginary part."""
    return isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real)


def as_number(value: object) -> Number:
    """A validated coefficient."""
    if type(value) is int:
        return value
    if isinstance(value, float) and math.isfinite(value):
        return as_fraction(value) if is_typed(value) else float(value)
    if isinstance(value, numbers.Integral | np.bool_):
        return int(value)
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if not (isinstance(value, numbers.Real | Decimal) or hasattr(value, "_mpf_")):
        if is_number(value):
            raise NotRealError(f"the number {value} is complex, and only a real one is taken here")
        raise NotPolynomialError(f"the coefficient {value!r} is not a number")
    if hasattr(value, "_mpf_") and callable(value):  # one of mpmath's constants, of any precision
        raise NotPolynomialError(f"{value!r} would be rounded; use sos.pi, or sympy's constant")
    real = float(value)  # type: ignore[arg-type]
    if not math.isfinite(real):
        raise NotPolynomialError(f"a coefficient is {'NaN' if math.isnan(real) else 'infinite'}")
    if isinstance(value, Decimal):
        return Fraction(value)
    if isinstance(value, np.longdouble) and value != real:
        return Fraction(*value.as_integer_ratio())
    if hasattr(value, "_mpf_"):
        if (exact := _multiprecision(value, real)) is not None:
            return exact
    elif value != real:
        raise NotPolynomialError(
            f"a number of the type {type(value).__name__} cannot be read exactly; give a Fraction"
        )
    return as_fraction(real) if is_typed(real) else real


def _multiprecision(value: Any, real: float) -> Fraction | None:
    """A float of mpmath or sympy; None if it is no more than the double `real`.

    It stands for the decimal that it prints as if that rounds back to it, and else for itself.
    """
    sign, mantissa, exponent, bits = map(int, value._mpf_)
    if mantissa and abs(real) < sys.float_info.min:
        raise TooLargeError(OUT_OF_RANGE)
    precision = max(bits, getattr(value, "_prec", None) or value.context.prec)
    if not mantissa or precision <= sys.float_info.mant_dig:
        return None
    exact = (-1) ** sign * mantissa * Fraction(2) ** exponent
    printed = Fraction(Decimal(str(value)))
    half_unit = Fraction(2) ** (exponent + bits - precision - 1)
    return printed if abs(printed - exact) <= half_unit else exact


def is_typed(value: float) -> bool:
    return float(f"{value:.{TYPED_DIGITS}g}") == value


def as_fraction(value: Number) -> Fraction:
    """The exact value that a number stands for."""
    return Fraction(*as_ratio(value)) if isinstance(value, float) else Fraction(value)


def as_ratio(value: Number) -> tuple[int, int]:
    """Its exact numerator and denominator."""
    return (Decimal(repr(float(value))) if isinstance(value, float) else value).as_integer_ratio()


def as_float(value: Number) -> float:
    try:
        return float(value)
    except OverflowError:
        raise TooLargeError(OUT_OF_RANGE) from None


def pack(values: Iterable[Number]) -> tuple[Array, int]:
    """Python integers over one denominator if all values are exact, else floats over 1."""
    listed: list[Any] = list(values)
    if any(isinstance(value, float) for value in listed):
        return np.array([as_float(value) for value in listed]), 1
    denominator = math.lcm(*{value.denominator for value in listed})
    numerators = [value.numerator * (denominator // value.denominator) for value in listed]
    return np.array(numerators, dtype=object), denominator


def pack_exactly(values: Iterable[Number]) -> tuple[Array, int]:
    """The exact values that the numbers stand for, as Python integers over one denominator."""
    ratios = [*map(as_ratio, values)]
    denominator = math.lcm(*{bottom for _, bottom in ratios})
    return np.array([top * (denominator // bottom) for top, bottom in ratios], object), denominator


def pack_array(values: Array) -> tuple[Array, int, bool]:
    """A user's numbers, validated: integers over one denominator, and whether any is a float."""
    if values.dtype.kind in "iub":
        return (values + 0).astype(object), 1, False
    if values.dtype == float and np.isfinite(values).all():
        return *pack_decimals(values), not all(map(is_typed, values))
    listed = [*map(as_number, values.tolist())]
    return *pack(map(as_fraction, listed)), any(isinstance(value, float) for value in listed)


def pack_decimals(values: Array) -> tuple[Array, int]:
    """`pack` for the exact values that floats stand for."""
    return shortest_decimals(values)


def short_fraction(one_end: float | Fraction, other_end: float | Fraction) -> Fraction:
    """A decimal with as few digits as possible between two distinct numbers."""
    low, high = sorted((Fraction(one_end), Fraction(other_end)))
    step = Fraction(10) ** (math.ceil(math.log10(high - low)) + 1)
    while (value := round((low + high) / 2 / step) * step) < low or value > high:
        step /= 10
    return value


def rounded_down(value: Fraction) -> float:
    """A float that is not above the value, whether it is read as binary or as decimal."""
    if abs(value) > 10**300:
        return -math.inf if value < 0 else 1e300
    nearest = float(value)
    is_below = max(Fraction(nearest), as_fraction(nearest)) <= value
    return nearest if is_below else math.nextafter(nearest, -math.inf)


def to_digits(value: float, digits: int, upwards: bool) -> float:
    """For showing a bound: a short decimal on that side of the value."""
    if not math.isfinite(value):
        return value
    context = Context(digits, ROUND_CEILING if upwards else ROUND_FLOOR)
    return float(context.create_decimal(repr(float(value))))
