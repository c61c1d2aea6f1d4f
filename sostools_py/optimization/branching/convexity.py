"""The convex quadratic forms of a problem, as sums of squares of linear forms.

A linear relaxation sees their convexity through tangents to each square: (v . z - p)^2 >= 0.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sostools_py.arrays import Array
from sostools_py.kernel.narrowing import Rows
from sostools_py.kernel.quadratics import Quadratic
from sostools_py.optimization.branching.relaxation import Axes, in_range

SQUARE = -1  # the kind of a cut (direction, p) that the kernel takes as a square
WIDEST = 40  # variables of a form; a tangent has the square of that many terms
MOST_ENTRIES = 200_000  # of one tangent to each direction
FLAT = 1e-12  # an eigenvalue beside the largest


class Directions:
    """Direction k is sum(vectors[k] * z[places[k]]). Short ones are padded with zeros."""

    def __init__(self, model: Quadratic, axes: Axes) -> None:
        found = {(tuple(p), tuple(v.round(12))): (p, v) for p, v in _directions(model, axes)}
        listed = sorted(found.values(), key=lambda pair: len(pair[0]))
        listed = [one for k, one in enumerate(listed) if k * len(one[0]) ** 2 <= MOST_ENTRIES]
        shape = len(listed), 1 + max((len(p) for p, _ in listed), default=0)
        self.places, self.vectors = np.zeros(shape, dtype=int), np.zeros(shape)
        for k, (places, vector) in enumerate(listed):
            self.places[k, -len(places) :], self.vectors[k, -len(places) :] = places, vector
        self.pairs = np.triu_indices(shape[1])

    def at(self, point: Array) -> Array:
        return (self.vectors * point[self.places]).sum(axis=1)

    def roots(self, cuts: Array, centre: Array) -> tuple[Array, Array]:
        """The places and coefficients of v . z - p, in z - centre."""
        k = cuts[:, 1].astype(int)
        roots = self.vectors[k]
        roots[:, 0] = self.at(centre)[k] - cuts[:, 2]
        return self.places[k], in_range(roots)

    def expanded(self, cuts: Array, centre: Array) -> Rows:
        (places, roots), (a, b) = self.roots(cuts, centre), self.pairs
        value = roots[:, a] * roots[:, b] * (2 - (a == b))
        row, k = np.nonzero(value)
        return Rows(row, places[row, a[k]], places[row, b[k]], value[row, k])

    def slacks(self, moments: Array, columns: Array, axes: Axes) -> Array:
        """The variance along each direction, beside its width. `columns` are those of `pairs`."""
        slopes, (a, b) = self.vectors * axes.scale[self.places], self.pairs
        slopes /= abs(slopes).max(axis=1, keepdims=True) + 1e-300
        second = (slopes[:, a] * slopes[:, b] * (2 - (a == b)) * moments[columns]).sum(axis=1)
        return second - (slopes * moments[self.places]).sum(axis=1) ** 2


def _directions(model: Quadratic, axes: Axes) -> Iterator[tuple[Array, Array]]:
    row, left, right, value = model.rows
    for k in np.unique(row[(left > 0) & (left < right)]):
        own = np.arange(*model.starts[k : k + 2])
        own = own[left[own] > 0]
        if np.count_nonzero(left[own] == right[own]) < 2:
            continue
        places, (i, j) = np.unique(ends := np.array([left[own], right[own]])), ends
        i, j, sizes = places.searchsorted(i), places.searchsorted(j), abs(axes.scale[places])
        sizes[sizes == 0] = 1
        form = sparse.csr_array((-value[own] * sizes[i] * sizes[j], (i, j)), (len(places),) * 2)
        count, labels = connected_components(form, directed=False)
        for part in (np.flatnonzero(labels == label) for label in range(count)):
            if 2 <= len(part) <= WIDEST:
                block = form[part][:, part].toarray()
                values, vectors = np.linalg.eigh(block + block.T)
                values /= abs(values).max()
                if model.is_equality[k] and values[-1] <= FLAT:
                    values = -values
                if values.min() >= -FLAT:
                    for vector in (vectors[:, values > FLAT] / sizes[part, None]).T:
                        yield places[part], vector / vector[abs(vector).argmax()]
