"""Dynamical systems: their smooth pieces, their deviations from a point, and bounds on V'.

A trajectory follows one of the fields at each time, and may switch between them. A variable that is
no state is a parameter. All that is formed here is exact, or a Taylor model with its radii.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from sostools_py.algebra import intervals, names
from sostools_py.algebra.terms import collect
from sostools_py.errors import TooLargeError
from sostools_py.expressions import (
    ONE,
    Atoms,
    Constraint,
    Formula,
    MatrixConstraint,
    Polynomial,
    array_of,
    cleared,
    degree_in,
    formula,
    needed,
    parts_of,
)
from sostools_py.expressions.atoms import CHOICES
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.expressions.tasks import sides_of
from sostools_py.kernel.boxes import enclosed
from sostools_py.kernel.definitions import choices_of
from sostools_py.kernel.scope import assume
from sostools_py.kernel.series import Expansion, rational, root
from sostools_py.kernel.theorem import Root, Scope, Theorem, proved, require

MOST_PIECES = 64  # each is a condition of its own

# Proposes that a formula is negative where the guards are >= 0. Any answer is sound.
IsNegative = Callable[[Any, Sequence[Any]], bool]


class Mode(NamedTuple):
    """Where each guard is >= 0, x' or the step x+ - x is motions / denominator.

    The denominator is a product of powers of the divisors. Where they are positive, what has
    cancelled from the motions is defined too.
    """

    motions: tuple[Any, ...]
    denominator: Any
    divisors: tuple[Any, ...]
    guard: tuple[Any, ...]

    def map(self, function: Callable[[Any], Any]) -> "Mode":
        motions, divisors, guard = (tuple(map(function, own)) for own in (self.motions, *self[2:]))
        return Mode(motions, function(self.denominator), divisors, guard)

    @property
    def formulas(self) -> list[Any]:
        return [*self.motions, self.denominator, *self.divisors, *self.guard]


class System(Theorem):
    """x' = field(x), or x+ = field(x), follows one of the `modes` at each point.

    A trajectory that starts with the `signs` keeps them. They and `on` imply `region`.
    """

    states: tuple[str, ...]
    fields: tuple[tuple[Any, ...], ...]
    is_discrete: bool
    on: tuple[Constraint | MatrixConstraint, ...]
    signs: Mapping[str, int]
    region: SemialgebraicSet
    modes: tuple[Mode, ...]


class Chart(Theorem):
    """The `system` has these `modes` and this `region` in deviations from a point.

    The point is `base`, plus the `root` of the first mode if there is one. In the region, each
    deviation lies in its span.
    """

    system: System
    base: Mapping[str, Any]
    root: Root | None
    modes: tuple[Mode, ...]
    region: SemialgebraicSet
    spans: Mapping[str, intervals.Interval]


def system(
    fields: Sequence[Sequence[Any]],
    states: Sequence[str],
    is_discrete: bool,
    on: Sequence[Constraint | MatrixConstraint],
    is_negative: IsNegative,
    signs: Mapping[str, int] | None = None,
) -> System:
    """Of the states' declared `signs`, 1 or -1, only those are used that the flow keeps."""
    require(fields and len({*states}) == len(states) > 0, "there are no distinct states")
    require(all(len(field) == len(states) for field in fields), "a state has no rate")
    require(all(isinstance(c, Constraint | MatrixConstraint) for c in on), "the set has cases")
    require(all(type(s) is int and s * s == 1 for s in (signs or {}).values()), "a sign is not one")
    require_exact(*(e for field in fields for e in field), *(e for c in on for e in sides_of(c)))
    require(not any(functions_of(e) for c in on for e in sides_of(c)), "the set is not polynomial")
    x, modes = [*map(Polynomial.variable, states)], []
    for field in fields:
        steps = [e - v if is_discrete else e for e, v in zip(field, x, strict=True)]
        modes += [_cleared(*piece, is_negative) for piece in _pieces(steps)]
    given = outer_set(on)
    kept = {v: s for v, s in (signs or {}).items() if v in states}
    box = enclosed(assume(given)).box if kept else {}
    box = {v: _span(ends) for v, ends in box.items() if v not in states}
    while lost := [v for v in kept if not _keeps(modes, states, is_discrete, box, kept, v)]:
        del kept[lost[0]]
    sides = (s * Polynomial.variable(v) >= 0 for v, s in kept.items())
    return proved(
        System,
        states=tuple(states),
        fields=tuple(map(tuple, fields)),
        is_discrete=bool(is_discrete),
        on=tuple(on),
        signs=kept,
        region=SemialgebraicSet.where([*given.constraints(), *sides]),
        modes=tuple(modes),
    )


def _pieces(entries: Sequence[Any]) -> Iterator[tuple[list[Any], tuple[Any, ...]]]:
    """The entries without `abs`, `min` and `max`, each time with the guards where they apply."""

    def put(polynomial: Polynomial, values: Mapping[str, Any]) -> Any:
        return Formula(polynomial, {}).subs(
            {v: values[v] for v in polynomial.variables if v in values}
        )

    pieces: list[tuple[dict[str, Any], tuple[Any, ...]]] = [({}, ())]
    for name, atom in _atoms(entries).items():
        before, pieces = pieces, []
        for values, guard in before:
            if atom.kind not in CHOICES:
                value = atom.of(*(put(a, values) for a in atom.arguments))
                pieces.append((values | {name: value}, guard))
                continue
            options, sign = [put(p, values) for p in choices_of(atom)], (-1) ** (atom.kind == "min")
            for value in options:
                sides = [sign * (value - other) for other in options]
                varying = [g for g in sides if parts_of(g)[0].degree]
                if all(p.degree or p.constant_term >= 0 for p, _ in map(parts_of, sides)):
                    pieces.append((values | {name: value}, (*guard, *varying)))
        if len(pieces) > MOST_PIECES:
            raise TooLargeError(
                f"abs, min and max divide the dynamics into over {MOST_PIECES} pieces"
            )
    for values, guard in pieces:
        atoms = _atoms(values.values())  # also those that cancel, for they limit the domain
        yield [formula(parts_of(put(parts_of(e)[0], values))[0], atoms) for e in entries], guard


def _cleared(entries: Sequence[Any], guard: tuple[Any, ...], is_negative: IsNegative) -> Mode:
    atoms, tops, divisors = _atoms(entries), [*(parts_of(e)[0] for e in entries), ONE], []

    def within(polynomial: Polynomial) -> Any:
        return formula(polynomial, needed([polynomial], atoms))

    for name, atom in reversed([*atoms.items()]):
        if atom.is_inverse and (power := max(degree_in(top, name) for top in tops)):
            sign = -1 if is_negative(divisor := within(atom.arguments[0]), guard) else 1
            tops = [sign**power * cleared(top, name, atom.arguments[0], power) for top in tops]
            divisors.append(sign * divisor)
        elif atom.domain and (argument := within(atom.arguments[0])).variables:
            held = (parts_of(e)[0] for e in (*tops, *divisors, *guard))
            if name not in needed(held, atoms):  # it has cancelled, and no series will ask for it
                sign = -1 if atom.is_inverse and is_negative(argument, guard) else 1
                divisors += [sign * within(one.polynomial) for one in atom.domain]
    *motions, denominator = map(within, tops)
    return Mode(tuple(motions), denominator, tuple(divisors), guard)


def _keeps(
    modes: Sequence[Mode],
    states: Sequence[str],
    is_discrete: bool,
    parameters: Mapping[str, intervals.Interval],
    signs: Mapping[str, int],
    name: str,
) -> bool:
    """A locally Lipschitz flow cannot leave an orthant if it points out of no face (Nagumo)."""
    box = {
        **parameters,
        **{v: (0, math.inf) if s > 0 else (-math.inf, 0) for v, s in signs.items()},
    }
    for mode in modes:
        if _atoms(mode.formulas):
            return False
        rate, x = mode.motions[states.index(name)], Polynomial.variable(name)
        inward = signs[name] * (
            rate + x * mode.denominator if is_discrete else rate.subs({name: 0})
        )
        least, *divisors = (intervals.span_of(p.terms, box)[0] for p in (inward, *mode.divisors))
        if least < 0 or min(divisors, default=1) <= 0:
            return False
    return True


def chart(
    given: System,
    scope: Scope,
    base: Mapping[str, Any],
    radii: Mapping[str, Fraction] | None = None,
    home: int = 0,
) -> Chart:
    """With `radii`, the point is a root of the mode `home` within those of `base`."""
    require(isinstance(given, System) and isinstance(scope, Scope), "this is no system")
    require(scope.region is given.region, "the box is that of another set")
    base = {v: c if isinstance(c, Formula | Polynomial) else rational(c) for v, c in base.items()}
    used = (
        v
        for e in (given.region, *(e for m in given.modes for e in m.formulas))
        for v in e.variables
    )
    require({*given.states, *used} <= {*base}, "a variable has no base")
    require({*(radii or ())} <= {*given.states}, "only states have radii")
    order = sorted(range(len(given.modes)), key=lambda k: k != home)
    modes = tuple(given.modes[k].map(lambda e: moved(e, base)) for k in order)
    found = None
    if radii is not None:
        others, zeros = (
            (e for m in modes[1:] if not m.guard for e in m.motions),
            dict.fromkeys(base, 0),
        )
        vanishing = [e for e in others if not radii and parts_of(e.subs(zeros))[0].is_zero]
        found = root([*modes[0].motions, *vanishing], [*base], radii)
    spans = {}
    for v, c in base.items():
        (low, high), radius = span_of_constant(c), (radii or {}).get(v, Fraction(0))
        ends = _span(scope.box.get(v, intervals.LINE))
        spans[v] = intervals.plus(ends, (-high - radius, radius - low))
    region = outer_set(given.region.constraints(), base, found)
    return proved(
        Chart, system=given, base=base, root=found, modes=modes, region=region, spans=spans
    )


class Model:
    """Polynomial bounds in a chart. They hold where each deviation is within its radius.

    The radii are those of the chart's spans, unless others are given. Polynomials about an exact
    point are their own bounds, unless they are to be `folded` to the order too.
    """

    def __init__(
        self,
        about: Chart,
        order: int,
        sizes: Mapping[str, Fraction],
        radii: Mapping[str, Any] | None = None,
        folded: bool = False,
    ) -> None:
        require(isinstance(about, Chart), "this is no chart")
        states, radii = about.system.states, dict(radii or {})
        radii |= {v: max(map(abs, span)) for v, span in about.spans.items() if v not in radii}
        ordered = {v: radii[v] for v in sorted(radii, key=lambda v: v not in states)}
        self.chart, self.near = about, Expansion(ordered, len(states), order, about.root)
        self.sizes = dict.fromkeys(radii, Fraction(1)) | dict(sizes)
        self._is_exact = not folded and not (about.root and about.root.radii)

    def below(self, polynomial: Polynomial, values: Mapping[str, Any]) -> Polynomial:
        """The polynomial is in the deviations and in names that stand for formulas of the chart."""
        values = {v: values[v] for v in polynomial.variables if v in values}
        if self._is_exact:  # written out, so that functions may cancel
            own = {v: e for v, e in values.items() if not self._needs_root(e)}
            polynomial = polynomial.subs({v: parts_of(e)[0] for v, e in own.items()})
            atoms = _atoms(own.values())
            values |= {v: Formula(Polynomial.variable(v), atoms) for v in atoms}
            if not (values := {v: values[v] for v in polynomial.variables if v in values}):
                return polynomial
        series = {name: self.near.of(value) for name, value in values.items()}
        return self.below_series(polynomial, self.near.offsets | series)

    def _needs_root(self, expression: Any) -> bool:
        """Whether only the root shows that it vanishes at the point, as for sin(x + 1) - sin(1)."""
        is_formula = isinstance(expression, Formula)
        return (
            is_formula and () in self.near.of(expression + 0) and () not in self.near.of(expression)
        )

    def below_series(self, polynomial: Polynomial, series: Mapping[str, Any]) -> Polynomial:
        return self.near.below(self.near.composed(polynomial, series), self.sizes)

    def least(self, expression: Any) -> Polynomial:
        """A polynomial below one formula of the chart."""
        (name,) = names.fresh_names("f", 1, self.near.names)
        return self.below(Polynomial.variable(name), {name: expression})

    def guard(self, mode: Mode) -> list[Constraint]:
        return [-self.least(-g) >= 0 for g in mode.guard]

    def fall(
        self, mode: Mode, function: Polynomial, supply: Polynomial, rest: Any = 0
    ) -> Polynomial:
        """Where this and the divisors are positive, V' <= supply + rest, or the step of V is <= 0.

        V and the supply are in the deviations themselves, and `rest` is a formula of the chart.
        """
        given = self.chart.system
        listed = names.fresh_names("f", len(given.states) + 2, self.near.names)
        values = dict(zip(listed, (*mode.motions, mode.denominator, rest), strict=True))
        *motions, denominator, extra = map(Polynomial.variable, listed)
        denominator = denominator if mode.divisors else ONE
        rise = change(function, given.states, motions, denominator, given.is_discrete)
        return self.below((supply + extra) * denominator - rise, values)


def change(
    function: Polynomial,
    states: Sequence[str],
    motions: Sequence[Polynomial],
    denominator: Polynomial,
    is_discrete: bool,
) -> Polynomial:
    """V' times the denominator; or the step of V, times the denominator to the degree of V."""
    pairs = [*zip(states, motions, strict=True)]
    if not is_discrete:
        return Polynomial.sum(function.diff(v) * motion for v, motion in pairs)
    images, terms = {v: m + Polynomial.variable(v) * denominator for v, m in pairs}, function.terms
    if denominator == ONE:
        return function.subs(images) - function
    degrees = np.isin(terms.monomials, names.indices_of(states)).sum(axis=1)
    top = int(degrees.max(initial=0))
    parts = (Polynomial(collect(terms.take(degrees == k)), function.space) for k in range(top + 1))
    after = Polynomial.sum(p.subs(images) * denominator ** (top - k) for k, p in enumerate(parts))
    return after - function * denominator**top


def outer_set(
    on: Iterable[Constraint | MatrixConstraint],
    base: Mapping[str, Any] | None = None,
    found: Root | None = None,
) -> SemialgebraicSet:
    """A polynomial set that holds the given one, in deviations from `base` plus the root."""
    kept: list[Constraint | MatrixConstraint] = []
    uncertain = found.radii if found else {}

    def above(g: Any) -> Polynomial:
        if not _atoms([g]) and uncertain.keys().isdisjoint(g.variables):
            return g
        sizes = dict.fromkeys([*g.variables, *uncertain], Fraction(1))
        near = Expansion(dict.fromkeys(sizes, math.inf), 0, 1, found)
        return -near.below(near.of(-g), sizes)

    for one in on:
        if isinstance(one, MatrixConstraint):  # what is added to it is diagonally dominant
            matrix = one.matrix.map(lambda e: moved(e, base or {}))
            high, low = matrix.map(above), matrix.map(lambda e: -above(-e))
            wider = (high + low + np.diag((high - low).sum(axis=1))) / 2
            kept.append(MatrixConstraint(array_of(wider)))
        elif one.relation != "!=":
            g = moved(_monic(formula(one.polynomial, one.atoms)), base or {})
            if one.relation == "==" and above(g) is not g:
                kept += [above(g) >= 0, above(-g) >= 0]
            else:
                kept.append(Constraint(above(g), one.relation))
    return SemialgebraicSet.where(kept)


def _monic(g: Any) -> Any:
    """A positive multiple: 1 - pi x becomes 1 / pi - x, whose bounds are linear too."""
    polynomial, atoms = parts_of(g)
    if not atoms or functions_of(g) or len(g.variables) != 1:
        return g
    if degree_in(polynomial, name := g.variables[0]) != 1:
        return g
    value = g.subs({name: 0})
    low, high = span_of_constant(slope := g.subs({name: 1}) - value)
    sign = (low > 0) - (high < 0)
    return sign * (Polynomial.variable(name) + value / slope) if sign else g


def moved(expression: Any, base: Mapping[str, Any]) -> Any:
    """In deviations from `base`."""
    own = (v for v in expression.variables if v in base)
    shift = {v: Polynomial.variable(v) + base[v] for v in own if not parts_of(base[v])[0].is_zero}
    return Formula(*parts_of(expression)).subs(shift) if shift else expression


def span_of_constant(value: Any) -> intervals.Interval:
    """Of a rational number, or of a formula such as pi / 2."""
    if not isinstance(value, Formula | Polynomial):
        return rational(value), rational(value)
    require(not value.variables, "this is no number")
    near = Expansion({}, 0, 1)
    return near.constant(near.of(value))


def require_exact(*expressions: Any) -> None:
    """A declared sign would become a hypothesis of whatever is proved about the polynomial."""
    require(all(isinstance(e, Polynomial | Formula) for e in expressions), "this is no formula")
    inner = (p for atom in _atoms(expressions).values() for p in atom.arguments)
    for p in (*(parts_of(e)[0] for e in expressions), *inner):
        require(p.is_exact and not p.has_decisions, "a polynomial holds floats or decisions")
        require(not p.assumed, "a polynomial holds declared signs")


def functions_of(expression: Any) -> set[str]:
    """The variables that are inside its functions. Constants such as pi have none."""
    atoms = parts_of(expression)[1]
    return {v for atom in atoms.values() for p in atom.arguments for v in p.variables} - {*atoms}


def _atoms(expressions: Iterable[Any]) -> Atoms:
    return {name: atom for e in expressions for name, atom in parts_of(e)[1].items()}


def _span(ends: Sequence[float]) -> intervals.Interval:
    low, high = (Fraction(end) if math.isfinite(end) else end for end in ends)
    return low, high
