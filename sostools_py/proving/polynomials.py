"""Positivstellensatz proofs of polynomial statements, or points that refute them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import chain
from typing import Any

import numpy as np

from sostools_py.arrays import Array
from sostools_py.errors import TooLargeError
from sostools_py.expressions import Constraint, Polynomial, convert
from sostools_py.expressions.identity import Zeros
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.positivity import by_contradiction
from sostools_py.kernel.theorem import Empty, Inhabited
from sostools_py.local.exact_points import rational_zeros
from sostools_py.optimization.nonnegativity import Finding, certify
from sostools_py.optimization.proofs import Proved
from sostools_py.optimization.refutation import Refutation, refute
from sostools_py.optimization.results import Point
from sostools_py.optimization.setting import Setting
from sostools_py.optimization.stages import Stage, further, ladder
from sostools_py.program.claims import rounding_note
from sostools_py.program.options import Options
from sostools_py.proving.positivity import certify_strictly
from sostools_py.proving.results import Proof
from sostools_py.proving.witnesses import point_of, survey
from sostools_py.runtime.budget import Budget, OutOfTime
from sostools_py.status import Status

SECOND_SEARCH_AFTER = 2  # failed relaxations, after which refuting points are sought harder
THOROUGH_STARTS = 400  # worth their time once the cheap relaxations have failed

Try = tuple[Stage, Callable[[Budget], Finding | Refutation]]


def polynomial_proof(
    statement: Constraint,
    region: SemialgebraicSet,
    exact: bool,
    degree: int | None,
    solver: str,
    budget: Budget,
) -> Proof:
    p, negation = statement.polynomial, statement.negated()
    direct = Setting.of(region, [p], None, Options(solver), budget)
    denied = SemialgebraicSet.where([*region.constraints(), negation])
    contrary = Setting.of(denied, [], direct.reduction.variables, Options(solver), budget)

    def seek(count: int) -> Inhabited | None:
        is_ordered = statement.relation in (">=", ">")
        low = survey(direct, p, budget, count).low_points if is_ordered else None
        return _point(contrary, None if low is None else direct.reduction.extend(low), count)

    zeros = cache(lambda: survey(direct, p, budget).zeros)
    tries = _interleaved(
        _direct_tries(direct, statement, degree, exact, zeros),
        _refutation_tries(contrary, degree, exact, zeros, (statement, region, negation)),
    )
    return _search(contrary, tries, seek, exact, "the claim")


def infeasibility_proof(
    region: SemialgebraicSet, exact: bool, degree: int | None, solver: str, budget: Budget
) -> Proof:
    setting = Setting.of(region, [], None, Options(solver), budget)
    search = setting.search()

    @cache
    def zeros() -> Any:
        return rational_zeros(search, search.feasible_points(search.random_starts(48, 1.0), budget))

    tries = _refutation_tries(setting, degree, exact, zeros)
    return _search(setting, tries, partial(_point, setting, None), exact, "infeasibility")


def _point(setting: Setting, seeds: Array | None, count: int) -> Inhabited | None:
    reduction, search = setting.reduction, setting.search()
    found = search.feasible_points(search.random_starts(count, 2.0), setting.budget)
    seeds = found if seeds is None else np.concatenate([seeds, found])
    return point_of(setting, reduction.restrict(seeds), setting.budget)


def _highest(degree: int | None) -> int | None:
    return None if degree is None else convert.as_count(degree, "degree")


def _direct_tries(
    setting: Setting, claim: Constraint, degree: int | None, exact: bool, zeros: Zeros
) -> Iterator[Try]:
    """The claim's own polynomial as the target."""
    p, reduction = claim.polynomial, setting.reduction
    own_degree = reduction.reduce(p).degree
    if claim.relation not in (">=", ">") or (degree is not None and degree < own_degree):
        return

    def attempt(stage: Stage, budget: Budget) -> Finding:
        if claim.relation == ">":
            return certify_strictly(setting, p, stage, budget, exact)
        return certify(setting, p, stage, budget, exact, zeros)

    region = reduction.region.relaxed()
    for stage in ladder(
        reduction.reduce(p), region, setting.remaining, setting.is_compact, _highest(degree)
    ):
        yield stage, partial(attempt, stage)


def _refutation_tries(
    setting: Setting,
    degree: int | None,
    exact: bool,
    zeros: Zeros,
    claim: tuple[Constraint, SemialgebraicSet, Constraint] | None = None,
) -> Iterator[Try]:
    """Stengle's certificate for the set; with a `claim`, restated as a proof by contradiction."""

    def attempt(stage: Stage, budget: Budget) -> Refutation:
        found = refute(setting, stage, budget, exact, zeros)
        if found.proof is None or claim is None:
            return found
        theorem, certificate = found.proof.theorem, found.proof.certificate
        assert isinstance(theorem, Empty)
        certificate.statement = replace(
            certificate.statement, claim=claim[0], region=claim[1], negation=claim[2]
        )
        return replace(
            found, proof=Proved(by_contradiction(theorem, claim[1], claim[0]), certificate)
        )

    region = setting.reduction.region
    squares = Polynomial.sum(h**2 for h in region.nonzero)
    for stage in ladder(squares, region.relaxed(), setting.remaining, True, _highest(degree)):
        yield stage, partial(attempt, stage)


def _interleaved(direct: Iterator[Try], indirect: Iterator[Try]) -> list[Try]:
    """By degree, with proofs by contradiction two degrees behind: they are harder to read."""
    ranked = chain(((t[0].degree, t) for t in direct), ((t[0].degree + 2.5, t) for t in indirect))
    return [one for _, one in sorted(ranked, key=lambda pair: pair[0])]


def _search(
    setting: Setting, tries: Any, seek: Callable[[int], Inhabited | None], exact: bool, subject: str
) -> Proof:
    budget, variables = setting.budget, setting.reduction.variables
    result = partial(Proof, variables=variables)

    def refuted(theorem: Inhabited) -> Proof:
        point = Point.of(theorem, variables)
        place = (
            f"at {point} (checked exactly)"
            if point.is_exact
            else f"next to {point} (proved by Krawczyk's test)"
        )
        message = f"{subject} fails {place}{rounding_note(theorem.region.polynomials())}"
        return result(status=Status.REFUTED, message=message, theorem=theorem, counterexample=point)

    if (point := seek(32)) is not None:
        return refuted(point)
    numerical, blocks, reached, obstacle = None, [], -math.inf, ""
    likely: Finding | None = None
    for index, (stage, attempt) in enumerate(tries):
        budget.progress.stage(str(stage))
        try:
            budget.check()
            found = attempt(budget)
        except (OutOfTime, TooLargeError) as error:
            if isinstance(error, TooLargeError) and not index and not stage.sparsity:
                raise
            obstacle = f"; {stage} " + (
                "did not fit in the time" if isinstance(error, OutOfTime) else "is too large"
            )
            break
        blocks, certificate = found.blocks, found.proof and found.proof.certificate
        if found.proof and certificate and (certificate.is_exact or not exact):
            kind = "an exact" if certificate.is_exact else "a numerical"
            return result(
                status=Status.PROVED,
                message=f"{subject} follows from {kind} certificate of degree {certificate.degree}",
                theorem=found.proof.theorem,
                certificate=certificate,
                blocks=blocks,
            )
        if isinstance(found, Finding) and found.plausible is not None:
            likely, certificate = likely or found, found.plausible
        numerical, reached = numerical or certificate, max(reached, stage.degree)
        if index + 1 == SECOND_SEARCH_AFTER and (point := seek(THOROUGH_STARTS)) is not None:
            return refuted(point)
        budget = budget if index else further(budget)
    if likely is not None and not exact:
        message = likely.approximation(budget.is_spent)
        return result(
            status=Status.APPROXIMATE,
            message=message,
            certificate=likely.plausible,
            blocks=likely.blocks,
        )
    outcome = (
        "a numerical certificate was found, but no exact one"
        if numerical
        else "no certificate was found"
    )
    extent = f" up to degree {reached}" if reached >= 0 else ""
    message = f"{outcome}{extent}, and no refuting point{obstacle}. This disproves nothing"
    return result(status=Status.UNKNOWN, message=message, certificate=numerical, blocks=blocks)
