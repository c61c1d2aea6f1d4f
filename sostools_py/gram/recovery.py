"""The way back: from a conic solution to Gram identities and moments."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from sostools_py.algebra import Polynomial, calculus, numbers
from sostools_py.algebra import monomials as mono
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.certificates.gram_identity import GramIdentity, GramTerm
from sostools_py.gram.translation import Part, Translation
from sostools_py.moments.sequence import Moments
from sostools_py.structure import chebyshev


@dataclass(frozen=True, eq=False)
class Values:
    """X and u of a conic solution, as floats or as Fractions."""

    translation: Translation
    point: Array
    free: Array

    @property
    def is_exact(self) -> bool:
        return self.free.dtype == object

    def assign(self, expression: Polynomial, exactly: bool = False) -> Polynomial:
        """The expression with each decision replaced by its value."""
        if not expression.has_decisions:
            return expression
        if exactly or self.is_exact:
            return Polynomial(calculus.assign_decisions(expression.terms.exact(), *self._fractions))
        if self.translation.reparametrization is not None:
            return self.assign(expression, exactly=True).to_float()
        return Polynomial(calculus.assign_decisions(expression.terms, self._floats))

    @cached_property
    def _floats(self) -> Array:
        return np.append(1.0, self.free[: self.translation.decision_count].astype(float))

    @cached_property
    def _fractions(self) -> tuple[Array, int]:
        decisions = [
            *map(numbers.as_fraction, self.free[: self.translation.decision_count].tolist())
        ]
        if self.translation.reparametrization is not None:
            decisions = self.translation.reparametrization.original(decisions)
        return numbers.pack([1, *decisions])

    def identity(self, part: Part) -> GramIdentity:
        factors, terms = self.translation.factors, part.target.terms
        size = float(abs(terms.floats() * self._floats[terms.decisions]).max(initial=0.0))
        return GramIdentity(
            factors=factors,
            target=self.assign(part.identity.target, exactly=factors.frame.is_shifted),
            terms=tuple(self._gram_terms(part)),
            ideal=tuple(self._ideal_terms(part)),
            size=size if (terms.decisions == 0).any() else max(size, float(part.unit)),
            is_exact=self.is_exact,
        )

    def _gram_terms(self, part: Part) -> Iterator[GramTerm]:
        cone = self.translation.problem.cone
        for index, block in enumerate(part.bases.grams):
            gram = cone.block(self.point, part.first_block + index)
            used = (gram != 0).any(axis=1)
            if used.any():
                weight = part.unit / part.equations.gram_units[index]
                values, denominator = self._scaled(gram[used][:, used], weight)
                parts = None if block.parts is None else block.parts[used]
                slot, basis = block.slot, mono.trim(block.basis[used])
                yield GramTerm(slot.factors, basis, values, denominator, slot.matrix, parts)

    def _ideal_terms(self, part: Part) -> Iterator[tuple[Polynomial, Polynomial]]:
        start = part.first_free
        for block, unit in zip(part.bases.ideal, part.equations.ideal_units, strict=True):
            values = self._scaled(self.free[start : start + len(block.basis)], part.unit / unit)
            start += len(block.basis)
            if multiplier := Polynomial.from_monomials(block.basis, *values):
                yield block.slot.generator, multiplier

    def _scaled(self, values: Array, weight: Fraction) -> tuple[Array, int]:
        if not self.is_exact:
            return values * float(weight), 1
        numerators, denominator = numbers.pack(values.ravel())
        return numerators.reshape(values.shape) * weight.numerator, denominator * weight.denominator


def moments_of(translation: Translation, part: Part, dual: Array, kept: Array) -> Moments:
    """The identity's dual functional: the objective's change per unit of each coefficient."""
    monomials, identity = part.equations.monomials, part.identity
    values = -dual[part.first_row : part.first_row + len(monomials)] / float(part.unit)
    step = max(1, (identity.region.degree + 1) // 2)
    symmetry, frame = part.bases.symmetry, translation.factors.frame
    if frame.chebyshev:  # each power is a positive combination of Chebyshev polynomials
        labelled = Terms(monomials, np.arange(len(monomials)), np.ones(len(monomials), object))
        powers = chebyshev.from_powers(Polynomial(labelled), frame.chebyshev).terms
        known = np.append(values, np.nan)[mono.find(monomials, powers.monomials)]
        values = np.bincount(powers.decisions, known * powers.floats(), len(monomials)).astype(
            float
        )
    is_dense = not identity.sparsity and identity.cone == "sos"
    order = _full_order(translation, part, kept) if is_dense else 0
    cliques = tuple(
        slot.variables for slot in identity.squares if not slot.factors and slot.matrix is None
    )
    return Moments(symmetry.variables, frame, monomials, values, symmetry, order, step, cliques)


def _full_order(translation: Translation, part: Part, kept: Array) -> int:
    """The last degree before the plain Gram basis loses a monomial to pruning or presolve."""
    start, plain = int(translation.problem.cone.sizes[: part.first_block].sum()), []
    for block in part.bases.grams:
        if not block.slot.factors and block.slot.matrix is None:
            plain.append((block, kept[start : start + len(block.basis)]))
        start += len(block.basis)
    if not plain or part.identity.vector:
        return 0
    degrees = np.concatenate([mono.degrees(block.basis) for block, _ in plain])
    is_kept = np.concatenate([flags for _, flags in plain])
    order = plain[0][0].slot.half_degree
    if order is None:
        counts = np.cumsum(np.bincount(degrees)).tolist()
        variable_count = len(part.bases.symmetry.variables)
        order = sum(n == mono.count_up_to(variable_count, d) for d, n in enumerate(counts)) - 1
    return max(0, int(degrees[~is_kept].min(initial=order + 1)) - 1)
