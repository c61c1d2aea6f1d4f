"""Irrational coefficients in every task that needs polynomials, against closed forms."""

import math
from fractions import Fraction

import pytest
import sympy

import sostools_py as sos
from sostools_py import compat

x, y = sos.variables("x y")
X, Y = sympy.symbols("x y")
ROOT = sympy.sqrt(2)
JUST_BELOW_PI = Fraction(str(sympy.pi.evalf(30))) - Fraction(1, 10**28)


def test_a_program_keeps_its_size():
    prog = sos.Program()
    prog.add_sos(ROOT * X**4 - sympy.pi * X**2 - (bound := prog.scalar()))
    prog.maximize(bound)
    solution = prog.solve()
    assert solution.status == "optimal" and max(solution.blocks) <= 3
    assert -1e-5 < solution.value + math.pi**2 / (4 * 2**0.5) <= 0


def test_bounds_matrices_and_norms():
    prog = sos.Program()
    a, b = prog.scalar(upper=sympy.pi), prog.scalar()
    prog.add([sos.psd([[a, b], [b, ROOT]]), sos.norm([ROOT * b, 1]) <= 2 * sos.pi])
    prog.maximize(b)
    assert (solution := prog.solve()).status == "optimal"
    assert solution.value == pytest.approx((math.pi * 2**0.5) ** 0.5)


def test_rounding_makes_nothing_feasible():
    prog = sos.Program()
    a = prog.scalar(lower=sos.pi, upper=JUST_BELOW_PI)
    assert not prog.solve(time_limit=2).is_feasible
    prog.add(a <= 3)
    assert prog.solve().status == "infeasible"


def test_rounding_makes_nothing_infeasible():
    prog = sos.Program()
    prog.scalar(lower=JUST_BELOW_PI, upper=sos.pi)
    assert prog.solve(time_limit=2).status != "infeasible"


def test_a_decision_never_passes_through_sympy():
    for write in (lambda a: a - sympy.Abs(X), lambda a: -sympy.Abs(X) + a):
        prog = sos.Program()
        prog.add_sos(write(a := prog.scalar()), on=x**2 <= 1)
        prog.minimize(a)
        assert prog.solve().value == pytest.approx(1, abs=1e-5)


def test_decompose():
    assert sos.decompose("x^2 - pi*x*y + 3*y^2").status == "sos"
    assert sos.decompose("x^2 - pi*x*y + 2*y^2").status == "not_sos"
    assert sos.decompose("pi*x^3 + 1").status == "not_sos"
    assert sos.decompose((JUST_BELOW_PI - sos.pi) * x**2, time_limit=2).status != "sos"
    assert sos.decompose((sos.pi - JUST_BELOW_PI) * x**2, time_limit=2).status != "not_sos"
    assert compat.findsos(ROOT * X**2 + 1)[0].shape == (2, 2)


def test_minimize_keeps_its_order():
    result = sos.minimize(ROOT * X**4 - sympy.pi * X**2 + Y, [sympy.pi >= Y**2], order=2)
    truth = -(sympy.pi**2) / (4 * ROOT) - sympy.sqrt(sympy.pi)
    assert result.status == "optimal" and result.is_feasible and result.moments is not None
    assert sympy.Rational(result.lower_bound) <= truth <= sympy.Rational(result.upper_bound)
    assert sos.minimize(x, [x >= sos.pi, x <= JUST_BELOW_PI], time_limit=2).status != "optimal"


def test_moments():
    problem = sos.MomentProblem()
    mu = problem.measure([x], support=x**2 <= sos.pi)
    problem.add([mu.mass == sos.sqrt(2), mu(sos.pi * x) == 0])
    problem.maximize(mu(x**2))
    solution = problem.solve()
    assert solution.status == "optimal" and 0 <= solution.value - math.pi * 2**0.5 < 1e-5


def test_a_narrow_miss_is_not_optimal():
    assert (
        sos.minimize("x", ["2 + exp(-80) <= x <= 9"], integers="x", time_limit=5).upper_bound >= 3
    )
    missed = sos.minimize("x", ["x^2 + y^2 <= 1", "x + y >= sqrt(2) + 1e-40"], time_limit=2)
    assert missed.status != "optimal"


@pytest.mark.parametrize(
    ("f", "given", "points"),
    [("x^2*(x - pi)^2", [], [0, math.pi]), ("x*(pi - x)", "0 <= x <= pi", [0, math.pi])],
)
def test_rounding_breaks_no_tie(f, given, points):
    result = sos.minimize(f, given)
    assert result.status == "optimal" and not result.complete
    assert result.points[:, 0] == pytest.approx(points, abs=1e-6)


def test_either_order_with_a_convex_cost():
    prog = sos.Program()
    prog.minimize(sos.pi * (t := prog.scalar()) - sos.log_det([[t]]))
    assert prog.solve().value == pytest.approx(1 + math.log(math.pi), abs=1e-5)


def test_a_set_that_is_empty_by_a_rounding_error_gives_no_optimum():
    """The float nearest to pi is below it."""
    prog, place = sos.Program(), sos.variables("x")
    floor = prog.scalar()
    prog.add_sos(place - floor, on=[place >= sos.pi, place <= 3.141592653589793])
    prog.maximize(floor)
    assert prog.solve().status in ("bound", "unbounded")


@pytest.mark.parametrize(
    ("target", "region", "least"),
    [
        ("x", "x >= 1/sqrt(2)", 0.5**0.5),
        ("x", "x >= sqrt(3)*y and 1 <= y <= 2", 3**0.5),
        ("x + y", "x^2 + y^2 <= 1 and y >= sqrt(3)*x and x >= 0", 0),
        ("x", "x >= 10^16*sqrt(2) - 14142135623730950", 0.4880168872),
    ],
)
def test_a_root_in_the_set_is_a_number_and_no_variable(target, region, least):
    prog = sos.Program()
    prog.scalar("t")
    prog.add_sos(f"{target} - t", on=region)
    prog.maximize("t")
    solution = prog.solve()
    assert solution.status != "infeasible"
    assert solution.status != "optimal" or solution.value == pytest.approx(least, abs=1e-6)
    low, high = solution.bounds()
    assert low <= least <= high


def test_an_exact_solution_at_a_gap_below_the_spacing_of_floats():
    prog = sos.Program()
    prog.scalar("t")
    prog.add_sos("x^4 + x - t")
    prog.maximize("t")
    solution = prog.solve(exact=True, gap=1e-17)
    assert solution.is_feasible and float(solution.value) == pytest.approx(-0.75 * 0.25 ** (1 / 3))


@pytest.mark.parametrize("digits", ["3.141592653589793", "3.141592653589793238462643"])
def test_a_case_that_a_comparison_of_constants_rules_out(digits):
    """Both numbers are below pi, so the set is [0, 1]."""
    prog = sos.Program()
    top = prog.scalar("t")
    prog.add_sos("t - x", on=f"0 <= x <= 1 or (x == 5 and pi <= {digits})")
    prog.minimize(top)
    solution = prog.solve()
    assert solution.status == "bound" or solution.value == pytest.approx(1)
    assert solution.bounds()[0] <= 1
    prog.add(top <= 2)
    assert prog.solve().status != "infeasible"


@pytest.mark.parametrize("form", [lambda x: sos.maximum(x, sos.pi), lambda x: abs(x) - x + sos.pi])
def test_a_case_may_leave_a_false_comparison_of_constants(form):
    """The set is empty, so the greatest t is 5; on all of [0, 1] it would be 0."""
    above_pi = Fraction(str(sympy.pi.evalf(150))) + Fraction(1, 10**140)
    program = sos.Program()
    t = program.scalar(upper=5)
    program.add_sos(x - t, on=[form(x) >= above_pi, x >= 0, x <= 1])
    program.maximize(t)
    solution = program.solve()
    assert solution.status != "optimal" or solution.value == pytest.approx(5)
