"""What sympy symbols declare is honoured or refused."""

import pytest
import sympy

import sostools_py as sos
from sostools_py import control

T = sympy.Symbol("t", positive=True)


@pytest.mark.parametrize(
    ("facts", "kind"),
    [
        ({"imaginary": True}, "complex"),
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
    with pytest.raises(sos.TooLargeError, match="range"):
        sos.polynomial(r - sympy.Float("1e-400"))
    with pytest.raises(sos.TooLargeError, match="range"):
        sos.minimize((sos.variables("x") * (1e-200 / 3)) ** 2)


def test_a_deep_expression_is_read():
    horner = s = sympy.Symbol("s")
    for _ in range(520):
        horner = sympy.Add(sympy.Mul(horner, 2, evaluate=False), s, evaluate=False)
    assert sos.polynomial(horner).coefficient("s") == 2**521 - 1
    with pytest.raises(sos.TooLargeError):
        sos.polynomial(sympy.gamma(horner, evaluate=False))
