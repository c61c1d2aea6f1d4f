"""Interval arithmetic with proofs, which are written only for the ends that get used."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, reduce

from sostools_py.certificates.checker import ONE, Arithmetic, Poly, combination
from sostools_py.proving.coq.script import Script
from sostools_py.proving.coq.signs import UNIT, ZERO, Signed, square, total

ALLOWANCE = 10**18  # the documents are our own, so their work needs no limit


def multiplied(*factors: Poly) -> Poly:
    return Arithmetic(ALLOWANCE).product(*factors)


@dataclass(frozen=True)
class Floor:
    """p >= value. `gap` returns p - value with its sign."""

    value: Fraction
    gap: Callable[[], Signed]

    def above(self, value: Fraction | int) -> Signed:
        """p - value, for a value that is no higher."""
        return self.gap() + UNIT.weighted(self.value - value)

    def moved(self, weight: Fraction, shift: Fraction | int = 0) -> "Floor":
        return Floor(self.value * weight + shift, lambda: self.gap().weighted(weight))


def exact(value: Fraction) -> Floor:
    return Floor(value, lambda: ZERO)


@dataclass(frozen=True)
class Range:
    """Floors of a polynomial and of its negative; None where there is none."""

    p: Poly
    low: Floor | None
    high: Floor | None

    def floor(self, weight: Fraction) -> Floor | None:
        """That of weight * p."""
        if not weight:
            return exact(Fraction(0))
        own = self.low if weight > 0 else self.high
        return own and own.moved(abs(weight))

    def __neg__(self) -> "Range":
        return Range(combination((-1, self.p)), self.high, self.low)

    @property
    def is_point(self) -> bool:
        return bool(self.low and self.high and self.low.value == -self.high.value)


def shifted(p: Poly, value: Fraction) -> Poly:
    return combination((1, p), (-value, ONE))


def _floor(script: Script, p: Poly, value: Fraction, gap: Callable[[], Signed]) -> Floor:
    return Floor(value, cache(lambda: script.identity((">=", shifted(p, value)), gap()).signed))


def range_product(script: Script, a: Range, b: Range) -> Range:
    a, b = (b, a) if b.is_point else (a, b)
    return Range(multiplied(a.p, b.p), _product_floor(script, a, b), _product_floor(script, a, -b))


def _product_floor(script: Script, a: Range, b: Range) -> Floor | None:
    if a.low is None:
        return a.high and _product_floor(script, -a, -b)
    p, low, high = multiplied(a.p, b.p), a.low, a.high
    if (first := b.floor(low.value)) is None:
        return None
    if high is not None and a.is_point:

        def at_point() -> Signed:
            ends = (
                script.identity((">=", shifted(q.p, end.value)), end.gap()).name
                for q, end in ((a, low), (-a, high))
            )
            zero = script.linear(("==", shifted(a.p, low.value)), *ends).signed
            return first.gap() + zero.multiplied(b.p, script.printer)

        return _floor(script, p, first.value, at_point)
    if (sign := b.low) is not None and sign.value >= 0:  # ab = low b + (a - low) b
        return _floor(script, p, first.value, lambda: first.gap() + low.gap() * sign.above(0))
    if high is None or (last := b.floor(-high.value)) is None:
        return None
    least, width = min(first.value, last.value), -high.value - low.value

    def between() -> Signed:
        """ab is a weighted mean of its values at the two ends of a."""
        return (high.gap() * first.above(least) + low.gap() * last.above(least)).weighted(1 / width)

    return _floor(script, p, least, between)


def range_power(script: Script, a: Range, k: int) -> Range:
    if k == 1:
        return a
    if any(end and end.value >= 0 for end in (a.low, a.high)):
        return reduce(lambda left, right: range_product(script, left, right), [a] * k)
    if k % 2:
        return Range(multiplied(*[a.p] * k), _odd_floor(script, a, k), _odd_floor(script, -a, k))
    both, zero = (
        range_product(script, a, a),
        Floor(Fraction(0), lambda: square(a.p, script.printer)),
    )
    return range_power(script, Range(both.p, zero, both.high), k // 2)


def _odd_floor(script: Script, a: Range, k: int) -> Floor | None:
    """2 (a^k - c^k) / (a - c) = a^(k-1) + c^(k-1) + (a + c)^2 sum(a^2j c^(k-3-2j))."""
    if (low := a.low) is None:
        return None
    c, half = low.value, k // 2

    def gap() -> Signed:
        powers = [multiplied(ONE, *[a.p] * j) for j in range(half + 1)]
        roots = [powers[half], combination((c**half, ONE))]
        for j in range(half):
            roots.append(
                multiplied(shifted(a.p, -c), combination((c ** (half - 1 - j), powers[j])))
            )
        return low.gap() * total(square(q, script.printer) for q in roots).weighted(Fraction(1, 2))

    return _floor(script, multiplied(*[a.p] * k), c**k, gap)
