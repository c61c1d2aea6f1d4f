"""Inputs on which a small residual, a floating-point root or a rank test misleads."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from truth import assert_same_points, coercive_polynomial

import sostools_py as sos

x, y, z = sos.variables("x y z")


def valley(n):
    """It is >= 0 near the origin, and -1 at (n, n^2)."""
    return (y - x**2) ** 2 + x**2 * (x / n - 1) ** 2 - (x / n) ** 4


@pytest.mark.parametrize("n", [100, 5000])
def test_a_minimum_far_along_a_valley(n):
    result = sos.minimize(valley(n))
    assert (result.status, result.lower_bound <= -1) == ("optimal", True)
    assert result.points[0] == pytest.approx([n, n**2], rel=1e-3)


@pytest.mark.parametrize("n", [100, 1000])
def test_a_dip_far_along_a_valley(n):
    assert sos.decompose(valley(n)).status == "not_sos"
    assert sos.decompose(valley(n) + 2).status == "sos"


@pytest.mark.parametrize(
    ("f", "constraints"),
    [
        ("(y - x^2)^2 + x^2 - x^3/100000", []),
        ("(2y - 7x^3)^2 + x^2 - x^3/10^9", []),
        ("x^2 + 1e-12/(x - 1)", ["x^2 <= 4"]),
        ("1/((x - 3000000000)*(x - 1))", []),
        ("x^2 + y^2 + 1e-12/(3x - y - 1)", ["x^2 + y^2 <= 4"]),
    ],
)
def test_faint_ways_down(f, constraints):
    result = sos.minimize(f, constraints)
    assert (result.status, result.lower_bound) == ("unbounded", -math.inf)


def test_pieces_that_floating_point_roots_lose():
    piece = [((x - 10000) ** 4 - 1) * (1 - x**2) >= 0, x >= 2]
    result = sos.minimize(x, piece)
    assert result.status == "optimal"
    assert 9998.99 <= result.lower_bound <= 9999
    assert sos.solve_system(piece).status == "solved"
    result = sos.minimize(-x, [(x - 500) ** 4 * (1 - x**2) >= 0])
    assert (result.status, result.lower_bound <= -500, result.value) == ("optimal", True, -500)


def test_close_minimizers_are_all_listed():
    result = sos.minimize(((x - 1) * (x - 1.001) * (x + 1)) ** 2)
    assert (result.status, result.complete) == ("optimal", True)
    assert result.points[:, 0].tolist() == [-1, 1, 1.001]


def test_a_minimizer_that_was_missed_denies_completeness():
    result = sos.minimize((x**2 - 1) ** 2 + (y**2 - 4) ** 2 + (z - 1) ** 6)
    assert (len(result.points), result.complete) == (4, True)
    assert not replace(result, points=result.points[:3]).complete


@pytest.mark.parametrize("limit", [100, 1])
def test_one_minimizer_in_many_variables_is_proved_alone(limit):
    v = sos.variables("x", 8)
    f = coercive_polynomial(np.random.default_rng(3), 8, 4, 5)
    result = sos.minimize(f, [v @ v <= limit**2, sum(v) == 1])
    assert (result.status, len(result.points), result.complete) == ("optimal", 1, True)


@pytest.mark.parametrize(
    ("system", "points"),
    [
        ([x * math.prod(x - 1000 - k for k in range(4))], [[0], [1000], [1001], [1002], [1003]]),
        ([x**2 - y**3, y**2 - x**3], [[0, 0], [1, 1]]),
        ([(x - 1) ** 5 * (x - 1 - Fraction(1, 10**6)), y**2], [[1, 0], [1.000001, 0]]),
        ([x * y - 1, y * (10**9 * y - 1) * (y - 1)], [[1, 1], [10**9, 1e-9]]),
        ([x**2 - 2, y**2 - 2, x * y >= 2], [[-(2**0.5)] * 2, [2**0.5] * 2]),
    ],
)
def test_singular_clustered_and_distant_solutions(system, points):
    result = sos.solve_system(system, all_solutions=True)
    assert (result.status, result.complete) == ("solved", True)
    assert_same_points(result.points, points, 1e-12)


def test_equations_that_hold_only_to_rounding_are_not_solved():
    root = 2**0.5
    result = sos.solve_system(
        [x**2 == 2, y**2 == 2, x * y == 2, x * y**2 == root * 2], time_limit=2
    )
    assert result.status in ("infeasible", "approximate")


def test_an_approximate_minimum_has_an_estimate_and_no_bound(monkeypatch):
    from sostools_py.kernel import positivity
    from sostools_py.kernel.theorem import Refused

    def refuse(*_):
        raise Refused("no")

    monkeypatch.setattr(positivity, "floors", refuse)
    result = sos.maximize(1 - (x - 1) ** 2 - y**4, order=2)
    assert (result.status, result.upper_bound, bool(result)) == ("approximate", math.inf, False)
    assert result.estimate == pytest.approx(1, abs=1e-6)
    assert "harmless out to about" in result.message


def test_a_claim_cannot_be_built_without_its_theorem():
    result = sos.minimize(x**2 + 1)
    for change in ({"theorem": None}, {"status": sos.Status.INFEASIBLE}, {"lower_bound": 1.5}):
        with pytest.raises(TypeError, match="theorem"):
            replace(result, **change)
    for kind in (sos.Decomposition, sos.Proof):
        with pytest.raises(TypeError, match="theorem"):
            kind(status=sos.Status.SOS, message="", theorem=result.theorem)


def test_results_are_true_if_they_hold_what_was_asked():
    assert not any([sos.prove(x**2 >= 1), sos.decompose(x**2 - 1), sos.minimize(x)])
    assert all([sos.prove(x**2 >= 0), sos.decompose(x**2), sos.minimize(x**2)])


def test_a_family_is_judged_on_its_exact_data():
    """In floats, the constant 1e18 + 0.25 of this instance loses its last part."""
    a, b = sos.variables("a b")
    family = sos.Family((x - a) ** 2 + (x - b) ** 2, residual_parameters=[a, b])
    for count in (1, 3000):
        result = family.solve(residuals=[[1e9, 1e9 + 1]] * count)
        assert result.status == "optimal"
        assert count / 2 * (1 - 1e-6) <= result.lower_bound <= count / 2


def test_a_large_entry_excuses_no_other_row():
    result = sos.minimize(y, [sos.psd([[x, y], [y, 0]]), y >= -1], time_limit=1)
    assert result.upper_bound >= 0
    assert not len(sos.minimize(y**2, [sos.psd([[x, 1], [1, 0]])], time_limit=1).points)


@pytest.mark.parametrize(
    ("f", "constraints", "least"),
    [
        ("1 / (1 - x^2 - y^2)", ["x^2 + y^2 <= 1"], 1),
        ("1 / (x*y - 1)", ["x*y >= 1", "x^2 + y^2 <= 5"], 2 / 3),
        ("x / (3x - y)", ["3x >= y", "x <= 1", "y >= 1"], 1 / 2),
        ("1 / (3x - 1)", ["(3x - 1)*(x - 1) == 0"], 1 / 2),
        ("x^2 - 2*10^14", ["x^2 >= 2*10^14"], 0),
    ],
)
def test_a_point_just_outside_the_set_does_not_beat_the_bound(f, constraints, least):
    result = sos.minimize(f, constraints, time_limit=3)
    assert result.lower_bound <= least <= result.upper_bound + 1e-6
    assert result.status == "optimal" or least == 0


def test_a_family_takes_exact_data_exactly():
    a, b = sos.variables("a b")
    third, large = Fraction(1, 3), 10**17
    assert sos.Family(x, [x**2 <= a * b - 1], [a, b]).solve([3, third]).status != "infeasible"
    assert sos.Family((3 * a - 1) * x**2, [], [a]).instance([third])[0] == 0
    family = sos.Family((a - b) * x**2, [], [], [a, b])
    for rows in ([[large, large + 1]], [[1e17, large + 1]], {a: [1e17], b: [large + 1]}):
        assert family.solve(None, rows).status == "unbounded"


def test_a_variable_that_plays_no_part_leaves_the_list_open():
    assert not sos.Family((x - y) ** 2, [], [], [y]).solve(None, []).complete
    assert not sos.minimize((x - 1) ** 2, variables=[x, y]).complete


def test_solutions_beyond_the_range_of_floats_neither_hang_nor_crash():
    for system in (["x^2 == 2", "y == x^200", "z == y^20"], ["x*10^200 == 1", "y == x^2"]):
        assert sos.solve_system(system, all_solutions=True, time_limit=2).status != "infeasible"
