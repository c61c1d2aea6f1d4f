import numpy as np
import pytest
from operator_truth import CHSH, A, B, C, U, X, Y, observables, residual, with_spectrum

import sostools_py as sos

MERMIN = (A[0] * B[1] + A[1] * B[0]) * C[0] + (A[0] * B[0] - A[1] * B[1]) * C[1]
PROJECTORS, BELL, mean = [X * X == X, Y * Y == Y], observables(A, B), sos.expectation
P, Q, R, PAULI = sos.paulis(2)

TRUE = {
    "Tsirelson": (CHSH <= 3, BELL),
    "Tsirelson, squared": (CHSH * CHSH <= 8, BELL),
    "Bell": (CHSH <= 2, BELL + sos.commute(*A)),
    "Mermin": (MERMIN <= 4, observables(A, B, C)),
    "free": (X * Y + Y * X <= X * X + Y * Y, []),
    "interval": (X * X <= 1, [X >= -1, X <= 1]),
    "singlet": (P[0] * P[1] + Q[0] * Q[1] + R[0] * R[1] >= -3, PAULI),
    "anticommutation": (P[0] * Q[0] == -Q[0] * P[0], PAULI),
    "by an adjoint": (X * Y == Y * X, [*PROJECTORS, X * Y * X == X * Y]),
    "by squares": (U == 0, [U.adjoint() * U + X * X == 0]),
    "by inequalities": (X == 0, [X >= 0, X <= 0]),
    "randomness": (mean(A[0]) <= 0.67, [*BELL, mean(CHSH) == 2.5]),  # sqrt(7) / 4 = 0.661
}
FALSE = {
    "Tsirelson": (CHSH <= 2.828427, BELL),
    "commutation": (X * Y == Y * X, PROJECTORS),
    "the square is not monotone": (X * X <= Y * Y, [X >= 0, Y >= X]),
    "far out": (X <= 1000, []),
    "randomness": (mean(A[0]) <= 0.66, [*BELL, mean(CHSH) == 2.5]),
}


@pytest.mark.parametrize("name", TRUE)
def test_a_true_claim_has_an_exact_proof(name):
    proof = sos.prove(*TRUE[name])
    assert proof.status == "proved" and proof.certificate.is_exact and proof.certificate.verify()


@pytest.mark.parametrize("name", FALSE)
def test_a_false_claim_has_matrices(name):
    (claim, given), proof = FALSE[name], sos.prove(*FALSE[name])
    assert proof.status == "refuted"
    matrices, state = proof.counterexample, proof.state

    def margin(one):
        matrix = matrices[one.polynomial]
        if repr(one).startswith("expectation"):
            matrix = np.atleast_2d(state.conj() @ matrix @ state)
        return -abs(matrix).max() if one.relation == "==" else np.linalg.eigvalsh(matrix)[0]

    assert margin(claim) < -1e-8 < min(map(margin, given), default=0)


def test_an_expectation_proves_nothing_of_other_states():
    proof = sos.prove(X >= 0, [X * X == 1, mean(X) == 1], degree=2)
    assert proof.status == "unknown" and "about an expectation" in proof.message


def test_an_isometry_need_not_be_unitary():
    """The shift is no matrix, so neither answer has evidence."""
    assert sos.prove(U * U.adjoint() == 1, U.adjoint() * U == 1, degree=4).status == "unknown"


def test_infeasibility():
    for given in ([*BELL, mean(CHSH) >= 2.83], [X * X == 1, X * Y == -Y * X, Y >= 1]):
        proof = sos.prove_infeasible(iter(given))
        assert proof.status == "proved" and proof.certificate.verify()
    assert sos.prove_infeasible([*BELL, mean(CHSH) >= 2.8]).status == "refuted"


@pytest.mark.parametrize("seed", range(4))
def test_random_squares_are_found_and_less_is_denied(seed):
    rng, words = np.random.default_rng(seed), [1, X, Y, X * Y, Y * X]
    tables = rng.integers(-2, 3, (2 + seed // 2 * 3, len(words), 2)) * [1, seed % 2]
    roots = [sum(complex(*c) * w for c, w in zip(t.tolist(), words, strict=True)) for t in tables]
    p = sum(q.adjoint() * q for q in roots)
    result, rough = sos.decompose(p, exact=True), sos.decompose(p)
    assert sum(w * q.adjoint() * q for w, q in result.certificate.squares) == p
    matrices = {name: with_spectrum(rng, rng.normal(size=3)) for name in "XY"}
    assert residual(result.certificate.to_document(), matrices) < 1e-9
    assert rough.status == "sos" and rough.certificate.verify()
    assert sos.decompose(p - p.constant_term - 1).status == "not_sos"


@pytest.mark.parametrize(
    "p", [X * Y * X, X * X * Y * Y + Y * Y * X * X, U * U.adjoint() - U.adjoint() * U], ids=repr
)
def test_what_is_no_sum_of_hermitian_squares(p):
    assert sos.decompose(p).status == "not_sos"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sos.prove(X * Y >= 0), "not Hermitian"),
        (lambda: sos.decompose(X * Y), "not Hermitian"),
        (lambda: sos.prove(X * X > 0), "strict"),
        (lambda: sos.prove(mean(X) == 1), "two proofs"),
        (lambda: sos.prove(X * X >= 0, "t >= 0"), "commutes"),
        (lambda: sos.prove([X >= 0, Y >= 0]), "one claim"),
        (lambda: sos.prove(X**4 >= 0, degree=2), "degree=4"),
        (lambda: sos.prove(X * X >= 0).to_coq(), "Coq export is not supported for operators"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(sos.InputError, match=cause):
        call()
