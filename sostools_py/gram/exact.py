"""A translation's equations in rationals, and the faces that known zeros confine them to."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np
from flint import fmpq

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.certificates.rounding.faces import as_span, complement
from sostools_py.certificates.rounding.matrix import RationalMatrix, rationals, zeros
from sostools_py.certificates.rounding.problem import Face, RationalProblem, over_one_denominator
from sostools_py.expressions import Polynomial, value_at
from sostools_py.gram.translation import Translation, equations
from sostools_py.runtime.work import Work
from sostools_py.structure.affine import UNCHANGED

Point = Mapping[str, Fraction]


def rational_problem(translation: Translation, work: Work) -> RationalProblem:
    problem, count = translation.problem, translation.problem.cone.class_count
    work.check()
    system = equations(translation.layout, translation.parts, _divided)
    matrix = RationalMatrix.of(
        np.append(system.cone.rows, system.free.rows),
        np.append(system.cone.columns, system.free.columns + count),
        np.append(system.cone.values, system.free.values),
        (problem.row_count, count + len(problem.free_cost)),
    )
    cost, terms = zeros(1 + len(problem.free_cost)), translation.objective.terms.exact()
    cost[terms.decisions] = rationals(terms.numbers())
    return RationalProblem(
        problem.cone,
        matrix,
        rationals(system.rhs),
        cost[1:],
        problem.offset,
        samples=problem.samples,
    )


def _divided(terms: Terms, unit: Fraction) -> Array:
    terms = terms.exact()
    scale = fmpq(unit.denominator, unit.numerator * terms.denominator)
    return np.fromiter((scale * value for value in terms.values), object, len(terms.values))


def functionals(translation: Translation, y: Array) -> list[Polynomial]:
    """For each identity, the functional's values on monomials, as a polynomial's coefficients."""
    listed = []
    for part in translation.parts:
        monomials, unit = part.monomials, rationals([part.unit])[0]
        values = y[part.first_row : part.first_row + len(monomials)] / unit
        listed.append(Polynomial.from_monomials(monomials, *over_one_denominator(values)))
    return listed


def face_of_zeros(translation: Translation, points: Sequence[Point]) -> Face:
    """At a zero of the first target every term vanishes, so b(x) is in its Gram matrix's kernel."""
    if not points or not translation.factors.algebra.is_monomial:
        return {}
    axes, face, is_positive = translation.factors.scaling.axes, {}, {}
    variables = list(points[0])
    rescaled = [
        [(zero[v] - (a := axes.get(v, UNCHANGED))[0]) / a[1] for v in variables] for zero in points
    ]
    for index, block in enumerate(translation.parts[0].grams):
        if block.multiplier.matrix is not None:
            continue
        active = np.ones(len(points), dtype=bool)
        for g in block.multiplier.factors:
            if id(g) not in is_positive:
                is_positive[id(g)] = np.array([bool(value_at(g, zero)) for zero in points])
            active &= is_positive[id(g)]
        inside = np.array(rescaled, dtype=object)[active]
        values = mono.evaluate(mono.positions(block.basis, variables), inside)
        vectors = [{i: v for i, v in enumerate(rationals(row)) if v} for row in values]
        if any(vectors):
            face[index] = as_span(complement(vectors, len(block.basis)), len(block.basis))
    return face
