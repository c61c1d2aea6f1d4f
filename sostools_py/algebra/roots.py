"""Real algebraic numbers: isolated roots, and the values of polynomials at them."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from flint import acb_poly, arb, arb_poly, ctx, fmpq, fmpq_poly, fmpz_poly

from sostools_py.algebra import ideals, monomials as mono
from sostools_py.algebra.terms import Terms
from sostools_py.runtime.precision import working_precision
from sostools_py.runtime.work import charge

HARMLESS_BITS = 400  # degree times coefficient bits, which limits how close two roots can be
BITS = 200  # to which values at algebraic points are enclosed


def rational(value: float) -> Any:
    return fmpq(*value.as_integer_ratio())


def outward(value: fmpq | arb) -> tuple[float, float]:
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


def real_roots(polynomial: fmpq_poly) -> list[Any]:
    """Each once: rational ones exactly, the others as balls. FLINT proves which ones are real."""
    roots = []
    for factor, _ in polynomial.factor()[1]:
        charge(3e-8 * factor.degree() ** 2 * fmpq_poly(factor).numer().height_bits())
        if factor.degree() == 1:
            roots.append(-factor[0] / factor[1])
        elif _is_separable(own := fmpq_poly(factor).numer()):
            roots += [root.real for root, _ in own.complex_roots() if root.imag.is_zero()]
        else:
            roots += _bisected(own)
    return roots


def _is_separable(polynomial: fmpz_poly) -> bool:
    """FLINT's isolation cannot be interrupted, and all but hangs on a very tight cluster."""
    if (bits := polynomial.height_bits()) * polynomial.degree() > HARMLESS_BITS:
        try:
            acb_poly(polynomial).roots(maxprec=2 * bits + 1024)
        except ValueError:
            return False
    return True


def _bisected(p: fmpz_poly) -> Iterator[arb]:
    """An irreducible polynomial's roots in increasing order, by Descartes' rule of signs."""
    reach = fmpq(2) ** (p.height_bits() + 1)
    pending, p = [(-reach, reach)], fmpq_poly(p)
    while pending:
        charge()
        low, high = pending.pop()
        mapped = fmpq_poly(p(fmpq_poly([low, high - low])).coeffs()[::-1])(fmpq_poly([1, 1]))
        changes = sum(a != b for a, b in pairwise(c > 0 for c in mapped.numer().coeffs() if c))
        if changes > 1:
            pending += [((low + high) / 2, high), (low, (low + high) / 2)]
        elif changes:
            starts_above = p(low) > 0
            while (high - low) * 2**ctx.prec > abs(middle := (low + high) / 2):
                charge()
                low, high = (middle, high) if (p(middle) > 0) == starts_above else (low, middle)
            yield arb(low).union(arb(high))


class Field:
    """The candidates at the real roots of one irreducible factor."""

    def __init__(
        self, factor: fmpq_poly, found: ideals.Parametrization, variables: tuple[str, ...]
    ) -> None:
        self.factor, self.variables = factor, variables
        self.parts = [part % factor for part in (found.denominator, *found.numerators)]
        self.roots: dict[int, list[Any]] = {}
        self.count = len(self._roots(2 * BITS))

    def value(self, polynomial: Terms) -> tuple[Any, Any]:
        """As a quotient of remainders by the factor; it is zero at a root just if its top is."""
        terms, one = polynomial.exact(), fmpq_poly([1])
        products: dict[tuple[int, ...], Any] = {(): one}

        def product(places: tuple[int, ...]) -> Any:
            for end in (k + 1 for k in range(len(places)) if places[: k + 1] not in products):
                longer = products[places[: end - 1]] * self.parts[places[end - 1]]
                charge(1e-8 * self.factor.degree() * longer.numer().height_bits())
                products[places[:end]] = longer % self.factor
            return products[places]

        rows = mono.positions(terms.monomials, self.variables).tolist()
        top = sum((product(tuple(r)) * v for r, v in zip(rows, terms.values, strict=True)), 0 * one)
        return top, product((0,) * terms.monomials.shape[1]) * terms.denominator

    def balls(self, polynomial: Terms) -> list[Any]:
        """The value at each real root: exactly zero, or with `BITS` correct bits."""
        (top, bottom), precision = self.value(polynomial), 2 * BITS
        while top != 0:
            roots = self._roots(precision)
            with working_precision(precision):
                balls = [arb_poly(top)(root) / arb_poly(bottom)(root) for root in roots]
            if all(ball.is_finite() and ball.rel_accuracy_bits() >= BITS for ball in balls):
                return balls
            precision *= 2
        return [arb(0)] * self.count

    def _roots(self, precision: int) -> list[Any]:
        """In increasing order: the balls are disjoint, or come in that order."""
        if precision not in self.roots:
            charge(2e-8 * self.factor.degree() ** 2 * precision)
            with working_precision(precision):
                self.roots[precision] = sorted(map(arb, real_roots(self.factor)))
        return self.roots[precision]
