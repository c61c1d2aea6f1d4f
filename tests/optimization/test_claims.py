"""Inputs on which a small residual, a floating-point root or a rank test misleads."""

import math
from dataclasses import replace

import numpy as np
import pytest
from truth import coercive_polynomial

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


def test_a_variable_that_plays_no_part_leaves_the_list_open():
    assert not sos.Family((x - y) ** 2, [], [], [y]).solve(None, []).complete
    assert not sos.minimize((x - 1) ** 2, variables=[x, y]).complete


def test_a_long_chain_whose_centring_stalls():
    v = sos.variables("v", 1000)
    result = sos.minimize((100 * (v[1:] - v[:-1] ** 2) ** 2 + (1 - v[:-1]) ** 2).sum())
    assert result.status == "optimal" and -1e-6 <= result.lower_bound <= 0
