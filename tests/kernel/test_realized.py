from fractions import Fraction

import numpy as np
import pytest

import sostools_py as sos
from sostools_py.algebra.names import Letter
from sostools_py.expressions.operator_sets import OperatorSet
from sostools_py.kernel.representations import Matrix, realized
from sostools_py.kernel.theorem import Refused

X, Y, Z = sos.operators("X Y Z")
U = sos.operators("U", hermitian=False)
SIGMA_X, SIGMA_Y, SIGMA_Z = [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]
TINY = Fraction(1, 10**40)


def parts(values):
    return np.array([np.real(values), np.imag(values)]).astype(int)


def party(**matrices):
    return {Letter(name, name != "U"): Matrix(parts(m)) for name, m in matrices.items()}


def columns(*vectors):
    return parts(np.transpose(vectors))


QUBIT = [party(X=SIGMA_X, Y=SIGMA_Y, Z=SIGMA_Z)]


@pytest.mark.parametrize("seed", range(5))
def test_the_value_is_that_of_numpy(seed):
    random = np.random.default_rng(seed)

    def draw(*shape):
        return random.integers(-3, 4, shape) + 1j * random.integers(-3, 4, shape)

    x, u, z, vector = draw(2, 2), draw(2, 2), draw(3, 3), draw(6)
    x, z = x + x.conj().T, z + z.conj().T
    objective = X * Z * U + 1j * U.adjoint() * X * Z * Z - U / 4
    region = OperatorSet((X * Z - Z * X,))
    theorem = realized(region, objective, [party(X=x, U=u), party(Z=z)], columns(vector))
    x, u, z = np.kron(x, np.eye(3)), np.kron(u, np.eye(3)), np.kron(np.eye(2), z)
    matrix = x @ z @ u + 1j * u.conj().T @ x @ z @ z - u / 4
    value = np.vdot(vector, matrix @ vector).real / np.vdot(vector, vector).real
    assert [*map(float, theorem.span)] == pytest.approx([value, value])


def test_constraints_that_hold_with_equality():
    region = OperatorSet((X * Y - 1j * Z,), (1 - Y,), (X,), (Z - 1,))
    assert realized(region, Z, QUBIT, columns([2, 0])).span == (1, 1)


@pytest.mark.parametrize(
    ("region", "reason"),
    [
        (OperatorSet((X * Y + 1j * Z,)), "relation"),
        (OperatorSet((X * X - 1 + TINY,)), "relation"),
        (OperatorSet((X * Y - Y * X,)), "relation"),
        (OperatorSet((X - X + TINY,)), "relation"),
        (OperatorSet(inequalities=(1 - TINY - Y,)), "inequality"),
        (OperatorSet(zero_means=(X - TINY,)), "direction"),
        (OperatorSet(nonnegative_means=(Z - 1 - TINY,)), "negative"),
        (OperatorSet((U,)), "not there"),
    ],
)
def test_a_violation_is_refused_however_small(region, reason):
    with pytest.raises(Refused, match=reason):
        realized(region, Z, QUBIT, columns([2, 0]))


@pytest.mark.parametrize(
    ("parties", "vector", "reason"),
    [
        ([party(Z=[[0, 1], [0, 0]])], [1, 0], "Hermitian"),
        ([party(Z=SIGMA_Z), party(Z=SIGMA_X)], [1, 0, 0, 0], "two matrices"),
        ([party(Z=SIGMA_Z, X=[[1]])], [1, 0], "differ in size"),
        (QUBIT, [0, 0], "zero"),
        (QUBIT, [1, 0, 0], "no state"),
    ],
)
def test_malformed_evidence_is_refused(parties, vector, reason):
    with pytest.raises(Refused, match=reason):
        realized(OperatorSet(), Z, parties, columns(vector))


def test_an_expectation_is_met_within_the_box():
    """<X> = 1/2 at (1, 2 - sqrt(3)), where <Z> = sqrt(3) / 2."""
    vectors, half = columns([10**6, 267949], [0, 10]), Fraction(1, 2)
    low, high = realized(OperatorSet(zero_means=(X - half, 1 - 2 * X)), Z, QUBIT, vectors).span
    assert low**2 < Fraction(3, 4) < high**2 and high - low < 1e-4
    for means in [(X - 0.501,), (X - half, X - half - TINY)]:
        with pytest.raises(Refused):
            realized(OperatorSet(zero_means=means), Z, QUBIT, vectors)
