"""A program frozen for solving, so that later changes to it do not touch a solution."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from sostools_py.algebra.decisions import DecisionSpace, new_key
from sostools_py.errors import ForeignDecisionError, InputError, shortened
from sostools_py.expressions import Constraint, Polynomial, PolynomialArray
from sostools_py.expressions.identity import Identity, OperatorIdentity
from sostools_py.expressions.printing import NOTEBOOK_LINES
from sostools_py.kernel.reductions import Kind, Reduction
from sostools_py.moments.sequence import Moments
from sostools_py.program.parameters import NO_VALUES, Values
from sostools_py.relaxation.model import Model

FROM_OUTSIDE = Reduction(Kind.RELAXATION, "constraints are replaced by weaker ones")


@dataclass(eq=False)
class ProgramConstraint:
    """The handle by which a solution is asked for a constraint's certificate and moments."""

    identity: Identity
    defines: Polynomial | PolynomialArray | None = (
        None  # the unknown that was created together with this constraint
    )
    refines: "ProgramConstraint | None" = None  # the user's handle, if this row took its place
    key: bytes = field(default_factory=new_key)
    is_hermitian: bool = False  # the target is that of a Hermitian matrix's real embedding

    def __repr__(self) -> str:
        kind = "is SOS" if self.identity.squares else "== 0"
        where = " on a set" * bool(self._conditions())
        return f"<constraint: {shortened(self.identity.target, 60)} {kind}{where}>"

    def _conditions(self) -> list[Any]:
        identity = self.identity
        region = identity.operators if isinstance(identity, OperatorIdentity) else identity.region
        return region.constraints()

    def _latex(self) -> str:
        identity = self.identity
        if len(identity.target.terms.values) > NOTEBOOK_LINES:
            return rf"\text{{a constraint with {len(identity.target.terms.values)} terms}}"
        where = r",\ ".join(str(c._repr_latex_()).strip("$") for c in self._conditions())
        is_plain = identity.target.degree and not where
        kind = "= 0" if not identity.squares else r"\text{ is SOS}" if is_plain else r"\ge 0"
        return f"{identity.target.to_latex()} {kind}" + rf" \text{{ where }} {where}" * bool(where)


class ComplexEquation(NamedTuple):
    """The handles of an equation's two parts."""

    real: Any
    imag: Any


class Guess(NamedTuple):
    """A numerical solution: the value of an affine expression, and the dual of a constraint."""

    value: Callable[[Polynomial], float]
    moments: Callable[[ProgramConstraint], Moments | None]
    is_for_proof: bool = False  # so what is made from it must be exact


class Approximation(Protocol):
    """A constraint of the user's, imposed by `rows` that may ask for more."""

    @property
    def reduction(self) -> Reduction: ...

    @property
    def rows(self) -> tuple[ProgramConstraint, ...]: ...

    def outer(self, guess: Guess | None) -> list[Identity]:
        """Rows that ask for no more than the user did, and as much as they can near the guess.

        Unless it `is_for_proof`, those for a guess only go to a solver in floating point, so their
        data may be rounded far below its precision. All others are exact.
        """

    def recentred(self, guess: Guess) -> "Approximation":
        """One that is closer near the guess, or else itself."""


@dataclass(frozen=True, eq=False)
class ProgramModel:
    space: DecisionSpace
    decision_count: int
    constraints: tuple[ProgramConstraint, ...]
    objective: Polynomial
    sign: int  # 1 to minimize, -1 to maximize
    named: dict[str, Polynomial] = field(default_factory=dict)
    convex: Any = None  # the user's objective, which `objective` bounds
    approximations: tuple[Approximation, ...] = ()  # their rows are among the constraints
    cost_approximations: tuple[Approximation, ...] = ()  # likewise, for `convex`
    strict_signs: tuple[Constraint, ...] = ()  # of decisions; the constraints have them as weak
    cost_corners: tuple[Polynomial, ...] = ()  # about an irrational cost, which `objective` bounds
    reductions: tuple[Reduction, ...] = ()  # any others that led to it from the user's program
    parameters: Values | None = None  # that were filled in

    @cached_property
    def posed(self) -> Model:
        """All that a solver needs of it."""
        return Model(tuple(self.identities), self.objective, self.sign, self.decision_count)

    @property
    def identities(self) -> list[Identity]:
        return [constraint.identity for constraint in self.constraints]

    @property
    def approximated(self) -> tuple[Approximation, ...]:
        return self.approximations + self.cost_approximations

    def filled(self, expression: Any) -> Any:
        """With the values of the parameters."""
        return (self.parameters or NO_VALUES).filled(expression)

    def index_of(self, handle: Any) -> int:
        """The place of the constraint that a handle, or an SOS unknown, stands for."""
        if key := getattr(handle, "key", None):
            rows = self._places.get(key, [])
            if len(rows) > 1:
                raise InputError(
                    f"at these values of the parameters, the constraint has {len(rows)} cases; "
                    "write it with numbers to get a handle for each"
                )
            if not rows:
                raise ForeignDecisionError(
                    "this constraint belongs to another program, or was added after the solve"
                )
            return rows[0]
        if isinstance(handle, ComplexEquation):
            raise InputError("a complex equation is two real ones: pass its .real or its .imag")
        if isinstance(handle, Polynomial | PolynomialArray):
            for index, row in enumerate(self.constraints):
                if row.defines is not None and _is_same(row.defines, handle):
                    return index
        raise InputError("pass the handle that add_sos or add returned, or an SOS unknown")

    @cached_property
    def _places(self) -> dict[bytes, list[int]]:
        places: dict[bytes, list[int]] = {}
        for index, row in enumerate(self.constraints):
            places.setdefault(row.key, []).append(index)
        for index, row in enumerate(self.constraints):
            if row.refines is not None:
                places.setdefault(row.refines.key, [index])
        return places

    def outer(self, guess: Guess | None) -> "ProgramModel":
        """With every approximation taken from outside."""
        inner = self.approximated
        rows = [ProgramConstraint(row) for one in inner for row in one.outer(guess)]
        return replace(
            self,
            constraints=(*self._without(inner), *rows),
            approximations=(),
            cost_approximations=(),
            reductions=(*self.reductions, FROM_OUTSIDE),
        )

    def recentred(self, guess: Guess) -> "ProgramModel":
        """Itself, if no approximation can be improved."""
        inner, count = self.approximated, len(self.approximations)
        moved = tuple(one.recentred(guess) for one in inner)
        if moved == inner:
            return self
        return replace(
            self,
            constraints=(*self._without(inner), *(row for one in moved for row in one.rows)),
            approximations=moved[:count],
            cost_approximations=moved[count:],
        )

    def _without(self, approximations: tuple[Approximation, ...]) -> list[ProgramConstraint]:
        rows = {row for one in approximations for row in one.rows}
        return [one for one in self.constraints if one not in rows]


def _is_same(unknown: Any, other: Any) -> bool:
    return unknown is other or (np.shape(unknown) == np.shape(other) and bool(unknown == other))
