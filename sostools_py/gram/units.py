"""The size of each identity, by which its equations are divided."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from sostools_py.arrays import Array
from sostools_py.expressions import Polynomial
from sostools_py.runtime.memo import compiled
from sostools_py.structure.affine import power_of_two


def identity_units(targets: Sequence[Polynomial]) -> list[Fraction]:
    """A target's largest known coefficient; without one, the size that its decisions suggest.

    A decision's size is the geometric mean of what it takes to matter in each target whose size
    is settled. Sizes spread in this way from target to target.
    """
    if not targets:
        return []
    order, starts, rounds = _spreading([p.terms.decisions for p in targets])
    sizes = abs(np.concatenate([p.terms.floats() for p in targets]))
    logs = (
        np.log(np.maximum(np.maximum.reduceat(sizes[order], starts), 1e-300))
        if len(starts)
        else sizes
    )
    units, sizes = np.full(len(targets), -np.inf), np.zeros(rounds.decision_count)
    for usable, voting, shares in rounds.steps:
        np.maximum.at(units, rounds.owner[usable], logs[usable] + sizes[rounds.decisions[usable]])
        votes = (units[rounds.owner[voting]] - logs[voting]) * shares
        sizes += np.bincount(rounds.decisions[voting], votes, rounds.decision_count)
    return [power_of_two(math.exp(min(unit, 700))) for unit in units.tolist()]


class _Rounds(NamedTuple):
    """Pair k is that of the target owner[k] and the decision decisions[k]."""

    owner: Array
    decisions: Array
    decision_count: int
    # The pairs that settle their targets; then those that settle their decisions, with weights.
    steps: list[tuple[Array, Array, Array]]


@compiled
def _spreading(listed: Sequence[Array]) -> tuple[Array, Array, _Rounds]:
    """The order of all the terms by pairs, where each pair starts, and the rounds."""
    owner = np.arange(len(listed)).repeat([*map(len, listed)])
    decisions = np.concatenate(listed).astype(int)
    count = int(decisions.max(initial=0)) + 1
    order = np.argsort(keys := owner * count + decisions, kind="stable")
    pairs, starts = np.unique(keys[order], return_index=True)
    owner, decisions = np.divmod(pairs, count)
    has_unit, has_size, steps = np.zeros(len(listed), bool), np.arange(count) == 0, []
    while (waiting := ~has_unit[owner]).any():
        if not (usable := waiting & has_size[decisions]).any():
            has_size[decisions[waiting]] = True  # a homogeneous part: any size will do
            continue
        has_unit[owner[usable]] = True
        voting = np.flatnonzero(has_unit[owner] & ~has_size[decisions])
        votes = np.bincount(decisions[voting])[decisions[voting]]
        steps.append((np.flatnonzero(usable), voting, 1 / votes))
        has_size[decisions[voting]] = True
    return order, starts, _Rounds(owner, decisions, count, steps)
