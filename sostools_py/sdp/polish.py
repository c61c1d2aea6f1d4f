"""Making a nearly feasible X satisfy its equations to rounding error.

A solver stops at residuals near 1e-9, and a polynomial identity that is off by 1e-9 proves
nothing far from the origin. Gauss-Newton steps on a factor L of X = L L' remove the residual and
keep X positive semidefinite by construction: L moves to (I + Z) L, where Z = A*(z) and
A(Z X + X Z) = b - A(X). If the equations can be met only approximately, the residual stays, and
the checks that follow see it.
"""

from collections.abc import Iterator

import numpy as np

from sostools_py.arrays import Array
from sostools_py.errors import TooLargeError
from sostools_py.runtime.work import OutOfTime, Work, record
from sostools_py.sdp.cone import psd_factor
from sostools_py.sdp.normal_equations import NormalEquations
from sostools_py.sdp.problem import ConicProblem

ROUNDING = 2e-15  # the residual at which to stop, relative to the equations' largest terms
WORTH_A_STEP = 2e-14  # a smaller error is that of rounding
HOPELESS = 1e-4  # a start further from feasible than this is returned as it is
MAX_FACTORIZATIONS = 12  # Newton's method needs fewer if it converges at all
FAST_CONVERGENCE = 0.05  # while steps gain this factor, the old factorization is used again
SLOW_CONVERGENCE = 0.5  # a step that does not halve the error is slow
DAMPING = 1e-15  # added to X in the metric, so that the step exists where X is singular


def relative_residual(problem: ConicProblem, point: Array) -> float:
    size = max(abs(problem.rhs).max(initial=0.0), abs(point).max(initial=0.0), 1e-300)
    return float(abs(problem.rhs - problem.apply(point)).max(initial=0.0) / size)


def is_polished(problem: ConicProblem, point: Array) -> bool:
    """Whether the residual is small beside X, or no more than the rounding of its own terms."""
    if relative_residual(problem, point) <= WORTH_A_STEP:
        return True
    terms = abs(problem.cone_matrix) @ problem.cone.class_sums(abs(point))
    return bool(abs(problem.rhs - problem.apply(point)).max() <= ROUNDING * terms.max())


def polish(problem: ConicProblem, point: Array, work: Work) -> tuple[Array, str]:
    """The point, and the reason if free memory ruled polishing out."""
    # A factor reads one triangle, and single precision leaves the two slightly different.
    point = problem.cone.symmetrized(point)
    if relative_residual(problem, point) <= WORTH_A_STEP and problem.cone.is_definite(point):
        return point, ""
    stacks = problem.cone.split(point)
    return _gauss_newton(problem, [psd_factor(stack) for stack in stacks], work)


def polish_at_rank(problem: ConicProblem, point: Array, cut: float, work: Work) -> Array:
    """Polish with the eigenvalues below `cut` held at zero, which sharpens the kernel."""
    record(problem.cone.eigen_work)
    spectra = (np.linalg.eigh(stack) for stack in problem.cone.split(point))
    factors = [v * np.sqrt(np.where(w < cut, 0.0, w))[:, None, :] for w, v in spectra]
    return _gauss_newton(problem, factors, work)[0]


def _gauss_newton(problem: ConicProblem, factors: list[Array], work: Work) -> tuple[Array, str]:
    state = _Factored(problem, factors)
    if not state.error < HOPELESS or is_polished(problem, state.point):
        return state.point, ""
    try:
        for better in _improvements(state, work):
            state = better
            if state.error <= ROUNDING:
                break
    except TooLargeError:
        return state.point, "there was too little free memory to polish the solution"
    except (OutOfTime, np.linalg.LinAlgError):
        pass
    return state.point, ""


class _Factored:
    def __init__(self, problem: ConicProblem, factors: list[Array]) -> None:
        record(3e-5 + 2 * problem.cone.product_work)
        self.problem, self.factors = problem, factors
        self.point = problem.cone.join([factor @ factor.mT for factor in factors])
        self.residual = problem.rhs - problem.apply(self.point)
        self.norm = float(np.linalg.norm(self.residual))
        self.error = relative_residual(problem, self.point)

    def moved(self, changes: list[Array]) -> "_Factored":
        """The first of ever shorter steps that lowers the residual; itself if none does."""
        for length in 0.5 ** np.arange(8):
            factors = [f + length * change for f, change in zip(self.factors, changes, strict=True)]
            if (new := _Factored(self.problem, factors)).norm < self.norm:
                return new
        return self


def _improvements(state: _Factored, work: Work) -> Iterator[_Factored]:
    """Steps for as long as they converge well, which they do not without an interior."""
    problem, cone = state.problem, state.problem.cone
    equations, identity, slow_steps = NormalEquations(problem, work), cone.identity(), 0
    for _ in range(MAX_FACTORIZATIONS):
        solve = equations.factor(
            identity, state.point + DAMPING * abs(state.point).max() * identity
        )
        gains = [0.0]
        while gains[-1] < FAST_CONVERGENCE:
            generators = cone.split(problem.adjoint(solve(state.residual / 2)))
            new = state.moved([z @ f for z, f in zip(generators, state.factors, strict=True)])
            gains.append(new.norm / state.norm)
            yield (state := new)
        del solve
        slow_steps += gains[1] > SLOW_CONVERGENCE
        if gains[1] == 1 or slow_steps == 2:
            return
