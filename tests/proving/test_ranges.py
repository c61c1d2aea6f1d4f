"""Infeasibility that needs no relaxation."""

import math

import pytest

import sostools_py as sos
from sostools_py.certificates import checker
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.proving.ranges import by_ranges
from sostools_py.proving.state import Effort, ProofState
from sostools_py.runtime.work import Work

x, y, z = sos.variables("x y z")


@pytest.mark.parametrize(
    ("constraints", "is_empty"),
    [
        ([x**2 + y**2 + z**2 < 1, x * y * z > 1], True),
        ([x**2 + y**4 <= 2, x**7 * y >= 14], True),  # at most 2^3.75, which is 13.45
        ([x**3 <= -2, y == x**2, y**9 <= 60], True),  # at least 2^6
        ([x**3 <= -2, y == x**2, y**9 <= 64], False),
        ([x**2 <= 1, y**2 <= 1, x * y >= 1], False),
    ],
)
def test_ranges_refute_only_empty_sets(constraints, is_empty):
    work = Work.start()
    state = ProofState(None, SemialgebraicSet.where(constraints), Effort(True, None, "auto", work))
    found = by_ranges(state, work)
    assert (found is not None) == is_empty
    if is_empty:
        checker.check(found.proof.certificate.to_document())


def test_a_long_product_of_small_numbers():
    v = sos.variables("v", 20)
    assert sos.prove_infeasible([v @ v < 1, math.prod(v) > 1]).certificate.verify()


def test_a_certificate_may_square_what_is_both_positive_and_nonzero():
    assert sos.prove_infeasible([y > 0, 2 * y**2 == 1, 2 * y == 1, y != 0]).certificate.verify()
    assert sos.prove_infeasible([y > 0, y**2 == 0.5, y == 0.5, y != 0]).certificate.verify()
