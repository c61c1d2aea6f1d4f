"""The tasks for operators: what they try, and their results."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from sostools_py.errors import InputError, shortened
from sostools_py.expressions import Constraint, Polynomial, convert
from sostools_py.expressions.operator_sets import OperatorSet, as_operator_constraint
from sostools_py.expressions.operators import ExpectationConstraint
from sostools_py.kernel.programs import not_hermitian_squares
from sostools_py.optimization.operators.results import Matrices
from sostools_py.optimization.results import OUT_OF_TIME
from sostools_py.optimization.stages import further
from sostools_py.proving.operators.counterexamples import Counterexamples
from sostools_py.proving.operators.squares import Orders, by_rewriting
from sostools_py.proving.operators.state import OperatorProofState, Shown
from sostools_py.proving.results import Decomposition, Proof, Refutation
from sostools_py.proving.state import Effort
from sostools_py.relaxation.claims import rounding_note
from sostools_py.relaxation.infeasibility import infeasibility
from sostools_py.relaxation.operators import posed_in
from sostools_py.sdp.solve import solver_named
from sostools_py.search.scheduler import Row, Strategy, search
from sostools_py.status import Status


def _decided(
    state: OperatorProofState, *others: Strategy[OperatorProofState]
) -> OperatorProofState:
    solver_named(state.effort.solver)
    if state.effort.degree is not None:
        state.effort = replace(state.effort, degree=convert.as_count(state.effort.degree, "degree"))
    convert.require_in_range(state.subject)
    table: list[Strategy[OperatorProofState]] = [
        Row("the relations", by_rewriting),
        Orders(),
        *others,
    ]
    return search(state, table, state.effort.work)


def _fields(state: OperatorProofState) -> dict[str, Any]:
    fields: dict[str, Any] = {"variables": state.variables}
    if state.solution is not None:
        fields |= {"blocks": state.solution.blocks, "report": state.solution.report}
    return fields | (state.shown._asdict() if state.shown else {})


def _inexact(state: OperatorProofState, shown: Shown) -> str:
    is_missed = state.effort.exact and not shown.certificate.is_exact
    return is_missed * "; no exact certificate was found, so this one is numerical"


def operator_proof(claims: Sequence[Any] | None, given: Sequence[Any], effort: Effort) -> Proof:
    """Without claims, that no operators satisfy what is given."""
    claim = None if claims is None else _claim(claims)
    state = _decided(OperatorProofState(claim, OperatorSet.of(given), effort), Counterexamples())
    subject = "infeasibility" if claim is None else "the claim"
    if (shown := state.shown) is not None:
        kind = "an exact" if shown.certificate.is_exact else "a numerical"
        message = f"{subject} follows from {kind} certificate of degree {shown.certificate.degree}"
        return Proof(
            status=Status.PROVED, message=message + _inexact(state, shown), **_fields(state)
        )
    if (refuting := state.counterexample) is not None:
        message = (
            f"{subject} fails for matrices of size {len(refuting.found.state)} (checked exactly)"
        )
        return Refutation(
            status=Status.REFUTED,
            message=message + rounding_note([state.subject, *state.given.polynomials()]),
            theorem=refuting.theorem,
            counterexample=Matrices(refuting.found),
            state=refuting.found.state,
            variables=state.variables,
        )
    if state.solution is None:
        return Proof(status=Status.UNKNOWN, message=OUT_OF_TIME, **_fields(state))
    degree = 2 * (posed_in(state.solution).squares[0].half_degree or 0)
    message = f"no certificate was found up to degree {degree}, and no refuting matrices"
    if obstacle := state.obstacle or "the time ran out" * effort.work.is_spent:
        message += f"; {obstacle}"
    message += ". This disproves nothing"
    if state.given.has_means and not state.region.has_means:
        message += ". Expectations can only prove a claim about an expectation"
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
    state = _decided(OperatorProofState(Constraint(p, ">="), OperatorSet(), effort, symmetry))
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
