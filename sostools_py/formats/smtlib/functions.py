"""The functions that cvc5, dReal and z3 add to the theory of the reals.

Every term of SMT-LIB has a value, but no standard gives one to log(-1) or 0^0. So a partial
function is an `ite`: its value on its domain, and elsewhere a `Disputed` one, which is any number.
"""

from fractions import Fraction
from functools import reduce

from sostools_py.algebra.intervals import HIGHEST_ROOT
from sostools_py.expressions import ONE, Polynomial
from sostools_py.formats.smtlib.terms import (
    ANY_SIGN,
    NONNEGATIVE,
    POSITIVE,
    ZERO,
    Applied,
    Claim,
    Disputed,
    Root,
    Terms,
    product,
    raised,
)

TOTAL = ("sin", "cos", "exp", "tanh", "atan")
RATIOS = {"tan": ("sin", "cos"), "cot": ("cos", "sin"), "sec": (None, "cos"), "csc": (None, "sin")}
UNARY = (*TOTAL, *RATIOS, "abs", "sqrt", "log", "sinh", "cosh", "asin", "acos")
BINARY = ("^", "atan2")
EXTREMES = ("min", "max")
NONZERO = ANY_SIGN - ZERO


def pi(terms: Terms) -> Polynomial:
    return terms.defined(Applied("pi"))


def unary(terms: Terms, name: str, x: Polynomial) -> Polynomial:
    def of(function: str | None, argument: Polynomial = x) -> Polynomial:
        return ONE if function is None else terms.defined(Applied(function, argument))

    def where(domain: Claim, value: Polynomial) -> Polynomial:
        return terms.conditional(domain, value, terms.defined(Disputed(name, x)))

    if name in RATIOS:
        top, bottom = map(of, RATIOS[name])
        return where(terms.sign(bottom, NONZERO), terms.quotient(top, bottom))
    match name:
        case "abs":
            return terms.conditional(terms.sign(x, NONNEGATIVE), x, -x)
        case "sqrt":
            return where(terms.sign(x, NONNEGATIVE), terms.defined(Root(x, 2)))
        case "log":
            return where(terms.sign(x, POSITIVE), of(name))
        case "sinh" | "cosh":
            return (of("exp") + of("exp", -x) * (1 if name == "cosh" else -1)) / 2
        case "asin" | "acos":
            return where(terms.all(terms.sign(1 + s * x, NONNEGATIVE) for s in (1, -1)), of(name))
    return of(name)


def extreme(terms: Terms, name: str, values: list[Polynomial]) -> Polynomial:
    def chosen(a: Polynomial, b: Polynomial) -> Polynomial:
        return terms.conditional(terms.sign(a - b if name == "max" else b - a, NONNEGATIVE), a, b)

    return reduce(chosen, values)


def angle(terms: Terms, y: Polynomial, x: Polynomial) -> Polynomial:
    """atan2, in (-pi, pi]."""
    turn = terms.conditional(terms.sign(y, NONNEGATIVE), pi(terms), -pi(terms))
    near = unary(terms, "atan", terms.quotient(y, x))
    off_axis = terms.conditional(terms.sign(x, POSITIVE), near, near + turn)
    on_axis = terms.conditional(
        terms.sign(y, NONZERO), turn / 2, terms.defined(Disputed("atan2", y, x))
    )
    return terms.conditional(terms.sign(x, NONZERO), off_axis, on_axis)


def power(terms: Terms, base: Polynomial, exponent: Polynomial) -> Polynomial:
    number = None if exponent.degree else Fraction(exponent.constant_term)
    if number is not None and number.denominator == 1 and number > 0:
        return raised(base, number.numerator)
    disputed = terms.defined(Disputed("^", base, exponent))
    if number is None or number.denominator > HIGHEST_ROOT:
        value = unary(terms, "exp", product(exponent, terms.defined(Applied("log", base))))
        vanishes = terms.all([terms.sign(base, ZERO), terms.sign(exponent, POSITIVE)])
        otherwise = terms.conditional(vanishes, 0 * ONE, disputed)
        return terms.conditional(terms.sign(base, POSITIVE), value, otherwise)
    count, degree = number.as_integer_ratio()
    value = raised(terms.defined(Root(base, degree)) if degree > 1 else base, abs(count))
    value = terms.quotient(ONE, value) if count < 0 else value
    domain = NONZERO if degree == 1 else NONNEGATIVE if count > 0 else POSITIVE
    return terms.conditional(terms.sign(base, domain), value, disputed)
