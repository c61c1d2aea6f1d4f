"""Points of a set, and curves in it along which an objective falls without end."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq_poly, fmpz_mat
from scipy import sparse

from sostools_py.algebra import calculus, monomials as mono, names, packed, terms
from sostools_py.algebra.intervals import Interval
from sostools_py.algebra.matrices import nearest_floats
from sostools_py.algebra.numbers import pack
from sostools_py.algebra.stacks import rescaled, stacked
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array, Sparse
from sostools_py.expressions import Constraint, Polynomial, PolynomialArray, variables_in
from sostools_py.expressions.relations import direction, eigenvalue_functions, laurent_terms
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel import definite, krawczyk
from sostools_py.kernel.door import rule
from sostools_py.kernel.theorem import Inhabited, NoLowerBound, Theorem, plain_set, proved, require
from sostools_py.runtime.memo import compiled
from sostools_py.runtime.work import charge

Point = Mapping[str, Fraction]

MOST_TERMS = 20_000  # that a determinant may have, if it is to be written out
MOST_COMBINED = 150  # polynomials whose exact rank is computed; that cannot be interrupted


class Attained(Theorem):
    """At some point of `region` whose `integers` are whole, numerator / denominator is in `span`.

    That point lies within `radii` of `centre`.
    """

    region: SemialgebraicSet
    numerator: Polynomial
    denominator: Polynomial
    integers: frozenset[str]
    centre: Point
    radii: Point
    span: Interval


def require_whole(integers: frozenset[str], centre: Point, radii: Point) -> None:
    """An integer that has no coordinate occurs nowhere."""
    is_whole = all(centre[v].denominator == 1 and v not in radii for v in integers if v in centre)
    require(is_whole, "an integer variable is not whole")


class Stack:
    """Polynomials that are evaluated together, in integers."""

    def __init__(self, polynomials: Sequence[Polynomial]) -> None:
        parts = [p.exact_terms for p in polynomials]
        if any(np.count_nonzero(part.decisions) for part in parts):
            raise ValueError("a polynomial with decisions has no value")
        self._count, self._denominator = len(parts), math.lcm(*{t.denominator for t in parts})
        terms.require_room(sum(len(t.values) for t in parts), self._denominator)
        values = (t.values * (self._denominator // t.denominator) for t in parts)
        self._values = np.concatenate([np.zeros(0, object), *values])
        self.variables, self._places, self._owners = _placed([t.monomials for t in parts])

    def balls(self, centre: Point, radii: Point) -> tuple[Array, Array, int]:
        """Middles and radii over one denominator, which hold the values on the box.

        A product of factors x moves by at most prod(|x| + radius) - prod(|x|).
        """
        require(all(v in centre for v in self.variables), "a coordinate is missing")
        charge(2e-7 * self._places.size)
        places, (middles, swings) = self._places, np.zeros((2, self._count), object)
        listed: list[Any] = [1, *(centre[v] for v in self.variables)]
        listed += [0, *(radii.get(v, 0) for v in self.variables)]
        integers, denominator = pack(listed)
        at, reach = integers.reshape(2, -1)
        values = packed.products(at, places) * self._values
        np.add.at(middles, self._owners, values)
        if radii:
            largest = packed.products(abs(at) + reach, places) * abs(self._values)
            np.add.at(swings, self._owners, largest - abs(values))
        return middles, swings, self._denominator * denominator ** places.shape[1]


@compiled
def _placed(supports: list[Array]) -> tuple[tuple[str, ...], Array, Array]:
    """The variables, each term's factors as positions among them, and its polynomial."""
    monomials, owners = mono.stack(supports), np.arange(len(supports)).repeat([*map(len, supports)])
    variables = mono.variables_of(monomials)
    return variables, mono.positions(monomials, variables), owners


def stays_semidefinite(middles: Array, radii: Array) -> bool:
    """For integer matrices. A change within the radii is outweighed by their row sums."""
    return definite.is_semidefinite(middles - np.diag(radii.sum(axis=1)))


def has_short_determinant(matrix: PolynomialArray) -> bool:
    entries = matrix.entries()
    degree = len(matrix) * max(p.degree for p in entries)
    return mono.count_up_to(len(variables_in(entries)), degree) <= MOST_TERMS


def _doubts(region: SemialgebraicSet, centre: Point, radii: Point) -> SemialgebraicSet:
    """The constraints that interval arithmetic does not show to hold on all the box."""
    if region.is_everything:
        return region
    middles, swings, _ = Stack(region.polynomials()).balls(centre, radii)
    balls = zip(middles, swings, strict=True)

    def failing(listed: Sequence[Polynomial], holds: Any) -> tuple[Polynomial, ...]:
        return tuple(p for p in listed if not holds(*next(balls)))

    def is_psd(matrix: PolynomialArray) -> bool:
        own = np.array([next(balls) for _ in range(matrix.size)], dtype=object)
        return stays_semidefinite(*own.T.reshape(2, *matrix.shape))

    return SemialgebraicSet(
        failing(region.inequalities, lambda middle, swing: middle >= swing),
        failing(region.equalities, lambda middle, swing: middle == swing == 0),
        tuple(matrix for matrix in region.matrices if not is_psd(matrix)),
        failing(region.positive, lambda middle, swing: middle > swing),
        failing(region.nonzero, lambda middle, swing: abs(middle) > swing),
    )


@rule
def contains(region: SemialgebraicSet, point: Point) -> bool:
    return _doubts(region, point, {}).is_everything


@rule
def member(region: SemialgebraicSet, point: Point) -> Inhabited:
    require(_doubts(region, point, {}).is_everything, "the point is not in the set")
    return proved(Inhabited, region=region, centre=dict(point), radii={})


@rule
def attained(
    point: Inhabited, objective: tuple[Polynomial, Polynomial], integers: frozenset[str]
) -> Attained:
    """Interval arithmetic on the point's box."""
    plain_set(point)
    require_whole(integers, point.centre, point.radii)
    (top, bottom), (rise, fall), _ = Stack(objective).balls(point.centre, point.radii)
    require(abs(bottom) > fall, "the denominator may vanish")
    ends = [Fraction(top + a, bottom + b) for a in {-rise, rise} for b in {-fall, fall}]
    fields = {"numerator": objective[0], "denominator": objective[1], "integers": integers}
    return proved(Attained, **vars(point) | fields, span=(min(ends), max(ends)))


@rule
def member_at_root(
    region: SemialgebraicSet,
    others: Point,
    name: str,
    equation: Polynomial,
    span: tuple[Fraction, Fraction],
) -> Inhabited:
    """The equation changes sign on the span. At its root, each polynomial equals its remainder.

    That must be zero, or keep one sign on all of the span.
    """
    centre, radius = (span[0] + span[1]) / 2, abs(span[1] - span[0]) / 2

    def on_span(p: Polynomial) -> fmpq_poly:
        own = rescaled(p.to_exact().subs(others).terms, {name: (centre, radius)})
        require(set(mono.variables_of(own.monomials)) <= {name}, "a coordinate is missing")
        values = dict(zip(mono.degrees(own.monomials).tolist(), own.values, strict=True))
        return fmpq_poly([values.get(k, 0) for k in range(own.monomials.shape[1] + 1)])

    require(radius > 0 and name not in others and not region.matrices, "this is no such point")
    divisor = on_span(equation)
    require(divisor(-1) * divisor(1) < 0, "the equation does not change sign")
    for one in region.constraints():
        assert isinstance(one, Constraint)
        value, *rest = (on_span(one.polynomial) % divisor).coeffs() or [0]
        require(not rest or abs(value) > sum(map(abs, rest)), "a sign may change on the span")
        require(
            Constraint(Polynomial.constant((value > 0) - (value < 0)), one.relation).is_true,
            "the point is not in the set",
        )
    return proved(Inhabited, region=region, centre={**others, name: centre}, radii={name: radius})


@rule
def member_near(
    region: SemialgebraicSet, centre: Point, radii: Point, equations: Sequence[Polynomial]
) -> Inhabited:
    """Krawczyk's test: the equations, one per radius, have a root in the box about the centre.

    Each constraint must hold on all the box, or be weak and vanish at that root. It does if it is
    a linear combination of the equations, once the coordinates without a radius are put in.
    """
    centre, radii, count = dict(centre), dict(radii), len(equations)
    require(count == len(radii) > 0, "there must be one equation for each radius")
    require(min(radii.values()) > 0 and radii.keys() <= centre.keys(), "a radius is out of place")
    doubts = _doubts(region, centre, radii)
    require(
        not (doubts.positive or doubts.nonzero)
        and all(map(has_short_determinant, doubts.matrices)),
        "a constraint may fail in the box",
    )
    signs = tuple(e for matrix in doubts.matrices for e in eigenvalue_functions(matrix))
    weak = _doubts(SemialgebraicSet(signs), centre, radii).inequalities if signs else ()
    solved = set(map(id, equations))
    others = [p for p in (*doubts.inequalities, *doubts.equalities, *weak) if id(p) not in solved]
    stack = stacked([p.terms for p in (*equations, *others)])
    present = set(mono.variables_of(stack.monomials))
    require(present <= centre.keys(), "a coordinate is missing")
    fixed = {names.index_of(v): terms.constant(centre[v]) for v in present - radii.keys()}
    stack = calculus.substitute(stack, fixed)
    require(not others or _are_combinations(stack, count), "a constraint may fail in the box")
    own = rescaled(stack.take(stack.decisions < count), {v: (centre[v], radii[v]) for v in radii})
    is_low, rests = mono.degrees(own.monomials) < 2, np.zeros(count, dtype=object)
    np.add.at(rests, own.decisions[~is_low], abs(own.values[~is_low]))
    places = own.decisions[is_low], mono.positions(own.monomials[is_low], [*radii]).sum(axis=1)
    values = nearest_floats(own.values[is_low], own.denominator)
    table: Sparse
    if count > krawczyk.BLOCK:
        table = sparse.csr_array((values, places), shape=(count, count + 1))
    else:
        table = np.zeros((count, count + 1))
        table[places] = values  # the terms are collected, so no place comes twice
    krawczyk.require_root(table, nearest_floats(rests, own.denominator))
    return proved(Inhabited, region=region, centre=centre, radii=radii)


def _are_combinations(stack: Terms, count: int) -> bool:
    """Whether the polynomials from tag `count` on are linear combinations of those before."""
    present = np.unique(stack.decisions).tolist()
    keys = {k: direction(Polynomial(terms.known(*_part(stack, k))))[0] for k in present}
    known = {key for k, key in keys.items() if k < count}
    if all(key in known for key in keys.values()):
        return True
    rows, columns = stack.decisions, mono.unique(stack.monomials)[1]
    is_kept = np.ones(len(rows), dtype=bool)
    while True:  # an equation that has a monomial to itself is of no use
        is_alone = is_kept & (np.bincount(columns, is_kept)[columns] == 1)
        if not is_alone.any():
            break
        if (rows[is_alone] >= count).any():
            return False
        is_kept &= ~np.isin(rows, rows[is_alone])
    (tags, rows), (_, columns) = (
        np.unique(k[is_kept], return_inverse=True) for k in (rows, columns)
    )
    if len(tags) > MOST_COMBINED:
        return False
    table = np.zeros((len(tags), columns.max() + 1), dtype=object)
    table[rows, columns] = stack.values[is_kept]
    return bool(fmpz_mat(table.tolist()).rank() == fmpz_mat(table[tags < count].tolist()).rank())


def _part(stack: Terms, tag: int) -> tuple[Array, Array]:
    is_own = stack.decisions == tag
    return stack.monomials[is_own], stack.values[is_own]


@rule
def unbounded_along(
    region: SemialgebraicSet,
    objective: tuple[Polynomial, Polynomial],
    curve: Mapping[str, Polynomial],
    parameters: tuple[str, str],
    integers: frozenset[str] = frozenset(),
) -> NoLowerBound:
    """The curve is polynomial in the parameters t and 1 / t. For large t, leading terms rule.

    For whole t, so are the `integers`.
    """
    require(parameters[0] != parameters[1], "there must be two parameters")
    for p in (curve[name].to_exact() for name in integers):
        require(p.terms.denominator == 1 and set(p.variables) <= {parameters[0]}, "it is not whole")

    def leading(p: Polynomial) -> tuple[Fraction, int]:
        along = p.to_exact().subs({name: curve[name].to_exact() for name in p.variables})
        require(set(along.variables) <= set(parameters), "the curve has other variables")
        laurent = laurent_terms(along, parameters) or {0: Fraction(0)}
        return laurent[max(laurent)], max(laurent)

    (top, rise), (bottom, fall) = map(leading, objective)
    require(top * bottom < 0 and rise > fall, "the objective does not fall without end")
    functions = [e for matrix in region.matrices for e in eigenvalue_functions(matrix)]
    require(
        all(leading(g)[0] >= 0 for g in (*region.inequalities, *functions))
        and all(leading(h)[0] == 0 for h in region.equalities)
        and all(leading(g)[0] > 0 for g in region.positive)
        and all(leading(h)[0] != 0 for h in region.nonzero),
        "the curve leaves the set",
    )
    fields = {"numerator": objective[0], "denominator": objective[1], "integers": integers}
    return proved(NoLowerBound, region=region, **fields)
