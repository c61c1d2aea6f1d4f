"""Terms that hold 1j or operators: their real and imaginary parts, and substitution into them.

A complex variable is z = x + 1j*y, for two real ones. The same polynomial can be written in z and
conj(z), by x = (z + conj(z)) / 2 and y = (z - conj(z)) / 2j.
"""

from collections.abc import Mapping

import numpy as np

from sostools_py.algebra import monomials as mono, names, stacks, terms, words
from sostools_py.algebra.names import IMAGINARY
from sostools_py.algebra.terms import Terms
from sostools_py.runtime.memory import require_memory


def split(polynomial: Terms) -> tuple[Terms, Terms]:
    """The a and b, without 1j, of a + 1j*b."""
    is_unit = polynomial.monomials == IMAGINARY
    has_unit = is_unit.any(axis=1)
    stripped = polynomial._replace(monomials=np.where(is_unit, 0, polynomial.monomials))
    return terms.reduced(stripped.take(~has_unit)), terms.collect(stripped.take(has_unit))


def substitute(polynomial: Terms, replacements: Mapping[int, Terms]) -> Terms:
    """Replace factors all at once, keeping their order. Both are exact.

    A row holds the factors still to be replaced, and after them the product of the others' images.
    """
    present = np.unique(polynomial.monomials)
    unchanged = {0: terms.constant(1)}
    images = [
        replacements.get(k) or unchanged.get(k) or terms.variable(k) for k in present.tolist()
    ]
    if not images:
        return polynomial
    table = terms.joined(images)
    owners = np.arange(len(images)).repeat([len(image.values) for image in images])
    for waiting in range(polynomial.monomials.shape[1], 0, -1):
        rows = mono.stack([np.zeros((0, waiting), np.int32), polynomial.monomials])
        i, j = stacks.pairs_by_tag(np.searchsorted(present, rows[:, 0]), owners)
        require_memory(
            len(i) * (terms.BYTES_PER_PRODUCT + 40 * (rows.shape[1] + table.monomials.shape[1])),
            f"A substitution that gives {len(i):,} terms",
            "Lower the degree or use fewer variables.",
        )
        done, signs = words.tidy(np.hstack([rows[i, waiting:], table.monomials[j]]))
        terms.check_degree(done.shape[1] - 1)
        product = terms.weigh(polynomial.take(i), table.values[j] * signs, table.denominator)
        polynomial = terms.collect(
            product._replace(
                monomials=np.hstack([rows[i, 1:waiting], done]),
                decisions=product.decisions + table.decisions[j],
            )
        )
    return polynomial


def in_conjugates(polynomial: Terms) -> Terms:
    """In z and conj(z), for which the indices of the real and of the imaginary part now stand."""
    replacements = {}
    for symbol in words.symbols_of(polynomial.monomials):
        if isinstance(symbol, str) and (name := names.complex_name(symbol)):
            x, y = names.indices_of(names.parts_of_complex(name)).tolist()
            rows = np.array([[x, IMAGINARY], [y, IMAGINARY]], np.int32)
            replacements[x] = terms.known(rows[:, :1], np.array([1, 1], object), 2)
            replacements[y] = terms.known(rows, np.array([-1, 1], object), 2)
    if not replacements:
        return polynomial
    result = substitute(polynomial.exact(), replacements)
    return result if polynomial.is_exact else result.rounded()
