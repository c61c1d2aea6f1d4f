"""Moving a vector exactly onto linear equations.

An orthogonal projection would bring in the huge denominators of (A A')^-1. Instead each equation
is given one unknown to correct. Most have an unknown of their own, such as an entry of the plain
Gram matrix, and are corrected by substitution; only the rest need a rational linear solve.
"""

from contextlib import suppress

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sostools_py.arrays import Array
from sostools_py.certificates.rounding.matrix import RationalMatrix, as_table, flint_matrix, zeros
from sostools_py.runtime.memory import require_memory
from sostools_py.runtime.work import charge, flop_work

STABLE_PIVOT = 0.05  # of the column's largest entry; a smaller one would amplify the rounding
RANK_TOLERANCE = 1e-11  # a smaller pivot of the QR factorization is rounding error
RATIONAL_SLOWDOWN = 2000  # an exact solve against a floating-point one, for the time limit
SMALL_CORE = 40_000  # entries up to which a wrong numerical rank is mended by exact elimination


class Projection:
    """`room` says how much each unknown can bear to change, in proportion; 0 fixes it."""

    def __init__(self, matrix: RationalMatrix, room: Array) -> None:
        self._matrix, self._room = matrix, room
        self._forced: list[Array] = []  # entries alone in their rows, round by round
        self._own: list[Array] = []  # entries alone in their columns
        live = self._peel(np.flatnonzero(room[matrix.columns] > 0))
        rows, columns, height = matrix.rows[live], matrix.columns[live], matrix.shape[0]
        graph = sparse.coo_array(
            (np.ones(len(live)), (rows, height + columns)), (sum(matrix.shape),) * 2
        )
        labels = connected_components(graph, directed=False)[1][rows] if len(live) else live
        order = np.argsort(labels, kind="stable")
        groups = np.split(live[order], np.flatnonzero(np.diff(labels[order])) + 1)
        self._cores = [_Core(matrix, entries, room) for entries in groups if len(entries)]

    def __call__(self, start: Array, rhs: Array) -> Array | None:
        """A vector near `start` that solves the equations; None if there is none."""
        change = self.change(rhs - self._matrix.dot(start))
        return None if change is None else start + change

    def change(self, residual: Array) -> Array | None:
        """A small vector whose image is the residual; None if there is none."""
        matrix, residual = self._matrix, residual.copy()
        result = zeros(matrix.shape[1])

        def move(columns: Array, amounts: Array) -> None:
            result[columns] += amounts
            entries, owner = matrix.entries_of(columns)
            charge(1e-6 * len(entries))
            np.subtract.at(residual, matrix.rows[entries], matrix.values[entries] * amounts[owner])

        for entries in self._forced:
            move(matrix.columns[entries], residual[matrix.rows[entries]] / matrix.values[entries])
        for core in self._cores:
            if residual[core.rows].astype(bool).any():
                move(*core.solve(residual[core.rows]))
        for entries in reversed(self._own):
            move(matrix.columns[entries], residual[matrix.rows[entries]] / matrix.values[entries])
        return None if residual.astype(bool).any() else result

    def _peel(self, live: Array) -> Array:
        """Take pivots that need no elimination, and return the entries that are left."""
        matrix, sizes = self._matrix, abs(self._matrix.rounded.data)
        largest = np.zeros(matrix.shape[1])
        np.maximum.at(largest, matrix.columns, sizes)
        is_stable = sizes >= STABLE_PIVOT * largest[matrix.columns]
        merit = sizes * self._room[matrix.columns]
        while len(live):
            charge()
            rows, columns = matrix.rows[live], matrix.columns[live]
            own = live[(np.bincount(columns)[columns] == 1) & is_stable[live]]
            is_own = bool(len(own))
            chosen = own if is_own else live[np.bincount(rows)[rows] == 1]
            if not len(chosen):
                break
            keys = matrix.rows if is_own else matrix.columns
            chosen = chosen[np.argsort(-merit[chosen], kind="stable")]
            chosen = chosen[np.unique(keys[chosen], return_index=True)[1]]
            (self._own if is_own else self._forced).append(chosen)
            live = live[~np.isin(keys[live], keys[chosen])]
        return live


class _Core:
    """Coupled equations, with a well-conditioned square submatrix of full rank."""

    def __init__(self, matrix: RationalMatrix, entries: Array, room: Array) -> None:
        self.rows, i = np.unique(matrix.rows[entries], return_inverse=True)
        self._columns, j = np.unique(matrix.columns[entries], return_inverse=True)
        m, n = shape = (len(self.rows), len(self._columns))
        require_memory(
            32 * m * n + 200 * min(shape) ** 2,
            f"Rounding with {m:,} coupled equations",
            "Lower the degree.",
        )
        charge(flop_work(24.0 * m * n * min(shape) + RATIONAL_SLOWDOWN * min(shape) ** 3.0))
        self._part = RationalMatrix(i, j, matrix.values[entries], shape)
        dense = self._part.rounded.toarray()
        own = room[self._columns]
        dense *= (own / own.max()).clip(min=1e-4)
        dense /= abs(dense).max(axis=1, keepdims=True).clip(min=1e-300)
        r, self._order = scipy.linalg.qr(dense, mode="r", pivoting=True)
        rank = int((abs(r.diagonal()) > RANK_TOLERANCE * abs(r[0, 0])).sum())
        self._chosen = self._order[:rank]
        self._pivots = scipy.linalg.qr(dense[:, self._chosen].T, mode="r", pivoting=True)[1][:rank]
        self._square = flint_matrix(self._part.take(self._chosen).dense()[self._pivots])

    def solve(self, residual: Array) -> tuple[Array, Array]:
        """Columns and amounts that remove the residual, if any do."""
        amounts: Array = zeros(len(self._chosen))
        with suppress(ZeroDivisionError):
            amounts = as_table(self._square.solve(flint_matrix(residual[self._pivots, None])))[:, 0]
        rest = residual - self._part.combination(self._chosen, amounts)
        if not rest.astype(bool).any() or np.prod(self._part.shape) > SMALL_CORE:
            return self._columns[self._chosen], amounts
        table = np.column_stack([self._part.take(self._order).dense(), residual])
        echelon = as_table(flint_matrix(table).rref()[0])
        is_nonzero = echelon[:, :-1].astype(bool)
        used = is_nonzero.any(axis=1)
        return self._columns[self._order[is_nonzero[used].argmax(axis=1)]], echelon[used, -1]
