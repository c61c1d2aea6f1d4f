"""One relaxation of a minimization problem, and the proved bound that it gives."""

import math
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.numbers import as_fraction, rounded_down
from sostools_py.certificates.certificate import Certificate
from sostools_py.certificates.content import Statement
from sostools_py.certificates.factors import Factors
from sostools_py.certificates.gram_certificate import GramCertificate
from sostools_py.certificates.gram_identity import GramIdentity, GramTerm, rank_one_term
from sostools_py.expressions import ONE, Constraint, Polynomial
from sostools_py.kernel.identities import Evidence
from sostools_py.kernel.positivity import lower_bound, oriented
from sostools_py.kernel.theorem import Holds, LowerBound, Refused, Theorem
from sostools_py.moments.sequence import Moments
from sostools_py.optimization.guessing import Guesser
from sostools_py.optimization.presolved import PresolvedProblem, new_decision
from sostools_py.optimization.proofs import Rule, check_of, proved
from sostools_py.optimization.stages import RelaxationSpec
from sostools_py.optimization.thinning import needed_slots
from sostools_py.relaxation.model import Model
from sostools_py.relaxation.numerical import NumericalSolution, Relaxation
from sostools_py.relaxation.recovery import (
    EXACT,
    QUICK,
    SHORT,
    THOROUGH,
    Certified,
    Refusal,
    Step,
    certify,
    effort,
    outcomes,
)
from sostools_py.relaxation.steps import Hints, as_solved, short_rationals
from sostools_py.runtime.work import OutOfTime, Work
from sostools_py.sdp.problem import Accuracy
from sostools_py.search.incumbent import tolerance
from sostools_py.structure.affine import AffineScaling

SOLVER_GAP = 3e-8  # well inside the 1e-6 that "optimal" allows
SPARE = 0.1  # of the tolerance, given to the Gram matrices' constant entries to make them definite
SHORTFALL = 0.4  # of the tolerance: a proof this far below the solver's value may be improved


@dataclass(frozen=True, eq=False)
class Bound:
    stage: RelaxationSpec
    scaling: AffineScaling
    solution: NumericalSolution
    offset: Fraction  # the relaxation's decision is the bound less this
    theorem: LowerBound | None = None
    certificate: Certificate | None = None
    refusal: str = ""
    identity: GramIdentity | None = None  # of the reduced set, for the numerator less a number

    @property
    def estimate(self) -> float:
        """The solver's value, unproved; NaN if it has none."""
        return float(self.offset) + self.solution.value

    @cached_property
    def value(self) -> float:
        return -math.inf if self.theorem is None else rounded_down(self.theorem.bound)

    @property
    def uncertainty(self) -> float:
        """How much higher the relaxation's true value may be."""
        return self.solution.result.gap + max(0.0, self.estimate - self.value)

    @property
    def falls_short(self) -> bool:
        return not self.value >= self.estimate - SHORTFALL * tolerance(self.estimate)

    @cached_property
    def moments(self) -> Moments | None:
        return self.solution.moments(0)


@dataclass(frozen=True, eq=False)
class Bounder:
    """Bounds the objective p / q from below. `sign` is that of q on the set, if it is proved.

    Where p is known only to rounding error, the theorem is about p less `leeway`.
    """

    setting: PresolvedProblem
    objective: tuple[Polynomial, Polynomial]
    sign: Holds | None = None
    wants_exact: bool = False
    leeway: Polynomial | None = None

    @cached_property
    def _oriented(self) -> tuple[Polynomial, Polynomial]:
        return oriented(self.objective, self.sign)

    @property
    def numerator(self) -> Polynomial:
        return self._oriented[0]

    @property
    def denominator(self) -> Polynomial:
        """It is >= 0 on the set."""
        return self._oriented[1]

    @cached_property
    def _is_quotient(self) -> bool:
        return self.denominator is not ONE and bool(self.denominator != 1)

    @cached_property
    def _bounded(self) -> tuple[Polynomial, Polynomial]:
        """The objective that the theorem is about."""
        top, bottom = self.objective
        top = self.numerator if bottom is ONE or bottom == 1 else top
        return top if self.leeway is None else top - self.leeway, bottom

    def solve(
        self,
        stage: RelaxationSpec,
        scaling: AffineScaling,
        level: float,
        work: Work,
        guess: Guesser | None = None,
    ) -> Bound:
        """`level` estimates the optimum. The proof is sought without solving again."""
        bound = self.estimate(stage, scaling, level, work, guess)
        # Only a monomial basis absorbs the residual, and only a box bounds it.
        needs_projection = not (scaling.algebra.is_monomial or self.setting.is_compact)
        steps = QUICK - {as_solved} if needs_projection else QUICK
        return self._best(bound, steps, effort(work, bound.solution))

    def estimate(
        self,
        stage: RelaxationSpec,
        scaling: AffineScaling,
        level: float,
        work: Work,
        guess: Guesser | None = None,
    ) -> Bound:
        """The relaxation solved, with no theorem yet."""
        reduction, gamma, group = self.setting.reduction, new_decision(), self.setting.group
        if group is not None and not stage.sparsity and scaling.algebra.is_monomial:
            scaling = group.symmetrized(scaling)
        offset, multiplier = as_fraction(level), self._multiplier(stage, scaling)
        slope = gamma * reduction.reduce(self.denominator) if self._is_quotient else gamma
        target = reduction.reduce(self._target(offset)) - slope
        identity = stage.identity(
            target * multiplier if stage.power else target, reduction.region.relaxed()
        )
        model, solver = Model.of(identity, gamma, group), self.setting.solver
        accuracy = Accuracy(gap=SOLVER_GAP, unit=max(1.0, abs(level)))
        relaxation = Relaxation(model, Factors(scaling), solver, work, accuracy)
        return Bound(stage, scaling, relaxation.solve(work, guess), offset)

    def recover(self, bound: Bound, work: Work) -> Bound:
        """The same relaxation on its face, or in high precision. Its value may turn out lower."""
        return self._best(bound, THOROUGH, work)

    def on_box(self) -> LowerBound | None:
        """What the box that holds the set gives by itself."""
        box = {v: [*map(Fraction, ends)] for v, ends in self.setting.scope.box.items()}
        axes = {
            v: ((low + high) / 2, (high - low) / 2 or Fraction(1)) for v, (low, high) in box.items()
        }
        with suppress(Refused):
            return self._rule(Fraction(0), ONE)(
                scope=self.setting.scope, axes=axes, evidence=Evidence()
            )  # type: ignore[return-value]
        return None

    def exactly(self, bound: Bound, value: Fraction, work: Work) -> Bound | None:
        """An exact certificate for a rational value below the bound, from the same relaxation."""
        reduction, solver = self.setting.reduction, self.setting.solver
        multiplier, target = self._multiplier(bound.stage, bound.scaling), self._target(value)
        identity = bound.stage.identity(
            reduction.reduce(target) * multiplier, reduction.region.relaxed()
        )
        # Products are chosen for a higher level, so that at `value` there is room to round.
        higher = self._target(
            max(value, (value + as_fraction(bound.value)) / 2) if bound.value > -math.inf else value
        )
        tighter = replace(identity, target=reduction.reduce(higher) * multiplier)
        # An optimum of the relaxation serves too, if a constant square makes up the difference.
        steps = SHORT if bound.stage.power or self._is_quotient else EXACT
        tries = [(Model.of(identity, group=self.setting.group), steps)]
        rule = partial(self._proved_exactly, bound, value, multiplier)
        with suppress(OutOfTime):
            if slots := needed_slots(tighter, bound.scaling, solver, work):
                thinned = Model.of(replace(identity, squares=slots))
                tries.insert(0, (thinned, frozenset({short_rationals})))
            for model, steps in tries:
                found = certify(bound.solution, rule, work, steps, Hints(at_level=model))
                if isinstance(found, Certified):
                    return found.proof
        return None

    def _best(self, bound: Bound, steps: Collection[Step], work: Work) -> Bound:
        """The steps are tried until a proof comes close to the solver's value."""

        def rule(candidate: NumericalSolution) -> Bound:
            return self._highest(bound, candidate)

        with suppress(OutOfTime):
            for found in outcomes(bound.solution, rule, work, steps):
                if isinstance(found, Refusal):
                    bound = replace(bound, refusal=found.reason)
                    continue
                own, first = found.solution.result, bound.solution.result
                if own.gap < first.gap or own.solution.dual is not first.solution.dual:
                    # Its own solve says more of the relaxation than the first did.
                    bound = replace(bound, solution=found.solution.rounded())
                if found.proof.value > bound.value:
                    bound = replace(found.proof, solution=bound.solution)
                if not bound.falls_short:
                    break
        return bound

    def _highest(self, bound: Bound, candidate: NumericalSolution) -> Bound:
        """The bound from these values, with a share of the tolerance given up if that helps."""
        found, reason = [], ""
        for spare in self._spares(bound, candidate):
            try:
                found.append(self._proved(bound, candidate, spare))
            except Refused as refusal:
                reason = str(refusal)
            if found and not found[-1].falls_short:
                break
        if not found:
            raise Refused(reason)
        return max(found, key=lambda one: one.value)

    def _spares(self, bound: Bound, candidate: NumericalSolution) -> list[float]:
        is_exact = candidate.values is not None and candidate.values.is_exact
        if is_exact or bound.stage.power or self._is_quotient:
            return [0.0]
        spare = SPARE * tolerance(bound.estimate)
        return [0.0, spare] if self.setting.is_compact else [spare]

    def _proved(self, bound: Bound, candidate: NumericalSolution, spare: float) -> Bound:
        assert candidate.values is not None
        multiplier = self._multiplier(bound.stage, bound.scaling)
        decisions = candidate.values.decisions
        level = bound.offset + Fraction(decisions[1], decisions[0])
        identity = _with_constant(candidate.identities[0], spare)
        check = check_of(self.setting, identity, self._rule(level - Fraction(spare), multiplier))
        theorem = check()
        assert isinstance(theorem, LowerBound)
        target = self.setting.reduction.reduce(self._target(level - Fraction(spare)))
        found = replace(bound, theorem=theorem, identity=replace(identity, target=target))
        if found.value == -math.inf:
            return found
        return replace(
            found, certificate=self._shown(candidate, level, found.value, multiplier, check)
        )

    def _shown(
        self,
        candidate: NumericalSolution,
        level: Fraction,
        value: float,
        multiplier: Polynomial,
        check: Callable[[], Theorem],
    ) -> Certificate:
        """The identity in floats, with what the bound gave up as one more square."""
        identity, reduction = candidate.rounded().identities[0], self.setting.reduction
        is_plain = not (multiplier.degree or self._is_quotient)
        if is_plain and (rest := level - as_fraction(value)) > 0:
            spare = GramTerm((), mono.ones(), np.array([[float(rest)]]))
            identity, level = replace(identity, terms=(*identity.terms, spare)), level - rest
        target = self._target(level)
        statement = Statement(Constraint(target, ">="), reduction.original, multiplier)
        return GramCertificate(statement, reduction.lift(identity, target, multiplier), check)

    def _proved_exactly(
        self, bound: Bound, value: Fraction, multiplier: Polynomial, candidate: NumericalSolution
    ) -> Bound:
        found, reduction = candidate.identities[0], self.setting.reduction
        target = self._target(value)
        if candidate.model.has_objective:
            spare = Fraction((reduction.reduce(target) - found.target).constant_term)
            if spare < 0:
                raise Refused("the relaxation's optimum is below the value")
            terms = (*found.terms, rank_one_term((), ONE, spare))
            found = replace(found, target=found.target + spare, terms=terms)
        statement = Statement(Constraint(target, ">="), reduction.original, multiplier)
        rule = self._rule(value, multiplier)
        proof = proved(self.setting, found, rule, statement, (target, multiplier))
        assert isinstance(proof.theorem, LowerBound)
        return replace(bound, theorem=proof.theorem, certificate=proof.certificate)

    def _rule(self, level: Fraction, multiplier: Polynomial) -> Rule:
        return partial(
            lower_bound, objective=self._bounded, level=level, multiplier=multiplier, sign=self.sign
        )

    def _target(self, level: Fraction) -> Polynomial:
        if self._is_quotient:
            return self.numerator - self.denominator * level
        return self.numerator - level if level else self.numerator

    def _multiplier(self, stage: RelaxationSpec, scaling: AffineScaling) -> Polynomial:
        return stage.denominator(self.setting.remaining, scaling, at_origin=self.wants_exact)


def _with_constant(identity: GramIdentity, amount: float) -> GramIdentity:
    """The amount shared among the plain Gram matrices' entries for the monomial 1."""
    terms = list(identity.terms)
    places = [
        k
        for k, term in enumerate(terms if amount else ())
        if not term.factors and term.matrix is None and not term.basis[0].any()
    ]
    for k in places:
        gram = terms[k].gram.copy()
        gram[0, 0] += amount / len(places)
        terms[k] = replace(terms[k], gram=gram)
    return replace(identity, terms=tuple(terms))
