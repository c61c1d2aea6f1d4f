import math
from fractions import Fraction

import numpy as np
import pytest
import sympy
from truth import MOTZKIN, assert_exact, assert_numerical, coercive_polynomial

import sostools_py as sos
from sostools_py.sdp.interior import method

x, y, z = sos.variables("x y z")


def lower_bound(p, **options):
    prog = sos.Program()
    gamma = prog.scalar("gamma")
    constraint = prog.add_sos(p - gamma, **options)
    prog.maximize(gamma)
    return prog, constraint


def test_bound_on_a_disc_with_certificate_and_moments():
    prog, constraint = lower_bound(x + y, on=[x**2 + y**2 <= 1])
    solution = prog.solve()
    assert solution.status == "optimal"
    assert solution.value == solution["gamma"] == pytest.approx(-(2**0.5), abs=1e-7)
    assert_numerical(solution.certificate(constraint))
    moments = solution.moments(constraint)
    assert moments[[1, x, x * y]] == pytest.approx([1, -(0.5**0.5), 0.5], abs=1e-5)
    assert moments.localizing_matrix(1 - x**2 - y**2) == pytest.approx(0, abs=1e-6)
    assert moments.ranks() == [1, 1]
    assert moments.atoms()[0] == pytest.approx(-(0.5**0.5), abs=1e-4)
    total = sum(math.prod(g) * (b @ q @ b) for g, b, q in solution.gram(constraint))
    assert (total - (x + y - solution.value)).largest_coefficient() < 1e-10


@pytest.mark.parametrize(
    "make",
    [
        lambda s, t: s * x**2 - y**2,
        lambda s, t: s * x * y * z**4 - x**2 + t,
        lambda s, t: (s * x**2 - 1) * y**2 + t,
        lambda s, t: sos.polynomial(MOTZKIN) + t,
        lambda s, t: x**3 + s * x**2 + t,
        lambda s, t: -1,
    ],
)
def test_infeasible_programs(make):
    prog = sos.Program()
    prog.add_sos(make(prog.scalar(), prog.scalar()))
    solution = prog.solve()
    assert solution.status == "infeasible"
    with pytest.raises(sos.NoSolutionError, match="infeasible"):
        solution[x]


def test_trivial_programs_need_no_solver(monkeypatch):
    monkeypatch.setattr(method, "follow_path", None)
    assert sos.Program().solve().status == "optimal"
    for text, status in [
        ("0", "sos"),
        ("3", "sos"),
        ("-1", "not_sos"),
        ("x + 1", "not_sos"),
        ("x*y", "not_sos"),
    ]:
        assert sos.decompose(text).status == status
    prog = sos.Program()
    a, _unused = prog.scalar(), prog.scalar()
    prog.add_sos(a * x**3)
    assert prog.solve()[a] == 0


def test_an_unused_decision_in_the_objective_is_unbounded():
    prog = sos.Program()
    prog.add_sos(x**2 + prog.scalar())
    prog.minimize(prog.scalar())
    solution = prog.solve()
    assert (solution.status, solution.value) == ("unbounded", -math.inf)


def test_default_multipliers_reach_the_targets_degree():
    prog, _ = lower_bound(1.1 - x**2, on=[x >= -1, x <= 1])
    assert prog.solve().value == pytest.approx(0.1, abs=1e-7)


def test_no_newton_pruning_next_to_multipliers():
    prog, _ = lower_bound(x * y, on=[x**2 + y**2 <= 2])
    assert prog.solve().value == pytest.approx(-1, abs=1e-7)


def test_convex_concave_interpolation():
    prog = sos.Program()
    p = prog.polynomial([y], 3)
    prog.add([p.subs({y: k}) == k**3 for k in (-2, -1, 1, 2)])
    prog.add_sos([[p.diff(y, 2)]], on=[y >= 0])
    prog.add_sos([[-p.diff(y, 2)]], on=[y <= 0])
    assert (prog.solve()[p] - y**3).largest_coefficient() < 1e-9
    assert prog.solve(exact=True)[p] == y**3


def test_matrix_constraint_gives_the_least_eigenvalue():
    matrix = np.array([[2 + x, x**2], [x**2, 1 - x * 0.5]])
    prog = sos.Program()
    t = prog.scalar()
    constraint = prog.add_sos(matrix - t * np.eye(2), on="-1 <= x <= 1")
    prog.maximize(t)
    grid = sos.polynomial(matrix).evaluate(np.linspace(-1, 1, 2001))
    solution = prog.solve()
    assert solution.value == pytest.approx(np.linalg.eigvalsh(grid).min(), abs=1e-6)
    assert_numerical(solution.certificate(constraint))


def test_sos_unknowns():
    prog = sos.Program()
    s, matrix = prog.sos_polynomial([x], 4), prog.sos_matrix([x], 2, 2)
    prog.add([s.subs({x: 0}) == 1, matrix[0, 1] == x, matrix[0, 0] == matrix[1, 1]])
    prog.minimize(s.integrate({x: (-1, 1)}) + matrix[0, 0].integrate({x: (-1, 1)}))
    solution = prog.solve()
    # Legendre's Christoffel function at 0 is 8/9; the best a + b x^2 >= |x| gives 2/sqrt(3).
    assert solution.value == pytest.approx(8 / 9 + 2 / 3**0.5, abs=1e-6)
    assert_numerical(solution.certificate(s))


def test_lyapunov_function_with_forced_zeros():
    prog = sos.Program()
    v = prog.polynomial([x, y], 4)
    prog.add(v.subs({x: 0, y: 0}) == 0)
    constraints = [
        prog.add_sos(v - x**2 - y**2),
        prog.add_sos(-v.gradient([x, y]) @ np.array([-x + y - x**3, -x - y**3])),
    ]
    solution = prog.solve(exact=True)
    assert solution.is_exact
    for constraint in constraints:
        assert_exact(solution.certificate(constraint))


@pytest.mark.parametrize("limit", [100, 10_000])
def test_unscaled_input(limit):
    f = coercive_polynomial(np.random.default_rng(limit), 3, 6, limit)
    solution = lower_bound(f)[0].solve()
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(sos.minimize(f).upper_bound, rel=2e-6)


def test_a_distant_set():
    prog, constraint = lower_bound((x - 1000) ** 4 - (x - 1000) ** 2, on="999 <= x <= 1001")
    solution = prog.solve()
    assert solution.value == pytest.approx(-0.25, abs=1e-6)
    assert solution.certificate(constraint).verify()


def test_exact_optimum_is_within_the_tolerance():
    prog, constraint = lower_bound(x**4 - 3 * x**2 + x * y + y**2)
    solution = prog.solve(exact=True)
    assert isinstance(solution.value, Fraction)
    assert 0 <= -((13 / 8) ** 2) - solution.value <= 1e-6 * 2.65
    assert_exact(solution.certificate(constraint))


@pytest.mark.parametrize(
    ("build", "value"),
    [
        (lambda prog: prog.quadratic_module([x >= 0, y >= 0, x + y <= 1], 2), None),
        (lambda prog: prog.preordering([x >= 0, y >= 0, x + y <= 1], 2), 0),
        (lambda prog: prog.preordering([x >= 0, y >= 0, x + y <= 1], 2, max_length=1), None),
        (lambda prog: prog.handelman([x, y, 1 - x - y], 2), 0),
        (lambda prog: prog.handelman([x, y], 2, krivine=True), 0),
        (lambda prog: prog.ideal_element([x - 2, y - 3], 2), 6),
    ],
)
def test_cone_builders(build, value):
    prog = sos.Program()
    gamma, element = prog.scalar(), build(prog)
    prog.add(x * y - gamma == element)
    prog.maximize(gamma)
    solution = prog.solve()
    if value is None:
        assert solution.status == "infeasible"
    else:
        assert solution.value == pytest.approx(value, abs=1e-6)
        assert_numerical(solution.certificate(element))


def test_text_and_sympy_name_decisions():
    prog = sos.Program()
    prog.scalar("gamma")
    prog.add_sos("x^2 - 2x - gamma")
    prog.add(sympy.Symbol("gamma") <= 5)
    prog.maximize("gamma")
    assert prog.solve().value == pytest.approx(-1, abs=1e-7)


def test_interrupt_and_time_limit_leave_the_program_usable(monkeypatch):
    prog, _ = lower_bound(x**4 - 2 * x**2 + x)
    assert prog.solve(time_limit=0).status == "unknown"
    with monkeypatch.context() as patch:
        patch.setattr(method.HKM, "linearize", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        with pytest.raises(KeyboardInterrupt):
            prog.solve()
    assert prog.solve().status == "optimal"


def test_a_wrong_answer_from_the_solver_is_mended(monkeypatch):
    from dataclasses import replace

    from sostools_py.sdp.presolve import Presolved

    restore = Presolved.restore

    def corrupt(self, solution):
        restored = restore(self, solution)
        return replace(restored, free=restored.free + 1e-6)

    monkeypatch.setattr(Presolved, "restore", corrupt)
    solution = lower_bound(x**4 - x)[0].solve()
    assert -0.75 / 4 ** (1 / 3) - 1e-6 <= solution.value <= -0.75 / 4 ** (1 / 3)


def test_bad_programs():
    prog, other = sos.Program(), sos.Program()
    a, b, foreign = prog.scalar("a"), prog.scalar("b"), other.scalar()
    cases = [
        (lambda: (a + x**2) ** 2, r"\(a\)\*\(a\).*bisection.*alternation"),
        (lambda: (a * x) * (b + 1), r"\(a\*x\)\*\(b\)"),
        (lambda: x / a, "division"),
        (lambda: (x**2).subs({x: a}), "not affine"),
        (lambda: prog.add_sos("a*b"), "not affine"),
        (lambda: a + foreign, "another program"),
        (lambda: prog.add_sos(x**2 + foreign), "another program"),
        (lambda: prog.solve()[foreign], "another program"),
        (lambda: prog.solve().certificate(other.add(foreign >= 0)), "another program"),
        (lambda: prog.add_sos(x, on=[x >= a]), "bisection"),
        (lambda: prog.add_sos(x, on=["x >= a"]), "bisection"),
        (lambda: prog.add_sos(x, on=[x]), "not a constraint"),
        (lambda: prog.add_sos([[a, x], [0, b]]), "not symmetric"),
        (lambda: prog.add_sos(x**4, on=[x >= 0], degree=2), "below"),
        (lambda: prog.add(a * x >= 0), "add_sos"),
        (lambda: prog.add(a > 0), "strict"),
        (lambda: prog.maximize(a * x), "objective"),
        (lambda: prog.sos_polynomial([x], 3), "even"),
        (lambda: prog.scalar("a"), "already"),
        (lambda: prog.solve(time_limit=-1), "time_limit"),
        (lambda: sos.minimize(a * x), "decision"),
    ]
    for make, cause in cases:
        with pytest.raises(sos.SOSError, match=cause):
            make()


@pytest.mark.parametrize("digits", [11, 13, 20])
def test_nearly_dependent_equations_give_no_false_verdict(digits):
    prog, almost = sos.Program(), 1 + Fraction(1, 10**digits)
    a, b = prog.scalar(), prog.scalar()
    prog.add([a + b == 1, a + almost * b <= 2])
    prog.maximize(b)
    assert prog.solve().status in ("optimal", "unknown")
    prog.add(a + almost * b == 2)
    assert prog.solve().status in ("optimal", "unknown")


@pytest.mark.parametrize(
    "text", ["(y - x^2)^2 - 1e-10 x^2 + 1e-22 x^4", "(x - y)^2 + 1e-9 x", "(x - y)^2 - 1e-12 y^2"]
)
def test_a_leak_within_rounding_error_is_not_optimal(text):
    solution = lower_bound(sos.polynomial(text))[0].solve()
    assert solution.status != "optimal" or solution.value <= -24.99


def test_exact_values_for_a_program_that_doubles_cannot_solve():
    prog, big = sos.Program(), 10**12
    a, b = prog.vector(2)
    prog.add_sos(Fraction(10**8 + 1, 5 * 10**7) * a + 5 + x, on=[x >= 0])
    prog.add(5 * a + Fraction(1000001, 500000) * b >= Fraction(3, 10**16))
    prog.add(
        [b * Fraction(big + 1, big) >= 1, a * (2 + Fraction(1, 10**16)) >= -1 - Fraction(1, 10**14)]
    )
    prog.add_sos(
        5 * big * a + Fraction(10 * big + 1, 500) * b - 3 - Fraction(1, 10**14) + x, on=[x >= 0]
    )
    solution = prog.solve(exact=True)
    assert solution.is_exact and solution[b] * Fraction(big + 1, big) >= 1
