"""Evidence for the kernel, written out in the tests."""

from fractions import Fraction

import numpy as np
import pytest

import sostools_py as sos
from sostools_py.algebra import monomials as mono
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.boxes import enclosed
from sostools_py.kernel.identities import Squares
from sostools_py.kernel.scope import assume
from sostools_py.kernel.theorem import Refused

ONE = sos.polynomial(1)
TINY = Fraction(1, 2**1100)  # below every float


def refused(cause=None):
    return pytest.raises(Refused, match=cause)


def scope_of(*constraints, box=False):
    scope = assume(SemialgebraicSet.of(list(constraints)))
    return enclosed(scope) if box else scope


def basis(*monomials):
    return mono.stack([sos.polynomial(m).terms.monomials for m in monomials])


def integers(rows):
    return np.array(rows, dtype=object)


def squares(monomials, gram, *factors, **fields):
    """Lists of integers are exact; anything else is floats."""
    is_exact = all(isinstance(entry, int) for row in gram for entry in row)
    matrix = integers(gram) if is_exact else np.array(gram, dtype=float)
    return Squares(factors, basis(*monomials), matrix, **fields)


def is_psd(rows):
    """By symmetric elimination in Fractions."""
    rest = np.array([[Fraction(entry) for entry in row] for row in rows], dtype=object)
    while len(rest):
        if rest[0, 0] < 0 or (rest[0, 0] == 0 and rest[0].any()):
            return False
        rest = rest[1:, 1:] - np.outer(rest[0, 1:], rest[0, 1:]) / (rest[0, 0] or 1)
    return True
