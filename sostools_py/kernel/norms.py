"""Bounds on the norms of operators, from their constraints.

Two facts turn constraints on operators into constraints on numbers, whose box the kernel finds.

1. A constraint on one Hermitian operator holds for each point of its spectrum.
2. Take any unit vector v, and let x be <v, X v> for a Hermitian letter X, or else |X v|. Then
   <v, X* X v> >= x^2. So a constraint holds for these x if, besides numbers and Hermitian letters,
   it has only terms u* u with negative coefficients. Those of longer words u are left out.

The norm of X is the largest |x|, and also that of its adjoint.
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction

from sostools_py.algebra.names import Letter
from sostools_py.algebra.presentation import Alphabet
from sostools_py.algebra.rewriting import Combination
from sostools_py.expressions import Polynomial
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.boxes import LINE, enclosed
from sostools_py.kernel.scope import assume
from sostools_py.kernel.theorem import FloatInterval


def letter_norms(
    alphabet: Alphabet, relations: Sequence[Combination], inequalities: Sequence[Combination]
) -> dict[Letter, float]:
    """For every letter; infinite where none is found."""
    negated = ({word: -value for word, value in h.items()} for h in relations)
    given = [
        g for g in (*inequalities, *relations, *negated) if not any(v.imag for v in g.values())
    ]
    spectra = _box(_in_numbers(g) for g in given if _is_univariate(g, alphabet))
    limits = [
        sign * (Polynomial.variable(name) - Fraction(end))
        for name, ends in spectra.items()
        for sign, end in zip((1, -1), ends, strict=True)
        if end not in LINE
    ]
    concave = (g for g in given if all(_is_concave(w, v.real, alphabet) for w, v in g.items()))
    shadows = ({w[-1:] * len(w): v for w, v in g.items() if len(w) <= 2} for g in concave)
    box = _box([*limits, *map(_in_numbers, shadows)])
    sizes = {letter: max(map(abs, box.get(_name(c), LINE))) for letter, c in alphabet.codes.items()}
    return {letter: min(size, sizes[letter.adjoint]) for letter, size in sizes.items()}


def _is_univariate(constraint: Combination, alphabet: Alphabet) -> bool:
    codes = {*"".join(constraint)}
    return len(codes) == 1 and all(alphabet.adjoint(code) == code for code in codes)


def _is_concave(word: str, value: int | Fraction, alphabet: Alphabet) -> bool:
    is_square = len(word) % 2 == 0 and value < 0
    return alphabet.adjoint(word) == word and (len(word) < 2 or is_square)


def _name(code: str) -> str:
    return f"x{ord(code)}"


def _in_numbers(constraint: Combination) -> Polynomial:
    """Each of its words is a power of one letter."""
    return Polynomial.sum(
        Polynomial.variable(_name(word[0])) ** len(word) * value.real
        if word
        else Polynomial.constant(value.real)
        for word, value in constraint.items()
    )


def _box(inequalities: Iterable[Polynomial]) -> dict[str, FloatInterval]:
    return dict(enclosed(assume(SemialgebraicSet(tuple(inequalities)))).box)
