"""Certificates about operators hold on matrices, and a damaged file is refused or still true."""

import ast
import itertools
import json
import pickle
import random
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from mutations import mutate, places
from operator_truth import (
    CHSH,
    A,
    B,
    U,
    X,
    Y,
    holds,
    observables,
    random_matrix,
    residual,
    with_spectrum,
)

import sostools_py as sos
from sostools_py.certificates import checker, gram_certificate, operator_checker
from sostools_py.certificates.saved import saved_certificate
from sostools_py.cli import main

SAMPLE = Path(__file__).parents[1] / "samples" / "operators_v4.json"


def sample():
    return json.loads(SAMPLE.read_text())


def random_polynomial(rng, words):
    return sum(complex(*rng.integers(-3, 4, 2).tolist()) * word for word in words)


@pytest.mark.parametrize("seed", [0, 3])
def test_an_exact_bound_is_an_identity_of_random_matrices(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(gram_certificate, "LONG_FROM", 8 if seed % 2 else 40)
    rng = np.random.default_rng(seed)
    p = random_polynomial(rng, [X, U, X * Y, Y * U, U * U, X * U * Y])
    given = [X * X == X, U * U.adjoint() == 1, U.adjoint() * U == 1, Y * Y <= 2 + X]
    given += [sos.expectation(X * Y) == 0.25, sos.expectation(Y) <= 0.5][: seed // 2 * 2]
    result = sos.minimize(p + p.adjoint(), given, order=2, exact=True)
    result.certificate.save(path := tmp_path / "bound.json")
    document, loaded = json.loads(path.read_text()), sos.load_certificate(path)
    matrices = {
        "X": with_spectrum(rng, [0, 1, 1]),
        "Y": with_spectrum(rng, rng.normal(size=3)),
        "U": np.linalg.qr(random_matrix(rng))[0],
    }
    assert residual(document, matrices) < 1e-9 < residual(document, matrices | {"X": 2 * np.eye(3)})
    assert loaded.verify() and loaded.cone == result.certificate.cone
    bound = p + p.adjoint() - loaded.statement.claim.polynomial
    assert float(bound) == pytest.approx(result.lower_bound, abs=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_the_rules_of_random_relations_are_derived(seed):
    rng = np.random.default_rng(seed)
    words = [X, U, U.adjoint(), *(a * b for a in (X, U, U.adjoint()) for b in (X, U))]
    g, h = (random_polynomial(rng, rng.choice(words, 3).tolist()) for _ in range(2))
    proof = sos.prove(X * g * U - 1j * h.adjoint() * X + U * h == 0, [g == 0, h == 0])
    assert proof.status == "proved" and proof.certificate.verify()


def test_a_numerical_certificate_verifies_but_is_not_saved(tmp_path):
    result = sos.maximize(CHSH, observables(A, B))
    certificate = pickle.loads(pickle.dumps(result.certificate))
    assert certificate.verify() and not certificate.is_exact and certificate.error < 1e-12
    assert float(certificate.target + CHSH) == result.upper_bound
    assert [len(gram.basis) for gram in certificate.grams] == certificate.sizes
    with pytest.raises(sos.InputError, match="exact=True"):
        certificate.save(tmp_path / "bound.json")


def test_a_rational_optimum_is_met_and_infeasibility_is_shown():
    result = sos.minimize(X * Y + Y * X, [X * X == X, Y * Y <= Y + 0.5], order=2, exact=True)
    assert result.theorem.bound == Fraction(-3, 4) and result.certificate.verify()
    for given in ([X * X == 1, X * X == 2], [X * X + 1 <= 0]):
        document = sos.minimize(X, given, exact=True).certificate.to_document()
        assert operator_checker.check(document).startswith("no bounded operators X satisfy")


def test_squares_are_shown_in_their_order():
    certificate = sos.prove(1j * (X * Y - Y * X) <= X * X + Y * Y).certificate
    assert "= |X - 1j*Y|^2" in str(certificate)
    assert r"\left(X - i Y\right)^{\dagger} \cdot \left(X - i Y\right)" in certificate.to_latex()
    assert "= adjoint(U)*X*U" in str(sos.prove(U.adjoint() * X * U >= 0, X >= 0).certificate)


def test_two_operators_of_one_name_are_not_saved():
    other = sos.operators("X", hermitian=False)
    with pytest.raises(sos.InputError, match="name"):
        sos.prove(X * X + other * other.adjoint() >= 0).certificate.to_document()


def test_a_file_that_would_be_refused_is_not_written(tmp_path, monkeypatch):
    monkeypatch.setattr(checker, "BASE_WORK", -(10**9))
    with pytest.raises(sos.TooLargeError, match="too long"):
        sos.prove(X**4 == X, X * X == X).certificate.save(tmp_path / "proof.json")
    assert not [*tmp_path.iterdir()]


def test_the_frozen_sample_opens_everywhere(tmp_path, capsys):
    certificate = sos.load_certificate(SAMPLE)
    assert certificate.to_document() == sample() and certificate.degree == 2
    assert certificate.target == Fraction(9, 5) - X - 1j * (U - U.adjoint()) / 2
    assert main(["verify", str(SAMPLE)]) == 0 and "X, Y: Hermitian" in capsys.readouterr().out
    *_, script = (shutil.copy(own.__file__, tmp_path) for own in (checker, operator_checker))
    alone = [sys.executable, "-E", "-S", script, SAMPLE]
    assert subprocess.run(alone, capture_output=True, check=True).stdout.startswith(b"proved")
    nodes = ast.walk(ast.parse(Path(script).read_text()))
    modules = {node.module.partition(".")[0] for node in nodes if isinstance(node, ast.ImportFrom)}
    assert modules - sys.stdlib_module_names == {"sostools_py"}
    with pytest.raises(checker.Malformed, match="operator_checker"):
        checker.check(sample())


def counterexample(document):
    """Among a few matrices of size 2, at some of which the sample's claim is tight."""
    one, x, z = np.eye(2), np.array([[0, 1], [1, 0]]), np.diag([1, -1])
    hermitian, letters = [x, z, one, -one, 2 * x, 0 * x], document["letters"]
    names = [name for name in letters if not name.endswith("'")]
    pools = [
        [-1j * one, 1j * one, one, -2j * one] if f"{n}'" in letters else hermitian for n in names
    ]
    states = np.array([[2, 1], [1, 0], [1, 1], [2, -1], [1, 1j]])
    for chosen, state in itertools.product(itertools.product(*pools), states):
        point = dict(zip(names, chosen, strict=True)), state / np.linalg.norm(state)
        if all(holds(own, *point) for own in document["constraints"]) and not (
            document["claim"] and holds(document["claim"], *point)
        ):
            return point
    return None


def test_the_search_finds_a_false_statement():
    document = sample()
    assert counterexample(document) is None
    document["claim"]["polynomial"]["1"] = "179/100"
    assert counterexample(document)


def test_a_mutated_sample_is_refused_or_true(rounds=250):
    draw, refused, original = random.Random(4), 0, sample() | {"proof": None}
    for _ in range(rounds):
        document = sample()
        for _ in range(draw.choice([1, 1, 2])):
            mutate(document, draw)
        try:
            saved_certificate(document)
        except checker.Rejected:
            refused += 1
            continue
        assert document | {"proof": None} == original or counterexample(document) is None, document
    assert refused > 0.7 * rounds


def test_no_field_is_passed_over_or_taken_for_another_type():
    document = sample()
    for node, key in [({"": document}, ""), *places(document)]:
        if isinstance(old := node[key], dict):
            old["not a field"] = "1"
        else:
            node[key] = {list: "", int: True, bool: 0}.get(type(old), [])
        with pytest.raises(checker.Malformed):
            operator_checker.check(document)
        node[key] = old
        if isinstance(old, dict):
            del old["not a field"]


def forged(claim, constraints=(), letters=("X", "Y"), **proof):
    def condition(polynomial, relation=">=", expectation=False):
        return {"polynomial": polynomial, "relation": relation, "expectation": expectation}

    return {
        "format": checker.FORMAT,
        "version": 4,
        "letters": [*letters],
        "claim": condition(*claim),
        "constraints": [condition(*one) for one in constraints],
        "proof": {"rules": [], "cone": [], "means": []} | proof,
    }


def rule(word, value, source):
    use = {"source": source, "adjoint": False, "left": {"1": "1"}, "right": "1"}
    return [{"word": word, "value": value, "sum": [use]}]


def square(root, constraint=None, weight="1"):
    return [{"constraint": constraint, "squares": [{"weight": weight, "root": {root: "1"}}]}]


JUST_X, SWAP = {"X": "1"}, {"Y*X": "1", "X*Y": "-1"}
FORGERIES = [
    ("does not hold", forged([{"X*Y*Y*X": "1"}], cone=square("X*Y"))),
    ("does not hold", forged([{"X*X'": "1"}], letters=["X", "X'"], cone=square("X"))),
    ("does not hold", forged([{"X*X": "-1"}], cone=square("1j*X"))),
    ("does not hold", forged([SWAP, "=="])),
    ("not Hermitian", forged([SWAP])),
    ("negative weight", forged([{"X*X": "-1"}], cone=square("X", weight="-1"))),
    ("does not follow", forged([JUST_X], [[SWAP, "=="]], rules=rule("X", {}, 0))),
    ("not given", forged([JUST_X], rules=rule("X", {}, 0))),
    ("not given", forged([JUST_X, "=="], [[JUST_X]], rules=rule("X", {}, 0))),
    ("not given", forged([JUST_X], [[JUST_X, "==", True]], rules=rule("X", {}, 0))),
    ("no smaller", forged([JUST_X], [[SWAP, "=="]], rules=rule("X*Y", {"Y*X": "1"}, 0))),
    ("one state", forged([JUST_X], [[JUST_X, ">=", True]], cone=square("1", 0))),
    (
        "as its multiplier",
        forged([{"Y*X*Y": "1"}, ">=", True], [[JUST_X, ">=", True]], cone=square("Y", 0)),
    ),
    ("not given", forged([JUST_X], [[JUST_X]], cone=square("1", -1))),
    ("not given", forged([JUST_X], [[JUST_X]], means=[{"constraint": 0, "multiplier": "1"}])),
]


@pytest.mark.parametrize(("reason", "document"), FORGERIES)
def test_a_false_step_is_rejected(reason, document):
    with pytest.raises(checker.Rejected, match=reason):
        operator_checker.check(document)


def test_a_small_file_cannot_ask_for_endless_rewriting(monkeypatch):
    monkeypatch.setattr(checker, "BASE_WORK", 0)
    monkeypatch.setattr(checker, "WORK_PER_CHARACTER", 100)
    relation, rules = {"Z": "1", "X": "-1", "Y": "-1"}, rule("Z", {"X": "1", "Y": "1"}, 0)
    document = forged([{"*".join("Z" * 60): "1"}], [[relation, "=="]], "XYZ", rules=rules)
    with pytest.raises(checker.Malformed, match="too long"):
        operator_checker.check(document)
