"""Input means what its writer meant, or is refused."""

import json

import numpy as np
import pytest
import sympy

import sostools_py as sos
from sostools_py import compat, control

T = sympy.Symbol("t", positive=True)


@pytest.mark.parametrize(
    ("facts", "kind"),
    [
        ({"commutative": False}, "noncommutative"),
        ({"integer": True}, "integer"),
        ({"imaginary": True}, "complex"),
        ({"complex": True}, "complex"),
        ({"rational": True}, "rational"),
    ],
)
def test_symbols_that_are_no_real_variables(facts, kind):
    with pytest.raises(sos.InputError, match=f"symbol A is declared {kind}"):
        sos.minimize(sympy.Symbol("A", **facts) ** 2)


@pytest.mark.parametrize(
    "convert", [lambda e: e, sos.polynomial, lambda e: 2 * (sos.polynomial(e) + "y") / 2 - "y"]
)
def test_a_sign_goes_with_its_symbol(convert):
    result = sos.minimize(convert(T**2 + 2 * T))
    assert (result.status, result.lower_bound) == ("optimal", pytest.approx(0, abs=1e-6))
    assert result.points[0, 0] > 0


def test_signs_hold_in_every_task():
    n, r = sympy.Symbol("n", nonpositive=True), sympy.Symbol("r", real=True)
    assert sos.minimize(r**2 + 2 * r).value == -1
    assert sos.prove(T**3 - T**2 + T > 0)
    assert sos.maximize(n + 1).value == pytest.approx(1)
    for everything in (False, True):
        assert sos.solve_system([T**3 - T], all_solutions=everything).points.tolist() == [[1]]
    assert (
        sos.minimize(-(r**2), [sympy.Eq(T * r, 0, evaluate=False)], time_limit=1).status
        != "unbounded"
    )
    assert control.lyapunov([-(1 + T) * r], [r]).is_asymptotic
    problem = sos.MomentProblem()
    mu = problem.measure([T])
    problem.add(mu.mass == 1)
    problem.minimize(mu(T**2 + 2 * T))
    assert problem.solve().value == pytest.approx(0, abs=1e-6)
    prog = sos.Program()
    prog.scalar("t")
    prog.minimize(T)
    assert prog.solve().value == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("options", [(), ({"solver": "auto"},)])
def test_findbound_without_equalities(options):
    u, v = sympy.symbols("u v")
    bound, _, point = compat.findbound(u**3 + v, [1 - u**2, 1 - v**2], 4, *options)
    assert (bound, *point) == pytest.approx((-2, -1, -1), abs=1e-5)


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
    with pytest.raises(sos.FormatError, match="vartypes.*integer"):
        poema(type="polynomial", nvar=1, vartypes=["integer"], objective=goal)
    goal["polynomial"]["coeftype"] = 5
    with pytest.raises(sos.FormatError, match="coeftype.*modulo"):
        poema(type="polynomial", nvar=1, objective=goal)


def test_different_symbols_with_one_name():
    a, b = sympy.Dummy("d"), sympy.Dummy("d")
    for arguments in ([a - b], [a**2, [b >= 1]], [T - sympy.Symbol("t")]):
        with pytest.raises(sos.InputError, match="two different"):
            sos.minimize(*arguments)
    assert sos.minimize(a**2, [a >= 1]).value == 1
    assert sos.polynomial(T**2).to_sympy() == T**2


def test_digits_are_not_dropped():
    r = sympy.Symbol("r")
    assert sos.prove(r**2 - 2 * r + sympy.Float("0." + "9" * 23, 30) >= 0).status == "refuted"
    assert "rounded floats" in sos.prove((sos.variables("x") - 2 / 3) ** 2 >= 0).message
    for make in (
        lambda: r - sympy.Float("1e-400"),
        lambda: (sos.variables("x") * (1e-200 / 3)) ** 2,
    ):
        with pytest.raises(sos.TooLargeError, match="range"):
            sos.polynomial(make())
