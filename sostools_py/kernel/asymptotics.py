"""Curves along which a formula has no lower bound, by its rate of growth as t tends to infinity.

A rate is a function exp(q(t)) t^a log(t)^b, for a polynomial q without a constant term. The ratio
of two different rates tends to 0 or to infinity (Hardy, Orders of Infinity). Each value along the
curve gets a rate, and a finite interval that holds all limit points of the value over that rate.
If the interval excludes 0, the value has its sign for all large t.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from itertools import zip_longest
from typing import NamedTuple, TypeAlias

from sostools_py.algebra import intervals
from sostools_py.algebra.intervals import LINE, Interval
from sostools_py.expressions import ONE, Atom, Condition, Constraint, Either, Polynomial
from sostools_py.expressions.atoms import CHOICES
from sostools_py.expressions.knowledge import ZERO
from sostools_py.expressions.lifting import Lifted
from sostools_py.expressions.relations import eigenvalue_functions
from sostools_py.kernel.door import rule
from sostools_py.kernel.theorem import NoLowerBound, Refused, proved, require

Rate: TypeAlias = tuple[Fraction, ...]  # b, a, and the coefficients of t, t^2, ... in q
CONSTANT: Rate = ()
LOGARITHM: Rate = (Fraction(1),)


class Asymptote(NamedTuple):
    rate: Rate
    span: Interval


def _power_of_t(power: int) -> Rate:
    return Fraction(0), Fraction(power)


def _combined(first: Rate, second: Rate, power: Fraction | int) -> Rate:
    """first * second^power."""
    return tuple(Fraction(a + power * b) for a, b in zip_longest(first, second, fillvalue=0))


def _exceeds(first: Rate, second: Rate) -> bool:
    return next(filter(None, reversed(_combined(first, second, -1))), 0) > 0


def _at_highest_rate(values: Sequence[Asymptote]) -> tuple[Rate, list[Interval]]:
    top = reduce(lambda a, b: b if _exceeds(b, a) else a, (one.rate for one in values))
    return top, [ZERO if _exceeds(top, one.rate) else one.span for one in values]


def _limits(value: Asymptote) -> Interval:
    """It holds the limit points of the value itself; an infinite end may stand for one."""
    if not _exceeds(value.rate, CONSTANT):
        return ZERO if _exceeds(CONSTANT, value.rate) else value.span
    low, high = value.span
    return (math.inf,) * 2 if low > 0 else (-math.inf,) * 2 if high < 0 else LINE


class _Curve:
    """A function whose rate is not found, or that may be undefined, has no entry in `_known`."""

    def __init__(
        self, statement: Lifted, curve: Mapping[str, Polynomial], parameters: tuple[str, str]
    ) -> None:
        self._exact, self._parameters = {v: curve[v] for v in statement.variables}, parameters
        self._known: dict[str, Asymptote] = {}
        for name, atom in statement.definitions.items():
            with suppress(Refused):
                require(all(map(self.holds, atom.domain)), "it may be undefined")
                rate, (low, high) = value = self._function(atom)
                require(intervals.is_finite(value.span), "its rate is unknown")
                if low == high and all(map(self._is_number, atom.arguments)):
                    self._exact[name] = Polynomial.constant(low)
                self._known[name] = Asymptote(rate, (low, high))

    def _terms(self, p: Polynomial) -> dict[tuple[int, tuple[tuple[str, int], ...]], Fraction]:
        """Exactly, by the power of t and the product of functions."""
        along = p.to_exact().subs({v: self._exact[v] for v in p.variables if v in self._exact})
        total: dict[tuple[int, tuple[tuple[str, int], ...]], Fraction] = {}
        for value, powers in intervals.listed(along.terms):
            own = dict(powers)
            power = own.pop(self._parameters[0], 0) - own.pop(self._parameters[1], 0)
            key = power, tuple(sorted(own.items()))
            total[key] = total.get(key, 0) + value
        return {key: value for key, value in total.items() if value}

    def _is_number(self, p: Polynomial) -> bool:
        return self._terms(p).keys() <= {(0, ())}

    def of(self, p: Polynomial) -> Asymptote:
        values = []
        for (power, factors), value in self._terms(p).items():
            rate, span = _power_of_t(power), (value, value)
            for name, k in factors:
                require(name in self._known, "a function's rate is unknown")
                rate = _combined(rate, self._known[name].rate, k)
                span = intervals.times(span, intervals.raised(self._known[name].span, k))
            values.append(Asymptote(rate, span))
        rate, spans = _at_highest_rate(values or [Asymptote(CONSTANT, ZERO)])
        return Asymptote(rate, reduce(intervals.plus, spans))

    def holds(self, one: Condition) -> bool:
        """Whether it evidently does for all large t."""
        if isinstance(one, Either):
            return any(all(map(self.holds, case)) for case in one.cases)
        if not isinstance(one, Constraint):
            return all(self.holds(Constraint(e, ">=")) for e in eigenvalue_functions(one.matrix))
        if not self._terms(one.polynomial):
            return one.relation in (">=", "==")
        with suppress(Refused):
            low, high = self.of(one.polynomial).span
            return bool((low > 0 and one.relation != "==") or (high < 0 and one.relation == "!="))
        return False

    def _function(self, atom: Atom) -> Asymptote:
        """Every function is continuous on its domain, so it maps limit points to limit points."""
        kind, exponent, values = atom.kind, atom.exponent, [*map(self.of, atom.arguments)]
        if not values:
            return Asymptote(CONSTANT, intervals.image(kind, exponent, []))
        if kind in CHOICES:  # a positive factor can be taken out of these
            rate, spans = _at_highest_rate(values)
            return Asymptote(rate, intervals.image(kind, exponent, spans))
        ((rate, span),) = values
        if kind == "power":
            return Asymptote(
                _combined(CONSTANT, rate, exponent), intervals.image(kind, exponent, [span])
            )
        if kind == "log" and any(rate):  # its domain shows that the span is positive
            place = max(k for k, c in enumerate(rate) if c)
            require(place > 0, "log(log(t)) is no rate")
            return Asymptote(
                LOGARITHM if place == 1 else _power_of_t(place - 1), (rate[place],) * 2
            )
        if kind == "exp" and not any(factors for _, factors in self._terms(atom.arguments[0])):
            own = {k: c for (k, _), c in self._terms(atom.arguments[0]).items()}
            start, *q = (own.get(k, Fraction(0)) for k in range(max([0, *own]) + 1))
            return Asymptote((*ZERO, *q), intervals.image(kind, exponent, [(start, start)]))
        return Asymptote(CONSTANT, intervals.image(kind, exponent, [_limits(values[0])]))


@rule
def falls_along(
    statement: Lifted, curve: Mapping[str, Polynomial], parameters: tuple[str, str]
) -> NoLowerBound:
    """The curve is polynomial in the parameters t and 1 / t. For whole t, so are the integers."""
    taken = {*statement.variables, *statement.definitions}
    require(len(set(parameters) - taken) == 2, "there must be two new parameters")
    for name in statement.variables:
        p = curve[name]
        require(set(p.variables) <= set(parameters), "the curve has other variables")
        is_whole = p.to_exact().terms.denominator == 1 and parameters[1] not in p.variables
        require(is_whole or name not in statement.integers, "it is not whole")
    along = _Curve(statement, curve, parameters)
    require(all(map(along.holds, statement.given)), "the curve may leave the set")
    require(_limits(along.of(statement.objective))[1] == -math.inf, "the objective may not fall")
    fields = {"numerator": statement.objective, "denominator": ONE, "integers": statement.integers}
    return proved(NoLowerBound, region=statement, **fields)
