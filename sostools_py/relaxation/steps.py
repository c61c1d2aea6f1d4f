"""The steps of recovery. Each proposes values for the kernel to check, or None.

The kernel needs Gram matrices that are definite enough to absorb the residual of their identity,
or else rational ones with no residual. Rounding and projecting is that of Peyrl and Parrilo (2008),
and facial reduction that of Borwein and Wolkowicz (1981). `recovery.py` puts the steps in order.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from sostools_py.algebra.chebyshev import Chebyshev
from sostools_py.algebra.numbers import short_fraction
from sostools_py.arrays import Array
from sostools_py.certificates.rounding import precision
from sostools_py.certificates.rounding.matrix import floats
from sostools_py.certificates.rounding.problem import Exact, RationalProblem, is_coordinate
from sostools_py.certificates.rounding.search import Rounder
from sostools_py.expressions import Polynomial
from sostools_py.expressions.identity import Identity, Zeros
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.gram.exact import face_of_zeros
from sostools_py.relaxation.model import Model
from sostools_py.relaxation.numerical import NumericalSolution, Relaxation
from sostools_py.relaxation.scalings import close_ups, plain_scaling
from sostools_py.runtime.work import OutOfTime, Work
from sostools_py.sdp.problem import Outcome
from sostools_py.structure.affine import AffineScaling

GIVEN_UP = 0.25  # of the tolerance, to move an optimal solution inside the cone
SHARES = (1e-7, 1e-5, 1e-3, 0.1)  # of the way to the centre, for a bound short of the optimum
READABLE_SLOTS = 20  # with more terms than this, small denominators are not worth another solve


@dataclass(frozen=True, eq=False)
class Hints:
    """What a caller knows, beyond the relaxation itself."""

    zeros: Zeros = list  # points of the set at which the first identity's target vanishes
    keeps_scaling: bool = False
    is_last_resort: bool = False  # so a step may cost far more than the solve did
    at_level: Model | None = None  # the program with its objective fixed at a rational value


def as_solved(solution: NumericalSolution, hints: Hints, work: Work) -> NumericalSolution:
    """The solver's own values."""
    return solution


def round_and_project(
    solution: NumericalSolution, hints: Hints, work: Work
) -> NumericalSolution | None:
    """Corrected in rationals onto the equations, some of which have no Gram entry to spare."""
    return _projected(solution, work, is_readable=False)


def earlier_iterate(
    solution: NumericalSolution, hints: Hints, work: Work
) -> NumericalSolution | None:
    """The same for a point a little way back along the solver's path, deeper in the cone."""
    if (retreat := solution.result.retreated) is None:
        return None
    earlier = retreat(work)
    point, free = earlier.solution.point, earlier.solution.free
    if not earlier.gap <= solution.tolerance or point is None or free is None:
        return None
    problem = solution.relaxation.in_rationals(work)
    return solution.with_exact(_rounder(solution, work).near(problem, point, free))


def facial_reduction(
    solution: NumericalSolution, hints: Hints, work: Work
) -> NumericalSolution | None:
    """Solved again on the face that holds all solutions, and moved a little towards its centre."""
    centre = _centre(solution, hints, work, is_readable=False)
    if centre is None or not centre.problem.cost.astype(bool).any():
        return solution.with_exact(centre)
    return _optimized(solution, centre, work)


def round_coarsely(
    solution: NumericalSolution, hints: Hints, work: Work
) -> NumericalSolution | None:
    """To as few digits as will do. They are many at an optimum, but need no second solve."""
    return _projected(solution, work, is_readable=True)


def short_rationals(
    solution: NumericalSolution, hints: Hints, work: Work
) -> NumericalSolution | None:
    """A central solution with small denominators, in a scaling that adds little to them.

    An objective is fixed at a short value that gives up part of the tolerance, for an interior.
    """
    model, own = _without_objective(solution, hints), solution.scaling
    is_short = sum(len(identity.squares) for identity in model.identities) <= READABLE_SLOTS
    plain = plain_scaling(own) if is_short and not hints.keeps_scaling else own
    scalings = [own] if plain == own else [plain, own]
    if model is solution.model and solution.relaxation.is_large:
        scalings.reverse()  # its own is solved already
    for scaling in scalings:
        again = _solved(solution, model, scaling, work)
        if again.looks_infeasible:
            break
        if rounded := _readable(again, solution, hints, work):
            return rounded
    return None


def close_up(solution: NumericalSolution, hints: Hints, work: Work) -> NumericalSolution | None:
    """The same in smaller scalings about the place where the optimal certificate is tight."""
    model = _without_objective(solution, hints)
    if hints.keeps_scaling or model.group is not None:
        return None
    first = next((moments for moments in solution.all_moments() if moments.variables), None)
    for scaling in close_ups(solution.scaling, first):
        if rounded := _readable(_solved(solution, model, scaling, work), solution, hints, work):
            return rounded
    return None


def solve_multiprecision(
    solution: NumericalSolution, hints: Hints, work: Work
) -> NumericalSolution | None:
    """Solved again in high precision, with faces and optimum. Its value may be another."""
    relaxation = solution.relaxation
    if not relaxation.is_cheap_in_high_precision:
        if not hints.is_last_resort:
            return None
        work.check(precision.forecast(solution.translation.problem) / 2)
    is_dense = len(solution.axes) > 1 and isinstance(solution.scaling.algebra, Chebyshev)
    if is_dense and not (relaxation.is_tiny or hints.keeps_scaling):
        # It finds its own basis, and in several variables powers give far sparser equations.
        relaxation = relaxation.once(_in_powers, relaxation, work=work)
        solution = relaxation.unsolved(solution.effort, work)
    problem = relaxation.in_rationals(work)
    if not problem.cost.astype(bool).any():
        return solution.with_exact(relaxation.once(precision.central, problem, work=work))
    best = relaxation.once(precision.optimum, problem, GIVEN_UP * solution.model.gap / 4, work=work)
    if best is None:
        return None
    if best.dual is None:
        outcome = Outcome.UNBOUNDED if best.is_endless else None
        return solution.with_exact(best.exact, gap=np.inf, outcome=outcome)
    if best.exact.problem.is_whole:
        return replace(solution, exact_dual=best.exact_dual).with_exact(
            best.exact, best.dual, best.gap
        )
    return solution.with_exact(best.exact)


def towards_centre(
    solution: NumericalSolution, hints: Hints, work: Work
) -> NumericalSolution | None:
    """Any solution, for a bound: the last iterate, moved towards a central one until it is inside.

    The iterate need not satisfy the equations, since the centre's share gives room to correct it.
    """
    if (centre := _centre(solution, hints, work, is_readable=False)) is None:
        return None
    point, free = solution.result.solution.point, solution.result.solution.free
    entries, rounder = _entries_on(solution, centre.problem), _rounder(solution, work)
    if point is not None and free is not None and entries is not None:
        with suppress(OutOfTime):
            for share in SHARES:
                exact = rounder.near(centre.problem, *_mixed(point[entries], free, centre, share))
                if exact is not None and exact.value < centre.value:
                    return solution.with_exact(exact, gap=np.inf)
    return solution.with_exact(centre, gap=np.inf)


def _mixed(point: Array, free: Array, centre: Exact, share: float) -> tuple[Array, Array]:
    return (
        (1 - share) * point + share * centre.rounded,
        (1 - share) * free + share * floats(centre.free),
    )


def _in_powers(relaxation: Relaxation, work: Work) -> Relaxation:
    scaling = plain_scaling(AffineScaling(relaxation.translation.factors.scaling.axes))
    return relaxation.variant(relaxation.model, scaling, work)


def _rounder(solution: NumericalSolution, work: Work, is_readable: bool = False) -> Rounder:
    return Rounder(solution.relaxation.solve_conic, work, is_readable)


def _projected(
    solution: NumericalSolution, work: Work, is_readable: bool
) -> NumericalSolution | None:
    point, free = solution.result.solution.point, solution.result.solution.free
    if not solution.result.is_feasible or point is None or free is None:
        return None
    problem = solution.relaxation.in_rationals(work)
    return solution.with_exact(_rounder(solution, work, is_readable).near(problem, point, free))


def _centre(
    solution: NumericalSolution, hints: Hints, work: Work, is_readable: bool
) -> Exact | None:
    problem, rounder = solution.relaxation.in_rationals(work), _rounder(solution, work, is_readable)
    face = face_of_zeros(solution.translation, hints.zeros())
    centre = rounder.central(problem.restricted(face, True)) if face else None
    is_central = solution.result.is_feasible and not solution.model.has_objective
    if not centre and is_central and solution.relaxation.restriction is None:
        centre = rounder.on_face_of(problem, solution.result)
    return centre or rounder.central(problem)


def _optimized(solution: NumericalSolution, centre: Exact, work: Work) -> NumericalSolution | None:
    """The optimum on the centre's face, moved towards the centre."""
    relaxation, inner = solution.relaxation, centre.problem
    result, entries = solution.result, _entries_on(solution, inner)
    is_own = entries is not None and result.is_feasible
    if not is_own:
        if not solution.model.has_full_cones:
            return None
        result = relaxation.solve_conic(inner.to_floats(True), relaxation.accuracy, work)
    point, free = result.solution.point, result.solution.free
    if point is None or free is None or not result.is_feasible:
        return solution.with_exact(centre, gap=np.inf)
    point, value = point[entries] if is_own else point, floats(inner.cost) @ free
    room = GIVEN_UP * relaxation.accuracy.unit_for(value + inner.offset) * solution.model.gap
    share = room / max(float(centre.value) - value, room)
    exact = _rounder(solution, work).near(inner, *_mixed(point, free, centre, share))
    if exact is None and not is_own and result.retreated is not None:
        # Among thousands of blocks, the solver's path gives more room than the centre for its cost.
        earlier = result.retreated(work).solution
        if earlier.point is not None and earlier.free is not None:
            back = room / max(floats(inner.cost) @ earlier.free - value, room)
            point, free = (
                point + back * (earlier.point - point),
                free + back * (earlier.free - free),
            )
            exact = _rounder(solution, work).near(inner, *_mixed(point, free, centre, share))
    if exact is None or not inner.is_whole:
        return solution.with_exact(exact)
    gap = result.gap + abs(float(exact.value) - value)
    return solution.with_exact(exact, result.solution.dual, gap)


def _entries_on(solution: NumericalSolution, inner: RationalProblem) -> Array | None:
    """Where the inner problem's entries are, if the solver worked on just that face."""
    cone, kept = solution.translation.problem.cone, solution.result.kept
    own = np.split(kept, np.cumsum(cone.sizes)[:-1]) if len(cone.sizes) else []
    for block, flags in enumerate(own):
        span = inner.face.get(block)
        if span is not None and not is_coordinate(span):
            return None
        rows = np.arange(len(flags)) if span is None else span.rows
        if not np.array_equal(rows, np.flatnonzero(flags)):
            return None
    return cone.restrict(kept)[1]


def _without_objective(solution: NumericalSolution, hints: Hints) -> Model:
    model = solution.model
    if not model.has_objective:
        return model
    if hints.at_level is not None:
        return hints.at_level
    gap = solution.result.gap if solution.has_converged else 0.0
    if not math.isfinite(solution.value + solution.tolerance + gap):
        return model
    room = max(solution.tolerance - gap, 1e-3 * solution.tolerance) * model.sign
    level = short_fraction(*(Fraction(solution.value) + Fraction(k * room) for k in (0.3, 0.7)))
    fixed = model.subject_to(Identity(model.objective.to_exact() - level, SemialgebraicSet()))
    return replace(fixed, objective=Polynomial.constant(level))


def _solved(
    solution: NumericalSolution, model: Model, scaling: AffineScaling, work: Work
) -> NumericalSolution:
    if model is solution.model and scaling is solution.scaling:
        return solution
    return solution.relaxation.variant(model, scaling, work).solve(work)


def _readable(
    again: NumericalSolution, first: NumericalSolution, hints: Hints, work: Work
) -> NumericalSolution | None:
    """Short values for `again`, which has no objective. An optimum `first` lends it its dual."""
    if again.looks_infeasible:
        return None
    rounded = _projected(again, work, is_readable=True) or again.with_exact(
        _centre(again, hints, work, is_readable=True)
    )
    if rounded is None or not first.model.has_objective:
        return rounded
    gap = np.inf if hints.at_level else first.result.gap + abs(rounded.value - first.value)
    return replace(rounded.with_gap(gap), source=first)
