"""The Schur complement of one large block: the matrix of all <A_i, U A_j V>.

A moment matrix has n^2 nonzeros in all its A_i together, so this costs O(n^4) whatever the number
of equations. Each class here suits one shape of the A_i, and gives the same matrix.
"""

from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from sostools_py.arrays import Array, Sparse
from sostools_py.runtime.threads import in_parallel
from sostools_py.runtime.work import Work, flop_work, record

CHUNK_ENTRIES = 2**16  # products are formed a cache-full at a time
RUN = 32  # classes at a time: more have a larger cover, and fewer make the products too thin
SHRUNK = 0.93  # the share of the live rows below which leaving out the others repays new sums
SHARED = 0.1  # classes for each equation, above which correcting for them costs too much


class Pairing(Protocol):
    def __call__(self, left: Array, right: Array, work: Work) -> Array:
        """The (r, r) matrix for U = left and V = right. Only its upper triangle need be right."""


class _Run(NamedTuple):
    """Consecutive classes, each written as B + B' with B's entries in the same few columns."""

    first: int
    cover: Array  # those columns
    partners: Array  # (cover, classes): the row of B's entry, as a column of [U, U / 2, 0]
    live: Array  # the rows of the block that hold a class from `first` on
    sums: dict[int, Sparse]  # of the last classes over those rows and columns, by a float's bytes


class MomentPairing:
    """A_k is `weight` on the entries labelled k; no row of the block has a label twice.

    Neighbouring monomials share a variable, and so does one factor in each way to split them. So a
    run of A_k has all its entries in a few rows and columns, and all its U A_k V are one thin
    matrix product. There k is the last axis, which makes the class sums additions of whole rows.
    """

    def __init__(self, labels: Array, count: int, weight: float = 1.0) -> None:
        size, self._count, self._weight = len(labels), count, weight
        row, column = np.nonzero(np.triu(labels >= 0))
        order = np.argsort(labels[row, column], kind="stable")
        row, column = row[order], column[order]
        own, last = labels[row, column], labels.max(axis=1)
        self._runs: list[_Run] = []
        live, sums = np.arange(size), _class_sums(labels, 0, count)
        for first in range(0, count, RUN):
            if len(needed := np.flatnonzero(last >= first)) < SHRUNK * len(live):
                live, sums = needed, _class_sums(labels[np.ix_(needed, needed)], first, count)
            width = min(count - first, RUN)
            part = slice(*np.searchsorted(own, [first, first + width]))
            a, b = row[part], column[part]
            degrees = np.bincount(np.append(a, b), minlength=size)
            pivots = np.where(degrees[a] >= degrees[b], a, b)
            cover, places = np.unique(pivots, return_inverse=True)
            partners = np.full((len(cover), width), 2 * size)
            partners[places, own[part] - first] = a + b - pivots + size * (a == b)
            self._runs.append(_Run(first, cover, partners, live, sums))
        self._entries = sum(len(run.live) ** 2 * run.partners.shape[1] for run in self._runs)
        self._flops = sum(2 * len(run.live) ** 2 * run.partners.size for run in self._runs)
        record(1e-4 * len(self._runs) + 2e-7 * labels.size)

    def __call__(self, left: Array, right: Array, work: Work) -> Array:
        kind, count = left.dtype, self._count
        pairs = [(left, left)] if left is right else [(left, right), (right, left)]
        cost = 5e-10 * (self._entries + count**2) + 1.5 * len(pairs) * flop_work(self._flops)
        work.charge(cost := 3e-5 * len(self._runs) + cost * left.itemsize / 8)
        table = np.hstack([part for u, _ in pairs for part in (u, u / 2, 0 * u[:, :1])])
        offsets = (2 * len(left) + 1) * np.arange(len(pairs))[:, None, None]
        others = np.array([v for _, v in pairs]) * kind.type(2 * self._weight**2 / len(pairs))
        # Runs that have the same live rows share what is cut down to them.
        cut = {
            key: (table[run.live], others[:, :, run.live], run.sums[kind.itemsize])
            for key, run in {len(run.live): run for run in self._runs}.items()
        }
        result = np.zeros((count, count), dtype=kind)

        def pair(run: _Run) -> None:
            (firsts, seconds, sums), (depth, width) = cut[len(run.live)], run.partners.shape
            if depth:
                halves = firsts.take((run.partners + offsets).reshape(-1, width), 1, mode="clip")
                products = seconds[:, run.cover].reshape(len(pairs) * depth, -1).T @ halves
                summed = sums @ products.reshape(-1, width)
                result[run.first : run.first + width, run.first :] = summed[run.first - count :].T

        in_parallel(pair, self._runs, cost)
        return result

    @staticmethod
    def suits(labels: Array) -> bool:
        ordered = np.sort(labels, axis=1)
        return not ((ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] >= 0)).any()


def _class_sums(labels: Array, first: int, count: int) -> dict[int, Sparse]:
    """A row for each class from `first` on, and a column for each entry."""
    entries = np.flatnonzero(labels >= first)
    own = labels.ravel()[entries] - first
    starts = np.append(0, np.cumsum(np.bincount(own, minlength=count - first))).astype(np.int32)
    entries, shape = (
        entries[np.argsort(own, kind="stable")].astype(np.int32),
        (count - first, labels.size),
    )
    return {
        size: sparse.csr_array((np.ones(len(entries), f"f{size}"), entries, starts), shape)
        for size in (4, 8)
    }


class NearlyMomentPairing:
    """A_i is a moment class of its own, plus a combination E of a few shared classes.

    Eliminating a decision leaves such equations. With H for all classes, own ones first, the
    result is [I E] H [I E]'.
    """

    def __init__(self, labels: Array, weight: float, shared: Sparse) -> None:
        self._count = count = shared.shape[0]
        self._pairing = MomentPairing(labels, count + shared.shape[1], weight)
        self._rows = np.flatnonzero(np.diff(shared.indptr))
        self._shared = shared[self._rows].toarray() / weight

    @classmethod
    def of(cls, pattern: Array, local: Sparse) -> "NearlyMomentPairing | None":
        """None unless the equations, whose columns are the pattern's classes, have that form."""
        count, heights = local.shape[0], np.bincount(local.indices, minlength=local.shape[1])
        weight = float(np.sort(local.data)[local.nnz // 2])
        own = np.flatnonzero((heights[local.indices] == 1) & (local.data == weight))
        rows, first = np.unique(np.searchsorted(local.indptr, own, "right") - 1, return_index=True)
        labels = np.full(local.shape[1], -1)
        labels[local.indices[own[first]]] = rows
        rest = np.flatnonzero((labels < 0) & (heights > 0))
        labels[rest] = count + np.arange(len(rest))
        if len(rest) > SHARED * count or not MomentPairing.suits(labels[pattern]):
            return None
        return cls(labels[pattern], weight, local[:, rest])

    def __call__(self, left: Array, right: Array, work: Work) -> Array:
        whole, count, shared = self._pairing(left, right, work), self._count, self._shared
        if not shared.size:
            return whole
        corner, result = np.triu(whole[count:, count:]), whole[:count, :count]
        half = whole[:count, count:].astype(float)
        half[self._rows] += shared @ (corner + corner.T - np.diag(corner.diagonal())) / 2
        change = shared @ half.T
        result[self._rows] += change
        result[:, self._rows] += change.T
        return result


class SupportPairing:
    """A_i that each have few nonzero rows. The cost is the square of the number of those.

    With l over the nonzero rows of A_i and k over those of A_j, the entry is the sum of
    (A_i U)[l, k] (A_j V)[k, l].
    """

    def __init__(self, matrices: Sparse, size: int) -> None:
        """`matrices` has one row per A_i, each flattened to size * size."""
        self._count = count = matrices.shape[0]
        row, column = np.divmod(matrices.indices, size)
        owner = np.arange(count).repeat(np.diff(matrices.indptr))
        lines, line = np.unique(owner * size + row, return_inverse=True)
        self._lines = sparse.csr_array((matrices.data, (line, column)), (len(lines), size))
        owners, self._support = np.divmod(lines, size)
        starts = np.searchsorted(owners, np.arange(count + 1))
        sums = sparse.csr_array((np.ones(len(lines)), np.arange(len(lines)), starts))
        step = max(1, CHUNK_ENTRIES // len(lines))
        cuts = [*np.unique(owners[::step]).tolist(), count]
        self._chunks = [
            (a, b, starts[a], starts[b], sums[a:b, starts[a] : starts[b]], sums[a:, starts[a] :])
            for a, b in pairwise(cuts)
        ]

    def __call__(self, left: Array, right: Array, work: Work) -> Array:
        result = np.zeros((self._count, self._count))
        first, second = self._lines @ left, np.ascontiguousarray((self._lines @ right).T)
        for a, b, start, end, own, later in self._chunks:
            work.charge(8e-5 + 2e-9 * int(end - start) * int(len(self._support) - start))
            products = first[start:end].take(self._support[start:], axis=1)
            products *= second[self._support[start:end], start:]
            result[a:b, a:] = (later @ (own @ products).T).T
        return result


class SparsePairing:
    """Any sparse A_i. U A_i V is a sum of one outer product per nonzero: a thin matrix product."""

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

    def __call__(self, left: Array, right: Array, work: Work) -> Array:
        result = np.empty((self.count, self.count))
        for members, row, column, values in self._chunks:
            work.charge(1e-4 + left.size * (1e-9 * len(members) + flop_work(4 * row.size)))
            first, second = left[row] * values, right[column]
            if left is not right:  # only the upper triangle is read, so make the product symmetric
                first = np.concatenate([first, right[row] * values], axis=1) / 2
                second = np.concatenate([second, left[column]], axis=1)
            products = (first.transpose(0, 2, 1) @ second).reshape(len(members), -1)
            result[members] = (self._upper @ products.T).T
        for k, member in enumerate(self._dense):
            work.charge(2e-4 + flop_work(4 * left.size * len(left)))
            product = left @ self._dense_matrices[[k]].toarray().reshape(left.shape) @ right
            result[member] = self._upper @ (product + product.T).ravel() / 2
        return result
