"""A product of PSD cones whose matrix entries are sorted into classes.

Entry (i, j) of a Gram matrix multiplies the monomial b_i b_j, so the equations see only the sum
of the entries in each such class. In the dual, all entries of a class hold the same moment.
A block in which every symmetric pair is its own class is an ordinary SDP block, and a block of
size 1 is a nonnegative number.

A point of the cone is one flat vector: the blocks in order, each as a full matrix by rows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from sostools_py.arrays import Array, Sparse
from sostools_py.runtime.threads import threads_for
from sostools_py.runtime.work import flop_work, record

MERGED_SIZE = 32  # rows, up to which one call on the whole matrix beats one for each size of block


@dataclass(frozen=True, eq=False)
class Cone:
    sizes: Array  # (blocks,)
    classes: Array  # the class of each flat entry; classes are numbered block after block
    class_starts: Array  # (blocks + 1,)

    @classmethod
    def of(cls, patterns: Sequence[Array]) -> "Cone":
        """From one symmetric matrix per block that numbers its classes from 0."""
        starts = np.cumsum([0, *(pattern.max(initial=-1) + 1 for pattern in patterns)])
        flat = [pattern.ravel() + start for pattern, start in zip(patterns, starts, strict=False)]
        sizes = np.array([len(pattern) for pattern in patterns], dtype=int)
        return cls(sizes, np.concatenate([np.zeros(0, dtype=int), *flat]), starts)

    @property
    def class_count(self) -> int:
        return int(self.class_starts[-1])

    @cached_property
    def starts(self) -> Array:
        """Where each block begins in a flat vector, and where the last one ends."""
        return np.concatenate([[0], np.cumsum(self.sizes**2)])

    @cached_property
    def groups(self) -> list[Array]:
        """For each size n, the (blocks, n, n) flat positions of all blocks of that size."""
        return [
            self.starts[:-1][self.sizes == n, None, None] + np.arange(n * n).reshape(n, n)
            for n in np.unique(self.sizes[self.sizes > 0])
        ]

    @cached_property
    def coordinates(self) -> tuple[Array, Array]:
        """Each flat entry's row and column in the block-diagonal matrix."""
        block = np.arange(len(self.sizes)).repeat(self.sizes**2)
        row, column = np.divmod(np.arange(len(block)) - self.starts[block], self.sizes[block])
        first = (np.cumsum(self.sizes) - self.sizes)[block]
        return first + row, first + column

    @cached_property
    def diagonal(self) -> Array:
        """The flat positions of the diagonal."""
        return np.flatnonzero(np.equal(*self.coordinates))

    @cached_property
    def summation(self) -> Sparse:
        """`class_sums` as a (classes, entries) matrix."""
        count = len(self.classes)
        data = (np.ones(count), self.classes, np.arange(count + 1))
        return sparse.csc_array(data, shape=(self.class_count, count)).tocsr()

    @cached_property
    def product_work(self) -> float:
        """Of a product of two points, block by block: calls, blocks, entries and flops."""
        blocks = sum(count * (4e-7 * (n > 1) + flop_work(n**3)) for count, n, _ in self._shapes)
        return 4e-6 * (2 + len(self.groups)) + 5e-9 * len(self.classes) + blocks

    @cached_property
    def eigen_work(self) -> float:
        """Of a point's eigenvalues and eigenvectors. Small blocks run far below full speed."""
        flops = sum(12 * count * n**2 * (n + 400) for count, n, _ in self._shapes if n > 1)
        return 2e-5 * len(self.groups) + flop_work(flops)

    @property
    def _shapes(self) -> list[tuple[int, ...]]:
        return [group.shape for group in self.groups]

    def class_sums(self, point: Array) -> Array:
        return np.bincount(self.classes, point, self.class_count)

    def identity(self) -> Array:
        return self._identity.copy()

    @cached_property
    def _identity(self) -> Array:
        return np.equal(*self.coordinates).astype(float)

    def block(self, point: Array, index: int) -> Array:
        size = self.sizes[index]
        return point[self.starts[index] : self.starts[index + 1]].reshape(size, size)

    def pattern(self, index: int) -> Array:
        """A block's classes, numbered from 0."""
        return self.block(self.classes, index) - self.class_starts[index]

    def blocks(self, point: Array) -> Iterator[Array]:
        return (self.block(point, index) for index in range(len(self.sizes)))

    def split(self, point: Array) -> list[Array]:
        """A flat vector as stacks of equally sized matrices."""
        return [point[group] for group in self.groups]

    def join(self, stacks: Sequence[Array]) -> Array:
        point = np.empty(len(self.classes))
        for group, stack in zip(self.groups, stacks, strict=True):
            point[group] = stack
        return point

    @cached_property
    def mirror(self) -> Array:
        """The flat position of each entry's transpose."""
        return self.join([group.mT for group in self.groups]).astype(int)

    def symmetrized(self, point: Array) -> Array:
        return (point + point[self.mirror]) / 2

    @cached_property
    def merged_places(self) -> Array:
        """Each flat entry's place in the whole block-diagonal matrix."""
        return self.coordinates[0] * len(self.diagonal) + self.coordinates[1]

    def merged(self, point: Array) -> Array:
        size = len(self.diagonal)
        return np.bincount(self.merged_places, point, size * size).reshape(size, size)

    def is_definite(self, point: Array) -> bool:
        record(self.product_work)
        if 0 < len(self.diagonal) <= MERGED_SIZE:
            return not lapack.dpotrf(self.merged(point).T, 1, 0, 1)[1] and bool(
                np.isfinite(point.sum())
            )
        try:
            for stack in self.split(point):
                with threads_for(float(stack.shape[1]) ** 3 / 3):
                    np.linalg.cholesky(stack)
        except np.linalg.LinAlgError:
            return False
        return True

    def smallest_eigenvalue(self, point: Array) -> float:
        record(self.eigen_work / 2)
        least = [
            (stack if stack.shape[1] == 1 else np.linalg.eigvalsh(stack)).min()
            for stack in self.split(point)
        ]
        return float(min(least, default=np.inf))

    def restrict(self, kept: Array) -> tuple["Cone", Array, Array]:
        """The cone of the kept rows and columns, and the entries and classes that it keeps.

        Blocks keep their places, so some may have size 0.
        """
        key, last = kept.tobytes(), self._last_face[0]
        if last is None or last[0] != key:
            self._last_face[0] = last = key, self._restricted(kept)
        return last[1]

    @cached_property
    def _last_face(self) -> list[tuple[bytes, tuple["Cone", Array, Array]] | None]:
        """Problems of one structure share their cone, and nearly always the face too."""
        return [None]

    def _restricted(self, kept: Array) -> tuple["Cone", Array, Array]:
        entries = np.flatnonzero(kept[self.coordinates[0]] & kept[self.coordinates[1]])
        survivors, classes = np.unique(self.classes[entries], return_inverse=True)
        block = np.arange(len(self.sizes)).repeat(self.sizes)
        sizes = np.bincount(block[kept], minlength=len(self.sizes))
        smaller = Cone(sizes, classes, np.searchsorted(survivors, self.class_starts))
        return smaller, entries, survivors


def plain_pattern(size: int) -> Array:
    """The pattern of a block without structure; classes follow `np.triu_indices`."""
    pattern = np.zeros((size, size), dtype=int)
    row, column = np.triu_indices(size)
    pattern[row, column] = pattern[column, row] = np.arange(len(row))
    return pattern


def psd_factor(stack: Array) -> Array:
    """L with L L' the nearest PSD matrices, accurate also where the diagonal is tiny."""
    try:
        return np.linalg.cholesky(stack)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(stack)
        return vectors * np.sqrt(values.clip(min=0))[..., None, :]
