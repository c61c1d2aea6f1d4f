"""The ten SOSTOOLS demonstration problems: in demos/, and through the compatibility names."""

import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import sympy
from truth import GOLDSTEIN_PRICE, assert_exact, assert_same_points, symbolic

from sostools_py import compat as st

DEMOS = Path(__file__).parents[2] / "demos" / "sostools"
x, y, z, gam = sympy.symbols("x y z gam")
v = sympy.symbols("x1:6")

QUARTIC = 2 * x**4 + 2 * x**3 * y - x**2 * y**2 + 5 * y**4
FIELD = [-(x**3) - x * z**2, -y - x**2 * y, -z - 3 * z / (z**2 + 1) + 3 * x**2 * z]
SQUARES = sympy.Matrix([xi**2 for xi in v])
HORN_FORM = SQUARES.dot(sympy.Matrix(scipy.linalg.circulant([1, -1, 1, 1, -1])) * SQUARES)
CUT = sum((1 - v[i] * v[i - 1]) / 2 for i in range(5))
CORNER = x * y * z**2 - x**3 * y - x * y * (y**2 + 2 * z**2)
MATRIX = sympy.Matrix(
    [
        [x**4 + x**2 * y**2 + x**2 * z**2, CORNER],
        [CORNER, x**2 * y**2 + y**2 * z**2 + (y**2 + 2 * z**2) ** 2],
    ]
)


def demo(number):
    (path,) = DEMOS.glob(f"demo{number:02}_*.py")
    return runpy.run_path(str(path))


def solved(prog):
    prog, info = st.sossolve(prog)
    assert (info.pinf, info.dinf, info.numerr) == (0, 0, 0), info.message
    return prog


def assert_lyapunov(function):
    weights = sympy.Poly(function, x, y, z).as_dict()
    assert set(weights) == {(2, 0, 0), (0, 2, 0), (0, 0, 2)}
    assert min(weights.values()) > 0
    rate = sum(function.diff(state) * f for state, f in zip((x, y, z), FIELD, strict=True))
    points = np.random.default_rng(0).normal(size=(3, 3000)) * np.logspace(-2, 2, 3000)
    assert sympy.lambdify((x, y, z), rate)(*points).max() <= 0


def assert_chebyshev(p):
    expected = sympy.Poly(sympy.chebyshevt(8, x), x).all_coeffs()
    found = sympy.Poly(p, x).all_coeffs()
    assert float(found[0]) == pytest.approx(128, rel=1e-6)
    assert np.array(found, float) == pytest.approx(np.array(expected, float), abs=1e-3)


def assert_contains_disc(g):
    assert {sum(powers) for powers in sympy.Poly(g, x, y).monoms()} <= {2, 3}
    radius, angle = np.meshgrid(np.linspace(0, 1, 101), np.linspace(0, 2 * np.pi, 361))
    values = sympy.lambdify((x, y), 2 * x + g)(radius * np.cos(angle), radius * np.sin(angle))
    assert abs(values).max() <= 1


def test_1_sum_of_squares():
    certificate = demo(1)["result"].certificate
    assert_exact(certificate)
    assert symbolic(certificate.target) == QUARTIC

    solved(st.sosineq(st.sosprogram([x, y]), QUARTIC))


def test_2_lyapunov_function():
    own = demo(2)
    assert_lyapunov(symbolic(own["solution"][own["V"]]))

    prog, V = st.sospolyvar(st.sosprogram([x, y, z]), [x**2, y**2, z**2], "wscoeff")
    prog = st.sosineq(prog, V - (x**2 + y**2 + z**2))
    rate = V.diff(x) * FIELD[0] + V.diff(y) * FIELD[1] + V.diff(z) * FIELD[2]
    prog = st.sosineq(prog, -rate * (z**2 + 1))
    assert_lyapunov(st.sosgetsol(solved(prog), V))


def test_3_goldstein_price():
    result = demo(3)["result"]
    assert 3 - 3e-6 <= result.lower_bound <= 3
    assert_same_points(result.points, [(0, -1)])

    bound, variables, point = st.findbound(GOLDSTEIN_PRICE)
    assert 3 - 3e-6 <= bound <= 3
    assert list(variables) == [x, y]
    assert_same_points(np.array(point.T, float), [(0, -1)])


def test_3_goldstein_price_as_a_program():
    prog = st.sosineq(st.sosprogram([x, y], [gam]), f"{GOLDSTEIN_PRICE} - gam")
    assert float(st.sosgetsol(solved(st.sossetobj(prog, -gam)), gam)) == pytest.approx(3, rel=1e-6)


def test_4_copositivity():
    own = demo(4)
    assert own["plain"].status == "not_sos"
    assert_exact(own["multiplied"].certificate)
    assert symbolic(own["multiplied"].certificate.target) == (sum(SQUARES) * HORN_FORM).expand()

    empty = st.sosprogram(v)
    assert st.sossolve(st.sosineq(empty, HORN_FORM))[1].pinf == 1
    solved(st.sosineq(empty, sum(SQUARES) * HORN_FORM))


def test_5_structured_singular_value():
    own = demo(5)
    M = own["M"]
    # The spectral radius of M times any diagonal unitary matrix is a lower bound.
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, (20_000, 1, 4))
    assert 0.87 < abs(np.linalg.eigvals(M * np.exp(1j * angles))).max() < 0.8724
    assert own["solution"].status == "optimal"
    assert own["bound_by"](0.87).status == "infeasible"

    w = sympy.Matrix(sympy.symbols("w1:9"))
    image = sympy.Matrix(np.block([[M.real, -M.imag], [M.imag, M.real]])) * w
    sizes = [image[i] ** 2 - 0.8724**2 * w[i] ** 2 for i in range(8)]
    A = [(sizes[i] + sizes[i + 4]).expand() for i in range(4)]
    prog, total = st.sosprogram(w), -sum(wi**4 for wi in w)
    for Ai in A:
        prog, Q = st.sossosvar(prog, st.monomials(w, 1))
        total -= Q * Ai
    for Ai, Ak in itertools.combinations(A, 2):
        prog, r = st.sossosvar(prog, st.monomials(w, 0))
        total -= r * Ai * Ak
    prog = solved(st.sosineq(prog, total))
    points = np.random.default_rng(1).normal(size=(8, 1000))
    assert sympy.lambdify(list(w), st.sosgetsol(prog, total))(*points).min() >= 0


def test_6_maximum_cut():
    result = demo(6)["result"]
    signs = list(itertools.product([-1, 1], repeat=5))
    best = [s for s in signs if sum(s[i] != s[i - 1] for i in range(5)) == 4]
    assert 4 <= result.upper_bound <= 4 + 4e-6
    assert_same_points(result.points, best)

    prog, s = st.sossosvar(st.sosprogram(v, [gam]), st.monomials(v, [0, 1, 2]))
    rest = gam - CUT - s
    for xi in v:
        prog, t = st.sospolyvar(prog, st.monomials(v, [0, 1, 2]))
        rest -= t * (xi**2 - 1)
    prog = solved(st.sossetobj(st.soseq(prog, rest), gam))
    assert float(st.sosgetsol(prog, gam)) == pytest.approx(4, rel=1e-6)


def test_7_chebyshev_polynomial():
    own = demo(7)
    assert_chebyshev(symbolic(own["solution"][own["p"]]))

    prog, p = st.sospolyvar(st.sosprogram(x, gam), st.monomials(x, range(8)))
    p += gam * x**8
    prog = st.sosineq(st.sosineq(prog, 1 - p, [-1, 1]), 1 + p, [-1, 1])
    assert_chebyshev(st.sosgetsol(solved(st.sossetobj(prog, -gam)), p))


def test_8_probability_bound():
    assert demo(8)["solution"].value == pytest.approx(1 / 37, abs=1e-6)

    a, b, c = sympy.symbols("a b c")
    p, expectation = a + b * x + c * x**2, a + b + c * 1.25
    prog = st.sosineq(st.sosprogram([x], [a, b, c]), p, [0, 5])
    prog = solved(st.sossetobj(st.sosineq(prog, p - 1, [4, 5]), expectation))
    assert float(st.sosgetsol(prog, expectation)) == pytest.approx(1 / 37, abs=1e-6)


def test_9_sos_matrix():
    certificate, u = demo(9)["result"].certificate, sympy.Matrix(sympy.symbols("v1 v2"))
    assert_exact(certificate)
    assert symbolic(certificate.target) == u.dot(MATRIX * u).expand()

    solved(st.sosmatrixineq(st.sosprogram([x, y, z]), MATRIX))
    Q, Z, H = st.findsos(MATRIX, "rational")
    stacked = sympy.diag(Z, Z)
    assert (stacked.T * Q * stacked).expand() == (H.T * H).expand() == MATRIX.expand()


def test_10_set_containment():
    own = demo(10)
    assert_contains_disc(symbolic(own["solution"][own["g"]]))

    prog, g = st.sospolyvar(st.sosprogram([x, y]), st.monomials([x, y], [2, 3]))
    prog, S = st.sosposmatrvar(prog, 2, 2, [x, y])
    band = sympy.Matrix([[1, 2 * x + g], [2 * x + g, 1]])
    prog = st.sosmatrixineq(prog, band - S * (1 - x**2 - y**2))
    assert_contains_disc(st.sosgetsol(solved(prog), g))
