"""The linear algebra of a step: the shortest scaled dX with A(dX) = r."""

import numpy as np

from sostools_py.arrays import Array
from sostools_py.runtime.work import Work, flop_work, record
from sostools_py.sdp import orthogonal
from sostools_py.sdp.interior.scaling import Scaling
from sostools_py.sdp.normal_equations import (
    NormalEquations,
    Solve,
    cholesky_solver,
    conjugate_gradients,
)
from sostools_py.sdp.problem import ConicProblem

REFINEMENT_STEPS, ROUGH_STEPS = 8, 12  # with a double and a single precision factor
LAST_STEPS = 30  # for a correction to rounding error, which spares a factorization or two
# Where no regularization helps, doubles may give no proof at all, so QR is tried only if cheap.
GAMBLE_FLOPS = 1e9
TIRED = 8  # steps; the next Schur complement is worse, and single precision would fail on it
MISSED = 100.0  # refinement that ends this far above its target has failed


class Projector:
    """Refines with the Schur complement in single, then double precision, then uses QR.

    A tiny problem holds the scaled equations J as a matrix, and its Schur complement is J J'.
    """

    def __init__(self, problem: ConicProblem, work: Work, iterations: int) -> None:
        self._problem, is_tiny = problem, orthogonal.is_tiny(problem)
        self._equations = None if is_tiny else NormalEquations(problem, work, iterations)
        self._stacks = orthogonal.constraint_stacks(problem) if is_tiny else None
        self._solve: Solve | None = None
        self._is_rough, self._needs_qr = not is_tiny, False
        self._is_tired, self._products = False, 0
        self.flops = 0.0 if self._equations is None else self._equations.flops

    def prepare(self, scaling: Scaling) -> None:
        self._scaling, self._solve = scaling, None  # frees the old factorization first
        if self._stacks is not None:
            self._columns = orthogonal.scaled_columns(self._problem, self._stacks, scaling.factors)
            if not self._needs_qr:
                record(flop_work(self._columns.size * self._problem.row_count))
                self._solve = cholesky_solver(self._columns.T @ self._columns)
            if self._solve is None:
                self._shortest = orthogonal.shortest_solver(scaling.cone, self._columns)
        elif self._equations is not None:
            metric = scaling.metric()
            is_rough = self._is_rough and not self._is_tired
            self._solve = self._equations.rough_factor(metric) if is_rough else None
            self._is_rough = self._solve is not None
            try:
                self._solve = self._solve or self._equations.factor(metric, metric)
            except np.linalg.LinAlgError:
                if not orthogonal.is_affordable(self._problem, GAMBLE_FLOPS):
                    raise
                self._turn_to_qr()

    def _turn_to_qr(self) -> None:
        self._stacks = self._stacks or orthogonal.constraint_stacks(self._problem)
        self._needs_qr = True
        self.prepare(self._scaling)

    def __call__(self, start: Array, rhs: Array, target: float) -> tuple[Array, Array]:
        """The scaled dX = start + A*(dy) with A(dX) = rhs to within `target`, and dy."""
        residual = rhs - self._apply(start)
        if self._solve is None:
            change, dual = self._shortest(residual)
            return start + change, dual
        dual = self._solve(residual)
        primal = start + self._adjoint(dual)
        residual = rhs - self._apply(primal)
        if np.linalg.norm(residual) <= target:
            return primal, dual
        self._products, steps = 0, ROUGH_STEPS if self._is_rough else REFINEMENT_STEPS
        correction = conjugate_gradients(self._schur, self._solve, residual, target, steps)
        self._is_tired |= self._products > TIRED
        primal, dual = primal + self._adjoint(correction), dual + correction
        miss = np.linalg.norm(rhs - self._apply(primal)) / target
        if self._is_rough and miss > 1:
            self._is_rough = False
            if miss > MISSED:
                self.prepare(self._scaling)
                return self(start, rhs, target)
        elif miss > MISSED and orthogonal.is_affordable(self._problem):
            self._turn_to_qr()
            return self(start, rhs, target)
        return primal, dual

    def correction(self, residual: Array, target: float) -> Array | None:
        """The dX, not scaled, with A(dX) = residual, from the last factorization if that can."""
        if self._solve is None:
            return None
        dual = conjugate_gradients(self._schur, self._solve, residual, target, LAST_STEPS)
        return self._scaling.unscale_primal(self._adjoint(dual))

    def _schur(self, dual: Array) -> Array:
        self._products += 1
        return self._apply(self._adjoint(dual))

    def _apply(self, scaled: Array) -> Array:
        if self._equations is None and self._solve is not None:
            return scaled @ self._columns
        return self._problem.apply(self._scaling.unscale_primal(scaled))

    def _adjoint(self, dual: Array) -> Array:
        if self._equations is None:
            record(1e-9 * self._columns.size)
            return self._problem.cone.symmetrized(self._columns @ dual)
        return self._scaling.scale_dual(self._problem.adjoint(dual))
