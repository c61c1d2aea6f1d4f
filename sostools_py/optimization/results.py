"""What the tasks return. Every result has a `status`, a `message` and `blocks`."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from sostools_py.algebra.names import REAL_PART, complex_name, parts_of_complex
from sostools_py.algebra.numbers import as_fraction, to_digits
from sostools_py.arrays import Array
from sostools_py.certificates.certificate import Certificate
from sostools_py.expressions import convert
from sostools_py.expressions.points import complex_points, user_names
from sostools_py.expressions.printing import (
    Complex,
    for_notebook,
    name_latex,
    number_latex,
    value_text,
)
from sostools_py.kernel.points import Attained
from sostools_py.kernel.theorem import (
    AllMinimizers,
    AllSolutions,
    Among,
    Empty,
    Inhabited,
    LowerBound,
    NoLowerBound,
    OnlyMinimizer,
    Theorem,
)
from sostools_py.local.curves import Witness
from sostools_py.moments.sequence import Moments
from sostools_py.relaxation.claims import Claims, require_theorem
from sostools_py.status import Status

DIGITS = 10  # of a bound that is shown
SHOWN_POINTS = 12  # so that a result fits on a screen
SUCCESSES = (Status.OPTIMAL, Status.BOUND, Status.SOS, Status.SOLVED, Status.PROVED)


class Point(tuple[Any, ...]):
    """Coordinates in the order of `variables`; `point["x"]` and `dict(point)` work too.

    If `is_exact`, they are Fractions. Otherwise a true point is proved to lie next to them.

    Attributes:
        variables: The names of the coordinates.
    """

    variables: tuple[str, ...]

    def __new__(cls, variables: tuple[str, ...], values: Iterable[complex | Fraction]) -> Point:
        plain = (v.real if isinstance(v, complex) and not v.imag else v for v in values)
        point = super().__new__(cls, plain)
        point.variables = variables
        return point

    @classmethod
    def of(cls, theorem: Inhabited, variables: tuple[str, ...]) -> Point:
        values = (theorem.centre[name] for name in variables)
        return cls(variables, map(float, values) if theorem.radii else values)

    @property
    def is_exact(self) -> bool:
        """Whether every coordinate is a Fraction."""
        return all(isinstance(value, Fraction) for value in self)

    def keys(self) -> tuple[str, ...]:
        """The names of the coordinates."""
        return self.variables

    def items(self) -> Iterator[tuple[str, Any]]:
        """The pairs (name, coordinate)."""
        return zip(self.variables, self, strict=True)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, int | slice | np.integer):
            return super().__getitem__(key)
        name, *imaginary = convert.as_names(key)
        if name in self.variables or not (whole := complex_name(name)):
            return super().__getitem__(self.variables.index(convert.as_name(key)))
        value = self[whole]
        return value if imaginary else value.real if name[0] == REAL_PART else value.imag

    def _joined(self) -> Iterator[tuple[str, Any]]:
        """Like `items`, with the parts of a complex variable together. An absent one is 0."""
        own = dict(self.items())
        for name in user_names(self.variables):
            parts = (own.get(part, 0) for part in parts_of_complex(name))
            yield name, own[name] if name in own else Complex(*parts)

    def _in_complex_variables(self) -> Point:
        own = dict(self._joined())
        return Point(
            tuple(own), (complex(*v) if isinstance(v, Complex) else v for v in own.values())
        )

    def to_latex(self) -> str:
        """The coordinates by name, as LaTeX."""
        return r",\ ".join(
            f"{name_latex(name)} = {value_text(v, 10, True)}" for name, v in self._joined()
        )

    def __getnewargs__(self) -> Any:
        return self.variables, tuple(self)

    def __repr__(self) -> str:
        return (
            ", ".join(f"{name} = {value_text(v, 10)}" for name, v in self._joined()) or "any point"
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """It is true if it holds what was asked for. `theorem` is the kernel's, behind the status."""

    claims: ClassVar[Claims] = {}

    status: Status
    message: str
    theorem: Theorem | None = None
    variables: tuple[str, ...] = ()
    certificate: Certificate | None = None
    blocks: list[int] = field(default_factory=list)  # the sizes of the PSD blocks solved
    report: str = ""  # what each reduction did to them

    def __post_init__(self) -> None:
        require_theorem(self.status, self.theorem, self.claims)

    def __bool__(self) -> bool:
        return self.status in SUCCESSES

    def _for_users(self) -> Self:
        """As users get it. The search and the theorem have a complex variable's two parts."""
        if not any(map(complex_name, self.variables)):
            return self
        message = re.sub(r"\breal (?=solution|point)", "", self.message)
        variables = user_names(self.variables)
        return replace(self, message=message, variables=variables, **self._complex_fields())

    def _complex_fields(self) -> dict[str, Any]:
        return {}

    def _details(self) -> list[str]:
        return []

    def __repr__(self) -> str:
        return "\n".join([f"{self.status}: {self.message}", *self._details()])

    def _latex_lines(self) -> list[str]:
        shown = self.certificate and self.certificate._repr_latex_()
        return [shown.strip("$")] if shown else []

    def _repr_latex_(self) -> str | None:
        """Where the message matters most, the text is shown."""
        lines = self._latex_lines() if self else []
        return for_notebook(str(self.status), lines) if lines else None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SystemSolution(Result):
    """The real solutions that `solve_system` found. It is true if the status is `solved`.

    Attributes:
        status: `solved`, `infeasible`, `approximate` or `unknown`.
        points: The solutions, as a (k, n) array with columns in the order of `variables`.
        certificate: For `infeasible`, the identity that shows it; or None.
        order: That of the relaxation behind the answer, or None.
        moments: That relaxation's moments, or None.
        point_theorems: For each point, the kernel's theorem that it is one; or None.
        message: The reason for the status, and after a failure what to try.
        theorem: The kernel's theorem behind the status; None if nothing is claimed.
        variables: The names of the variables, in the order of the coordinates.
        blocks: The sizes of the PSD blocks solved.
        report: What each reduction did to the blocks, as text.
    """

    claims: ClassVar[Claims] = {Status.SOLVED: Inhabited, Status.INFEASIBLE: Empty}

    points: Array  # (k, n), with columns in the order of `variables`
    order: int | None = None
    moments: Moments | None = None
    point_theorems: tuple[Inhabited | Attained | None, ...] = ()  # one for each row of `points`
    _complete: Theorem | Callable[[], Theorem | None] | None = None

    @property
    def point(self) -> Point | None:
        """The first of the `points`, with its coordinates by name, as in `result.point[x]`."""
        return Point(self.variables, self.points[0].tolist()) if len(self.points) else None

    @property
    def is_feasible(self) -> bool:
        """Whether there are `points`, and each is proved to be a true point rounded to floats."""
        return 0 < len(self.points) == len(self.point_theorems) and all(self.point_theorems)

    @cached_property
    def complete(self) -> bool:
        """Whether it is proved that there is no other point. Asking may take a few seconds."""
        theorem = self._complete() if callable(self._complete) else self._complete
        if isinstance(theorem, AllSolutions | AllMinimizers | Among):
            return len(theorem.points) == len(self.points)
        return isinstance(theorem, Empty) or (
            isinstance(theorem, OnlyMinimizer) and len(self.points) == 1
        )

    def describe(self, most_points: int | None = SHOWN_POINTS) -> str:
        """The status, the message and the points, as `print` shows them.

        Args:
            most_points: How many points are listed; None lists all.
        """
        lines = [f"  {Point(self.variables, row)}" for row in self.points[:most_points].tolist()]
        more = len(self.points) - len(lines)
        return "\n".join([super().__repr__(), *lines, *[f"  and {more} more"] * (more > 0)])

    def _complex_fields(self) -> dict[str, Any]:
        return {"points": complex_points(self.points, self.variables)}

    def __repr__(self) -> str:
        return self.describe()

    def _latex_lines(self) -> list[str]:
        lines = [
            Point(self.variables, row).to_latex() for row in self.points[:SHOWN_POINTS].tolist()
        ]
        return lines + [r"\dots"] * (len(self.points) > len(lines))


@dataclass(frozen=True)
class Step:
    """One relaxation that was tried, and the bound that it gave.

    Attributes:
        relaxation: Its description in words.
        order: Its order in the hierarchy.
        bound: The bound: a lower one for `minimize`, an upper one for `maximize`.
        seconds: The time that it took.
        build_seconds: The part of that time spent on building the SDP.
    """

    relaxation: str
    order: int
    bound: float
    seconds: float
    build_seconds: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Optimum(SystemSolution):
    """The answer of `minimize`, `maximize` or a `Family`.

    The optimum lies between `lower_bound` and `upper_bound`. One of them is proved. The other is
    the objective at `points`, and is proved too if `is_feasible`. The result is true if the status
    is `optimal` or `bound`.
    When minimizing, both are inf if the problem is infeasible, and -inf if it is unbounded.

    Attributes:
        status: `optimal` if the two bounds are within the gap, `bound` if only a bound is proved;
            else `infeasible`, `unbounded`, `approximate` or `unknown`.
        lower_bound: When minimizing, the proved bound; when maximizing, `value` rounded down. It is
            -inf if there is none.
        upper_bound: When minimizing, `value` rounded up; when maximizing, the proved bound. It is
            inf if there is none.
        value: The objective at `points`; NaN if no point was found.
        points: The best checked points, as a (k, n) array with columns in the order of `variables`.
        point_theorems: For each point, the kernel's theorem that it is one, with an interval that
            holds the objective there (its negative, when maximizing); or None.
        estimate: The solver's value of the best relaxation. It is not proved, and is all there is
            if the status is `approximate`.
        certificate: The proof of the bound or of infeasibility, or None. A bound from the ranges of
            the variables alone has no identity.
        moments: The dual of that identity; None if the bound came from a tree or from no SDP.
        order: The order of the relaxation that gave the bound, or None.
        relaxation: That relaxation, in words.
        history: Every relaxation of the hierarchy that was tried, with its bound and time.
        nodes: The number of nodes that branch and bound has bounded.
        witness: For `unbounded`, a feasible curve along which the objective has no bound.
        message: The reason for the status, and after a failure what to try.
        theorem: The kernel's theorem behind the status; None if nothing is claimed.
        variables: The names of the variables, in the order of the coordinates.
        blocks: The sizes of the PSD blocks solved.
        report: What each reduction did to the blocks, as text.
    """

    claims: ClassVar[Claims] = {
        Status.OPTIMAL: LowerBound,
        Status.BOUND: LowerBound,
        Status.INFEASIBLE: Empty,
        Status.UNBOUNDED: NoLowerBound,
    }

    lower_bound: float = -math.inf
    upper_bound: float = math.inf
    value: float = math.nan
    estimate: float = math.nan
    relaxation: str = ""
    nodes: int = 0
    history: tuple[Step, ...] = ()
    witness: Witness | None = None
    _multipliers: Callable[[], list[list[Any]]] = list
    _is_maximum: bool = False  # the theorem is about the objective's negative

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.theorem, LowerBound):
            shown = -self.upper_bound if self._is_maximum else self.lower_bound
            if shown > -math.inf and as_fraction(shown) > self.theorem.bound:
                raise TypeError("the bound is better than its theorem's")
        if spans := [one.span for one in self.point_theorems if isinstance(one, Attained)]:
            shown = -self.lower_bound if self._is_maximum else self.upper_bound
            if shown < min(high for _, high in spans):
                raise TypeError("the value is better than its theorem's")

    @cached_property
    def multipliers(self) -> list[list[Any]]:
        """Per point, the KKT multiplier of each constraint; NaN where there are none."""
        return self._multipliers()

    @property
    def _enclosure(self) -> tuple[float, float]:
        """As it is shown: rounded outwards."""
        return to_digits(self.lower_bound, DIGITS, False), to_digits(self.upper_bound, DIGITS, True)

    def _latex_lines(self) -> list[str]:
        low, high = (number_latex(end, DIGITS).replace("inf", r"\infty") for end in self._enclosure)
        return [rf"{low} \le \text{{optimum}} \le {high}", *super()._latex_lines()]

    def _details(self) -> list[str]:
        if self.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return []
        return [
            " <= optimum <= ".join(f"{end:.{DIGITS}g}" for end in self._enclosure),
            *[f"estimate {self.estimate:.10g}"] * (self.status is Status.APPROXIMATE),
        ]


OUT_OF_TIME = "the time limit was reached before any relaxation could be solved"
