"""Rates of growth along a curve, against mpmath far out on it."""

import random
from contextlib import suppress

import mpmath
import pytest
import sympy

import sostools_py as sos
from sostools_py.expressions.lifting import Lifted
from sostools_py.expressions.tasks import Task
from sostools_py.kernel.asymptotics import falls_along
from sostools_py.kernel.theorem import Refused

t, s = sos.variables("t s")
SHAPES = ["exp({})", "log({})", "sin({})", "atan({})", "tanh({})", "abs({})", "sqrt({})", "1/({})"]
SHAPES += ["asin({})", "max({}, {})", "min({}, {})", "-{}", *["({})*({})", "({} - {})"] * 3]


def falls(objective, given, curve, integers=()):
    task = Task.read(given, objective).with_integers(integers, None)
    with suppress(Refused):
        return bool(falls_along(Lifted.of(task, None, "minimize"), curve, ("t", "s")))
    return False


def random_formula(source, depth):
    if not depth:
        return source.choice(["x", "(1 - x)", "(x^2 - 3*x)", "(2*x + 1)"])
    return source.choice(SHAPES).format(*(random_formula(source, depth - 1) for _ in range(2)))


def test_accepted_signs_and_falls_are_those_of_mpmath():
    source, signs, descents = random.Random(0), 0, 0
    for _ in range(40):
        text = f"{random_formula(source, 2)} - {random_formula(source, source.randint(0, 2))}"
        curve = source.choice([t, -t, s, 1 - s, t + s])
        holds, descends = (
            falls(*problem, {"x": curve, "y": -t}) for problem in (("y", f"{text} > 0"), (text, ()))
        )
        if holds or descends:
            f = sympy.lambdify("x", sympy.sympify(text), "mpmath")
            with mpmath.workdps(150):
                far = (mpmath.mpf(10) ** k for k in (8, 24))
                near, far = (f(sympy.lambdify("t,s", curve.to_sympy())(k, 1 / k)) for k in far)
            assert not holds or min(near, far) > 0, (text, curve)
            assert not descends or far < min(near - 1, -5), (text, curve)
        signs, descents = signs + holds, descents + descends
    assert min(signs, descents) >= 3


@pytest.mark.parametrize(
    ("objective", "given", "curve"),
    [
        ("x*sin(x)", (), t),  # unbounded, but it does not stay down
        ("-atan(x)", (), t),
        ("exp(x) - x^9", (), t),
        ("x - exp(log(x))", (), t),  # the leading terms cancel
        ("x + 0*log(x)", (), -t),
        ("x", "exp(x) <= 0", -t),
        ("x", "exp(x) == 0", -t),
        ("x", "exp(exp(-x)) <= 5", -t),
        ("-x", "tanh(x) >= 1", t),
        ("-x", "sin(x) >= 0", t),
    ],
)
def test_curves_that_show_nothing(objective, given, curve):
    assert not falls(objective, given, {"x": curve})


def test_integers_stay_whole():
    for curve, is_whole in ((t, True), (t / 2, False), (t + s, False)):
        assert falls("-log(x)", (), {"x": curve}, "x") == is_whole
