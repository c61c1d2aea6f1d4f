import math
from fractions import Fraction

import numpy as np
import pytest

import sostools_py as sos
from sostools_py.kernel.series import Expansion, root
from sostools_py.kernel.theorem import Refused

x, y = sos.variables("x y")
RADII = {"x": Fraction(3, 4), "y": Fraction(1, 2)}
FORMULAS = [
    sos.sin(x + 2 * y) * sos.cos(x * y),
    sos.exp(sos.sin(x) - y) - sos.pi * x**7 * y**3,
    sos.log(3 + x - y) / (2 + sos.cos(y)),
    sos.sqrt(2 + x) * sos.tanh(y + 1),
    sos.asin(x / 4) * sos.acos(y / 4) + sos.atan(x - y),
    (1 + x - y) ** 9,
]


@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize("f", FORMULAS)
def test_a_formula_lies_between_its_bounds(f, order):
    points = np.random.default_rng(0).uniform(-1.2, 1.2, (2000, 2)).clip(-1, 1) * [0.75, 0.5]
    near, values = Expansion(RADII, 2, order), f.evaluate(points, [x, y])
    low, high = (sign * near.below(near.of(sign * f), RADII) for sign in (1, -1))
    assert (low.evaluate(points, [x, y]) <= values + 1e-12).all()
    assert (high.evaluate(points, [x, y]) >= values - 1e-12).all()
    assert near.reach(near.of(f)) >= abs(values).max() * (1 - 1e-12)
    assert near.used == {"x", "y"}


def test_a_polynomial_of_low_degree_is_its_own_bound():
    near, p = Expansion({"x": math.inf, "y": math.inf}, 2, 3), x**3 / 3 - x * y + 1
    assert near.below(near.of(p), RADII) == p
    assert not near.used


@pytest.mark.parametrize("f", [1 / (x + 0.5), sos.sqrt(x), abs(x), sos.log(0.7 + x)])
def test_what_is_not_smooth_on_the_box_is_refused(f):
    with pytest.raises(Refused, match="smooth"):
        Expansion(RADII, 2, 4).of(f)


def test_a_root_is_proved_only_where_there_is_one():
    dottie = Fraction("0.739085133215")  # cos(t) = t at t = 0.7390851332151607
    equations = [sos.cos(x + dottie) - x - dottie + y, y * sos.exp(x)]
    theorem = root(equations, ["x", "y"], {"x": Fraction(1, 10**12)})
    near = Expansion(RADII, 2, 3, theorem)
    assert near.constant(near.of(equations[0])) == (0, 0)
    assert near.constant(near.of(equations[0] + 0))[1] > 0
    for radii in ({"x": Fraction(1, 10**13)}, {}, {"y": Fraction(1, 10)}):
        with pytest.raises(Refused):
            root(equations, ["x", "y"], radii)
    with pytest.raises(Refused):
        root([x**2 + x / 1000 + Fraction(1, 10**6)], ["x"], {"x": Fraction(1, 100)})
