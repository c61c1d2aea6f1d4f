"""Strict constraints, and functions on half-lines, against values worked out by hand."""

import math
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

import sostools_py as sos
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.optimization.integers import _whole_curve
from sostools_py.optimization.options import MinimizeOptions
from sostools_py.relaxation.options import Options
from sostools_py.runtime.work import Work

x, y = sos.variables("x y")


def test_an_optimum_inside_strict_constraints():
    result = sos.maximize(x * y, [x + 2 * y <= 4, x > 0, y > 0, x != y])
    assert result.status == "optimal" and result.is_feasible and "edge" not in result.message
    assert result.points == pytest.approx(np.array([[2, 1]]))
    assert result.multipliers[0] == pytest.approx([1, 0, 0, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("f", "given", "infimum"),
    [
        ("x + y", "x^2 + y^2 < 2", -2),
        ("(x - y)^2 + (x - 1)^2", "x != y", 0),
        ("x", "x^3 > 2 or x >= 3", 2 ** (1 / 3)),
    ],
)
def test_an_infimum_at_the_edge_is_approached_by_a_true_point(f, given, infimum):
    result = sos.minimize(f, given)
    assert result.status == "optimal" and result.is_feasible and "edge" in result.message
    assert result.lower_bound <= infimum <= result.upper_bound and not result.complete


@pytest.mark.parametrize("given", [[x > 0, x < 0], [x == y, x != y], [y > 0, y**2 <= 0]])
def test_a_set_that_is_all_edge_is_empty(given):
    assert sos.minimize(x**2, given).status == sos.minimize(x, given).status == "infeasible"


def test_strict_constraints_on_integers_and_curves():
    assert sos.minimize((x - 1) ** 2, [x != 1, 2 * x > 1], integers=[x]).points.tolist() == [[2]]
    assert sos.minimize(x, [y > 0, x < y]).status == "unbounded"
    assert sos.minimize(x, [y > 0, x * y >= 0], order=1).status != "unbounded"


def test_a_whole_curve_may_not_lie_on_an_edge():
    closed = sos.minimize(x, [y >= 0, x * y == 0])
    for given, exists in (([y > 0, x < y], True), ([y > 0, x * y == 0], False)):
        state = SimpleNamespace(
            objective=(x, 1),
            region=SemialgebraicSet.of(given),
            variables=("x", "y"),
            integers=frozenset("x"),
            how=MinimizeOptions(Options("auto")),
            lemma=lambda p, region, *_: sos.minimize(p, region.constraints(), order=1),
        )
        assert bool(_whole_curve(state, closed.witness, Work.start(None, False))) == exists


def test_a_decimal_power_is_decided_to_its_last_digit():
    assert sos.prove("x^1.3 > 2", "x >= 1.7043607928571493").certificate.verify()
    assert sos.prove("x^1.3 > 2", "x >= 1.7").status == "refuted"


@pytest.mark.parametrize(
    ("f", "given", "value"),
    [
        ("-x*exp(-x)", "x >= 1", -1 / math.e),
        ("x", "exp(-x) <= 2", -math.log(2)),
        ("cos(x^2 + exp(x))", (), -1),
        ("x^2.35 - 2.35*x", (), -1.35),
        ("acos(x) + 2*x", (), 5 * math.pi / 6 - 3**0.5),
    ],
)
def test_minima_without_given_ranges(f, given, value):
    result = sos.minimize(f, given, gap=1e-2)
    assert result.status == "optimal" and result.certificate.verify()
    assert result.lower_bound <= value and result.value == pytest.approx(value, abs=1e-6)


def test_formulas_without_a_bound_or_a_point():
    for f, given in (("log(x)", ()), ("x^3 - exp(x)", ()), ("x + y", ["atan(x) <= exp(y)"])):
        assert sos.minimize(f, given).status == "unbounded"
    for f, given in (("asin(x)", "x >= 2"), ("log(x)", "x <= 0"), ("x^0.37", "x < 0")):
        assert sos.minimize(f, given).status == "infeasible"


def test_integers_in_functions_agree_with_brute_force():
    v, (a, b) = sos.variables("v", 4), np.random.default_rng(1).integers(1, 9, (2, 4))
    f = sos.log(a @ v) * sos.sin(b @ v)
    least = min(f(*point) for point in product((0, 1), repeat=4) if 0 < sum(point) < 4)
    result = sos.minimize(f, [v >= 0, v <= 1, v.sum() < 4], integers=list(v))
    assert result.status == "optimal" and result.value == pytest.approx(least)
