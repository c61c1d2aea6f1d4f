"""The table of strategies: adding a row, taking one out, and the log."""

import numpy as np
import pytest

import sostools_py as sos
from sostools_py.optimization import strategies
from sostools_py.optimization.hierarchy import Hierarchy
from sostools_py.optimization.multistart import Multistart
from sostools_py.search.scheduler import Once

x, y = sos.variables("x y")
BOX = [x >= -2, x <= 2, y >= -2, y <= 2]
SADDLE = x * y + x  # its minimum on the box is -6, at (-2, 2)


class Grid(Once):
    """All that a new strategy needs, besides its row."""

    name = "trying a grid"

    def applies(self, state):
        return state.bounder is not None

    def run(self, state, work):
        points = np.mgrid[-2:3, -2:3].reshape(2, -1).T.astype(float)
        yield state.descender.search.checked(points, work)


def without(monkeypatch, *rows, added=()):
    kept = [row for row in strategies.POLYNOMIALS if row not in rows]
    monkeypatch.setattr(strategies, "POLYNOMIALS", (*added, *kept))


def test_a_trial_strategy_is_one_class_and_one_row(monkeypatch, capsys):
    without(monkeypatch, Multistart, added=[Grid])
    result = sos.minimize(SADDLE, BOX, verbose=True)
    assert result.status == "optimal" and result.points.tolist() == [[-2, 2]]
    lines = [line.partition("] ")[2] for line in capsys.readouterr().err.splitlines()]
    assert lines[lines.index("trying a grid") + 1] == "  best value -6"


@pytest.mark.parametrize(("row", "has_moments"), [(Multistart, True), (Hierarchy, False)])
def test_strategies_do_not_need_one_another(row, has_moments, monkeypatch):
    without(monkeypatch, row)
    result = sos.minimize(SADDLE, BOX)
    assert result.status == "optimal" and result.lower_bound <= -6 == pytest.approx(result.value)
    assert (result.moments is not None) == has_moments
    assert result.certificate.verify()


def test_the_log_names_each_strategy_and_its_gain(capsys):
    sos.maximize(-SADDLE, BOX, verbose=True)
    log = capsys.readouterr().err
    shown = ["presolving", "order 1", "  bound 6", "  best value 6"]
    places = [log.index("] " + text) for text in shown]
    assert places == sorted(places)
    assert "descents" not in log


def test_descents_come_first_where_their_point_guides_the_scaling(capsys):
    sos.minimize("x^4 - x", verbose=True)
    log = capsys.readouterr().err
    assert log.index("descents from random points") < log.index("order 2")


def test_a_system_with_formulas_logs_its_cases(capsys):
    sos.solve_system(["cos(x) == x", "0 <= x <= 2"], verbose=True)
    log = capsys.readouterr().err
    assert "case 1 of 1, by Newton's method" in log and "solutions so far: 1" in log
