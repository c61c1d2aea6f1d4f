from fractions import Fraction

import pytest

import sostools_py as sos

x = sos.variables("x")


@pytest.mark.parametrize(
    "offset", [Fraction(1, 10), Fraction(3, 10), Fraction(1, 3), Fraction(2, 3)]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_bounds_hold_as_printed_and_in_either_reading_of_a_float(offset, sign):
    task = sos.minimize if sign > 0 else sos.maximize
    result = task(offset + sign * x, [x >= 0, x <= 1], integers=[x])
    line = next(line for line in str(result).splitlines() if "<= optimum <=" in line)
    ends = result.lower_bound, result.upper_bound
    for low, high in (line.split(" <= optimum <= "), ends, map(repr, ends)):
        assert Fraction(low) <= offset <= Fraction(high) < Fraction(low) + Fraction(1, 10**9)
