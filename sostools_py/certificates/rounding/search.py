"""Round where the solution is interior; where it is not, pass to a face and solve again."""

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from flint import fmpq

from sostools_py.arrays import Array
from sostools_py.certificates.rounding.faces import candidate_faces, cuts
from sostools_py.certificates.rounding.problem import Face, RationalProblem, lifted
from sostools_py.certificates.rounding.projection import Projection
from sostools_py.certificates.squares import is_safely_definite
from sostools_py.runtime.budget import Budget
from sostools_py.sdp.cone import Cone
from sostools_py.sdp.polish import polish_at_rank
from sostools_py.sdp.solve import SHARPEST, ConicResult, solve_conic

Exact: TypeAlias = tuple[Array, Array]  # X and u, of fmpq

MAX_SOLVES = 40
NUMERICALLY_SINGULAR = 1e-14
COARSE_GRIDS = (1, 2, 4, 12)  # tried first on small problems, where people read the result
SMALL_PROBLEM = 600  # entries of X
EXTRA_BITS = (0, 3, 6, 12, 24)  # beyond the smallest eigenvalue


class Rounder:
    def __init__(self, solver: str, budget: Budget) -> None:
        self._solver, self._budget, self._solves = solver, budget, 0

    def on_face(self, problem: RationalProblem, face: Face) -> Exact | None:
        """An exact solution with X on the face, or None if none is found."""
        if self._solves == MAX_SOLVES:
            return None
        self._solves += 1
        inner = problem.restricted(face, self._budget) if face else problem
        self._budget.progress.step(f"rounding on a face of dimension {inner.cone.sizes.sum()}")
        result = solve_conic(inner.to_floats(), self._solver, SHARPEST, self._budget)
        exact = self.near(inner, result, may_reduce=True) if result.is_feasible else None
        return exact and (lifted(face, inner.cone, problem.cone, exact[0]), exact[1])

    def near(self, problem: RationalProblem, result: ConicResult, may_reduce: bool) -> Exact | None:
        """An exact solution, starting from a numerical one."""
        point, free = result.solution.point, result.solution.free
        assert point is not None and free is not None
        cone, face = problem.cone, _nonzero_rows(problem.cone, point)
        inner, entries = problem, np.arange(len(point))
        if face:
            inner = problem.restricted(face, self._budget)
            entries = cone.restrict(point[cone.diagonal] > 0)[1]
        exact = _round(inner, point[entries], free, self._budget)
        for smaller in self._faces(inner, result, entries) if may_reduce and not exact else ():
            if exact := self.on_face(inner, smaller):
                break
        return exact and (lifted(face, inner.cone, cone, exact[0]), exact[1])

    def _faces(
        self, problem: RationalProblem, result: ConicResult, entries: Array
    ) -> Iterator[Face]:
        presolved, point, seen = result.presolved, result.solution.point, []
        assert point is not None
        for cut in cuts(problem.cone, point[entries]) if len(entries) else ():
            sharper = np.zeros(len(point))
            sharper[presolved.entries] = polish_at_rank(
                presolved.problem, point[presolved.entries], cut, self._budget
            )
            for estimate in (sharper, point):
                for face in candidate_faces(problem.cone, estimate[entries], cut):
                    if face not in seen:
                        seen.append(face)
                        yield face


def _nonzero_rows(cone: Cone, point: Array) -> Face:
    return {
        block: [{i: fmpq(1)} for i in np.flatnonzero(gram.diagonal() > 0).tolist()]
        for block, gram in enumerate(cone.blocks(point))
        if not (gram.diagonal() > 0).all()
    }


def _round(problem: RationalProblem, point: Array, free: Array, budget: Budget) -> Exact | None:
    """The coarsest rounding that stays positive definite."""
    cone = problem.cone
    least = min(cone.smallest_eigenvalue(point), 1.0)
    if least <= NUMERICALLY_SINGULAR * abs(point).max(initial=0.0):
        return None
    bits = math.ceil(-math.log2(least))
    grids = [2 ** (bits + extra) for extra in EXTRA_BITS]
    project = Projection(problem, budget)
    for grid in sorted({*grids, *(COARSE_GRIDS if len(point) <= SMALL_PROBLEM else ())}):
        budget.check()
        if (exact := project(point, free, grid)) is None:
            return None
        grams = cone.blocks(exact[0].astype(float))
        if all(is_safely_definite(gram, 0.0) for gram in grams if len(gram)):
            return exact
    return None
