"""An operator polynomial that is nonnegative on a set, as an identity; and its evidence.

    target == sum(b* Q b) + sum(b* g Q b) + sum(c * m)

The relations are no terms of it: they define the algebra in which it holds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

from sostools_py.algebra import terms, words
from sostools_py.algebra.interface import POWERS
from sostools_py.algebra.presentation import Presentation
from sostools_py.algebra.terms import Terms
from sostools_py.certificates.gram_identity import GramIdentity
from sostools_py.errors import InputError, shortened
from sostools_py.expressions import Polynomial
from sostools_py.expressions.identity import IdealMultiplier, Identity, SOSMultiplier, Sparsity
from sostools_py.expressions.operator_sets import OperatorSet
from sostools_py.expressions.polynomials import exact_value
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.operators import (
    HermitianSquares,
    OperatorEvidence,
    presentation_for,
    symmetrized,
)
from sostools_py.structure.affine import AffineScaling
from sostools_py.structure.word_symmetry import WordGroup, word_group
from sostools_py.structure.words import Words

SYMMETRY_FROM = 30  # words in a basis, from which a search for permutations repays its time


def length_of(polynomial: Terms) -> int:
    """That of its longest word."""
    return int(words.are_letters(polynomial.monomials).sum(axis=1).max(initial=0))


@dataclass(frozen=True, eq=False)
class OperatorRelaxation:
    """For targets that differ from `subject` by a number. A `basis` replaces the shortest words."""

    region: OperatorSet
    subject: Polynomial
    order: int
    basis: Sequence[Polynomial] | None = None

    @cached_property
    def _blank(self) -> OperatorEvidence:
        letters = self.region.letters_with(self.subject, *(self.basis or ()))
        longest = max(length_of(p.terms) for p in (self.subject, *self.region.polynomials()))
        return OperatorEvidence(letters, max(2 * self.order, longest) + 1, self._has_all_subwords)

    @property
    def _has_all_subwords(self) -> bool:
        """Only then does the basis span the same once projectors are replaced by involutions."""
        rows = (row for p in self.basis or () for row in p.terms.monomials.tolist())
        given = {(), *(tuple(index for index in row if index > 1) for row in rows)}
        return all({*combinations(word, len(word) - 1)} <= given for word in given if word)

    @cached_property
    def presentation(self) -> Presentation:
        return presentation_for(self.region, self._blank)

    def blank_evidence(self) -> OperatorEvidence:
        """With no squares."""
        return self._blank

    def require_hermitian(self) -> None:
        named = [("the inequality", g) for g in self.region.inequalities]
        named += [("the expectation in an inequality", g) for g in self.region.nonnegative_means]
        for what, p in [("the polynomial", self.subject), *named]:
            adjoint = words.adjoint(p.exact_terms)
            skew = terms.add([p.exact_terms, adjoint._replace(values=-adjoint.values)])
            if len(self.presentation.normal(skew).values):
                raise InputError(
                    f"{what} {shortened(p)} is not Hermitian, so its expectations may not be real. "
                    "Give the relations that make it so, as with sos.commute, or take "
                    "(p + p.adjoint()) / 2"
                )

    @cached_property
    def _constraints(self) -> SemialgebraicSet:
        """The Hermitian parts, each of which has a multiplier."""
        region = self.region
        kinds = region.inequalities + region.nonnegative_means, region.zero_means
        signed, zero = (tuple(Polynomial(symmetrized(p.exact_terms)) for p in own) for own in kinds)
        return SemialgebraicSet(signed, zero)

    def _half_length(self, polynomial: Polynomial) -> int:
        return (length_of(self.presentation.normal(polynomial.exact_terms)) + 1) // 2

    @property
    def least_order(self) -> int:
        return max(1, *map(self._half_length, (self.subject, *self._constraints.polynomials())))

    @cached_property
    def algebra(self) -> Words:
        presentation, chosen = self.presentation, None
        if self.basis is not None:
            listed = (presentation.normal(p.exact_terms).monomials for p in self.basis)
            present = {
                "",
                *(word for rows in listed for word in presentation.alphabet.read(rows)[0]),
            }
            chosen = sorted(present, key=lambda word: (len(word), word))
        given = (self.subject, *self._constraints.polynomials())
        return Words.fixing(
            presentation, [presentation.normal(p.exact_terms) for p in given], chosen
        )

    @property
    def scaling(self) -> AffineScaling:
        """It moves nothing: operators have no ranges to be scaled by."""
        return AffineScaling({}, self.algebra)

    def group(self) -> WordGroup | None:
        if sum(map(len, self.algebra.blocks((), self.order))) < SYMMETRY_FROM:
            return None
        signed, count = self._constraints.inequalities, len(self.region.inequalities)
        subject = Polynomial(symmetrized(self.subject.exact_terms))
        kinds = [subject], signed[:count], signed[count:], self._constraints.equalities
        return word_group(self.presentation, kinds)

    def identity(self, target: Polynomial, sparsity: Sparsity | None = None) -> Identity:
        signed, count = self._constraints.inequalities, len(self.region.inequalities)
        halves = [
            self.order - self._half_length(g) if k < count else 0 for k, g in enumerate(signed)
        ]
        squares = [
            SOSMultiplier((g,), (), h) for g, h in zip(signed, halves, strict=True) if h >= 0
        ]
        return Identity(
            target,
            self._constraints,
            (SOSMultiplier((), (), self.order), *squares),
            tuple(IdealMultiplier(m, (), 0) for m in self._constraints.equalities),
            sparsity=sparsity or Sparsity(),
        )

    def evidence(self, found: GramIdentity, has_norms: bool = False) -> OperatorEvidence:
        """`has_norms` is for a residual that may be bounded, so that no matrix need absorb it."""
        kinds = self._constraints.inequalities, self._constraints.equalities
        place = {id(p): k for own in kinds for k, p in enumerate(own)}
        squares = []
        for term in found.terms:
            own = term.evidence(POWERS, has_norms or bool(term.factors))
            weight = place[id(term.factors[0])] if term.factors else None
            squares.append(HermitianSquares(own.basis, own.gram, own.denominator, weight, own.span))
        multiples = [(place[id(m)], exact_value(c)) for m, c in found.ideal]
        return self._blank._replace(squares=squares, multiples=multiples)
