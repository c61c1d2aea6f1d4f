"""A certificate as it is found: Gram matrices on monomials of the scaled variables.

    multiplier * target == sum(prod(factors) * b'Qb) + sum(h * t)

The kernel decides what it proves. Its residual is worked out here too, for carrying an identity
back through a reduction, and for saying how good one is that proves nothing.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from sostools_py.algebra import calculus, monomials as mono, numbers, terms, words
from sostools_py.algebra.conjugates import Conjugates
from sostools_py.algebra.interface import POWERS, Algebra, StarAlgebra
from sostools_py.algebra.matrices import exact_squares
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.numbers import Number
from sostools_py.algebra.stacks import Axes
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.certificates.factors import Factors
from sostools_py.certificates.squares import float_squares, looks_psd
from sostools_py.expressions import Polynomial, PolynomialArray
from sostools_py.expressions.identity import OperatorIdentity
from sostools_py.expressions.polynomials import exact_value
from sostools_py.kernel.definite import UNIT
from sostools_py.kernel.identities import Evidence, Squares
from sostools_py.kernel.operators import HermitianSquares, OperatorEvidence
from sostools_py.runtime.memory import require_memory
from sostools_py.runtime.work import charge

SHORT_ROOT = 30  # terms, up to which the Gram matrix of one square costs next to nothing

# Up to this residual an answer without a theorem is `approximate`: its largest coefficient,
# beside the target's, in the scaled variables. Polished solutions reach 1e-15.
IDENTITY_TOLERANCE = 1e-11
BYTES_PER_ENTRY = 300  # of a Gram matrix, that the kernel's expansion takes
INFLATION = 40 * UNIT  # of the diagonal, per row: what the kernel needs to see L L' as definite


@dataclass(frozen=True, eq=False)
class GramTerm:
    """prod(factors) * b'Qb or, with a matrix G, sum(Q[i, j] b_i b_j G[parts[i], parts[j]])."""

    factors: tuple[Polynomial, ...]
    basis: Monomials
    gram: Array  # floats, or Python integers over `denominator`
    denominator: int = 1
    matrix: PolynomialArray | None = None
    parts: Array | None = None
    face: tuple[Array, Array] | None = None  # integers V and Y, with V Y V' == gram

    @cached_property
    def squares(self) -> Sequence[tuple[Number, Array]] | None:
        """Weights and coefficient rows; None for an exact matrix that is not PSD."""
        if self.gram.dtype == object:
            return exact_squares(self.gram, self.denominator)
        return float_squares(self.gram)

    def evidence(self, algebra: Algebra, inflates: bool) -> Squares:
        """As the kernel takes it: on monomials, and in floats with a little room if `inflates`."""
        span, gram = self.face or (None, self.gram)
        if gram.dtype != object:
            gram = (gram + gram.T) / 2
            if inflates and len(gram) > 1:
                gram[np.diag_indices(len(gram))] *= 1 + INFLATION * len(gram)
        basis, parts = self.basis, self.parts
        if not algebra.is_monomial and basis.size:
            basis, parts, powers = _in_powers(basis, parts, algebra)
            span = powers if span is None else powers @ span
        return Squares(self.factors, basis, gram, self.denominator, self.matrix, parts, span)

    def expand(self, factors: Factors) -> Polynomial:
        exact = self.gram.dtype == object
        if self.matrix is None or self.parts is None:
            product = factors.product(self.factors, exact)
            if not self.basis.size:
                scaled = terms.weigh(product.terms, self.gram[0], self.denominator)
                return Polynomial(scaled)  # not collected: the sum that it enters is
            if isinstance(factors.algebra, StarAlgebra) and not factors.algebra.is_commutative:
                return self._sandwiched(product.terms, factors.algebra)
            form = self._form(slice(None), slice(None), factors)
            return factors.times(form, product) if self.factors else form
        return Polynomial.sum(
            factors.times(
                self._form(self.parts == a, self.parts == b, factors),
                factors.one(self.matrix[a, b], exact),
            )
            for a in np.unique(self.parts)
            for b in np.unique(self.parts)
        )

    def _sandwiched(self, weight: Terms, algebra: StarAlgebra) -> Polynomial:
        i, j, k = np.indices((*self.gram.shape, len(weight.values))).reshape(3, -1)
        found = algebra.sandwiched(self.basis[i], weight.monomials[k], self.basis[j])
        entries, unit = self.gram[i, j] * weight.values[k], self.denominator * weight.denominator
        return Polynomial(calculus.assign_decisions(found, entries, unit))

    def _form(self, rows: Array | slice, columns: Array | slice, factors: Factors) -> Polynomial:
        left, right = self.basis[rows], self.basis[columns]
        i, j = np.divmod(np.arange(len(left) * len(right)), len(right))
        entries = self.gram[rows][:, columns].ravel()
        if isinstance(factors.algebra, StarAlgebra):
            found = factors.algebra.sandwiched(left[i], mono.ones(len(i)), right[j])
            return Polynomial(calculus.assign_decisions(found, entries, self.denominator))
        products = factors.algebra.product(left[i], right[j])
        pairs = terms.known(mono.ones(len(entries)), entries, self.denominator)
        return Polynomial(products.weighted(pairs))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"basis": words.to_portable(self.basis)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state | {"basis": words.from_portable(*state["basis"])})


@dataclass(frozen=True, eq=False)
class GramIdentity:
    """Bases and the ideal's multipliers t are in scaled variables; all else is in the user's."""

    factors: Factors
    target: Polynomial
    terms: tuple[GramTerm, ...]
    ideal: tuple[tuple[Polynomial, Polynomial], ...] = ()
    multiplier: Polynomial = field(default_factory=lambda: Polynomial.constant(1))
    size: float = 0.0  # of the target's terms before its decisions cancelled them
    is_exact: bool = False

    @cached_property
    def left_side(self) -> Polynomial:
        return self.factors.product((self.target, self.multiplier), self.is_exact)

    @cached_property
    def summands(self) -> list[Polynomial]:
        ideal = [self.factors.times(self.factors.one(h, self.is_exact), t) for h, t in self.ideal]
        return [term.expand(self.factors) for term in self.terms] + ideal

    @cached_property
    def residual(self) -> Polynomial:
        negated = ((-one).terms for one in self.summands)
        total, algebra = terms.add([self.left_side.terms, *negated]), self.factors.algebra
        return Polynomial(  # in floats, if they are
            algebra.hermitian_part(total) if isinstance(algebra, StarAlgebra) else total
        )

    @property
    def error(self) -> float:
        """The residual's largest coefficient, relative to the target's."""
        size = max(self.size, self.left_side.largest_coefficient())
        return self.residual.largest_coefficient() / size if size else float(bool(self.residual))

    @property
    def axes(self) -> Axes:
        return self.factors.scaling.axes

    def evidence(self, on_box: bool = False) -> Evidence:
        """`on_box` says that the residual can be bounded, so that no matrix need absorb it."""
        return evidence_of(self.terms, self.ideal, self.factors.algebra, on_box)

    @property
    def looks_true(self) -> bool:
        """Whether it holds to rounding error. That proves nothing."""
        floats = (term.gram for term in self.terms if term.gram.dtype != object)
        return self.error <= IDENTITY_TOLERANCE and all(map(looks_psd, floats))

    def harmless_within(self, allowed: float) -> float:
        """About up to which size of the scaled variables the residual stays below `allowed`."""
        residual = self.residual.terms
        degrees = mono.degrees(residual.monomials)
        noise = UNIT * max(self.size, self.left_side.largest_coefficient())
        sizes = np.bincount(degrees, abs(residual.floats()), self.left_side.degree + 1) + noise
        with np.errstate(divide="ignore"):
            shares = allowed / (len(sizes) * sizes[1:])
        return float((shares ** (1 / np.arange(1, len(sizes)))).min(initial=np.inf))


def _in_powers(
    basis: Monomials, parts: Array | None, algebra: Algebra
) -> tuple[Monomials, Array | None, Array]:
    """Monomials with their parts, and the integer matrix whose columns are the basis on them."""
    powers = algebra.to_powers(terms.labelled(basis))
    owners = 0 * powers.decisions if parts is None else parts[powers.decisions]
    rows, place = mono.unique(np.column_stack([owners, powers.monomials]))
    matrix = np.zeros((len(rows), len(basis)), dtype=object)
    matrix[place, powers.decisions] = powers.values
    return rows[:, 1:].astype(np.int32), None if parts is None else rows[:, 0], matrix


def rank_one_term(factors: tuple[Polynomial, ...], root: Polynomial, weight: Fraction) -> GramTerm:
    """weight * prod(factors) * root^2, for a root in the scaled variables."""
    values, denominator = root.terms.values, root.terms.denominator
    if not root.terms.is_exact:
        gram = np.outer(values, values) * numbers.as_float(weight)
        return GramTerm(factors, root.terms.monomials, gram)
    if len(values) > SHORT_ROOT:
        words = 1 + int(max(map(abs, values))).bit_length() / 64
        pairs = words * (words + weight.numerator.bit_length() / 32)
        charge(len(values) ** 2 * (1e-7 + 4e-9 * pairs))
    gram = np.outer(values, values) * weight.numerator
    return GramTerm(factors, root.terms.monomials, gram, denominator**2 * weight.denominator)


def evidence_of(
    squares: Iterable[GramTerm],
    ideal: Iterable[tuple[Polynomial, Polynomial]],
    algebra: Algebra = POWERS,
    on_box: bool = False,
) -> Evidence:
    listed = [
        term.evidence(algebra, on_box or bool(term.factors) or term.parts is not None)
        for term in squares
    ]
    if isinstance(algebra, Conjugates):  # small blocks become large ones
        entries = sum(len(one.basis) ** 2 for one in listed)
        what = f"Checking an identity with {entries:,} Gram entries in real variables"
        require_memory(BYTES_PER_ENTRY * entries, what, "Lower the order.")
    return Evidence(
        listed, [(h, Polynomial(algebra.to_powers(t.terms), t.space)) for h, t in ideal]
    )


def operator_evidence(
    posed: OperatorIdentity,
    squares: Iterable[GramTerm] = (),
    ideal: Iterable[tuple[Polynomial, Polynomial]] = (),
    has_norms: bool = False,
) -> OperatorEvidence:
    """`has_norms` is for a residual that may be bounded, so that no matrix need absorb it."""
    kinds = posed.region.inequalities, posed.region.equalities
    place, listed = {id(p): k for own in kinds for k, p in enumerate(own)}, []
    for term in squares:
        own = term.evidence(POWERS, has_norms or bool(term.factors))
        weight = place[id(term.factors[0])] if term.factors else None
        listed.append(HermitianSquares(own.basis, own.gram, own.denominator, weight, own.span))
    multiples = [(place[id(m)], exact_value(c)) for m, c in ideal]
    return OperatorEvidence(posed.letters, posed.longest, posed.centres, listed, multiples)
