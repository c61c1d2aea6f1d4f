"""Linear equalities, solved exactly for some of their variables."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from sostools_py.algebra import monomials as mono, names, terms
from sostools_py.expressions import Polynomial
from sostools_py.expressions.relations import Pivot

MAX_SUBSTITUTED_TERMS = 60  # a longer expression would fill in every polynomial that it enters
# How much the other part of a complex variable is preferred. Half a variable has no phase.
PARTNER = 10


def solve_linear(equalities: Sequence[Polynomial]) -> list[Pivot]:
    """Gaussian elimination on the linear equalities, pivoting on the largest coefficient."""
    pivots: list[Pivot] = []
    for index, h in enumerate(equalities):
        if h.degree != 1:
            continue
        row, weights = h.to_exact(), {index: Fraction(1)}
        present = set(row.variables)
        for pivot in pivots:
            if pivot.variable in present:
                factor = row.coefficient(pivot.variable)
                row = row.subs({pivot.variable: pivot.value})
                present = set(row.variables)
                for k, weight in pivot.weights.items():
                    weights[k] = weights.get(k, 0) - factor * weight
        if 0 < len(present) <= MAX_SUBSTITUTED_TERMS:
            slopes = {name: Fraction(row.coefficient(name)) for name in reversed(row.variables)}
            last = names.complex_name(pivots[-1].variable) if pivots else None
            parts = names.parts_of_complex(last) if last else ()
            name = max(slopes, key=lambda v: abs(slopes[v]) * (PARTNER if v in parts else 1))
            value = Polynomial.variable(name) - row / slopes[name]
            pivots.append(Pivot(name, value, {k: w / slopes[name] for k, w in weights.items()}))
    return pivots


def divide(dividend: Polynomial, variable: str, value: Polynomial) -> tuple[Polynomial, Polynomial]:
    """The quotient and remainder by (variable - value), from Horner's scheme."""
    matches = dividend.terms.monomials == names.index_of(variable)
    powers = matches.sum(axis=1)
    rest = dividend.terms._replace(
        monomials=mono.tidy(np.where(matches, 0, dividend.terms.monomials))
    )
    quotient = remainder = Polynomial.constant(0)
    for power in range(powers.max(initial=0), -1, -1):
        quotient = quotient * Polynomial.variable(variable) + remainder
        remainder = remainder * value + Polynomial(terms.collect(rest.take(powers == power)))
    return quotient, remainder
