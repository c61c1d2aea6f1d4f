"""One small problem through each dependency. `make lowest` runs these on the oldest versions."""

from fractions import Fraction

import numpy as np
import pytest
import sympy

import sostools_py as sos
from sostools_py import compat, control, plot

x, y = sos.variables("x y")


def test_exact_minimum():
    result = sos.minimize(x**4 - 2 * x**2 + y**2, exact=True)
    assert result.status == "optimal" and result.certificate.verify()
    assert -1 - Fraction(1, 10**5) <= result.lower_bound <= -1


def test_proof_and_refutation():
    assert sos.prove(x * y <= 1, [x**2 + y**2 <= 2]).status == "proved"
    assert sos.prove(x**2 >= x).status == "refuted"


def test_integers():
    f = (x - 2.6) ** 2 + (y - 3.3) ** 2 + x * y / 10
    best = min((a - 2.6) ** 2 + (b - 3.3) ** 2 + a * b / 10 for a, b in np.ndindex(6, 6))
    result = sos.minimize(f, [x >= 0, x <= 5, y >= 0, y <= 5], integers=[x, y])
    assert result.status == "optimal" and result.value == pytest.approx(best)


def test_symmetry_of_a_pentagon():
    v = sos.variables("v", 5)
    f = sum(v[i] ** 4 - 2 * v[i] * v[i - 1] for i in range(5))  # at least sum(v^4 - 2 v^2)
    result = sos.minimize(f, order=2)
    assert result.value == pytest.approx(-5) and max(result.blocks) < 10


def test_family_with_a_progress_bar():
    results = sos.Family((x - y) ** 2 + y, parameters=[y]).solve_many([[1], [2]], verbose=True)
    assert [result.value for result in results] == pytest.approx([1, 2])


def test_too_large_for_the_memory():
    with pytest.raises(sos.TooLargeError):
        sos.variables("v", 10**13)


def test_cvxopt_through_picos():
    result = sos.minimize(x + y, [x**2 + y**2 <= 2], solver="cvxopt")
    assert result.status == "optimal" and result.value == pytest.approx(-2)


def test_sympy_in_and_out():
    u, gam = sympy.symbols("u gam", real=True)
    prog = compat.sosineq(compat.sosprogram([u], [gam]), u**2 - 2 * u - gam)
    prog, _ = compat.sossolve(compat.sossetobj(prog, -gam))
    assert float(compat.sosgetsol(prog, gam)) == pytest.approx(-1, abs=1e-6)
    assert sos.maximize(sympy.sin(u), [u >= 0, u <= 3]).value == pytest.approx(1, abs=1e-6)


def test_local_search():
    # The first relaxation is not tight, so the point cannot come from its moments.
    result = sos.minimize(x * y, [x >= -1, x <= 2, y >= -1, y <= 3, x**2 + y**2 <= 13], order=1)
    assert result.value == pytest.approx(-3, abs=1e-6)


def test_region_of_attraction_and_its_picture():
    field = [-y, x + (x**2 - 1) * y]
    result = control.region_of_attraction(field, [x, y], V=1.5 * x**2 - x * y + y**2)
    assert result.status == "proved" and float(result.level) == pytest.approx(2.304478, rel=1e-3)
    plot.phase_portrait(field, [x, y], result).figure.canvas.draw()


def test_plant_from_python_control():
    import control as ct

    plant = ct.tf([1], [1, 1, -2])
    design = control.fixed_order_hinf(plant, order=1)
    assert design.status == "proved"
    assert ct.feedback(plant, design.controller).poles().real.max() < 0
