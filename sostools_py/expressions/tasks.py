"""The door of `minimize`, `solve_system` and `prove`: what users pass becomes one task."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from sostools_py.algebra.names import WHOLE
from sostools_py.errors import InputError, shortened
from sostools_py.expressions.convert import as_conditions
from sostools_py.expressions.functions import pi
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.expressions.values import (
    Condition,
    Constraint,
    ConstraintLike,
    Either,
    Formula,
    MatrixConstraint,
    Polynomial,
    PolynomialLike,
    Relation,
    VariablesLike,
    as_expression,
    as_names,
    degree_in,
    formula,
    is_sympy,
    parts_of,
)


@dataclass(frozen=True, eq=False)
class Task:
    objective: Polynomial | Formula
    conditions: list[Condition]
    claims: list[Condition]
    integers: frozenset[str] = frozenset()

    @classmethod
    def read(
        cls,
        conditions: ConstraintLike,
        objective: PolynomialLike = 0,
        claims: ConstraintLike | None = (),
        *,
        variables: VariablesLike | None = None,
        exact: bool = False,
        bare: Relation | None = None,
        is_text: bool = False,
    ) -> "Task":
        """sympy's irrational constants are rounded only in a polynomial task that is not `exact`.

        `is_text` says that all parts were parsed from text, so that pi may be the number.
        """
        given, claimed = [*pieces_of(conditions)], [*pieces_of(claims)]

        def converted(keeps: bool) -> Task:
            value = formula(*parts_of(as_expression(objective, keeps)))
            return cls(
                value, as_conditions(given, bare, keeps), as_conditions(claimed, None, keeps)
            )

        task, pieces = converted(exact), [objective, *given, *claimed]
        if not exact and any(map(is_sympy, pieces)) and task.has_functions:
            task = converted(True)
        texts = [piece for piece in pieces if isinstance(piece, str)]
        if (is_text or any("pi" in text for text in texts)) and "pi" in task.variables:
            others = [piece for piece in (*given, *claimed) if not isinstance(piece, str)]
            own = cls(
                formula(*parts_of(0 if isinstance(objective, str) else objective)),
                as_conditions(others, bare),
                [],
            )
            is_declared = variables is not None and "pi" in as_names(variables)
            if not is_declared and (is_text or "pi" not in own.variables):
                task = task._with_pi()
        return task

    @property
    def expressions(self) -> list[Any]:
        return [self.objective, *(e for c in (*self.conditions, *self.claims) for e in sides_of(c))]

    @property
    def variables(self) -> set[str]:
        return {name for one in self.expressions for name in one.variables}

    @property
    def has_functions(self) -> bool:
        return any(isinstance(one, Formula) for one in self.expressions)

    @property
    def has_plain_conditions(self) -> bool:
        return not any(
            isinstance(c, Either) or (isinstance(c, Constraint) and c.atoms)
            for c in (*self.conditions, *self.claims)
        )

    def with_integers(self, integers: VariablesLike, variables: VariablesLike) -> "Task":
        """Those that are named, and those that sympy declares."""
        pairs = [*map(parts_of, self.expressions)]
        parts = [p for p, _ in pairs]
        parts += [p for _, atoms in pairs for atom in atoms.values() for p in atom.arguments]
        declared = {name for p in parts for name, word in p.assumed if word == WHOLE}
        listed = [*integers] if isinstance(integers, set | frozenset) else integers
        named = set(as_names(() if listed is None else listed))
        if not (named or declared):
            return self
        known = self.variables.union(() if variables is None else as_names(variables))
        if unknown := named - known:
            raise InputError(f"integers names {min(unknown)}, which is no variable of the problem")
        return replace(self, integers=frozenset(named | declared & known))

    def require_closed(self, caller: str) -> None:
        for one in (c for condition in self.conditions for c in leaves_of(condition)):
            if isinstance(one, Constraint) and one.relation in (">", "!="):
                raise InputError(
                    f"{caller} takes >=, <= and ==, not {shortened(one)}: "
                    "an open set has no last point. Use >= with a margin"
                )

    def _with_pi(self) -> "Task":
        """In polynomial text, a pi that is limited or squared like an unknown stays one."""
        alone = (e.variables == ("pi",) for c in self.conditions for e in sides_of(c))
        if not self.has_functions and (
            any(alone) or degree_in(parts_of(self.objective)[0], "pi") > 1
        ):
            warnings.warn("pi is read as a variable here; for the number use sos.pi", stacklevel=4)
            return self

        def replaced(value: Polynomial | Formula) -> Any:
            return Formula(*parts_of(value)).subs({"pi": pi}) if "pi" in value.variables else value

        def moved(condition: Condition) -> Condition:
            if isinstance(condition, Either):
                return Either(tuple(tuple(map(moved, case)) for case in condition.cases))
            if isinstance(condition, MatrixConstraint):
                return condition
            polynomial, atoms = parts_of(replaced(formula(condition.polynomial, condition.atoms)))
            return replace(condition, polynomial=polynomial, atoms=atoms)

        return Task(
            replaced(self.objective), [*map(moved, self.conditions)], [*map(moved, self.claims)]
        )


def leaves_of(condition: Condition) -> Iterator[Constraint | MatrixConstraint]:
    if isinstance(condition, Either):
        yield from (leaf for case in condition.cases for one in case for leaf in leaves_of(one))
    else:
        yield condition


def sides_of(condition: Condition) -> Iterator[Any]:
    """The polynomials and formulas in it."""
    for leaf in leaves_of(condition):
        if isinstance(leaf, Constraint):
            yield formula(leaf.polynomial, leaf.atoms)
        else:
            yield from leaf.matrix.entries()


def pieces_of(value: object) -> Iterator[Any]:
    """Nested lists, flattened and read once."""
    if isinstance(value, Iterable) and not (
        isinstance(value, str | bytes | dict) or is_sympy(value)
    ):
        yield from (piece for item in value for piece in pieces_of(item))
    elif isinstance(value, SemialgebraicSet):
        yield from value.constraints()
    elif value is not None:
        yield value
