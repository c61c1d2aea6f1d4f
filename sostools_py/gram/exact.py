"""Exact values for a translation: its equations in rationals, handed to the rounding."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat, nmod_mat

from sostools_py.algebra import monomials as mono
from sostools_py.arrays import Array
from sostools_py.certificates.rounding.faces import complement
from sostools_py.certificates.rounding.problem import Column, Face, RationalProblem
from sostools_py.certificates.rounding.search import Rounder
from sostools_py.gram.assembly import assemble
from sostools_py.gram.identity import Zeros
from sostools_py.gram.recovery import Values
from sostools_py.gram.translation import Translation, join
from sostools_py.runtime.budget import Budget
from sostools_py.sdp.solve import ConicResult
from sostools_py.structure.frame import UNCHANGED

Point = Mapping[str, Fraction]
PRIME = 2**62 - 57  # the rank modulo a prime is never above the true one


def exact_values(
    translation: Translation,
    result: ConicResult,
    zeros: Zeros | None,
    solver: str,
    budget: Budget,
) -> Values | None:
    """`zeros` are points of the first identity's set where its target is known to vanish.

    With None, `result` is only rounded, and nothing is solved again.
    """
    problem, rounder = _rational_problem(translation, budget), Rounder(solver, budget)
    exact = rounder.near(problem, result, may_reduce=False) if result.is_feasible else None
    if exact is None and zeros is not None:
        face = _face_of_zeros(translation, zeros())
        exact = (rounder.on_face(problem, face) if face else None) or rounder.on_face(problem, {})
    return exact and Values(translation, _fractions(exact[0]), _fractions(exact[1]))


def _rational_problem(translation: Translation, budget: Budget) -> RationalProblem:
    cone, factors = translation.problem.cone, translation.factors
    equations = [
        assemble(part.bases, part.target, part.unit, factors, True, budget)
        for part in translation.parts
    ]
    system = join(translation.parts, equations, cone)
    count = cone.class_count + translation.problem.free_matrix.shape[1]
    columns: list[Column] = [{} for _ in range(count)]
    for entries, first in ((system.cone, 0), (system.free, cone.class_count)):
        listed = zip(entries.rows.tolist(), entries.columns.tolist(), entries.values, strict=True)
        for row, column, value in listed:
            columns[first + column][row] = columns[first + column].get(row, 0) + _fmpq(value)
    columns = [{row: value for row, value in column.items() if value} for column in columns]
    return RationalProblem(cone, columns, [_fmpq(value) for value in system.rhs])


def _face_of_zeros(translation: Translation, zeros: Sequence[Point]) -> Face:
    """At a zero every term vanishes, so b(x) is in the kernel of its Gram matrix."""
    if not zeros or translation.factors.frame.chebyshev:
        return {}
    axes, face, is_positive = translation.factors.frame.axes, {}, {}
    variables = list(zeros[0])
    framed = [
        [(zero[v] - (a := axes.get(v, UNCHANGED))[0]) / a[1] for v in variables] for zero in zeros
    ]
    for index, block in enumerate(translation.parts[0].bases.grams):
        if block.slot.matrix is not None:
            continue
        active = np.ones(len(zeros), dtype=bool)
        for g in block.slot.factors:
            if id(g) not in is_positive:
                is_positive[id(g)] = np.array([bool(g.to_exact().subs(zero)) for zero in zeros])
            active &= is_positive[id(g)]
        points = np.array(framed, dtype=object)[active]
        values = mono.evaluate(mono.positions(block.basis, variables), points)
        vectors = [{i: _fmpq(v) for i, v in enumerate(row) if v} for row in values]
        if any(vectors):
            face[index] = complement(vectors, len(block.basis))
    return face


def _fmpq(value: Any) -> Any:
    return fmpq(value.numerator, value.denominator)


def _fractions(values: Array) -> Array:
    """Values on a grid repeat, so each is converted once."""
    numerators, denominator = fmpq_mat(1, len(values), values.tolist()).numer_denom()
    integers, divisor = [*map(int, numerators.entries())], int(denominator)
    known = {integer: Fraction(integer, divisor) for integer in set(integers)}
    return np.fromiter(map(known.get, integers), object, len(integers))


def exact_free_rank(translation: Translation, budget: Budget) -> int:
    """The rank of the free variables' columns, in rational arithmetic."""
    problem = _rational_problem(translation, budget)
    columns = problem.columns[problem.cone.class_count :]
    matrix = nmod_mat(len(problem.rhs), len(columns), PRIME)
    for index, column in enumerate(columns):
        for row, value in column.items():
            matrix[row, index] = int(value.p) * pow(int(value.q), -1, PRIME) % PRIME
    return matrix.rank()
