"""An operator polynomial that is nonnegative on a set, as an identity; and its evidence.

    target == sum(b* Q b) + sum(b* g Q b) + sum(c * m)

The relations are no terms of it: they define the algebra in which it holds.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations
from typing import TypeVar

from sostools_py.algebra import words
from sostools_py.algebra.presentation import Presentation
from sostools_py.algebra.terms import Terms
from sostools_py.certificates.factors import Factors
from sostools_py.certificates.gram_identity import GramIdentity, operator_evidence
from sostools_py.certificates.operators.certificate import HermitianCertificate
from sostools_py.errors import InputError, shortened
from sostools_py.expressions import Constraint, Polynomial
from sostools_py.expressions.identity import (
    IdealMultiplier,
    OperatorIdentity,
    SOSMultiplier,
    Sparsity,
)
from sostools_py.expressions.operator_sets import OperatorSet
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.operators import (
    OperatorEvidence,
    is_hermitian,
    presentation_for,
    symmetrized,
)
from sostools_py.kernel.theorem import Refused, Theorem
from sostools_py.relaxation.numerical import NumericalSolution
from sostools_py.relaxation.rational_optimum import rational_optimum
from sostools_py.relaxation.recovery import EXACT, QUICK, THOROUGH, Certified, certify
from sostools_py.relaxation.steps import as_solved
from sostools_py.runtime.work import Work
from sostools_py.structure.affine import AffineScaling
from sostools_py.structure.word_symmetry import WordGroup, word_group
from sostools_py.structure.words import Words

Proof = TypeVar("Proof")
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
            if not is_hermitian(p.exact_terms, self.presentation):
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

    def identity(self, target: Polynomial, sparsity: Sparsity | None = None) -> OperatorIdentity:
        signed, count = self._constraints.inequalities, len(self.region.inequalities)
        halves = [
            self.order - self._half_length(g) if k < count else 0 for k, g in enumerate(signed)
        ]
        squares = [
            SOSMultiplier((g,), (), h) for g, h in zip(signed, halves, strict=True) if h >= 0
        ]
        return OperatorIdentity(
            target,
            self._constraints,
            (SOSMultiplier((), (), self.order), *squares),
            tuple(IdealMultiplier(m, (), 0) for m in self._constraints.equalities),
            sparsity=sparsity or Sparsity(),
            operators=self.region,
            letters=self._blank.letters,
            longest=self._blank.longest,
            centres=self._blank.centres,
            algebra=self.algebra,
        )

    def certificate(
        self, claim: Constraint | None, target: Polynomial, check: Callable[[], Theorem]
    ) -> HermitianCertificate:
        """For a target that the relations alone rewrite to zero."""
        found = GramIdentity(Factors(self.scaling), target, (), is_exact=True)
        return HermitianCertificate(claim, self.identity(target), found, check)


def checked(
    rule: Callable[[OperatorEvidence], Proof], candidate: NumericalSolution
) -> tuple[Proof, Callable[[], Proof]]:
    """The rule's theorem about the first identity, and a call that proves it again.

    The residual is absorbed, or failing that bounded by norms.
    """
    posed, found = posed_in(candidate), candidate.identities[0]
    if not found.is_exact:
        with suppress(Refused):
            check = partial(rule, operator_evidence(posed, found.terms, found.ideal))
            return check(), check
    check = partial(rule, operator_evidence(posed, found.terms, found.ideal, has_norms=True))
    return check(), check


def posed_in(solution: NumericalSolution) -> OperatorIdentity:
    posed = solution.model.identities[0]
    assert isinstance(posed, OperatorIdentity)
    return posed


def exact_proof(
    solution: NumericalSolution, rule: Callable[[NumericalSolution], Proof], work: Work
) -> Proof | None:
    """From rational values, the shortest first."""
    for steps in ({rational_optimum}, EXACT, (QUICK | THOROUGH) - EXACT - {as_solved}):
        own = work.part(0.5) if rational_optimum in steps else work
        if isinstance(found := certify(solution, rule, own, steps), Certified):
            return found.proof
    return None
