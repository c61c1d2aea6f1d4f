import math
import re
from fractions import Fraction

import numpy as np
import pytest
import sympy

import sostools_py as sos
from sostools_py.certificates.derived import DerivedCertificate
from sostools_py.certificates.squares import dominant_squares
from sostools_py.expressions.derivation import Deny
from sostools_py.expressions.lifting import FALSE, Lifted
from sostools_py.expressions.semialgebraic import SemialgebraicSet
from sostools_py.kernel.contexts import claims_hold
from sostools_py.kernel.points import member_at_root
from sostools_py.kernel.theorem import Refused
from sostools_py.proving.orderings import by_ordering
from sostools_py.proving.univariate import Line

a, b, c, x, y = sos.variables("a b c x y")
ORTHANT = ["a >= 0", "b >= 0", "c >= 0"]


def assert_follows(claim, region, steps):
    """By the kernel, and by the independent checker."""
    given = tuple(region.constraints())
    statement = Lifted((), {}, given, (claim,), 0 * x, given)
    claims_hold(statement, [steps])
    assert DerivedCertificate(statement, [steps], None).verify()


@pytest.mark.parametrize(
    "claim", ["(x + y + 1)^12 >= 0", "(x^3 - 2)^2 >= 0", "(x - y)^6*(x^2 + 1) >= 0"]
)
def test_squares_are_factored_out(claim):
    proof = sos.prove(claim)
    assert (
        proof.certificate.verify()
        and len(proof.certificate.squares) <= 2
        and set(proof.blocks) == {1}
    )


@pytest.mark.parametrize("claim", ["(x^2 - 2)^2 > 0", "(x^2 - 2)^2 + (y - 1)^2 > 0"])
def test_a_counterexample_may_be_algebraic(claim):
    assert abs(sos.prove(claim).counterexample["x"]) == pytest.approx(math.sqrt(2), abs=1e-12)


def test_the_kernel_checks_an_algebraic_point():
    span, root = (Fraction(14, 10), Fraction(15, 10)), x**2 - 2
    assert member_at_root(SemialgebraicSet.of([x**4 == 4, x > 1]), {}, "x", root, span)
    for given in (x**4 == 5, x >= 1.45, x**2 != 2, x**2 > 2, x < 0, x * y == 0):
        with pytest.raises(Refused):
            member_at_root(SemialgebraicSet.of(given), {}, "x", root, span)
    with pytest.raises(Refused, match="change sign"):
        member_at_root(SemialgebraicSet(), {}, "x", x**2 + 2, span)


@pytest.mark.parametrize("seed", range(60))
def test_one_variable_is_decided(seed):
    random, t = np.random.default_rng(seed), sympy.Symbol("x")
    factors = [x**2 - 2, x**3 - 3 * x + 1, 2 * x - 3, x, x**2 + x + 1, 100 * x**2 - 199]
    given = []
    for relation in random.choice([">=", ">", "==", "!="], 2 + seed % 3, p=[0.45, 0.3, 0.15, 0.1]):
        powers = random.integers(1, 4, 6) * (random.random(6) < 0.35)
        p = math.prod((f ** int(k) for f, k in zip(factors, powers, strict=True)), start=x**0)
        given.append(
            sos.Constraint(int(random.choice([-1, 1])) * (p if p.degree else x), str(relation))
        )
    roots = [r.evalf(60) for r in sympy.real_roots(math.prod(factors).to_sympy())]
    samples = [*roots, *((r + s) / 2 for r, s in zip([-9, *roots], [*roots, 9], strict=True))]

    def holds(one, place):
        value = one.polynomial.to_sympy().subs(t, place)
        return sos.Constraint(
            sos.polynomial(int(sympy.sign(value)) * ((abs(value) > 1e-35 and 1) or 0)), one.relation
        ).is_true

    line = Line(region := SemialgebraicSet.of(given), "x")
    assert bool(line.point()) == any(all(holds(one, s) for one in given) for s in samples)
    if not line.point():
        assert_follows(FALSE, region, line.contradiction())


def test_a_tiny_margin_in_one_variable():
    claim = (x**2 - 2) ** 2 + Fraction(1, 10**40) > 0
    line = Line(SemialgebraicSet.of(claim.negated()), "x")
    assert_follows(claim, SemialgebraicSet(), [Deny(), *line.contradiction()])


@pytest.mark.parametrize(
    ("claim", "more"),
    [
        (sum(p**3 * (p - q) * (p - r) for p, q, r in ((a, b, c), (b, c, a), (c, a, b))) >= 0, []),
        (a * b * c <= 1, ["a + b + c == 3"]),
        (a**3 + b**3 + c**3 >= 3, ["a*b*c == 1"]),
        (a**2 + b**2 + c**2 + 3 >= 2 * (a + b + c), []),
    ],
)
def test_orderings(claim, more):
    region = SemialgebraicSet.of(ORTHANT + more)
    assert_follows(claim, region, by_ordering(claim, region).steps())
    assert by_ordering(claim.polynomial - a * b * c / 1000 >= 0, region) is None


def test_idle_hypotheses_do_not_appear():
    idle = ["z^5 + w*x >= 1", "z*w <= 4", "u^2 + v^2 == 1"]
    for claim, on in (
        ("x^4 + y^4 + 1 >= 2.8*x*y", []),
        ("x^3 + y^3 >= x*y*(x + y)", ["x >= 0", "y >= 0"]),
    ):
        assert str(sos.prove(claim, on + idle).certificate) == str(sos.prove(claim, on).certificate)
    assert sos.prove("x >= 0", "y^2 < 0").status == "proved"
    assert dict(sos.prove("x >= 0", "y >= 3").counterexample)["y"] >= 3


def value_of(text):
    """The printed identity's right side, with its sums written out."""
    right, _, names = text.split("    = ")[1].partition("with sums over")
    symbols = sympy.symbols(names.strip() or "q", seq=True)
    turns = [symbols[k:] + symbols[:k] for k in range(len(symbols))]
    sums = {
        f"sum_{kind}": lambda e, own=own: sum(
            e.xreplace(dict(zip(symbols, o, strict=True))) for o in own
        )
        for kind, own in (
            ("cyc", turns),
            ("sym", [*sympy.utilities.iterables.permutations(symbols)]),
        )
    }
    return sympy.sympify(" ".join(right.split()), sums)


@pytest.mark.parametrize(
    ("claim", "on", "word"),
    [
        ("a^2 + b^2 + c^2 >= a*b + b*c + c*a", [], "sum_cyc(1/2*("),
        ("(a + b)*(b + c)*(c + a) >= 8*a*b*c", ORTHANT, "sum_cyc("),
        ("3*(a^2 + b^2 + c^2 + d^2) >= 2*(a*b + a*c + a*d + b*c + b*d + c*d)", [], "sum_sym("),
        ("(a^2 + b^2 + c^2)^2 >= 3*(a^3*b + b^3*c + c^3*a)", [], "^2"),
        ("a/2 + 0.1*a^2 + 1 >= 0", [], "1/10"),
    ],
)
def test_short_identities_read_true(claim, on, word):
    certificate = sos.prove(claim, on).certificate
    text = str(certificate)
    assert word in text and len(text) < 600 and not re.search(r"\d\.\d", text)
    assert sympy.expand(value_of(text) - certificate.target.to_sympy()) == 0


@pytest.mark.parametrize("shift", [0, 50])
def test_a_large_certificate_has_short_numbers(shift):
    basis = sos.monomials(sos.variables("v", 8), 2).subs({"v1": sos.polynomial("v1") / 8 - shift})
    table = np.random.default_rng(0).integers(-3, 4, (45, 45))
    certificate = sos.decompose(
        basis @ (table @ table.T + np.eye(45, dtype=int)) @ basis, exact=True
    ).certificate
    assert sum(w * q**2 for w, q in certificate.squares) == certificate.target
    assert all(w > 0 and len(str(w)) < 80 for w, _ in certificate.squares)


@pytest.mark.parametrize("digits", [13, 18, 30])
def test_a_nearly_singular_gram_matrix_has_short_squares(digits):
    table = np.random.default_rng(0).integers(-3, 4, (45, 44)).astype(object)
    gram = table @ table.T * 10**digits + np.eye(45, dtype=int).astype(object)
    classes = np.arange(45 * 45).reshape(45, 45)
    classes = np.minimum(classes, classes.T)
    found = dominant_squares(gram, 7, classes)
    total = found.rows.T @ found.rows * found.unit
    for weight, places, values in zip(found.weights, found.places, found.values, strict=True):
        assert weight > 0
        np.add.at(total, np.ix_(places, places), weight * np.outer(values, values))
    assert (total * 7 == gram).all()
    assert abs(found.rows).max() < 2**160
    assert dominant_squares(table @ table.T, 7, classes) is None
