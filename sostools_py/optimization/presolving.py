"""The strategy that reduces and scales the problem, and lists the relaxations to try on it."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from typing import Any

from sostools_py.algebra.numbers import short_fraction
from sostools_py.errors import InputError, TooLargeError
from sostools_py.expressions import Polynomial, convert
from sostools_py.expressions.identity import Sparsity
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.theorem import Holds
from sostools_py.optimization.bounds import Bounder
from sostools_py.optimization.nonnegativity import nonnegativity
from sostools_py.optimization.options import MinimizeOptions
from sostools_py.optimization.presolved import PresolvedProblem, new_decision
from sostools_py.optimization.stages import EXTRA_DEGREES, RelaxationSpec, focused, ladder
from sostools_py.optimization.state import Minimization
from sostools_py.relaxation.options import Options
from sostools_py.runtime.work import Work
from sostools_py.search.scheduler import Once


class Presolve(Once[Minimization]):
    name = "presolving"

    def applies(self, state: Minimization) -> bool:
        is_decided = not state.is_open or (state.root is not None and state.root.is_closed)
        return not (state.bounder or state.integers or is_decided)

    def forecast(self, state: Minimization) -> float:
        """A large quadratic problem goes to the trees first, for as long as they make headway."""
        waits = state.is_large_quadratic and not state.is_stalled
        return (state.work_left + state.branching_work) / 2 if waits else 0.0

    def run(self, state: Minimization, work: Work) -> Iterable[Any]:
        how, objective, region = state.how, state.objective, state.region
        if how.method != "sos" and region.matrices:
            raise InputError(f"method={how.method!r} takes scalar constraints only")
        if how.method == "krivine":
            region = _with_proved_limits(state, work)
        guides = objective[: 1 + bool(objective[1].degree)]
        try:
            setting = PresolvedProblem.of(
                region, guides, state.variables, how.options, work, len(guides) == 1
            )
        except TooLargeError as error:
            state.refusal = error
            return ()
        bounder = Bounder(setting, objective, _sign(setting, objective[1]), how.exact)
        stages = _stages(bounder, how.order, how.method, how.sparsity, how.cone)
        loose = state.root.loosest() if state.root else ()
        if ranked := [name for name in loose if name in setting.remaining]:
            stages = chain(focused(ranked), (stage for stage in stages if stage.degree > 2))
        state.relax_by(bounder, (replace(stage, cone=how.cone) for stage in stages))
        return ()


def _sign(setting: PresolvedProblem, denominator: Polynomial) -> Holds | None:
    """p / q >= c follows from p - c q >= 0 only if q >= 0. Failing a proof, p q / q^2 is used."""
    for sign in (1, -1) if denominator.degree else ():
        if theorem := nonnegativity(setting, sign * denominator):
            return theorem
    return None


def _with_proved_limits(state: Minimization, work: Work) -> SemialgebraicSet:
    """Krivine's factors u - g, and limits on the variables, where a relaxation proves them.

    On a polytope they follow from the linear constraints, and add nothing.
    """
    region, how = state.region, MinimizeOptions(Options(state.how.options.solver))
    nonlinear = [g for g in region.inequalities if g.degree > 1]
    if not nonlinear and all(h.degree <= 1 for h in region.equalities):
        return region
    names = convert.covering_names(None, sorted({*region.variables, *state.objective[0].variables}))
    limits = []
    for p in (*nonlinear, *(sign * Polynomial.variable(v) for v in names for sign in (1, -1))):
        found = state.lemma(-p, region.relaxed(), None, how, work)
        if math.isfinite(top := -found.lower_bound):
            above = math.nextafter(top, math.inf)
            limits.append(short_fraction(above, top + 1e-5 * max(1.0, abs(top))) - p.to_exact())
    return replace(region, inequalities=(*region.inequalities, *limits))


def _stages(
    bounder: Bounder, order: int | None, method: str, sparsity: Sparsity | None, cone: str
) -> Iterable[RelaxationSpec]:
    setting, reduction = bounder.setting, bounder.setting.reduction
    objective = (bounder.numerator, bounder.denominator)
    degree = max(reduction.reduce(p).degree for p in objective)
    target = reduction.reduce(bounder.numerator) - new_decision() * reduction.reduce(
        bounder.denominator
    )
    conjugates = setting.in_conjugates(target) if cone == method == "sos" else None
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
            RelaxationSpec(2 * order, sparsity=sparsity or Sparsity()).within(conjugates)
            if method == "sos"
            else RelaxationSpec(order, is_linear=True)
        ]
    if method != "sos":
        lowest = max(degree, reduction.region.degree, 1)
        return (RelaxationSpec(d, is_linear=True) for d in range(lowest, lowest + EXTRA_DEGREES))
    region = reduction.region.relaxed()
    return ladder(target, region, setting.remaining, setting.is_compact, None, sparsity, conjugates)
