"""The two projections of a splitting method: on the equations, and on the cone or a face of it."""

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from sostools_py.arrays import Array, Sparse
from sostools_py.runtime.threads import threads_for
from sostools_py.runtime.work import Work, flop_work, record
from sostools_py.sdp.cone import Cone
from sostools_py.sdp.normal_equations import NormalEquations, Solve, cholesky_solver
from sostools_py.sdp.problem import ConicProblem

LARGEST_CORRECTION = 6000  # the rank up to which A A* is treated as a corrected diagonal
SPARSE_SLOWDOWN = 20  # of a sparse LU factorization that fills up, beside dense Cholesky
KERNEL = 1e-10  # eigenvalues of a dual slack above this share of the largest define its face


class Equations:
    """The orthogonal projection on A(X) = b.

    Each entry of a plain Gram matrix is in one equation, so A A* is diagonal. Multipliers and
    eliminated decisions add a term of low rank, which Woodbury's identity handles.
    """

    def __init__(self, problem: ConicProblem, work: Work) -> None:
        self.problem = problem
        counts = np.bincount(problem.cone.classes, minlength=problem.cone.class_count)
        matrix = sparse.csc_array(problem.cone_matrix * np.sqrt(counts))
        heights = np.diff(matrix.indptr)
        diagonal = (matrix * matrix) @ (heights == 1)
        whole = (matrix * matrix) @ np.ones(len(heights))
        bare = np.flatnonzero(diagonal <= 1e-6 * whole)  # these borrow a diagonal and give it back
        diagonal[bare] += whole[bare]
        loans = sparse.csc_array(
            (np.sqrt(whole[bare]), (bare, np.arange(len(bare)))), (len(whole), len(bare))
        )
        shared = sparse.hstack([matrix[:, heights > 1], loans], format="csc")
        record(1.5e-3 + 1e-7 * matrix.nnz)
        self.solve: Solve
        if not shared.shape[1]:
            self.solve = lambda rhs: rhs / diagonal
        elif shared.shape[1] <= min(LARGEST_CORRECTION, problem.row_count):
            weighted = sparse.diags_array(1 / diagonal) @ shared
            signs = np.where(np.arange(shared.shape[1]) < shared.shape[1] - len(bare), 1.0, -1.0)
            core = sparse.csc_array(shared.T @ weighted + sparse.diags_array(signs))
            inner = _solver(core, is_definite=not len(bare))
            turned = weighted.T

            def corrected(rhs: Array) -> Array:
                record(3e-5 + 2e-9 * shared.nnz)
                return rhs / diagonal - weighted @ inner(turned @ rhs)

            self.solve = corrected
        else:
            identity = problem.cone.identity()
            self.solve = NormalEquations(problem, work).factor(identity, identity)

    def multipliers(self, point: Array) -> Array:
        """The y for which point + A*(y) is the projection."""
        return self.solve(self.problem.rhs - self.problem.apply(point))

    def __call__(self, point: Array) -> Array:
        return point + self.problem.adjoint(self.multipliers(point))


def _solver(matrix: Sparse, is_definite: bool) -> Solve:
    """For a symmetric matrix. A multiplier such as 1 - x^2 splits it into many small ones."""
    size, flops = matrix.shape[0], matrix.shape[0] ** 3 / 3
    parts = np.bincount(connected_components(matrix, directed=False)[1]).astype(float)
    if is_definite and SPARSE_SLOWDOWN * (parts**3).sum() < size**3:
        record(3e-4 + flop_work(SPARSE_SLOWDOWN * (parts**3).sum() / 3))
        factor = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

        def solve_sparsely(rhs: Array) -> Array:
            record(1e-5 + 2e-9 * factor.nnz)
            return factor.solve(rhs)

        return solve_sparsely
    with threads_for(2 * flops):
        record(flop_work(flops))
        if is_definite and (solve := cholesky_solver(matrix.toarray(order="C"))):
            return solve
        record(flop_work(2 * flops))
        factors = scipy.linalg.lu_factor(matrix.toarray(), overwrite_a=True)

    def solve_by_lu(rhs: Array) -> Array:
        record(5e-10 * factors[0].size)
        return lapack.dgetrs(*factors, rhs)[0]

    return solve_by_lu


def negative_part(cone: Cone, point: Array, is_rough: bool) -> Array:
    """What projecting on the cone removes. Single precision serves while the iterate is rough."""
    record(cone.eigen_work * (0.6 if is_rough else 1.0) + 2 * cone.product_work)
    result = np.empty(len(point))
    for group in cone.groups:
        stack, size = point[group], group.shape[1]
        if size == 1:
            result[group] = stack.clip(max=0)
            continue
        with threads_for(float(size) ** 3):
            if len(stack) == 1:
                kind = np.float32 if is_rough else np.float64
                solver = scipy.linalg.get_lapack_funcs("syevd", dtype=kind)
                values, vectors, _ = solver(stack[0].astype(kind).T, overwrite_a=True)
                factor = (vectors[:, values < 0] * np.sqrt(-values[values < 0]))[None]
            else:
                values, vectors = np.linalg.eigh(stack)
                factor = vectors * np.sqrt(-values.clip(max=0))[:, None, :]
            result[group] = -(factor @ factor.mT)
    return result


class Face:
    """The matrices X with X S = 0, for a PSD slack S of low rank."""

    def __init__(self, cone: Cone, slack: Array) -> None:
        self.cone, self._kernels, inverses = cone, [], []
        floor = KERNEL * abs(slack).max(initial=0.0)
        for stack in cone.split(slack):
            columns = []
            while (pivots := stack.diagonal(axis1=1, axis2=2)).max() > floor:  # pivoted Cholesky
                which, best = np.arange(len(stack)), pivots.argmax(axis=1)
                pivot = pivots[which, best][:, None]
                column = stack[which, best] * (pivot > floor) / np.sqrt(pivot.clip(min=floor))
                stack = stack - column[:, :, None] * column[:, None, :]
                columns.append(column)
            factor = np.stack(columns or [np.zeros(stack.shape[:2])], axis=2)
            basis, strengths, _ = np.linalg.svd(factor, full_matrices=False)
            self._kernels.append(basis * (strengths**2 > floor / 2)[:, None, :])
            inverses.append(self._kernels[-1] / strengths.clip(min=1e-150)[:, None, :])
        self._inverse_factors = inverses
        self.nullity = max((int(z.any(axis=1).sum(axis=1).max()) for z in self._kernels), default=0)
        self.outside = cone.join([z @ z.mT for z in self._kernels])
        self.identity = cone.identity() - self.outside

    def __call__(self, point: Array) -> Array:
        """The projection on the face's span."""
        record(2e-5 * len(self._kernels) + 8e-9 * len(point))
        stacks = self.cone.split(point)
        for stack, z in zip(stacks, self._kernels, strict=True):
            half = stack @ z
            half -= z @ (z.mT @ half) / 2
            stack -= np.concatenate([half, z], axis=2) @ np.concatenate([z, half], axis=2).mT
        return self.cone.join(stacks)

    def inverse_slack(self) -> Array:
        """The pseudo-inverse of S."""
        return self.cone.join([z @ z.mT for z in self._inverse_factors])

    def beside_kernel(self, point: Array) -> Array:
        """The projection on the matrices that vanish on the range of S."""
        pairs = zip(self.cone.split(point), self._kernels, strict=True)
        return point - self.cone.join([z @ (z.mT @ stack @ z) @ z.mT for stack, z in pairs])
