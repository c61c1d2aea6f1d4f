"""`minimize` and `maximize`: global optimization by the moment-SOS hierarchy (Lasserre, 2001)."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sostools_py.algebra import Polynomial, convert
from sostools_py.algebra.constraints import as_constraints
from sostools_py.algebra.numbers import short_fraction
from sostools_py.algebra.rational import as_pair
from sostools_py.algebra.semialgebraic import SemialgebraicSet
from sostools_py.errors import InputError
from sostools_py.gram.identity import Sparsity, checked_cone
from sostools_py.program.options import Options
from sostools_py.runtime.budget import Budget
from sostools_py.runtime.threads import one_thread
from sostools_py.status import Status
from sostools_py.tasks.bounds import Bounder
from sostools_py.tasks.hierarchy import Hierarchy
from sostools_py.tasks.incumbent import Incumbent, sorted_points
from sostools_py.tasks.kkt import kkt_multipliers
from sostools_py.tasks.nonnegativity import is_provably_nonnegative
from sostools_py.tasks.results import Optimum
from sostools_py.tasks.setting import Setting, new_decision
from sostools_py.tasks.stages import EXTRA_DEGREES, Stage, ladder

METHODS = ("sos", "handelman", "krivine")


def minimize(
    f: Any,
    subject_to: Any = (),
    variables: Any = None,
    order: int | None = None,
    exact: bool = False,
    *,
    method: str = "sos",
    scaling: Any = True,
    symmetry: Any = True,
    sparsity: Any = "auto",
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
    with Budget.start(time_limit, verbose) as budget, one_thread():
        convert.require_rational([f, subject_to] * bool(exact))
        numerator, denominator = (convert.as_known(p, "minimize") for p in as_pair(f))
        constraints = as_constraints(subject_to)
        region = SemialgebraicSet.of(constraints).require_closed("minimize")
        if method not in METHODS:
            raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
        if method != "sos" and region.matrices:
            raise InputError(f"method={method!r} takes scalar constraints only")
        if method == "krivine":
            region = _with_proved_limits(region, numerator, solver, budget)
        guides = [numerator, denominator][: 1 + bool(denominator.degree)]
        options = Options(
            solver, scaling if checked_cone(cone) == "sos" else False, symmetry, basis
        )
        setting = Setting.of(region, guides, variables, options, budget, len(guides) == 1)
        bounder = Bounder(
            setting, *_with_nonnegative_denominator(setting, numerator, denominator), exact
        )
        hierarchy = Hierarchy(
            bounder, Incumbent(setting.search(numerator, denominator)), order is None
        )
        stages = _stages(
            bounder, order, method, None if sparsity == "auto" else Sparsity.of(sparsity)
        )
        hierarchy.run(replace(stage, cone=cone) for stage in stages)
        result = _conclusion(hierarchy, exact, order)
        scales = hierarchy.incumbent.search.scales
        multipliers = partial(
            kkt_multipliers,
            (numerator, denominator),
            constraints,
            result.variables,
            result.points,
            scales,
        )
        return replace(result, _multipliers=multipliers)


def maximize(
    f: Any,
    subject_to: Any = (),
    variables: Any = None,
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
        history=tuple(replace(step, bound=0.0 - step.bound) for step in result.history),
    )


def _with_nonnegative_denominator(
    setting: Setting, numerator: Polynomial, denominator: Polynomial
) -> tuple[Polynomial, Polynomial]:
    """p / q >= c follows from p - c q >= 0 only if q >= 0. Failing a proof, use p q / q^2."""
    if not denominator.degree:
        return numerator, denominator
    for sign in (1, -1):
        if is_provably_nonnegative(setting, sign * denominator):
            return sign * numerator, sign * denominator
    return numerator * denominator, denominator**2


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
        found = maximize(p, region.constraints(), solver=solver, time_limit=seconds, verbose=False)
        if math.isfinite(top := found.upper_bound):
            limits.append(short_fraction(top, top + 1e-5 * max(1.0, abs(top))) - p)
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
    return ladder(target, reduction.region, setting.remaining, setting.is_compact, None, sparsity)


def _conclusion(hierarchy: Hierarchy, exact: bool, order: int | None) -> Optimum:
    incumbent, best = hierarchy.incumbent, hierarchy.best
    variables = hierarchy.setting.reduction.variables
    result = Optimum(
        status=Status.UNKNOWN,
        message="",
        variables=variables,
        points=np.zeros((0, len(variables))),
        blocks=hierarchy.blocks,
        history=tuple(hierarchy.history),
        order=hierarchy.history[-1].order if hierarchy.history else order,
    )
    if hierarchy.witness is not None:
        message = f"the objective has no bound along the feasible curve {hierarchy.witness}"
        witness, low = hierarchy.witness, -math.inf
        return replace(
            result, status=Status.UNBOUNDED, message=message, witness=witness, upper_bound=low
        )
    if hierarchy.refutation is not None and not len(incumbent.points):
        message, proof = "the certificate shows that no point is feasible", hierarchy.refutation
        return replace(
            result,
            status=Status.INFEASIBLE,
            message=message,
            certificate=proof,
            lower_bound=math.inf,
        )
    points = sorted_points(incumbent.points, incumbent.search.scales)
    if len(points):
        result = replace(result, points=points, upper_bound=incumbent.value, value=incumbent.value)
    advice = hierarchy.obstacle or ("try a higher order" if order else "higher orders did not help")
    if best is None:
        return replace(result, message=f"{_why_no_bound(hierarchy)}; {advice}")

    bound, certificate, note = min(best.value, incumbent.value), best.certificate, ""
    if exact and (found := hierarchy.exact_bound()):
        bound, certificate = float(found[0]), found[1]
    elif exact:
        note = "; no exact certificate was found, so the bound is numerical"
    if hierarchy.is_closed:
        count = f"{len(points)} point{'s' * (len(points) > 1)}"
        extent = (
            "the rank test shows there is no other"
            if hierarchy.is_complete
            else "there may be others"
        )
        message = f"the bound from {best.stage} is attained at {count}; {extent}"
    else:
        found_text = (
            f"a gap of {incumbent.value - bound:.3g} remains"
            if len(points)
            else "no point was found"
        )
        message = f"the bound comes from {best.stage}, and {found_text}; {advice}"
    return replace(
        result,
        status=Status.OPTIMAL if hierarchy.is_closed else Status.BOUND,
        message=message + note,
        lower_bound=bound,
        certificate=certificate,
        complete=hierarchy.is_complete,
        order=best.stage.order,
        relaxation=str(best.stage),
        moments=best.moments,
        blocks=best.attempt.blocks,
        report=best.attempt.report,
    )


def _why_no_bound(hierarchy: Hierarchy) -> str:
    if not hierarchy.bounds:
        return "no relaxation was solved"
    hint = "" if hierarchy.setting.is_compact else " (bounds on the variables usually help)"
    if hierarchy.bounds[-1].attempt.status is Status.INFEASIBLE:
        return f"the relaxation has no finite bound, which does not show that there is none{hint}"
    return f"no bound from the solver passed the check{hint}"
