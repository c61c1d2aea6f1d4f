"""Witnesses of unboundedness: curves x(t), which the kernel checks by their leading terms."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import chain, islice, product
from typing import Any

import numpy as np
from flint import fmpq_poly

from sostools_py.algebra import monomials as mono, names
from sostools_py.arrays import Array
from sostools_py.expressions import ONE, Polynomial
from sostools_py.expressions.relations import irreducible_factors, laurent_terms
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.points import unbounded_along
from sostools_py.kernel.theorem import NoLowerBound, Refused
from sostools_py.local.exact_points import rational_zeros
from sostools_py.local.reduction import Reduction
from sostools_py.local.search import Search
from sostools_py.runtime.work import Work
from sostools_py.sdp.simplex import linear_program
from sostools_py.structure.affine import UNCHANGED, AffineScaling
from sostools_py.structure.ranges import linear_rows

RANDOM_CURVES = 30_000  # screened at once in floating point, which is cheap
EXACT_CHECKS = 60  # the most promising go to the kernel, which is not
PROBES = (1e1, 1e2, 1e3)  # parameters at which a curve must look right before the exact check
DENOMINATORS = (1, 12, 1000, 10**6)  # simple curves first: they stay on equalities
VALLEY_WEIGHTS = (1, 6, 4, 2)  # the largest exponent w, by the number of variables

Curve = tuple[list[Fraction], list[Fraction], list[int]]
Curves = tuple[Array, Array, Array]  # (k, n) arrays a, c and w: x = a + c * t^w


@dataclass(frozen=True, eq=False)
class Witness:
    """A curve that is feasible for large parameters, along which the objective has no bound.

    Attributes:
        parameter: The name of the curve's parameter, usually "t".
        curve: By name, each variable as an expression in the parameter.
        theorem: The kernel's theorem that there is no bound.
    """

    parameter: str
    curve: dict[str, Any]  # for each variable, a polynomial or a quotient in the parameter
    theorem: NoLowerBound = field(compare=False, repr=False)

    def __repr__(self) -> str:
        curve = ", ".join(f"{name} = {value}" for name, value in self.curve.items())
        return f"{curve} as {self.parameter} grows"


def find_witness(search: Search, points: Array, work: Work) -> Witness | None:
    """`points` are feasible ones to start from."""
    reduction = search.reduction
    if not reduction.remaining:
        return None
    for curve in islice(chain(_to_poles(search, work), _along_valleys(search)), 10 * EXACT_CHECKS):
        if work.is_spent:
            return None
        if witness := _checked(search, *curve):
            return witness
    with np.errstate(all="ignore"):
        families = list(_families(search, reduction.restrict(points[:3])))
        base, slope, power = (np.concatenate(column) for column in zip(*families, strict=True))
        promising = _looks_unbounded(search, base, slope, power)
    order = np.argsort(abs(power).sum(axis=1) + (base != 0).mean(axis=1), kind="stable")
    order = order[promising[order]]
    first = np.unique(np.hstack([base, slope, power])[order], axis=0, return_index=True)[1]
    for k in order[np.sort(first)][:EXACT_CHECKS]:
        for limit in DENOMINATORS[2:]:
            if work.is_spent:
                return None
            a, c = ([Fraction(v).limit_denominator(limit) for v in row[k]] for row in (base, slope))
            if witness := _checked(search, a, c, power[k].astype(int).tolist()):
                return witness
    return None


def whole_witness(
    witness: Witness, region: SemialgebraicSet, objective: Polynomial, integers: frozenset[str]
) -> Witness | None:
    """The curve at a pace that makes the integers' coefficients whole, from a rounded start."""
    name, curve = witness.parameter, witness.curve
    if not all(isinstance(value, Polynomial) for value in curve.values()):
        return None
    own, t = [curve[v].to_exact() for v in integers], Polynomial.variable(name)
    pace = math.lcm(*(p.terms.denominator for p in own))
    roundings: Any = round, math.floor, math.ceil
    for start, rounded in product(range(min(pace, 12)), roundings):
        moved = {v: p.to_exact().subs({name: pace * t + start}) for v, p in curve.items()}
        for v in integers:
            moved[v] += rounded(Fraction(moved[v].constant_term)) - moved[v].constant_term
        with suppress(Refused):
            parameters = name, names.fresh_names("s", 1, [name, *curve])[0]
            theorem = unbounded_along(region, (objective, ONE), moved, parameters, integers)
            return Witness(name, moved, theorem)
    return None


def _to_poles(search: Search, work: Work) -> Iterator[Curve]:
    """Straight towards rational zeros of the denominator: a weak pole hides from any descent."""
    reduction, denominator = search.reduction, search.objective[1]
    if not denominator.degree:
        return
    region, count = reduction.original, len(reduction.remaining)
    directions = [
        *np.eye(count, dtype=int)[:8],
        *search.random.integers(-3, 4, (6 * (count > 1), count)),
    ]
    for factor in irreducible_factors(denominator):
        poles = Reduction(
            replace(region, equalities=(*region.equalities, factor)), reduction.variables
        )
        scaling = AffineScaling(
            {name: search.scaling.axes.get(name, UNCHANGED) for name in poles.remaining}
        )
        heuristics = Search(poles, (factor, ONE), scaling)
        zeros = rational_zeros(
            heuristics, heuristics.feasible_points(heuristics.random_starts(16, 1.0), work)
        )
        for zero, direction, sign in product(zeros[:4], directions, (1, -1)):
            slope = [Fraction(sign * int(c)) for c in direction]
            yield [zero[name] for name in reduction.remaining], slope, [-1] * count


def _along_valleys(search: Search) -> Iterator[Curve]:
    """Curves c t^w on which the terms of a face of the Newton polytope cancel."""
    reduction = search.reduction
    count, terms = len(reduction.remaining), reduction.reduce(search.objective[0]).terms.exact()
    if count > len(VALLEY_WEIGHTS) or not len(terms.values):
        return
    exponents = mono.to_exponents(terms.monomials, reduction.remaining)
    top = VALLEY_WEIGHTS[count - 1]
    for weights in sorted(product(range(top + 1), repeat=count), key=sum):
        on_face = np.flatnonzero((degrees := exponents @ weights) == degrees.max())
        if math.gcd(*weights) != 1 or len(on_face) < 2:
            continue
        for k, others in product(range(count), product((1, -1), repeat=count - 1)):
            signs = np.prod(
                np.insert(np.array(others, dtype=int), k, 1) ** exponents[on_face], axis=1
            )
            line = np.zeros(exponents[:, k].max() + 1, dtype=object)
            np.add.at(line, exponents[on_face, k], terms.values[on_face] * signs.astype(object))
            for root, _ in fmpq_poly(line.tolist()).roots() if line.any() else ():
                slope = [*map(Fraction, others)]
                slope.insert(k, Fraction(int(root.p), int(root.q)))
                yield [Fraction(0)] * count, slope, list(weights)


def _families(search: Search, feasible: Array) -> Iterator[Curves]:
    count, random = len(search.reduction.remaining), search.random
    centre = search.scaling.centres(search.reduction.remaining)
    bases = np.array([0 * centre, centre, *feasible, *feasible.round(), *feasible.round(2)])
    directions = [*_recession_directions(search), *np.eye(count)[:50], *-np.eye(count)[:50]]
    for far in search.escaped:
        directions += [_simplified(far / abs(far).max(), limit) for limit in DENOMINATORS]
        yield from _fitted_curves(far)
    for base in bases:
        slopes = np.array(directions)
        yield np.tile(base, (len(slopes), 1)), slopes, np.ones(slopes.shape)
    shape = (min(RANDOM_CURVES, 2**22 // (search.original.functions.size + count)) + 1, count)
    slopes = random.choice([-2, -1, -1, -0.5, 0, 0, 0.5, 1, 1, 2], shape)
    powers = np.where(random.random((shape[0], 1)) < 0.3, 1, random.integers(-2, 4, shape))
    kind = random.integers(4, size=(shape[0], 1))
    known, small = bases[random.integers(len(bases), size=shape[0])], random.integers(-1, 2, shape)
    yield np.where(kind == 0, known, small * (kind == 1)), slopes, powers


def _simplified(values: Array, limit: int) -> Array:
    return np.array([float(Fraction(v).limit_denominator(limit)) for v in values.tolist()])


def _fitted_curves(far: Array) -> Iterator[Curves]:
    """Curves through a point to which a descent ran away."""
    logs = np.log(abs(far) + 1e-30)
    for top in range(1, 5):
        power = np.round(top * logs / logs.max()).clip(-4, top)
        t = abs(far[power == 1]).max() if (power == 1).any() else np.exp(logs.max() / top)
        for limit in DENOMINATORS[:3]:
            slope = _simplified(np.nan_to_num(far / t**power), limit)
            for base in (0 * far, _simplified(far - slope * t**power, limit)):
                yield base[None], slope[None], power[None]


def _recession_directions(search: Search) -> list[Array]:
    """Extreme rays of the linear constraints, towards the runaway points and down the slope."""
    reduction = search.reduction
    linear = [g for g in reduction.region.inequalities if g.degree == 1]
    if not linear:
        return []
    rows = linear_rows(linear, reduction.remaining)[:, 1:]
    pulls = [far / abs(far).max() for far in search.escaped[:3]]
    objective = reduction.reduce(search.objective[0])
    if objective.degree == 1:
        pulls.append(-linear_rows([objective], reduction.remaining).toarray()[0, 1:])
    answers = (linear_program(-pull, -rows, (-np.inf, 0), (-1, 1)) for pull in pulls)
    return [answer.point for answer in answers if answer is not None]


def _looks_unbounded(search: Search, base: Array, slope: Array, power: Array) -> Array:
    """Nearly feasible far out, and falling there, or too inaccurate to tell."""
    model, levels = search.original, []
    for t in np.array(PROBES) * max(1.0, search.scales.max()):
        points = search.reduction.extend(base + slope * t**power)
        values, sizes = model.functions.values(points), model.functions.values(points, True)
        levels.append(values[:, 0] / values[:, 1])
        noise = 1e-14 * sizes[:, 0] / abs(values[:, 1])
    looks = ~model.excess(values, 1e-12 * sizes)
    falls = levels[2] - levels[1] < np.minimum(3 * (levels[1] - levels[0]), -noise)
    return looks & np.isfinite(levels[2]) & (falls | ((abs(levels[2]) < noise) & (noise > 1)))


def _checked(
    search: Search, base: list[Fraction], slope: list[Fraction], power: list[int]
) -> Witness | None:
    reduction = search.reduction
    t, u = names.fresh_names("t", 2, reduction.variables)  # u stands for 1 / t
    curve = {
        name: a + c * Polynomial.variable(t if w > 0 else u) ** abs(w)
        for name, a, c, w in zip(reduction.remaining, base, slope, power, strict=True)
    }
    curve |= {name: value.subs(curve) for name, value in reduction.values.items()}

    try:
        theorem = unbounded_along(reduction.original, search.objective, curve, (t, u))
    except Refused:
        return None
    parameter = Polynomial.variable(t if "t" in reduction.variables else "t")
    shown = {name: _in_one_parameter(curve[name], t, u, parameter) for name in reduction.variables}
    return Witness(str(parameter), shown, theorem)


def _in_one_parameter(p: Polynomial, t: str, u: str, parameter: Polynomial) -> object:
    coefficients = laurent_terms(p, (t, u))
    depth = max(0, -min(coefficients, default=0))
    top = Polynomial.sum(c * parameter ** (k + depth) for k, c in coefficients.items())
    return top / parameter**depth
