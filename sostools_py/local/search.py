"""Finding points of a problem, and checking them against the user's own constraints."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from itertools import islice

import numpy as np

from sostools_py.algebra.numbers import as_float
from sostools_py.arrays import Array
from sostools_py.expressions import Polynomial, value_at
from sostools_py.local import nlp
from sostools_py.local.descent import ESCAPED, descend
from sostools_py.local.model import NumericModel
from sostools_py.local.newton import regular_minimizer
from sostools_py.local.problem import TIE
from sostools_py.local.projection import project
from sostools_py.local.reduction import Reduction
from sostools_py.local.sharpening import is_doubtful, sharpened
from sostools_py.moments.sequence import Moments
from sostools_py.runtime.work import Work
from sostools_py.structure.affine import AffineScaling

# A point is feasible if changing each coefficient by this relative amount would make it exactly so.
BACKWARD_ERROR = 1e-12
DISTANCE = 1e-11  # ... and if, to first order, it is this close to each constraint in the scaling
SNAPS = (1e-13, 1e-9, 1e-6, 1e-4)  # coordinates this small in the scaling are tried as exact zeros
CANCELLATION = 1e5  # when a value's terms are this much larger than it, it is computed exactly
SAME_POINT, NEARBY = 1e-11, 3e-2  # relative distances: surely the same; perhaps the same
MOST_SHARPENED = 40  # each takes exact arithmetic
RUNNING_AWAY = 300.0  # a descent that ends this far out may be following an unbounded curve
INSIDE = 1e-9  # of a variable's scale: how far inside a strict sign an infimum is approached
OFF_POLE = 1e-4  # a step in the scaling, large enough to leave a value with some digits
NEAR_POLE = (
    100 * BACKWARD_ERROR
)  # a denominator this far below its terms may change sign on the set
NUDGE, NUDGES = 0.02, 24  # the size and number of steps that probe for a continuum
BATCH_ENTRIES = 2**22  # of one batch's derivatives: 32 MB


class Search:
    """Works in the reduced variables, scaled, and returns points in all the user's variables."""

    def __init__(
        self, reduction: Reduction, objective: tuple[Polynomial, Polynomial], scaling: AffineScaling
    ) -> None:
        self.reduction, self.objective, self.scaling = reduction, objective, scaling
        self._sharp: dict[tuple[float, ...], Array | None] = {}
        self.escaped = np.zeros((0, len(reduction.remaining)))  # in the reduced variables

    @cached_property
    def random(self) -> np.random.Generator:
        return np.random.default_rng(0)

    @cached_property
    def model(self) -> NumericModel:
        reduction, scaling = self.reduction, self.scaling
        numerator, denominator = (scaling.inward(reduction.reduce(p)) for p in self.objective)
        if not denominator.degree:
            numerator -= numerator.constant_term
        region = reduction.region.relaxed().map(scaling.inward)
        return NumericModel(numerator, denominator, region, reduction.remaining)

    @cached_property
    def original(self) -> NumericModel:
        return NumericModel(
            *self.objective, self.reduction.original.relaxed(), self.reduction.variables
        )

    @cached_property
    def scales(self) -> Array:
        """The size of each of the user's variables."""
        return self.reduction.extend_scaling(self.scaling).scales(self.reduction.variables)

    def random_starts(self, count: int, spread: float = 0.0) -> Array:
        """Points of the scaling's box, each stretched by up to 10^spread or shrunk by its root."""
        shape = (count, len(self.reduction.remaining))
        stretch = 10.0 ** self.random.uniform(-spread / 2, spread, (count, 1))
        return self.random.uniform(-1, 1, shape) * stretch

    def inward(self, points: Array) -> Array:
        """The user's points as starts."""
        return self.scaling.points_inward(self.reduction.restrict(points), self.reduction.remaining)

    def outward(self, starts: Array) -> Array:
        return self.reduction.extend(self.scaling.points_outward(starts, self.reduction.remaining))

    def starts_from(self, moments: Moments, count: int) -> Array:
        """Samples of the normal distribution with the same first and second moments."""
        points = moments.samples(self.reduction.remaining, count, self.random)
        return self.scaling.points_inward(points, self.reduction.remaining)

    def starts_at(self, moments: Moments, atoms: Array) -> Array:
        """Atoms as starts; a variable that the moments lack starts at its centre."""
        names = self.reduction.remaining
        if moments.frame is self.scaling and moments.variables == names:
            return atoms
        outward = moments.frame.points_outward(atoms, moments.variables)
        found = dict(zip(moments.variables, outward.T, strict=True))
        points = np.tile(self.scaling.centres(names), (len(atoms), 1))
        for column, name in enumerate(names):
            points[:, column] = found.get(name, points[:, column])
        return self.scaling.points_inward(points, names)

    def minimizers(self, starts: Array, work: Work) -> Array:
        """Checked points from a descent from each start."""
        with np.errstate(all="ignore"):
            ends = self._batched(lambda part: descend(self.model, part, work), starts)
            is_far = abs(ends).max(axis=1, initial=0.0) >= ESCAPED
            reach = np.nan_to_num(abs(ends).max(axis=1, initial=0.0), posinf=0.0)
            far = ends[np.argsort(-reach)[: np.count_nonzero(reach >= RUNNING_AWAY)]]
            far = self.scaling.points_outward(far[:4], self.reduction.remaining)
            self.escaped = np.concatenate([far, self.escaped])[:8]
        ends = ends[~is_far]
        if self.model.is_rational:  # a descent may end on a pole, where there is no value
            ends = np.concatenate([ends, ends + OFF_POLE * self.random_starts(len(ends))])
        return self.feasible_points(ends, work, steps=30)

    def regular_minimizers(self, starts: Array, work: Work) -> Array | None:
        """Checked points from Newton's method, if each start is next to a strict minimizer."""
        ends = []
        with np.errstate(all="ignore"):
            for start in self.outward(starts):
                if (found := regular_minimizer(self.original, start, self.scales)) is None:
                    return None
                ends.append(found.point)
            points = self.checked(np.array(ends), work)
        return points if len(points) == len(starts) else None

    def refined(self, starts: Array, work: Work) -> Array:
        """Checked points next to a few good starts, and where SQP leads from them."""
        model = self.model
        applies = (
            model.is_inequality.any() and starts.size and not (model.matrices or model.is_large)
        )
        with np.errstate(all="ignore"):
            ends = [nlp.minimized(model, start, work) for start in starts if applies]
        return self.feasible_points(
            np.array([*ends, *starts]).reshape(-1, starts.shape[1]), work, 30
        )

    def feasible_points(self, starts: Array, work: Work, steps: int = 80) -> Array:
        """Checked points from Newton's method on the constraints, from each start."""
        with np.errstate(all="ignore"):
            ends = self._batched(lambda part: self._near_set(part, steps, work), starts)
            return self.checked(self.outward(ends), work)

    def values(self, points: Array) -> Array:
        """The objective at the user's points; infinite where a pole may lie in between."""
        model = self.original
        with np.errstate(all="ignore"):
            pairs, sizes = (
                model.functions.values(points, absolute)[:, :2] * model.units[:2]
                for absolute in (False, True)
            )
            floor = abs(pairs)
            floor[:, 0] = floor.max(axis=1)
            is_cancelled = (sizes > CANCELLATION * floor) & np.isfinite(sizes)
            for k, side in zip(*is_cancelled.nonzero(), strict=True):
                at = dict(
                    zip(self.reduction.variables, map(Fraction, points[k].tolist()), strict=True)
                )
                pairs[k, side] = as_float(value_at(self.objective[side], at))
            values = pairs[:, 0] / pairs[:, 1]
            values[abs(pairs[:, 1]) <= NEAR_POLE * model.is_constrained * sizes[:, 1]] = np.inf
        return np.where(np.isfinite(values), values, np.inf)

    def tie(self, best: float) -> float:
        return TIE * (abs(best) + self.model.units[0] / self.model.units[1])

    def representatives(self, points: Array, limit: float) -> Array:
        return self.distinct(points, lambda between: self.values(self.onto_set(between)) <= limit)

    def distinct(self, points: Array, is_as_good: Callable[[Array], Array]) -> Array:
        """Indices of the first of each cluster.

        Newton's method ends only near a degenerate point, so two nearby points are the same if
        the points between them are as good.
        """
        kept: list[int] = []
        for index, point in enumerate(points):
            others = points[kept]
            gaps = abs(others - point) / (self.scales + abs(point))
            gaps = gaps.max(axis=1, initial=0.0)
            if (gaps <= SAME_POINT).any():
                continue
            near = others[gaps <= NEARBY]
            between = [is_as_good(near + t * (point - near)) for t in (0.38, 0.71) if len(near)]
            if not np.any(np.all(between, axis=0) if between else False):
                kept.append(index)
        return np.array(kept, dtype=int)

    def finds_continuum(self, points: Array, settle: Callable[[Array], Array]) -> bool:
        """Whether starts nudged off the points `settle` at many new places."""
        known = self.inward(points)
        starts = known[self.random.integers(len(known), size=NUDGES)]
        ends = self.inward(
            settle(starts + NUDGE * np.maximum(1, abs(starts)) * self.random_starts(NUDGES))
        )
        gaps = (abs(ends[:, None] - known) / np.maximum(1.0, abs(known))).max(axis=2, initial=0.0)
        fresh = ends[gaps.min(axis=1) > 0.05 * NUDGE]
        return len(np.unique(fresh.round(4), axis=0)) >= NUDGES // 6

    def onto_set(self, points: Array) -> Array:
        """Points that miss the set only by its curvature, moved onto it; NaN for the others."""
        if not self.model.is_constrained:
            return points
        starts = self.inward(points)
        with np.errstate(all="ignore"):
            ends = project(self.model, starts, 3, Work.start())
        ends[abs(ends - starts).max(axis=1, initial=0.0) > NEARBY**2] = np.nan
        return self.outward(ends)

    def is_singular(self, points: Array) -> Array:
        """Whether the active gradients leave some direction free, at points of the scaling."""
        functions, count = self.model.functions, points.shape[1]
        rows = self.model.active_rows(functions.values(points), functions.jacobian(points), 1e-9)[1]
        rows = rows * np.maximum(1.0, abs(points))[:, None, :]
        rows /= np.linalg.norm(rows, axis=2, keepdims=True).clip(min=1e-9)
        return (
            np.linalg.matrix_rank(rows, tol=1e-7) < count
            if rows.size
            else np.ones(len(points), bool)
        )

    def is_nearly_feasible(self, points: Array) -> Array:
        """A looser test than the check, for telling points apart. It supports no claim."""
        functions = self.original.functions
        allowed = BACKWARD_ERROR * functions.values(points, absolute=True)
        return ~self.original.excess(functions.values(points), allowed)

    def _batched(self, method: Callable[[Array], Array], starts: Array) -> Array:
        size = (starts.shape[1] + self.model.functions.count) * starts.shape[1]
        count = 1 + len(starts) * (size + self.model.functions.size) // BATCH_ENTRIES
        return np.concatenate(
            [method(part) for part in np.array_split(starts, min(count, len(starts) or 1))]
        )

    def _near_set(self, starts: Array, steps: int, work: Work) -> Array:
        points = project(self.model, starts[np.isfinite(starts).all(axis=1)], steps, work)
        if not self.model.is_constrained:
            return points
        functions = self.model.functions
        slopes = functions.slopes(points, np.maximum(abs(points), 1))
        allowed = DISTANCE * slopes + BACKWARD_ERROR * functions.values(points, absolute=True)
        return points[~self.model.excess(functions.values(points), allowed)]

    def checked(self, points: Array, work: Work, moves: Array | bool = True) -> Array:
        """The user's points, polished in the coordinates that `moves` marks, that pass the test."""
        model, passed = self.original, np.zeros(len(points), dtype=bool)
        points = points.copy()
        for snap, steps in ((SNAPS[0], 0), (0.0, 4), *((level, 20) for level in SNAPS)):
            if passed.all():
                break
            trial = np.where(abs(points) <= snap * self.scales, 0.0, points)[~passed]
            trial = project(model, trial, steps, work, True, moves=moves) if steps else trial
            allowed = BACKWARD_ERROR * model.functions.values(trial, absolute=True)
            is_good = ~model.excess(model.functions.values(trial), allowed)
            is_good &= (abs(trial - points[~passed]) <= 1e-3 * (self.scales + abs(trial))).all(
                axis=1
            )
            which = np.flatnonzero(~passed)[is_good]
            points[which], passed[which] = trial[is_good], True
        return self._off_boundary(self._sharpened(points[passed] + 0.0, work), work)

    def _off_boundary(self, points: Array, work: Work) -> Array:
        """A point where a variable is zero that must not be moves a little, or is dropped."""
        region, variables = self.reduction.original, self.reduction.variables
        strict = [
            g for g in (*region.positive, *region.nonzero) if g.terms.monomials.shape == (1, 1)
        ]
        if not strict:
            return points
        columns = [variables.index(g.variables[0]) for g in strict]
        is_edge = (points[:, columns] == 0).any(axis=1)
        if not is_edge.any():
            return points
        steps = [
            INSIDE * self.scales[k] * np.sign(g.terms.floats()[0])
            for k, g in zip(columns, strict, strict=True)
        ]
        moved = points[is_edge]
        moved[:, columns] += (moved[:, columns] == 0) * steps
        moved = project(self.original, moved, 4, work, relative=True)
        is_good = self.is_nearly_feasible(moved) & (abs(moved[:, columns]) > np.abs(steps) / 2).all(
            axis=1
        )
        return np.concatenate(
            [points[~is_edge], moved[is_good] if self.objective[0] else moved[:0]]
        )

    def _sharpened(self, points: Array, work: Work) -> Array:
        if not self.original.is_constrained or self.original.is_large:
            return points
        doubtful = is_doubtful(self.original, points, self.scales, BACKWARD_ERROR)
        if not doubtful.any():
            return points
        result, region = list(points[~doubtful]), self.reduction.original.relaxed()
        cells = {tuple(np.round(p / self.scales, 3).tolist()): p for p in points[doubtful]}
        for cell, point in islice(cells.items(), MOST_SHARPENED):
            if cell not in self._sharp and not work.is_spent:
                self._sharp[cell] = sharpened(
                    region, self.reduction.variables, point, self.scales, work
                )
            if (found := self._sharp.get(cell)) is not None:
                result.append(found)
        return np.array(result).reshape(len(result), points.shape[1])
