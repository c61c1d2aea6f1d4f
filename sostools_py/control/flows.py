"""The search for the least bound that an auxiliary function proves."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from decimal import ROUND_CEILING, Context
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sostools_py.algebra import monomials as mono, names, numbers
from sostools_py.control import premises
from sostools_py.control.dynamics import Dynamics, caveat_of, equilibrium_of, even_degrees, speed_of
from sostools_py.control.fields import expressions_of, with_floats
from sostools_py.control.results import Bound
from sostools_py.control.runner import Runner
from sostools_py.errors import InputError, TooLargeError
from sostools_py.expressions import Polynomial, convert
from sostools_py.expressions.tasks import Task, pieces_of
from sostools_py.expressions.values import ConstraintLike, PolynomialLike
from sostools_py.kernel.scope import assume
from sostools_py.program.program import Program
from sostools_py.runtime.budget import OutOfTime
from sostools_py.status import Status
from sostools_py.structure.enclosures import outward
from sostools_py.structure.ranges import with_box

HIGHEST_DEGREE, AFFORDABLE = 10, 800  # tried unasked: of V, and its condition's equations
WORTHWHILE = 1e-3  # the relative gain of two more degrees, below which the degree stops rising
GIVEN_UP = (2e-6, 1e-4, 1e-2)  # of the best bound, to leave the proof an interior

Result = TypeVar("Result", bound=Bound)


class Posed(NamedTuple):
    """A program whose constraints show that `cost` is a bound."""

    program: Program
    cost: Polynomial
    handles: list[Any]
    shown: dict[str, Polynomial]


class Flow:
    """What the analyses share: the checked input, the condition on V', and the search."""

    def __init__(
        self,
        f: Any,
        states: Sequence[str],
        on: ConstraintLike,
        runner: Runner,
        exact: bool,
        inputs: Sequence[str] = (),
        horizon: Any = None,
    ) -> None:
        self.states, self._runner, self._exact = states, runner, exact
        modes, self._region = premises.flows_on(f, states, on, runner, inputs)
        self._modes: list[Dynamics] = modes or []
        self.set, self.times, self.arguments = self._region.constraints(), [], [*states]
        fields = [
            v
            for mode in self._modes
            for p in (*mode.numerators, mode.denominator)
            for v in p.variables
        ]
        self._known = [*states, *inputs, *self._region.variables, *fields]
        self._time: str | None = None
        if horizon is not None:
            if not 0 < (horizon := convert.as_scalar(horizon)) < math.inf:
                raise InputError(f"horizon must be a positive number, not {horizon}")
            self._time = (
                "t" if "t" not in self._known else names.fresh_names("t", 1, self._known)[0]
            )
            t, self._horizon = Polynomial.variable(self._time), numbers.as_fraction(horizon)
            self.times, self.arguments = [t * (self._horizon - t) >= 0], [self._time, *states]

    @property
    def speed(self) -> Fraction:
        return speed_of(self._modes) if self._modes else Fraction(1)

    def polynomials(self, given: PolynomialLike, name: str) -> list[Polynomial]:
        listed = [
            convert.as_known(with_floats(e), name).to_exact()
            for e in expressions_of(given, self._known)
        ]
        if name == "quantity" and len(listed) != 1:
            raise InputError("the quantity must be one polynomial")
        if loose := sorted({v for p in listed for v in p.variables} - {*self._known}):
            raise InputError(f"the {name} holds {loose[0]}, which is not a variable of the system")
        return listed

    def set_of(self, given: Any, name: str) -> list[Any]:
        listed = [*pieces_of(given)]
        if listed and (isinstance(given, dict) or all(map(numbers.is_number, listed))):
            point = equilibrium_of(given, self.states)
            return [Polynomial.variable(v) == c for v, c in point.items()]
        if not listed:
            raise InputError(f"the {name} set needs at least one constraint")
        return Task.read(listed).conditions

    def box(self) -> dict[str, tuple[Fraction, Fraction]]:
        ends = with_box(assume(self._region)).box
        if loose := [v for v in self.states if not np.isfinite(ends.get(v, math.inf)).all()]:
            raise InputError(
                f"on= must bound every state; give {loose[0]} a lower and an upper bound"
            )
        return {v: outward((Fraction(ends[v][0]), Fraction(ends[v][1])), True) for v in self.states}

    def at(self, function: Polynomial, share: int) -> Polynomial:
        """At the start, or at the end."""
        return function.subs({self._time: share * self._horizon}) if self._time else function

    def limit(self, program: Program, function: Polynomial, supply: Polynomial) -> list[Any]:
        """Require V' <= supply."""
        supply = supply - function.diff(self._time) if self._time else supply
        return [
            program.add_sos(
                supply * mode.denominator - mode.change(function),
                on=[self.set, self.times, mode.guard],
            )
            for mode in self._modes
        ]

    def least(
        self,
        kind: type[Result],
        ways: Sequence[Callable[[int], Posed]],
        degree: int | None,
        claim: str,
        is_square: bool = False,
    ) -> Result:
        degrees, best, value = [*self._degrees(degree)], None, math.inf
        if not self._modes:
            return kind(message=premises.NO_SIGN)
        with suppress(OutOfTime):
            for d in degrees:
                before = value
                for way in ways:
                    self._runner.budget.progress.stage(f"degree {d}, bound {value:.7g}")
                    try:
                        found = self._proved(partial(way, d), value)
                    except TooLargeError:
                        if d == degrees[0]:
                            raise
                        break
                    best, value = (found, found[0]) if found else (best, value)
                if d > 4 and before - value <= WORTHWHILE * abs(value) < math.inf:
                    break
                self._runner = self._runner.for_further_tries() if d == degrees[0] else self._runner
        if best is None:
            tried = f"a bound with V of degree up to {degrees[-1]}"
            return kind(message=f"{self._runner.why_not(tried)}; try a bounded set with on=")
        _, solution, posed = best
        bound = math.nextafter(math.sqrt(value), math.inf) if is_square else value
        is_held = any(set(premises.variables_of(c)) & set(self.states) for c in self.set)
        return kind(
            status=Status.PROVED,
            message=claim.format(Context(7, ROUND_CEILING).create_decimal(repr(bound)))
            + ", while the trajectory stays in the set" * is_held
            + caveat_of(self._modes),
            theorem=solution.theorem,
            certificates=[*map(solution.certificate, pieces_of(posed.handles))],
            blocks=solution.blocks,
            bound=bound,
            time=self._time,
            **{name: solution[p] + Polynomial.constant(0) for name, p in posed.shown.items()},
        )

    def _degrees(self, degree: int | None) -> Iterator[int]:
        more = max((mode.numerators.degree - 1 for mode in self._modes), default=0)
        count = len({*self._known, *self.arguments})
        for d in even_degrees(degree, HIGHEST_DEGREE):
            if degree or d <= 4 or mono.count_up_to(count, d + more + more % 2) <= AFFORDABLE:
                yield d

    def _proved(self, pose: Callable[[], Posed], known: float) -> tuple[float, Any, Posed] | None:
        """The optimum is singular, so the proof is of a short number a little above it."""
        posed, runner = pose(), self._runner
        posed.program.minimize(posed.cost)
        estimate = runner.solve(posed.program, needs="estimate").estimate(posed.cost)
        if estimate is None or not abs(estimate) < math.inf:
            return None
        for share in GIVEN_UP:
            room = share * max(abs(estimate), 1e-2 * min(1.0, known - estimate))
            if (
                value := float(numbers.short_fraction(estimate + room / 2, estimate + room))
            ) >= known:
                return None
            posed = pose()
            posed.program.add(posed.cost <= numbers.as_fraction(value))
            if solution := runner.proof(posed.program, self._exact):
                return value, solution, posed
        return None
