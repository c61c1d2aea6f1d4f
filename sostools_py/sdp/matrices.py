"""Matrices that are sparse only if large: on a small one, scipy's calls cost more than flops."""

import copy
from collections.abc import Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from scipy import sparse

from sostools_py.arrays import Array, Sparse

Matrix: TypeAlias = Array | Sparse

DENSE_ENTRIES = 20_000  # below, scipy's overhead dominates


def from_entries(rows: Array, columns: Array, values: Array, shape: tuple[int, int]) -> Sparse:
    """Repeated entries are added, and zeros are left out."""
    if (size := shape[0] * shape[1]) <= DENSE_ENTRIES:
        return compressed(np.bincount(rows * shape[1] + columns, values, size).reshape(shape))
    matrix = sparse.csr_array((values, (rows, columns)), shape=shape)
    matrix.eliminate_zeros()
    return matrix


def entries_of(matrix: Matrix) -> tuple[Array, Array, Array]:
    """Rows, columns and values, row by row."""
    if isinstance(matrix, np.ndarray):
        places = (matrix != 0).ravel().nonzero()[0]
        return *np.divmod(places, matrix.shape[1] or 1), matrix.take(places)
    lengths = matrix.indptr[1:] - matrix.indptr[:-1]
    return np.arange(len(lengths)).repeat(lengths), matrix.indices, matrix.data


def compressed(matrix: Matrix) -> Sparse:
    if not isinstance(matrix, np.ndarray):
        return matrix
    rows, columns, values = entries_of(matrix)
    starts = rows.searchsorted(np.arange(len(matrix) + 1))
    result = copy.copy(empty(matrix.shape))  # the constructor's checks take five times as long
    result.data, result.indices = values.astype(float), columns.astype(np.int32)
    result.indptr = starts.astype(np.int32)
    return result


@lru_cache(maxsize=64)
def empty(shape: tuple[int, int]) -> Sparse:
    """Shared, since making even this is a visible part of a tiny solve."""
    return sparse.csr_array(shape)


def dense(matrix: Matrix) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def like(model: Matrix, matrix: Matrix) -> Matrix:
    """The matrix, held as the model is."""
    return dense(matrix) if isinstance(model, np.ndarray) else compressed(matrix)


def stacked(parts: Sequence[Matrix]) -> Matrix:
    """One below the other, held as the first is."""
    if isinstance(parts[0], np.ndarray):
        return np.concatenate([*map(dense, parts)])
    return sparse.vstack([*map(compressed, parts)], format="csr")
