"""Ways of writing that are easily taken for something else."""

import math

import mpmath
import pytest
import sympy

import sostools_py as sos

x, X = sos.variables("x"), sympy.Symbol("x")


def test_a_logarithm_keeps_its_base():
    binary = sympy.log(X, 2, evaluate=False)
    assert sos.prove(binary >= 0.99, on="2 <= x <= 3").status == "proved"
    assert sos.prove(binary <= 1.2, on="2 <= x <= 3").status == "refuted"


@pytest.mark.parametrize("text", ["x + 1_000", "2ˣ", "xⁿ", "x²⁻¹", "x²^3"])
def test_ambiguous_text_is_refused(text):
    with pytest.raises(sos.ParseError):
        sos.polynomial(text)


@pytest.mark.parametrize(
    ("assumed", "roots"),
    [
        ({"nonnegative": False}, [-1]),
        ({"nonpositive": False}, [1]),
        ({"positive": False, "zero": False}, [-1]),
        ({"negative": False}, [0, 1]),
        ({"extended_positive": True}, [1]),
        ({"finite": True}, [-1, 0, 1]),
    ],
)
def test_a_sign_counts_however_it_is_declared(assumed, roots):
    s = sympy.Symbol("s", **assumed)
    for root in (-1, 0, 1):
        expected = "refuted" if root in roots else "proved"
        assert sos.prove_infeasible([sympy.Eq(2 * s - root, s, evaluate=False)]).status == expected


@pytest.mark.parametrize("kind", ["integer", "rational", "even", "prime", "finite"])
def test_a_denied_property_is_not_dropped(kind):
    with pytest.raises(sos.InputError):
        sos.polynomial(sympy.Symbol("s", **{kind: False}))


@pytest.mark.parametrize("case", ["band", "rounded band", "constant", "constant with a root"])
def test_the_cosine_of_a_huge_angle_is_not_its_lower_limit(case):
    far, program = 10**17 + 7, sos.Program()
    t = program.scalar()
    f, on, least = {
        "band": (sos.cos(x), [x >= 10**9, 10 * x <= 10**10 + 1], math.cos(1e9 + 0.1)),
        "rounded band": (sos.cos(x), [x >= far, x <= far + 2], None),
        "constant": (sos.cos(0 * x + 2 * 10**9) + x**2, [], math.cos(2e9)),
        "constant with a root": (sos.cos(0 * x + 2 * 10**9) + abs(x), [], math.cos(2e9)),
    }[case]
    least = least or min(float(sympy.cos(far + sympy.Rational(k, 100))) for k in range(201))
    program.add_sos(f - t, on=on)
    program.maximize(t)
    solution = program.solve()
    assert solution.value <= least + 1e-6
    assert solution.status != "optimal" or solution.value == pytest.approx(least, abs=1e-4)


def test_a_state_named_pi_is_the_state_in_every_set():
    """It grows at rate 1, so it gets from 0 to 1."""
    assert sos.control.barrier(["1"], ["pi"], "pi == 0", "pi >= 1").status != "proved"
    assert sos.control.barrier(["-pi"], ["pi"], "pi^2 <= 1", "pi >= 2").status == "proved"


def test_a_measure_may_live_on_pi():
    problem = sos.MomentProblem()
    mu = problem.measure("pi", "0 <= pi <= 1")
    problem.add(mu.mass == 1)
    problem.maximize(mu("pi"))
    assert problem.solve().value == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("name", ["pi", "t₁"])
def test_text_finds_a_decision_by_its_name(name):
    program = sos.Program()
    program.scalar(name)
    program.add_sos([[f"x^2 + 2 - {name}", 0], [0, 1]])
    program.add(f"{name} <= 1")
    program.maximize(name)
    solution = program.solve()
    assert solution.status == "optimal"
    assert [solution.value, float(solution[name])] == pytest.approx([1, 1], abs=1e-5)


def test_text_finds_a_parameter_named_pi():
    program = sos.Program()
    program.parameter("pi")
    program.maximize(program.scalar("a"))
    program.add_sos("x - a", on="x >= pi")
    assert program.solve(parameters={"pi": 1}).value == pytest.approx(1, abs=1e-5)


def test_a_list_of_variables_keeps_its_assumptions():
    n, p = sympy.Symbol("n", integer=True), sympy.Symbol("p", positive=True)
    _, first, second = sos.monomials([n], 2)
    assert sos.minimize(second - first).value == 0
    assert sos.prove(sos.monomials([p], 1)[1] >= 0).status == "proved"
    assert sos.minimize("n", "n >= 0.5", variables=[n]).value == 1
    assert sos.minimize("p", "p >= -1.5", integers=[p]).value == 1
    assert sos.solve_system("p^2 == 1", variables=[p], all_solutions=True).points.tolist() == [[1]]
    with pytest.raises(sos.InputError):
        sos.solve_system("2*n == 1", variables=[n])


def test_an_unknown_polynomial_keeps_the_assumptions_of_its_variables():
    p, program = sympy.Symbol("p", positive=True), sos.Program()
    f = program.polynomial([p], 1)
    program.add_sos(f, on="p <= 1")
    program.add(f == p)
    assert program.solve().status == "optimal"


def test_a_constant_of_mpmath_is_not_rounded():
    with pytest.raises(sos.InputError, match="would be rounded"):
        x - mpmath.pi


def test_a_state_named_pi_has_a_region_of_attraction():
    """The other equilibria are at 1 and -1."""
    region = sos.control.region_of_attraction(["-pi + pi^3"], ["pi"], "pi^2")
    assert region.status == "proved" and 0.99 < region.level <= 1
    assert sos.control.lyapunov(["-pi", "-x"], ["pi", "x"]).status == "proved"


def test_a_parameter_with_only_a_strict_range_gives_no_crash():
    k = sos.variables("k")
    region = sos.control.region_of_attraction([-x - k * x**3], [x], x * x, on=[k > 0])
    assert region.status in ("proved", "unknown")
