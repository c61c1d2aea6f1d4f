"""An identity of Hermitian squares, as one of real squares in which no rewriting is hidden.

For a real symmetric Q, the real part of b* Q b is Re(b)' Q Re(b) + Im(b)' Q Im(b). The algebra
takes |z|^2 for a number on a circle, so the identity holds only modulo those equations. Dividing
its residual by them gives their multipliers.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from sostools_py.algebra import monomials as mono, names, terms
from sostools_py.algebra.conjugates import Conjugates
from sostools_py.certificates.factors import Factors
from sostools_py.certificates.gram_identity import GramIdentity, GramTerm
from sostools_py.expressions import Polynomial
from sostools_py.structure.phases import circle_of

LEVELLED_FROM = 6  # the degree, for each complex variable, from which that halves the powers


def with_real_squares(identity: GramIdentity, equalities: Sequence[Polynomial]) -> GramIdentity:
    """`equalities` are those of its set. The result's bases and multipliers are all real."""
    algebra = identity.factors.algebra
    assert isinstance(algebra, Conjugates)
    if algebra.circles:
        factors = Factors(replace(identity.factors.scaling, algebra=algebra.without_circles))
        levelled = tuple(_levelled(term, algebra) for term in identity.terms)
        identity = replace(identity, factors=factors, terms=levelled)
        identity = replace(
            identity, ideal=(*identity.ideal, *_on_circles(identity, algebra, equalities))
        )
    squares = (real for term in identity.terms for real in _real_terms(term, algebra))
    return replace(identity, terms=tuple(squares))


def _levelled(term: GramTerm, algebra: Conjugates) -> GramTerm:
    """At a high degree, its basis times powers of |z|^2 = 1, so that it has just two degrees.

    On one circle, the real powers in a basis of degree d are then 2d + 1, and not d^2 / 2.
    """
    degrees, units = algebra.degrees(term.basis), [z for z, r in algebra.circles if r == 1]
    if not units or (top := degrees.max()) < LEVELLED_FROM * len(algebra.variables):
        return term
    pair = names.indices_of(names.parts_of_complex(units[0]))
    padding = np.tile(pair, top // 2) * (
        np.arange(top // 2).repeat(2) < (top - degrees[:, None]) // 2
    )
    return replace(term, basis=mono.trim(mono.multiply(term.basis, padding)))


def _on_circles(
    identity: GramIdentity, algebra: Conjugates, equalities: Sequence[Polynomial]
) -> Iterator[tuple[Polynomial, Polynomial]]:
    given = {circle[0]: h for h in equalities if (circle := circle_of(h))}
    rest = identity.residual.terms
    for z, square in algebra.circles:
        if z in given:
            quotient, rest = algebra.divided(rest, z, square)
            if len(quotient.values):
                h = identity.factors.one(given[z], True).terms  # it ends in its term in |z|^2
                inverse = Fraction(h.denominator, h.values[-1])
                real = quotient._replace(monomials=algebra.real_parts(quotient.monomials))
                yield given[z], Polynomial(terms.multiply(real, terms.constant(inverse)))


def _real_terms(term: GramTerm, algebra: Conjugates) -> list[GramTerm]:
    real = replace(term, basis=algebra.real_parts(term.basis))
    basis, signs = algebra.imaginary_parts(term.basis)
    if not signs.any():
        return [real]
    gram, parts = (
        term.gram * np.outer(signs, signs),
        0 * signs if term.parts is None else term.parts,
    )
    places = mono.find(np.column_stack([parts, real.basis]), np.column_stack([parts, basis]))
    if term.face is None and (places >= 0).all():  # the same polynomials, in another order
        order = places.argsort()
        return [replace(real, gram=term.gram + gram[order][:, order])]
    face = term.face and (term.face[0] * signs[:, None], term.face[1])
    return [real, replace(term, basis=basis, gram=gram, face=face)]
