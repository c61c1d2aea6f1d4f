"""A problem in matrices of given sizes, as polynomials in their entries.

The unknowns x are real. The entries of the matrices, of their adjoints and of the state are
z = e_0 + L x. Row 0 is the objective, and each other row must vanish:

    h(X),   g(X) - margin - S^2,   <v, m v>,   <v, n v> - margin - s^2,   <v, v> - 1.

The slack S is a Hermitian matrix, so there are only equations. Each is scaled by its largest
coefficient. For a semidefinite m, <v, m v> = 0 is a double root, so m v = 0 takes its place.
"""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import combinations, pairwise
from math import prod

import numpy as np
from scipy import sparse

from sostools_py.algebra.gaussian import Coefficient
from sostools_py.algebra.names import Letter
from sostools_py.algebra.representations import WordSum, support
from sostools_py.arrays import Array
from sostools_py.local.matrices.problem import MatrixProblem, Realization, number
from sostools_py.runtime.work import charge, flop_work

SHORT_WORD = 16  # letters
SEMIDEFINITE = 1e-4  # of the width of a spectrum, by which its end may miss zero


def step_work(problem: MatrixProblem, sizes: Sequence[int], is_complex: bool) -> float:
    """Of one step of Newton's method, known before anything is expanded."""
    sizes, owners = [min(size, 10**4) for size in sizes], problem.owners
    total, means = min(prod(sizes), 10**9), [*problem.zero_means, *problem.nonnegative_means]
    means += [problem.objective] * bool(problem.objective)
    operators = [*problem.relations, *problem.inequalities]
    spaces = [min(prod(sizes[k] for k in support(p, owners)), total) for p in operators]
    monomials = sum(
        space * min(prod(sizes[owners[x]] for x in word), 10**12)
        for p, space in zip([*operators, *means], spaces + [total] * len(means), strict=True)
        for word in p
    )
    width = 2 + max((len(word) for p in problem.polynomials() for word in p), default=0)
    unknowns = sum(sizes[k] ** 2 for k in owners.values()) + 2 * total * bool(means)
    unknowns += sum(space**2 for space in spaces[len(problem.relations) :])
    dense = flop_work(unknowns**2 * (unknowns + sum(space**2 for space in spaces)))
    return 1.2e-4 + (1 + 2 * is_complex) * (1.5e-9 * width**2 * monomials + dense / 2)


class Equations:
    def __init__(
        self, problem: MatrixProblem, start: Realization, is_complex: bool, margin: Fraction
    ) -> None:
        """There is a state if the problem has an objective or expectations."""
        self.problem, self.sizes, self.is_complex = problem, start.sizes, is_complex
        self.work = step_work(problem, start.sizes, is_complex)
        charge(3 * self.work)
        self._links: list[tuple[Array, Array, Array]] = []  # the entries of L
        self._starts, self._entries, self._rows = [np.zeros(0)], 1, 1
        self._terms = defaultdict[tuple[object, ...], list[tuple[int, ...]]](list)
        self.coefficients: list[Coefficient] = []
        self._places: dict[Letter, int] = {}
        for party in start.parties:
            for letter, matrix in party.items():
                own = self._unknown(matrix, letter.is_hermitian)
                self._places[letter], self._places[letter.adjoint] = own
        self._state: tuple[int, ...] = ()
        if problem.objective or problem.has_means:
            self._state = self._unknown(start.state[:, None], False)
            self._add_mean({(): 1}, -1)
            self._add({w: v for w, v in problem.objective.items() if w}, None, 0, self._state)
        for relation in problem.relations:
            self._add_operator(relation, None, margin)
        for inequality in problem.inequalities:
            self._add_operator(inequality, start, margin)
        for mean in problem.zero_means:
            if _is_semidefinite(start, mean):
                self._add(mean, None, self._rows, self._state[:1])
                self._rows += prod(self.sizes)
            else:
                self._add_mean(mean, 0)
        for mean in problem.nonnegative_means:
            value = np.array([[start.expectation(_scaled(mean))]])
            self._add_slack(value, self._add_mean(mean, -margin))
        self._assemble()

    def _unknown(self, matrix: Array, is_hermitian: bool) -> tuple[int, int]:
        """Where its entries start in z, and those of its adjoint."""
        first, (i, j) = self._entries, np.indices(matrix.shape).reshape(2, -1)
        if is_hermitian:
            i, j = i[i <= j], j[i <= j]
        mirror = first if is_hermitian else first + matrix.size
        for unit in (1.0, 1j)[: 1 + self.is_complex]:
            if is_hermitian and unit == 1j:
                i, j = i[i < j], j[i < j]
            columns = sum(map(len, self._starts)) + np.arange(len(i))
            weights = unit * np.where(is_hermitian & (i == j), 0.5, 1.0)  # it is entered twice
            self._links.append((weights, first + i * matrix.shape[1] + j, columns))
            self._links.append((weights.conj(), mirror + j * len(matrix) + i, columns))
            self._starts.append((matrix[i, j] / unit).real)
        self._entries = mirror + matrix.size
        return first, mirror

    def _term(self, shape: tuple[object, ...], row: int, value: Coefficient, *places: int) -> None:
        self._terms[shape].append((row, len(self.coefficients), *places))
        self.coefficients.append(value)

    def _add(
        self, p: WordSum, parties: Sequence[int] | None, row: int, state: Sequence[int] = ()
    ) -> None:
        """Its entries on these parties, or on all; times the state, and then its conjugate."""
        own = range(len(self.sizes)) if parties is None else parties
        sizes = tuple(self.sizes[k] for k in own)
        for word, value in _scaled(p).items():
            owners = [self.problem.owners[letter] for letter in word]
            shape = sizes, tuple(map(owners.count, own)), len(state)
            self._term(shape, row, value, *map(self._places.__getitem__, word), *state)

    def _add_mean(self, polynomial: WordSum, constant: Coefficient) -> int:
        row, self._rows = self._rows, self._rows + 1
        self._add(polynomial, None, row, self._state)
        self._term(((1,), (0,), 0), row, constant)
        return row

    def _add_operator(self, p: WordSum, start: Realization | None, margin: Fraction) -> None:
        """An inequality needs the start, for that of its slack."""
        parties, row = support(p, self.problem.owners), self._rows
        size = prod(self.sizes[k] for k in parties)
        self._rows += size**2
        self._add(p, parties, row)
        if start is not None:
            self._term(((size,), (0,), 0), row, -margin)
            self._add_slack(start.on(parties, _scaled(p)), row)

    def _add_slack(self, value: Array, row: int) -> None:
        values, vectors = np.linalg.eigh(value)
        root = (vectors * abs(values) ** 0.5) @ vectors.conj().T
        self._term(((len(root),), (2,), 0), row, -1, *self._unknown(root, True))

    def _assemble(self) -> None:
        self.degree = width = max(2, *(len(own[0]) - 2 for own in self._terms.values()))
        found = []
        for shape, listed in self._terms.items():
            terms, (rows, offsets) = np.array(listed).T, _pattern(*shape)
            table = np.zeros((2 + width, len(listed), len(rows)), dtype=int)
            table[0], table[1] = terms[0, :, None] + rows, terms[1, :, None]
            table[2 : len(terms)] = terms[2:, :, None] + offsets[:, None, :]
            found.append(table.reshape(2 + width, -1))
        table = np.concatenate(found, axis=1)
        self.rows, self.terms, self.factors = table[0], table[1], table[2:]
        self._weights = np.array([*map(number, self.coefficients)])[self.terms]
        weights, entries, columns = map(np.concatenate, zip(*self._links, strict=True))
        self.start = np.concatenate(self._starts)
        self.links = sparse.csr_array(
            (weights, (entries, columns)), (self._entries, len(self.start))
        )
        self._back = self.links.T.tocsr()
        # The Hessian takes all factors but two. For short words, `step_work` covers that.
        self._long_work = 5e-9 * width**3 * len(self.rows) * (width > SHORT_WORD)
        charge(self._long_work + 3e-6 * width**2 * (width > SHORT_WORD))
        self._pairs = np.array([*combinations(range(width), 2)])
        self._but_one = np.array([np.delete(range(width), k) for k in range(width)])
        self._but_two = np.array([np.delete(range(width), own) for own in self._pairs], dtype=int)
        self._slope_places = (self.factors * self._rows + self.rows).ravel()
        first, second = self.factors[self._pairs.T]
        self._curvature_places = (first * self._entries + second).ravel()

    def _entries_at(self, x: Array) -> Array:
        entries = self.links @ x
        entries[0] = 1
        return np.asarray(entries)

    def values(self, x: Array) -> Array:
        products = self._entries_at(x)[self.factors].prod(axis=0)
        return _sums(self.rows, self._weights * products, self._rows)

    def slopes(self, x: Array) -> Array:
        """The transposed Jacobian."""
        products = self._entries_at(x)[self.factors][self._but_one].prod(axis=1) * self._weights
        in_entries = _sums(self._slope_places, products.ravel(), self._entries * self._rows)
        return np.asarray(self._back @ in_entries.reshape(self._entries, self._rows))

    def curvature(self, x: Array, multipliers: Array) -> Array:
        """The Hessian of Re <multipliers, values>."""
        charge(self._long_work)
        products = self._entries_at(x)[self.factors][self._but_two].prod(axis=1)
        products *= self._weights * multipliers.conj()[self.rows]
        half = _sums(self._curvature_places, products.ravel(), self._entries**2)
        half = (self._back @ (self._back @ half.reshape(self._entries, -1)).T).real
        return np.asarray(half + half.T)

    def realization(self, x: Array) -> Realization:
        entries = self._entries_at(x)
        parties = [
            {own: entries[self._places[own] :][: size**2].reshape(size, size) for own in party}
            for party, size in zip(self.problem.parties, self.sizes, strict=True)
        ]
        total = prod(self.sizes)
        state = entries[self._state[0] :][:total] if self._state else np.eye(1, total)[0]
        return Realization(parties, state)


class StateEquations:
    """The same rows for matrices that are held fixed: each is a quadratic form in x."""

    degree = 2

    def __init__(self, problem: MatrixProblem, start: Realization, margin: Fraction) -> None:
        objective = {word: value for word, value in problem.objective.items() if word}
        means: list[WordSum] = [objective, {(): 1}, *problem.zero_means, *problem.nonnegative_means]
        self._parties, slacks = start.parties, len(problem.nonnegative_means)
        self._size = size = 2 * len(start.state)
        self.work = 1e-4 + flop_work(size**3) + 3e-9 * size**2 * len(means)
        charge(3 * self.work)
        self._forms = np.zeros((len(means), size + slacks, size + slacks))
        for form, mean in zip(self._forms, means, strict=True):
            own = start.operator(_scaled(mean)).toarray()
            form[:size, :size] = np.block([[own.real, -own.imag], [own.imag, own.real]])
        self._constants, last = -np.eye(len(means))[1], -1 - np.arange(slacks)
        self._forms[last, last, last], self._constants[last] = -1, -float(margin)
        self.start = np.concatenate([start.state.real, start.state.imag, np.zeros(slacks)])
        self.start[last] = abs(self.values(self.start)[last]) ** 0.5

    def values(self, x: Array) -> Array:
        return np.asarray(self._forms @ x @ x + self._constants)

    def slopes(self, x: Array) -> Array:
        return np.asarray(2 * self._forms @ x).T

    def curvature(self, x: Array, multipliers: Array) -> Array:
        return 2 * np.tensordot(multipliers, self._forms, 1)

    def realization(self, x: Array) -> Realization:
        real, imag = np.split(x[: self._size], 2)
        return Realization(self._parties, real + 1j * imag if imag.any() else real)


def _is_semidefinite(found: Realization, mean: WordSum) -> bool:
    """Whether its spectrum nearly ends at zero, for these matrices."""
    values = np.linalg.eigvalsh(found.on(support(mean, found.owners), mean))
    return bool(abs(values[[0, -1]]).min() < SEMIDEFINITE * (values[-1] - values[0]))


def _scaled(polynomial: WordSum) -> WordSum:
    parts = [part for value in polynomial.values() for part in (value.real, value.imag)]
    size = max([*parts, *(-part for part in parts)], default=1)
    return polynomial if size == 1 else {w: v * (1 / Fraction(size)) for w, v in polynomial.items()}


def _sums(places: Array, values: Array, count: int) -> Array:
    real = np.bincount(places, values.real, count)
    return real + 1j * np.bincount(places, values.imag, count) if np.iscomplexobj(values) else real


@lru_cache(maxsize=32)
def _pattern(sizes: tuple[int, ...], lengths: tuple[int, ...], states: int) -> tuple[Array, Array]:
    """The monomials of a word with so many letters of each party: their entry, and their factors.

    A factor is given by its place in its matrix. Those of the state and its conjugate come last.
    """
    axes = [size for size, length in zip(sizes, lengths, strict=True) for _ in range(length + 1)]
    counter, rest = np.arange(prod(axes)), prod(axes)
    indices = iter([counter // (rest := rest // size) % size for size in axes])
    rows, columns, offsets = 0 * counter, 0 * counter, []
    for size, length in zip(sizes, lengths, strict=True):
        path = [next(indices) for _ in range(length + 1)]
        rows, columns = rows * size + path[0], columns * size + path[-1]
        offsets += [i * size + j for i, j in pairwise(path)]
    if states:
        return rows * (states == 1), np.array(offsets + [columns, rows][:states])
    return rows * prod(sizes) + columns, np.array(offsets, dtype=int).reshape(-1, len(rows))
