"""The parts of the Schur complement, each against its definition."""

import numpy as np
import pytest
from scipy import sparse
from threadpoolctl import threadpool_limits

from sostools_py.algebra import monomials as mono
from sostools_py.runtime import threads
from sostools_py.runtime.work import Work
from sostools_py.sdp.cone import Cone
from sostools_py.sdp.congruence import add_congruence
from sostools_py.sdp.normal_equations import DenseMatrix
from sostools_py.sdp.pairing import MomentPairing
from sostools_py.sdp.problem import ConicProblem
from sostools_py.sdp.schur import Localizing
from sostools_py.sdp.splitting.projections import Equations


def moment_labels(variables, degree):
    names = [f"x{k}" for k in range(variables)]
    exponents = mono.to_exponents(mono.graded(names, degree), names)
    sums = (exponents[:, None] + exponents).reshape(-1, variables)
    return np.unique(sums, axis=0, return_inverse=True)[1].reshape(len(exponents), -1)


@pytest.mark.parametrize("is_shuffled", [False, True])
@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_a_moment_pairing_is_right_in_any_order_and_with_classes_missing(is_shuffled, kind):
    random, labels = np.random.default_rng(0), moment_labels(4, 3)
    count = labels.max() + 1
    labels = random.permutation(count)[labels] if is_shuffled else labels
    labels[((labels >= 60) & (labels < 130)) | (labels >= count - 40)] = -1
    matrices = 3.0 * (labels == np.arange(count)[:, None, None])
    u, v = ((m @ m.T).astype(kind) for m in random.normal(size=(2, *labels.shape)))
    for right in (u, v):
        expected = matrices.reshape(count, -1) @ (u @ matrices @ right).reshape(count, -1).T
        error = np.triu(MomentPairing(labels, count, 3.0)(u, right, Work.start()) - expected)
        assert abs(error).max() < 50 * np.finfo(kind).eps * abs(expected).max()


def test_threads_do_not_change_a_pairing(monkeypatch):
    monkeypatch.setattr(threads, "THREAD_WORK", 1e-9)
    labels, found = moment_labels(4, 3), []
    root = np.random.default_rng(0).normal(size=labels.shape)
    for count in (1, 3):
        with threadpool_limits(count), threads.one_thread():
            pairing = MomentPairing(labels, labels.max() + 1)
            found.append(pairing(root @ root.T, root.T @ root, Work.start()))
    assert np.array_equal(*found)


@pytest.mark.parametrize("shift", [1, -1], ids=["definite", "indefinite"])
def test_a_congruence_reads_and_adds_upper_triangles(shift):
    random = np.random.default_rng(0)
    outer, root, start = (random.normal(size=s) for s in [(300, 9), (9, 4), (300, 300)])
    middle, result = root @ root.T + shift * np.eye(9), start.copy()
    add_congruence(result, outer, np.triu(middle))
    assert np.allclose(np.triu(result), np.triu(start + outer @ middle @ outer.T))


@pytest.mark.parametrize("dense_columns", [0, 12, 70])
def test_a_localizing_block_is_right_with_any_share_of_dense_columns(dense_columns):
    random, labels = np.random.default_rng(0), moment_labels(4, 2)
    matrix = np.eye(90, 70)[:, random.permutation(70)] * random.normal(size=70)
    matrix[:, random.permutation(70)[:dense_columns]] = random.normal(size=(90, dense_columns))
    u, v = (m @ m.T for m in random.normal(size=(2, *labels.shape)))
    piece = Localizing(Cone.of([labels]), [0], np.arange(90), [sparse.csr_array(matrix)])
    expected = matrix[:, labels].reshape(90, -1) @ (u @ matrix[:, labels] @ v).reshape(90, -1).T
    found = piece.values(u.ravel(), v.ravel(), Work.start())[0]
    assert np.allclose(np.triu(found), np.triu(expected))


def test_pieces_land_on_their_equations_whether_or_not_those_are_consecutive():
    class Given:
        def __init__(self, rows):
            self.rows, root = rows[None], random.normal(size=(len(rows),) * 2)
            self.matrix = root @ root.T

    random, count = np.random.default_rng(0), 300
    pieces = [*map(Given, (np.r_[3:80, 90:295], np.r_[0:300:2], np.r_[0:300], np.r_[0:300]))]
    expected, rhs = np.zeros((count, count)), random.normal(size=count)
    for piece in pieces:
        expected[np.ix_(*piece.rows, *piece.rows)] += piece.matrix
    values = [np.triu(piece.matrix)[None] for piece in pieces]
    solve = DenseMatrix(pieces, count, Work.start()).factor(values, 0.0)
    assert np.allclose(expected @ solve(rhs), rhs)


@pytest.mark.parametrize("group", [3, 90], ids=["many small parts", "one part"])
def test_splitting_projects_onto_equations_that_share_classes(group):
    random = np.random.default_rng(0)
    shared = sparse.block_diag([random.normal(size=(group, group)) for _ in range(90 // group)])
    matrix = sparse.hstack([sparse.eye_array(90), shared], format="csr")
    cone, rhs = Cone.of([np.zeros((1, 1), int)] * 180), random.normal(size=90)
    problem = ConicProblem.without_free(cone, matrix, rhs, np.zeros(180))
    found = Equations(problem, Work.start())(np.zeros(180))
    assert np.allclose(found, np.linalg.lstsq(matrix.toarray(), rhs)[0])
