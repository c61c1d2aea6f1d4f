"""An identity in its place in a conic problem, with the numbers that the layout leaves open."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.expressions import Polynomial
from sostools_py.expressions.identity import IdealMultiplier, Identity, SOSMultiplier
from sostools_py.gram.layout import Place, Weights
from sostools_py.structure.affine import power_of_two


class GramBlock(NamedTuple):
    multiplier: SOSMultiplier
    basis: Monomials
    parts: Array | None  # with a matrix constraint, the row of it that each entry meets
    unit: Fraction  # its weight was divided by this, to be of size 1


class IdealBlock(NamedTuple):
    multiplier: IdealMultiplier
    basis: Monomials
    unit: Fraction


class Part:
    """One identity, and where its equations and unknowns sit in the conic problem."""

    def __init__(
        self, identity: Identity, target: Polynomial, unit: Fraction, weights: Weights, place: Place
    ) -> None:
        """The target and the weights are in the scaled variables."""
        self.identity, self.target, self.unit, self.weights = identity, target, unit, weights
        bases, self.monomials, self.first_row, self.first_block, self.first_free = place
        self.symmetry, self.history, squares = bases.symmetry, bases.history, identity.squares
        distinct = {tuple(map(id, own)): own for own in weights}
        sizes = {key: max(p.largest_coefficient() for p in own) for key, own in distinct.items()}
        self._units = units = [power_of_two(sizes[tuple(map(id, own))]) for own in weights]
        self.grams = [
            GramBlock(squares[k], basis, parts, units[k]) for k, basis, parts in bases.grams
        ]
        self.ideal = [
            IdealBlock(identity.ideal[k - len(squares)], basis, units[k])
            for k, basis, _ in bases.ideal
        ]

    def scaled_weights(self) -> Iterator[tuple[Terms, Fraction]]:
        """Each weight with its unit, in the order in which their coefficients are numbered."""
        pairs = zip(self.weights, self._units, strict=True)
        return ((p.terms, unit) for own, unit in pairs for p in own)
