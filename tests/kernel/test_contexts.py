"""Derivations: the kernel and the standalone checker each refuse a step that does not follow."""

import copy
import json
import math
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest

import sostools_py as sos
from sostools_py.algebra import intervals
from sostools_py.certificates import checker
from sostools_py.certificates.derived import DerivedCertificate
from sostools_py.expressions import derivation as steps
from sostools_py.expressions.lifting import Lifted, Multiple
from sostools_py.expressions.tasks import Task
from sostools_py.kernel.contexts import Context, claims_hold
from sostools_py.kernel.definitions import growth_bounds
from sostools_py.kernel.formula_points import member_of
from sostools_py.kernel.theorem import Refused
from sostools_py.structure import enclosures

x, u1 = sos.variables("x u1")
F = Fraction


def lifted(claim, given):
    return Lifted.of(Task.read(given, claims=claim), None, "prove")


def verdicts(statement, *proofs):
    """Whether the kernel and the checker accept."""
    try:
        by_kernel = bool(claims_hold(statement, proofs))
    except Refused:
        by_kernel = False
    return by_kernel, DerivedCertificate(statement, proofs, None).verify()


@pytest.mark.parametrize("kind", ["sin", "cos", "exp", "log", "tanh", "power"])
@pytest.mark.parametrize("order", [0, 1, 2, 5])
def test_coefficients_hold_the_true_derivatives(kind, order):
    exponent, random = F(17, 20) if kind == "power" else F(1), np.random.default_rng(order)
    function = getattr(mpmath, kind) if kind != "power" else lambda t: t ** (mpmath.mpf(17) / 20)
    entry = {"name": "u", "function": kind, "exponent": str(exponent), "arguments": [{"x": "1"}]}
    for width in (0, F(1, 7), 3):
        low = F(int(random.integers(1, 90)), 13)
        ours = intervals.coefficient(kind, exponent, order, (low, low + width))
        theirs = checker.Definition(entry).coefficient(order, (low, low + width))
        for place in (low + width * F(k, 4) for k in range(5)):
            with mpmath.workdps(100):
                true = mpmath.taylor(
                    function, mpmath.mpf(place.numerator) / place.denominator, order
                )
                value = F(mpmath.nstr(true[-1], 90))
            for low_end, high_end in (ours, theirs):
                assert low_end - F(1, 10**70) <= value <= high_end + F(1, 10**70)
        assert width or ours[1] - ours[0] < 1e-30


@pytest.mark.parametrize("kind", intervals.ARCS)
def test_inverse_functions_and_their_derivatives_agree_with_mpmath(kind):
    entry = {"name": "u", "function": kind, "exponent": "1", "arguments": [{"x": "1"}]}
    random, own = np.random.default_rng(0), checker.Definition(entry)
    reach = 9 if kind == "atan" else 1
    spans = [sorted(F(int(k) * reach, 100) for k in random.integers(-99, 100, 2)) for _ in range(3)]
    for low, high in [*spans, (spans[0][0],) * 2, (F(0), F(0))]:
        for place in {low, (2 * low + high) / 3, high}:
            with mpmath.workdps(90):
                at = mpmath.mpf(place.numerator) / place.denominator
                series = [
                    F(mpmath.nstr(c, 80)) for c in mpmath.taylor(getattr(mpmath, kind), at, 5)
                ]
            for order, value in enumerate(series):
                ours = intervals.coefficient(kind, F(1), order, (low, high))
                for a, b in (ours, own.coefficient(order, (low, high))):
                    assert a - F(1, 10**60) <= value <= b + F(1, 10**60)
                    assert low < high or b - a < 1e-25
    whole = [0, np.pi] if kind == "acos" else [-np.pi / 2, np.pi / 2]
    for span in (intervals.image(kind, F(1), [intervals.LINE]), own.image([intervals.LINE])):
        assert [*map(float, span)] == whole
    assert kind == "atan" or intervals.coefficient(kind, F(1), 1, (F(0), F(1))) == intervals.LINE


def test_a_range_must_hold_the_values():
    statement = lifted("exp(x) <= 2.72", "0 <= x <= 1")
    assert verdicts(statement, [steps.Limit("u1", (F(0), F(272, 100)))]) == (True, True)
    assert verdicts(statement, [steps.Limit("u1", (F(0), F(271, 100)))]) == (False, False)
    assert verdicts(statement, []) == (False, False)


def test_a_series_must_be_close_and_bound_its_remainder():
    statement = lifted("x >= 0", ["0 <= x <= 1", "exp(x) >= 0"])
    (good,) = enclosures.series(Context.of(statement, statement.claims[0]), "u1", 2)
    assert verdicts(statement, [good]) == (True, True)
    for change in (
        {"error": F(0)},
        {"rest": (good.rest[0], good.rest[1] * F(99, 100))},
        {"centre": good.centre + F(1, 10**6)},
        {"coefficients": good.coefficients[:1]},
    ):
        assert verdicts(statement, [replace(good, **change)]) == (False, False)


@pytest.mark.parametrize(
    ("f", "given"), [("exp(x)", "x >= 2"), ("exp(x)", "x <= 2"), ("x^2.37", "x >= 2")]
)
def test_growth_bounds_hold_on_the_whole_half_line(f, given):
    statement = lifted(given, [given, f"{f} >= 0"])
    context, atom = Context.of(statement, statement.claims[0]), statement.definitions["u1"]
    for step in enclosures.growth(context, "u1", 3):
        assert verdicts(statement, [step]) == (True, True)
        theirs = checker.Context({"u1": None}, checker.FALSE, checker.Arithmetic(10**6))
        document = DerivedCertificate(statement, [[step]], None).to_document()
        theirs.learn(*map(checker.condition, document["constraints"]))
        own = checker.Definition(document["definitions"][0])
        theirs.growth(document["proofs"][0][0], own, checker.variable("u1"))
        (bound,) = growth_bounds(step, atom, context.known.span(x))
        assert sos.polynomial(checker.text(theirs.known[-1][1])) == bound.polynomial
        for place in 2 + np.geomspace(1e-2, 200, 9) * (1 if ">" in given else -1):
            value = math.exp(place) if atom.kind == "exp" else place**2.37
            assert bound.polynomial(x=place, u1=value) >= 0
        for change in ({"span": step.span[::-1]}, {"degree": -1}, {"centre": F(3)}):
            assert verdicts(statement, [replace(step, **change)]) == (False, False)
    assert document["version"] == 5


def test_growth_needs_a_side_and_a_tangent():
    for f, degree in (("exp(x - 1)", 2), ("x^2.37", 3)):
        step = steps.Growth("u1", F(1), degree, (F(0), F(3)))
        assert verdicts(lifted("x >= 0", ["x >= 0", f"{f} >= 0"]), [step]) == (False, False)


def test_only_whole_polynomials_are_rounded():
    y = sos.variables("y")
    strict = replace(lifted("x + y >= 1", "x + y > 0"), integers=frozenset("xy"))
    assert verdicts(strict, [steps.Whole(x + y)]) == (True, True)
    assert verdicts(strict, [steps.Whole((x + y) / 2)]) == (False, False)
    weak = replace(strict, given=(x + y >= 0,))
    for statement in (weak, replace(strict, integers=frozenset("x"))):
        assert verdicts(statement, [steps.Whole(x + y)]) == (False, False)


def test_the_frozen_sample_of_version_5():
    path = Path(__file__).parents[1] / "samples" / "certificate_v5_functions.json"
    assert sos.load_certificate(path).verify()
    with pytest.raises(checker.Rejected, match="version 5"):
        checker.check(json.loads(path.read_text()) | {"version": 3})


def test_a_denominator_is_cleared_only_by_its_sign():
    positive, unsigned = (lifted("1/x > 0", given) for given in ("x > 0", "x != 0"))
    assert verdicts(positive, [], [steps.Clear("u1", 1)]) == (True, True)
    for step in (steps.Clear("u1", 1), steps.Clear("u1", 0)):
        assert verdicts(unsigned, [], [step]) == (False, False)
    assert verdicts(lifted("sqrt(x) >= 0", []), [], [steps.Unfold("u1")]) == (False, False)


def test_all_cases_are_needed_and_values_must_be_known():
    statement = lifted("abs(x) - x >= 0", [])
    cases = [[steps.Rewrite("u1", x)], [steps.Rewrite("u1", -x)]]
    for proofs, is_valid in ((cases, True), (cases[:1], False), (cases[::-1], False)):
        assert (
            verdicts(statement, [steps.Unfold("u1"), steps.Cases(None, proofs)]) == (is_valid,) * 2
        )
    assert verdicts(statement, cases[0]) == (False, False)
    assert verdicts(lifted("x >= 1", "sin(x) >= 0"), [steps.Sum(x - 1, 0 * x)]) == (False, False)


def test_angles_must_add_up():
    statement = lifted("sin(2*x) == 2*sin(x)*cos(x)", [])
    ((name, parts),) = statement.expansions.items()
    assert verdicts(statement, [steps.Expand(name, parts)]) == (True, True)
    for wrong in (parts[0]._replace(times=3), Multiple(parts[0].cosine, parts[0].sine, 2)):
        assert verdicts(statement, [steps.Expand(name, (wrong,))]) == (False, False)


def test_a_cited_theorem_must_apply():
    found = sos.prove("x^3 >= 1", "x >= 1")
    cite = steps.Cite(found.theorem, found.certificate)
    assert verdicts(lifted("x^3 >= 1", ["x >= 1", "sin(x) <= 1"]), [cite]) == (True, True)
    assert verdicts(lifted("x^3 >= 1", ["x >= 0", "sin(x) <= 1"]), [cite]) == (False, False)


def test_points():
    statement = lifted("x >= 0", ["cos(x) == x"])
    equation = statement.given[0].polynomial
    assert member_of(statement, {"x": F("0.7390851332")}, {"x": F(1, 10**9)}, [equation])
    for radii, equations in (({"x": F(1, 10**12)}, [equation]), ({}, [])):
        with pytest.raises(Refused):
            member_of(statement, {"x": F("0.7390851332")}, radii, equations)
    with pytest.raises(Refused):  # tan jumps from one sign to the other
        pole = lifted("x >= 0", ["tan(x) == 0"])
        member_of(pole, {"x": F("1.57")}, {"x": F(1, 100)}, [pole.given[-1].polynomial])


def test_the_frozen_sample_and_its_definitions():
    path = Path(__file__).parents[1] / "samples" / "certificate_v2_formulas.json"
    assert sos.load_certificate(path).definitions == {
        "u1": "abs(x - 1)",
        "u2": "(x + 2)^(-1)",
        "u3": "exp(x)",
    }
    document = json.loads(path.read_text())
    for k, change in enumerate([{"function": "sin"}, {"exponent": "1/2"}, {"function": "tanh"}]):
        damaged = copy.deepcopy(document)
        damaged["definitions"][k] |= change
        with pytest.raises(checker.Rejected):
            checker.check(damaged)
