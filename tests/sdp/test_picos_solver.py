"""Whatever a solver does inside PICOS, the caller gets a status or a SolverError."""

import pickle

import numpy as np
import picos
import pytest

import sostools_py as sos
from sostools_py.sdp.picos_model import PicosModel

x, y = sos.variables("x y")


def on_the_disc(solver):
    return sos.minimize(x + y, [x**2 + y**2 <= 2], solver=solver)


def least_eigenvalue(solver):
    prog = sos.Program()
    t = prog.scalar()
    prog.add(sos.psd(np.array([[2, 1, 0], [1, 2, 1], [0, 1, 2]]) - t * np.eye(3)))
    prog.maximize(t)
    return prog.solve(solver)


def largest_eigenvalue(solver):
    """As a plain SDP, where no second method steps in for a solver that fails."""
    identity = [[1, 1, k, k, 1] for k in (1, 2, 3)]
    table = np.array([*identity, [0, 1, 1, 2, 1], [0, 1, 2, 3, 1]], dtype=float)
    return sos.SDP.of(np.ones(1), [3], table).solve(solver=solver)


def test_qics_takes_a_lone_scalar_inequality():
    pytest.importorskip("qics")
    result = on_the_disc("qics")
    assert result.status == "optimal"
    assert result.value == pytest.approx(-2, abs=1e-6)


@pytest.mark.parametrize("solver", picos.available_solvers())
def test_every_installed_solver_answers_or_refuses(solver):
    try:
        solution = least_eigenvalue(solver)
    except sos.SolverError as error:
        assert solver not in ("cvxopt", "qics") and solver in str(error)
    else:
        assert solution.value == pytest.approx(2 - 2**0.5, abs=1e-6)


class Unspeakable(Exception):
    def __str__(self):
        raise TypeError("no text")

    __repr__ = __str__

    def __reduce__(self):
        raise TypeError("no pickle")


class UnspeakableRefusal(Unspeakable, picos.SolutionFailure):
    def __init__(self):
        pass


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize("place", [(picos.Problem, "solve"), (PicosModel, "read")])
@pytest.mark.parametrize("error", [Unspeakable, ArithmeticError, SystemExit])
def test_a_failure_is_a_status(monkeypatch, place, error):
    monkeypatch.setattr(*place, raising(error()))
    solution = largest_eigenvalue("cvxopt")
    assert solution.status == "unknown"
    assert f"cvxopt failed with {error.__name__}" in solution.message
    assert least_eigenvalue("cvxopt").status in ("optimal", "unknown")


@pytest.mark.parametrize("error", [UnspeakableRefusal, lambda: OSError("License expired")])
def test_a_refusal_is_a_solver_error_that_can_be_pickled(monkeypatch, error):
    monkeypatch.setattr(picos.Problem, "solve", raising(error()))
    with pytest.raises(sos.SolverError, match="cvxopt") as caught:
        largest_eigenvalue("cvxopt")
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_numbers_that_are_not_finite_are_no_answer(monkeypatch):
    def read(_, entries, rows):
        return np.full(entries, np.nan), np.full(rows, np.inf)

    monkeypatch.setattr(PicosModel, "read", read)
    assert largest_eigenvalue("cvxopt").status == "unknown"
