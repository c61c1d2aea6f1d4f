"""Strict inequalities: p > 0 because p - c >= 0 for a number c > 0."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from sostools_py.algebra import Polynomial
from sostools_py.algebra.constraints import Constraint
from sostools_py.algebra.numbers import short_fraction
from sostools_py.certificates.certificate import Certificate
from sostools_py.runtime.budget import Budget
from sostools_py.status import Status
from sostools_py.tasks.bounds import Bounder
from sostools_py.tasks.nonnegativity import certify
from sostools_py.tasks.setting import Setting
from sostools_py.tasks.stages import Stage

CLEAR_MARGIN = 1e-8  # of the polynomial's size; a smaller numerical margin may be solver error


def certify_strictly(
    setting: Setting, target: Polynomial, stage: Stage, budget: Budget, exact: bool
) -> tuple[Certificate | None, list[int]]:
    size = setting.frame.inward(setting.reduction.reduce(target)).largest_coefficient() or 1.0
    bounder = Bounder(setting, target / Fraction(size), Polynomial.constant(1), wants_exact=True)
    nowhere = np.zeros((0, len(setting.reduction.variables)))
    bound = bounder.solve(stage, setting.frame, 0.0, lambda: nowhere, budget)
    room = 1.0 if bound.attempt.status is Status.UNBOUNDED else bound.value
    if room <= 0 and exact and bound.uncertainty < 1e-6:
        room = min(room + bound.uncertainty, 1e-9) / 100  # too close to call: let exactness decide
    if not room > (0 if exact else CLEAR_MARGIN):
        return None, bound.attempt.blocks
    margin = short_fraction(0.2 * room * size, 0.7 * room * size)
    finding = certify(setting, target - margin, stage, budget, exact, at_origin=True)
    certificate = finding.certificate
    if certificate is None or (not certificate.is_exact and room <= CLEAR_MARGIN):
        return None, finding.attempt.blocks
    statement = replace(certificate.statement, claim=Constraint(target, ">"))
    return certificate.raised_by(margin, statement), finding.attempt.blocks
