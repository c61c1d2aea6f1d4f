"""The search for the least bound that an auxiliary function proves."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sostools_py.algebra import monomials as mono, names, numbers
from sostools_py.control import premises, proofs
from sostools_py.control.dynamics import (
    even_degrees,
    fields_of,
    number_of,
    plain,
    plain_condition,
    point_of,
    require_polynomial,
    signs_note,
    system_of,
    variables_of,
)
from sostools_py.control.fields import expressions_of, with_floats
from sostools_py.control.proofs import NO_SIGN, Proved, Prover
from sostools_py.control.results import Bound
from sostools_py.control.runner import Runner
from sostools_py.errors import InputError, TooLargeError
from sostools_py.expressions import (
    ConstraintLike,
    Formula,
    Polynomial,
    PolynomialLike,
    is_sympy,
    parts_of,
)
from sostools_py.expressions.tasks import Task, pieces_of, sides_of
from sostools_py.kernel.conditions import Reduction
from sostools_py.kernel.scope import assume
from sostools_py.kernel.systems import chart, functions_of, span_of_constant
from sostools_py.program.program import Program
from sostools_py.program.solution import Solution
from sostools_py.runtime.work import OutOfTime
from sostools_py.status import Status
from sostools_py.structure.enclosures import outward
from sostools_py.structure.ranges import with_box

HIGHEST_DEGREE, AFFORDABLE = 40, 800  # tried unasked: of V, and its condition's equations
USUAL_DEGREE = 10  # beyond it, the degree rises only while that costs little
EXTRA_EFFORT = 3.0  # work for all those degrees, and for one solve in high precision
WORTHWHILE, NEGLIGIBLE = 1e-3, 1e-12  # a relative gain; and one that only nears a bound of zero
PATIENCE = (
    2  # steps without a gain, after which the degree stops rising: bounds often pause for one
)
BASIS = "monomial"  # as V is: with Chebyshev Gram matrices, the solver stalls from degree 12 on
GIVEN_UP = (2e-6, 1e-4, 1e-2)  # of the best bound, to leave the proof an interior

Result = TypeVar("Result", bound=Bound)


class Posed(NamedTuple):
    """A program whose constraints show that `cost` is a bound."""

    program: Program
    cost: Polynomial
    handles: list[Any]
    reduction: Callable[[Callable[[Polynomial], Polynomial]], Reduction]  # given the values
    function: Polynomial


class Found(NamedTuple):
    value: float
    solution: Solution
    posed: Posed
    proved: Proved


class Flow:
    """What the analyses share: the system in the kernel's chart, and the search."""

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
        """An irrational horizon is rounded up."""
        self.states, self._exact, self.clock = states, exact, dict[str, Fraction]()
        fields, origin = fields_of(f, states, False, inputs), dict.fromkeys(states, Fraction(0))
        self.system = system_of(fields, origin, False, on, runner, uses_signs=True)
        premises.require_inhabited(self.system, runner)
        premises.require_states(self.system, runner)
        scope = with_box(assume(self.system.region))
        self._known, self._box = [*variables_of(self.system), *inputs], scope.box
        base = dict.fromkeys(self._known, Fraction(0))
        for v in {v for mode in self.system.modes for e in mode.formulas for v in functions_of(e)}:
            low, high = scope.box.get(v, (-math.inf, math.inf))
            if math.isfinite(high - low) and not (
                low < 0 < high or (inputs and v in (*states, *inputs))
            ):
                base[v] = Fraction(f"{(low + high) / 2:.3g}")  # about which a series is taken
        if horizon is not None:
            low, high = span_of_constant(number_of(horizon))
            if not low > 0:
                raise InputError(f"horizon must be a positive number, not {horizon}")
            name = "t" if "t" not in base else names.fresh_names("t", 1, base)[0]
            self.clock[name] = high if low == high else outward((low, high))[1]
        self._is_beyond_doubles = False  # at some degree, and so at all higher ones
        self.arguments = [*self.clock, *states]
        self.prover = Prover(chart(self.system, scope, base), runner, exact, self.clock)
        self.prover.require_invariance()

    @property
    def speed(self) -> Fraction:
        """A short number about as large as the rate at which the states change."""

        def size(expression: Any) -> float:
            return parts_of(with_floats(expression))[0].largest_coefficient()

        tops = (size(p) / size(m.denominator) for m in self.system.modes for p in m.motions)
        return Fraction(f"{max(tops) or 1:.1g}")

    def polynomials(self, given: PolynomialLike, name: str) -> list[Any]:
        listed = [require_polynomial(plain(e)) for e in expressions_of(given, self._known)]
        if name == "quantity" and len(listed) != 1:
            raise InputError("the quantity must be one polynomial")
        if loose := sorted({v for p in listed for v in p.variables} - {*self._known}):
            raise InputError(f"the {name} holds {loose[0]}, which is not a variable of the system")
        return listed

    def set_of(self, given: Any, name: str) -> list[Any]:
        listed = [*pieces_of(given)]
        if listed and (isinstance(given, dict) or all(map(_is_constant, listed))):
            point = point_of(given, self.states)
            for v, sign in self.system.signs.items():
                if min(sign * end for end in span_of_constant(point[v])) < 0:
                    raise InputError(
                        f"the {name} point has {v} = {point[v]}, against its declared sign"
                    )
            return [Polynomial.variable(v) == c for v, c in point.items()]
        if not listed:
            raise InputError(f"the {name} set needs at least one constraint")
        return [*map(plain_condition, Task.read(listed, variables=self.states).conditions)]

    def box(self) -> dict[str, tuple[Fraction, Fraction]]:
        ends = self._box
        if loose := [v for v in self.states if not np.isfinite(ends.get(v, math.inf)).all()]:
            raise InputError(
                f"on= must bound every state; give {loose[0]} a lower and an upper bound"
            )
        return {v: outward((Fraction(ends[v][0]), Fraction(ends[v][1])), True) for v in self.states}

    def least(
        self,
        kind: type[Result],
        ways: Sequence[Callable[[int], Posed]],
        degree: int | None,
        claim: str,
        is_square: bool = False,
    ) -> Result:
        degrees, best, value = [*self._degrees(degree)], None, math.inf
        if not (prover := self.prover).has_positive_divisors():
            return kind(message=NO_SIGN)
        values: list[float] = []
        with suppress(OutOfTime):
            for d in degrees:
                for way in ways:
                    prover.runner.work.check()
                    prover.runner.work.progress.stage(f"degree {d}, bound {value:.7g}")
                    try:
                        found = self._proved(partial(way, d), value)
                    except TooLargeError:
                        if d == degrees[0]:
                            raise
                        break
                    best, value = (found, found.value) if found else (best, value)
                values.append(value)
                if has_settled(values) or (d >= USUAL_DEGREE and best is None):
                    break
                if d == degrees[0]:
                    prover.runner = prover.runner.for_further_tries()
                if d == USUAL_DEGREE:
                    prover.runner = prover.runner.within(EXTRA_EFFORT)
        if best is None:
            tried = f"a bound with V of degree up to {degree or min(degrees[-1], USUAL_DEGREE)}"
            return kind(message=f"{prover.runner.why_not(tried)}; try a bounded set with on=")
        _, solution, posed, (theorem, certificates) = best
        bound = math.sqrt(value) if is_square else value
        while min(Fraction(bound), numbers.as_fraction(bound)) ** (1 + is_square) < theorem.bound:
            bound = math.nextafter(bound, math.inf)
        is_held = any({*g.variables} & {*self.states} for c in self.system.on for g in sides_of(c))
        return kind(
            status=Status.PROVED,
            message=claim.format(numbers.to_digits(bound, 7, True))
            + ", while the trajectory stays in the set" * is_held
            + signs_note(self.system),
            theorem=theorem,
            certificates=certificates,
            blocks=solution.blocks,
            bound=bound,
            time=next(iter(self.clock), None),
            V=solution[posed.function] + Polynomial.constant(0),
            **({"w": theorem.w} if hasattr(theorem, "w") else {}),
        )

    def _degrees(self, degree: int | None) -> Iterator[int]:
        motions = [p for mode in self.system.modes for p in mode.motions]
        more = max(parts_of(with_floats(p))[0].degree for p in motions) - 1
        if any(map(functions_of, motions)):
            more = self.prover.setting(2)[1] - 2
        count = len({*self._known, *self.arguments})
        for d in even_degrees(degree, HIGHEST_DEGREE):
            if degree or d <= 4 or mono.count_up_to(count, d + more + more % 2) <= AFFORDABLE:
                yield d

    def _proved(self, pose: Callable[[], Posed], known: float) -> Found | None:
        """A bound below `known`. High precision is used where doubles do not bear out their own."""
        posed = pose()
        posed.program.minimize(posed.cost)
        if self._is_beyond_doubles and (optimum := self._at_optimum(posed)):
            return optimum if optimum.value < known else None
        rough = self.prover.runner.solve(posed.program, needs="estimate", basis=BASIS)
        estimate = rough.estimate(posed.cost)
        if estimate is not None and abs(estimate) < math.inf:
            found = self._near_estimate(pose, estimate, known)
            known = found.value if found else known
            is_doubtful = not _is_close(known, estimate)
        else:  # once a bound is known, a higher degree has one too
            found, is_doubtful = None, known < math.inf
        optimum = self._at_optimum(posed) if is_doubtful and not self._is_beyond_doubles else None
        if optimum and optimum.value < known:
            self._is_beyond_doubles = True
            return optimum
        return found

    def _near_estimate(
        self, pose: Callable[[], Posed], estimate: float, known: float
    ) -> Found | None:
        """The optimum is singular, so the proof is of a short number a little above it."""
        for share in GIVEN_UP:
            room = share * max(abs(estimate), 1e-2 * min(1.0, known - estimate))
            if (
                value := float(numbers.short_fraction(estimate + room / 2, estimate + room))
            ) >= known:
                return None
            posed = pose()
            posed.program.add(posed.cost <= numbers.as_fraction(value))
            solution = self.prover.runner.proof(posed.program, self._exact, basis=BASIS)
            if solution and (found := self._concluded(value, solution, posed)):
                return found
        return None

    def _at_optimum(self, posed: Posed) -> Found | None:
        runner = self.prover.runner.within(EXTRA_EFFORT)
        with suppress(OutOfTime):
            solution = runner.proof(posed.program, self._exact, True, needs="verdict", basis=BASIS)
            if solution:
                value = float(proofs.value(solution, posed.cost).constant_term)
                return self._concluded(value, solution, posed)
        return None

    def _concluded(self, value: float, solution: Solution, posed: Posed) -> Found | None:
        reduction = posed.reduction(partial(proofs.value, solution))
        proved = self.prover.conclude(reduction, solution, posed.handles)
        return proved and Found(value, solution, posed, proved)


def has_settled(bounds: Sequence[float]) -> bool:
    """Whether the best bounds so far, one for each degree, have stopped falling."""
    if len(bounds) <= PATIENCE:
        return False
    return _is_close(bounds[-1 - PATIENCE], bounds[-1])


def _is_close(bound: float, better: float) -> bool:
    return bound - better <= max(WORTHWHILE * abs(better), NEGLIGIBLE) < math.inf


def _is_constant(piece: Any) -> bool:
    if is_sympy(piece):
        return bool(piece.is_number)
    return numbers.is_number(piece) or (
        isinstance(piece, Formula | Polynomial) and not piece.variables
    )
