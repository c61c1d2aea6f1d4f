"""Fields of POEMA files that are easily misread."""

import json

import numpy as np
import pytest

import sostools_py as sos


@pytest.fixture
def poema(tmp_path):
    def solve(**fields):
        (tmp_path / "p.json").write_text(json.dumps(fields))
        return sos.read_problem(tmp_path / "p.json").solve()

    return solve


def test_poema_outer_products(poema):
    blocks = {
        "msizes": [2],
        "lmi_symat": [[1, 1, 1, 1, 1], [1, 1, 1, 2, 2], [3, 0, 1, 2, 1]],
        "lmi_lrmat": [[1, 0, 1, 1, 1], [2, 0, 1, 1, 2], [1, 0, 1, 2, 1]],
    }
    value = poema(type=["sdp"], nvar=1, objective=[1], constraints=blocks).value
    assert value == pytest.approx(np.linalg.eigvalsh([[2, 5], [5, 4]])[1], abs=1e-6)


def test_poema_rows_without_operators(poema):
    rows = {"msizes": 1, "lmi_symat": [[1, 1, 1, 1, 1]], "lsi_mat": [[1, 1, 1]], "lsi_vec": [3]}
    assert poema(type="sdp", objective=[1], constraints=rows).value == pytest.approx(3, abs=1e-6)


def test_poema_number_of_measures(poema):
    def entry(word, *terms):
        return {"set": word, "moments": {"terms": terms}}

    rows = [entry("=0 *", [1, 1], [-1, 0]), entry("=0 *", [1, 1, [1]], [-1, 0])]
    goal = entry("inf", [1, 1, [2]], [3, 2])
    found = poema(type="moment", nvar=1, npms=2, objective=goal, constraints=rows)
    assert found.value == pytest.approx(1, abs=1e-6)


def test_poema_types_that_are_not_real(poema):
    goal = {"set": "inf", "polynomial": {"terms": [[1, [2]], [-1, [1]]]}}
    assert poema(type="polynomial", nvar=1, vartypes=["Real"], objective=goal).value == -0.25
    with pytest.raises(sos.FormatError, match="vartypes.*complex"):
        poema(type="polynomial", nvar=1, vartypes=["complex"], objective=goal)
    goal["polynomial"]["coeftype"] = 5
    with pytest.raises(sos.FormatError, match="coeftype.*modulo"):
        poema(type="polynomial", nvar=1, objective=goal)
