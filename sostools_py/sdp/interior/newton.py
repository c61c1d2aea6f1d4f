"""Newton's equations of the homogeneous self-dual embedding.

The embedding (Ye, Todd and Mizuno) asks for X, S PSD and tau, kappa >= 0 with

    A(X) = b tau,    A*(y) + S = c tau,    b'y - <c, X> = kappa.

If tau > 0, dividing by it solves the problem; if kappa > 0, y or X is a ray that proves
infeasibility. Here c is replaced by c - A*(y) / tau, which leaves the equations the same and
keeps every scaled quantity of the size of the square root of the gap.
"""

from dataclasses import dataclass

import numpy as np

from sostools_py.arrays import Array
from sostools_py.sdp.interior.projector import Projector
from sostools_py.sdp.interior.scaling import Scaling
from sostools_py.sdp.problem import ConicProblem

REFINEMENT_TARGET = 1e-3  # a step's error in A(X) = b tau, as a share of the present residual


@dataclass(frozen=True, eq=False)
class Iterate:
    scaling: Scaling
    primal: Array
    dual: Array
    slack: Array
    tau: float
    kappa: float

    @property
    def mu(self) -> float:
        point = self.scaling.point
        return float(point @ point + self.tau * self.kappa) / (len(self.scaling.cone.diagonal) + 1)


@dataclass(frozen=True, eq=False)
class Direction:
    primal: Array  # scaled
    slack: Array  # scaled
    dual: Array
    tau: float
    kappa: float

    def __add__(self, other: "Direction") -> "Direction":
        return Direction(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )


class NewtonSystem:
    def __init__(self, problem: ConicProblem, iterate: Iterate, project: Projector) -> None:
        self._problem, self._iterate, self._project = problem, iterate, project
        scaling, tau = iterate.scaling, iterate.tau
        self._primal_residual = problem.rhs * tau - problem.apply(iterate.primal)
        self._cost = scaling.scale_dual(problem.cost_matrix - problem.adjoint(iterate.dual) / tau)
        self._dual_residual = self._cost * tau - scaling.point
        self._gap_residual = iterate.kappa + self._cost @ scaling.point
        floor = max(iterate.mu * 1e-2, 1e-13 * tau)
        self._target = REFINEMENT_TARGET * max(float(np.linalg.norm(self._primal_residual)), floor)
        self._tau_primal, self._tau_dual = self._project(
            -self._cost, problem.rhs, self._target / tau
        )

    def direction(self, reduction: float, target: Array, tau_target: float) -> Direction:
        """Shrink the residuals by `reduction`, with dX + dS = target in the scaled space."""
        it, rhs = self._iterate, self._problem.rhs
        primal, dual = self._project(
            target - reduction * self._dual_residual,
            reduction * self._primal_residual,
            self._target,
        )
        top = reduction * self._gap_residual - rhs @ dual + self._cost @ primal
        bottom = self._tau_primal @ self._tau_primal + it.kappa / it.tau
        tau = float((top + tau_target / it.tau) / bottom)
        primal = primal + tau * self._tau_primal
        dual = dual + tau * (self._tau_dual + it.dual / it.tau)
        kappa = (tau_target - it.kappa * tau) / it.tau
        return Direction(primal, target - primal, dual, tau, kappa)
