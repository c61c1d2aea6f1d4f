"""A certificate as it is found: Gram matrices on monomials of the scaled variables.

    multiplier * target == sum(prod(factors) * b'Qb) + sum(h * t)

The check here expands the user's own polynomials. It shares nothing with the SDP's matrices, so
a fault in assembly, presolve or a solver cannot pass it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from sostools_py.algebra import Polynomial, numbers, terms
from sostools_py.algebra import monomials as mono
from sostools_py.algebra.array import PolynomialArray
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.numbers import Number
from sostools_py.arrays import Array
from sostools_py.certificates.factors import Factors
from sostools_py.certificates.squares import (
    exact_squares,
    float_squares,
    is_provably_definite,
    is_psd,
    is_safely_definite,
)
from sostools_py.structure import chebyshev

# The largest coefficient of the residual, relative to the target's, in the scaled variables.
# Polished solutions reach 1e-15; the rest is room for rounding in eliminating the decisions.
IDENTITY_TOLERANCE = 1e-11
SMALL_BLOCK = 16  # rows up to which an exact factorization is the quickest check
ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class GramTerm:
    """prod(factors) * b'Qb or, with a matrix G, sum(Q[i, j] b_i b_j G[parts[i], parts[j]])."""

    factors: tuple[Polynomial, ...]
    basis: Monomials
    gram: Array  # floats, or Python integers over `denominator`
    denominator: int = 1
    matrix: PolynomialArray | None = None
    parts: Array | None = None

    @cached_property
    def squares(self) -> Sequence[tuple[Number, Array]] | None:
        """Weights and coefficient rows; None for an exact matrix that is not PSD."""
        if self.gram.dtype == object:
            return exact_squares(self.gram, self.denominator)
        return float_squares(self.gram)

    @cached_property
    def is_psd(self) -> bool:
        if self.gram.dtype != object:
            return is_psd(self.gram)
        is_large = len(self.gram) > SMALL_BLOCK
        return (is_large and is_provably_definite(self.gram)) or self.squares is not None

    def expand(self, factors: Factors) -> Polynomial:
        exact = self.gram.dtype == object
        if self.matrix is None or self.parts is None:
            product = factors.product(self.factors, exact)
            if not self.basis.size:
                scaled = terms.weigh(product.terms, self.gram[0], self.denominator)
                return Polynomial(scaled)  # not collected: the sum that it enters is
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

    def _form(self, rows: Any, columns: Any, factors: Factors) -> Polynomial:
        left, right = self.basis[rows], self.basis[columns]
        i, j = np.divmod(np.arange(len(left) * len(right)), len(right))
        source, products, halvings = chebyshev.products(left[i], right[j], factors.frame.chebyshev)
        form = terms.known(products, self.gram[rows][:, columns].ravel()[source], self.denominator)
        return Polynomial(
            terms.collect(chebyshev.halved(form, halvings) if halvings.any() else form)
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"basis": mono.to_portable(self.basis)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state | {"basis": mono.from_positions(*state["basis"])})


@dataclass(frozen=True, eq=False)
class GramIdentity:
    """Bases and the ideal's multipliers t are in the frame; all else is in the user's variables."""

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
        return self.left_side - Polynomial.sum(self.summands)

    @property
    def error(self) -> float:
        """The residual's largest coefficient, relative to the target's."""
        size = max(self.size, self.left_side.largest_coefficient())
        return self.residual.largest_coefficient() / size if size else float(bool(self.residual))

    def restated(self, target: Polynomial, multiplier: Polynomial) -> "GramIdentity":
        """The same right side, not expanded again, with another left side."""
        other = replace(self, target=target, multiplier=multiplier)
        vars(other)["summands"] = self.summands
        return other

    def holds(self) -> bool:
        if self.is_exact and not (self.residual.is_exact and self.residual.is_zero):
            return False
        return (self.is_exact or self.error <= IDENTITY_TOLERANCE) and all(
            term.is_psd for term in self.terms
        )

    def slack_within(self, radii: dict[str, float]) -> float:
        """The most that the identity can be off where |z| <= radii in the frame (1 if not given).

        It is 0 if the plain squares can absorb the residual, for then a true identity exists.
        """
        if self.is_exact or self.absorbs_residual:
            return 0.0
        bound = self._residual_bound
        point = np.array([radii.get(name, 1.0) for name in bound.variables])
        is_chebyshev = np.isin(bound.variables, self.factors.frame.chebyshev)
        point += is_chebyshev * np.sqrt(
            (point**2 - 1).clip(min=0)
        )  # T_k(r) <= (r + sqrt(r^2 - 1))^k
        with np.errstate(over="ignore"):
            return float(bound.evaluate(point))

    @cached_property
    def absorbs_residual(self) -> bool:
        """Whether Gram matrices stay PSD when the residual is spread over their entries."""
        plain = [term for term in self.terms if not term.factors and term.matrix is None]
        if not plain or self.residual.is_exact or self.factors.frame.chebyshev:
            return self.residual.is_zero
        products = mono.stack([mono.outer(term.basis, term.basis) for term in plain])
        bound = self._residual_bound.terms
        which = mono.find(bound.monomials, products)
        roots = [np.sqrt(term.gram.diagonal().clip(min=0)) for term in plain]
        room = np.concatenate([np.outer(root, root).ravel() for root in roots])
        capacity = np.bincount(which + 1, room, len(bound.values) + 1)[1:]
        if not (capacity > 0).all():
            return False
        shares = np.append(bound.floats() / capacity, 0.0)[which]
        pieces = np.split(shares, np.cumsum([term.gram.size for term in plain])[:-1])
        return all(
            is_safely_definite(term.gram, piece.reshape(term.gram.shape).sum(axis=1).max())
            for term, piece in zip(plain, pieces, strict=True)
        )

    @cached_property
    def _residual_bound(self) -> Polynomial:
        """|residual| coefficient by coefficient, plus the rounding error in computing it."""
        parts = [(self.residual, 1.0), *((p, ROUNDING) for p in (self.left_side, *self.summands))]
        sizes = [p.terms.rounded()._replace(values=w * abs(p.terms.floats())) for p, w in parts]
        return Polynomial(terms.add(sizes))


def rank_one_term(factors: tuple[Polynomial, ...], root: Polynomial, weight: Fraction) -> GramTerm:
    """weight * prod(factors) * root^2, for a root in the frame."""
    values, denominator = root.terms.values, root.terms.denominator
    if not root.is_exact:
        gram = np.outer(values, values) * numbers.as_float(weight)
        return GramTerm(factors, root.terms.monomials, gram)
    gram = np.outer(values, values) * weight.numerator
    return GramTerm(factors, root.terms.monomials, gram, denominator**2 * weight.denominator)
