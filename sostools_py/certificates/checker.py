"""An independent checker for certificate files, in exact arithmetic.

It imports nothing from the rest of sostools_py and can be copied out and run by itself:

    python checker.py certificate.json

A proof is the polynomial identity

    denominator * monoid * target == sum(prod(g) * w * q^2) + sum(w * q'Gq) + sum(h * t).

On the set, the constraints g are >= 0, G are PSD and h are 0, so with weights w >= 0 the right
side is >= 0. The denominator and the monoid are positive there, and so the target is >= 0. The
target is the claim's polynomial, or -1, in which case no point satisfies the constraints.
"""

import json
import re
import sys
from fractions import Fraction
from typing import Any

Monomial = tuple[tuple[str, int], ...]
Poly = dict[Monomial, Fraction]

FORMAT, VERSION = "sostools_py certificate", 1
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
    """A relation and its polynomial, or "psd" and a symmetric matrix."""
    if entry["relation"] != "psd":
        require(entry["relation"] in NEGATION, "a relation is unknown", Malformed)
        return entry["relation"], polynomial(entry["polynomial"])
    rows = [[polynomial(terms) for terms in row] for row in entry["matrix"]]
    require(rows == [list(column) for column in zip(*rows, strict=True)], "a matrix is unsymmetric")
    return "psd", rows


def check(document: Any) -> str:
    """The statement that the document proves. Raises Rejected if it proves none."""
    try:
        require(document["format"] == FORMAT, "this is not a certificate file", Malformed)
        version = document["version"]
        require(version == VERSION, f"format version {version!r:.20} is not supported", Malformed)
        constraints = [condition(entry) for entry in document["constraints"]]
        claim = None if document["claim"] is None else condition(document["claim"])
        allowance = BASE_WORK + WORK_PER_CHARACTER * len(json.dumps(document["proof"]))
        check_proof(document["proof"], claim, constraints, Arithmetic(allowance))
        return statement(claim, constraints)
    except (KeyError, TypeError, AttributeError, ValueError, RecursionError) as error:
        raise Malformed(f"a field is missing or has the wrong form ({error!r:.80})") from None


def statement(claim: Any, constraints: list[tuple[str, Any]]) -> str:
    where = "".join(f"\n    {show(*constraint)}" for constraint in constraints)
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
        is_known = type(index) is int and 0 <= index < len(constraints)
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


def show(relation: str, value: Any) -> str:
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
        print("proved:", check(json.load(file)))
