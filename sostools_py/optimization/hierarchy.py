"""The moment-SOS hierarchy as a strategy (Lasserre, 2001): each step is the next relaxation.

A relaxation is solved in one scaling after another while accuracy falls short. Its moments give
points. A thorough proof of its bound is sought only if that would close the gap, or at the end.
"""

import math
from collections.abc import Generator, Iterator
from contextlib import suppress
from typing import Any

from sostools_py.algebra.numbers import short_fraction
from sostools_py.errors import TooLargeError
from sostools_py.kernel.theorem import Empty
from sostools_py.moments.invariant import InvariantMoments
from sostools_py.optimization.bounds import Bound, Bounder
from sostools_py.optimization.guessing import Guesser, PoorScaling
from sostools_py.optimization.refutation import refute
from sostools_py.optimization.results import Step
from sostools_py.optimization.scalings import candidate_scalings
from sostools_py.optimization.stages import OVERESTIMATE, RelaxationSpec, further
from sostools_py.optimization.state import Minimization
from sostools_py.relaxation.numerical import NumericalSolution
from sostools_py.relaxation.recovery import effort
from sostools_py.relaxation.scalings import scaling_from_moments
from sostools_py.runtime.work import OutOfTime, Stopwatch, Tally, Work
from sostools_py.sdp.problem import Outcome
from sostools_py.search.incumbent import tolerance
from sostools_py.search.state import ProvedBound
from sostools_py.structure.affine import AffineScaling
from sostools_py.structure.phases import favours_powers

SCALINGS_PER_STAGE = 4  # each costs a solve; then a stronger relaxation is the better bet
FRUITLESS_STAGES = 5  # in a row that the solver cannot finish
UNPROVED_STAGES = 3  # that close the gap without a theorem, after which no other is likely to
SMALL = 10_000  # Gram entries up to which a rational bound is sought unasked
EXTRACTION_OVERTIME = 0.9  # of what a call has past its limit, to turn moments into points
NEARLY_CLOSED = 100.0  # tolerances between the solver's unchecked value and the best point
TRAILING_SHARE = 0.4  # of the work that is left, for a stage when a tree's bound is the better


class Hierarchy:
    def __init__(self) -> None:
        self._stage: RelaxationSpec | None = None  # the next; None for the last proof
        self._cost: float | None = None  # of that step, once it is known
        self._forecast = 0.0
        self._further: Work | None = None  # for all stages after the first
        self._fruitless = self._unproved = 0
        self._good_scaling: AffineScaling | None = None
        self._examined: list[NumericalSolution] = []

    @property
    def name(self) -> str:
        return str(self._stage or "the end of the relaxations")

    def cost(self, state: Minimization) -> float | None:
        """The trees get as much work first while they make headway, up to half of what is left."""
        if state.stages is None or not state.is_open or (state.root and state.root.is_closed):
            return None
        if self._cost is None:
            goes_on = self._fruitless < FRUITLESS_STAGES and self._unproved < UNPROVED_STAGES
            self._stage, self._forecast = next(state.stages, None) if goes_on else None, 0.0
            if self._stage is not None and state.may_branch:
                reduction = state.setting.reduction
                target, region = reduction.reduce(state.objective[0]), reduction.region.relaxed()
                self._forecast = self._stage.forecast(target, region, reduction.remaining)
            self._cost = min(self._forecast, state.work_left / 2)
            if state.phases and self._forecast < state.work_left:
                self._cost = 0.0  # a tree would have to cover a whole circle of minimizers
        return 0.0 if state.is_stalled else self._cost

    def step(self, state: Minimization, work: Work) -> Iterator[Any]:
        stage, self._cost, own = self._stage, None, self._further or work
        if stage is None:
            state.stages = None
            if likely := state.likely:
                yield from self._prove(state, likely, work)
            return
        if stage.sparsity.focus and state.root:  # a tree's first node was the first relaxation
            own = further(own)
        if _trails(state):
            own = further(own).part(TRAILING_SHARE)
            if self._forecast > OVERESTIMATE * own.remaining:
                state.stages = None
                return
        try:
            is_solved = yield from self._solve(state, stage, own)
            self._fruitless = 0 if is_solved else self._fruitless + 1
        except OutOfTime:
            spent = "the time limit" if work.is_limited else "the default effort"
            state.obstacle, state.stages = f"{spent} did not allow {stage}", iter(())
        except TooLargeError as error:
            state.obstacle, self._fruitless = f"{stage} is too large. {error}", self._fruitless + 1
            if self._further is None and not stage.is_shortcut:
                state.refusal, state.stages = error, None
            elif not stage.sparsity:
                state.stages = iter(())
        if not stage.is_shortcut:
            self._further = self._further or further(work)
        state.is_stalled = False

    def _solve(
        self, state: Minimization, stage: RelaxationSpec, work: Work
    ) -> Generator[Any, None, bool]:
        """One stage, in further scalings while accuracy falls short. True if it was solved."""
        tried: list[AffineScaling] = []
        suggested: list[AffineScaling] = []
        is_examined, setting = False, state.setting
        most = 1 if stage.is_shortcut else SCALINGS_PER_STAGE
        while len(tried) < most and state.is_open:
            listed = (*self._scalings(state, stage), *suggested)
            if (scaling := next((one for one in listed if one not in tried), None)) is None:
                break
            tried.append(scaling)
            tally, may_rescale = Tally(), len(tried) < most - 1
            try:
                bound = yield from _relax(state, stage, scaling, may_rescale, work)
            except PoorScaling:
                continue
            outcome, spent = bound.solution.result.solution.outcome, tally.spent
            state.relaxation_work += spent
            if outcome is Outcome.UNBOUNDED and not len(state.incumbent.points):
                yield from _refutation(state, stage, work)
            if _promises(state, bound) and state.is_open and not is_examined:
                bound, is_examined = (yield from self._prove(state, bound, work)), True
            is_deferred = bound.falls_short and _is_clearly_open(state, bound)
            if outcome is Outcome.INFEASIBLE or _is_accurate(state, bound) or is_deferred:
                self._good_scaling = scaling if bound.value > -math.inf else self._good_scaling
                return True
            work.check(spent)
            if setting.is_rescalable and (moments := bound.moments):
                suggested.append(scaling_from_moments(scaling, [moments]))
        own = [bound for bound in state.relaxations if bound.stage == stage]
        if own and state.is_open and not is_examined and len(state.incumbent.points):
            own[0] = yield from self._prove(state, own[0], work)
        yield from _close_exactly(state, own, work)
        self._unproved += not stage.is_shortcut and any(_promises(state, bound) for bound in own)
        return any(bound.uncertainty <= tolerance(bound.value) < math.inf for bound in own)

    def _prove(self, state: Minimization, bound: Bound, work: Work) -> Generator[Any, None, Bound]:
        """Seek the bound's proof thoroughly. If its true value is lower, follow that to a point."""
        if any(attempt.model is bound.solution.model for attempt in self._examined):
            return bound
        self._examined.append(bound.solution)
        work.progress.stage(f"proving the bound of {bound.stage}")
        work = effort(work, bound.solution)
        found = _bounder(state).recover(bound, work)
        state.relaxations[state.relaxations.index(bound)] = found
        yield found
        if (
            found.solution is not bound.solution
            and not state.is_closed
            and (moments := found.moments)
        ):
            state.descender.follow(moments, work)
            yield state.incumbent
        is_far = found.falls_short and not _promises(state, found)
        if is_far and state.is_open and found.solution.result.is_feasible:
            yield from _exactly(state, found, found.estimate, work)
        return found

    def _scalings(self, state: Minimization, stage: RelaxationSpec) -> list[AffineScaling]:
        setting, incumbent = state.setting, state.incumbent
        objective = setting.reduction.reduce(_bounder(state).numerator)
        degree = 0 if stage.sparsity else stage.degree
        scalings = candidate_scalings(setting, objective, incumbent.points, incumbent.value, degree)
        scalings.sort(key=lambda scaling: scaling != self._good_scaling)
        if stage.conjugates is None:
            return scalings
        if stage.is_large_and_quadratic(setting.remaining):
            return [AffineScaling(stage.conjugates.axes), *scalings]
        if not stage.sparsity and favours_powers(setting.group, stage.conjugates, stage.degree):
            return [*scalings[:1], stage.conjugates, *scalings[1:]]
        region = setting.reduction.region.relaxed()
        fits = stage.fits_in_powers(objective, region, setting.remaining, state.work_left)
        return [stage.conjugates, *scalings * fits]


def _relax(
    state: Minimization,
    stage: RelaxationSpec,
    scaling: AffineScaling,
    may_rescale: bool,
    work: Work,
) -> Generator[Any, None, Bound]:
    """One solve, and the points in its moments."""
    descender, setting, stopwatch = state.descender, state.setting, Stopwatch()
    work.check()
    level = state.incumbent.value if len(state.incumbent.points) else 0.0
    descender.move_to(scaling)
    may_rescale &= setting.is_rescalable and not setting.is_compact
    bound = _bounder(state).solve(
        stage, scaling, level, work, Guesser(descender, may_rescale, work)
    )
    work.progress.step(f"blocks {bound.solution.blocks[:6]}")
    yield bound
    with suppress(OutOfTime):
        if moments := bound.moments:
            own = stage.conjugates if stage.is_large_and_quadratic(setting.remaining) else None
            if own and moments.frame == AffineScaling(own.axes):
                moments = InvariantMoments.of(moments, own)
            later = work.with_overtime(EXTRACTION_OVERTIME)
            state.has_all_atoms = descender.extract(moments, bound.estimate, later)
    state.history.append(
        Step(str(stage), stage.order, bound.value, stopwatch.seconds, bound.solution.build_seconds)
    )
    yield state.incumbent
    return bound


def _refutation(state: Minimization, stage: RelaxationSpec, work: Work) -> Iterator[ProvedBound]:
    if proof := refute(state.setting, stage, work, state.how.exact).proof:
        assert isinstance(proof.theorem, Empty)
        yield ProvedBound(math.inf, proof.theorem, proof.certificate)


def _close_exactly(state: Minimization, own: list[Bound], work: Work) -> Iterator[Bound]:
    """Just below the best point's value there is more room for an exact certificate."""
    value = state.incumbent.value
    near = [b for b in own if abs(b.estimate - value) <= NEARLY_CLOSED * tolerance(b.estimate)]
    for bound in sorted(near, key=lambda b: abs(b.estimate - value))[:2]:
        if state.is_open:
            yield from _exactly(state, bound, value, work)


def _exactly(state: Minimization, bound: Bound, top: float, work: Work) -> Iterator[Bound]:
    if sum(n**2 for n in bound.solution.blocks) <= SMALL:
        level = short_fraction(top - 0.85 * tolerance(top), top - 0.5 * tolerance(top))
        if found := _bounder(state).exactly(bound, level, work):
            yield found


def _trails(state: Minimization) -> bool:
    """Whether a tree has proved more than any relaxation so far seems to give."""
    if state.root is None or not state.relaxations or state.leading_relaxation or not state.proved:
        return False
    return (likely := state.likely) is None or likely.estimate < state.bound


def _promises(state: Minimization, bound: Bound) -> bool:
    """Whether the solver's value would about close the gap, if only it were proved."""
    distance = abs(bound.estimate - state.incumbent.value)
    return bound.falls_short and distance <= NEARLY_CLOSED * tolerance(bound.estimate)


def _is_clearly_open(state: Minimization, bound: Bound) -> bool:
    """Whether the next stage is needed anyway, so that this one's proof can wait."""
    gap = min(state.incumbent.value - bound.estimate, abs(bound.estimate) + 1.0)
    result = bound.solution.result
    is_wide = gap > NEARLY_CLOSED * tolerance(bound.estimate) and result.gap < 0.1 * gap
    return state.how.order is None and result.is_feasible and is_wide


def _is_accurate(state: Minimization, bound: Bound) -> bool:
    """Whether a more accurate solve of the same relaxation could change nothing."""
    if (value := bound.value) == -math.inf:
        return False
    gap = min(state.incumbent.value - value, abs(value) + 1.0) if state.how.order is None else 0.0
    return state.is_closed or bound.uncertainty <= max(0.5 * tolerance(value), 0.1 * gap)


def _bounder(state: Minimization) -> Bounder:
    assert state.bounder is not None
    return state.bounder
