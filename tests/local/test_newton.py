"""Newton's method on the KKT equations, against minimizers that are known in closed form."""

import numpy as np
import pytest

import sostools_py as sos
from sostools_py.expressions import ONE
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.local.model import NumericModel
from sostools_py.local.newton import regular_minimizer

x, y = sos.variables("x y")
ROOT = 0.5**0.5


def polished(objective, constraints, start):
    model = NumericModel(objective, ONE, SemialgebraicSet.of(constraints), ("x", "y"))
    with np.errstate(all="ignore"):
        return regular_minimizer(model, np.array(start) + 1e-5, np.ones(2))


@pytest.mark.parametrize(
    ("objective", "constraints", "point"),
    [
        ((x**2 - 2) ** 2 + (y - x) ** 2, [], [2**0.5, 2**0.5]),
        (x + y, [x**2 + y**2 <= 1, x <= 0], [-ROOT, -ROOT]),
        (-x * y, [x**2 + y**2 == 1], [ROOT, ROOT]),
        (-(x**2) - y, [x <= 1, y <= x], [1, 1]),
    ],
)
def test_a_regular_minimizer_is_found_to_rounding_error(objective, constraints, point):
    assert polished(objective, constraints, point).point == pytest.approx(point, abs=1e-15)


@pytest.mark.parametrize(
    ("objective", "constraints", "point"),
    [
        (x**2 - y**2, [], [0, 0]),
        (x**4 + y**2, [], [0, 0]),
        (x + y, [x**2 + y**2 <= 1], [ROOT, ROOT]),
        (x * y, [x**2 + y**2 == 1], [ROOT, ROOT]),
        (x + y**2, [x >= 0, 2 * x >= 0], [0, 0]),
    ],
)
def test_any_other_critical_point_is_left_to_the_descents(objective, constraints, point):
    assert polished(objective, constraints, point) is None


@pytest.mark.parametrize("distance", [1, 1e-1, 1e-2, 1e-3])
def test_two_close_minimizers_do_not_pass_for_one(distance):
    result = sos.minimize((x**2 - distance**2) ** 2, [x**2 <= 4])
    assert result.points.ravel() == pytest.approx([-distance, distance])


def test_a_firm_minimizer_is_proved_unique_when_asked():
    assert sos.minimize((x - 2) ** 2 + x * y**3 + y, [x**2 + y**2 <= 1]).complete
