"""New decisions for a program whose algebra is not that of plain powers.

The user's decisions are coefficients of powers. For cos(30 acos(x)) they reach 1e11 and cancel
to 1, so no floating-point values for them could satisfy the equations. The solver gets
well-conditioned combinations instead, and the user's decisions are recovered from those exactly.

An unknown polynomial, with one decision for each of its monomials, simply gets its coefficients on
the algebra's basis. For decisions that multiply powers in any other way, exact elimination is used.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
import scipy.linalg

from sostools_py.algebra import monomials as mono, terms
from sostools_py.arrays import Array
from sostools_py.certificates.factors import Factors
from sostools_py.certificates.rounding.matrix import (
    RationalMatrix,
    as_table,
    flint_matrix,
    floats,
    rationals,
)
from sostools_py.certificates.rounding.problem import over_one_denominator
from sostools_py.expressions import Polynomial
from sostools_py.runtime.work import charge

HARMLESS_DEGREE = 4  # powers up to this one are well conditioned as they are
LARGEST_ENTRY = 100  # of the equations in the new decisions; above it, other pivots are tried
# Exact elimination cannot be interrupted, and its time grows like the decisions' 4.5th power.
WORK_AT_100 = 0.03


@dataclass(frozen=True, eq=False)
class Reparametrization:
    """The user's decisions are `matrix` times the new ones."""

    matrix: RationalMatrix
    whole: tuple[terms.Terms, ...] = ()  # unknowns that are now sums of whole basis elements

    @cached_property
    def _over_one_denominator(self) -> tuple[RationalMatrix, int]:
        numerators, denominator = over_one_denominator(self.matrix.values)
        return replace(self.matrix, values=numerators), denominator

    def original(self, values: Sequence[Fraction]) -> list[Fraction]:
        return [Fraction(int(v.p), int(v.q)) for v in self.matrix.dot(rationals(values))]

    def inward(self, target: Polynomial, factors: Factors) -> Polynomial:
        """An exact target on the algebra's basis, in the new decisions.

        A multiple of an unknown is written down at once. Converting it would give the square of
        its number of terms, which the new decisions then cancel again.
        """
        rest, known = target.terms, []
        for unknown in self.whole:
            is_own = np.isin(rest.decisions, unknown.decisions)
            if multiple := _multiple(rest.take(is_own), unknown):
                values = np.full(len(unknown.values), multiple.numerator, dtype=object)
                known.append(unknown._replace(values=values, denominator=multiple.denominator))
                rest = rest.take(~is_own)
        others = self.applied(factors.inward(Polynomial(terms.add([rest]), target.space)))
        return Polynomial(terms.add([others.terms.exact(), *known]), target.space)

    def applied(self, polynomial: Polynomial) -> Polynomial:
        if not polynomial.has_decisions:
            return polynomial
        exact = polynomial.terms.exact()
        monomials, table = _table(exact, self.matrix.shape[0])
        numerators, denominator = self._over_one_denominator
        product = table.times_integers(numerators)
        decisions = (product.columns + 1).astype(np.int32)
        new = terms.Terms(
            monomials[product.rows], decisions, product.values, exact.denominator * denominator
        )
        return Polynomial(terms.add([exact.take(exact.decisions == 0), new]), polynomial.space)


def reparametrize(targets: Sequence[Polynomial], count: int, factors: Factors) -> Reparametrization:
    """`targets` are exact, and in the user's variables."""
    space = next((p.space for p in targets if p.has_decisions), None)
    unknowns = [
        terms.Terms(
            mono.from_positions(*own), first + np.arange(len(own[0])), np.ones(len(own[0]), object)
        )
        for first, own in (space.polynomials if space else ())
        if first <= count
    ]
    for own in (p.terms.take(p.terms.decisions > 0) for p in targets):
        is_plain = (
            len(np.unique(own.decisions)) == len(mono.unique(own.monomials)[0]) == len(own.values)
        )
        inside = [np.isin(unknown.decisions, own.decisions) for unknown in unknowns]
        if (
            is_plain
            and own.monomials.any()
            and all(flags.all() or not flags.any() for flags in inside)
        ):
            unknowns = [
                own,
                *(u for u, flags in zip(unknowns, inside, strict=True) if not flags.any()),
            ]
    is_loose = np.arange(count + 1) > 0
    for unknown in unknowns:
        is_loose[unknown.decisions] = False
    for own in (p.terms for p in targets):
        if mono.degrees(own.monomials[is_loose[own.decisions]]).max(initial=0) > HARMLESS_DEGREE:
            return _by_elimination([*map(factors.inward, targets)], count)
    loose = np.flatnonzero(is_loose) - 1
    pieces, whole = [(loose, loose, rationals([1] * len(loose)))], []
    for unknown in unknowns:
        piece, is_whole = _on_basis(unknown, factors)
        pieces.append(piece)
        whole += [unknown] * is_whole
    rows, columns, values = map(np.concatenate, zip(*pieces, strict=True))
    return Reparametrization(RationalMatrix.of(rows, columns, values, (count, count)), (*whole,))


def _multiple(own: terms.Terms, unknown: terms.Terms) -> Fraction | None:
    """The c with own = c * unknown. The unknown has one term for each of its decisions."""
    if len(own.values) != len(unknown.values):
        return None
    places = mono.find(unknown.monomials, own.monomials)
    if (places < 0).any() or (unknown.decisions[places] != own.decisions).any():
        return None
    values = unknown.values[places]
    if (own.values * values[0] != values * own.values[0]).any():
        return None
    return Fraction(own.values[0] * unknown.denominator, values[0] * own.denominator)


def _on_basis(unknown: terms.Terms, factors: Factors) -> tuple[tuple[Array, Array, Array], bool]:
    """Each term's basis element, less the powers that the unknown lacks; and if it lacks none."""
    tagged = unknown._replace(values=np.ones(len(unknown.values), dtype=object), denominator=1)
    powers = factors.outward(Polynomial(tagged)).terms
    places = mono.find(unknown.monomials, powers.monomials)
    is_whole = bool((places >= 0).all())
    powers, places = powers.take(places >= 0), places[places >= 0]
    powers = powers.exact()
    values = powers.values / (rationals(unknown.numbers()) * powers.denominator)[places]
    return (unknown.decisions[places] - 1, powers.decisions - 1, values), is_whole


def _by_elimination(targets: Sequence[Polynomial], count: int) -> Reparametrization:
    """Make some of the targets' coefficients the decisions, such that the rest are small."""
    charge(WORK_AT_100 * (count / 100) ** 4.5)
    tables = [_table(target.terms, count) for target in targets]
    divisors = rationals(target.terms.denominator for target in targets)
    rows = np.vstack([table.dense() / d for (_, table), d in zip(tables, divisors, strict=True)])
    degrees = np.concatenate([mono.degrees(monomials) for monomials, _ in tables])
    order = np.argsort(-degrees, kind="stable")
    units = np.eye(count, dtype=int).astype(object)  # they complete the basis for unused decisions
    for _ in range(2):
        charge(WORK_AT_100 * (count / 100) ** 4.5)
        echelon = as_table(flint_matrix(np.vstack([rows[order], units]).T).rref()[0])
        rounded = floats(echelon[:, : len(rows)].ravel()).reshape(count, -1)
        if abs(rounded).max(initial=0.0) <= LARGEST_ENTRY:
            break
        order = order[scipy.linalg.qr(rounded, mode="r", pivoting=True)[1]]
    return Reparametrization(RationalMatrix.from_dense(echelon[:, len(rows) :].T))


def _table(exact: terms.Terms, count: int) -> tuple[mono.Monomials, RationalMatrix]:
    """The monomials whose coefficients hold decisions, and those coefficients' numerators."""
    free = exact.take(exact.decisions > 0)
    monomials, row = mono.unique(free.monomials)
    shape = (len(monomials), count)
    return monomials, RationalMatrix.of(row, free.decisions - 1, free.values, shape)
