"""Terms whose coefficients are polynomials in parameters, compiled for filling in numbers.

With m(t) the monomials in the parameters t, the coefficients are C m(t) for a sparse matrix C of
integers. Finding C takes the sorting. Each later t takes one exact product.
"""

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.terms import Terms, reduced, sorting
from sostools_py.arrays import Array
from sostools_py.runtime.work import record


class CoefficientMap:
    """The linear map from the monomials in the parameters to the coefficients of exact terms."""

    def __init__(self, terms: Terms, parameters: tuple[str, ...]) -> None:
        places = mono.positions(terms.monomials, parameters)
        rest = mono.trim(mono.tidy(np.where(places, 0, terms.monomials)))
        order, is_first = sorting(rest, terms.decisions)
        self._starts = np.flatnonzero(is_first)
        first = order[self._starts]
        self._monomials, self._decisions = rest[first], terms.decisions[first]
        self._products, self._columns = mono.unique(mono.trim(mono.tidy(places))[order])
        self._entries, self._denominator = terms.values[order], terms.denominator

    def at(self, integers: Array) -> Terms:
        """In normal form, where parameter k has the value integers[k] / integers[0], from k = 1."""
        record(2e-5 + 1e-7 * len(self._entries))
        weights = integers[self._products].prod(axis=1)
        values = np.add.reduceat(self._entries * weights[self._columns], self._starts)
        denominator = self._denominator * integers[0] ** self._products.shape[1]
        return reduced(Terms(self._monomials, self._decisions, values, denominator))
