import os
import subprocess
import sys

import numpy as np
import pytest
import sympy

import sostools_py as sos

x, y = sos.variables("x y")


def test_subpackages_need_no_import():
    code = "import sostools_py as sos; sos.control.lyapunov, sos.plot.region, sos.compat.findsos"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_matrix_inequalities():
    prog, a = sos.Program(), np.array([[2, 1], [1, 2]])
    form = prog.matrix(2, symmetric=True)
    prog.add([form >> 0, a << form, 5 * np.eye(2) >> form, 0 << form])
    prog.minimize(np.trace(form))
    assert prog.solve().value == pytest.approx(4, abs=1e-5)
    matrix = sos.polynomial([[x, 1], [1, y]])
    assert sos.minimize(x + y, matrix >> 0).value == pytest.approx(2, abs=1e-5)
    for make in (lambda: matrix >> 1, lambda: np.array([[x, 1], [1, y]]) >> 0, lambda: x >> 0):
        with pytest.raises(sos.InputError, match=">> and <<"):
            make()
    with pytest.raises(sos.NotPolynomialError, match="log_det"):
        np.linalg.det(form)


def test_constraints_is_another_name():
    disc = [x**2 + y**2 <= 2]
    assert sos.minimize(x + y, constraints=disc).value == pytest.approx(-2)
    assert sos.maximize(x + y, constraints=disc).value == pytest.approx(2)
    assert sos.relaxation(x + y, constraints=disc).solve().value == pytest.approx(-2, abs=1e-5)
    assert len(sos.Family(x, constraints=disc).constraints) == 1
    with pytest.raises(sos.InputError, match="two names"):
        sos.minimize(x, disc, constraints=disc)


def test_text_and_latex():
    prog = sos.Program()
    prog.maximize(level := prog.scalar("gamma"))
    prog.add_sos(x**2 - 2 * x - level, on=x >= 0)
    assert "maximize gamma" in repr(prog) and "x^2 - 2*x" in repr(prog)
    shown = {
        r"\gamma": prog,
        r"\gamma = -1": prog.solve(),
        r"\le \text{optimum}": sos.minimize(x**2 - 2 * x),
        r"\left(x - y\right)^2": sos.prove(x**2 + y**2 >= 2 * x * y),
        "V = ": sos.control.region_of_attraction([x**3 - x], [x]),
    }
    for part, value in shown.items():
        assert part in (text := value._repr_latex_()) and text.count("{") == text.count("}")
    assert sos.prove(x >= 0)._repr_latex_() is None


@pytest.mark.skipif(os.name != "posix", reason="permissions")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_file_keeps_its_permissions(tmp_path, mode):
    (path := tmp_path / "private.txt").touch()
    path.chmod(mode)
    sos.write_problem(sos.Problem("x^2", []), path)
    assert path.stat().st_mode & 0o777 == mode and "x^2" in path.read_text()


def test_claims_about_integers():
    n = sympy.Symbol("n", integer=True)
    assert sos.prove(n**2 - n >= 0).certificate.verify()
    assert sos.prove(n**2 + 1 >= n).certificate.verify()
    assert dict(sos.prove(n**2 - 5 * n + 5 >= 0).counterexample)["n"] in (2, 3)


def test_a_formula_replaces_a_variable():
    assert (x**2 + y).subs({x: sos.sin(y)})(2) == pytest.approx(np.sin(2) ** 2 + 2)


def test_duals_and_points_by_name():
    prog, cost = sos.Program(), np.array([[2.0, 1.0], [1.0, 2.0]])
    form = prog.matrix(2, symmetric=True)
    inside, trace = prog.add(form >> 0), prog.add(np.trace(form) >= 1)
    prog.minimize(np.trace(cost @ form))
    solution = prog.solve()
    assert solution.dual(trace) == pytest.approx(1, abs=1e-5)  # the least eigenvalue
    assert solution.dual(inside) == pytest.approx(cost - np.eye(2), abs=1e-5)
    assert dict(sos.minimize((y - 2) ** 2 + (x - 1) ** 2).point) == pytest.approx({"x": 1, "y": 2})


def test_the_spectral_norm():
    prog = sos.Program()
    prog.minimize(sos.norm(np.array([[3, 0, 0], [0, 1, 0]]) - prog.scalar() * np.eye(2, 3)))
    assert prog.solve().value == pytest.approx(1, abs=1e-5)
    prog.maximize(sos.log_det([[(a := prog.scalar())]]) - a - sos.norm(a - 1))
    assert prog.solve().value == pytest.approx(-1, abs=1e-5)
