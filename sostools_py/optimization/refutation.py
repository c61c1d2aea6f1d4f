"""Certificates that a set is empty (Stengle's Positivstellensatz).

The set is empty exactly when -s lies in its preordering plus its ideal, for some product s of
constraints that are > 0 and of squares of constraints that are != 0. Without those, s = 1.
"""

import math
from dataclasses import dataclass
from functools import partial

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.decisions import DecisionSpace
from sostools_py.certificates.content import Statement, monoid_of
from sostools_py.certificates.factors import Factors
from sostools_py.expressions import Polynomial
from sostools_py.expressions.identity import Identity, Zeros
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.positivity import empty
from sostools_py.optimization.presolved import PresolvedProblem
from sostools_py.optimization.proofs import Proved, proved
from sostools_py.optimization.stages import RelaxationSpec
from sostools_py.program.unknowns import unknown_polynomial
from sostools_py.relaxation.model import Model
from sostools_py.relaxation.multipliers import sos_identity
from sostools_py.relaxation.numerical import NumericalSolution, Relaxation
from sostools_py.relaxation.recovery import EXACT, SHORT, Certified, certify
from sostools_py.relaxation.steps import Hints, as_solved
from sostools_py.runtime.work import Work
from sostools_py.structure.affine import power_of_two

MOST_MONOID_ELEMENTS = 200  # products grow exponentially with the strict constraints
Element = tuple[tuple[Polynomial, int], ...]  # constraints, each with the exponent 1 or 2


@dataclass(frozen=True, eq=False)
class Refutation:
    proof: Proved | None
    blocks: list[int]


def refute(
    setting: PresolvedProblem, stage: RelaxationSpec, work: Work, exact: bool, zeros: Zeros = list
) -> Refutation:
    """`zeros` are points of the set's closure, where every term of the identity must vanish."""
    reduction, factors = setting.reduction, Factors(setting.scaling)
    element = _promising_element(setting, stage, factors, work)
    if element is None:
        return Refutation(None, [])
    model = Model.of(
        stage.identity(-_product(element), reduction.region.relaxed()),
        group=None if element else setting.group,
    )
    solution = Relaxation(model, factors, setting.solver, work).solve(work)

    given = tuple((reduction.source(p), power) for p, power in element)
    statement = Statement(None, reduction.original, monoid=monoid_of(given, reduction.original))
    sides, rule = (Polynomial.constant(-1), _product(given)), partial(empty, monoid=given)

    def check(found: NumericalSolution) -> Proved:
        return proved(setting, found.identities[0], rule, statement, sides)

    rational = EXACT if solution.has_converged else SHORT
    for steps in (rational, {as_solved}) if exact else ({as_solved, *rational},):
        found = certify(solution, check, work, steps, Hints(zeros))
        if isinstance(found, Certified):
            return Refutation(found.proof, found.solution.blocks)
    return Refutation(None, solution.blocks)


def _product(element: Element) -> Polynomial:
    return math.prod((p.to_exact() ** power for p, power in element), start=Polynomial.constant(1))


def _elements(region: SemialgebraicSet, degree: int) -> list[Element]:
    generators = [*((p, 1) for p in region.positive), *((h, 2) for h in region.nonzero)]
    level: list[tuple[Element, int, int]] = [((), 0, 0)]
    elements: list[Element] = [()]
    for length in range(max(degree, 1)):
        level = [
            ((*element, (p, power)), total + power * p.degree, k)
            for element, total, first in level
            for k, (p, power) in enumerate(generators)
            if k >= first and total + power * p.degree <= degree
        ]
        if length and len(elements) + len(level) > MOST_MONOID_ELEMENTS:
            break
        elements += [element for element, _, _ in level]
    return elements


def _promising_element(
    setting: PresolvedProblem, stage: RelaxationSpec, factors: Factors, work: Work
) -> Element | None:
    """An s that works, if any does: one program finds a convex combination of them all.

    Every s lies in the preordering, so any s with a positive weight works by itself.
    """
    region = setting.reduction.region
    elements = _elements(region, stage.degree)
    if len(elements) == 1:
        return elements[0]
    space, everywhere, products = DecisionSpace(), SemialgebraicSet(), [*map(_product, elements)]
    for element, product in zip(elements, products, strict=True):
        if product.is_zero:
            return element
    weights = [unknown_polynomial(space, "weight", mono.ones()) for _ in elements]
    sizes = [power_of_two(factors.one(product).largest_coefficient()) for product in products]
    mixture = Polynomial.sum(
        w * s / size for w, s, size in zip(weights, products, sizes, strict=True)
    )
    identities = [
        Identity(Polynomial.sum(weights) - 1, everywhere),
        *(sos_identity(weight, everywhere, 0) for weight in weights),
    ]
    model = Model.of(stage.identity(-mixture, region.relaxed())).subject_to(*identities)
    values = Relaxation(model, factors, setting.solver, work).solve(work).values
    if values is None:
        return None
    found = [float(values.assign(weight)) for weight in weights]
    return next(e for e, weight in zip(elements, found, strict=True) if weight >= 0.01 * max(found))
