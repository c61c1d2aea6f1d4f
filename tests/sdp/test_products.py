import numpy as np
import pytest
from scipy import sparse

from sostools_py.runtime.work import OutOfTime, Work
from sostools_py.sdp import elimination, presolve
from sostools_py.sdp.cone import Cone, plain_pattern
from sostools_py.sdp.problem import ConicProblem


def test_a_full_left_factor(monkeypatch):
    monkeypatch.setattr(elimination, "SLAB", 2000)
    left = np.random.default_rng(0).normal(size=(31, 200))
    right = sparse.random_array((200, 300), density=0.005, rng=0, format="csr")
    product = elimination.clean_product(sparse.csr_array(left), right)
    assert product.toarray() == pytest.approx(left @ right.toarray())


def test_equations_too_full_for_the_time_left_are_not_started(monkeypatch):
    monkeypatch.setattr(presolve, "ENTRY_WORK", 1e3)
    monkeypatch.setattr(presolve, "SMALL", 0)
    one = np.ones(1)
    problem = ConicProblem.without_free(
        Cone.of([plain_pattern(1)]), sparse.csr_array(one[None]), one, one
    )
    with pytest.raises(OutOfTime):
        presolve.presolve(problem, Work.start(100))


def test_a_product_without_columns_stays_sparse(monkeypatch):
    left = 2 * sparse.eye_array(2000, format="csr")
    monkeypatch.setattr(sparse.csr_array, "toarray", None)
    assert elimination.clean_product(left, sparse.csr_array((2000, 0))).shape == (2000, 0)
