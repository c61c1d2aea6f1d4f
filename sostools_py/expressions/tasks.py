"""The door of `minimize`, `solve_system` and `prove`: what users pass becomes one task."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from sostools_py.algebra.names import WHOLE, complex_name, natural_order
from sostools_py.errors import InputError, shortened
from sostools_py.expressions.aliases import ConstraintLike, PolynomialLike, VariablesLike
from sostools_py.expressions.arguments import as_names, facts_of, require_real
from sostools_py.expressions.constraints import (
    Condition,
    Constraint,
    Either,
    MatrixConstraint,
    Relation,
)
from sostools_py.expressions.convert import as_conditions, real_conditions, written_conditions
from sostools_py.expressions.dispatch import as_expression, is_sympy
from sostools_py.expressions.formulas import Formula, formula, parts_of
from sostools_py.expressions.points import require_distinct, user_names, with_parts
from sostools_py.expressions.polynomials import Polynomial
from sostools_py.expressions.semialgebraic import SemialgebraicSet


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
        bare: Relation | None = None,
    ) -> "Task":
        """In text, pi is the number, unless the call declares or uses a variable of that name."""
        given, claimed = [*pieces_of(conditions)], [*pieces_of(claims)]

        def converted(pi_is_variable: bool) -> Task:
            return cls(
                require_real(
                    formula(*parts_of(as_expression(objective, pi_is_variable))), "the objective"
                ),
                as_conditions(given, bare, pi_is_variable),
                [*map(_one_claim, written_conditions(claimed, None, pi_is_variable))],
            )

        task = converted(variables is not None and "pi" in as_names(variables))
        texts = (piece for piece in (objective, *given, *claimed) if isinstance(piece, str))
        is_mixed = any("pi" in text for text in texts) and "pi" in task.variables
        return (converted(True) if is_mixed else task).assuming(variables)

    def assuming(self, variables: VariablesLike | None) -> "Task":
        """With what sympy assumes of these, even if they occur only by name in text."""
        if not (facts := facts_of(variables)):
            return self
        zero = Polynomial(Polynomial.constant(0).terms, None, facts)
        conditions = [  # a system has no objective
            Constraint(c.polynomial + zero, c.relation, c.atoms) if type(c) is Constraint else c
            for c in self.conditions
        ]
        return replace(self, objective=self.objective + zero, conditions=conditions)

    def coordinates(self, variables: VariablesLike | None) -> VariablesLike | None:
        """The order to search in, which has both parts of each complex variable."""
        if not any(map(complex_name, own := self.variables)):
            return variables
        require_distinct(own)
        order = natural_order(user_names(own)) if variables is None else as_names(variables)
        return with_parts(user_names(order), own.union(filter(complex_name, order)))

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
    def holds_pi(self) -> bool:
        return any(a.kind == "pi" for one in self.expressions for a in parts_of(one)[1].values())

    @property
    def has_plain_conditions(self) -> bool:
        return not any(isinstance(c, Either) or c.atoms for c in (*self.conditions, *self.claims))

    def with_integers(self, integers: VariablesLike, variables: VariablesLike) -> "Task":
        """Those that are named, and those that sympy declares."""
        integers = [*integers] if isinstance(integers, Iterator) else integers
        task = self.assuming(integers)
        pairs = [*map(parts_of, task.expressions)]
        parts = [p for p, _ in pairs]
        parts += [p for _, atoms in pairs for atom in atoms.values() for p in atom.arguments]
        declared = {name for p in parts for name, word in p.assumed if word == WHOLE}
        listed = [*integers] if isinstance(integers, set | frozenset) else integers
        named = set(as_names(() if listed is None else listed))
        if not (named or declared):
            return self
        known = self.variables.union(() if variables is None else as_names(variables))
        named = set(with_parts(named, known))
        if unknown := named - known:
            raise InputError(f"integers names {min(unknown)}, which is no variable of the problem")
        return replace(task, integers=frozenset(named | declared & known))

    def closed_at_integers(self) -> "Task":
        """The same whole points: if p is whole, p > 0 is p >= 1, and p != 0 is p^2 >= 1."""

        def closed(one: Condition) -> Condition:
            if isinstance(one, Either):
                return Either(tuple(tuple(map(closed, case)) for case in one.cases))
            if not (isinstance(one, Constraint) and one.relation in (">", "!=")) or one.atoms:
                return one
            if not self.integers.issuperset(one.polynomial.variables):
                return one
            p = one.polynomial.to_exact()
            p *= p.terms.denominator
            return Constraint((p if one.relation == ">" else p * p) - 1, ">=")

        return replace(self, conditions=[*map(closed, self.conditions)]) if self.integers else self

    def require_closed(self, caller: str) -> None:
        for one in (c for condition in self.conditions for c in leaves_of(condition)):
            if isinstance(one, Constraint) and one.relation in (">", "!="):
                raise InputError(
                    f"{caller} takes >=, <= and ==, not {shortened(one)}: "
                    "an open set has no last point. Use >= with a margin"
                )


def _one_claim(claim: Condition) -> Condition:
    """A complex p is 0 where |p|^2 is."""
    first, *others = real_conditions(claim)
    if others and isinstance(claim, Constraint):
        return Constraint(claim.polynomial * claim.polynomial.conj(), "==", claim.atoms)
    return first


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
            yield from map(as_expression, leaf.matrix.flat)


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
