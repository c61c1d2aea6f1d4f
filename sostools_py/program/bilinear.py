"""Bisection and alternation: the two ways around a product of decisions."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from sostools_py.algebra.numbers import short_fraction
from sostools_py.errors import InputError, shortened
from sostools_py.program.parameters import ParameterValues
from sostools_py.program.products import BilinearProgram
from sostools_py.program.program import Program, solve_program
from sostools_py.program.solution import Solution
from sostools_py.relaxation.options import Options
from sostools_py.runtime.public import public
from sostools_py.runtime.work import Work

MOST_HALVINGS = 200  # ends a search whose tolerance is below rounding error


@dataclass(frozen=True, eq=False)
class Search:
    """The answer of `bisection` and `alternation`.

    Attributes:
        value: The best value that passed, or None if none did. From `alternation`, the best merit.
        result: What the attempt gave at that value, with a `Program` solved; or None. From
            `alternation`, the best state.
        steps: The number of attempts. From `alternation`, the round that gave the best state.
    """

    value: Any
    result: Any
    steps: int


@public
def bisection(
    attempt: Callable[[float], Any] | Program,
    easy: float,
    hard: float,
    tolerance: float = 1e-4,
    *,
    parameters: ParameterValues | None = None,
    time_limit: float | None = None,
) -> Search:
    """The value nearest to `hard` that passes, searching from `easy`, to a relative tolerance.

    A failure may be the solver's, so nothing is claimed of the values beyond.

    Args:
        attempt: A `Program` with a parameter, which is searched over. Or a function that takes a
            value, and returns a `Program`, which is solved, a `Solution`, or anything else that is
            true on success.
        easy: The end of the range at which success is expected.
        hard: The end to come near to. It may be above or below `easy`.
        tolerance: The relative width of the range at which the search stops.
        parameters: If the `Program` has several parameters, numbers for all but that one.
        time_limit: Seconds, after which the range is not divided further.
    """
    if not (math.isfinite(easy) and math.isfinite(hard) and tolerance > 0):
        raise InputError("bisection needs two finite ends and a positive tolerance")
    if parameters is not None and not isinstance(attempt, Program):
        raise InputError("parameters= goes with a Program, not with a function")
    function = _instances(attempt, parameters) if isinstance(attempt, Program) else attempt
    work = Work.start(time_limit)

    def outcome(value: float) -> Any:
        result = function(value)
        if isinstance(result, BilinearProgram):
            with work.lent() as seconds:
                result = result.solve(time_limit=seconds)
        elif isinstance(result, Program):
            with work:
                result = solve_program(result, Options(), work, needs="solution")
        return result if (result.is_feasible if isinstance(result, Solution) else result) else None

    if (result := outcome(hard)) is not None:
        return Search(hard, result, 1)
    best, steps, floor = None, 1, 1e-3 * tolerance * abs(hard - easy)
    while abs(hard - easy) > tolerance * max(min(abs(easy), abs(hard)), floor):
        if work.is_spent or steps == MOST_HALVINGS:
            break
        middle = float(short_fraction(0.55 * easy + 0.45 * hard, 0.45 * easy + 0.55 * hard))
        steps += 1
        if (result := outcome(middle)) is None:
            hard = middle
        else:
            easy, best = middle, result
    if best is None:
        best, steps = outcome(easy), steps + 1
    return Search(None if best is None else easy, best, steps)


def _instances(program: Program, fixed: ParameterValues | None) -> Callable[[float], Program]:
    """For each value of the one parameter that is not fixed."""
    given = program._parameters.numbers_in(fixed)
    free = [name for name in program._parameters.named if name not in given]
    if len(free) != 1:
        raise InputError(
            "bisection searches over one parameter, but the program has "
            f"{shortened(', '.join(free)) or 'none'} without a value; "
            "make one with its `parameter`, and fix any others with parameters="
        )
    return lambda value: program._instance(given | {free[0]: value})


@public
def alternation(
    steps: Sequence[Callable[[Any], Any]],
    start: Any,
    merit: Callable[[Any], float],
    rounds: int = 20,
    tolerance: float = 1e-3,
    *,
    time_limit: float | None = None,
) -> Search:
    """Apply the steps in turn while a round raises `merit` by a relative `tolerance`.

    The result is the best state seen after a whole round, or the start. It is a local optimum at
    best.

    Args:
        steps: Functions that each take the state and return a new one, or None if their program
            failed.
        start: The first state, which may be any object.
        merit: Gives the number to be raised, for a state.
        rounds: The limit on passes through all the steps.
        tolerance: The least relative gain for which another round follows.
        time_limit: Seconds, after which no new round starts.
    """
    work = Work.start(time_limit)
    best, done = Search(merit(start), start, 0), 0
    while done < rounds and not work.is_spent:
        state, done = best.result, done + 1
        for step in steps:
            if (state := step(state)) is None:
                return best
        value, before = merit(state), best.value
        if value > before:
            best = Search(value, state, done)
        if not value - before > tolerance * abs(value):
            break
    return best
