"""Polynomials in operators, which do not commute, and with complex coefficients.

Their terms are arrays like any others. A row lists its letters in the order of the product. The
factors that commute with everything follow, largest first: real variables, and then 1j at most
once. So a row without letters and without 1j is an ordinary monomial, and coefficients stay real.
"""

from typing import Any

import numpy as np

from sostools_py.algebra import monomials as mono, names, terms
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.names import IMAGINARY, Letter, Symbol
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.runtime.memory import require_memory
from sostools_py.runtime.work import charge


def symbols_of(rows: Monomials) -> list[Symbol]:
    """Those that occur, in an order that depends on their names alone."""
    present = (names.symbol_of(index) for index in np.unique(rows).tolist() if index)
    return sorted(present, key=names.symbol_key)


def letters_of(rows: Monomials) -> list[Letter]:
    return [symbol for symbol in symbols_of(rows) if isinstance(symbol, Letter)]


def are_letters(rows: Monomials) -> Array:
    """Which factors are operators."""
    table = np.zeros(rows.max(initial=0) + 1, dtype=bool)
    table[names.indices_of(letters_of(rows))] = True
    return table[rows]


def name_order(rows: Monomials) -> Array:
    """The permutation into an order by length and then by names."""
    table, symbols = np.zeros(rows.max(initial=0) + 1, dtype=np.int32), symbols_of(rows)
    table[names.indices_of(symbols)] = np.arange(1, len(symbols) + 1)
    return np.lexsort([*table[rows].T[::-1], mono.degrees(rows)])


def tidy(factors: Array) -> tuple[Monomials, Array]:
    """Rows and signs from factors in the order of their product, with any padding between them."""
    charge(3 * mono.WORK_PER_FACTOR * factors.size)
    is_unit = factors == IMAGINARY
    count = is_unit.sum(axis=1)
    factors = np.where(is_unit & (is_unit.cumsum(axis=1) > count[:, None] % 2), 0, factors)
    order = np.where(are_letters(factors), np.iinfo(np.int32).min, -factors).argsort(kind="stable")
    return mono.trim(np.take_along_axis(factors, order, axis=1)), 1 - (count & 2)


def to_portable(rows: Monomials) -> tuple[Array, list[Any]]:
    """The arguments of `from_portable`, which mean the same in every process."""
    symbols: list[Any] = symbols_of(rows)
    return mono.positions(rows, symbols), symbols


def from_portable(places: Array, symbols: list[Any]) -> Monomials:
    return tidy(np.append(np.int32(0), names.indices_of(symbols))[places])[0]


def require_room_for_power(base: Terms, exponent: int) -> None:
    """Products of the longest words are all different, so their number is a power too."""
    rows = base.monomials
    letters = mono.trim(rows * np.isin(rows, names.indices_of(letters_of(rows))))
    longest = len({tuple(word) for word in letters.tolist() if word[-1]})
    require_memory(
        longest**exponent * (terms.BYTES_PER_PRODUCT + 4 * exponent * letters.shape[1]),
        f"A power of operators with the exponent {exponent:,}",
        "Lower the exponent.",
    )


def multiply(left: Terms, right: Terms) -> Terms:
    """The product, given that at most one side has decisions."""
    rows, columns = len(left.values), len(right.values)
    width = left.monomials.shape[1] + right.monomials.shape[1]
    terms.check_degree(width - 2)  # 1j has no degree
    require_memory(
        rows * columns * (terms.BYTES_PER_PRODUCT + 40 * width),
        f"The product of polynomials with {rows:,} and {columns:,} terms",
        "Lower the degree or use fewer variables.",
    )
    i, j = np.divmod(np.arange(rows * columns), columns or 1)
    factors = np.concatenate([left.monomials[i], right.monomials[j]], axis=1)
    pairs = Terms(factors, left.decisions[i] + right.decisions[j], left.values[i], left.denominator)
    return collect(terms.weigh(pairs, right.values[j], right.denominator))


def adjoint(polynomial: Terms) -> Terms:
    """Each word reversed, with the adjoints of its letters, and -1j for 1j."""
    rows = polynomial.monomials
    table, letters = np.arange(rows.max(initial=0) + 1, dtype=np.int32), letters_of(rows)
    table[names.indices_of(letters)] = names.indices_of(letter.adjoint for letter in letters)
    values = np.where((rows == IMAGINARY).any(axis=1), -polynomial.values, polynomial.values)
    return collect(polynomial._replace(monomials=table[rows[:, ::-1]], values=values))


def collect(products: Terms) -> Terms:
    """The normal form of terms whose factors are only in the order of their products."""
    rows, signs = tidy(products.monomials)
    values = np.where(signs < 0, -products.values, products.values)
    return terms.collect(products._replace(monomials=rows, values=values))
