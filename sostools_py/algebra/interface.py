"""An algebra says what a row of `Monomials` stands for, and how two such rows multiply.

The rows index a basis of the polynomials: [x, x] is x^2 among `Powers`, and may be another
polynomial of degree 2 elsewhere. A sum of squares is b* Q b for a vector b of basis elements, so
the translator needs only their adjoints and products. Users and the kernel see plain powers.

In a `RealAlgebra` the elements commute and are their own adjoints. In a `StarAlgebra` they need not
be. It is still an algebra over the reals, with 1j as one more factor, so a Hermitian Gram matrix on
b is a real symmetric one on b and 1j b.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol, TypeAlias

import numpy as np

from sostools_py.algebra import monomials as mono, terms
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array


class Products(NamedTuple):
    """The product of pair number source[k] has the term monomials[k] / 2^halvings[k]."""

    source: Array
    monomials: Monomials
    halvings: Array

    def weighted(self, pairs: Terms) -> Terms:
        """The sum of the products, each with its pair's coefficient and decision."""
        raw = pairs._replace(
            monomials=self.monomials,
            decisions=pairs.decisions[self.source],
            values=pairs.values[self.source],
        )
        if most := int(self.halvings.max(initial=0)):
            raw = terms.weigh(raw, (2 ** (most - self.halvings)).astype(object), 2**most)
        return terms.collect(raw)


class RealAlgebra(Hashable, Protocol):
    """A basis of the polynomials, with its multiplication.

    `is_monomial` says that the basis elements are monomials, so that the product of two is a third.
    Newton polytopes, permutations of a basis and the kernel's absorption of a residual need that.
    """

    name: ClassVar[str]
    is_monomial: ClassVar[bool]

    def basis(self, variables: Sequence[str], degree: int, min_degree: int = 0) -> Monomials:
        """Elements that span the polynomials whose terms have degrees in the range."""

    def product(self, left: Monomials, right: Monomials) -> Products:
        """left[k] * right[k], for each k."""

    def multiply(self, left: Terms, right: Terms) -> Terms:
        """The product of two polynomials, where `right` has no decisions."""

    def from_powers(self, polynomial: Terms) -> Terms:
        """The coefficients on this basis."""

    def to_powers(self, polynomial: Terms) -> Terms:
        """The coefficients on plain powers."""

    def at_cosines(self, variable: str, degree: int, angles: Array) -> Array:
        """Row k has the values of the variable's element of degree k, at cos(angles)."""


class StarAlgebra(ABC):
    """It is made for one problem, whose relations and symmetries it knows, and is hashable."""

    name: ClassVar[str]
    is_monomial: ClassVar[bool] = False
    is_commutative: ClassVar[bool]

    @abstractmethod
    def blocks(self, variables: Sequence[str], degree: int) -> list[Monomials]:
        """The bases of the Gram matrices into which a sum of Hermitian squares splits."""

    @abstractmethod
    def basis(self, variables: Sequence[str], degree: int, min_degree: int = 0) -> Monomials:
        """Those of the multiplier of an equality."""

    def multipliers(self, generator: Monomials, variables: Sequence[str], degree: int) -> Monomials:
        """Those of them that are of use for an equality with these monomials."""
        return self.basis(variables, degree)

    @abstractmethod
    def sandwiched(self, left: Monomials, middle: Monomials, right: Monomials) -> Terms:
        """The `hermitian_part` of each left[k]* middle[k] right[k], exactly, and tagged with k."""

    @abstractmethod
    def hermitian_part(self, polynomial: Terms) -> Terms:
        """Coordinates of (p + p*) / 2, in which one row stands for a monomial and its adjoint."""

    @abstractmethod
    def multiply(self, left: Terms, right: Terms) -> Terms:
        """The product of two polynomials, where `right` has no decisions."""

    @abstractmethod
    def from_powers(self, polynomial: Terms) -> Terms:
        """The coefficients on this basis, of a polynomial as users write it."""

    @abstractmethod
    def to_powers(self, polynomial: Terms) -> Terms:
        """The way back."""


Algebra: TypeAlias = RealAlgebra | StarAlgebra


@dataclass(frozen=True)
class Powers:
    """Plain powers of real variables that commute."""

    name: ClassVar[str] = "monomial"
    is_monomial: ClassVar[bool] = True

    def basis(self, variables: Sequence[str], degree: int, min_degree: int = 0) -> Monomials:
        return mono.graded(variables, degree, min_degree)

    def product(self, left: Monomials, right: Monomials) -> Products:
        count = len(left)
        return Products(np.arange(count), mono.multiply(left, right), np.zeros(count, dtype=int))

    def multiply(self, left: Terms, right: Terms) -> Terms:
        return terms.multiply(left, right)

    def from_powers(self, polynomial: Terms) -> Terms:
        return polynomial

    def to_powers(self, polynomial: Terms) -> Terms:
        return polynomial

    def at_cosines(self, variable: str, degree: int, angles: Array) -> Array:
        return np.cos(angles) ** np.arange(degree + 1)[:, None]


POWERS = Powers()
