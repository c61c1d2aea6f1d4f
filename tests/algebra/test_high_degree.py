"""Long products, powers, substitutions and derivatives: their values, and what they cost."""

import math
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest

import sostools_py as sos
from sostools_py.algebra import calculus, packed, terms
from sostools_py.errors import TooLargeError
from sostools_py.expressions.polynomials import value_at
from sostools_py.runtime.work import Tally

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
    v, p = chain(8)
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
