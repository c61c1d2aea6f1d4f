import numpy as np
import pytest

import sostools_py as sos
from sostools_py.expressions import ONE
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.local import nlp
from sostools_py.local.model import NumericModel
from sostools_py.runtime.work import OutOfTime, Work

v = sos.variables("v", 4)
HS71 = NumericModel(
    v[0] * v[3] * v[:3].sum() + v[2],
    ONE,
    SemialgebraicSet.of([v.prod() >= 25, v @ v == 40, v >= 1, v <= 5]),
    v.variables,
)
START = np.array([1.0, 5, 5, 1])


@pytest.fixture(autouse=True, params=["with Uno", "without"])
def _either_way(request, monkeypatch):
    if request.param == "without":
        monkeypatch.setattr(nlp, "_uno", lambda: None)


def test_problem_71_of_hock_and_schittkowski(capfd):
    end = nlp.minimized(HS71, START, Work.start())
    assert end == pytest.approx([1, 4.7429994, 3.8211503, 1.3794082], abs=1e-6)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("is_constrained", [False, True])
def test_a_large_problem(is_constrained, capfd):
    w = sos.variables("w", 200)
    f = ((w[1:] - w[:-1] ** 2) ** 2).sum() + ((w - 1) ** 2).sum()
    region = SemialgebraicSet.of([w**2 <= 4] * is_constrained)
    end = nlp.minimized(NumericModel(f, ONE, region, w.variables), np.zeros(200), Work.start())
    assert end == pytest.approx(1, abs=1e-5)
    assert capfd.readouterr() == ("", "")


def test_the_hessian_of_a_quotient_against_differences():
    top, bottom, g = v[0] ** 3 + v[1] * v[2], 1 + v[3] ** 2 + v[0] * v[1], v[0] * v[2] ** 2
    calls = nlp._Callbacks(NumericModel(top, bottom, SemialgebraicSet.of(g >= 0), v.variables))
    point, out = np.array([0.3, 0.7, -0.4, 1.1]), np.zeros(len(calls.second))
    calls.hessian(point, 2.0, np.array([3.0]), out)

    def lagrangian(step):
        a, b, c = sos.polynomial([top, bottom, g]).evaluate(point + 1e-4 * step, v)
        return 2 * a / b + 3 * c

    differences = [
        (lagrangian(a + b) - lagrangian(a - b) - lagrangian(b - a) + lagrangian(-a - b)) / 4e-8
        for a, b in np.eye(4)[calls.second]
    ]
    assert len(out) == 10 and out == pytest.approx(differences, abs=1e-5)


@pytest.mark.parametrize("error", [KeyboardInterrupt, OutOfTime])
@pytest.mark.parametrize("callback", ["objective", "jacobian", "hessian"])
def test_an_interruption_gets_out_and_leaves_the_solver_usable(error, callback, monkeypatch):
    if callback == "hessian" and nlp._uno() is None:
        callback = "gradient"  # SLSQP asks for no Hessian

    def interrupt(*_):
        raise error

    with monkeypatch.context() as patch, pytest.raises(error):
        patch.setattr(nlp._Callbacks, callback, interrupt)
        nlp.minimized(HS71, START, Work.start())
    assert nlp.minimized(HS71, START, Work.start())[1] == pytest.approx(4.743, abs=1e-3)
