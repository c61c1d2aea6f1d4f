"""Proofs as a person would try them: from factors, products of hypotheses, and simple squares.

The squares are of monomials, of binomials that vanish where the variables are equal, and of a few
products of differences. No semidefinite program is solved.
"""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cache, cached_property
from itertools import combinations, combinations_with_replacement, permutations
from typing import Any, NamedTuple

import numpy as np

from sostools_py.algebra import monomials as mono, packed
from sostools_py.expressions import Constraint, variables_in
from sostools_py.expressions.relations import direction
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.scope import are_among
from sostools_py.kernel.theorem import Refused
from sostools_py.optimization.proofs import Proved
from sostools_py.proving.dictionary import Dictionary, Found, Product, Roots, primitive
from sostools_py.proving.identities import Ring, Term, denied, direct, fraction, indirect
from sostools_py.proving.state import ProofState, Success
from sostools_py.runtime.work import Work

MOST_COLUMNS, MOST_ROWS = 6000, 1500  # of one linear program, which then takes some 0.2 s
MORE_DEGREES = 2, 5  # above the problem's own: in general, and for an equation from equations
MOST_DIFFERENCES = 4  # variables, up to which products of their differences are tried


class _Program(NamedTuple):
    degree: int
    is_direct: bool  # and not by contradiction


class SimpleSquares:
    """Each step solves one linear program."""

    name = "simple squares"

    def __init__(self) -> None:
        self._programs: list[_Program] | None = None
        self._searches: dict[bool, _Search] = {}
        self._highest = 0

    def cost(self, state: ProofState) -> float | None:
        is_open = state.effort.allows_simple_squares and not state.region.matrices
        return 0.0 if is_open and self._programs != [] else None

    def step(self, state: ProofState, work: Work) -> Iterator[Success]:
        if self._programs is None:
            self._programs, self._highest = _programs(state)
        if not self._programs:
            return
        degree, is_direct = self._programs.pop(0)
        with suppress(Refused, OverflowError), np.errstate(all="ignore"):
            if is_direct not in self._searches:
                self._searches[is_direct] = _Search(state, self._highest, is_direct)
            if proof := self._searches[is_direct].proof(degree, work):
                yield Success(proof)


def _programs(state: ProofState) -> tuple[list[_Program], int]:
    """The likeliest first; and the highest degree of any polynomial in them."""
    claim, region, count = state.claim, state.region, len(state.denial.variables)
    own, relation = (0, "") if claim is None else (claim.polynomial.degree, claim.relation)
    lowest = max(own, region.degree, 1)
    # A certificate of infeasibility is wanted in the least degree, which a solver may find.
    top = lowest + (lowest % 2 if claim is None else MORE_DEGREES[relation == "=="])
    top = top if state.effort.degree is None else min(top, state.effort.degree)
    if not Dictionary.fits(max(count, 1), max(lowest, top)):
        return [], 0
    programs = []
    is_sos_if_true = relation == ">=" and region.is_everything and (own <= 2 or count <= 1)
    if not is_sos_if_true:
        last = min(top, lowest + MORE_DEGREES[0])
        programs += [_Program(degree, False) for degree in range(lowest, last + 1)]
    if relation in (">=", ">", "=="):
        last = min(own, top) if region.is_everything else top
        programs += [_Program(degree, True) for degree in range(own, last + 1)]
    programs.sort(key=lambda one: one.degree + (0 if one.is_direct else 1.5))
    return programs, max(lowest, top)


def finished(
    found: Found,
    claim: Constraint | None,
    region: SemialgebraicSet,
    is_direct: bool,
    denominator: Any = None,
) -> Proved | None:
    """An indirect identity has the target 0, and one of its positive terms becomes the monoid."""
    if is_direct:
        assert claim is not None
        if not found.scale:
            return None
        size, (terms, ideal) = fraction(found.scale), found[1:]
    else:
        known = denied(claim, region)
        marked = ((k, _monoid(term, known)) for k, term in enumerate(found.terms))
        if (first := next(((k, pair) for k, pair in marked if pair), None)) is None:
            return None
        k, (monoid, size) = first
        terms, ideal = found.terms[:k] + found.terms[k + 1 :], found.ideal
    terms = [term._replace(weight=term.weight / size) for term in terms]
    ideal = [(h, t / size) for h, t in ideal]
    if claim is not None and is_direct:
        return direct(claim, region, terms, ideal, *[denominator] * (denominator is not None))
    return indirect(claim, region, monoid, terms, ideal)


def _monoid(term: Term, region: SemialgebraicSet) -> tuple[list[Any], Fraction] | None:
    if not are_among(term.factors, region.positive):
        return None
    monoid = [(g, 1) for g in term.factors]
    if not term.root.degree:
        return monoid, term.weight * Fraction(term.root.constant_term) ** 2
    (key, size) = direction(term.root)
    for h in region.nonzero:
        if direction(h)[0] == key:
            return [*monoid, (h, 2)], term.weight * (size / direction(h)[1]) ** 2
    return None


class _Search:
    def __init__(self, state: ProofState, top: int, is_direct: bool) -> None:
        claim, region = state.claim, state.region
        own = [] if claim is None else [claim.polynomial]
        ring = Ring(variables_in([*region.polynomials(), *own]))
        self._claim, self._region, self._is_direct, self._ring = claim, region, is_direct, ring
        self._own = 0 * ring.one if claim is None else ring.inward(claim.polynomial)
        known = region if is_direct else state.denial
        self._words = words = Dictionary(ring, known, self._own * int(is_direct), top)
        self._nonzero = [
            primitive(h)[0] for h in map(ring.inward, known.nonzero) if h != 0 and not is_direct
        ]
        self._listed = [self._own, *words.inequalities, *words.equalities]
        self._is_form = all(len({*map(sum, p.monoms())}) <= 1 for p in self._listed + self._nonzero)
        self._roots = cache(self._roots_of_degree)

    def proof(self, degree: int, work: Work) -> Proved | None:
        words, relation = (
            self._words,
            self._claim.relation if self._claim is not None and self._is_direct else "",
        )
        if mono.count_up_to(len(self._ring.gens) - self._is_form, degree) > MOST_ROWS * len(
            words.group
        ):
            return None
        blocks, positive = [], []
        for product, roots, marks in self._blocks(degree) if relation != "==" else ():
            blocks.append((product, roots))
            positive.append(np.full(len(roots), marks and words.is_strict(product)))
        rooms = ((k, degree - h.total_degree()) for k, h in enumerate(words.equalities) if h != 0)
        multiples = [
            (k, self._words.monomials(room, self._is_form)) for k, room in rooms if room >= 0
        ]
        found = words.solve(blocks, multiples, work, positive if relation in ("", ">") else None)
        return found and finished(found, self._claim, self._region, self._is_direct)

    def _blocks(self, degree: int) -> list[tuple[Product, Roots, bool]]:
        """Products of ever more inequalities, while there is room: alone, then with squares."""
        products, blocks, count = [*self._products(degree)], [], 0
        for product, room in products:
            if not (self._is_form and room):
                blocks.append((product, self._constant, True))
            own = [h for h in self._nonzero if 2 * h.total_degree() <= room]
            blocks += [(product, self._words.roots_of(own), True)] if own else []
        for product, room in products:
            if room > 1 and len(set(product)) == len(product) and not (self._is_form and room % 2):
                if (
                    mono.count_up_to(len(self._ring.gens) - self._is_form, room // 2) ** 2
                    > 4 * MOST_COLUMNS
                ):
                    continue
                if (count := count + sum(map(len, self._roots(room // 2)))) > MOST_COLUMNS:
                    break
                blocks += [(product, roots, False) for roots in self._roots(room // 2)]
        return blocks

    def _products(self, degree: int) -> Iterator[tuple[Product, int]]:
        """Each with the degree that it leaves."""
        degrees = [int(g.total_degree()) for g in self._words.inequalities]
        level, count = list[tuple[Product, int]]([((), degree)]), 0
        while level and (count := count + len(level)) <= MOST_COLUMNS // 4:
            yield from (one for one in level if self._words.is_first_of_its_kind(one[0]))
            level = [
                ((*product, k), room - degrees[k])
                for product, room in level
                for k in range(product[-1] if product else 0, len(degrees))
                if degrees[k] <= room and (degrees[k] > 0 or not product)
            ]

    @cached_property
    def _constant(self) -> Roots:
        return Roots(np.zeros((1, 1), np.int64), np.ones((1, 1), int))

    def _roots_of_degree(self, degree: int) -> list[Roots]:
        codes, words = self._words.monomials(degree, self._is_form), self._words
        level, (i, j) = self._level, np.triu_indices(len(codes), 1)
        degrees = words.exponents(codes).sum(axis=1)
        apart = (degrees[j] - degrees[i]).astype(object)  # m_i level^apart - m_j
        up, down = np.maximum(apart, 0), np.maximum(-apart, 0)
        left, right = (
            level.numerator**a * level.denominator**b for a, b in ((up, down), (down, up))
        )
        signs = (-1,) if self._is_on_orthant else (-1, 1)
        pairs = np.vstack([np.column_stack([left, sign * right]) for sign in signs])
        roots = [Roots(codes[codes > 0, None], np.ones(((codes > 0).sum(), 1), int))]
        roots.append(Roots(np.tile(np.column_stack([codes[i], codes[j]]), (len(signs), 1)), pairs))
        others = [
            q
            for q in self._others
            if q.total_degree() == degree or (q.total_degree() < degree and not self._is_form)
        ]
        return roots + ([words.roots_of(others)] if others else [])

    @cached_property
    def _is_on_orthant(self) -> bool:
        return all(x in self._words.inequalities for x in self._ring.gens)

    @cached_property
    def _level(self) -> Fraction:
        """A common value of the variables at which the claim may be tight."""
        x = self._ring.gens[0]
        for p in (*self._words.equalities, self._own, *self._words.inequalities):
            diagonal = p.compose(*[x] * len(self._ring.gens))
            factors = packed.factors(diagonal) if diagonal != 0 else ()
            lines = (
                f.coeffs()
                for f, _ in sorted(factors, key=lambda pair: -pair[1])
                if f.total_degree() == 1 < len(f)
            )
            if zeros := [fraction(-b / a) for a, b in lines]:
                return next((t for t in zeros if t > 0), zeros[0])
        return Fraction(1)

    @cached_property
    def _others(self) -> list[Any]:
        gens, level = self._ring.gens, self._level
        listed = [f for p in self._listed if p != 0 and len(p) < 200 for f, _ in packed.factors(p)]
        listed += [
            g - k
            for g, k in combinations(
                [g for g in self._words.inequalities if g.total_degree() == 1 < len(g)][:6], 2
            )
        ]
        listed += [
            self._own.derivative(k) for k in range(len(gens)) if self._own.total_degree() == 2
        ]
        if len(gens) <= MOST_DIFFERENCES:
            lines = [a - b for a, b in combinations(gens, 2)]
            lines += [level.denominator * x - level.numerator for x in gens] * (not self._is_form)
            listed += [a * b for a, b in combinations_with_replacement(lines, 2)]
            for a, b, c in (one for one in permutations(gens, 3) if str(one[0]) < str(one[1])):
                listed += [
                    a + b - 2 * c,
                    a + b - c,
                    *((a - b) * (a + b - k * c) for k in (-1, 1, 2, 3)),
                ]
                listed.append((a - b) * (b - c) * (c - a))
        return [*{str(q): q for q in (primitive(q)[0] for q in listed if len(q) > 1)}.values()]
