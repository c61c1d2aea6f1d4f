"""Choosing the scaling in which a problem's variables are of size 1.

A variable with a known range gets that range. The others are scaled so that the terms of each
polynomial balance, and centred if a shift makes the polynomials much tamer. Every step commutes
with shifting and scaling the input, so the scaling follows the problem wherever it is moved.
"""

import math
from collections.abc import Collection, Sequence
from fractions import Fraction

import numpy as np

from sostools_py.expressions import Polynomial
from sostools_py.structure.affine import AffineScaling
from sostools_py.structure.balancing import balancing_scales
from sostools_py.structure.centring import centred
from sostools_py.structure.ranges import Ranges

MAX_CENTRED_VARIABLES = 40  # a shift fills in the terms, and so costs sparsity


def choose_scaling(
    polynomials: Sequence[Polynomial],
    variables: Sequence[str],
    ranges: Ranges,
    centre: bool = True,
    auxiliary: Collection[str] = (),
) -> AffineScaling:
    """With `centre` off the origin stays. So it does for the auxiliary variables of v'Mv."""
    axes = {}
    for name, low, high in zip(variables, ranges.low.tolist(), ranges.high.tolist(), strict=True):
        if 1e-9 * abs(high) < (radius := (high - low) / 2) < math.inf:
            axes[name] = (low + radius, radius) if centre else (0.0, abs(low + radius) + radius)
    scaling = AffineScaling.near([*axes], *np.array([*axes.values()]).reshape(-1, 2).T)
    free = [name for name in variables if name not in axes]
    if not free:
        return scaling
    rescaled = [scaling.inward(p) if scaling.axes else p for p in polynomials if p.degree]
    sizes, shifts = balancing_scales(rescaled, free), np.zeros(len(free))
    if centre and len(free) <= MAX_CENTRED_VARIABLES and not auxiliary:
        shifts, sizes = centred(rescaled, free, sizes)
    rounded = AffineScaling.near(free, shifts, sizes).axes
    snapped = {
        name: (_snapped(shift, *rounded[name]), rounded[name][1])
        for name, shift in zip(free, shifts.tolist(), strict=True)
    }
    together = {**scaling.axes, **snapped}
    return AffineScaling({name: together[name] for name in variables})


def _snapped(shift: float, rounded: Fraction, scale: Fraction) -> Fraction:
    """A shift that the user made by a short decimal is undone exactly, restoring sparsity."""
    if not shift:
        return rounded
    decimal = Fraction(f"{shift:.6g}")
    return decimal if abs(float(decimal) - shift) < 1e-9 * scale else rounded
