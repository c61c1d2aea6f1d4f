import pytest
import sympy
from truth import GOLDSTEIN_PRICE, assert_exact

import sostools_py as sos
from sostools_py.program import solving


def bound_program():
    program = sos.Program()
    bound = program.scalar()
    program.add_sos(sos.polynomial(GOLDSTEIN_PRICE) - bound)
    program.maximize(bound)
    return program, bound


def test_an_exact_bound_where_the_minimum_is_tiny_beside_the_coefficients():
    result = sos.minimize(GOLDSTEIN_PRICE, exact=True)
    assert_exact(result.certificate)
    assert 3 - 3e-6 <= result.lower_bound <= 3


def test_values_that_could_not_be_confirmed_are_not_handed_out(monkeypatch):
    monkeypatch.setattr(solving, "exact_attempt", lambda *arguments: None)
    program, bound = bound_program()
    solution = program.solve()
    assert (solution.status, solution.is_feasible) == ("unknown", False)
    assert solution.estimate(bound) == pytest.approx(3)
    with pytest.raises(sos.NoSolutionError):
        solution[bound]


def test_variables_as_a_sympy_matrix():
    assert len(sos.monomials(sympy.Matrix(sympy.symbols("x y")), 1)) == 3
