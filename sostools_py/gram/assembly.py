"""The coefficient equations of one identity: one per monomial.

    sum(C * the Gram class sums) + sum(h * t) - (the target's decisions) = its known part

Every column is a monomial times a known polynomial. The same code gives floating-point equations
for a solver and rational ones for rounding.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from sostools_py.algebra import Polynomial
from sostools_py.algebra import monomials as mono
from sostools_py.algebra.monomials import Monomials
from sostools_py.arrays import Array
from sostools_py.certificates.factors import Factors
from sostools_py.gram.bases import Bases, GramBlock
from sostools_py.runtime.budget import Budget
from sostools_py.structure.frame import power_of_two


@dataclass(frozen=True, eq=False)
class Entries:
    """A sparse matrix in coordinate form; the values are floats or Fractions."""

    rows: Array
    columns: Array
    values: Array


@dataclass(frozen=True, eq=False)
class Equations:
    monomials: Monomials  # of the rows
    patterns: list[Array]  # per Gram block
    cone: Entries  # columns are classes, numbered through all blocks
    ideal: Entries  # columns are the coefficients of the multipliers t, block after block
    target: Entries  # columns are decisions, and 0 is the known part
    gram_units: list[Fraction]  # each block's factor was divided by this, to be of size 1
    ideal_units: list[Fraction]


class _Columns:
    """Collects columns of the form (monomial) * (polynomial)."""

    def __init__(self, exact: bool) -> None:
        self.exact, self.count = exact, 0
        self.monomials: list[Monomials] = []
        self.columns: list[Array] = [np.zeros(0, dtype=int)]
        self.values: list[Array] = [np.zeros(0, dtype=object if exact else float)]

    def add(self, basis: Monomials, columns: Array, polynomial: Polynomial, unit: Fraction) -> None:
        values = coefficients(polynomial, unit, self.exact)
        self.monomials.append(mono.outer(basis, polynomial.terms.monomials))
        self.columns.append((self.count + columns).repeat(len(values)))
        self.values.append(values if len(basis) == 1 else np.tile(values, len(basis)))

    def entries(self, rows: Array) -> Entries:
        return Entries(rows, np.concatenate(self.columns), np.concatenate(self.values))


def coefficients(polynomial: Polynomial, unit: Fraction, exact: bool) -> Array:
    if not exact:
        return polynomial.terms.floats() / float(unit)
    terms = polynomial.terms.exact()
    return terms.values * (1 / (unit * terms.denominator))


def assemble(
    bases: Bases, target: Polynomial, unit: Fraction, factors: Factors, exact: bool, budget: Budget
) -> Equations:
    """The equations for target / unit, where the target is in the frame."""
    cone, ideal = _Columns(exact), _Columns(exact)
    patterns, gram_units, ideal_units = [], [], []
    known: dict[int, tuple[Array, Monomials, Array]] = {}
    for block in bases.grams:
        budget.check()
        if id(block.basis) not in known:
            known[id(block.basis)] = _classes(block)
        pattern, products, pairs = known[id(block.basis)]
        patterns.append(pattern)
        gram_units.append(_add_gram(cone, block, products, pairs, factors))
        cone.count += len(products)
    for multiplier in bases.ideal:
        generator = multiplier.slot.generator
        ideal_units.append(power_of_two(factors.one(generator).largest_coefficient()))
        columns = np.arange(len(multiplier.basis))
        ideal.add(multiplier.basis, columns, factors.one(generator, exact), ideal_units[-1])
        ideal.count += len(columns)

    groups = [mono.stack(cone.monomials), mono.stack(ideal.monomials), target.terms.monomials]
    monomials, row_of = mono.unique(mono.stack(groups))
    order = mono.name_order(monomials)
    rows = np.split(np.argsort(order)[row_of], np.cumsum([len(group) for group in groups[:2]]))
    return Equations(
        monomials=monomials[order],
        patterns=patterns,
        cone=cone.entries(rows[0]),
        ideal=ideal.entries(rows[1]),
        target=Entries(rows[2], target.terms.decisions, coefficients(target, unit, exact)),
        gram_units=gram_units,
        ideal_units=ideal_units,
    )


def _classes(block: GramBlock) -> tuple[Array, Monomials, Array]:
    """The block's pattern, and for each class its monomial and its entry (a, b) of the matrix."""
    size = len(block.basis)
    i, j = np.nonzero(np.tri(size, dtype=bool).T)
    products = mono.multiply(block.basis[i], block.basis[j])
    parts = np.zeros(size, dtype=int) if block.parts is None else block.parts
    pairs = np.column_stack([parts[i], parts[j]])
    keys = mono.keys(products if block.parts is None else np.column_stack([pairs, products]))
    _, first, classes = np.unique(keys, return_index=True, return_inverse=True)
    pattern = np.empty((size, size), dtype=int)
    pattern[i, j] = pattern[j, i] = classes
    return pattern, products[first], pairs[first]


def _add_gram(
    cone: _Columns, block: GramBlock, products: Monomials, pairs: Array, factors: Factors
) -> Fraction:
    matrix = block.slot.matrix
    if matrix is None:
        unit = power_of_two(factors.product(block.slot.factors).largest_coefficient())
        product = factors.product(block.slot.factors, cone.exact)
        cone.add(products, np.arange(len(products)), product, unit)
        return unit
    unit = power_of_two(max(factors.one(entry).largest_coefficient() for entry in matrix.flat))
    for a, b in np.unique(pairs, axis=0):
        columns = np.flatnonzero((pairs == (a, b)).all(axis=1))
        cone.add(products[columns], columns, factors.one(matrix[a, b], cone.exact), unit)
    return unit
