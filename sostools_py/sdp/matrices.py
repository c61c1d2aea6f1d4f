"""Matrices that are sparse only if large: on a small one, scipy's calls cost more than flops."""

import numpy as np
from scipy import sparse

from sostools_py.arrays import Array, Sparse

DENSE_ENTRIES = 20_000  # below, scipy's overhead dominates


def from_entries(rows: Array, columns: Array, values: Array, shape: tuple[int, int]) -> Sparse:
    """Repeated entries are added, and zeros are left out."""
    if shape[0] * shape[1] <= DENSE_ENTRIES:
        return compressed(
            np.bincount(rows * shape[1] + columns, values, shape[0] * shape[1]).reshape(shape)
        )
    matrix = sparse.csr_array((values, (rows, columns)), shape=shape)
    matrix.eliminate_zeros()
    return matrix


def compressed(matrix: Array | Sparse) -> Sparse:
    if not isinstance(matrix, np.ndarray):
        return matrix
    rows, columns = matrix.nonzero()
    starts = rows.searchsorted(np.arange(len(matrix) + 1))
    parts = matrix[rows, columns].astype(float), columns.astype(np.int32), starts.astype(np.int32)
    return sparse.csr_array(parts, shape=matrix.shape)
