"""The constraints that are active at a point: independent ones, and a direction into the set."""

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.linalg import lapack

from sostools_py.arrays import Array
from sostools_py.local.precise import Centre, Constraints
from sostools_py.runtime.work import charge
from sostools_py.sdp.simplex import linear_program

ACTIVE = 1e-10  # beside its terms and slopes, an inequality or an eigenvalue this small is active
INDEPENDENT = 1e-9  # the least part of a scaled gradient that lies outside the span of the others
MET = 1e-25  # a violation that is left after refinement
LONGEST = 1e4  # a direction that raises an inequality by 1 is sought up to this length
MOST_CUTS = 30  # rounds in which a matrix adds the eigenvector along which it fails


class ActiveSet:
    """Steps are in units of `sizes`, which are zero for the coordinates that stay."""

    def __init__(self, constraints: Constraints, centre: Centre, sizes: Array) -> None:
        self._slopes, norms = constraints.linearized(np.array([*map(float, centre)]), sizes)
        values, self._is_equality = constraints.values(centre), constraints.is_equality
        self.is_finite = bool(np.isfinite(values).all() and np.isfinite(norms).all())
        self._constraints, self._norms = constraints, norms
        self._rows = self._slopes / norms[:, None]
        shares = (values / norms)[: len(self._is_equality)]
        self.places = np.flatnonzero(self._is_equality | (shares <= ACTIVE))
        self.violation = float(np.where(self._is_equality, abs(shares), -shares).max(initial=0.0))
        self.blocks = []  # per matrix, the slopes of V'MV, where V spans its near null space
        for entries in constraints.matrices if self.is_finite else ():
            roots = np.sqrt(norms[entries].diagonal())
            eigenvalues, vectors = np.linalg.eigh(values[entries] / roots / roots[:, None])
            null = (vectors / roots[:, None])[:, eigenvalues <= ACTIVE]
            if null.size:
                self.blocks.append(null.T @ np.moveaxis(self._slopes[entries], 2, 0) @ null)
                self.violation = max(self.violation, -eigenvalues[0])

    def seem_to_hold(self, centre: Centre) -> bool:
        """Whether all the scalar constraints do, at a point that is refined far beyond doubles."""
        shares = (self._constraints.values(centre) / self._norms)[: len(self._is_equality)]
        return bool((np.where(self._is_equality, abs(shares), -shares) <= MET).all())

    def square_system(self, places: Array, is_moving: Array) -> tuple[Array, Array]:
        """As many independent constraints as there are, equalities first; and as many variables.

        Gaussian elimination picks the variables for the equalities, and then for the others.
        """
        free, rows, columns = np.flatnonzero(is_moving), places[:0], places[:0]
        charge(1e-10 * len(places) * len(free) ** 2)
        is_equality = self._is_equality[places]
        weak, slopes = places[~is_equality], self._rows[places][:, free]
        level, rest = slopes[is_equality].T, slopes[~is_equality].T
        chosen, order, lower = _eliminated(level)
        if count := len(chosen):
            rows, columns = places[is_equality][chosen], free[order[:count]]
            if not len(weak):
                return rows, columns
            weights = lapack.dtrtrs(lower[:count], rest[order[:count]], lower=True, unitdiag=True)[
                0
            ]
            rest, free = rest[order[count:]] - lower[count:] @ weights, free[order[count:]]
        chosen, order, _ = _eliminated(rest)
        return np.append(rows, weak[chosen]), np.append(columns, free[order[: len(chosen)]])

    def inward(self) -> tuple[Array, Array] | None:
        """A direction that raises all the active inequalities that any does; and the other places.

        It maximizes the sum of min(1, rise) by linear programming, and keeps the equalities. A
        matrix enters through inequalities v'Mv >= 0.
        """
        is_equality = self._is_equality[self.places]
        equalities, weak = self.places[is_equality], self.places[~is_equality]
        rising = np.vstack([self._rows[weak], *(b.diagonal(0, 1, 2).T for b in self.blocks)])
        for _ in range(MOST_CUTS if len(rising) else 0):
            if (direction := _raising(rising, self._rows[equalities])) is None:
                return None
            pairs = (np.linalg.eigh(np.tensordot(direction, b, 1)) for b in self.blocks)
            cuts = [
                block @ vectors[:, 0] @ vectors[:, 0]
                for block, (values, vectors) in zip(self.blocks, pairs, strict=True)
                if values[0] < 0.25
            ]
            if not cuts or (rising[len(weak) :] @ direction < 0.5).any():
                return direction, np.append(equalities, weak[self._rows[weak] @ direction < 0.5])
            rising = np.vstack([rising, *cuts])
        return None


def _eliminated(matrix: Array) -> tuple[Array, Array, Array]:
    """Independent columns, and the order of the rows and their LU factors, in one array."""
    chosen = np.arange(matrix.shape[1] if matrix.size else 0)
    if 0 < len(chosen) <= len(matrix):  # the QR factorization takes far longer
        order, factors = _pivoted(matrix)
        if abs(factors.diagonal()).min() > INDEPENDENT:
            return chosen, order, factors
    if len(chosen):
        charge(1e-9 * matrix.size * min(matrix.shape))
        upper, order = scipy.linalg.qr(matrix, mode="r", pivoting=True)
        chosen = order[: np.count_nonzero(abs(upper.diagonal()) > INDEPENDENT)]
    if not len(chosen):
        return chosen, chosen, matrix[:, :0]
    return chosen, *_pivoted(matrix[:, chosen])


def _pivoted(matrix: Array) -> tuple[Array, Array]:
    factors, swaps, _ = lapack.dgetrf(matrix)
    order = [*range(len(matrix))]
    for row, other in enumerate(swaps.tolist()):
        order[row], order[other] = order[other], order[row]
    return np.array(order), factors


def _raising(rising: Array, level: Array) -> Array | None:
    """The unknowns are the direction's positive and negative parts, and the rises."""
    count, dimension = rising.shape
    charge(1e-7 * (count + len(level)) * dimension)
    table = sparse.csr_array(np.vstack([rising, level]))
    table = sparse.hstack([-table, table, sparse.eye_array(table.shape[0], count)], format="csr")
    found = linear_program(
        np.append(np.full(2 * dimension, 1 / LONGEST), -np.ones(count)),
        table,
        (np.repeat([-np.inf, 0], [count, len(level)]), 0),
        (0, np.repeat([np.inf, 1], [2 * dimension, count])),
    )
    if found is None or not found.point.any():
        return None
    return found.point[:dimension] - found.point[dimension : 2 * dimension]
