"""Conditions p(x, d) >= 0 that must hold for all values d of uncertain parameters.

At the equilibrium x = 0, p vanishes for every d. So must all its multipliers, and a program that
gives them every monomial in (x, d) up to one total degree has no interior. That degree is also
high: V(f(x, d)) has as many factors d as V has factors x. A proof therefore gives the states and
the parameters degrees of their own, and a search takes a few values of d in place of all.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import product

import numpy as np

from sostools_py.algebra import monomials as mono, names
from sostools_py.algebra.monomials import Monomials
from sostools_py.arrays import Array
from sostools_py.control.rays import Rays
from sostools_py.expressions import Polynomial, variables_in
from sostools_py.kernel.systems import Chart

MOST_SAMPLES = 17  # each is a condition of the search


def samples(about: Chart, parameters: Sequence[str]) -> list[dict[str, Fraction]]:
    """The centre of the parameters' set, and its edge along the diagonals and maybe the axes.

    There are none unless the set is bounded, surrounds its centre, and has few dimensions.
    """
    region, count = about.region, len(parameters)
    spans = np.array([about.spans[v] for v in parameters], float)
    if (
        region.equalities
        or region.matrices
        or 2**count >= MOST_SAMPLES
        or not np.isfinite(spans).all()
        or not all(g.constant_term > 0 for g in region.inequalities)
    ):
        return []
    steps = (-1, 0, 1) if 3**count <= MOST_SAMPLES else (-1, 1)
    signs = np.array([one for one in product(steps, repeat=count) if any(one)])
    directions = np.where(signs < 0, spans[:, 0], spans[:, 1]) * abs(signs)
    rays = Rays(parameters, np.eye(count))
    exits = [rays.exits(g.to_float(), directions) for g in region.inequalities]
    points = directions * np.min([np.ones(len(signs)), *exits], axis=0)[:, None]
    return [
        {v: Fraction(f"{c:.6g}") for v, c in zip(parameters, point, strict=True)}
        for point in [[0.0] * count, *points.tolist()]
    ]


def multiplier_bases(
    polynomial: Polynomial, hypotheses: Sequence[Polynomial], states: Sequence[str], degree: int
) -> Iterator[Monomials]:
    """For each hypothesis, the monomials whose squares make up its multiplier.

    The identity has at least this degree in the states, and the polynomial's in the parameters.
    A monomial with k parameters has at least half as many states as some term with 2k - 1 or more.
    """
    parameters = [v for v in variables_in([polynomial, *hypotheses]) if v not in states]

    def degrees(p: Polynomial) -> tuple[Array, Array]:
        own = np.isin(p.terms.monomials, names.indices_of(states)).sum(axis=1)
        return own, mono.degrees(p.terms.monomials) - own

    in_states, in_parameters = degrees(polynomial)
    tops = [[int(part.max(initial=0)) for part in degrees(g)] for g in hypotheses]
    most = math.ceil(max([in_parameters.max(initial=0), *(top for _, top in tops)]) / 2)
    half, total = (
        math.ceil(max(degree, own) / 2) for own in (in_states.max(initial=0), polynomial.degree)
    )
    # Unless the states' set surrounds the equilibrium, the terms need not all vanish there.
    is_tight = all(g.constant_term > 0 or not a for g, (a, _) in zip(hypotheses, tops, strict=True))
    for a, b in tops:
        parts = []
        for k in range(b // 2, most + 1):
            terms = in_states[in_parameters >= min(2 * k - 1, in_parameters.max(initial=0))]
            lowest = int(min(terms, default=0)) // 2 * is_tight
            highest = min(half, total - k) - math.ceil(a / 2)
            if lowest <= highest:
                own = mono.graded(parameters, k - b // 2, k - b // 2)
                parts.append(mono.outer(own, mono.graded(states, highest, lowest)))
        yield mono.stack(parts) if parts else mono.ones(0)
