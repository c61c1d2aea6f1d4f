"""Exact matrices for operators, on a tensor product of spaces.

Each letter belongs to one party and acts on that party's space alone, so letters of different
parties commute. A word may therefore be sorted by party, and a commutator between two vanishes.
"""

from collections.abc import Iterable, Mapping, Sequence
from math import prod
from typing import NamedTuple, TypeAlias

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat

from sostools_py.algebra import names
from sostools_py.algebra.gaussian import Coefficient, Gaussian, ratio
from sostools_py.algebra.names import IMAGINARY, Letter
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.runtime.work import charge

Word: TypeAlias = tuple[Letter, ...]
WordSum: TypeAlias = dict[Word, Coefficient]  # no coefficient is zero
Owners: TypeAlias = Mapping[Letter, int]  # the party of each letter, and of its adjoint

ENTRY_WORK, PRODUCT_WORK = 3e-7, 1e-9  # to convert one entry; for one multiplication in flint


class ExactMatrix(NamedTuple):
    """(parts[0] + 1j * parts[1]) / denominator, in Python's integers."""

    parts: Array
    denominator: int = 1

    @classmethod
    def near(cls, values: Array, denominator: int) -> "ExactMatrix":
        scaled = np.rint(np.stack([values.real, values.imag]) * float(denominator))
        return cls(np.frompyfunc(int, 1, 1)(scaled), denominator)

    @classmethod
    def of_real_form(cls, form: fmpq_mat) -> "ExactMatrix":
        top, bottom = form.numer_denom()
        entries = np.array([*map(int, top.entries())], dtype=object)
        return cls(entries.reshape(2, top.nrows() // 2, 2, -1)[:, :, 0], int(bottom))

    def real_form(self) -> fmpq_mat:
        """[[a, -b], [b, a]] for a + 1j b. It keeps products, and its transpose is the adjoint's."""
        charge(2 * ENTRY_WORK * self.parts.size)
        a, b = self.parts
        form = np.concatenate([np.concatenate([a, -b], 1), np.concatenate([b, a], 1)])
        return fmpq_mat(fmpz_mat(*form.shape, form.ravel().tolist())) / self.denominator

    def adjoint(self) -> "ExactMatrix":
        return self._replace(parts=np.stack([self.parts[0].T, -self.parts[1].T]))

    def floats(self) -> Array:
        real, imag = (self.parts / self.denominator).astype(float)
        return np.asarray(real + 1j * imag if imag.any() else real)


def owners_of(parties: Iterable[Iterable[Letter]]) -> dict[Letter, int]:
    return {own: k for k, party in enumerate(parties) for x in party for own in (x, x.adjoint)}


def word_sum(polynomial: Terms) -> WordSum:
    """Of an exact polynomial without decisions. Raises LookupError if it has a variable."""
    charge(3e-6 * len(polynomial.values))
    listed = []
    for row, top in zip(polynomial.monomials.tolist(), polynomial.values, strict=True):
        symbols = [names.symbol_of(index) for index in row if index > IMAGINARY]
        word = tuple(symbol for symbol in symbols if isinstance(symbol, Letter))
        if len(word) < len(symbols):
            raise LookupError("a word has a factor that is no operator")
        value: Coefficient = ratio(top, polynomial.denominator)
        listed.append((word, prod([Gaussian(0, 1)] * row.count(IMAGINARY), start=value)))
    return collected(listed)


def collected(terms: Iterable[tuple[Word, Coefficient]]) -> WordSum:
    total: WordSum = {}
    for word, value in terms:
        total[word] = total[word] + value if word in total else value
    return {word: value for word, value in total.items() if value != 0}


def by_party(polynomial: WordSum, owners: Owners) -> WordSum:
    return collected((tuple(sorted(w, key=owners.__getitem__)), v) for w, v in polynomial.items())


def support(words: Iterable[Word], owners: Owners) -> tuple[int, ...]:
    """The parties that occur."""
    return tuple(sorted({owners[letter] for word in words for letter in word}))


def evaluated(polynomial: WordSum, forms: Mapping[Letter, fmpq_mat], size: int) -> fmpq_mat:
    """The real form of its value, from those of the letters. The matrices have `size` rows."""
    charge(sum(map(len, polynomial)) * (1e-5 + PRODUCT_WORK * (2 * size) ** 3))
    total = fmpq_mat(2 * size, 2 * size)
    for word, value in polynomial.items():
        factors = [forms[letter] for letter in word] or [scalar_form(1, size)]
        product = prod(factors[1:], start=factors[0])
        total += product * (scalar_form(value, size) if value.imag else _rational(value.real))
    return total


def scalar_form(value: Coefficient, size: int) -> fmpq_mat:
    form, real, imag = fmpq_mat(2 * size, 2 * size), _rational(value.real), _rational(value.imag)
    for k in range(size):
        form[k, k] = form[size + k, size + k] = real
        form[size + k, k], form[k, size + k] = imag, -imag
    return form


def embedded(matrix: Array, sizes: Sequence[int], place: int) -> Array:
    """On the product of spaces with these sizes, for a matrix or a stack that acts on one."""
    before, after = (np.eye(prod(own), dtype=int) for own in (sizes[:place], sizes[place + 1 :]))
    return matrix if len(sizes) == 1 else np.kron(np.kron(before, matrix), after)


def _rational(value: Coefficient) -> fmpq:
    return fmpq(*value.real.as_integer_ratio())
