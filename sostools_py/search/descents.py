"""Descents on a polynomial problem, from given starts or from moments, that feed the incumbent."""

import math

import numpy as np

from sostools_py.arrays import Array
from sostools_py.local.search import Search
from sostools_py.moments.sequence import Moments
from sostools_py.moments.stitching import CONCENTRATED, marginals
from sostools_py.runtime.work import Work
from sostools_py.search.incumbent import Incumbent, matches, tolerance
from sostools_py.structure.affine import AffineScaling
from sostools_py.structure.groups import Group

SAMPLES = 12  # starts drawn from the moments, in one batch
REFINED = 3  # starts that get the slower method too
ATTAINED = 0.05  # of the tolerance; the solver leaves a gap nearly this large
NEARLY_LOWEST = 0.01  # a relative gap: a start that is this good lies next to a minimizer
MOST_POINTS = 500  # telling them apart takes time quadratic in their number


class Descender:
    """The incumbent's points are compared in its scaling, which follows the relaxations'."""

    def __init__(self, search: Search, incumbent: Incumbent) -> None:
        self.search, self.incumbent = search, incumbent
        incumbent.local = search

    def follow(self, moments: Moments, work: Work) -> None:
        """Descend from where the moments lie, in scalings about there: far out, terms cancel."""
        home, names = self.search.scaling, self.search.reduction.remaining
        with np.errstate(all="ignore"):
            points = moments.samples(names, REFINED, self.search.random)
        for point in points[np.isfinite(points).all(axis=1)]:
            self.move_to(AffineScaling.near(names, point, np.minimum(home.scales(names), 1.0)))
            self.descend_from(self.search.scaling.points_inward(point[None], names), work)
        self.move_to(home)

    def move_to(self, scaling: AffineScaling) -> None:
        if scaling != self.search.scaling:
            old = self.search
            self.incumbent.local = self.search = Search(old.reduction, old.objective, scaling)
            self.search.escaped, self.search.original = old.escaped, old.original

    def descend_from(self, starts: Array, work: Work, enough: float = -math.inf) -> None:
        """Until a value is `enough`, the first starts and the best point get a surer method too."""
        search = self.search
        self.incumbent.offer(search.minimizers(starts, work))
        is_open = self.incumbent.value > enough or len(self.incumbent.points) != len(starts)
        if search.model.is_constrained and starts.size and is_open:
            promising = np.concatenate([starts[:REFINED], search.inward(self.incumbent.points[:1])])
            self.incumbent.offer(search.refined(promising, work))

    def extract(self, moments: Moments, estimate: float, work: Work) -> bool:
        """Polish the atoms, or samples if there are none. Returns whether they are our points.

        `estimate` is the relaxation's value: points that attain it need no further search.
        """
        search, atoms = self.search, moments.scaled_atoms()
        found = None if atoms is None else search.starts_at(moments, atoms.points)
        if found is None and search.model.is_large and not search.model.is_constrained:
            self._descend_in_turn(moments, estimate, work)
            return False
        if found is None or atoms is None or not atoms.is_flat:
            starts = search.starts_from(moments, 2 if search.model.is_large else SAMPLES)
            self.descend_from(starts if found is None else np.concatenate([found, starts]), work)
            return False
        enough = estimate + ATTAINED * tolerance(estimate) if math.isfinite(estimate) else -math.inf

        def are_found() -> bool:
            return matches(search.inward(self.incumbent.points), found)

        is_done = self.incumbent.value <= enough and are_found()
        if not is_done and (points := search.regular_minimizers(found, work)) is not None:
            self.incumbent.offer(points)
            is_done = self.incumbent.value <= enough and are_found()
        if not is_done:
            self.descend_from(found, work, enough)
        covers = len(moments.variables) == len(search.reduction.remaining)
        return covers and (is_done or are_found())

    def _descend_in_turn(self, moments: Moments, estimate: float, work: Work) -> None:
        """From the lowest start first, since in many variables a descent from afar is slow.

        Sparse moments may say little of how distant variables vary together. So besides samples,
        all variables are moved one standard deviation the same way.
        """
        search, names = self.search, self.search.reduction.remaining
        mean, variance = marginals(moments.scaled, names)
        step = np.sqrt(np.where(variance > CONCENTRATED, variance, 0.0))
        shifted = moments.frame.points_outward(np.array([mean - step, mean + step]), names)
        starts = np.vstack(
            [search.starts_from(moments, 2), search.scaling.points_inward(shifted, names)]
        )
        starts = np.array([*{start.tobytes(): start for start in starts}.values()])
        with np.errstate(all="ignore"):
            points = search.outward(starts)
            values = search.original.functions.values(points)[:, 0] * search.original.units[0]
            values /= float(search.objective[1])
        for k in np.argsort(values, kind="stable"):
            is_attained = self.incumbent.value <= estimate + tolerance(estimate) / 2
            if is_attained and not values[k] <= estimate + tolerance(estimate, NEARLY_LOWEST):
                break
            self.descend_from(starts[k : k + 1], work)

    def collect_others(self, moments: Moments | None, group: Group | None, work: Work) -> None:
        """Sample the moments until no new point turns up, or the minimizers prove not isolated.

        Where the moments mix many minimizers, each descent from a sample ends at one of them. A
        group's images of the points come for free, and then only new orbits are sought. Without
        moments the starts are random.
        """
        idle, count = 0, 0
        if self.search.model.is_large:
            return
        while len(self.incumbent.points) < MOST_POINTS and idle <= count and not work.is_spent:
            if idle == 0 and self._has_continuum(work):
                central = np.argsort(abs(self.search.inward(self.incumbent.points)).sum(axis=1))[
                    :SAMPLES
                ]
                self.incumbent.keep(central)
                return
            self._add_images(group, work)
            before = len(self.incumbent.points)
            orbits = (
                before
                if group is None
                else len(np.unique(np.sort(self.incumbent.points).round(5), axis=0))
            )
            count = SAMPLES * (2 + orbits // 2)
            search = self.search
            starts = search.starts_from(moments, count) if moments else search.random_starts(count)
            self.descend_from(starts, work)
            idle = idle + count if len(self.incumbent.points) == before else 0

    def _add_images(self, group: Group | None, work: Work) -> None:
        if group is not None:
            columns = [self.search.reduction.variables.index(name) for name in group.variables]
            images = group.orbits(self.incumbent.points[:, columns], MOST_POINTS)
            points = np.tile(self.incumbent.points[0], (len(images), 1))
            points[:, columns] = images
            self.incumbent.offer(self.search.feasible_points(self.search.inward(points), work, 2))

    def _has_continuum(self, work: Work) -> bool:
        def settle(starts: Array) -> Array:
            ends = self.search.minimizers(starts, work)
            return ends[
                self.search.values(ends)
                <= self.incumbent.value + 0.1 * tolerance(self.incumbent.value)
            ]

        return self.search.finds_continuum(self.incumbent.points, settle)
