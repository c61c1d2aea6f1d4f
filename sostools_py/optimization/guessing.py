"""The guess for guess-then-certify: the moments of the best points known."""

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.arrays import Array
from sostools_py.gram.recovery import moments_of
from sostools_py.gram.translation import Translation
from sostools_py.runtime.work import Work
from sostools_py.search.descents import Descender

FITS = (0.3, 1.6)  # the best point's largest coordinate in a scaling that suits it


class PoorScaling(Exception):
    """The best point has moved so far that the stage should start again in another scaling."""


class Guesser:
    def __init__(self, descender: Descender, may_rescale: bool, work: Work) -> None:
        self._descender, self._may_rescale, self._work = descender, may_rescale, work
        self._count = self._calls = 0
        self._guess: Array | None = None

    def __call__(self, translation: Translation, rough: Array | None) -> Array | None:
        """Search from the rough dual solution, if any, and return that of the best points."""
        incumbent, search = self._descender.incumbent, self._descender.search
        part, scaling = translation.parts[0], translation.factors.scaling
        variables, before = search.reduction.remaining, incumbent.value
        if rough is not None:
            kept = np.zeros(len(translation.problem.cone.diagonal), bool)
            moments, self._calls = moments_of(translation, part, rough, kept), self._calls + 1
            starts = moments.likely_points(variables, min(4 + 2 * self._calls, 16), search.random)
            starts = search.scaling.points_inward(starts, variables)
            self._descender.descend_from(starts, self._work)
        if not len(incumbent.points):
            return None
        points = scaling.points_inward(search.reduction.restrict(incumbent.points), variables)
        has_moved = before - incumbent.value > 1e-6 * abs(incumbent.value)
        if has_moved and self._may_rescale and not FITS[0] <= abs(points).max() <= FITS[1]:
            raise PoorScaling
        if has_moved or len(points) != self._count:
            self._count = len(points)
            values = mono.evaluate(mono.positions(part.monomials, variables), points).mean(axis=0)
            values *= part.symmetry.labels(part.monomials) == 0
            problem = translation.problem  # the first decision is the bound, which fixes the mass
            self._guess = values * problem.free_cost[0] / (values @ problem.free_matrix[:, [0]])[0]
        return self._guess
