"""Solving a program: choose a frame, try again in a better one, and round if asked."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

from sostools_py.algebra import Polynomial
from sostools_py.algebra import monomials as mono
from sostools_py.algebra.numbers import short_fraction
from sostools_py.algebra.semialgebraic import SemialgebraicSet
from sostools_py.certificates.factors import Factors
from sostools_py.gram.identity import Identity, Zeros
from sostools_py.gram.invariance import program_group
from sostools_py.program.attempt import Attempt, run
from sostools_py.program.confirmation import rests_on_rounding, wants_exact_solution
from sostools_py.program.framing import close_ups, frame_from_moments, plain_frame, program_frames
from sostools_py.program.options import SYMMETRY_FROM, Options
from sostools_py.program.snapshot import Model, ProgramConstraint
from sostools_py.program.solution import Solution
from sostools_py.runtime.budget import Budget, OutOfTime
from sostools_py.sdp.evidence import OPTIMALITY_TOLERANCE
from sostools_py.status import Status
from sostools_py.structure.frame import Frame, power_of_two

RESCALINGS = 2
CLOSE_UP_ENTRIES = 2500  # of the Gram matrices; above this a second try costs too much
READABLE_SLOTS = 20  # with more terms than this, small denominators are not worth another solve


def solve_model(model: Model, options: Options, exact: bool, budget: Budget) -> Solution:
    attempt = rounded = None
    with suppress(OutOfTime):
        model = with_group(model, options.symmetry, budget)
        rescale = (
            options.scaling is True
            and options.origin is None
            and all(one.cone == "sos" for one in model.identities)
        )
        attempt = best_attempt(
            model, program_frames(model.identities, options), rescale, options.solver, budget
        )
    doubt = ""
    if (
        attempt is not None
        and attempt.status is not Status.UNKNOWN
        and rests_on_rounding(attempt, budget)
    ):
        doubt = "some equations are dependent in floating point but not exactly; rewrite them"
    if attempt is not None and attempt.is_feasible and (exact or wants_exact_solution(attempt)):
        rounded = exact_attempt(attempt, options.solver, budget, options.origin is not None)
        if rounded is None and not attempt.result.has_interior:
            doubt = (
                "the constraints hold to rounding error, but a Gram matrix is singular "
                "and no exact solution was found near them: the program may be just infeasible"
            )
    return Solution(model, attempt, rounded if exact else None, exact, budget.is_spent, doubt)


def with_group(model: Model, symmetry: Any, budget: Budget) -> Model:
    sizes = (
        mono.count_up_to(len(slot.variables), slot.half_degree or one.target.degree // 2)
        for one in model.identities
        for slot in one.squares[:1]
    )
    if symmetry is True and max(sizes, default=0) < SYMMETRY_FROM:
        return model
    return replace(model, group=program_group(model.identities, model.objective, symmetry, budget))


def best_attempt(
    model: Model, frames: list[Frame], rescale: bool, solver: str, budget: Budget
) -> Attempt | None:
    """The first attempt that settles the program, else the best; None if time ends first."""
    best = None
    try:
        for attempt in _attempts(model, frames, rescale, solver, budget):
            if attempt.status is not Status.UNKNOWN:
                return attempt
            if best is None or _merit(attempt) > _merit(best):
                best = attempt
    except OutOfTime:
        pass
    return best


def _merit(attempt: Attempt) -> tuple[bool, float]:
    return attempt.is_feasible, -attempt.model.sign * attempt.value if attempt.is_feasible else 0


def _attempts(
    model: Model, frames: list[Frame], rescale: bool, solver: str, budget: Budget
) -> Iterator[Attempt]:
    """Each frame, improved by what its solution shows, and at last the user's own variables."""
    tried: list[tuple[Frame, list[Fraction]]] = []
    for frame in [*frames, *[Frame()] * rescale]:
        units = None
        for _ in range(1 + RESCALINGS * rescale):
            if any(frame.is_like(old) and units in (None, [], used) for old, used in tried):
                break
            budget.check()
            attempt = run(model, Factors(frame), solver, budget, units=units)
            tried.append((frame, [part.unit for part in attempt.translation.parts]))
            yield attempt
            moments = [attempt.moments(k) for k in range(len(model.constraints))]
            better = frame_from_moments(
                attempt.translation.factors.frame, [m for m in moments if m is not None]
            )
            sizes = [power_of_two(identity.size) for identity in attempt.identities]
            frame, units = (frame, sizes) if better.is_like(frame) else (better, None)


def exact_attempt(
    attempt: Attempt, solver: str, budget: Budget, keeps_frame: bool
) -> Attempt | None:
    """Rational values. An objective gives up part of the tolerance, which makes an interior."""
    model, frame = attempt.model, attempt.translation.factors.frame
    if model.objective.has_decisions:
        room = OPTIMALITY_TOLERANCE * max(1, abs(attempt.value)) * model.sign
        value = short_fraction(attempt.value + 0.3 * room, attempt.value + 0.7 * room)
        fixed = ProgramConstraint(Identity(model.objective - value, SemialgebraicSet()))
        model = replace(
            model, constraints=(*model.constraints, fixed), objective=Polynomial.constant(value)
        )
    solved = attempt if model is attempt.model else None
    rounded = round_model(model, frame, solver, budget, list, solved, keeps_frame)
    if rounded or solved or keeps_frame:
        return rounded
    return round_close_up(model, attempt, solver, budget)


def round_close_up(model: Model, optimum: Attempt, solver: str, budget: Budget) -> Attempt | None:
    """A second try for a small program, in frames about the place where `optimum` is tight."""
    sizes = optimum.translation.problem.cone.sizes
    if model.group is not None or (sizes**2).sum() > CLOSE_UP_ENTRIES:
        return None
    moments = (optimum.moments(k) for k in range(len(optimum.model.constraints)))
    first = next((one for one in moments if one is not None and one.variables), None)
    for frame in close_ups(optimum.translation.factors.frame, first):
        if rounded := round_model(model, frame, solver, budget, keeps_frame=True):
            return rounded
    return None


def round_model(
    model: Model,
    frame: Frame,
    solver: str,
    budget: Budget,
    zeros: Zeros = list,
    solved: Attempt | None = None,
    keeps_frame: bool = False,
) -> Attempt | None:
    """Rational values for a program without an objective; `solved` is its attempt in `frame`."""
    slots = sum(len(identity.squares) for identity in model.identities)
    plain = plain_frame(frame) if slots <= READABLE_SLOTS and not keeps_frame else frame
    candidates = [frame] if plain == frame else [plain, frame]
    if solved is not None and len(solved.translation.problem.cone.classes) > CLOSE_UP_ENTRIES:
        candidates.reverse()
    try:
        for candidate in candidates:
            attempt = solved if candidate is frame else None
            attempt = attempt or run(model, Factors(candidate), solver, budget)
            if attempt.status is Status.INFEASIBLE:
                break
            if rounded := attempt.exactly(solver, budget, zeros):
                return rounded
    except OutOfTime:
        pass
    return None
