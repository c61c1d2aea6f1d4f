"""A function has just one global minimizer: all lie in a small box, which has one KKT point."""

from fractions import Fraction
from itertools import permutations

import numpy as np
from flint import arb, arb_mat

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.matrices import nearest_floats
from sostools_py.algebra.stacks import rescaled, stacked
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.expressions import Polynomial, value_at
from sostools_py.expressions.relations import direction
from sostools_py.kernel import definite
from sostools_py.kernel.door import rule
from sostools_py.kernel.points import Point
from sostools_py.kernel.theorem import (
    Inhabited,
    LowerBound,
    OnlyMinimizer,
    Refused,
    Scope,
    proved,
    require,
)
from sostools_py.runtime.precision import DOUBLE, working_precision


@rule
@working_precision(DOUBLE)
def only_minimizer(
    scope: Scope, f: Polynomial, weights: Point, growth: LowerBound, point: Inhabited
) -> OnlyMinimizer:
    """`growth` bounds f - sum(weights * (x - c)^2), for the point's centre c.

    A minimizer is no worse than the point, and that confines it to a box. There the constraints
    that may be active have independent gradients and multipliers of one sign, so it solves their
    KKT equations, whose Jacobian is regular all over the box.
    """
    region, centre, f = scope.region, point.centre, f.to_exact()
    bowl = Polynomial.sum(w * (Polynomial.variable(v) - centre[v]) ** 2 for v, w in weights.items())
    require(region is growth.region is point.region, "the theorems are about different sets")
    require(growth.numerator == f - bowl and growth.denominator == 1, "the bound is another one")
    require(not growth.integers, "the bound is for whole points only")
    require(not (region.matrices or region.positive or region.nonzero), "the set is not supported")
    require(all(w > 0 for w in weights.values()), "a weight is not positive")
    near = rescaled(f.terms, {v: (c, point.radii.get(v, Fraction(0))) for v, c in centre.items()})
    rise = Fraction(abs(near.values[near.monomials.any(axis=1)]).sum(), near.denominator)
    room = value_at(f, centre) + rise - growth.bound
    radii = {
        v: Fraction(definite.above(float(room / w) ** 0.5, 2) + 1e-150) for v, w in weights.items()
    }
    for name, value in scope.values.items():
        require(
            value.degree <= 1 and set(value.variables) <= set(weights), "a variable is not confined"
        )
        reach = sum(abs(value.coefficient(v)) * radii[v] for v in value.variables)
        radii[name] = reach + abs(value_at(value, centre) - centre[name]) or Fraction(1)
    require({*centre, *f.variables, *region.variables} <= set(radii), "a variable is free")
    listed, variables = [*region.equalities, *region.inequalities], list(radii)
    terms = rescaled(
        stacked([p.terms for p in (f, *listed)]), {v: (centre[v], radii[v]) for v in radii}
    )
    values = _enclosures(terms, variables, 0, np.arange(len(listed) + 1))
    signs: dict[object, set[bool]] = {}  # an equality, or a pair of opposites, has both
    owners: dict[object, int] = {}
    for k, g in enumerate(listed, start=1):
        if g.degree and (k <= len(region.equalities) or not values[k] > 0):
            key, size = direction(g)
            signs.setdefault(key, set()).update(
                {size > 0, (size > 0) == (k > len(region.equalities))}
            )
            owners.setdefault(key, k)
    chosen, n, m = np.array([0, *owners.values()]), len(variables), len(owners)
    slopes, hessians = (_enclosures(terms, variables, order, chosen) for order in (1, 2))
    try:
        rows = arb_mat(m, n, slopes[1:].ravel().tolist())
        gradient = arb_mat(n, 1, slopes[0].tolist())
        multipliers = (
            (rows.mid() * rows.transpose()).solve(rows.mid() * gradient).entries() if m else []
        )
        pairs = zip(multipliers, signs.values(), strict=True)
        require(all(value > 0 or len(own) == 2 for value, own in pairs), "a multiplier may vanish")
        system = np.zeros((n + m, n + m), dtype=object)
        system[:n, :n] = hessians[0] - sum(
            h * v for h, v in zip(hessians[1:], multipliers, strict=True)
        )
        system[n:, :n], system[:n, n:] = slopes[1:], slopes[1:].T
        arb_mat(system.tolist()).solve(arb_mat(n + m, 1, [1] * (n + m)), algorithm="precond")
    except ZeroDivisionError:
        raise Refused("the KKT equations may be singular") from None
    return proved(OnlyMinimizer, region=region, objective=f, centre=centre, radii=radii)


def _enclosures(terms: Terms, variables: list[str], order: int, tags: Array) -> Array:
    """Balls that hold the derivatives of that order of the tagged polynomials, for |z| <= 1."""
    terms = terms.take(np.isin(terms.decisions, tags))
    values = nearest_floats(terms.values, terms.denominator)
    places = mono.positions(terms.monomials, variables)
    is_exact = mono.degrees(terms.monomials) == order
    owner = np.argsort(tags)[np.searchsorted(np.sort(tags), terms.decisions)]
    middle, radius = np.zeros((2, len(tags), *[len(variables) + 1] * order))
    for columns in permutations(range(places.shape[1]), order):
        index = (owner, *places[:, columns].T)
        np.add.at(middle, index, values * is_exact)
        np.add.at(radius, index, abs(values) * np.where(is_exact, 4 * definite.UNIT, 1))
    inner = (slice(None), *[slice(1, None)] * order)
    count = len(values) * places.shape[1] ** order
    return np.frompyfunc(arb, 2, 1)(middle[inner], definite.above(radius[inner], count))
