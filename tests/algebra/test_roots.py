import math

import pytest
from flint import arb, ctx, fmpq, fmpq_poly, fmpz_poly
from hypothesis import given, strategies as st

from sostools_py.algebra.roots import _bisected, outward, real_roots
from sostools_py.runtime.work import OutOfTime, Work

t = fmpq_poly([0, 1])


def test_each_real_root_comes_once():
    roots = real_roots((3 * t - 1) ** 2 * (t**2 - 2) * (t**2 + 1))
    assert fmpq(1, 3) in [root for root in roots if isinstance(root, fmpq)]
    lows = sorted(outward(root)[0] for root in roots)
    assert lows == pytest.approx([-math.sqrt(2), 1 / 3, math.sqrt(2)], abs=1e-14)


def test_a_very_tight_cluster():
    with ctx.workprec(2100):
        gaps = [float(root - 2**2000) for root in real_roots((t - 2**2000) ** 2 - 2)]
    assert gaps == pytest.approx([-math.sqrt(2), math.sqrt(2)])


@given(st.lists(st.integers(-(10**6), 10**6), min_size=3, max_size=9))
def test_bisection_agrees_with_flint(coefficients):
    for factor, _ in fmpz_poly([*coefficients, 1]).factor()[1]:
        if factor.degree() > 1:
            pairs = zip(_bisected(factor), sorted(real_roots(factor)), strict=True)
            assert all(
                ours.overlaps(theirs) and ours.rel_accuracy_bits() > 45 for ours, theirs in pairs
            )


def test_all_roots_of_a_chebyshev_polynomial():
    with ctx.workprec(200):
        roots = real_roots(fmpq_poly(fmpz_poly.chebyshev_t(64)))
        truth = [arb.cos_pi_fmpq(fmpq(2 * k + 1, 128)) for k in reversed(range(64))]
    assert all(
        a.overlaps(b) and a.rel_accuracy_bits() > 190 for a, b in zip(roots, truth, strict=True)
    )


def test_isolation_stops_when_its_work_is_spent():
    polynomial = fmpq_poly(fmpz_poly.chebyshev_t(256))
    with Work.start().share(0.1).enforced(), pytest.raises(OutOfTime):
        real_roots(polynomial)
