"""Proofs that symmetric matrices are positive semidefinite."""

from typing import Any

import numpy as np
from flint import nmod_mat

from sostools_py.algebra.matrices import congruent, exact_squares, nearest_floats
from sostools_py.arrays import Array
from sostools_py.runtime.work import charge

UNIT = 2.0**-53  # the relative error of one rounding
GRID = 2.0**25  # products of two multiples of 1 / GRID add up exactly while they stay below 8
SECONDS_PER_CUBE = 2e-10  # of a matrix's size, for one factorization and three products
SMALL = 12  # rows, up to which exact elimination is quick whatever the entries
PRIME = 2**61 - 1  # a determinant that it divides is taken for zero, which only costs time


def above(values: Array | float, roundings: int) -> Any:
    """An upper bound on nonnegative numbers that were computed with so many roundings each."""
    return values * (1 + 4 * (roundings + 2) * UNIT) + 2.0**-1000


def halves(diagonal: Array) -> Array:
    """Exponents e with diagonal / 4^e in [1/2, 2)."""
    return np.frexp(diagonal)[1] // 2


def are_definite(stack: Array, margins: Array | float = 0.0, sizes: Array | None = None) -> Array:
    """For each symmetric matrix Q of a (count, n, n) stack, whether Q + E is proved definite.

    E is the rounding of Q's entries, plus any symmetric matrix whose row i, after both are scaled
    by `halves`, has absolute sum at most margins[i]. With a Cholesky factor L of a little less
    than the scaled Q, what is left of it after L L' must be diagonally dominant. L is split so
    that the large part of L L' is exact in any order of summation (Ozaki, Ogita, Oishi, Rump).
    `sizes`, those of padded matrices, only say how much less to try.
    """
    n, diagonal = stack.shape[1], stack.diagonal(axis1=1, axis2=2)
    charge(SECONDS_PER_CUBE * len(stack) * n**3)
    with np.errstate(all="ignore"):  # infinities and NaN fail the comparisons
        exponents = halves(diagonal)
        scaled = np.ldexp(stack, -exponents[:, :, None] - exponents[:, None, :])
        margins = margins + 2 * UNIT * abs(scaled).sum(axis=2) + n * 2.0**-100
        less = 1.01 * margins + 6 * UNIT * (n if sizes is None else sizes)
        factor = _cholesky(scaled - less[:, :, None] * np.eye(n))
        large = np.rint(factor * GRID) / GRID
        small = factor - large
        first = scaled - large @ large.mT
        rest = first - (large @ small.mT + small @ factor.mT)
        errors = 2 * UNIT * (abs(first) + abs(rest)).sum(axis=2) + (n + 2) ** 2.5 * 2.0**-74
        sums = above(abs(rest).sum(axis=2) + errors + margins, 2 * n)
        is_dominant = 2 * rest.diagonal(axis1=1, axis2=2) > sums
        is_in_range = ((large**2).sum(axis=2) <= 3) & (diagonal > 2.0**-900)
    return (is_dominant & is_in_range & (stack == stack.mT).all(axis=2)).all(axis=1)


def _cholesky(stack: Array) -> Array:
    try:
        return np.linalg.cholesky(stack)
    except np.linalg.LinAlgError:
        if len(stack) == 1:
            return np.zeros(stack.shape)
        return np.concatenate([_cholesky(part) for part in np.array_split(stack, 2)])


def is_semidefinite(integers: Array) -> bool:
    """Decided exactly, for a matrix of Python integers."""
    if (integers != integers.T).any():
        return False
    used = (integers != 0).any(axis=1)
    core = integers[used][:, used]
    if not len(core) or are_definite(nearest_floats(core, abs(core).max())[None])[0]:
        return True
    return _is_definite_in_another_basis(core) or exact_squares(core, 1) is not None


def _is_definite_in_another_basis(integers: Array) -> bool:
    """If P Q P' is definite for a square P, then P is regular and Q is definite too.

    An inverse Cholesky factor of Q, shifted so that it has one, takes some twelve digits off the
    condition number. That is far quicker than exact elimination, whose numbers grow with the size.
    """
    size = len(integers)
    if size <= SMALL or not nmod_mat(integers.tolist(), PRIME).det():
        return False
    for _ in range(1 + int(abs(integers).max()).bit_length() // 20):
        if min(diagonal := integers.diagonal()) <= 0:
            return False
        bits = np.array([entry.bit_length() // 2 for entry in diagonal], dtype=object)
        charge(2e-6 * size**2 + 2e-10 * size**3 * bits.max())
        scaled = nearest_floats(integers, 1 << (bits[:, None] + bits))
        if are_definite(scaled[None])[0]:
            return True
        factor = _cholesky(np.nan_to_num(scaled + 16 * size * UNIT * np.eye(size))[None])[0]
        if not factor.any():
            return False
        inverse = np.frompyfunc(int, 1, 1)(np.ldexp(np.linalg.inv(factor), 60))
        integers = congruent(inverse << (bits.max() - bits), integers)
    return False
