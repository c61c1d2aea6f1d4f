"""`minimize` and `maximize`: global optimization by the moment-SOS hierarchy (Lasserre, 2001)."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sostools_py.algebra.numbers import short_fraction
from sostools_py.errors import InputError
from sostools_py.expressions import Polynomial, convert
from sostools_py.expressions.assumptions import assumed
from sostools_py.expressions.convert import as_constraints
from sostools_py.expressions.identity import Sparsity, checked_cone
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.expressions.values import ConstraintLike, PolynomialLike, VariablesLike, as_pair
from sostools_py.kernel.theorem import Holds
from sostools_py.local.kkt import kkt_multipliers
from sostools_py.optimization.bounds import Bounder
from sostools_py.optimization.conclusion import conclusion
from sostools_py.optimization.hierarchy import Hierarchy
from sostools_py.optimization.incumbent import Incumbent
from sostools_py.optimization.nonnegativity import nonnegativity
from sostools_py.optimization.results import OUT_OF_TIME, Optimum
from sostools_py.optimization.setting import Setting, new_decision
from sostools_py.optimization.stages import EXTRA_DEGREES, Stage, ladder
from sostools_py.program.options import Options
from sostools_py.runtime.budget import Budget, OutOfTime, cutoff_at
from sostools_py.runtime.threads import one_thread
from sostools_py.status import Status
from sostools_py.structure.frame import Scaling
from sostools_py.structure.groups import Symmetry

METHODS = ("sos", "handelman", "krivine")


def minimize(
    f: PolynomialLike,
    subject_to: ConstraintLike = (),
    variables: VariablesLike | None = None,
    order: int | None = None,
    exact: bool = False,
    *,
    method: str = "sos",
    scaling: Scaling = True,
    symmetry: Symmetry = True,
    sparsity: bool | str | Sparsity = "auto",
    basis: str = "auto",
    cone: str = "sos",
    solver: str = "auto",
    time_limit: float | None = None,
    verbose: bool | None = None,
) -> Optimum:
    """The global minimum of a polynomial or a quotient of two, with its minimizers.

    `order` fixes the Lasserre relaxation; by default relaxations are strengthened until the gap
    closes. `exact` asks for a rational bound with an exact certificate. `method` "handelman" or
    "krivine" uses linear programs, and `order` is then their degree. `scaling` is True, False, or
    a dictionary such as {x: 1000, y: (99, 101)} of sizes or ranges. `symmetry`, `sparsity`,
    `basis` and `cone` are as for a `Program`; without `order`, sparse relaxations come first.
    """
    with Budget.start(time_limit, verbose) as budget, one_thread(), suppress(OutOfTime):
        convert.require_rational([f, subject_to] * bool(exact))
        numerator, denominator = (convert.as_known(p, "minimize") for p in as_pair(f))
        constraints = as_constraints(subject_to)
        region = SemialgebraicSet.where(constraints).require_closed("minimize")
        if signs := assumed(given := [numerator, denominator, *constraints]):
            region = SemialgebraicSet.where([*constraints, *signs])
            constraints += assumed(given, closed=True)
        if method not in METHODS:
            raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
        if method != "sos" and region.matrices:
            raise InputError(f"method={method!r} takes scalar constraints only")
        if method == "krivine":
            region = _with_proved_limits(region, numerator, solver, budget)
        guides = [numerator, denominator][: 1 + bool(denominator.degree)]
        options = Options.of(
            solver, scaling if checked_cone(cone) == "sos" else False, symmetry, basis
        )
        setting = Setting.of(region, guides, variables, options, budget, len(guides) == 1)
        bounder = Bounder(setting, (numerator, denominator), _sign(setting, denominator), exact)
        stages = _stages(
            bounder, order, method, None if sparsity == "auto" else Sparsity.of(sparsity)
        )
        coned = (replace(stage, cone=cone) for stage in stages)
        return climb(bounder, constraints, coned, order)
    return Optimum(status=Status.UNKNOWN, message=OUT_OF_TIME, points=np.zeros((0, 0)))


def climb(
    bounder: Bounder,
    constraints: list[Any],
    stages: Iterable[Stage],
    order: int | None,
    explores: bool = True,
) -> Optimum:
    """Run the stages until the gap closes, and report. `order` is the user's, if it was fixed."""
    objective = bounder.objective
    hierarchy = Hierarchy(bounder, Incumbent(bounder.setting.search(*objective)), order is None)
    hierarchy.run(stages, explores)
    with cutoff_at(math.inf):
        result, scales = conclusion(hierarchy, order), hierarchy.incumbent.search.scales
    multipliers = partial(
        kkt_multipliers, objective, constraints, result.variables, result.points, scales
    )
    return replace(result, _multipliers=multipliers)


def maximize(
    f: PolynomialLike,
    subject_to: ConstraintLike = (),
    variables: VariablesLike | None = None,
    order: int | None = None,
    exact: bool = False,
    **options: Any,
) -> Optimum:
    """The global maximum; the arguments are those of `minimize`.

    The certificate proves `upper_bound`, and `lower_bound` is the value at the points.
    """
    convert.require_rational([f] * bool(exact))
    result = minimize(-convert.as_expression(f), subject_to, variables, order, exact, **options)
    return replace(
        result,
        lower_bound=0.0 - result.upper_bound,
        upper_bound=0.0 - result.lower_bound,
        value=0.0 - result.value,
        estimate=0.0 - result.estimate,
        _is_maximum=True,
        history=tuple(replace(step, bound=0.0 - step.bound) for step in result.history),
    )


def _sign(setting: Setting, denominator: Polynomial) -> Holds | None:
    """p / q >= c follows from p - c q >= 0 only if q >= 0. Failing a proof, p q / q^2 is used."""
    for sign in (1, -1) if denominator.degree else ():
        if theorem := nonnegativity(setting, sign * denominator):
            return theorem
    return None


def _with_proved_limits(
    region: SemialgebraicSet, objective: Polynomial, solver: str, budget: Budget
) -> SemialgebraicSet:
    """Krivine's factors u - g, and limits on the variables, where a relaxation proves them.

    On a polytope they follow from the linear constraints, and add nothing.
    """
    nonlinear = [g for g in region.inequalities if g.degree > 1]
    if not nonlinear and all(h.degree <= 1 for h in region.equalities):
        return region
    names = convert.covering_names(None, sorted({*region.variables, *objective.variables}))
    limits = []
    for p in (*nonlinear, *(sign * Polynomial.variable(v) for v in names for sign in (1, -1))):
        seconds = max(0.0, budget.remaining)
        found = maximize(
            p, region.relaxed().constraints(), solver=solver, time_limit=seconds, verbose=False
        )
        if math.isfinite(top := found.upper_bound):
            above = math.nextafter(top, math.inf)
            limits.append(short_fraction(above, top + 1e-5 * max(1.0, abs(top))) - p.to_exact())
    return replace(region, inequalities=(*region.inequalities, *limits))


def _stages(
    bounder: Bounder, order: int | None, method: str, sparsity: Sparsity | None
) -> Iterable[Stage]:
    setting, reduction = bounder.setting, bounder.setting.reduction
    objective = (bounder.numerator, bounder.denominator)
    degree = max(reduction.reduce(p).degree for p in objective)
    if order is not None:
        order = convert.as_count(order, "order", least=1)
        needed = max(reduction.original.degree, *(p.degree for p in objective))
        least = (needed + 1) // 2 if method == "sos" else max(p.degree for p in objective)
        if order < least:
            raise InputError(
                f"order={order} is too low: with polynomials of degree {needed} the smallest "
                f"order is {least}"
            )
        return [
            Stage(2 * order, sparsity=sparsity or Sparsity())
            if method == "sos"
            else Stage(order, is_linear=True)
        ]
    if method != "sos":
        lowest = max(degree, reduction.region.degree, 1)
        return (Stage(d, is_linear=True) for d in range(lowest, lowest + EXTRA_DEGREES))
    target = reduction.reduce(bounder.numerator) - new_decision() * reduction.reduce(
        bounder.denominator
    )
    return ladder(
        target, reduction.region.relaxed(), setting.remaining, setting.is_compact, None, sparsity
    )
