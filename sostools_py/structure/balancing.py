"""Scales at which the terms of each polynomial are of one size.

Under x = exp(s) z, the term c x^a has the size exp(log|c| + a . s). So the log scales s are a
least-squares fit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.monomials import Monomials
from sostools_py.arrays import Array, Sparse
from sostools_py.expressions import Polynomial
from sostools_py.runtime.memo import compiled

OUTLIER = 12.0  # a term e^12 times smaller than its fit is noise, and does not pull the fit
PRIOR = 1e-6  # the weight of "leave the scale at 1", which settles what the terms leave open
LARGEST_LOG = 200.0  # of scale^degree, far inside the range of floats


def balancing_scales(polynomials: Sequence[Polynomial], variables: Sequence[str]) -> Array:
    """Least squares on the logarithms of the terms, then one common factor from `_radius`."""
    listed = [p.terms for p in polynomials if not p.is_zero]
    if not listed:
        return np.ones(len(variables))
    regression = _regression([(one.monomials, one.decisions) for one in listed], tuple(variables))
    logs = np.log(np.maximum(abs(np.concatenate([one.floats() for one in listed])), 1e-300))
    fit, places = regression.fit(logs)[: len(variables)], regression.places
    logs += np.concatenate([[0.0], fit])[places].sum(axis=1)
    radii = [_radius(logs, one) for one in regression.graded]
    limit = LARGEST_LOG / max(1, places.shape[1])
    return np.exp(np.minimum(np.maximum(fit + max(radii, default=0.0), -limit), limit))


class _Graded(NamedTuple):
    """The known terms of a polynomial that has them in several degrees."""

    terms: Array  # by increasing degree
    starts: Array  # of each degree among them
    degrees: Array
    has_free_constant: bool


class _Regression(NamedTuple):
    """For log scales s that minimize sum (log|c| + exponent . s + polynomial's + decision's)^2."""

    places: Array
    design: Sparse
    prior: Array
    graded: list[_Graded]

    def fit(self, logs: Array) -> Array:
        fit = _ridge(self.design, logs, self.prior)
        typical = logs + self.design @ fit > -OUTLIER
        return fit if typical.all() else _ridge(self.design[typical], logs[typical], self.prior)


@compiled
def _regression(supports: list[tuple[Monomials, Array]], variables: tuple[str, ...]) -> _Regression:
    places = mono.positions(mono.stack([monomials for monomials, _ in supports]), variables)
    lengths, count = [len(decisions) for _, decisions in supports], len(variables)
    decisions = np.concatenate([decisions for _, decisions in supports])
    deciding, owner = np.flatnonzero(decisions), np.arange(len(lengths)).repeat(lengths)
    decision = np.unique(decisions[deciding], return_inverse=True)[1]
    row = np.concatenate([np.nonzero(places)[0], np.arange(len(owner)), deciding])
    column = np.concatenate(
        [places[places > 0] - 1, count + owner, count + len(lengths) + decision]
    )
    shape = (len(owner), int(column.max()) + 1)
    if shape[1] <= 100 and shape[0] <= 10_000:
        design = np.bincount(row * shape[1] + column, minlength=shape[0] * shape[1])
        design = design.reshape(shape).astype(float)
    else:
        design = sparse.csr_array((np.ones(len(row)), (row, column)))
    prior = np.where(np.arange(shape[1]) < count, PRIOR, PRIOR**2)
    degrees, graded = mono.degrees(places), []
    for own in np.split(np.arange(len(owner)), np.cumsum(lengths)[:-1]):
        is_known, is_constant = decisions[own] == 0, degrees[own] == 0
        has_free_constant = bool((is_constant & ~is_known).any())
        known = own[is_known & ~(is_constant & has_free_constant)]
        known = known[degrees[known].argsort(kind="stable")]
        starts = np.flatnonzero(np.diff(degrees[known], prepend=-1))
        if len(starts) > 1:
            graded.append(_Graded(known, starts, degrees[known[starts]], has_free_constant))
    return _Regression(places, design, prior, graded)


def _ridge(design: Sparse, logs: Array, prior: Array) -> Array:
    normal = design.T @ design
    added = prior + 1e-13 * normal.diagonal()
    if isinstance(design, np.ndarray):
        normal.flat[:: len(normal) + 1] += added
        return lapack.dgesv(normal, -logs @ design)[2]
    normal = sparse.csc_array(normal + sparse.diags_array(added))
    return splu(normal, permc_spec="MMD_AT_PLUS_A").solve(-(design.T @ logs))


def _radius(logs: Array, graded: _Graded) -> float:
    """The log of the common scale at which the highest known terms begin to dominate.

    They are balanced against the lowest terms or, if the constant is free, against all others.
    """
    known, starts, degrees, has_free_constant = graded
    largest = (np.maximum if has_free_constant else np.logaddexp).reduceat(logs[known], starts)
    crossings = (largest[:-1] - largest[-1]) / (degrees[-1] - degrees[:-1])
    return float(crossings.max() if has_free_constant else crossings[0])
