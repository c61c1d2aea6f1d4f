"""One relaxation of a minimization problem, and the checked bound that it gives."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from sostools_py.algebra import Polynomial
from sostools_py.algebra import monomials as mono
from sostools_py.algebra.constraints import Constraint
from sostools_py.algebra.numbers import as_fraction
from sostools_py.arrays import Array
from sostools_py.certificates.certificate import Certificate, Statement
from sostools_py.certificates.factors import Factors
from sostools_py.certificates.gram_certificate import GramCertificate
from sostools_py.certificates.gram_identity import GramIdentity, GramTerm, rank_one_term
from sostools_py.moments.sequence import Moments
from sostools_py.program.attempt import Attempt, run
from sostools_py.program.snapshot import Model
from sostools_py.program.solving import CLOSE_UP_ENTRIES, round_close_up, round_model
from sostools_py.runtime.budget import Budget, OutOfTime
from sostools_py.sdp.problem import Accuracy
from sostools_py.structure.frame import Frame
from sostools_py.tasks.guessing import Guesser
from sostools_py.tasks.setting import Setting, new_decision
from sostools_py.tasks.stages import Stage
from sostools_py.tasks.thinning import needed_slots

HEDGE = 2e-7  # of the value, given up where the error cannot be bounded
SOLVER_GAP = 3e-8  # well inside the 1e-6 that "optimal" allows


@dataclass(frozen=True, eq=False)
class Bound:
    stage: Stage
    frame: Frame
    attempt: Attempt
    estimate: float  # the solver's value, unchecked; NaN if it has none
    value: float = -math.inf
    uncertainty: float = math.inf  # how much higher the relaxation's true value may be
    certificate: Certificate | None = None
    # The Gram matrices are singular and the set is large or unbounded, so rounding error could hide
    # a leak far away, or at a pole. Such a bound counts only where a local minimizer attains it.
    is_provisional: bool = False
    exact_value: Fraction | None = None
    fallback: "Bound | None" = None  # a lower value that needs no such condition

    @property
    def moments(self) -> Moments | None:
        return self.attempt.moments(0)


@dataclass(frozen=True, eq=False)
class Bounder:
    """Bounds numerator / denominator from below, given a denominator that is >= 0 on the set."""

    setting: Setting
    numerator: Polynomial
    denominator: Polynomial
    wants_exact: bool = False

    def solve(
        self,
        stage: Stage,
        frame: Frame,
        level: float,
        points: Callable[[], Array],
        budget: Budget,
        guess: Guesser | None = None,
    ) -> Bound:
        """`level` estimates the optimum, and the certificate must hold as far as `points()`."""
        reduction, gamma, group = self.setting.reduction, new_decision(), self.setting.group
        if group is not None and not stage.sparsity and not frame.chebyshev:
            frame = group.symmetrized(frame)
        offset, multiplier = as_fraction(level), self._multiplier(stage, frame)
        target = reduction.reduce(self._target(offset)) - gamma * reduction.reduce(self.denominator)
        identity = stage.identity(
            target * multiplier if stage.power else target, reduction.region.relaxed()
        )
        accuracy = Accuracy(gap=SOLVER_GAP, unit=max(1.0, abs(level)))
        attempt = run(
            Model.of(identity, gamma, group),
            Factors(frame),
            self.setting.solver,
            budget,
            accuracy,
            guess=guess,
        )
        if attempt.values is None or not attempt.result.is_feasible:
            return Bound(stage, frame, attempt, level + attempt.value)
        proved = offset + as_fraction(attempt.value)
        found = reduction.lift(attempt.identities[0], self._target(proved), multiplier)
        if not found.holds():
            return Bound(stage, frame, attempt, level + attempt.value)
        checked = attempt.identities[0] if reduction.values else found

        def lowered(slack: float, is_provisional: bool = False) -> Bound:
            if not math.isfinite(slack):
                return Bound(stage, frame, attempt, float(proved))
            shown = found
            if slack and not stage.power and self.denominator == 1:
                spare = GramTerm((), mono.ones(), np.array([[slack]]))
                shown = replace(
                    found, target=found.target + Fraction(slack), terms=(*found.terms, spare)
                )
            value = (
                math.nextafter(float(proved - Fraction(slack)), -math.inf)
                if proved or slack
                else 0.0
            )
            uncertainty, certificate = attempt.result.gap + slack, self._certificate(shown)
            return Bound(
                stage,
                frame,
                attempt,
                float(proved),
                value,
                uncertainty,
                certificate,
                is_provisional,
            )

        def slack_on(reach: str) -> float:
            return checked.slack_within(self.setting.radii(frame, points(), reach)) / self._weight(
                points()
            )

        if checked.absorbs_residual or attempt.result.has_interior:
            return lowered(slack_on("points"))
        hedge = HEDGE * max(1.0, abs(float(proved)))
        is_enclosed = self.setting.is_compact and not self.denominator.degree
        safe = lowered(slack_on("set")) if is_enclosed else None
        if safe is not None and safe.value >= proved - hedge:
            return safe
        return replace(lowered(slack_on("scale") + hedge, is_provisional=True), fallback=safe)

    def exactly(self, bound: Bound, value: Fraction, budget: Budget) -> Certificate | None:
        """An exact certificate for a rational value below the bound, from the same relaxation."""
        reduction, solver = self.setting.reduction, self.setting.solver
        multiplier, target = self._multiplier(bound.stage, bound.frame), self._target(value)
        identity = replace(bound.stage, template=None).identity(
            reduction.reduce(target) * multiplier, reduction.region.relaxed()
        )
        # Products are chosen for a higher level, so that at `value` there is room to round.
        higher = self._target(
            max(value, (value + as_fraction(bound.value)) / 2) if bound.value > -math.inf else value
        )
        rounded = None
        with suppress(OutOfTime):
            tighter = replace(identity, target=reduction.reduce(higher) * multiplier)
            if slots := needed_slots(tighter, bound.frame, solver, budget):
                rounded = round_model(
                    Model.of(replace(identity, squares=slots)), bound.frame, solver, budget
                )
        if rounded is None and (direct := self._rounded_directly(bound, value, budget)):
            return direct
        model = Model.of(identity, group=self.setting.group)
        rounded = rounded or round_model(model, bound.frame, solver, budget)
        rounded = rounded or round_close_up(model, bound.attempt, solver, budget)
        if rounded is None:
            return None
        found = reduction.lift(rounded.identities[0], target, multiplier)
        return self._certificate(found) if found.holds() else None

    def _rounded_directly(
        self, bound: Bound, value: Fraction, budget: Budget
    ) -> Certificate | None:
        """A large relaxation's own solution, rounded: its digits cost less than a second solve."""
        attempt, one = bound.attempt, Polynomial.constant(1)
        is_large = len(attempt.translation.problem.cone.classes) > CLOSE_UP_ENTRIES
        if not is_large or bound.stage.power or self.denominator != 1:
            return None
        if (rounded := attempt.exactly(self.setting.solver, budget, None)) is None:
            return None
        found, reduction = rounded.identities[0], self.setting.reduction
        spare = Fraction((reduction.reduce(self._target(value)) - found.target).constant_term)
        terms = (*found.terms, rank_one_term((), one, spare))
        found = replace(found, target=found.target + spare, terms=terms)
        found = reduction.lift(found, self._target(value), one)
        return self._certificate(found) if found.holds() else None

    def _target(self, level: Fraction) -> Polynomial:
        numerator, denominator = self._exact_pair
        return numerator - denominator * level

    @cached_property
    def _exact_pair(self) -> tuple[Polynomial, Polynomial]:
        return self.numerator.to_exact(), self.denominator.to_exact()

    def _multiplier(self, stage: Stage, frame: Frame) -> Polynomial:
        return stage.denominator(self.setting.remaining, frame, at_origin=self.wants_exact)

    def _weight(self, points: Array) -> float:
        """The denominator where it matters, by which an error in the identity is divided."""
        if not self.denominator.degree:
            return float(self.denominator)
        values = self.denominator.evaluate(points, self.setting.reduction.variables)
        return float(abs(values).min(initial=1.0)) or 1e-300

    def _certificate(self, identity: GramIdentity) -> Certificate:
        claim, region = Constraint(identity.target, ">="), self.setting.reduction.original
        return GramCertificate(Statement(claim, region, identity.multiplier), identity)
