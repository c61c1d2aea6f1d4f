"""Strategies that seek low points, and curves along which the objective has no bound."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.local.curves import find_witness
from sostools_py.optimization.state import Minimization
from sostools_py.runtime.work import Work
from sostools_py.search.scheduler import Once

STARTS = 16  # in one batch they cost little more than one
FEW_MOMENTS = 100  # a relaxation with no more takes a few milliseconds
SPREAD = 2.0  # on an unbounded set, half the starts lie up to 10^2 beyond the scaling


class Multistart(Once[Minimization]):
    """Its best point guides the scaling of the relaxations."""

    name = "descents from random points"

    def applies(self, state: Minimization) -> bool:
        if not state.explores or state.bounder is None:
            return False
        if state.history or state.stages is None:
            return state.is_open
        return not _can_wait(state)

    def run(self, state: Minimization, work: Work) -> Iterator[Any]:
        search = state.descender.search
        if not search.model.is_large:  # where a descent from afar takes longer than a relaxation
            spreads = 0.0, 0.0 if state.setting.is_compact else SPREAD
            starts = [search.random_starts(STARTS // 2, spread) for spread in spreads]
            state.descender.descend_from(np.concatenate(starts), work)
            yield state.incumbent


def _can_wait(state: Minimization) -> bool:
    """A bounded set is scaled without a point, and a tiny relaxation is quicker than descents."""
    setting = state.setting
    degree = max(setting.reduction.region.degree, *(p.degree for p in state.objective))
    is_tiny = mono.count_up_to(len(setting.remaining), degree + degree % 2) <= FEW_MOMENTS
    return is_tiny and setting.is_compact and not state.objective[1].degree and state.root is None


class EscapingCurve:
    """It tries again whenever there are more points to fit a curve through."""

    name = "seeking a curve along which the objective has no bound"
    _clues = -1

    def cost(self, state: Minimization) -> float | None:
        if state.bounder is None or state.proved is not None:
            return None
        has_poles, escaped = state.bounder.denominator.degree > 0, state.descender.search.escaped
        may_fall = has_poles or not state.setting.is_compact
        is_suspect = has_poles or len(escaped) or state.relaxations
        return 0.0 if may_fall and is_suspect and _clues(state) > self._clues else None

    def step(self, state: Minimization, work: Work) -> Iterator[Any]:
        self._clues = _clues(state)
        if witness := find_witness(state.descender.search, state.incumbent.points, work):
            yield witness


def _clues(state: Minimization) -> int:
    return len(state.descender.search.escaped) + len(state.incumbent.points)
