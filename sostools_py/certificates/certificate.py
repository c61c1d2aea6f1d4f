"""The certificate that users see: weighted squares in their own variables."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sostools_py.algebra import Polynomial
from sostools_py.algebra.array import PolynomialArray, array_of
from sostools_py.algebra.builders import monomial_vector
from sostools_py.algebra.constraints import Constraint
from sostools_py.algebra.numbers import Number
from sostools_py.algebra.semialgebraic import SemialgebraicSet
from sostools_py.arrays import Array
from sostools_py.certificates import checker, display, document
from sostools_py.certificates.gram_identity import GramIdentity, GramTerm, rank_one_term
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


class Gram(NamedTuple):
    """The term prod(factors) * basis' matrix basis."""

    factors: tuple[Polynomial, ...]
    basis: PolynomialArray
    matrix: Array


class Certificate:
    """multiplier * target == sum(prod(factors) * sum(w * q**2)) + sum(h * t).

    `cone` lists (factors, [(w, q), ...]) and `ideal` lists (h, t). A matrix inequality G adds
    sum(w * q' G q) with vectors q, listed in `matrix_cone` as (G, [(w, q), ...]).
    """

    def __init__(self, statement: Statement, identity: GramIdentity) -> None:
        self.statement, self._identity = statement, identity
        self.is_exact = identity.is_exact
        self.target = self._shown(identity.target)
        self.multiplier = self._shown(identity.multiplier)

    @cached_property
    def cone(self) -> list[ConeTerm]:
        merged: dict[tuple[int, ...], ConeTerm] = {}
        for term in self._identity.terms:
            if term.matrix is None:
                factors = tuple(map(self._shown, term.factors))
                entry = merged.setdefault(tuple(map(id, term.factors)), (factors, []))
                entry[1].extend(self._square(term, w, row) for w, row in term.squares or ())
        return [entry for entry in merged.values() if entry[1]]

    @cached_property
    def matrix_cone(self) -> list[MatrixTerm]:
        result = []
        for term in self._identity.terms:
            if term.matrix is not None:
                rows = range(len(term.matrix))
                vectors = [
                    (w, array_of([self._outward(term, row * (term.parts == k)) for k in rows]))
                    for w, row in term.squares or ()
                ]
                result.append((term.matrix.map(self._shown), vectors))
        return result

    @cached_property
    def ideal(self) -> list[tuple[Polynomial, Polynomial]]:
        frame = self._identity.factors.frame
        return [(self._shown(h), frame.outward(t)) for h, t in self._identity.ideal]

    @property
    def squares(self) -> list[tuple[Number, Polynomial]]:
        """The (w, q) that have no factor: for `decompose`, the whole decomposition."""
        return [square for factors, squares in self.cone if not factors for square in squares]

    @property
    def grams(self) -> list[Gram]:
        """The Gram matrices behind `cone`, one per block. They hold Fractions if exact."""
        return [self._gram(term) for term in self._identity.terms if term.matrix is None]

    @property
    def degree(self) -> int:
        """The largest degree of a term of the identity."""
        return max(p.degree for p in (self._identity.left_side, *self._identity.summands))

    @property
    def error(self) -> float:
        """The identity's largest residual coefficient beside the target's, in scaled variables."""
        return self._identity.error

    def verify(self) -> bool:
        """Check the certificate again; an exact one with the independent checker."""
        if not self.is_exact:
            return self._identity.holds()
        try:
            checker.check(self.to_document())
        except checker.Rejected:
            return False
        return True

    def raised_by(self, margin: Fraction, statement: Statement) -> "Certificate":
        """The certificate for target + margin, which adds margin times the denominator's squares."""
        identity = self._identity
        frame, terms = identity.factors.frame, identity.multiplier.terms
        extra = []
        for row, value in zip(terms.monomials, terms.numbers(), strict=True):
            root = frame.inward(monomial_vector(row[None, ::2])[0])
            root = root if self.is_exact else root.to_float()
            extra.append(rank_one_term((), root, margin * Fraction(value)))
        raised = replace(identity, target=identity.target + margin, terms=(*identity.terms, *extra))
        return Certificate(statement, raised)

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

    def _shown(self, polynomial: Polynomial) -> Polynomial:
        return polynomial.to_exact() if self.is_exact else polynomial

    def _outward(self, term: GramTerm, row: Array) -> Polynomial:
        return self._identity.factors.frame.outward(Polynomial.from_monomials(term.basis, row))

    def _square(self, term: GramTerm, weight: Any, row: Array) -> tuple[Number, Polynomial]:
        """The square in the user's variables, with coprime integers or largest coefficient 1."""
        root = self._outward(term, row)
        values = root.terms.values
        divisor = values[np.argmax(abs(values))]
        if not root.is_exact:
            return float(weight * divisor**2), Polynomial(
                root.terms._replace(values=values / divisor)
            )
        divisor = math.gcd(*values) * (1 if divisor > 0 else -1)
        primitive = root.terms._replace(values=values // divisor, denominator=1)
        return weight * Fraction(divisor, root.terms.denominator) ** 2, Polynomial(primitive)

    def _gram(self, term: GramTerm) -> Gram:
        frame = self._identity.factors.frame
        basis = monomial_vector(term.basis).map(frame.outward)
        matrix = term.gram * Fraction(1, term.denominator) if self.is_exact else term.gram
        if not frame.is_shifted:
            units: Sequence[Any] = [entry.terms.numbers()[0] for entry in basis]
            matrix = matrix * np.outer(*[np.array(units, dtype=matrix.dtype)] * 2)
            basis = monomial_vector(term.basis)
        return Gram(tuple(map(self._shown, term.factors)), basis, matrix)
