"""The points that moments concentrate on, before the moments are flat.

If L mixes points z_k = (1, x_k), then v -> L((v . z)^3 z) pulls v towards the nearest z_k: the
tensor power method. Unlike samples of a normal distribution, its fixed points do not blend them.
"""

from collections.abc import Callable, Sequence

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.monomials import Monomials
from sostools_py.arrays import Array

STEPS = 8  # the ends are only starts for a descent
SAME = 0.98  # the cosine above which two modes count as one


def modes(moments: Callable[[Monomials], Array], variables: Sequence[str], starts: Array) -> Array:
    """Distinct fixed points from the starts, the heaviest first; none if moments are missing."""
    linear = mono.graded(variables, 1)
    quadratic, pair = mono.unique(mono.outer(linear, linear))
    i, j = np.triu_indices(len(quadratic))
    matrix = np.empty((len(quadratic),) * 2)
    matrix[i, j] = matrix[j, i] = moments(mono.multiply(quadratic[i], quadratic[j]))
    if not np.isfinite(matrix).all():
        return starts[:0]
    first, second = np.divmod(np.unique(pair, return_index=True)[1], len(linear))
    vectors = np.column_stack([np.ones(len(starts)), starts])
    for _ in range(STEPS):
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300
        squares = vectors[:, first] * vectors[:, second] * (2 - (first == second))
        pulls = (squares @ matrix)[:, pair].reshape(len(starts), len(linear), -1)
        vectors = (pulls @ vectors[:, :, None])[:, :, 0]
    strengths = np.linalg.norm(vectors, axis=1)
    vectors = (vectors / (strengths[:, None] + 1e-300))[np.argsort(-strengths)]
    is_new = ~np.tril(abs(vectors @ vectors.T) > SAME, -1).any(axis=1)
    vectors = vectors[is_new & (abs(vectors[:, 0]) > 1e-3)]
    return vectors[:, 1:] / vectors[:, :1]
