"""Short identities, by linear programming over a dictionary of simple terms.

    target == sum(w * product * root^2) + sum(t * h),   w >= 0

A vertex of that program has few terms, and it is solved again exactly. If permutations of the
variables keep the problem, there is one equation for each orbit of monomials, and the identity is
the average of its images.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement, permutations
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat
from scipy import sparse

from sostools_py.arrays import Array
from sostools_py.certificates.orbits import MOST_PERMUTED
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.proving.identities import Ideal, Ring, Term, fraction
from sostools_py.runtime.work import Work, charge
from sostools_py.sdp.simplex import library, load, new_solver, run_simplex

REWEIGHTINGS = 2  # each makes the small weights dearer, so that fewer terms remain
LP_OPTIONS: dict[str, Any] = {
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-8,
}

Product = tuple[int, ...]  # places among the inequalities, in order
Sparse = tuple[Array, Array]  # the codes of monomials, and their coefficients


class Roots:
    """Polynomials, with their squares in floats. A monomial's code has its exponents as digits."""

    def __init__(self, codes: Array, values: Array) -> None:
        """Both are (roots, terms); the values are whole numbers, and zeros pad the rows."""
        self.codes, self.values = codes, values
        i, j = np.triu_indices(codes.shape[1])
        charge(1e-4 + 5e-8 * len(codes) * len(i))
        floats = values.astype(float)
        squares = floats[:, i] * floats[:, j] * np.where(i == j, 1, 2)
        self.owners, places = np.nonzero(squares)
        self.square_codes = (codes[:, i] + codes[:, j])[self.owners, places]
        self.square_values = squares[self.owners, places]
        digits = np.log10(abs(floats).clip(min=1)) + 5 * (floats != 0)
        self.lengths = digits.sum(axis=1) * (codes.any(axis=1))

    def __len__(self) -> int:
        return len(self.codes)


class Found(NamedTuple):
    """scale * target == terms + ideal."""

    scale: fmpq
    terms: list[Term]
    ideal: Ideal


class Dictionary:
    """For identities up to `degree`. The strict inequalities come last among `inequalities`."""

    def __init__(self, ring: Ring, region: SemialgebraicSet, target: Any, degree: int) -> None:
        self.ring, self.target, self.region = ring, target, region
        self._given = [*region.inequalities, *region.positive]
        self.inequalities = [*map(ring.inward, self._given)]
        self.equalities = [*map(ring.inward, region.equalities)]
        self._base = degree + 1
        self.places = self._base ** np.arange(len(ring.gens), dtype=np.int64)
        self.group = self._symmetries()
        self._products: dict[Product, Sparse] = {(): (np.zeros(1, np.int64), np.ones(1))}

    @staticmethod
    def fits(count: int, degree: int) -> bool:
        return (degree + 1) ** count < 2**62

    def is_first_of_its_kind(self, product: Product) -> bool:
        charge(2e-6 * len(self.group))
        return all(
            product <= tuple(sorted(image[k] for k in product)) for _, image, _ in self.group[1:]
        )

    def is_strict(self, product: Product) -> bool:
        return all(k >= len(self.region.inequalities) for k in product)

    def exponents(self, codes: Array) -> Array:
        return codes[..., None] // self.places % self._base

    def monomials(self, degree: int, is_exact: bool = False) -> Array:
        """The codes of those up to this degree, or of just this one."""
        places = self.places.tolist() + [0] * (not is_exact)
        return np.array([*map(sum, combinations_with_replacement(places, degree))], np.int64)

    def roots_of(self, listed: Sequence[Any]) -> Roots:
        """From polynomials with whole coefficients."""
        shape = len(listed), max(map(len, listed))
        codes, values = np.zeros(shape, np.int64), np.zeros(shape, object)
        for k, q in enumerate(listed):
            codes[k, : len(q)], values[k, : len(q)] = self._codes(q), [*map(int, q.coeffs())]
        return Roots(codes, values)

    def solve(
        self,
        blocks: Sequence[tuple[Product, Roots]],
        multiples: Sequence[tuple[int, Array]],
        work: Work,
        positive: Sequence[Array] | None = None,
    ) -> Found | None:
        """`multiples` are the codes of the monomials that may multiply an equality.

        With `positive`, the target's scale is free, and a root that it marks must be used.
        """
        parts, lengths, count = [], [], 0
        for product, roots in blocks:
            codes, values = self._product(product)
            parts.append(
                (
                    np.add.outer(codes, roots.square_codes),
                    np.outer(values, roots.square_values),
                    roots.owners + count,
                )
            )
            lengths.append(roots.lengths + 6 + 5 * sum(len(self.inequalities[k]) for k in product))
            count += len(roots)
        signed = count
        for k, monomials in (pair for pair in multiples for _ in "+-"):
            codes, values = self._sparse(self.equalities[k])
            sign = 1 if len(parts) % 2 == len(blocks) % 2 else -1
            parts.append(
                (
                    np.add.outer(codes, monomials),
                    np.outer(sign * values, np.ones(len(monomials))),
                    count + np.arange(len(monomials)),
                )
            )
            lengths.append(np.full(len(monomials), 4.0))
            count += len(monomials)
        codes, values = self._sparse(-self.target)
        parts.append((codes[:, None], values[:, None], np.array([count])))
        marks = np.zeros(count + 1)
        marks[slice(0, signed) if positive else count] = np.concatenate(positive) if positive else 1
        if not (count and marks.any()):
            return None
        support = _vertex(
            self._matrix(parts, count + 1), np.concatenate([*lengths, [0]]), marks, work
        )
        if support is None:
            return None
        return self._exactly([*self._atoms(blocks, multiples, support)], marks[support])

    def _matrix(self, parts: list[tuple[Array, Array, Array]], count: int) -> Any:
        charge(5e-4 + 3e-5 * len(parts) + 1e-7 * sum(part[0].size for part in parts))
        codes, place = np.unique(
            np.concatenate([part[0].ravel() for part in parts]), return_inverse=True
        )
        rows = np.unique(self._orbits(codes), return_inverse=True)[1][place]
        values = np.concatenate([part[1].ravel() for part in parts])
        columns = np.concatenate([np.tile(part[2], len(part[0])) for part in parts])
        matrix = sparse.csc_array((values, (rows, columns)), (rows.max(initial=0) + 1, count))
        sizes = np.bincount(columns, abs(values), count).repeat(np.diff(matrix.indptr))
        matrix.data[abs(matrix.data) < 1e-14 * sizes] = 0
        matrix.eliminate_zeros()
        return matrix

    def _atoms(
        self,
        blocks: Sequence[tuple[Product, Roots]],
        multiples: Sequence[tuple[int, Array]],
        support: Array,
    ) -> Iterator[tuple[Product | int | None, Any]]:
        """A product and a root; an equality and its multiplier; or None for the target."""
        sizes = [len(roots) for _, roots in blocks] + [len(m) for _, m in multiples for _ in "+-"]
        starts = np.cumsum([0, *sizes])
        for column in support.tolist():
            k = int(starts.searchsorted(column, "right")) - 1
            place, other = column - starts[k], k - len(blocks)
            if k == len(sizes):
                yield None, -self.target
            elif other < 0:
                yield (
                    blocks[k][0],
                    self._polynomial(blocks[k][1].codes[place], blocks[k][1].values[place]),
                )
            else:
                h, monomials = multiples[other // 2]
                yield h, self._polynomial(monomials[place, None], [1 - 2 * (other % 2)])

    def _exactly(self, atoms: list[tuple[Any, Any]], marks: Array) -> Found | None:
        rows: dict[int, dict[int, Any]] = defaultdict(lambda: defaultdict(int))
        for column, (kind, q) in enumerate(atoms):
            if isinstance(kind, tuple):
                q = math.prod((self.inequalities[k] for k in kind), start=q * q)
            elif kind is not None:
                q = q * self.equalities[kind]
            for row, value in zip(self._orbits(self._codes(q)).tolist(), q.coeffs(), strict=True):
                rows[row][column] += value
        charge(len(atoms) * (5e-5 + 1e-6 * len(rows) + 2e-8 * len(rows) * len(atoms)))
        table = [[row.get(k, 0) for k in range(len(atoms) + 1)] for row in rows.values()]
        echelon, rank = fmpq_mat([*table, [*map(int, marks), 1]]).rref()
        weights = [fmpq(0)] * (len(atoms) + 1)
        for row in echelon.tolist()[:rank]:
            weights[next(k for k, v in enumerate(row) if v)] = row[-1]
        pairs = [*zip(atoms, weights, strict=False)]
        if weights[-1] or any(w < 0 for (kind, _), w in pairs if not isinstance(kind, int)):
            return None
        return self._averaged([(kind, q, w) for (kind, q), w in pairs if w])

    def _averaged(self, used: list[tuple[Any, Any, fmpq]]) -> Found:
        squares: dict[tuple[Product, str], list[Any]] = {}
        ideal: dict[int, Any] = defaultdict(int)
        for kind, own, weight in (one for one in used if one[0] is not None):
            for order, image, equal in self.group:
                q, share = self._permuted(own, order), weight / len(self.group)
                if isinstance(kind, int):
                    ideal[equal[kind]] += q * share
                    continue
                product = sorted(image[k] for k in kind)
                if not self.is_strict(kind):  # a positive term must still be seen to be
                    q *= math.prod(
                        self.inequalities[k] ** (product.count(k) // 2) for k in set(product)
                    )
                    product = [k for k in sorted(set(product)) if product.count(k) % 2]
                q, size = primitive(q)
                key = tuple(product), str(q)
                squares.setdefault(key, [q, 0])[1] += share * size**2
        outward = self.ring.outward
        return Found(
            next((weight for kind, _, weight in used if kind is None), fmpq(0)),
            [
                Term(fraction(w), tuple(self._given[k] for k in key[0]), outward(q))
                for key, (q, w) in squares.items()
            ],
            [(self.region.equalities[k], outward(t)) for k, t in ideal.items() if t != 0],
        )

    def _symmetries(self) -> list[tuple[Product, list[int], list[int]]]:
        """Each permutation, with the images of the inequalities and of the equalities."""
        count, weak = len(self.ring.gens), len(self.region.inequalities)
        turns = (tuple(np.roll(range(count), k).tolist()) for k in range(count))
        kinds = (
            self.inequalities[:weak],
            self.inequalities[weak:],
            self.equalities,
            [*map(self.ring.inward, self.region.nonzero)],
        )
        found = []
        for order in permutations(range(count)) if count <= MOST_PERMUTED else turns:
            if self._permuted(self.target, order) == self.target:
                try:
                    a, b, c, _ = (
                        [own.index(self._permuted(g, order)) for g in own] for own in kinds
                    )
                except ValueError:
                    continue
                found.append((order, a + [k + weak for k in b], c))
        return found

    def _permuted(self, polynomial: Any, order: Product) -> Any:
        charge(1e-5 + 1e-6 * len(polynomial))
        return polynomial.compose(*(self.ring.gens[k] for k in order))

    def _orbits(self, codes: Array) -> Array:
        if len(self.group) == 1:
            return codes
        return (self.exponents(codes) @ self.places[[order for order, _, _ in self.group]].T).min(
            axis=1
        )

    def _codes(self, polynomial: Any) -> Array:
        return np.array(polynomial.monoms(), np.int64).reshape(-1, len(self.places)) @ self.places

    def _sparse(self, polynomial: Any) -> Sparse:
        return self._codes(polynomial), np.array([*map(float, polynomial.coeffs())])

    def _polynomial(self, codes: Array, values: Any) -> Any:
        pairs = zip(map(tuple, self.exponents(codes).tolist()), map(int, values), strict=True)
        return self.ring.context.from_dict({m: c for m, c in pairs if c})

    def _product(self, product: Product) -> Sparse:
        if product not in self._products:
            if len(product) == 1:
                self._products[product] = self._sparse(self.inequalities[product[0]])
            else:
                (a, x), (b, y) = self._product(product[:-1]), self._product(product[-1:])
                codes, values = np.add.outer(a, b).ravel(), np.outer(x, y).ravel()
                if len(codes) > 16:
                    codes, place = np.unique(codes, return_inverse=True)
                    values = np.bincount(place, values)
                self._products[product] = codes, values
        return self._products[product]


def primitive(polynomial: Any) -> tuple[Any, fmpq]:
    """Its multiple with coprime whole coefficients, and the multiple that it is of that."""
    values = polynomial.coeffs()
    charge(1e-5 + 1e-6 * len(values))
    size = fmpq(math.gcd(*(int(c.p) for c in values)), math.lcm(*(int(c.q) for c in values)))
    size *= 1 if values[0] > 0 else -1
    return polynomial / size, size


def _vertex(matrix: Any, lengths: Array, marks: Array, work: Work) -> Array | None:
    """The columns of a sparse w >= 0 with matrix @ w == 0, in which some marked one is used."""
    (height, count), columns = (
        matrix.shape,
        np.arange(matrix.shape[1]).repeat(np.diff(matrix.indptr)),
    )
    if not np.isfinite(matrix.data).all():
        return None
    for places, size in ((columns, count), (matrix.indices, height), (columns, count)):
        matrix.data /= np.sqrt(np.bincount(places, matrix.data**2, size))[places]
    table = sparse.vstack([matrix, sparse.csc_array(marks[None])], format="csc")
    sides, highs = np.append(np.zeros(height), 1.0), new_solver(LP_OPTIONS)
    if not load(highs, lengths, table, (sides, sides), (0, np.inf)):
        return None
    best = None
    for _ in range(1 + REWEIGHTINGS):
        if run_simplex(highs, work) != library().HighsModelStatus.kOptimal:
            break
        weights = np.array(highs.getSolution().col_value)
        support = np.flatnonzero(weights > 1e-11 * weights.max())
        if best is not None and lengths[support].sum() >= lengths[best].sum():
            break
        best, typical = support, np.median(weights[support])
        highs.changeColsCost(
            count,
            np.arange(count, dtype=np.int32),
            lengths * typical / (weights.clip(min=0) + typical / 2),
        )
    return best
