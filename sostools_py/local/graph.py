"""Points of a set that formulas describe, in floating point."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from sostools_py.arrays import Array
from sostools_py.expressions import Condition, Either, MatrixConstraint
from sostools_py.expressions.lifting import Lifted, polynomials_of
from sostools_py.expressions.relations import direction
from sostools_py.expressions.tasks import leaves_of
from sostools_py.kernel.formula_points import member_of
from sostools_py.kernel.theorem import Inhabited, Refused
from sostools_py.local.composed import Composed
from sostools_py.local.exact_points import DENOMINATORS
from sostools_py.local.existence import Existence
from sostools_py.runtime.imports import uninterrupted
from sostools_py.runtime.work import Work

BACKWARD_ERROR = 1e-11  # of coordinates and coefficients; a lifted point has been rounded twice
CLEAR_OF_POLE = 1e-7  # a strict constraint beside its terms: then rounding changes no sign or size
CLEAR_OF_EDGE = 1e-11  # the same for one that the user stated, where the best points may lie
NEWTON_STEPS, DESCENT_STEPS = 30, 60  # enough, if either converges at all
TIE = 1e-8  # relative; these descents converge less well than those on polynomials
MOST_LISTED = 5000  # points; telling them apart takes time quadratic in their number
MOST_VARIABLES = 100  # of a dense descent


class Graph:
    """Function 0 is the objective. The others are the sides of the given conditions, in order."""

    def __init__(self, statement: Lifted) -> None:
        self.statement = statement
        self._polynomials = [statement.objective, *polynomials_of(statement.given)]
        self._is_edge = np.array([False, *_edges(statement)])
        self.functions = Composed(statement, self._polynomials)
        self._moves = np.array([v not in statement.integers for v in statement.variables], bool)
        self.existence = Existence(statement, statement.variables, statement.integers)
        self.random = np.random.default_rng(0)

    def points_from(self, variables: Sequence[str], points: Array) -> Array:
        """From points in other variables. An angle is the least in size that its range holds."""
        columns = dict(zip(variables, points.T, strict=True))
        for name, circle in self.statement.circles.items():
            sine, cosine = (columns.get(v, np.zeros(len(points))) for v in circle[:2])
            angle, period = np.arctan2(sine, cosine) / circle.rate, 2 * math.pi / abs(circle.rate)
            if name in columns and not columns.keys() & set(circle[:2]):
                angle = columns[name] - period * np.rint(columns[name] / period)
            slack = 1e-9 * period
            turns = np.clip(
                0,
                np.ceil((circle.low - slack - angle) / period),
                np.floor((circle.high + slack - angle) / period),
            )
            columns[name] = np.clip(angle + turns * period, circle.low, circle.high)
        listed = [columns.get(v, np.zeros(len(points))) for v in self.statement.variables]
        return self._rounded(np.array(listed).T.reshape(len(points), len(listed)))

    def _rounded(self, points: Array) -> Array:
        return np.where(self._moves, points, np.rint(points) + 0.0)

    def starts(self, count: int, box: Array) -> Array:
        """In a (variables, 2) box, and at many scales where that is open."""
        low, high = box.T
        shares = self.random.uniform(size=(count, len(box)))
        steps = 10 ** self.random.uniform(-1, 1.5, (count, 1)) * self.random.normal(
            size=shares.shape
        )
        with np.errstate(invalid="ignore"):
            inside, half = (
                low + shares * (high - low),
                np.where(low > -np.inf, low + abs(steps), high - abs(steps)),
            )
        return np.where(np.isfinite(inside), inside, np.where(np.isfinite(half), half, steps))

    def checked(self, points: Array) -> tuple[Array, Array]:
        """Those that are feasible to rounding error, and the objective there."""
        points = self.points_from(self.statement.variables, points[np.isfinite(points).all(axis=1)])
        values = self.values(points)
        is_good = self.holds(points) & (abs(values) < 1e99)
        return points[is_good], values[is_good]

    def holds(self, points: Array) -> Array:
        """Whether each is feasible to rounding error."""
        with np.errstate(all="ignore"):
            return self._misses(points)[0] <= 1

    def values(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.functions.values(points)[:, 0]

    def tie(self, best: float) -> float:
        return TIE * max(1.0, abs(best))

    def representatives(self, points: Array, limit: float) -> Array:
        return _first_of_clusters(points)

    def _misses(self, points: Array) -> tuple[Array, Array]:
        """Per point, the worst violation over what is allowed, and each side's relation there."""
        values, terms = (self.functions.values(points, absolute) for absolute in (False, True))
        swings = (abs(self.functions.jacobian(points)) * abs(points)[:, None]).sum(axis=2)
        allowed, places = (
            BACKWARD_ERROR * (terms + swings) + 1e-300,
            iter(range(1, values.shape[1])),
        )

        def together(conditions: Sequence[Condition]) -> tuple[Array, Array]:
            miss, relations = np.zeros(len(points)), np.zeros(values.shape, dtype=int)
            for one in conditions:
                if isinstance(one, Either):
                    misses, own = map(np.array, zip(*map(together, one.cases), strict=True))
                    best = np.nan_to_num(misses, nan=np.inf).argmin(axis=0), np.arange(len(points))
                    miss, relations = np.maximum(miss, misses[best]), relations + own[best]
                elif isinstance(one, MatrixConstraint):
                    k: Any = np.array([next(places) for _ in one.matrix.flat]).reshape(
                        one.matrix.shape
                    )
                    least = np.linalg.eigvalsh(np.nan_to_num(values[:, k]))[:, 0]
                    miss = np.maximum(miss, -least / allowed[:, k].sum(axis=(1, 2)))
                else:
                    k, relation = int(next(places)), one.relation
                    value = abs(values[:, k]) if relation in ("==", "!=") else values[:, k]
                    relations[:, k] = {">=": 1, ">": 1, "==": 2, "!=": 0}[relation]
                    own = (value if relation == "==" else -value) / allowed[:, k]
                    if relation in (">", "!="):
                        clear = CLEAR_OF_EDGE if self._is_edge[k] else CLEAR_OF_POLE
                        own = np.where(value > clear * terms[:, k], 0, 2 + abs(own))
                    miss = np.maximum(miss, own)
            return miss, relations

        return together(self.statement.given)

    def projected(self, starts: Array, work: Work) -> Array:
        """Newton's method on the equations and violated inequalities of the nearest case."""
        points = self._rounded(starts[np.isfinite(starts).all(axis=1)])
        with np.errstate(all="ignore"):
            for _ in range(NEWTON_STEPS):
                misses, relations = self._misses(points)
                active = np.flatnonzero(misses > 1e-3)
                if not len(active) or not points.size or work.is_spent:
                    break
                now, relations = points[active], relations[active]
                values, sizes = (
                    np.nan_to_num(self.functions.values(now)),
                    np.maximum(abs(now), 1e-2) * self._moves,
                )
                rows = self.functions.jacobian(now) * sizes[:, None]
                norms = abs(rows).max(axis=2) + 1e-300
                if self._is_edge.any():  # aim just inside
                    room = 2 * CLEAR_OF_EDGE * (self.functions.values(now, True) + norms)
                    values = values - room * self._is_edge
                binds = (relations == 2) | ((relations == 1) & (values < 1e-13 * norms))
                rows, values = (
                    np.nan_to_num(a).clip(-1e6, 1e6)
                    for a in (rows * (binds / norms)[..., None], values * binds / norms)
                )
                step = (np.linalg.pinv(rows, rtol=1e-10) @ values[..., None])[..., 0] * sizes
                step /= np.maximum(1, (abs(step) / (1 + abs(now))).max(axis=1, keepdims=True))
                points[active] = now - step
        is_tiny = abs(points) < 1e-12
        return np.vstack([np.where(is_tiny, 0.0, points)[is_tiny.any(axis=1)], points])

    def descended(self, start: Array, work: Work) -> Array:
        """By SLSQP, within the case that is nearest to the start. The end is not checked."""
        with uninterrupted():
            from scipy.optimize import minimize

        if not 0 < len(start) <= MOST_VARIABLES or not np.isfinite(start).all():
            return start
        if not (start := self._rounded(start))[self._moves].size:
            return start
        sizes, latest = np.maximum(abs(start), 1.0), dict[int, tuple[bytes, Array]]()
        with np.errstate(all="ignore"):
            relations = self._misses(start[None])[1][0]
            norms = (
                abs(self.functions.jacobian(start[None])[0] * sizes).max(axis=1).clip(1e-3, 1e12)
            )

            def at(z: Array, order: int) -> Array:
                work.check()
                if latest.get(order, (None,))[0] != z.tobytes():
                    own = self.functions.jacobian if order else self.functions.values
                    found = np.nan_to_num(own((z * sizes)[None])[0]).clip(-1e50, 1e50)
                    latest[order] = (
                        z.tobytes(),
                        found * sizes / norms[:, None] if order else found / norms,
                    )
                return latest[order][1]

            constraints = [
                {"type": word, "fun": lambda z, k=k: at(z, 0)[k], "jac": lambda z, k=k: at(z, 1)[k]}
                for word, k in (("ineq", relations == 1), ("eq", relations == 2))
                if k.any()
            ]
            bounds = (start / sizes)[:, None] + np.where(self._moves[:, None], [-np.inf, np.inf], 0)
            options = {"maxiter": DESCENT_STEPS, "ftol": 1e-15}
            found = minimize(
                lambda z: at(z, 0)[0],
                start / sizes,
                method="SLSQP",
                jac=lambda z: at(z, 1)[0].copy(),
                bounds=None if self._moves.all() else bounds,
                constraints=constraints,
                options=options,
            )
        return found.x * sizes

    def member(self, point: Array) -> Inhabited | None:
        """The theorem that the set has a point there: a short rational one if possible."""
        if not np.isfinite(point).all():
            return None
        variables = self.statement.variables
        for limit in DENOMINATORS:
            values = (Fraction(repr(v)).limit_denominator(limit) for v in point.tolist())
            with suppress(Refused):
                return member_of(self.statement, dict(zip(variables, values, strict=True)), {})
        return next(self.existence.theorems(point), None)


def _edges(statement: Lifted) -> Iterator[bool]:
    """For each side of the given conditions, whether it is > 0 and keeps no pole away."""
    domains = (c for atom in statement.definitions.values() for c in atom.domain)
    poles = {direction(c.polynomial)[0] for c in domains if c.relation != ">="}
    own: Iterator[Any] = (leaf for one in statement.stated for leaf in leaves_of(one))
    stated = {direction(c.polynomial)[0] for c in own if getattr(c, "relation", "") == ">"}
    for leaf in (leaf for one in statement.given for leaf in leaves_of(one)):
        if isinstance(leaf, MatrixConstraint):
            yield from [False] * leaf.matrix.size
        else:
            key = direction(leaf.polynomial)[0] if leaf.relation == ">" else None
            yield key in stated and key not in poles


def distinct(points: Array, values: Array, most: int = MOST_LISTED) -> tuple[Array, Array]:
    """The best of each cluster."""
    order = np.argsort(values, kind="stable")
    kept = order[_first_of_clusters(points[order], most)]
    return points[kept], values[kept]


def _first_of_clusters(points: Array, most: int = MOST_LISTED) -> Array:
    """A descent ends within about the root of rounding error."""
    kept: list[int] = []
    for k, point in enumerate(points[:most]):
        gaps = abs(points[kept] - point) / (1e-1 + abs(point))
        if not (gaps.max(axis=1, initial=0.0) < 1e-5).any():
            kept.append(k)
    return np.array(kept, dtype=int)
