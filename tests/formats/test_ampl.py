"""AMPL's .nl and .sol files, against Pyomo's writer, reader and own evaluation."""

import gzip
import random
from fractions import Fraction

import pyomo.environ as pyo
import pytest
from pyomo.opt import ReaderFactory

import sostools_py as sos
from sostools_py.cli import main
from sostools_py.errors import SOSError
from sostools_py.expressions import formula
from sostools_py.expressions.atoms import NAMES

# maximize v2 + v1 with v2 = 2 v0 + v0^2, 1 <= v0 v1 <= 4, v0 in [0, 1.5] and a whole v1 in [0, 3]
SMALL = (
    "g3 1 1 0\t# problem\n 2 1 1 1 0\n 1 1\n 0 0\n 2 1 1\n 0 0 0 1\n 0 0 0 1 0\n 2 2\n 0 0\n"
    " 0 0 0 0 1\nS4 1 scale\n0 2.5\nC0\no2\nv0\nv1\nV2 1 2\n0 2\no5\nv0\nn2\nO0 1\nv2\nx1\n0 1\n"
    "d1\n0 0\nr\n0 1 4\nb\n0 0 1.5\n0 0 3\nk1\n1\nJ0 2\n0 0\n1 0\nG0 2\n0 0\n1 1\n"
)
HEAD = "g3 1 1 0\n1 0 1 0 0\n0 1\n0 0\n0 1 0\n0 0 0 1\n0 0 0 0 0\n0 0\n0 0\n0 0 0 0 0\n"


@pytest.fixture
def read(tmp_path):
    def reader(content, name="model.nl"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return sos.read_problem(tmp_path / name)

    return reader


@pytest.fixture
def solve(tmp_path):
    """As Pyomo does it, but in this process."""

    def solver(model, *options):
        path, symbols = model.write(str(tmp_path / "stub.nl"))
        assert main([path, "-AMPL", *options]) == 0
        results = ReaderFactory("sol")(str(tmp_path / "stub.sol"), suffixes=["dual", "bestbound"])
        results._smap_id = symbols
        model.solutions.load_from(results)
        return results.solver

    return solver


def objective_of(nodes, bounds="3"):
    return f"{HEAD}O0 0\n" + "\n".join(nodes.split()) + f"\nb\n{bounds}\n"


def random_expression(rng, leaves, depth):
    if not depth:
        return rng.choice(leaves) * rng.choice([1, 1, -2, 0.3])
    a, b = (random_expression(rng, leaves, rng.randrange(depth)) for _ in range(2))
    positive, inside = 1.5 + b**2, b / (2 + abs(b))
    choices = [a + b, a - b, a * b, a * b, a / positive, a**3, -a, positive**-1.5, 2 ** pyo.sin(a)]
    choices += [f(inside) for f in (pyo.exp, pyo.tan, pyo.sinh, pyo.cosh, pyo.atanh)]
    choices += [f(positive) for f in (pyo.sqrt, pyo.log, pyo.log10, pyo.acosh)]
    choices += [f(a) for f in (pyo.cos, pyo.tanh, pyo.asinh)]
    choices += [getattr(pyo, name)(inside) for name in ("asin", "acos", "atan") if name in NAMES]
    return rng.choice(choices)


def random_model(rng):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(9), initialize=lambda *_: rng.randint(0, 1))
    for x in model.x.values():
        x.domain = rng.choice([pyo.Reals, pyo.Reals, pyo.Integers, pyo.Binary])
        x.setlb(rng.choice([None, -2, 0]))
        x.setub(rng.choice([None, 1, 2.5]))
    xs = [*model.x.values()]
    model.e = pyo.Expression(expr=2 * xs[0] + 1 + random_expression(rng, xs[:2], 1))

    def body(leaves):
        return random_expression(rng, leaves, 2) + sum(rng.randint(1, 5) / 10 * x for x in xs)

    sense = rng.choice([pyo.minimize, pyo.maximize])
    model.goal = pyo.Objective(expr=body([model.e, *xs[4:7]]) + xs[5] * xs[6], sense=sense)
    model.rules = pyo.ConstraintList()
    for low, high in rng.sample([(None, 1), (-0.5, None), (-1, 3), (2, 2)], 3):
        model.rules.add((low, body([model.e, *xs[1:5]]), high))
    return model


@pytest.mark.parametrize("seed", range(12))
def test_random_models_have_the_values_that_pyomo_computes(seed, tmp_path):
    rng = random.Random(seed)
    model = random_model(rng)
    model.write(str(tmp_path / "m.nl"), io_options={"symbolic_solver_labels": True})
    problem = sos.read_problem(tmp_path / "m.nl")
    assert set(problem.integers) == {f"x_{k}" for k, x in model.x.items() if x.is_integer()}
    assert (problem.sense == "minimize") == model.goal.is_minimizing()
    for x in model.x.values():
        x.set_value(rng.uniform(-1, 1), skip_validation=True)
    point = {f"x_{k}": x.value for k, x in model.x.items()}
    slacks = {">=": [], "==": []}
    for one, value in [(c, c()) for c in model.rules.values()] + [(x, x()) for x in model.x[:]]:
        ends = [value - one.lb] if one.lb is not None else []
        ends += [one.ub - value] if one.ub not in (None, one.lb) else []
        slacks["==" if one.lb == one.ub else ">="] += ends
    for relation, expected in slacks.items():
        own = [
            formula(c.polynomial, c.atoms) for c in problem.constraints if c.relation == relation
        ]
        assert sorted(g.evaluate(point) for g in own) == pytest.approx(sorted(expected))
    assert problem.objective.evaluate(point) == pytest.approx(model.goal())


@pytest.mark.parametrize(
    ("nodes", "expected"),
    [
        ("o1 n0.1 o16 o1 v0 s2", Fraction(-19, 10) + sos.polynomial("v0")),
        ("o2 n1e-400 o54 1 v0", sos.polynomial("v0") / 10**400),
        ("o0 v0 " * 3000 + "l5", sos.polynomial("3000 v0 + 5")),
    ],
    ids=["signs", "tiny", "deep"],
)
def test_numbers_are_exact(read, nodes, expected):
    assert not read(objective_of(nodes)).objective - expected


def test_operators_that_pyomo_does_not_write(read):
    assert read(objective_of("o54 3 o76 v0 n3 o77 v0 o78 n2 v0")).objective(3) == pytest.approx(44)
    objective = read(objective_of("o0 o6 v0 n1 o2 o11 3 v0 n2 n5 o12 2 v0 n0")).objective
    assert [objective(x) for x in (-1, 0.5, 3)] == pytest.approx([0, 0.25, 8])


@pytest.mark.parametrize(
    ("counts", "constraint", "objective", "whole"),
    [
        ("2 4 0", "o2 v0 v1", "o2 v2 v3", ("v1", "v3")),  # as AMPL orders them
        ("1 3 0", "o2 v0 v0", "o2 v1 v2", ("v0", "v2")),
        ("1 2 0", "o2 v0 v0", "o2 v1 v2", ("v0", "v2")),  # as JuMP does
        ("2 1 0", "o2 v1 v2", "o2 v0 v0", ("v0", "v2")),
        ("2 1 0", "o2 v1 v3", "o2 v0 v0", None),
    ],
)
def test_writers_differ_on_where_the_integers_are(read, counts, constraint, objective, whole):
    text = f"g3 1 1 0;4 1 1 0 0;1 1;0 0;{counts};0 0 0 1;0 0 0 1 1;0 0;0 0;0 0 0 0 0;O0 0;"
    text += f"{objective} C0 {constraint} b 3 3 3 3 r 3 ".replace(" ", ";")
    if whole:
        assert read(text.replace(";", "\n")).integers == whole
    else:
        with pytest.raises(sos.FormatError, match="which variables are whole"):
            read(text.replace(";", "\n"))


def test_a_file_is_known_by_its_content_and_may_be_gzipped(read):
    problem = read(gzip.compress(SMALL.replace("\n", "\r\n").encode()), "model")
    assert (problem.integers, problem.solve().value) == (("v1",), pytest.approx(7.44444444))


def test_scip_leaves_out_the_pattern_of_nonlinear_rows(read):
    short = read(SMALL.replace("k1\n1\nJ0 2\n0 0\n1 0\n", ""))
    assert repr(short.constraints) == repr(read(SMALL).constraints)


def test_names_stay_distinct(read, tmp_path):
    (tmp_path / "model.col").write_text("x[-1]\nx[1]\n")
    (tmp_path / "model.row").write_text("area\nprofit\n")
    assert read(SMALL).variables == ("x_1", "x_1__1")
    with pytest.raises(sos.FormatError, match="line 14, in area: the operator mod"):
        read(SMALL.replace("o2", "o4"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (objective_of("o13 v0"), r"floor \(o13\)"),
        (objective_of("o35 v0"), "if-then-else"),
        (objective_of("o99 v0"), "o99 is unknown"),
        (objective_of("o5 v0 v0", "0 0 2"), "base > 0"),
        (objective_of("o3 v0 n0"), "zero"),
        (objective_of("o5 o0 v0 n1 n99999"), "degree|digits"),
        (objective_of("nInfinity"), "not a finite number"),
        (objective_of("v0", "2 Infinity"), "not a finite number"),
        (b"b" + HEAD[1:].encode() + b"O\0\0\0\0\xff", "binary form"),
        (SMALL.replace("2 1 1 1 0", "2 1 1 1 0 1"), "logical constraints"),
        (SMALL + "L0\nn1\n", "logical constraints"),
        (SMALL.replace("0 1 4", "5 1 1"), "complementarity"),
        (SMALL.replace("scale", "sosno"), "special ordered sets"),
        (SMALL.replace(" 0 0 0 1\n", " 0 1 0 1\n").replace("S4", "F0 1 -1 gamma\nS4"), "gamma"),
        (SMALL.replace("2 1 1 1 0", "2 1 2 1 0"), "2 objectives"),
        (SMALL.replace("2 1 1 1 0", f"{10**15} 1 1 1 0"), "announces more"),
        (SMALL + "C0\nn1\n", "second segment C0"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) and "\n" not in value else "",
)
def test_refusals_name_the_cause(read, text, cause):
    with pytest.raises(SOSError, match=cause):
        read(text)


def test_a_file_that_is_cut_anywhere_is_refused(read):
    for length in range(len(SMALL)):
        with pytest.raises(sos.FormatError):
            read(SMALL[:length])


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_duals_are_the_rates_of_change_of_the_optimum(solve, sense):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4))
    x, y, z, w = model.x.values()
    model.goal = pyo.Objective(expr=sense * (x + y**2 + z**2 + 3 * w), sense=sense)
    model.rules = pyo.ConstraintList()
    for rule in (x**2 <= 4, pyo.inequality(3, y, 5), -z == 2, w >= 1, x + y <= 9):
        model.rules.add(rule)
    model.dual, model.bestbound = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    assert solve(model).termination_condition == "optimal"
    assert [v() for v in (x, y, z, w)] == pytest.approx([-2, 3, -2, 1])
    rates = [sense * model.dual[rule] for rule in model.rules.values()]
    assert rates == pytest.approx([-1 / 4, 6, 4, 3, 0])
    assert 14 - 1e-4 < sense * model.bestbound[model.goal] <= 14


@pytest.mark.parametrize(
    ("goal", "rule", "options", "code"),
    [
        (lambda x, y: x, lambda x, y: x**2 + y**2 <= -1, [], 200),
        (lambda x, y: x, lambda x, y: x <= y, [], 300),
        (None, lambda x, y: x**2 + y**2 == 2, ["gap=1e-3"], 0),
        (lambda x, y: x**4 - x * y, lambda x, y: x**2 + y**2 <= 1, ["timelimit", "0"], 400),
    ],
)
def test_statuses(solve, goal, rule, options, code):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    model.rule = pyo.Constraint(expr=rule(model.x, model.y))
    if goal:
        model.goal = pyo.Objective(expr=goal(model.x, model.y))
    assert solve(model, *options).id == code
    assert code or model.rule() == pytest.approx(2)


def test_options_and_the_layout_of_the_answer(tmp_path, monkeypatch, capsys):
    (tmp_path / "a.b.nl").write_text(SMALL.replace("g3 1 1 0", "g3 1 3 0 1e-5"))
    stub = str(tmp_path / "a.b")
    monkeypatch.setenv("sostools_options", "time_limit 0 objno = 1")
    assert main([stub, "-AMPL"]) == 0
    assert "objno 0 40" in (tmp_path / "a.b.sol").read_text()
    assert main([stub, "-AMPL", "time_limit=60"]) == 0
    lines = (tmp_path / "a.b.sol").read_text().partition("\n\n")[2].split("\n")
    assert lines[:10] == ["Options", "5", "1", "3", "0", "1", "0", "2", "2", "1e-5"]
    assert ([*map(float, lines[10:12])], lines[12]) == (pytest.approx([4 / 3, 3]), "objno 0 0")
    for option, cause in [("tol=1", "'tol' is not one of"), ("gap", "takes a number")]:
        assert main([stub, "-AMPL", option]) == 2
        assert cause in capsys.readouterr().err
