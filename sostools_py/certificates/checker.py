"""An independent checker for certificate files, in exact arithmetic.

It imports nothing from the rest of sostools_py and can be copied out and run by itself:

    python checker.py certificate.json

A proof is the polynomial identity

    denominator * monoid * target == sum(prod(g) * w * q^2) + sum(w * q'Gq) + sum(h * t).

On the set, the constraints g are >= 0, G are PSD and h are 0, so with weights w >= 0 the right
side is >= 0. The denominator and the monoid are positive there, and so the target is >= 0. The
target is the claim's polynomial, or -1, in which case no point satisfies the constraints.

A document of version 2 is about formulas. It names each function by a new variable, and leads by
small steps to such identities; `Context` says what each step does. Version 3 adds integer
variables, and trees of boxes that bound an objective; see `Tree`. Version 4 is about operators,
and has its checker in operator_checker.py. Version 5 is version 3 for formulas, with the functions
in `ARCS` and the steps "growth" and "whole".

Before anything is computed, every field must have the form that `document_form` gives it. No field
is passed over, and the only floats in the arithmetic are infinite ends of intervals.
"""

import copy
import decimal
import json
import math
import re
import sys
from fractions import Fraction
from functools import cache
from typing import Any

Monomial = tuple[tuple[str, int], ...]
Poly = dict[Monomial, Fraction]

FORMAT, VERSION, FORMULA_VERSION, TREE_VERSION = "sostools_py certificate", 1, 2, 3
EXTENDED_VERSION, ARCS = 5, ("asin", "acos", "atan")
MAX_EXPONENT, MAX_DIGITS = 10_000, 200_000  # so a hostile file cannot take all memory
BASE_WORK, WORK_PER_CHARACTER = 2_000_000, 1_000  # what a file may ask of us, by its size
ONE: Poly = {(): Fraction(1)}
NEGATION = {">=": (-1, ">"), ">": (-1, ">="), "==": (1, "!="), "!=": (1, "==")}


class Rejected(Exception):
    """The document does not prove its statement."""


class Malformed(Rejected):
    """The document is not a certificate at all, or is too large to check."""


def require(condition: object, reason: str, kind: type[Rejected] = Rejected) -> None:
    if not condition:
        raise kind(reason)


# Forms. A type stands for itself, [f] for a list of f, a tuple for a list with just those entries,
# a dictionary for an object with just those keys, and a function for the form that it returns.


def require_form(value: Any, form: Any, path: str) -> None:
    if isinstance(form, type):
        is_fit = type(value) is form
    elif callable(form):
        return require_form(value, form(value), path)
    elif isinstance(form, dict):
        require_form(value, dict, path)
        for key in form.keys() ^ value.keys():
            cause = "is missing" if key in form else "is unknown"
            raise Malformed(f"the field {path}.{key!s:.40} {cause}")
        for key, own in form.items():
            require_form(value[key], own, f"{path}.{key}")
        return None
    else:
        is_fit = type(value) is list and (type(form) is list or len(value) == len(form))
        for k, item in enumerate(value if is_fit else ()):
            require_form(item, form[k % len(form)], f"{path}[{k}]")
    return require(is_fit, f"the field {path} has the wrong form", Malformed)


def optional(form: Any) -> Any:
    return lambda value: type(None) if value is None else form


def by_key(key: str, forms: dict[str, Any]) -> Any:
    """An object in which this key says which other keys there are."""

    def form(value: Any) -> Any:
        kind = value.get(key) if type(value) is dict else None
        require(type(kind) is str and kind in forms, f"a {key} is missing or unknown", Malformed)
        return {key: str} | forms[str(kind)]

    return form


def polynomial_form(value: Any) -> Any:
    return {key: str for key in value if type(key) is str} if type(value) is dict else dict


def real_form(value: Any) -> Any:
    return int if type(value) is int else float


def step_form(value: Any) -> Any:
    """`with_bounds` only tells the kernel how much to unfold, and may be left out."""
    form = by_key("step", STEP_FORMS)(value)
    return form | {"with_bounds": bool} if value["step"] == "unfold" and len(value) > 2 else form


def document_form(value: Any) -> Any:
    is_ours = type(value) is dict and value.get("format") == FORMAT
    require(is_ours, "this is not a certificate file", Malformed)
    version = value.get("version")
    versions = VERSION, FORMULA_VERSION, TREE_VERSION, EXTENDED_VERSION
    is_known = type(version) is int and version in versions
    hint = "; operator_checker.py reads it" * (type(version) is int and version == 4)
    require(is_known, f"format version {version!r:.20} is not supported{hint}", Malformed)
    form = {"format": str, "version": int}
    if version == VERSION:
        return form | IDENTITY_FORM
    if version == FORMULA_VERSION:
        return form | FORMULA_FORM
    is_tree = version == TREE_VERSION and "tree" in value
    return form | {"integers": [str]} | (TREE_FORM if is_tree else FORMULA_FORM)


SCALAR_FORMS: dict[str, Any] = {relation: {"polynomial": polynomial_form} for relation in NEGATION}
PLAIN_FORMS = SCALAR_FORMS | {"psd": {"matrix": [[polynomial_form]]}}
CONDITION_FORM: Any = by_key(
    "relation", PLAIN_FORMS | {"or": {"cases": [[lambda _: CONDITION_FORM]]}}
)
IDENTITY_FORM: dict[str, Any] = {
    "claim": optional(by_key("relation", SCALAR_FORMS)),
    "constraints": [by_key("relation", PLAIN_FORMS)],
    "proof": {
        "by_contradiction": bool,
        "denominator": polynomial_form,
        "monoid": [int],
        "cone": [{"factors": [int], "squares": [{"weight": str, "root": polynomial_form}]}],
        "matrix_cone": [
            {"constraint": int, "squares": [{"weight": str, "root": [polynomial_form]}]}
        ],
        "ideal": [{"constraint": int, "multiplier": polynomial_form}],
    },
}
SPAN_FORM = (optional(str), optional(str))
STEP_FORMS: dict[str, Any] = {
    "cases": {"polynomial": optional(polynomial_form), "proofs": [[step_form]]},
    "cite": {"certificate": document_form},
    "sum": {"first": polynomial_form, "second": polynomial_form},
    "deny": {},
    "round": {"variable": str},
    "whole": {"polynomial": polynomial_form},
    "growth": {"name": str, "centre": str, "degree": int, "span": (str, str)},
    "unfold": {"name": str},
    "limit": {"name": str, "span": SPAN_FORM},
    "taylor": {"name": str, "centre": str, "coefficients": [str], "rest": SPAN_FORM, "error": str},
    "tangent": {"name": str, "centre": str, "span": (str, str)},
    "expand": {"name": str, "parts": [{"sine": str, "cosine": str, "times": int}]},
    "rewrite": {"name": str, "value": polynomial_form},
    "clear": {"name": str, "sign": int},
}
FORMULA_FORM: dict[str, Any] = {
    "definitions": [
        {"name": str, "function": str, "exponent": str, "arguments": [polynomial_form]}
    ],
    "constraints": [CONDITION_FORM],
    "claims": [CONDITION_FORM],
    "proofs": [[step_form]],
}
MOVE_FORM = {"cell": int, "low": [(int, real_form)], "high": [(int, real_form)]}
TREE_STEP_FORMS: dict[str, Any] = {
    **dict.fromkeys(("begin", "narrow", "round"), MOVE_FORM),
    "combine": MOVE_FORM
    | {"centre": [real_form], "cuts": [(real_form,) * 5], "squares": [([int], [[real_form]])]},
    "cite": MOVE_FORM | {"certificate": document_form},
    "split": {"cell": int, "variable": int, "point": real_form},
}
TREE_FORM: dict[str, Any] = {
    "variables": [str],
    "constraints": [by_key("relation", {key: SCALAR_FORMS[key] for key in (">=", "==")})],
    "objective": polynomial_form,
    "bound": optional(str),
    "mirror": [int],
    "products": [(int, int)],
    "splits": [(int, int)],
    "lattices": [(int, int, int)],
    "tree": [by_key("step", TREE_STEP_FORMS)],
}


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    require(len(dict(pairs)) == len(pairs), "an object has the same key twice", Malformed)
    return dict(pairs)


def integer(digits: str) -> int:
    """int() for any length; Python refuses more than 4,300 digits at once."""
    if len(digits) <= 600:
        return int(digits)
    half = len(digits) // 2
    return integer(digits[:-half]) * 10**half + integer(digits[-half:])


def number(text: str) -> Fraction:
    match = re.fullmatch(r"(-?)([0-9]+)(?:/([1-9][0-9]*))?", text[: MAX_DIGITS + 1])
    if match is None or len(text) > MAX_DIGITS:
        raise Malformed(f"{text[:30]!r} is not a fraction of at most {MAX_DIGITS:,} digits")
    value = Fraction(integer(match[2]), integer(match[3] or "1"))
    return -value if match[1] else value


def polynomial(terms: dict[str, str]) -> Poly:
    """From {"x^2*y": "3/4", "1": "-1"}."""
    result: Poly = {}
    for text, coefficient in terms.items():
        powers: dict[str, int] = {}
        for factor in [] if text == "1" else text.split("*"):
            name, _, exponent = factor.partition("^")
            is_valid = name.isidentifier() and re.fullmatch("([1-9][0-9]{0,4})?", exponent)
            require(is_valid, f"{text[:30]!r} is not a monomial", Malformed)
            powers[name] = powers.get(name, 0) + int(exponent or 1)
            require(powers[name] <= MAX_EXPONENT, "an exponent is too large", Malformed)
        add(result, {tuple(sorted(powers.items())): number(coefficient)})
    return result


def add(total: Poly, other: Poly) -> None:
    for monomial, coefficient in other.items():
        total[monomial] = total.get(monomial, 0) + coefficient
        if not total[monomial]:
            del total[monomial]


class Arithmetic:
    """Products of polynomials, within an allowance that a hostile file cannot exceed."""

    def __init__(self, allowance: int) -> None:
        self.allowance = allowance

    def product(self, *factors: Poly) -> Poly:
        result = factors[0] if factors else ONE
        for factor in factors[1:]:
            self.allowance -= size(result) * len(factor) + size(factor) * len(result) + 1
            require(self.allowance >= 0, "expanding the identity takes too long", Malformed)
            left, result = result, {}
            for a, x in left.items():
                add(result, {times(a, b): x * y for b, y in factor.items()})
        return result


def times(a: Monomial, b: Monomial) -> Monomial:
    powers = dict(a)
    for name, exponent in b:
        powers[name] = powers.get(name, 0) + exponent
    return tuple(sorted(powers.items()))


def size(p: Poly) -> int:
    bits = (c.numerator.bit_length() + c.denominator.bit_length() for c in p.values())
    return sum(1 + len(m) // 8 + b // 1000 for m, b in zip(p, bits, strict=True))


def condition(entry: dict[str, Any]) -> tuple[str, Any]:
    """A relation and its polynomial, "psd" and a symmetric matrix, or "or" and its cases."""
    if entry["relation"] == "or":
        return "or", [[condition(one) for one in case] for case in entry["cases"]]
    if entry["relation"] != "psd":
        require(entry["relation"] in NEGATION, "a relation is unknown", Malformed)
        return entry["relation"], polynomial(entry["polynomial"])
    rows = [[polynomial(terms) for terms in row] for row in entry["matrix"]]
    require(rows == [list(column) for column in zip(*rows, strict=True)], "a matrix is unsymmetric")
    return "psd", rows


def check(document: Any) -> str:
    """The statement that the document proves. Raises Rejected if it proves none."""
    try:
        require_form(document, document_form, "certificate")
        return check_well_formed(document)
    except ArithmeticError:
        raise Malformed("a number is too large or too small to be checked") from None
    except (LookupError, TypeError, AttributeError, ValueError, RecursionError) as error:
        raise Malformed(f"a field is missing or has the wrong form ({error!r:.80})") from None


def check_well_formed(document: dict[str, Any]) -> str:
    if "tree" in document:
        return Tree(document).check()
    if document["version"] != VERSION:
        return check_formulas(document)
    constraints = [condition(entry) for entry in document["constraints"]]
    claim = None if document["claim"] is None else condition(document["claim"])
    allowance = BASE_WORK + WORK_PER_CHARACTER * len(json.dumps(document["proof"]))
    check_proof(document["proof"], claim, constraints, Arithmetic(allowance))
    return statement(claim, constraints)


def statement(claim: Any, constraints: list[tuple[str, Any]], integers: Any = ()) -> str:
    where = "".join(f"\n    {show(*constraint)}" for constraint in constraints)
    require(all(name.isidentifier() for name in integers), "a name is none", Malformed)
    where += "".join(f"\n    {name} is whole" for name in integers)
    if claim is None:
        return f"no real point satisfies{where}"
    return f"{show(*claim)}\n" + (f"at every real point where{where}" if where else "everywhere")


def check_proof(
    proof: dict[str, Any], claim: Any, constraints: list[tuple[str, Any]], work: Arithmetic
) -> None:
    if claim is not None and proof["by_contradiction"]:  # the negated claim is the last constraint
        sign, relation = NEGATION[claim[0]]
        constraints = [*constraints, (relation, {m: sign * c for m, c in claim[1].items()})]
        claim = None
    relation, target = claim or (">=", polynomial({"1": "-1"}))

    def given(index: Any, *allowed: str) -> Any:
        is_known = 0 <= index < len(constraints)
        require(is_known and constraints[index][0] in allowed, "a constraint used is not given")
        return constraints[index][1]

    def weight(square: dict[str, Any]) -> Poly:
        require(number(square["weight"]) >= 0, "a square has a negative weight")
        return polynomial({"1": square["weight"]})

    # A denominator without a constant term vanishes somewhere, but not on an open set. So it still
    # proves p >= 0 on all of R^n, by continuity.
    denominator = polynomial(proof["denominator"])
    is_even = all(c > 0 and all(k % 2 == 0 for _, k in m) for m, c in denominator.items())
    require(denominator and is_even, "the denominator is not evidently positive")
    may_vanish = claim is not None and relation == ">=" and not constraints
    require(() in denominator or may_vanish, "the denominator may vanish on the set")
    left = work.product(denominator, target)
    for index in proof["monoid"]:
        factor = given(index, ">", "!=")
        left = work.product(left, *[factor] * (1 if constraints[index][0] == ">" else 2))

    right: Poly = {}
    has_positive_term = False
    for term in proof["cone"]:
        factors = [given(index, ">=", ">") for index in term["factors"]]
        total: Poly = {}
        for square in reversed(term["squares"]):  # in this order the partial sums of LDL' are small
            w, q = weight(square), polynomial(square["root"])
            add(total, work.product(q, q, w))
            if w and list(q) == [()] and all(constraints[k][0] == ">" for k in term["factors"]):
                has_positive_term = True
        add(right, work.product(total, *factors))
    for term in proof["matrix_cone"]:
        matrix = given(term["constraint"], "psd")
        for square in reversed(term["squares"]):
            w, vector = weight(square), [polynomial(entry) for entry in square["root"]]
            for row, qi in zip(matrix, vector, strict=True):
                for entry, qj in zip(row, vector, strict=True):
                    add(right, work.product(qi, qj, entry, w))
    for term in proof["ideal"]:
        add(right, work.product(given(term["constraint"], "=="), polynomial(term["multiplier"])))

    require(left == right, "the identity does not hold")
    is_pure_ideal = not proof["cone"] and not proof["matrix_cone"]
    follows = {">=": True, ">": has_positive_term, "!=": has_positive_term, "==": is_pure_ideal}
    require(follows.get(relation), f"the identity does not give the claim's {relation}")


# Intervals. An end is a Fraction or an infinite float.

Span = tuple[Any, Any]
LINE: Span = (-math.inf, math.inf)
# Its exp and ln are correctly rounded. A result that would have fewer digits raises an error.
DIGITS = decimal.Context(
    prec=70,
    Emin=-999_999,
    Emax=999_999,
    traps=[decimal.Subnormal, decimal.Overflow, decimal.InvalidOperation, decimal.DivisionByZero],
)
TINY = Fraction(1, 10**55)  # well above the error of any function's value below
EXACT_AT = {"sin": (0, 0), "cos": (0, 1), "exp": (0, 1), "log": (1, 0), "tanh": (0, 0)}
EXACT_AT |= {"asin": (0, 0), "acos": (1, 0), "atan": (0, 0)}


def span_sum(a: Span, b: Span) -> Span:
    pairs = zip(a, b, strict=True)
    low, high = (x if type(x) is float else y if type(y) is float else x + y for x, y in pairs)
    return low, high


def span_product(a: Span, b: Span) -> Span:
    def one(x: Any, y: Any) -> Any:
        if x and y and float in (type(x), type(y)):
            return math.inf if (x > 0) == (y > 0) else -math.inf
        return x * y if x and y else Fraction(0)

    ends = [one(x, y) for x in a for y in b]
    return min(ends), max(ends)


def span_power(a: Span, k: int) -> Span:
    ends = [end**k for end in a] + [Fraction(0)] * (a[0] < 0 < a[1] and k > 0)
    return min(ends), max(ends)


@cache
def pi() -> Fraction:
    """Machin's formula, to 1e-90."""
    terms = ((w, n, k) for w, n in ((16, 5), (-4, 239)) for k in range(70))
    total = sum(Fraction(w * (-1) ** k, (2 * k + 1) * n ** (2 * k + 1)) for w, n, k in terms)
    return Fraction(round(total * 10**95), 10**95)


def by_decimals(function: str, x: Fraction) -> Fraction:
    return Fraction(getattr(DIGITS, function)(DIGITS.divide(x.numerator, x.denominator)))


def square_root(x: Fraction) -> Span:
    """To 80 digits, and exactly if it is rational."""
    square, unit = x.numerator * x.denominator * 10**160, x.denominator * 10**80
    root = math.isqrt(square)
    return Fraction(root, unit), Fraction(root + (root * root < square), unit)


def arctangent(x: Any) -> Fraction:
    """Euler's series, to 1e-70: up to |x| = 1, each term is at most half the last."""
    if abs(x) > 1:
        rest = Fraction(0) if type(x) is float else arctangent(1 / x)
        return pi() / (2 if x > 0 else -2) - rest
    x = Fraction(round(x * 10**80), 10**80)
    term, ratio, total = round(x / (1 + x * x) * 10**80), x * x / (1 + x * x), 0
    for k in range(1, 250):
        total, term = total + term, term * 2 * k * ratio.numerator
        term //= (2 * k + 1) * ratio.denominator
    return Fraction(total, 10**80)


def arc_derivative(kind: str, order: int, span: Span) -> Span:
    """The slope is +-w^-a, with w = 1 + s x^2. So each derivative is a polynomial over w^a w^k."""
    s, twice_a = (1, 2) if kind == "atan" else (-1, 1)
    w = span_sum((Fraction(1), Fraction(1)), span_product(span_power(span, 2), (s, s)))
    require(w[0] > 0, "a function is not smooth")
    top, total = {0: -1 if kind == "acos" else 1}, (Fraction(0), Fraction(0))
    for k in range(order - 1):
        top = {
            j: (j + 1) * top.get(j + 1, 0) + s * (j - 1 - twice_a - 2 * k) * top.get(j - 1, 0)
            for j in range(k + 2)
        }
    for j, c in top.items():
        total = span_sum(total, span_product(span_power(span, j), (c, c)))
    inverse = 1 / w[1], 1 / w[0]
    first = inverse if kind == "atan" else (square_root(inverse[0])[0], square_root(inverse[1])[1])
    low, high = span_product(total, span_product(first, span_power(inverse, order - 1)))
    if kind != "atan":
        return low, high
    most = math.factorial(order - 1) * inverse[1] ** (order // 2)  # from 1 / w = Im 1 / (x - i)
    return max(low, -most), min(high, most)


class Definition:
    """A new variable. It is 0 where its function is undefined."""

    def __init__(self, entry: dict[str, Any]) -> None:
        self.name, self.kind, self.exponent = (
            entry["name"],
            entry["function"],
            number(entry["exponent"]),
        )
        self.arguments = [polynomial(terms) for terms in entry["arguments"]]
        counts = {
            "pi": [0],
            "max": range(2, 10**4),
            "min": range(2, 10**4),
            "abs": [1],
            "power": [1],
        }
        is_power = self.exponent == -1 or (0 < self.exponent < 1000 and self.exponent % 1)
        require(self.name.isidentifier(), "a name is none", Malformed)
        require(
            len(self.arguments) in (counts | dict.fromkeys(EXACT_AT, (1,)))[self.kind],
            "the arguments do not fit",
            Malformed,
        )
        require(
            is_power if self.kind == "power" else self.exponent == 1,
            "the exponent does not fit",
            Malformed,
        )
        inner = ", ".join(map(text, self.arguments))
        self.text = (
            f"({inner})^({self.exponent})"
            if self.kind == "power"
            else self.kind + f"({inner})" * bool(inner)
        )

    def domain(self) -> list[tuple[str, Poly]]:
        if self.kind in ("asin", "acos"):
            return [(">=", combination((1, ONE), (s, self.arguments[0]))) for s in (1, -1)]
        relation = ">" if self.kind == "log" else "!=" if self.exponent == -1 else ">="
        return [(relation, self.arguments[0])] if self.kind in ("log", "power") else []

    def value(self, kind: str, x: Any) -> Span:
        """A monotone function beyond its domain has its limit there."""
        if kind in ("asin", "acos"):
            x = max(Fraction(-1), min(x, Fraction(1)))
        if kind in EXACT_AT and x == EXACT_AT[kind][0]:
            return Fraction(EXACT_AT[kind][1]), Fraction(EXACT_AT[kind][1])
        if kind in ("log", "power") and (x <= 0 or x == math.inf):
            end = math.inf if x > 0 else -math.inf if kind == "log" else Fraction(0)
            return end, end
        if kind in ("exp", "tanh") and abs(x) > 700:
            low, high = self.value(kind, Fraction(700 if x > 0 else -700))
            least, most = (Fraction(0), math.inf) if kind == "exp" else (Fraction(-1), Fraction(1))
            return (low, most) if x > 0 else (least, high)
        if kind in ("exp", "power"):
            y = by_decimals("exp", x if kind == "exp" else self.exponent * by_decimals("ln", x))
            return y * (1 - TINY), y * (1 + TINY)
        if kind == "atan":
            y = arctangent(x)
        elif kind in ARCS:
            y = 2 * arctangent(x / (1 + square_root(1 - x * x)[0]))
            y = y if kind == "asin" else pi() / 2 - y
        elif kind in ("log", "tanh"):
            y = by_decimals("ln", x) if kind == "log" else 1 - 2 / (by_decimals("exp", 2 * x) + 1)
        else:
            x = Fraction(round((x - round(x / (2 * pi())) * 2 * pi()) * 10**70), 10**70)
            odd = int(kind == "sin")
            y = Fraction(0) + sum(
                Fraction((-1) ** k * x ** (2 * k + odd), math.factorial(2 * k + odd))
                for k in range(40)
            )
        return y - TINY, y + TINY

    def image(self, spans: list[Span], kind: str = "") -> Span:
        kind = kind or self.kind
        if kind == "pi":
            return pi() - TINY, pi() + TINY
        if kind in ("max", "min"):
            low, high = map(max if kind == "max" else min, zip(*spans, strict=True))
            return low, high
        low, high = spans[0]
        if kind == "abs":
            return max(low, -high, Fraction(0)), max(-low, high)
        if self.exponent == -1:
            if low < 0 < high or low == high == 0:
                return LINE
            ends = ((high, -math.inf), (low, math.inf))
            low, high = (
                pole if not x else Fraction(0) if type(x) is float else 1 / x for x, pole in ends
            )
            return low, high
        if kind == "acos":
            low, high = high, low
        if kind not in ("sin", "cos"):
            return self.value(kind, low)[0], self.value(kind, high)[1]
        if max(abs(low), abs(high)) > 10**9:
            return Fraction(-1), Fraction(1)
        near = span_sum(self.value(kind, (low + high) / 2), ((low - high) / 2, (high - low) / 2))
        return max(near[0], Fraction(-1)), min(near[1], Fraction(1))

    def coefficient(self, order: int, span: Span) -> Span:
        """The derivative of this order over its factorial, on a finite span."""
        share = Fraction(1, math.factorial(order))
        if self.kind in ("sin", "cos"):
            turns = order + (self.kind == "cos")
            values = self.image([span], ("sin", "cos")[turns % 2])
            return span_product(values, (share * (-1) ** (turns // 2),) * 2)
        if self.kind == "exp" or not order:
            return span_product(self.image([span]), (share, share))
        if self.kind in ARCS:
            return span_product(arc_derivative(self.kind, order, span), (share, share))
        if self.kind == "tanh":  # the derivative of t^k is k t^(k-1) (1 - t^2)
            slope, total = [0, 1], (Fraction(0), Fraction(0))
            for _ in range(order):
                own = [0, 0, *(k * c for k, c in enumerate(slope) if k), 0, 0]
                slope = [a - b for a, b in zip(own[2:], own, strict=False)]
            for k, c in enumerate(slope):
                total = span_sum(
                    total, span_product(span_power(self.image([span]), k), (share * c,) * 2)
                )
            return total
        require(
            self.kind in ("log", "power")
            and (span[0] > 0 or (self.exponent == -1 and span[1] < 0)),
            "a function is not smooth",
        )
        if self.kind == "log":
            ends = [Fraction((-1) ** (order - 1), order) / x**order for x in span]
        else:
            share *= math.prod(self.exponent - k for k in range(order))
            ends = [share * y / x**order for x in span for y in self.image([(x, x)])]
        return min(ends), max(ends)


def combination(*pairs: tuple[Any, Poly]) -> Poly:
    total: Poly = {}
    for weight, p in pairs:
        add(total, {m: weight * c for m, c in p.items()})
    return total


def variable(name: str) -> Poly:
    return {((name, 1),): Fraction(1)}


def multiple_of(p: Poly) -> tuple[Any, Fraction]:
    """What all multiples of a polynomial share, and the multiple that it is."""
    scale = p[max(p)] if p else Fraction(1)
    return frozenset((m, c / scale) for m, c in p.items()), scale


def negation(one: tuple[str, Any]) -> list[tuple[str, Any]]:
    if one[0] != "or":
        sign, relation = NEGATION[one[0]]
        return [(relation, combination((sign, one[1])))]
    parts = [either([negation(c) for c in case]) for case in one[1]]
    return [c for part in parts for c in (part[1][0] if len(part[1]) == 1 else [part])]


def either(cases: list[list[tuple[str, Any]]]) -> tuple[str, Any]:
    return "or", [
        c
        for case in cases
        for c in (case[0][1] if len(case) == 1 and case[0][0] == "or" else [case])
    ]


class Context:
    """What is known of the points in one case, and the goal. No step loses a point."""

    def __init__(
        self, definitions: dict[str, Definition], goal: tuple[str, Any], work: Arithmetic
    ) -> None:
        self.definitions, self.goal, self.work = definitions, goal, work
        self.known: list[tuple[str, Any]] = []
        self.limits: dict[Any, Span] = {}
        self.nonzero: set[Any] = set()
        self.is_empty = False
        self.integers: list[str] = []

    def fork(self, conditions: list[tuple[str, Any]]) -> "Context":
        other = copy.copy(self)
        other.known, other.limits, other.nonzero = (
            [*self.known],
            dict(self.limits),
            set(self.nonzero),
        )
        self.work.product(*[ONE] * (2 + len(self.known) // 8))
        other.learn(*conditions)
        return other

    def learn(self, *conditions: tuple[str, Any]) -> None:
        self.known += conditions
        for relation, p in conditions:
            if relation in NEGATION and not any(p):
                c = p.get((), 0)
                self.is_empty |= not {">=": c >= 0, ">": c > 0, "==": c == 0, "!=": c != 0}[
                    relation
                ]
            if relation in (">", "!="):
                self.nonzero.add(multiple_of(p)[0])
            if relation in (">=", ">", "==") and any(p):
                key, scale = multiple_of({m: c for m, c in p.items() if m})
                low = -p.get((), Fraction(0))
                new = span_product((low, low if relation == "==" else math.inf), (1 / scale,) * 2)
                old = self.limits.get(key, LINE)
                self.limits[key] = max(old[0], new[0]), min(old[1], new[1])
                self.is_empty |= old[0] > new[1] or new[0] > old[1]

    def term_span(self, monomial: Monomial, c: Fraction) -> Span:
        span = (c, c)
        for name, k in monomial:
            own = self.limits.get(multiple_of(variable(name))[0], LINE)
            self.work.allowance -= k * sum(size({(): e}) for e in own if type(e) is not float) ** 2
            require(self.work.allowance >= 0, "bounding a term takes too long", Malformed)
            span = span_product(span, span_power(own, k))
        return span

    def span(self, p: Poly) -> Span:
        key, scale = multiple_of({m: c for m, c in p.items() if m})
        own = span_sum(
            span_product(self.limits.get(key, LINE), (scale, scale)), (p.get((), Fraction(0)),) * 2
        )
        total = (Fraction(0), Fraction(0))
        for term in p.items():
            total = span_sum(total, self.term_span(*term))
        return max(own[0], total[0]), min(own[1], total[1])

    def shows(self, one: tuple[str, Any]) -> bool:
        relation, p = one
        if self.is_empty:
            return True
        if relation in ("or", "psd"):
            return (
                one in self.known if relation == "psd" else any(all(map(self.shows, c)) for c in p)
            )
        low, high = self.span(p)
        if relation in (">=", "=="):
            return bool(low >= 0 and (relation == ">=" or high <= 0))
        spans = [self.term_span(*term) for term in p.items()]
        has_sign = len(p) == 1 or all(a >= 0 for a, _ in spans) or all(b <= 0 for _, b in spans)
        has_term = any(all(multiple_of(variable(v))[0] in self.nonzero for v, _ in m) for m in p)
        is_apart = (
            low > 0 or high < 0 or multiple_of(p)[0] in self.nonzero or (has_sign and has_term)
        )
        return bool(is_apart and (relation == "!=" or low >= 0))

    def need(self, *conditions: tuple[str, Any]) -> None:
        require(all(map(self.shows, conditions)), "a premise is not evident")

    def follow(self, proof: list[dict[str, Any]]) -> None:
        for step in proof:
            if step["step"] == "cases":
                return self.divide(step)
            if step["step"] in ("cite", "sum", "deny", "round", "whole"):
                getattr(self, step["step"])(step)
                continue
            definition = self.definitions[step["name"]]
            self.need(*definition.domain())
            getattr(self, step["step"])(step, definition, variable(definition.name))
        scalars = (one for one in self.known if one[0] in NEGATION)
        return require(
            self.shows(self.goal) or any(self.shows(negation(one)[0]) for one in scalars),
            "the goal is not evident",
        )

    def divide(self, step: dict[str, Any]) -> None:
        if step["polynomial"] is None:
            cases = self.known.pop([one[0] for one in self.known].index("or"))[1]
        else:
            cases = [[(">=", combination((s, polynomial(step["polynomial"]))))] for s in (1, -1)]
        require(len(cases) == len(step["proofs"]), "a case is missing")
        for case, proof in zip(cases, step["proofs"], strict=True):
            self.fork(case).follow(proof)

    def cite(self, step: dict[str, Any]) -> None:
        part = step["certificate"]
        is_tree = "tree" in part
        require(is_tree or part["version"] == VERSION, "a part is no identity or tree", Malformed)
        check_well_formed(part)
        self.need(*map(condition, part["constraints"]))
        if is_tree:
            require(set(part["integers"]) <= set(self.integers), "a variable is not whole")
            self.learn(tree_claim(part) or FALSE)
        else:
            self.learn(FALSE if part["claim"] is None else condition(part["claim"]))

    def round(self, step: dict[str, Any]) -> None:
        require(step["variable"] in self.integers, "a variable is not whole")
        for x in (combination((sign, variable(step["variable"]))) for sign in (1, -1)):
            if (end := self.span(x)[0]) > -math.inf:
                self.learn((">=", combination((1, x), (-math.ceil(end), ONE))))

    def whole(self, step: dict[str, Any]) -> None:
        p = polynomial(step["polynomial"])
        require(names_in(("==", p)) <= set(self.integers), "a variable is not whole")
        require(all(c.denominator == 1 for c in p.values()), "a coefficient is not whole")
        for q in (p, combination((-1, p))):
            if (end := self.span(q)[0]) > -math.inf:
                rest = combination((1, q), (-math.ceil(end), ONE))
                self.learn((">=", combination((1, rest), (-self.shows(("!=", rest)), ONE))))

    def sum(self, step: dict[str, Any]) -> None:
        first, second = polynomial(step["first"]), polynomial(step["second"])
        self.need((">=", first), (">=", second))
        self.learn((">=", combination((1, first), (1, second))))

    def deny(self, _: dict[str, Any]) -> None:
        self.learn(*negation(self.goal))
        self.goal = FALSE

    def unfold(self, _: dict[str, Any], own: Definition, t: Poly) -> None:
        """The function's equations, and bounds that hold wherever it is defined."""
        p, product, kind = [*own.arguments, ONE][0], self.work.product, own.kind

        def at_least(*pairs: tuple[Any, Poly]) -> None:
            self.learn((">=", combination(*pairs)))

        if own.exponent == -1:
            self.learn(("==", combination((1, product(t, p)), (-1, ONE))))
        elif kind == "power":
            at_least((1, t))
            if own.exponent.numerator == 1 and own.exponent.denominator <= 12:
                self.learn(
                    ("==", combination((1, product(*[t] * own.exponent.denominator)), (-1, p)))
                )
        elif kind in ("abs", "max", "min"):
            choices, s = (
                own.arguments + [combination((-1, p))] * (kind == "abs"),
                1 - 2 * (kind == "min"),
            )
            gaps = [combination((s, t), (-s, q)) for q in choices]
            cases = [
                [
                    ("==", gaps[k]),
                    *(
                        (">" if j < k else ">=", combination((s, a), (-s, b)))
                        for j, b in enumerate(choices)
                        if j != k
                    ),
                ]
                for k, a in enumerate(choices)
            ]
            self.learn(
                *((">=", gap) for gap in gaps),
                ("or", cases),
                *[("==", product(*gaps[:4]))] * (len(gaps) <= 4),
            )
        elif kind in ("sin", "cos", "tanh"):
            self.learn(
                *((">" if kind == "tanh" else ">=", combination((s, t), (1, ONE))) for s in (1, -1))
            )
        if kind == "sin":
            at_least((1, product(p, p)), (-1, product(t, t)))
            for other in self.definitions.values():
                if other.kind == "cos" and other.arguments == own.arguments:
                    c = variable(other.name)
                    self.learn(
                        ("==", combination((1, product(t, t)), (1, product(c, c)), (-1, ONE)))
                    )
        elif kind == "cos":
            at_least((2, t), (-2, ONE), (1, product(p, p)))
        elif kind == "exp":
            self.learn((">", t), (">=", combination((1, t), (-1, ONE), (-1, p))))
        elif kind == "log":
            at_least((1, p), (-1, ONE), (-1, t))
            at_least((1, product(p, t)), (-1, p), (1, ONE))
        elif kind in ("tanh", "atan"):
            at_least((1, product(t, p)), (-1, product(t, t)))
        elif kind == "asin":
            at_least((1, product(t, p)), (-1, product(p, p)))
        elif kind == "acos":
            at_least((1, t))

    def limit(self, step: dict[str, Any], own: Definition, t: Poly) -> None:
        low, high = enclosing(step["span"], own.image([*map(self.span, own.arguments)]))
        ends = [(s, end) for s, end in ((1, low), (-1, high)) if type(end) is not float]
        self.learn(*((">=", combination((s, t), (-s * end, ONE))) for s, end in ends))

    def taylor(self, step: dict[str, Any], own: Definition, t: Poly) -> None:
        """Lagrange's remainder, of an even order."""
        centre, values = number(step["centre"]), [*map(number, step["coefficients"])]
        low, high = self.span(own.arguments[0])
        low, high, order, error = (
            min(low, centre),
            max(high, centre),
            len(values),
            number(step["error"]),
        )
        require(
            0 < order <= 40 and order % 2 == 0 and float not in (type(low), type(high)),
            "a series has no finite order",
        )
        rest = enclosing(step["rest"], own.coefficient(order, (low, high)))
        require(float not in map(type, rest), "a remainder is infinite")
        shift, power, left = combination((1, own.arguments[0]), (-centre, ONE)), ONE, t
        for k, value in enumerate(values):
            least, most = own.coefficient(k, (centre, centre))
            error -= max(most - value, value - least) * max(centre - low, high - centre) ** k
            left, power = combination((1, left), (-value, power)), self.work.product(power, shift)
        require(error >= 0, "the coefficients of a series are further off")
        for s, end in zip((1, -1), rest, strict=True):
            self.learn(
                (">=", combination((s, left), (number(step["error"]), ONE), (-s * end, power)))
            )

    def tangent(self, step: dict[str, Any], own: Definition, t: Poly) -> None:
        centre, p = number(step["centre"]), own.arguments[0]
        require(own.kind == "log" and centre > 0, "this is no logarithm")
        enclosing(step["span"], own.value("log", centre))
        low, high = map(number, step["span"])
        self.learn((">=", combination((high - 1, ONE), (1 / centre, p), (-1, t))))
        self.learn((">=", combination((1, self.work.product(p, t)), (-low - 1, p), (centre, ONE))))

    def growth(self, step: dict[str, Any], own: Definition, t: Poly) -> None:
        """exp(d) exceeds its series for d >= 0, and r^b is on one side of its tangent at 1."""
        centre, degree, p = number(step["centre"]), step["degree"], own.arguments[0]
        require(own.kind in ("exp", "power") and 0 <= degree < 1000, "there is no such bound")
        (low, high), product = (
            enclosing(step["span"], own.value(own.kind, centre)),
            self.work.product,
        )
        require(low >= 0, "a value is negative")
        if own.kind == "power":
            require(centre > 0 and (rest := own.exponent - degree) > 0, "there is no such tangent")
            r = combination((1 / centre, p))
            tangent = product(combination((1 - rest, ONE), (rest, r)), *[r] * degree)
            s, end = (1, low) if rest > 1 else (-1, high)
            self.learn((">=", combination((s, t), (-s * end, tangent))))
            return
        sides = {s: combination((s, p), (-s * centre, ONE)) for s in (1, -1)}
        sides = {s: d for s, d in sides.items() if self.shows((">=", d))}
        require(sides, "the argument may be on either side")
        for s, d in sides.items():
            series = ONE
            for k in range(degree, 0, -1):
                series = combination((1, ONE), (Fraction(1, k), product(d, series)))
            pairs = [(1, t), (-low, series)] if s > 0 else [(high, ONE), (-1, product(t, series))]
            self.learn((">=", combination(*pairs)))

    def expand(self, step: dict[str, Any], own: Definition, t: Poly) -> None:
        """De Moivre's formula."""
        real, imaginary, total, product = ONE, combination(), combination(), self.work.product
        for part in step["parts"]:
            sine, cosine, count = (
                self.definitions[part["sine"]],
                self.definitions[part["cosine"]],
                part["times"],
            )
            require(
                (sine.kind, cosine.kind, sine.arguments) == ("sin", "cos", cosine.arguments),
                "an angle is not one",
            )
            s, c = combination((1 if count > 0 else -1, variable(sine.name))), variable(cosine.name)
            for _ in range(abs(count)):
                real, imaginary = (
                    combination((1, product(real, c)), (-1, product(imaginary, s))),
                    combination((1, product(real, s)), (1, product(imaginary, c))),
                )
            total = combination((1, total), (count, sine.arguments[0]))
        require(
            own.kind in ("sin", "cos") and total == own.arguments[0], "the angles do not add up"
        )
        self.replace(own.name, imaginary if own.kind == "sin" else real)

    def rewrite(self, step: dict[str, Any], own: Definition, t: Poly) -> None:
        self.need(("==", combination((1, t), (-1, value := polynomial(step["value"])))))
        self.replace(own.name, value)

    def clear(self, step: dict[str, Any], own: Definition, t: Poly) -> None:
        sign, p = step["sign"], own.arguments[0]
        require(own.exponent == -1 and abs(sign) <= 1, "this is no denominator")
        self.need(*[(">", combination((sign, p)))] * abs(sign))

        def cleared(relation: str, q: Poly) -> Poly:
            top = max((dict(m).get(own.name, 0) for m in q), default=0)
            top += top % 2 * (not sign and relation in (">=", ">"))
            return combination(
                ((sign or 1) ** top, self.substituted(q, own.name, lambda k: [p] * (top - k)))
            )

        self.restate(cleared)

    def replace(self, name: str, value: Poly) -> None:
        self.restate(lambda _, q: self.substituted(q, name, lambda k: [value] * k))
        self.definitions = {key: copy.copy(one) for key, one in self.definitions.items()}
        for one in self.definitions.values():
            one.arguments = [
                self.substituted(q, name, lambda k: [value] * k) for q in one.arguments
            ]

    def substituted(self, p: Poly, name: str, factors: Any) -> Poly:
        """With name^k replaced by the product of factors(k)."""
        total: Poly = {}
        for m, c in p.items():
            rest = {tuple(pair for pair in m if pair[0] != name): c}
            add(total, self.work.product(rest, *factors(dict(m).get(name, 0))))
        return total

    def restate(self, change: Any) -> None:
        def new(one: tuple[str, Any]) -> tuple[str, Any]:
            if one[0] == "or":
                return "or", [[*map(new, case)] for case in one[1]]
            return one if one[0] == "psd" else (one[0], change(*one))

        known, self.known, self.goal = self.known, [], new(self.goal)
        self.learn(*map(new, known))


FALSE = (">=", {(): Fraction(-1)})


def enclosing(ends: list[str | None], inner: Span) -> Span:
    low, high = (
        limit if end is None else number(end) for end, limit in zip(ends, LINE, strict=True)
    )
    require(low <= inner[0] and inner[1] <= high, "an enclosure is too narrow")
    return low, high


def names_in(one: tuple[str, Any]) -> set[str]:
    if one[0] == "or":
        return {name for case in one[1] for c in case for name in names_in(c)}
    listed = [p for row in one[1] for p in row] if one[0] == "psd" else [one[1]]
    return {name for p in listed for m in p for name, _ in m}


def is_extended(document: dict[str, Any]) -> bool:
    """Whether a document about formulas holds something that came with version 5."""

    def has_new_step(proofs: list[list[dict[str, Any]]]) -> bool:
        steps = (step for proof in proofs for step in proof)
        return any(
            s["step"] in ("growth", "whole") or has_new_step(s.get("proofs", [])) for s in steps
        )

    has_arc = any(entry["function"] in ARCS for entry in document["definitions"])
    return has_arc or has_new_step(document["proofs"])


def check_formulas(document: dict[str, Any]) -> str:
    listed = [Definition(entry) for entry in document["definitions"]]
    definitions = {one.name: one for one in listed}
    inner = {one.name: names_in(("psd", [one.arguments])) for one in listed}
    require(len(definitions) == len(listed), "a name is defined twice")
    later = set(definitions)
    for one in listed:
        require(later.isdisjoint(inner[one.name]), "a definition is circular")
        later.remove(one.name)
    given, claims = ([*map(condition, document[key])] for key in ("constraints", "claims"))
    require(len(claims) == len(document["proofs"]) > 0, "a claim has no proof")
    work = Arithmetic(BASE_WORK + WORK_PER_CHARACTER * len(json.dumps(document["proofs"])))
    integers = [*document.get("integers", ())]
    is_allowed = document["version"] == EXTENDED_VERSION or not is_extended(document)
    require(is_allowed, f"this needs format version {EXTENDED_VERSION}", Malformed)
    for k, proof in enumerate(document["proofs"]):
        context, used = (
            Context(definitions, claims[k], work).fork(given + claims[:k]),
            names_in(claims[k]),
        )
        context.integers = integers
        for one in reversed(listed):
            if one.name in used:
                require(all(map(context.shows, one.domain())), "the claim may be undefined")
                used |= inner[one.name]
        context.follow(proof)
    named = "".join(f"\n    {one.name} = {one.text}" for one in listed)
    return statement(
        None if claims[-1] == FALSE else claims[-1], given, integers
    ) + f"\nwith{named}" * bool(named)


# Trees. A row maps (i, j), with i <= j, to the coefficient of z_i z_j, and z_0 is 1.

Row = dict[tuple[int, int], Fraction]


def tree_claim(document: dict[str, Any]) -> tuple[str, Poly] | None:
    if document["bound"] is None:
        return None
    objective = polynomial(document["objective"])
    return ">=", combination((1, objective), (-number(document["bound"]), ONE))


def exactly(value: Any) -> Fraction:
    """A float in a tree stands for its binary value."""
    require(abs(value) < math.inf, "a number is not finite", Malformed)
    return Fraction(value)


class Tree:
    """Suppose that some point has an objective below the bound. Then so has one in an open cell.

    z holds the variables and their `products`. Each step narrows or splits a cell, and loses no
    such point. A cell goes when it is shown to have none, and in the end none may be left.
    """

    def __init__(self, document: dict[str, Any]) -> None:
        self.document, self.names = document, [*document["variables"]]
        self.work = Arithmetic(BASE_WORK + WORK_PER_CHARACTER * len(json.dumps(document)))
        self.given = [*map(condition, document["constraints"])]
        require(len(set(self.names)) == len(self.names), "a name is used twice")
        self.objective = polynomial(document["objective"])
        self.bound: Any = math.inf if document["bound"] is None else number(document["bound"])
        self.monomials: list[Monomial] = [(), *(((name, 1),) for name in self.names)]
        definitions = []
        for i, j in map(self.pair, document["products"]):
            definitions.append(
                ({(0, len(self.monomials)): Fraction(1), (i, j): Fraction(-1)}, True)
            )
            self.monomials.append(times(self.monomials[i], self.monomials[j]))
        pairs = [*map(self.pair, document["splits"])]
        splits = {times(self.monomials[i], self.monomials[j]): (i, j) for i, j in pairs}
        listed = [(">=", combination((-1, self.objective))), *self.given]
        self.rows = [({splits[m]: c for m, c in p.items()}, r == "==") for r, p in listed]
        self.rows += definitions
        box = [(Fraction(1), Fraction(1)), *[LINE] * (len(self.monomials) - 1)]
        self.lattices: dict[int, tuple[int, int]] = {}
        for j, offset, step in document["lattices"]:
            require(step > 0, "no lattice", Malformed)
            box[self.place(j, 1)] = self.lattice_range(j, offset, step)
            self.lattices[j] = offset, step
        if mirror := [self.names[self.place(j, 1) - 1] for j in document["mirror"]]:
            for relation, p in listed:
                parities = {sum(k for name, k in m if name in mirror) % 2 for m in p}
                require(parities <= {0} or (relation, parities) == ("==", {1}), "no symmetry")
            low, high = box[j := document["mirror"][0]]
            box[j] = max(low, Fraction(0)), high
        self.first, self.ceiling = box, self.highest_below()
        self.cells = {1: [box[0], *[LINE] * (len(box) - 1)]}

    def place(self, j: Any, least: int = 0) -> int:
        require(least <= j < len(self.monomials), "a variable is unknown")
        return int(j)

    def pair(self, places: list[int]) -> tuple[int, int]:
        i, j = sorted(map(self.place, places))
        return i, j

    def lattice_range(self, j: int, offset: int, step: int) -> Span:
        """It is whole, or solves a quadratic, or is free and can move to an end at no loss."""
        if j > len(self.names):
            factors = self.pair(self.document["products"][j - len(self.names) - 1])
            require(
                (offset, step) == (0, 1) and all(k in self.lattices for k in factors), "no lattice"
            )
            return LINE
        name, ends = self.names[j - 1], (Fraction(offset), Fraction(offset + step))
        if (offset, step) == (0, 1) and name in self.document["integers"]:
            return ends if self.is_two_valued(name, ends) else LINE
        if self.is_two_valued(name, ends):
            return ends
        low, high = LINE
        for relation, p in (one for one in self.given if name in names_in(one)):
            require(relation == ">=" and p.keys() <= {(), self.monomials[j]}, "no lattice")
            end = -p.get((), 0) / p[self.monomials[j]]
            low, high = (max(low, end), high) if p[self.monomials[j]] > 0 else (low, min(high, end))
        for m, c in self.objective.items():
            require(dict(m).get(name, 0) < 2 or (m == ((name, 2),) and c < 0), "no lattice")
        require((low, high) == ends, "no lattice")
        return ends

    def is_two_valued(self, name: str, ends: Span) -> bool:
        sides = (combination((1, variable(name)), (-end, ONE)) for end in ends)
        own = multiple_of(self.work.product(*sides))[0]
        self.work.allowance -= len(self.given)
        return any(
            r == "==" and ((name, 2),) in p and multiple_of(p)[0] == own for r, p in self.given
        )

    def highest_below(self) -> Any:
        """The objective's highest value below the bound, if all its variables lie on lattices."""
        places, total = {name: j for j, name in enumerate(self.names, 1)}, dict(ONE)
        self.is_strict = True
        for m, c in self.objective.items():
            lattices = [(name, self.lattices.get(places[name])) for name, k in m for _ in range(k)]
            if not all(own for _, own in lattices) or self.bound == math.inf:
                return self.bound
            lines = [
                combination((own[0], ONE), (own[1], variable(v))) for v, own in lattices if own
            ]
            if sum(len(line) > 1 for line in lines) > 8:
                return self.bound
            add(total, self.work.product({(): c}, *lines))
        origin = total.pop((), Fraction(0)) - 1
        top = math.gcd(*(c.numerator for c in total.values()))
        if not (spacing := Fraction(top, math.lcm(*(c.denominator for c in total.values())))):
            return self.bound
        self.is_strict = False
        return origin + (math.ceil((self.bound - origin) / spacing) - 1) * spacing

    def check(self) -> str:
        for step in self.document["tree"]:
            if (box := self.cells.pop(key := step["cell"], None)) is None:
                continue
            self.spend(len(box))
            if step["step"] == "split":
                j, point = self.place(step["variable"], 1), exactly(step["point"])
                require(
                    not {2 * key, 2 * key + 1} & self.cells.keys(),
                    "a cell is there already",
                )
                low, high = box[j]
                for k, span in enumerate([(low, min(high, point)), (max(low, point), high)]):
                    self.cells[2 * key + k] = [*box[:j], span, *box[j + 1 :]]
            else:
                self.keep(
                    step,
                    box,
                    box if step["step"] == "round" else getattr(self, step["step"])(step, box),
                )
        require(not self.cells, "a cell is left open")
        return statement(tree_claim(self.document), self.given, self.document["integers"])

    def spend(self, amount: int) -> None:
        self.work.allowance -= amount
        require(self.work.allowance >= 0, "following the tree takes too long", Malformed)

    def keep(self, step: dict[str, Any], old: list[Span], new: list[Span] | None) -> None:
        """The cell takes the ends that the file gives, which must be no tighter than ours."""
        if new is None:
            return
        new = [*new]
        for j, (offset, size) in self.lattices.items():
            low, high = ((end - offset) / size for end in new[j])
            new[j] = (
                low if type(low) is float else Fraction(offset + size * math.ceil(low)),
                high if type(high) is float else Fraction(offset + size * math.floor(high)),
            )
        if any(low > high for low, high in new):
            return
        box = [[*span] for span in old]
        for side, sign in enumerate((1, -1)):
            for j, end in step[("low", "high")[side]]:
                box[self.place(j, 1)][side] = exactly(end)
                require(sign * box[j][side] <= sign * new[j][side], "a range does not follow")
        self.cells[step["cell"]] = [(low, high) for low, high in box]

    def begin(self, step: dict[str, Any], _: list[Span]) -> list[Span] | None:
        return self.narrow(step, self.first)

    def narrow(self, _: dict[str, Any], box: list[Span]) -> list[Span] | None:
        rows = [row for row, _ in self.rows[1:]]
        rows += [{ij: -c for ij, c in row.items()} for row, is_zero in self.rows if is_zero]
        return self.narrowed(rows + self.below(self.rows[0][0], Fraction(1)), box)

    def below(self, row: Row, weight: Fraction) -> list[Row]:
        """row + weight * objective >= 0, with the ceiling in the objective's place."""
        if weight and self.ceiling == math.inf:
            return []
        return [row | {(0, 0): row.get((0, 0), 0) + (weight and weight * self.ceiling)}]

    def term_tops(self, row: Row, box: list[Span]) -> list[Any]:
        self.spend(len(row))
        spans = (
            span_power(box[i], 2) if i == j else span_product(box[i], box[j]) if i else box[j]
            for i, j in row
        )
        return [span_product((c, c), span)[1] for c, span in zip(row.values(), spans, strict=True)]

    def narrowed(self, rows: list[Row], box: list[Span]) -> list[Span] | None:
        """With the other terms of a row at their maxima, each term limits its factors."""
        floors = {(j, sign): sign * box[j][sign < 0] for j in range(len(box)) for sign in (1, -1)}
        for row in rows:
            tops = self.term_tops(row, box)
            total, endless = sum(t for t in tops if t != math.inf), tops.count(math.inf)
            if not endless and total < 0:
                return None
            for ((i, j), c), top in zip(row.items(), tops, strict=True):
                if j and c and endless == (top == math.inf):
                    rest = (0 if endless else top) - total
                    for x, sign, end in limits_from(i, j, c, Fraction(rest), box):
                        floors[x, sign] = max(floors[x, sign], end)
        return [(floors[j, 1], -floors[j, -1]) for j in range(len(box))]

    def combine(self, step: dict[str, Any], box: list[Span]) -> list[Span] | None:
        """A sum of cuts and squares, in d = z - centre. `kernel/cuts.py` lists the kinds."""
        centre, total, weight = (
            [*map(exactly, step["centre"])],
            dict[tuple[int, int], Any](),
            Fraction(0),
        )
        require(len(centre) == len(box) and centre[0] == 1, "the centre does not fit", Malformed)

        def product(w: Fraction, i: int, p: Fraction, j: int, q: Fraction) -> None:
            """w (z_i - p)(z_j - q)."""
            self.spend(4)
            for a, x in [(0, centre[i] - p), (i, Fraction(1))][: 1 + bool(i)]:
                for b, y in [(0, centre[j] - q), (j, Fraction(1))][: 1 + bool(j)]:
                    total[min(a, b), max(a, b)] = total.get((min(a, b), max(a, b)), 0) + w * x * y

        def factor(f: int) -> tuple[int, int, Fraction]:
            end = box[self.place(f // 2, 1)][f % 2]
            require(type(end) is not float, "a factor is infinite")
            return 1 - 2 * (f % 2), f // 2, end

        def pair(w: Fraction, f: int, g: int) -> None:
            (s, i, p), (t, j, q) = factor(f), factor(g)
            product(w * s * t, i, p, j, q)

        for *numbers, w in ([*map(exactly, cut)] for cut in step["cuts"]):
            (kind, a, b, c), is_zero = map(int, numbers), False
            if kind == 0:
                require(a >= 0 and (a or not b), "a row is unknown")
                (row, is_zero), weight = self.rows[a], weight + w * (a == 0)
                sign, k, end = factor(b) if b else (1, 0, Fraction(0))
                for (i, j), value in row.items():
                    require(not (i and k), "a row cannot be multiplied")
                    product(w * sign * value, j, Fraction(0), i or k, end)
            elif kind == 1:
                pair(w, a, b)
            elif kind == 2:
                widths = [factor(f | 1)[2] - factor(f & ~1)[2] for f in (a, b, c)]
                pair(w * widths[2], a ^ 1, b ^ 1)
                pair(w * widths[1], a, c)
                pair(-w * widths[0], b ^ 1, c)
            else:
                offset, size = self.lattices.get(self.place(a, 1), (0, 0)) if kind == 4 else (0, 0)
                p = Fraction(offset + b * size) if size else numbers[2]
                is_zero = bool(size and p <= box[self.place(a, 1)][0] and box[a][1] <= p + size)
                product(w, self.place(a, 1), p, a, p + size)
            require(w >= 0 or is_zero, "a weight is negative")
        for places, roots in step["squares"]:
            self.spend(len(roots) * len(places) ** 2 // 16 + len(places) ** 2)
            roots = [[*map(exactly, root)] for root in roots]
            unit = math.lcm(*(x.denominator for root in roots for x in root))
            columns = [[int(root[k] * unit) for root in roots] for k in range(len(places))]
            for k, i in enumerate(map(self.place, places)):
                for m, j in enumerate(places[: k + 1]):
                    value = Fraction(
                        sum(map(int.__mul__, columns[k], columns[m])) * (1 + (m < k)), unit**2
                    )
                    total[min(i, j), max(i, j)] = total.get((min(i, j), max(i, j)), 0) + value
        near = [
            box[0],
            *(span_sum(span, (-c, -c)) for span, c in zip(box[1:], centre[1:], strict=True)),
        ]
        rows = self.below(total, weight)
        if weight and self.is_strict and any(sum(self.term_tops(row, near)) == 0 for row in rows):
            return None
        if (found := self.narrowed(rows, near)) is None:
            return None
        return [
            found[0],
            *(span_sum(span, (c, c)) for span, c in zip(found[1:], centre[1:], strict=True)),
        ]

    def cite(self, step: dict[str, Any], box: list[Span]) -> list[Span] | None:
        """An identity about the objective or a variable, on a set that holds the cell's points."""
        part = step["certificate"]
        require(part["version"] == VERSION, "a part is not one identity", Malformed)
        check_well_formed(part)
        for relation, p in map(condition, part["constraints"]):
            rest = combination((1, p), (1, self.objective))
            is_cut = relation == ">=" and rest.keys() <= {()} and rest.get((), 0) >= self.ceiling
            is_given = (
                is_cut or (relation, p) in self.given or self.holds_on_lattice(relation, p, box)
            )
            require(is_given, "a premise is not given")
        if part["claim"] is None:
            return None
        relation, p = condition(part["claim"])
        require(relation == ">=", "a claim is no bound")
        if (rest := combination((1, self.objective), (-1, p))).keys() <= {()}:
            least = rest.get((), 0)
            if least > self.ceiling or least >= self.bound:
                return None
        places = {m: j for j, m in enumerate(self.monomials[: len(self.names) + 1])}
        is_linear = p.keys() <= places.keys()
        return self.narrowed([{(0, places[m]): c for m, c in p.items()}] if is_linear else [], box)

    def holds_on_lattice(self, relation: str, p: Poly, box: list[Span]) -> bool:
        if relation not in (">=", "==") or len(own := names_in((relation, p))) != 1:
            return False
        low, high = box[j := self.names.index(own.pop()) + 1]
        if j not in self.lattices or type(high - low) is float:
            return False
        self.spend(int(high - low + 2) * sum(1 + k for m in p for _, k in m))
        points = range(math.ceil(low), math.floor(high) + 1)
        values = [sum(c * x ** sum(k for _, k in m) for m, c in p.items()) for x in points]
        return all(v >= 0 if relation == ">=" else v == 0 for v in values)


def limits_from(i: int, j: int, c: Fraction, needed: Fraction, box: list[Span]) -> Any:
    """(x, sign, end) with sign * z_x >= end, from c z_i z_j >= needed."""
    for x, y in {(i, j), (j, i)}:
        for sign in (1, -1) if x else ():
            low, high = span_product((sign * c, sign * c), box[y])
            if low >= 0 and (divisor := high if needed > 0 else low):
                yield x, sign, Fraction(0) if divisor == math.inf else needed / divisor
            elif low >= 0 and needed > 0:
                yield x, sign, math.inf
    if i == j and (square := needed / c) >= 0:
        whole = math.isqrt(square.numerator * square.denominator << 200)
        root = Fraction(whole + (c < 0 < square), square.denominator << 100)
        for sign in (1, -1):
            if c < 0 or sign * box[i][sign < 0] > -root:
                yield i, sign, -root if c < 0 else root


def show(relation: str, value: Any) -> str:
    if relation == "or":
        return "(" + " or ".join(" and ".join(show(*one) for one in case) for case in value) + ")"
    if relation == "psd":
        rows = ("[" + ", ".join(map(text, row)) + "]" for row in value)
        return f"[{', '.join(rows)}] is positive semidefinite"
    return f"{text(value)} {relation} 0"


def text(p: Poly) -> str:
    terms = []
    for monomial, c in p.items():
        factors = [name if k == 1 else f"{name}^{k}" for name, k in monomial]
        shown = factors if factors and abs(c) == 1 else [str(abs(c)), *factors]
        terms.append(("- " if c < 0 else "+ ") + "*".join(shown))
    return re.sub(r"^\+ |^(-) ", r"\1", " ".join(terms)) or "0"


if __name__ == "__main__":
    with open(sys.argv[1], encoding="utf-8-sig") as file:
        print("proved:", check(json.load(file, object_pairs_hook=without_repeats)))
