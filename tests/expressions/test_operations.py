"""The table of operations gives the types that it states, and the values that floats do."""

import itertools
import operator
import pickle
import re

import numpy as np
import pytest
import sympy

import sostools_py as sos
from sostools_py.expressions import Constraint, Constraints, Formula, IrrationalPolynomial

x, y = sos.variables("x y")
POINT = {"x": 0.7, "y": 1.3}
OURS = [
    (x + 2 * y, 3.3),
    (x / y, 0.7 / 1.3),
    (sos.pi * x, np.pi * 0.7),
    (sos.exp(y), np.exp(1.3)),
    (sos.polynomial([x, y]), np.array([0.7, 1.3])),
]
FOREIGN = [
    (2, 2),
    (np.float64(0.5), 0.5),
    ("x*y", 0.91),
    ("sin(x)", np.sin(0.7)),
    (np.array([1.5, 2.0]), np.array([1.5, 2.0])),
]


@pytest.mark.parametrize("name", ["add", "sub", "mul", "truediv", "pow"])
def test_every_pair_of_types_agrees_with_floats(name):
    operation, mixed = getattr(operator, name), [*itertools.product(OURS, FOREIGN)]
    pairs = [*itertools.product(OURS, OURS), *mixed, *(pair[::-1] for pair in mixed)]
    for (a, u), (b, v) in pairs:
        assert operation(a, b).evaluate(POINT) == pytest.approx(operation(u, v)), (a, b)


@pytest.mark.parametrize("name", ["ge", "le", "gt", "lt"])
def test_a_comparison_points_the_right_way(name):
    compare = getattr(operator, name)
    for (a, u), (b, v) in itertools.product(OURS[:4], FOREIGN[:4] + OURS[:4]):
        for constraint, truth in ((compare(a, b), compare(u, v)), (compare(b, a), compare(v, u))):
            side = Formula(constraint.polynomial, constraint.atoms).evaluate(POINT)
            assert (side >= 0 if constraint.relation == ">=" else side > 0) == truth, (a, b)


def test_types():
    assert {type(p) for p in (x * y, x / 2, x**3, x - sympy.Symbol("y"))} == {sos.Polynomial}
    assert {type(p) for p in (x / y, x**-1, 1 / x + y)} == {sos.RationalFunction}
    assert {type(p) for p in (sos.pi * x, x + "sqrt(2)")} == {IrrationalPolynomial}
    assert {type(p) for p in (2 * abs(x), x**0.5, 2**x, sos.pi / x)} == {Formula}
    assert type(x * np.ones(2)) is type(sos.sin(x) * np.ones(2)) is sos.PolynomialArray
    assert type(x >= sos.sin(y)) is Constraint and type(x >= np.ones(2)) is Constraints


def test_pickles_of_the_first_release_load():
    values = [x / 3, x / y, sos.pi * sos.sin(x), sos.polynomial([x, y]) >= 0, sos.psd([[x]])]
    old = re.sub(rb"(sostools_py\.expressions)\.\w+", rb"\1.values", pickle.dumps(values, 0))
    assert b"expressions.values" in old
    assert repr(pickle.loads(old)) == repr(values)
