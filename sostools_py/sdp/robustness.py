"""Whether a dual solution of a small problem stays one for the data before they were rounded.

The dual asks for B'y = d and a PSD matrix S = c - A*(y). If B has independent columns, then y is
within |B'y - d| / sigma_min(B) of a vector that satisfies the true equations. If S is definite by
more than that change and the rounding can take away, the true problem has a dual solution there.
This guides the search and proves nothing, but it spares the same test in rationals.
"""

import numpy as np
from scipy.linalg import lapack

from sostools_py.arrays import Array
from sostools_py.runtime.work import record
from sostools_py.sdp.matrices import dense
from sostools_py.sdp.presolve import Presolved

ROUNDING = 1e-15  # of a datum or of a short sum, beside its terms
INDEPENDENT = 1e-8  # the least singular value of columns of length 1 that rounding cannot explain


def dual_uncertainty(presolved: Presolved, dual: Array) -> float:
    """How far the value of a true dual solution may be from this one's; infinite if in doubt."""
    problem, face = presolved.original, presolved.problem.cone
    free, matrix = dense(problem.free_operator), dense(problem.operator[0])
    record(1e-4 + 1e-9 * free.size * free.shape[1])
    lengths, size = np.sqrt((free * free).sum(axis=0)), float(np.sqrt(dual @ dual))
    is_used, change = lengths > 0, ROUNDING * size
    if problem.free_cost[~is_used].any() or is_used.sum() > len(free):
        return np.inf
    if is_used.any():
        least = lapack.dgesdd(free[:, is_used] / lengths[is_used], compute_uv=0)[1][-1]
        if not least > INDEPENDENT:
            return np.inf
        missed = (dual @ free - problem.free_cost)[is_used] / lengths[is_used]
        change += (np.sqrt(missed @ missed) + change) / least
    slack = (problem.cost_matrix - problem.adjoint(dual))[presolved.entries]
    entry_change = change * np.sqrt((matrix * matrix).sum(axis=0).max(initial=0.0))
    slack[face.diagonal] -= face.sizes.max(initial=0) * entry_change
    if not (face.is_definite(slack) and _is_face_evident(presolved, free, matrix)):
        return np.inf
    return float(change * np.sqrt(problem.rhs @ problem.rhs))


def _is_face_evident(presolved: Presolved, free: Array, matrix: Array) -> bool:
    """Whether the equations that force zeros do so by their signs, with nothing that cancels.

    Free variables must cancel. They do for any data if they are fewer than the equations added.
    """
    forcing = dense(presolved.forcing)
    if not len(forcing):
        return True
    sizes = abs(forcing)
    are_fewer = (sizes @ abs(free) > 0).sum(axis=1) < (sizes > 0).sum(axis=1)
    keep_signs = abs(forcing @ matrix) >= 0.5 * (sizes @ abs(matrix))
    return bool(
        are_fewer.all() and keep_signs.all() and not sizes.dot(abs(presolved.original.rhs)).any()
    )
