"""Solving a program in one frame after another, and rounding it to short rationals."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import chain

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.numbers import short_fraction
from sostools_py.certificates.factors import Factors
from sostools_py.expressions import Polynomial
from sostools_py.expressions.identity import Identity, Zeros
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.gram.invariance import program_group
from sostools_py.program.attempt import Attempt, run
from sostools_py.program.framing import close_ups, frame_from_moments, further_frames, plain_frame
from sostools_py.program.options import SYMMETRY_FROM
from sostools_py.program.securing import Securer
from sostools_py.program.snapshot import Model, ProgramConstraint
from sostools_py.runtime.budget import Budget, OutOfTime
from sostools_py.structure.frame import Frame, power_of_two
from sostools_py.structure.groups import Symmetry

RESCALINGS = 2  # per frame; the units seldom change after that
CLOSE_UP_ENTRIES = 2500  # of the Gram matrices; above this a second try costs too much
READABLE_SLOTS = 20  # with more terms than this, small denominators are not worth another solve


def with_group(model: Model, symmetry: Symmetry, budget: Budget) -> Model:
    sizes = (
        mono.count_up_to(len(slot.variables), slot.half_degree or one.target.degree // 2)
        for one in model.identities
        for slot in one.squares[:1]
    )
    if symmetry is True and max(sizes, default=0) < SYMMETRY_FROM:
        return model
    return replace(model, group=program_group(model.identities, model.objective, symmetry, budget))


def attempts(
    model: Model, frames: list[Frame], rescale: bool, solver: str, budget: Budget
) -> Iterator[Attempt]:
    """Each frame, and then the one that its solution suggests."""
    tried: list[tuple[Frame, list[Fraction]]] = []
    for frame in chain(frames, further_frames(model.identities) if rescale else ()):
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
    """Short rational values. An objective gives up part of the tolerance, to make an interior."""
    model, frame = attempt.model, attempt.translation.factors.frame
    if not model.objective.has_decisions:
        return round_model(model, frame, solver, budget, list, attempt, keeps_frame)
    gap = attempt.result.gap if attempt.has_converged else 0.0
    room = max(attempt.tolerance - gap, 1e-3 * attempt.tolerance) * model.sign
    value = short_fraction(attempt.value + 0.3 * room, attempt.value + 0.7 * room)
    fixed = ProgramConstraint(Identity(model.objective.to_exact() - value, SemialgebraicSet()))
    model = replace(
        model, constraints=(*model.constraints, fixed), objective=Polynomial.constant(value)
    )
    rounded = round_model(model, frame, solver, budget, keeps_frame=keeps_frame)
    if rounded is None and not keeps_frame:
        rounded = round_close_up(model, attempt, solver, budget)
    if rounded is None:
        return None
    result = replace(rounded.result, gap=attempt.result.gap + abs(float(value) - attempt.value))
    return replace(rounded, result=result, source=attempt)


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
            if attempt.looks_infeasible:
                break
            securer = Securer(attempt, solver, budget)
            if rounded := securer.corrected(True) or securer.centred(zeros, True):
                return rounded
    except OutOfTime:
        pass
    return None
