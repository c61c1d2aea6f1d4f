"""The theorem that no solution of a program costs less than a number.

Its evidence is a dual solution in rationals, on the whole monomial bases that the kernel takes. The
solver's own dual costs least. Where rounding takes it out of the cone, another is found in high
precision, as the proof that the program is infeasible just below its optimum.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.interface import StarAlgebra
from sostools_py.algebra.terms import labelled
from sostools_py.arrays import Array
from sostools_py.certificates.rounding import duals, precision
from sostools_py.certificates.rounding.matrix import rationals, zeros
from sostools_py.certificates.rounding.problem import RationalProblem
from sostools_py.errors import TooLargeError
from sostools_py.expressions.identity import OperatorIdentity
from sostools_py.gram.exact import functionals
from sostools_py.gram.translation import Translation
from sostools_py.kernel import programs
from sostools_py.kernel.theorem import CostBound, Refused
from sostools_py.relaxation.infeasibility import whole_translation
from sostools_py.relaxation.numerical import NumericalSolution
from sostools_py.runtime.work import OutOfTime, Work


def cost_bound(
    solution: NumericalSolution, work: Work, optimum: Fraction | None = None
) -> CostBound | None:
    """The best that is found for sign * objective. `optimum` is a cost that may be the least."""
    model, best = solution.model, None
    cost = model.objective * model.sign
    with suppress(OutOfTime, TooLargeError), work.enforced():
        whole, reduced = solution.relaxation.once(
            whole_translation, model, solution.translation.factors, work=work
        )
        if reduced.is_infeasible:
            return None
        steps = [functionals(whole, y) for y in reduced.steps]

        def improved(y: Array | None) -> CostBound | None:
            with suppress(Refused):
                if y is not None:
                    listed = [*steps, functionals(whole, y)]
                    found = programs.cost_bound(model.identities, cost, solution.axes, listed)
                    return found if best is None or found.bound > best.bound else best
            return best

        for y in _proposals(solution, whole, reduced.problem, work):
            best = improved(y)
            if best and model.sign * solution.value - best.bound <= 2 * solution.tolerance:
                break
        if optimum is not None and solution.relaxation.is_cheap_in_high_precision:
            best = improved(duals.sharp(reduced.problem, optimum - known_cost(whole), work))
    return best


def known_cost(translation: Translation) -> Fraction:
    """The part of the cost that no decision changes."""
    terms = translation.objective.terms.exact()
    return Fraction(sum(terms.values[terms.decisions == 0]), terms.denominator)


def _proposals(
    solution: NumericalSolution, whole: Translation, problem: RationalProblem, work: Work
) -> Iterator[Array | None]:
    if solution.exact_dual is not None:
        yield _on_powers(-solution.exact_dual, solution.translation, whole)
    dual = solution.result.solution.dual
    if dual is not None and np.isfinite(dual).all():
        work.progress.step("rounding the dual solution")
        y = duals.rounded(solution.relaxation.in_rationals(work), dual)
        yield None if y is None else _on_powers(y, solution.translation, whole)
    if solution.has_converged and solution.model.has_full_cones:
        value = Fraction(solution.model.sign * solution.value) - known_cost(whole)
        yield (y := duals.above(problem, value - Fraction(1.5 * solution.tolerance), work))
        if y is not None:
            return
    found = precision.optimum(problem, solution.model.gap / 4, work)
    if found is not None and math.isfinite(found.gap):
        value = Fraction(float(found.exact.value))
        margin = found.gap + solution.model.gap * max(1, abs(value + problem.offset))
        yield duals.above(problem, value - Fraction(margin), work)


def _on_powers(y: Array, solved: Translation, whole: Translation) -> Array:
    """The same functionals on the whole translation's rows. What symmetry left out is zero."""
    pieces = []
    for own, part in zip(solved.parts, whole.parts, strict=True):
        known, wanted = own.monomials, part.monomials
        values = np.append(y[own.first_row : own.first_row + len(known)], zeros(1))
        powers, algebra = labelled(wanted), solved.factors.algebra
        if not isinstance(part.identity, OperatorIdentity):  # whose rows are the same in both
            powers = algebra.from_powers(powers).exact()
            powers = algebra.hermitian_part(powers) if isinstance(algebra, StarAlgebra) else powers
        weights = rationals(powers.numbers()) * rationals([part.unit / own.unit])
        pieces.append(sums := zeros(len(wanted)))
        np.add.at(sums, powers.decisions, values[mono.find(known, powers.monomials)] * weights)
    return np.concatenate([zeros(0), *pieces])
