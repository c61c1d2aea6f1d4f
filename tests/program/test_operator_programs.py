import pickle
from fractions import Fraction

import pytest
import sympy
from operator_truth import CHSH, A, B, U, X, Y, observables

import sostools_py as sos

x = sos.variables("x")


def tilted():
    """The largest CHSH + a * A[0] is sqrt(8 + 2 a^2), and the real constraint says a >= 1."""
    prog = sos.Program()
    prog.minimize(top := prog.scalar("top"))
    a = prog.scalar("a")
    rows = [
        prog.add_sos(top - CHSH - a * A[0], on=observables(A, B), degree=4),
        prog.add_sos(x**2 - 2 * x + a, on=[x >= -3, x <= 100]),
        prog.add_sos(top - A[0] * A[1] - A[1] * A[0], on=[A[0] * A[0] == A[0], A[1] * A[1] <= 1]),
    ]
    return prog, a, rows


@pytest.mark.parametrize("options", [{}, {"exact": True}, {"basis": "chebyshev"}], ids=str)
def test_three_algebras_in_one_program(options):
    prog, a, rows = tilted()
    solution = prog.solve(**options)
    low, high = solution.bounds()
    assert solution.status == "optimal" and high - 1e-5 < low <= 10**0.5 <= high
    assert solution.is_exact == ("exact" in options)
    assert all(solution.certificate(row).verify() for row in rows)
    assert solution.moments(rows[0])[A[0]] == pytest.approx(2 / 10**0.5, abs=1e-3)
    assert solution[a * A[0]].coefficient(A[0]) == pytest.approx(1, abs=1e-4)


def test_a_solution_can_be_pickled():
    prog, _, rows = tilted()
    solution = pickle.loads(pickle.dumps(prog.solve()))
    assert solution.certificate(rows[0]).verify() and solution.moments(rows[0])[1] > 0.999


def test_infeasible_only_below_the_optimum():
    for level, status in ((2.8284, "infeasible"), (2.8285, "optimal")):
        prog = sos.Program()
        prog.add_sos(prog.scalar(upper=level) - CHSH, on=observables(A, B))
        assert prog.solve().status == status


def test_a_sharp_optimum_and_none():
    prog = sos.Program()
    t = prog.scalar()
    prog.add_sos(t * X * X + 2j * (X * Y - Y * X) + 3 * Y * Y)
    prog.minimize(t)
    assert prog.solve(exact=True).bounds() == (Fraction(4, 3), Fraction(4, 3))
    prog.maximize(t)
    assert prog.solve().status == "unbounded"


def test_parameters_in_the_polynomial_and_in_the_set():
    prog = sos.Program()
    top, r = prog.scalar(), prog.parameter("r")
    row = prog.add_sos(top >= r * (U + U.adjoint()), on=U.adjoint() * U <= r)
    prog.minimize(top)
    for value in (4, 9):
        solution = prog.solve(parameters={r: value})
        assert (
            solution.value == pytest.approx(2 * value**1.5) and solution.certificate(row).verify()
        )
        assert solution[r * top * U].coefficient(U) == pytest.approx(2 * value**2.5)


def test_an_unknown_polynomial_and_sympy():
    prog, u = sos.Program(), sympy.Symbol("u", commutative=False)
    q = prog.polynomial(basis=[X * X, Y * Y])
    prog.add_sos(q - X * Y - Y * X)
    prog.add_sos(X * X + Y * Y - q)
    prog.minimize(prog.scalar("t"))
    prog.add_sos(sympy.Symbol("t") - u - u.adjoint(), on=sympy.Eq(u.adjoint() * u, 1))
    solution = prog.solve(exact=True)
    assert solution[q] == X * X + Y * Y and solution.value == 2


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda prog, t: prog.add_sos(1 + t * X * Y), "not Hermitian"),
        (lambda prog, t: prog.add_sos(x * X), "commutes"),
        (lambda prog, t: prog.add_sos(X, on=x >= 0), "commutes"),
        (lambda prog, t: prog.add_sos(X, on=t <= X), "decisions"),
        (lambda prog, t: prog.add_sos(X, on=sos.expectation(X) >= 0), "expectations"),
        (lambda prog, t: prog.add_sos(X, on=[X >= 0, Y >= 0], products=2), "products="),
        (lambda prog, t: prog.add_sos(X**4, degree=2), "degree=4"),
        (lambda prog, t: prog.add_sos(sos.pi * X), "irrational"),
        (lambda prog, t: sos.Program().add_sos(t * X), "another program"),
    ],
)
def test_refusals(call, cause):
    prog = sos.Program()
    with pytest.raises(sos.InputError, match=cause):
        call(prog, prog.scalar())
