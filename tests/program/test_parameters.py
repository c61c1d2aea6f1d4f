"""A program with parameters answers as a fresh one that is written with their values."""

import gc
import math
import multiprocessing
import pickle
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
import sympy

import sostools_py as sos

x, y = sos.variables("x y")
VALUES = [0, 0, 1, -1, 2, Fraction(1, 3), 0.1, 1e6, 1e-6, math.pi, -2.5]


def everything(program, a, b, c):
    """Parameters wherever a polynomial may stand."""
    t, u = program.scalar(lower=-a * b, upper=7 + c**2), program.scalar("u")
    p = program.polynomial(basis=[a * x, x**2 + b, y])
    program.add_sos(a * x**4 + b * c * t * y**2 + (a - b) ** 2 * x * y + p - t)
    program.add_sos(a * x**3 + x - u, on=[b * x**2 <= c, c * y >= a * x, b * y**2 == a], products=2)
    program.add_sos(x * y - t, on=[a * x >= 0, b * x >= 0, c * x**2 > a], sparsity="correlative")
    program.add_sos([[a * x**2 + t, b], [b, 1]], on=[sos.psd([[c, a * y], [a * y, 1]])])
    program.add_sos(c * x**4 + a * y**2 + u, on=[x**2 <= 1], cone="sdsos")
    program.add([a * t + b * u <= c, a * p == b * u * x, sos.psd([[t, a * u], [a * u, c]])])
    program.add(t >= 0)
    both = [x, y]
    program.quadratic_module([a * x**2 <= b], 4, both)
    program.preordering([a * x >= 0, b * x >= 0, y >= c], 2, both)
    program.ideal_element([a * x**2 == c * y], 2, both)
    program.handelman([a * x >= b, y >= 0], 2, both, krivine=True)
    program.maximize(a * b * t + c * u + a)


def described(identity):
    def text(p):
        entries = [] if p is None else np.ravel(p)
        return [(repr(e.to_exact()), e.degree, e.terms.denominator) for e in entries]

    squares = [
        ([*map(text, s.factors)], s.variables, s.half_degree, text(s.matrix))
        for s in identity.squares
    ]
    ideal = [(text(t.generator), t.variables, t.degree) for t in identity.ideal]
    region = [*map(text, identity.region.polynomials())]
    shape = identity.vector, identity.cone, identity.sparsity
    return text(identity.target), squares, ideal, region, shape


def pair(write, names="abc"):
    """The program with parameters, and a function that writes it afresh."""
    program = sos.Program()
    made = write(program, *map(program.parameter, names))

    def fresh(*values):
        other = sos.Program()
        write(other, *map(sos.polynomial, values))
        return other

    return program, fresh, made


def test_each_instance_is_posed_as_a_fresh_program():
    random, (program, fresh, _) = np.random.default_rng(0), pair(everything)
    for _ in range(25):
        values = [VALUES[k] for k in random.integers(len(VALUES), size=3)]
        found = program._instance(dict(zip("abc", values, strict=True)))._model()
        wanted = fresh(*values)._model()
        assert [*map(described, found.identities)] == [*map(described, wanted.identities)]
        assert repr(found.objective) == repr(wanted.objective)
        assert len(found.approximations) == len(wanted.approximations)


def bound(program, a, b):
    t = program.scalar()
    handle = program.add_sos(a * x**4 + x**2 - 2 * x - t, on=[b * x**2 <= 1])
    program.maximize(t)
    return t, handle


def fit(program, a, b):
    u, v = program.scalar(), program.scalar()
    program.add(sos.norm([u - a, b * v]) <= 2 + a)
    program.minimize(b * sos.sum_squares([u, v - 1]) + sos.norm([a * u - 1, v], 1) + a)


def wave(program, a, b):
    t = program.scalar()
    program.add_sos(sos.sin(a * x) + x / (1 + b) - t, on=[x >= 0, x <= sos.sqrt(4 + 5 * b)])
    program.add(t <= sos.sqrt(a))
    program.maximize(sos.sqrt(1 + a) * t)


@pytest.mark.parametrize(
    ("write", "cases"),
    [
        (bound, [(0, 0), (-1, 0), (2, 0), (-1, 1), (1e6, 1e-6), (0, 1e6), (2, 0)]),
        (fit, [(1, 2), (0, 0), (0.5, 0), (-3, 1)]),
        (wave, [(0, 0), (0.25, 1)]),
    ],
)
def test_each_answer_is_that_of_a_fresh_program(write, cases):
    program, fresh, _ = pair(write, "ab")
    for a, b in cases:
        found, wanted = program.solve(parameters={"a": a, "b": b}), fresh(a, b).solve()
        assert (found.status, found.value) == (wanted.status, wanted.value)
        assert found.status in ("optimal", "infeasible", "bound")
        assert found.blocks == wanted.blocks


def test_a_solution_keeps_its_values_and_takes_the_handles():
    program = sos.Program()
    rho, t = program.parameter("rho"), program.scalar("t")
    square = program.quadratic_module([x**2 <= rho**2], 2)
    equation, limit = program.add(square == x - t), program.add("rho * t <= -2")
    program.maximize(sympy.Symbol("t") + sympy.Symbol("rho"))
    first, second = (program.solve(parameters={rho: value}) for value in (2, 0.5))
    assert (first.parameters, second.parameters) == ({"rho": 2}, {"rho": 0.5})
    assert first[t] == pytest.approx(-2) and second["rho * t"] == pytest.approx(-2)
    assert first[rho * x] == 2 * x and second[sos.sin(rho)] == pytest.approx(math.sin(0.5))
    assert first[rho * sos.norm([t, rho])] == pytest.approx(2 * 8**0.5)
    assert second.dual(limit) == pytest.approx(2) and first.certificate(square).verify()
    assert first.moments(equation)[x] / first.moments(equation)[1] == pytest.approx(-2, abs=1e-3)
    below, above = second.bounds()
    assert below <= -3.5 <= above < below + 1e-5


def test_a_float_stands_for_its_shortest_decimal():
    program = sos.Program()
    a, t = program.parameter("a"), program.scalar()
    program.add(t == 3 * a**2)
    for value in (0.1, 1 / 3, np.float64(0.7), "1/3", sympy.Rational(2, 7)):
        solution = program.solve(parameters={a: value}, exact=True)
        assert solution[t] == 3 * Fraction(str(value)) ** 2


def test_a_parameter_may_have_the_name_of_a_matrix_constraints_vector():
    program = sos.Program()
    v1, a, t = program.parameter("v1"), program.parameter("a"), program.scalar()
    program.add(sos.psd([[t, a], [a, 1]]))
    program.add_sos([[t + x**2, 2 * a], [2 * a, 1]])
    program.minimize(t + v1)
    assert program.solve(parameters={v1: 0, a: 1}).value == pytest.approx(4)


def test_a_bilinear_program_takes_parameters():
    program = sos.BilinearProgram()
    total, u, v = program.parameter("total"), program.scalar(lower=0), program.scalar(lower=0)
    program.add(u + v <= total)
    program.maximize(total * program.product(u, v))
    solution = program.solve(parameters={total: 4}, start={u: total / 4})
    assert solution.status == "bound" and solution.value == pytest.approx(16, rel=1e-4)
    with pytest.raises(sos.InputError, match="a factor holds a parameter"):
        program.product(total * u, v)


def test_bisection_searches_over_the_parameter_without_a_value():
    program = sos.Program()
    level, radius = program.parameter("level"), program.parameter("radius")
    program.add_sos(radius - x, on=[x**2 <= level])
    search = sos.bisection(program, 1, 20, 1e-2, parameters={radius: 3})
    assert 8.9 <= search.value <= 9 and search.result[level] == search.value
    for fixed, free in ((None, "level, radius"), ({level: 1, radius: 1}, "none")):
        with pytest.raises(sos.InputError, match=f"has {free} without a value"):
            sos.bisection(program, 1, 20, parameters=fixed)


def test_an_instance_is_exported(tmp_path):
    program, fresh, _ = pair(bound, "ab")
    values = {"a": 2, "b": 0}
    problem = program.to_picos(parameters=values)
    problem.solve(solver="cvxopt")
    assert problem.value == pytest.approx(-0.625, abs=1e-6)
    for write in (sos.write_sdpa, sos.write_sedumi):
        with pytest.raises(sos.InputError, match="no value is given for the parameters a, b"):
            write(program, tmp_path / "none")
    sos.write_sdpa(program, tmp_path / "own", parameters=values)
    sos.write_sdpa(fresh(2, 0), tmp_path / "fresh")
    assert (tmp_path / "own").read_text() == (tmp_path / "fresh").read_text()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (None, "no value is given for the parameters a, b"),
        ({"a": 1}, "no value is given for the parameter b"),
        ({"a": 1, "b": 1, "c": 1}, "c is not a parameter of this program, which has a, b"),
        ({"a": 1, "b": 1, x + 1: 1}, "is not a parameter"),
        ({"a": 1, "b": 1, sympy.Symbol("a"): 1}, "a is given twice"),
        ({sos.Program().parameter("a"): 1, "b": 1}, "another program"),
        ([1, 2], "takes a dictionary"),
        *(
            ({"a": 1, "b": bad}, "b needs one finite number")
            for bad in (math.nan, math.inf, None, 1j, [1, 2], x, sos.pi, "z")
        ),
    ],
)
def test_bad_values_are_refused(given, message):
    with pytest.raises(sos.InputError, match=message):
        pair(bound, "ab")[0].solve(parameters=given)


def test_a_parameter_is_never_a_variable():
    program, other, plain = sos.Program(), sos.Program(), sos.Program()
    rho, t = program.parameter("rho"), program.scalar("t")
    other.parameter("rho")
    assert sos.hessian(rho * x**2).tolist() == [[2 * rho]]
    assert (rho * x**2 + t * x**2 + rho).coefficient(x**2) == rho + t
    program.add_sos(x**2 + t)
    solution = program.solve(parameters={rho: 1})
    measure = sos.MomentProblem().measure([x])
    calls = [
        lambda: other.add_sos(rho * x**2),
        lambda: other.add_sos(x, on=[x >= rho]),
        lambda: plain.add_sos(rho * x**2),
        lambda: plain.add_sos(x, on=[x >= rho]),
        lambda: plain.add_sos(sos.sin(rho * x), on=[x**2 <= 1]),
        lambda: plain.add_sos(x, on=[sos.sin(rho * x) >= 0]),
        lambda: plain.add(plain.scalar() == rho),
        lambda: plain.quadratic_module([x >= rho], 2),
        lambda: plain.polynomial([rho], 2),
        lambda: plain.solve()[rho],
        lambda: sos.minimize(x**2 + rho),
        lambda: sos.minimize(x, [x >= rho]),
        lambda: sos.minimize(sos.exp(rho * x)),
        lambda: sos.prove(rho**2 >= 0),
        lambda: sos.decompose(rho**2),
        lambda: sos.solve_system([x == rho]),
        lambda: sos.control.lyapunov([-rho * x], [x]),
        lambda: measure(rho * x),
        lambda: sos.MomentProblem().measure([x, rho], [x >= rho]),
        lambda: solution.moments(program._constraints[0])[rho],
        lambda: program.polynomial([x, rho], 2),
        lambda: program.polynomial("x rho", 2),
        lambda: program.add_sos(x**rho, on=[x >= 1]),
        lambda: program.scalar("rho"),
        lambda: program.parameter("rho"),
    ]
    for call in calls:
        with pytest.raises(sos.InputError, match="parameter|rho"):
            call()
    with pytest.raises(sos.InputError, match="already has a decision named t"):
        program.parameter("t")
    with pytest.raises(sos.InputError, match="has x as a variable"):
        program.parameter("x")
    program.polynomial([y], 1)
    with pytest.raises(sos.InputError, match="has y as a variable"):
        program.parameter("y")
    with pytest.raises(sos.InputError, match="which has none"):
        plain.solve(parameters={"rho": 1})


def test_values_must_suit_what_was_written():
    program = sos.Program()
    rho, t = program.parameter("rho"), program.scalar()
    program.minimize((rho - 1) * sos.norm([t, 1]))
    with pytest.raises(sos.NotConvexError):
        program.solve(parameters={rho: 0})
    program.add(t >= sos.polynomial(sympy.sqrt(sympy.Symbol("rho", positive=True) ** 2)))
    with pytest.raises(sos.InputError, match="sympy assumes rho > 0"):
        program.solve(parameters={rho: -1})
    program.add(t * (1 / (rho - 2)) <= 9)
    with pytest.raises(sos.InputError, match="division by zero"):
        program.solve(parameters={rho: 2})
    assert program.solve(parameters={rho: 3}).value == pytest.approx(2 * 10**0.5)


def test_instances_leave_nothing_behind():
    program, *_ = pair(lambda *both: (bound(*both), fit(*both)), "ab")
    sizes = []
    tracemalloc.start()
    for _ in range(2):
        for value in np.random.default_rng(len(sizes)).random(10):
            program._instance({"a": value, "b": 1})._model()
        gc.collect()
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 2000


def disc():
    """The least of z + w on a disc. A worker meets these names in another order."""
    program, (z, w) = sos.Program(), sos.variables("zeta omega")
    r, t, s = program.parameter("r"), program.scalar(), program.sos_polynomial([z, w], 0)
    handle = program.add_sos(3 * z + 4 * w - t - s * (r**2 - z**2 - w**2))
    program.add(sos.norm([t]) <= 9 * r)
    program.maximize(t)
    return program, r, t, s, handle


def assert_sweep(executor):
    program, r, t, s, handle = disc()
    radii = [1, 0.5, 2, 3]
    futures = [executor.submit(program.solve, parameters={r: radius}) for radius in radii]
    solutions = [future.result() for future in futures]
    for radius, solution in zip(radii, solutions, strict=True):
        assert solution.status == "optimal" and solution.parameters == {"r": radius}
        assert solution[t / 5 + r] == pytest.approx(0, abs=1e-5)
        assert solution.moments(handle)["zeta"] == pytest.approx(-0.6 * radius, abs=1e-3)
        assert solution.certificate(handle).verify() and solution.certificate(s).verify()
    local = program.solve(parameters={r: 3})
    for name in ("value", "message", "blocks", "report", "iterations", "has_interior", "is_exact"):
        assert getattr(solution, name) == getattr(local, name)
    below, above = solution.bounds()
    assert below <= -15 <= above < below + 1e-4
    for foreign in (program.scalar(), disc()[2]):
        with pytest.raises(sos.InputError, match="after the"):
            solution[foreign]


def test_a_sweep_on_threads():
    with ThreadPoolExecutor(4) as executor:
        program, r, *_ = disc()
        found = executor.map(lambda v: program.solve(parameters={r: v}).value, range(1, 9))
        assert [*found] == [program.solve(parameters={r: v}).value for v in range(1, 9)]


def test_a_sweep_on_processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert_sweep(executor)


def test_a_sweep_on_dask():
    from distributed import Client

    settings = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with Client(processes=False, host="127.0.0.1", protocol="tcp://", **settings) as client:
        assert_sweep(client)


def test_copies_share_only_the_decisions_made_before():
    program, r, t, *_ = disc()
    other = pickle.loads(pickle.dumps(program))
    own, foreign = other.scalar(), program.scalar()
    other.add(own == t + r)
    assert other.solve(parameters={r: 1})[own] == pytest.approx(-4)
    for mix in (lambda: other.add(foreign >= 0), lambda: own + foreign):
        with pytest.raises(sos.ForeignDecisionError):
            mix()
    empty = pickle.loads(pickle.dumps(program.solve(parameters={r: -1})))
    assert empty.status == "infeasible" and empty.estimate(t) is None
    assert empty.bounds() == (-math.inf, -math.inf)
    with pytest.raises(sos.NoSolutionError):
        empty[t]
