"""`decompose`: is a polynomial a sum of squares?"""

from functools import cache
from typing import Any

from sostools_py.algebra import Polynomial, convert
from sostools_py.algebra.polynomial import value_at
from sostools_py.algebra.semialgebraic import SemialgebraicSet
from sostools_py.program.multipliers import scalarized
from sostools_py.program.options import Options
from sostools_py.runtime.budget import Budget, OutOfTime
from sostools_py.runtime.threads import one_thread
from sostools_py.status import Status
from sostools_py.tasks.exact_points import roundings
from sostools_py.tasks.nonnegativity import certify
from sostools_py.tasks.results import Decomposition, Point
from sostools_py.tasks.setting import Setting
from sostools_py.tasks.stages import Stage
from sostools_py.tasks.witnesses import Survey, survey

SMALL = 100  # basis monomials up to which exact arithmetic is tried when floating point fails


def decompose(
    p: Any,
    exact: bool = False,
    *,
    scaling: Any = True,
    symmetry: Any = True,
    solver: str = "auto",
    time_limit: float | None = None,
    verbose: bool | None = None,
) -> Decomposition:
    """Write a polynomial as a sum of squares, or show that it is none.

    A symmetric matrix M is taken as the polynomial v'Mv in new variables v. `exact` asks for
    rational squares; `result.certificate.is_exact` says whether they were found.
    """
    with Budget.start(time_limit, verbose) as budget, one_thread():
        convert.require_rational([p] * bool(exact))
        everywhere = SemialgebraicSet()
        target = convert.as_known(scalarized(p, everywhere)[0], "decompose")
        setting = Setting.of(everywhere, [target], None, Options(solver, scaling, symmetry), budget)
        status, message, fields = _decide(setting, target, exact)
        return Decomposition(status=status, message=message, variables=target.variables, **fields)


def _decide(
    setting: Setting, target: Polynomial, exact: bool
) -> tuple[Status, str, dict[str, Any]]:
    if target.degree % 2:
        return Status.NOT_SOS, f"its degree, {target.degree}, is odd", {}
    budget = setting.budget
    seen = cache(lambda: survey(setting, target, budget))
    try:
        finding = certify(
            setting, target, Stage(target.degree), budget, exact, lambda: seen().zeros
        )
        blocks = finding.attempt.blocks
        if not (exact or finding.certificate or finding.is_impossible) and sum(blocks) <= SMALL:
            finding = certify(
                setting, target, Stage(target.degree), budget, True, lambda: seen().zeros
            )
    except OutOfTime:
        return Status.UNKNOWN, "the time limit did not allow a solve", {}
    attempt, certificate = finding.attempt, finding.certificate
    fields: dict[str, Any] = {"blocks": attempt.blocks, "report": attempt.report}
    if finding.is_impossible:
        return Status.NOT_SOS, f"no Gram matrix exists: {attempt.result.solution.note}", fields
    # With a singular Gram matrix, a dip below zero could hide inside the identity's tolerance.
    is_sure = certificate is not None and (
        certificate.is_exact or attempt.identities[0].absorbs_residual
    )
    if not is_sure and (point := _negative_point(setting, target, seen())) is not None:
        return Status.NOT_SOS, f"it is negative at {point}", fields
    if certificate is None:
        reason = (
            "the time limit was reached"
            if budget.is_spent
            else "it is too close to the boundary of the cone"
        )
        return (
            Status.UNKNOWN,
            f"neither squares nor a separating functional passed the check: {reason}",
            fields,
        )
    message = "the identity holds exactly"
    if not certificate.is_exact:
        message = f"the identity holds to a relative {certificate.error:.0e}"
        message += "; no exact certificate was found, so this one is numerical" * exact
    return Status.SOS, message, fields | {"certificate": certificate}


def _negative_point(setting: Setting, target: Polynomial, seen: Survey) -> Point | None:
    for point in seen.low_points[:4]:
        for exact in roundings(setting.reduction, point):
            if value_at(target, exact) < 0:
                return Point(setting.reduction.variables, exact.values())
    return None
