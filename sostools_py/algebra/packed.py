"""Exact products and powers of long polynomials in few variables, computed by FLINT.

`terms` writes out a row of factors for every pair of terms. Where many pairs give one monomial, or
the rows are long, it is far cheaper to pack the exponents into words, and to make rows only for the
terms of the result. A decision's number is the exponent of one more variable, since at most one
factor of a product has decisions. 1j is a variable too, and results are reduced by 1j^2 = -1.
"""

import math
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
