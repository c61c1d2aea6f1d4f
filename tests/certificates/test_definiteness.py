import numpy as np
import pytest

from sostools_py.certificates.squares import exact_squares, is_provably_definite


@pytest.mark.parametrize("seed", range(10))
def test_the_quick_proof_against_exact_elimination(seed):
    random = np.random.default_rng(seed)
    rows = random.integers(-(10**6), 10**6, (12, 11)).astype(object)
    scales = np.array([10 ** int(k) for k in random.integers(0, 200, 12)], dtype=object)
    singular, one = rows @ rows.T * 10**30, np.eye(12, dtype=int).astype(object)
    definite, indefinite = ((singular + one * k) * np.outer(scales, scales) for k in (10**36, -1))
    assert is_provably_definite(definite)
    assert exact_squares(definite, 1) is not None
    assert not is_provably_definite(indefinite)  # by a margin that no float can see
    assert exact_squares(indefinite, 1) is None
