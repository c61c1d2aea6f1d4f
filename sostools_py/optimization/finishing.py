"""Strategies for when the bound is final: the other minimizers, and an exact certificate."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.numbers import short_fraction
from sostools_py.local.newton import regular_minimizer
from sostools_py.optimization import minimizers
from sostools_py.optimization.bounds import Bound
from sostools_py.optimization.state import Minimization, proved_by
from sostools_py.runtime.work import Work
from sostools_py.search.incumbent import tolerance
from sostools_py.search.scheduler import Once

LEAST_WORK = 1.0  # for other minimizers; after relaxations, twice their work comes on top
CLEARLY_POSITIVE = 1e-3  # an eigenvalue beside the largest, far above what a solver leaves


class OtherMinimizers(Once[Minimization]):
    """After a tree, only where a tie or a symmetry hints at them."""

    name = "seeking other minimizers"

    def applies(self, state: Minimization) -> bool:
        return state.bounder is not None and state.is_closed and not state.orbits()

    def run(self, state: Minimization, work: Work) -> Iterator[Any]:
        best, group, amount = state.best_relaxation, state.setting.group, LEAST_WORK
        if state.leading_relaxation is None:
            is_likely = group is not None or len(state.incumbent.points) > 1
        else:
            assert best is not None
            amount = 2 * (LEAST_WORK + state.relaxation_work)
            is_listed = _list_exactly(state, best, amount / 2)
            is_likely = not (is_listed or state.has_all_atoms) and best.moments is not None
        if is_likely:
            moments = best.moments if best else None
            state.descender.collect_others(moments, group, state.work.share(amount))
        yield state.incumbent


def _list_exactly(state: Minimization, best: Bound, amount: float) -> bool:
    """For a tiny problem. Returns whether it has been done."""
    problem = state.setting.reduction.original, state.objective
    is_tiny = minimizers.enumeration_size(*problem, len(state.variables)) <= minimizers.AT_ONCE
    if not (is_tiny and state.is_as_stated) or _is_clearly_alone(state, best) or _is_firm(state):
        return False
    found = minimizers.enumerated(*problem, state.variables, amount)
    if found is None or not len(found.points):
        return False
    values = state.descender.search.values(found.points)
    if is_attained := state.closes(best.value, values.max()):
        state.incumbent.hold(found.points.copy(), values)
        state.minimizers = found
    return is_attained


def _is_clearly_alone(state: Minimization, best: Bound) -> bool:
    """Without constraints, a second minimizer anywhere would be a second null vector."""
    identity, variables = best.identity, state.setting.remaining
    if identity is None or len(identity.terms) != 1 or len(state.incumbent.points) != 1:
        return False
    term = identity.terms[0]
    is_whole = len(term.basis) == mono.count_up_to(len(variables), term.basis.shape[1]) > 1
    if state.descender.search.model.is_constrained or not is_whole or identity.is_exact:
        return False
    values = np.linalg.eigvalsh(term.gram)
    return bool(values[1] > CLEARLY_POSITIVE * values[-1])


def _is_firm(state: Minimization) -> bool:
    """On a bounded set, a second minimizer would be a second atom, or flatten the first."""
    points, search = state.incumbent.points, state.descender.search
    if not (state.has_all_atoms and len(points) == 1 and state.setting.is_compact):
        return False
    with np.errstate(all="ignore"):
        found = regular_minimizer(search.original, points[0], search.scales)
    return found is not None and found.firmness > CLEARLY_POSITIVE


class ExactRounding(Once[Minimization]):
    """A rational bound that gives up part of the tolerance."""

    name = "rounding to an exact certificate"

    def applies(self, state: Minimization) -> bool:
        is_missing = state.how.exact and state.proved is not None and not state.proved.is_exact
        return is_missing and state.leading_relaxation is not None

    def run(self, state: Minimization, work: Work) -> Iterator[Any]:
        best, value = state.leading_relaxation, state.incumbent.value
        assert best is not None and state.bounder is not None
        top = min(max(best.value, -math.inf if best.falls_short else best.estimate), value)
        room = tolerance(top)
        if state.is_closed:
            room = min(room, tolerance(top, state.gap) - (value - top))
        level = short_fraction(top - 0.95 * room, top - 0.5 * room)
        if found := state.bounder.exactly(best, level, state.work):
            yield proved_by(found, best.value)
