"""The minimum of a polynomial, or of one ratio, on a polynomial set: state, search, result."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from sostools_py.branching.workers import Spreader
from sostools_py.expressions import ONE, Polynomial, VariablesLike, convert, variables_in
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.local.existence import Existence
from sostools_py.local.kkt import kkt_multipliers
from sostools_py.optimization import minimizers, strategies
from sostools_py.optimization.bounds import Bounder
from sostools_py.optimization.conclusion import conclusion
from sostools_py.optimization.constellations import minimum_on_circles
from sostools_py.optimization.feasibility import Problem, with_checked_points
from sostools_py.optimization.integers import on_scalar_set
from sostools_py.optimization.options import MinimizeOptions
from sostools_py.optimization.results import OUT_OF_TIME, Optimum
from sostools_py.optimization.stages import DEFAULT_EFFORT, RelaxationSpec
from sostools_py.optimization.state import Minimization, details_of
from sostools_py.relaxation.claims import approximation
from sostools_py.runtime.work import OutOfTime, Work, without_cutoff
from sostools_py.search.incumbent import Incumbent
from sostools_py.search.scheduler import search
from sostools_py.status import Status

FREE_PHASES = "; phases are free, so a point stands for all its rotations"


def global_minimum(
    objective: tuple[Polynomial, Polynomial],
    region: SemialgebraicSet,
    variables: VariablesLike | None,
    how: MinimizeOptions,
    work: Work,
    constraints: Sequence[Any] = (),
    cutoff: float = math.inf,
) -> Optimum:
    """`constraints` are those that get multipliers. A bound that reaches `cutoff` is enough.

    With integers, the objective is no quotient. The points are not proved yet.
    """
    names = _names(objective, region, variables)

    def minimum(on: SemialgebraicSet, may_branch: bool) -> Optimum:
        return _solved(_state(objective, on, names, how, work, may_branch, cutoff), constraints)

    def on_set(given: SemialgebraicSet) -> Optimum:
        if how.integers.intersection(names):
            return on_scalar_set(
                given, lambda on: minimum(on, how.order is None and how.method == "sos")
            )
        is_plain = not (given.matrices or given.nonzero or given.is_everything)
        return minimum(given, is_plain and objective[1] == 1 and how.is_automatic)

    # An exact certificate is saved, so it must be in the user's own constraints.
    return on_set(region) if how.exact else minimum_on_circles(region, on_set)


def polynomial_minimum(
    objective: tuple[Polynomial, Polynomial],
    region: SemialgebraicSet,
    variables: VariablesLike | None,
    how: MinimizeOptions,
    work: Work,
) -> Optimum:
    """Over the real points, and without a tree, so that the certificate is an identity."""
    names, real = _names(objective, region, variables), replace(how, integers=frozenset())
    return _solved(_state(objective, region, names, real, work), ())


def solve_hierarchy(
    bounder: Bounder,
    constraints: Sequence[Any],
    stages: Iterable[RelaxationSpec],
    order: int | None,
) -> Optimum:
    """Just these stages of a presolved problem, with proved points. `order` is the user's."""
    setting, (top, bottom) = bounder.setting, bounder.objective
    how, reduction = MinimizeOptions(setting.options, order=order), setting.reduction
    state = _state(bounder.objective, reduction.original, reduction.variables, how, setting.work)
    state.explores = False
    state.relax_by(bounder, stages)
    highest = top if bounder.leeway is None else top.to_exact() + bounder.leeway.to_exact()
    problem = Problem(reduction.original, (highest, bottom))
    return with_checked_points(_solved(state, constraints), problem, how.gap, setting.work)


def _names(
    objective: tuple[Polynomial, Polynomial],
    region: SemialgebraicSet,
    variables: VariablesLike | None,
) -> tuple[str, ...]:
    listed = map(convert.require_in_range, (*objective, *region.polynomials()))
    return convert.covering_names(variables, variables_in(listed))


def _state(
    objective: tuple[Polynomial, Polynomial],
    region: SemialgebraicSet,
    variables: tuple[str, ...],
    how: MinimizeOptions,
    work: Work,
    may_branch: bool = False,
    cutoff: float = math.inf,
) -> Minimization:
    integers = how.integers.intersection(variables)
    screen = Existence(region, variables, integers) if how.is_wary else None
    return Minimization(
        objective=objective,
        region=region,
        variables=variables,
        integers=integers,
        how=how,
        gap=how.gap,
        wants_exact=how.exact,
        cutoff=cutoff,
        work=work,
        incumbent=Incumbent(len(variables), screen),
        may_branch=may_branch,
        allowance=math.inf if work.is_limited else DEFAULT_EFFORT,
        spreader=None if how.executor is None else Spreader(how.executor),
        lemma=lambda p, *rest: polynomial_minimum((p, ONE), *rest),
    )


def _solved(state: Minimization, constraints: Sequence[Any]) -> Optimum:
    with suppress(OutOfTime):
        search(state, [make() for make in strategies.POLYNOMIALS], state.work)
    state.stages = None
    with suppress(OutOfTime):
        search(state, [make() for make in strategies.AFTERWARDS], state.work.with_overtime(1.0))
    if state.refusal is not None and state.proved is None:
        raise state.refusal
    with without_cutoff():
        return _result(state, constraints)


def _result(state: Minimization, constraints: Sequence[Any]) -> Optimum:
    scales, advice = state.scales, _advice(state)
    if orbits := None if state.witness else state.orbits():
        state.incumbent.hold(orbits[0], state.incumbent.values[orbits[1]])
    result = conclusion(state, _draft(state, advice), scales, advice)
    if state.integers:
        return result
    fields: dict[str, Any] = {
        "_multipliers": partial(
            kkt_multipliers, state.objective, constraints, state.variables, result.points, scales
        )
    }
    if orbits:
        fields["message"] = result.message + FREE_PHASES
    elif result.status is Status.OPTIMAL and state.minimizers is not None:
        message = result.message.replace("; no exact", "; there is no other; no exact")
        message += "; there is no other" * (message == result.message)
        fields |= {"_complete": state.minimizers, "message": message}
    elif result.status is Status.OPTIMAL and (best := state.leading_relaxation):
        # The theorem behind `complete` is sought only if that is read.
        problem = state.setting.scope, state.objective, state.variables
        question = minimizers.Question(*problem, result.points, scales)
        amount = min(minimizers.MOST_WORK, max(0.0, state.work.remaining))
        if state.bounder is not None and state.is_as_stated:
            identity = None if best.stage.power else best.identity
            fields["_complete"] = partial(question.answer, identity, amount)
    return replace(result, **fields)


def _draft(state: Minimization, advice: str) -> Optimum:
    likely, best = state.likely, state.leading_relaxation
    has_begun = state.bounder is not None or state.root is not None
    estimates = [
        bound.estimate for bound in (best, likely) if bound and bound.estimate > state.bound
    ]
    draft = Optimum(
        status=Status.UNKNOWN,
        message=f"{_why_no_bound(state)}; {advice}" if has_begun else OUT_OF_TIME,
        variables=state.variables,
        points=state.incumbent.points[:0],
        blocks=state.relaxations[-1].solution.blocks if state.relaxations else [],
        history=tuple(state.history),
        order=state.history[-1].order if state.history else state.how.order,
        nodes=state.root.count if state.root else 0,
        estimate=math.nan if state.is_settled else max(estimates, default=math.nan),
    )
    if likely is None or state.proved is not None or state.is_settled:
        return draft
    missing = approximation(likely.solution.identities, likely.refusal, state.work.is_spent)
    message = f"at {likely.stage} {missing}"
    return replace(draft, status=Status.APPROXIMATE, message=message, **details_of(likely))


def _advice(state: Minimization) -> str:
    root, is_late = state.root, state.work.is_spent
    if root is None or (state.bounder and (state.leading_relaxation or not state.proved)):
        usual = "try a higher order" if state.how.order else "higher orders did not help"
        return state.obstacle or ("the time limit was reached" if is_late else usual)
    if not state.may_branch:
        return "leave order out to branch"
    if root.is_finished and state.proved is not None:
        return "the nodes cannot be split further"
    if state.integers and (names := root.unbounded()):
        return f"give {names[0]} a range"
    return (
        "the time limit was reached" if state.work.is_limited else "a time_limit buys more effort"
    )


def _why_no_bound(state: Minimization) -> str:
    if not state.relaxations:
        return "no relaxation was solved" if state.bounder else "no bound was proved"
    hint = "" if state.setting.is_compact else " (bounds on the variables usually help)"
    if state.relaxations[-1].solution.looks_infeasible:
        return f"the relaxation has no finite bound, which does not show that there is none{hint}"
    return f"no bound from the solver passed the check{hint}"
