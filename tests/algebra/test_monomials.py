import numpy as np
import pytest

from sostools_py.algebra import monomials as mono


@pytest.mark.parametrize("width", [3, 13, 34, 35, 130])
@pytest.mark.parametrize("variables", [[0], [0, 5], [0, 2, 9]])
def test_keys_sort_as_the_rows_do_from_their_last_column(width, variables):
    random = np.random.default_rng(width)
    rows = random.choice(variables, (40, width)).astype(np.int32)
    rows = np.vstack([rows, mono.tidy(rows), rows[:5]])
    rows[:, : mono.TAGS] = random.integers(0, 2, (len(rows), mono.TAGS))
    ranks = np.unique(rows[:, ::-1], axis=0, return_inverse=True)[1]
    assert (np.unique(mono.keys(rows), return_inverse=True)[1] == ranks.ravel()).all()
