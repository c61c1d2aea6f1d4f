"""Long products, powers, substitutions and derivatives: their values, and what they cost."""

import math
import tracemalloc
from contextlib import suppress
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg

import sostools_py as sos
from sostools_py.algebra import calculus, packed, terms
from sostools_py.errors import TooLargeError
from sostools_py.expressions.polynomials import value_at
from sostools_py.runtime.work import OutOfTime, Tally, Work
from sostools_py.structure.quotient import standard_monomials

x, y, z = sos.variables("x y z")


def dense(degree):
    values = np.random.default_rng(degree).integers(1, 10, degree + 1).tolist()
    return sos.Polynomial.from_terms([x], np.arange(degree + 1)[:, None], values), values


def test_a_square_takes_the_memory_of_its_terms():
    p, values = dense(500)
    tracemalloc.start()
    try:
        square, peak = p * p, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 50e6 and square.to_terms()[1].tolist() == np.convolve(values, values).tolist()


def test_a_power_has_the_binomial_coefficients():
    tally = Tally()
    power = (x / 3 + 1) ** 1000
    assert tally.spent < 1
    assert power.to_terms()[1].tolist() == [Fraction(math.comb(1000, k), 3**k) for k in range(1001)]


@pytest.mark.parametrize("exponent", [1000, 10**9])
def test_a_hopeless_power_is_refused_before_any_work(exponent):
    base, tally = 1 + sum(sos.variables("v", 6)), Tally()
    with pytest.raises(TooLargeError):
        base**exponent
    assert tally.spent < 0.01


def test_packing_changes_no_result(monkeypatch):
    program, (w,) = sos.Program(), sos.variables("w", 1, complex=True)
    a, b = program.scalar(), program.scalar()

    def results():
        real, mixed = (x / 2 - y + 1) ** 12, (w + 1j * x / 3) ** 9
        deciding = real * (a + x * b + 2)
        return real, mixed, real * real, mixed * mixed.conj(), deciding * real, (x * y - z) ** 60

    monkeypatch.setattr(terms, "FEW_FACTORS", 0)
    monkeypatch.setattr(packed, "WORK_PER_TERM", (0, 0))
    by_flint = results()
    monkeypatch.setattr(terms, "FEW_FACTORS", math.inf)
    assert all(bool(ours == theirs) for ours, theirs in zip(by_flint, results(), strict=True))


@pytest.mark.parametrize("image", [x / 2 + 1, x * x - x + 3])
def test_a_substitution_of_high_degree(image):
    p, point, tally = dense(150)[0] + y * x**70, {"x": Fraction(2, 7), "y": Fraction(3)}, Tally()
    composed = p.subs({x: image, y: x + y})
    assert tally.spent < 0.3
    inner = {"x": value_at(image, point), "y": point["x"] + point["y"]}
    assert value_at(composed, point) == value_at(p, inner)


def chain(count):
    v = sos.variables("v", count)
    return v, sos.Polynomial.sum((v[k] - v[k - 1] ** 2) ** 2 for k in range(count))


def test_all_derivatives_at_once_are_those_taken_singly():
    v, p = chain(12)
    order = [*v[::-1], x]
    gradient, hessian = p.gradient(order), p.hessian(order)
    for i, a in enumerate(order):
        assert gradient[i] == p.diff(a)
        assert all(bool(hessian[i, j] == p.diff(a).diff(b)) for j, b in enumerate(order))


def test_a_gradient_reads_each_term_a_few_times(monkeypatch):

    read, differentiate = [], calculus.differentiate
    monkeypatch.setattr(
        calculus, "differentiate", lambda p, k: read.append(len(p.values)) or differentiate(p, k)
    )
    p = chain(200)[1]
    p.gradient()
    assert 0 < sum(read) <= 2 * len(p.terms.values)


def test_text_expands_what_python_does():
    assert sos.polynomial("(1 + x)^1000") == (1 + x) ** 1000
    assert sos.polynomial("(1 + x)^500 * (1 - x)^500") == (1 - x**2) ** 500


def test_an_exact_value_of_high_degree():
    a, b = Fraction(-5, 7), Fraction(3, 2)
    assert value_at(x**300 * y**200 - x**77 + 1, {"x": a, "y": b}) == a**300 * b**200 - a**77 + 1


def test_a_reduction_by_equalities_is_not_begun_without_the_work_for_it(monkeypatch):
    monkeypatch.setattr(scipy.linalg, "orth", lambda *_: pytest.fail("it cannot be stopped"))
    with Work.start().share(1.0).enforced(), pytest.raises(OutOfTime):
        standard_monomials(("x", "y"), 62, [x * y - 67])


SPARSE = x**400 + y**400 - 3 * x**7 * y**90 + x * y + 5
TASKS = {
    "roots": lambda: sos.solve_system([x * y**5 == 67, x * y**164 == 70], all_solutions=True),
    "orderings": lambda: sos.prove(
        x**999 + y**999 + z**999 >= 3 * (x * y * z) ** 333, on=[x >= 0, y >= 0, z >= 0]
    ),
    "one variable": lambda: sos.prove(dense(1000)[0] > 0),
    "minimum": lambda: sos.minimize(SPARSE, [x**2 + y**2 <= 4]),
}


@pytest.mark.parametrize("task", TASKS)
def test_a_task_of_high_degree_ends_with_its_work(task):
    tally = Tally()
    with Work.start().share(0.1).enforced(), suppress(TooLargeError):
        TASKS[task]()
    assert tally.spent < 0.3


def test_powers_of_a_complex_number_and_of_operators():
    tally = Tally()
    assert (1 + 1j + 0 * x) ** 80_001 == (1 + 1j + 0 * x) * 2**40_000
    with pytest.raises(TooLargeError):
        sos.operators("A", 2).sum() ** 1000
    assert tally.spent < 0.01


def test_cases_nested_too_deeply_are_refused():
    condition = x >= 0
    with pytest.raises(TooLargeError, match="nested"):
        for _ in range(600):
            condition = (condition & (x >= 1)) | (x <= -1)


def test_values_at_many_points_stop_with_the_work():
    p = dense(1000)[0]
    with Work.start().share(0.05).enforced(), pytest.raises(OutOfTime):
        p.evaluate(np.linspace(0, 1, 200))
