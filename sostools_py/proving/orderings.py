"""Proofs by ordering the variables (Yang's successive difference substitution).

Linear hypotheses g1, ..., gn >= 0 serve as coordinates, and the claim is made a form in them. In
the order g1 >= ... >= gn, the differences are coordinates that are >= 0. The claim holds there if
none of its coefficients in them is negative, and otherwise they are ordered in turn.
"""

import math
from collections.abc import Iterator
from itertools import combinations, islice, permutations
from typing import Any, NamedTuple

from flint import fmpq_mat

from sostools_py.algebra import monomials as mono, packed
from sostools_py.errors import TooLargeError
from sostools_py.expressions import Constraint, Polynomial, variables_in
from sostools_py.expressions.derivation import Cases, Cite, Derivation
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.proving.dictionary import primitive
from sostools_py.proving.identities import Ring, Term, direct, fraction
from sostools_py.proving.state import Plan
from sostools_py.runtime.work import charge

MOST_COORDINATES, MOST_CHOICES = 5, 12  # a case for each order; and sets of hypotheses tried
DEEPEST = 4  # orderings within one another
MOST_TERMS = 9000  # in all cases together; the kernel takes a second for 3,000


class _Hopeless(Exception):
    pass


class _Cell(NamedTuple):
    form: Any  # in the coordinates
    parts: "dict[tuple[int, ...], _Cell]"  # by the order, largest first; none if the form will do


def by_ordering(claim: Constraint, region: SemialgebraicSet) -> Plan | None:
    variables = variables_in([claim.polynomial])
    lines = [
        g
        for g in region.relaxed().inequalities
        if g.degree == 1 and set(g.variables) <= set(variables)
    ]
    if claim.relation != ">=" or not 1 < len(variables) <= MOST_COORDINATES:
        return None
    if mono.count_up_to(len(variables) - 1, claim.polynomial.degree) > 10 * MOST_TERMS:
        return None  # in the differences it has about all monomials of its degree
    lines.sort(key=lambda g: -len(g.terms.values))  # the simplest are often implied by the others
    for chosen in islice(combinations(lines, len(variables)), MOST_CHOICES):
        for search in _Orderings.each(claim, region, Ring(variables), chosen):
            try:
                cell = search.cell(search.form, 0)
            except (_Hopeless, TooLargeError):
                continue
            return Plan(search.size, lambda: search.steps(cell, search.coordinates))  # noqa: B023
    return None


class _Orderings:
    """claim == form(coordinates) + multiplier * equality."""

    def __init__(
        self, claim: Constraint, ring: Ring, form: Any, coordinates: list[Any], ideal: list[Any]
    ) -> None:
        self._claim, self._ring, self._ideal = claim, ring, ideal
        self.form, self.coordinates, self.size = form, coordinates, 0

    @classmethod
    def each(
        cls, claim: Constraint, region: SemialgebraicSet, ring: Ring, chosen: tuple[Polynomial, ...]
    ) -> Iterator["_Orderings"]:
        """Made homogeneous by an equality, and by the number 1 as a further coordinate."""
        lines, zeros = [*map(ring.inward, chosen)], [0] * len(chosen)
        slopes = fmpq_mat([[g.derivative(k)(*zeros) for k in range(len(lines))] for g in lines])
        if not slopes.det():
            return
        moved = [u - g(*zeros) for u, g in zip(ring.gens, lines, strict=True)]
        back = [
            sum(c * u for c, u in zip(row, moved, strict=True)) for row in slopes.inv().tolist()
        ]
        p = packed.composed(ring.inward(claim.polynomial), *back)
        degree, degrees = int(p.total_degree()), {*map(sum, p.monoms())}
        if len(degrees) == 1:
            yield cls(claim, ring, p, lines, [])
            return
        for h in (h for h in region.equalities if set(h.variables) <= set(ring.variables)):
            own = packed.composed(ring.inward(h), *back)
            level, step = own(*zeros), int(own.total_degree())
            if (
                level
                and step
                and {*map(sum, own.monoms())} == {0, step}
                and len({d % step for d in degrees}) == 1
            ):
                terms = (
                    ring.context.from_dict({m: c})
                    * (1 - own / level) ** int((degree - sum(m)) // step)
                    for m, c in p.to_dict().items()
                )
                form = sum(terms)
                yield cls(
                    claim,
                    ring,
                    form,
                    lines,
                    [(h, ring.outward(packed.composed((p - form) / own, *lines)))],
                )
        if len(lines) < MOST_COORDINATES:
            wider = Ring([*ring.variables, ""]).context
            form = wider.from_dict({(*m, degree - sum(m)): c for m, c in p.to_dict().items()})
            yield cls(claim, ring, form, [*lines, ring.one], [])

    def cell(self, form: Any, depth: int) -> _Cell:
        charge(3e-6 * len(form) + 2e-8 * len(form) ** 2)
        negative = [m for m, c in form.to_dict().items() if c < 0]
        if not negative:
            self.size += len(form)
            return _Cell(form, {})
        gens = form.context().gens()
        is_false = any(max(m) == sum(m) for m in negative) or form(*[1] * len(gens)) < 0
        if (
            is_false
            or depth == DEEPEST
            or self.size + len(form) * math.factorial(len(gens)) > MOST_TERMS
        ):
            raise _Hopeless
        parts = {}
        for order in permutations(range(len(gens))):
            values = (sum(gens[order.index(k) :]) for k in range(len(gens)))
            parts[order] = self.cell(packed.composed(form, *values), depth + 1)
        return _Cell(form, parts)

    def steps(
        self, cell: _Cell, coordinates: list[Any], order: tuple[int, ...] = (0,), place: int = 0
    ) -> Derivation:
        """An insertion sort, each of whose comparisons is a division into cases."""
        if not cell.parts:
            return [self._leaf(cell.form, coordinates)]
        if (new := len(order)) == len(coordinates):
            own = [coordinates[k] for k in order]
            return self.steps(
                cell.parts[order], [a - b for a, b in zip(own, [*own[1:], 0], strict=True)]
            )
        before = self.steps(cell, coordinates, (*order[:place], new, *order[place:]))
        if place == new:
            return before
        difference = self._ring.outward(coordinates[new] - coordinates[order[place]])
        return [Cases(difference, [before, self.steps(cell, coordinates, order, place + 1)])]

    def _leaf(self, form: Any, coordinates: list[Any]) -> Cite:
        ring, terms = self._ring, []
        given = [*map(ring.outward, coordinates)]
        for exponents, value in form.to_dict().items():
            charge(5e-5)
            root, size = primitive(
                math.prod(g ** (k // 2) for g, k in zip(coordinates, exponents, strict=True))
            )
            factors = tuple(g for g, k in zip(given, exponents, strict=True) if k % 2 and g != 1)
            terms.append(Term(fraction(value * size**2), factors, ring.outward(root)))
        region = SemialgebraicSet(
            tuple(g for g in given if g != 1), tuple(h for h, _ in self._ideal)
        )
        proof = direct(self._claim, region, terms, self._ideal)
        return Cite(proof.theorem, proof.certificate)
