"""Fields of POEMA files that are easily misread."""

import json
from functools import reduce
from operator import getitem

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


def documents():
    """A valid file of each type. The optimal values are 1, 1 and 3."""

    def entry(word, key, *terms):
        return {"set": word, key: {"coeftype": "Int64", "terms": terms}}

    blocks = {"nlmi": 1, "msizes": 1, "lmi_symat": [[1, 1, 1, 1, 1]]}
    rows = {"nlsi": 1, "lsi_mat": [[-1, 1, 1]], "lsi_vec": [-3], "lsi_op": [0]}
    parts = {
        "polynomial": (
            entry("inf", "polynomial", [1, [2]]),
            [entry([1, 2], "polynomial", [1, [1], [1]])],
        ),
        "moment": (
            entry("inf", "moments", [1, 1, [2]], [1, 1]),
            [entry("=0 *", "moments", [1, 1], [-1, 0])],
        ),
        "sdp": ([1], blocks | rows),
    }
    return {
        kind: {"type": kind, "nvar": 1, "objective": objective, "constraints": constraints}
        for kind, (objective, constraints) in parts.items()
    }


@pytest.mark.parametrize(("kind", "value"), [("polynomial", 1), ("moment", 1), ("sdp", 3)])
def test_poema_descriptions_change_nothing(poema, kind, value):
    notes = dict.fromkeys(("name", "author", "doc", "version", "uuid", "comments"), "text")
    assert poema(**documents()[kind], **notes).value == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "path", "value"),
    [
        ("sdp", ["constraints", "nlmi"], 2),
        ("sdp", ["constraints", "nlsi"], 2),
        ("sdp", ["constraints", "lmi_mat"], [[1, 0, 1, 1, 1]]),
        ("sdp", ["lmi_lrmat"], [[1, 0, 1, 1, 1]]),
        ("sdp", ["variables"], ["a", "b"]),
        ("sdp", ["vartypes"], ["real", "real"]),
        ("sdp", ["vartypes"], ["integer"]),
        ("moment", ["vartypes"], ["real", "real"]),
        ("moment", ["objective", "moments", "terms"], [[1, 1, [2]], [3, 2]]),
        ("moment", ["objective", "moments", "coeftype"], 5),
        ("moment", ["objective", "polynomial"], {"terms": [[1]]}),
        ("polynomial", ["vartypes"], ["real", "real"]),
        ("polynomial", ["npms"], 2),
        ("polynomial", ["coeftype"], 5),
        ("polynomial", ["constraint"], []),
        ("polynomial", ["objective", "coeftype"], 5),
        ("polynomial", ["constraints", 0, "moments"], {"terms": [[1, 1]]}),
    ],
)
def test_poema_fields_that_would_be_lost_are_refused(poema, kind, path, value):
    document = documents()[kind]
    reduce(getitem, path[:-1], document)[path[-1]] = value
    with pytest.raises(sos.FormatError, match="POEMA file, at"):
        poema(**document)
