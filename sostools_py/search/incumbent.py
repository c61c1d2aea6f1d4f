"""The best points known so far."""

import math
from fractions import Fraction

import numpy as np

from sostools_py.algebra.numbers import short_fraction
from sostools_py.arrays import Array
from sostools_py.local.existence import Existence
from sostools_py.local.problem import LocalProblem
from sostools_py.sdp.evidence import OPTIMALITY_TOLERANCE

ABOVE_BEST = 0.01  # relative
SLACK = 0.1  # of the tolerance: the most that rounding may explain
IMPRECISE = 1e-2  # the relative distance at which a descent may end from a degenerate minimizer


def tolerance(value: float, gap: float = OPTIMALITY_TOLERANCE) -> float:
    """The gap that "optimal" allows."""
    return gap * max(1.0, abs(value))


def level_above(value: float) -> Fraction:
    """A short number at which the set can be cut off, and keep an interior about the best point."""
    room = ABOVE_BEST * max(1.0, abs(value))
    return short_fraction(value + room, value + 2 * room)


class Incumbent:
    """Distinct points that are feasible to rounding error and equally good, the best first.

    With a `screen`, a point is kept only if a true one lies next to it. `local` compares points,
    and is set by whoever first builds a numerical model of the problem.
    """

    local: LocalProblem

    def __init__(self, dimension: int, screen: Existence | None = None) -> None:
        self.points, self.values, self.value = np.zeros((0, dimension)), np.zeros(0), math.inf
        self._screen, self._floor = screen, -math.inf

    def offer(self, points: Array, is_precise: bool = False) -> None:
        """Keep the checked points that tie with the best. Precise ones displace neighbours."""
        if self._screen and len(points):
            is_good = self.local.values(points) <= self.value + tolerance(self.value)
            points = self._screen.credible(points[is_good])
        if not len(points):
            return
        values = self.local.values(points)
        values[values < self._floor] = math.inf
        if (best := min(self.value, float(values.min()))) == math.inf:
            return
        if len(points) == 1 and not len(self.points):
            self.hold(points.copy(), values)
            return
        limit = best + min(self.local.tie(best), SLACK * tolerance(best))
        if not (is_tied := values <= limit).any():
            return
        points, values = points[is_tied], values[is_tied]
        if is_precise:
            gaps = abs(self.points[:, None] - points).max(axis=2, initial=0.0).min(axis=1)
            self.keep(gaps > IMPRECISE * (1 + abs(self.points).max(axis=1, initial=0.0)))
        points, values = np.vstack([self.points, points]), np.append(self.values, values)
        order = np.argsort(values, kind="stable")[: np.count_nonzero(values <= limit)]
        kept = order[self.local.representatives(points[order], limit)]
        self.hold(points[kept], values[kept])

    def drop_below(self, bound: float) -> None:
        """A point that beats a proved bound only seemed feasible, now or when it is offered."""
        self._floor = max(self._floor, bound - SLACK * tolerance(bound))
        self.keep(self.values >= self._floor)

    def keep(self, which: Array) -> None:
        self.hold(self.points[which], self.values[which])

    def hold(self, points: Array, values: Array) -> None:
        self.points, self.values, self.value = points, values, float(values.min(initial=math.inf))


def matches(points: Array, atoms: Array) -> bool:
    """Whether each atom has a point of its own nearest to it, and no point is left over."""
    if len(points) != len(atoms):
        return False
    gaps = abs(points[:, None] - atoms).max(axis=2, initial=0.0)
    return len(set(gaps.argmin(axis=0).tolist())) == len(atoms) and gaps.min(axis=0).max() < 0.02


def sorted_points(points: Array, scales: Array) -> Array:
    """In lexicographic order, which rounding errors do not disturb."""
    if len(points) == 1:
        return points.copy()
    keys = np.column_stack([np.round(points / scales, 6), points])
    return points[np.lexsort(keys.T[::-1])] if points.size else points
