"""The linear algebra of a step: the shortest scaled dX with A(dX) = r."""

import numpy as np

from sostools_py.arrays import Array
from sostools_py.runtime.budget import Budget
from sostools_py.sdp import orthogonal
from sostools_py.sdp.interior.scaling import Scaling
from sostools_py.sdp.normal_equations import NormalEquations, Solve, conjugate_gradients
from sostools_py.sdp.problem import ConicProblem

REFINEMENT_STEPS, ROUGH_STEPS = 8, 12
MISSED = 100.0  # refinement that ends this far above its target has failed


class Projector:
    """Refines with the Schur complement in single, then double precision, then uses QR."""

    def __init__(self, problem: ConicProblem, budget: Budget, iterations: int) -> None:
        self._problem = problem
        self.equations = NormalEquations(problem, budget, iterations)
        self._stacks: list[Array] | None = None
        self._solve: Solve | None = None
        self._is_rough = True

    def prepare(self, scaling: Scaling) -> None:
        self._scaling, self._solve = scaling, None  # frees the old factorization first
        if self._stacks is None:
            metric = scaling.metric()
            self._solve = self.equations.rough_factor(metric) if self._is_rough else None
            self._is_rough = self._solve is not None
            self._solve = self._solve or self.equations.factor(metric, metric)
        else:
            scaled = [r.mT @ a @ r for r, a in zip(scaling.factors, self._stacks, strict=True)]
            self._shortest = orthogonal.shortest_solver(self._problem, scaled)

    def __call__(self, start: Array, rhs: Array, target: float) -> tuple[Array, Array]:
        """The scaled dX = start + A*(dy) with A(dX) = rhs to within `target`, and dy."""
        residual = rhs - self._apply(start)
        if self._solve is None:
            change, dual = self._shortest(residual)
            return start + self._scaling.cone.symmetrized(change), dual
        dual = self._solve(residual)
        primal = start + self._adjoint(dual)
        residual = rhs - self._apply(primal)
        if np.linalg.norm(residual) <= target:
            return primal, dual
        correction = conjugate_gradients(
            lambda y: self._apply(self._adjoint(y)),
            self._solve,
            residual,
            target,
            ROUGH_STEPS if self._is_rough else REFINEMENT_STEPS,
        )
        primal, dual = primal + self._adjoint(correction), dual + correction
        miss = np.linalg.norm(rhs - self._apply(primal)) / target
        if self._is_rough and miss > 1:
            self._is_rough = False
            if miss > MISSED:
                self.prepare(self._scaling)
                return self(start, rhs, target)
        elif miss > MISSED and orthogonal.is_affordable(self._problem):
            self._stacks = orthogonal.constraint_stacks(self._problem)
            self.prepare(self._scaling)
            return self(start, rhs, target)
        return primal, dual

    def _apply(self, scaled: Array) -> Array:
        return self._problem.apply(self._scaling.unscale_primal(scaled))

    def _adjoint(self, dual: Array) -> Array:
        return self._scaling.scale_dual(self._problem.adjoint(dual))
