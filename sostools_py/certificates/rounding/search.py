"""Round where the solution is interior; where it is not, pass to a face and solve again."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from sostools_py.algebra.stacks import integers
from sostools_py.arrays import Array
from sostools_py.certificates.rounding.faces import candidate_faces, cuts, is_new
from sostools_py.certificates.rounding.functionals import without_forced_zeros
from sostools_py.certificates.rounding.matrix import rationals, zeros
from sostools_py.certificates.rounding.problem import Exact, Face, RationalProblem, coordinate_face
from sostools_py.certificates.rounding.projection import Projection
from sostools_py.kernel.definite import are_definite
from sostools_py.runtime.work import Work
from sostools_py.sdp.polish import polish_at_rank
from sostools_py.sdp.problem import Accuracy, ConicProblem
from sostools_py.sdp.solve import SHARPEST, ConicResult

NEARLY = 1e-9  # a solver stalls for want of an interior, and its last point still shows the face
MAX_SOLVES = 40  # the tree of guessed faces can grow exponentially
COARSE_GRIDS = (1, 2, 4, 12)  # tried first on small problems, where people read the result
SMALL_PROBLEM = 600  # entries of X
EXTRA_BITS = (0, 3, 6, 12, 24)  # beyond the smallest eigenvalue


@dataclass
class Rounder:
    """`is_readable` asks for the smallest denominators; otherwise floats keep all their digits."""

    solve: Callable[[ConicProblem, Accuracy, Work], ConicResult]
    work: Work
    is_readable: bool
    solves: int = 0

    def central(self, problem: RationalProblem) -> Exact | None:
        """An exact solution well inside the smallest face that is found to hold them all."""
        reduced = without_forced_zeros(problem, self.work)
        if self.solves == MAX_SOLVES or reduced.is_infeasible:
            return None
        self.solves, problem = self.solves + 1, reduced.problem
        self.work.progress.step(f"rounding on a face of dimension {problem.cone.sizes.sum()}")
        result = self.solve(rough := problem.to_floats(), SHARPEST, self.work)
        point, free = result.solution.point, result.solution.free
        if point is None or free is None:
            return None
        error = abs(rough.rhs - rough.apply(point) - rough.free_matrix @ free).max(initial=0.0)
        if not (result.is_feasible or error <= NEARLY * abs(rough.rhs).max(initial=0.0)):
            return None
        exact = self.near(problem, point, free)
        for face in () if exact else self._faces(problem, result):
            if exact := self.central(problem.restricted(face)):
                break
        return exact

    def on_face_of(self, problem: RationalProblem, result: ConicResult) -> Exact | None:
        """The same after one solve, if the face is the first that a central solution suggests."""
        presolved = result.presolved
        if result.solution.point is None:
            return None
        cone, point = presolved.problem.cone, result.solution.point[presolved.entries]
        for cut in cuts(cone, point)[:1] if len(point) else ():
            for face in islice(candidate_faces(cone, point, cut), 1):
                inner = problem.restricted(coordinate_face(problem.cone, presolved.kept))
                inner = inner.restricted(face)
                self.work.progress.step(f"rounding on a face of dimension {inner.cone.sizes.sum()}")
                found = self.solve(inner.to_floats(), Accuracy(), self.work)
                if found.is_feasible and found.solution.free is not None:
                    assert found.solution.point is not None
                    return self.near(inner, found.solution.point, found.solution.free)
        return None

    def near(self, problem: RationalProblem, point: Array, free: Array) -> Exact | None:
        """A numerical solution, rounded. Its rows of zeros stay zero, and the rest is definite."""
        cone = problem.cone
        kept = point[cone.diagonal] > 0
        inner = problem.restricted(coordinate_face(cone, kept))
        point = cone.symmetrized(point)[cone.restrict(kept)[1]]
        if not all(are_definite(stack).all() for stack in inner.cone.split(point)):
            return None
        project = Projector(inner, point)
        for grid in self._grids(inner, point):
            self.work.check()
            own, decisions = (v if grid is None else np.rint(v * grid) for v in (point, free))
            numerators, denominator = integers(own)
            exact = project(
                numerators, denominator * (grid or 1), rationals(decisions) / (grid or 1)
            )
            if exact is None or is_definite(exact):
                return exact
        return None

    def _grids(self, problem: RationalProblem, point: Array) -> list[int | None]:
        """The coarsest first. None leaves the floats as they are."""
        least = min(problem.cone.smallest_eigenvalue(point), 1.0) if self.is_readable else 0.0
        if not least > 1e-30:
            return [None]
        grids = {2 ** (math.ceil(-math.log2(least)) + extra) for extra in EXTRA_BITS}
        return [*sorted({*grids, *(COARSE_GRIDS if len(point) <= SMALL_PROBLEM else ())}), None]

    def _faces(self, problem: RationalProblem, result: ConicResult) -> Iterator[Face]:
        presolved, point = result.presolved, result.solution.point
        assert point is not None
        seen: list[Face] = []
        if not presolved.kept.all():
            yield coordinate_face(problem.cone, presolved.kept)
            return
        for cut in cuts(problem.cone, point) if len(point) else ():
            for estimate in (polish_at_rank(presolved.problem, point, cut, self.work), point):
                yield from (
                    f for f in candidate_faces(problem.cone, estimate, cut) if is_new(f, seen)
                )


def is_definite(exact: Exact) -> bool:
    stacks = exact.problem.cone.split(exact.rounded)
    return all(are_definite(stack).all() for stack in stacks)


class Projector:
    """Corrects a symmetric X and u onto the equations, in the entries of `like` with most room."""

    def __init__(self, problem: RationalProblem, like: Array) -> None:
        self._problem, cone = problem, problem.cone
        row, column = cone.coordinates
        roots = np.sqrt(like[cone.diagonal].clip(min=1e-300))
        room = roots[row] * roots[column]
        order = np.lexsort([-room, row != column, cone.classes])
        self._entry = order[np.searchsorted(cone.classes[order], np.arange(cone.class_count))]
        ample = np.full(len(problem.cost), room.max(initial=1.0))
        self._projection = Projection(problem.matrix, np.append(room[self._entry], ample))

    def __call__(self, numerators: Array, denominator: int, free: Array) -> Exact | None:
        """For X = numerators / denominator, in Python integers, which add far quicker."""
        problem, cone, count = self._problem, self._problem.cone, self._problem.cone.class_count
        sums = np.zeros(count + len(free), dtype=object)
        np.add.at(sums, cone.classes, numerators)
        rest = problem.rhs - problem.matrix.combination(count + np.arange(len(free)), free)
        change = self._projection.change(rest * denominator - problem.matrix.dot_integers(sums))
        if change is None:
            return None
        used, corrections = np.flatnonzero(change[:count].astype(bool)), zeros(len(numerators))
        for entries in (self._entry[used], cone.mirror[self._entry[used]]):
            corrections[entries] += change[used] / 2
        free = free + change[count:] / denominator
        return Exact(problem, numerators, denominator, corrections, free)
