"""Points of a set, and curves in it along which an objective falls without end."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np
from flint import fmpq_poly

from sostools_py.algebra import calculus, monomials as mono, names, numbers, terms
from sostools_py.algebra.matrices import nearest_floats
from sostools_py.algebra.stacks import framed, stacked
from sostools_py.expressions import Constraint, Polynomial, PolynomialArray
from sostools_py.expressions.relations import direction, eigenvalue_functions, laurent_terms
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.expressions.values import value_at
from sostools_py.kernel import definite
from sostools_py.kernel.theorem import Inhabited, NoLowerBound, proved, require
from sostools_py.runtime.budget import checkpoint

Point = Mapping[str, Fraction]


def contains(region: SemialgebraicSet, point: Point) -> bool:
    def is_psd(matrix: PolynomialArray) -> bool:
        entries = numbers.pack(value_at(entry, point) for entry in matrix.entries())[0]
        return definite.is_semidefinite(entries.reshape(matrix.shape))

    return (
        all(value_at(g, point) > 0 for g in region.positive)
        and all(value_at(h, point) == 0 for h in region.equalities)
        and all(value_at(g, point) >= 0 for g in region.inequalities)
        and all(value_at(h, point) != 0 for h in region.nonzero)
        and all(map(is_psd, region.matrices))
    )


def member(region: SemialgebraicSet, point: Point) -> Inhabited:
    exact = {name: Fraction(value) for name, value in point.items()}
    require(contains(region, exact), "the point is not in the set")
    return proved(Inhabited, region=region, centre=exact, radii={})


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
        own = framed(p.to_exact().subs(others).terms, {name: (centre, radius)})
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


def member_near(
    region: SemialgebraicSet, centre: Point, radii: Point, equations: Sequence[Polynomial]
) -> Inhabited:
    """Krawczyk's test: the equations, one per radius, have a root in the box about the centre.

    With the box scaled to |z| <= 1, they read c + J z + higher terms. If z - R (c + J z + ...)
    stays strictly inside it, then R is regular and Brouwer's fixed point is a root. Every weak
    constraint that is no multiple of an equation, and every strict one, must hold on all the box.
    """
    moving, count = list(radii), len(equations)
    require(count == len(moving) > 0, "there must be one equation for each radius")
    fixed = {names.index_of(v): terms.constant(Fraction(centre[v])) for v in centre.keys() - radii}
    axes = {name: (centre[name], radii[name]) for name in moving}

    def on_box(polynomials: Sequence[Polynomial]) -> tuple[np.ndarray, np.ndarray]:
        """Per polynomial the rounded constant and slopes, and a bound on all other terms."""
        own = framed(calculus.substitute(stacked([p.terms for p in polynomials]), fixed), axes)
        require(set(mono.variables_of(own.monomials)) <= set(moving), "a coordinate is missing")
        values = nearest_floats(own.values, own.denominator)
        is_low, table = mono.degrees(own.monomials) < 2, np.zeros((len(polynomials), count + 1))
        places = mono.positions(own.monomials[is_low], moving).sum(axis=1)
        table[own.decisions[is_low], places] = values[is_low]
        errors = abs(values) * np.where(is_low, 2 * definite.UNIT, 1)
        return table, definite.above(np.bincount(own.decisions, errors, len(table)), len(values))

    solved = {direction(h)[0] for h in equations}
    require(all(not h or direction(h)[0] in solved for h in region.equalities), "too few equations")
    weak = [g for g in region.inequalities if g and direction(g)[0] not in solved]
    weak += [e for matrix in region.matrices for e in eigenvalue_functions(matrix) if e]
    weak = [g for g in weak if direction(g)[0] not in solved]
    checkpoint(1e-10 * count**3)
    with np.errstate(all="ignore"):  # infinities and NaN fail the comparisons
        table, rest = on_box(equations)
        try:
            inverse = np.linalg.inv(table[:, 1:])
        except np.linalg.LinAlgError:
            inverse = np.zeros((count, count))
        rest += 2 * (count + 2) * definite.UNIT * abs(table).sum(axis=1)  # for the next product
        image = abs(inverse @ table - np.eye(count, count + 1, 1)).sum(axis=1) + abs(inverse) @ rest
        require((definite.above(image, 4 * count + 4) < 1).all(), "Krawczyk's test fails")
        table, rest = on_box(
            [*weak, *region.positive, *(h.to_exact() ** 2 for h in region.nonzero)]
        )
        swing = definite.above(abs(table[:, 1:]).sum(axis=1) + rest, count)
        require((table[:, 0] > swing).all(), "a constraint may fail in the box")
    return proved(Inhabited, region=region, centre=dict(centre), radii=dict(radii))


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
