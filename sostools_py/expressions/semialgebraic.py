"""A set described by polynomial constraints, sorted by kind."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sostools_py.errors import InputError, NotAffineError, shortened
from sostools_py.expressions.aliases import ConstraintLike
from sostools_py.expressions.arrays import PolynomialArray
from sostools_py.expressions.assumptions import assumed
from sostools_py.expressions.constraints import Condition, Constraint, MatrixConstraint, Relation
from sostools_py.expressions.convert import as_constraints, require_polynomial
from sostools_py.expressions.polynomials import Polynomial, variables_in


@dataclass(frozen=True, eq=False)
class SemialgebraicSet:
    """Where inequalities >= 0, equalities == 0, matrices PSD, positive > 0 and nonzero != 0."""

    inequalities: tuple[Polynomial, ...] = ()
    equalities: tuple[Polynomial, ...] = ()
    matrices: tuple[PolynomialArray, ...] = ()
    positive: tuple[Polynomial, ...] = ()
    nonzero: tuple[Polynomial, ...] = ()

    @classmethod
    def of(
        cls, constraints: ConstraintLike | SemialgebraicSet, bare: Relation | None = None
    ) -> SemialgebraicSet:
        """From anything that `as_constraints` takes."""
        if isinstance(constraints, SemialgebraicSet):
            return constraints
        return cls.where(as_constraints(constraints, bare))

    @classmethod
    def where(cls, constraints: Iterable[Condition]) -> SemialgebraicSet:
        """Repeated constraints count once."""
        scalars: dict[str, dict[Any, Polynomial]] = {">=": {}, "==": {}, ">": {}, "!=": {}}
        matrices = []
        for constraint in map(require_polynomial, constraints):
            if isinstance(constraint, MatrixConstraint) and len(constraint.matrix) == 1:
                constraint = Constraint(constraint.matrix[0, 0], ">=")
            if isinstance(constraint, MatrixConstraint):
                matrices.append(constraint.matrix)
            else:
                p = constraint.polynomial
                own = p.exact_terms
                key = (own.monomials.tobytes(), own.decisions.tobytes(), *own.values)
                scalars[constraint.relation].setdefault((*key, own.denominator), p)
        weak, equal, strict, unequal = (tuple(kind.values()) for kind in scalars.values())
        result = cls(weak, equal, tuple(matrices), strict, unequal)
        for p in result.polynomials():
            if p.has_decisions:
                raise NotAffineError(
                    f"the set is described by {shortened(p)}, which holds a "
                    "decision variable; times its multiplier that is not affine. Fix the "
                    "decision and search over it by bisection, or use alternation"
                )
        return result

    def polynomials(self) -> list[Polynomial]:
        entries = [entry for matrix in self.matrices for entry in matrix.entries()]
        return [*self.inequalities, *self.equalities, *entries, *self.positive, *self.nonzero]

    def constraints(self) -> list[Constraint | MatrixConstraint]:
        return [
            *(Constraint(g, ">=") for g in self.inequalities),
            *(Constraint(g, ">") for g in self.positive),
            *(Constraint(h, "==") for h in self.equalities),
            *(Constraint(h, "!=") for h in self.nonzero),
            *map(MatrixConstraint, self.matrices),
        ]

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return variables_in(self.polynomials())

    @cached_property
    def degree(self) -> int:
        return max((p.degree for p in self.polynomials()), default=0)

    @property
    def is_everything(self) -> bool:
        kinds = self.inequalities, self.equalities, self.matrices, self.positive, self.nonzero
        return not any(kinds)

    def map(self, function: Callable[[Polynomial], Polynomial]) -> SemialgebraicSet:
        return SemialgebraicSet(
            tuple(map(function, self.inequalities)),
            tuple(map(function, self.equalities)),
            tuple(matrix.map(function) for matrix in self.matrices),
            tuple(map(function, self.positive)),
            tuple(map(function, self.nonzero)),
        )

    def with_assumptions(self, *others: Polynomial, closed: bool = False) -> SemialgebraicSet:
        """With the signs that are declared for its variables, and for those of the others."""
        signs = assumed([*self.polynomials(), *others], closed)
        return SemialgebraicSet.where([*self.constraints(), *signs]) if signs else self

    def relaxed(self) -> SemialgebraicSet:
        """A closed set that contains this one: > becomes >=, and != is dropped."""
        if not (self.positive or self.nonzero):
            return self
        return SemialgebraicSet(self.inequalities + self.positive, self.equalities, self.matrices)

    def require_closed(self, caller: str) -> SemialgebraicSet:
        for constraint in self.constraints():
            if isinstance(constraint, Constraint) and constraint.relation in (">", "!="):
                raise InputError(
                    f"{caller} takes >=, <= and ==, not {shortened(repr(constraint))}: "
                    "an open set has no last point. Use >= with a margin"
                )
        return self


EVERYWHERE = SemialgebraicSet()
