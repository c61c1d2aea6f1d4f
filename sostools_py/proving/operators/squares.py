"""The target as a sum of Hermitian squares of ever longer words, with the constraints' terms."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from sostools_py.certificates.factors import Factors
from sostools_py.certificates.operators.certificate import HermitianCertificate
from sostools_py.errors import InputError, TooLargeError
from sostools_py.expressions import ONE
from sostools_py.optimization.operators.hierarchy import GROWTH
from sostools_py.optimization.stages import further
from sostools_py.proving.operators.state import OperatorProofState, Shown
from sostools_py.relaxation.model import Model
from sostools_py.relaxation.numerical import NumericalSolution, Relaxation
from sostools_py.relaxation.operators import OperatorRelaxation, checked, exact_proof, posed_in
from sostools_py.relaxation.recovery import QUICK, THOROUGH, Certified, certify, effort
from sostools_py.runtime.work import Tally, Work

FURTHER_ORDERS = 3  # beyond the least, unless a degree is given


def by_rewriting(state: OperatorProofState, work: Work) -> Shown | None:
    """Where the relations alone make the claim's polynomial zero."""
    relaxation = OperatorRelaxation(state.region, state.subject, (state.effort.degree or 2) // 2)
    replace(relaxation, subject=ONE if state.is_equation else state.subject).require_hermitian()
    if len(relaxation.presentation.normal(state.subject.exact_terms).values):
        return None
    check = partial(state.rule, relaxation.blank_evidence())
    return Shown(check(), relaxation.certificate(state.claim, state.subject, check))


class Orders:
    """Squares of words of one length after another."""

    name = "Hermitian squares"

    def __init__(self) -> None:
        self._orders: list[int] | None = None
        self._cost: float | None = 0.0
        self._further: Work | None = None

    def cost(self, state: OperatorProofState) -> float | None:
        return self._cost

    def step(self, state: OperatorProofState, work: Work) -> Iterator[Shown]:
        self._cost, tally, own = None, Tally(), self._further or work
        self._orders = self._orders or _orders(state)
        relaxation = OperatorRelaxation(state.region, state.target, self._orders.pop(0))
        try:
            with own.with_overtime(1.0).enforced():
                shown = _solved(state, relaxation, own)
        except TooLargeError:
            if state.solution is None:
                raise
            state.obstacle = "the next degree will not fit in memory"
            return
        if shown is not None:
            yield shown
        self._further = self._further or (work if state.effort.degree else further(work))
        if self._orders and GROWTH * tally.spent < self._further.remaining:
            self._cost = GROWTH * tally.spent


def _orders(state: OperatorProofState) -> list[int]:
    """Without constraints the longest words cannot cancel, so the least order decides."""
    least, degree = (
        OperatorRelaxation(state.region, state.target, 1).least_order,
        state.effort.degree,
    )
    if degree is not None and degree < 2 * least:
        raise InputError(f"this claim needs degree={2 * least} or more")
    most = least + FURTHER_ORDERS if degree is None else degree // 2
    return [*range(least, most + 1)] if state.region.polynomials() else [least]


def _solved(state: OperatorProofState, relaxation: OperatorRelaxation, work: Work) -> Shown | None:
    if not len(relaxation.presentation.normal(state.target.exact_terms).values):
        check = partial(state.rule, relaxation.blank_evidence())
        return Shown(check(), relaxation.certificate(state.claim, state.target, check))
    group = relaxation.group() if state.symmetry else None
    model = Model.of(relaxation.identity(state.target), None, group)
    solution = Relaxation(model, Factors(relaxation.scaling), state.effort.solver, work).solve(work)
    state.solution, own = solution, effort(work, solution)
    if solution.looks_hopeless:
        return None

    def rule(candidate: NumericalSolution) -> Shown:
        theorem, check = checked(state.rule, candidate)
        found = (candidate if state.effort.exact else candidate.rounded()).identities[0]
        return Shown(theorem, HermitianCertificate(state.claim, posed_in(candidate), found, check))

    if state.effort.exact and (shown := exact_proof(solution, rule, own)):
        return shown
    found = certify(solution, rule, own, QUICK if state.effort.exact else QUICK | THOROUGH)
    return found.proof if isinstance(found, Certified) else None
