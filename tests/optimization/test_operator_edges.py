"""Operators at the edge of what is read, and of what floats can see."""

from fractions import Fraction

import pytest
import sympy
from sympy.physics.paulialgebra import Pauli

import sostools_py as sos

X, Y, Z = sos.operators("X Y Z")


@pytest.mark.parametrize(
    "symbol",
    [
        sympy.Symbol("h", commutative=False, antihermitian=True),
        sympy.Symbol("h", commutative=False, hermitian=False),
        sympy.Symbol("j", antihermitian=True),
        sympy.Symbol("j", hermitian=False),
        Pauli(1),
        sympy.Function("f", commutative=False)(sympy.Symbol("t")),
        sympy.Function("f", complex=True)(sympy.Symbol("t")),
    ],
    ids=str,
)
def test_what_sympy_knows_of_a_symbol_is_never_dropped(symbol):
    with pytest.raises(sos.SOSError):
        sos.polynomial(symbol)


def test_a_term_below_high_precision_still_counts():
    """Y^2 = 1e-192 X leaves only X = 1."""
    result = sos.minimize(X, [X * X == 1, Z == 0.001, Y * Y == Z**64 * X], order=1)
    assert result.lower_bound <= 1 <= result.upper_bound + 1e-9


def test_a_solver_without_a_value_gives_no_crash():
    f, box = Fraction(69, 11 * 10**9) * X * Y * X, [X * X <= 576 * 10**18, Y <= 1]
    lowest = -Fraction(15 * 10**9, 7)
    result = sos.minimize(f, [*box, lowest <= Y], exact=True, order=2)
    assert result.lower_bound <= Fraction(69, 11 * 10**9) * 576 * 10**18 * lowest


def test_operators_are_evaluated_at_matrices_only():
    with pytest.raises(sos.InputError, match="use subs"):
        (X * Y)(X=Y, Y=X)
