"""Whether a list of minimizers is whole: asked of the kernel, where that can end in time."""

import math
from contextlib import suppress

import numpy as np

from sostools_py.algebra import Polynomial
from sostools_py.algebra.semialgebraic import SemialgebraicSet
from sostools_py.arrays import Array
from sostools_py.errors import TooLargeError
from sostools_py.kernel.counting import all_minimizers
from sostools_py.kernel.theorem import AllMinimizers, Refused
from sostools_py.runtime.budget import Budget, OutOfTime

# Work is counted in critical points, over all sets of active constraints.
AT_ONCE = 30  # takes a few milliseconds, so it is done unasked
WHEN_ASKED = 100_000
SECONDS = 5.0
SAME = 1e-3  # a degenerate minimizer is found only to a root of the rounding error


def work(region: SemialgebraicSet, objective: tuple[Polynomial, Polynomial], count: int) -> int:
    slope = max(1, sum(p.degree for p in objective) - 1)
    degrees = [max(1, h.degree) for h in region.equalities][:count]
    free, limits = count - len(degrees), len(region.inequalities) + sum(map(len, region.matrices))
    if free > 40:
        return WHEN_ASKED + 1
    subsets = sum(math.comb(limits, k) for k in range(min(free, limits) + 1))
    return (
        subsets * math.prod(degrees) * max(slope, region.degree * bool(limits or degrees)) ** free
    )


def enumerated(
    region: SemialgebraicSet,
    objective: tuple[Polynomial, Polynomial],
    variables: tuple[str, ...],
    seconds: float,
) -> AllMinimizers | None:
    if work(region, objective, len(variables)) <= WHEN_ASKED:
        with suppress(OutOfTime, Refused, TooLargeError), Budget.start(seconds).enforced():
            return all_minimizers(region, objective, variables)
    return None


def confirmed(
    region: SemialgebraicSet,
    objective: tuple[Polynomial, Polynomial],
    variables: tuple[str, ...],
    seconds: float,
    points: Array,
    scales: Array,
) -> AllMinimizers | None:
    """The theorem, if its points are just these."""
    theorem = enumerated(region, objective, variables, seconds)
    if theorem is None or len(theorem.points) != len(points):
        return None
    gaps = (abs(theorem.points[:, None] - points) / (scales + abs(points))).max(axis=2, initial=0.0)
    is_one_to_one = len(np.unique(gaps.argmin(axis=0))) == len(points)
    return theorem if is_one_to_one and gaps.min(axis=0).max() <= SAME else None
