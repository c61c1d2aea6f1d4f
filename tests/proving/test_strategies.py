"""The table of strategies, and what they tell one another through the state."""

import re

import pytest

import sostools_py as sos
from sostools_py.certificates.derived import DerivedCertificate
from sostools_py.proving import polynomials, relaxations
from sostools_py.proving.state import Obstacle
from sostools_py.runtime.work import OutOfTime
from sostools_py.search.scheduler import Row

ORTHANT = ["a >= 0", "b >= 0", "c >= 0"]
SCHUR = "a*(a-b)*(a-c) + b*(b-a)*(b-c) + c*(c-a)*(c-b) >= 0"


def logged(capsys):
    return [re.sub(r"\[.*?\] ", "", line) for line in capsys.readouterr().err.splitlines()]


def test_the_log_shows_each_strategy_and_its_gain(capsys):
    assert sos.prove("x^2 + y^2 >= 2*x*y - 1", verbose=True)
    assert logged(capsys)[-2:] == ["simple squares", "  a proof"]
    assert sos.prove("x^3 >= 0", verbose=True).status == "refuted"
    assert logged(capsys) == ["real roots", "  a counterexample to the statement at hand"]
    assert sos.solve_system("x^2 == 2", all_solutions=True, verbose=True).complete
    assert logged(capsys)[-2:] == ["listing the solutions exactly", "  the whole list: 2 solutions"]


def test_a_new_method_is_one_row(monkeypatch):
    row = Row("a trial", lambda state, work: Obstacle("the trial gave up"))
    monkeypatch.setattr(polynomials, "strategies", lambda: [row])
    proof = sos.prove("x^2 >= 0")
    assert proof.status == "unknown" and "the trial gave up" in proof.message


@pytest.mark.parametrize("error", [OutOfTime(), sos.TooLargeError("too large")])
def test_cases_prove_what_a_relaxation_cannot_afford(error, monkeypatch, capsys):
    def fail(*_):
        raise error

    monkeypatch.setattr(relaxations, "certify", fail)
    proof = sos.prove(SCHUR, ORTHANT, exact=False, verbose=True)
    assert isinstance(proof.certificate, DerivedCertificate) and proof.certificate.verify()
    assert not any("counterexample" in line for line in logged(capsys))  # it is known to be true


def test_a_counterexample_to_a_smaller_claim_refutes_nothing():
    assert sos.prove("x^2*y >= 0", "x == 0").status == "proved"
