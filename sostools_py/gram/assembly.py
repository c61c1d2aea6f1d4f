"""The coefficient equations of one identity: one per monomial.

    sum(C * the Gram class sums) + sum(h * t) - (the target's decisions) = its known part

Every column is a monomial times a known polynomial, its weight. So every entry is a coefficient of
a weight times a fixed factor, and where each one goes follows from the monomials alone. That
pattern is filled with floats for a solver, and with rationals for rounding.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sostools_py.algebra import monomials as mono, words
from sostools_py.algebra.interface import Algebra, RealAlgebra, StarAlgebra
from sostools_py.algebra.monomials import Monomials
from sostools_py.arrays import Array
from sostools_py.gram.bases import Block
from sostools_py.runtime.work import Work


class Pattern(NamedTuple):
    """Entry k of a sparse matrix is a coefficient times a factor, which it gives by number."""

    rows: Array
    columns: Array
    sources: Array
    factors: Array

    @classmethod
    def joined(cls, pieces: Sequence["Pattern"]) -> "Pattern":
        none = np.zeros(0, dtype=np.int32)
        empty = cls(none, none, none, none.astype(np.int8))
        return cls(*map(np.concatenate, zip(empty, *pieces, strict=True)))


@dataclass(frozen=True, eq=False)
class Assembled:
    """Coefficients are numbered through all the weights of all the multipliers."""

    monomials: Monomials  # of the rows
    classes: list[Array]  # per Gram block, the class of each entry
    cone: Pattern  # columns are classes, numbered through all blocks
    ideal: Pattern  # columns are the coefficients of the multipliers t, block after block
    target_rows: Array  # of the target's monomials
    factors: list[Fraction]


class _Weight(NamedTuple):
    monomials: Monomials
    first: int  # the number of its first coefficient


class _Columns:
    """Collects columns of the form (monomial) * (weight)."""

    def __init__(self, algebra: Algebra, factors: dict[Fraction, int]) -> None:
        """It numbers the factors that it meets, after those that are numbered already."""
        self.count, self.algebra, self._factors = 0, algebra, factors
        self.monomials: list[Monomials] = []
        # Until the rows are known, each entry has the place of its monomial in that list.
        self._listed, self._pieces = 0, list[Pattern]()

    def add(self, basis: Monomials, columns: Array, weight: _Weight) -> None:
        """Column columns[k] gains basis[k] * weight."""
        if isinstance(self.algebra, StarAlgebra):
            self.add_sandwiched(mono.ones(len(basis)), basis, columns, weight)
        elif not self.algebra.is_monomial:
            self.add_halved(basis, np.arange(len(basis)), columns, 0 * columns, weight)
        else:
            i, j = _pairs(len(basis), len(weight.monomials))
            _, monomials, halvings = self.algebra.product(basis[i], weight.monomials[j])
            self._append(monomials, np.arange(len(i)), columns[i], weight.first + j, halvings)

    def add_sandwiched(
        self, left: Monomials, right: Monomials, columns: Array, weight: _Weight
    ) -> None:
        """Column columns[k] gains the Hermitian part of left[k]* weight right[k]."""
        assert isinstance(self.algebra, StarAlgebra)
        i, j = _pairs(len(left), len(weight.monomials))
        found = self.algebra.sandwiched(left[i], weight.monomials[j], right[i])
        listed = found.values.tolist()
        own = {v: self._number(Fraction(v, found.denominator)) for v in dict.fromkeys(listed)}
        factors, pair = np.array([*map(own.get, listed)], dtype=int), found.decisions
        places = np.arange(len(pair))
        self._append(found.monomials, places, columns[i[pair]], weight.first + j[pair], factors)

    def _number(self, factor: Fraction) -> int:
        return self._factors.setdefault(factor, len(self._factors))

    def add_halved(
        self, basis: Monomials, which: Array, columns: Array, halvings: Array, weight: _Weight
    ) -> None:
        """Column columns[k] gains basis[which[k]] * weight / 2^halvings[k]."""
        assert not isinstance(self.algebra, StarAlgebra)
        i, j = _pairs(len(basis), len(weight.monomials))
        source, monomials, more = self.algebra.product(basis[i], weight.monomials[j])
        ones, shape = np.ones(len(source), dtype=bool), (len(basis), len(source))
        terms_of = sparse.csr_array((ones, (i[source], np.arange(len(source)))), shape)
        k, term = terms_of[which].nonzero()
        sources = weight.first + j[source[term]]
        more = more[term] + halvings[k]
        for count in range(more.max(initial=0) + 1):  # so that 2^-count has that number
            self._number(Fraction(1, 2**count))
        self._append(monomials, term, columns[k], sources, more)

    def _append(
        self, monomials: Monomials, places: Array, columns: Array, sources: Array, factors: Array
    ) -> None:
        indices = (self._listed + places, self.count + columns, sources)
        rows, columns, sources = (one.astype(np.int32) for one in indices)
        factors = factors.astype(np.min_scalar_type(-len(self._factors)))
        self._pieces.append(Pattern(rows, columns, sources, factors))
        self._listed += len(monomials)
        self.monomials.append(monomials)

    def pattern(self, rows: Array) -> Pattern:
        joined = Pattern.joined(self._pieces)
        return joined._replace(rows=rows.astype(np.int32)[joined.rows])


def _pairs(left: int, right: int) -> tuple[Array, Array]:
    return np.divmod(np.arange(left * right), max(right, 1))


def assemble(
    grams: Sequence[Block],
    ideal: Sequence[Block],
    target: Monomials,
    weights: Sequence[Sequence[Monomials]],
    algebra: Algebra,
    work: Work,
) -> Assembled:
    """Each multiplier has one weight or, for a matrix constraint, its entries row by row."""
    first, numbered = 0, list[list[_Weight]]()
    for own in weights:
        numbered.append([])
        for monomials in own:
            numbered[-1].append(_Weight(monomials, first))
            first += len(monomials)
    factors = {Fraction(1): 0}
    cone, free, patterns = _Columns(algebra, factors), _Columns(algebra, factors), []
    known: dict[int, _Classes] = {}
    for block in grams:
        work.check()
        if isinstance(algebra, StarAlgebra):
            patterns.append(_add_hermitian(cone, block, numbered[block.slot], algebra))
        else:
            if id(block.basis) not in known:
                known[id(block.basis)] = _classes(block, algebra)
            patterns.append(known[id(block.basis)].pattern)
            _add_gram(cone, block, known[id(block.basis)], numbered[block.slot])
        cone.count += int(patterns[-1].max()) + 1
    for block in ideal:
        free.add(block.basis, np.arange(len(block.basis)), numbered[block.slot][0])
        free.count += len(block.basis)

    groups = [mono.stack(cone.monomials), mono.stack(free.monomials), target]
    monomials, row_of = mono.unique(mono.stack(groups))
    order = (words if isinstance(algebra, StarAlgebra) else mono).name_order(monomials)
    rows = np.split(np.argsort(order)[row_of], np.cumsum([len(group) for group in groups[:2]]))
    columns = cone.pattern(rows[0]), free.pattern(rows[1])
    return Assembled(monomials[order], patterns, *columns, rows[2].copy(), [*factors])


class _Classes(NamedTuple):
    """A block's pattern, and the terms of the basis products that its classes stand for."""

    pattern: Array
    products: Monomials
    which: Array  # each term's place among the products
    columns: Array  # each term's class
    halvings: Array
    pairs: Array  # the entry (a, b) of a matrix constraint that each term multiplies


_FIRST = np.zeros(1, dtype=int)
_FIRST_PAIR = np.zeros((1, 2), dtype=int)


def _classes(block: Block, algebra: RealAlgebra) -> _Classes:
    size = len(block.basis)
    if size == 1 and block.parts is None and (algebra.is_monomial or not block.basis.size):
        square = algebra.product(block.basis, block.basis).monomials
        return _Classes(_FIRST[None], square, _FIRST, _FIRST, _FIRST, _FIRST_PAIR)
    i, j = _upper_triangle(size)
    source, products, halvings = algebra.product(block.basis[i], block.basis[j])
    parts = np.zeros(size, dtype=int) if block.parts is None else block.parts
    pairs = np.column_stack([parts[i], parts[j]])[source]
    pattern = np.empty((size, size), dtype=int)
    if not algebra.is_monomial:  # no two entries have the same product
        pattern[i, j] = pattern[j, i] = np.arange(len(i))
        return _Classes(pattern, *mono.unique(products), source, halvings, pairs)
    keys = mono.keys(products if block.parts is None else np.column_stack([pairs, products]))
    _, first, classes = np.unique(keys, return_index=True, return_inverse=True)
    pattern[i, j] = pattern[j, i] = classes
    every = np.arange(len(first))
    return _Classes(pattern, products[first], every, every, halvings[first], pairs[first])


@lru_cache(maxsize=32)
def _upper_triangle(size: int) -> tuple[Array, Array]:
    return np.triu_indices(size)


def _add_gram(cone: _Columns, block: Block, classes: _Classes, weights: list[_Weight]) -> None:
    def add(own: Array | slice, weight: _Weight) -> None:
        which, columns = classes.which[own], classes.columns[own]
        if not cone.algebra.is_monomial:
            cone.add_halved(classes.products, which, columns, classes.halvings[own], weight)
        else:
            cone.add(classes.products[own], columns, weight)

    if block.parts is None:
        add(slice(None), weights[0])
        return
    size = math.isqrt(len(weights))
    for a, b in np.unique(classes.pairs, axis=0):
        add((classes.pairs == (a, b)).all(axis=1), weights[size * a + b])


def _add_hermitian(
    cone: _Columns, block: Block, weights: list[_Weight], algebra: StarAlgebra
) -> Array:
    """Returns the classes. Entries share one if b_i* b_j is the same, and the weight commutes."""
    (i, j), basis, size = _upper_triangle(len(block.basis)), block.basis, math.isqrt(len(weights))
    parts = np.zeros(len(basis), dtype=int) if block.parts is None else block.parts
    entries = size * parts[i] + parts[j]
    first = classes = np.arange(len(i))
    if algebra.is_commutative or not any(weight.monomials.size for weight in weights):
        found = algebra.sandwiched(basis[i], mono.ones(len(i)), basis[j])
        counts, values = np.bincount(found.decisions, minlength=len(i)), dict[int, int]()
        labels = np.zeros((len(i), 3), dtype=int)  # a product of several terms stands alone
        labels[found.decisions, 0] = 1 + mono.unique(found.monomials)[1]
        labels[found.decisions, 1] = [values.setdefault(v, len(values)) for v in found.values]
        labels[:, 2] = np.where(counts > 1, len(weights) + first, entries)
        _, first, classes = np.unique(mono.keys(labels), return_index=True, return_inverse=True)
    for entry in np.unique(entries).tolist():
        own = np.flatnonzero(entries[first] == entry)
        cone.add_sandwiched(basis[i[first[own]]], basis[j[first[own]]], own, weights[entry])
    pattern = np.empty((len(basis),) * 2, dtype=int)
    pattern[i, j] = pattern[j, i] = classes
    return pattern
