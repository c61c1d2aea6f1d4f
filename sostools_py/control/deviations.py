"""A system in its deviations from a proved equilibrium, and the conditions on a given V.

A condition on the true dynamics is implied by a polynomial one, through the kernel's Taylor models.
Polynomial dynamics about an exact equilibrium are their own model.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from sostools_py.algebra import monomials as mono, names
from sostools_py.algebra.numbers import as_fraction, short_fraction
from sostools_py.arrays import Array
from sostools_py.control import equilibria
from sostools_py.control.dynamics import Dynamics
from sostools_py.control.equilibria import Mode, Point, moved
from sostools_py.errors import InputError
from sostools_py.expressions import ONE, Polynomial, array_of
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.expressions.values import Formula, parts_of, variables_in
from sostools_py.kernel.scope import assume
from sostools_py.kernel.series import Expansion
from sostools_py.kernel.theorem import Refused
from sostools_py.structure.frame import power_of_two
from sostools_py.structure.ranges import with_box

MARGIN = 1e-8  # of definiteness, beside each variable's own lowest term
FLOOR = 1e-3  # of a divisor, beside its value at the equilibrium
MOST_CORNERS = 16  # of the parameters' box, each of which is a condition of its own
MOVING = 1e-9  # a rate that the parameters alone cause, beside the others


class Case(NamedTuple):
    """The polynomial must be >= 0 wherever in the region the guards are and the ranges hold."""

    polynomial: Polynomial
    guard: tuple[Polynomial, ...] = ()
    ranges: tuple[Any, ...] = ()
    is_fall: bool = False


class Deviations:
    """States and parameters keep their names, but are measured from the equilibrium."""

    def __init__(
        self,
        entries: Sequence[Any],
        point: Point,
        is_given: bool,
        is_discrete: bool,
        limits: Sequence[Any] = (),
        ranges: Sequence[Any] = (),
    ) -> None:
        """The `limits` are >= 0 on the region, and the `ranges` are those of the parameters."""
        self.states, self.is_discrete = [*point], is_discrete
        region = SemialgebraicSet.where(ranges).relaxed()
        self.parameters, box = [*region.variables], with_box(assume(region)).box
        ends = {v: box.get(v, (-math.inf, math.inf)) for v in self.parameters}
        middle = {name: _inside(*own) for name, own in ends.items()}
        steps = [e - is_discrete * x for e, x in zip(entries, array_of(self.states), strict=True)]
        modes = equilibria.modes_about(steps, {**point, **middle})
        self.rest = equilibria.rest_near(modes, self.states, {**point, **middle}, is_given)
        self.modes, self.limits = self.rest.modes, [*map(self.inward, limits)]
        self.ranges = region.map(self.inward)
        self.spans: dict[str, list[Any]] = {
            v: [Fraction(e) - middle[v] if math.isfinite(e) else e for e in ends[v]] for v in ends
        }
        self.centre = {v: _decimal(self.rest.base[v]) for v in self.states}
        self.errors = {v: equilibria.distance(self.rest, v, c) for v, c in self.centre.items()}
        if self.parameters:
            self._require_fixed()

    def inward(self, expression: Any) -> Any:
        return moved(expression, self.rest.base)

    @cached_property
    def _formulas(self) -> list[Any]:
        own = [e for m in self.modes for e in (*m.motions, m.denominator, *m.guard)]
        return own + self.limits

    @cached_property
    def is_polynomial(self) -> bool:
        return not any(
            a.arguments and e.variables for e in self._formulas for a in parts_of(e)[1].values()
        )

    @cached_property
    def order(self) -> list[str]:
        """The states, with those last that have high powers: a bound's squares then share them."""
        listed = [parts_of(e)[0] for e in self._formulas]
        inside = variables_in(
            a for e in self._formulas for one in parts_of(e)[1].values() for a in one.arguments
        )
        rows = mono.stack([p.terms.monomials for p in listed])
        powers = {v: (rows == names.index_of(v)).sum(axis=1).max(initial=0) for v in self.states}
        return sorted(self.states, key=lambda v: (v in inside, powers[v]))

    def expansion(self, radii: Mapping[str, Any], order: int) -> Expansion:
        own = {v: max(map(abs, span)) for v, span in self.spans.items()}
        ordered = {name: radii[name] for name in self.order}
        return Expansion(ordered | own, len(ordered), order, self.rest.root)

    def nominal(self, order: int) -> tuple[list[Mode], list[Polynomial]]:
        """Taylor polynomials of the modes and the limits. They guide, and prove nothing."""
        near = Expansion(
            dict.fromkeys(self.order + self.parameters, 0), len(self.states), order, self.rest.root
        )

        def polynomial(expression: Any) -> Polynomial:
            return near.middle(near.of(expression))

        try:
            return [mode.map(polynomial) for mode in self.modes], [*map(polynomial, self.limits)]
        except Refused:
            raise InputError(
                "the dynamics and the limits must be smooth at the equilibrium"
            ) from None

    @cached_property
    def slopes(self) -> Array:
        """The linearization: of x', or of the step x+ - x."""
        mode, zeros = self.nominal(1)[0][0], dict.fromkeys(self.states + self.parameters, 0)
        jacobian = array_of(mode.motions).jacobian(self.states).subs(zeros)
        return np.array(jacobian, float) / float(mode.denominator.subs(zeros))

    def fall(self, function: Polynomial, motions: Any, denominator: Polynomial) -> Polynomial:
        """Minus the derivative or step of V, times a power of the denominator."""
        tops = array_of(motions) + self.is_discrete * denominator * array_of(self.states)
        return -Dynamics(tuple(self.states), tops, denominator, self.is_discrete).change(function)

    def degree_of_fall(self, degree: int) -> float:
        """For a V of this degree."""
        if not self.is_polynomial:
            return math.inf
        x, indices = Polynomial.variable(self.states[0]), names.indices_of(self.states)
        listed = [
            parts_of(e)[0] for mode in self.modes for e in (*mode.motions, mode.denominator * x)
        ]
        rows = mono.stack([p.terms.monomials for p in listed])
        own = int(np.isin(rows, indices).sum(axis=1).max(initial=1))
        return degree * own if self.is_discrete else degree + own - 1

    def nominal_cases(
        self, function: Polynomial, modes: list[Mode], limits: list[Polynomial]
    ) -> list[Case]:
        """V may hold decisions. There are no margins."""
        cases = [Case(function), *(case for g in limits for case in self._spread(Case(g)))]
        for mode in modes:
            fall = self.fall(function, mode.motions, mode.denominator)
            cases += self._spread(Case(fall, tuple(mode.guard), is_fall=True))
            for divisor in mode.divisors:
                cases += self._spread(Case(divisor - _floor(divisor), tuple(mode.guard)))
        return cases

    def cases(
        self, function: Polynomial, near: Expansion, sizes: Mapping[str, float]
    ) -> list[Case]:
        """If they hold on V <= level, and that set is in the expansion's box, it attracts."""
        weights = {name: power_of_two(size) for name, size in sizes.items()}
        *symbols, bottom = array_of([*names.fresh_names("f", len(self.states) + 1, near.names)])

        def below(expression: Any) -> Polynomial:
            return near.below(near.of(expression), weights)

        cases, margin = [Case(function - self._margin(function))], None
        for mode in self.modes:
            series = map(near.of, (*mode.motions, mode.denominator))
            values = dict(zip((p.variables[0] for p in (*symbols, bottom)), series, strict=True))
            fall = self.fall(function, symbols, bottom if mode.divisors else ONE)
            fall = near.below(near.composed(fall, near.offsets | values), weights)
            margin = self._margin(fall) if margin is None else margin
            guard = tuple(-below(-g) for g in mode.guard)
            cases += self._spread(Case(fall - margin, guard, is_fall=True))
            for divisor in map(below, mode.divisors):
                cases += self._spread(Case(divisor - _floor(divisor), guard))
        return cases + [case for g in self.limits for case in self._spread(Case(below(g)))]

    def _margin(self, polynomial: Polynomial) -> Polynomial:
        """A positive definite sum of even powers."""
        parts, own = [], polynomial.subs(dict.fromkeys(self.parameters, 0))
        exponents, values = own.to_terms(self.states)
        for k, x in enumerate(array_of(self.states)):
            is_pure = (exponents[:, k] == exponents.sum(axis=1)) & (exponents[:, k] % 2 == 0)
            power, value = min(
                (
                    (int(e), c)
                    for e, c in zip(exponents[is_pure, k], values[is_pure], strict=True)
                    if e
                ),
                default=(2, 1),
            )
            parts.append(
                max(Fraction(f"{MARGIN * abs(float(value)):.1g}"), Fraction(1, 10**200)) * x**power
            )
        return Polynomial.sum(parts)

    def _spread(self, case: Case) -> Iterator[Case]:
        """One that is concave in each parameter need hold only at the corners of their box."""
        own = [v for v in variables_in([case.polynomial, *case.guard]) if v in self.spans]
        ranges = tuple(self.ranges.constraints())
        if not own:
            yield case
        elif self._has_corners(case, own):
            for corner in product(*(sorted(set(self.spans[v])) for v in own)):
                yield case._replace(
                    polynomial=case.polynomial.subs(dict(zip(own, corner, strict=True)))
                )
        else:
            yield case._replace(ranges=ranges)

    def _has_corners(self, case: Case, own: list[str]) -> bool:
        is_box = (
            all(len(g.variables) == 1 for g in self.ranges.polynomials())
            and not self.ranges.matrices
        )
        is_box &= all(abs(end) < math.inf for v in own for end in self.spans[v])
        if not is_box or 2 ** len(own) > MOST_CORNERS or set(own) & {*variables_in(case.guard)}:
            return False
        terms = case.polynomial.terms
        powers = mono.to_exponents(terms.monomials, own + self.states)
        is_concave = (powers % 2 == 0).all(axis=1) & (terms.values < 0) & (terms.decisions == 0)
        return bool((is_concave | (powers[:, : len(own)] < 2).all(axis=1)).all())

    def _require_fixed(self) -> None:
        for name, motion in zip(self.states, self.nominal(3)[0][0].motions, strict=True):
            rest = motion.subs(dict.fromkeys(self.states, 0))
            if rest.largest_coefficient() > MOVING * motion.largest_coefficient():
                raise InputError(
                    f"the point is not an equilibrium for all values of {rest.variables[0]}: "
                    f"{name} then changes. Write the dynamics about the equilibrium as it moves"
                )


def _floor(divisor: Polynomial) -> Fraction:
    return Fraction(
        f"{FLOOR * (abs(float(divisor.constant_term)) or divisor.largest_coefficient()):.1g}"
    )


def _decimal(value: Any) -> Fraction:
    return as_fraction(float(value)) if isinstance(value, Formula | Polynomial) else value


def _inside(low: float, high: float) -> Fraction:
    """A short number in the middle of a range."""
    if math.isfinite(high - low):
        reach = (high - low) / 100
        return (
            short_fraction((low + high) / 2 - reach, (low + high) / 2 + reach)
            if reach
            else as_fraction(low)
        )
    if low < 0 < high:
        return Fraction(0)
    end, sign = (low, 1) if math.isfinite(low) else (high, -1)
    return short_fraction(end + sign * max(1.0, abs(end)) / 2, end + sign * max(1.0, abs(end)))
