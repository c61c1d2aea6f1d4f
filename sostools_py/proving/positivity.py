"""Strict inequalities: p > 0 because p - c >= 0 for a number c > 0."""

from dataclasses import replace
from fractions import Fraction

from sostools_py.algebra.numbers import short_fraction
from sostools_py.expressions import ONE, Constraint, Polynomial
from sostools_py.optimization.bounds import Bounder
from sostools_py.optimization.nonnegativity import Finding, certify
from sostools_py.optimization.presolved import PresolvedProblem
from sostools_py.optimization.stages import RelaxationSpec
from sostools_py.runtime.work import Work


def certify_strictly(
    setting: PresolvedProblem, target: Polynomial, stage: RelaxationSpec, work: Work, exact: bool
) -> Finding:
    size = setting.scaling.inward(setting.reduction.reduce(target)).largest_coefficient() or 1.0
    bounder = Bounder(setting, (target.to_exact() / Fraction(size), ONE), wants_exact=True)
    bound = bounder.estimate(stage, stage.conjugates or setting.scaling, 0.0, work)
    solution = bound.solution
    room = (
        1.0 if solution.looks_unbounded else bound.estimate if solution.result.is_feasible else -1.0
    )
    if room <= solution.result.gap < 1e-6:  # too close to call: let the kernel decide
        room = min(room + solution.result.gap, 1e-9) / 100
    if not room > 0:
        return Finding(solution, None)
    margin = short_fraction(0.2 * room * size, 0.7 * room * size)
    finding = certify(setting, target, stage, work, exact, margin=margin)
    if finding.proof is None:
        return Finding(finding.solution, None)
    certificate = finding.proof.certificate
    statement = replace(certificate.statement, claim=Constraint(target, ">"))
    return replace(
        finding, proof=replace(finding.proof, certificate=certificate.raised_by(margin, statement))
    )
