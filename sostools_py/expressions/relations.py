"""Exact relations among polynomials: multiples, substitutions, eigenvalues, leading terms."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

from sostools_py.algebra import monomials as mono
from sostools_py.expressions.arrays import PolynomialArray
from sostools_py.expressions.atoms import factors_of
from sostools_py.expressions.polynomials import Polynomial
from sostools_py.runtime.work import record


@dataclass(frozen=True, eq=False)
class Pivot:
    """variable - value == sum(weights[k] * equalities[k])."""

    variable: str
    value: Polynomial
    weights: dict[int, Fraction]


def substituted(polynomial: Polynomial, values: Mapping[str, Polynomial]) -> Polynomial:
    names = polynomial.variables if values else ()
    present = {name: values[name] for name in names if name in values}
    return polynomial.to_exact().subs(present) if present else polynomial


def direction(polynomial: Polynomial) -> tuple[Hashable, Fraction]:
    """A key that just the nonzero multiples share, and the multiple that this one is."""
    terms = polynomial.terms.exact()
    record(2e-5 + 1e-6 * len(terms.values))
    last = terms.values[-1] if len(terms.values) else 0
    ratios = (Fraction(value, last) for value in terms.values)
    key = (terms.monomials.tobytes(), terms.decisions.tobytes(), *ratios)
    return key, Fraction(last, terms.denominator)


def eigenvalue_functions(matrix: PolynomialArray) -> Iterator[Polynomial]:
    """Their elementary symmetric functions (Faddeev, LeVerrier): PSD means all are >= 0."""
    power = matrix = matrix.map(Polynomial.to_exact)
    for k in range(1, len(matrix) + 1):
        function = Polynomial.sum(power.diagonal()) / k
        yield function
        power = matrix * function - matrix @ power


def laurent_terms(polynomial: Polynomial, parameters: tuple[str, str]) -> dict[int, Fraction]:
    """The nonzero coefficients by their power of t, where the parameters are t and 1 / t."""
    coefficients: dict[int, Fraction] = defaultdict(Fraction)
    exponents = mono.to_exponents(polynomial.terms.monomials, parameters).tolist()
    for (up, down), value in zip(exponents, polynomial.terms.numbers(), strict=True):
        coefficients[up - down] += Fraction(value)
    return {power: value for power, value in coefficients.items() if value}


def irreducible_factors(polynomial: Polynomial) -> list[Polynomial]:
    """Over the rationals, each once. At a high degree, some may be left together."""
    return [Polynomial(terms) for terms, _ in factors_of(polynomial.terms.exact())]
