"""The frame in which a program is solved."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.algebra import names
from sostools_py.gram.identity import Identity
from sostools_py.moments.sequence import Moments
from sostools_py.structure.frame import Frame, power_of_two
from sostools_py.structure.ranges import Ranges, implied_ranges
from sostools_py.structure.scaling import choose_frame


def program_frame(identities: Sequence[Identity]) -> Frame:
    """One frame for all constraints; a variable's range is the hull of its ranges in their sets."""
    hull: dict[str, tuple[float, float]] = {}
    polynomials, keeps_origin = [], False
    for identity in identities:
        polynomials += [identity.target, *identity.region.polynomials()]
        own = identity.region.variables
        ranges = implied_ranges(identity.region, own)
        for name, low, high in zip(own, ranges.low, ranges.high, strict=True):
            if np.isfinite([low, high]).all():
                old = hull.get(name, (low, high))
                hull[name] = (min(low, old[0]), max(high, old[1]))
        # A target that vanishes at the origin forces zeros in its Gram matrices. They are found
        # and removed only while the origin stays where it is.
        degrees = mono.degrees(identity.target.terms.monomials) - 2 * bool(identity.vector)
        has_origin = ((ranges.low <= 0) & (ranges.high >= 0)).all()
        keeps_origin |= bool(identity.squares and len(degrees) and degrees.min() and has_origin)
    auxiliary = {name for identity in identities for name in identity.vector}
    variables = mono.variables_of(mono.stack([p.terms.monomials for p in polynomials]))
    ends = np.array([hull.get(name, (-np.inf, np.inf)) for name in variables]).reshape(-1, 2)
    return choose_frame(polynomials, variables, Ranges(*ends.T), not keeps_origin, auxiliary)


def frame_from_moments(frame: Frame, all_moments: Sequence[Moments]) -> Frame:
    """Rescale each variable by the size that the lowest moments give it."""
    growth: dict[str, float] = {}
    for moments in all_moments:
        for name in moments.variables:
            index = names.index_of(name)
            powers = np.arange(0, 2 * moments.order + 1, 2)
            rows = np.where(np.arange(powers[-1]) < powers[:, None], index, 0).astype(np.int32)
            values = moments.scaled(rows)
            known = np.flatnonzero(values > 0)
            if len(known) > 1:
                i, j = known[:2]
                size = (values[j] / values[i]) ** (1 / (powers[j] - powers[i]))
                growth[name] = max(growth.get(name, 0.0), size)
    axes = dict(frame.axes)
    for name, size in growth.items():
        centre, scale = axes.get(name, (Fraction(0), Fraction(1)))
        axes[name] = (centre, scale * power_of_two(float(np.clip(size, 2.0**-4, 2.0**20))))
    return Frame(axes)


def plain_frame(frame: Frame) -> Frame:
    """A nearby frame that adds as little as possible to the denominators of a certificate."""
    axes = {}
    for name, (centre, scale) in frame.axes.items():
        if abs(centre) <= 2 * scale:
            centre, scale = Fraction(0), scale + abs(centre)
        axes[name] = (centre, Fraction(1) if 1 / 3 <= scale <= 3 else power_of_two(float(scale)))
    return Frame(axes)
