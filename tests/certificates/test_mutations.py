"""A damaged certificate file is refused, or what it then states is still true."""

import itertools
import json
import operator
import random
from fractions import Fraction
from pathlib import Path

import mpmath
import pytest
from mutations import mutate, places

import sostools_py as sos
from sostools_py.certificates import checker
from sostools_py.certificates.saved import saved_certificate

SAMPLES = sorted((Path(__file__).parents[1] / "samples").glob("certificate_v*.json"))
RELATIONS = {">=": operator.ge, ">": operator.gt, "==": operator.eq, "!=": operator.ne}
FUNCTIONS = {"abs": abs, "max": max, "min": min}


def value(terms, point):
    total = 0
    for monomial, coefficient in terms.items():
        term = Fraction(coefficient)
        for name, _, power in (f.partition("^") for f in monomial.split("*") if f != "1"):
            term *= point[name] ** int(power or 1)
        total += term
    return total


def holds(condition, point):
    if condition["relation"] == "or":
        return any(all(holds(one, point) for one in case) for case in condition["cases"])
    if condition["relation"] == "psd":
        (a, b), (_, c) = ([value(entry, point) for entry in row] for row in condition["matrix"])
        return min(a, c, a * c - b * b) >= 0
    return RELATIONS[condition["relation"]](value(condition["polynomial"], point), 0)


def with_functions(definitions, point):
    """None where one is undefined."""
    for entry in definitions:
        name, arguments = entry["function"], [value(p, point) for p in entry["arguments"]]
        if entry["exponent"] == "-1":
            if not arguments[0]:
                return None
            point[entry["name"]] = 1 / arguments[0]
        elif name in ("abs", "max", "min"):
            point[entry["name"]] = FUNCTIONS[name](*arguments)
        else:
            arguments += [Fraction(entry["exponent"])] * (name == "power")
            found = getattr(mpmath, name)(*(mpmath.mpf(float(a)) for a in arguments))
            if not isinstance(found, mpmath.mpf) or not mpmath.isfinite(found):
                return None
            point[entry["name"]] = Fraction(float(found))
    return point


def counterexample(document):
    """On a grid, with no use of the checker."""
    whole = document.get("integers", [])
    axes = [[Fraction(k, 1 if v in whole else 2) for k in range(-6, 7)] for v in "xy"]
    for a, b in itertools.product(*axes):
        point = with_functions(document.get("definitions", []), {"x": a, "y": b, "z": a - b})
        if point is None or not all(holds(one, point) for one in document["constraints"]):
            continue
        if "tree" in document:
            bound = document["bound"]
            is_true = bound is not None and value(document["objective"], point) >= Fraction(bound)
        else:
            claim = document["claims"][-1] if "claims" in document else document["claim"]
            is_true = claim is not None and holds(claim, point)
        if not is_true:
            return point
    return None


def statement_of(document):
    return {key: own for key, own in document.items() if not key.startswith(("proof", "tree"))}


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_a_mutated_sample_is_refused_or_true(path, rounds=120):
    text, draw, refused = path.read_text(), random.Random(path.name), 0
    original = statement_of(json.loads(text))
    for _ in range(rounds):
        document = json.loads(text)
        for _ in range(draw.choice([1, 1, 2])):
            mutate(document, draw)
        try:
            saved_certificate(document)
        except checker.Rejected:
            refused += 1
            continue
        assert statement_of(document) == original or counterexample(document) is None, document
    assert refused > rounds / 2


def test_the_grid_finds_a_false_statement():
    tree = json.loads(SAMPLES[0].with_name("certificate_v3_tree.json").read_text())
    assert counterexample(tree) is None and counterexample(tree | {"bound": "6"})


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_no_field_is_passed_over_or_taken_for_another_type(path):
    document, seen = json.loads(path.read_text()), set()
    for node, key in [({"": document}, ""), *places(document)]:
        old = node[key]
        if (kind := (key if isinstance(key, str) else 0, type(old))) in seen:
            continue
        seen.add(kind)
        if isinstance(old, dict):
            old["not a field"] = "1"
        else:
            node[key] = {list: "", int: True, bool: 0, float: "0"}.get(type(old), [])
        with pytest.raises(checker.Malformed):
            checker.check(document)
        node[key] = old
        if isinstance(old, dict):
            del old["not a field"]


@pytest.mark.parametrize(
    ("base", "span"),
    [("1/1" + "0" * 1100, ["0", "0"]), ("1" + "0" * 1100, ["0", "1"])],
    ids=["tiny", "huge"],
)
def test_a_power_out_of_range_is_not_rounded(base, span):
    power = {"name": "u", "function": "power", "exponent": "1999/2", "arguments": [{"1": base}]}
    document = {
        "format": checker.FORMAT,
        "version": 2,
        "definitions": [power],
        "constraints": [],
        "claims": [{"relation": ">=", "polynomial": {"u": "-1", "1": span[1]}}],
        "proofs": [[{"step": "limit", "name": "u", "span": span}]],
    }
    with pytest.raises(checker.Malformed, match="too small"):
        checker.check(document)


def test_a_proof_without_an_identity_states_no_false_one():
    certificate = sos.prove("exp(x) <= 3", "x <= 1").certificate
    assert not certificate.parts and certificate.statement.claim.polynomial.is_zero
