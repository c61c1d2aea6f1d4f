"""`decompose`: is a polynomial a sum of squares?"""

from contextlib import suppress
from functools import cache, partial
from typing import Any

from sostools_py.errors import InputError, TooLargeError
from sostools_py.expressions import Polynomial, PolynomialLike, convert
from sostools_py.expressions.irrational import Ball
from sostools_py.expressions.operator_sets import as_operator, holds_operators
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.positivity import sum_of_squares
from sostools_py.kernel.programs import negative_between, not_sum_of_squares
from sostools_py.kernel.theorem import Infeasible, Inhabited, Refused
from sostools_py.local.existence import rational_point
from sostools_py.local.reduction import Reduction
from sostools_py.optimization.nonnegativity import Nonnegativity
from sostools_py.optimization.presolved import PresolvedProblem
from sostools_py.optimization.results import Point
from sostools_py.optimization.stages import RelaxationSpec
from sostools_py.proving.operators.tasks import operator_decomposition
from sostools_py.proving.results import Decomposition
from sostools_py.proving.state import Effort
from sostools_py.proving.witnesses import Survey, survey
from sostools_py.relaxation.claims import rounding_note
from sostools_py.relaxation.infeasibility import infeasibility
from sostools_py.relaxation.multipliers import scalarized
from sostools_py.relaxation.options import Options
from sostools_py.relaxation.recovery import effort
from sostools_py.relaxation.steps import solve_multiprecision
from sostools_py.runtime.public import public
from sostools_py.runtime.threads import one_thread
from sostools_py.runtime.work import OutOfTime, Work
from sostools_py.status import Status
from sostools_py.structure.affine import Scaling
from sostools_py.structure.groups import Symmetry


@public
def decompose(
    p: PolynomialLike,
    exact: bool = False,
    *,
    scaling: Scaling = True,
    symmetry: Symmetry = True,
    solver: str = "auto",
    time_limit: float | None = None,
    verbose: bool | None = None,
) -> Decomposition:
    """Write a polynomial as a sum of squares, or show that it is none.

    For `operators`, the squares are Hermitian: q.adjoint() * q.

    Args:
        p: The polynomial. A symmetric or Hermitian matrix M is taken as v'Mv in new variables v.
        exact: Ask for rational squares; `result.certificate.is_exact` says whether they were found.
        scaling: True centres and scales the variables automatically, False leaves them; or a
            dictionary such as {x: 1000, y: (99, 101)} of sizes or ranges.
        symmetry: True looks for permutations of the variables that shrink the SDP, False does not;
            or a list of generators.
        solver: The SDP solver: "auto", "interior", "splitting", or a PICOS name such as "cvxopt".
        time_limit: Seconds, after which the best result so far is returned.
        verbose: True logs each step, False nothing; by default a terminal shows one line.
    """
    with Work.start(time_limit, verbose) as work, one_thread(), suppress(OutOfTime):
        if holds_operators(p):
            if not isinstance(scaling, bool):
                raise InputError("scaling= is for variables that commute, and not for operators")
            own = Effort(exact, None, solver, work)
            return operator_decomposition(as_operator(p), own, symmetry)
        everywhere = SemialgebraicSet()
        stated = scalarized(p, everywhere)[0]
        target = convert.as_known(stated if exact else Ball.about(stated).middle, "decompose")
        setting = PresolvedProblem.of(
            everywhere, [target], None, Options.of(solver, scaling, symmetry), work
        )
        spec = RelaxationSpec(target.degree + target.degree % 2)
        spec = spec.within(setting.in_conjugates(target)).if_worthwhile(
            setting.remaining, setting.group
        )
        found = _decide(setting, spec, stated, target, exact)
        if spec.conjugates and (found.theorem is None or _lacks_exact(found, exact)):
            with suppress(OutOfTime, TooLargeError):
                second = _decide(setting, spec.within(None), stated, target, exact)
                found = second if second.theorem else found
        return found._for_users()
    return Decomposition(status=Status.UNKNOWN, message="the time limit was reached")


def _lacks_exact(found: Decomposition, exact: bool) -> bool:
    return exact and found.certificate is not None and not found.certificate.is_exact


def _decide(
    setting: PresolvedProblem, spec: RelaxationSpec, stated: Any, target: Polynomial, exact: bool
) -> Decomposition:
    """`target` is the stated polynomial, or within rounding of it if that is irrational."""
    result, work = partial(Decomposition, variables=target.variables), setting.work

    def denied(reason: Inhabited | Infeasible | None, message: str) -> Decomposition:
        rule: Any = not_sum_of_squares if stated is target else negative_between
        try:
            theorem = rule(stated, reason)
        except Refused:
            message = f"once its irrational numbers are rounded, {message}; that proves nothing"
            return result(status=Status.UNKNOWN, message=message)
        message += rounding_note([target] * (stated is target))
        return result(status=Status.NOT_SOS, message=message, theorem=theorem)

    if target.degree % 2 and stated is target:
        return denied(None, f"its degree, {target.degree}, is odd")
    seen = cache(lambda: survey(setting, target, work))
    claim = Nonnegativity(setting, target, spec, work, exact)
    claim.rule, solution = partial(sum_of_squares, polynomial=stated), claim.solution
    result = partial(result, blocks=solution.blocks, report=solution.report)
    proof = claim.first_proof(lambda: seen().zeros)
    if proof is None and (point := _negative_point(setting, target, seen())):
        return denied(point, f"it is negative at {Point.of(point, target.variables)}")
    proof = proof or claim.further_proof(lambda: seen().zeros)
    for multiprecision in (False, True) if proof is None else ():
        if reason := infeasibility(solution.relaxation, effort(work, solution), multiprecision):
            return denied(reason, "no Gram matrix exists: a separating functional was checked")
    if proof is None and not solution.has_converged:
        proof = claim.by({solve_multiprecision})
    if proof is not None:
        certificate, message = proof.certificate, "the identity holds exactly"
        if not certificate.is_exact:
            message = "an exact identity is proved to lie within rounding of this one"
            message += "; no exact certificate was found, so this one is numerical" * exact
        return result(
            status=Status.SOS, message=message, theorem=proof.theorem, certificate=certificate
        )
    if (finding := claim.finding(None)).plausible is not None:
        message = finding.approximation(work.is_spent)
        return result(status=Status.APPROXIMATE, message=message, certificate=finding.plausible)
    cause = (
        "the time limit was reached"
        if work.is_spent
        else "it is too close to the boundary of the cone"
    )
    message = f"neither squares nor a separating functional passed the check: {cause}"
    return result(status=Status.UNKNOWN, message=message)


def _negative_point(
    setting: PresolvedProblem, target: Polynomial, seen: Survey
) -> Inhabited | None:
    below = Reduction(SemialgebraicSet(positive=(-target,)), setting.reduction.variables)
    return next(filter(None, (rational_point(below, point) for point in seen.low_points[:4])), None)
