"""Automorphisms of a coloured graph, by individualization and refinement (McKay and Piperno).

Refinement replaces each vertex's label by a hash of it and its neighbours' labels, so automorphisms
keep the labels. Marking a vertex and refining, again and again, gives a base b1, b2, ... that only
the identity fixes. From the last to the first, b_k is then sent to each vertex that has its label
and is not yet in its orbit, with the earlier ones fixed. The maps that exist generate the group.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sostools_py.arrays import Array
from sostools_py.runtime.work import OutOfTime, Work

ODD = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, which mixes bits well


class _Level(NamedTuple):
    labels: Array  # before the vertex is marked
    vertex: int
    sweeps: int  # that refine after it is
    refined: Array


def automorphisms(edges: Array, colours: Array, count: int, reach: int, work: Work) -> list[Array]:
    """Generators of the action on the first `count` vertices, or of a subgroup if work runs out.

    Their labels must tell all others apart within `reach` steps. Hashes may collide: check them.
    """
    search = _Search(edges, colours, count, reach, work)
    found: list[Array] = []
    with suppress(OutOfTime):
        search.choose_base()
        orbits = np.arange(count)
        for depth, level in reversed([*enumerate(search.levels)]):
            settled = [level.vertex]
            for image in search.candidates(depth, level.labels):
                if orbits[image] in orbits[settled]:
                    continue
                settled.append(image)
                if (images := search.extended(depth, level.labels, image)) is not None:
                    found.append(images)
                    for vertex in np.flatnonzero(orbits != orbits[images]):
                        orbits[orbits == orbits[images[vertex]]] = orbits[vertex]
    return found


class _Search:
    def __init__(self, edges: Array, colours: Array, count: int, reach: int, work: Work) -> None:
        ends = np.hstack([edges, edges[::-1]])
        ones, shape = np.ones(ends.shape[1], np.uint64), (len(colours),) * 2
        self._adjacency: Any = sparse.csr_array((ones, tuple(ends)), shape)
        self._colours, self._count = _mixed(colours.astype(np.uint64) + ODD), count
        self._reach, self._work = reach, work
        self._identity = self._fingerprint(np.arange(count))
        self.levels: list[_Level] = []

    def choose_base(self) -> None:
        labels, _ = self._stable(self._colours)
        while True:
            _, first, sizes = np.unique(labels[: self._count], True, return_counts=True)
            if sizes.max() == 1:
                return
            vertex = int(first[sizes == sizes.max()].min())
            refined, sweeps = self._stable(_marked(labels, vertex))
            self.levels.append(_Level(labels, vertex, sweeps, refined))
            labels = refined

    def candidates(self, depth: int, labels: Array) -> list[int]:
        level = self.levels[depth]
        return np.flatnonzero(labels[: self._count] == level.labels[level.vertex]).tolist()

    def extended(self, depth: int, labels: Array, image: int) -> Array | None:
        """An automorphism that gives the level these labels, and its vertex this image."""
        level, labels = self.levels[depth], _marked(labels, image)
        for _ in range(level.sweeps):
            labels = self._swept(labels)
        if labels.sum() != level.refined.sum():
            return None
        images = _least_moving(level.refined[: self._count], labels[: self._count])
        if self._fingerprint(images) == self._identity:
            return images
        for other in self.candidates(depth + 1, labels) if depth + 1 < len(self.levels) else ():
            if (found := self.extended(depth + 1, labels, other)) is not None:
                return found
        return None

    def _fingerprint(self, images: Array) -> int:
        """Of the graph, with the number k written on vertex images[k]."""
        labels = self._colours.copy()
        labels[images] += np.arange(self._count, dtype=np.uint64)
        return int(self._swept(_mixed(labels)).sum())

    def _stable(self, labels: Array) -> tuple[Array, int]:
        """Refined until a sweep tells no more of the first vertices apart; and the sweeps."""
        sweeps, before = 0, 0
        while before < (kinds := len(np.unique(labels[: self._count]))):
            labels, sweeps, before = self._swept(labels), sweeps + 1, kinds
        return labels, sweeps

    def _swept(self, labels: Array) -> Array:
        self._work.charge(self._reach * (1e-5 + 2e-9 * self._adjacency.nnz))
        for _ in range(self._reach):
            labels = _mixed(labels * ODD + self._adjacency @ labels)
        return labels


def _mixed(labels: Array) -> Array:
    labels = (labels ^ (labels >> np.uint64(32))) * ODD
    return labels ^ (labels >> np.uint64(29))


def _marked(labels: Array, vertex: int) -> Array:
    marked = labels.copy()
    marked[[vertex]] = _mixed(~labels[[vertex]])
    return marked


def _least_moving(labels: Array, others: Array) -> Array:
    """A permutation that takes the first labels to the others, and fixes all that it can."""
    images, moved = np.arange(len(labels)), np.flatnonzero(labels != others)
    images[moved[labels[moved].argsort(kind="stable")]] = moved[
        others[moved].argsort(kind="stable")
    ]
    return images
