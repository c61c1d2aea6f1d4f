"""Exact arithmetic on many polynomials at once.

Polynomials without decisions leave that column of their terms free. Here it holds a tag, which
says to which polynomial a term belongs, so thousands of small ones cost one array operation.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from sostools_py.algebra import calculus, monomials as mono, names, numbers, packed
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.terms import Terms, add, collect, constant, known, reduced, weigh
from sostools_py.arrays import Array
from sostools_py.runtime.work import charge

Axes = Mapping[str, tuple[Fraction, Fraction]]  # the centre and scale of the variables that move


def rescaled(terms: Terms, axes: Axes) -> Terms:
    """The exact terms in z, for x = centre + scale * z."""
    terms, moved = terms.exact(), {}
    for index in set(terms.monomials.ravel().tolist()) if axes else ():
        if index and (axis := axes.get(names.name_of(index), (0, 1))) != (0, 1):
            moved[index] = axis
    if any(centre for centre, _ in moved.values()):
        return calculus.substitute(terms, {k: _line(k, *axis) for k, axis in moved.items()})
    if not moved:
        return terms
    # Scaling keeps every term in its place.
    scales, unit = numbers.pack([1, *(Fraction(scale) for _, scale in moved.values())])
    place = np.zeros(terms.monomials.max() + 1, dtype=int)
    place[[*moved]] = np.arange(1, len(scales))
    weights = packed.products(scales, place[terms.monomials])
    return reduced(weigh(terms, weights, unit ** terms.monomials.shape[1]))


def _line(index: int, centre: Fraction, scale: Fraction) -> Terms:
    rows, skip = np.array([[0], [index]], dtype=np.int32), int(not centre)
    return known(rows[skip:], *numbers.pack([*map(Fraction, (centre, scale))][skip:]))


def stacked(parts: Sequence[Terms]) -> Terms:
    """The sum of parts without decisions, with part k's terms tagged k."""
    if any(part.decisions.any() for part in parts):
        raise ValueError("a polynomial with decisions cannot be tagged")
    return add(
        [part.exact()._replace(decisions=part.decisions + k) for k, part in enumerate(parts)]
    )


def integers(values: Array) -> tuple[Array, int]:
    """Floats as Python integers over a power of two, exactly."""
    if values.dtype == object:
        return values, 1
    if not np.isfinite(values).all():
        raise FloatingPointError("a number is not finite")
    fractions, exponents = np.frexp(values)
    least = min(int(exponents.min(initial=53)), 53)
    whole = np.ldexp(fractions, 53).astype(np.int64).astype(object)
    return whole << (exponents - least).astype(object), 1 << (53 - least)


def upper_products(bases: Sequence[Monomials]) -> tuple[Monomials, Array, Array]:
    """For bases of one length, each b_i b_j with i <= j; and those i and j."""
    i, j = np.triu_indices(len(bases[0]))
    rows = mono.stack(bases)
    rows = rows.reshape(len(bases), len(bases[0]), rows.shape[1])
    charge(1e-6 * len(bases) * len(i))
    pairs = np.concatenate([rows[:, i], rows[:, j]], axis=2)
    return mono.tidy(pairs.reshape(len(bases) * len(i), pairs.shape[2])), i, j


def products_of(lists: Sequence[Sequence[Terms]], axes: Axes) -> Terms:
    """The product of each list, in z, tagged by its place."""
    if not any(lists):
        return Terms(mono.ones(len(lists)), np.arange(len(lists)), np.ones(len(lists), object))
    distinct = {id(p): p for factors in ((constant(1),), *lists) for p in factors}
    place = {key: k for k, key in enumerate(distinct)}
    table = rescaled(stacked([*distinct.values()]), axes)
    firsts = np.array([place[id(own[0])] if own else 0 for own in lists])
    tags, used = pairs_by_tag(firsts, table.decisions)
    total = table.take(used)._replace(decisions=tags)
    for k in range(1, max(map(len, lists))):
        which = np.array([place[id(own[k])] if k < len(own) else 0 for own in lists])
        total = collect(times(total, which[total.decisions], table))
    return total


def times(terms: Terms, which: Array, table: Terms) -> Terms:
    """Term k times the polynomial that is tagged which[k] in the table."""
    left, right = pairs_by_tag(which, table.decisions)
    product = weigh(terms.take(left), table.values[right], table.denominator)
    return product._replace(monomials=mono.multiply(product.monomials, table.monomials[right]))


def pairs_by_tag(wanted: Array, tags: Array) -> tuple[Array, Array]:
    """All i and j with wanted[i] == tags[j], by increasing i."""
    order = np.argsort(tags, kind="stable")
    starts, ends = (np.searchsorted(tags[order], wanted, side) for side in ("left", "right"))
    charge(1e-6 * (ends - starts).sum())
    left = np.arange(len(wanted)).repeat(ends - starts)
    return left, order[np.arange(len(left)) + (ends - np.cumsum(ends - starts))[left]]
