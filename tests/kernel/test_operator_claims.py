from dataclasses import replace

from evidence import integers, refused
from operator_truth import X, Y

import sostools_py as sos
from sostools_py.algebra import monomials as mono, rewriting
from sostools_py.expressions.operator_sets import OperatorSet
from sostools_py.kernel import programs
from sostools_py.kernel.identities import Evidence
from sostools_py.kernel.operators import HermitianSquares, OperatorEvidence, operator_claim
from sostools_py.program.operators import hermitian_squares

ONE, LETTERS = sos.polynomial(1), OperatorSet().letters_with(X, Y)


def squares(*roots, weight=None):
    rows = (mono.stack([(root * ONE).terms.monomials]) for root in roots)
    listed = [HermitianSquares(basis, integers([[1]]), 1, weight) for basis in rows]
    return OperatorEvidence(LETTERS, 4, False, listed)


def posed(target, given=(), degree=None):
    return hermitian_squares(target, OperatorSet.of(given), degree, 1, "sos", False)


def test_an_inequality_is_hermitian_and_for_every_state():
    assert operator_claim(OperatorSet(), X * X, ">=", squares(X))
    with refused():
        operator_claim(OperatorSet(), X * X + X * Y - Y * X, ">=", squares(X))
    region = OperatorSet.of(sos.expectation(X) >= 0)
    assert operator_claim(region, X, "expectation >=", squares(1, weight=0))
    with refused():
        operator_claim(region, X, ">=", squares(1, weight=0))


def test_an_equation_needs_more_than_a_zero_hermitian_part():
    assert operator_claim(OperatorSet.of(X * Y == Y * X), X * Y - Y * X, "==", squares())
    assert operator_claim(OperatorSet.of(X * X <= 0), X, "==", squares(1, weight=0))
    for p, evidence in ((X * Y - Y * X, squares()), (X * X, squares(X)), (1j * X, squares(X))):
        with refused():
            operator_claim(OperatorSet(), p, "==", evidence)


def test_a_program_takes_only_squares_of_its_own_algebra():
    def feasible(condition, evidence):
        return programs.feasible([condition], integers([1]), {}, [evidence])

    assert feasible(posed(Y * X * X * Y), squares(X * Y))
    for condition, evidence in (
        (posed(X * Y * Y * X), squares(X * Y)),
        (posed(2 + X, [X * X == 1]), squares()),  # true by a norm, but those are not its squares
        (posed(X * X), Evidence()),
    ):
        with refused():
            feasible(condition, evidence)


def test_a_functional_must_be_positive_on_complex_squares():
    """X^2 + Y^2 + c 1j (XY - YX) is a sum of squares just for |c| <= 1."""

    def denied(c, moment):
        condition = posed(X * X + Y * Y + c * 1j * (X * Y - Y * X))
        return programs.infeasible([condition], {}, [[X * X + Y * Y + moment * 1j * X * Y]])

    reason = denied(2, -1)
    assert programs.not_hermitian_squares(reason.conditions[0].target, reason)
    with refused():
        denied(1, -2)
    with refused():
        programs.not_hermitian_squares(X * X, reason)


def test_a_denial_needs_all_the_squares_and_all_the_rules(monkeypatch):
    condition = posed(X**4)
    short = replace(condition, squares=(replace(condition.squares[0], half_degree=1),))
    reason = programs.infeasible([short], {}, [[-(X**4)]])
    with refused():
        programs.not_hermitian_squares(X**4, reason)
    with refused():
        programs.infeasible([condition], {}, [[-(X**4)]])
    assert programs.infeasible([posed(-ONE, [X * X == 17])], {}, [[ONE]])
    monkeypatch.setattr(rewriting, "MOST_STEPS", -1)
    with refused():
        programs.infeasible([posed(-ONE, [X * X == 17 + X])], {}, [[ONE]])
