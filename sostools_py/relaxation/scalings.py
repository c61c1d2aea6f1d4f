"""The scaling in which a program is solved."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from sostools_py.algebra import calculus, monomials as mono, names
from sostools_py.algebra.numbers import short_fraction
from sostools_py.expressions import Polynomial, variables_in
from sostools_py.expressions.identity import Identity, in_variables
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.moments.sequence import Moments
from sostools_py.relaxation.options import Options
from sostools_py.structure.affine import AffineScaling, power_of_two
from sostools_py.structure.groups import Group
from sostools_py.structure.phases import complex_variables, favours_powers, in_conjugates
from sostools_py.structure.ranges import Ranges, implied_ranges
from sostools_py.structure.scaling import choose_scaling

ZOOMS = (4, 16)  # magnifications about the moments' mean, where the solution concentrates
INNER_SAMPLES = 200  # tries for a point inside the set, the most central first


def program_scalings(
    identities: Sequence[Identity], options: Options, group: Group | None = None
) -> list[AffineScaling]:
    """The scalings to try, the most promising first."""
    identities = in_variables(identities)
    real = _real_scalings(identities, options)
    cliques = (s.variables for one in identities for s in one.squares if not s.factors)
    if not (options.allows_conjugates and any(map(complex_variables, cliques))):
        return real
    if any(one.cone != "sos" or one.sparsity.terms or one.corners for one in identities):
        return real
    targets, regions = [one.target for one in identities], [one.region for one in identities]
    auxiliary = {name for one in identities for name in one.vector}
    listed = variables_in([*targets, *(p for region in regions for p in region.polynomials())])
    variables = [name for name in listed if name not in auxiliary]
    own = in_conjugates(real[0], targets, regions, variables, options.symmetry is True)
    if own is None:
        return real
    degree = max(
        2 * (s.half_degree or one.target.degree // 2) for one in identities for s in one.squares
    )
    is_dense = not any(one.sparsity for one in identities)
    return [*real, own] if is_dense and favours_powers(group, own, degree) else [own, *real]


def _real_scalings(identities: Sequence[Identity], options: Options) -> list[AffineScaling]:
    hull: dict[str, tuple[float, float]]
    if options.scaling is False or any(one.cone != "sos" for one in identities):
        scaling, hull = (
            AffineScaling(),
            {},
        )  # diagonal dominance depends on the variables' scale and origin
    elif options.origin is not None:
        return [_scaling_about(identities, options.origin)]
    else:
        scaling, hull = _automatic_scaling(identities)
    if not isinstance(options.scaling, bool):
        given = options.scaling.axes
        scaling = AffineScaling({**scaling.axes, **given})
        hull |= {name: (float(c - s), float(c + s)) for name, (c, s) in given.items()}
    degrees = [2 * (s.half_degree or 0) for one in identities for s in one.squares[:1]]
    degree = max([0, *degrees, *(one.target.degree for one in identities)])
    if not options.wants_chebyshev(degree):
        return [scaling]
    box = {name: ends for name, ends in hull.items() if ends[0] < ends[1]}
    auxiliary = {name for one in identities for name in one.vector}
    variables = [v for v in variables_in(one.target for one in identities) if v not in auxiliary]
    rest = [name for name in variables if name not in box]
    # Without a box, the scaling's own unit box is a guess worth trying once powers have failed.
    guess = zip(rest, scaling.centres(rest), scaling.scales(rest), strict=True)
    chebyshev = scaling.in_chebyshev(box | {name: (c - s, c + s) for name, c, s in guess})
    if options.basis == "chebyshev":
        return [chebyshev]
    if any(one.sparsity or one.cone != "sos" for one in identities):
        return [scaling]
    return (
        [scaling, chebyshev]
        if rest or any(one.ideal for one in identities)
        else [chebyshev, scaling]
    )


def further_scalings(identities: Sequence[Identity]) -> Iterator[AffineScaling]:
    """One that suits what the decisions multiply, and at last the user's own variables."""
    identities = in_variables(identities)
    count = 1 + max((one.target.terms.decisions.max(initial=0) for one in identities), default=0)
    values = np.append(0, np.random.default_rng(0).integers(1, 10, count - 1)).astype(object)
    generic = [
        Polynomial(calculus.assign_decisions(one.target.terms, values)) for one in identities
    ]
    auxiliary = {name for one in identities for name in one.vector}
    if variables := variables_in(generic):
        unlimited = Ranges(*np.outer([-1, 1], np.full(len(variables), np.inf)))
        yield choose_scaling(generic, variables, unlimited, True, auxiliary)
    yield AffineScaling()


def _scaling_about(identities: Sequence[Identity], centres: dict[str, Fraction]) -> AffineScaling:
    held = {name: Polynomial.constant(centre) for name, centre in centres.items()}
    limits = [g.subs(held) for one in identities for g in one.region.inequalities]
    # Constraints are then tight for all values of the other variables. That forces zeros in the
    # Gram matrices, which presolve finds only about a point strictly inside the set.
    centres = centres | _inner_point([g for g in limits if g.degree])
    shift = AffineScaling({name: (centre, Fraction(1)) for name, centre in centres.items()}).inward
    moved = [
        replace(one, target=shift(one.target), region=one.region.map(shift)) for one in identities
    ]
    axes = _automatic_scaling(moved, keeps_origin=True)[0].axes
    return AffineScaling(
        {v: (centres.get(v, Fraction(0)), power_of_two(float(s))) for v, (_, s) in axes.items()}
    )


def _inner_point(inequalities: list[Polynomial]) -> dict[str, Fraction]:
    """Short coordinates at which all are positive: the middle of their ranges, or a sample."""
    variables = variables_in(inequalities)
    if not variables:
        return {}
    ranges = implied_ranges(SemialgebraicSet(tuple(inequalities)), variables)
    ends = np.nan_to_num([ranges.low, ranges.high], posinf=0.0, neginf=0.0)
    reach = 2 * np.maximum(1.0, abs(ends).max(axis=0))
    low = np.where(np.isfinite(ranges.low), ranges.low, ends[1] - reach)
    width = np.where(np.isfinite(ranges.high), ranges.high, ends[0] + reach) - low
    shares = np.random.default_rng(0).uniform(0.1, 0.9, (INNER_SAMPLES, len(variables)))
    samples = low + width * shares[np.argsort(abs(shares - 0.5).max(axis=1))]
    if not (width > 1e-9 * abs(low)).all():
        return {}
    for sample in (low + width / 2, *samples):
        point = [short_fraction(c - w / 20, c + w / 20) for c, w in zip(sample, width, strict=True)]
        if all(g.evaluate(np.array(point, float), variables) > 0 for g in inequalities):
            return dict(zip(variables, point, strict=True))
    return {}


def _automatic_scaling(
    identities: Sequence[Identity], keeps_origin: bool = False
) -> tuple[AffineScaling, dict[str, tuple[float, float]]]:
    """One scaling for all constraints, from the hull of each variable's ranges in their sets."""
    hull: dict[str, tuple[float, float]] = {}
    polynomials = []
    for identity in identities:
        polynomials += [identity.target, *identity.region.polynomials()]
        has_origin = True
        if own := identity.region.variables:
            ranges = implied_ranges(identity.region, own)
            for name, low, high in zip(own, ranges.low.tolist(), ranges.high.tolist(), strict=True):
                has_origin &= low <= 0 <= high
                if math.isfinite(low) and math.isfinite(high):
                    old = hull.get(name, (low, high))
                    hull[name] = (min(low, old[0]), max(high, old[1]))
        # A target that vanishes at the origin forces zeros in its Gram matrices. They are found
        # and removed only while the origin stays where it is.
        lowest = identity.target.terms.monomials[:1]
        vanishes = np.count_nonzero(lowest) > 2 * bool(identity.vector)
        keeps_origin |= bool(identity.squares and vanishes and has_origin)
    auxiliary = {name for identity in identities for name in identity.vector}
    variables = mono.variables_of(mono.stack([p.terms.monomials for p in polynomials]))
    ends = np.array([hull.get(name, (-np.inf, np.inf)) for name in variables]).reshape(-1, 2)
    return choose_scaling(
        polynomials, variables, Ranges(*ends.T), not keeps_origin, auxiliary
    ), hull


def scaling_from_moments(scaling: AffineScaling, all_moments: Sequence[Moments]) -> AffineScaling:
    """Rescale each variable by the size that the lowest moments give it."""
    if not scaling.algebra.is_monomial:
        return scaling
    growth: dict[str, float] = {}
    for moments in all_moments:
        powers = np.arange(0, 2 * moments.order + 1, 2)
        rows = names.indices_of(moments.variables)[:, None, None] * (
            np.arange(powers[-1]) < powers[:, None]
        )
        table = moments.scaled(rows.reshape(len(rows) * len(powers), powers[-1])).reshape(
            -1, len(powers)
        )
        for name, values in zip(moments.variables, table, strict=True):
            known = np.flatnonzero(values > 0)
            if len(known) > 1:
                i, j = known[:2]
                size = (values[j] / values[i]) ** (1 / (powers[j] - powers[i]))
                growth[name] = max(growth.get(name, 0.0), size)
    axes = dict(scaling.axes)
    for name, size in growth.items():
        centre, scale = axes.get(name, (Fraction(0), Fraction(1)))
        axes[name] = (centre, scale * power_of_two(float(np.clip(size, 2.0**-4, 2.0**20))))
    return AffineScaling(axes)


def close_ups(scaling: AffineScaling, moments: Moments | None) -> list[AffineScaling]:
    """Smaller scalings about the mean of the moments, where an optimal certificate is tight.

    There the little that an exact bound gives up is a larger share of the Gram matrix.
    """
    if moments is None or not scaling.algebra.is_monomial or not moments.variables:
        return []
    mass = moments.scaled(mono.ones())[0]
    firsts = moments.scaled(names.indices_of(moments.variables)[:, None])
    if not (mass > 0 and np.isfinite(firsts).all()):
        return []
    scalings = []
    for zoom in ZOOMS:
        axes = dict(scaling.axes)
        for name, first in zip(moments.variables, firsts.tolist(), strict=True):
            centre, scale = axes.get(name, (Fraction(0), Fraction(1)))
            step = power_of_two(float(scale) / zoom)
            axes[name] = (round((centre + scale * first / mass) / step) * step, step)
        scalings.append(AffineScaling(axes))
    return scalings


def plain_scaling(scaling: AffineScaling) -> AffineScaling:
    """A nearby scaling that adds as little as possible to the denominators of a certificate."""
    if not scaling.algebra.is_monomial:
        return scaling
    axes = {}
    for name, (centre, scale) in scaling.axes.items():
        if abs(centre) <= 2 * scale:
            centre, scale = Fraction(0), scale + abs(centre)
        axes[name] = (centre, Fraction(1) if 1 / 3 <= scale <= 3 else power_of_two(float(scale)))
    return AffineScaling(axes)
