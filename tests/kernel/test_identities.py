import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from evidence import ONE, TINY, basis, integers, is_psd, refused, scope_of, squares
from hypothesis import given, strategies as st

import sostools_py as sos
from sostools_py.expressions.relations import Pivot
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.identities import Evidence, Squares
from sostools_py.kernel.positivity import empty, holds, lower_bound, sum_of_squares
from sostools_py.kernel.scope import simplified
from sostools_py.kernel.theorem import Holds, Refused, proved

x, y = sos.variables("x y")
SEEDS = st.integers(0, 10**6)
NOTHING = Evidence()


def bound(scope, p, *terms, ideal=(), level=0, axes=None, q=ONE, **options):
    evidence = Evidence(terms, ideal)
    return lower_bound(
        scope, (p + 0 * ONE, q), Fraction(level), axes or {}, evidence, **options
    ).bound


def is_sos(p, *terms):
    try:
        return bool(sum_of_squares(scope_of(), p, {}, Evidence(terms)))
    except Refused:
        return False


def form(monomials, gram):
    vector, exact = sos.polynomial(monomials), [[Fraction(v) for v in row] for row in gram]
    return vector @ integers(exact) @ vector


@given(SEEDS, st.integers(0, 2), st.integers(0, 2), st.sampled_from([-1, 1]), st.booleans())
def test_a_singular_matrix_absorbs_not_one_unit(seed, i, j, sign, is_float):
    rows = np.random.default_rng(seed).integers(-(2**25), 2**25, (3, 2))
    gram = (rows @ rows.T).tolist()
    wrong = integers(gram)
    wrong[i, j] += sign
    term = squares([1, x, y], (np.array(gram) * 1.0).tolist() if is_float else gram)
    assert is_sos(form([1, x, y], gram), term) == (not is_float)
    assert is_sos(form([1, x, y], wrong), term) == (not is_float and (i, j, sign) == (0, 0, 1))


@given(SEEDS, st.floats(-14, -1), st.floats(-1.5, 1.5), st.integers(-100, 100))
def test_an_absorbed_residual_leaves_a_true_sum_of_squares(seed, least, size, exponent):
    """A quadratic has one Gram matrix, so the truth is known."""
    random = np.random.default_rng(seed)
    turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
    gram = turn @ np.diag([1, 0.3, 10**least]) @ turn.T * 2.0**exponent
    gram = (gram + gram.T) / 2
    error = -np.outer(turn[:, 2], turn[:, 2]) * 10 ** (least + size) * 2.0**exponent
    other = gram + (error + error.T) / 2
    is_proved = is_sos(form([1, x, y], other.tolist()), squares([1, x, y], gram.tolist()))
    assert is_psd(other.tolist()) or not is_proved
    assert is_proved or size > -1.2 or least < -13


@pytest.mark.parametrize("scale", [2.0**-30, 1.0, 2.0**30])
def test_how_much_a_matrix_absorbs(scale):
    """x^2 has three entries; scale * (1 + x^4) + c x^2 is a sum of squares down to c = -2 scale."""
    term = squares([1, x, x**2], np.eye(3) * scale)
    for c, expected in (("0.1", True), ("-0.4", True), ("-2.001", False)):
        assert is_sos(Fraction(scale) * (1 + x**4 + Fraction(c) * x**2), term) == expected
    term = squares([1, x], np.eye(2) * scale)
    for c, expected in (("1.9", True), ("2.0000001", False)):
        assert is_sos(Fraction(scale) * (1 + x**2 + Fraction(c) * x), term) == expected


def test_a_term_without_an_entry_is_never_small_enough():
    term = squares([1, x], [[1.0, 0], [0, 1.0]])
    assert is_sos(1 + x**2 - TINY * x, term)
    assert not is_sos(1 + x**2 - TINY * x**3, term)
    assert not is_sos(x**2 - TINY, squares([x], [[1.0]]))
    assert not is_sos(1 + x**2 + TINY * y, term, squares([y], [[0]]))


def test_only_matrices_without_a_factor_absorb():
    scope = scope_of(x >= 0)
    term = squares([1, y], [[1.0, 0], [0, 1.0]], x)
    assert bound(scope, x + x * y**2, term) == 0
    with refused("neither"):
        bound(scope, x + x * y**2 + TINY * y, term)


def test_evidence_must_be_made_of_what_is_given():
    matrix = sos.psd([[x, 1], [1, y]])
    scope = scope_of(x >= 0, y > 1, x == y, matrix)
    parts = np.array([0, 1])
    inner = squares([1, y], [[4, -2], [-2, 1]], matrix=matrix.matrix, parts=parts)
    assert bound(scope, 4 * x - 4 * y + y**3, inner) == 0
    assert bound(scope, x * y - x + 3, squares([1], [[1]], x, y - 1)) == 3
    assert bound(scope, (x - y) * x / 2 - 2, ideal=[(x - y, (x / 2).to_float())]) == -2
    for p, terms, ideal, cause in [
        (y, [squares([1], [[1]], y)], [], "factor"),
        (x - y, [squares([1], [[1]], x - y)], [], "factor"),
        (-x, [], [(x, -ONE)], "equality"),
        (x, [inner._replace(matrix=sos.psd([[x, 2], [2, y]]).matrix)], [], "matrix"),
        (-(x**2), [squares([x], [[1]], denominator=-1)], [], "matrix"),
        (-(x**2), [squares([x], [[-1]])], [], "semidefinite"),
        (-x, [squares([1], [[-1e-300]], x)], [], "semidefinite"),
        (x, [squares([1, x], [[1, 1], [0, 1]])], [], "symmetric"),
        (x, [squares([1, x], [[1]])], [], "fit"),
        (x, [squares([1], [[math.inf]], x)], [], "finite"),
    ]:
        with refused(cause):
            bound(scope, p, *terms, ideal=ideal)


def test_a_face():
    span = integers([[1, 0], [0, 1], [0, -1]])
    term = Squares((), basis(1, y, x**2), np.array([[0.5, 0.25], [0.25, 1.5]]), 3, span=span)
    p = (1 + (y - x**2) + 3 * (y - x**2) ** 2) / 6
    assert is_sos(p, term)
    assert is_sos(p, pickle.loads(pickle.dumps(term)))
    assert not is_sos(p + TINY * y, term)
    assert not is_sos(-p, term._replace(gram=-term.gram))


@given(st.fractions(-99, 99, max_denominator=99), st.fractions(-9, 9, max_denominator=99))
def test_scalings(centre, scale):
    scope, axes = scope_of(x >= centre), {"x": (centre, scale)}
    terms = squares([x], [[1]]), squares([1], [[1]], x - centre)
    if not scale:
        with refused("scale"):
            bound(scope, x - 1000, axes=axes)
    else:
        assert bound(scope, ((x - centre) / scale) ** 2 + x, *terms, axes=axes) == centre


@given(
    st.lists(st.fractions(0, 10**6), min_size=3, max_size=3),
    st.fractions(-50, 50),
    st.fractions(1, 99),
)
def test_a_residual_on_a_box(sizes, centre, radius):
    """The worst point is the end of the range that is far from the centre."""
    for far in (1, -1):
        scope = scope_of(far * (x - centre) >= 0, far * (x - centre) <= radius, y**2 <= 4, box=True)
        u = far * (x - centre)
        p = -sizes[0] * u - sizes[1] * u**3 - sizes[2] * u * y
        least = p.subs({x: centre + far * radius, y: 2}).constant_term
        found = bound(scope, p, axes={"x": (centre, Fraction(1, 7))})
        assert least * (1 + Fraction(1, 10**12)) - Fraction(1, 10**200) <= found <= least


def test_boxes_that_are_open_huge_or_tiny():
    for constraint in (x >= 0, x <= 0, x**2 <= 10**400):
        with refused("neither"):
            bound(scope_of(constraint, box=True), TINY * x**3)
    tiny = scope_of(2**400 * x**2 <= 1, box=True)
    assert bound(tiny, -(2**1000) * x**6) <= -Fraction(1, 2**200)
    with refused("too high"):
        bound(tiny, -(2**1000) * x**300)
    assert bound(scope_of(x**2 <= 1, box=True), -(x**300)) == pytest.approx(-1)


def test_a_matrix_that_cannot_absorb_leaves_it_to_the_box():
    term = squares([1, x], [[1.0, 0], [0, 1.0]])
    assert bound(scope_of(x**2 <= 4, box=True), 1 + x**2 + 3 * x, term) == pytest.approx(-6)
    assert bound(scope_of(x**2 <= 4, box=True), 1 + x**2 + x, term) == 0


def test_quotients():
    scope, square = scope_of(x >= 1), squares([1, x], [[1, -1], [-1, 1]])
    positive = proved(Holds, region=scope.region, claim=x > 0)
    assert bound(scope, x**2 + 1, square, q=x, level=2, sign=positive) == 2
    assert bound(scope, -(x**2) - 1, square, q=-x, level=2, sign=positive) == 2
    assert bound(scope, x**2 + 8, square, q=x, level=2, sign=positive) == 2
    assert bound(scope, x**2 + x, squares([x], [[1]], x - 1), q=x, level=2) == 2
    assert bound(scope, -x, squares([1], [[1]], x - 1), q=-2 * ONE) == Fraction(1, 2)
    assert bound(scope, x, squares([1], [[1]], x - 1), q=ONE / 2) == 2
    for p, q, sign in [
        (x**2 + 1 - TINY, x, positive),
        (x**2 + 1, x, None),
        (x**2 + 1, x, proved(Holds, region=scope.region, claim=x != 0)),
        (x**2 + 1, x, proved(Holds, region=scope.region, claim=x + 1 > 0)),
        (x**2 + 1, x, proved(Holds, region=SemialgebraicSet.of(x >= 2), claim=x > 0)),
        (ONE, 0 * ONE, None),
    ]:
        with refused():
            bound(scope, p, square, q=q, level=2, sign=sign)


def test_multipliers():
    def attempt(scope, root, *more, axes=None):
        """1 >= 0, with the multiplier as the sum of these squares."""
        terms = [squares([m], [[1]]) for m in (root, *more)]
        multiplier = sum(m**2 for m in (root, *more)) + 0 * ONE
        return bound(
            scope,
            ONE,
            *terms,
            multiplier=multiplier.subs({x: x - 3}) if axes else multiplier,
            axes=axes,
        )

    assert attempt(scope_of(x >= 0), 1, x) == attempt(scope_of(), x, x * y) == 0
    assert attempt(scope_of(x >= 0), 1, x, axes={"x": (Fraction(3), Fraction(1))}) == 0
    with refused("positive"):
        attempt(scope_of(x >= 0), x, y)
    for multiplier in (0 * ONE, -ONE, 1 - x**2, 1 + x * y, 1 + x, 1 + x + x**2):
        with refused("positive"):
            bound(scope_of(), 0 * ONE, multiplier=multiplier)
    with refused("not absorbed"):
        bound(scope_of(), x**2 - TINY, squares([x], [[2]]), multiplier=2 * ONE)


def test_eliminated_variables_are_replaced():
    scope = scope_of(y == x + 1)
    scope = simplified(scope, (), scope.known.equalities, [Pivot("y", x + 1, {0: Fraction(1)})])
    assert bound(scope, x * y - x + 5, squares([x], [[1]])) == 5


def test_signs_from_bounds():
    for value, weak, strict in ((-TINY, False, False), (0, True, False), (TINY, True, True)):
        theorem = lower_bound(scope_of(), (value * ONE, ONE), Fraction(0), {}, NOTHING)
        for strictly, expected in ((False, weak), (True, strict)):
            if expected:
                assert holds(theorem, strictly).claim.relation == (">" if strictly else ">=")
            else:
                with refused("too low"):
                    holds(theorem, strictly)
    assert holds(theorem).claim.relation == ">="
    with refused("quotient"):
        holds(lower_bound(scope_of(), (-ONE, -ONE), Fraction(0), {}, NOTHING))
    with refused("constraints"):
        sum_of_squares(scope_of(x >= 0), x, {}, Evidence([squares([1], [[1]], x)]))


def test_empty_sets():
    def attempt(constraints, monoid, *factors):
        evidence = Evidence([squares([1], [[1]], g) for g in factors])
        return empty(scope_of(*constraints), monoid, {}, evidence)

    assert attempt([x >= TINY, x <= 0], [], x - TINY, -x)
    assert attempt([x > 0, x <= 0], [(x, 1)], -x)
    assert attempt([x != 0, x**2 <= 0], [(x, 2)], -(x**2))
    for arguments in [
        ([x >= 0, x <= 0], [], x, -x),
        ([x >= 0, x <= 0], [(x, 1)], -x),
        ([x != 0, x <= 0], [(x, 1)], -x),
        ([x > 0, x <= TINY], [(x, 1)], TINY - x),
    ]:
        with refused():
            attempt(*arguments)


def test_the_edges_of_the_rules():
    with refused("denominator is zero"):
        bound(scope_of(), ONE, q=0 * ONE)
    with refused("evidently positive"):
        bound(scope_of(x >= -1), 0 * x, multiplier=x**2 + x**4)
    with refused("too high"):
        bound(scope_of(x**2 <= Fraction(1, 100), y**2 <= 4, box=True), x**300 * y)
    scope = scope_of(sos.psd([[1, x], [x, 1]]), sos.psd([[1, y], [y, 1]]))
    term = squares([1, 1], [[1, 1], [1, 1]], matrix=scope.known.matrices[1], parts=np.arange(2))
    assert bound(scope, 2 + 2 * y, term) == 0


def test_a_residual_too_small_for_floats_is_not_absorbed_by_a_singular_matrix():
    term = squares([1, x], [[2**200, 2**200], [2**200, 2**200]])
    assert is_sos(2**200 * (1 + x) ** 2, term)
    assert not is_sos(2**200 * (1 + x) ** 2 + x * Fraction(1, 2**1100), term)


def test_matrices_of_several_sizes_and_kinds_are_each_checked():
    small, large = [[2.0, 1.0], [1.0, 1.0]], np.diag([1, 2, 3]).tolist()
    for wrong, holds_too in ((1, True), (-1, False)):
        parts = [([1, x], small), ([1, x, y], large), ([y], [[wrong]])]
        target = sum(form(*part) for part in parts)
        assert is_sos(target, *(squares(*part) for part in parts)) == holds_too
