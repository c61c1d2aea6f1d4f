"""The way back: from a conic solution to Gram identities and moments."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from sostools_py.algebra import calculus, monomials as mono, numbers
from sostools_py.algebra.conjugates import Conjugates
from sostools_py.algebra.matrices import congruent
from sostools_py.algebra.terms import labelled
from sostools_py.arrays import Array
from sostools_py.certificates.gram_identity import (
    GramIdentity,
    GramTerm,
    evidence_of,
    operator_evidence,
)
from sostools_py.certificates.hermitian import with_real_squares
from sostools_py.certificates.rounding.matrix import floats
from sostools_py.certificates.rounding.problem import Exact, is_coordinate, over_one_denominator
from sostools_py.expressions import Polynomial, variables_in
from sostools_py.expressions.identity import OperatorIdentity
from sostools_py.gram.translation import Part, Translation
from sostools_py.kernel.programs import AnyEvidence
from sostools_py.moments.invariant import InvariantMoments
from sostools_py.moments.sequence import Moments


@dataclass(frozen=True, eq=False)
class Values:
    """X and u of a conic solution in floats and, if there is one, the `exact` one they round."""

    translation: Translation
    point: Array
    free: Array
    exact: Exact | None = None

    @classmethod
    def of(cls, translation: Translation, exact: Exact) -> "Values":
        inner, cone = exact.problem, translation.problem.cone
        point = np.zeros(len(cone.classes))
        for block, gram in enumerate(inner.cone.blocks(exact.rounded)):
            span = inner.face[block].rounded.toarray() if block in inner.face else None
            cone.block(point, block)[:] = gram if span is None else span @ gram @ span.T
        return cls(translation, point, floats(exact.free), exact)

    @property
    def is_exact(self) -> bool:
        return self.exact is not None

    def rounded(self) -> "Values":
        return replace(self, exact=None)

    def assign(self, expression: Polynomial, exactly: bool = False) -> Polynomial:
        """The expression with each decision replaced by its value."""
        if not expression.has_decisions:
            return expression
        if exactly or self.is_exact:
            values = self.decisions
            return Polynomial(
                calculus.assign_decisions(expression.terms.exact(), values, values[0])
            )
        if self.translation.reparametrization is not None:
            return self.assign(expression, exactly=True).to_float()
        return Polynomial(calculus.assign_decisions(expression.terms, self._floats))

    def number(self, expression: Polynomial) -> float:
        """The value of one that has no variables."""
        if self.is_exact or self.translation.reparametrization is not None:
            return float(self.assign(expression))
        return float(expression.terms.floats() @ self._floats[expression.terms.decisions])

    @cached_property
    def _floats(self) -> Array:
        return np.append(1.0, self.free[: self.translation.decision_count])

    @cached_property
    def decisions(self) -> Array:
        """The user's decisions as Python integers, after their common denominator."""
        count = self.translation.decision_count
        if self.exact is None:
            listed = [*map(numbers.as_fraction, self.free[:count].tolist())]
        else:
            listed = [Fraction(int(v.p), int(v.q)) for v in self.exact.free[:count]]
        if self.translation.reparametrization is not None:
            listed = self.translation.reparametrization.original(listed)
        return numbers.pack([1, *listed])[0]

    def identity(self, part: Part) -> GramIdentity:
        factors, terms = self.translation.factors.of(part.identity), part.target.terms
        size = float(abs(terms.floats() * self._floats[terms.decisions]).max(initial=0.0))
        identity = GramIdentity(
            factors=factors,
            target=self.assign(part.identity.target, exactly=factors.scaling.is_shifted),
            terms=tuple(self._gram_terms(part)),
            ideal=tuple(self._ideal_terms(part)),
            size=size if (terms.decisions == 0).any() else max(size, float(part.unit)),
            is_exact=self.is_exact,
        )
        if isinstance(factors.algebra, Conjugates):
            return with_real_squares(identity, part.identity.region.equalities)
        return identity

    def evidence(self, part: Part) -> AnyEvidence:
        if isinstance(part.identity, OperatorIdentity):
            return operator_evidence(part.identity, self._gram_terms(part), self._ideal_terms(part))
        algebra = self.translation.factors.algebra
        if isinstance(algebra, Conjugates):
            return self.identity(part).evidence()
        return evidence_of(self._gram_terms(part), self._ideal_terms(part), algebra)

    def _gram_terms(self, part: Part) -> Iterator[GramTerm]:
        for index, block in enumerate(part.grams):
            weight = part.unit / block.unit
            used, gram, denominator, face = self._block(part.first_block + index, weight)
            if len(used):
                parts = None if block.parts is None else block.parts[used]
                own, basis = block.multiplier, mono.trim(block.basis[used])
                yield GramTerm(own.factors, basis, gram, denominator, own.matrix, parts, face)

    def _block(
        self, index: int, weight: Fraction
    ) -> tuple[Array, Array, int, tuple[Array, Array] | None]:
        """The rows in use, the matrix on them with its denominator, and its factors on a face."""
        if self.exact is None:
            gram = self.translation.problem.cone.block(self.point, index)
            used = np.flatnonzero(gram.any(axis=1))
            gram = gram if len(used) == len(gram) else gram[used][:, used]
            return used, gram * float(weight), 1, None
        inner = self.exact.problem
        gram, denominator = self.exact.block(index)
        gram, denominator = gram * weight.numerator, denominator * weight.denominator
        span = inner.face.get(index)
        if span is None or is_coordinate(span):
            return np.arange(len(gram)) if span is None else span.rows, gram, denominator, None
        used = np.unique(span.rows)
        columns, unit = over_one_denominator(span.dense()[used])
        return used, congruent(columns, gram), denominator * unit**2, (columns, gram)

    def _ideal_terms(self, part: Part) -> Iterator[tuple[Polynomial, Polynomial]]:
        start, free = part.first_free, self.free if self.exact is None else self.exact.free
        for block in part.ideal:
            values = _scaled(free[start : start + len(block.basis)], part.unit / block.unit)
            start += len(block.basis)
            if multiplier := Polynomial.from_monomials(block.basis, *values):
                yield block.multiplier.generator, multiplier


def _scaled(values: Array, weight: Fraction) -> tuple[Array, int]:
    if values.dtype != object:
        return values * float(weight), 1
    numerators, denominator = over_one_denominator(values)
    return numerators * weight.numerator, denominator * weight.denominator


def moments_of(translation: Translation, part: Part, dual: Array, kept: Array) -> Moments:
    """The identity's dual functional: the objective's change per unit of each coefficient."""
    monomials, identity = part.monomials, part.identity
    values = -dual[part.first_row : part.first_row + len(monomials)] / float(part.unit)
    step = max(1, (identity.region.degree + 1) // 2)
    symmetry, scaling = part.symmetry, translation.factors.scaling
    is_dense = not identity.sparsity and identity.cone == "sos"
    order = _full_order(translation, part, kept) if is_dense else 0
    cliques = tuple(
        multiplier.variables
        for multiplier in identity.squares
        if not multiplier.factors and multiplier.matrix is None
    )
    if isinstance(scaling.algebra, Conjugates):
        variables = variables_in([identity.target, *identity.region.polynomials()])
        return InvariantMoments(
            variables, scaling, monomials, values, symmetry, order, step, cliques
        )
    if not scaling.algebra.is_monomial:  # moments are the functional's values on powers
        powers = scaling.algebra.from_powers(labelled(monomials))
        known = np.append(values, np.nan)[mono.find(monomials, powers.monomials)]
        sums = np.bincount(powers.decisions, known * powers.floats(), len(monomials))
        values = sums.astype(float)
    return Moments(symmetry.variables, scaling, monomials, values, symmetry, order, step, cliques)


def _full_order(translation: Translation, part: Part, kept: Array) -> int:
    """The last degree before the plain Gram basis loses a monomial to pruning or presolve."""
    start, plain = int(translation.problem.cone.sizes[: part.first_block].sum()), []
    for block in part.grams:
        if not block.multiplier.factors and block.multiplier.matrix is None:
            plain.append((block, kept[start : start + len(block.basis)]))
        start += len(block.basis)
    if not plain or part.identity.vector:
        return 0
    algebra = translation.factors.algebra
    degrees_of = algebra.degrees if isinstance(algebra, Conjugates) else mono.degrees
    degrees = np.concatenate([degrees_of(block.basis) for block, _ in plain])
    is_kept = np.concatenate([flags for _, flags in plain])
    order = plain[0][0].multiplier.half_degree
    if order is None and isinstance(algebra, Conjugates):
        order = int(degrees.max())
    elif order is None:
        counts = np.cumsum(np.bincount(degrees)).tolist()
        variable_count = len(part.symmetry.variables)
        order = sum(n == mono.count_up_to(variable_count, d) for d, n in enumerate(counts)) - 1
    return max(0, int(degrees[~is_kept].min(initial=order + 1)) - 1)
