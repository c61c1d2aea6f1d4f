import numpy as np
import pytest
from truth import assert_numerical, coercive_polynomial, random_polynomial

import sostools_py as sos
from sostools_py.sdp import choice, solve
from sostools_py.tasks.incumbent import Incumbent


@pytest.fixture
def without_interior(monkeypatch):
    """As if the Schur complement did not fit."""
    monkeypatch.setattr(solve, "solve_interior", None)
    monkeypatch.setattr(choice, "SMALL", 0)
    monkeypatch.setattr(choice, "fits", lambda _: False)


def constrained_problem(seed):
    v = sos.variables("v", 4)
    return random_polynomial(np.random.default_rng(seed), v, 4), [v @ v <= 1, v[0] >= -0.25]


@pytest.mark.parametrize("seed", range(4))
def test_a_guess_is_certified(seed, request):
    f = coercive_polynomial(np.random.default_rng(seed), 6, 4, 1000)
    expected = sos.minimize(f, solver="interior")
    request.getfixturevalue("without_interior")
    result = sos.minimize(f)
    assert (result.status, result.complete) == ("optimal", True)
    assert result.lower_bound == pytest.approx(expected.lower_bound, rel=1e-6)
    assert result.certificate.verify()


@pytest.mark.parametrize("seed", range(3))
def test_a_guess_with_active_constraints(seed, request):
    expected = sos.minimize(*constrained_problem(seed), order=2, solver="interior")
    request.getfixturevalue("without_interior")
    result = sos.minimize(*constrained_problem(seed), order=2)
    assert result.status == expected.status
    assert result.lower_bound == pytest.approx(expected.lower_bound, rel=1e-5)
    assert_numerical(result.certificate)


def test_a_guess_with_several_minimizers(without_interior):
    result = sos.minimize("x^4 + y^4 + z^4 - 4x*y*z + x + y + z", symmetry=False)
    assert (result.status, len(result.points), result.complete) == ("optimal", 3, True)


def test_a_wrong_guess_is_never_certified(without_interior, monkeypatch):
    """The local search is held at the worse of two local minima."""
    worse = np.array([[max(np.roots([4, 0, -4, 0.01]).real)]])
    monkeypatch.setattr(Incumbent, "descend_from", lambda self, *_: self.offer(worse))
    result = sos.minimize("x^4 - 2x^2 + x/100", order=2)
    assert result.status == "bound"
    assert result.lower_bound <= -1.01


def test_splitting_alone_gives_checked_answers():
    v = sos.variables("v", 4)
    prog = sos.Program()
    gamma = prog.scalar()
    constraint = prog.add_sos(coercive_polynomial(np.random.default_rng(0), 4, 4, 2) - gamma)
    prog.maximize(gamma)
    solution, expected = prog.solve("splitting"), prog.solve("interior")
    assert solution.is_feasible
    assert expected.value - 1e-3 <= solution.value <= expected.value + 1e-7
    assert_numerical(solution.certificate(constraint))
    assert sos.decompose((v @ v + 1) ** 2 + v[0] ** 3, solver="splitting").status == "sos"
    assert sos.decompose(v[0] ** 4 - 3 * v[0] ** 2 + v[0] + 1, solver="splitting").status != "sos"
