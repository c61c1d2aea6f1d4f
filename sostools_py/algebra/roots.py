"""Real algebraic numbers: isolated roots, and the values of polynomials at them."""

import math
from typing import Any

from flint import acb_poly, arb, arb_poly, ctx, fmpq, fmpq_poly, fmpz_poly

from sostools_py.algebra import Polynomial, ideals
from sostools_py.algebra import monomials as mono
from sostools_py.errors import TooLargeError
from sostools_py.runtime.budget import checkpoint

LONG_COEFFICIENT = 600  # bits; shorter ones hardly give clusters that tight
BITS = 200  # to which values at algebraic points are enclosed


def rational(value: float) -> Any:
    return fmpq(*value.as_integer_ratio())


def outward(value: Any) -> tuple[float, float]:
    """Floats on both sides of a rational number or a ball."""
    low, high = (value, value) if isinstance(value, fmpq) else (value.lower(), value.upper())
    if not abs(low) + abs(high) < 2**1000:
        return -math.inf, math.inf
    low, high = (end if isinstance(end, fmpq) else end.fmpq() for end in (low, high))
    a, b = int(low.p) / int(low.q), int(high.p) / int(high.q)
    return (
        a if rational(a) <= low else math.nextafter(a, -math.inf),
        b if rational(b) >= high else math.nextafter(b, math.inf),
    )


def real_roots(polynomial: Any) -> list[Any]:
    """Each once: rational ones exactly, the others as balls. FLINT proves which ones are real."""
    roots = []
    for factor, _ in polynomial.factor()[1]:
        if factor.degree() == 1:
            roots.append(-factor[0] / factor[1])
        else:
            _require_separable(fmpq_poly(factor).numer())
            roots += [root.real for root, _ in factor.complex_roots() if root.imag.is_zero()]
    return roots


def _require_separable(polynomial: fmpz_poly) -> None:
    """FLINT's isolation cannot be interrupted, and all but hangs on a very tight cluster."""
    if (bits := polynomial.height_bits()) > LONG_COEFFICIENT:
        try:
            acb_poly(polynomial).roots(maxprec=8 * bits + 4096)
        except ValueError:
            raise TooLargeError("a polynomial has roots too close together to isolate") from None


class Field:
    """The candidates at the real roots of one irreducible factor."""

    def __init__(
        self, factor: Any, found: ideals.Parametrization, variables: tuple[str, ...]
    ) -> None:
        self.factor, self.variables = factor, variables
        self.parts = [part % factor for part in (found.denominator, *found.numerators)]
        self.roots: dict[int, list[Any]] = {}
        self.count = len(self._roots(2 * BITS))

    def value(self, polynomial: Polynomial) -> tuple[Any, Any]:
        """As a quotient of remainders by the factor; it is zero at a root just if its top is."""
        terms, one = polynomial.terms.exact(), fmpq_poly([1])
        products: dict[tuple[int, ...], Any] = {(): one}

        def product(places: tuple[int, ...]) -> Any:
            for end in (k + 1 for k in range(len(places)) if places[: k + 1] not in products):
                checkpoint()
                longer = products[places[: end - 1]] * self.parts[places[end - 1]]
                products[places[:end]] = longer % self.factor
            return products[places]

        rows = mono.positions(terms.monomials, self.variables).tolist()
        top = sum((product(tuple(r)) * v for r, v in zip(rows, terms.values, strict=True)), 0 * one)
        return top, product((0,) * polynomial.degree) * terms.denominator

    def balls(self, polynomial: Polynomial) -> list[Any]:
        """The value at each real root: exactly zero, or with `BITS` correct bits."""
        (top, bottom), precision = self.value(polynomial), 2 * BITS
        while top != 0:
            roots = self._roots(precision)
            with ctx.workprec(precision):
                balls = [arb_poly(top)(root) / arb_poly(bottom)(root) for root in roots]
            if all(ball.is_finite() and ball.rel_accuracy_bits() >= BITS for ball in balls):
                return balls
            precision *= 2
        return [arb(0)] * self.count

    def _roots(self, precision: int) -> list[Any]:
        """In increasing order: the balls are disjoint."""
        if precision not in self.roots:
            checkpoint(2e-8 * self.factor.degree() ** 2 * precision)
            with ctx.workprec(precision):
                self.roots[precision] = sorted(map(arb, real_roots(self.factor)))
        return self.roots[precision]
