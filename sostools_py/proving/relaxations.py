"""Positivstellensatz proofs from a ladder of semidefinite programs, or points that refute."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

from sostools_py.errors import TooLargeError
from sostools_py.expressions import Polynomial
from sostools_py.kernel.positivity import by_contradiction
from sostools_py.kernel.theorem import Empty
from sostools_py.optimization.nonnegativity import Finding, certify
from sostools_py.optimization.proofs import Proved
from sostools_py.optimization.refutation import Refutation, refute
from sostools_py.optimization.stages import RelaxationSpec, further, ladder
from sostools_py.proving.positivity import certify_strictly
from sostools_py.proving.state import SIDE_SHARE, Failure, Obstacle, ProofState, Success
from sostools_py.runtime.work import OutOfTime, Work

FEW = 2  # relaxations, for a try that has a fallback
IDENTITY_WORTH = 1.5, 3e-4  # the work spent to avoid a proof by cases, and more for each term of it
CONTRADICTION_LAG = 2.5  # degrees by which such proofs come later: they are harder to read


class _Try(NamedTuple):
    rank: float
    spec: RelaxationSpec
    solve: Callable[[Work], Finding | Refutation]
    forecast: Callable[[], float]


class Relaxations:
    """One step lists them by degree. Each further step solves one."""

    def __init__(self, wait: float) -> None:
        self._wait = wait
        self._tries: list[_Try] | None = None
        self._further: Work | None = None  # for all but the first
        self._allowance: Work | None = None  # for all, while a proof by cases is in hand

    @property
    def name(self) -> str:
        return str(self._tries[0].spec) if self._tries else "listing the relaxations"

    def cost(self, state: ProofState) -> float | None:
        has_fallback = state.effort.is_aside or state.fallback
        if self._tries == [] or (has_fallback and len(state.failures) >= FEW):
            return None
        if state.fallback and self._allowance is not None and self._allowance.is_spent:
            return None
        return self._wait + (self._tries[0].forecast() if self._tries else 0.0)

    def step(self, state: ProofState, work: Work) -> Iterator[Success | Failure | Obstacle]:
        if self._tries is None:
            self._tries = []
            self._tries = sorted([*_direct(state), *_indirect(state)], key=lambda one: one.rank)
            return
        _, spec, solve, _ = self._tries.pop(0)
        work = self._share(state, work)
        try:
            work.check()
            with work.enforced() if state.fallback else nullcontext():
                found = solve(work)
        except (OutOfTime, TooLargeError) as error:
            is_late = isinstance(error, OutOfTime)
            if state.fallback:
                self._allowance = work.share(0.0)
            elif is_late or state.failures or spec.sparsity:
                self._tries = []
            else:
                raise  # its message says how large even the first one is, and what to try
            yield Obstacle(f"{spec} {'did not fit in the time' if is_late else 'is too large'}")
        else:
            yield _outcome(found, spec, state.effort.exact)

    def _share(self, state: ProofState, work: Work) -> Work:
        if state.fallback:
            worth = IDENTITY_WORTH[0] + IDENTITY_WORTH[1] * state.fallback.size
            self._allowance = self._allowance or work.part(SIDE_SHARE).share(worth)
            return self._allowance
        if state.failures:
            self._further = self._further or further(work)
        return self._further or work


def _outcome(found: Finding | Refutation, spec: RelaxationSpec, exact: bool) -> Success | Failure:
    if isinstance(found, Finding) and found.plausible is not None:
        return Failure(spec.degree, found.blocks, found.plausible, found)
    if found.proof is None:
        return Failure(spec.degree, found.blocks)
    if exact and not found.proof.certificate.is_exact:
        return Failure(spec.degree, found.blocks, found.proof.certificate)
    return Success(found.proof, tuple(found.blocks), is_final=not exact)


def _direct(state: ProofState) -> Iterator[_Try]:
    """The claim's own polynomial as the target."""
    claim, problem, exact = state.claim, state.presolved, state.effort.exact
    if claim is None or claim.relation not in (">=", ">"):
        return
    target, highest = problem.reduction.reduce(claim.polynomial), state.effort.degree
    if highest is not None and highest < target.degree:
        return

    def solve(spec: RelaxationSpec, work: Work) -> Finding:
        if claim.relation == ">":
            return certify_strictly(problem, claim.polynomial, spec, work, exact)
        return certify(problem, claim.polynomial, spec, work, exact, lambda: state.survey.zeros)

    region = problem.reduction.region.relaxed()
    variables, conjugates = problem.remaining, problem.in_conjugates(target)
    for listed in ladder(target, region, variables, problem.is_compact, highest, None, conjugates):
        spec = listed.if_worthwhile(variables, problem.group)
        forecast = cache(partial(spec.forecast, target, region, variables))
        yield _Try(spec.degree, spec, partial(solve, spec), forecast)


def _indirect(state: ProofState) -> Iterator[_Try]:
    """Stengle's certificate that the claim fails nowhere, restated as a proof by contradiction."""
    claim, problem = state.claim, state.presolved_denial

    def solve(spec: RelaxationSpec, work: Work) -> Refutation:
        found = refute(problem, spec, work, state.effort.exact, lambda: state.survey.zeros)
        if found.proof is None or claim is None:
            return found
        theorem, certificate = found.proof.theorem, found.proof.certificate
        assert isinstance(theorem, Empty)
        certificate.statement = replace(
            certificate.statement, claim=claim, region=state.region, negation=claim.negated()
        )
        proof = Proved(by_contradiction(theorem, state.region, claim), certificate)
        return replace(found, proof=proof)

    region = problem.reduction.region.relaxed()
    squares = Polynomial.sum(h**2 for h in problem.reduction.region.nonzero)
    for spec in ladder(squares, region, problem.remaining, True, state.effort.degree):
        forecast = cache(partial(spec.forecast, squares, region, problem.remaining))
        yield _Try(spec.degree + CONTRADICTION_LAG, spec, partial(solve, spec), forecast)
