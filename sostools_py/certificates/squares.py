"""Floating-point Gram matrices: their weighted squares, Q = sum(w * r r')."""

import numpy as np
from scipy.linalg import lapack

from sostools_py.arrays import Array

EIGENVALUE_TOLERANCE = 1e-13  # rounding in L L' and in the eigenvalues, beside the largest entry


def looks_psd(gram: Array) -> bool:
    if gram.shape == (1, 1):
        return bool(gram[0, 0] >= 0)
    if not np.isfinite(gram).all():
        return False
    if lapack.dpotrf((gram + gram.T) / 2)[1] == 0:
        return True
    least = np.linalg.eigvalsh((gram + gram.T) / 2).min()
    return bool(least >= -EIGENVALUE_TOLERANCE * abs(gram).max())


def float_squares(gram: Array) -> list[tuple[float, Array]]:
    """Weights and coefficient rows from a pivoted Cholesky factorization."""
    upper, order, rank, _ = lapack.dpstrf(gram)
    rows = np.zeros((rank, len(gram)))
    rows[:, order - 1] = np.triu(upper)[:rank]
    pivots = upper.diagonal()[:rank].tolist()
    return [(pivot**2, row / pivot) for pivot, row in zip(pivots, rows, strict=True)]
