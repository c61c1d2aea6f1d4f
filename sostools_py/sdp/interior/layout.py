"""Block-diagonal matrices, laid out so that an operation on all blocks takes few calls.

A point is one flat vector, of which the blocks of each size are a contiguous stack. The blocks of
a tiny problem are merged into one square matrix, since there a call costs more than its arithmetic.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from sostools_py.arrays import Array
from sostools_py.runtime.work import Work, flop_work
from sostools_py.sdp.cone import MERGED_SIZE
from sostools_py.sdp.matrices import dense
from sostools_py.sdp.normal_equations import NormalEquations, Solve, cholesky_solver
from sostools_py.sdp.problem import ConicProblem

MERGED_FLOPS = 3e7  # of a dense Schur complement
PANEL = 10  # rows, up to which neighbouring blocks are multiplied as one
LOOPED_FROM = 24  # the block size from which LAPACK's own routines beat numpy's stacked ones


class Stacked:
    def __init__(self, problem: ConicProblem, work: Work) -> None:
        self._problem, self._work, cone = problem, work, problem.cone
        self.step_work = 22 * cone.product_work + 8 * problem.operator_work
        self._order = np.concatenate([group.ravel() for group in cone.groups])
        self._back, self._classes = np.argsort(self._order), cone.classes[self._order]
        ends = np.cumsum([group.size for group in cone.groups]).tolist()
        self._stacks = [
            (slice(end - group.size, end), group.shape)
            for group, end in zip(cone.groups, ends, strict=True)
        ]

    @cached_property
    def _equations(self) -> NormalEquations:
        return NormalEquations(self._problem, self._work)

    def inward(self, point: Array) -> Array:
        return point[self._order]

    def outward(self, point: Array) -> Array:
        return point[self._back]

    def apply(self, point: Array) -> Array:
        sums = np.bincount(self._classes, point, self._problem.cone.class_count)
        return self._problem.operator[0] @ sums

    def adjoint(self, dual: Array) -> Array:
        return (self._problem.operator[1] @ dual)[self._classes]

    def product(self, left: Array, right: Array) -> Array:
        result = np.empty(len(left))
        for part, shape in self._stacks:
            multiply = np.multiply if shape[1] == 1 else np.matmul
            multiply(*(a[part].reshape(shape) for a in (left, right, result)))
        return result

    def symmetrized(self, point: Array) -> Array:
        result = np.empty(len(point))
        for part, shape in self._stacks:
            stack = point[part].reshape(shape)
            np.add(stack, stack.mT, result[part].reshape(shape))
        result *= 0.5
        return result

    def inverse(self, point: Array) -> Array:
        result = np.empty(len(point))
        for part, shape in self._stacks:
            stack, inverses = point[part].reshape(shape), result[part].reshape(shape)
            if shape[1] == 1:
                inverses[:] = 1 / stack
            elif shape[1] >= LOOPED_FROM or len(stack) == 1:
                for matrix, inverse in zip(stack, inverses, strict=True):
                    inverse[:] = _inverse(matrix)
            else:
                factors = np.linalg.inv(np.linalg.cholesky(stack))
                np.matmul(factors.mT, factors, inverses)
        return result

    def is_definite(self, point: Array) -> bool:
        """Overwrites the point."""
        for part, shape in self._stacks:
            stack = point[part].reshape(shape)
            if shape[1] == 1:
                if not stack.min() > 0:
                    return False
            elif shape[1] >= LOOPED_FROM or len(stack) == 1:
                if any(lapack.dpotrf(matrix.T, 1, 0, 1)[1] for matrix in stack):
                    return False
            else:
                try:
                    np.linalg.cholesky(stack)
                except np.linalg.LinAlgError:
                    return False
        return True

    def factor(self, left: Array, right: Array) -> Solve:
        return self._equations.factor(self.outward(left), self.outward(right))


class Merged:
    def __init__(self, problem: ConicProblem) -> None:
        cone = problem.cone
        self._size = size = len(cone.diagonal)
        self._places, self.inward = cone.merged_places, cone.merged
        self._matrices = np.zeros((problem.row_count, size * size))
        self._matrices[:, self._places] = dense(problem.operator[0])[:, cone.classes]
        # For the Schur complement: entry (i, j) of equation k is at [i, j, k] of its panel.
        count, spans = problem.row_count, _panels(cone.sizes.tolist())
        cube, widths = (
            self._matrices.T.reshape(size, size, count),
            [s.stop - s.start for s in spans],
        )
        self._scaled, self._panels, start = np.empty((sum(n * n for n in widths), count)), [], 0
        for span, n in zip(spans, widths, strict=True):
            scaled = self._scaled[start : start + n * n].reshape(n, n, count)
            self._panels.append((span, cube[span, span].reshape(n, n * count), scaled))
            start += n * n
        flops = self._scaled.size * (count + 4 * max(widths, default=0))
        self.step_work = 1.3e-4 + 3e-8 * size**2 + 2e-9 * self._matrices.size + flop_work(2 * flops)

    def outward(self, point: Array) -> Array:
        return point.take(self._places)

    def apply(self, point: Array) -> Array:
        return self._matrices.dot(point.ravel())

    def adjoint(self, dual: Array) -> Array:
        return dual.dot(self._matrices).reshape(self._size, self._size)

    product = staticmethod(np.dot)

    def symmetrized(self, point: Array) -> Array:
        return (point + point.T) * 0.5

    def inverse(self, point: Array) -> Array:
        return _inverse(point)

    def is_definite(self, point: Array) -> bool:
        return not lapack.dpotrf(point.T, 1, 0, 1)[1]

    def factor(self, left: Array, right: Array) -> Solve:
        """With left = L L' and right = R R', it is the Gram matrix of the L' A_k R."""
        first, second = _lower(left).T, _lower(right).T
        for span, matrices, scaled in self._panels:
            np.matmul(
                second[span, span], first[span, span].dot(matrices).reshape(scaled.shape), scaled
            )
        if (solve := cholesky_solver(self._scaled.T.dot(self._scaled))) is None:
            raise np.linalg.LinAlgError("the Schur complement is not positive definite")
        return solve


Layout = Stacked | Merged


def layout_of(problem: ConicProblem, work: Work) -> Layout:
    size, rows = len(problem.cone.diagonal), problem.row_count
    is_tiny = size <= MERGED_SIZE and rows * size**2 * (rows + 2 * size) <= MERGED_FLOPS
    return Merged(problem) if is_tiny else Stacked(problem, work)


def _panels(sizes: list[int]) -> list[slice]:
    """Runs of blocks along the diagonal."""
    panels, start, end = [], 0, 0
    for size in sizes:
        if end > start and end + size - start > PANEL:
            panels.append(slice(start, end))
            start = end
        end += size
    return [*panels, slice(start, end)] if end > start else panels


def _lower(matrix: Array) -> Array:
    lower, failed = lapack.dpotrf(matrix.T, 1)
    if failed:
        raise np.linalg.LinAlgError("the step left the cone")
    return lower


def _inverse(matrix: Array) -> Array:
    factor = lapack.dtrtri(_lower(matrix), 1, 0, 1)[0]
    return factor.T.dot(factor)
