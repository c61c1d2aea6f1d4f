"""Rounding to a grid, and moving the result exactly onto the equations.

An orthogonal projection would bring in the huge denominators of (A A')^-1. Instead each equation
is given one unknown to correct. Most have an unknown of their own, such as an entry of the plain
Gram matrix, and are corrected by substitution; only the rest need a rational linear solve.
"""

from collections import deque
from typing import Any

import numpy as np
import scipy.linalg
from flint import fmpq, fmpq_mat

from sostools_py.arrays import Array
from sostools_py.certificates.rounding.problem import RationalProblem
from sostools_py.runtime.budget import Budget
from sostools_py.runtime.memory import require_memory
from sostools_py.runtime.speed import seconds_for

STABLE_PIVOT = 0.05  # of the column's largest entry; a smaller one would amplify the rounding
RANK_TOLERANCE = 1e-11
RATIONAL_SLOWDOWN = 300  # an exact solve against a floating-point one, for the time limit


class Projection:
    def __init__(self, problem: RationalProblem, budget: Budget) -> None:
        self._problem, self._budget = problem, budget
        self._steps, rows = _triangular_part(problem)
        self._rows, self._columns = _square_core(problem, rows, budget)
        entries = [problem.columns[c].get(r, 0) for r in self._rows for c in self._columns]
        self._core = fmpq_mat(len(self._rows), len(self._rows), entries)
        # A class is corrected on its diagonal entry if it has one, else on one symmetric pair.
        cone = problem.cone
        row, column = cone.coordinates
        order = np.lexsort([row != column, cone.classes])
        chosen = order[np.searchsorted(cone.classes[order], np.arange(cone.class_count))]
        self._entry, self._mirror = chosen.tolist(), cone.mirror[chosen].tolist()

    def __call__(self, point: Array, free: Array, grid: int) -> tuple[Array, Array] | None:
        """Exact X and u near the given ones; None if the equations have no exact solution."""
        problem, cone = self._problem, self._problem.cone
        symmetric = cone.symmetrized(point)
        entries, unknowns = ([*map(int, np.rint(v * grid).tolist())] for v in (symmetric, free))
        sums = np.zeros(cone.class_count, dtype=object)
        np.add.at(sums, cone.classes, np.array(entries, object))
        residual = [value * grid for value in problem.rhs]
        for index, amount in enumerate([*sums, *unknowns]):
            self._subtract(residual, index, amount)

        changes: dict[int, Any] = {}
        if self._rows:
            self._budget.check(seconds_for(RATIONAL_SLOWDOWN * float(len(self._rows)) ** 3))
            rhs = fmpq_mat(len(self._rows), 1, [residual[row] for row in self._rows])
            try:
                changes = dict(zip(self._columns, self._core.solve(rhs).entries(), strict=True))
            except ZeroDivisionError:
                return None
            for index, amount in changes.items():
                self._subtract(residual, index, amount)
        for row, index in reversed(self._steps):
            changes[index] = residual[row] / problem.columns[index][row]
            self._subtract(residual, index, changes[index])
        if any(residual):
            return None

        values = {count: fmpq(count, grid) for count in {*entries, *unknowns}}
        exact = [values[count] for count in (*entries, *unknowns)]
        for index, amount in changes.items():
            if index >= cone.class_count:
                exact[len(entries) + index - cone.class_count] += amount / grid
            elif amount:
                exact[self._entry[index]] += (half := amount / (2 * grid))
                exact[self._mirror[index]] += half
        joined = np.fromiter(exact, object, len(exact))
        return joined[: len(entries)], joined[len(entries) :]

    def _subtract(self, residual: list[Any], index: int, amount: Any) -> None:
        if amount:
            for row, value in self._problem.columns[index].items():
                residual[row] -= value * amount


def _triangular_part(problem: RationalProblem) -> tuple[list[tuple[int, int]], Array]:
    """(row, column) pairs where the column meets no later row, and the rows left over."""
    by_column = problem.matrix
    by_row = by_column.tocsr()
    starts, rows, sizes = (
        a.tolist() for a in (by_column.indptr, by_column.indices, abs(by_column.data))
    )
    row_starts, columns = by_row.indptr.tolist(), by_row.indices.tolist()
    heights, is_open = np.diff(starts).tolist(), (np.diff(row_starts) > 0).tolist()
    waiting, steps = deque(k for k, height in enumerate(heights) if height == 1), []
    while waiting:
        column = waiting.popleft()
        if heights[column] != 1:
            continue
        place = first = starts[column]
        while not is_open[rows[place]]:
            place += 1
        if sizes[place] >= STABLE_PIVOT * max(sizes[first : starts[column + 1]]):
            row = rows[place]
            steps.append((row, column))
            is_open[row] = False
            for other in columns[row_starts[row] : row_starts[row + 1]]:
                heights[other] -= 1
                if heights[other] == 1:
                    waiting.append(other)
    return steps, np.flatnonzero(is_open)


def _square_core(
    problem: RationalProblem, rows: Array, budget: Budget
) -> tuple[list[int], list[int]]:
    """A well-conditioned square submatrix of full rank on the given rows."""
    if not len(rows):
        return [], []
    part = problem.matrix.tocsr()[rows]
    columns = np.unique(part.indices)
    require_memory(
        16 * len(rows) * len(columns) + 200 * len(rows) ** 2,
        f"Rounding with {len(rows):,} coupled equations",
        "Lower the degree.",
    )
    budget.check(seconds_for(12.0 * len(rows) ** 2 * len(columns)))
    dense = part[:, columns].toarray()
    dense /= abs(dense).max(axis=1, keepdims=True)
    r, order = scipy.linalg.qr(dense, mode="r", pivoting=True)
    chosen = order[: int((abs(r.diagonal()) > RANK_TOLERANCE * abs(r[0, 0])).sum())]
    independent = scipy.linalg.qr(dense[:, chosen].T, mode="r", pivoting=True)[1][: len(chosen)]
    return rows[independent].tolist(), columns[chosen].tolist()
