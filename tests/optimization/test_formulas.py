"""Formulas through `minimize`, `solve_system` and `prove`, against known values and brute force."""

import math

import numpy as np
import pytest
import sympy
from scipy.optimize import brentq

import sostools_py as sos

x, y, z = sos.variables("x y z")
BOX = ["1/2 <= x <= 3", "1/2 <= y <= 3", "1/2 <= z <= 3"]


@pytest.mark.parametrize(
    ("f", "given", "value"),
    [
        ("x*sin(x)", "0 <= x <= 6", -4.81446989),
        ("sqrt(x^2 + 1) + abs(x - 2)", [], 5**0.5),
        ("x/y + y/z + z/x", BOX, 3),
        ("sin(x) + cos(2*x)", [], -2),
        ("sin(x + y) + cos(x - pi/3)", "-pi <= x <= pi", -2),
        ("exp(x) - 2*x", "-3 <= x <= 3", 2 - 2 * math.log(2)),
        ("x*log(x)", "0 <= x <= 1", -1 / math.e),
        ("tan(x) - 2*x", "0 <= x <= 1.2", 1 - math.pi / 2),
        ("x + sqrt(2)*y", "x^2 + y^2 <= 1", -(3**0.5)),
        ("2*pi*x^2 + 2*pi*x*y", ["pi*x^2*y == 1", "0.1 <= x <= 2", "0.1 <= y <= 2"], 5.53581045),
        ("x^2", "x <= -1 or x >= 2", 1),
        ("x", "x == -3 or (sqrt(x) <= 2 and x >= 1)", -3),  # undefined in one case only
        ("x + 0*sqrt(x)", [], 0),  # what cancels still limits the domain
        ("x", "x^(1/3) <= 5", 0),
        ("max(x, y, 1 - x - y)", [], 1 / 3),
        ("x + 1/x + 1/(x + 1)", "x >= 0", 2.48443533),
    ],
)
@pytest.mark.parametrize("exact", [False, True])
def test_known_minima(f, given, value, exact):
    result = sos.minimize(f, given, exact=exact)
    assert result.status == "optimal" and set(result.variables) <= {"x", "y", "z"}
    assert result.lower_bound <= value + 1e-8 and result.value == pytest.approx(value, abs=3e-6)
    assert result.certificate.verify() and (result.certificate.is_exact or not exact)


def test_a_sum_of_ratios_keeps_them_apart():
    v = sos.variables("v", 6)
    f = sum(-1 / (1 + (v[k] + 2 * v[k - 1] * v[k - 2]) ** 2) for k in range(6))
    result = sos.minimize(f, v @ v <= 1)
    assert result.status == "optimal" and result.value == pytest.approx(-6)


def random_formula(random, depth):
    """The same expression as text and as a numpy function."""
    if not depth:
        a, b = random.integers(-3, 4, 2)
        return f"({a or 1}*x + {b})", lambda t: (a or 1) * t + b
    (p, f), (q, g) = (random_formula(random, depth - 1) for _ in range(2))
    options = [
        (f"({p} + {q})", lambda t: f(t) + g(t)),
        (f"({p} * {q})", lambda t: f(t) * g(t)),
        (f"({p} / (1 + {q}^2))", lambda t: f(t) / (1 + g(t) ** 2)),
        (f"sqrt({p})", lambda t: np.sqrt(f(t))),
        (f"abs({p})", lambda t: abs(f(t))),
        (f"min({p}, {q})", lambda t: np.minimum(f(t), g(t))),
        (f"sin({p})", lambda t: np.sin(f(t))),
        (f"tanh({p})", lambda t: np.tanh(f(t))),
    ]
    return options[random.integers(len(options))]


@pytest.mark.parametrize("seed", range(16))
def test_random_nested_formulas_against_a_grid(seed):
    text, function = random_formula(np.random.default_rng(seed), 2)
    result = sos.minimize(text, "-1 <= x <= 2", time_limit=5)
    with np.errstate(invalid="ignore"):
        values = function(np.linspace(-1, 2, 30001))
    least = values[np.isfinite(values)].min(initial=math.inf)
    assert result.lower_bound <= least + 1e-12 and result.status != "unknown"
    assert result.upper_bound <= least + 1e-5 * (1 + abs(least))
    with np.errstate(invalid="ignore"):
        near = [function(result.points[:, 0] + step) for step in (-1e-12, 0, 1e-12)]
    assert np.isclose(near, result.value, atol=1e-2).any(axis=0).all()


def test_poles_and_empty_sets():
    assert sos.minimize("x", "sqrt(x) <= -1").status == "infeasible"
    assert sos.minimize("log(x)", "-2 <= x <= 0").status == "infeasible"
    assert sos.minimize("1/x + abs(y)", "-1 <= x <= 1").status == "unbounded"
    assert sos.minimize("-sqrt(x)").witness.curve.keys() == {"x"}
    assert sos.minimize("tan(x)", "1 <= x <= 2", time_limit=1).lower_bound == -math.inf
    assert "give y a lower and an upper bound" in sos.minimize("y*sin(y)", "y >= 1e5").message


def test_multipliers_are_those_of_the_formulas():
    result = sos.minimize(x, sos.sqrt(x) >= 2)
    assert result.multipliers[0] == pytest.approx([4])


def test_pi_is_the_number_unless_it_is_declared():
    assert sos.minimize("x", "x >= pi").value == pytest.approx(math.pi)
    assert sos.minimize("x + pi^2", "x >= pi", variables="x pi").value == pytest.approx(-0.25)
    assert sos.minimize("(pi - 1)^2 + x^2").value == pytest.approx((math.pi - 1) ** 2)
    assert sos.minimize("(pi - 1)^2", sos.variables("pi") >= 2).value == pytest.approx(1)
    assert sos.polynomial("pi*x").variables == ("x",)
    assert sos.maximize("x", ["psd([[pi*y, x], [x, 1]])", "0 <= y <= 1"]).value == pytest.approx(
        math.pi**0.5
    )


def test_sympy_formulas_and_assumptions():
    t = sympy.Symbol("t", positive=True)
    assert sos.minimize(t + 1 / t + sympy.Abs(t - 1)).value == pytest.approx(2)
    assert sos.prove(sympy.sqrt(t) <= (1 + t) / 2)
    assert sos.maximize(sympy.Min(t, 3 - t), sympy.Or(t <= 1, t >= 2.5)).value == pytest.approx(1)


@pytest.mark.parametrize(
    ("system", "points", "complete"),
    [
        ("sqrt(x + 2) == x", [2], True),
        ("abs(x - 1) == 2", [-1, 3], True),
        ("x/(x - 1) == 1/(x - 1)", [], True),
        (["exp(x) == x", "-2 <= x <= 2"], [], True),
        ("sin(x) == 1/2", [math.pi / 6, 5 * math.pi / 6], False),
        ("cos(x) == x", [brentq(lambda t: math.cos(t) - t, 0, 1)], False),
    ],
)
def test_systems(system, points, complete):
    result = sos.solve_system(system, all_solutions=True)
    assert result.status == ("solved" if points else "infeasible") and result.complete == complete
    assert result.points[:, 0] == pytest.approx(points)


@pytest.mark.parametrize(
    ("claim", "given"),
    [
        ("sqrt(x*y) <= (x + y)/2", ["x >= 0", "y >= 0"]),
        ("x/(y + z) + y/(x + z) + z/(x + y) >= 3/2", ["x > 0", "y > 0", "z > 0"]),
        ("abs(x + y) <= abs(x) + abs(y)", []),
        ("sin(3*x) == 3*sin(x) - 4*sin(x)^3", []),
        ("sin(x) <= x", "0 <= x <= 3"),
        ("exp(x) >= 1 + x", []),
        ("log(x) <= x/2", "0.1 <= x <= 10"),
        ("tanh(x) <= x/2 + 0.27", "0 <= x <= 4"),
        ("3.14159 < pi", []),
        ("x > 0 or x < 1", []),
        ("x^2 >= 1", "x >= 1 or x <= -1"),
    ],
)
def test_true_claims(claim, given, tmp_path):
    proof = sos.prove(claim, given)
    assert proof.status == "proved"
    proof.certificate.save(tmp_path / "proof.json")
    assert sos.load_certificate(tmp_path / "proof.json").verify()


@pytest.mark.parametrize(
    ("claim", "given"),
    [
        ("sqrt(x^2) == x", []),
        ("1/x >= 0", ["x != 0"]),
        ("sin(x) >= x/2", "0 <= x <= 1.8955"),
        ("sin(x) + cos(x) <= 1.4142135", []),
        ("pi > 3.14159265359", []),
        ("x + y < 2", ["exp(x) == 2", "exp(y) == 4", "0 <= x <= 2", "0 <= y <= 2"]),
    ],
)
def test_false_claims(claim, given):
    assert sos.prove(claim, given).status == "refuted"


@pytest.mark.parametrize(
    ("claim", "named"),
    [
        ("(x - 1)/(x - 1) == 1", "denominator x - 1 is zero"),
        ("sqrt(x + 3) >= 0", "radicand x \\+ 3 is negative"),
        ("1/(1 + 1/(x^2)) >= 0", "denominator x is zero"),
        ("0*log(y^2) == 0", "argument y\\^2 is not positive"),
    ],
)
def test_a_claim_must_be_defined(claim, named):
    import re

    proof = sos.prove(claim)
    assert proof.status == "unknown" and re.search(named, proof.message)


def test_places_that_need_polynomials_refuse_formulas(tmp_path):
    root, prog = sos.sqrt(x), sos.Program()
    for call in (
        lambda: sos.polynomial("sin(x)"),
        lambda: sos.decompose(root),
        lambda: prog.add(prog.scalar() >= root),
        lambda: sos.MomentProblem().measure([x], root <= 1),
        lambda: sos.relaxation(x, (x >= 1) | (x <= 0)),
        lambda: sos.write_problem(sos.Problem(x, [root <= 1]), tmp_path / "p.json"),
    ):
        with pytest.raises(sos.InputError, match="polynomial|cases|functions"):
            call()


def test_files_hold_formulas(tmp_path):
    problem = sos.Problem(
        "x^(2/3)/(1 + y) + sin(pi*y)", ["max(x, y) <= 1", "x >= 1/8 or y >= 2", "y >= 0"]
    )
    sos.write_problem(problem, tmp_path / "p.txt")
    read = sos.read_problem(tmp_path / "p.txt")
    assert read.objective(x=0.125, y=0.5) == pytest.approx(0.25 / 1.5 + 1)
    assert [*map(repr, read.constraints)] == [*map(repr, problem.tidied().constraints)]


def test_limits_and_messages():
    with pytest.raises(sos.TooLargeError, match="nested more than 50"):
        sos.minimize("sin(" * 60 + "x" + ")" * 60)
    with pytest.raises(sos.TooLargeError, match="cases"):
        sos.minimize("x", [f"x >= {k} or y >= {k}" for k in range(20)])
    with pytest.raises(sos.InputError) as error:
        sos.polynomial(x / 0.361872516756437 / sos.polynomial("1e-50*y + 0.888649896608059") / 7)
    assert max(map(len, str(error.value).split())) < 45
