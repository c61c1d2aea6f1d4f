"""Statements in one variable, decided completely.

The real roots of all polynomials divide the line into points and open intervals, on each of which
no sign changes. If none of those satisfies all constraints, the line is divided into intervals
with one root at most, in which the other factors have Bernstein coefficients of one sign.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

from flint import fmpq, fmpq_poly

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.roots import irreducible_factors, roots_of_factor
from sostools_py.expressions import ONE, Constraint, Polynomial
from sostools_py.expressions.derivation import Cases, Cite, Derivation
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.points import member, member_at_root
from sostools_py.kernel.theorem import Inhabited, Refused
from sostools_py.proving.identities import Term, direct, fraction, indirect, rational
from sostools_py.runtime.precision import working_precision
from sostools_py.runtime.work import charge

HOLDS = {">=": (0, 1), ">": (1,), "==": (0,), "!=": (-1, 1)}  # the signs that each allows


class _Root(NamedTuple):
    low: fmpq
    high: fmpq
    factor: fmpq_poly  # irreducible


class Line:
    """A set in the variable `name`, once the `others` have their values."""

    def __init__(
        self, region: SemialgebraicSet, name: str, others: Mapping[str, Fraction] = {}
    ) -> None:
        self._region, self._name, self._others = region, name, others
        listed: list[Any] = region.constraints()
        self._given = [(c, self._inward(c.polynomial.to_exact().subs(others))) for c in listed]
        factors = [f for _, p in self._given if p.degree() > 0 for f in irreducible_factors(p)]
        self._factors = [*{str(f): f for f in factors}.values()]
        self._precision = 64
        self._roots = self._isolated()

    def point(self) -> Inhabited | None:
        """None means that there is none. A rational one comes first."""
        ends = [None, *(end for root in self._roots for end in root[:2]), None]
        places = [_between(a, b) for a, b in zip(ends[::2], ends[1::2], strict=True)]
        places += [root.low for root in self._roots if root.low == root.high]
        for place in sorted(places, key=lambda t: abs(t.p) + t.q):
            if not any(self._violated(place)):
                return member(self._region, {**self._others, self._name: fraction(place)})
        for k, (low, high, factor) in enumerate(self._roots):
            while low < high and not any(self._violated(low, factor)):
                with suppress(Refused):
                    span = fraction(self._roots[k].low), fraction(self._roots[k].high)
                    return member_at_root(
                        self._region, self._others, self._name, self._outward(factor), span
                    )
                self._precision *= 2
                self._roots = self._isolated()
        return None

    def contradiction(self, low: Any = None, high: Any = None) -> Derivation:
        """For a set without a point, on a closed interval whose ends are no roots."""
        charge(1e-4 + 2e-5 * len(self._roots))
        inside = [
            r
            for r in self._roots
            if (low is None or r.low > low) and (high is None or r.high < high)
        ]
        if len(inside) > 1:
            place = _between(inside[len(inside) // 2 - 1].high, inside[len(inside) // 2].low)
        elif (low is not None or high is not None) and (steps := self._leaf(low, high, inside)):
            return steps
        else:
            place = self._middle(low, high, inside)
        parts = [self.contradiction(place, high), self.contradiction(low, place)]
        return [Cases(self._outward(fmpq_poly([-place, 1])), parts)]

    def _middle(self, low: Any, high: Any, inside: list[_Root]) -> fmpq:
        if low is None or high is None:
            end, sign = (high, -1) if low is None else (low, 1)
            low, high = (
                (fmpq(-1), fmpq(1))
                if end is None
                else sorted((end + sign, end + sign * (2 + 3 * abs(end))))
            )
        a, b = (2 * low + high) / 3, (low + 2 * high) / 3
        for root in inside:
            if root.low <= b and root.high >= a:
                if 10 * (root.high - root.low) > b - a:
                    self._precision *= 2
                    self._roots = self._isolated()
                a, b = max((a, root.low), (root.high, b), key=lambda pair: pair[1] - pair[0])
        return (
            _between(a, b)
            if a < b
            else self._middle(
                low,
                high,
                [
                    r
                    for r in self._roots
                    if r.factor == inside[0].factor
                    and r.low <= inside[0].high
                    and r.high >= inside[0].low
                ],
            )
        )

    def _leaf(self, low: Any, high: Any, inside: list[_Root]) -> Derivation | None:
        factor = inside[0].factor if inside else None
        end = high if low is None else low
        for constraint, p in self._violated(inside[0].low if inside else end, factor):
            if factor is None or p % factor != 0:  # it fails throughout, and that is then evident
                lemma = (
                    self._positive(p * (1 if p(end) > 0 else -1), low, high)
                    if p.degree() > 0
                    else None
                )
                return [lemma] if lemma else None
            at_root = constraint, p
        assert factor is not None
        sides = [_between(low, inside[0].low), _between(inside[0].high, high)]
        sides.sort(key=lambda t: -factor(t))
        parts = [
            self._side(sign * factor, t, at_root, low, high)
            for sign, t in zip((1, -1), sides, strict=True)
        ]
        return None if None in parts else [Cases(self._outward(factor), parts)]  # type: ignore[arg-type]

    def _side(
        self, g: fmpq_poly, place: fmpq, at_root: tuple[Any, Any], low: Any, high: Any
    ) -> Derivation | None:
        """Where g >= 0: a constraint u g^j fails if g > 0, and another one, v g^k, if g == 0."""
        constraint, p = next(self._violated(place))
        (u, j), (v, k), sign = _split(p, g), _split(at_root[1], g), 1 if p(place) > 0 else -1
        if (lemma := self._positive(sign * u, low, high)) is None:
            return None
        half, factor, weight = -(-j // (2 * k)), self._outward(g), self._outward(sign * u)
        rest, own = 2 * half * k - j, at_root[0]
        root = self._outward(v**half * g ** (rest // 2))
        monoid = [
            (weight, 1),
            *(
                [(own.polynomial, 2)] * half
                if own.relation == "!="
                else [(own.polynomial, 1)] * (2 * half)
            ),
        ]
        region, odd = (
            SemialgebraicSet.where([constraint, own, weight > 0, factor >= 0]),
            (factor,) * (rest % 2),
        )
        if constraint.relation == "==":
            proof = indirect(
                None,
                region,
                monoid,
                (),
                [(constraint.polynomial, -sign * root**2 * math.prod(odd, start=ONE))],
            )
        else:
            proof = indirect(
                None, region, monoid, [Term(Fraction(1), (constraint.polynomial, *odd), root)]
            )
        return [lemma, Cite(proof.theorem, proof.certificate)]

    def _positive(self, p: fmpq_poly, low: Any, high: Any) -> Cite | None:
        """p is its least Bernstein coefficient plus products of the two limits."""
        limits = [
            sign * fmpq_poly([-end, 1]) for sign, end in ((1, low), (-1, high)) if end is not None
        ]
        degree = p.degree()
        charge(5e-5 + 2e-6 * degree**2)
        if len(limits) == 1:
            values = p(fmpq_poly([high, -1] if low is None else [low, 1])).coeffs()
            least, values, powers = values[0], values[1:], [(j,) for j in range(1, degree + 1)]
        else:
            shifted = p(fmpq_poly([low, high - low])).coeffs()
            values = [
                sum(math.comb(degree - i, j - i) * c for i, c in enumerate(shifted[: j + 1]))
                for j in range(degree + 1)
            ]
            least = min(c / math.comb(degree, j) for j, c in enumerate(values))
            values = [
                (c - least * math.comb(degree, j)) / (high - low) ** degree
                for j, c in enumerate(values)
            ]
            powers = [(j, degree - j) for j in range(degree + 1)]  # type: ignore[misc]
        if least <= 0 or any(c < 0 for c in values):
            return None
        given, terms = [*map(self._outward, limits)], [Term(fraction(least))]
        for value, own in zip(values, powers, strict=True):
            root = math.prod(g ** (k // 2) for g, k in zip(limits, own, strict=True))
            factors = tuple(g for g, k in zip(given, own, strict=True) if k % 2)
            terms += [Term(fraction(value), factors, self._outward(root))] * bool(value)
        proof = direct(self._outward(p) > 0, SemialgebraicSet(tuple(given)), terms)
        return Cite(proof.theorem, proof.certificate)

    def _violated(
        self, place: fmpq, factor: fmpq_poly | None = None
    ) -> Iterator[tuple[Constraint, Any]]:
        """At a number, or at the root of the factor that lies next to it."""
        for constraint, p in self._given:
            value = 0 if factor is not None and p % factor == 0 else p(place)
            if (value > 0) - (value < 0) not in HOLDS[constraint.relation]:
                yield constraint, p

    def _isolated(self) -> list[_Root]:
        while True:
            charge(sum(5e-5 + 2e-8 * f.degree() ** 2 * self._precision for f in self._factors))
            with working_precision(self._precision):
                roots = [
                    _Root(r, r, f)
                    if isinstance(r, fmpq)
                    else _Root(r.lower().fmpq(), r.upper().fmpq(), f)
                    for f in self._factors
                    for r in roots_of_factor(f)
                ]
            roots.sort(key=lambda root: root.low)
            if all(a.high < b.low for a, b in pairwise(roots)):
                return roots
            self._precision *= 2

    def _inward(self, polynomial: Polynomial) -> fmpq_poly:
        values = [fmpq(0)] * (polynomial.degree + 1)
        for degree, value in zip(
            mono.degrees(polynomial.terms.monomials), polynomial.terms.numbers(), strict=True
        ):
            values[degree] = rational(Fraction(value))
        return fmpq_poly(values)

    def _outward(self, p: fmpq_poly) -> Polynomial:
        return Polynomial.from_terms(
            [self._name], [[k] for k in range(len(p))], [*map(fraction, p.coeffs())]
        )


def _split(p: fmpq_poly, factor: fmpq_poly) -> tuple[fmpq_poly, int]:
    power = 0
    while p % factor == 0:
        p, power = p // factor, power + 1
    return p, power


def _between(low: Any, high: Any) -> fmpq:
    """A short number strictly between two, of which None is infinite."""
    if (low is None or low < 0) and (high is None or high > 0):
        return fmpq(0)
    if low is None or high is None:
        return fmpq(high.ceil() - 1 if low is None else low.floor() + 1)
    scale = 1
    while (place := fmpq(((low + high) / 2 * scale).round(), scale)) <= low or place >= high:
        scale *= 2
    return place
