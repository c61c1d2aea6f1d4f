"""Every kind of number reaches the statement exactly, through every way in.

Each number has a last digit that a double would lose.
"""

from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from scipy import signal

import sostools_py as sos
from sostools_py import compat, control
from sostools_py.control.dynamics import point_of
from sostools_py.control.fields import field_of
from sostools_py.control.flows import Flow
from sostools_py.control.plants import read_plants
from sostools_py.control.runner import Runner

x, y, u, v = sos.variables("x y u v")
BIG = 2**60
BINARY, DECIMAL = 1 + Fraction(1, BIG), 1 + Fraction(1, 10**18)

with mpmath.workdps(40):  # they outlive their precision, and then print as 1.0
    MPF = 1 + mpmath.mpf(2) ** -60

KINDS = {
    "Fraction": (DECIMAL, DECIMAL),
    "Decimal": (Decimal("1.000000000000000001"), DECIMAL),
    "int": (10**30 + 1, 10**30 + 1),
    "int64": (np.int64(BIG + 1), BIG + 1),
    "sympy Rational": (sympy.Rational(DECIMAL), DECIMAL),
    "sympy Float": (sympy.Float("1.000000000000000001", 30), DECIMAL),
    "sympy Float that prints as 1": (sympy.Float(MPF, precision=61), BINARY),
    "mpmath": (MPF, BINARY),
}
if np.finfo(np.longdouble).nmant >= 60:
    KINDS["longdouble"] = (1 + np.longdouble(2) ** -60, BINARY)

BY_PARAMETER = sos.Family(u * x, parameters=[u])
BY_ROW = sos.Family(u * x, residual_parameters=[u])


def of_x(polynomial):
    return polynomial.to_exact().coefficient(x)


def pole_term(*plant):
    """n, for the plant 1 / (s + n)."""
    return read_plants(*plant, ())[0][0].a.constant_term


def state_space(n):
    return signal.StateSpace(np.array([[n]]), [[1]], [[1]], 0)


def transfer_function(n):
    system = signal.TransferFunction([1], [1, 1])
    system.den = np.array([1, n])  # its constructor divides in floats
    return system


def horizon(n):
    with Runner.start("auto", None, False) as runner:
        return Flow([-x], ["x"], None, runner, False, horizon=n).clock["t"]


def program_value(n, is_parameter):
    """Exactly n, since the decision is held between equal bounds."""
    program = sos.Program()
    if is_parameter:
        decision = program.scalar()
        program.add(decision == program.parameter("p"))
    else:
        decision = program.scalar(lower=n, upper=n)
    return program.solve(parameters={"p": n} if is_parameter else None, exact=True)[decision]


ENTRIES = {
    "polynomial": lambda n: of_x(sos.polynomial(n) * x),
    "times": lambda n: of_x(x * n),
    "times, reflected": lambda n: of_x(sos.polynomial(n * x)),
    "quotient": lambda n: 1 / of_x(x / n),
    "comparison": lambda n: -(x >= n).polynomial.constant_term,
    "array times vector": lambda n: of_x(np.array([n]) @ sos.polynomial([x])),
    "array times polynomial": lambda n: of_x((np.array([n]) * x)[0]),
    "subs": lambda n: of_x((x * y).subs({y: n})),
    "from_terms": lambda n: of_x(sos.Polynomial.from_terms([x], [[1], [0]], [n, 0.5])),
    "box": lambda n: of_x(x.integrate({y: (0, n)})),
    "psd": lambda n: sos.psd(np.array([[n]])).matrix[0, 0].constant_term,
    "convex weight": lambda n: (sos.norm([sos.Program().scalar(), 1]) * n).terms[0].weight,
    "bounds of a decision": lambda n: program_value(n, False),
    "parameter of a program": lambda n: program_value(n, True),
    "compat": lambda n: compat.sosprogram([sympy.Symbol("x")]).read(n).constant_term,
    "parameter list": lambda n: of_x(BY_PARAMETER.instance([n])[0]),
    "parameter array": lambda n: of_x(BY_PARAMETER.instance(np.array([n]))[0]),
    "parameter by name": lambda n: of_x(BY_PARAMETER.instance({u: n})[0]),
    "rows": lambda n: of_x(BY_ROW.instance([], [[n], [0.0]])[0]),
    "row array": lambda n: of_x(BY_ROW.instance([], np.array([[n]]))[0]),
    "column": lambda n: of_x(BY_ROW.instance([], {u: [n, 0.0]})[0]),
    "dynamics": lambda n: of_x(field_of(state_space(n), ["x"])[0]),
    "equilibrium": lambda n: point_of([n, 0.5], ["x", "y"])["x"].constant_term,
    "horizon": horizon,
    "plant coefficients": lambda n: pole_term([1.0, n], [1]),
    "plant state space": lambda n: -pole_term(state_space(n), None),
    "plant transfer function": lambda n: pole_term(transfer_function(n), None),
    "plant poles": lambda n: -pole_term(signal.ZerosPolesGain([], [n], 1), None),
}


@pytest.mark.parametrize("entry", ENTRIES)
def test_no_digit_is_lost(entry):
    found = {kind: ENTRIES[entry](given) for kind, (given, _) in KINDS.items()}
    assert found == {kind: exact for kind, (_, exact) in KINDS.items()}


@pytest.mark.parametrize("kind", KINDS)
def test_the_last_digit_decides_a_family(kind):
    given, exact = KINDS[kind]
    family = sos.Family(x**2, [u <= v], parameters=[u, v])
    assert family.solve([given, exact - Fraction(1, 10**19)]).status == "infeasible"
    assert family.solve([given, exact]).status == "optimal"


def test_a_pole_at_zero_that_rounding_would_move_is_not_called_stable():
    a = np.array([[-1, Fraction(1, 3)], [3, -1]], dtype=object)
    plant = signal.StateSpace(a, [[1], [-3]], [[1, 0]], 0)
    assert read_plants(plant, None, ())[0][0].a.constant_term == 0
    assert not control.lyapunov(plant, [x, y], degree=2).is_asymptotic


def test_an_exponent_that_is_nearly_whole_is_refused():
    with pytest.raises(sos.NotPolynomialError, match="whole"):
        sos.Polynomial.from_terms([x], [[DECIMAL]], [1])


def test_a_variable_that_cancels_in_an_exponent_is_gone():
    assert sos.polynomial("x^(y - y)") == 1
