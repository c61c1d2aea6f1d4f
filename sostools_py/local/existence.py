"""Theorems that a set has a point next to a numerical one.

The evidence is tried in this order.

1. The point itself, in simple fractions or as it prints. If there are many inequalities and
   nothing else, also after a tiny step into the set.
2. A root of the active constraints. It is refined far beyond doubles, so that its rational
   coordinates are recognized. They are fixed, and Krawczyk's test encloses the others.
3. The same after a tiny step into the set, which leaves fewer constraints active. That serves
   where too many meet, and for a matrix.
4. The same after a tiny step in a random direction, at the edge of a strict constraint.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from itertools import chain, compress, islice, product

import numpy as np

from sostools_py.arrays import Array
from sostools_py.expressions import Condition, Constraint, Either, MatrixConstraint, Polynomial
from sostools_py.expressions.knowledge import Knowledge
from sostools_py.expressions.lifting import Lifted
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.expressions.tasks import leaves_of
from sostools_py.kernel.formula_points import completed, member_of
from sostools_py.kernel.points import member, member_near
from sostools_py.kernel.theorem import Inhabited, Refused
from sostools_py.local.active import ACTIVE, ActiveSet
from sostools_py.local.exact_points import roundings
from sostools_py.local.precise import Centre, Constraints
from sostools_py.local.reduction import Reduction
from sostools_py.runtime.memory import fits
from sostools_py.structure.affine import power_of_two

# Each pair is a largest denominator, and the relative distance within which such a fraction is
# taken. Its square times the distance is small, so that few numbers are near one by chance.
SIMPLE, ROUGH, RECOGNIZED = (10**4, 1e-12), (10**2, 1e-7), (10**13, 1e-30)
FLOOR = 1e-3  # of its scale: the least size of a coordinate, so that a zero can move
RADIUS = 1e-22  # beside a coordinate's size; far above the error of a refined root
PUSHES = (4.0, 4e2, 4e4)  # steps into the set, as multiples of the violation
NEARBY = 1e-3  # beside its size, the furthest that a coordinate may move
EDGE = Fraction(1, 10**6)  # beside its size; a point this near may be a rounded one of the edge
NUDGE = 1e-9  # beside its size: well above rounding, and well within the usual gap
LARGE_JACOBIAN = 10**5  # entries
MOST_CASES = 8  # of the alternatives that may hold at one point

Evidence = tuple[Centre, dict[str, Fraction], list[Polynomial]]  # with radii and equations


class Existence:
    def __init__(
        self,
        statement: SemialgebraicSet | Lifted,
        variables: tuple[str, ...],
        integers: frozenset[str] = frozenset(),
    ) -> None:
        self._statement, self.variables = statement, variables
        self._verdicts: dict[bytes, bool] = {}
        self._is_real = np.array([name not in integers for name in variables], dtype=bool)

    def theorems(self, point: Array, scales: Array | float = 1.0) -> Iterator[Inhabited]:
        """Lazily, the simplest first."""
        (sizes, *others), printed = (
            _sizes(point, scales),
            [Fraction(repr(v)) for v in point.tolist()],
        )
        simple = _snapped(printed, sizes, *SIMPLE)
        evidence = chain(
            [(simple, {}, [])],
            self._inside(point, sizes),
            self._near(simple, sizes),
            ((own, {}, []) for own in (printed, _snapped(printed, sizes, *ROUGH)) if own != simple),
            (one for own in others for one in self._near(printed, own)),
            self._nudged(simple, sizes),
        )
        return self._accepted(evidence, point, sizes)

    def limit(self, point: Array) -> Centre | None:
        """A point nearby to which Newton's method converges in high precision. That is no proof."""
        start = [Fraction(repr(v)) for v in point.tolist()]
        for sizes in _sizes(point, 1.0):
            for case in self._cases(start, sizes):
                with np.errstate(all="ignore"):
                    scalars = case.without_matrices()
                    end = scalars.limit(start, sizes * self._is_real) if scalars else None
                if scalars and end is not None and _is_near(end, point, sizes):
                    before, after = (scalars.values(at)[scalars.is_strict] for at in (start, end))
                    if (after > before.clip(min=0) / 2).all() and self.is_clear_of_edges(end):
                        return end
        return None

    @cached_property
    def _stated(self) -> Sequence[Condition]:
        """The user's conditions, if any of them is strict."""
        own = self._statement
        listed = own.stated if isinstance(own, Lifted) else own.constraints()
        return listed if any(_is_strict(c) for one in listed for c in leaves_of(one)) else ()

    def is_clear_of_edges(self, centre: Centre) -> bool:
        """Whether the user's strict constraints hold on a small box about the point."""
        if not self._stated:
            return True
        point, own = dict(zip(self.variables, centre, strict=True)), self._statement
        real = compress(point.items(), self._is_real)
        radii = {v: EDGE * (abs(c) + Fraction(FLOOR)) for v, c in real}
        definitions = own.definitions if isinstance(own, Lifted) else {}
        known = Knowledge(limits=completed(definitions, point, radii))

        def may_hold(one: Condition) -> bool:
            if isinstance(one, Either):
                return any(all(map(may_hold, case)) for case in one.cases)
            if isinstance(one, Constraint):
                return known.shows(one) if _is_strict(one) else not known.shows(one.negated())
            return True

        return all(map(may_hold, self._stated))

    def _nudged(self, centre: Centre, sizes: Array) -> Iterator[Evidence]:
        """No constraint says which way leads off a set that `!=` takes out, but almost all do."""
        if not self.is_clear_of_edges(centre):
            steps = (
                NUDGE * np.random.default_rng(0).normal(size=len(centre)) * sizes * self._is_real
            )
            for sign in (1, -1):
                moved = [
                    c + sign * Fraction(s) for c, s in zip(centre, steps.tolist(), strict=True)
                ]
                yield moved, {}, []
                yield from self._near(moved, sizes)

    def credible(self, points: Array) -> Array:
        """Those next to which a point is proved, or Newton's method converges."""
        for point in points:
            if (key := point.tobytes()) not in self._verdicts:
                self._verdicts[key] = any(self.theorems(point)) or self.limit(point) is not None
        return points[np.array([self._verdicts[point.tobytes()] for point in points], dtype=bool)]

    def _accepted(
        self, evidence: Iterator[Evidence], point: Array, sizes: Array
    ) -> Iterator[Inhabited]:
        statement = self._statement
        while True:
            with np.errstate(all="ignore"):
                found = next(evidence, None)
            if found is None:
                return
            centre, radii, equations = found
            at = dict(zip(self.variables, centre, strict=True))
            with suppress(Refused):
                if not _is_near(centre, point, sizes):
                    continue
                if isinstance(statement, Lifted):
                    yield member_of(statement, at, radii, equations)
                else:
                    yield (
                        member_near(statement, at, radii, equations)
                        if radii
                        else member(statement, at)
                    )

    def _inside(self, point: Array, sizes: Array) -> Iterator[Evidence]:
        """For large sets, where the dense Jacobian of `_near` takes longer than the relaxation."""
        if isinstance(self._statement, Lifted):
            return
        if len(self._plain.polynomials) * len(point) > LARGE_JACOBIAN:
            step = self._plain.sparse_inward(point, sizes * self._is_real)
            if step is not None and np.isfinite(step).all():
                for push in PUSHES:
                    yield [*map(Fraction, (point + push * step).tolist())], {}, []

    def _near(self, centre: Centre, sizes: Array) -> Iterator[Evidence]:
        sizes = sizes * self._is_real
        for case in self._cases(centre, sizes) if sizes.any() else ():
            if not case.polynomials or not fits(64 * len(case.polynomials) * len(centre)):
                continue
            if not (active := ActiveSet(case, centre, sizes)).is_finite:
                continue
            if not active.blocks:
                yield from _roots(case, active, active.places, centre, sizes)
            if (inward := active.inward()) is not None:
                for push in PUSHES:
                    steps = push * max(active.violation, 1e-16) * inward[0] * sizes
                    inner = [c + Fraction(s) for c, s in zip(centre, steps.tolist(), strict=True)]
                    yield from _roots(case, active, inward[1], inner, sizes)
            scalars = case.without_matrices() if active.blocks else None
            if scalars and (active := ActiveSet(scalars, centre, sizes)).is_finite:
                yield from _roots(scalars, active, active.places, centre, sizes)

    @cached_property
    def _plain(self) -> Constraints:
        assert isinstance(self._statement, SemialgebraicSet)
        return Constraints(self._statement.constraints(), self.variables, None)

    def _cases(self, centre: Centre, sizes: Array) -> Iterator[Constraints]:
        """The choices of one alternative from each `or` that may hold next to the point."""
        statement = self._statement
        if not isinstance(statement, Lifted):
            yield self._plain
            return
        at = dict(zip(self.variables, centre, strict=True))
        radii = dict(zip(self.variables, map(Fraction, ACTIVE * sizes), strict=True))
        known = Knowledge(limits=completed(statement.definitions, at, radii))
        for conditions in islice(_possible(statement.given, known), MOST_CASES):
            yield Constraints(conditions, self.variables, statement)


def _is_strict(one: Condition) -> bool:
    return isinstance(one, Constraint) and one.relation in (">", "!=")


def _sizes(point: Array, scales: Array | float) -> list[Array]:
    """A small coordinate is first taken for a rounded zero, and then for what it is."""
    is_small = abs(point) < FLOOR * scales
    return [abs(point) + FLOOR * scales, *([abs(point)] if is_small.any() else [])]


def _possible(
    conditions: Sequence[Condition], known: Knowledge
) -> Iterator[list[Constraint | MatrixConstraint]]:
    """An `or` that evidently holds asks for nothing."""

    def choices(one: Condition) -> list[list[Constraint | MatrixConstraint]]:
        if not isinstance(one, Either):
            return [[one]]
        if known.shows(one):
            return [[]]
        own = (
            case
            for case in one.cases
            if not any(isinstance(c, Constraint) and known.shows(c.negated()) for c in case)
        )
        return [*islice((c for case in own for c in _possible(case, known)), MOST_CASES)]

    return ([*chain(*choice)] for choice in product(*map(choices, conditions)))


def _roots(
    case: Constraints, active: ActiveSet, places: Array, start: Centre, sizes: Array
) -> Iterator[Evidence]:
    """A root of the constraints at these places, with as few irrational coordinates as may be."""
    rows, columns = active.square_system(places, sizes > 0)
    centre = case.refined(start, rows, columns, sizes)
    if centre is None or (len(rows) < len(places) and not active.seem_to_hold(centre)):
        return
    is_moving = np.zeros(len(centre), dtype=bool)
    for k in columns.tolist():
        exact = _fraction_near(centre[k], sizes[k], *RECOGNIZED)
        centre[k], is_moving[k] = centre[k] if exact is None else exact, exact is None
    if is_moving.sum() < len(columns):
        rows, columns = active.square_system(places, is_moving)
    radii = {case.variables[k]: power_of_two(RADIUS * sizes[k]) for k in columns}
    yield centre, radii, [case.polynomials[k] for k in rows]


def _fraction_near(value: Fraction, size: float, largest: int, share: float) -> Fraction | None:
    """The denominator is counted beside the size, so that large numbers are not near by chance."""
    most, (top, bottom) = max(1, int(largest / max(1.0, size) ** 0.5)), value.as_integer_ratio()
    # Only a convergent can be so near (Legendre), and `limit_denominator` takes far longer.
    p0, q0, p, q, above, below = 0, 1, 1, 0, top, bottom
    while below and q0 + (whole := above // below) * q <= most:
        p0, q0, p, q = p, q, p0 + whole * p, q0 + whole * q
        above, below = below, above - whole * below
    return Fraction(p, q) if abs(p * bottom - q * top) / (q * bottom) <= share * size else None


def _snapped(centre: Centre, sizes: Array, largest: int, share: float) -> Centre:
    found = (_fraction_near(c, s, largest, share) for c, s in zip(centre, sizes, strict=True))
    return [c if near is None else near for c, near in zip(centre, found, strict=True)]


def _is_near(centre: Centre, point: Array, sizes: Array) -> bool:
    return bool((abs(np.array([*map(float, centre)]) - point) <= NEARBY * sizes).all())


def rational_point(reduction: Reduction, point: Array) -> Inhabited | None:
    """`point` is in the remaining variables. The simplest rounding comes first, however far."""
    for exact in roundings(reduction, point):
        with suppress(Refused):
            return member(reduction.original, exact)
    return None


def enclosed_point(
    region: SemialgebraicSet, variables: tuple[str, ...], point: Array, scales: Array
) -> Inhabited | None:
    """`point` is in the user's variables, and the theorem's point is next to it."""
    return next(Existence(region, variables).theorems(point, scales), None)
