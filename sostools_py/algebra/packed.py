"""Exact arithmetic at high degrees, done by FLINT and charged for before it starts.

`terms` writes out a row of factors for every pair of terms. Where many pairs give one monomial, or
the rows are long, it is far cheaper to pack the exponents into words, and to make rows only for the
terms of the result. A decision's number is the exponent of one more variable, since at most one
factor of a product has decisions. 1j is a variable too, and results are reduced by 1j^2 = -1.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from sostools_py.algebra import monomials as mono, names
from sostools_py.algebra.monomials import Monomials
from sostools_py.arrays import Array
from sostools_py.runtime.imports import uninterrupted
from sostools_py.runtime.memory import require_memory
from sostools_py.runtime.work import charge

WORK_PER_PAIR = 1e-8, 1e-9  # in FLINT: for a pair of terms, and for a pair of their words
WORK_PER_TERM = 1.5e-6, 3e-7  # into FLINT or out of it: for a term, and for each of its exponents
BYTES_PER_TERM = 200, 60  # in the same way, as Python's objects
BYTES_PER_FACTOR = 16  # of the result's rows, with the copies that sorting makes
WORK_PER_WORD = 2e-8  # of a product of long integers, for its length to the power 1.3
NARROW, SHORT_BITS = 48, 4000  # factors in a row and their length, up to which Python is quick
FACTOR_WORK = 3e-7  # of factoring in one variable, for each square of the degree
FACTORED_DEGREE = 48  # above it, factoring in several variables may take minutes without a stop
ADVICE = "Lower the degree or use fewer variables."


class Ring:
    """Polynomials over the integers in the variables of some monomials, which must commute."""

    def __init__(self, monomials: Sequence[Monomials]) -> None:
        used = np.bincount(np.concatenate([[0], *(rows.ravel() for rows in monomials)]))
        self.indices = used.nonzero()[0][1:]

    def exponents(self, monomials: Monomials) -> Array:
        return mono.tally(np.searchsorted(self.indices, monomials, "right"), len(self.indices))

    def conversion_work(self, count: int) -> float:
        return count * (WORK_PER_TERM[0] + WORK_PER_TERM[1] * len(self.indices))

    def pack(self, monomials: Monomials, decisions: Array, values: Array) -> Any:
        with uninterrupted():
            from flint import fmpz_mpoly_ctx

        charge(self.conversion_work(len(values)))
        table = np.column_stack([self.exponents(monomials), decisions])
        summed: dict[tuple[int, ...], int] = {}
        for row, value in zip(map(tuple, table.tolist()), values.tolist(), strict=True):
            summed[row] = summed.get(row, 0) + value
        return fmpz_mpoly_ctx.get(("x", table.shape[1]), "lex").from_dict(summed)

    def unpack(self, polynomial: Any) -> tuple[Monomials, Array, Array]:
        """Distinct monomials and decisions, in no order, and their values."""
        count = len(polynomial)
        self.require_room(count, int(max(polynomial.degrees()[:-1], default=0)), 0)
        charge(self.conversion_work(count))
        listed = (int(exponent) for row in polynomial.monoms() for exponent in row)
        table = np.fromiter(listed, np.int64).reshape(count, len(self.indices) + 1)
        self.require_room(count, int(table[:, :-1].sum(axis=1).max(initial=0)), 0)
        values = np.array([*map(int, polynomial.coeffs())], dtype=object)
        return mono.repeated(self.indices, table[:, :-1]), table[:, -1].astype(np.int32), values

    def require_room(self, count: int, degree: int, bits: int) -> None:
        each = BYTES_PER_TERM[0] + BYTES_PER_TERM[1] * len(self.indices) + bits // 4
        what = f"A polynomial of degree {degree:,} with {count:,} terms"
        require_memory(count * (each + BYTES_PER_FACTOR * degree), what, ADVICE)

    def times(self, left: Any, right: Any, bits: tuple[int, int]) -> Any:
        """`bits` are about those of each side's longest coefficient."""
        pairs = len(left) * len(right)
        box = math.prod(
            int(a + b) + 1 for a, b in zip(left.degrees(), right.degrees(), strict=True)
        )
        require_memory(
            min(pairs, abs(box)) * (32 + 2 * len(self.indices) + sum(bits) // 8),
            f"The product of polynomials with {len(left):,} and {len(right):,} terms",
            ADVICE,
        )
        words = (1 + bits[0] // 64) * (1 + bits[1] // 64)
        charge(pairs * (WORK_PER_PAIR[0] + WORK_PER_PAIR[1] * words))
        product = left * right
        if names.IMAGINARY in self.indices[:1]:
            return product % (product.context().gen(0) ** 2 + 1)
        return product

    def power(self, base: Any, exponent: int) -> Any:
        """Multiplying by the base beats squaring long halves, and can be stopped at each step."""
        growth = math.log2(max(1, sum(abs(int(value)) for value in base.coeffs())))
        result = base
        for done in range(1, exponent):
            self.require_room(len(result), int(result.total_degree()), int(done * growth))
            result = self.times(result, base, (int(done * growth), int(growth)))
        return result


def composed(polynomial: Any, *images: Any) -> Any:
    """FLINT's substitution, which expands each term by itself and cannot be stopped."""
    sizes = [max(1, len(image)) for image in images]
    degree = max(0, int(polynomial.total_degree()))
    most = mono.count_up_to(len(images), degree * max(int(g.total_degree()) for g in images))
    expanded = sum(
        min(
            most,
            math.prod(mono.count_up_to(n - 1, int(k)) for n, k in zip(sizes, row, strict=True)),
        )
        for row in polynomial.monoms()
    )
    require_memory(min(most, expanded) * (32 + degree), "A change of variables", ADVICE)
    charge(min(expanded, 10**30) * WORK_PER_PAIR[0] * (1 + degree) * (1 + degree / 64))
    return polynomial.compose(*images)


def factors(polynomial: Any) -> list[tuple[Any, int]]:
    """With their powers. At a high degree in several variables, they are only free of squares."""
    degree, count = int(polynomial.total_degree()), sum(d > 0 for d in polynomial.degrees())
    if degree <= FACTORED_DEGREE or len(polynomial) == 1:
        return list(polynomial.factor()[1])
    charge(FACTOR_WORK * degree**2)
    return list((polynomial.factor() if count == 1 else polynomial.factor_squarefree())[1])


def products(integers: Array, places: Array) -> Array:
    """integers[places].prod(axis=1), with a repeated factor taken as a power.

    The first integer is the common denominator, so the others are about as long.
    """
    if places.shape[1] <= NARROW and int(integers[0]).bit_length() <= SHORT_BITS:
        return integers[places].prod(axis=1)
    with uninterrupted():
        from flint import fmpz

    listed, result = [fmpz(int(value)) for value in integers], np.empty(len(places), dtype=object)
    words = 1 + places.shape[1] * max(value.bit_length() for value in listed) / 64
    for k, row in enumerate(places.tolist()):
        charge(WORK_PER_WORD * words**1.3)
        result[k] = int(math.prod(listed[place] ** count for place, count in Counter(row).items()))
    return result


def most_terms(left: Array, right: Array) -> int:
    """A bound on the monomials in a product, from the two tables of exponents."""
    box = math.prod((np.ptp(left, axis=0) + np.ptp(right, axis=0) + 1).tolist())
    degrees, count = (left.sum(axis=1), right.sum(axis=1)), left.shape[1]
    low, high = sum(int(d.min()) for d in degrees), sum(int(d.max()) for d in degrees)
    shell = mono.count_up_to(count, high) - mono.count_up_to(count, low - 1)
    return int(min(len(left) * len(right), box, shell))


def least_terms(exponents: Array, power: int) -> int:
    """Of a power in which nothing cancels: it holds that power of a simplex among the exponents."""
    steps = (exponents - exponents[0]).astype(float)
    return mono.count_up_to(int(np.linalg.matrix_rank(steps.T @ steps)), power)
