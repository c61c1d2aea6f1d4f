"""Averaging over a group from its generators, and splitting a representation.

An invariant Gram matrix commutes with the group. By Schur's lemma it is determined by one block
per irreducible representation, of the size of its multiplicity: twice that for complex type, and
four times for quaternionic (Gatermann and Parrilo). The blocks are found from random invariant
matrices (Murota, Kanno, Kojima and Kojima), so no character table is needed.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sostools_py.arrays import Array, Sparse
from sostools_py.runtime.work import charge, decomposition_work

SAME_EIGENVALUE = 1e-9  # those of a random symmetric element are equal or far apart
COUPLED = 1e-7  # smaller entries between two eigenspaces are rounding error
SAMPLES = 6  # one to split the space, and more than four to span a quaternionic line


def orbit_sums(images: Sequence[Array], signs: Sequence[Array]) -> Sparse:
    """One row per orbit of signed permutations, with each member's sign.

    An orbit that holds a member together with its negative averages to zero, and has no row.
    """
    count = len(images[0])
    # Node k is member k, and node count + k its negative.
    ends = [
        image + count * ((sign < 0) != flip)
        for image, sign in zip(images, signs, strict=True)
        for flip in (False, True)
    ]
    starts = np.tile(np.arange(2 * count), len(images))
    graph = sparse.coo_array(
        (np.ones(len(starts), bool), (starts, np.concatenate(ends))), (2 * count,) * 2
    )
    plus, minus = connected_components(graph, directed=False)[1].reshape(2, count)
    members = np.flatnonzero(plus != minus)
    orbits, orbit = np.unique(np.minimum(plus, minus)[members], return_inverse=True)
    values = np.where(plus < minus, 1.0, -1.0)[members]
    return sparse.csr_array((values, (orbit, members)), shape=(len(orbits), count))


def iterative_average(matrix: Array, generators: Sequence[Array]) -> Array:
    """The nearest matrix that commutes with orthogonal generators, by conjugate gradients."""

    def laplacian(x: Array) -> Array:
        return np.sum([2 * x - g @ x @ g.T - g.T @ x @ g for g in generators], axis=0)

    residual = direction = laplacian(matrix)
    square, floor = (residual**2).sum(), (1e-14 * len(generators)) ** 2 * (matrix**2).sum()
    for _ in range(500):
        image = laplacian(direction)
        if (
            square <= floor
            or (curvature := (direction * image).sum()) <= 1e-8 * (direction**2).sum()
        ):
            break
        matrix, residual = (
            matrix - square / curvature * direction,
            residual - square / curvature * image,
        )
        direction = residual + (residual**2).sum() / square * direction
        square = (residual**2).sum()
    return matrix


def multiplicity_spaces(samples: Sequence[Array], labels: Array) -> list[Array]:
    """One matrix V per irreducible representation, from random invariant matrices.

    The invariant PSD matrices are the averages of the sums of V Y V' with Y PSD. `labels` marks
    invariant subspaces; each column of V stays inside one, which keeps it sparse.
    """
    size, spaces = len(labels), []
    splitter = samples[0] + samples[0].T
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        charge(decomposition_work(len(members), len(members)))
        values, vectors = np.linalg.eigh(splitter[np.ix_(members, members)])
        whole = np.zeros((size, len(members)))
        whole[members] = vectors
        cuts = np.flatnonzero(np.diff(values) > SAME_EIGENVALUE * abs(splitter).max()) + 1
        spaces += np.split(whole, cuts, axis=1)
    result = []
    while spaces:
        reached = np.column_stack([sample @ spaces[0][:, 0] for sample in samples[1:]])
        limit, columns, others = COUPLED * abs(reached).max(), [], []
        for space in spaces:
            if abs(overlap := space.T @ reached).max() <= limit:
                others.append(space)
                continue
            directions, strengths, _ = np.linalg.svd(overlap, full_matrices=False)
            columns.append(space @ directions[:, strengths > limit])
        result.append(np.hstack(columns) if len(columns) > 1 else spaces[0][:, :1])
        spaces = others
    return result
