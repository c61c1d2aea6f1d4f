"""The user's constraints, and products of them, in the scaled variables and their algebra."""

from typing import Any

from sostools_py.expressions import Polynomial
from sostools_py.expressions.identity import Identity, OperatorIdentity
from sostools_py.structure.affine import AffineScaling


class Factors:
    """Remembers each polynomial's image and each product, since relaxations reuse them."""

    def __init__(self, scaling: AffineScaling) -> None:
        self.scaling, self.algebra = scaling, scaling.algebra
        # Keys are object identities; the values keep those objects alive.
        self._known: dict[tuple[Any, ...], tuple[tuple[Polynomial, ...], Polynomial]] = {}

    def of(self, identity: Identity) -> "Factors":
        """An identity in operators has its own algebra, which no scaling touches."""
        if isinstance(identity, OperatorIdentity) and identity.algebra != self.algebra:
            return Factors(AffineScaling({}, identity.algebra))
        return self

    def inward(self, polynomial: Polynomial) -> Polynomial:
        """The coefficients on the algebra's basis, in the scaled variables."""
        scaled = self.scaling.inward(polynomial)
        return Polynomial(self.algebra.from_powers(scaled.terms), polynomial.space)

    def outward(self, polynomial: Polynomial) -> Polynomial:
        powers = Polynomial(self.algebra.to_powers(polynomial.terms), polynomial.space)
        result = self.scaling.outward(powers)
        return result if polynomial.is_exact else result.to_float()

    def times(self, left: Polynomial, right: Polynomial) -> Polynomial:
        """In floats, if either has them."""
        return Polynomial(self.algebra.multiply(left.terms, right.terms), left.space or right.space)

    def one(self, polynomial: Polynomial, exact: bool = False) -> Polynomial:
        return self.product((polynomial,), exact)

    def product(self, factors: tuple[Polynomial, ...], exact: bool = False) -> Polynomial:
        key = (exact, *map(id, factors))
        if key not in self._known:
            if len(factors) > 1:
                value = self.times(
                    self.product(factors[:-1], exact), self.product(factors[-1:], exact)
                )
            else:
                value = factors[0] if factors else Polynomial.constant(1)
                value = self.inward(value.to_exact() if exact else value)
                value = value if exact else value.to_float()
            self._known[key] = (factors, value)
        return self._known[key][1]

    def __reduce__(self) -> tuple[Any, ...]:
        return Factors, (self.scaling,)
