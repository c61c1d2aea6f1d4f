"""Boxes that hold a set, by interval propagation with isolated real roots.

An inequality g >= 0 is split into one univariate polynomial per variable, and mixed terms. With
all parts but one at their maxima, the one that is left limits its variable. Ends are floats that
are rounded outwards; everything between them is rational or ball arithmetic.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from itertools import groupby
from typing import Any

import numpy as np
from flint import arb, arb_mat, fmpq, fmpq_poly

from sostools_py.algebra import monomials as mono, names
from sostools_py.algebra.intervals import term_span
from sostools_py.algebra.roots import outward, rational, real_roots
from sostools_py.expressions import Constraint, Polynomial
from sostools_py.kernel.definite import is_semidefinite
from sostools_py.kernel.door import rule
from sostools_py.kernel.scope import are_among
from sostools_py.kernel.theorem import FloatInterval, Holds, Scope, proved, require
from sostools_py.runtime.memo import recent
from sostools_py.runtime.precision import working_precision
from sostools_py.runtime.work import charge

LINE: FloatInterval = (-math.inf, math.inf)
ROUNDS = 3  # of propagation; stopping early only leaves the box wider
MOST_TERMS, HIGHEST_DEGREE = 20_000, 100  # of an inequality worth its time; skipping one is sound
PRECISION = 192  # bits; less would only widen the box


@rule
def combined(scope: Scope, weighted: Sequence[tuple[Fraction, Polynomial]]) -> Holds:
    """A nonnegative combination of known inequalities is one too."""
    known = scope.known.inequalities + scope.known.positive
    require(are_among([g for _, g in weighted], known), "an inequality is not given")
    require(all(weight >= 0 for weight, _ in weighted), "a weight is negative")
    total = Polynomial.sum(g * weight for weight, g in weighted)
    return proved(Holds, region=scope.region, claim=Constraint(total, ">="))


@rule
def enclosed(scope: Scope, lemmas: Sequence[Holds] = ()) -> Scope:
    """The scope with its box tightened by the known constraints and the lemmas."""
    known = scope.known
    for lemma in lemmas:
        require(lemma.region is scope.region, "a lemma is about another set")
        require(lemma.claim.relation in (">=", ">"), "a lemma is no inequality")
    inequalities = [*(lemma.claim.polynomial for lemma in lemmas), *known.inequalities]
    inequalities += [*known.positive, *known.equalities, *(-h for h in known.equalities)]
    inequalities += [matrix[i, i] for matrix in known.matrices for i in range(len(matrix))]
    box: dict[str, FloatInterval] = defaultdict(lambda: LINE, scope.box)
    with working_precision(PRECISION):
        splits = [
            _Split(g)
            for g in inequalities
            if 0 < g.degree <= HIGHEST_DEGREE and len(g.terms.values) <= MOST_TERMS
        ]
        for _ in range(ROUNDS):
            before = dict(box)
            for split in splits:
                split.tighten(box)
            if box == before:
                break
    return proved(Scope, region=scope.region, known=known, values=scope.values, box=dict(box))


class _Split:
    def __init__(self, g: Polynomial) -> None:
        charge()
        terms, self.constant = g.terms.exact(), 0
        self.mixed: list[tuple[int, list[tuple[str, int]]]] = []
        single: dict[str, list[int]] = defaultdict(lambda: [0] * (g.degree + 1))
        for value, row in zip(terms.values.tolist(), terms.monomials.tolist(), strict=True):
            powers = [(names.name_of(k), len(list(run))) for k, run in groupby(row) if k]
            if len(powers) > 1:
                self.mixed.append((value, powers))
            elif powers:
                single[powers[0][0]][powers[0][1]] = value
            else:
                self.constant = value
        self.single = {name: tuple(values) for name, values in single.items()}
        self.ellipsoid = _ellipsoid(g) if self.mixed and g.degree == 2 else {}

    def tighten(self, box: dict[str, FloatInterval]) -> None:
        charge()
        for name, (low, high) in self.ellipsoid.items():
            box[name] = (max(box[name][0], low), min(box[name][1], high))
        mixed = [_term_maximum(value, powers, box) for value, powers in self.mixed]
        maxima = {name: _maximum(values, box[name]) for name, values in self.single.items()}
        unlimited = [name for name, value in maxima.items() if value is None]
        if any(value is None for value in mixed) or len(unlimited) > 1:
            return
        total = sum((v for v in (*mixed, *maxima.values()) if v is not None), fmpq(self.constant))
        for name in unlimited or maxima:
            others = total if unlimited else total - maxima[name]
            box[name] = _where_nonnegative((others, *self.single[name][1:]), box[name])


def _at(polynomial: fmpq_poly, end: float) -> Any:
    """The value, or at an infinite end a number with the sign of the limit."""
    if math.isfinite(end):
        return polynomial(rational(end))
    return polynomial.leading_coefficient() * (1 if end > 0 else -1) ** polynomial.degree()


@recent(1024)
def _maximum(coefficients: tuple[int, ...], interval: FloatInterval) -> Any:
    """A rational upper bound of a polynomial that is not constant; None if it has none."""
    polynomial = fmpq_poly(list(coefficients))
    if any(math.isinf(end) and _at(polynomial, end) > 0 for end in interval):
        return None
    values = [_at(polynomial, end) for end in interval if math.isfinite(end)]
    for root in real_roots(polynomial.derivative()):
        low, high = outward(root)
        if low <= interval[1] and high >= interval[0]:
            is_exact = isinstance(root, fmpq)
            values.append(polynomial(root) if is_exact else polynomial.numer()(root).upper().fmpq())
    return max(values)


@recent(1024)
def _where_nonnegative(coefficients: tuple[Any, ...], interval: FloatInterval) -> FloatInterval:
    """The outermost points where it is >= 0 are roots or ends. With none, the set is empty."""
    polynomial = fmpq_poly(list(coefficients))
    places = [end for end in interval if _at(polynomial, end) >= 0]
    for low, high in map(outward, real_roots(polynomial)):
        if low <= interval[1] and high >= interval[0]:
            places += [max(low, interval[0]), min(high, interval[1])]
    return (min(places), max(places)) if places else interval


def _term_maximum(value: int, powers: list[tuple[str, int]], box: dict[str, FloatInterval]) -> Any:
    highest = term_span(Fraction(value), powers, box)[1]
    return None if highest == math.inf else fmpq(*highest.as_integer_ratio())


def _ellipsoid(g: Polynomial) -> dict[str, FloatInterval]:
    """For A definite, k + 2 b'x - x'Ax >= 0 gives (x - m)_i^2 <= (k + b'm) inv(A)_ii; A m = b."""
    variables, terms = g.variables, g.terms.exact()
    places = mono.positions(terms.monomials, variables)
    if (places[:, 0] == places[:, 1])[places[:, 1] > 0].sum() < len(variables):
        return {}
    form = np.zeros((len(variables) + 1,) * 2, dtype=object)
    form[places[:, 0], places[:, 1]] = terms.values
    form = form + form.T
    if not is_semidefinite(-form[1:, 1:]):
        return {}
    try:
        inverse = arb_mat((-form[1:, 1:]).tolist()).inv()
    except ZeroDivisionError:
        return {}
    centre = inverse * arb_mat(form[1:, :1].tolist())
    height = abs((arb_mat(form[:1, 1:].tolist()) * centre)[0, 0] + form[0, 0])
    radii = [abs(height * inverse[i, i]).upper().sqrt().upper() for i in range(len(variables))]
    return {name: outward(centre[i, 0] + arb(0, 1) * radii[i]) for i, name in enumerate(variables)}
