"""Linear equations without a whole solution, against Smith's normal form."""

import math

import numpy as np
import pytest
from flint import fmpz_mat

import sostools_py as sos
from sostools_py.structure.divisibility import indivisibility

x, y, z = sos.variables("x y z")


def invariants(matrix):
    return [k for k in fmpz_mat(matrix.tolist()).snf().entries() if k]


def test_just_the_systems_without_a_whole_solution_are_refuted():
    random, v, counts = np.random.default_rng(0), sos.variables("v", 4), [0, 0]
    for rows in (1, 2, 3) * 8:
        a, b = random.integers(-6, 7, (rows, 4)), random.integers(-9, 10, rows)
        a[0] *= random.integers(1, 3)
        is_empty = math.prod(invariants(a)) != math.prod(invariants(np.column_stack([a, b])))
        equations = [p == 0 for p in (a @ v - b) / 3]
        assert bool(indivisibility(equations, frozenset(map(str, v)))) == is_empty
        if is_empty:
            result = sos.minimize(v.sum(), equations, integers=list(v))
            assert result.status == "infeasible" and result.certificate.verify()
        counts[is_empty] += 1
    assert min(counts) >= 5


@pytest.mark.parametrize(
    "given",
    [
        [2 * x + z == 1, 4 * y == z],  # z is real
        [2 * x * y + 4 * x**2 == 1],
        [3 * x + 3 * y >= 1, 3 * x + 3 * y <= 2],
        [x - y > 0, x - y < 1],
        [(2 * x + 2 * y == 1) | (3 * x == 6 * y + 1), sos.exp(z) <= 2],
    ],
)
def test_other_forms(given):
    assert sos.minimize(z, given, integers=[x, y]).status == "infeasible"


def test_a_real_variable_takes_up_the_rest():
    assert not indivisibility([2 * x + 2 * y + 2 * z == 1], frozenset("xy"))
