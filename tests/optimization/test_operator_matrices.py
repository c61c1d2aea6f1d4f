"""The matrices and states of results, against the literature and plain numpy."""

import itertools
import math
import pickle
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

import sostools_py as sos
from sostools_py.expressions.operator_sets import read_operator_problem
from sostools_py.local.matrices import newton
from sostools_py.local.matrices.equations import Equations
from sostools_py.local.matrices.problem import MatrixProblem, Realization
from sostools_py.optimization.operators.realizations import checked

A, B = sos.operators("A", 2), sos.operators("B", 2)
X, Y = sos.operators("X Y")
U, V = sos.operators("U V", hermitian=False)
SIGNS = [p * p == 1 for p in (*A, *B)] + sos.commute(A, B)
CHSH = A[0] * (B[0] + B[1]) + A[1] * (B[0] - B[1])
UNITARY = [p == 1 for u in (U, V) for p in (u * u.adjoint(), u.adjoint() * u)]


def cglmp():
    """Acin, Durt, Gisin and Latorre (2002)."""
    P, Q = sos.operators("P", (2, 3)), sos.operators("Q", (2, 3))
    given = sos.commute(P, Q)
    for row in (*P, *Q):
        given += [sum(row) == 1, *(a * a == a for a in row)]
        given += [a * b == 0 for a, b in itertools.combinations(row, 2)]

    total = sum((a - np.roll(a, 1)) @ b for a, b in zip(P, Q, strict=True))
    total += (np.roll(Q[0], -1) - Q[0]) @ P[1] + (Q[1] - np.roll(Q[1], 1)) @ P[0]
    return total, given, 1 + math.sqrt(11 / 3)


def kcbs():
    P = sos.operators("P", 5)
    return sum(P), [c for k in range(5) for c in (P[k] ** 2 == P[k], P[k - 1] * P[k] == 0)], 5**0.5


def fermions():
    a = sos.operators("a", 4, hermitian=False)
    given = []
    for j, k in itertools.combinations_with_replacement(range(4), 2):
        given += [a[j] * a[k] == -a[k] * a[j]]
        given += [a[j] * a[k].adjoint() + a[k].adjoint() * a[j] == int(j == k)]
    return a, given


def hubbard():
    """Two sites at half filling."""
    a, given = fermions()
    n, hop = [p.adjoint() * p for p in a], a[0].adjoint() * a[1] + a[2].adjoint() * a[3]
    return hop + hop.adjoint() - 4 * (n[0] * n[2] + n[1] * n[3]) + 2 * sum(n), given, 2 + 8**0.5


def clifford():
    g = sos.operators("g", 3)
    given = [p * p == 1 for p in g] + [p * q == -q * p for p, q in itertools.combinations(g, 2)]
    return g[0] + 2 * g[1] + 2 * g[2], given, 3


def ring():
    *axes, given = sos.paulis(4)
    return -sum(S[k - 1] * S[k] for S in axes for k in range(4)), given, 8


def real_part(p):
    return (p + p.adjoint()) / 2


PROVED = {
    "chsh": lambda: (CHSH, SIGNS, 8**0.5),
    "cglmp": cglmp,
    "kcbs": kcbs,
    "hubbard": hubbard,
    "clifford": clifford,
    "ring": ring,
    "commutator": lambda: (1j * (X * Y - Y * X), [X * X <= 1, Y * Y <= 1], 2),
    "ball": lambda: (-X * Y * X, [X * X + Y * Y <= 1], 2 / 27**0.5),
    "scaled": lambda: (1j * (X * Y - Y * X), [X * X <= 400, Y * Y <= 0.01], 4),
    "unitaries": lambda: (real_part(U * V - V * U + U), UNITARY, 5**0.5),
    "guessing": lambda: (A[0], [*SIGNS, sos.expectation(CHSH) == 2.5], (7 / 16) ** 0.5),
    "at least": lambda: (A[0], [*SIGNS, sos.expectation(CHSH) >= 2.5], (7 / 16) ** 0.5),
}


@pytest.mark.parametrize("name", PROVED)
def test_proved_matrices_meet_the_bound(name):
    objective, given, value = PROVED[name]()
    result = sos.maximize(objective, given)
    assert result.status == "optimal" and result.is_feasible
    assert result.lower_bound - 1e-14 <= value <= result.upper_bound + 1e-14
    mean = np.vdot(result.state, result.matrices[objective] @ result.state)
    assert [mean, result.value] == pytest.approx([value, value], abs=1e-5)


def test_the_matrices_by_operator_by_name_and_by_factor():
    result = sos.maximize(CHSH, SIGNS)
    (a0, a1), (b0, b1), one = result.matrices[A], result.matrices[B], np.eye(4)
    assert np.allclose([a0 @ a0, b1 @ b1, a1 @ b0 - b0 @ a1 + one], one)
    assert np.allclose((a0 @ (b0 + b1) + a1 @ (b0 - b1)) @ result.state, 8**0.5 * result.state)
    name = str(B[1])
    assert [*result.matrices] == [*result.variables] and np.allclose(result.matrices[name], b1)
    assert np.allclose(np.kron(np.eye(2), result.matrices.factors[1][name]), b1)
    assert X not in result.matrices and "X" not in result.matrices
    assert len(result.history) == 1  # no further order once the gap is closed


def test_a_state_is_found_for_fixed_matrices():
    """Free fermions on four sites: one particle takes the highest mode."""
    a, given = fermions()
    hop, count = sum(a[k].adjoint() * a[k + 1] for k in range(3)), sum(p.adjoint() * p for p in a)
    result = sos.maximize(hop + hop.adjoint(), [*given, sos.expectation(count) <= 1], order=1)
    assert result.status == "optimal" and result.is_feasible
    assert result.value == pytest.approx(2 * math.cos(math.pi / 5))


def test_probabilities_that_vanish():
    """Hardy (1993)."""
    never = [A[0] * B[1], A[1] * B[0], (1 - A[1]) * (1 - B[1])]
    given = [p * p == p for p in (*A, *B)] + [sos.expectation(p) == 0 for p in never]
    result = sos.maximize(A[0] * B[0], given + sos.commute(A, B), order=2)
    assert result.value == pytest.approx((5 * 5**0.5 - 11) / 2)


def test_irrational_matrices_are_optimal_but_not_proved():
    result = sos.maximize(X * Y + Y * X, [X * X == 2, Y * Y == 3])
    assert result.status == "optimal" and not result.is_feasible
    assert "high precision" in result.message and result.value == pytest.approx(24**0.5)


@pytest.mark.parametrize(
    ("objective", "given"),
    [
        (X, [X * X == -1e-14]),
        (X, [X * X == 1, X <= 1 - 1e-14]),
        (X + Y, [X * X + Y * Y <= -1e-14]),
        (X, [X * X == 1, sos.expectation(X) >= 1 + 1e-14]),
        (-U.adjoint() * U, [U * U.adjoint() - U.adjoint() * U == 1]),
        (-U.adjoint() * U, [U * U.adjoint() - U.adjoint() * U == 1e-14]),
    ],
)
def test_matrices_that_only_look_feasible_are_not_optimal(objective, given):
    result = sos.maximize(objective, given, order=1)
    assert result.status != "optimal" and not result.lower_bound > -1


@pytest.mark.parametrize(("offset", "is_true"), [(0, True), (Fraction(1, 10**60), False)])
def test_high_precision_tells_a_root_from_a_near_miss(offset, is_true):
    objective, region = read_operator_problem(X, [X * X == 2, 4 + offset == X**4])
    problem = MatrixProblem.of(objective, region)
    found = Realization([{problem.parties[0][0]: np.array([[2**0.5]])}], np.ones(1))
    assert (checked(problem, found, objective, region) is not None) == is_true


def test_derivatives_agree_with_differences():
    given = [U * X == 1j * X * U, X * X + A[0] <= 2, sos.expectation(X * A[0]) >= 0]
    read = read_operator_problem(real_part(U * X * A[0]), given + sos.commute([U, X], A[0]))
    problem, random = MatrixProblem.of(*read), np.random.default_rng(0)
    start = Realization([dict.fromkeys(own, np.eye(2)) for own in problem.parties], np.ones(4))
    equations = Equations(problem, start, True, Fraction(0))
    x, step = random.normal(size=(2, len(equations.start))) * [[1], [1e-6]]
    change = equations.values(x + step) - equations.values(x - step)
    assert np.allclose(change, 2 * step @ equations.slopes(x), atol=1e-12)
    weights = random.normal(size=len(change)) + 1j * random.normal(size=len(change))
    change = (equations.slopes(x + step) - equations.slopes(x - step)) @ weights.conj()
    assert np.allclose(change.real, 2 * step @ equations.curvature(x, weights), atol=1e-12)
    assert newton.feasible(equations, x)[1] < 1e-3


def test_a_gap_is_reported_with_both_bounds():
    """Qubits give 1/4 for I3322, and the first level 3/8."""
    P, Q = sos.operators("P", 3), sos.operators("Q", 3)
    i3322 = P @ np.array([[1, 1, 1], [1, 1, -1], [1, -1, 0]]) @ Q - P[0] - 2 * Q[0] - Q[1]
    result = sos.maximize(i3322, [p * p == p for p in (*P, *Q)] + sos.commute(P, Q), order=1)
    assert result.status == "bound" and result.is_feasible
    assert [result.lower_bound, result.upper_bound] == pytest.approx([0.25, 0.375], abs=1e-6)


def test_a_result_is_read_in_another_process():
    code = (
        "import pickle, sys, sostools_py as sos; sos.variables('v', 9);"
        "B, A = sos.operators('B', 2), sos.operators('A', 2); r = pickle.load(sys.stdin.buffer);"
        "print(r.moments[A[1] * B[1]], r.state @ r.matrices[A[1] * B[1]] @ r.state)"
    )
    data = pickle.dumps(sos.maximize(CHSH, SIGNS))
    done = subprocess.run([sys.executable, "-c", code], input=data, capture_output=True, check=True)
    assert [*map(float, done.stdout.split())] == pytest.approx([-(0.5**0.5)] * 2, abs=1e-4)
