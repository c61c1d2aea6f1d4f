import control
import numpy as np
import pytest

import sostools_py as sos
from sostools_py.control import ClosedLoop, fixed_order_hinf
from sostools_py.control.frequency import is_hurwitz, peak_gain
from sostools_py.control.plants import Presentation

s = sos.variables("s")
A, B1, B2 = s**2 * (s**2 - 20), 2 * (s**2 - 10), -2 * s**2
CENTRAL = (s + 20) * (s + 10) * (s + 3) ** 2 * (s + 1) ** 2 * (s + 0.01)
AXIS = 1j * np.geomspace(1e-4, 1e4, 20_001)


def gain(top, bottom):
    """The peak on a grid, after checking that the denominator is stable."""
    assert (
        np.roots([float(bottom.coefficient(s**k)) for k in range(bottom.degree, -1, -1)]).real.max()
        < 0
    )
    return abs(top.evaluate(AXIS, [s]) / bottom.evaluate(AXIS, [s])).max()


@pytest.mark.parametrize("exact", [False, True])
def test_pendulum_with_one_measurement(exact):
    result = fixed_order_hinf(A, [B1], order=3, central=CENTRAL, bounds={"S": 10}, exact=exact)
    x, (y,) = result.denominator, result.numerators
    assert (result.status, x.degree) == ("proved", 3)
    assert gain(A * x, A * x + B1 * y) == pytest.approx(result.norms["S"], rel=1e-4)
    assert result.norms["S"] <= 10
    assert all(c.verify() and c.is_exact == exact for c in result.certificates)


def test_pendulum_with_two_measurements():
    central = ((s + 20) * (s + 1) * (s + 0.1)) ** 2
    result = fixed_order_hinf(A, [B1, B2], order=2, central=central, bounds={"T1": 2, "T2": 3})
    y1, y2 = result.numerators
    d = A * result.denominator + B1 * y1 + B2 * y2
    assert gain(B1 * y1, d) <= 2
    assert gain(B2 * y2, d) <= 3


@pytest.mark.parametrize("central", [CENTRAL, None])
def test_minimizing_a_bound(central):
    """No controller beats (z + p) / (p - z) for the unstable zero sqrt(10) and pole sqrt(20)."""
    result = fixed_order_hinf(A, B1, 3, central, minimize="S")
    assert (2**0.5 + 1) / (2**0.5 - 1) <= result.norms["S"] <= 10


def test_an_impossible_bound():
    assert fixed_order_hinf(A, B1, 3, CENTRAL, {"S": 5}).status == "unknown"


def test_a_weighted_bound_on_arrays():
    key = ClosedLoop(p=[1, -1], weight=([1, 2], [2, 0.2]))
    result = fixed_order_hinf([1, -1], [1], order=1, bounds={key: 1})
    a, x, y = (np.polyval(p, AXIS) for p in ([1, -1], result.denominator, result.numerators[0]))
    assert abs((AXIS + 2) / (2 * AXIS + 0.2) * a * x / (a * x + y)).max() <= 1


def test_a_polytope_of_plants():
    result = fixed_order_hinf(
        s**2 - 1, 1, 1, bounds={"T": 4}, vertices=[(s**2 - 2, 2), (s**2 + s, 1.5)]
    )
    for weights in np.random.default_rng(0).dirichlet([1, 1, 1], 10):
        loop = (weights @ [1, 2, 1.5]) * result.numerators[0]
        assert (
            gain(
                loop, weights @ np.array([s**2 - 1, s**2 - 2, s**2 + s]) * result.denominator + loop
            )
            <= 4
        )


def test_python_control():
    plant = control.tf([1, 2], [1, -1, 4])
    result = fixed_order_hinf(plant, order=1, bounds={"S": 2})
    sensitivity = control.feedback(1, plant * result.controller)
    assert sensitivity.poles().real.max() < 0
    assert abs(sensitivity(AXIS)).max() <= 2


@pytest.mark.parametrize("seed", range(20))
def test_routh_and_peak_gain_against_roots_and_grids(seed):
    random = np.random.default_rng(seed)
    values = random.uniform(0.1, 3, 2 + seed % 4)
    assert is_hurwitz(values.tolist()) == (np.roots(values).real.max() < 0)
    top = random.normal(size=2)
    assert peak_gain(top, values) == pytest.approx(
        abs(np.polyval(top, AXIS) / np.polyval(values, AXIS)).max(), rel=5e-3
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"central": (s - 1) * (s + 1) ** 6}, "not stable"),
        ({"central": s * (s + 1) ** 6}, "not stable"),
        ({"central": (s + 1) ** 5}, "must have degree 7"),
        ({"bounds": {"T2": 1}}, "unknown transfer function"),
        ({"bounds": {"S": -1}}, "positive"),
        ({"vertices": [(s, 1)]}, "same order"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(sos.InputError, match=cause):
        fixed_order_hinf(A, [B1], order=3, **options)


@pytest.mark.parametrize("bottom", ["2*s^2 + 3*s + 5", "2"])
@pytest.mark.parametrize("count", [1, 2])
def test_a_scipy_controller_keeps_its_small_coefficients(bottom, count):
    bottom = sos.polynomial(bottom)
    tops = [k * 1e-16 * (s + k) ** bottom.degree for k in range(1, count + 1)]
    system = Presentation(s, True, "scipy").controller(bottom, tops)
    if count == 1:
        values = [np.polyval(system.num, 3) / np.polyval(system.den, 3)]
    else:
        inverse = np.linalg.inv(3 * np.eye(bottom.degree) - system.A)
        values = (system.C @ inverse @ system.B + system.D)[0]
    expected = [k * 1e-16 * (3 + k) ** bottom.degree for k in range(1, count + 1)]
    np.testing.assert_allclose(values, np.divide(expected, 32 if bottom.degree else 2))
