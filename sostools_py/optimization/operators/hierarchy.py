"""The hierarchy of Navascues, Pironio and Acin, as a strategy.

At order d it finds the largest c for which the objective less c is a sum of Hermitian squares of
words of length d, with multiples of the constraints.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

from sostools_py.certificates.factors import Factors
from sostools_py.errors import InputError, TooLargeError
from sostools_py.expressions import Polynomial
from sostools_py.optimization.operators.proofs import contradicted, proved
from sostools_py.optimization.operators.state import OperatorMinimization, Relaxed
from sostools_py.optimization.presolved import new_decision
from sostools_py.optimization.results import Step
from sostools_py.optimization.stages import further
from sostools_py.relaxation.model import Model
from sostools_py.relaxation.numerical import Relaxation
from sostools_py.relaxation.operators import OperatorRelaxation, length_of
from sostools_py.relaxation.recovery import QUICK, THOROUGH, Refusal, effort, outcomes
from sostools_py.runtime.work import OutOfTime, Stopwatch, Tally, Work
from sostools_py.search.incumbent import tolerance

SHORTFALL = 0.4  # of the tolerance: a proof this far below the solver's value may be improved
GROWTH = 10.0  # of the work, from one order to the next; about the least that is seen
IDLE_ORDERS = 2  # that gain nothing, after which no higher one is tried


class Hierarchy:
    def __init__(self) -> None:
        self._order: int | None = None  # the last
        self._cost: float | None = 0.0
        self._further: Work | None = None
        self._idle = 0

    @property
    def name(self) -> str:
        return "the first relaxation" if self._order is None else f"order {self._order + 1}"

    def cost(self, state: OperatorMinimization) -> float | None:
        return self._cost

    def step(self, state: OperatorMinimization, work: Work) -> Iterator[Relaxed]:
        self._cost, is_first, before = None, self._order is None, state.bound
        watch, tally = Stopwatch(), Tally()
        relaxation = _first(state) if self._order is None else _at(state, self._order + 1)
        self._order, own = relaxation.order, self._further or work
        try:
            with own.with_overtime(1.0).enforced():
                found = _solved(state, relaxation, own)
        except TooLargeError:
            if is_first:
                raise
            return
        built = found.solution.build_seconds if found.solution else 0.0
        state.history.append(
            Step(words_for(relaxation), self._order, found.bound, watch.seconds, built)
        )
        state.relaxation_work += tally.spent
        yield found
        self._further = self._further or further(work)
        self._idle += (
            not found.bound > before + tolerance(found.bound, state.gap) * (before > -math.inf)
            if found.theorem
            else 1
        )
        is_free = state.order is None and state.basis is None and self._idle < IDLE_ORDERS
        if is_free and GROWTH * tally.spent < self._further.remaining:
            self._cost = GROWTH * tally.spent


def words_for(relaxation: OperatorRelaxation) -> str:
    return f"order {relaxation.order}" if relaxation.basis is None else "the given basis"


def _at(state: OperatorMinimization, order: int) -> OperatorRelaxation:
    return OperatorRelaxation(state.region, state.objective, order, state.basis)


def _first(state: OperatorMinimization) -> OperatorRelaxation:
    longest = max([1, *(length_of(p.terms) for p in state.basis or ())])
    relaxation = _at(state, state.order or longest)
    relaxation.require_hermitian()
    if (least := relaxation.least_order) <= relaxation.order:
        return relaxation
    if state.order is not None or state.basis is not None:
        raise InputError(f"this problem needs words of length {least}, so order={least} or more")
    return _at(state, least)


def _solved(state: OperatorMinimization, relaxation: OperatorRelaxation, work: Work) -> Relaxed:
    found = Relaxed(relaxation)
    if relaxation.presentation.rewriting.is_trivial:
        return contradicted(found)
    level, options = new_decision(), state.options
    group = relaxation.group() if options.symmetry is True and not state.sparsity else None
    model = Model.of(relaxation.identity(state.objective - level, state.sparsity), level, group)
    model = replace(model, gap=state.gap)
    compiled = Relaxation(model, Factors(relaxation.scaling), options.solver, work)
    found = replace(found, solution=(solution := compiled.solve(work)))
    if solution.looks_unbounded:
        model = Model.of(relaxation.identity(Polynomial.constant(-1), state.sparsity), None, group)
        solution = compiled.variant(model, relaxation.scaling, work).solve(work)
    if solution.looks_hopeless:
        return found
    with suppress(OutOfTime):
        rule = partial(proved, replace(found, certified=solution))
        for outcome in outcomes(solution, rule, effort(work, solution), QUICK | THOROUGH):
            if isinstance(outcome, Refusal):
                found = replace(found, refusal=outcome.reason)
            elif outcome.proof.bound > found.bound:
                found = outcome.proof
            if found.bound >= solution.value - SHORTFALL * solution.tolerance:
                break
    return found
