"""The size of each identity, by which its equations are divided."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from sostools_py.expressions import Polynomial
from sostools_py.structure.affine import power_of_two


def identity_units(targets: Sequence[Polynomial]) -> list[Fraction]:
    """A target's largest known coefficient; without one, the size that its decisions suggest.

    A decision's size is the geometric mean of what it takes to matter in each target whose size
    is settled. Sizes spread in this way from target to target.
    """
    known = [p.terms.take(p.terms.decisions == 0) for p in targets]
    if all(len(one.values) for one in known):
        return [power_of_two(max(abs(one.floats()).max(), 1e-300)) for one in known]
    owner = np.arange(len(targets)).repeat([len(p.terms.values) for p in targets])
    decisions = np.concatenate([p.terms.decisions for p in targets]).astype(int)
    count = int(decisions.max(initial=0)) + 1
    pairs, pair = np.unique(owner * count + decisions, return_inverse=True)
    largest = np.full(len(pairs), 1e-300)
    np.maximum.at(largest, pair, abs(np.concatenate([p.terms.floats() for p in targets])))
    (owner, decisions), logs = np.divmod(pairs, count), np.log(largest)

    units, sizes = np.full(len(targets), -np.inf), np.full(count, np.nan)
    sizes[0] = 0.0
    while (waiting := np.isinf(units)[owner]).any():
        usable = waiting & ~np.isnan(sizes[decisions])
        if not usable.any():  # a homogeneous part of the program: any size will do
            sizes[decisions[waiting]] = 0.0
            continue
        np.maximum.at(units, owner[usable], logs[usable] + sizes[decisions[usable]])
        voting = np.isfinite(units)[owner] & np.isnan(sizes[decisions])
        votes = np.bincount(decisions[voting], minlength=count)
        totals = np.bincount(decisions[voting], units[owner[voting]] - logs[voting], count)
        sizes[votes > 0] = totals[votes > 0] / votes[votes > 0]
    return [power_of_two(size) for size in np.exp(units.clip(max=700)).tolist()]
