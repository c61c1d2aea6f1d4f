"""The arrays behind a polynomial, and arithmetic on them.

Term k is values[k] / denominator * decision[k] * monomials[k]. This is the sparse matrix of
monomials by decisions in coordinate form; decision 0 is the constant 1.

Arithmetic is exact on exact terms, and rounds if any operand has floats. That is for the search
alone: a `Polynomial` makes its terms exact before it computes.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from sostools_py.algebra import monomials as mono, names, numbers, packed
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.numbers import Number
from sostools_py.arrays import Array
from sostools_py.errors import TooLargeError
from sostools_py.runtime.memory import fits, require_memory
from sostools_py.runtime.work import charge, record

MAX_DEGREE = 1000  # a monomial is stored as a row of that many factors
BYTES_PER_PRODUCT = 120  # keys, sort order and a Python integer, besides the factors
FEW_FACTORS = 200_000  # in all pairs of terms, up to which a product is not worth packing


class Terms(NamedTuple):
    """After `collect`, terms are distinct, nonzero and sorted by degree."""

    monomials: Monomials
    decisions: Array
    values: Array  # Python integers if exact, else floats
    denominator: int = 1

    @property
    def is_exact(self) -> bool:
        return self.values.dtype.hasobject

    def floats(self) -> Array:
        if not self.is_exact:
            return self.values
        try:
            return (self.values / self.denominator).astype(float)
        except OverflowError:
            raise TooLargeError(numbers.OUT_OF_RANGE) from None

    def numbers(self) -> list[Number]:
        if self.denominator == 1:
            return self.values.tolist()
        return [Fraction(value, self.denominator) for value in self.values]

    def take(self, which: Array) -> "Terms":
        return Terms(
            self.monomials[which], self.decisions[which], self.values[which], self.denominator
        )

    def rounded(self) -> "Terms":
        return Terms(self.monomials, self.decisions, self.floats())

    def exact(self) -> "Terms":
        if self.is_exact:
            return self
        return Terms(self.monomials, self.decisions, *numbers.pack_decimals(self.values))


def known(monomials: Monomials, values: Array, denominator: int = 1) -> Terms:
    """Terms without decisions."""
    return Terms(monomials, np.zeros(len(values), dtype=np.int32), values, denominator)


def labelled(monomials: Monomials) -> Terms:
    """The sum of decision k times monomial k. Its image under a linear map is that map's matrix."""
    return Terms(monomials, np.arange(len(monomials)), np.ones(len(monomials), dtype=object))


def constant(value: Number) -> Terms:
    if type(value) is int and value:
        return known(mono.ones(), np.array([value], dtype=object))
    values = [value] if value else []
    return known(mono.ones(len(values)), *numbers.pack(values))


def variable(index: int) -> Terms:
    return known(np.array([[index]], dtype=np.int32), np.array([1], dtype=object))


def collect(terms: Terms) -> Terms:
    """The normal form: like terms added, zeros dropped, the denominator reduced."""
    monomials, decisions, values, denominator = terms
    record(2e-5 + 1e-7 * len(values) * terms.is_exact)
    if len(values) > 1:
        order, is_first = sorting(monomials, decisions)
        values, starts = values[order], is_first.nonzero()[0]
        if len(starts) < len(values):
            values, order = np.add.reduceat(values, starts), order[starts]
        monomials, decisions = monomials.take(order, axis=0), decisions[order]
    return reduced(Terms(monomials, decisions, values, denominator))


def sorting(monomials: Monomials, decisions: Array) -> tuple[Array, Array]:
    """The order of the normal form, and in it whether each term is the first of its kind."""
    if np.count_nonzero(decisions):
        return mono.runs(mono.keys(np.concatenate([decisions[:, None], monomials], axis=1)))
    return mono.runs(mono.keys(monomials))


def reduced(terms: Terms) -> Terms:
    """The normal form of terms that are distinct and sorted."""
    monomials, decisions, values, denominator = terms
    if np.count_nonzero(values) < len(values):
        nonzero = values.astype(bool)
        monomials, decisions, values = monomials[nonzero], decisions[nonzero], values[nonzero]
    if not len(values):
        return constant(0)
    if denominator != 1 and (common := _common_divisor(values, denominator)) != 1:
        values, denominator = values // common, denominator // common
    if not values.dtype.hasobject and not np.isfinite(values).all():
        raise TooLargeError(numbers.OUT_OF_RANGE)
    return Terms(mono.trim(monomials), decisions, values, denominator)


def _common_divisor(values: Array, denominator: int) -> int:
    """A few values usually show that there is none."""
    common = math.gcd(denominator, *values[:: 1 + len(values) // 16].tolist())
    return common if common == 1 or len(values) < 16 else math.gcd(common, *values.tolist())


def add(parts: Sequence[Terms]) -> Terms:
    return collect(joined(parts)) if parts else constant(0)


def combinations(parts: Sequence[Terms], table: Array, denominator: int) -> list[Terms]:
    """For each row of integers over the denominator, the exact parts' sum with those weights."""
    whole, result = joined(parts), []
    owner = np.arange(len(parts)).repeat([len(part.values) for part in parts])
    are_units = whole.denominator == 1 and (whole.values == 1).all()
    order, is_first = sorting(whole.monomials, whole.decisions)
    whole, owner, normal = whole.take(order), owner[order], reduced if is_first.all() else collect
    record(1e-7 * table.size)
    for weights in table:
        used = weights.astype(bool)[owner].nonzero()[0]
        own, weights = (
            whole if len(used) == len(owner) else whole.take(used),
            weights[owner[used]],
        )
        if are_units:
            result.append(normal(Terms(own.monomials, own.decisions, weights, denominator)))
        else:
            result.append(normal(weigh(own, weights, denominator)))
    return result


def joined(parts: Sequence[Terms]) -> Terms:
    """All their terms, over one denominator and not collected."""
    if all(part.is_exact for part in parts):
        denominator = math.lcm(*{part.denominator for part in parts})
        require_room(sum(len(part.values) for part in parts), denominator)
        values = [
            p.values if p.denominator == denominator else p.values * (denominator // p.denominator)
            for p in parts
        ]
    else:
        denominator, values = 1, [part.floats() for part in parts]
    monomials = mono.stack([part.monomials for part in parts])
    decisions = np.concatenate([part.decisions for part in parts])
    return Terms(monomials, decisions, np.concatenate(values), denominator)


def require_room(count: int, denominator: int) -> None:
    """A sum of quotients by unrelated numbers has a common denominator as long as all of them."""
    if (length := denominator.bit_length() // 8) > BYTES_PER_PRODUCT:
        require_memory(
            2 * count * length,
            f"A sum of {count:,} terms over their common denominator",
            "Multiply by decimals instead of dividing, as in x * (1 / w).",
        )


def weigh(terms: Terms, weights: Array, denominator: int = 1) -> Terms:
    """Multiply term k by weights[k] / denominator. The result is not collected."""
    if terms.is_exact and weights.dtype == object:
        values = terms.values * weights
        return Terms(terms.monomials, terms.decisions, values, terms.denominator * denominator)
    factors = Terms(terms.monomials, terms.decisions, weights, denominator).floats()
    with np.errstate(over="ignore"):  # reported by collect
        return Terms(terms.monomials, terms.decisions, terms.floats() * factors)


def multiply(left: Terms, right: Terms) -> Terms:
    """The product, given that at most one side has decisions."""
    rows, columns = len(left.values), len(right.values)
    degree = left.monomials.shape[1] + right.monomials.shape[1]
    check_degree(degree)
    if long := packed_product(left, right):
        return long
    digits = (left.denominator.bit_length() + right.denominator.bit_length()) // 8  # in bytes
    if not fits(needed := rows * columns * (BYTES_PER_PRODUCT + 16 * degree + digits)):
        what = f"The product of polynomials with {rows:,} and {columns:,} terms"
        require_memory(needed, what, "Lower the degree or use fewer variables.")
    charge(2 * mono.WORK_PER_FACTOR * rows * columns * (degree + 8))
    is_square = left is right and rows > 1 and left.is_exact
    i, j = (
        np.triu_indices(rows) if is_square else np.divmod(np.arange(rows * columns), columns or 1)
    )
    product = Terms(
        mono.multiply(left.monomials.take(i, axis=0), right.monomials.take(j, axis=0)),
        left.decisions[i] + right.decisions[j],
        left.values[i],
        left.denominator,
    )
    if is_square:  # each pair once, and doubled
        return _product(
            product,
            np.append(right.values, 2 * right.values)[j + rows * (i < j)],
            right.denominator,
        )
    if _is_unit(left):
        return collect(product._replace(values=right.values[j], denominator=right.denominator))
    return (
        collect(product)
        if _is_unit(right)
        else _product(product, right.values[j], right.denominator)
    )


def _packing(left: Terms, right: Terms) -> tuple[packed.Ring, int] | None:
    """With a bound on the product's terms. None if a row for each pair of terms costs less."""
    rows, columns = len(left.values), len(right.values)
    factors = rows * columns * (left.monomials.shape[1] + right.monomials.shape[1] + 8)
    if factors <= FEW_FACTORS or min(rows, columns) < 3 or not (left.is_exact and right.is_exact):
        return None
    ring, by_rows = packed.Ring([left.monomials, right.monomials]), mono.WORK_PER_FACTOR * factors
    if ring.conversion_work(2 * (rows + columns)) > by_rows:
        return None
    most = packed.most_terms(ring.exponents(left.monomials), ring.exponents(right.monomials))
    most *= len(np.unique(left.decisions)) * len(np.unique(right.decisions))
    most = min(most, rows * columns)
    return (ring, most) if ring.conversion_work(most) <= by_rows else None


def product_size(left: Terms, right: Terms) -> int:
    """The rows of factors that `multiply` makes, or as many as would take it as long."""
    pairs = len(left.values) * len(right.values)
    return max(found[1], pairs // 100) if (found := _packing(left, right)) else pairs


def packed_product(left: Terms, right: Terms) -> Terms | None:
    """For factors that commute. None if it is not worth packing."""
    if not (found := _packing(left, right)):
        return None
    ring = found[0]
    product = ring.times(ring.pack(*left[:3]), ring.pack(*right[:3]), (_bits(left), _bits(right)))
    return collect(Terms(*ring.unpack(product), left.denominator * right.denominator))


def is_long_power(term_count: int, degree: int, exponent: int) -> bool:
    """Whether it may be worth packing. The count is of the terms in all powers up to this one."""
    if exponent < 3 or not degree:
        return False
    return mono.count_up_to(term_count, exponent) * (degree * exponent + 8) > FEW_FACTORS


def packed_power(base: Terms, exponent: int) -> Terms | None:
    """Of exact terms without decisions, whose factors commute. None if products cost less."""
    ring, degree = packed.Ring([base.monomials]), exponent * base.monomials.shape[1]
    exponents = ring.exponents(base.monomials)[:, ring.indices != names.IMAGINARY]
    ring.require_room(packed.least_terms(exponents, exponent), degree, 0)
    if ring.conversion_work(1) > mono.WORK_PER_FACTOR * (degree + 8) * exponent * 2:
        return None
    power = ring.power(ring.pack(*base[:3]), exponent)
    return collect(Terms(*ring.unpack(power), base.denominator**exponent))


def _bits(terms: Terms) -> int:
    return int(max(map(abs, terms.values))).bit_length()


def _is_unit(terms: Terms) -> bool:
    """Whether it is one term with the exact coefficient 1, which multiplies nothing."""
    return len(terms.values) == 1 and terms.is_exact and terms.values[0] == terms.denominator


def _product(terms: Terms, weights: Array, denominator: int) -> Terms:
    product = weigh(terms, weights, denominator)
    if not product.is_exact and not product.values.all():
        raise TooLargeError(numbers.OUT_OF_RANGE)  # underflow would drop the term silently
    return collect(product)


def check_degree(degree: int) -> None:
    if degree > MAX_DEGREE:
        raise TooLargeError(f"a degree of {degree:,} is above the limit of {MAX_DEGREE:,}")
