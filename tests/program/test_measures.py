import numpy as np
import pytest
import sympy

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


@pytest.mark.parametrize("power", [1, 2, 4])
def test_an_atom_on_the_edge_of_an_open_support_is_no_solution(power):
    """Only the point 0 has a vanishing moment."""
    problem = sos.MomentProblem()
    mu = problem.measure(x, "0 < x <= 1")
    problem.add([mu.mass == 1, mu(x**power) == 0])
    assert problem.solve(2).status != "optimal"


def test_a_sign_declared_in_an_integrand_limits_the_support():
    a, problem = sympy.Symbol("a", positive=True), sos.MomentProblem()
    mu = problem.measure("a", "-1 <= a <= 1")
    problem.add(mu.mass == 1)
    problem.maximize(mu((a - sympy.Rational(1, 4)) ** 2))
    solution = problem.solve()
    assert solution.value == pytest.approx(9 / 16, abs=1e-5)
    assert solution.atoms(mu)[0].ravel() == pytest.approx([1])


@pytest.mark.parametrize("variance", [1e-7, 1e-9])
def test_a_slightly_negative_variance_is_not_attained(variance):
    problem = sos.MomentProblem()
    mu = problem.measure(x, "0 <= x <= 2")
    problem.add([mu.mass == 1, mu(x) == 1, mu(x**2) == 1 - variance])
    assert problem.solve(1).status != "optimal"


@pytest.mark.parametrize("support", [x**2 + y**2 == 1, sos.psd([[1 + x, y], [y, 1 - x]])])
def test_atoms_meet_the_constraints_to_rounding_error(support):
    problem = sos.MomentProblem()
    mu = problem.measure([x, y], support)
    problem.add([mu.mass == 1, mu(x) == 0.3])
    problem.maximize(mu(y))
    points, weights = problem.solve().atoms(mu)
    assert weights @ points == pytest.approx([0.3, 0.91**0.5], abs=1e-6)
    assert abs(weights @ points[:, 0] - 0.3) < 1e-11 and (points**2).sum(axis=1).max() < 1 + 1e-11


def test_moments_keep_their_released_field_frame():
    moments = sos.minimize("(x - 100)^2", "99 <= x <= 102").moments
    assert 99 <= moments.frame.centres(["x"])[0] <= 102
    assert moments["x"] == pytest.approx(100, abs=1e-3)


def test_a_convex_objective_is_refused_by_name():
    problem = sos.MomentProblem()
    mu = problem.measure([x])
    with pytest.raises(sos.InputError, match="need a Program"):
        problem.minimize(sos.norm([mu(x), mu(x**2)]))
