"""Exact arithmetic on polynomials with few terms, each held as a dictionary.

A call to numpy costs as much as a dozen terms do in Python, and most of what users write is
shorter than that. The results are those of `terms`, to which `as_terms` converts.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from sostools_py.algebra import names
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.terms import Terms, check_degree, require_room
from sostools_py.runtime.work import charge

# A term's factors, which are its row read backwards, and its decision.
Key: TypeAlias = tuple[tuple[int, ...], int]

CONSTANT: Key = ((), 0)
UNIT: Key = ((names.IMAGINARY,), 0)
MOST_TERMS = 100  # of a result, or of the pairs in a product; arrays are quicker above it
MOST_CONVERTED = 16  # terms, for which leaving the arrays and coming back still pays
WORK_PER_PAIR = 5e-7


class Short:
    """The sum of numerators[key] / denominator * key, in lowest terms and with no zeros.

    `is_real` promises that it holds neither 1j nor an operator. Without it, it may or may not.
    """

    __slots__ = ("denominator", "is_real", "numerators")
    is_exact = True

    def __init__(self, numerators: dict[Key, int], denominator: int, is_real: bool) -> None:
        if 0 in numerators.values():
            numerators = {key: value for key, value in numerators.items() if value}
        if denominator != 1 and (common := math.gcd(denominator, *numerators.values())) != 1:
            numerators = {key: value // common for key, value in numerators.items()}
            denominator //= common
        self.numerators, self.denominator, self.is_real = numerators, denominator, is_real

    @classmethod
    def of(cls, terms: Terms) -> "Short":
        """From exact terms."""
        numerators: dict[Key, int] = {}
        keys = zip(rows_of(terms.monomials), terms.decisions.tolist(), strict=True)
        for key, value in zip(keys, terms.values.tolist(), strict=True):
            numerators[key] = numerators.get(key, 0) + value
        return cls(numerators, terms.denominator, names.are_real(terms.monomials))

    def as_terms(self) -> Terms:
        rows = sorted([(len(row), row, d, v) for (row, d), v in self.numerators.items()])
        width, factors = rows[-1][0] if rows else 0, list[int]()
        for degree, row, _, _ in rows:
            factors += row[::-1] + (0,) * (width - degree)
        return Terms(
            np.array(factors, np.int32).reshape(len(rows), width),
            np.array([row[2] for row in rows], np.int32),
            np.array([row[3] for row in rows], object),
            self.denominator,
        )

    @property
    def degree(self) -> int:
        if not self.is_real:
            return max([len(row) - (names.IMAGINARY in row) for row, _ in self.numerators] or [0])
        return max([len(row) for row, _ in self.numerators], default=0)

    @property
    def variables(self) -> tuple[str, ...]:
        return names.names_of({index for row, _ in self.numerators for index in row})

    @property
    def has_decisions(self) -> bool:
        return any(decision for _, decision in self.numerators)

    def __neg__(self) -> "Short":
        negated = {key: -value for key, value in self.numerators.items()}
        return Short(negated, self.denominator, self.is_real)


def rows_of(monomials: Monomials) -> list[tuple[int, ...]]:
    """As they are written in a key."""
    return [tuple(row[row.count(0) :]) for row in monomials[:, ::-1].tolist()]


def add(parts: Sequence[Short]) -> Short:
    denominator, is_real = 1, True
    for part in parts:
        is_real = is_real and part.is_real
        if denominator % part.denominator:
            denominator = math.lcm(denominator, part.denominator)
    if len(parts) > 2:
        require_room(sum(len(part.numerators) for part in parts), denominator)
    total: dict[Key, int] = {}
    for part in parts:
        scale = denominator // part.denominator
        if scale == 1 and not total:
            total = part.numerators.copy()
            continue
        for key, value in part.numerators.items():
            total[key] = total.get(key, 0) + value * scale
    return Short(total, denominator, is_real)


def multiply(left: Short, right: Short) -> Short:
    """The product, given that at most one side has decisions."""
    charge(WORK_PER_PAIR * len(left.numerators) * len(right.numerators))
    if not (left.is_real and right.is_real):
        return _multiply_in_order(left, right)
    product: dict[Key, int] = {}
    degree = 0
    for (a, i), u in left.numerators.items():
        for (b, j), v in right.numerators.items():
            row = tuple(sorted(a + b)) if a and b else a or b
            key = row, i + j
            product[key] = product.get(key, 0) + u * v
            if len(row) > degree:
                degree = len(row)
    check_degree(degree)
    return Short(product, left.denominator * right.denominator, True)


def _multiply_in_order(left: Short, right: Short) -> Short:
    product: dict[Key, int] = {}
    seconds = [(*_factors(row), j, v) for (row, j), v in right.numerators.items()]
    for (row, i), u in left.numerators.items():
        a, first = _factors(row)
        for b, second, j, v in seconds:
            commuting = sorted(a + b)
            if commuting[1:2] == [names.IMAGINARY]:  # twice
                commuting, v = commuting[2:], -v
            key = (*commuting, *second, *first), i + j
            product[key] = product.get(key, 0) + u * v
    result = Short(product, left.denominator * right.denominator, False)
    check_degree(result.degree)
    return result


def _factors(row: tuple[int, ...]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Those that commute, and the letters."""
    count = len(row)
    while count and isinstance(names.symbol_of(row[count - 1]), names.Letter):
        count -= 1
    return row[:count], row[count:]


def power_of_term(term: Short, exponent: int) -> Short:
    """Of one real term without a decision."""
    (((row, _), value),) = term.numerators.items()
    power = {(tuple(sorted(row * exponent)), 0): value**exponent}
    return Short(power, term.denominator**exponent, True)


def differentiate(polynomial: Short, variable: int) -> Short:
    derivative = {}
    for (row, decision), value in polynomial.numerators.items():
        if variable in row:
            place = row.index(variable)
            derivative[row[:place] + row[place + 1 :], decision] = value * row.count(variable)
    return Short(derivative, polynomial.denominator, polynomial.is_real)
