"""A problem in operators, split into parties; and matrices with a state for it, in floats.

Letters that are only required to commute go to different parties, whose spaces are multiplied. In
finite dimensions that loses nothing, and the unknown matrices are far smaller.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, reduce
from itertools import combinations, groupby
from math import prod

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, eigsh

from sostools_py.algebra.gaussian import Coefficient, quotient
from sostools_py.algebra.names import Letter
from sostools_py.algebra.numbers import as_float
from sostools_py.algebra.representations import (
    Word,
    WordSum,
    by_party,
    collected,
    embedded,
    owners_of,
    support,
    word_sum,
)
from sostools_py.arrays import Array, Sparse
from sostools_py.expressions import Polynomial
from sostools_py.expressions.operator_sets import OperatorSet
from sostools_py.runtime.work import charge, flop_work

DENSE = 128  # rows, up to which an eigenvector is taken from the full matrix
LANCZOS_WORK, RESTARTS = 1e-7, 30  # for each row and term, in about a hundred steps

Party = Mapping[Letter, Array]  # a matrix for each letter, without the adjoints


@dataclass(frozen=True, eq=False)
class Realization:
    """Matrices for each party, and a unit vector in the product of their spaces."""

    parties: Sequence[Party]
    state: Array

    @cached_property
    def sizes(self) -> tuple[int, ...]:
        return tuple(map(size_of, self.parties))

    @cached_property
    def owners(self) -> dict[Letter, int]:
        return owners_of(self.parties)

    def matrix(self, letter: Letter) -> Array:
        """On its party's space."""
        return product((letter,), self.parties[self.owners[letter]])

    def on(self, parties: Sequence[int], polynomial: WordSum) -> Array:
        """Its value on the product of these parties' spaces, which include its own."""
        sizes = [self.sizes[k] for k in parties]
        letters = {letter for word in polynomial for letter in word}
        own = {x: embedded(self.matrix(x), sizes, parties.index(self.owners[x])) for x in letters}
        one = np.eye(prod(sizes))
        terms = (
            number(v) * reduce(np.matmul, map(own.__getitem__, w), one)
            for w, v in polynomial.items()
        )
        return np.asarray(sum(terms, 0 * one))

    def operator(self, polynomial: WordSum) -> Sparse:
        """Its value on the whole space."""
        total, strides = (
            prod(self.sizes),
            [prod(self.sizes[k + 1 :]) for k in range(len(self.sizes))],
        )
        found, places = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))], np.arange(total)
        for word, value in by_party(polynomial, self.owners).items():
            rows, columns, values = places[:1], places[:1], np.array([number(value)])
            others = places
            for k, letters in groupby(word, self.owners.__getitem__):
                i, j = (matrix := product(tuple(letters), self.parties[k])).nonzero()
                charge(3e-8 * len(values) * len(i))
                rows, columns = (
                    np.add.outer(old, new * strides[k]).ravel()
                    for old, new in ((rows, i), (columns, j))
                )
                values = np.outer(values, matrix[i, j]).ravel()
                others = others.reshape(-1, self.sizes[k], strides[k])[:, 0].ravel()
            charge(5e-8 * len(values) * len(others))
            rows, columns = (np.add.outer(own, others).ravel() for own in (rows, columns))
            found.append((values.repeat(len(others)), rows, columns))
        values, rows, columns = map(np.concatenate, zip(*found, strict=True))
        return sparse.csr_array((values, (rows, columns)), (total, total))

    def expectation(self, polynomial: WordSum) -> float:
        return float(np.vdot(self.state, self.operator(polynomial) @ self.state).real)

    def in_ground_state(self, polynomial: WordSum) -> "Realization":
        """The same matrices, with an eigenvector of the least eigenvalue."""
        size = prod(self.sizes)
        charge(
            flop_work(40 * size**3)
            if size <= DENSE
            else LANCZOS_WORK * size * (10 + len(polynomial))
        )
        matrix = self.operator(polynomial)
        matrix = matrix if matrix.data.imag.any() else matrix.real
        if size <= DENSE:
            return replace(self, state=np.linalg.eigh(matrix.toarray())[1][:, 0])
        start = np.random.default_rng(0).normal(size=size)
        try:
            vector = eigsh(matrix, 1, which="SA", v0=start, tol=1e-8, maxiter=RESTARTS)[1][:, 0]
        except ArpackError:
            vector = start / np.linalg.norm(start)
        return replace(self, state=vector)


@dataclass(frozen=True, eq=False)
class MatrixProblem:
    """Words are sorted by party. Each relation has one party, and all else is Hermitian."""

    parties: Sequence[Sequence[Letter]]
    objective: WordSum
    relations: Sequence[WordSum]
    inequalities: Sequence[WordSum] = ()
    zero_means: Sequence[WordSum] = ()
    nonnegative_means: Sequence[WordSum] = ()

    @classmethod
    def of(cls, objective: Polynomial, region: OperatorSet) -> "MatrixProblem":
        letters = [x for x in region.letters_with(objective) if not x.is_adjoint]
        relations = [word_sum(h.exact_terms) for h in region.relations]
        swaps = {plain(w) for h in relations if _is_commutator(h) for w in h}
        ties = [{*plain(sum(h, ()))} for h in relations if not _is_commutator(h)]
        ties += [{*pair} for pair in combinations(letters, 2) if pair not in swaps]
        owners = owners_of(parties := components(letters, ties))

        def hermitian(listed: Iterable[Polynomial]) -> list[WordSum]:
            return [by_party(_hermitian_part(word_sum(p.exact_terms)), owners) for p in listed]

        kinds = region.inequalities, region.zero_means, region.nonnegative_means
        kept = [*filter(None, (by_party(h, owners) for h in relations))]
        return cls(parties, hermitian([objective])[0], kept, *map(hermitian, kinds))

    @cached_property
    def owners(self) -> dict[Letter, int]:
        return owners_of(self.parties)

    @property
    def has_means(self) -> bool:
        return bool(self.zero_means or self.nonnegative_means)

    @cached_property
    def is_real(self) -> bool:
        return not any(v.imag for p in self.polynomials() for v in p.values())

    @cached_property
    def scales(self) -> dict[Letter, Fraction]:
        """The size of each letter X that is far from 1, by a constraint such as c - a X* X >= 0."""
        found = {}
        for p in (*self.inequalities, *self.relations):
            for word, value in p.items():
                if () in p and len(word) == 2 and word[0] == word[1].adjoint:
                    exponent = round(math.log2(abs(number(quotient(p[()], value))) or 1) / 2)
                    found[word[0]] = found[word[1]] = Fraction(2) ** exponent
        return {letter: size for letter, size in found.items() if max(size, 1 / size) > 2}

    @cached_property
    def scaled(self) -> "MatrixProblem":
        """For the letters divided by their scales."""

        def own(listed: Iterable[WordSum]) -> list[WordSum]:
            return [
                {w: v * prod(self.scales.get(x, 1) for x in w) for w, v in p.items()}
                for p in listed
            ]

        if not self.scales:
            return self
        kinds = self.relations, self.inequalities, self.zero_means, self.nonnegative_means
        return MatrixProblem(self.parties, own([self.objective])[0], *map(own, kinds))

    def rescaled(self, parties: Sequence[Party], power: int) -> list[Party]:
        """Each matrix times that power of its scale."""
        return [
            {x: m * float(self.scales.get(x, 1)) ** power for x, m in own.items()}
            for own in parties
        ]

    @cached_property
    def ties(self) -> list[set[Letter]]:
        """The letters of each relation that has several."""
        return [own for h in self.relations if len(own := {*plain(sum(h, ()))}) > 1]

    def polynomials(self) -> Iterator[WordSum]:
        yield from (self.objective, *self.relations, *self.inequalities)
        yield from (*self.zero_means, *self.nonnegative_means)

    @cached_property
    def alone(self) -> list["MatrixProblem"]:
        """For each party, the constraints on its matrices."""

        def own(listed: Sequence[WordSum], k: int) -> list[WordSum]:
            return [p for p in listed if support(p, self.owners) == (k,)]

        return [
            MatrixProblem([party], {}, own(self.relations, k), own(self.inequalities, k))
            for k, party in enumerate(self.parties)
        ]


def number(value: Coefficient) -> float | complex:
    real = as_float(value.real)
    return complex(real, as_float(value.imag)) if value.imag else real


def largest_coefficient(polynomial: WordSum) -> float:
    """Of its words other than 1; or 1 if there are none."""
    return max((abs(number(value)) for word, value in polynomial.items() if word), default=1.0)


def size_of(party: Party) -> int:
    return len(next(iter(party.values())))


def product(word: Word, party: Party) -> Array:
    factors = (party[x.adjoint].conj().T if x.is_adjoint else party[x] for x in word)
    return np.asarray(reduce(np.matmul, factors) if word else np.eye(size_of(party)))


def violation(relations: Iterable[WordSum], party: Party) -> float:
    """The largest error of an entry, relative to its relation's coefficients."""
    errors = (
        np.abs(sum(number(v) * product(w, party) for w, v in h.items())).max()
        / largest_coefficient(h)
        for h in relations
    )
    return float(max(errors, default=0.0))


def plain(word: Word) -> Word:
    """With each adjoint replaced by its operator."""
    return tuple(letter.adjoint if letter.is_adjoint else letter for letter in word)


def components(letters: Sequence[Letter], ties: Iterable[set[Letter]]) -> list[list[Letter]]:
    """The finest groups that split no tie, in the order of the letters."""
    groups = {letter: {letter} for letter in letters}
    for tie in ties:
        if len({id(groups[letter]) for letter in tie}) > 1:
            joined = set[Letter]().union(*(groups[letter] for letter in tie))
            groups |= dict.fromkeys(joined, joined)
    distinct = {id(groups[letter]): groups[letter] for letter in letters}
    return [[letter for letter in letters if letter in own] for own in distinct.values()]


def _is_commutator(relation: WordSum) -> bool:
    if len(relation) != 2:
        return False
    (first, value), (second, other) = relation.items()
    return len(first) == len({*plain(first)}) == 2 and first == second[::-1] and value == -other


def _hermitian_part(polynomial: WordSum) -> WordSum:
    halves = [(word, value * Fraction(1, 2)) for word, value in polynomial.items()]
    mirrored = [(tuple(x.adjoint for x in w[::-1]), v.conjugate()) for w, v in halves]
    return collected(halves + mirrored)
