from fractions import Fraction

import numpy as np
from evidence import TINY, refused
from flint import fmpq, fmpq_poly
from hypothesis import given, strategies as st

from sostools_py.kernel.loops import Loop, is_hurwitz, stable_loops

S, ONE = fmpq_poly([0, 1]), fmpq_poly([1])
SMALL = fmpq(1, 10**40)


@given(
    st.lists(st.tuples(st.integers(-1, 2), st.integers(0, 3)), min_size=1, max_size=4),
    st.sampled_from([1, -3]),
)
def test_routh_against_planted_roots(roots, lead):
    polynomial = lead * ONE
    for real, imaginary in roots:
        shifted = S + (real if real > 1 else real * SMALL)
        polynomial *= shifted**2 + imaginary**2 if imaginary else shifted
    assert is_hurwitz(polynomial) == all(real > 0 for real, _ in roots)


def test_constants():
    assert is_hurwitz(ONE) and not is_hurwitz(0 * ONE)


@given(st.lists(st.lists(st.integers(-1, 9), min_size=4, max_size=4), min_size=2, max_size=2))
def test_every_mixture_of_accepted_loops_is_stable(rows):
    loops = [Loop(fmpq_poly(row) + 3 * (S + 1) ** 3, []) for row in rows]
    try:
        stable_loops((S + 1) ** 3, loops, [])
    except Exception as error:
        assert "too far" in str(error)
        return
    for share in np.linspace(0, 1, 11):
        mixture = share * np.array(rows[0]) + (1 - share) * np.array(rows[1]) + [3, 9, 9, 3]
        assert np.roots(mixture[::-1]).real.max() < 0


def test_loops_that_are_refused():
    central = (S + 1) ** 2
    assert stable_loops(central, [Loop(S**2 + S + 1, [])], [])
    for d in (
        S**2 + 1,
        S**2 - S + 1,
        S**2 + S,
        S + 1,
        -central,
        central * (1 - S**2),
        S**2 + SMALL * S + 9,
    ):
        with refused("too far"):
            stable_loops(central, [Loop(central, []), Loop(d, [])], [])
    for c, gains in ((S - 1, []), (S + 1, [(S - 1, Fraction(9))])):
        with refused("not stable"):
            stable_loops(c, [Loop(c, [ONE] * len(gains))], gains)


def test_gains_are_decided_to_the_last_digit():
    d = (S + 1) ** 2
    for n, weight, norm in (
        (S, ONE, Fraction(1, 2)),
        (3 * d, S + 2, Fraction(3, 2)),
        (S**2, ONE, Fraction(1)),
    ):
        assert stable_loops(d, [Loop(d, [n])], [(weight, norm)])
        for bound in (norm - TINY, -norm, Fraction(0)):
            with refused("gain"):
                stable_loops(d, [Loop(d, [n])], [(weight, bound)])
    assert stable_loops(d, [Loop(d, [d])], [(ONE, Fraction(1))])
