"""Real algebraic numbers: isolated roots, and the values of polynomials at them."""

import copyreg
import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from flint import acb_poly, arb, arb_poly, ctx, fmpq, fmpq_poly, fmpz_poly

from sostools_py.algebra import ideals, monomials as mono
from sostools_py.algebra.packed import FACTOR_WORK
from sostools_py.algebra.terms import Terms
from sostools_py.runtime.precision import working_precision
from sostools_py.runtime.work import charge

HARMLESS_BITS = 400  # degree times coefficient bits, which limits how close two roots can be
LOW_DEGREE, BRIEF = 40, 0.02  # the most degree and work for FLINT's isolation of all complex roots
SHIFT_WORK = 5e-10  # of p(t + 1), for each square of the degree and word of a coefficient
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


def irreducible_factors(polynomial: fmpq_poly) -> list[fmpq_poly]:
    """Each once. FLINT cannot be stopped, so its usual cost must be left."""
    if (degree := polynomial.degree()) > LOW_DEGREE:
        charge(FACTOR_WORK * degree**2 * (1 + polynomial.numer().height_bits() / 500))
    return [fmpq_poly(factor) for factor, _ in polynomial.factor()[1]]


def real_roots(polynomial: fmpq_poly) -> list[Any]:
    """Each once: rational ones exactly, the others as balls."""
    return [root for own in irreducible_factors(polynomial) for root in roots_of_factor(own)]


def roots_of_factor(factor: fmpq_poly) -> list[Any]:
    """The same, for an irreducible polynomial."""
    own = factor.numer()
    if factor.degree() == 1:
        charge(3e-8 * own.height_bits())
        return [-factor[0] / factor[1]]
    if _is_separable(own):
        return [root.real for root, _ in own.complex_roots() if root.imag.is_zero()]
    return [*_bisected(own)]


def _is_separable(polynomial: fmpz_poly) -> bool:
    """FLINT's isolation cannot be interrupted, and all but hangs on a very tight cluster."""
    degree, bits = polynomial.degree(), polynomial.height_bits()
    if degree > LOW_DEGREE or (cost := 3e-8 * degree**2 * bits) > BRIEF:
        return False
    charge(cost)
    if bits * degree > HARMLESS_BITS:
        try:
            acb_poly(polynomial).roots(maxprec=2 * bits + 1024)
        except ValueError:
            return False
    return True


def _bisected(p: fmpz_poly) -> Iterator[arb]:
    """An irreducible polynomial's roots in increasing order, in steps that can be stopped."""
    for sign in (-1, 1):
        mirrored = fmpz_poly([c * sign**k for k, c in enumerate(p.coeffs())])
        for low, high in [*_positive_roots(mirrored)][::sign]:
            yield sign * _refined(mirrored, low, high)


def _positive_roots(p: fmpz_poly) -> Iterator[tuple[fmpq, fmpq]]:
    """Intervals that hold one each, by Descartes' rule of signs. No root may be rational.

    With each interval goes the polynomial q whose roots in (0, 1) are those of p in it. They are
    at most as many as the sign changes in (1 + t)^n q(1 / (1 + t)), and as many if that is 0 or 1.
    """
    n, top, shift = p.degree(), p.leading_coefficient().bit_length(), fmpz_poly([1, 1])
    # Fujiwara: no root is above twice the largest |c_k / c_n|^(1 / (n - k)).
    reach = 1 + max(0, *(-((top - 1 - p[k].bit_length()) // (n - k)) for k in range(n)))
    charge(SHIFT_WORK * n**2 * reach / 64)
    scaled = fmpz_poly([c << reach * k for k, c in enumerate(p.coeffs())])
    pending = [(fmpq(0), fmpq(2) ** reach, scaled)]
    while pending:
        low, high, q = pending.pop()
        charge(cost := 1e-6 * n + SHIFT_WORK * n**2 * (1 + (q.height_bits() + n) / 64))
        mapped = fmpz_poly(q.coeffs()[::-1])(shift)
        changes = sum(a != b for a, b in pairwise(c > 0 for c in mapped.coeffs() if c))
        if changes == 1:
            yield low, high
        elif changes:
            charge(cost)
            half = fmpz_poly([c << n - k for k, c in enumerate(q.coeffs())])
            half, middle = half // half.content(), (low + high) / 2
            pending += [(middle, high, half(shift)), (low, middle, half)]


def _refined(p: fmpz_poly, low: fmpq, high: fmpq) -> arb:
    """The one root in an interval of positive numbers, to the working precision.

    The secant points to one of many equal parts. While it is right their number is squared, and
    when it is wrong the root of that number is taken (Abbott's quadratic interval refinement).
    """
    below, above, bits = _value(p, low), _value(p, high), 1
    while (high - low) * 2**ctx.prec > low:
        place = (below / (below - above) * 2**bits).floor()
        step = (high - low) / 2**bits
        a, b = low + place * step, low + (place + 1) * step
        at_a, at_b = _value(p, a, 2 * bits), _value(p, b, 2 * bits)
        if (at_a > 0) != (at_b > 0):
            low, high, below, above, bits = a, b, at_a, at_b, min(2 * bits, ctx.prec)
        elif (at_a > 0) == (below > 0):
            low, below, bits = b, at_b, max(1, bits // 2)
        else:
            high, above, bits = a, at_a, max(1, bits // 2)
    return arb(low).union(arb(high))


def _value(p: fmpz_poly, place: fmpq, bits: int = 0) -> fmpq:
    """Away from a root: a number with the value's sign, and that many of its bits."""
    precision = 64 + bits + 2 * place.height_bits()
    while True:
        charge(p.degree() * (3e-7 + 5e-9 * (precision / 64) ** 1.6))
        with working_precision(precision):
            value = arb_poly(p)(arb(place))
            if value.rel_accuracy_bits() > bits + 8:
                return value.mid().fmpq()
        precision *= 2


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
                self.roots[precision] = sorted(map(arb, roots_of_factor(self.factor)))
        return self.roots[precision]


# Theorems about linear systems hold such polynomials, which python-flint cannot pickle.
copyreg.pickle(fmpq_poly, lambda polynomial: (fmpq_poly, (polynomial.coeffs(),)))
