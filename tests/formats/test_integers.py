import json

import pytest

import sostools_py as sos
from sostools_py.cli import main

# The minimum is 0.16 + 0.09 at (3, 1). It is 0 in real numbers, at (2.6, 0.7).
TEXT = "integer n\nbinary b\nminimize (n - 2.6)^2 + (b - 0.7)^2\n0 <= n <= 5\n"
GAMS = """$offlisting
Variables n, b, objvar;
Binary Variables b;
Integer Variables n;
Equations e1;
e1.. sqr(n - 2.6) + sqr(b - 0.7) - objvar =E= 0;
n.up = 5;
$if set nostart $goto modeldef
n.l = 1;
$label modeldef
Model m / all /;
m.limrow = 0;
$if NOT '%gams.u1%' == '' $include '%gams.u1%'
$if not set MINLP $set MINLP MINLP
Solve m using %MINLP% minimizing objvar;
"""


@pytest.fixture
def read(tmp_path):
    def problem(text, name="problem.txt"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return sos.read_problem(tmp_path / name)

    return problem


def assert_solves(problem, value=0.25, point=(3, 1)):
    result = problem.solve()
    assert result.status == "optimal"
    assert result.value == pytest.approx(value, abs=1e-6)
    found = dict(zip(result.variables, result.points[0], strict=True))
    assert (found["n"], found["b"]) == pytest.approx(point, rel=0, abs=1e-4 * (value == 0))


def poema(types):
    terms = [[1, [2], [1]], [-5.2, [1], [1]], [1, [2], [2]], [-1.4, [1], [2]], [7.25]]
    goal = {"set": "inf", "polynomial": {"terms": terms}}
    fields = {"type": "polynomial", "variables": ["n", "b"], "objective": goal, "constraints": []}
    return json.dumps(fields | {"vartypes": types})


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        TEXT.replace("integer n", "Integers: n;  # crates").replace("binary", "BINARIES"),
        TEXT.replace("integer n\nbinary b\n", "") + "integer n, b\n0 <= b <= 1\n",
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        GAMS,
        GAMS.lower(),
        GAMS.replace("\n", "\r\n").encode("utf-8-sig"),
        GAMS.replace("%MINLP%", "MIQCP"),
        poema(["integer", "binary"]),
        poema("Int"),
    ],
    ids=range(10),
)
def test_integers_are_read(read, text):
    problem = read(text)
    assert set(problem.integers) == {"n", "b"}
    assert_solves(problem)


@pytest.mark.parametrize("text", [TEXT, GAMS, poema(["integer", "binary"])], ids=range(3))
def test_a_binary_stays_below_two(read, text):
    assert_solves(
        read(text.replace("0.7", "1.7").replace("-1.4", "-3.4").replace("7.25", "9.65")), 0.65
    )


@pytest.mark.parametrize("text", [TEXT, GAMS], ids=range(2))
@pytest.mark.parametrize("name", ["copy.txt", "copy.json"])
def test_round_trips(read, text, name, tmp_path):
    sos.write_problem(read(text), tmp_path / name)
    problem = sos.read_problem(tmp_path / name)
    assert set(problem.integers) == {"n", "b"}
    assert_solves(problem)


def test_keywords_can_be_names(read):
    problem = read("minimize integer + binary\ninteger >= 0.5\nbinary - 1 >= 0\n")
    assert problem.integers == ()
    assert problem.solve().value == pytest.approx(1.5)


@pytest.mark.parametrize(
    "text",
    [
        *(GAMS.replace("%MINLP%", kind) for kind in ("RMINLP", "rmiqcp", "RMIP")),
        GAMS.replace("$offlisting", "$set MINLP RMINLP"),
        poema("real"),
    ],
    ids=range(5),
)
def test_relaxed_models(read, text):
    problem = read(text)
    assert problem.integers == ()
    assert_solves(problem, 0, (2.6, 0.7))


def test_gams_bounds(read):
    assert_solves(read(GAMS.replace("n.up = 5", "b.fx = 0")), 0.65, (3, 0))
    assert_solves(read(GAMS.replace("n - 2.6", "n + 1")), 1.09, (0, 1))


def test_a_jump_is_taken_only_if_its_setting_is_set(read):
    text = GAMS.replace("n.l = 1", "n.up = 2")
    assert_solves(read(text), 0.45, (2, 1))
    assert_solves(read("$set nostart 1\n" + text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (GAMS.replace("$offlisting", "$include more.gms"), "directive"),
        (GAMS.replace("$offlisting", "$if exist a.gms $goto modeldef"), "directive"),
        (GAMS.replace("$offlisting", "$goto nowhere"), "nowhere"),
        (GAMS.replace("$offlisting", "$if '%gams.u1%' == '' n.up = 2;"), "directive"),
        (GAMS.replace("$offlisting", "$offlisting set MINLP RMINLP"), "directive"),
        (GAMS.replace("Integer", "SemiCont"), "not supported"),
        (GAMS.replace("%MINLP%", "MPEC"), "MPEC"),
        (GAMS.replace("n.up = 5", "option intVarUp = 1"), "bounds"),
        (TEXT.replace("integer n", "integer m"), "m"),
        (poema(["integer", "complex"]), "real, integer or binary"),
        (poema(["integer"] * 3), "number"),
    ],
    ids=range(11),
)
def test_what_is_not_understood_is_refused(read, text, cause):
    with pytest.raises((sos.InputError, sos.FormatError), match=cause):
        read(text)


def test_a_gap_on_the_command_line(tmp_path, capsys):
    (path := tmp_path / "problem.txt").write_text(TEXT.replace("minimize", "minimize 1000 +"))
    assert main(["minimize", str(path), "--json", "--gap", "0.1"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["status"] == "optimal"
    assert result["lower_bound"] < 1000.2 < result["upper_bound"]
    assert main(["minimize", str(path), "--gap", "5"]) == 2
    assert "gap" in capsys.readouterr().err
