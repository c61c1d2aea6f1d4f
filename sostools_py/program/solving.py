"""Solving a program: choose a frame, try again in a better one, and round if asked."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from sostools_py.algebra import Polynomial
from sostools_py.algebra.numbers import short_fraction
from sostools_py.algebra.semialgebraic import SemialgebraicSet
from sostools_py.certificates.factors import Factors
from sostools_py.gram.identity import Identity, Zeros
from sostools_py.program.attempt import Attempt, run
from sostools_py.program.framing import frame_from_moments, plain_frame, program_frame
from sostools_py.program.snapshot import Model, ProgramConstraint
from sostools_py.program.solution import Solution
from sostools_py.runtime.budget import Budget, OutOfTime
from sostools_py.sdp.evidence import OPTIMALITY_TOLERANCE
from sostools_py.sdp.solve import solver_named
from sostools_py.status import Status
from sostools_py.structure.frame import Frame, power_of_two

RESCALINGS = 2
READABLE_SLOTS = 20  # with more terms than this, small denominators are not worth another solve


def solve_model(model: Model, solver: str, scaling: Any, exact: bool, budget: Budget) -> Solution:
    solver_named(solver)
    attempt = best_attempt(model, frame_for(model, scaling), scaling is True, solver, budget)
    rounded = None
    if exact and attempt is not None and attempt.is_feasible:
        rounded = exact_attempt(attempt, solver, budget)
    return Solution(model, attempt, rounded, exact, budget.is_spent)


def frame_for(model: Model, scaling: Any) -> Frame:
    if scaling is False:
        return Frame()
    automatic = program_frame(model.identities)
    return (
        automatic if scaling is True else Frame({**automatic.axes, **Frame.from_user(scaling).axes})
    )


def best_attempt(
    model: Model, frame: Frame, rescale: bool, solver: str, budget: Budget
) -> Attempt | None:
    """The first attempt that settles the program, else the best; None if time ends first."""
    best = None
    try:
        for attempt in _attempts(model, frame, rescale, solver, budget):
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
    model: Model, frame: Frame, rescale: bool, solver: str, budget: Budget
) -> Iterator[Attempt]:
    tried, units = [], None
    for _ in range(1 + RESCALINGS * rescale):
        budget.check()
        attempt = run(model, Factors(frame), solver, budget, units=units)
        tried.append((frame, [part.unit for part in attempt.translation.parts]))
        yield attempt
        moments = [attempt.moments(k) for k in range(len(model.constraints))]
        better = frame_from_moments(frame, [m for m in moments if m is not None])
        sizes = [power_of_two(identity.size) for identity in attempt.identities]
        frame, units = (better, None) if better != frame else (frame, sizes)
        if any(frame == old and units in (None, [], old_units) for old, old_units in tried):
            break
    if rescale and any(axis != (0, 1) for axis in tried[0][0].axes.values()):
        budget.check()
        yield run(model, Factors(Frame()), solver, budget)


def exact_attempt(
    attempt: Attempt, solver: str, budget: Budget, zeros: Zeros = list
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
    return round_model(
        model, frame, solver, budget, zeros, attempt if model is attempt.model else None
    )


def round_model(
    model: Model,
    frame: Frame,
    solver: str,
    budget: Budget,
    zeros: Zeros = list,
    solved: Attempt | None = None,
) -> Attempt | None:
    """Rational values for a program without an objective; `solved` is its attempt in `frame`."""
    slots = sum(len(identity.squares) for identity in model.identities)
    plain = plain_frame(frame) if slots <= READABLE_SLOTS else frame
    try:
        for candidate in [frame] if plain == frame else [plain, frame]:
            attempt = solved if candidate is frame else None
            attempt = attempt or run(model, Factors(candidate), solver, budget)
            if attempt.status is Status.INFEASIBLE:
                break
            if rounded := attempt.exactly(solver, budget, zeros):
                return rounded
    except OutOfTime:
        pass
    return None
