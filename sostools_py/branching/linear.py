"""Linear relaxations of nodes, by HiGHS's simplex method from the parent's basis."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sostools_py.arrays import Array
from sostools_py.branching.convexity import SQUARE, Directions
from sostools_py.branching.relaxation import (
    Axes,
    Columns,
    Relaxed,
    Scaled,
    cuts_of,
    in_range,
    row_cuts,
)
from sostools_py.branching.separation import VIOLATED, Separator
from sostools_py.kernel.covers import Node
from sostools_py.kernel.cuts import ROW, Combination, expanded
from sostools_py.kernel.narrowing import Rows
from sostools_py.kernel.quadratics import Quadratic
from sostools_py.runtime.work import Work, record
from sostools_py.sdp.simplex import dual_ray, library, new_solver, run_simplex

OPTIONS: dict[str, Any] = {
    "presolve": "off",
    "simplex_scale_strategy": 0,  # the rows are scaled already
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest edges cost more than a warm solve
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
ROUNDS = (6, 50)  # of cuts, by the effort
WORTH_A_ROUND = (0.1, 0.005)  # the share of the gap that the last one must have closed
SPARE_ROWS = 1.3  # times the columns: beyond, cuts that do not bind are dropped
MOST_TRIPLES = 30_000  # more triangles than a linear relaxation can carry
SHORT_ROOT = 8  # terms, up to which each square goes to the kernel by itself
MARGIN = 1e-8  # taken from the cost of an unbounded moment, so that its sign survives rounding


class Start(NamedTuple):
    cuts: Array
    basis: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Start, (self.cuts,)  # a basis cannot be pickled


class Linear:
    name = "linear"

    def __init__(self, model: Quadratic, node: Node) -> None:
        """The first rows are the model's. An equation with a convex form also has a copy."""
        self._model, self.blocks, self.best = model, list[int](), np.zeros(0)
        self._directions = directions = Directions(model, Axes.from_end(node))
        first, is_copy = row_cuts(model), model.is_equality[directions.rows]
        self._convex = np.asarray(first[:, 1].searchsorted(directions.rows))  # each one's cut
        self._convex[is_copy] = len(first) + np.arange(is_copy.sum())
        self._first = np.vstack([first, cuts_of(ROW, directions.rows[is_copy])])
        self._owners, self._signs = np.full(len(self._first), -1), np.ones(len(self._first))
        self._owners[self._convex], self._signs[self._convex] = (
            range(len(is_copy)),
            directions.signs,
        )
        self._replaced = np.pad(directions.replaced, ((0, 1), (0, 0)))  # the last is for owner -1
        owners = np.full(len(model.is_bound), -1)
        owners[directions.rows[~is_copy]] = np.flatnonzero(~is_copy)
        self.columns = _completed(model, self._replaced[owners[model.rows.row], model.rows.left])
        self._width = len(self.columns) + len(directions)
        self._spread = len(self.columns) + 4 * len(directions)  # the cuts that are worth keeping
        self._separator = Separator(model, self.columns, MOST_TRIPLES)
        self._highs, self._status = new_solver(OPTIONS), library().HighsModelStatus

    def solve(self, node: Node, start: Any, cutoff: float, effort: int, work: Work) -> Relaxed:
        self._load(node, start or Start(self._first), cutoff)
        value, moments, duals = -np.inf, None, np.zeros(0)
        for remaining in range(ROUNDS[effort], -1, -1):
            if (outcome := run_simplex(self._highs, work)) != self._status.kOptimal:
                if outcome == self._status.kInfeasible:
                    return Relaxed(self._ray())
                if moments is None:
                    work.check()
                    return Relaxed(None, start=Start(self._cuts))
                duals = np.pad(duals, (0, len(self._cuts) - len(duals)))
                break
            solution = self._highs.getSolution()
            moments, duals = np.array(solution.col_value), np.array(solution.row_dual)
            previous, value = value, (self._cost @ moments - self._constant) * self._norms[0]
            gap = cutoff - value if cutoff < np.inf else 0.1 * abs(value)
            is_slow = value - previous < WORTH_A_ROUND[effort] * gap
            is_slow &= not effort or remaining < ROUNDS[effort] - ROUNDS[0]
            if gap < 0 or not remaining or is_slow or not len(cuts := self._violated(moments)):
                break
            self._add(cuts)
        evidence = self._evidence(duals, self._norms[0], 1.0)
        assert moments is not None
        first = self._rows
        weights = np.append(1.0, abs(duals[1 : len(first.norm)]))
        weights[len(self._first) :] = 0
        prices = np.bincount(first.column, abs(first.value) * weights[first.row], len(moments))
        count = len(self.columns)
        return Relaxed(evidence, moments[:count], prices[:count], self._start())

    def limits(
        self, node: Node, start: Any, cutoff: float, variables: Array, work: Work
    ) -> Iterator[Combination | None]:
        """Evidence for the least and greatest value of each variable in the relaxation."""
        self._load(node, start or Start(self._first), cutoff)
        highs, count = self._highs, self._width
        if cutoff < np.inf:
            highs.changeRowBounds(0, -cutoff / self._norms[0] - self._constant, np.inf)
        is_open = np.zeros((2, self.columns.size), dtype=bool)
        is_open[:, variables] = self._axes.scale[variables] != 0
        for side, j in np.argwhere(is_open).tolist():
            if not is_open[side, j] or work.is_spent:
                continue
            cost = -MARGIN * self._is_endless
            cost[j] += 1 - 2 * side
            highs.changeColsCost(count, np.arange(count, dtype=np.int32), cost)
            if (outcome := run_simplex(self._highs, work)) == self._status.kInfeasible:
                yield self._ray()
                return
            if outcome == self._status.kOptimal:
                solution = highs.getSolution()
                s = np.array(solution.col_value[: self.columns.size])
                is_open &= [s > self._axes.least + 1e-3, s < self._axes.most - 1e-3]
                if is_open[side, j]:
                    duals = np.array(solution.row_dual)
                    yield self._evidence(duals, 1.0, max(0.0, duals[0]) / self._norms[0])

    def _load(self, node: Node, start: Start, cutoff: float) -> None:
        self._cell, self._axes, self._cuts = node, Axes.from_end(node), start.cuts
        self._sizes = self._directions.sizes(self._axes)
        self._rows, self._is_zero = rows, is_zero = self._scaled(start.cuts, True)
        self._norms, self._constant, count = rows.norm, rows.constant[0], self._width
        own = slice(0, rows.starts[1])
        self._cost = np.bincount(rows.column[own], -rows.value[own], count).astype(float)
        least, most = self._axes.column_ranges(self.columns)
        self._is_endless = np.append((most == np.inf) & (least == 0), 0 * self._sizes)
        least, most = np.append(least, 0 * self._sizes), np.append(most, self._sizes + np.inf)
        lower, upper = -rows.constant, np.where(is_zero, -rows.constant, np.inf)
        lower[0] = -np.inf
        self._highs.passModel(
            *(count, len(lower), len(rows.value), 2, 1, 0.0),  # by rows; minimize; no offset
            *(self._cost - MARGIN * self._is_endless, least, most, lower, upper),
            *(rows.starts[:-1], rows.column, rows.value, np.zeros(count, dtype=np.int32)),
        )
        if start.basis is not None:
            self._highs.setBasis(start.basis)

    def _scaled(self, cuts: Array, has_first: bool = False) -> tuple[Scaled, Array]:
        """The squares of the directions, over their sizes, have the last columns."""
        axes, directions, count = self._axes, self._directions, len(self.columns)
        rows, is_zero = expanded(self._model, self._cell[:2], cuts, axes.centre)
        if not len(directions):
            return Scaled.of(rows, len(cuts), axes, self.columns), is_zero
        k = np.flatnonzero(cuts[:, 0] == SQUARE)
        m, tangents = cuts[k, 1].astype(int), directions.tangents(cuts[k], axes.centre)
        parts = [(k, count + m, self._sizes[m] ** 2)]
        if has_first:
            more, weights = len(cuts) - len(self._first), directions.weights
            owners, signs = np.append(self._owners, [-1] * more), np.append(self._signs, [1] * more)
            is_kept = ~self._replaced[owners.astype(int)[rows.row], rows.left]
            rows = Rows(
                *(one[is_kept] for one in rows._replace(value=rows.value * signs[rows.row]))
            )
            values = -weights.data * self._sizes[weights.col] ** 2
            parts.append((self._convex[weights.row], count + weights.col, values))
            is_zero[self._convex] = False
        for row, left, right, value in (rows, tangents._replace(row=k[tangents.row])):
            value = value * axes.scale[left] * axes.scale[right]
            parts.append((row, self.columns.of(left, right), value))
        row, column, value = map(np.concatenate, zip(*parts, strict=True))
        return Scaled.summed(row, column, value, len(cuts)), is_zero

    def _add(self, cuts: Array) -> None:
        rows, is_zero = self._scaled(cuts)
        record(3e-4 + 3e-7 * len(rows.value))
        ends = -rows.constant, np.where(is_zero, -rows.constant, np.inf)
        self._highs.addRows(
            len(cuts), *ends, len(rows.value), rows.starts[:-1], rows.column, rows.value
        )
        self._cuts, self._norms = np.vstack([self._cuts, cuts]), np.append(self._norms, rows.norm)
        self._is_zero = np.append(self._is_zero, is_zero)

    def _violated(self, moments: Array) -> Array:
        """With tangents at the mean, and at the best point if that is in the node."""
        axes, directions, count = self._axes, self._directions, len(self.columns)
        cuts = [self._separator.violated(moments[:count], axes, count)[0]]
        mean = axes.centre + axes.scale * moments[: self.columns.size]
        best, (low, high, _) = self.best, self._cell
        points = [mean, best] if len(best) and ((low <= best) & (best <= high)).all() else [mean]
        if len(points) > 1:
            cuts.append(self._separator.tangents(moments, axes, best))
        if len(directions):
            origin, sizes = directions.at(axes.centre), self._sizes + 1e-300
            s = (directions.at(mean) - origin) / sizes
            for p in map(directions.at, points):
                at = (p - origin) / sizes
                m = np.flatnonzero(
                    (moments[count:] - at * (2 * s - at) < -VIOLATED) & (self._sizes > 0)
                )
                cuts.append(cuts_of(SQUARE, m, p[m]))
        return np.vstack(cuts)

    def _start(self) -> Start:
        """Rows whose slacks are basic can go without harm to the basis."""
        if self._highs.getModelStatus() != self._status.kOptimal:
            return Start(self._cuts)
        if len(self._cuts) > len(self._first) + SPARE_ROWS * self._spread:
            basic = self._highs.getBasicVariables()[1]
            idle = np.sort(-1 - basic[basic < -len(self._first)])
            idle = idle[: len(self._cuts) - len(self._first) - self._spread]
            self._highs.deleteRows(len(idle), idle)
            self._cuts = np.delete(self._cuts, idle, axis=0)
        return Start(self._cuts, self._highs.getBasis())

    def _ray(self) -> Combination | None:
        has_ray, ray = dual_ray(self._highs)
        return self._evidence(ray, 1.0, max(0.0, ray[0]) / self._norms[0]) if has_ray else None

    def _evidence(self, duals: Array, unit: float, objective: float) -> Combination:
        """What the tangents leave of a form's squares is the square about the centre."""
        weights = np.where(self._is_zero, duals, duals.clip(min=0)) * unit / self._norms
        weights[0] = objective
        cuts, weights, centre = self._cuts, in_range(weights), self._axes.centre
        is_square, directions, squares = cuts[:, 0] == SQUARE, self._directions, []
        if len(directions):
            k = np.flatnonzero(is_square & (weights > 0))
            m = cuts[k, 1].astype(int)
            wanted = np.atleast_1d(directions.weights.T @ weights[self._convex])  # scipy squeezes
            used = np.bincount(m, weights[k], len(directions))
            own = np.append(
                weights[k] * np.minimum(1, wanted[m] / used[m]), (wanted - used).clip(min=0)
            )
            points = np.append(cuts[k, 2], directions.at(centre))
            m = np.append(m, np.arange(len(directions)))
            places, roots = directions.roots(m[own > 0], points[own > 0], centre)
            roots = in_range(roots * np.sqrt(own[own > 0, None]))
            squares = _stacked(places, roots)
            weights[: len(self._signs)] *= self._signs
        k = np.flatnonzero(~is_square & (weights != 0))
        return Combination(centre, cuts[k], weights[k], tuple(squares))


def _stacked(places: Array, roots: Array) -> list[tuple[Array, Array]]:
    """Long roots in the same variables share one matrix."""
    if places.shape[1] <= SHORT_ROOT:
        return [(places, roots[:, None])]
    distinct, form = np.unique(places, axis=0, return_inverse=True)
    is_used = (distinct > 0) | (np.arange(places.shape[1]) == 0)
    return [
        (own[used][None], roots[form == k][:, used][None])
        for k, (own, used) in enumerate(zip(distinct, is_used, strict=True))
    ]


def _completed(model: Quadratic, spare: Array) -> Columns:
    """With the products that a linear equation times a variable lacks, if it has most of them."""
    none = np.zeros(0, dtype=int)
    columns, (row, first, second, _) = Columns(model, none, none, spare), model.rows
    is_linear = model.is_equality & (np.bincount(row, first, len(model.is_bound)) == 0)
    own, size = is_linear[row] & (second > 0), columns.size
    holds = sparse.csr_array((np.ones(own.sum()), (row[own], second[own])), (len(is_linear), size))
    i, j = columns.left[size:], columns.right[size:]
    graph = sparse.csr_array(
        (np.ones(2 * len(i)), (np.append(i, j), np.append(j, i))), (size, size)
    )
    counts = (holds @ (graph > 0)).tocoo()
    is_most = 2 * counts.data > np.diff(holds.indptr)[counts.row]
    more = holds[counts.row[is_most]].tocoo()
    return Columns(model, more.col.astype(int), counts.col[is_most][more.row].astype(int), spare)
