import numpy as np
import pytest
from scipy import sparse

from sostools_py.runtime.work import Work
from sostools_py.sdp.cone import Cone, plain_pattern
from sostools_py.sdp.presolve import presolve
from sostools_py.sdp.problem import ConicProblem
from sostools_py.sdp.robustness import dual_uncertainty


def uncertainty(cone_rows, free_rows, rhs, cost, dual):
    """For a linear program: its cone is one number for each column of `cone_rows`."""
    count = len(cone_rows[0])
    matrices = (sparse.csr_array(np.array(rows, float)) for rows in (cone_rows, free_rows))
    vectors = (np.array(v, float) for v in (rhs, np.zeros(count), cost))
    problem = ConicProblem(Cone.of([plain_pattern(1)] * count), *matrices, *vectors)
    return dual_uncertainty(presolve(problem, Work.start()), np.array(dual, float))


@pytest.mark.parametrize(("margin", "is_clear"), [(1e-9, True), (1e-16, False), (0, False)])
def test_the_dual_must_be_inside_by_more_than_rounding(margin, is_clear):
    found = uncertainty(np.eye(2), [[1], [1]], [1, 2], [-1], [margin - 1, -margin])
    assert (found < 1e-13) == is_clear and (found == np.inf) != is_clear


def test_columns_that_rounding_may_have_made_dependent_leave_doubt():
    assert uncertainty(np.eye(2), [[1, 1], [1, 1]], [1, 2], [-1, -1], [-0.5, -0.5]) == np.inf


def test_a_zero_that_is_forced_by_cancellation_leaves_doubt():
    def forced(known):  # v1 + u = known and v2 - u = -known, with v3 + w = 1
        free = [[1, 0], [-1, 0], [0, 1]]
        return uncertainty(np.eye(3), free, [known, -known, 1], [0, -1], [0, 0, -1])

    assert forced(0) < 1e-13 and forced(0.1) == np.inf
