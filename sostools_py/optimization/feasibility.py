"""What the points of a result may claim. Every way to `optimal` ends here.

The search finds points that are feasible to rounding error, which a set can feign where it has no
point at all. So the kernel proves a true point next to each, and encloses the objective there. A
point without a proof is kept only if Newton's method converges next to it in high precision, as it
does at a singular root.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from sostools_py.algebra.numbers import as_float, rounded_down
from sostools_py.arrays import Array
from sostools_py.expressions import Polynomial, value_at
from sostools_py.expressions.lifting import Lifted
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.counting import listed_point
from sostools_py.kernel.formula_points import attained_in
from sostools_py.kernel.points import Attained, attained
from sostools_py.kernel.theorem import AllMinimizers, AllSolutions, Inhabited, Refused, Theorem
from sostools_py.local.existence import Existence
from sostools_py.local.precise import with_functions
from sostools_py.optimization.options import MinimizeOptions, closes
from sostools_py.optimization.results import Optimum, SystemSolution
from sostools_py.runtime.work import OutOfTime, Work, without_cutoff
from sostools_py.search.incumbent import tolerance
from sostools_py.status import Status

OVERTIME = 1.2  # of the work's, where `optimal` is at stake: the search may have used all of it
AS_GOOD = 0.01  # of the gap: a proved point that is this close in value ends the attempts
AT_EDGE = "; the point is at the edge of a strict constraint, so there may be no best one"
CONVERGES = ", though Newton's method converges there in high precision"


class CheckedPoint(NamedTuple):
    point: Array
    value: float
    theorem: Attained | None


@dataclass(frozen=True, eq=False)
class Problem:
    """As the user stated it. A statement with formulas has its own objective and integers."""

    statement: SemialgebraicSet | Lifted
    objective: tuple[Polynomial, Polynomial]
    integers: frozenset[str] = frozenset()

    def checked(
        self, existence: Existence, point: Array, enough: float, known: tuple[Inhabited, ...] = ()
    ) -> CheckedPoint | None:
        """A true point nearby, best with a value up to `enough`; None if there seems to be none."""
        best = None
        for theorem in chain(existence.theorems(point), known):
            with suppress(Refused):
                found = self._attained(theorem)
                if best is None or found.span[1] < best.span[1]:
                    best = found
                if best.span[1] <= enough:
                    break
        if best is not None:
            centre = np.array([float(best.centre[name]) for name in existence.variables])
            return CheckedPoint(centre, as_float(sum(best.span) / 2), best)
        if (limit := existence.limit(point)) is None:
            return None
        value = self._value_at(dict(zip(existence.variables, limit, strict=True)))
        return None if value is None else CheckedPoint(np.array([*map(float, limit)]), value, None)

    def _attained(self, point: Inhabited) -> Attained:
        if isinstance(self.statement, Lifted):
            return attained_in(point)
        return attained(point, self.objective, self.integers)

    def _value_at(self, point: dict[str, Fraction]) -> float | None:
        """A function at the edge of its domain has its limit there."""
        definitions = self.statement.definitions if isinstance(self.statement, Lifted) else {}
        full = with_functions(definitions, point)
        top, bottom = (value_at(p, full) for p in self.objective)
        return as_float(top / bottom) if bottom else None


def checked_minimum(
    search: Callable[[MinimizeOptions], Optimum], problem: Problem, how: MinimizeOptions, work: Work
) -> Optimum:
    """If the search ended at a false point, it runs again and examines every point it keeps."""
    found = search(how)
    result = with_checked_points(found, problem, how.gap, work)
    if found.status is Status.OPTIMAL and not len(result.points) and not work.is_spent:
        with suppress(OutOfTime):
            second = search(replace(how, is_wary=True))
            if second.theorem and (len(second.points) or second.lower_bound > result.lower_bound):
                return with_checked_points(second, problem, how.gap, work)
    return result


def with_checked_points(result: Optimum, problem: Problem, gap: float, work: Work) -> Optimum:
    """The result with true points in place of the search's, and the status that they allow."""
    if not len(result.points):
        return result
    enough, overtime = result.value + AS_GOOD * tolerance(result.value, gap), 1.0
    if result.status is Status.OPTIMAL:
        overtime = OVERTIME
        enough = min(enough, result.lower_bound + tolerance(result.value, gap) / (1 + gap))
    found, listed = dict[int, CheckedPoint](), result._complete
    existence = Existence(problem.statement, result.variables, problem.integers)
    try:
        with without_cutoff(), work.with_overtime(overtime).enforced():
            for k, point in enumerate(result.points):
                known = (_nearest(listed, point),) if isinstance(listed, AllMinimizers) else ()
                if (one := problem.checked(existence, point, enough, known)) is not None:
                    found[k] = one
    except OutOfTime:
        if not found:
            return _short_of_optimal(result, "there was no time to prove that a point is feasible")
    result = _with_points(result, found, gap)
    exact = ([*map(Fraction, point)] for point in result.points.tolist())
    if result.status is Status.OPTIMAL and not any(map(existence.is_clear_of_edges, exact)):
        message = result.message.replace("; there is no other", "") + AT_EDGE
        return replace(result, message=message.replace("attained", "approached"), _complete=None)
    return result


def _with_points(result: Optimum, found: dict[int, CheckedPoint], gap: float) -> Optimum:
    """`found` is by the rows of the search's points. Those as good as the best are listed."""
    least = min((one.value for one in found.values()), default=math.inf)
    first = {one.point.tobytes(): k for k, one in reversed(found.items())}  # two may have met
    rows = [k for k in sorted(first.values()) if closes(least, found[k].value, gap)]
    theorems = tuple(found[k].theorem for k in rows)
    top = min((-rounded_down(-one.span[1]) for one in theorems if one), default=least) + 0.0
    message, is_all = result.message, len(rows) == len(result.points)
    if not is_all:
        message = message.replace(_counted(len(result.points)), _counted(len(rows)))
        message = message.replace("; there is no other", "")
    result = replace(
        result,
        message=message,
        points=np.array([found[k].point for k in rows]).reshape(len(rows), len(result.variables)),
        point_theorems=theorems,
        value=least if rows else math.nan,
        lower_bound=min(result.lower_bound, least),
        upper_bound=top,
        _complete=result._complete if is_all else None,
        _multipliers=partial(_rows_of, result._multipliers, rows),
    )
    if not rows:
        return _short_of_optimal(result, "the points that were found only look feasible in floats")
    if result.status is Status.OPTIMAL and not closes(result.lower_bound, top, gap):
        remark = f"a gap of {top - result.lower_bound:.3g} remains to the nearest true point"
        result = _short_of_optimal(result, remark)
    return replace(result, message=result.message + _unproved(theorems, CONVERGES))


def with_checked_solutions(
    result: SystemSolution, statement: SemialgebraicSet | Lifted
) -> SystemSolution:
    """Each solution with its theorem. `solved` needs only one, so the status stays."""
    if result.status is not Status.SOLVED:
        return result
    if isinstance(listed := result._complete, AllSolutions):
        return replace(result, point_theorems=tuple(_nearest(listed, p) for p in result.points))
    existence, points = Existence(statement, result.variables), result.points.copy()
    theorems: list[Inhabited | None] = [None] * len(points)
    with suppress(OutOfTime):
        for k, point in enumerate(result.points):
            # Solutions may lie closer together than a proof moves them, and must stay distinct.
            for theorem in existence.theorems(point):
                centre = np.array([float(theorem.centre[name]) for name in result.variables])
                gaps = abs(result.points - centre).sum(axis=1)
                if np.count_nonzero(gaps <= gaps[k]) == 1:
                    points[k], theorems[k] = centre, theorem
                    break
    message = result.message + _unproved(theorems, "")
    return replace(result, message=message, points=points, point_theorems=tuple(theorems))


def _unproved(theorems: Sequence[Theorem | None], remark: str) -> str:
    """The end of a message."""
    if not (count := theorems.count(None)):
        return ""
    which = "the point" if len(theorems) == 1 else f"{count} of the points"
    return f"; {which} {'is' if count == 1 else 'are'} not proved to be feasible{remark}"


def _short_of_optimal(result: Optimum, remark: str) -> Optimum:
    if result.status is not Status.OPTIMAL:
        return replace(result, message=f"{result.message}; {remark}")
    source = f"comes from {result.relaxation}" if result.relaxation else "is proved"
    message = f"the bound {source}, but {remark}"
    return replace(result, status=Status.BOUND, message=message, _complete=None)


def _nearest(listed: AllMinimizers | AllSolutions, point: Array) -> Inhabited:
    return listed_point(listed, int(abs(listed.points - point).sum(axis=1).argmin()))


def _counted(count: int) -> str:
    return f"at {count} point{'s' * (count > 1)}"


def _rows_of(multipliers: Callable[[], list[list[Any]]], rows: list[int]) -> list[list[Any]]:
    listed = multipliers()
    return [listed[k] for k in rows] if listed else []
