"""Making a nearly feasible X satisfy its equations to rounding error.

A solver stops at residuals near 1e-9, and a polynomial identity that is off by 1e-9 proves
nothing far from the origin. Gauss-Newton steps on a factor L of X = L L' remove the residual and
keep X positive semidefinite by construction: L moves to (I + Z) L, where Z = A*(z) and
A(Z X + X Z) = b - A(X). If the equations can be met only approximately, the residual stays, and
the checks that follow see it.
"""

import numpy as np

from sostools_py.arrays import Array
from sostools_py.runtime.budget import Budget, OutOfTime
from sostools_py.sdp.cone import psd_factor
from sostools_py.sdp.normal_equations import NormalEquations, Solve
from sostools_py.sdp.problem import ConicProblem

ROUNDING = 2e-15  # the residual at which to stop, relative to the equations' largest terms
HOPELESS = 1e-4  # a start further from feasible than this is returned as it is
MAX_FACTORIZATIONS = 25
FAST_CONVERGENCE = 0.05  # while steps gain this factor, the old factorization is used again
SLOW_CONVERGENCE = 0.8
DAMPING = 1e-15  # added to X in the metric, so that the step exists where X is singular


def relative_residual(problem: ConicProblem, point: Array) -> float:
    size = max(abs(problem.rhs).max(initial=0.0), abs(point).max(initial=0.0), 1e-300)
    return float(abs(problem.rhs - problem.apply(point)).max(initial=0.0) / size)


def polish(problem: ConicProblem, point: Array, budget: Budget) -> Array:
    return _gauss_newton(problem, [psd_factor(s) for s in problem.cone.split(point)], budget)


def polish_at_rank(problem: ConicProblem, point: Array, cut: float, budget: Budget) -> Array:
    """Polish with the eigenvalues below `cut` held at zero, which sharpens the kernel."""
    spectra = (np.linalg.eigh(stack) for stack in problem.cone.split(point))
    factors = [v * np.sqrt(np.where(w < cut, 0.0, w))[:, None, :] for w, v in spectra]
    return _gauss_newton(problem, factors, budget)


def _gauss_newton(problem: ConicProblem, factors: list[Array], budget: Budget) -> Array:
    cone = problem.cone
    point = cone.join([factor @ factor.mT for factor in factors])
    if not ROUNDING < relative_residual(problem, point) < HOPELESS:
        return point
    try:
        equations, identity, slow_steps = NormalEquations(problem, budget), cone.identity(), 0
        for _ in range(MAX_FACTORIZATIONS):
            solve = equations.factor(identity, point + DAMPING * abs(point).max() * identity)
            gains = [0.0]
            while gains[-1] < FAST_CONVERGENCE:
                factors, point, gain = _step(problem, factors, point, solve)
                gains.append(gain)
                if relative_residual(problem, point) <= ROUNDING:
                    return point
            del solve
            slow_steps += gains[1] > SLOW_CONVERGENCE
            if gains[1] == 1 or slow_steps == 3:
                break
    except (OutOfTime, np.linalg.LinAlgError):
        pass
    return point


def _step(
    problem: ConicProblem, factors: list[Array], point: Array, solve: Solve
) -> tuple[list[Array], Array, float]:
    """One step with backtracking, and the factor by which the residual shrank."""
    residual = problem.rhs - problem.apply(point)
    generators = problem.cone.split(problem.adjoint(solve(residual / 2)))
    changes = [z @ factor for z, factor in zip(generators, factors, strict=True)]
    for length in 0.5 ** np.arange(10):
        moved = [f + length * change for f, change in zip(factors, changes, strict=True)]
        new = problem.cone.join([factor @ factor.mT for factor in moved])
        gain = np.linalg.norm(problem.rhs - problem.apply(new)) / np.linalg.norm(residual)
        if gain < 1:
            return moved, new, float(gain)
    return factors, point, 1.0
