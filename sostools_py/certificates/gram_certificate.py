"""A certificate that a solver found: Gram matrices, turned into squares on demand."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.numbers import Number
from sostools_py.algebra.terms import Terms, collect
from sostools_py.arrays import Array
from sostools_py.certificates.certificate import Certificate
from sostools_py.certificates.content import ConeTerm, MatrixTerm, Statement
from sostools_py.certificates.gram_identity import GramIdentity, GramTerm, rank_one_term
from sostools_py.certificates.squares import Dominant, dominant_squares
from sostools_py.expressions import Polynomial, PolynomialArray, array_of
from sostools_py.expressions.builders import monomial_vector
from sostools_py.kernel.theorem import Refused, Theorem

LONG_FROM = 40  # rows of an exact Gram matrix, from which its LDL' has numbers of many lines


class Gram(NamedTuple):
    """The term prod(factors) * basis' matrix basis.

    Attributes:
        factors: The inequalities that multiply this sum of squares; empty for the free one.
        basis: The vector of polynomials.
        matrix: The positive semidefinite Gram matrix.
    """

    factors: tuple[Polynomial, ...]
    basis: PolynomialArray
    matrix: Array


class GramCertificate(Certificate):
    """A `Certificate` that also has its Gram matrices, as `Solution.certificate` returns it.

    A numerical one is verified by running the kernel on the evidence behind it: the constructor's
    `check`. Without one, it proves nothing.
    """

    def __init__(
        self, statement: Statement, identity: GramIdentity, check: Callable[[], Theorem] | None
    ) -> None:
        self.statement, self._identity, self._check = statement, identity, check
        self.is_exact = identity.is_exact
        self.target = self._shown(identity.target)
        self.multiplier = self._shown(identity.multiplier)

    @cached_property
    def cone(self) -> list[ConeTerm]:
        """The terms prod(factors) * sum(w * q**2), each as (factors, [(w, q), ...])."""
        merged: dict[tuple[int, ...], ConeTerm] = {}
        for term in self._identity.terms:
            if term.matrix is None:
                factors = tuple(map(self._shown, term.factors))
                entry = merged.setdefault(tuple(map(id, term.factors)), (factors, []))
                entry[1].extend(self._squares(term))
        return [entry for entry in merged.values() if entry[1]]

    @cached_property
    def matrix_cone(self) -> list[MatrixTerm]:
        """For each matrix inequality G, the term sum(w * q' G q), as (G, [(w, q), ...])."""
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
        """The terms h * t, each as (h, t): an equality's polynomial and its multiplier."""
        return [
            (self._shown(h), self._identity.factors.outward(t)) for h, t in self._identity.ideal
        ]

    @property
    def sizes(self) -> list[int]:
        """The sizes of the Gram matrices."""
        return [len(term.basis) for term in self._identity.terms]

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
        if self.is_exact:
            return super().verify()
        try:
            return self._check is not None and bool(self._check())
        except Refused:
            return False

    def raised_by(self, margin: Fraction, statement: Statement) -> "GramCertificate":
        """The certificate for target + margin: it adds margin times the denominator's squares."""
        identity = self._identity
        terms = identity.multiplier.terms
        extra = []
        for row, value in zip(terms.monomials, terms.numbers(), strict=True):
            root = identity.factors.inward(monomial_vector(row[None, ::2])[0])
            root = root if self.is_exact else root.to_float()
            extra.append(rank_one_term((), root, margin * Fraction(value)))
        raised = replace(identity, target=identity.target + margin, terms=(*identity.terms, *extra))
        return GramCertificate(statement, raised, self._check)

    def _shown(self, polynomial: Polynomial) -> Polynomial:
        return polynomial.to_exact() if self.is_exact else polynomial

    def _outward(self, term: GramTerm, row: Array) -> Polynomial:
        return self._identity.factors.outward(Polynomial.from_monomials(term.basis, row))

    def _squares(self, term: GramTerm) -> list[tuple[Number, Polynomial]]:
        found, is_long = None, len(term.basis) >= LONG_FROM and term.gram.dtype == object
        if is_long and (classes := self._classes(term)) is not None:
            found = dominant_squares(term.gram, term.denominator, classes)
        if found is None:
            return [self._square(term, w, row) for w, row in term.squares or ()]
        squares = [self._square(term, found.unit, row) for row in found.rows]
        images = [p.terms for p in monomial_vector(term.basis).map(self._identity.factors.outward)]
        return squares + _binomials(images, found)

    def _classes(self, term: GramTerm) -> Array | None:
        """Equal for entries that multiply the same polynomial."""
        if not self._identity.factors.algebra.is_monomial:
            return None
        return mono.unique(mono.outer(term.basis, term.basis))[1].reshape(term.gram.shape)

    def _square(self, term: GramTerm, weight: Number, row: Array) -> tuple[Number, Polynomial]:
        """The square in the user's variables, with coprime integers or largest coefficient 1."""
        root = self._outward(term, row)
        values = root.terms.values
        divisor = values[np.argmax(abs(values))]
        if not root.terms.is_exact:
            return float(weight * divisor**2), Polynomial(
                root.terms._replace(values=values / divisor)
            )
        divisor = math.gcd(*values) * (1 if divisor > 0 else -1)
        primitive = root.terms._replace(values=values // divisor, denominator=1)
        return weight * Fraction(divisor, root.terms.denominator) ** 2, Polynomial(primitive)

    def _gram(self, term: GramTerm) -> Gram:
        scaling = self._identity.factors.scaling
        basis = monomial_vector(term.basis).map(self._identity.factors.outward)
        matrix = term.gram * Fraction(1, term.denominator) if self.is_exact else term.gram
        if not scaling.is_shifted:
            units: Sequence[Any] = [entry.terms.numbers()[0] for entry in basis]
            matrix = matrix * np.outer(*[np.array(units, dtype=matrix.dtype)] * 2)
            basis = monomial_vector(term.basis)
        return Gram(tuple(map(self._shown, term.factors)), basis, matrix)


def _binomials(images: list[Terms], found: Dominant) -> list[tuple[Number, Polynomial]]:
    """All at once, since there are thousands: each is told from the others by its tag."""
    lengths, bottom = (
        np.array([len(t.values) for t in images]),
        math.lcm(*(t.denominator for t in images)),
    )
    rows = mono.stack([t.monomials for t in images])
    values = np.concatenate([t.values * (bottom // t.denominator) for t in images])
    places = found.places.ravel()
    counts = lengths[places]
    chosen = np.arange(counts.sum()) + (lengths.cumsum()[places] - counts.cumsum()).repeat(counts)
    tags = (np.arange(len(places), dtype=np.int32) // 2).repeat(counts)
    total = collect(Terms(rows[chosen], tags, values[chosen] * found.values.ravel().repeat(counts)))
    total = total.take(np.argsort(total.decisions, kind="stable"))
    ends = np.searchsorted(total.decisions, np.arange(len(found.weights) + 1))
    common = np.gcd.reduceat(abs(total.values), ends[:-1])
    values, none = (
        total.values // common.repeat(np.diff(ends)),
        np.zeros(len(total.values), np.int32),
    )
    widths = np.maximum.reduceat(mono.degrees(total.monomials), ends[:-1])
    return [
        (
            weight if size == bottom else weight * Fraction(size, bottom) ** 2,
            Polynomial(Terms(total.monomials[a:b, :width], none[a:b], values[a:b])),
        )
        for weight, size, width, a, b in zip(
            found.weights, common, widths, ends, ends[1:], strict=False
        )
    ]
