"""What a certificate holds, apart from how it is shown, saved and checked."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from sostools_py.algebra.numbers import Number
from sostools_py.expressions import Constraint, Polynomial, PolynomialArray
from sostools_py.expressions.semialgebraic import SemialgebraicSet

ConeTerm: TypeAlias = tuple[tuple[Polynomial, ...], list[tuple[Number, Polynomial]]]
MatrixTerm: TypeAlias = tuple[PolynomialArray, list[tuple[Number, PolynomialArray]]]


@dataclass(frozen=True, eq=False)
class Statement:
    """What a certificate proves: `claim` holds on `region` or, with no claim, that it is empty.

    The multiplier is `denominator` times the `monoid`: constraints that are > 0, and squares of
    constraints that are != 0. A proof by contradiction takes the negated claim as a constraint.
    """

    claim: Constraint | None
    region: SemialgebraicSet
    denominator: Polynomial = field(default_factory=lambda: Polynomial.constant(1))
    monoid: tuple[Polynomial, ...] = ()
    negation: Constraint | None = None


def monoid_of(
    powers: Sequence[tuple[Polynomial, int]], region: SemialgebraicSet
) -> tuple[Polynomial, ...]:
    """For a `Statement`. A polynomial that is both != 0 and > 0 is listed twice to be squared."""
    return tuple(
        p
        for p, power in powers
        for _ in range(power if any(p == g for g in region.positive) else 1)
    )


class Content(ABC):
    statement: Statement
    target: Polynomial
    multiplier: Polynomial
    is_exact: bool

    @property
    @abstractmethod
    def cone(self) -> list[ConeTerm]:
        """The terms prod(factors) * sum(w * q**2), each as (factors, [(w, q), ...])."""

    @property
    @abstractmethod
    def matrix_cone(self) -> list[MatrixTerm]:
        """For each matrix inequality G, the term sum(w * q' G q), as (G, [(w, q), ...])."""

    @property
    @abstractmethod
    def ideal(self) -> list[tuple[Polynomial, Polynomial]]:
        """The terms h * t, each as (h, t): an equality's polynomial and its multiplier."""

    @property
    @abstractmethod
    def degree(self) -> int:
        """The largest degree of a term of the identity."""

    @property
    @abstractmethod
    def error(self) -> float:
        """The identity's largest residual coefficient beside the target's, in scaled variables."""

    @property
    def squares(self) -> list[tuple[Number, Polynomial]]:
        """The (w, q) that have no factor: for `decompose`, the whole decomposition."""
        return [square for factors, squares in self.cone if not factors for square in squares]
