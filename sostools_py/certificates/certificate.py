"""The certificate that users see: weighted squares in their own variables."""

import os
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from sostools_py.algebra import Polynomial
from sostools_py.algebra.array import PolynomialArray
from sostools_py.algebra.constraints import Constraint
from sostools_py.algebra.numbers import Number
from sostools_py.algebra.semialgebraic import SemialgebraicSet
from sostools_py.certificates import checker, display, document
from sostools_py.runtime.files import write_atomically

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


class Certificate(ABC):
    """multiplier * target == sum(prod(factors) * sum(w * q**2)) + sum(h * t).

    `cone` lists (factors, [(w, q), ...]) and `ideal` lists (h, t). A matrix inequality G adds
    sum(w * q' G q) with vectors q, listed in `matrix_cone` as (G, [(w, q), ...]).
    """

    statement: Statement
    target: Polynomial
    multiplier: Polynomial
    is_exact: bool

    @property
    @abstractmethod
    def cone(self) -> list[ConeTerm]: ...

    @property
    @abstractmethod
    def matrix_cone(self) -> list[MatrixTerm]: ...

    @property
    @abstractmethod
    def ideal(self) -> list[tuple[Polynomial, Polynomial]]: ...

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

    def verify(self) -> bool:
        """Check it again: an exact one with the independent checker, another with the kernel."""
        try:
            checker.check(self.to_document())
        except checker.Rejected:
            return False
        return True

    def to_document(self) -> dict[str, Any]:
        """The content of a certificate file."""
        return document.encode(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an exact certificate as JSON, for `sostools verify` and `load_certificate`."""
        write_atomically(path, document.to_json(self.to_document()))

    def to_latex(self) -> str:
        return display.to_latex(self)

    def __str__(self) -> str:
        return display.to_text(self)

    def __repr__(self) -> str:
        kind = "exact" if self.is_exact else "numerical"
        return f"<Certificate, {kind}: {display.headline(self)}>"

    def _repr_latex_(self) -> str | None:
        return f"$${self.to_latex()}$$" if display.is_short(self) else None
