"""Complex polynomials and operators, against numpy at random points and matrices."""

import copy
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy
from sympy.physics.quantum import Dagger, HermitianOperator

import sostools_py as sos
from sostools_py.expressions.convert import as_conditions
from sostools_py.expressions.operator_sets import read_operator_problem

z, w = sos.variables("z w", complex=True)
x = sos.variables("x")
A, B = sos.operators("A B")
a = sos.operators("a", hermitian=False)


def normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def grown(rng, leaves, one, steps):
    """Pairs of a polynomial and its value as a matrix, by random operations."""
    pairs = list(leaves)
    for _ in range(steps):
        (p, P), (q, Q) = (pairs[k] for k in rng.integers(len(pairs), size=2))
        c = complex(*rng.integers(1, 9, size=2) / 4)
        match rng.integers(5 if max(p.degree, q.degree) <= 3 else 3):
            case 0:
                pairs.append((p + c * q + 1, P + c * Q + one))
            case 1:
                pairs.append((p / c - q.adjoint(), P / c - Q.conj().T))
            case 2:
                pairs.append(
                    (p.real + c * q.imag, (P + P.conj().T - 1j * c * (Q - Q.conj().T)) / 2)
                )
            case 3:
                pairs.append((p * q + q, P @ Q + Q))
            case 4:
                pairs.append(((p + c) ** 2, (P + c * one) @ (P + c * one)))
    return pairs


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("most_terms", [0, 100])
def test_operators_multiply_as_matrices_do(seed, most_terms, monkeypatch):
    monkeypatch.setattr("sostools_py.algebra.short.MOST_TERMS", most_terms)
    rng, one = np.random.default_rng(seed), np.eye(3)
    P, Q, R = normal(rng, 3, 3, 3)
    at = {A: P + P.conj().T, B: Q + Q.conj().T, a: R, z: 0.3 - 2j}
    leaves = [(A, at[A]), (B, at[B]), (a, R), (z * a, at[z] * R)]
    for p, value in grown(rng, leaves, one, 14):
        assert np.allclose((p + A).evaluate(at), value + at[A])
        assert pickle.loads(pickle.dumps(p)) == p
        changed = (p + A).subs({a: 1j * A * a, z: w.conj()})
        moved = at | {a: 1j * at[A] @ R}
        assert np.allclose(changed.evaluate(at | {w: 0.3 + 2j}), (p + A).evaluate(moved))


@pytest.mark.parametrize("seed", range(4))
def test_complex_polynomials_compute_as_numbers_do(seed):
    rng = np.random.default_rng(seed)
    u, v = normal(rng, 2)
    leaves = [(p, np.array([[value]])) for p, value in ((z, u), (w, v), (x, 0.7))]
    for p, value in grown(rng, leaves, np.eye(1), 12):
        assert np.isclose(p.evaluate([u, v, 0.7], [z, w, x]), value.item())
        assert np.isclose(complex(p.subs({z: u, w: v, x: 0.7})), value.item())
        assert np.isclose(p.subs({z: w * x}).evaluate({w: v, x: 2}), p(z=2 * v, w=v, x=2))
        if p.degree <= 3:
            assert np.isclose((abs(p) ** 2).evaluate({z: u, w: v, x: 0.7}), abs(value.item()) ** 2)
            assert sos.polynomial(p.to_exact().to_sympy()) == p


def test_one_complex_variable_takes_a_list_of_values():
    for variables in (None, z, "z"):
        assert (z**2).evaluate([1j, 2j], variables).tolist() == [-1, -4]
    assert z.evaluate([1, 2], [z.real, z.imag]) == 1 + 2j


def test_arrays():
    rng = np.random.default_rng(0)
    v, M, point = sos.variables("v", 4, complex=True), normal(rng, 4, 4), normal(rng, 4)
    outer = np.outer(v, np.conj(v))
    assert np.isclose((v.conj() @ M @ v)(point), point.conj() @ M @ point)
    assert np.isclose(np.trace(outer.conj().T @ M)(point), point.conj() @ M @ point)
    assert np.allclose((M @ v).imag.evaluate(point), (M @ point).imag)
    assert np.allclose((np.abs(v) ** 2).evaluate(point, v), abs(point) ** 2)
    assert (v.conj() @ (M + M.conj().T) @ v).is_real
    pair = sos.polynomial([A, B])
    assert pair @ pair[::-1] == A * B + B * A
    assert (pair * a)[0] == A * a and (a * pair)[0] == a * A


def test_formulas_of_complex_values():
    f = abs(z - 1) + sos.exp(1j * x) / z + sos.sqrt(2) * z.conj()
    u = 0.5 + 2j
    assert np.isclose(f(z=u, x=3), abs(u - 1) + np.exp(3j) / u + 2**0.5 * u.conjugate())
    assert np.isclose(complex(f.subs({z: u, x: 3})), f(3, u))
    assert (abs(z) <= 2).polynomial == 4 - z * z.conj()
    assert (abs(z) <= -2).atoms
    assert np.isclose(abs(z).diff(z)(u), u.conjugate() / abs(u) / 2)


def test_printing():
    assert repr(abs(z) ** 2 - 2j * z * w.conj() ** 2 + (1 - 0.5j)) == (
        "-2j*conj(w)^2*z + z*conj(z) + (1 - 1j/2)"
    )
    assert repr(B * A * A - 1j * a.adjoint() * a) == "B*A^2 - 1j*adjoint(a)*a"
    assert (1j * z.conj() + a.adjoint()).to_latex() == r"i \overline{z} + {a^{\dagger}}"
    assert repr(sos.expectation(A * B) >= 1) == "expectation(A*B - 1) >= 0"


def test_what_a_polynomial_tells():
    p = (2 + 1j) * z**2 * z.conj() + 3 * abs(z) ** 2 + 1j
    assert (p.degree, p.symbols, p.constant_term) == (3, ("z",), 1j)
    assert (p.coefficient(z**2 * z.conj()), p.coefficient(abs(z) ** 2)) == (2 + 1j, 3)
    assert p.diff(z.conj()) == (2 + 1j) * z**2 + 3 * z
    assert (z * w).gradient([z, w.conj(), w]) == [w, 0, z]
    assert (A * B).subs({"A": B}) == B**2
    q = 1j * A * B + Fraction(1, 3) * B * A
    assert (q.degree, q.coefficient(A * B), q.coefficient(B * A)) == (2, 1j, Fraction(1, 3))
    assert {A: 1, B: 2}[copy.deepcopy(pickle.loads(pickle.dumps(B)))] == 2
    assert (0.1j * x).imag == x / 10


def test_sympy():
    s, t = sympy.Symbol("z", complex=True), sympy.Symbol("x")
    written = sympy.Abs(s + sympy.I) ** 2 + sympy.re(s**2) + sympy.I * sympy.conjugate(s * t)
    assert sos.polynomial(written) == abs(z + 1j) ** 2 + (z**2).real + 1j * z.conj() * x
    H, n = HermitianOperator("A"), sympy.Symbol("a", commutative=False)
    p = A * a.adjoint() * a**2 + 1j * a * A
    assert sos.polynomial(H * Dagger(n) * n**2 + sympy.I * n * H) == p
    assert sos.polynomial(p.to_sympy()) == p


def test_relations_hold_for_the_pauli_matrices():
    *axes, relations = sos.paulis(2)
    matrices = [[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]
    at = {S[0]: np.kron(m, np.eye(2)) for S, m in zip(axes, matrices, strict=True)}
    at |= {S[1]: np.kron(np.eye(2), m) for S, m in zip(axes, matrices, strict=True)}
    assert len(relations) == 12 + 9
    assert not any(relation.polynomial.evaluate(at).any() for relation in relations)


def test_an_operator_problem_is_read():
    E = sos.expectation
    given = [A @ A == 1, B <= 2, 2 * E(A * B) - E(a) == 1, np.float64(1) >= E(A) / 2]
    objective, region = read_operator_problem(E(A) + 1, given)
    assert objective == A + 1
    assert region.relations == (A * A - 1,) and region.inequalities == (2 - B,)
    assert region.zero_means == (A * B + B * A - a.real - 1, 1j * (B * A - A * B) - a.imag)
    assert region.nonnegative_means == (1 - A / 2,)
    assert read_operator_problem("x", [abs(z) <= 1, "x >= 0"]) is None


def test_a_complex_equation_is_two():
    assert [c.polynomial for c in as_conditions(z == 1j)] == [z.real, z.imag - 1]


def test_a_hermitian_matrix_keeps_its_eigenvalues():
    M = sos.polynomial([[1, z], [z.conj(), x]])
    embedded = sos.psd(M).matrix.evaluate({z: 1 + 2j, x: 3})
    assert np.allclose(
        np.linalg.eigvalsh(embedded)[::2], np.linalg.eigvalsh(M.evaluate([3, 1 + 2j]))
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sos.sin(A), "operators"),
        (lambda: abs(A), "operators"),
        (lambda: 1 / A, "operators"),
        (lambda: A**0.5, "operators"),
        (lambda: (A * B).diff(A), "operators"),
        (lambda: x.diff(A), "operators"),
        (lambda: (A * x).subs({x: B}), "order"),
        (lambda: sos.psd([[A, 1], [1, B]]), "operators"),
        (lambda: (abs(z) ** 2).gradient(), "z is complex"),
        (lambda: np.linalg.norm(sos.polynomial([z, z.conj()])), "sos.norm"),
        (lambda: sos.sqrt(z), "not real"),
        (lambda: x**1j, "not real"),
        (lambda: float(1j + 0 * x), "not real"),
        (lambda: sos.psd([[1, z], [z, 1]]), "not Hermitian"),
        (lambda: sos.psd([[z]]), "not Hermitian"),
        (lambda: sos.minimize(z), "not real"),
        (lambda: sos.minimize(x, [z >= 0]), "not real"),
        (lambda: sos.expectation(A) * sos.expectation(B), "products"),
        (lambda: A + sos.expectation(B), "is an operator"),
        (lambda: read_operator_problem(A, [A > 0]), "strict"),
        (lambda: read_operator_problem(A, [x >= 0]), "commutes"),
        (lambda: read_operator_problem(sos.pi * A, []), "irrational"),
        (lambda: read_operator_problem(A, [(A >= 1) | (A <= 0)]), "cases"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(sos.InputError, match=words):
        call()
