"""Sparse matrices of rationals."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat
from scipy import sparse

from sostools_py.arrays import Array, Sparse
from sostools_py.runtime.work import charge

WORK_PER_ENTRY = 1e-6  # of one pass over the entries
ZERO = fmpq(0)


def rationals(values: Iterable[Any]) -> Array:
    """An array of FLINT's rationals; floats are taken at their binary value."""
    listed = values.tolist() if isinstance(values, np.ndarray) else list(values)
    exact = (v if isinstance(v, fmpq) else fmpq(*v.as_integer_ratio()) for v in listed)
    return np.fromiter(exact, object, len(listed))


def zeros(count: int) -> Array:
    return np.full(count, ZERO, dtype=object)


def floats(values: Array) -> Array:
    """Rounded; one that is out of range becomes very large or zero."""
    try:
        return values.astype(float)
    except OverflowError:
        return np.array([float(max(-(10**300), min(value, 10**300))) for value in values])


def flint_matrix(table: Array) -> Any:
    return fmpq_mat(*table.shape, table.ravel().tolist())


def as_table(matrix: fmpq_mat | fmpz_mat) -> Array:
    count = matrix.nrows() * matrix.ncols()
    return np.fromiter(matrix.entries(), object, count).reshape(matrix.nrows(), matrix.ncols())


@dataclass(frozen=True, eq=False)
class RationalMatrix:
    """Distinct nonzero entries, sorted by column and then by row."""

    rows: Array
    columns: Array
    values: Array
    shape: tuple[int, int]

    @classmethod
    def of(
        cls, rows: Array, columns: Array, values: Array, shape: tuple[int, int]
    ) -> "RationalMatrix":
        """Repeated entries are added."""
        charge(WORK_PER_ENTRY * len(values))
        keys = columns.astype(np.int64) * shape[0] + rows
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        sums = np.add.reduceat(values[order], starts) if len(starts) else zeros(0)
        is_nonzero = sums.astype(bool)
        first = order[starts[is_nonzero]]
        return cls(rows[first], columns[first], sums[is_nonzero], shape)

    @cached_property
    def starts(self) -> Array:
        return np.searchsorted(self.columns, np.arange(self.shape[1] + 1))

    @cached_property
    def rounded(self) -> Sparse:
        distinct, places = self._shared
        data = floats(distinct)[places]
        return sparse.csc_array((data, self.rows, self.starts), shape=self.shape)

    @cached_property
    def _shared(self) -> tuple[Array, Array]:
        """The objects among the values, and each entry's place among them.

        Equations repeat a few coefficients, and an operation on a rational takes ten times as long
        as telling that two are the same object.
        """
        addresses = np.fromiter(map(id, self.values), np.uint64, len(self.values))
        _, first, places = np.unique(addresses, return_index=True, return_inverse=True)
        return self.values[first], places

    def entries_of(self, columns: Array) -> tuple[Array, Array]:
        """Where these columns' entries are, and the place of each one's column in the list."""
        lengths = np.diff(self.starts)[columns]
        owner = np.arange(len(columns)).repeat(lengths)
        return np.arange(len(owner)) + (self.starts[columns + 1] - np.cumsum(lengths))[owner], owner

    def take(self, columns: Array) -> "RationalMatrix":
        entries, owner = self.entries_of(columns)
        shape = (self.shape[0], len(columns))
        return RationalMatrix(self.rows[entries], owner, self.values[entries], shape)

    def transposed(self) -> "RationalMatrix":
        order = np.argsort(self.rows, kind="stable")
        shape = (self.shape[1], self.shape[0])
        return RationalMatrix(self.columns[order], self.rows[order], self.values[order], shape)

    def combination(self, columns: Array, weights: Array) -> Array:
        """The sum of these columns, each times its weight."""
        entries, owner = self.entries_of(columns)
        charge(WORK_PER_ENTRY * len(entries))
        total = zeros(self.shape[0])
        np.add.at(total, self.rows[entries], self.values[entries] * weights[owner])
        return total

    def dot(self, vector: Array) -> Array:
        used = np.flatnonzero(vector.astype(bool))
        return self.combination(used, vector[used])

    def dot_integers(self, vector: Array) -> Array:
        """With Python integers. Those that meet the same coefficient in a row are added first."""
        (distinct, places), total = self._shared, zeros(self.shape[0])
        keys = self.rows.astype(np.int64) * len(distinct) + places
        used = np.flatnonzero(vector.astype(bool)[self.columns])
        order = used[np.argsort(keys[used])]
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        charge(WORK_PER_ENTRY * (len(starts) + len(keys) / 4))
        if len(starts):
            sums, first = np.add.reduceat(vector[self.columns[order]], starts), order[starts]
            np.add.at(total, self.rows[first], self.values[first] * sums)
        return total

    def times(self, other: "RationalMatrix") -> "RationalMatrix":
        products = int(np.diff(self.starts)[other.rows].sum())
        charge(WORK_PER_ENTRY * products)
        if products > sum(self.shape) * sum(other.shape):  # FLINT's dense product is quicker
            return self.from_dense(
                as_table(flint_matrix(self.dense()) * flint_matrix(other.dense()))
            )
        return self._sparse_product(other)

    def times_integers(self, other: "RationalMatrix") -> "RationalMatrix":
        """The same where both hold Python integers, as the product does."""
        products = int(np.diff(self.starts)[other.rows].sum())
        charge(WORK_PER_ENTRY / 4 * products)
        if products <= sum(self.shape) * sum(other.shape):
            return self._sparse_product(other)
        left, right = (fmpz_mat(one.dense(0).tolist()) for one in (self, other))
        product = self.from_dense(as_table(left * right))
        return replace(product, values=np.fromiter(map(int, product.values), object))

    def _sparse_product(self, other: "RationalMatrix") -> "RationalMatrix":
        entries, owner = self.entries_of(other.rows)
        values, shape = self.values[entries] * other.values[owner], (self.shape[0], other.shape[1])
        return RationalMatrix.of(self.rows[entries], other.columns[owner], values, shape)

    def beside(self, other: "RationalMatrix") -> "RationalMatrix":
        return RationalMatrix(
            np.append(self.rows, other.rows),
            np.append(self.columns, other.columns + self.shape[1]),
            np.append(self.values, other.values),
            (self.shape[0], self.shape[1] + other.shape[1]),
        )

    def dense(self, zero: Any = ZERO) -> Array:
        table = np.full(self.shape, zero, dtype=object)
        table[self.rows, self.columns] = self.values
        return table

    @classmethod
    def from_dense(cls, table: Array) -> "RationalMatrix":
        columns, rows = np.nonzero(table.T.astype(bool))
        return cls(rows, columns, table[rows, columns], (table.shape[0], table.shape[1]))
