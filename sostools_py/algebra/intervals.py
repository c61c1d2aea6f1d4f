"""Rational intervals that hold the values of polynomials and of elementary functions.

An end is a Fraction or an infinite float. FLINT's ball arithmetic gives the functions' values.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import groupby
from typing import Any, TypeAlias

from flint import arb, fmpq, fmpq_poly, fmpz

from sostools_py.algebra import names
from sostools_py.algebra.terms import Terms
from sostools_py.runtime.precision import working_precision
from sostools_py.runtime.work import record

Interval: TypeAlias = tuple[Any, Any]
Powers: TypeAlias = list[tuple[str, int]]

LINE: Interval = (-math.inf, math.inf)
PRECISION, GRID = 192, 2**120  # bits of the balls; ends are rounded outwards to this relative grid
LARGEST_EXPONENT, LARGEST_ANGLE = 700, 10**9  # beyond, only the limits of a function are used
HIGHEST_ROOT = 12  # a power with a larger denominator is enclosed, like exp
# The one rational place where each has a rational value, and that value.
EXACT_AT = {"sin": (0, 0), "cos": (0, 1), "exp": (0, 1), "log": (1, 0), "tanh": (0, 0)}
EXACT_AT |= {"asin": (0, 0), "acos": (1, 0), "atan": (0, 0)}
ARCS = ("asin", "acos", "atan")


def is_finite(span: Sequence[Any]) -> bool:
    return not any(isinstance(end, float) for end in span)


def plus(a: Interval, b: Interval) -> Interval:
    low, high = (
        x if isinstance(x, float) else y if isinstance(y, float) else x + y
        for x, y in zip(a, b, strict=True)
    )
    return low, high


def times(a: Interval, b: Interval) -> Interval:
    products = [_product(x, y) for x in a for y in b]
    return min(products), max(products)


def _product(a: Fraction | float, b: Fraction | float) -> Any:
    if not (a and b):
        return Fraction(0)
    if isinstance(a, float) or isinstance(b, float):
        return math.inf if (a > 0) == (b > 0) else -math.inf
    return a * b


def raised(span: Interval, power: int) -> Interval:
    ends = [(end if abs(end) == math.inf else Fraction(end)) ** power for end in span]
    ends += [Fraction(0)] * (span[0] < 0 < span[1] and power > 0)
    return min(ends), max(ends)


def listed(terms: Terms) -> Iterator[tuple[Fraction, Powers]]:
    record(2e-5 * len(terms.values))
    exact = terms.exact()
    for value, row in zip(exact.numbers(), exact.monomials.tolist(), strict=True):
        yield Fraction(value), [(names.name_of(k), len([*run])) for k, run in groupby(row) if k]


def term_span(value: Fraction, powers: Powers, box: Mapping[Any, Interval]) -> Interval:
    span = (value, value)
    for name, power in powers:
        span = times(span, raised(box.get(name, LINE), power))
    return span


def span_of(terms: Terms, box: Mapping[Any, Interval]) -> Interval:
    """Term by term."""
    total = (Fraction(0), Fraction(0))
    for value, powers in listed(terms):
        total = plus(total, term_span(value, powers, box))
    return total


def exact_power(base: Fraction, exponent: Fraction) -> Fraction | None:
    """Of a base >= 0, if that is rational."""
    if exponent.denominator > HIGHEST_ROOT:
        return base if base in (0, 1) else None
    root = Fraction(*(int(fmpz(n).root(exponent.denominator)) for n in base.as_integer_ratio()))
    return root**exponent.numerator if root**exponent.denominator == base else None


def image(kind: str, exponent: Fraction, spans: Sequence[Interval]) -> Interval:
    """A function's values where its arguments lie in the spans and it is defined."""
    if kind == "pi":
        with working_precision(PRECISION):
            return _ends(arb.pi())
    if kind in ("max", "min"):
        low, high = map(max if kind == "max" else min, zip(*spans, strict=True))
        return low, high
    low, high = spans[0]
    if kind == "abs":
        return max(low, -high, Fraction(0)), max(-low, high)
    if exponent == -1:
        if low < 0 < high or low == high == 0:
            return LINE
        return _reciprocal(high, -math.inf), _reciprocal(low, math.inf)
    if kind in ("sin", "cos"):
        if max(abs(low), abs(high)) > LARGEST_ANGLE:
            return Fraction(-1), Fraction(1)
        near = plus(_at(kind, exponent, (low + high) / 2), ((low - high) / 2, (high - low) / 2))
        return max(near[0], Fraction(-1)), min(near[1], Fraction(1))
    if kind == "acos":  # the only one left that falls
        low, high = high, low
    return _at(kind, exponent, low)[0], _at(kind, exponent, high)[1]


def coefficient(kind: str, exponent: Fraction, order: int, span: Interval) -> Interval:
    """The derivative of this order, over its factorial, on a span; LINE where it has a pole."""
    share = Fraction(1, math.factorial(order))
    if not order:
        return image(kind, exponent, [span])
    if kind in ("sin", "cos"):
        turns = order + (kind == "cos")
        share *= (-1) ** (turns // 2)
        return times(image(("sin", "cos")[turns % 2], exponent, [span]), (share, share))
    if kind == "exp":
        return times(image(kind, exponent, [span]), (share, share))
    if kind == "tanh":
        slope, values, total = fmpq_poly([0, 1]), image(kind, exponent, [span]), (0, 0)
        for _ in range(order):
            slope = slope.derivative() * fmpq_poly([1, 0, -1])
        for k, value in enumerate(slope.coeffs()):
            total = plus(total, times(raised(values, k), (share * int(value),) * 2))
        return total
    if kind in ARCS:
        return times(_arc_derivative(kind, order, span), (share, share))
    if not is_finite(span) or not (span[0] > 0 or (exponent == -1 and span[1] < 0)):
        return LINE
    if kind == "log":
        ends = [Fraction((-1) ** (order - 1), order) / x**order for x in span]
    else:  # monotone, like the other
        share *= math.prod(exponent - k for k in range(order))
        ends = [share * y / x**order for x in span for y in image(kind, exponent, [(x, x)])]
    return min(ends), max(ends)


def _arc_derivative(kind: str, order: int, span: Interval) -> Interval:
    """The slope is +-w^-a, with w = 1 + s x^2. So each derivative is a polynomial over w^a w^k."""
    s, a = (1, Fraction(1)) if kind == "atan" else (-1, Fraction(1, 2))
    w = plus((Fraction(1), Fraction(1)), times(raised(span, 2), (Fraction(s), Fraction(s))))
    if w[0] <= 0:
        return LINE
    top, total = fmpq_poly([-1 if kind == "acos" else 1]), (Fraction(0), Fraction(0))
    for k in range(order - 1):
        top = top.derivative() * fmpq_poly([1, 0, s]) - top * fmpq_poly([0, int(2 * s * (a + k))])
    for k, value in enumerate(top.coeffs()):
        total = plus(total, times(raised(span, k), (Fraction(int(value)),) * 2))
    inverse = image("power", Fraction(-1), [w])
    first = inverse if kind == "atan" else image("power", a, [inverse])
    low, high = times(total, times(first, raised(inverse, order - 1)))
    if kind != "atan":
        return low, high
    most = math.factorial(order - 1) * inverse[1] ** (order // 2)  # from 1 / w = Im 1 / (x - i)
    return max(low, -most), min(high, most)


def _arc(kind: str, x: Any) -> Interval:
    """1 - x^2 is formed exactly, so no ball reaches beyond the domain."""
    with working_precision(PRECISION):
        if isinstance(x, float):
            return _ends(arb.pi() / (2 if x > 0 else -2))
        exact = fmpq(x.numerator, x.denominator)
        if kind == "atan":
            return _ends(arb(exact).atan())
        sides = arb(exact), arb(1 - exact**2).sqrt()
        return _ends(arb.atan2(*(sides if kind == "asin" else sides[::-1])))


def _reciprocal(end: Fraction | float, at_zero: float) -> Any:
    return at_zero if not end else Fraction(0) if isinstance(end, float) else 1 / end


def _at(kind: str, exponent: Fraction, x: Any) -> Interval:
    """A monotone function beyond its domain has its limit there."""
    if kind in ("asin", "acos"):
        x = max(Fraction(-1), min(x, Fraction(1)))
    if kind in EXACT_AT and x == EXACT_AT[kind][0]:
        return Fraction(EXACT_AT[kind][1]), Fraction(EXACT_AT[kind][1])
    if kind in ARCS:
        return _arc(kind, x)
    if kind in ("exp", "tanh") and abs(x) > LARGEST_EXPONENT:
        edge = _at(kind, exponent, Fraction(LARGEST_EXPONENT if x > 0 else -LARGEST_EXPONENT))
        least, most = (Fraction(0), math.inf) if kind == "exp" else (Fraction(-1), Fraction(1))
        return (edge[0], most) if x > 0 else (least, edge[1])
    if kind in ("log", "power") and (x <= 0 or x == math.inf):
        limit = math.inf if x > 0 else -math.inf if kind == "log" else Fraction(0)
        return limit, limit
    if kind == "power" and (value := exact_power(x, exponent)) is not None:
        return value, value
    with working_precision(PRECISION):
        ball = arb(fmpq(x.numerator, x.denominator))
        if kind == "power":
            return _ends((ball.log() * fmpq(*exponent.as_integer_ratio())).exp())
        return _ends(getattr(ball, kind)())


def _ends(ball: arb) -> Interval:
    low, high = (Fraction(str(end.fmpq())) for end in (ball.lower(), ball.upper()))
    size = max(abs(low), abs(high))
    step = Fraction(2) ** (size.numerator.bit_length() - size.denominator.bit_length()) / GRID
    return (low // step - 1) * step, (high // step + 2) * step
