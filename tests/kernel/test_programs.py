from fractions import Fraction
from types import FunctionType

import pytest
from evidence import ONE, TINY, integers, refused, squares
from hypothesis import given, strategies as st

import sostools_py as sos
from sostools_py.expressions.identity import Identity, SOSMultiplier
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.identities import Evidence
from sostools_py.kernel.points import member
from sostools_py.kernel.programs import (
    cost_bound,
    feasible,
    improving,
    infeasible,
    not_sum_of_squares,
    unbounded,
    whole_basis,
)
from sostools_py.kernel.theorem import Refused

x, y, v1, v2 = sos.variables("x y v1 v2")
NOTHING = Evidence()


def conditions(build):
    prog = sos.Program()
    a, b = prog.scalar(), prog.scalar()
    build(prog, a, b)
    return prog._model().identities, a, b


def sos_condition(p, **options):
    return conditions(
        lambda prog, a, b: prog.add_sos(p(a) if isinstance(p, FunctionType) else p, **options)
    )[0]


def is_infeasible(listed, *steps):
    try:
        return bool(infeasible(listed, {}, [[L + 0 * ONE for L in step] for step in steps]))
    except Refused:
        return False


@given(st.integers(1, 10**30), st.integers(-1, 1), st.integers(-1, 1))
def test_decisions_that_are_off_by_one_unit(unit, first, second):
    listed, _, _ = conditions(lambda prog, a, b: prog.add([a == 3, b >= 2]))
    values = integers([unit, 3 * unit + first, 2 * unit + second])
    if first == 0 and second >= 0:
        assert feasible(listed, values, {}, [NOTHING] * 2).decisions == tuple(values)
    else:
        with refused():
            feasible(listed, values, {}, [NOTHING] * 2)


def test_each_condition_has_its_own_residual_and_its_own_set():
    listed, _, _ = conditions(
        lambda prog, a, b: (prog.add_sos(1 + a * x + x**2), prog.add_sos(b * x, on=x >= 0))
    )
    plain, linear = (
        Evidence([squares([1, x], [[1.0, 0], [0, 1.0]])]),
        Evidence([squares([1], [[1]], x)]),
    )
    assert feasible(listed, integers([10, 1, 10]), {}, [plain, linear])
    for values, evidence in [
        ([10, 1, 11], [plain, linear]),
        ([10, 30, 10], [plain, linear]),
        ([10, 10, 10], [Evidence([*plain.squares, *linear.squares]), linear]),
        ([-10, -1, -10], [plain, linear]),
        ([0, 0, 0], [plain, linear]),
    ]:
        with refused():
            feasible(listed, integers(values), {}, evidence)


def test_an_equation_takes_no_squares():
    listed, _, _ = conditions(lambda prog, a, b: prog.add(a * x**2 == 0))
    with refused("exact"):
        feasible(listed, integers([1, 1, 0]), {}, [Evidence([squares([x], [[1]])])])


def test_directions():
    listed, a, b = conditions(lambda prog, a, b: prog.add([a >= 5, a - b == 7]))
    start = feasible(listed, integers([1, 7, 0]), {}, [NOTHING] * 2)
    direction = improving(listed, 100 - TINY * b, integers([1, 1, 1]), {}, [NOTHING] * 2)
    assert unbounded(start, direction).cost == 100 - TINY * b
    for cost, values in [
        (a - b - 1, [1, 1, 1]),
        (b, [1, -1, -1]),
        (b, [-1, -1, -1]),
        (-b, [1, 8, 1]),
        (-b * x, [1, 1, 1]),
        (-b, [0, 1, 1]),
    ]:
        with refused():
            improving(listed, cost, integers(values), {}, [NOTHING] * 2)
    with refused("different"):
        unbounded(feasible(listed[:1], integers([1, 5, 0]), {}, [NOTHING]), direction)


@given(st.integers(2, 10**20), st.integers(-1, 1), st.integers(-1, 1))
def test_a_functional_that_is_off_by_one_unit(place, gap, error):
    """The moments of the point x = place, where (x - place)^2 + gap has the value gap."""
    functional = 1 + place * x + (place**2 + error) * x**2
    expected = error == 0 and gap < 0
    assert is_infeasible(sos_condition((x - place) ** 2 + gap), [functional]) == expected


def test_functionals_must_not_see_the_decisions():
    listed, a, _ = conditions(lambda prog, a, b: prog.add([a / 3 == 1, a >= 3 + TINY]))
    assert is_infeasible(listed, [-3, 1])
    assert is_infeasible(listed, [-Fraction(3, 7), Fraction(1, 7)])
    assert not any(
        is_infeasible(listed, step) for step in ([-3 - TINY, 1], [3, -1], [0, 1], [0, 0])
    )
    with refused("decisions"):
        infeasible(listed, {}, [[-3 * ONE, a]])
    with refused("scale"):
        infeasible(sos_condition(x**2 - 1), {"x": (Fraction(0), Fraction(0))}, [[ONE]])


def test_sets():
    on_ray = sos_condition(x - 1, on=[x >= 0], degree=2)
    assert is_infeasible(on_ray, [1]) and not is_infeasible(on_ray, [1 - x + x**2])
    on_points = sos_condition(x, on=[x**2 == 1], degree=2)
    assert is_infeasible(on_points, [1 - x + x**2]) and not is_infeasible(
        on_points, [1 - x + 2 * x**2]
    )
    on_matrix = sos_condition(x - 5, on=[sos.psd([[x / 3, ONE / 2], [ONE / 2, 1]])], degree=2)
    for place, expected in ((Fraction(3, 4), True), (Fraction(3, 4) - TINY, False)):
        assert is_infeasible(on_matrix, [1 + place * x + place**2 * x**2]) == expected
    matrix = sos_condition([[x, 2], [2, x]], on=[x == 1])
    at_one = (v1**2 - v1 * v2 + v2**2) * (1 + x + x**2)
    assert is_infeasible(matrix, [at_one]) and not is_infeasible(matrix, [v1**2 - v1 * v2 + v2**2])
    with refused("origin"):
        infeasible(matrix, {"v1": (Fraction(1), Fraction(1))}, [[at_one]])


def test_faces():
    """Neither has a separating functional, but each has one on a face."""
    listed = sos_condition(lambda a: x**2 + y + a * (1 + 0 * y) + 0 * y**2 + x * y)
    assert not is_infeasible(listed, [0])
    tilted = sos_condition(lambda a: (x - y) ** 2 + x + a)
    top, last = x**2 + x * y + y**2, -x - y
    assert is_infeasible(tilted, [top], [last])
    assert not is_infeasible(tilted, [last]) and not is_infeasible(tilted, [top], [-x])
    assert not is_infeasible(sos_condition(lambda a: x**2 + y**2 + x + a), [top], [last])
    assert not is_infeasible(sos_condition(lambda a: (x - y) ** 2 + x - y + a), [top], [last])
    hidden = sos_condition(lambda a: x**2 * y**2 + x + a)
    assert is_infeasible(hidden, [x**2], [-x]) and not is_infeasible(hidden, [-x])
    assert not is_infeasible(sos_condition(lambda a: x**2 * y**2 + x * y + a), [x**2], [-x * y])
    twice = sos_condition(lambda a: (x - y) ** 2 + (v1 - v2) ** 2 + x + v1 + a)
    steps = [top], [v1**2 + v1 * v2 + v2**2]
    assert is_infeasible(twice, *steps, [last - v1 - v2]) and not is_infeasible(
        twice, steps[0], [last - v1 - v2]
    )


@pytest.mark.parametrize(
    ("p", "expected"),
    [
        (x**4 + y**2 + 1, [1, x, y, x**2, x * y]),
        (x**4 + x**2 * y + y**4, [x**2, x * y, y**2]),
        (x**5 + y**2, [x, y, x**2, x * y]),
        (0 * x, []),
    ],
)
def test_every_monomial_that_a_square_may_have(p, expected):
    rows = whole_basis(SOSMultiplier((), ("x", "y"), None), p.terms.monomials, ())
    assert [sos.Polynomial.from_monomials(row[None], integers([1])) for row in rows] == expected


def test_only_a_lone_sum_of_squares_limits_its_own_degree():
    region, free = SemialgebraicSet.of([x >= 0, x**2 == 1]), SOSMultiplier((), ("x",), None)
    ideal = sos_condition(x, on=[x**2 == 1])[0].ideal
    matrix = sos.psd([[x, 0], [0, 1]]).matrix
    for slots in [
        ((free, SOSMultiplier((x,), ("x",), 1)), ()),
        ((free,), ideal),
        ((SOSMultiplier((x,), ("x",), None),), ()),
        ((SOSMultiplier((), ("x",), None, matrix),), ()),
    ]:
        with refused("no degree"):
            infeasible([Identity(x, region, *slots)], {}, [[-x]])


def test_reasons_for_not_being_a_sum_of_squares():
    p = x**2 - 1
    point, program = (
        member(SemialgebraicSet.of(p < 0), {"x": 0}),
        infeasible(sos_condition(p), {}, [[ONE]]),
    )
    assert (
        not_sum_of_squares(p, point)
        and not_sum_of_squares(p, program)
        and not_sum_of_squares(x**3, None)
    )
    low = Identity(x**2, SemialgebraicSet(), (SOSMultiplier((), ("x",), 0),))
    narrow = Identity(x**2, SemialgebraicSet(), (SOSMultiplier((), ("y",), None),))
    linear = Identity(x**2, SemialgebraicSet(), (SOSMultiplier((), ("x",), None),), vector=("v1",))
    for reason in (
        None,
        point,
        program,
        member(SemialgebraicSet.of(x**2 <= 0), {"x": 0}),
        *(infeasible([one], {}, [[-(x**2)]]) for one in (low, narrow, linear)),
        infeasible([*sos_condition(x**2), *sos_condition(p)], {}, [[0 * ONE, ONE]]),
    ):
        with refused("another"):
            not_sum_of_squares(x**2, reason)


def test_a_functional_with_one_decision_among_numbers():
    listed, a, _ = conditions(lambda prog, a, b: prog.add([a == 1, a >= 3]))
    with refused("decisions"):
        infeasible(listed, {}, [[-ONE, 1 + a]])


def test_a_face_keeps_what_the_functional_does_not_see():
    """L(x^2) = 1 removes x from the basis, and leaves y, whose square is needed."""
    listed = sos_condition(lambda a: x**2 * y**2 + (y - 1) ** 2 + a)
    assert not is_infeasible(listed, [x**2], [y])
    listed, _, _ = conditions(lambda prog, a, b: (prog.add_sos(a * x**2 + y**2), prog.add(a == 0)))
    assert not is_infeasible(listed, [x**2, -1], [-(y**2), 0])


def test_a_bound_on_the_cost_is_read_off_the_functional():
    listed, a, b = conditions(lambda prog, a, b: prog.add_sos(x**2 - 2 * x + a))
    assert cost_bound(listed, a, {}, [[1 + x + x**2]]).bound == 1
    assert cost_bound(listed, 2 * a + 5, {}, [[2 + 2 * x + 3 * x**2]]).bound == 6
    with refused("negative on a square"):
        cost_bound(listed, a, {}, [[1 + x + (1 - TINY) * x**2]])
    for cost in (-a, 2 * a, a + TINY * b, ONE):
        with refused("add up"):
            cost_bound(listed, cost, {}, [[1 + x + x**2]])
    with refused("not linear"):
        cost_bound(listed, a * x, {}, [[1 + x + x**2]])
    with refused("no functional"):
        cost_bound(listed, a, {}, [])
    for first in (x**2, ONE):  # neither is zero on the target, so neither shows a face
        with refused("not zero"):
            cost_bound(listed, a, {}, [[first], [1 + 5 * x]])


def test_a_bound_on_the_cost_holds_at_every_corner():
    listed, a, _ = conditions(lambda prog, a, b: prog.add(a >= sos.sqrt(2)))
    assert 2 - Fraction(1, 10**12) < cost_bound(listed, a, {}, [[ONE]]).bound ** 2 < 2
