"""Exact solutions, faces and rays that doubles cannot see, by the reconditioned solver.

That solver follows the central path to any depth. Where its iterate can be moved onto the equations
without leaving the cone, it gives an exact solution, or an exact functional on the dual side.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import fmpq

from sostools_py.arrays import Array
from sostools_py.certificates.rounding.elimination import Eliminated
from sostools_py.certificates.rounding.faces import is_new
from sostools_py.certificates.rounding.functionals import (
    is_separating,
    separating,
    without_forced_zeros,
)
from sostools_py.certificates.rounding.limits import limit_faces
from sostools_py.certificates.rounding.matrix import floats, rationals, zeros
from sostools_py.certificates.rounding.problem import (
    Exact,
    Face,
    RationalProblem,
    over_one_denominator,
)
from sostools_py.certificates.rounding.search import Projector
from sostools_py.kernel.definite import is_semidefinite
from sostools_py.runtime.work import Work
from sostools_py.sdp.fixed_point import BITS, Fixed
from sostools_py.sdp.interior.path import take_step
from sostools_py.sdp.interior.reconditioned import Reconditioned, iteration_work
from sostools_py.sdp.problem import ConicProblem

MOST_WORK, MOST_TABLE = 2e6, 60_000  # of a tiny problem: equations squared times entries; its table
TYPICAL_ITERATIONS = 60  # with the work of computing the data afresh counted among them
# Depths on the path, as the bits by which the first residuals have shrunk.
STATIONS, DEEPEST = (150, 200, 250, 300, 350), 400
CONFIRMING = 100  # further bits, over which a value that no functional confirms must stand
RESTORING = 20  # steps onto the equations, of about a digit each, before an interior is doubted
SHORT_BITS = (12, 50, 100, 200, 400)  # to which a tiny problem's solution may be rounded
FAILURES = (np.linalg.LinAlgError, FloatingPointError, ZeroDivisionError, OverflowError)


def is_tiny(problem: ConicProblem) -> bool:
    """Whether following the path to its very end costs next to nothing."""
    (rows, free), entries = problem.free_matrix.shape, len(problem.cone.classes)
    left, columns = max(rows - free, rows // 2, 10), rows + free + problem.cone.class_count
    return left**2 * entries <= MOST_WORK and rows * columns <= MOST_TABLE


def forecast(problem: ConicProblem) -> float:
    rows, free = problem.free_matrix.shape
    return TYPICAL_ITERATIONS * iteration_work(problem.cone, max(rows - free, rows // 2))


@dataclass(frozen=True, eq=False)
class Optimum:
    """An exact solution, within `gap` of the best value on its face."""

    exact: Exact
    dual: Array | None = None
    gap: float = math.inf
    is_endless: bool = False  # the cost seems to have no bound
    exact_dual: Array | None = None  # if it is feasible


def optimum(problem: RationalProblem, allowed: float, work: Work) -> Optimum | None:
    """To a relative gap of about `allowed`; on a face, if the problem has no interior."""
    reduced = without_forced_zeros(problem, work)
    if reduced.is_infeasible:
        return None
    found = _optimum(reduced.problem, allowed, None, work)
    if found is None and (centre := central(reduced.problem, work)):
        return _optimum(centre.problem, allowed, centre, work) or Optimum(centre)
    return found


def _optimum(
    problem: RationalProblem, allowed: float, centre: Exact | None, work: Work
) -> Optimum | None:
    """`centre` is a solution inside the cone, if one is known.

    A gap can look closed while a better solution, or every one, is too far away to have shown yet.
    So unless both sides can be made feasible, the value must stand over a further stretch.
    """
    system, found = Eliminated(problem, with_cost=True), None
    if system.is_contradictory:
        return None
    if system.has_free_descent or not len(problem.cone.classes):
        if centre is None or system.has_free_descent:
            return None if centre is None else Optimum(centre, is_endless=True)
        return Optimum(centre, floats(system.dual(zeros(system.data.count))), 0.0)
    unit, is_patient = float(system.cost_unit), is_tiny(problem.to_floats())
    depth, earlier = 0.0, math.inf  # where to look again, and the value that was in doubt
    with suppress(*FAILURES):
        for iterate in _path(system, DEEPEST + 2 * system.spread, work):
            value = iterate.dual_value
            room = unit * allowed * max(1.0, abs(value / unit + problem.offset))
            if iterate.gap > room or -iterate.progress < depth:
                continue
            has_stood, earlier, trial = abs(value - earlier) <= room, value, iterate.copy()
            depth = CONFIRMING + 2 * system.spread - iterate.progress
            if found is None or not has_stood:
                steps = RESTORING if centre is None or not has_stood else DEEPEST
                point = _restored(trial, trial.projected_point, False, steps)
                exact = None if point is None else _exact(system, trial, point, room)
                if exact is None and (has_stood or not (is_patient or centre)):
                    return found
                if exact is None:
                    continue
                found = Optimum(exact)
            change = None if has_stood else _restored(trial, trial.projected_dual, True, RESTORING)
            if change is None and not has_stood:
                continue
            dual = _dual(system, trial, change)
            gap = abs(float(found.exact.value - (dual * problem.rhs).sum()))
            if gap * unit <= 4 * room:
                confirmed = None if change is None else dual
                return Optimum(found.exact, floats(dual), gap, exact_dual=confirmed)
            depth, earlier = 0.0, math.inf
        if iterate.is_ray and (centre := found.exact if found else centre):
            return Optimum(centre, is_endless=True)
    return found


def central(problem: RationalProblem, work: Work, seeks_face: bool = False) -> Exact | None:
    """An exact solution inside the smallest face that holds them all.

    The path is followed far enough to show a face only if the problem is tiny, or if it is told to.
    """
    reduced = without_forced_zeros(problem, work)
    if reduced.is_infeasible or (system := Eliminated(reduced.problem, False)).is_contradictory:
        return None
    problem, points = reduced.problem, list[Array]()
    if not len(problem.cone.classes):
        return Exact(problem, zeros(0), 1, zeros(0), system.free_at(zeros(0)))
    with suppress(*FAILURES):
        for iterate in _path(
            system, DEEPEST if seeks_face or is_tiny(problem.to_floats()) else STATIONS[0], work
        ):
            if (point := iterate.projected_point()) is not None:
                return _exact(system, iterate, point)
            if _separating(iterate) is not None:
                return None
            if -iterate.progress >= STATIONS[len(points)]:
                points.append(_rationals(iterate.long_point(iterate.point)))
                if len(points) == len(STATIONS) or (len(points) > 1 and not iterate.is_tau_falling):
                    break
        seen: list[Face] = []
        for face, is_whole in (
            limit_faces(problem.cone, *points[-2:])
            if len(points) > 1 and not iterate.is_ray
            else ()
        ):
            if is_new(face, seen) and (
                exact := central(problem.restricted(face, is_whole), work, seeks_face)
            ):
                return exact
    return None


def ray(problem: RationalProblem, work: Work) -> Array | None:
    """An exact functional that shows the problem infeasible."""
    system = Eliminated(problem, with_cost=False)
    if system.is_contradictory or not len(problem.cone.classes):
        return system.contradiction()
    with suppress(*FAILURES):
        for iterate in _path(
            system, DEEPEST if is_tiny(problem.to_floats()) else STATIONS[0], work
        ):
            if iterate.projected_point() is not None:
                return None
            if (change := _separating(iterate)) is not None:
                y = -_dual(system, iterate, change)
                return y if is_separating(problem, y) else None
        if (y := -_dual(system, iterate)).astype(bool).any():  # its matrices may be singular
            return separating(problem, y / abs(y).max())
    return None


def _path(system: Eliminated, depth: float, work: Work) -> Iterator[Reconditioned]:
    work.progress.step("solving with changes of basis in high precision")
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        iterate = Reconditioned(system.data, work)
    for _ in range(int(depth)):  # a step gains several bits
        yield iterate
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            if -iterate.progress > depth or not take_step(iterate):
                return


def _restored(
    iterate: Reconditioned, projected: Callable[[], Array | None], with_dual: bool, steps: int
) -> Array | None:
    for _ in range(steps):
        if (found := projected()) is not None:
            return found
        iterate.restore(with_dual)
    return None


def _separating(iterate: Reconditioned) -> Array | None:
    """Without a cost, a feasible dual of positive value is a ray."""
    change = iterate.projected_dual() if iterate.dual_value > 0 else None
    return change if change is not None and iterate.dual_value_at(change) > 0 else None


def _rationals(values: Fixed) -> Array:
    return rationals(values.integers()) * fmpq(2) ** (BITS * values.place)


def _dual(system: Eliminated, iterate: Reconditioned, change: Array | None = None) -> Array:
    return system.dual(_rationals(iterate.long_dual(change)) / fmpq(2) ** iterate.unit_bits)


def _exact(
    system: Eliminated, iterate: Reconditioned, point: Array, room: float = math.inf
) -> Exact | None:
    """From as few of the point's digits as will do. Rounding may add up to `room` to the cost."""
    problem, cone = system.problem, system.problem.cone
    long = iterate.long_point(point, is_refined=True)
    numerators, rough = long.integers() << BITS * max(long.place, 0), long.floats()
    denominator, project = 1 << BITS * max(-long.place, 0), Projector(problem, rough)
    sums = np.zeros(cone.class_count, dtype=object)
    np.add.at(sums, cone.classes, numerators)
    free = system.free_at(sums / fmpq(denominator))
    roots = np.sqrt(rough[cone.diagonal].clip(1e-280, 1e280))
    sizes = np.frexp(roots[cone.coordinates[0]] * roots[cone.coordinates[1]])[1]
    cost, least = (problem.cost * free).sum(), int(sizes.min()) - system.spread
    for bits in SHORT_BITS if is_tiny(problem.to_floats()) else ():
        short = over_one_denominator(_rounded(numerators / fmpq(denominator), bits - sizes))
        exact = project(*short, _rounded(free, bits - least))
        if exact is None or float((exact.value - cost) * system.cost_unit) > room / 2:
            continue
        if all(is_semidefinite(exact.block(k)[0]) for k in range(len(cone.sizes))):
            return exact
    return project(numerators, denominator, _rounded(free, system.spread - BITS * long.place))


def _rounded(values: Array, bits: Array | int) -> Array:
    grids = rationals(Fraction(2) ** k for k in np.broadcast_to(bits, len(values)).tolist())
    nearest = (fmpq((value + fmpq(1, 2)).floor()) for value in values * grids)
    return np.fromiter(nearest, object, len(values)) / grids
