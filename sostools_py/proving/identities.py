"""Exact identities that were found term by term, as theorems and certificates."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mpoly_ctx

from sostools_py.algebra import monomials as mono, numbers, terms as arithmetic
from sostools_py.certificates.content import Statement, monoid_of
from sostools_py.certificates.factors import Factors
from sostools_py.certificates.gram_certificate import GramCertificate
from sostools_py.certificates.gram_identity import GramIdentity, evidence_of, rank_one_term
from sostools_py.expressions import ONE, Constraint, Polynomial
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.positivity import by_contradiction, empty, holds, lower_bound
from sostools_py.kernel.scope import are_among, assume
from sostools_py.kernel.theorem import Refused, Theorem
from sostools_py.optimization.proofs import Proved
from sostools_py.runtime.work import charge
from sostools_py.structure.affine import AffineScaling

Ideal = Sequence[tuple[Polynomial, Polynomial]]  # (h, t)
Monoid = Sequence[tuple[Polynomial, int]]  # constraints > 0 with the power 1, and != 0 with 2


class Term(NamedTuple):
    """weight * prod(factors) * root^2."""

    weight: Fraction
    factors: tuple[Polynomial, ...] = ()
    root: Polynomial = ONE


class Ring:
    """FLINT's polynomials in these variables, which are quicker for many small steps."""

    def __init__(self, variables: Sequence[str]) -> None:
        self.variables = tuple(variables)
        self.context = fmpq_mpoly_ctx.get(("x", max(1, len(variables))), "deglex")
        self.gens, self.one = [*self.context.gens()], self.context.constant(1)

    def inward(self, polynomial: Polynomial) -> Any:
        own = polynomial.terms.exact()
        charge(3e-5 + max(2e-6, 2.5e-7 * len(self.gens)) * len(own.values))
        rows = mono.to_exponents(own.monomials, self.variables or ("x",)).tolist()
        return (
            self.context.from_dict(dict(zip(map(tuple, rows), own.values, strict=True)))
            / own.denominator
        )

    def outward(self, value: Any) -> Polynomial:
        charge(4e-5 + max(4e-6, 4e-7 * len(self.gens)) * len(value))
        rows = np.array(value.monoms(), int).reshape(-1, len(self.gens))
        monomials = mono.from_exponents(rows, self.variables or ("x",))
        values = numbers.pack(map(fraction, value.coeffs()))
        return Polynomial(arithmetic.collect(arithmetic.known(monomials, *values)))


def fraction(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def rational(value: Fraction | int) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def direct(
    claim: Constraint,
    region: SemialgebraicSet,
    terms: Sequence[Term],
    ideal: Ideal = (),
    denominator: Polynomial = ONE,
) -> Proved:
    """From denominator * claim == terms + ideal. Raises Refused.

    A strict claim needs a term without a root whose factors are > 0, and an equation no term.
    """
    identity = _identity(claim.polynomial.to_exact(), terms, ideal, denominator)
    check = partial(_follows, claim, region, terms, ideal, denominator, identity)
    return Proved(check(), GramCertificate(Statement(claim, region, denominator), identity, check))


def _follows(
    claim: Constraint,
    region: SemialgebraicSet,
    terms: Sequence[Term],
    ideal: Ideal,
    denominator: Polynomial,
    identity: GramIdentity,
) -> Theorem:
    p, negation = claim.polynomial.to_exact(), claim.negated().polynomial.to_exact()
    if claim.relation == ">=":
        level, scope = Fraction(0), assume(region)
        return holds(
            lower_bound(scope, (claim.polynomial, ONE), level, {}, identity.evidence(), denominator)
        )
    if claim.relation == "==":
        return _absurd(claim, region, [(p, 2)], (), [(h, -p * t) for h, t in ideal])
    (weight, factors, _), *rest = _strict_first(terms, region)
    parts = zip(denominator.terms.monomials, denominator.terms.numbers(), strict=True)
    rest += (
        Term(
            Fraction(c),
            (negation,),
            Polynomial.from_monomials(m[None, ::2], np.ones(1, object)),
        )
        for m, c in parts
    )
    scaled = [term._replace(weight=term.weight / weight) for term in rest]
    return _absurd(
        claim, region, [(g, 1) for g in factors], scaled, [(h, t / weight) for h, t in ideal]
    )


def indirect(
    claim: Constraint | None,
    region: SemialgebraicSet,
    monoid: Monoid,
    terms: Sequence[Term],
    ideal: Ideal = (),
) -> Proved:
    """From -monoid == terms + ideal, where the claim is denied. Without one, the set is empty."""
    product = math.prod((p.to_exact() ** power for p, power in monoid), start=ONE)
    negation = None if claim is None else claim.negated()
    listed = monoid_of(monoid, denied(claim, region))
    statement = Statement(claim, region, monoid=listed, negation=negation)
    check = partial(_absurd, claim, region, monoid, terms, ideal)
    return Proved(
        check(), GramCertificate(statement, _identity(-ONE, terms, ideal, product), check)
    )


def denied(claim: Constraint | None, region: SemialgebraicSet) -> SemialgebraicSet:
    """The points of the set at which the claim fails."""
    return (
        region
        if claim is None
        else SemialgebraicSet.where([*region.constraints(), claim.negated()])
    )


def _absurd(
    claim: Constraint | None,
    region: SemialgebraicSet,
    monoid: Monoid,
    terms: Iterable[Term],
    ideal: Ideal,
) -> Theorem:
    evidence = evidence_of((rank_one_term(f, q, w) for w, f, q in terms), ideal)
    theorem = empty(assume(denied(claim, region)), monoid, {}, evidence)
    return theorem if claim is None else by_contradiction(theorem, region, claim)


def _identity(
    target: Polynomial, terms: Iterable[Term], ideal: Ideal, multiplier: Polynomial
) -> GramIdentity:
    squares = tuple(rank_one_term(factors, root, weight) for weight, factors, root in terms)
    return GramIdentity(
        Factors(AffineScaling()), target, squares, tuple(ideal), multiplier, is_exact=True
    )


def _strict_first(terms: Sequence[Term], region: SemialgebraicSet) -> list[Term]:
    for k, (weight, factors, root) in enumerate(terms):
        if weight and root and not root.degree and are_among(factors, region.positive):
            return [
                Term(weight * Fraction(root.constant_term) ** 2, factors),
                *terms[:k],
                *terms[k + 1 :],
            ]
    raise Refused("no term is positive")
