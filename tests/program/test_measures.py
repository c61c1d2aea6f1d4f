import numpy as np
import pytest

import sostools_py as sos

x, y = sos.variables("x y")


def test_probability_bound():
    """On [0, 5] with mean 1 and deviation 1/2, the probability of [4, 5] is at most 1/37."""
    problem = sos.MomentProblem()
    tail, rest = problem.measure(x, "4 <= x <= 5"), problem.measure(x, "0 <= x <= 5")
    problem.add([tail(x**k) + rest(x**k) == m for k, m in enumerate([1, 1, 1.25])])
    problem.maximize(tail.mass)
    solution = problem.solve()
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(1 / 37, abs=1e-7)
    assert solution[rest(x)] == pytest.approx(33 / 37, abs=1e-5)
    points, weights = solution.atoms(tail)
    assert (points[0, 0], weights[0]) == pytest.approx((4, 1 / 37), abs=1e-4)
    assert solution.atoms(rest)[0][0, 0] == pytest.approx(11 / 12, abs=1e-4)


def test_free_measure_with_two_atoms():
    problem = sos.MomentProblem()
    mu = problem.measure([y, x])
    problem.add([mu.mass == 1, mu(x) >= 0.5, mu(x) <= 0.5])
    problem.minimize(mu((x**2 - 1) ** 2 + (y - 2) ** 2))
    points, weights = problem.solve().atoms(mu)
    order = np.argsort(weights)
    assert points[order] == pytest.approx(np.array([[2, -1], [2, 1]]), abs=1e-3)
    assert weights[order] == pytest.approx([0.25, 0.75], abs=1e-3)


def test_impossible_moments():
    problem = sos.MomentProblem()
    mu = problem.measure(x)
    problem.add([mu.mass == 1, mu(x) == 2, mu(x**2) == 3])
    assert problem.solve().status == "infeasible"
    with pytest.raises(sos.SOSError, match="leave out y"):
        mu(y)
