"""Points from the moments of overlapping cliques.

Going through the cliques in order, each one fills in its new variables so as to agree with those
already set: by a matching atom if its moments are flat, otherwise by conditioning the normal
distribution with its first and second moments.
"""

from collections.abc import Callable, Sequence

import numpy as np

from sostools_py.algebra import monomials as mono, names
from sostools_py.algebra.monomials import Monomials
from sostools_py.arrays import Array
from sostools_py.moments.atoms import flat_atoms

CONCENTRATED = 1e-7  # a clique whose variances are below this is a single point
LARGEST_MATRIX = 70  # rows; each of many cliques needs an eigendecomposition
MATCH = 1e-2  # of the spread: atoms of two cliques agree this well on shared variables


def stitched_points(
    moments: Callable[[Monomials], Array],
    cliques: Sequence[tuple[str, ...]],
    variables: Sequence[str],
    count: int,
    random: np.random.Generator,
) -> Array:
    """`count` scaled points; the first takes the heaviest atom or the mean every time."""
    column = {name: k for k, name in enumerate(variables)}
    mean, variance = marginals(moments, variables)
    spread = {variables[k] for k in np.flatnonzero(~(variance <= CONCENTRATED)).tolist()}
    points, is_set = np.tile(mean, (count, 1)), np.zeros(len(variables), dtype=bool)
    # A dense relaxation's atoms are extracted directly.
    largest = LARGEST_MATRIX if len(cliques) > 1 else 0
    cliques = [clique for clique in cliques if not spread.isdisjoint(clique)]
    orders = [2 if mono.count_up_to(len(clique), 2) <= largest else 1 for clique in cliques]
    bases = [mono.graded(clique, order) for clique, order in zip(cliques, orders, strict=True)]
    values = moments(mono.stack([mono.outer(basis, basis) for basis in bases]))
    pieces = np.split(values, np.cumsum([len(basis) ** 2 for basis in bases]))
    for clique, basis, piece in zip(cliques, bases, pieces, strict=False):
        matrix = piece.reshape(len(basis), -1) / (piece[0] if piece[0] > 0 else 1.0)
        own = np.array([column[name] for name in clique], dtype=int)
        points[:, own] = _extended(points[:, own], is_set[own], matrix, clique, random)
        is_set[own] = True
    return points


def marginals(
    moments: Callable[[Monomials], Array], variables: Sequence[str]
) -> tuple[Array, Array]:
    """Each variable's mean, which is 0 if unknown, and its variance, which is then NaN."""
    indices = names.indices_of(variables)[:, None]
    values = moments(mono.stack([mono.ones(), indices, indices.repeat(2, axis=1)]))
    first, second = values[1:].reshape(2, -1) / (values[0] if values[0] > 0 else 1.0)
    return np.nan_to_num(first), second - first**2


def _extended(
    points: Array, is_set: Array, matrix: Array, clique: Sequence[str], random: np.random.Generator
) -> Array:
    size = len(clique) + 1
    mean = np.nan_to_num(matrix[0, 1:size])
    covariance = matrix[1:size, 1:size] - np.outer(mean, mean)
    covariance = np.where(np.isfinite(covariance), covariance, np.eye(size - 1))
    atoms = None
    if len(matrix) > size and np.isfinite(matrix).all():
        atoms = flat_atoms([matrix[:1, :1], matrix[:size, :size], matrix], clique, 1)
    if atoms is not None and atoms.is_flat:
        gaps = (abs(points[:, None] - atoms.points) * is_set).max(axis=2)
        preference = random.random(gaps.shape)
        preference[:1] = atoms.weights
        is_match = (
            gaps <= gaps.min(axis=1, keepdims=True) + MATCH * covariance.diagonal().max() ** 0.5
        )
        return np.where(
            is_set, points, atoms.points[np.where(is_match, preference, -1).argmax(axis=1)]
        )
    values, vectors = np.linalg.eigh(covariance)
    draws = random.normal(size=points.shape) * np.sqrt(abs(values)) @ vectors.T
    draws[:1] = 0
    known = covariance[np.ix_(is_set, is_set)] + CONCENTRATED * np.eye(is_set.sum())
    surprise = (points - mean - draws)[:, is_set]
    return np.where(
        is_set, points, mean + draws + surprise @ np.linalg.pinv(known) @ covariance[is_set]
    )
