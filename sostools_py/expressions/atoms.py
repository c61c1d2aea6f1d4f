"""The functions that formulas are made of, apart from the values that they are applied to.

A formula is a polynomial in the user's variables and in atoms. An atom is one of these functions
of earlier polynomials. "power" has the exponent -1, or a positive one that is not whole.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial, reduce
from typing import TYPE_CHECKING

import numpy as np
from flint import fmpq_mpoly_ctx

from sostools_py.algebra import monomials as mono, numbers, packed
from sostools_py.algebra.intervals import ARCS
from sostools_py.algebra.terms import Terms, collect, known
from sostools_py.arrays import Array
from sostools_py.expressions.printing import (
    Label,
    Labels,
    number_latex,
    number_text,
    to_latex,
    to_text,
)

if TYPE_CHECKING:
    from sostools_py.expressions.formulas import Atoms

MAX_DEPTH, MAX_ATOMS, MAX_LENGTH = 50, 2000, 10**6  # the last counts characters, written out
FACTORED_TERMS, FACTORED_DEGREE = 300, 30  # of a denominator; FLINT cannot be interrupted

CHOICES = ("abs", "max", "min")
ANGULAR = ("sin", "cos")
NAMES = ("sqrt", *CHOICES, *ANGULAR, "tan", *ARCS, "exp", "log", "tanh")  # that users may write
SQUARED_SINES = {
    Fraction(1, 3): 1,
    Fraction(1, 2): 2,
    Fraction(2, 3): 3,
}  # times 4, by right angles


def in_floats(kind: str, exponent: Fraction, arguments: Sequence[Array]) -> Array:
    """NaN or infinite where it is undefined."""
    if kind == "pi":
        return np.array(math.pi)
    if kind == "power":
        return np.power(arguments[0], float(exponent))
    if kind in ("max", "min"):
        return reduce(getattr(np, kind + "imum"), arguments)
    return getattr(np, kind)(arguments[0])


def label(kind: str, exponent: Fraction, arguments: Sequence[str], is_latex: bool) -> Label:
    inner = ", ".join(arguments)
    wrapped = rf"\left({inner}\right)" if is_latex else f"({inner})"
    if kind == "pi":
        return Label("\\" * is_latex + "pi")
    if kind == "abs" and is_latex:
        return Label(rf"\left|{inner}\right|")
    if kind in ARCS and is_latex:
        return Label(rf"\arc{kind[1:]}{wrapped}")
    if kind != "power":
        return Label("\\" * is_latex + kind + wrapped)
    base = inner if inner.isidentifier() or inner.isdigit() else wrapped
    if exponent == -1:
        return Label(base, is_divisor=True)
    if exponent == Fraction(1, 2):
        return Label(rf"\sqrt{{{inner}}}" if is_latex else f"sqrt{wrapped}")
    if is_latex:
        return Label(f"{{{base}^{{{number_latex(exponent)}}}}}")
    return Label(f"({base}^({number_text(exponent)}))")


def labels_of(atoms: "Atoms", is_latex: bool = False, in_parts: bool = False) -> Labels:
    labels: dict[str, Label] = {}
    show: Callable[..., str] = to_latex if is_latex else partial(to_text, in_parts=in_parts)
    for name, atom in atoms.items():
        texts = [show(p.terms, None, labels=labels) for p in atom.arguments]
        labels[name] = label(atom.kind, atom.exponent, texts, is_latex)
    return labels


def factors_of(terms: Terms) -> list[tuple[Terms, int]]:
    """Exact terms' factors, with their powers. They are irreducible unless the degree is high."""
    variables = mono.variables_of(terms.monomials)
    rows = map(tuple, mono.to_exponents(terms.monomials, variables).tolist())
    # Over the integers, python-flint 0.9 overflows in sorting factors with large coefficients.
    ring = fmpq_mpoly_ctx.get(("x", len(variables)), "lex")
    result = []
    for factor, power in packed.factors(ring.from_dict(dict(zip(rows, terms.values, strict=True)))):
        monomials = mono.from_exponents(np.array(factor.monoms(), int), variables)
        values = numbers.pack(Fraction(str(c)) for c in factor.coeffs())
        result.append((collect(known(monomials, *values)), int(power)))
    return result


def factored(terms: Terms) -> list[tuple[Terms, int]]:
    """A denominator as it is, or its factors, each in the multiple that is shortest to write."""
    is_small = (
        len(terms.values) <= FACTORED_TERMS and 1 < terms.monomials.shape[1] <= FACTORED_DEGREE
    )
    found = factors_of(terms) if is_small or len(terms.values) == 1 else [(terms, 1)]
    if len(terms.values) > 1 and sum(power for _, power in found) == 1:
        return [(terms, 1)]

    def shortest(own: Terms) -> Terms:
        multiples = (collect(own._replace(denominator=abs(v))) for v in (1, *own.values[-4:]))
        return min(multiples, key=lambda one: len(to_text(one, None, in_parts=True)))

    return [(shortest(own), power) for own, power in found]
