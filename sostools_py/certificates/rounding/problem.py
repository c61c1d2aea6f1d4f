"""A conic feasibility problem with rational data, and its restriction to a face."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from flint import fmpq, fmpq_mat
from scipy import sparse

from sostools_py.arrays import Array, Sparse
from sostools_py.runtime.budget import Budget
from sostools_py.sdp.cone import Cone, plain_pattern
from sostools_py.sdp.problem import ConicProblem

Column: TypeAlias = dict[int, Any]  # a sparse vector of fmpq
# For some blocks, the columns of V in X = V Y V'. The other blocks are not restricted.
Face: TypeAlias = dict[int, list[Column]]


@dataclass(frozen=True, eq=False)
class RationalProblem:
    """`columns` holds those of C, one per class, and then those of B."""

    cone: Cone
    columns: list[Column]
    rhs: list[Any]

    @cached_property
    def matrix(self) -> Sparse:
        starts = np.cumsum([0, *map(len, self.columns)])
        rows = np.array([row for column in self.columns for row in column], dtype=int)
        values = np.array([float(v) for column in self.columns for v in column.values()])
        return sparse.csc_array((values, rows, starts), shape=(len(self.rhs), len(self.columns)))

    def to_floats(self) -> ConicProblem:
        count, cost = self.cone.class_count, np.zeros(len(self.columns))
        cone_matrix, free_matrix = self.matrix[:, :count].tocsr(), self.matrix[:, count:].tocsr()
        rhs = np.array([float(value) for value in self.rhs])
        return ConicProblem(self.cone, cone_matrix, free_matrix, rhs, cost[:count], cost[count:])

    def restricted(self, face: Face, budget: Budget) -> "RationalProblem":
        """The same equations in the unknowns Y."""
        cone, patterns, columns = self.cone, [], []
        for block, classes in enumerate(cone.blocks(cone.classes)):
            start, vectors = cone.class_starts[block], face.get(block)
            if vectors is not None and any(len(vector) > 1 for vector in vectors):
                patterns.append(plain_pattern(len(vectors)))
                table = classes.tolist()
                for a, left in enumerate(vectors):
                    budget.check()
                    columns += [self._pair(table, left, right) for right in vectors[a:]]
                continue
            if vectors is not None:  # unit vectors: a submatrix keeps its classes
                kept = np.array([next(iter(vector)) for vector in vectors], dtype=int)
                classes = classes[np.ix_(kept, kept)]
            used, pattern = np.unique(classes - start, return_inverse=True)
            patterns.append(pattern.reshape(classes.shape))
            columns += [self.columns[start + k] for k in used]
        free = self.columns[cone.class_count :]
        return RationalProblem(Cone.of(patterns), columns + free, self.rhs)

    def _pair(self, classes: list[list[int]], left: Column, right: Column) -> Column:
        total: Column = defaultdict(fmpq)
        for i, x in left.items():
            for j, y in right.items():
                weight = x * y
                for row, value in self.columns[classes[i][j]].items():
                    total[row] += weight * value
        return {row: value for row, value in total.items() if value}


def lifted(face: Face, inner: Cone, outer: Cone, point: Array) -> Array:
    """X = V Y V' for an exact Y."""
    result = np.full(len(outer.classes), fmpq(0), dtype=object)
    for block, small in enumerate(inner.blocks(point)):
        target = outer.block(result, block)
        if block not in face:
            target[:] = small
        elif len(small):
            basis = fmpq_mat(
                [[vector.get(i, 0) for vector in face[block]] for i in range(len(target))]
            )
            target[:] = (basis * fmpq_mat(small.tolist()) * basis.transpose()).tolist()
    return result
