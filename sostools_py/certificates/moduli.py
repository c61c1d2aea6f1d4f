"""Pairs of a certificate's squares as one squared modulus: a p^2 + a r^2 q^2 = a |p + 1j r q|^2."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from fractions import Fraction
from itertools import combinations

from sostools_py.algebra import complexes, intervals, monomials as mono, short
from sostools_py.certificates.orbits import Summand
from sostools_py.expressions import Polynomial, printing
from sostools_py.expressions.polynomials import IMAGINARY_UNIT


def paired(terms: Sequence[Summand]) -> list[Summand]:
    """Of exact terms. Two are joined where that is shorter in z and conj(z), to a complex root."""
    alike: dict[Hashable, list[int]] = defaultdict(list)
    for k, (_, factors, root) in enumerate(terms):
        alike[factors, _support(root)].append(k)
    shown = dict(enumerate(terms))
    for i, j in (pair for group in alike.values() for pair in combinations(group, 2)):
        are_single = shown.get(i) is terms[i] and shown.get(j) is terms[j]
        if are_single and (joined := _joined(terms[i], terms[j])):
            shown[i] = joined
            del shown[j]
    return [*shown.values()]


def _joined(first: Summand, second: Summand) -> Summand | None:
    (a, factors, p), (b, _, q) = first, second
    ratio = intervals.exact_power(Fraction(b) / Fraction(a), Fraction(1, 2)) if a else None
    if ratio is None or len(_support(root := p + 1j * q * ratio)) >= len(_support(p)):
        return None
    root = min(root, root.conj(), key=lambda one: repr(one).count("conj"))
    # Any coefficient will do as the unit; that of the first term in print reads best.
    value = next(printing.written(root.terms, None))[0]
    unit = value.real + IMAGINARY_UNIT * value.imag
    return a * (value.real**2 + value.imag**2), factors, root / unit


def _support(polynomial: Polynomial) -> frozenset[tuple[int, ...]]:
    """Its monomials in z and conj(z)."""
    parts = complexes.split(complexes.in_conjugates(polynomial.terms))
    return frozenset(short.rows_of(mono.stack([part.monomials for part in parts])))
