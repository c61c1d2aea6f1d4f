"""Lattices of integer vectors, and the classes of vectors modulo one.

A lattice is held by a basis in echelon form: each row ends in a column of its own, with a positive
entry. Vectors are sparse, since a problem may have thousands of variables.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from sostools_py.arrays import Array
from sostools_py.runtime.work import charge

Vector: TypeAlias = Mapping[int, int]  # its nonzero entries, by column
LONG = 2**24  # from this size on, products of entries might not fit in an int64


@dataclass(frozen=True)
class Lattice:
    dimension: int
    rows: tuple[tuple[tuple[int, int], ...], ...]  # as (column, entry), by their last columns

    @classmethod
    def spanned_by(cls, vectors: Iterable[Vector], dimension: int) -> "Lattice":
        """By Euclid's algorithm on the last entries."""
        pivots: dict[int, Vector] = {}
        for vector in vectors:
            while vector and (last := max(vector)) in pivots:
                charge(1e-6 * len(vector))
                vector = _less(vector, vector[last] // pivots[last][last], pivots[last])
                if last in vector:
                    pivots[last], vector = vector, pivots[last]
            if vector:
                pivots[last] = vector if vector[last] > 0 else _less({}, 1, vector)
        return cls(dimension, tuple(tuple(sorted(pivots[k].items())) for k in sorted(pivots)))

    @property
    def generators(self) -> Array:
        """Row k stands for the k-th unit vector. Sums of these rows stand for sums of vectors."""
        return self._quotient[0]

    def classes(self, sums: Array) -> Array:
        """For sums of `generators`: rows that are equal if the vectors differ by one of ours."""
        for column, relation in reversed(self._quotient[1]):
            sums = sums - (sums[:, column] // relation[column])[:, None] * relation
        return sums

    @cached_property
    def normals(self) -> Array:
        """In floats, columns that span all that is orthogonal to the lattice."""
        sums = self.generators.astype(float)
        for column, relation in reversed(self._quotient[1]):
            sums -= np.outer(sums[:, column], relation.astype(float)) / float(relation[column])
        return np.delete(sums, [column for column, _ in self._quotient[1]], axis=1)

    @cached_property
    def _quotient(self) -> tuple[Array, list[tuple[int, Array]]]:
        """A row that ends in 1 eliminates its column. The other rows are relations."""
        ends = {row[-1][0]: row for row in self.rows}
        kept = [k for k in range(self.dimension) if k not in ends or ends[k][-1][1] > 1]
        table, relations = np.zeros((self.dimension, len(kept)), dtype=object), []
        table[kept, np.arange(len(kept))] = 1
        for column, row in ends.items():
            rest = sum(entry * table[k] for k, entry in row[:-1])
            if row[-1][1] == 1:
                table[column] = -rest
            else:
                relations.append((kept.index(column), rest + row[-1][1] * table[column]))
        largest = max(abs(one).max(initial=0) for one in (table, *(r for _, r in relations)))
        kind = np.int64 if largest < LONG else object
        return table.astype(kind), [(column, r.astype(kind)) for column, r in relations]


def _less(vector: Vector, times: int, other: Vector) -> Vector:
    result = defaultdict(int, vector)
    for column, entry in other.items():
        result[column] -= times * entry
    return {column: entry for column, entry in result.items() if entry}
