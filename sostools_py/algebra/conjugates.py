"""The algebra of monomials in complex variables z, their conjugates, real variables and 1j.

In a row, the index of ℜz stands for z, and that of ℑz for conj(z). On a circle, z conj(z) is
rewritten as a number. A row may also be marked, and then stands for its monomial's real part.

The charge of z^a conj(z)^b x^c is the vector (a - b, c). The charges of a problem's terms span a
lattice, and the problem is unchanged by all the phases and signs that fix the monomials with a
charge in it. Averaging a sum of Hermitian squares over them splits it by the classes of charges.
As |q|^2 = |conj(q)|^2, the class -c adds nothing to c; and if the two are one class, real squares
suffice. If the coefficients are real, so are those of the squares (Wang and Magron 2023).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from sostools_py.algebra import monomials as mono, names, terms
from sostools_py.algebra.interface import StarAlgebra
from sostools_py.algebra.lattices import Lattice, Vector
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.names import IMAGINARY
from sostools_py.algebra.stacks import pairs_by_tag
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.runtime.memory import require_memory
from sostools_py.runtime.work import charge

MARK = "_real_part_of"  # the name of the factor that marks a row
SAMPLES = 4000  # monomials from which the share of invariant ones is estimated


class _Tables(NamedTuple):
    """By the index of a factor. The last entry is for all later ones."""

    column: Array  # of its charge, plus 1; 0 if it has none
    sign: Array  # -1 for conj(z), else 1
    conjugate: Array  # the index of a complex factor's conjugate, else 0
    circle: Array  # its place among the circles, plus 1, else 0


class Leading(NamedTuple):
    """An equality gives this monomial in terms of lower ones, so no square needs its multiples."""

    factors: tuple[str, ...]
    variables: frozenset[str]  # of the equality


@dataclass(frozen=True)
class Conjugates(StarAlgebra):
    variables: tuple[str, ...]  # the complex ones
    signed: tuple[str, ...] = ()  # the real variables that have a charge, after those
    circles: tuple[tuple[str, Fraction], ...] = ()  # z, and the value of |z|^2
    lattice: Lattice | None = None  # None if no charge is conserved
    is_real: bool = False  # the problem is unchanged by conjugation
    leading: tuple[Leading, ...] = ()  # of the other equalities
    name: ClassVar[str] = "monomials in complex variables and their conjugates"
    is_commutative: ClassVar[bool] = True

    def blocks(self, variables: Sequence[str], degree: int) -> list[Monomials]:
        rows, allowed = self._monomials(variables, degree), set(variables)
        for factors, needed in self.leading:
            if len(factors) <= degree and needed <= allowed:
                indices, powers = np.unique(names.indices_of(factors), return_counts=True)
                rows = rows[((rows[:, :, None] == indices).sum(axis=1) < powers).any(axis=1)]
        labels = self._labels(mono.stack([rows, self._conjugated(rows)])).reshape(2, -1)
        found: list[Monomials] = []
        for first in np.sort(np.unique(labels.min(axis=0), return_index=True)[1]):
            own = mono.trim(rows[labels[0] == labels[0, first]])
            is_closed = labels[0, first] == labels[1, first]
            parts = self._real_basis(own) if is_closed else (own, _with(own, IMAGINARY))
            found += parts[: 1 + is_closed] if self.is_real else [mono.stack(parts)]
        return [block for block in found if len(block)]

    def basis(self, variables: Sequence[str], degree: int, min_degree: int = 0) -> Monomials:
        return mono.stack(self._real_basis(self._monomials(variables, degree)))

    def multipliers(self, generator: Monomials, variables: Sequence[str], degree: int) -> Monomials:
        """Those that make an invariant product with it. A circle's equation has no terms left."""
        if not len(generator):
            return mono.ones(0)
        rows, term = self._monomials(variables, degree), generator[:1]
        labels = self._labels(mono.stack([term, self._conjugated(term), rows]))
        parts = self._real_basis(rows[np.isin(labels[2:], labels[:2])])
        return mono.trim(parts[IMAGINARY in term] if self.is_real else mono.stack(parts))

    def sandwiched(self, left: Monomials, middle: Monomials, right: Monomials) -> Terms:
        first = self._adjoint(self._unmarked(terms.labelled(left)))
        product = _paired(first, self._unmarked(terms.labelled(right)))
        rows = np.concatenate([product.monomials, middle[product.decisions]], axis=1)
        return self.hermitian_part(product._replace(monomials=rows))

    def hermitian_part(self, polynomial: Terms) -> Terms:
        rows = np.where(polynomial.monomials == self._mark, 0, polynomial.monomials)
        own = self._rewritten(polynomial._replace(monomials=rows))
        side, has_unit = self._side(own.monomials), (own.monomials == IMAGINARY).any(axis=1)
        rows = np.where(side[:, None] < 0, self._conjugated(own.monomials), own.monomials)
        values = own.values * np.where(has_unit, side, 1)
        return terms.collect(own._replace(monomials=rows, values=values))

    def multiply(self, left: Terms, right: Terms) -> Terms:
        left, right = self._unmarked(left), self._unmarked(right)
        i, j = np.divmod(np.arange(len(left.values) * len(right.values)), len(right.values) or 1)
        rows = np.concatenate([left.monomials[i], right.monomials[j]], axis=1)
        pairs = terms.weigh(left.take(i), right.values[j], right.denominator)
        return terms.collect(self._rewritten(pairs._replace(monomials=rows)))

    def from_powers(self, polynomial: Terms) -> Terms:
        """ℜz^a ℑz^b = (z + conj(z))^a (z - conj(z))^b / (2^(a + b) 1j^b)."""
        own = polynomial.exact()
        halvings = (self._look_up(self._tables.conjugate, own.monomials) > 0).sum(axis=1)
        most = int(halvings.max(initial=0))
        own = terms.weigh(own, 2 ** (most - halvings).astype(object), 2**most)
        return terms.collect(self._rewritten(self._expanded(self._turned(own, 3))))

    def to_powers(self, polynomial: Terms) -> Terms:
        """z^a conj(z)^b = (ℜz + 1j ℑz)^a (ℜz - 1j ℑz)^b."""
        own = self._turned(self._expanded(polynomial.exact()), 1)
        is_mark = own.monomials == self._mark
        is_kept = ~(is_mark.any(axis=1) & (own.monomials == IMAGINARY).any(axis=1))
        rows = mono.tidy(np.where(is_mark, 0, own.monomials))
        return terms.collect(own._replace(monomials=rows).take(is_kept))

    def real_parts(self, rows: Monomials) -> Monomials:
        """The rows that stand for the real parts of these."""
        return _with(rows, np.where(self._are_real(rows), 0, self._mark))

    def imaginary_parts(self, rows: Monomials) -> tuple[Monomials, Array]:
        """Likewise, with their signs. That of a real row is zero."""
        signs = np.where(self._are_real(rows), 0, 1)
        turned = _with_turns(terms.known(rows, signs), np.full(len(rows), 3))
        return self.real_parts(mono.tidy(turned.monomials)), turned.values

    def degrees(self, rows: Monomials) -> Array:
        return ((rows > IMAGINARY) & (rows != self._mark)).sum(axis=1)

    def charges(self, rows: Monomials) -> list[Vector]:
        """The distinct ones."""
        columns = self._look_up(self._tables.column, rows)
        signed = np.sort(columns * self._look_up(self._tables.sign, rows), axis=1)
        found: list[Vector] = []
        for row in np.unique(signed, axis=0).tolist():
            entries = ((k - 1, row.count(k) - row.count(-k)) for k in set(map(abs, row)) if k)
            found.append({column: entry for column, entry in entries if entry})
        return found

    def phases(self, rows: Monomials) -> sparse.csr_array:
        """The charges of rows in the complex variables alone, as a matrix."""
        columns = self._look_up(self._tables.column, rows)
        places = np.nonzero(columns)
        signs = self._look_up(self._tables.sign, rows)[places].astype(float)
        shape = len(rows), len(self.variables)
        return sparse.csr_array((signs, (places[0], columns[places] - 1)), shape)

    def are_invariant(self, rows: Monomials) -> Array:
        """Of the rows of a `hermitian_part`."""
        is_odd = self.is_real & (rows == IMAGINARY).any(axis=1)
        return ~(self._classes(rows).astype(bool).any(axis=1) | is_odd)

    def share(self, variables: Sequence[str], degree: int) -> float:
        """About how many equations an identity has, beside the number that it has in powers."""
        indices, count = self._indices(variables), len(variables)
        if not len(indices):
            return 1.0
        words = np.random.default_rng(0).choice(indices, (SAMPLES, degree + degree % 2))
        circles = int((self._look_up(self._tables.circle, indices) > 0).sum()) // 2
        reduced = sum(  # by inclusion and exclusion
            (-1) ** k * math.comb(circles, k) * mono.count_up_to(len(indices), degree - 2 * k)
            for k in range(min(circles, degree // 2) + 1)
        )
        invariant = max(1, int(self.are_invariant(words).sum())) / SAMPLES
        return float(invariant * (reduced / mono.count_up_to(count, degree)) / (1 + self.is_real))

    def divided(self, polynomial: Terms, variable: str, square: Fraction) -> tuple[Terms, Terms]:
        """The quotient and the remainder by |z|^2 - square."""
        pair = names.indices_of(names.parts_of_complex(variable))
        quotient, remainder = [], []
        while len(polynomial.values):
            matches = polynomial.monomials == pair[:, None, None]
            is_multiple = matches.any(axis=2).all(axis=0)
            is_taken = (matches & (matches.cumsum(axis=2) == 1)).any(axis=0)
            remainder.append(polynomial.take(~is_multiple))
            lower = polynomial._replace(monomials=np.where(is_taken, 0, polynomial.monomials))
            lower = lower.take(is_multiple)
            quotient.append(lower := lower._replace(monomials=mono.tidy(lower.monomials)))
            top = np.full(len(lower.values), square.numerator, dtype=object)
            polynomial = terms.weigh(lower, top, square.denominator)
        return terms.add(quotient), terms.add(remainder)

    @cached_property
    def without_circles(self) -> "Conjugates":
        return replace(self, circles=())

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the cached tables, which hold indices of this process."""
        return Conjugates, tuple(getattr(self, field.name) for field in fields(self))

    @cached_property
    def _mark(self) -> int:
        return names.index_of(MARK)

    @cached_property
    def _tables(self) -> _Tables:
        parts = (part for name in self.variables for part in names.parts_of_complex(name))
        pairs, signed = names.indices_of(parts).reshape(-1, 2), names.indices_of(self.signed)
        size = max(pairs.max(initial=IMAGINARY), signed.max(initial=0)) + 2
        column, conjugate, circle = np.zeros((3, size), dtype=np.int32)
        sign, places = np.ones(size, dtype=np.int32), np.arange(1, len(pairs) + len(signed) + 1)
        column[pairs], column[signed] = places[: len(pairs), None], places[len(pairs) :]
        conjugate[pairs], sign[pairs[:, 1]] = pairs[:, ::-1], -1
        for place, (name, _) in enumerate(self.circles, 1):
            circle[names.indices_of(names.parts_of_complex(name))] = place
        return _Tables(column, sign, conjugate, circle)

    @staticmethod
    def _look_up(table: Array, rows: Array) -> Array:
        return table.take(rows, mode="clip")

    def _indices(self, variables: Sequence[str]) -> Array:
        """With both parts of each complex variable, by their columns; then the others."""
        own = names.indices_of(variables)
        conjugates = self._look_up(self._tables.conjugate, own)
        both = np.unique([*own[conjugates > 0], *conjugates[conjugates > 0]]).astype(np.int32)
        order = np.lexsort([self._tables.column[both], -self._tables.sign[both]])
        return np.append(both[order], own[conjugates == 0])

    def _monomials(self, variables: Sequence[str], degree: int) -> Monomials:
        """All that no circle rewrites."""
        rows = mono.graded([*map(names.name_of, self._indices(variables).tolist())], degree)
        return rows[~self._cancelled(rows)[1].any(axis=1)]

    def _real_basis(self, rows: Monomials) -> tuple[Monomials, Monomials]:
        """Their distinct real and imaginary parts."""
        side = self._side(rows)
        rows = np.where(side[:, None] < 0, self._conjugated(rows), rows)
        first = np.sort(np.unique(mono.keys(rows), return_index=True)[1])
        turned = _with(rows[first[side[first] != 0]], IMAGINARY)
        return self.real_parts(rows[first]), self.real_parts(turned)

    def _classes(self, rows: Monomials) -> Array:
        if self.lattice is None:
            return np.zeros((len(rows), 0), dtype=int)
        generators = self.lattice.generators
        table = np.concatenate([0 * generators[:1], generators])
        charge(mono.WORK_PER_FACTOR * rows.size * table.shape[1])
        sums = table[np.zeros(len(rows), dtype=int)]
        for factors in rows.T:
            signs = self._look_up(self._tables.sign, factors)[:, None]
            sums += signs * table[self._look_up(self._tables.column, factors)]
        return self.lattice.classes(sums)

    def _labels(self, rows: Monomials) -> Array:
        """Equal for rows whose charges are in one class."""
        seen: dict[tuple[int, ...], int] = {}
        classes = map(tuple, self._classes(rows).tolist())
        return np.array([seen.setdefault(one, len(seen)) for one in classes], dtype=int)

    def _conjugated(self, rows: Monomials) -> Monomials:
        """1j stays."""
        conjugates = self._look_up(self._tables.conjugate, rows)
        return mono.tidy(np.where(conjugates > 0, conjugates, rows))

    def _adjoint(self, polynomial: Terms) -> Terms:
        rows = polynomial.monomials
        values = polynomial.values * np.where((rows == IMAGINARY).any(axis=1), -1, 1)
        return polynomial._replace(monomials=self._conjugated(rows), values=values)

    def _side(self, rows: Monomials) -> Array:
        """1 or -1, and the opposite for the conjugate; 0 if that is the same monomial."""
        if not rows.size:
            return np.zeros(len(rows), dtype=int)
        is_complex = self._look_up(self._tables.conjugate, rows) > 0
        columns = self._look_up(self._tables.column, rows) * is_complex
        signed = np.sort(columns * self._look_up(self._tables.sign, rows), axis=1)
        excess = signed + signed[:, ::-1]
        return np.sign(excess[np.arange(len(rows)), (excess != 0).argmax(axis=1)])

    def _are_real(self, rows: Monomials) -> Array:
        is_plain = (self._side(rows) == 0) & ~(rows == IMAGINARY).any(axis=1)
        return is_plain | (rows == self._mark).any(axis=1)

    def _unmarked(self, polynomial: Terms) -> Terms:
        """A real part as (m + conj(m)) / 2, not collected."""
        is_mark = polynomial.monomials == self._mark
        if not (is_marked := is_mark.any(axis=1)).any():
            return polynomial
        own = polynomial._replace(monomials=np.where(is_mark, 0, polynomial.monomials))
        own = terms.weigh(own, (2 - is_marked).astype(object), 2)
        both = zip(own[:3], self._adjoint(own.take(is_marked))[:3], strict=True)
        rows, decisions, values = map(np.concatenate, both)
        return Terms(rows, decisions, values, own.denominator)

    def _cancelled(self, rows: Array) -> tuple[Array, Array]:
        """The factors without the pairs z conj(z) on circles, and each pair's circle."""
        rows, found = rows.copy(), np.zeros_like(rows)
        for k in range(rows.shape[1] - 1 if self.circles else 0):
            own = np.flatnonzero(circles := self._look_up(self._tables.circle, rows[:, k]))
            matches = rows[own, k + 1 :] == self._tables.conjugate[rows[own, k]][:, None]
            charge(1e-5 + 0.1 * mono.WORK_PER_FACTOR * matches.size)
            is_pair = matches.any(axis=1)
            own, partner = own[is_pair], k + 1 + matches[is_pair].argmax(axis=1)
            rows[own, k], rows[own, partner], found[own, k] = 0, 0, circles[own]
        return rows, found

    def _rewritten(self, products: Terms) -> Terms:
        """From factors in any order to monomials, not collected."""
        rows, circles = self._cancelled(products.monomials)
        if circles.any() and any(square != 1 for _, square in self.circles):
            kinds, kind = mono.unique(mono.tidy(circles))
            squares = np.array([Fraction(1), *(square for _, square in self.circles)])
            weights = squares[kinds].prod(axis=1)
            common = math.lcm(*(weight.denominator for weight in weights))
            numerators = np.array([int(weight * common) for weight in weights], dtype=object)
            products = terms.weigh(products, numerators[kind], common)
        own = _with_turns(products._replace(monomials=rows), np.zeros(len(rows), dtype=int))
        return own._replace(monomials=mono.trim(mono.tidy(own.monomials)))

    def _turned(self, polynomial: Terms, turns: int) -> Terms:
        """Times 1j^turns for each factor with the index of an ℑz."""
        counts = (self._look_up(self._tables.sign, polynomial.monomials) < 0).sum(axis=1)
        return _with_turns(polynomial, turns * counts)

    def _expanded(self, polynomial: Terms) -> Terms:
        """Each pair of indices (u, v) replaced by (u + v, u - v). Not collected.

        A pass expands one variable of every term, the last that is left. So the passes are no more
        than the degree. Terms that differ only in that variable's u and v are added first.
        """
        (rows, decisions, values, denominator), tables = polynomial, self._tables
        done = np.full(len(rows), len(tables.column))  # the columns from here on
        while True:
            columns = self._look_up(tables.column * (tables.conjugate > 0), rows)
            current = np.where(columns < done[:, None], columns, 0).max(axis=1, initial=0)
            if not current.any():
                return Terms(rows, decisions, values, denominator)
            is_own = (columns == current[:, None]) & (columns > 0)
            is_second = is_own & (self._look_up(tables.sign, rows) < 0)
            table, kind = _products((is_own & ~is_second).sum(axis=1), is_second.sum(axis=1))
            require_memory(
                len(rows) * table.shape[1] * (terms.BYTES_PER_PRODUCT + 20 * rows.shape[1]),
                f"A change of basis for {len(rows):,} terms",
                "Lower the degree or use fewer variables.",
            )
            charge(2e-7 * len(rows) * table.shape[1])
            rows = mono.tidy(np.where(is_second, self._look_up(tables.conjugate, rows), rows))
            order, is_first = mono.runs(mono.keys(np.column_stack([decisions, current, rows])))
            sums = np.add.reduceat(table[kind[order]] * values[order, None], is_first.nonzero()[0])
            group, count = np.nonzero(sums)
            source, values = order[is_first][group], sums[group, count]
            rows, decisions, done = rows[source], decisions[source], current[source]
            is_own = (self._look_up(tables.column, rows) == done[:, None]) & (done[:, None] > 0)
            is_second = is_own & (is_own.cumsum(axis=1) <= count[:, None])
            rows = np.where(is_second, self._look_up(tables.conjugate, rows), rows)


def _products(a: Array, b: Array) -> tuple[Array, Array]:
    """A table with the coefficients of each (1 + t)^a (1 - t)^b, and their rows in it."""
    size = int((a + b).max()) + 1
    kinds, kind = np.unique(a * size + b, return_inverse=True)
    a, b = (one.astype(object) for one in np.divmod(kinds, size))
    found = [0 * a, 0 * a + 1]
    for k in range(size - 1):  # from its differential equation
        found.append(((a - b) * found[-1] - (a + b - k + 1) * found[-2]) // (k + 1))
    return np.column_stack(found[1:]), kind


def _with(rows: Monomials, factors: Array | int) -> Monomials:
    extra = np.broadcast_to(factors, len(rows)).astype(np.int32)
    return mono.trim(mono.tidy(np.column_stack([rows, extra])))


def _with_turns(polynomial: Terms, turns: Array) -> Terms:
    """Term k times 1j^turns[k], with 1j at most once among its factors, which are in any order."""
    is_unit = polynomial.monomials == IMAGINARY
    turns = turns + is_unit.sum(axis=1)
    unit = (IMAGINARY * (turns % 2)).astype(np.int32)
    rows = np.column_stack([np.where(is_unit, 0, polynomial.monomials), unit])
    values = np.where(turns & 2, -polynomial.values, polynomial.values)
    return polynomial._replace(monomials=rows, values=values)


def _paired(left: Terms, right: Terms) -> Terms:
    """The products of the terms that have the same tag, with their factors in any order."""
    i, j = pairs_by_tag(left.decisions, right.decisions)
    rows = np.concatenate([left.monomials[i], right.monomials[j]], axis=1)
    pairs = terms.weigh(left.take(i), right.values[j], right.denominator)
    return pairs._replace(monomials=rows)
