"""Theorems that a program has no solution, no better one, or no best one."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from sostools_py.algebra import terms
from sostools_py.arrays import Array
from sostools_py.certificates.factors import Factors
from sostools_py.certificates.rounding import precision
from sostools_py.certificates.rounding.duals import at_cost
from sostools_py.certificates.rounding.functionals import (
    Reduced,
    contradiction,
    separating,
    without_forced_zeros,
)
from sostools_py.certificates.rounding.problem import RationalProblem
from sostools_py.errors import TooLargeError
from sostools_py.expressions import Polynomial
from sostools_py.expressions.identity import Identity
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.gram.exact import functionals, rational_problem
from sostools_py.gram.translation import Translation, translate
from sostools_py.kernel import programs
from sostools_py.kernel.theorem import Infeasible, Refused
from sostools_py.relaxation.model import Model
from sostools_py.relaxation.numerical import CHEAP, NumericalSolution, Relaxation
from sostools_py.runtime.work import OutOfTime, Work
from sostools_py.sdp.problem import Accuracy
from sostools_py.sdp.robustness import ROUNDING, dual_uncertainty
from sostools_py.structure.affine import AffineScaling


def infeasibility(relaxation: Relaxation, work: Work, multiprecision: bool) -> Infeasible | None:
    """By functionals that force zeros, and then one that separates what is left (Farkas)."""
    model, axes = relaxation.model, relaxation.translation.factors.scaling.axes
    work.progress.step("seeking a separating functional" + multiprecision * " in high precision")
    with suppress(OutOfTime, TooLargeError, Refused), work.enforced():
        translation, reduced = relaxation.once(
            whole_translation, model, relaxation.translation.factors, work=work
        )
        steps = reduced.steps
        if not reduced.is_infeasible:
            if (last := _ray(relaxation, reduced.problem, work, multiprecision)) is None:
                return None
            steps = [*steps, last]
        listed = [functionals(translation, y) for y in steps]
        return programs.infeasible(model.identities, axes, listed)
    return None


def whole_translation(model: Model, factors: Factors, work: Work) -> tuple[Translation, Reduced]:
    """The program translated with no reduction, for the kernel takes none on trust."""
    powers, cost = Factors(AffineScaling(factors.scaling.axes)), model.objective * model.sign
    translation = translate(
        model.identities, cost, model.decision_count, powers, work, is_whole=True
    )
    return translation, without_forced_zeros(rational_problem(translation, work), work)


def _ray(
    relaxation: Relaxation, problem: RationalProblem, work: Work, multiprecision: bool
) -> Array | None:
    rounded = problem.to_floats()
    if multiprecision:
        return precision.ray(problem, work) if precision.forecast(rounded) <= CHEAP else None
    result = relaxation.solve_conic(rounded, Accuracy(), work, "interior")
    if result.solution.ray is not None:
        return separating(problem, -result.solution.ray)
    return contradiction(problem)


def is_confirmed_optimal(solution: NumericalSolution, work: Work) -> bool:
    """Whether an exact functional shows that no solution is better by the tolerance.

    It is not computed where floating point leaves no doubt that there is one.
    """
    result, dual = solution.result, solution.result.solution.dual
    if dual is None or solution.values is None:
        return False
    if solution.relaxation.restriction is None:
        own = solution.translation.problem
        gap = solution.model.sign * solution.value - own.offset - own.rhs @ dual
        noise = ROUNDING * (abs(own.offset) + abs(own.rhs) @ abs(dual))
        if gap + noise + dual_uncertainty(result.presolved, dual) < solution.tolerance:
            return True
    with suppress(OutOfTime, TooLargeError), work.enforced():
        problem = solution.relaxation.in_rationals(work)
        # A solution with a positive diagonal shows, with no linear program, that no zero is forced.
        if not (solution.values.point[problem.cone.diagonal] > 0).all():
            problem = without_forced_zeros(problem, work).problem
        level = solution.model.sign * solution.value - problem.offset - solution.tolerance
        return separating(at_cost(problem, level), np.append(-dual, 1.0)) is not None
    return False


def direction_model(model: Model) -> Model:
    """The program whose solutions are the directions that lower the cost by 1."""

    def linear_part(p: Polynomial) -> Polynomial:
        return Polynomial(terms.collect(p.terms.take(p.terms.decisions > 0)), p.space)

    identities = [replace(one, target=linear_part(one.target)) for one in model.identities]
    descent = Identity(linear_part(model.objective).to_exact() * model.sign + 1, SemialgebraicSet())
    return replace(model, identities=(*identities, descent), objective=Polynomial.constant(0))
