"""Arrays of monomials.

A monomial is a row that lists its factors as variable indices, largest first, padded with zeros:
with x = 1 and y = 2, x^2 y is [2, 1, 1, 0]. A product is a concatenation and a sort, and storage
follows the degree, whatever the number of variables.
"""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import chain, combinations_with_replacement
from typing import Any, TypeAlias

import numpy as np

from sostools_py.algebra import names
from sostools_py.arrays import Array
from sostools_py.runtime.memory import fits, require_memory
from sostools_py.runtime.work import charge

Monomials: TypeAlias = Array  # (count, width) of int32

KEY_BITS = 62  # of an int64, into which a row's factors are packed for sorting
WIDE, TAGS = 12, 2  # columns: from which factors are packed together; that may hold tags instead
FEW_ROWS = 2000  # up to which one product with a vector makes the keys quickest
FEW_FACTORS = 200  # up to which a Python set finds the distinct ones quickest
REMEMBERED_FACTORS = 2000  # of a list of all monomials, which is then made only once
WORK_PER_FACTOR = 3e-8  # of making and sorting rows, which cannot be interrupted


def ones(count: int = 1) -> Monomials:
    """`count` copies of the monomial 1."""
    return np.zeros((count, 0), dtype=np.int32)


def degrees(monomials: Monomials) -> Array:
    return (monomials != 0).sum(axis=1)


def trim(monomials: Monomials) -> Monomials:
    """Drop the columns that hold only padding."""
    width = monomials.shape[1]
    while width and not np.count_nonzero(monomials[:, width - 1]):
        width -= 1
    return monomials if width == monomials.shape[1] else monomials[:, :width]


def tidy(factors: Array) -> Monomials:
    """Monomials from rows of factors in any order."""
    charge(WORK_PER_FACTOR * factors.size)
    rising = factors.copy(order="K")
    rising.sort(axis=1)
    return rising[:, ::-1]


def stack(parts: Sequence[Monomials]) -> Monomials:
    width = max([part.shape[1] for part in parts], default=0)
    result = np.zeros((sum(map(len, parts)), width), dtype=np.int32)
    start = 0
    for part in parts:
        result[start : start + len(part), : part.shape[1]] = part
        start += len(part)
    return result


def multiply(left: Monomials, right: Monomials) -> Monomials:
    """Products row by row."""
    if not right.shape[1]:
        return left
    return tidy(np.concatenate([left, right], axis=1)) if left.shape[1] else right


def outer(left: Monomials, right: Monomials) -> Monomials:
    """All products; left[i] * right[j] is row i * len(right) + j."""
    factors = left.size * len(right) + right.size * len(left)
    charge(WORK_PER_FACTOR * factors)
    if not fits(12 * factors):
        what = f"The table of products of {len(left):,} and {len(right):,} monomials"
        require_memory(12 * factors, what, "Lower the degree or use fewer variables.")
    tiled = right[None].repeat(len(left), axis=0).reshape(len(left) * len(right), right.shape[1])
    return multiply(left.repeat(len(right), axis=0), tiled)


def keys(rows: Array) -> Array:
    """One integer per row, equal for equal rows and increasing with the degree."""
    if not rows.size:
        return np.zeros(len(rows), dtype=np.int64)
    charge(WORK_PER_FACTOR * (rows.size + 8 * len(rows)))
    if is_wide := rows.shape[1] > WIDE:
        rows = _narrowed(rows)
    bits, used = max(1, int(rows.max()).bit_length()), 0
    if not is_wide and bits * rows.shape[1] <= KEY_BITS and len(rows) <= FEW_ROWS:
        return rows.dot(_place_values(bits, rows.shape[1]))
    result = np.zeros(len(rows), dtype=np.int64)
    for column in rows.T[::-1]:
        bits = max(1, int(column.max()).bit_length()) if is_wide else bits
        if used + bits > KEY_BITS:
            result = np.unique(result, return_inverse=True)[1]
            used = len(rows).bit_length()
        result = (result << bits) | column
        used += bits
    return result


@cache
def _place_values(bits: int, width: int) -> Array:
    return np.int64(1) << bits * np.arange(width, dtype=np.int64)


def runs(values: Array) -> tuple[Array, Array]:
    """The stable order that sorts them, and in that order whether each is the first of its kind."""
    order = values.argsort(kind="stable")
    ordered, is_first = values[order], np.empty(len(values), dtype=bool)
    is_first[:1] = True
    np.not_equal(ordered[1:], ordered[:-1], out=is_first[1:])
    return order, is_first


def _narrowed(rows: Array) -> Array:
    """Fewer columns that sort alike. At a high degree, there are few variables to tell apart."""
    factors = rows[:, TAGS:]
    is_top = factors == (top := int(factors.max()))
    if np.count_nonzero(is_top) == np.count_nonzero(factors):  # one variable: a bit for a factor
        packed = np.packbits(is_top, axis=1, bitorder="little")
        words = np.zeros((len(rows), -(-packed.shape[1] // 4) * 4), dtype=np.uint8)
        words[:, : packed.shape[1]] = packed
        return np.column_stack([rows[:, :TAGS], words.view("<u4").astype(np.int64)])
    is_used = np.zeros(top + 1, dtype=bool)
    is_used[factors] = True
    ranks = np.cumsum(is_used) - 1.0
    bits = max(1, int(ranks[-1]).bit_length())
    column, place = np.divmod(np.arange(factors.shape[1]), max(1, KEY_BITS // 2 // bits))
    weights = np.zeros((len(column), column[-1] + 1))
    weights[np.arange(len(column)), column] = 2.0 ** (bits * place)
    return np.column_stack([rows[:, :TAGS], (ranks[factors] @ weights).astype(np.int64)])


def unique(monomials: Monomials) -> tuple[Monomials, Array]:
    """The distinct monomials by increasing degree, and each row's position among them."""
    order, is_first = runs(keys(monomials))
    inverse = np.empty(len(order), dtype=np.intp)
    inverse[order] = is_first.cumsum() - 1
    return monomials.take(order[is_first], axis=0), inverse


def find(table: Monomials, wanted: Monomials) -> Array:
    """The position of each wanted monomial in a table of distinct ones, or -1."""
    if not len(table):
        return np.full(len(wanted), -1)
    both = keys(stack([table, wanted]))
    known, asked = both[: len(table)], both[len(table) :]
    order = known.argsort()
    position = order.take(known.searchsorted(asked, sorter=order), mode="clip")
    position[known[position] != asked] = -1
    return position


def variables_of(monomials: Monomials) -> tuple[str, ...]:
    """The names that occur, in natural order."""
    if monomials.size <= FEW_FACTORS:
        return names.names_of(set(monomials.ravel().tolist()))
    return names.names_of(np.bincount(monomials.ravel()).nonzero()[0].tolist())


def positions(monomials: Monomials, variables: Sequence[str]) -> Array:
    """Each factor as 1 + its place in `variables`; 0 for padding and for other variables."""
    indices = names.indices_of(variables)
    table = np.zeros(max(indices.tolist(), default=0) + 2, dtype=np.int32)
    table[indices] = np.arange(1, len(indices) + 1)
    return table.take(monomials, mode="clip")  # the last entry is for all later variables


def from_positions(places: Array, variables: Sequence[str]) -> Monomials:
    return tidy(np.append(np.int32(0), names.indices_of(variables))[places])


def name_order(monomials: Monomials) -> Array:
    """The permutation to 1, x, y, x^2, x*y, y^2, ...: an order that depends on names alone."""
    if not monomials.size:
        return np.arange(len(monomials))
    places = np.sort(positions(monomials, variables_of(monomials)), axis=1)
    return np.argsort(keys(places[:, ::-1]), kind="stable")


def from_exponents(exponents: Array, variables: Sequence[str]) -> Monomials:
    return repeated(names.indices_of(variables), exponents)


def repeated(indices: Array, exponents: Array) -> Monomials:
    """From a table with a column of exponents for each index."""
    totals = exponents.sum(axis=1)
    result = np.zeros((len(exponents), totals.max(initial=0)), dtype=np.int32)
    row, column = np.nonzero(exponents)
    factors = indices.astype(np.int32)[column].repeat(exponents[row, column])
    result[np.arange(result.shape[1]) < totals[:, None]] = factors
    return tidy(result)


def to_exponents(monomials: Monomials, variables: Sequence[str]) -> Array:
    """The dense (count, len(variables)) array of exponents."""
    return tally(positions(monomials, variables), len(variables))


def tally(places: Array, variable_count: int) -> Array:
    """How often each of 1, 2, ..., `variable_count` occurs in each row."""
    count, columns = len(places), variable_count + 1
    require_memory(
        8 * count * columns,
        f"A table of {count:,} monomials in {variable_count:,} variables",
        "Use fewer variables in one constraint.",
    )
    flat = places + columns * np.arange(count)[:, None]
    return np.bincount(flat.ravel(), minlength=count * columns).reshape(count, columns)[:, 1:]


def count_up_to(variable_count: int, degree: int) -> int:
    """The number of monomials of at most this degree."""
    return math.comb(variable_count + degree, degree) if degree >= 0 else 0


def graded(variables: Sequence[str], degree: int, min_degree: int = 0) -> Monomials:
    """All monomials with a degree in the range, in the order 1, x, y, x^2, x*y, y^2, ..."""
    count = count_up_to(len(variables), degree) - count_up_to(len(variables), min_degree - 1)
    if (factors := max(0, count * degree)) <= REMEMBERED_FACTORS:
        charge(WORK_PER_FACTOR * factors)
        return _few_graded(tuple(variables), degree, min_degree).copy()
    require_memory(
        24 * count * (degree + 1),
        f"A list of {count:,} monomials of degree {degree} in {len(variables)} variables",
        "Lower the degree or use fewer variables.",
    )
    charge(WORK_PER_FACTOR * factors)
    return _graded(variables, degree, min_degree)


def _graded(variables: Sequence[str], degree: int, min_degree: int) -> Monomials:
    indices = names.indices_of(variables).tolist()
    parts = [ones()] if min_degree <= 0 <= degree else []
    for d in range(max(min_degree, 1), degree + 1 if indices else 0):
        factors = chain.from_iterable(combinations_with_replacement(indices, d))
        parts.append(np.fromiter(factors, dtype=np.int32).reshape(-1, d))
    return np.sort(stack(parts), axis=1)[:, ::-1]


_few_graded = lru_cache(maxsize=256)(_graded)


def evaluate(places: Array, points: Array) -> Array:
    """The (..., count) values of monomials, given as `positions`, at (..., variables) points."""
    padded = np.concatenate([np.ones((*points.shape[:-1], 1), points.dtype), points], axis=-1)
    return padded[..., places].prod(axis=-1)


def to_portable(monomials: Monomials) -> tuple[Array, tuple[Any, ...]]:
    """The arguments of `from_positions`, which mean the same in every process."""
    is_unit = monomials == names.IMAGINARY
    variables: tuple[Any, ...] = variables_of(monomials * ~is_unit) + (1j,) * bool(is_unit.any())
    return positions(monomials, variables), variables
