import math
from fractions import Fraction

import pytest
from evidence import TINY, integers, refused, scope_of

import sostools_py as sos
from sostools_py.algebra import monomials as mono
from sostools_py.expressions.operator_sets import read_operator_problem
from sostools_py.kernel.identities import Evidence
from sostools_py.kernel.operators import (
    HermitianSquares,
    OperatorEvidence,
    no_operators,
    operator_bound,
)
from sostools_py.kernel.positivity import lower_bound

X, Y = sos.operators("X", 2)
a = sos.operators("a", hermitian=False)
ONE = sos.polynomial(1)


def square(words, gram, weight=None):
    rows = mono.stack([(word * ONE).terms.monomials for word in words])
    return HermitianSquares(rows, integers(gram), 1, weight)


def posed(p, given, squares=(), multiples=()):
    objective, region = read_operator_problem(p, [*given, X * Y == X * Y])
    return (
        region,
        objective,
        OperatorEvidence(region.letters_with(objective, X, Y), 4, False, squares, multiples),
    )


def bound(p, given=(), squares=(), multiples=()):
    region, objective, evidence = posed(p, given, squares, multiples)
    return operator_bound(region, objective, Fraction(0), evidence).bound


def test_letters_do_not_commute_unless_that_is_given():
    evidence = [square([X * Y], [[1]])]
    assert bound(Y * X * X * Y, [], evidence) == 0
    assert bound(X * Y * Y * X, [X * Y == Y * X], evidence) == 0
    with refused("no known norm"):
        bound(X * Y * Y * X, [], evidence)


def test_a_singular_matrix_absorbs_nothing():
    evidence = [square([X, Y], [[1, 1], [1, 1]])]
    assert bound((X + Y) ** 2, [], evidence) == 0
    with refused():
        bound((X + Y) ** 2 + TINY * (X * Y + Y * X), [], evidence)


def test_the_imaginary_unit_has_its_sign():
    evidence = [square([X, 1j * Y], [[1, 1], [1, 1]])]
    assert bound((X - 1j * Y) * (X + 1j * Y), [], evidence) == 0
    with refused():
        bound((X + 1j * Y) * (X - 1j * Y), [], evidence)


def test_an_expectation_is_no_operator_inequality():
    evidence = [square([Y], [[1]], 0)]
    assert bound(Y * X * Y, [X >= 0], evidence) == 0
    with refused("no square"):
        bound(Y * X * Y, [sos.expectation(X) >= 0], evidence)
    assert bound(X, [sos.expectation(X) == 2], multiples=[(0, Fraction(1))]) == 2


@pytest.mark.parametrize("weight", [-1, 1])
def test_a_weight_must_be_given(weight):
    with refused():
        bound(Y * X * Y, [X >= 0], [square([Y], [[1]], weight)])


@pytest.mark.parametrize(
    ("p", "given", "least"),
    [
        (X, [X * X == 4], -2),
        (X * Y * X, [X**3 == X, Y >= -1, Y <= 3], -3),
        (X, [X * X + Y * Y <= 9], -3),
        (-X, [X >= 0, Y >= 0, X + Y <= 2], -2),
        (a + a.adjoint(), [a * a.adjoint() + a.adjoint() * a == 1], -2),
        (X, [X * Y + Y * X <= 1, Y * Y == 1], -math.inf),
        (X, [X * X >= Y * Y, Y * Y == 1], -math.inf),
        (a + a.adjoint(), [a * a == 1], -math.inf),
        (X, [sos.expectation(X * X) <= 1], -math.inf),
    ],
)
def test_a_residual_is_bounded_by_norms_that_follow(p, given, least):
    if least == -math.inf:
        with refused("no known norm"):
            bound(p, given)
    else:
        assert least * (1 + 1e-9) <= bound(p, given) <= least


def test_emptiness_needs_a_contradiction():
    squares = [square([X], [[1]]), square([1], [[1]], 0)]
    assert no_operators(*posed(X, [X * X <= -1], squares)[::2])
    with refused():
        no_operators(*posed(X, [X * X <= 0], squares)[::2])


@pytest.mark.parametrize("p", [X * X, 1j * sos.variables("x")])
def test_the_rules_for_real_variables_refuse_the_rest(p):
    with refused("not real"):
        lower_bound(scope_of(), (p, ONE), Fraction(0), {}, Evidence())
