"""All the points of a finite set, and all the minimizers of a function, in exact arithmetic.

`algebra.ideals` gives candidates that include every solution. Each is an algebraic point, where
the sign of any polynomial is decided exactly, so just the points of the set remain.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, fmpq_poly, fmpz_mpoly_ctx

from sostools_py.algebra import ideals, monomials as mono
from sostools_py.algebra.roots import BITS, Field, irreducible_factors
from sostools_py.arrays import Array
from sostools_py.expressions import Polynomial, variables_in
from sostools_py.expressions.relations import direction, eigenvalue_functions
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.door import rule
from sostools_py.kernel.theorem import (
    AllMinimizers,
    AllSolutions,
    Empty,
    Inhabited,
    Refused,
    Scope,
    proved,
    require,
)
from sostools_py.runtime.precision import working_precision
from sostools_py.runtime.work import charge


@rule
def all_solutions(scope: Scope, variables: tuple[str, ...]) -> AllSolutions:
    """The equations are the known ones, and those of variables whose range is a single number."""
    fixed = {v: Fraction(low) for v, (low, high) in scope.box.items() if low == high}
    pairs = [*scope.values.items(), *fixed.items()]
    equations = [*scope.known.equalities, *(Polynomial.variable(v) - value for v, value in pairs)]
    space = _Space(scope.region, variables, equations)
    points = [point for point, _ in space.points([*map(space.convert, equations)])]
    return proved(
        AllSolutions, region=scope.region, variables=variables, points=space.table(points)
    )


@rule
def counted(theorem: AllSolutions) -> Empty | Inhabited:
    """Whether there is a solution, as a theorem by itself."""
    if not len(theorem.points):
        return proved(Empty, region=theorem.region)
    return listed_point(theorem, 0)


@rule
def listed_point(theorem: AllSolutions | AllMinimizers, row: int) -> Inhabited:
    """One of the points, which the theorem gives to 15 digits."""
    centre = dict(zip(theorem.variables, map(Fraction, theorem.points[row].tolist()), strict=True))
    radii = {name: abs(value) / 10**15 for name, value in centre.items() if value}
    return proved(Inhabited, region=theorem.region, centre=centre, radii=radii)


@rule
def all_minimizers(
    region: SemialgebraicSet, objective: tuple[Polynomial, Polynomial], variables: tuple[str, ...]
) -> AllMinimizers:
    """At a minimizer, the gradients of the objective and the active constraints are dependent.

    So all their largest minors vanish (Fritz John). For each set of active inequalities that must
    leave finitely many points. Of those, the ones that are not proved worse than another remain.
    """
    space = _Space(region, variables, objective)
    p, q = map(space.convert, objective)
    count = len(variables)

    def wedge(minors: dict[tuple[int, ...], Any], row: Sequence[Any]) -> dict[tuple[int, ...], Any]:
        """The largest minors after one more row, by their columns."""
        wider: dict[tuple[int, ...], Any] = defaultdict(int)
        for columns, minor in minors.items():
            charge()
            for k in (k for k in range(count) if k not in columns and row[k] != 0):
                sign = (-1) ** sum(column > k for column in columns)
                wider[tuple(sorted((*columns, k)))] += sign * minor * row[k]
        return wider

    def candidates(active: list[Any], minors: dict[Any, Any], rest: list[Any]) -> Iterator[Any]:
        basis = ideals.groebner(active, space.ring)
        if ideals.is_finite(basis, count):  # more active constraints can only pick among these
            yield from space.points(basis, objective)
            return
        yield from space.points([*basis, *minors.values()], objective)
        for k, g in enumerate(rest):
            gradient = [g.derivative(i) for i in range(count)]
            yield from candidates([*basis, g], wedge(minors, gradient), rest[k + 1 :])

    minors = wedge({(): 1}, [p.derivative(i) * q - p * q.derivative(i) for i in range(count)])
    equalities = [
        *map(space.convert, {direction(h)[0]: h for h in region.equalities if h}.values())
    ]
    for h in equalities:
        minors = wedge(minors, [h.derivative(i) for i in range(count)])
    found = list(candidates(equalities, minors, [space.convert(g) for g in space.weak if g.degree]))
    with working_precision(BITS):
        values = [(point, top / bottom) for point, (top, bottom) in found if bottom != 0]
        least = min((value.upper() for _, value in values), default=arb(0))
        best = [point for point, value in values if not value > least]
    kept: list[list[Any]] = []
    for point in best:  # one point may be found with several sets of active constraints
        if not any(all(a.overlaps(b) for a, b in zip(point, k, strict=True)) for k in kept):
            kept.append(point)
    return proved(AllMinimizers, region=region, variables=variables, points=space.table(kept))


class _Space:
    def __init__(
        self, region: SemialgebraicSet, variables: tuple[str, ...], others: Sequence[Polynomial]
    ) -> None:
        used = variables_in([*region.polynomials(), *others])
        require(set(used) <= set(variables), "a variable is not listed")
        require(len(set(variables)) == len(variables), "a variable is listed twice")
        self.region, self.variables = region, variables
        self.ring = fmpz_mpoly_ctx.get(("x", len(variables) + 1), "degrevlex")
        self.weak = [*region.inequalities]
        self.weak += [e for matrix in region.matrices for e in eigenvalue_functions(matrix)]

    def convert(self, polynomial: Polynomial) -> Any:
        """A positive multiple with integer coefficients."""
        terms = polynomial.terms.exact()
        rows = mono.to_exponents(terms.monomials, self.variables).tolist()
        return self.ring.from_dict({(*r, 0): v for r, v in zip(rows, terms.values, strict=True)})

    def points(
        self, equations: Sequence[Any], wanted: Sequence[Polynomial] = ()
    ) -> Iterator[tuple[list[Any], list[Any]]]:
        """The points of the set that solve the equations, each with the wanted values there."""
        try:
            found = ideals.parametrize(equations, self.ring)
        except ideals.NotEnumerable as error:
            raise Refused(str(error)) from None
        coordinates = [*map(Polynomial.variable, self.variables)]
        for factor in irreducible_factors(found.roots):
            field = Field(factor, found, self.variables)
            if not field.count or any(field.value(h.terms)[0] != 0 for h in self.region.equalities):
                continue
            form = Polynomial.sum(c * v for c, v in zip(found.form, coordinates, strict=True))
            top, bottom = field.value(form.terms)
            require((top - bottom * fmpq_poly([0, 1])) % factor == 0, "two roots may be one point")
            if any(
                field.value(g.terms)[0] == 0 for g in (*self.region.positive, *self.region.nonzero)
            ):
                continue
            signs, own, values = (
                [field.balls(p.terms) for p in listed]
                for listed in ([*self.weak, *self.region.positive], coordinates, wanted)
            )
            for k in range(field.count):
                if all(sign[k] >= 0 for sign in signs):
                    yield [ball[k] for ball in own], [ball[k] for ball in values]

    def table(self, points: Sequence[Sequence[Any]]) -> Array:
        rows = np.array([[*map(float, point)] for point in points], dtype=float)
        is_zero = np.array([[ball.is_zero() for ball in point] for point in points], dtype=bool)
        require(
            (is_zero | (abs(rows) > 1e-300) & np.isfinite(rows)).all(), "a point is too extreme"
        )
        return rows.reshape(len(points), len(self.variables))
