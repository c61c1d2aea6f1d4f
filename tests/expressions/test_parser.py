import numpy as np
import pytest

import sostools_py as sos
from sostools_py.expressions.convert import as_constraints

x, y = sos.variables("x y")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(x**2)),
        ("2^3^2", 512),
        ("x**2 - -y", x**2 + y),
        ("1/2*x + .5e1*y", x / 2 + 5 * y),
        ("2^-1*x", x / 2),
        ("2x + 3(x+y)", 5 * x + 3 * y),
        ("4 x^2 y (x - 1)(x + 1)", 4 * x**2 * y * (x**2 - 1)),
        ("x²\u00a0− 2·x×y", x**2 - 2 * x * y),
        ("x/3/2", x / 6),
    ],
)
def test_text(text, expected):
    assert sos.polynomial(text) == expected


def test_names_are_only_names():
    p = sos.polynomial("I*E + S*lambda + α + __import__")
    assert set(p.variables) == {"I", "E", "S", "lambda", "α", "__import__"}


def test_chains_and_matrices():
    assert repr(as_constraints("0 <= x ≤ 1 ")) == "[x >= 0, -x + 1 >= 0]"
    assert as_constraints("psd([[1, x], [x, y^2]])")[0].matrix[1, 1] == y**2


@pytest.mark.parametrize(
    ("text", "line", "column", "cause"),
    [
        ("x +* y", 1, 4, "syntax"),
        ("x +\n (y", 2, 4, r"expected '\)'"),
        ("", 1, 1, "text ends"),
        ("1,5*x", 1, 2, "point"),
        ("x + sin(y)", 1, 5, "sin"),
        ("f(x)", 1, 1, "function f"),
        ("x + 2j", 1, 5, "complex"),
        ("nan*x", 1, 1, "NaN"),
        ("x^0.5", 1, 2, "whole"),
        ("1/2x", 1, 4, "ambiguous"),
        ("x and y", 1, 3, "operator"),
        ("x $ y", 1, 3, "dollar"),
        ("x >= 0", 1, 3, "not a constraint"),
        ("__import__('os')", 1, 1, "function"),
    ],
)
def test_errors_give_the_place(text, line, column, cause):
    with pytest.raises(sos.ParseError, match=cause) as caught:
        sos.polynomial(text)
    assert (caught.value.line, caught.value.column) == (line, column)


@pytest.mark.parametrize(
    "text",
    ["(x+y+z)^9999", "(x+y+z)^900", "9^9^9", "(" * 100_000, "1e999999999", "9" * 5000, "2^" * 500],
    ids=lambda text: text[:12],
)
def test_oversized_text_is_refused(text):
    with pytest.raises(sos.TooLargeError):
        sos.polynomial(text)


def test_random_text_is_read_or_refused():
    pieces = [*"xy()[],+-*/^<>=. 0129e²", "psd", "**", "<=", "sin", "\n", "1e400"]
    random, read = np.random.default_rng(0), 0
    for _ in range(4000):
        text = "".join(random.choice(pieces, random.integers(1, 9)))
        try:
            read += len(as_constraints(text, bare="=="))
        except sos.SOSError:
            continue
    assert read > 100
