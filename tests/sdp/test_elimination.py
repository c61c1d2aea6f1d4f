"""Eliminating a few unknowns that occur in very many equations."""

import numpy as np
import pytest
from scipy import sparse

from sostools_py.runtime.work import Work
from sostools_py.sdp.elimination import Elimination


@pytest.mark.parametrize("rank", [1, 12, 20])
def test_tall_dense_columns_leave_sparse_equations(rank):
    random = np.random.default_rng(0)
    matrix = random.normal(size=(320, rank)) @ random.normal(size=(rank, 20))
    matrix *= 10.0 ** random.integers(-3, 1, (320, 1))
    cost = matrix.T @ random.normal(size=320)
    found = Elimination(sparse.csr_array(matrix), cost, Work.start())
    kernel = found.kernel.toarray()
    assert len(kernel) == 320 - rank and np.linalg.cond(kernel) < 100
    assert np.count_nonzero(kernel, axis=1).max() <= rank + 1
    assert abs(kernel @ matrix).max() < 1e-12
    assert np.allclose(matrix.T @ found.particular, cost)
    rhs = matrix @ random.normal(size=20)
    assert np.allclose(matrix @ found.solve(rhs), rhs)
