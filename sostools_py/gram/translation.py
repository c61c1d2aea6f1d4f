"""The one translator: identities and an objective become a conic problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from sostools_py.algebra import terms
from sostools_py.algebra.interface import StarAlgebra
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.certificates.factors import Factors
from sostools_py.expressions import Polynomial
from sostools_py.expressions.identity import Identity, in_variables
from sostools_py.gram.layout import Layout, System, layout_of, weights_of
from sostools_py.gram.parts import Part
from sostools_py.gram.reparametrization import Reparametrization, reparametrize
from sostools_py.gram.sampling import samples_of
from sostools_py.gram.units import identity_units
from sostools_py.runtime.work import Work
from sostools_py.sdp.matrices import from_entries
from sostools_py.sdp.problem import ConicProblem
from sostools_py.structure.groups import Group
from sostools_py.structure.signs import fixed_by_region, odd_decisions


@dataclass(frozen=True, eq=False)
class Translation:
    """The conic problem minimizes the objective. Its free variables begin with the decisions."""

    problem: ConicProblem
    parts: list[Part]
    factors: Factors
    decision_count: int
    objective: Polynomial
    group: Group | None
    reparametrization: Reparametrization | None
    layout: Layout


def translate(
    identities: Sequence[Identity],
    objective: Polynomial,
    decision_count: int,
    factors: Factors,
    work: Work,
    units: Sequence[Fraction] | None = None,
    group: Group | None = None,
    is_whole: bool = False,
) -> Translation:
    """The scaling of `factors` must be one in which the group acts by the same matrices.

    `is_whole` keeps every decision and every monomial.
    """
    targets, reparametrization = [one.target.to_exact() for one in identities], None
    algebra = factors.algebra
    owns, is_real = [*map(factors.of, identities)], len(in_variables(identities)) == len(identities)
    if (
        not (algebra.is_monomial or isinstance(algebra, StarAlgebra))
        and is_real
        and decision_count > 1
    ):
        reparametrization = reparametrize(targets, decision_count, factors)
        objective = reparametrization.applied(objective)
        targets = [reparametrization.inward(target, factors) for target in targets]
    else:
        targets = [*map(_inward, targets, owns)]
    if is_real and not (is_whole or isinstance(algebra, StarAlgebra)):
        targets = _even_parts(targets, identities, objective, factors)
    weights = [*map(weights_of, identities, owns)]
    supports = [target.terms for target in targets]
    layout = layout_of(
        identities, supports, weights, decision_count, factors, group, is_whole, work
    )
    units = units or identity_units(targets)
    parts = [*map(Part, identities, targets, units, weights, layout.places)]

    cone, rows, free = layout.cone, layout.row_count, layout.free_count
    system = equations(layout, parts, lambda own, unit: own.floats() / float(unit))
    cost = np.bincount(objective.terms.decisions, objective.terms.floats(), free + 1).astype(float)
    samples = (
        samples_of(p.grams, p.monomials, own, p.first_row, p.first_block)
        for p, own in zip(parts, owns, strict=True)
    )
    problem = ConicProblem(
        cone=cone,
        cone_matrix=from_entries(*system.cone, (rows, cone.class_count)),
        free_matrix=from_entries(*system.free, (rows, free)),
        rhs=system.rhs,
        cone_cost=np.zeros(cone.class_count),
        free_cost=cost[1:],
        offset=float(cost[0]),
        samples=tuple(filter(None, samples)),
    )
    return Translation(
        problem, parts, factors, decision_count, objective, group, reparametrization, layout
    )


def _inward(target: Polynomial, factors: Factors) -> Polynomial:
    scaled, algebra = factors.inward(target), factors.algebra
    if isinstance(algebra, StarAlgebra):
        return Polynomial(algebra.hermitian_part(scaled.terms), scaled.space)
    return scaled


def equations(
    layout: Layout, parts: Sequence[Part], divided: Callable[[Terms, Fraction], Array]
) -> System:
    """`divided` gives a polynomial's coefficients over a unit, as floats or as rationals."""
    empty = divided(terms.constant(0), Fraction(1))
    weights = [divided(*weight) for part in parts for weight in part.scaled_weights()]
    targets = [divided(part.target.terms, part.unit) for part in parts]
    return layout.filled(np.concatenate([empty, *weights]), np.concatenate([empty, *targets]))


def _even_parts(
    targets: list[Polynomial],
    identities: Sequence[Identity],
    objective: Polynomial,
    factors: Factors,
) -> list[Polynomial]:
    """The scaled targets, without the decisions that a sign symmetry makes zero."""
    regions = (one.region for one in identities if not one.region.is_everything)
    fixed = [
        m for one in regions for m in fixed_by_region(one.map(partial(factors.one, exact=True)))
    ]
    supports = [(p.terms.monomials, p.terms.decisions) for p in targets]
    if (is_odd := odd_decisions(supports, fixed, objective.terms.decisions)) is None:
        return targets
    return [
        Polynomial(terms.collect(p.terms.take(~is_odd[p.terms.decisions])), p.space)
        for p in targets
    ]
