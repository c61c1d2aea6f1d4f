"""A list of polynomials, with values and derivatives at many points at once."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from sostools_py.algebra import monomials as mono, names
from sostools_py.arrays import Array, Sparse
from sostools_py.expressions import Polynomial
from sostools_py.runtime.memo import compiled
from sostools_py.runtime.work import charge

DENSE_ENTRIES = 50_000  # smaller coefficient tables are stored densely
FEW_FACTORS = 2**14  # that are gathered at once; more would leave the cache


class Table:
    """Polynomials labelled by rows of integers: the owner, then the variables differentiated by."""

    def __init__(self, labels: Array, places: Array, values: Array) -> None:
        self._terms = labels, places, values
        self.labels, row, self._places, self._halves, column = _layout(labels, places)
        shape = (len(self.labels), int(column.max(initial=-1)) + 1)
        self._matrix: Sparse
        if shape[0] * shape[1] <= DENSE_ENTRIES:
            flat = np.bincount(row * shape[1] + column, values, shape[0] * shape[1])
            self._matrix = flat.reshape(shape)
        else:
            self._matrix = sparse.csr_array((values, (row, column)), shape=shape)

    def __call__(self, points: Array, absolute: bool = False) -> Array:
        """The (labels, points) values, or with `absolute` the sums of the terms' sizes."""
        charge(1e-9 * (self._places.size + self._halves.size) * (len(points) + 5))
        padded = np.empty((points.shape[1] + 1, len(points)))
        padded[0], padded[1:] = 1, abs(points.T) if absolute else points.T
        if self._places.size * len(points) <= FEW_FACTORS:
            monomials = np.multiply.reduce(padded.take(self._places.T, axis=0))
        else:
            monomials = np.ones((len(self._places), len(points)))
            for column in self._places.T:
                monomials *= padded.take(column, axis=0)
        if self._halves.size:
            left, right = (monomials.take(half, axis=0) for half in self._halves)
            monomials = np.multiply(left, right, out=left)
        return (abs(self._matrix) if absolute else self._matrix) @ monomials

    def derivative(self) -> "Table":
        labels, places, values = self._terms
        labels, places, term, powers = _lowered(labels, places)
        return Table(labels, places, values[term] * powers)


@compiled
def _layout(labels: Array, places: Array) -> tuple[Array, Array, Array, Array, Array]:
    """The distinct labels, each term's; the monomials to evaluate, their halves, each term's.

    Those of a dense polynomial are products of two halves, of which there are far fewer.
    """
    distinct, column = mono.unique(mono.trim(places))
    halves = np.zeros((2, 0), dtype=int)
    if distinct.size > FEW_FACTORS / 16 and distinct.shape[1] > 2:
        parts, index = mono.unique(mono.stack([distinct[:, ::2], distinct[:, 1::2]]))
        if parts.size + index.size < distinct.size:
            distinct, halves = parts, index.reshape(2, -1)
    return *mono.unique(labels), distinct, halves, column


@compiled
def _lowered(labels: Array, places: Array) -> tuple[Array, Array, Array, Array]:
    """The derivatives' labels and monomials, the terms that they come from, and their factors."""
    is_first = places != 0
    is_first[:, 1:] &= places[:, 1:] != places[:, :-1]
    charge(2 * mono.WORK_PER_FACTOR * np.count_nonzero(is_first) * places.shape[1])
    term, column = np.nonzero(is_first)
    lowered, variable = places[term], places[term, column]
    powers = (lowered == variable[:, None]).sum(axis=1)
    lowered[np.arange(len(term)), column] = 0
    return np.column_stack([labels[term], variable - 1]), mono.tidy(lowered), term, powers


@compiled
def _placed(supports: list[Array], variables: Array) -> tuple[Array, Array]:
    """Each term's polynomial, and its factors as positions among these indices of variables."""
    owner = np.arange(len(supports)).repeat([*map(len, supports)])
    order = [*map(names.name_of, variables.tolist())]
    return owner[:, None], mono.tidy(mono.positions(mono.stack(supports), order))


class Functions:
    """With `groups`, each so many in a row are divided by their largest coefficient, their unit."""

    def __init__(
        self,
        polynomials: Sequence[Polynomial],
        variables: Sequence[str],
        groups: Sequence[int] = (),
    ) -> None:
        self.count, self.dimension = len(polynomials), len(variables)
        listed = [p.terms for p in polynomials]
        owner, places = _placed([t.monomials for t in listed], names.indices_of(variables))
        values = np.concatenate([np.zeros(0), *(t.floats() for t in listed)])
        self.size, self.units = len(values), np.ones(self.count)
        if groups:
            group, largest = np.arange(len(groups)).repeat(groups), np.zeros(len(groups))
            np.maximum.at(largest, group[owner[:, 0]], abs(values))
            self.units = (largest + (largest == 0))[group]
            values /= self.units[owner[:, 0]]
        self._values = Table(owner, places, values)

    @cached_property
    def first(self) -> Table:
        return self._values.derivative()

    @cached_property
    def second(self) -> Table:
        return self.first.derivative()

    def values(self, points: Array, absolute: bool = False) -> Array:
        """Shape (points, polynomials)."""
        if len(self._values.labels) == self.count:
            return self._values(points, absolute).T
        result = np.zeros((len(points), self.count))
        result[:, self._values.labels[:, 0]] = self._values(points, absolute).T
        return result

    def jacobian(self, points: Array) -> Array:
        """Shape (points, polynomials, variables)."""
        result = np.zeros((len(points), self.count, self.dimension))
        result[:, *self.first.labels.T] = self.first(points).T
        return result

    def hessian(self, points: Array, weights: Array) -> Array:
        """The Hessians of sum(weights * polynomials), with shape (points, variables, variables)."""
        owner, i, j = self.second.labels.T
        size = self.dimension**2
        places = (i * self.dimension + j)[:, None] + size * np.arange(len(points))
        values = self.second(points) * weights.T[owner]
        flat = np.bincount(places.ravel(), values.ravel(), size * len(points)).astype(float)
        return flat.reshape(len(points), self.dimension, self.dimension)

    def sparse_jacobian(self, point: Array) -> Sparse:
        shape = (self.count, self.dimension)
        return sparse.csr_array(
            (self.first(point[None])[:, 0], tuple(self.first.labels.T)), shape=shape
        )

    def slopes(self, points: Array, sizes: Array) -> Array:
        """sum(|derivative| * size) over the variables, with shape (points, polynomials)."""
        owner, variable = self.first.labels.T
        result = np.zeros((self.count, len(points)))
        np.add.at(result, owner, abs(self.first(points)) * sizes.T[variable])
        return result.T
