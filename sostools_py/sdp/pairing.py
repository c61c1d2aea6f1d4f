"""The Schur complement of one large block, from the few nonzeros of each constraint matrix.

For symmetric A_1, ..., A_r the entries <A_i, U A_j V> are found row by row. U A_i V is a sum of
one outer product per nonzero of A_i, so it is a thin matrix product; a moment matrix has about
n^2 / r nonzeros per row, and the whole costs O(r n^2) instead of O(r n^3).
"""

import numpy as np
from scipy import sparse

from sostools_py.arrays import Array, Sparse
from sostools_py.runtime.budget import Budget

CHUNK_ENTRIES = 2**16  # products are formed a cache-full at a time


class Pairing:
    def __init__(self, matrices: Sparse, size: int) -> None:
        """`matrices` has one row per A_i, each flattened to size * size."""
        self._size, self.count = size, matrices.shape[0]
        row, column = np.divmod(matrices.indices, size)
        weights = matrices.data * np.where(row < column, 2.0, row == column)
        self._upper = sparse.csr_array(
            (weights, matrices.indices.copy(), matrices.indptr.copy()), shape=matrices.shape
        )
        self._upper.eliminate_zeros()
        lengths = np.diff(matrices.indptr)
        step = max(4, CHUNK_ENTRIES // size**2)
        self._chunks: list[tuple[Array, Array, Array, Array]] = []
        order = np.argsort(lengths, kind="stable")
        self._dense = order[lengths[order] > 2 * size]  # quicker as two full matrix products
        self._dense_matrices = matrices[self._dense]
        order = order[: self.count - len(self._dense)]
        for start in range(0, len(order), step):
            members = order[start : start + step]
            slots = np.arange(lengths[members].max())
            filled = slots < lengths[members, None]
            entries = np.where(filled, matrices.indptr[members, None] + slots, 0)
            values = np.where(filled, matrices.data[entries], 0.0)[:, :, None]
            self._chunks.append((members, row[entries], column[entries], values))

    def __call__(self, left: Array, right: Array, budget: Budget) -> Array:
        """The symmetric (r, r) matrix of <A_i, U A_j V>, for U = left and V = right."""
        result = np.empty((self.count, self.count))
        for members, row, column, values in self._chunks:
            budget.check()
            first, second = left[row] * values, right[column]
            if left is not right:  # only the upper triangle is read, so make the product symmetric
                first = np.concatenate([first, right[row] * values], axis=1) / 2
                second = np.concatenate([second, left[column]], axis=1)
            products = (first.transpose(0, 2, 1) @ second).reshape(len(members), -1)
            result[members] = (self._upper @ products.T).T
        for k, member in enumerate(self._dense):
            budget.check()
            product = left @ self._dense_matrices[[k]].toarray().reshape(left.shape) @ right
            result[member] = self._upper @ (product + product.T).ravel() / 2
        return result
