import json
import random
import re

import numpy as np
import pytest

import sostools_py as sos
from sostools_py.cli import main

x, y = sos.variables("x y")
GAMS = """* the disc
$offlisting
Variables  x,y,objvar;
Positive Variables x;
Equations  e1,e2;

e1..  - 2*x + POWER(y,3)
      + 2*objvar =E= 1;
e2..  sqr(x) + y**2 =L= 4;
y.lo = -1; y.up = +inf; x.l = 3;
Model m / all /;
m.limrow=0;
$if NOT '%gams.u1%' == '' $include '%gams.u1%'
Solve m using NLP maximizing objvar;
"""
PHC = " 2\n e**2 + y^2\n - 5.0E+00;\n e*y - 2;\n\nTITLE : two circles; (1 + i)\n"
POEMA = json.dumps(
    {
        "type": "polynomial",
        "variables": ["x", "y"],
        "nvar": 2,
        "objective": {"set": "sup", "polynomial": {"terms": [[0.1, [1, 2]], [3]]}},
        "constraints": [
            {"set": [-1, 2], "polynomial": {"terms": [[1, [1], [2]]]}},
            {"set": " <= 0", "polynomial": {"terms": [[1, [2], [1]], [-1]]}},
        ],
    },
    indent=1,
)
# The least mean of a probability on [-1, 1] whose second moment is 1/4.
MOMENT = json.dumps(
    {
        "type": "moment",
        "nvar": 1,
        "nms": 1,
        "constraints": [
            {"set": " inf ", "moments": {"terms": [[1, 1, [1]]]}},
            {"set": ">= 0", "moments": {"terms": [[1, 1], [-1, 1, [2], [1]]]}},
            {"set": "=0 *", "moments": {"terms": [[1, 1], [-1, 2]]}},
            {"set": "=0*", "moments": {"terms": [[1, 1, [2]], [-0.25, 0]]}},
        ],
    }
)
# Minimize a + b with [[a, 1], [1, b]] PSD and a >= 2; the POEMA file has a = 4 too.
SDPA = '"a comment\n2 = mDIM\n2\n(2, -1)\n{1.0, 1d0}\n'
SDPA += "0 1 1 2 -1\n0 2 1 1 2\n1 1 1 1 1\n1 2 1 1 1\n2 1 2 2 1\n"
LMI = json.dumps(
    {
        "type": "sdp",
        "objective": [1, 1],
        "constraints": {
            "msizes": 2,
            "lmi_symat": [[-1, 0, 1, 2, 1], [1, 1, 1, 1, 1], [1, 2, 1, 2, 2]],
            "lsi_mat": [[1, 1, 1], [1, 2, 1]],
            "lsi_vec": [4, 2],
            "lsi_op": [0, 1],
        },
    }
)
TEXT = "variables x y\nminimize (x - 1)^2 + 2y\nsubject to\n0 <= y <= 1\npsd([[x, 1], [1, y]])\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "input").write_bytes(text.encode(encoding))
        return sos.read_problem(tmp_path / "input")

    return read


def assert_constraints(problem, expected):
    assert sorted(map(repr, problem.constraints)) == sorted(map(repr, expected))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\n\n", "\t\n"])
def test_every_format_as_people_save_it(read, encoding, end):
    gams, phc, poema, sdpa = (
        read(t.replace("\n", end), encoding) for t in (GAMS, PHC, POEMA, SDPA)
    )
    assert (gams.sense, gams.variables) == ("maximize", ("x", "y"))
    assert (2 * gams.objective - (1 + 2 * x - y**3)).is_zero
    assert_constraints(gams, [x**2 + y**2 <= 4, x >= 0, y >= -1])
    e = sos.variables("e")
    assert_constraints(phc, [e**2 + y**2 == 5, e * y == 2])
    assert (10 * poema.objective - x * y**2 - 30).is_zero
    assert_constraints(poema, [y >= -1, y <= 2, x**2 <= 1])
    assert sdpa.solve().x == pytest.approx([2, 0.5], abs=1e-6)


def test_gams_ignores_letter_case(read):
    problem = read(GAMS.replace("sqr(x)", "SQR(X)").replace("=L=", "=l=").replace("y.lo", "Y.LO"))
    assert_constraints(problem, read(GAMS).constraints)


def test_gams_keeps_an_objective_variable_that_is_not_defined_by_an_equation(read):
    problem = read(GAMS.replace("=E=", "=L="))
    assert problem.variables == ("x", "y", "objvar")
    assert problem.solve().upper_bound == pytest.approx(read(GAMS).solve().upper_bound, abs=1e-5)


def test_gams_bounds_on_the_objective_and_binary_variables(read):
    problem = read(GAMS.replace("Positive", "Binary").replace("x.l = 3", "objvar.up = 1"))
    expected = [x**2 + y**2 <= 4, x**2 == x, y >= -1, (1 + 2 * x - y**3) / 2 <= 1]
    assert_constraints(problem, expected)


@pytest.mark.parametrize(("text", "value"), [(MOMENT, -0.5), (SDPA, 2.5), (LMI, 4.25)])
def test_conic_files(read, tmp_path, capsys, text, value):
    assert read(text).solve().value == pytest.approx(value, abs=1e-6)
    assert main(["sdp", str(tmp_path / "input"), "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["status"], answer["value"]) == ("optimal", pytest.approx(value, abs=1e-6))
    assert main(["solve", str(tmp_path / "input")]) == 2


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("1\n1\n-2\n1\n0 1 1 1 1\n1 1 1 1 1\n1 1 2 2 -1\n", "infeasible"),  # 1 <= x <= 0
        ("1\n1\n-1\n-1\n0 1 1 1 1\n1 1 1 1 1\n", "unbounded"),  # the largest x >= 1
        ("2\n1\n-2\n0 -1\n0 1 1 1 1\n1 1 1 1 1\n1 1 2 2 -1\n", "infeasible"),  # and its dual too
    ],
)
def test_an_sdp_without_an_optimum(read, text, status):
    assert read(text).solve().status == status


def test_a_duality_gap_is_not_hidden(read):
    """Minimize a with [[0, a, 0], [a, b, 0], [0, 0, a + 1]] PSD: 0, though the dual gives -1."""
    result = read("2\n1\n3\n1 0\n0 1 3 3 -1\n1 1 1 2 1\n1 1 3 3 1\n2 1 2 2 1\n").solve()
    assert result.status == "unknown" or result.value == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (GAMS.replace("POWER(y,3)", "errorf(y)"), "line 7.*errorf"),
        (GAMS.replace("2*objvar", "z"), "line 8"),
        (GAMS.replace("y**2", "y/0"), "division by zero"),
        (GAMS.replace("y**2", "y**2**3"), "ambiguous"),
        (GAMS.replace("y**2", "sqr(y, 2)"), "line 9"),
        (GAMS.replace("Positive", "Semicont"), "not supported"),
        (GAMS.replace("$offlisting", "$include more.gms"), "directive"),
        (GAMS.replace("= -1;", "= -1,5;"), "point"),
        (GAMS + "y.lo = 0;", "after Solve"),
        (PHC.replace("e*y", "i*y"), "imaginary"),
        (PHC.replace("e*y", "z*y"), "2 variables"),
        (" 2\n x + y;\n x - 1", "cut off"),
        (POEMA.replace('"sup"', '"best"'), "objective"),
        (POEMA.replace("0.1", "NaN"), r"terms\[0\]\[0\].*finite"),
        (POEMA[:-20], "not complete"),
        (SDPA.replace("0 2 1 1 2", "0 2 1 1 2,5"), "line 7.*point"),
        (SDPA.replace("2 1 2 2", "2 1 2 3"), "line 10.*outside"),
        (SDPA + "2 1 2 2 1\n", "twice"),
        (SDPA.replace("(2, -1)", "900000 -1"), "memory"),
        (GAMS.replace("POWER(y,3)", "POWER(x+y+objvar,9999)"), "degree|digits"),
        (PHC.replace("e*y", "9^9^9"), "digits"),
        (PHC.replace("e*y", "(" * 100_000), "nested"),
        ('{"a":' + "[" * 100_000, "nested"),
        (POEMA.replace("0.1", "1e999999999"), "digits"),
    ],
    ids=lambda value: value[:20],
)
def test_the_cause_is_named(read, text, cause):
    with pytest.raises(sos.SOSError, match=re.compile(cause, re.DOTALL)):
        read(text)


@pytest.mark.parametrize("text", [GAMS, PHC, POEMA, MOMENT, SDPA, LMI, TEXT], ids=range(7))
def test_damaged_files_are_read_or_refused_with_our_own_error(read, text):
    source, refused = random.Random(0), 0
    pieces = re.findall(r"\w+|\s+|.", text)
    extra = ["0", "-1", "1e400", "99999999999", "[]", "{}", "null", "true", '""', "²", "İ", "1.5"]
    for _ in range(300):
        changed = list(pieces)
        for place in source.sample(range(len(pieces)), source.randint(1, 2)):
            changed[place] = source.choice(["", source.choice(pieces), source.choice(extra)])
        try:
            read("".join(changed))
        except sos.SOSError:
            refused += 1
    assert 0 < refused < 300


def test_entries_in_either_triangle(read):
    lower, both = SDPA.replace("0 1 1 2", "0 1 2 1"), SDPA + "0 1 2 1 -1\n"
    for text in (lower, both):
        assert np.array_equal(read(text).conic.cone_cost, read(SDPA).conic.cone_cost)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("entry", [1e-200, 1e-170])
def test_an_sdp_beyond_the_range_of_doubles_gives_no_warning(tmp_path, entry):
    path = tmp_path / "tiny.dat-s"
    path.write_text(
        f"2\n1\n3\n1 1\n0 1 1 2 1\n0 1 2 3 1\n1 1 1 1 {entry}\n1 1 2 2 {entry}\n"
        "2 1 3 3 1\n2 1 1 3 .1\n2 1 2 2 1\n"
    )
    sos.read_problem(path).solve()
