"""Ranges of the variables that a set's constraints imply.

They are found in floating point by interval propagation and linear programming. They guide
scaling and widen safety margins; no relaxation takes them as constraints.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby

import numpy as np
from scipy import sparse

from sostools_py.algebra import Polynomial
from sostools_py.algebra import monomials as mono
from sostools_py.algebra.semialgebraic import SemialgebraicSet
from sostools_py.arrays import Array

PROPAGATION_ROUNDS = 4
MAX_LP_VARIABLES = 60  # two linear programs per variable
MAX_PROPAGATED_TERMS = 20_000
INF = float("inf")

Interval = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Ranges:
    low: Array
    high: Array

    @property
    def is_bounded(self) -> Array:
        return np.isfinite(self.low) & np.isfinite(self.high)


def implied_ranges(region: SemialgebraicSet, variables: Sequence[str]) -> Ranges:
    diagonals = [matrix[i, i] for matrix in region.matrices for i in range(len(matrix))]
    both_ways = [side for h in region.equalities for side in (h, -h)]
    nonnegative = [*region.inequalities, *region.positive, *diagonals, *both_ways]
    columns = {name: k for k, name in enumerate(variables)}
    split = [
        _SplitPolynomial(g, columns)
        for g in nonnegative
        if g.degree and len(g.terms.values) <= MAX_PROPAGATED_TERMS
    ]
    box: list[Interval] = [(-INF, INF)] * len(variables)
    for round_number in range(PROPAGATION_ROUNDS):
        before = list(box)
        for polynomial in split:
            polynomial.tighten(box)
        if round_number == 1:
            _tighten_by_lp([g for g in nonnegative if g.degree == 1], variables, box)
        elif round_number > 1 and box == before:
            break
    low, high = np.array(box).reshape(-1, 2).T
    return Ranges(np.minimum(low, high), np.maximum(low, high))


class _SplitPolynomial:
    """g as a constant, one univariate polynomial per variable, and mixed terms."""

    def __init__(self, g: Polynomial, columns: dict[str, int]) -> None:
        present = g.variables
        index = [columns[name] for name in present]
        self.constant = 0.0
        self.univariate: dict[int, Array] = {}
        self.mixed: list[tuple[float, list[tuple[int, int]]]] = []
        places = mono.positions(g.terms.monomials, present).tolist()
        for value, row in zip(g.terms.floats().tolist(), places, strict=True):
            powers = [(index[k - 1], len(list(run))) for k, run in groupby(row) if k]
            if not powers:
                self.constant = value
            elif len(powers) > 1:
                self.mixed.append((value, powers))
            else:
                column, power = powers[0]
                self.univariate.setdefault(column, np.zeros(g.degree + 1))[power] = value
        self.univariate = {k: np.trim_zeros(c, "b")[::-1] for k, c in self.univariate.items()}
        self.quadratic = _ellipsoid(g, present, index) if self.mixed and g.degree == 2 else {}

    def tighten(self, box: list[Interval]) -> None:
        for column, (low, high) in self.quadratic.items():
            box[column] = (max(box[column][0], low), min(box[column][1], high))
        rest = self.constant + sum(
            _term_maximum(value, powers, box) for value, powers in self.mixed
        )
        maxima = {k: _maximum(c, box[k]) for k, c in self.univariate.items()}
        unlimited = [k for k, value in maxima.items() if value == INF]
        if rest == INF or len(unlimited) > 1:
            return
        rest += sum(value for value in maxima.values() if value < INF)
        for k in unlimited or maxima:
            slack = rest if unlimited else rest - maxima[k]
            low, high = _where_nonnegative(self.univariate[k], slack, box[k])
            box[k] = (max(box[k][0], low), min(box[k][1], high))


def _ellipsoid(g: Polynomial, present: Sequence[str], index: list[int]) -> dict[int, Interval]:
    """The bounding box of g >= 0 for a strictly concave quadratic."""
    places = mono.positions(g.terms.monomials, present)
    form = np.zeros((len(present) + 1,) * 2)
    np.add.at(form, (places[:, 0], places[:, 1]), g.terms.floats() / 2)
    form = form + form.T
    try:
        np.linalg.cholesky(-form[1:, 1:])
        inverse = np.linalg.inv(-form[1:, 1:])
    except np.linalg.LinAlgError:
        return {}
    centre = inverse @ form[0, 1:]
    radii = np.sqrt(abs((form[0, 0] + form[0, 1:] @ centre) * inverse.diagonal()))
    return {k: (c - r, c + r) for k, c, r in zip(index, centre, radii, strict=True)}


def _real_roots(coefficients: Array) -> list[float]:
    if len(coefficients) < 3:
        return [float(-coefficients[1] / coefficients[0])] if len(coefficients) == 2 else []
    return list(_by_eigenvalues(*coefficients.tolist()))


@lru_cache(maxsize=256)
def _by_eigenvalues(*coefficients: float) -> tuple[float, ...]:
    """Cached: a ball or a box asks for the same roots for each variable, in each round."""
    with np.errstate(all="ignore"):
        if not np.isfinite(np.divide(coefficients, coefficients[0])).all():
            return ()
        roots = np.roots(coefficients)
    return tuple(sorted(roots.real[abs(roots.imag) <= 1e-6 * abs(roots)].tolist()))


def _value(coefficients: Array, x: float) -> float:
    result = float(coefficients[0])
    for coefficient in coefficients[1:].tolist():  # Python floats overflow to inf without warning
        result = result * x + coefficient
    return result


def _maximum(coefficients: Array, interval: Interval) -> float:
    low, high = interval
    critical = _real_roots(np.polyder(coefficients)) if len(coefficients) > 2 else []
    candidates = [low, high, *(x for x in critical if low < x < high)]
    return max(_value(coefficients, x) for x in candidates)


def _where_nonnegative(coefficients: Array, constant: float, interval: Interval) -> Interval:
    shifted = np.append(coefficients[:-1], constant)
    inside = [root for root in _real_roots(shifted) if interval[0] <= root <= interval[1]]
    inside += [end for end in interval if _value(shifted, end) >= 0]
    return (min(inside), max(inside)) if inside else interval


def _term_maximum(value: float, powers: list[tuple[int, int]], box: list[Interval]) -> float:
    low = high = value
    for column, power in powers:
        with np.errstate(over="ignore"):
            ends = (np.array(box[column]) ** power).tolist()
        if box[column][0] < 0 < box[column][1]:
            ends.append(0.0)
        products = [a * b if a and b else 0.0 for a in (low, high) for b in ends]
        low, high = min(products), max(products)
    return high


def _tighten_by_lp(linear: list[Polynomial], variables: Sequence[str], box: list[Interval]) -> None:
    coupling = [g for g in linear if len(g.variables) > 1]
    if len(coupling) < 2 or len(variables) > MAX_LP_VARIABLES:
        return
    from scipy.optimize import linprog

    rows = linear_rows(coupling, variables).toarray()
    rows /= abs(rows[:, 1:]).max(axis=1, keepdims=True)
    for column in np.flatnonzero(rows[:, 1:].any(axis=0)):
        ends = list(box[column])
        for side, sign in enumerate((1.0, -1.0)):
            cost = sign * (np.arange(len(variables)) == column)
            answer = linprog(cost, -rows[:, 1:], rows[:, 0], bounds=box)
            if answer.status == 0:
                ends[side] = sign * answer.fun
        box[column] = (min(ends), max(ends))


def linear_rows(linear: Sequence[Polynomial], variables: Sequence[str]) -> sparse.csr_array:
    """One row per polynomial of degree <= 1: its constant, then its coefficients."""
    columns = mono.positions(mono.stack([g.terms.monomials for g in linear]), variables).sum(axis=1)
    rows = np.arange(len(linear)).repeat([len(g.terms.values) for g in linear])
    values = np.concatenate([g.terms.floats() for g in linear])
    return sparse.csr_array((values, (rows, columns)), shape=(len(linear), len(variables) + 1))
