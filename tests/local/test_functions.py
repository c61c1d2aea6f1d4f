import numpy as np
import pytest

import sostools_py as sos
from sostools_py.local.functions import Functions


@pytest.mark.parametrize(("count", "degree"), [(2, 3), (8, 4), (4, 9)])
def test_values_and_derivatives_against_exact_differentiation(count, degree):
    x, random = sos.variables("x", count), np.random.default_rng(degree)
    basis = sos.monomials(x, degree)
    p = random.integers(-9, 10, len(basis)) @ basis
    functions, points = Functions([p, 0 * p], x.variables), random.uniform(-1, 1, (5, count))
    assert functions.values(points)[:, 0] == pytest.approx(p.evaluate(points, x))
    assert functions.jacobian(points)[:, 0] == pytest.approx(p.gradient(x).evaluate(points, x))
    hessians = functions.hessian(points, np.ones((5, 2)))
    assert hessians == pytest.approx(p.hessian(x).evaluate(points, x))
