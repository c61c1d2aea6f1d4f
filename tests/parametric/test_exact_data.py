"""A family is judged on its data as given."""

from fractions import Fraction

import sostools_py as sos

x, y = sos.variables("x y")


def test_a_family_is_judged_on_its_exact_data():
    """In floats, the constant 1e18 + 0.25 of this instance loses its last part."""
    a, b = sos.variables("a b")
    family = sos.Family((x - a) ** 2 + (x - b) ** 2, residual_parameters=[a, b])
    for count in (1, 3000):
        result = family.solve(residuals=[[1e9, 1e9 + 1]] * count)
        assert result.status == "optimal"
        assert count / 2 * (1 - 1e-6) <= result.lower_bound <= count / 2


def test_a_family_takes_exact_data_exactly():
    a, b = sos.variables("a b")
    third, large = Fraction(1, 3), 10**17
    assert sos.Family(x, [x**2 <= a * b - 1], [a, b]).solve([3, third]).status != "infeasible"
    assert sos.Family((3 * a - 1) * x**2, [], [a]).instance([third])[0] == 0
    family = sos.Family((a - b) * x**2, [], [], [a, b])
    for rows in ([[large, large + 1]], [[1e17, large + 1]], {a: [1e17], b: [large + 1]}):
        assert family.solve(None, rows).status == "unbounded"
