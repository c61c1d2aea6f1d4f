"""Named numbers in GAMS, and what follows the Solve statement."""

import pytest

import sostools_py as sos
from sostools_py.formats.gams import parse_gams

x = sos.variables("x")


def model(before="", between="", after=""):
    return parse_gams(
        f"{before}\nVariables x, z; Equation e; e.. z =e= a*x + b; Model m /all/;\n"
        f"{between}\nSolve m using nlp minimizing z;\n{after}"
    )


@pytest.mark.parametrize(
    "declared",
    [
        "Scalar a /2/; Parameter b / -1.5E+0 /;",
        "Scalars a 'slope, in m/s' /2/, b the offset /-1.5/;",
        "SCALARS\n  A  slope /+2./\n  B\n /-1.5/\n;",
        "Parameters a, b; a = sqrt(4); b = 1/a - a;",
        "Scalar a /1/, b; a = a + 1; b = -power(a, 2) + 2.5;",
    ],
)
def test_declarations_and_assignments(declared):
    assert model(declared).objective == 2 * x - 1.5


def test_equations_take_values_at_the_solve_and_bounds_where_they_stand():
    problem = model("Scalars a /1/, b, far /inf/;", "x.lo = a; x.up = far; a = 5; b = a + 1;")
    assert problem.objective == 5 * x + 6
    assert [one.polynomial for one in problem.constraints] == [x - 1]


def test_reports_after_the_solve_are_passed_over():
    reports = """Scalars STATE 'model status', COUNT 'number of variables';
    STATE = m.modelstat; COUNT = m.numvar
    Scalar BEST; BEST = z.l - x.up
    display x.l, a;
    file out /'out.dat'/; out.nd = 15; put out; put 'x' ' ' x.l /; putclose;
    execute_unload 'out.gdx', STATE;"""
    assert model("Scalars a /2/, b /0/;", after=reports).objective == 2 * x


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"between": "Scalar a /3/;"}, "already has a value"),
        ({"between": "Scalar x;"}, "already declared"),
        ({"between": "Variable a;"}, "already a scalar"),
        ({"between": "Scalar c; a = c;"}, "c has no finite value"),
        ({"between": "a = inf;"}, "a has no finite value"),
        ({"between": "a = x;"}, "must be a number"),
        ({"between": "c = 1;"}, "not a declared scalar"),
        ({"between": "Scalar c /a/;"}, "number is expected"),
        ({"between": "Parameter c(i);"}, "Indices"),
        ({"between": "Scalar c\nx.up = 1;"}, "semicolon"),
        ({"between": "Scalar c\nPositive Variable x;"}, "semicolon"),
        ({"between": "display x.l\na = 3;"}, "semicolon"),
        ({"between": "Equation f; f.. x =e= 1\na = 3;"}, "semicolon"),
        ({"between": "a = (-2)**3;"}, "x >= 0"),
        ({"after": "a = 3;"}, "after Solve"),
        ({"after": "Positive Variable x;"}, "after Solve"),
        ({"after": "Scalar c; c = z.l\nPositive Variable x;"}, "after Solve"),
        ({"after": "display x.l solve m using nlp maximizing z;"}, "after Solve"),
        ({"after": "Scalar c; c = z.l\nx.fx = 1;"}, "after Solve"),
        ({"after": "execute 'other';"}, "after Solve"),
    ],
)
def test_what_is_not_followed_is_refused(parts, cause):
    with pytest.raises(sos.ParseError, match=cause):
        model("Scalars a /2/, b /0/;", **parts)
