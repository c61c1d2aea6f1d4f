"""Moments that are stored on monomials in complex variables and their conjugates.

They are those of a measure that the problem's phases leave unchanged. So only invariant monomials
have a moment other than zero, and they are far fewer than the powers of the real variables.
"""

from dataclasses import dataclass

import numpy as np

from sostools_py.algebra import monomials as mono, terms
from sostools_py.algebra.conjugates import Conjugates
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.moments.sequence import Moments

MOST_TERMS = 500_000  # that converting a moment matrix to powers may take


@dataclass(frozen=True, eq=False, repr=False)
class InvariantMoments(Moments):
    """A stored monomial m has the moment of its real part."""

    @property
    def algebra(self) -> Conjugates:
        assert isinstance(self.frame.algebra, Conjugates)
        return self.frame.algebra

    @property
    def order(self) -> int:
        return int(self.algebra.degrees(self.monomials).max(initial=0)) // 2

    def scaled(self, monomials: Monomials) -> Array:
        distinct, place = mono.unique(monomials)
        return self._of_tagged(terms.labelled(distinct), len(distinct))[place]

    def _of_scaled(self, polynomial: Terms) -> float:
        """Converted as a whole, since at a high degree the moments of its terms would cancel."""
        return float(self._of_tagged(polynomial, 1)[0])

    def scaled_matrices(self, largest: int = 1200) -> list[Array]:
        count, matrices = len(self.variables), []
        for order in range(self.full_order + 1):
            size, work = mono.count_up_to(count, order), mono.count_up_to(2 * count, 2 * order)
            if size > largest or work > MOST_TERMS:
                break
            basis = mono.graded(self.variables, order)
            matrices.append(self.scaled(mono.outer(basis, basis)).reshape(size, size))
        return [matrix for matrix in matrices if np.isfinite(matrix).all()]

    def _of_tagged(self, powers: Terms, count: int) -> Array:
        own = self.algebra.hermitian_part(self.algebra.from_powers(powers))
        own = own.take(self.algebra.are_invariant(own.monomials))
        known = np.append(self.values, np.nan)[mono.find(self.monomials, own.monomials)]
        return np.bincount(own.decisions, known * own.floats(), count).astype(float)
