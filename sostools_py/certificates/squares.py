"""From a Gram matrix to weighted squares: Q = sum(w * r r'), in floats or exactly."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.linalg import lapack

from sostools_py.arrays import Array

EIGENVALUE_TOLERANCE = 1e-13  # rounding in L L' and in the eigenvalues, beside the largest entry
FACTOR_BITS = 52


def is_psd(gram: Array) -> bool:
    if gram.shape == (1, 1):
        return bool(gram[0, 0] >= 0)
    if not np.isfinite(gram).all():
        return False
    if lapack.dpotrf((gram + gram.T) / 2)[1] == 0:
        return True
    least = np.linalg.eigvalsh((gram + gram.T) / 2).min()
    return bool(least >= -EIGENVALUE_TOLERANCE * abs(gram).max())


def is_safely_definite(gram: Array, margin: float) -> bool:
    """Whether the smallest eigenvalue is above `margin` once the diagonal is scaled to 1."""
    roots = np.sqrt(gram.diagonal().clip(min=0))
    if not (roots > 0).all():
        return False
    shift = margin + 4 * len(gram) * np.finfo(float).eps
    return lapack.dpotrf(gram / np.outer(roots, roots) - shift * np.eye(len(gram)))[1] == 0


def is_provably_definite(gram: Array) -> bool:
    """A quick exact proof for an integer matrix; False says nothing.

    With its diagonal scaled near 1, the matrix less M M' is checked in integers to be diagonally
    dominant, where M is a rounded Cholesky factor of the matrix less half its least eigenvalue.
    """
    from flint import fmpz_mat

    if (gram != gram.T).any() or not all(entry > 0 for entry in gram.diagonal()):
        return False
    halves = [int(entry).bit_length() // 2 for entry in gram.diagonal()]
    scales = np.array([1 << (max(halves) - half) for half in halves], dtype=object)
    scaled, unit = gram * np.outer(scales, scales), 1 << (2 * max(halves))
    if abs(scaled).max() > 2 * unit:
        return False
    floats = (scaled / unit).astype(float)
    shift = abs(np.linalg.eigvalsh(floats)[0]) / 2
    factor, failed = lapack.dpotrf(floats - shift * np.eye(len(gram)), lower=True)
    if failed:
        return False
    rounded = fmpz_mat(np.rint(np.ldexp(factor, FACTOR_BITS)).astype(np.int64).tolist())
    product = np.array([int(v) for v in (rounded * rounded.transpose()).entries()], dtype=object)
    rest = scaled * (1 << (2 * FACTOR_BITS)) - unit * product.reshape(gram.shape)
    return bool((2 * rest.diagonal() >= abs(rest).sum(axis=1)).all())


def float_squares(gram: Array) -> list[tuple[float, Array]]:
    """Weights and coefficient rows from a pivoted Cholesky factorization."""
    upper, order, rank, _ = lapack.dpstrf(gram)
    rows = np.zeros((rank, len(gram)))
    rows[:, order - 1] = np.triu(upper)[:rank]
    pivots = upper.diagonal()[:rank].tolist()
    return [(pivot**2, row / pivot) for pivot, row in zip(pivots, rows, strict=True)]


def exact_squares(gram: Array, denominator: int) -> list[tuple[Fraction, Array]] | None:
    """LDL' of a symmetric integer matrix, or None if it is not PSD.

    Bareiss's fraction-free elimination keeps every entry an integer: after k pivots it is a minor
    of order k + 1. A zero pivot must come with a zero row.
    """
    from flint import fmpz_mat

    if (gram != gram.T).any():
        return None
    size, squares = len(gram), []
    rest: Any = fmpz_mat(gram.tolist())
    previous: Any = 1
    offset = 0  # rest holds the rows and columns from here on
    for k in range(size):
        row = [rest[k - offset, j] for j in range(size - offset)]
        pivot = row[k - offset]
        if pivot < 0 or (pivot == 0 and any(row)):
            return None
        if pivot == 0:
            continue
        line = fmpz_mat([row])
        rest = (rest * pivot - line.transpose() * line) / previous
        integers = [0] * offset + [int(entry) for entry in row]
        common = math.gcd(*integers)
        weight = Fraction(common**2, int(pivot) * int(previous) * denominator)
        squares.append((weight, np.array(integers, dtype=object) // common))
        previous = pivot
        if k + 1 - offset >= 8:  # shed the finished rows now and then; copying is slow
            done = k + 1 - offset
            rest, offset = fmpz_mat([r[done:] for r in rest.tolist()[done:]]), k + 1
    return squares
