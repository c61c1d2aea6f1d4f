"""Short polynomials and arrays of terms are two forms of one arithmetic."""

from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq, fmpq_mpoly_ctx

import sostools_py as sos
from sostools_py.algebra import calculus, names, short, terms
from sostools_py.algebra.short import Short

RING = fmpq_mpoly_ctx.get(("x", 3), "lex")
x = sos.variables("x", 3)


def random_terms(random, has_decisions):
    count = random.integers(0, 8)
    indices = np.append(0, names.indices_of(x.variables)).astype(np.int32)
    rows = np.sort(random.choice(indices, (count, 3)), axis=1)[:, ::-1]
    decisions = random.integers(0, 1 + 2 * has_decisions, count).astype(np.int32)
    values = random.integers(-3, 4, count).astype(object)
    return terms.collect(terms.Terms(rows, decisions, values, int(random.integers(1, 13))))


def assert_identical(found, wanted):
    assert found.denominator == wanted.denominator
    for a, b in zip(found[:3], wanted[:3], strict=True):
        assert a.dtype == b.dtype and a.shape == b.shape and (a == b).all()


def test_both_forms_give_the_same_normal_form():
    random, index = np.random.default_rng(0), names.index_of("x2")
    for _ in range(300):
        a, b, c = (random_terms(random, has_decisions) for has_decisions in (True, False, True))
        p, q, r = map(Short.of, (a, b, c))
        assert_identical(p.as_terms(), a)
        assert_identical(short.add([p, q, r]).as_terms(), terms.add([a, b, c]))
        assert_identical(short.add([p, -p]).as_terms(), terms.constant(0))
        assert_identical(short.multiply(p, q).as_terms(), terms.multiply(a, b))
        assert_identical(short.differentiate(p, index).as_terms(), calculus.differentiate(a, index))


@pytest.mark.parametrize("seed", range(8))
def test_arithmetic_is_exact_on_both_sides_of_the_limits(seed):
    random = np.random.default_rng(seed)
    pool = [*zip(x, RING.gens(), strict=True)]
    for _ in range(60):
        (p, a), (q, b) = (pool[k] for k in random.integers(max(0, len(pool) - 6), len(pool), 2))
        number = [float(random.normal()), 0.25, 3, Fraction(2, 7)][random.integers(4)]
        c = fmpq(*Fraction(str(number)).as_integer_ratio())
        choices = [(p + number * q, a + c * b), (number - p - q + x[0], c - a - b + RING.gen(0))]
        choices += [(p.diff(x[1]) + q / number + x[2], a.derivative(1) + b / c + RING.gen(2))]
        if a.total_degree() + b.total_degree() <= 10:
            choices += [(p * q + x[1], a * b + RING.gen(1))] * 2
        if a.total_degree() <= 3:
            choices += [(p**3, a**3)]
        pool.append(choices[random.integers(len(choices))])
        if random.random() < 0.3:
            assert pool[-1][0].terms is not None  # from now on it has both forms
    for p, a in pool:
        assert p.degree == max(0, a.total_degree())
        rows, values = p.to_exact().to_terms(x)
        wanted = {row: Fraction(str(value)) for row, value in a.to_dict().items()}
        assert dict(zip(map(tuple, rows.tolist()), values, strict=True)) == wanted


def test_threads_may_look_at_the_sums_of_one_loop():
    long, sums = sum(x) ** 14, []
    for _ in range(200):
        sums.append(sums[-1] + long if sums else long)
    with ThreadPoolExecutor(4) as pool:
        values = pool.map(lambda p: p.coefficient(x[0] ** 14), sums[::-1])
    assert [*values] == [*range(200, 0, -1)]
