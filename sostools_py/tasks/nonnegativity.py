"""Certificates that a polynomial is nonnegative on a set, from one relaxation."""

from dataclasses import dataclass
from itertools import islice

from sostools_py.algebra import Polynomial
from sostools_py.algebra import monomials as mono
from sostools_py.algebra.constraints import Constraint
from sostools_py.certificates.certificate import Statement
from sostools_py.certificates.gram_certificate import GramCertificate
from sostools_py.errors import TooLargeError
from sostools_py.gram.identity import Zeros
from sostools_py.program.attempt import Attempt
from sostools_py.program.snapshot import Model
from sostools_py.program.solving import best_attempt, round_model
from sostools_py.runtime.budget import Budget, OutOfTime
from sostools_py.status import Status
from sostools_py.tasks.setting import Setting
from sostools_py.tasks.stages import Stage, ladder

QUICK_STAGES = 3


@dataclass(frozen=True, eq=False)
class Finding:
    attempt: Attempt
    certificate: GramCertificate | None  # exact if that was asked for and found

    @property
    def is_impossible(self) -> bool:
        """Whether this relaxation was shown to have no certificate."""
        return self.attempt.status is Status.INFEASIBLE


def certify(
    setting: Setting,
    target: Polynomial,
    stage: Stage,
    budget: Budget,
    exact: bool,
    zeros: Zeros = list,
    at_origin: bool = False,
) -> Finding:
    """`zeros` are points of the set where the target vanishes; they help the rounding."""
    reduction, frame = setting.reduction, setting.frame
    reduced, region = (
        reduction.reduce(target.to_exact() if exact else target),
        reduction.region.relaxed(),
    )
    is_form = (
        reduction.original.is_everything and len(set(mono.degrees(reduced.terms.monomials))) == 1
    )
    multiplier = stage.denominator(
        setting.remaining, frame, at_origin=exact or at_origin, is_form=is_form
    )
    model = Model.of(stage.identity(reduced * multiplier, region), group=setting.group)
    frames = [*setting.chebyshev_frames(stage.degree), frame]
    attempt = best_attempt(model, frames, setting.is_rescalable, setting.solver, budget)
    if attempt is None:
        raise OutOfTime
    rounded = None
    if exact and attempt.values is not None:
        solved_in = attempt.translation.factors.frame
        rounded = round_model(model, solved_in, setting.solver, budget, zeros, attempt)
    for source in (rounded, attempt):
        if source is not None and source.is_feasible:
            identity = reduction.lift(source.identities[0], target, multiplier)
            if identity.holds():
                statement = Statement(Constraint(target, ">="), reduction.original, multiplier)
                return Finding(attempt, GramCertificate(statement, identity))
    return Finding(attempt, None)


def is_provably_nonnegative(setting: Setting, polynomial: Polynomial) -> bool:
    """Whether one of the first few relaxations gives an exact proof."""
    region, reduced = setting.reduction.region.relaxed(), setting.reduction.reduce(polynomial)
    try:
        for stage in islice(ladder(reduced, region, setting.remaining, True), QUICK_STAGES):
            certificate = certify(
                setting, polynomial, stage, setting.budget, exact=True
            ).certificate
            if certificate is not None and certificate.is_exact:
                return True
    except (OutOfTime, TooLargeError):
        pass
    return False
