"""Exact functionals that bound the cost from below.

If S = A*(y) is PSD and B'y = -cost, every solution has cost'u + rhs'y = <S, X> >= 0. So y, with a
weight 1 on the further equation cost'u = level, is a ray of that problem for any level below
-rhs'y.

Rounding needs room, and S often has none. Its rank may be limited by the equations for y, as where
y vanishes on an ideal. And <S, X> = 0 for every X along which solutions recede at no cost, and for
every optimal X if the bound is to be sharp. The ranges of those become further equations for y.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from sostools_py.arrays import Array
from sostools_py.certificates.rounding import precision
from sostools_py.certificates.rounding.elimination import Eliminated, independent_columns
from sostools_py.certificates.rounding.functionals import is_separating, kernel_columns
from sostools_py.certificates.rounding.matrix import RationalMatrix, rationals, zeros
from sostools_py.certificates.rounding.problem import Exact, RationalProblem, coordinate_face
from sostools_py.certificates.rounding.projection import Projection
from sostools_py.runtime.work import Work


def at_cost(problem: RationalProblem, level: float | Fraction) -> RationalProblem:
    """With cost'u = level as its last equation."""
    matrix, used = problem.matrix, np.flatnonzero(problem.cost.astype(bool))
    taller = RationalMatrix.of(
        np.append(matrix.rows, np.full(len(used), matrix.shape[0])),
        np.append(matrix.columns, problem.cone.class_count + used),
        np.append(matrix.values, problem.cost[used]),
        (matrix.shape[0] + 1, matrix.shape[1]),
    )
    rhs = np.append(problem.rhs, rationals([level]))
    return replace(problem, matrix=taller, samples=(), rhs=rhs)


def rounded(problem: RationalProblem, dual: Array) -> Array | None:
    """A y with B'y = -cost next to a solver's dual solution. Its S may fail to be PSD."""
    free = problem.matrix.take(problem.cone.class_count + np.arange(len(problem.cost)))
    room = abs(dual) + 1e-3 * abs(dual).max(initial=0.0)
    return Projection(free.transposed(), room)(rationals(-dual), -problem.cost)


def above(problem: RationalProblem, level: float | Fraction, work: Work) -> Array | None:
    """A y whose bound is above the level."""
    problem = replace(at_cost(problem, level), face={})
    while True:
        inner = _of_full_rank(problem)
        ray = precision.ray(inner, work)
        if ray is not None and (not inner.face or is_separating(problem, ray)):
            return ray[:-1] / ray[-1] if ray[-1] > 0 else None
        receding = precision.central(
            replace(inner, rhs=zeros(len(inner.rhs))), work, seeks_face=True
        )
        if receding is None or not len(receding.numerators):
            return None
        problem = _complementary(problem, receding)


def sharp(problem: RationalProblem, optimum: Fraction, work: Work) -> Array | None:
    """A y whose bound is the optimum itself."""
    problem = replace(problem, face={})
    centre = precision.central(at_cost(problem, optimum), work, seeks_face=True)
    if centre is None or not centre.problem.face:
        return None
    # Every y that is complementary to an optimal solution has that bound, so any level will do.
    return above(_complementary(problem, centre), optimum - 1, work)


def _complementary(problem: RationalProblem, solution: Exact) -> RationalProblem:
    """With further free variables, which make S vanish on the solution's face."""
    face = solution.problem.face
    spans = {
        k: face[k] if k in face else RationalMatrix.from_dense(np.diag(rationals([1] * size)))
        for k, size in enumerate(problem.cone.sizes.tolist())
        if size
    }
    columns = kernel_columns(problem, spans)
    columns = columns.take(independent_columns(columns))
    cost = np.append(problem.cost, zeros(columns.shape[1]))
    return replace(problem, matrix=problem.matrix.beside(columns), cost=cost, samples=())


def _of_full_rank(problem: RationalProblem) -> RationalProblem:
    """On rows of S that have the rank of a generic S. Where they are definite, all of S is PSD."""
    system, cone = Eliminated(problem, with_cost=False), problem.cone
    if system.is_contradictory or not len(cone.classes):
        return problem
    weights = np.random.default_rng(0).integers(1, 2**40, system.weights.shape[1])
    generic = system.weights.dot(rationals(weights))[:-1]
    slack = problem.matrix.transposed().dot(generic)[cone.classes]
    kept = [
        np.isin(np.arange(len(block)), independent_columns(RationalMatrix.from_dense(block)))
        for block in cone.blocks(slack)
    ]
    return problem.restricted(coordinate_face(cone, np.concatenate(kept)))
