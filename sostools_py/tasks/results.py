"""What the tasks return. Every result has a `status`, a `message` and `blocks`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from sostools_py.algebra import convert
from sostools_py.algebra.printing import number_text
from sostools_py.arrays import Array
from sostools_py.certificates.certificate import Certificate
from sostools_py.moments.sequence import Moments
from sostools_py.status import Status

SHOWN_POINTS = 12


class Point(tuple[Any, ...]):
    """Coordinates in the order of `variables`; `point["x"]` and `dict(point)` work too.

    If `is_exact`, they are Fractions and were checked in exact arithmetic.
    """

    variables: tuple[str, ...]

    def __new__(cls, variables: tuple[str, ...], values: Any) -> Point:
        point = super().__new__(cls, values)
        point.variables = variables
        return point

    @property
    def is_exact(self) -> bool:
        return all(isinstance(value, Fraction) for value in self)

    def keys(self) -> tuple[str, ...]:
        return self.variables

    def items(self) -> Iterator[tuple[str, Any]]:
        return zip(self.variables, self, strict=True)

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, int | slice | np.integer):
            key = self.variables.index(convert.as_name(key))
        return super().__getitem__(key)

    def __getnewargs__(self) -> Any:
        return self.variables, tuple(self)

    def __repr__(self) -> str:
        return (
            ", ".join(f"{name} = {number_text(v, 10)}" for name, v in self.items()) or "any point"
        )


@dataclass(frozen=True, eq=False)
class Witness:
    """A curve that is feasible for large parameters, along which the objective has no bound."""

    parameter: str
    curve: dict[str, Any]  # for each variable, a polynomial or a quotient in the parameter

    def __repr__(self) -> str:
        curve = ", ".join(f"{name} = {value}" for name, value in self.curve.items())
        return f"{curve} as {self.parameter} grows"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    status: Status
    message: str
    variables: tuple[str, ...] = ()
    certificate: Certificate | None = None
    blocks: list[int] = field(default_factory=list)  # the sizes of the PSD blocks solved
    report: str = ""  # what each reduction did to them

    def _details(self) -> list[str]:
        return []

    def __repr__(self) -> str:
        return "\n".join([f"{self.status}: {self.message}", *self._details()])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Decomposition(Result):
    """From `decompose`: sos, not_sos or unknown."""

    def _details(self) -> list[str]:
        return [] if self.certificate is None else [repr(self.certificate)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Proof(Decomposition):
    """From `prove` and `prove_infeasible`: proved, refuted or unknown."""

    counterexample: Point | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SystemSolution(Result):
    """From `solve_system`: solved, infeasible or unknown."""

    points: Array  # (k, n), with columns in the order of `variables`
    complete: bool = False  # whether the rank condition shows that there are no others
    order: int | None = None
    moments: Moments | None = None

    def describe(self, most_points: int | None = SHOWN_POINTS) -> str:
        """The status, the message and the points, as `print` shows them."""
        lines = [f"  {Point(self.variables, row)}" for row in self.points[:most_points].tolist()]
        more = len(self.points) - len(lines)
        return "\n".join([super().__repr__(), *lines, *[f"  and {more} more"] * (more > 0)])

    def __repr__(self) -> str:
        return self.describe()


@dataclass(frozen=True)
class Step:
    """One relaxation that was tried, and the bound that it gave."""

    relaxation: str
    order: int
    bound: float
    seconds: float
    build_seconds: float  # the part spent on building the SDP


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Optimum(SystemSolution):
    """From `minimize` and `maximize`: optimal, bound, infeasible, unbounded or unknown.

    The optimum lies between `lower_bound` and `upper_bound`. One of them is the objective at
    `points`, the best points found; `certificate` proves the other.
    """

    lower_bound: float = -math.inf
    upper_bound: float = math.inf
    value: float = math.nan  # the objective at `points`
    relaxation: str = ""  # the one that gave the bound
    history: tuple[Step, ...] = ()
    witness: Witness | None = None
    _multipliers: Callable[[], list[list[Any]]] = list

    @cached_property
    def multipliers(self) -> list[list[Any]]:
        """Per point, the KKT multiplier of each constraint; NaN where there are none."""
        return self._multipliers()

    def _details(self) -> list[str]:
        if self.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return []
        return [
            f"{self.lower_bound:.10g} <= optimum <= {self.upper_bound:.10g}",
        ]
