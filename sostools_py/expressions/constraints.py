"""Constraints: comparisons with zero, choices of cases, and matrix inequalities."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal, TypeAlias

from sostools_py.errors import AmbiguousTruthError, InputError, TooLargeError, shortened
from sostools_py.expressions import printing
from sostools_py.expressions.atoms import labels_of
from sostools_py.expressions.dispatch import is_formula
from sostools_py.expressions.grammar import RELATIONS
from sostools_py.expressions.polynomials import Polynomial, exact_value

if TYPE_CHECKING:
    from sostools_py.expressions.arrays import PolynomialArray
    from sostools_py.expressions.formulas import Atoms

MAX_CASE_DEPTH = 150  # of cases within cases, which are walked by recursion
Relation = Literal[">=", ">", "==", "!="]
RELATION_LATEX = {">=": r"\ge", ">": ">", "==": "=", "!=": r"\ne"}
NEGATION: dict[str, tuple[int, Relation]] = {
    ">=": (-1, ">"),
    ">": (-1, ">="),
    "==": (1, "!="),
    "!=": (1, "=="),
}


@dataclass(frozen=True, eq=False)
class Constraint:
    """A comparison with zero, made by writing `p >= q`, `p == q` and the like.

    In Python, `a | b` is "a or b", and `a & b` is both.

    Attributes:
        polynomial: The left side; the right side is 0.
        relation: ">=", ">", "==" or "!=".
        atoms: If formulas were compared, their functions, by the names that stand for them in
            `polynomial`.
    """

    polynomial: Polynomial
    relation: Relation
    atoms: Atoms = field(default_factory=dict, repr=False)  # if the left side is a `Formula`

    def __bool__(self) -> bool:
        if self.relation in ("==", "!="):
            return self.polynomial.is_zero == (self.relation == "==")
        raise AmbiguousTruthError(
            f"the inequality {shortened(repr(self))} is a constraint, not a truth value. "
            "Python reads 0 <= x <= 1 as (0 <= x) and (x <= 1), which would lose half of it: "
            'write the two constraints [0 <= x, x <= 1], or the text "0 <= x <= 1". '
            'For "a or b" write (a) | (b), and for max and min, sos.maximum and sos.minimum'
        )

    def __or__(self, other: Condition) -> Either:
        return Either.of([self], [other])

    def __and__(self, other: Condition) -> Either:
        return Either.of([self, other])

    @property
    def is_true(self) -> bool:
        """Whether it holds, for a constraint whose left side is constant."""
        return bool(RELATIONS[self.relation](exact_value(self.polynomial), 0))

    def negated(self) -> Constraint:
        """The constraint that holds exactly where this one is defined and fails."""
        sign, relation = NEGATION[self.relation]
        return Constraint(sign * self.polynomial, relation, self.atoms)

    def to_latex(self) -> str:
        """The constraint as LaTeX."""
        own, labels = self.polynomial, labels_of(self.atoms, is_latex=True)
        side = printing.to_latex(own.shown_terms, own.space, labels)
        return f"{side} {RELATION_LATEX[self.relation]} 0"

    def __repr__(self) -> str:
        own = self.polynomial
        side = printing.to_text(own.shown_terms, own.space, labels=labels_of(self.atoms))
        return f"{side} {self.relation} 0"

    def _repr_latex_(self) -> str:
        return f"${self.to_latex()}$"


@dataclass(frozen=True, eq=False)
class Either:
    """A choice of cases, made by `a | b`: all the constraints of at least one case hold.

    Attributes:
        cases: The alternatives, each a tuple of constraints.
    """

    cases: tuple[tuple[Condition, ...], ...]

    @classmethod
    def of(cls, *cases: Iterable[Condition]) -> Either:
        listed: list[tuple[Condition, ...]] = []
        for case in map(tuple, cases):
            if not all(isinstance(one, Constraint | Either) for one in case):
                raise InputError(
                    "'or' and 'and' join scalar constraints, such as (x >= 1) | (y == 0)"
                )
            listed += case[0].cases if len(case) == 1 and isinstance(case[0], Either) else [case]
        if (either := cls(tuple(listed)))._depth > MAX_CASE_DEPTH:
            raise TooLargeError(f"'or' and 'and' are nested more than {MAX_CASE_DEPTH} deep")
        return either

    @cached_property
    def _depth(self) -> int:
        inner = (one._depth for case in self.cases for one in case if isinstance(one, Either))
        return 1 + max(inner, default=0)

    def __or__(self, other: Condition) -> Either:
        return Either.of([self], [other])

    def __and__(self, other: Condition) -> Either:
        return Either.of([self, other])

    def __bool__(self) -> bool:
        raise AmbiguousTruthError(f"{shortened(self)} is a constraint, not a truth value")

    def __repr__(self) -> str:
        def shown(one: Condition) -> str:
            return f"({one})" if isinstance(one, Either) else repr(one)

        return " or ".join(" and ".join(map(shown, case)) for case in self.cases)


class Constraints(list[Constraint]):
    """The constraints from comparing arrays, entry by entry."""

    def __bool__(self) -> bool:
        truths = [bool(constraint) for constraint in self]
        return any(truths) if truths and self[0].relation == "!=" else all(truths)

    def all(self) -> bool:
        return all(bool(constraint) for constraint in self)


@dataclass(frozen=True, eq=False)
class MatrixConstraint:
    """A symmetric or Hermitian matrix is positive semidefinite. It is made by `psd(M)` or `M >> 0`.

    Attributes:
        matrix: The matrix. For a Hermitian A + 1j*B, it is the real [[A, -B], [B, A]].
        hermitian: That Hermitian matrix, or None.
    """

    matrix: PolynomialArray
    hermitian: PolynomialArray | None = None

    @property
    def _written(self) -> PolynomialArray:
        return self.matrix if self.hermitian is None else self.hermitian

    def __bool__(self) -> bool:
        raise AmbiguousTruthError("psd(...) is a constraint, not a truth value")

    def __repr__(self) -> str:
        return f"psd({self._written.tolist()})"

    @property
    def atoms(self) -> Atoms:
        """The irrational numbers in its entries, by the names that stand for them."""
        formulas = (entry for entry in self.matrix.flat if is_formula(entry))
        return {name: atom for entry in formulas for name, atom in entry.atoms.items()}

    def _repr_latex_(self) -> str:
        return rf"${self._written.to_latex()} \succeq 0$"


Condition: TypeAlias = Constraint | MatrixConstraint | Either
