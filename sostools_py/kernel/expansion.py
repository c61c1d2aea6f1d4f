"""The residuals of many polynomial identities, as a linear map of their numbers.

    residual = target - sum(weight * b'Qb) - sum(weight * t)

Which entries of Q and coefficients of t meet in which term follows from the monomials alone. So
the map is compiled once for them, and then applied in integers.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.stacks import pairs_by_tag, upper_products
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.runtime.memo import compiled
from sostools_py.runtime.work import charge

PADDED_ENTRIES = 3000  # up to which one stack of all matrices is quicker than one for each size

Support = tuple[Array, Monomials]  # of tagged terms: their tags, and their monomials


class Form(NamedTuple):
    """b'Qb. Entry (i, j) has weight number first + width * parts[i] + parts[j], or just `first`."""

    basis: Monomials
    first: int
    width: int
    parts: Array | None
    size: int  # of the matrix that must be semidefinite: Q, or Y where Q = V Y V'
    is_plain: bool  # that matrix is Q, and its weight is 1


class Stack(NamedTuple):
    """Matrices that must be semidefinite, padded to one size with an identity matrix."""

    forms: Array
    sizes: Array  # (count, 1), before the padding
    entries: Array  # (count, n, n) places among those of all the matrices, followed by 0 and 1
    rows: Array  # likewise: the term of the residual that an entry of a plain form adds to, or -1


class Sums(NamedTuple):
    """Adds up numbers by groups, none of them empty."""

    order: Array
    starts: Array

    def __call__(self, values: Array) -> Array:
        return np.add.reduceat(values[self.order], self.starts) if len(self.starts) else values[:0]


class Expansion(NamedTuple):
    """The unknowns are the entries of each Q by rows, and then the coefficients of each t."""

    used: Array  # the unknowns on and above the diagonals
    is_doubled: Array
    by_class: Sums  # of those with the same weight and monomial
    classes: Array  # product k is that of classes[k] and the weights' term number weights[k]
    weights: Array
    by_row: Sums  # of the targets' terms, followed by the products
    owners: Array  # of the residual's terms
    monomials: Monomials
    stacks: list[Stack]

    def residual(self, targets: Terms, used: Array, denominator: int, weights: Terms) -> Terms:
        """`used` are integers over the denominator. Terms that vanish keep their places."""
        charge(2e-7 * (len(used) + len(self.classes)))
        sums = self.by_class(np.where(self.is_doubled, used + used, used))
        denominator *= weights.denominator
        common = math.lcm(targets.denominator, denominator)
        factors = weights.values * -(common // denominator)
        parts = (
            targets.values * (common // targets.denominator),
            sums[self.classes] * factors[self.weights],
        )
        return Terms(self.monomials, self.owners, self.by_row(np.concatenate(parts)), common)


@compiled
def expansion_of(
    targets: Support,
    forms: Sequence[Form],
    multipliers: Sequence[tuple[Monomials, int]],
    weights: Support,
    owners: Sequence[int],
) -> Expansion:
    """Each multiplier t has its weight's number, and each weight that of its identity."""
    starts = np.cumsum([0, *(len(form.basis) ** 2 for form in forms)])
    groups = _grouped([len(form.basis) for form in forms])
    none = np.zeros(0, dtype=int)
    pieces = [(none, none, mono.ones(0), none > 0)]  # unknowns, tags, monomials and doublings
    for size, members in groups.items():
        products, i, j = upper_products([forms[k].basis for k in members])
        tags = np.array([forms[k].first for k in members])[:, None] + 0 * i
        for row, form in zip(tags, (forms[k] for k in members), strict=True):
            if form.parts is not None:
                row += form.width * form.parts[i] + form.parts[j]
        unknowns = starts[members, None] + size * i + j
        pieces.append((unknowns.ravel(), tags.ravel(), products, np.tile(i != j, len(members))))
    start = starts[-1]
    for monomials, tag in multipliers:
        count = len(monomials)
        pieces.append(
            (start + np.arange(count), np.full(count, tag), monomials, np.zeros(count, bool))
        )
        start += count
    used, tags, is_doubled = (np.concatenate([piece[k] for piece in pieces]) for k in (0, 1, 3))
    by_class, class_of, (tags, monomials) = _collected(
        tags, mono.stack([piece[2] for piece in pieces])
    )

    left, right = pairs_by_tag(tags, weights[0])
    products = mono.multiply(monomials[left], weights[1][right])
    by_row, row_of, rows = _collected(
        np.concatenate([targets[0], np.array(owners, dtype=int)[tags[left]]]),
        mono.stack([targets[1], products]),
    )
    # A class of a plain form has the weight 1, so it has just one product.
    row_of_class, row_of_unknown = np.full(len(tags), -1), np.full(start, -1)
    row_of_class[left] = row_of[len(targets[0]) :]
    row_of_unknown[used] = row_of_class[class_of]
    stacks = stacks_of(forms, starts, row_of_unknown)
    return Expansion(used, is_doubled, by_class, left, right, by_row, *rows, stacks)


def _grouped(sizes: Sequence[int]) -> dict[int, list[int]]:
    groups: dict[int, list[int]] = {}
    for k, size in enumerate(sizes):
        if size:
            groups.setdefault(size, []).append(k)
    return groups


def _collected(tags: Array, monomials: Monomials) -> tuple[Sums, Array, Support]:
    """How to add like terms, each term's place in the sum, and the terms of the sum."""
    keys = mono.keys(np.column_stack([tags, monomials]))
    order = keys.argsort(kind="stable")
    is_first = np.diff(keys[order], prepend=-1) != 0
    place, first = np.empty(len(keys), dtype=int), order[is_first]
    place[order] = np.cumsum(is_first) - 1
    return Sums(order, np.flatnonzero(is_first)), place, (tags[first], monomials[first])


def stacks_of(forms: Sequence[Form], starts: Array, row_of_unknown: Array) -> list[Stack]:
    sizes = np.array([form.size for form in forms], dtype=int)
    is_plain = np.array([form.is_plain for form in forms], dtype=bool)
    inner, largest = np.cumsum([0, *sizes**2]), int(sizes.max(initial=0))
    padded = largest * (sizes > 0) if len(forms) * largest**2 <= PADDED_ENTRIES else sizes
    stacks = []
    for n, members in _grouped(padded.tolist()).items():
        (i, j), size = np.indices((n, n)), sizes[members, None, None]
        is_real = np.maximum(i, j) < size
        entries = np.where(is_real, inner[members, None, None] + size * i + j, inner[-1] + (i == j))
        upper = starts[members, None, None] + size * np.minimum(i, j) + np.maximum(i, j)
        rows = np.full(entries.shape, -1)
        absorbs = is_real & is_plain[members, None, None]
        rows[absorbs] = row_of_unknown[upper[absorbs]]
        stacks.append(Stack(np.array(members), size[:, 0], entries, rows))
    return stacks
