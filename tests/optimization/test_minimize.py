import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from truth import (
    FLOUDAS,
    GOLDSTEIN_PRICE,
    MOTZKIN,
    ROBINSON,
    SYMMETRIC_QUARTIC,
    assert_exact,
    assert_numerical,
    assert_same_points,
    coercive_polynomial,
    random_polynomial,
)

import sostools_py as sos
from sostools_py.expressions import as_expression

x, y, z = sos.variables("x y z")
CORNERS = list(itertools.product((-1, 1), repeat=2))


def assert_optimal(result, value):
    assert result.status == "optimal", result
    assert result.lower_bound <= value + 1e-8 * max(1, abs(value))
    assert [result.lower_bound, result.upper_bound] == pytest.approx(
        [value] * 2, rel=1e-6, abs=1e-6
    )


def test_symmetric_quartic():
    result = sos.minimize(SYMMETRIC_QUARTIC)
    assert_optimal(result, -2.11291388)
    assert_same_points(
        result.points, sorted(set(itertools.permutations((0.988, -1.102, -1.102)))), 1e-3
    )
    assert result.complete
    assert_numerical(result.certificate)


@pytest.mark.parametrize(
    ("order", "bound"), [(1, -6), (2, -5.6923), (3, -4.0685), (4, -4), (None, -4)]
)
def test_floudas_hierarchy(order, bound):
    result = sos.minimize(*FLOUDAS, order=order)
    assert result.lower_bound == pytest.approx(bound, abs=1e-4)
    assert result.status == ("optimal" if bound == -4 else "bound")
    if bound == -4:
        assert_same_points(result.points, [(2, 0, 0), (0.5, 0, 3)])
    assert result.certificate.verify()


@pytest.mark.parametrize(
    ("f", "constraints", "value", "points"),
    [
        (MOTZKIN, [], 0, CORNERS),
        (ROBINSON, [], 0, [p for p in itertools.product((-1, 0, 1), repeat=2) if any(p)]),
        ("x^2 y^2 (x^2 + y^2 - 1)", [], -1 / 27, np.array(CORNERS) / 3**0.5),
        (GOLDSTEIN_PRICE, [], 3, [(0, -1)]),
        ("100(y - x^2)^2 + (1 - x)^2", [], 0, [(1, 1)]),
        ("x", ["x >= 0", "x^2 >= 1"], 1, [(1,)]),
        ("(x^2 - 2x) / (x^2 + 2x + 1)", [], -1 / 3, [(0.5,)]),
        ("(x^2 + 1) / x", ["-3 <= x <= -1/2"], -10 / 3, [(-3,)]),
        (
            "-x^2 - y^2",
            [sos.psd([[1 - 4 * x * y, x], [x, 4 - x**2 - y**2]])],
            -4,
            [(0, 2), (0, -2)],
        ),
        ("x + y", ["psd([[x, 1], [1, y]])"], 2, [(1, 1)]),
        ("x^2 + y^2 + z^2", ["x + y + z == 3", "x - y >= 1", "x - y <= 1"], 3.5, [(1.5, 0.5, 1)]),
        ("x*y", ["x^2 + y^2 >= 2", "2x^2 + 2y^2 <= 4"], -1, [(1, -1), (-1, 1)]),
        ("x*y", ["x == 2", "x + y == 5"], 6, [(2, 3)]),
        ("(x - 1)^4", [], 0, [(1,)]),
        ("7", [], 7, np.zeros((1, 0))),
    ],
)
def test_known_optima(f, constraints, value, points):
    result = sos.minimize(f, constraints)
    assert_optimal(result, value)
    assert result.points.shape == np.shape(points)
    if result.points.size:
        assert_same_points(result.points, points, 1e-3)
    assert result.certificate.verify()


@pytest.mark.parametrize(
    ("f", "constraints", "order", "bound"),
    [
        (ROBINSON, [], 3, -3825 / 4096),
        (MOTZKIN, [], 3, -math.inf),
        *(("x", ["x >= 0", "x^2 >= 1"], order, 0) for order in (1, 3, 7)),
    ],
)
def test_a_fixed_order_gives_that_relaxations_value(f, constraints, order, bound):
    result = sos.minimize(f, constraints, order=order)
    assert result.lower_bound == pytest.approx(bound, abs=1e-5)
    assert result.status == ("bound" if bound > -math.inf else "unknown")


def test_loose_sos_bound():
    f = "x^8 + y^8 + 2700(x^4 y^2 + x^2 y^4 - 3x^2 y^2)"
    assert sos.minimize(f, order=4).lower_bound < -2700
    result = sos.minimize(f)
    assert result.status == "optimal"
    assert result.upper_bound == pytest.approx(-2698.00197, abs=1e-4)


@pytest.mark.parametrize(("count", "degree"), [(3, 10), (5, 6), (7, 4)])
@pytest.mark.parametrize("limit", [100, 10_000])
def test_parrilo_sturmfels_family(count, degree, limit):
    random = np.random.default_rng(limit + count)
    f = coercive_polynomial(random, count, degree, limit)
    result = sos.minimize(f)
    assert result.status == "optimal"
    samples = random.normal(size=(2000, count)) * abs(result.points).max()
    assert result.lower_bound <= f.evaluate(samples).min()


@pytest.mark.parametrize("seed", range(6))
def test_random_boxes_against_a_grid_and_under_changes_of_variables(seed):
    f = random_polynomial(np.random.default_rng(seed), [x, y], 4)
    constraints = [x + 1, 1 - x, 2 - x**2 - y**2]
    grid = np.stack(np.meshgrid(*[np.linspace(-1.5, 1.5, 601)] * 2), axis=-1).reshape(-1, 2)
    inside = np.all([g.evaluate(grid, [x, y]) >= 0 for g in constraints], axis=0)
    least = f.evaluate(grid[inside]).min()
    base = sos.minimize(f, [g >= 0 for g in constraints])
    assert base.lower_bound <= least <= base.upper_bound + 0.3
    a, b = sos.variables("b a")
    for change in ({x: x - 100, y: y + 100}, {x: x / 10_000}, {y: 10_000 * y}, {x: a, y: b}):
        moved = [g.subs(change) >= 0 for g in (*constraints, constraints[2], 3 * constraints[0])]
        assert_optimal(sos.minimize(f.subs(change), moved), base.upper_bound)


@pytest.mark.parametrize(
    "f", [MOTZKIN, SYMMETRIC_QUARTIC, "100(y - x^2)^2 + (1 - x)^2", "(x^2 - 1)^2 + (x*y - 1)^2"]
)
@pytest.mark.parametrize(
    "change", [{x: x - 100, y: y - 100}, {x: x / 10_000}, {y: 10_000 * y}], ids=str
)
def test_unconstrained_problems_under_changes_of_variables(f, change):
    base, moved = sos.minimize(f), sos.minimize(sos.polynomial(f).subs(change))
    assert_optimal(moved, base.upper_bound)
    assert len(moved.points) == len(base.points)


@pytest.mark.parametrize("seed", range(4))
def test_binary_problems_against_enumeration(seed):
    v = sos.variables("v", 5)
    f = random_polynomial(np.random.default_rng(seed), v, 2, 2)
    points = np.array(list(itertools.product((0, 1), repeat=5)))
    values = f.evaluate(points, v)
    result = sos.minimize(f, v * (1 - v) == 0)
    assert_optimal(result, values.min())
    assert_same_points(result.points, points[values == values.min()])


def test_maximum_cut_of_the_pentagon():
    v = sos.variables("v", 5)
    result = sos.maximize(sum(1 - v * np.roll(v, 1)) / 2, v**2 == 1)
    assert (result.status, len(result.points)) == ("optimal", 10)
    assert result.lower_bound <= 4 + 1e-12 <= result.upper_bound + 1e-12 <= 4 + 1e-5


@pytest.mark.parametrize(
    ("f", "constraints"),
    [("x^2 y^2", []), ("(x^2 + y^2 - 1)^2", []), ("x", ["x >= 0", "y^2 <= 1"])],
)
def test_a_continuum_of_minimizers_is_not_complete(f, constraints):
    result = sos.minimize(f, constraints)
    assert_optimal(result, 0)
    assert not result.complete
    assert len(result.points) <= 20


@pytest.mark.parametrize(
    ("f", "constraints"),
    [
        ("x", ["y >= 0"]),
        ("x^3 + y^2", []),
        ("x^4 - 1e-9 y^2", []),
        ("(x^2 - y)^2 - 1e-6 y", []),
        ("(x - y)^2 + 1e-7 x", []),
        ("-y", ["y == x^2 + 1"]),
        ("-x", ["x*y == 1"]),
        ("x - 2y", ["x >= y", "3y >= x + 7"]),
        ("-x", ["psd([[x, 1], [1, y]])"]),
        ("1/x", []),
    ],
)
def test_unbounded_problems_have_a_witness(f, constraints):
    result = sos.minimize(f, constraints)
    assert (result.status, result.lower_bound) == ("unbounded", -math.inf)
    along = (
        as_expression(f)
        .to_sympy()
        .subs({name: value.to_sympy() for name, value in result.witness.curve.items()})
    )
    assert along.limit(result.witness.parameter, "oo") == -math.inf


def test_an_infimum_that_is_not_attained():
    result = sos.minimize("x^2 + (x*y - 1)^2")
    assert result.lower_bound <= 0
    assert not result.complete


@pytest.mark.parametrize(
    "constraints",
    [
        ["x^2 + y^2 <= 1", "x + y >= 2"],
        ["x == 1", "x == 2"],
        ["x^2 + 1e-9 <= 0"],
        ["x*y == 1", "x^2 == 0"],
    ],
)
def test_infeasible_problems_have_a_certificate(constraints):
    result = sos.minimize("x", constraints, exact=True)
    assert (result.status, len(result.points)) == ("infeasible", 0)
    assert result.certificate.target == -1
    assert_exact(result.certificate)


@pytest.mark.parametrize(
    ("f", "constraints", "value"),
    [
        (SYMMETRIC_QUARTIC, [], -2.11291388),
        (MOTZKIN, [], 0),
        (GOLDSTEIN_PRICE, [], 3),
        (*FLOUDAS, -4),
        ("x*y + z", ["x + y + z == 1", "x^2 + y^2 >= 1", "x^2 + y^2 <= 1"], 0),
        ("-x^2 - y^2", ["psd([[1 - 4x*y, x], [x, 4 - x^2 - y^2]])"], -4),
    ],
)
def test_exact_bounds(f, constraints, value):
    result = sos.minimize(f, constraints, exact=True)
    assert_optimal(result, value)
    assert_exact(result.certificate)
    assert_rounded_down(result.lower_bound, sos.polynomial(f) - result.certificate.target)


def assert_rounded_down(shown, constant):
    """Not above the exact bound, as a binary or as a decimal number, and at most one step off."""
    bound = constant.to_exact().constant_term
    assert constant.degree == 0
    assert max(Fraction(shown), Fraction(repr(shown))) <= bound
    assert shown >= math.nextafter(float(bound), -math.inf)


def test_linear_programming_bounds():
    """Handelman's bound of degree d for x^2 - x on [0, 1] is -d / (4 (d - 1)) for even d."""
    for degree in (2, 4, 6):
        result = sos.minimize(x**2 - x, "0 <= x <= 1", method="handelman", order=degree)
        assert result.lower_bound == pytest.approx(-degree / (4 * (degree - 1)), abs=1e-6)
        assert set(result.blocks) == {1}
    assert sos.minimize(-(x**2), "-1 <= x <= 2", method="handelman").status == "optimal"
    result = sos.minimize(x + y, [x**2 + y**2 <= 1], method="krivine", order=4)
    assert -2 < result.lower_bound <= -(2**0.5)


def test_kkt_multipliers():
    result = sos.minimize(x + y + z**2, [x**2 + y**2 <= 2, x <= 5, z == 3])
    assert result.multipliers == [pytest.approx([0.5, 0, 6], abs=1e-6)]
    dual = sos.minimize("x + y", ["psd([[x, 1], [1, y]])"]).multipliers[0][0]
    assert dual == pytest.approx(np.array([[1, -1], [-1, 1]]), abs=1e-6)


def test_variables_fix_the_columns_and_scaling_can_be_given():
    f = (x - 1000) ** 2 + (y + 2) ** 2
    for scaling in (True, False, {x: (990, 1010), y: 3}):
        result = sos.minimize(f, variables=[y, x], scaling=scaling)
        assert result.variables == ("y", "x")
        assert_same_points(result.points, [(-2, 1000)])


def test_bad_input():
    for arguments, options, cause in [
        ([x**4], {"order": 1}, "smallest order is 2"),
        ([x * y], {"variables": [x]}, "leave out y"),
        ([x, [x]], {}, "not a constraint"),
        ([x, [True]], {}, "Python compared"),
        ([x], {"method": "simplex"}, "method"),
        ([x], {"scaling": {x: 0}}, "positive"),
    ]:
        with pytest.raises(sos.InputError, match=cause):
            sos.minimize(*arguments, **options)


def test_an_oversized_relaxation_is_refused_with_its_size():
    v = sos.variables("v", 40)
    with pytest.raises(sos.TooLargeError, match=r"[\d,]{7}.*GB.*(Lower|lower)"):
        sos.minimize(v.sum() ** 2 + v[0], [v @ v + v.sum() <= 1], order=5)


@pytest.mark.parametrize("seed", range(8))
def test_convex_quadratics_with_float_coefficients(seed):
    random, v = np.random.default_rng(seed), sos.variables("v", 1 + seed % 3)
    root, slope = random.normal(size=(len(v), len(v) + 1)), random.normal(size=len(v))
    result = sos.minimize(v @ root @ root.T @ v + slope @ v)
    assert_optimal(result, -slope @ np.linalg.solve(root @ root.T, slope) / 4)
    assert result.certificate.verify()


@pytest.mark.parametrize(
    ("constraints", "value"),
    [
        (["(x - 1000)^4 <= 0"], 1000),
        (["(x - 1)^6 <= 0"], 1),
        (["(x + 1000)^2 (x - 3) >= 1e-4"], 3),
        (["(x - 1000)^2 + 1e-7 <= 0"], math.inf),
        (["(x - 1e8)^2 + y^2 <= 1", "(x - 1e8 - 3)^2 + y^2 <= 1"], math.inf),
    ],
)
def test_cancellation_does_not_make_a_point_feasible(constraints, value):
    result = sos.minimize("x", constraints, time_limit=3)
    assert result.lower_bound <= value + 1e-9 <= result.upper_bound + 1e-6
    assert result.upper_bound == pytest.approx(value, abs=1e-5)


@pytest.mark.parametrize(
    ("f", "constraints", "infimum"),
    [
        ("(x^2 - 1)/(x - 1)", ["1 <= x <= 2"], 2),
        ("x^2/y", ["0 <= y <= 1", "x >= y"], 0),
        ("x^4/x^2", [], 0),
    ],
)
def test_an_infimum_at_a_pole(f, constraints, infimum):
    result = sos.minimize(f, constraints)
    assert result.lower_bound <= infimum <= result.upper_bound + 1e-9 <= infimum + 1e-3


@pytest.mark.parametrize("solver", ["auto", "interior"])
def test_an_exact_bound_with_a_large_gram_matrix(solver):
    """A sum of 55 squares that all vanish at one point, less 7."""
    random, z = np.random.default_rng(0), sos.variables("z", 9)
    basis = sos.monomials(z, 2)
    roots = random.integers(-2, 3, (55, 55)) @ (basis - basis.subs(dict.fromkeys(z, 1)))
    result = sos.minimize(roots @ roots - 7, exact=True, solver=solver)
    assert result.status == "optimal"
    assert -7 * (1 + 1e-6) <= result.lower_bound <= -7
    assert result.certificate.is_exact
    assert_rounded_down(result.lower_bound, roots @ roots - 7 - result.certificate.target)
