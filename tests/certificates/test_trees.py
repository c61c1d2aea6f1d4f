import copy
import json
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest

import sostools_py as sos
from sostools_py.certificates import checker
from sostools_py.cli import main

SAMPLE = Path(__file__).parents[1] / "samples" / "certificate_v3_tree.json"
BOX = ["-3 <= x <= 4", "-3 <= y <= 4"]
# An objective, constraints, the integers, and the minimum, which is None for an empty set.
PROBLEMS = {
    "split": ("x*y + x - 2*y", [*BOX, "x^2 + 2*y^2 == 17"], "x y", -13),
    "empty": ("x", ["x^2 + y^2 == 21"], "x y", None),
    "mixed": ("(x - 13/5)^2 + (y - x/2)^2 + y", BOX, "x", Fraction(111, 100)),
    "mirror": ("x*y", ["x^2 + y^2 <= 11"], "x y", -4),
    "ends": ("x*y - x^2 + y^2", BOX, "y", -20),
    "products": ("x^3*y - 5*x*y^2 + y", [*BOX, "x + y <= 2"], "x y", -375),
}


@pytest.fixture(scope="module")
def documents():
    return {
        name: sos.minimize(f, constraints, integers=whole, exact=True).certificate.to_document()
        for name, (f, constraints, whole, _) in PROBLEMS.items()
    }


def assert_rejected(document, reason=None, **changes):
    with pytest.raises(checker.Rejected, match=reason):
        checker.check(document | changes)


@pytest.mark.parametrize("name", PROBLEMS)
def test_round_trip(documents, name, tmp_path):
    document, truth, path = documents[name], PROBLEMS[name][3], tmp_path / "tree.json"
    path.write_text(json.dumps(document))
    loaded = sos.load_certificate(path)
    assert loaded.is_exact
    assert loaded.verify()
    loaded.save(path)
    assert json.loads(path.read_text()) == document
    if truth is None:
        assert document["bound"] is None
    else:
        assert truth - Fraction(1, 10**5) <= Fraction(document["bound"]) <= truth


@pytest.mark.parametrize("name", [name for name in PROBLEMS if name != "empty"])
def test_a_false_bound_is_rejected(documents, name):
    assert_rejected(documents[name], bound=str(PROBLEMS[name][3] + Fraction(1, 10**30)))
    assert_rejected(documents[name], bound=None)


def test_a_weaker_premise_is_rejected(documents):
    for name in ("split", "empty", "mixed", "mirror"):
        assert_rejected(documents[name], "lattice", integers=[])
        assert_rejected(documents[name], integers=[], lattices=[])
        assert_rejected(documents[name], constraints=[], tree=documents[name]["tree"][:1])


def test_false_lattices_and_mirrors_are_rejected(documents):
    assert documents["mirror"]["mirror"]
    assert_rejected(documents["mirror"], "symmetry", mirror=[1])
    assert_rejected(documents["split"], "symmetry", mirror=[1, 2])
    assert_rejected(documents["split"], "lattice", lattices=[[1, 0, 2]])
    assert_rejected(documents["mixed"], "lattice", lattices=[[1, 0, 1], [2, -3, 7]])
    assert [1, -3, 7] in documents["ends"]["lattices"]
    assert_rejected(documents["ends"], "lattice", lattices=[[1, -3, 6]])
    convex = documents["ends"]["objective"] | {"x^2": "1"}
    assert_rejected(documents["ends"], "lattice", objective=convex)


def test_every_cell_must_be_dealt_with():
    document = json.loads(SAMPLE.read_text())
    split = next(step for step in document["tree"] if step["step"] == "split")
    for key in (2 * split["cell"], 2 * split["cell"] + 1):
        rest = [step for step in document["tree"] if step["cell"] != key]
        assert_rejected(document, "left open", tree=rest)
    assert_rejected(document, "left open", tree=[])


def test_tampered_steps_are_rejected():
    document = json.loads(SAMPLE.read_text())
    tree = copy.deepcopy(document["tree"])
    tree[0]["low"] = [[j, end + 10] for j, end in tree[0]["low"]]
    assert_rejected(document, "does not follow", tree=tree)
    tree = copy.deepcopy(document["tree"])
    next(step for step in tree if step["step"] == "combine")["cuts"].append([3, 1, 0, 0, -1])
    assert_rejected(document, "negative", tree=tree)
    assert_rejected(document, "unknown", tree=[{"step": "close", "cell": 1}])
    for point in (None, "1", float("nan"), float("inf")):
        split = {"step": "split", "cell": 1, "variable": 1, "point": point}
        assert_rejected(document, tree=[split, *document["tree"]])


def test_a_cited_identity_is_checked():
    result = sos.minimize("(3*x - 4)^2", "-2 <= x <= 3", integers="x", order=1, exact=True)
    document = result.certificate.to_document()
    assert checker.check(document)
    assert_rejected(document, bound="2")
    assert_rejected(document, integers=[], lattices=[])
    (cited,) = (step["certificate"] for step in document["tree"] if step["step"] == "cite")
    cited["claim"]["polynomial"]["1"] = "0"
    assert_rejected(document, "does not hold")


def test_the_frozen_sample_opens_everywhere(capsys):
    certificate = sos.load_certificate(SAMPLE)
    assert certificate.to_document() == json.loads(SAMPLE.read_text())
    assert "x is whole" in str(certificate)
    assert main(["verify", str(SAMPLE)]) == 0
    alone = [sys.executable, "-I", "-S", checker.__file__, SAMPLE]
    assert subprocess.run(alone, capture_output=True, check=True).stdout.startswith(b"proved")


def test_a_numerical_tree_verifies_but_is_not_saved(tmp_path):
    f, constraints, whole, _ = PROBLEMS["split"]
    certificate = sos.minimize(f, constraints, integers=whole).certificate
    assert certificate.verify()
    with pytest.raises(sos.InputError, match="exact=True"):
        certificate.save(tmp_path / "tree.json")
    certificate.bound += 1
    assert not certificate.verify()
