import math
import pickle
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
import sympy
from truth import random_polynomial

import sostools_py as sos
from sostools_py.expressions.printing import name_latex

x, y, z = sos.variables("x y z")
X, Y, Z = sympy.symbols("x y z")


@pytest.mark.parametrize("seed", range(8))
def test_operations_agree_with_sympy(seed):
    random = np.random.default_rng(seed)
    p, q = (
        random_polynomial(random, "xyz"[: 2 + k].replace("", " ").split(), 3) / 3 for k in (0, 1)
    )
    P, Q = p.to_sympy(), q.to_sympy()
    half = sympy.Rational(1, 2)
    pairs = [
        (p * q - q + 2, P * Q - Q + 2),
        (p**3, P**3),
        (q.diff(y, 2), Q.diff(Y, 2)),
        (q.subs({x: y, y: x}), Q.subs({X: Y, Y: X}, simultaneous=True)),
        (q.subs({x: 2 * x - 1, z: 0.5}), Q.subs({X: 2 * X - 1, Z: half})),
        (q.subs({x: 0, y: 3}), Q.subs({X: 0, Y: 3})),
        (q.subs({z: p, x: z + y + 1}), Q.subs({Z: P, X: Z + Y + 1}, simultaneous=True)),
        (q.integrate({x: (-1, 2), z: (0, 0.5)}), sympy.integrate(Q, (X, -1, 2), (Z, 0, half))),
    ]
    for ours, theirs in pairs:
        assert ours.is_exact
        assert sympy.expand(ours.to_sympy() - theirs) == 0
        assert sos.polynomial(theirs) == ours
        assert sos.polynomial(repr(ours)) == ours
    points = random.normal(size=(4, 5, 3))
    expected = sympy.lambdify([X, Y, Z], Q)(*np.moveaxis(points, -1, 0))
    assert np.allclose(q.evaluate(points, [x, y, z]), expected)


def test_typed_floats_are_decimals_and_computed_ones_are_floats():
    assert (x - 0.1) ** 2 == sos.polynomial("x^2 - x/5 + 1/100")
    assert not (math.pi * x).is_exact
    assert (math.pi * x).to_exact().coefficient(x) == Fraction("3.141592653589793")


def test_numpy_arrays():
    v = sos.variables("v", 3)
    matrix = np.arange(9).reshape(3, 3)
    assert v @ matrix @ v == sum(matrix[i, j] * v[i] * v[j] for i in range(3) for j in range(3))
    assert np.sum(v**2) == v @ v
    assert np.float64(2) * x == 2 * x
    assert (v @ v).gradient() == 2 * v
    assert sos.jacobian([x * y, y**2], [x, y]).to_sympy() == sympy.Matrix([[Y, X], [0, 2 * Y]])
    assert np.outer(v, v).evaluate([[1, 2, 3]])[0].tolist() == [[1, 2, 3], [2, 4, 6], [3, 6, 9]]
    assert len(v >= 0) == 3


def test_calling():
    p = x**2 - y
    assert p(3, 1) == p(y=1, x=3) == p([3, 1]) == 8
    assert (x**2)(np.array([1, 2, 3])).tolist() == [1, 4, 9]


def test_terms_round_trip():
    p = sos.Polynomial.from_terms(["x", "y"], [[2, 0], [0, 1], [2, 0]], [1, Fraction(1, 3), 2])
    assert p == 3 * x**2 + y / 3
    assert sos.Polynomial.from_terms([y, x], *p.to_terms([y, x])) == p


def test_variables_are_in_natural_order():
    assert sos.polynomial("x10 + x2 + a").variables == ("a", "x2", "x10")


def test_printing():
    p = sos.polynomial("y^4/3 - alpha*x12 + 1")
    assert repr(p) == "1/3*y^4 - alpha*x12 + 1"
    assert p._repr_latex_() == r"$\frac{1}{3} y^{4} - \alpha x_{12} + 1$"


def test_a_long_sum_is_collected_once(monkeypatch):
    from sostools_py.algebra import terms

    v, sizes, add = sos.variables("w", 10_000), [], terms.add
    monkeypatch.setattr(terms, "add", lambda parts: sizes.append(len(parts)) or add(parts))
    total = 0
    for entry in v:
        total += entry
    assert total.terms.monomials.shape == (10_000, 1)
    assert sum(sizes) <= 2 * len(v)


def test_pickles_hold_names_not_indices():
    code = "import pickle, sys, sostools_py as s; s.variables('q z y');"
    code += "print(pickle.load(sys.stdin.buffer))"
    p = x**2 * z - y
    child = subprocess.run([sys.executable, "-c", code], input=pickle.dumps(p), capture_output=True)
    assert child.stdout.decode().strip() == repr(p)


def test_truth_values():
    assert (x + y) ** 2 == x**2 + 2 * x * y + y**2
    assert x != y
    for entry in (x, sos.variables("v", 2)):
        with pytest.raises(sos.SOSError, match="half"):
            _ = 0 <= entry <= 1


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: x * math.nan, "NaN"),
        (lambda: x + math.inf, "infinite"),
        (lambda: sos.polynomial(x**0.5), "not a polynomial"),
        (lambda: sos.polynomial(x**-1), "not a polynomial"),
        (lambda: sos.polynomial(2**x), "not a polynomial"),
        (lambda: np.arctanh(x), "arctanh"),
        (lambda: math.sqrt(x), "not a number"),
        (lambda: x / 0, "zero"),
        (lambda: x ^ 2, r"\*\*"),
        (lambda: x**5000, "limit"),
        (lambda: sos.polynomial(1 / x), "divides by x"),
        (lambda: sos.polynomial(sympy.sin(X)), r"sin\(x\)"),
        (lambda: sos.polynomial(sympy.nan), "NaN"),
        (lambda: sos.psd([[1, x], [y, 1]]), r"not symmetric: entry \[0, 1\]"),
        (lambda: sos.psd([[1, x], [y]]), "same length"),
        (lambda: sos.variables("x x"), "twice"),
        (lambda: sos.variables("1x"), "not a variable name"),
        (lambda: (x * y).evaluate([1, 2, 3]), "do not match"),
        (lambda: sos.Polynomial.from_terms("x", [[-1]], [1]), "whole numbers"),
        (lambda: sos.Polynomial.from_terms("x", [[1]], np.array([np.nan])), "NaN"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(sos.SOSError, match=cause):
        make()


def test_variables_as_a_sympy_matrix():
    assert len(sos.monomials(sympy.Matrix(sympy.symbols("x y")), 1)) == 3


@pytest.mark.parametrize("kind", ["whole", "typed", "rounded"])
def test_a_table_times_a_vector_is_the_sum_of_its_products(kind):
    random, prog = np.random.default_rng(0), sos.Program()
    vector = sos.monomials("a b", 2) * prog.scalar() + sos.variables("a") / 3
    table = random.integers(-2, 3, (4, 6)) * {"whole": 1, "typed": 0.25, "rounded": np.pi}[kind]
    for row, left, right in zip(table, table @ vector, vector @ table.T, strict=True):
        expected = sum(p * float(w) for w, p in zip(row, vector, strict=True))
        assert left.is_exact == expected.is_exact == (kind != "rounded") and left == right
        assert left == expected


def test_different_names_differ_in_latex():
    listed = ["x1", "x_1", "x01", "x[1]", "x__1", "x1_", "a b", "ab", "a%b", "a$b", "alpha_1"]
    assert len({name_latex(name) for name in listed}) == len(listed)
