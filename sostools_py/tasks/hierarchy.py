"""Climbing the relaxations until a checked point meets a checked bound."""

import math
import time
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from sostools_py.algebra.numbers import short_fraction
from sostools_py.certificates.certificate import Certificate
from sostools_py.errors import TooLargeError
from sostools_py.program.framing import frame_from_moments
from sostools_py.runtime.budget import Budget, OutOfTime
from sostools_py.sdp.problem import Outcome
from sostools_py.structure.frame import Frame
from sostools_py.tasks.bounds import Bound, Bounder
from sostools_py.tasks.frames import candidate_frames
from sostools_py.tasks.guessing import Guesser, PoorFrame
from sostools_py.tasks.incumbent import Incumbent, tolerance
from sostools_py.tasks.refutation import refute
from sostools_py.tasks.results import Step, Witness
from sostools_py.tasks.stages import Stage, further
from sostools_py.tasks.unbounded import find_witness

FIRST_STARTS = 16
SPREAD = 2.0  # on an unbounded set, half the starts lie up to 10^2 beyond the frame
FRAMES_PER_STAGE = 4
FRUITLESS_STAGES = 5  # in a row that the solver cannot finish
SMALL = 10_000  # Gram entries up to which exact arithmetic is tried unasked
NEARLY_CLOSED = 100.0  # tolerances between the solver's unchecked value and the best point
EXTRACTION_GRACE = 1.0  # seconds past the time limit, to turn the last moments into points


class Hierarchy:
    """The state of one minimization. After `run`, its attributes hold everything that is known."""

    def __init__(self, bounder: Bounder, incumbent: Incumbent, is_climbing: bool) -> None:
        """Unless `is_climbing`, the relaxation's own value is wanted, even if a gap remains."""
        self._is_climbing = is_climbing
        self.setting, self.bounder, self.incumbent = bounder.setting, bounder, incumbent
        self.bounds: list[Bound] = []
        self.history: list[Step] = []
        self.witness: Witness | None = None
        self.refutation: Certificate | None = None
        self.blocks: list[int] = []
        self.is_complete = False
        self.obstacle = ""  # why the climb ended early
        self._good_frame: Frame | None = None
        self._sought_witness_from = -1

    @property
    def best(self) -> Bound | None:
        """The highest bound that no checked point contradicts."""
        value = self.incumbent.value
        ceiling = value + 0.1 * tolerance(value)
        valid = [bound for bound in self.bounds if -math.inf < bound.value <= ceiling]
        if any(bound.is_provisional for bound in valid):
            floor = value - 0.9 * tolerance(value) if self.incumbent.is_at_rest() else math.inf
            valid = [bound for bound in valid if not bound.is_provisional or bound.value >= floor]
        return max(valid, key=lambda bound: bound.value, default=None)

    @property
    def is_closed(self) -> bool:
        best, value = self.best, self.incumbent.value
        return best is not None and value - best.value <= 0.9 * tolerance(
            min(abs(value), abs(best.value))
        )

    @property
    def is_settled(self) -> bool:
        return self.is_closed or self.witness is not None or self.refutation is not None

    def run(self, stages: Iterable[Stage], explores: bool) -> None:
        """`explores` begins with a local search from random starts, which guides the scaling."""
        budget, search = self.setting.budget, self.incumbent.search
        spread = 0.0 if self.setting.is_compact else SPREAD
        starts = [search.random_starts(FIRST_STARTS // 2, s) for s in (0.0, spread)]
        # In a large problem a descent from far away takes longer than a relaxation.
        if explores and not search.model.is_large:
            self.incumbent.descend_from(np.concatenate(starts), budget)
        if len(search.escaped):
            self._seek_witness(budget)
        fruitless = 0
        for index, stage in enumerate(stages):
            if self.is_settled or fruitless == FRUITLESS_STAGES:
                break
            try:
                fruitless = 0 if self._solve(stage, budget) else fruitless + 1
            except OutOfTime:
                spent = "the time limit" if self.setting.budget.is_limited else "the default effort"
                self.obstacle = f"{spent} did not allow {stage}"
                break
            except TooLargeError as error:
                if not index:
                    raise
                self.obstacle, fruitless = f"{stage} is too large. {error}", fruitless + 1
                if not stage.sparsity:
                    break
            budget = budget if index else further(budget)
        best = self.best
        if self.is_closed and not self.is_complete and best and best.moments:
            seconds = 1.0 + sum(step.seconds for step in self.history)
            self.incumbent.collect_others(
                best.moments, self.setting.group, self.setting.budget.at_most(2 * seconds)
            )

    def exact_bound(self) -> tuple[Fraction, Certificate] | None:
        """A rational bound that gives up part of the tolerance, and its exact certificate."""
        best = self.best
        assert best is not None
        if best.exact_value is not None and best.certificate is not None:
            return best.exact_value, best.certificate
        top = min(best.value, self.incumbent.value)
        room = tolerance(top) - (self.incumbent.value - top if self.is_closed else 0.0)
        value = short_fraction(top - 0.95 * room, top - 0.5 * room)
        self.setting.budget.progress.stage("rounding to an exact certificate")
        certificate = self.bounder.exactly(best, value, self.setting.budget)
        return None if certificate is None else (value, certificate)

    def _solve(self, stage: Stage, budget: Budget) -> bool:
        """One stage, in further frames while accuracy falls short. True if it was solved."""
        tried: list[Frame] = []
        suggested: list[Frame] = []
        while len(tried) < FRAMES_PER_STAGE and not self.is_settled:
            frame = next((f for f in (*self._frames(stage), *suggested) if f not in tried), None)
            if frame is None:
                break
            tried.append(frame)
            try:
                bound = self._relax(stage, frame, len(tried) < FRAMES_PER_STAGE - 1, budget)
            except PoorFrame:
                continue
            outcome = bound.attempt.result.solution.outcome
            if outcome is Outcome.UNBOUNDED and not len(self.incumbent.points):
                self.refutation = refute(
                    self.setting, stage, budget, self.bounder.wants_exact
                ).certificate
            elif bound.value == -math.inf or (bound.is_provisional and not self.is_closed):
                self._seek_witness(budget)
            if outcome is Outcome.INFEASIBLE or self._is_accurate(bound):
                self._good_frame = frame if bound.value > -math.inf else self._good_frame
                if bound.is_provisional:
                    self._confirm_exactly(stage, budget)
                return True
            budget.check(self.history[-1].seconds)
            if self.setting.is_rescalable and (moments := bound.moments):
                suggested.append(frame_from_moments(frame, [moments]))
        self._confirm_exactly(stage, budget)
        return self.is_settled

    def _confirm_exactly(self, stage: Stage, budget: Budget) -> None:
        """An exact certificate has no error: it can close a gap, or secure a provisional bound."""
        if self.is_settled:
            return
        value = self.incumbent.value
        own = [
            b
            for b in self.bounds
            if b.stage == stage and sum(n**2 for n in b.attempt.blocks) <= SMALL
        ]
        near = [b for b in own if abs(b.estimate - value) <= NEARLY_CLOSED * tolerance(b.estimate)]
        wishes = [(b, value) for b in sorted(near, key=lambda b: abs(b.estimate - value))[:2]]
        if provisional := [b for b in own if b.is_provisional and b.value < value]:
            highest = max(provisional, key=lambda b: b.value)
            wishes += [
                (highest, highest.value - step * tolerance(highest.value)) for step in (0, 1e3)
            ]
        for bound, top in wishes:
            level = short_fraction(top - 0.85 * tolerance(top), top - 0.5 * tolerance(top))
            if certificate := self.bounder.exactly(bound, level, budget):
                proved = math.nextafter(float(level), -math.inf)
                exact = replace(bound, value=proved, exact_value=level, is_provisional=False)
                self.bounds.append(replace(exact, certificate=certificate))
                return

    def _frames(self, stage: Stage) -> list[Frame]:
        incumbent, objective = self.incumbent, self.setting.reduction.reduce(self.bounder.numerator)
        frames = candidate_frames(
            self.setting,
            objective,
            incumbent.points,
            incumbent.value,
            0 if stage.sparsity else stage.degree,
        )
        return sorted(frames, key=lambda frame: frame != self._good_frame)

    def _relax(self, stage: Stage, frame: Frame, may_reframe: bool, budget: Budget) -> Bound:
        incumbent, start = self.incumbent, time.perf_counter()
        budget.progress.stage(f"{stage}, best value {incumbent.value:.9g}")
        budget.check()
        level = incumbent.value if len(incumbent.points) else 0.0
        incumbent.move_to(frame)
        may_reframe &= self.setting.is_rescalable and not self.setting.is_compact
        guess = Guesser(incumbent, may_reframe, budget)
        bound = self.bounder.solve(stage, frame, level, lambda: incumbent.points, budget, guess)
        self.bounds += [bound] if bound.fallback is None else [bound, bound.fallback]
        self.blocks = bound.attempt.blocks
        if moments := bound.moments:
            grace = replace(budget, deadline=budget.deadline + EXTRACTION_GRACE)
            is_flat = incumbent.extract(moments, bound.estimate, grace)
            is_maximal = bound.attempt.result.has_largest_rank
            is_flat &= not (bound.is_provisional and self.bounder.denominator.degree)
            self.is_complete = is_flat and is_maximal and self.is_closed and bound is self.best
        seconds = time.perf_counter() - start
        self.history.append(
            Step(str(stage), stage.order, bound.value, seconds, bound.attempt.build_seconds)
        )
        budget.progress.step(f"bound {bound.value:.9g}, blocks {self.blocks[:6]}")
        return bound

    def _is_accurate(self, bound: Bound) -> bool:
        """Whether a more accurate solve of the same relaxation could change nothing."""
        value, best = bound.value, self.incumbent.value
        if value == -math.inf or value > best + 0.1 * tolerance(best):
            return False
        gap = min(best - value, abs(value) + 1.0) if self._is_climbing else 0.0
        return self.is_closed or bound.uncertainty <= max(0.5 * tolerance(value), 0.1 * gap)

    def _seek_witness(self, budget: Budget) -> None:
        search = self.incumbent.search
        evidence = len(search.escaped) + len(self.incumbent.points)
        if not self.setting.is_compact and evidence > self._sought_witness_from:
            self._sought_witness_from = evidence
            self.witness = find_witness(search, self.incumbent.points, budget)
