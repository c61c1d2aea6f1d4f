"""A conic problem with rational data, its restriction to a face, and the way back."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from flint import fmpq, fmpq_mat

from sostools_py.algebra.matrices import nearest_floats
from sostools_py.arrays import Array
from sostools_py.certificates.rounding.matrix import RationalMatrix, floats
from sostools_py.runtime.work import charge
from sostools_py.sdp.cone import Cone, plain_pattern
from sostools_py.sdp.problem import ConicProblem
from sostools_py.sdp.samples import Samples

# For some blocks, the matrix V in X = V Y V'. The other blocks are not restricted.
Face: TypeAlias = dict[int, RationalMatrix]


def coordinate_face(cone: Cone, kept: Array) -> Face:
    """The face on which only these rows of the block-diagonal X may be nonzero."""
    face, ends = {}, np.cumsum(cone.sizes)
    for block in np.unique(np.searchsorted(ends, np.flatnonzero(~kept), side="right")).tolist():
        size = int(cone.sizes[block])
        rows = np.flatnonzero(kept[ends[block] - size : ends[block]])
        ones = np.full(len(rows), fmpq(1), dtype=object)
        face[block] = RationalMatrix(rows, np.arange(len(rows)), ones, (size, len(rows)))
    return face


def is_coordinate(span: RationalMatrix) -> bool:
    return len(span.values) == span.shape[1] and all(value == 1 for value in span.values)


@dataclass(frozen=True, eq=False)
class RationalProblem:
    """Minimize cost'u with C class_sums(X) + B u = rhs. `matrix` holds C and then B."""

    cone: Cone
    matrix: RationalMatrix
    rhs: Array
    cost: Array
    offset: float = 0.0
    face: Face = field(default_factory=dict)  # of the first problem, to which this is restricted
    is_whole: bool = True  # that face is proved to hold every solution
    samples: tuple[Samples, ...] = ()  # of the first problem

    def to_floats(self, with_cost: bool = False) -> ConicProblem:
        count, matrix = self.cone.class_count, self.matrix.rounded
        parts = (matrix[:, :count].tocsr(), matrix[:, count:].tocsr(), floats(self.rhs))
        cost = floats(self.cost) * with_cost
        samples = tuple(
            one.on_face(lambda k, p: p @ self.face[k].rounded if k in self.face else p)
            for one in self.samples
        )
        return ConicProblem(
            self.cone, *parts, np.zeros(count), cost, self.offset * with_cost, samples
        )

    @cached_property
    def homogeneous(self) -> RationalMatrix:
        """The columns of C, of B, and -rhs."""
        return self.matrix.beside(RationalMatrix.from_dense(-self.rhs[:, None]))

    def restricted(self, face: Face, is_whole: bool = False) -> "RationalProblem":
        """The same equations in the unknowns Y."""
        if not face:
            return self
        cone, patterns, count = self.cone, [], 0
        pieces: list[tuple[Array, Array, Array | None]] = []  # old class, new class, weight
        for block in range(len(cone.sizes)):
            span, start = face.get(block), cone.class_starts[block]
            if span is None:
                pattern, used = cone.pattern(block), np.arange(start, cone.class_starts[block + 1])
                pieces.append((used, used - start + count, None))
            elif is_coordinate(span):  # a submatrix keeps its classes
                classes = cone.block(cone.classes, block)[np.ix_(span.rows, span.rows)]
                used, pattern = np.unique(classes, return_inverse=True)
                pattern = pattern.reshape(classes.shape)
                pieces.append((used, count + np.arange(len(used)), None))
            else:
                charge(1e-6 * len(span.values) ** 2)
                pattern = plain_pattern(span.shape[1])
                (a, b) = np.nonzero(span.columns[:, None] <= span.columns)
                old = cone.block(cone.classes, block)[span.rows[a], span.rows[b]]
                new = count + pattern[span.columns[a], span.columns[b]]
                pieces.append((old, new, span.values[a] * span.values[b]))
            patterns.append(pattern)
            count += int(pattern.max(initial=-1)) + 1
        free = np.arange(len(self.cost))
        pieces.append((cone.class_count + free, count + free, None))
        old, new = (np.concatenate([piece[k] for piece in pieces]) for k in (0, 1))
        weights = np.concatenate(
            [np.ones(len(p[0]), object) if p[2] is None else p[2] for p in pieces]
        )
        change = RationalMatrix.of(old, new, weights, (self.matrix.shape[1], count + len(free)))
        inner = {
            k: self.face[k].times(span) if k in self.face else span for k, span in face.items()
        }
        return RationalProblem(
            Cone.of(patterns),
            self.matrix.times(change),
            self.rhs,
            self.cost,
            self.offset,
            self.face | inner,
            self.is_whole and is_whole,
            self.samples,
        )


@dataclass(frozen=True, eq=False)
class Exact:
    """A rational solution Y, u of a problem, with Y definite as far as floats can tell."""

    problem: RationalProblem
    numerators: Array  # of the flat Y before its corrections, as Python integers
    denominator: int
    corrections: Array  # rationals that are added to the numerators; most are zero
    free: Array

    @cached_property
    def rounded(self) -> Array:
        """Y in floats."""
        is_corrected = self.corrections.astype(bool)
        point = nearest_floats(self.numerators, self.denominator)
        own = is_corrected | np.isnan(point)
        point[own] = floats((self.corrections[own] + self.numerators[own]) / self.denominator)
        return point

    def block(self, index: int) -> tuple[Array, int]:
        """Of Y, in lowest terms: Python integers, and what divides them."""
        cone = self.problem.cone
        numerators, corrections = (
            cone.block(v, index) for v in (self.numerators, self.corrections)
        )
        is_corrected = corrections.astype(bool)
        added, unit = over_one_denominator(corrections[is_corrected])
        numerators = numerators * unit
        numerators[is_corrected] += added
        common = math.gcd(self.denominator * unit, *numerators.ravel().tolist())
        return numerators // common if common > 1 else numerators, self.denominator * unit // common

    @property
    def value(self) -> Any:
        return (self.problem.cost * self.free).sum() if len(self.free) else fmpq(0)


def over_one_denominator(table: Array) -> tuple[Array, int]:
    """Python integers, and what divides them."""
    numerators, denominator = fmpq_mat(1, table.size, table.ravel().tolist()).numer_denom()
    listed = np.fromiter(map(int, numerators.entries()), object, table.size)
    return listed.reshape(table.shape), int(denominator)
