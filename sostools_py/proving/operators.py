"""`prove`, `prove_infeasible` and `decompose` for operators.

A claim's target is p for p >= 0, -p* p for p == 0, and -1 for an empty set. It is sought as a sum
of Hermitian squares of ever longer words, with multiples of the constraints.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

from sostools_py.certificates.factors import Factors
from sostools_py.certificates.operators.certificate import HermitianCertificate
from sostools_py.errors import InputError, TooLargeError, shortened
from sostools_py.expressions import ONE, Constraint, Polynomial, convert
from sostools_py.expressions.operator_sets import OperatorSet, as_operator_constraint
from sostools_py.expressions.operators import ExpectationConstraint
from sostools_py.kernel.operators import OperatorEvidence, no_operators, operator_claim
from sostools_py.kernel.programs import not_hermitian_squares
from sostools_py.kernel.theorem import Theorem
from sostools_py.optimization.operators.hierarchy import GROWTH
from sostools_py.optimization.results import OUT_OF_TIME
from sostools_py.optimization.stages import further
from sostools_py.proving.results import Decomposition, Proof
from sostools_py.proving.state import Effort
from sostools_py.relaxation.claims import rounding_note
from sostools_py.relaxation.infeasibility import infeasibility
from sostools_py.relaxation.model import Model
from sostools_py.relaxation.numerical import NumericalSolution, Relaxation
from sostools_py.relaxation.operators import OperatorRelaxation, checked, exact_proof, posed_in
from sostools_py.relaxation.recovery import QUICK, THOROUGH, Certified, certify, effort
from sostools_py.runtime.work import Tally, Work
from sostools_py.sdp.solve import solver_named
from sostools_py.search.scheduler import Row, Strategy, search
from sostools_py.status import Status

FURTHER_ORDERS = 3  # beyond the least, unless a degree is given


class Shown(NamedTuple):
    theorem: Theorem
    certificate: HermitianCertificate


@dataclass(eq=False)
class OperatorProof:
    """What is known of a claim; with none, of whether the set is empty."""

    claim: Constraint | None
    region: OperatorSet
    effort: Effort
    symmetry: bool = True
    shown: Shown | None = None
    solution: NumericalSolution | None = None  # the last
    obstacle: str = ""

    @property
    def subject(self) -> Polynomial:
        return -ONE if self.claim is None else self.claim.polynomial

    @property
    def is_equation(self) -> bool:
        return self.claim is not None and self.claim.relation == "=="

    @cached_property
    def target(self) -> Polynomial:
        return -self.subject.adjoint() * self.subject if self.is_equation else self.subject

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(a.name for a in self.region.letters_with(self.subject) if not a.is_adjoint)

    @property
    def rule(self) -> Callable[[OperatorEvidence], Theorem]:
        if self.claim is None:
            return partial(no_operators, self.region)
        kind: Any = "expectation " * isinstance(self.claim, ExpectationConstraint)
        return partial(operator_claim, self.region, self.subject, kind + self.claim.relation)

    @property
    def is_settled(self) -> bool:
        return self.shown is not None

    def take(self, finding: Shown) -> str:
        self.shown = finding
        return "proved"


def by_rewriting(state: OperatorProof, work: Work) -> Shown | None:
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

    def cost(self, state: OperatorProof) -> float | None:
        return self._cost

    def step(self, state: OperatorProof, work: Work) -> Iterator[Shown]:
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


def _orders(state: OperatorProof) -> list[int]:
    """Without constraints the longest words cannot cancel, so the least order decides."""
    least, degree = (
        OperatorRelaxation(state.region, state.target, 1).least_order,
        state.effort.degree,
    )
    if degree is not None and degree < 2 * least:
        raise InputError(f"this claim needs degree={2 * least} or more")
    most = least + FURTHER_ORDERS if degree is None else degree // 2
    return [*range(least, most + 1)] if state.region.polynomials() else [least]


def _solved(state: OperatorProof, relaxation: OperatorRelaxation, work: Work) -> Shown | None:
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


def strategies() -> list[Strategy[OperatorProof]]:
    return [Row("the relations", by_rewriting), Orders()]


def _decided(state: OperatorProof) -> OperatorProof:
    solver_named(state.effort.solver)
    if state.effort.degree is not None:
        state.effort = replace(state.effort, degree=convert.as_count(state.effort.degree, "degree"))
    convert.require_in_range(state.subject)
    return search(state, strategies(), state.effort.work)


def _fields(state: OperatorProof) -> dict[str, Any]:
    fields: dict[str, Any] = {"variables": state.variables}
    if state.solution is not None:
        fields |= {"blocks": state.solution.blocks, "report": state.solution.report}
    return fields | (state.shown._asdict() if state.shown else {})


def _inexact(state: OperatorProof, shown: Shown) -> str:
    is_missed = state.effort.exact and not shown.certificate.is_exact
    return is_missed * "; no exact certificate was found, so this one is numerical"


def operator_proof(claims: Sequence[Any] | None, given: Sequence[Any], effort: Effort) -> Proof:
    """Without claims, that no operators satisfy what is given."""
    region, claim, hint = OperatorSet.of(given), None if claims is None else _claim(claims), ""
    if claim is not None and region.has_means and not isinstance(claim, ExpectationConstraint):
        region = OperatorSet(region.relations, region.inequalities)
        hint = ". The expectations were not used: they can only prove a claim about an expectation"
    state = _decided(OperatorProof(claim, region, effort))
    subject = "infeasibility" if claim is None else "the claim"
    if (shown := state.shown) is not None:
        kind = "an exact" if shown.certificate.is_exact else "a numerical"
        message = f"{subject} follows from {kind} certificate of degree {shown.certificate.degree}"
        return Proof(
            status=Status.PROVED, message=message + _inexact(state, shown), **_fields(state)
        )
    if state.solution is None:
        return Proof(status=Status.UNKNOWN, message=OUT_OF_TIME, **_fields(state))
    degree = 2 * (posed_in(state.solution).squares[0].half_degree or 0)
    message = f"no certificate was found up to degree {degree}, and no refuting matrices"
    if obstacle := state.obstacle or "the time ran out" * effort.work.is_spent:
        message += f"; {obstacle}"
    message += f". This disproves nothing{hint}"
    return Proof(status=Status.UNKNOWN, message=message, **_fields(state))


def _claim(pieces: Sequence[Any]) -> Constraint:
    if len(claims := convert.written_conditions(pieces)) != 1:
        raise InputError(
            f"prove takes one claim, not {len(claims)}: prove each of {shortened(claims)} by itself"
        )
    claim = as_operator_constraint(claims[0])
    if isinstance(claim, ExpectationConstraint) and claim.relation == "==":
        raise InputError("an expectation's value takes two proofs: one with >= and one with <=")
    return claim


def operator_decomposition(p: Polynomial, effort: Effort, symmetry: Any) -> Decomposition:
    if not isinstance(symmetry, bool):
        raise InputError("for operators, symmetry is True or False; it is found automatically")
    if p != p.adjoint():
        raise InputError(
            f"{shortened(p)} is not Hermitian, as every sum of Hermitian squares is; "
            "take (p + p.adjoint()) / 2"
        )
    state = _decided(OperatorProof(Constraint(p, ">="), OperatorSet(), effort, symmetry))
    result = partial(Decomposition, **_fields(state))
    if (shown := state.shown) is not None:
        message = "an exact identity is proved to lie within rounding of this one"
        message = "the identity holds exactly" if shown.certificate.is_exact else message
        return result(status=Status.SOS, message=message + _inexact(state, shown))
    for multiprecision in (False, True) if state.solution else ():
        assert state.solution is not None
        if reason := infeasibility(state.solution.relaxation, further(effort.work), multiprecision):
            message = "no Gram matrix exists: a separating functional was checked"
            theorem = not_hermitian_squares(p, reason)
            return result(
                status=Status.NOT_SOS, message=message + rounding_note([p]), theorem=theorem
            )
    is_late = effort.work.is_spent
    cause = (
        "the time limit was reached" if is_late else "it is too close to the boundary of the cone"
    )
    message = f"neither squares nor a separating functional passed the check: {cause}"
    return result(status=Status.UNKNOWN, message=message)
