"""The algebra of the Chebyshev basis, which stays well conditioned on [-1, 1] at any degree.

For a Chebyshev variable, the exponent k stands for T_k, where T_k(cos t) = cos(k t).
Products follow from T_a T_b = (T_(a+b) + T_|a-b|) / 2.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from sostools_py.algebra import monomials as mono, names, terms
from sostools_py.algebra.interface import POWERS, Products
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.runtime.work import charge


@dataclass(frozen=True)
class Chebyshev:
    """Chebyshev polynomials in the listed variables, and plain powers in the others."""

    variables: tuple[str, ...]
    name: ClassVar[str] = "Chebyshev"
    is_monomial: ClassVar[bool] = False

    def basis(self, variables: Sequence[str], degree: int, min_degree: int = 0) -> Monomials:
        """A power is a sum of lower T_k too, so none of those can be left out."""
        return mono.graded(variables, degree)

    def product(self, left: Monomials, right: Monomials) -> Products:
        source, result, halvings = POWERS.product(left, right)
        for index in map(names.index_of, self.variables if left.size and right.size else ()):
            shared = np.minimum((left == index).sum(axis=1), (right == index).sum(axis=1))[source]
            split = np.flatnonzero(shared)
            matches = result[split] == index
            removed = matches & (matches.cumsum(axis=1) <= 2 * shared[split, None])
            halvings[split] += 1
            result = np.concatenate([result, mono.tidy(np.where(removed, 0, result[split]))])
            source = np.append(source, source[split])
            halvings = np.append(halvings, halvings[split])
        return Products(source, result, halvings)

    def multiply(self, left: Terms, right: Terms) -> Terms:
        columns = len(right.values)
        i, j = np.divmod(np.arange(len(left.values) * columns), max(columns, 1))
        pairs = terms.weigh(left.take(i), right.values[j], right.denominator)
        return self.product(pairs.monomials, right.monomials[j]).weighted(pairs)

    def from_powers(self, polynomial: Terms) -> Terms:
        return _converted(polynomial, self.variables, _power_in_chebyshev)

    def to_powers(self, polynomial: Terms) -> Terms:
        return _converted(polynomial, self.variables, _chebyshev_in_powers)

    def at_cosines(self, variable: str, degree: int, angles: Array) -> Array:
        if variable not in self.variables:
            return POWERS.at_cosines(variable, degree, angles)
        return np.cos(np.arange(degree + 1)[:, None] * angles)


def _converted(
    polynomial: Terms, variables: Sequence[str], conversion: Callable[[int], tuple[Array, int]]
) -> Terms:
    """Large terms cancel here, so it is done exactly."""
    current = polynomial.exact()
    for index in names.indices_of(variables):
        powers = (current.monomials == index).sum(axis=1)
        size = int(powers.max(initial=0)) + 1
        charge(1e-6 * size**2 + mono.WORK_PER_FACTOR * powers.sum() * (size + 8))
        table, denominator = conversion(size)
        source, new_power = np.nonzero((table != 0)[powers])
        current = terms.weigh(current.take(source), table[powers[source], new_power], denominator)
        matches = current.monomials == index
        lowered = np.where(
            matches & (matches.cumsum(axis=1) > new_power[:, None]), 0, current.monomials
        )
        current = terms.collect(current._replace(monomials=mono.tidy(lowered)))
    return current


@lru_cache(maxsize=16)
def _power_in_chebyshev(size: int) -> tuple[Array, int]:
    """Row k is x^k, over one denominator, from 2 x T_j = T_(j+1) + T_|j-1|."""
    table = np.zeros((size, size + 1), dtype=object)
    table[0, 0] = 2 ** (size - 1)
    for k in range(1, size):
        half = table[k - 1, :k] // 2
        table[k, 1 : k + 1] = half
        table[k, : k - 1] += half[1:]
        table[k, 1] += half[0]
    return table[:, :size], 2 ** (size - 1)


@lru_cache(maxsize=16)
def _chebyshev_in_powers(size: int) -> tuple[Array, int]:
    """Row k is T_k = 2 x T_(k-1) - T_(k-2)."""
    table = np.eye(size, dtype=int).astype(object)
    for k in range(2, size):
        table[k, 1:] = 2 * table[k - 1, :-1]
        table[k] -= table[k - 2]
    return table, 1
