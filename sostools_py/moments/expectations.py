"""The dual of an identity in operators: what would be the expectations of words in a state."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sostools_py.algebra import monomials as mono, terms, words
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.names import IMAGINARY
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.errors import InputError, shortened
from sostools_py.expressions import PolynomialLike, as_expression
from sostools_py.structure.words import Words

MINUS_I = terms.known(np.array([[IMAGINARY]], dtype=np.int32), np.array([-1], dtype=object))


@dataclass(frozen=True, eq=False, repr=False)
class Expectations:
    """`moments[p]` is the relaxation's value for the expectation of p. It is not proved."""

    algebra: Words
    rows: Monomials  # the coordinates of a Hermitian part
    values: Array

    def __getitem__(self, polynomial: PolynomialLike) -> Any:
        value = as_expression(polynomial)
        if isinstance(value, np.ndarray):
            return np.array([self[entry] for entry in value.flat]).reshape(value.shape)
        try:
            own = value.exact_terms
            parts = (self.algebra.from_powers(p) for p in (own, words.multiply(own, MINUS_I)))
            real, imag = (self.at(self.algebra.hermitian_part(p), 1)[0] for p in parts)
        except (LookupError, AttributeError):
            real = imag = np.nan
        if np.isnan(real + imag):
            raise InputError(f"the relaxation has no expectation of {shortened(value)}")
        return complex(real, imag) if imag else float(real)

    def __repr__(self) -> str:
        return f"<Expectations of {len(self.values)} words>"

    def __reduce__(self) -> tuple[Any, ...]:
        """Rows hold indices, which differ between processes."""
        listed, counts = self.algebra.presentation.alphabet.read(self.rows)
        return _restored, (replace(self.algebra), listed, counts > 0, self.values)

    def at(self, parts: Terms, count: int) -> Array:
        """For Hermitian parts with tags below `count`; NaN for one beyond the relaxation."""
        known = np.append(self.values, np.nan)[mono.find(self.rows, parts.monomials)]
        known[self.algebra.symmetry.labels(parts.monomials) != 0] = 0
        return np.bincount(parts.decisions, known * parts.floats(), count)

    def between(self, left: Monomials, middle: Monomials, right: Monomials) -> Array:
        """The complex matrix of the expectations of left[i]* middle right[j], for one `middle`."""
        i, j = np.divmod(np.arange(len(left) * len(right)), len(right))
        turned = words.tidy(np.column_stack([middle, np.full(1, IMAGINARY, np.int32)]))
        real, imag = (
            self.at(self.algebra.sandwiched(left[i], own[0 * i], right[j]), len(i))
            for own in (middle, turned[0])
        )
        return (real - 1j * turned[1] * imag).reshape(len(left), len(right))


def _restored(
    algebra: Words, listed: list[str], is_imaginary: Array, values: Array
) -> Expectations:
    return Expectations(algebra, algebra.presentation.alphabet.rows(listed, is_imaginary), values)
