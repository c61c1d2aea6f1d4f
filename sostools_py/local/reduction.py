"""Simplifying a set before any relaxation, with the way back for points and certificates.

Opposite inequalities become an equality, linear equalities eliminate variables, and constraints
that repeat another up to a factor or always hold are dropped. All of it is done exactly.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from sostools_py.algebra.names import IMAGINARY
from sostools_py.algebra.terms import Terms, reduced
from sostools_py.arrays import Array
from sostools_py.certificates.factors import Factors
from sostools_py.certificates.gram_identity import GramIdentity, GramTerm, rank_one_term
from sostools_py.expressions import Polynomial
from sostools_py.expressions.relations import Pivot, direction, substituted
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.scope import assume, simplified
from sostools_py.kernel.theorem import Scope
from sostools_py.structure.affine import AffineScaling, power_of_two
from sostools_py.structure.linear import divide, solve_linear


@dataclass(frozen=True, eq=False)
class _Step:
    """One round of simplification, with the kernel's theorem that `after` follows."""

    after: Scope
    equalities: list[Polynomial]  # of the earlier set, with one of each opposite pair
    opposites: dict[int, tuple[Polynomial, Fraction]]  # id(g) -> (k, c) with -g == c * k
    pivots: list[Pivot]
    values: dict[str, Polynomial]
    sources: dict[int, Any]  # id of a constraint of `after` -> the one that it came from


class Reduction:
    def __init__(
        self, original: SemialgebraicSet, variables: Sequence[str], simplify: bool = True
    ) -> None:
        self.original, self.variables = original, tuple(variables)
        given = assume(original)
        self._steps = [_simplify(given) if simplify else _Step(given, [], {}, [], {}, {})]
        while self._steps[-1].pivots:
            self._steps.append(_simplify(self._steps[-1].after))
        self.scope = self._steps[-1].after
        self.region, self.values = self.scope.known, dict(self.scope.values)
        self.remaining = tuple(name for name in variables if name not in self.values)
        self._is_remaining = np.array([name not in self.values for name in variables], dtype=bool)

    def reduce(self, polynomial: Polynomial) -> Polynomial:
        return substituted(polynomial, self.values) if self.values else polynomial

    def restrict(self, points: Array) -> Array:
        return points[:, self._is_remaining]

    def extend(self, points: Array) -> Array:
        """Points of the remaining variables, completed by the eliminated ones."""
        if not self.values:
            return points.astype(float)
        full = np.empty((len(points), len(self.variables)))
        full[:, self._is_remaining] = points
        for column in np.flatnonzero(~self._is_remaining):
            full[:, column] = self.values[self.variables[column]].evaluate(points, self.remaining)
        return full

    def extend_scaling(self, scaling: AffineScaling) -> AffineScaling:
        if not self.values:
            return scaling
        lines = [scaling.inward(value) for value in self.values.values()]
        centres = np.array([float(line.constant_term) for line in lines])
        scales = [(line - line.constant_term).largest_coefficient() for line in lines]
        scales = [
            scale or abs(centre) or 1.0 for scale, centre in zip(scales, centres, strict=True)
        ]
        return AffineScaling(
            {
                **scaling.axes,
                **AffineScaling.near(list(self.values), centres, np.array(scales)).axes,
            },
            scaling.algebra,
        )

    def source(self, constraint: Any) -> Any:
        """The user's constraint behind one of the reduced set."""
        for step in reversed(self._steps):
            constraint = step.sources.get(id(constraint), constraint)
        return constraint

    def lift(
        self, identity: GramIdentity, target: Polynomial, multiplier: Polynomial
    ) -> GramIdentity:
        """The identity in the user's constraints, for the unreduced target and multiplier."""
        if not self.values and not any(step.opposites for step in self._steps):
            return replace(identity, target=target, multiplier=multiplier)
        factors = (
            Factors(self.extend_scaling(identity.factors.scaling))
            if self.values
            else identity.factors
        )
        sides = [(target, multiplier)]
        for step in self._steps[:-1]:
            sides.append(
                (substituted(sides[-1][0], step.values), substituted(sides[-1][1], step.values))
            )
        for step, (target, multiplier) in zip(self._steps[::-1], sides[::-1], strict=True):
            identity = _lift(
                step, replace(identity, factors=factors, target=target, multiplier=multiplier)
            )
        return identity


def _simplify(scope: Scope) -> _Step:
    before = scope.known
    equal = {direction(h)[0]: h for h in before.equalities[::-1] if h}
    sides: dict[Any, dict[bool, tuple[Polynomial, Fraction]]] = {}
    for g in before.inequalities:
        if g.degree or g.constant_term < 0:
            key, multiple = direction(g)
            sides.setdefault(key, {}).setdefault(multiple > 0, (g, multiple))
    equalities, inequalities, opposites = list(equal.values())[::-1], [], {}
    for key, found in sides.items():
        if len(found) == 2 and key not in equal:
            (g, a), (k, b) = found.values()
            equalities.append(g)
            opposites[id(g)] = (k, -a / b)
        elif key not in equal:
            inequalities += [g for g, _ in found.values()]
    pivots = solve_linear(equalities)
    after = simplified(scope, inequalities, equalities, pivots)
    old = (*inequalities, *equalities, *before.matrices, *before.positive, *before.nonzero)
    known = after.known
    new = (*known.inequalities, *known.equalities, *known.matrices, *known.positive, *known.nonzero)
    sources = dict(zip(map(id, new), old, strict=True)) if pivots else {}
    values = {pivot.variable: after.values[pivot.variable] for pivot in pivots}
    return _Step(after, equalities, opposites, pivots, values, sources)


def _lift(step: _Step, identity: GramIdentity) -> GramIdentity:
    """With the earlier constraints put back, the rest lies in the linear equalities' ideal."""

    def earlier(constraint: Any) -> Any:
        return step.sources.get(id(constraint), constraint)

    terms = [
        replace(term, factors=tuple(map(earlier, term.factors)), matrix=earlier(term.matrix))
        if step.sources
        else term
        for term in identity.terms
    ]
    ideal = {id(earlier(h)): (earlier(h), t) for h, t in identity.ideal}
    if step.pivots:
        scaling = identity.factors.scaling
        rest = replace(identity, terms=tuple(terms), ideal=tuple(ideal.values())).residual
        rest = _converted(rest, lambda own: _real_part(scaling.algebra.to_powers(own)))
        for pivot in step.pivots:
            centre, scale = scaling.axes[pivot.variable]
            quotient, rest = divide(
                rest, pivot.variable, (scaling.inward(pivot.value) - centre) / scale
            )
            quotient = _converted(quotient, scaling.algebra.from_powers)
            for index, weight in pivot.weights.items():
                h = step.equalities[index]
                ideal[id(h)] = (h, ideal.get(id(h), (h, 0))[1] + quotient * (weight / scale))
    for key, (opposite, ratio) in step.opposites.items():
        if key in ideal:
            terms += _as_squares(*ideal.pop(key), opposite, ratio)
    return replace(
        identity, terms=tuple(terms), ideal=tuple((h, t) for h, t in ideal.values() if t)
    )


def _converted(polynomial: Polynomial, change: Callable[[Terms], Terms]) -> Polynomial:
    """Floats stay floats."""
    changed = change(polynomial.terms)
    return Polynomial(changed if polynomial.terms.is_exact else changed.rounded())


def _real_part(polynomial: Terms) -> Terms:
    return reduced(polynomial.take((polynomial.monomials != IMAGINARY).all(axis=1)))


def _as_squares(
    g: Polynomial, t: Polynomial, opposite: Polynomial, ratio: Fraction
) -> Iterator[GramTerm]:
    """g t == (g (t + a)^2 + (-g) (t - a)^2) / (4 a), with a of the size of t."""
    if not t:
        return
    size = power_of_two(t.largest_coefficient())
    for factor, root, weight in ((g, t + size, Fraction(1)), (opposite, t - size, ratio)):
        if root:
            yield rank_one_term((factor,), root, weight / (4 * size))
