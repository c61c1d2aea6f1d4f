"""Strict inequalities: p > 0 because p - c >= 0 for a number c > 0."""

from dataclasses import replace
from fractions import Fraction

from sostools_py.algebra.numbers import short_fraction
from sostools_py.expressions import ONE, Constraint, Polynomial
from sostools_py.optimization.bounds import Bounder
from sostools_py.optimization.nonnegativity import Finding, certify
from sostools_py.optimization.setting import Setting
from sostools_py.optimization.stages import Stage
from sostools_py.runtime.budget import Budget


def certify_strictly(
    setting: Setting, target: Polynomial, stage: Stage, budget: Budget, exact: bool
) -> Finding:
    size = setting.frame.inward(setting.reduction.reduce(target)).largest_coefficient() or 1.0
    bounder = Bounder(setting, (target.to_exact() / Fraction(size), ONE), wants_exact=True)
    bound = bounder.solve(stage, setting.frame, 0.0, budget)
    attempt = bound.attempt
    room = (
        1.0 if attempt.looks_unbounded else bound.estimate if attempt.result.is_feasible else -1.0
    )
    if room <= attempt.result.gap < 1e-6:  # too close to call: let the kernel decide
        room = min(room + attempt.result.gap, 1e-9) / 100
    if not room > 0:
        return Finding(attempt, None)
    margin = short_fraction(0.2 * room * size, 0.7 * room * size)
    finding = certify(setting, target, stage, budget, exact, margin=margin)
    if finding.proof is None:
        return Finding(finding.attempt, None)
    certificate = finding.proof.certificate
    statement = replace(certificate.statement, claim=Constraint(target, ">"))
    return replace(
        finding, proof=replace(finding.proof, certificate=certificate.raised_by(margin, statement))
    )
