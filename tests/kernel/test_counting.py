import itertools
import math
from fractions import Fraction

import pytest
from evidence import ONE, TINY, refused, scope_of
from hypothesis import given, settings, strategies as st

import sostools_py as sos
from sostools_py.expressions.relations import Pivot
from sostools_py.kernel.counting import all_minimizers, all_solutions, counted
from sostools_py.kernel.points import member, member_near
from sostools_py.kernel.scope import simplified
from sostools_py.kernel.theorem import Empty, Inhabited, LowerBound, Refused, proved
from sostools_py.kernel.uniqueness import only_minimizer

x, y, z = sos.variables("x y z")
ROOTS = st.lists(st.fractions(-(10**6), 10**6, max_denominator=100), min_size=1, max_size=3)


def solutions(*constraints):
    return sorted(all_solutions(scope_of(*constraints, box=True), ("x", "y")).points.tolist())


def minimizers(f, *constraints, q=ONE, variables=("x", "y")):
    return sorted(all_minimizers(scope_of(*constraints).region, (f, q), variables).points.tolist())


@settings(max_examples=15)
@given(ROOTS, ROOTS, st.integers(-3, 3), st.integers(1, 2))
def test_planted_solutions(first, second, shear, power):
    f = math.prod(x + shear * y - root for root in first) ** power * (1 + (x + shear * y) ** 2)
    g = math.prod(y - root for root in second)
    expected = sorted(
        [float(a - shear * b), float(b)] for a, b in itertools.product({*first}, {*second})
    )
    assert solutions(f + x * g == 0, g == 0) == expected


@pytest.mark.parametrize(
    ("constraint", "count"),
    [
        (x * y >= 2, 2),
        (x * y > 2, 0),
        (x * y >= 2 + TINY, 0),
        (x * y > 2 - TINY, 2),
        (x * y < 0, 2),
        (x != y, 2),
        (x + y + x * y == 2 + TINY, 0),
        (sos.psd([[x, y], [y, x]]), 2),
    ],
)
def test_constraints_are_decided_at_irrational_points(constraint, count):
    assert len(solutions(x**2 == 2, y**2 == 2, constraint)) == count


def test_what_counts_as_an_equation():
    assert solutions((x - 1) ** 2 + y**2 <= 0) == [[1, 0]]
    scope = scope_of(x == 2 * y, y**2 == 1, y**3 == 1)
    scope = simplified(scope, (), scope.known.equalities[:2], [Pivot("x", 2 * y, {0: Fraction(1)})])
    assert all_solutions(scope, ("x", "y")).points.tolist() == [[2, 1]]
    for constraints, cause in [
        ([x**2 + y**2 == 1], "infinitely"),
        ([x == 1, "0 <= y <= 1e-300"], "infinitely"),
        ([x == 1, y == z], "not listed"),
        ([x == 1, y == TINY], "extreme"),
        ([x == 1, y * TINY == 1], "extreme"),
        ([x**30 == 1, y**30 == 1], "more than"),
    ]:
        with refused(cause):
            solutions(*constraints)


def test_whether_there_is_a_solution():
    assert isinstance(counted(all_solutions(scope_of(x**2 == -TINY), ("x",))), Empty)
    point = counted(all_solutions(scope_of(3 * x == -1, y == 0), ("x", "y")))
    assert isinstance(point, Inhabited)
    assert abs(point.centre["x"] + Fraction(1, 3)) <= point.radii["x"] < 1e-15


def test_minimizers():
    wells = (x**2 - 1) ** 2 + y**2
    assert minimizers(wells) == [[-1, 0], [1, 0]]
    assert minimizers(wells + x / 10**40) == [[-1, 0]]
    assert minimizers(x * y, x**2 <= 1, y**2 <= 4, ONE >= 0) == [[-1, 2], [1, -2]]
    assert minimizers(x**2 + y**2, x >= 0, y >= 0) == [[0, 0]]
    assert minimizers(x, y**2 <= x**3) == [[0, 0]]  # it has no multipliers
    assert minimizers(3 * x + 4 * y, x**2 + y**2 == 25, 2 * x**2 + 2 * y**2 == 50) == [[-3, -4]]
    assert minimizers(x + y, sos.psd([[x, 1], [1, 4 * y]]), x <= 9) == [[0.5, 0.5]]
    assert minimizers(x**2 + 4, x >= 0, q=x, variables=("x",)) == [[2]]
    sphere = [x**2 + y**2 + z**2 == 14, x - 2 * y + z == 0]
    assert minimizers(x + 2 * y + 3 * z, *sphere, variables=("x", "y", "z")) == [[-1, -2, -3]]
    with refused("infinitely"):
        minimizers(x, x >= 0, y**2 <= 1)


def is_only(f, room, *constraints, centre=(0, 0), weights=(1, 1), **changes):
    """As if f >= f(centre) + the weighted squares - room had been proved."""
    scope, at = (
        changes.get("scope") or scope_of(*constraints),
        dict(zip("xy", map(Fraction, centre), strict=True)),
    )
    weights = dict(zip("xy", map(Fraction, weights), strict=False))
    bowl = sum(w * (sos.variables(v) - at[v]) ** 2 for v, w in weights.items())
    fields = {
        "region": scope.region,
        "numerator": f - bowl,
        "denominator": ONE,
        "bound": Fraction(f.subs(at).constant_term) - Fraction(room),
    }
    growth = proved(LowerBound, **fields | changes.get("growth", {}))
    try:
        return only_minimizer(
            scope, f, weights, growth, changes.get("point") or member(scope.region, at)
        )
    except Refused:
        return None


@given(st.floats(-8, -1), st.floats(1, 4))
def test_two_minimizers_in_the_box_are_never_one(exponent, reach):
    gap = Fraction(10**exponent)
    for f in (x**2 * (x - gap) ** 2 + y**2, (x - y) ** 2 + (x + y) ** 2 * (x + y - 2 * gap) ** 2):
        assert not is_only(f, (Fraction(reach) * gap) ** 2)
        assert not is_only(f, 9 * (Fraction(reach) * gap) ** 2, weights=(9, 9))
    assert is_only(x**2 * (x - gap) ** 2 + y**2, (gap / 100) ** 2)


def test_one_minimizer_with_constraints():
    small = Fraction(1, 10**8)
    assert is_only(x + y**2, small, x >= 0, 2 * x >= 0, x <= 1).radii["x"] == pytest.approx(1e-4)
    assert is_only(-x, small, (x + 1) ** 2 + y**2 <= 1)
    assert is_only(-x + y**2, small, x == 0) and is_only(x + y**2, small, x <= 0, x >= 0)
    assert not is_only(-x + y**2, small, x >= 0)
    assert not is_only(x**2 + y**2, small, x >= 0)
    assert not is_only(x + y**2, small, x + y**2 >= 0)  # the whole edge is optimal
    assert not is_only(x + y**2, small, x >= 0, x + y**2 >= 0)
    assert not is_only(y**2 - x**2, small, x**2 <= small / 4)
    for constraint in (x > -1, x != 1, sos.psd([[1, x], [x, 1]]), z >= -1):
        assert not is_only(
            x**2 + y**2,
            small,
            constraint,
            point=proved(Inhabited, region=None, centre={"x": 0, "y": 0}, radii={}),
        )


def test_the_premises_of_uniqueness():
    f, small = x**2 + y**2, Fraction(1, 10**8)
    for constraint in (x > -1, x != 1, sos.psd([[1, x], [x, 1]])):
        assert not is_only(f, small, constraint)
    for growth in ({"region": scope_of().region}, {"numerator": f}, {"denominator": 2 * ONE}):
        assert not is_only(f, small, growth=growth)
    assert not is_only(f, small, weights=(1, 0)) and not is_only(f, small, weights=(1,))
    scope = scope_of(y == 3 * x + 1)
    scope = simplified(scope, (), scope.known.equalities, [Pivot("y", 3 * x + 1, {0: Fraction(1)})])
    assert is_only(x**2, small, centre=(0, 1), weights=(1,), scope=scope).radii[
        "y"
    ] == pytest.approx(3e-4)
    at = {"x": Fraction(0), "y": 1 + Fraction(1, 100)}
    point = member_near(scope.region, at, {"y": Fraction(1, 25)}, scope.region.equalities)
    found = is_only(x**2 - y, 0, centre=at.values(), weights=(1,), scope=scope, point=point)
    assert (found.radii["x"], found.radii["y"]) == pytest.approx((0.2, 0.61))
    found = is_only(x**2 - y**2, 0, centre=at.values(), weights=(1,), scope=scope, point=point)
    assert found.radii["x"] ** 2 == pytest.approx(1.05**2 - 1.01**2)


def test_quotients_are_compared_as_quotients():
    region = scope_of(x * (x - 1) == 0).region
    assert all_minimizers(region, (1 + x, 1 + 3 * x), ("x",)).points.tolist() == [[1]]


def test_an_eliminated_variable_must_be_linear_in_confined_ones():
    scope = scope_of(y == x**2)
    scope = simplified(scope, (), scope.known.equalities, [Pivot("y", x**2, {0: Fraction(1)})])
    assert not is_only(x**2, Fraction(1, 10**8), weights=(1,), scope=scope)


def test_uniqueness_away_from_the_origin():
    scope, small = scope_of(y == 7 - 3 * x), Fraction(1, 10**8)
    scope = simplified(scope, (), scope.known.equalities, [Pivot("y", 7 - 3 * x, {0: Fraction(1)})])
    found = is_only((x - 2) ** 2, small, centre=(2, 1), weights=(1,), scope=scope)
    assert found.radii["y"] == pytest.approx(3e-4)


def test_a_steeper_bowl_confines_more_tightly():
    assert is_only(x**2 + y**2, 1, weights=(100, 0.25)).radii == pytest.approx({"x": 0.1, "y": 2})
