"""A centre for variables without a range: the shift that cancels the second-highest terms.

This is Tschirnhaus's transformation, which takes x^d + a x^(d-1) + ... to the centre -a / d.
"""

from fractions import Fraction

import numpy as np

from sostools_py.algebra import monomials as mono, terms
from sostools_py.algebra.monomials import Monomials
from sostools_py.arrays import Array
from sostools_py.expressions import Polynomial
from sostools_py.runtime.memo import compiled
from sostools_py.runtime.work import charge, decomposition_work
from sostools_py.structure.affine import AffineScaling
from sostools_py.structure.balancing import balancing_scales

WORTH_A_SHIFT = 4.0  # centring destroys sparsity, so it must shrink the scale at least this much
MAX_SHIFTED_TERMS = 50_000  # each trial shift expands them all
REMNANT = 1e-10  # the shift has 12 digits


def centred(
    polynomials: list[Polynomial], variables: list[str], sizes: Array
) -> tuple[Array, Array]:
    """Shifts and scales: no shift and the given sizes, unless a shift makes them much smaller.

    Directions that the highest terms do not depend on are settled by the next lower degree.
    """
    unshifted = np.zeros(len(variables)), sizes
    supports = [p.terms.monomials[p.terms.decisions == 0] for p in polynomials]
    if sum(map(len, supports)) > MAX_SHIFTED_TERMS or not _may_be_shifted(supports, variables):
        return unshifted
    known = [_known_part(p) for p in polynomials]
    scaling = AffineScaling.near(variables, *unshifted)
    scaled = [scaling.inward(p).to_float() for p in known]
    shift, open_directions = np.zeros(len(variables)), np.eye(len(variables))
    for depth in range(max(p.degree for p in scaled)):
        moved = _shifted(scaled, variables, shift) if depth else scaled
        blocks = [_shift_equations(p, variables, p.degree - depth) for p in moved]
        system = np.concatenate(blocks)
        charge(
            decomposition_work(len(system), len(variables))
            + decomposition_work(*open_directions.shape)
        )
        left, values, right = np.linalg.svd(system[:, 1:] @ open_directions, full_matrices=False)
        rank = int((values > 1e-7).sum())
        step = right[:rank].T @ (left[:, :rank].T @ system[:, 0] / values[:rank])
        shift = shift - open_directions @ step
        open_directions = (
            open_directions @ np.linalg.qr(right[:rank].T, mode="complete")[0][:, rank:]
        )
        if not open_directions.size:
            break
    if abs(shift).max() * WORTH_A_SHIFT * max(p.degree for p in scaled) < 1:
        return unshifted
    shift = np.array([float(f"{value:.12g}") for value in shift * scaling.scales(variables)])
    shift[abs(shift) < 1e-9 * sizes] = 0
    if not _cancels(known, variables, shift):
        return unshifted
    pairs = zip(polynomials, _shifted(polynomials, variables, shift), strict=True)
    smaller = balancing_scales(
        [_without_remnants(p, moved, variables, shift) for p, moved in pairs], variables
    )
    is_far = abs(shift) > WORTH_A_SHIFT * smaller
    if not is_far.any() or (smaller > WORTH_A_SHIFT * sizes).any():
        return unshifted
    return shift, smaller


@compiled
def _may_be_shifted(supports: list[Monomials], variables: list[str]) -> bool:
    """Whether some variable's second-highest power occurs. A shift of it would bring that in."""
    for support in filter(len, supports):
        exponents = mono.to_exponents(support, variables)
        highest = exponents.max(axis=0)
        if ((exponents == highest - 1).any(axis=0) | (highest == 1)).any():
            return True
    return False


def _cancels(polynomials: list[Polynomial], variables: list[str], point: Array) -> bool:
    """A quick sign that a shift may pay: some polynomial's terms nearly cancel at the point."""
    for p in polynomials:
        values = (
            mono.evaluate(mono.positions(p.terms.monomials, variables), point) * p.terms.floats()
        )
        slope = values * mono.degrees(p.terms.monomials)
        if any(abs(own.sum()) * WORTH_A_SHIFT <= abs(own).sum() for own in (values, slope)):
            return True
    return False


def _without_remnants(
    p: Polynomial, moved: Polynomial, variables: list[str], shift: Array
) -> Polynomial:
    """Drop the terms that are left only because the shift is rounded. They have no scale."""
    sizes = _shifted(
        [Polynomial(p.terms._replace(values=abs(p.terms.values)))], variables, abs(shift)
    )[0]
    known = _known_part(sizes).terms
    totals = np.append(known.floats(), 0.0)[mono.find(known.monomials, moved.terms.monomials)]
    is_real = (abs(moved.terms.floats()) > REMNANT * totals) | (moved.terms.decisions > 0)
    is_real |= mono.degrees(moved.terms.monomials) == 0  # stationary, so not upset by the rounding
    is_real &= abs(moved.terms.floats()) > REMNANT**2 * totals * (moved.terms.decisions == 0)
    return Polynomial(terms.collect(moved.terms.take(is_real)), p.space)


def _known_part(p: Polynomial) -> Polynomial:
    return Polynomial(terms.collect(p.terms.take(p.terms.decisions == 0)))


def _shifted(polynomials: list[Polynomial], variables: list[str], shift: Array) -> list[Polynomial]:
    axes = {
        v: (Fraction(repr(c)), Fraction(1)) for v, c in zip(variables, shift.tolist(), strict=True)
    }
    return [AffineScaling(axes).inward(p) for p in polynomials]


def _shift_equations(p: Polynomial, variables: list[str], degree: int) -> Array:
    """Rows (a, b) such that the part of degree - 1 of p(x + c) is about a + b . c."""
    degrees, values = mono.degrees(p.terms.monomials), p.terms.floats()
    top, below = np.flatnonzero(degrees == degree), np.flatnonzero(degrees == degree - 1)
    if degree < 1 or not len(top):
        return np.zeros((1, len(variables) + 1))
    factors = p.terms.monomials[top, :degree]
    lowered = [np.delete(factors, k, axis=1) for k in range(degree)]
    _, row = mono.unique(mono.stack([p.terms.monomials[below], *lowered]))
    places = mono.positions(factors, variables).T.ravel()
    weights = np.concatenate([values[below], np.tile(values[top], degree) * (places > 0)])
    system = np.zeros((row.max() + 1, len(variables) + 1))
    np.add.at(system, (row, np.concatenate([0 * below, places])), weights)
    return system / abs(values[top]).max()
