"""Polynomials in s as coefficient arrays, highest power first, and their frequency responses."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpq_poly

from sostools_py.arrays import Array
from sostools_py.errors import InputError, shortened
from sostools_py.expressions import Polynomial, PolynomialLike, convert
from sostools_py.kernel import loops


def in_s(value: PolynomialLike, s: Polynomial, is_named: bool = False) -> Polynomial:
    """From its coefficients, or from a polynomial in one variable: in s, if s `is_named`."""
    if isinstance(value, np.poly1d | list | tuple | np.ndarray):
        listed = [*map(convert.as_rational, np.ravel(np.array(value, dtype=object)))]
        return Polynomial.sum(c * s**k for k, c in enumerate(reversed(listed))).to_exact()
    polynomial = convert.as_known(value, "a plant")
    if len(polynomial.variables) > 1:
        raise InputError(
            f"expected a polynomial in one variable, not in {', '.join(polynomial.variables)}"
        )
    if is_named and polynomial.variables not in ((), s.variables):
        raise InputError(
            f"the plant is in {s}, but {shortened(polynomial)} is in {polynomial.variables[0]}; "
            "give an uncertain plant by its vertices="
        )
    return polynomial.subs(dict.fromkeys(polynomial.variables, s)).to_exact()


def coefficients(polynomial: Polynomial, s: Polynomial) -> list[Any]:
    return [polynomial.coefficient(s**k) for k in range(polynomial.degree, -1, -1)]


def floats(polynomial: Polynomial, s: Polynomial) -> Array:
    return np.array(coefficients(polynomial, s), dtype=float)


def on_axis(
    polynomial: Polynomial, s: Polynomial, omega: Polynomial
) -> tuple[Polynomial, Polynomial]:
    """The real and imaginary parts of p(j omega)."""
    terms = [
        c * (-1) ** (k // 2) * omega**k for k, c in enumerate(coefficients(polynomial, s)[::-1])
    ]
    return Polynomial.sum(terms[::2]), Polynomial.sum(terms[1::2])


def is_hurwitz(values: Sequence[Any]) -> bool:
    return loops.is_hurwitz(as_flint(values)) and bool(values[0])


def as_flint(values: Sequence[Any]) -> Any:
    return fmpq_poly([fmpq(*convert.as_rational(c).as_integer_ratio()) for c in values[::-1]])


def from_flint(polynomial: fmpq_poly, s: Polynomial) -> Polynomial:
    return in_s([Fraction(int(c.p), int(c.q)) for c in polynomial.coeffs()[::-1]], s)


def squared_magnitude(values: Array) -> Array:
    """|p(j omega)|^2 as a polynomial in omega^2."""
    signs = (-1.0) ** np.arange(len(values))[::-1]
    return np.convolve(values, values * signs)[::2] * signs


def peak_gain(top: Array, bottom: Array) -> float:
    """The H-infinity norm, from the stationary frequencies, a grid and the two ends."""
    if len(top) > len(bottom):
        return np.inf
    p, q = squared_magnitude(top), squared_magnitude(bottom)
    stationary = np.roots(np.polysub(np.polymul(np.polyder(p), q), np.polymul(p, np.polyder(q))))
    points = 1j * np.concatenate(
        [[0], np.sqrt(abs(stationary)), abs(np.roots(bottom).imag), frequencies(bottom)]
    )
    at_infinity = abs(top[0] / bottom[0]) * (len(top) == len(bottom))
    with np.errstate(over="ignore", invalid="ignore"):
        return float(
            max(np.nanmax(abs(np.polyval(top, points) / np.polyval(bottom, points))), at_infinity)
        )


def frequencies(denominator: Array) -> Array:
    sizes = abs(np.roots(denominator))
    return np.geomspace(sizes.min(initial=1.0) / 30, sizes.max(initial=1.0) * 30, 1500)


def default_centrals(a: Array, numerators: Sequence[Array], order: int) -> Iterator[Array]:
    """Closed-loop poles of the LQ regulator at several weights, and the fastest of them again.

    They are the stable roots of a(s) a(-s) + weight * sum(b(s) b(-s)).
    """
    poles = abs(np.roots(a))
    moving = poles[poles > 1e-9 * poles.max(initial=0.0)]
    speed = float(np.exp(np.log(moving).mean())) if len(moving) else 1.0
    squares: Array = np.zeros(1)
    for b in numerators:
        squares = np.polyadd(squares, squared_magnitude(b))
    balance = np.polyval(abs(squared_magnitude(a)), speed**2) / np.polyval(abs(squares), speed**2)
    for weight in (1.0, 1e2, 1e-2, 1e4, 1e-4):
        roots = -np.sqrt(
            -np.roots(np.polyadd(squared_magnitude(a), weight * balance * squares)).astype(complex)
        )
        fastest = abs(roots).max(initial=speed)
        roots = np.minimum(roots.real, -1e-3 * fastest) + 1j * roots.imag
        for extra in (fastest, 4 * fastest):
            yield np.poly([*roots[: len(a) - 1], *[-extra] * order]).real
