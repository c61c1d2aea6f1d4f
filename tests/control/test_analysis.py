import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from truth import assert_exact

import sostools_py as sos
from sostools_py.control import barrier, lyapunov, region_of_attraction, state_feedback

x, y, z, p = sos.variables("x y z p")
VAN_DER_POL = [-y, x + (x**2 - 1) * y]
SAMPLES = np.random.default_rng(0).normal(size=(4000, 2))


def final_state(field, start, time=60):
    flow = sos.polynomial(list(field))
    return solve_ivp(lambda _, s: flow.evaluate(s, [x, y]), (0, time), start, rtol=1e-7).y[:, -1]


@pytest.mark.parametrize(
    ("f", "options", "is_asymptotic"),
    [
        ([-x + y, -x - y**3], {}, True),
        ([-(x**3), -(y**3)], {}, True),
        ([y, -x], {}, False),
        ([-(y**3), x**3], {}, False),
        (VAN_DER_POL, {"on": [x**2 + y**2 <= 1]}, True),
        ([-(x - 2) + (y + 1), -(x - 2) - (y + 1) ** 3], {"equilibrium": [2, -1]}, True),
        ([-x / (1 + y**2), -y - y / (2 + x**2)], {}, True),
        ([-p * x + y, -x - y], {"on": "1 <= p <= 2"}, True),
        ([[-x + y, -y], [-x, -x - 2 * y]], {}, True),
        ([y / 2, x / 2 - y**2 / 4], {"discrete": True, "on": [x**2 + y**2 <= 1]}, True),
        ([y / (2 + x**2), x / 2], {"discrete": True}, True),
    ],
)
def test_lyapunov(f, options, is_asymptotic):
    result = lyapunov(f, [x, y], exact=True, **options)
    assert (result.status, result.is_asymptotic) == ("proved", is_asymptotic)
    centre = np.array(options.get("equilibrium", [0, 0]))
    assert result.V.subs(dict(zip("xy", centre.tolist(), strict=True))) == 0
    assert (result.V.evaluate(centre + SAMPLES / 6, [x, y]) > 0).all()
    for certificate in result.certificates:
        assert_exact(certificate)


def test_pendulum_on_the_circle():
    s, c, w = sos.variables("s c w")
    f = np.array([c * w, -s * w, -w - 9.81 * s])
    result = lyapunov(f, [s, c, w], on=[s**2 + c**2 == 1], equilibrium=[0, 1, 0])
    assert (result.status, result.is_asymptotic) == ("proved", False)
    points = np.column_stack([np.sin(3 * SAMPLES[:, 0]), np.cos(3 * SAMPLES[:, 0]), SAMPLES[:, 1]])
    assert (result.V.evaluate(points, [s, c, w]) > 0).all()
    assert (result.V.gradient([s, c, w]) @ f).evaluate(points, [s, c, w]).max() <= 1e-9


def test_no_polynomial_lyapunov_function():
    result = lyapunov([-x + x * y, -y], [x, y])
    assert (result.status, result.V) == ("unknown", None)


@pytest.mark.parametrize("seed", range(6))
def test_barely_unstable_systems_are_never_proved(seed):
    random, v = np.random.default_rng(seed), np.array([x, y, z])
    basis = np.triu(random.integers(-2, 3, (3, 3)), 1) + np.eye(3, dtype=int)
    inverse = np.linalg.inv(basis).round().astype(int)
    modes = [[1e-6, 1, 0], [-1, 1e-6, 0], [0, 0, -1]] if seed % 2 else np.diag([1e-6, -1, -2])
    f = basis @ (np.array(modes) @ (inverse @ v)) - (seed % 3 > 0) * v * (v @ v)
    for degree in (2, 4):
        assert lyapunov(f, v, degree).status == "unknown"
        assert lyapunov(f, v, degree, on=[v @ v <= 1]).status == "unknown"
    assert lyapunov(f / 4 + v + 1e-6 * v, v, 2, [v @ v <= 1], discrete=True).status == "unknown"
    assert region_of_attraction(f, v, v @ v).status == "unknown"
    assert region_of_attraction(f, v).status == "unknown"


U = 100 * x**4 - 384 * x**2 * y**2 + 400 * y**4


@pytest.mark.parametrize("scale", [1, 1000])
@pytest.mark.parametrize(
    ("f", "function", "level"),
    [
        (VAN_DER_POL, 1.5 * x**2 - x * y + y**2, 2.304478),
        ((U - 1) * U.gradient(), x**2 + y**2, 0.05),
    ],
)
def test_largest_levels(f, function, level, scale):
    result = region_of_attraction(f, [x, y], scale * function, exact=scale == 1)
    assert 0.99 * level <= result.level / scale <= level
    assert all(c.verify() and c.is_exact == (scale == 1) for c in result.certificates)


def test_growing_the_van_der_pol_region():
    result = region_of_attraction(VAN_DER_POL, [x, y], degree=6)
    grid = np.stack(np.meshgrid(*[np.linspace(-3, 3, 601)] * 2), axis=-1).reshape(-1, 2)
    values = result.V.evaluate(grid) / result.level
    assert 0.9 * 13.7222 <= (values < 1).sum() * 0.01**2 <= 13.7222
    for start in grid[(values < 1) & (values > 0.995)][::25]:
        assert abs(final_state(VAN_DER_POL, start)).max() < 1e-3


def test_other_regions():
    assert region_of_attraction([-x - x**3, -y], [x, y]).level == math.inf
    shifted = region_of_attraction([(x - 5) * (x - 6)], [x], (x - 5) ** 2, equilibrium=[5])
    assert 0.99 <= shifted.level <= 1
    assert 0.2475 <= region_of_attraction([-x], [x], x**2, within=[x <= 0.5]).level <= 0.25
    assert 3.9 <= region_of_attraction([-x / (2 - x)], [x], x**2).level <= 4


def test_barrier():
    """Prajna and Jadbabaie's example."""
    f = [y, -x + x**3 / 3 - y]
    initial, unsafe = (x - 1.5) ** 2 + y**2 <= 0.25, (x + 1) ** 2 + (y + 1) ** 2 <= 0.16
    result = barrier(f, [x, y], initial, unsafe, exact=True)
    assert result.status == "proved"
    assert result.B(1.5, 0) < 0 < result.B(-1, -1)
    assert result.B(final_state(f, [1.2, 0])) < 0
    assert all(c.is_exact and c.verify() for c in result.certificates)
    assert barrier(f, [x, y], initial, x**2 + y**2 <= 0.01, degree=4).status == "unknown"


@pytest.mark.parametrize("bound", [None, 2])
def test_state_feedback(bound):
    result = state_feedback([y, x + x**3], [0, 1], [x, y], input_bounds=bound, exact=True)
    assert result.status == "proved"
    assert (result.level == math.inf) == (bound is None)
    inside = SAMPLES[result.V.evaluate(SAMPLES) < result.level]
    assert len(inside) > 100
    assert abs(result.controller[0].evaluate(inside, [x, y])).max() <= (bound or math.inf)
    for start in inside[:5]:
        assert abs(final_state([y, x + x**3 + result.controller[0]], start, 150)).max() < 1e-3


def test_an_uncontrollable_system():
    assert state_feedback([x, y], [0, 1], [x, y]).status == "unknown"


def test_bisection_and_alternation():
    def with_rate(rate):
        prog = sos.Program()
        function = prog.polynomial([x, y], 2, 2)
        prog.add_sos(function - x**2 - y**2)
        prog.add_sos(
            -function.gradient([x, y]) @ np.array([y, -2 * x - 3 * y]) - 2 * rate * function
        )
        return prog

    assert sos.bisection(with_rate, 0, 5, 1e-3).value == pytest.approx(1, abs=3e-3)
    assert sos.bisection(with_rate, 2, 5).value is None
    steps = [lambda s: (1 + s[1] / 2, s[1]), lambda s: (s[0], s[0] / 2)]
    search = sos.alternation(steps, (0, 0), lambda s: s[0], rounds=50, tolerance=1e-9)
    assert search.result == pytest.approx((4 / 3, 2 / 3))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: lyapunov([-x], [x, y]), "1 entries, but there are 2 states"),
        (lambda: lyapunov([1 - x], [x]), "not an equilibrium"),
        (lambda: lyapunov([p - x], [x], on="0 <= p <= 1"), "not an equilibrium"),
        (lambda: lyapunov([-x], [x], degree=3), "even"),
        (lambda: lyapunov([-x], [x], on=[x >= 1]), "violates"),
        (lambda: lyapunov([-x], [x], equilibrium=[0, 0]), "coordinates"),
        (lambda: region_of_attraction([-x], [x], x**2 + 1), "vanish"),
        (lambda: region_of_attraction([-p * x], [x]), "leave out p"),
        (lambda: state_feedback([x, y], [1], [x, y]), "one row"),
        (lambda: barrier([-x], [x], [], [x >= 1]), "at least one"),
    ],
)
def test_bad_input(make, cause):
    with pytest.raises(sos.InputError, match=cause):
        make()


@pytest.mark.parametrize(
    "ranges",
    [
        ["1 <= k <= 2", "1 <= m <= 2"],
        ["10 <= k <= 11", "m == 1"],
        ["k >= 1", "m >= 1", "k + m <= 5"],
        ["(k - 3)^2 + (m - 2)^2 <= 1"],
    ],
)
def test_parameters_whose_ranges_exclude_zero(ranges):
    """A Duffing oscillator with any positive damping k comes to rest."""
    x, y, k = sos.variables("x y k")
    result = lyapunov([y, -x - k * y - x**3], [x, y], degree=4, on=ranges)
    assert result.status == "proved"
    assert result.is_asymptotic
