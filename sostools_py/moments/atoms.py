"""The flat-rank test (Curto and Fialkow) and the extraction of atoms (Henrion and Lasserre).

If rank M_s = rank M_(s-1) = r, the moments up to degree 2s are those of r points. With
M_(s-1) = U D U' the matrices N_i = D^(-1/2) U' M_(s-1)(x_i y) U D^(-1/2) represent multiplication
by x_i in an orthonormal basis. They are symmetric and commute, and their joint eigenvalues are
the points.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.arrays import Array
from sostools_py.runtime.memo import compiled

NOISE = 1e-9  # eigenvalues below this share of the largest are all alike: the solver's error
SIGNAL = 1e-4  # ... and no cut is made above this share
CLEAR_GAP = 1e3  # the ratio across the cut that makes a rank beyond doubt
FIT = 1e-3  # how closely the atoms must reproduce the moment matrix, relative to its size


@dataclass(frozen=True, eq=False)
class Atoms:
    points: Array
    weights: Array
    is_flat: bool  # the ranks are clear and stall long enough, and the atoms fit the moments
    order: int


def numerical_rank(matrix: Array) -> tuple[int, float]:
    """The rank at the widest gap among the small eigenvalues, and the ratio across that gap."""
    values = np.linalg.eigvalsh(matrix).tolist()[::-1] if len(matrix) > 1 else [matrix[0, 0]]
    if not values[0] > 0:
        return 0, np.inf
    shares = [max(value / values[0], NOISE) for value in (*values, 0.0)]
    ratios = [above / below if below <= SIGNAL else 0.0 for above, below in pairwise(shares)]
    return ratios.index(max(ratios)) + 1, float(max(ratios))


def flat_atoms(matrices: list[Array], variables: Sequence[str], step: int) -> Atoms | None:
    """Atoms from the highest order at which the rank stalls; flat ones are preferred."""
    ranks = [numerical_rank(matrix) for matrix in matrices]
    best = None
    for order in range(len(matrices) - 1, 0, -1):
        (rank, gap), (lower_rank, lower_gap) = ranks[order], ranks[order - 1]
        if rank != lower_rank or not rank:
            continue
        points, weights, misfit = _extract(matrices[order], variables, order, rank)
        stalls = order >= step and ranks[order - step][0] == rank
        is_flat = stalls and min(gap, lower_gap) >= CLEAR_GAP and misfit <= FIT
        if is_flat:
            return Atoms(points, weights, True, order)
        best = best or Atoms(points, weights, False, order)
    return best


def _extract(
    matrix: Array, variables: Sequence[str], order: int, rank: int
) -> tuple[Array, Array, float]:
    places, shifted, mixture = _layout(tuple(variables), order)
    size = shifted.shape[1]
    if rank == 1 and matrix[0, 0] > 0:
        points, weights = matrix[:1, 1 : 1 + len(variables)] / matrix[0, 0], matrix[0, :1]
    else:
        values, vectors = np.linalg.eigh(matrix[:size, :size])
        whitening = vectors[:, -rank:] / np.sqrt(values[-rank:])
        operators = whitening.T @ matrix[shifted, :size] @ whitening
        joint = np.linalg.eigh(np.tensordot(mixture, operators, 1))[1]
        points = np.einsum("ak,iak->ki", joint, operators @ joint)
        weights = (matrix[0, :size] @ whitening @ joint) ** 2
    samples = mono.evaluate(places, points)
    misfit = abs(samples.T * weights @ samples - matrix).max() / abs(matrix).max()
    return points, weights, float(misfit)


@compiled
def _layout(variables: tuple[str, ...], order: int) -> tuple[Array, Array, Array]:
    """The basis as positions, where x_i times each lower monomial is in it, and random weights."""
    basis, size = mono.graded(variables, order), mono.count_up_to(len(variables), order - 1)
    linear = basis[1 : 1 + len(variables)]
    shifted = mono.find(basis, mono.outer(linear, basis[:size])).reshape(len(variables), size)
    mixture = np.random.default_rng(0).normal(size=len(variables))
    return mono.positions(basis, variables), shifted, mixture
