"""An independent checker for certificates about operators (format version 4).

It needs only checker.py, to which it passes the earlier versions. The two can be copied out:

    python operator_checker.py certificate.json

A proof has two parts. First come rules, each of which replaces a word by smaller ones. A rule is
shown to be a sum of terms u h v, where h is a stated relation, an earlier rule, or the adjoint of
one. That needs no rewriting: both sides are expanded. Then the rules rewrite to zero the Hermitian
part of

    target - sum(w * q* g q) - sum(c * m).

Here w >= 0, each g is 1 or an inequality, and each m has the expectation 0. So the target has an
expectation >= 0. For the claim p >= 0 the target is p, and for p == 0 it is -p* p. Without a claim
it is -1, and no operators satisfy the constraints.
"""

import heapq
import json
import math
import sys
from collections.abc import Iterable
from fractions import Fraction
from itertools import combinations_with_replacement
from typing import Any

if __package__:
    from sostools_py.certificates import checker
else:
    import checker  # type: ignore[no-redef]

Word = tuple[str, bool]  # a character for each letter, and whether 1j is a factor
Poly = dict[Word, Any]  # of integers and Fractions, none of which is zero

VERSION, UNIT = 4, "1j"
MAX_LETTERS = 50_000
ONE: Word = ("", False)
require, Malformed = checker.require, checker.Malformed

POLYNOMIAL_FORM = checker.polynomial_form
CONDITION_FORM = checker.by_key(
    "relation", {key: {"polynomial": POLYNOMIAL_FORM, "expectation": bool} for key in (">=", "==")}
)
USE_FORM = {"source": int, "adjoint": bool, "left": POLYNOMIAL_FORM, "right": str}
SQUARE_FORM = {"weight": str, "root": POLYNOMIAL_FORM}
DOCUMENT_FORM: dict[str, Any] = {
    "format": str,
    "version": int,
    "letters": [str],
    "claim": checker.optional(CONDITION_FORM),
    "constraints": [CONDITION_FORM],
    "proof": {
        "rules": [{"word": str, "value": POLYNOMIAL_FORM, "sum": [USE_FORM]}],
        "cone": [{"constraint": checker.optional(int), "squares": [SQUARE_FORM]}],
        "means": [{"constraint": int, "multiplier": str}],
    },
}


def add(total: Poly, word: Word, value: Any) -> None:
    if value := total.pop(word, 0) + value:
        total[word] = value


def size(value: Any) -> int:
    return int(1 + (value.numerator.bit_length() + value.denominator.bit_length()) // 1000)


def rank(letters: str) -> tuple[int, str]:
    """Least for the largest word: the longest, and of those the last in the alphabet."""
    return -len(letters), letters


class Algebra:
    """Words in the listed letters, within an allowance that a hostile file cannot exceed.

    X' is the adjoint of X. A letter is Hermitian unless its adjoint is listed too.
    """

    def __init__(self, letters: list[str], allowance: int) -> None:
        is_valid = all(name.removesuffix("'").isidentifier() for name in letters)
        require(is_valid and len(letters) <= MAX_LETTERS, "a letter is none", Malformed)
        self.codes = {name: chr(len(letters) - k) for k, name in enumerate(letters)}
        require(len(self.codes) == len(letters), "a letter is repeated", Malformed)
        self.adjoints: dict[int, str] = {}
        for name, code in self.codes.items():
            if name.endswith("'"):
                require(name[:-1] in self.codes, "an adjoint has no letter", Malformed)
                other = self.codes[name[:-1]]
                self.adjoints |= {ord(code): other, ord(other): code}
        self.allowance = allowance
        self.rules: dict[str, Poly] = {}

    def spend(self, work: int) -> None:
        self.allowance -= work
        require(self.allowance >= 0, "expanding the identity takes too long", Malformed)

    def letters(self, text: str) -> str:
        """From "A*X'", or "1" for the empty word."""
        names = [] if text == "1" else text.split("*")
        require(all(map(self.codes.get, names)), f"{text[:30]!r} is not a word", Malformed)
        return "".join(self.codes[name] for name in names)

    def polynomial(self, terms: dict[str, str]) -> Poly:
        """From {"A*B": "3/4", "1j*X'": "2", "1": "-1"}."""
        total: Poly = {}
        for text, coefficient in terms.items():
            first, star, rest = text.partition("*")
            letters = self.letters(text if first != UNIT else rest if star else "1")
            value = checker.number(coefficient)
            add(total, (letters, first == UNIT), int(value) if value.denominator == 1 else value)
        return total

    def adjoint(self, p: Poly) -> Poly:
        self.spend(sum(size(c) + len(w) // 64 for (w, _), c in p.items()))
        return {(w[::-1].translate(self.adjoints), i): -c if i else c for (w, i), c in p.items()}

    def product(self, p: Poly, q: Poly) -> Poly:
        a, b = (sum(size(c) + len(w) // 64 for (w, _), c in one.items()) for one in (p, q))
        self.spend(1 + a * b)
        total: Poly = {}
        for (u, i), x in p.items():
            for (v, j), y in q.items():
                add(total, (u + v, i != j), -x * y if i and j else x * y)
        return total

    def sum(self, parts: Iterable[tuple[Any, Poly]]) -> Poly:
        total: Poly = {}
        for weight, p in parts:
            for word, value in p.items():
                self.spend(size(weight) * size(value) + size(total.get(word, 0)))
                add(total, word, weight * value)
        return total

    def hermitian_part(self, p: Poly) -> Poly:
        """In normal form."""
        p = self.reduced(p)
        return self.reduced(self.sum((Fraction(1, 2), one) for one in (p, self.adjoint(p))))

    def reduced(self, p: Poly) -> Poly:
        """The largest word is rewritten first, so that no word comes twice."""
        lengths, total = sorted({len(lead) for lead in self.rules}), dict(p)
        waiting, effort = (
            sorted((rank(word[0]), word) for word in p),
            8 * len(lengths) + sum(lengths),
        )
        while waiting:
            letters, has_unit = word = heapq.heappop(waiting)[1]
            if word not in total:
                continue
            self.spend(1 + (len(letters) + 1) * effort // 64)
            places = ((k, k + n) for n in lengths for k in range(len(letters) + 1 - n))
            if place := next(((a, b) for a, b in places if letters[a:b] in self.rules), None):
                start, end = place
                left = {(letters[:start], has_unit): total.pop(word)}
                for (own, i), value in self.product(left, self.rules[letters[start:end]]).items():
                    if (new := (own + letters[end:], i)) not in total:
                        heapq.heappush(waiting, (rank(new[0]), new))
                    self.spend(size(total.get(new, 0)) - 1)
                    add(total, new, value)
        return total

    def learn(self, rules: list[dict[str, Any]], sources: list[Poly | None]) -> None:
        """`sources` has the constraints: None for each that is no relation. Rules follow them."""

        def used(use: dict[str, Any]) -> Poly:
            source = sources[use["source"]] if 0 <= use["source"] < len(sources) else None
            require(source is not None, "a rule uses a relation that is not given")
            middle = self.adjoint(source or {}) if use["adjoint"] else source or {}
            left = self.product(self.polynomial(use["left"]), middle)
            return self.product(left, {(self.letters(use["right"]), False): 1})

        for rule in rules:
            lead, value = self.letters(rule["word"]), self.polynomial(rule["value"])
            require(all(rank(w) > rank(lead) for w, _ in value), "a rule gives no smaller words")
            relation = self.sum([(1, {(lead, False): 1}), (-1, value)])
            derived = self.sum((1, used(use)) for use in rule["sum"])
            require(relation == derived, "a rule does not follow from the relations")
            self.rules[lead] = value
            sources.append(relation)

    def squares(self, squares: list[dict[str, Any]], middle: Poly) -> Poly:
        """It has the Hermitian part of sum(w * q* middle q), for a Hermitian middle."""
        weights, unit = [checker.number(square["weight"]) for square in squares], 1
        for weight in weights:
            require(weight >= 0, "a square has a negative weight")
            self.spend(size(unit) * size(weight))
            unit = math.lcm(unit, weight.denominator)
        gram: dict[tuple[Word, Word], Any] = {}
        for weight, square in zip(weights, squares, strict=True):
            root, whole = sorted(self.polynomial(square["root"]).items()), int(weight * unit)
            length = sum(size(value) for _, value in root)
            self.spend(size(unit) * (size(weight) + length * len(root)) + length**2)
            for (u, x), (v, y) in combinations_with_replacement(root, 2):
                gram[u, v] = gram.get((u, v), 0) + whole * x * y
        return self.sum(
            (
                Fraction(value * (1 + (u != v)), unit),
                self.product(self.product(self.adjoint({u: 1}), middle), {v: 1}),
            )
            for (u, v), value in gram.items()
        )


def is_about_operators(document: Any) -> bool:
    is_ours = type(document) is dict and document.get("format") == checker.FORMAT
    return is_ours and type(version := document.get("version")) is int and version == VERSION


def check(document: Any) -> str:
    """The statement that a document of any version proves. Raises Rejected if it proves none."""
    if not is_about_operators(document):
        return checker.check(document)
    checker.require_form(document, DOCUMENT_FORM, "certificate")
    proof, claim, constraints = document["proof"], document["claim"], document["constraints"]
    allowance = checker.BASE_WORK + checker.WORK_PER_CHARACTER * len(json.dumps(proof))
    algebra = Algebra(document["letters"], allowance)
    given = [algebra.polynomial(one["polynomial"]) for one in constraints]
    kinds = [(one["relation"], one["expectation"]) for one in constraints]
    pairs = zip(given, kinds, strict=True)
    algebra.learn(proof["rules"], [p if kind == ("==", False) else None for p, kind in pairs])

    def constraint(index: int, relation: str, is_mean: bool) -> Poly:
        is_given = 0 <= index < len(kinds) and kinds[index] == (relation, is_mean)
        require(is_given, "a constraint used is not given")
        is_for_all_states = claim is not None and not claim["expectation"]
        require(not (is_mean and is_for_all_states), "an expectation holds in one state only")
        return algebra.hermitian_part(given[index])

    parts = [(-1, target_of(claim, algebra))]
    for term in proof["cone"]:
        index, middle = term["constraint"], {ONE: 1}
        if index is not None:
            roots = (algebra.polynomial(square["root"]) for square in term["squares"])
            is_mean = 0 <= index < len(kinds) and kinds[index][1]
            is_sandwiched = is_mean and any(letters for root in roots for letters, _ in root)
            require(not is_sandwiched, "an expectation has an operator as its multiplier")
            middle = constraint(index, ">=", is_mean)
        parts.append((1, algebra.squares(term["squares"], middle)))
    for term in proof["means"]:
        multiple = {ONE: checker.number(term["multiplier"])}
        parts.append((1, algebra.product(multiple, constraint(term["constraint"], "==", True))))
    require(not algebra.hermitian_part(algebra.sum(parts)), "the identity does not hold")
    return statement(document)


def target_of(claim: dict[str, Any] | None, algebra: Algebra) -> Poly:
    if claim is None:
        return {ONE: -1}
    p = algebra.reduced(algebra.polynomial(claim["polynomial"]))
    if claim["relation"] == ">=":
        require(p == algebra.hermitian_part(p), "the claim's polynomial is not Hermitian")
        return p
    require(not claim["expectation"], "an expectation's value cannot be claimed", Malformed)
    return algebra.sum([(-1, algebra.product(algebra.adjoint(p), p))])


def statement(document: dict[str, Any]) -> str:
    letters, claim = document["letters"], document["claim"]
    general = {name[:-1] for name in letters if name.endswith("'")}
    plain = [name for name in letters if not name.endswith("'")]
    hermitian = ", ".join(name for name in plain if name not in general)
    where = f"\n    {hermitian}: Hermitian" * bool(hermitian)
    where += "".join(f"\n    {show(one)}" for one in document["constraints"])
    if claim is None:
        return f"no bounded operators {', '.join(plain)} satisfy{where}"
    return (
        f"{show(claim)}\nfor all bounded operators {', '.join(plain)}"
        + " with" * bool(where)
        + where
    )


def show(condition: dict[str, Any]) -> str:
    pieces: list[str] = []
    for word, value in condition["polynomial"].items():
        sign, digits = ("-", value[1:]) if value.startswith("-") else ("+", value)
        shown = digits if word == "1" else word if digits == "1" else f"{digits}*{word}"
        pieces.append(f"{sign} {shown}" if pieces else sign.strip("+") + shown)
    text = " ".join(pieces) or "0"
    return (
        f"{f'expectation({text})' if condition['expectation'] else text} {condition['relation']} 0"
    )


if __name__ == "__main__":
    with open(sys.argv[1], encoding="utf-8-sig") as file:
        print("proved:", check(json.load(file, object_pairs_hook=checker.without_repeats)))
