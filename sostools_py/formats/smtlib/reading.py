"""From S-expressions to terms: sorts, scopes, and the functions of the theories Core and Reals."""

import math
import re
from collections.abc import Hashable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import reduce
from itertools import combinations, pairwise
from typing import Any, TypeAlias

from sostools_py.errors import InputError, TooLargeError, shortened
from sostools_py.expressions import Polynomial
from sostools_py.formats.smtlib import functions
from sostools_py.formats.smtlib.syntax import Expression, Walk, finished
from sostools_py.formats.smtlib.terms import (
    NONNEGATIVE,
    POSITIVE,
    TRUE,
    Claim,
    Term,
    Terms,
    key_of,
    product,
)

MOST_DIGITS = 4_000  # Python converts few more
SPARE_STEPS = 100_000  # terms that definitions may unfold to, beyond one for each character
MOST_DISTINCT = 200  # arguments, each pair of which is a constraint
# z3 takes -1 for (- 1), and dReal takes 1e-3.
NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]*)?(?:[eE][-+]?[0-9]{1,3})?")
SYNONYMS = {"implies": "=>", "iff": "=", "if": "ite", "pow": "^"}
SYNONYMS |= {"arc" + name: "a" + name for name in ("sin", "cos", "tan", "tan2")}
# The sort of the arguments, where None is either, and their least and greatest number.
SIGNATURES: dict[str, tuple[str | None, int, float]] = {
    **dict.fromkeys(("+", "-", "*"), ("Real", 1, math.inf)),
    **dict.fromkeys(("/", "<", "<=", ">", ">="), ("Real", 2, math.inf)),
    **dict.fromkeys((*functions.UNARY, "to_real"), ("Real", 1, 1)),
    **dict.fromkeys(functions.BINARY, ("Real", 2, 2)),
    **dict.fromkeys(functions.EXTREMES, ("Real", 2, math.inf)),
    **dict.fromkeys(("and", "or"), ("Bool", 0, math.inf)),
    "not": ("Bool", 1, 1),
    "xor": ("Bool", 1, math.inf),
    "=>": ("Bool", 2, math.inf),
    "=": (None, 2, math.inf),
    "distinct": (None, 1, math.inf),
    "ite": (None, 3, 3),
}
# A script may give a meaning of its own to a name that the theory Reals lacks.
EXTENSIONS = {*functions.UNARY, *functions.BINARY, *functions.EXTREMES, "to_real"}
RESERVED = {"true", "false", *SIGNATURES} - EXTENSIONS
REFUSALS = {
    **dict.fromkeys(("forall", "exists"), "quantifiers are not supported"),
    **dict.fromkeys(("div", "mod", "rem", "to_int", "is_int"), "integers are not supported"),
    **dict.fromkeys(("_", "as"), "indexed and qualified names are not supported"),
    **dict.fromkeys(("arcsec", "arccsc", "arccot"), "write it with arccos, arcsin or arctan"),
}

Bound: TypeAlias = dict[str, list[Term]]  # for each local name its values, the innermost last
IN_FUNCTION = "|"  # a key of Bound that no symbol can be


@dataclass(eq=False)
class Function:
    parameters: dict[str, str]  # with their sorts
    body: Expression
    results: dict[Hashable, Term] = field(default_factory=dict)


def sort_of(term: Term) -> str:
    return "Bool" if isinstance(term, Claim) else "Real"


def read_sort(sort: Expression) -> str:
    name = sort.text if sort.kind == "list" else sort.symbol()
    if name not in ("Real", "Bool"):
        raise sort.error(f"the sort {shortened(name)} is not supported, only Real and Bool")
    return name


class Reader:
    """`symbols` are those that are declared or defined, in order."""

    def __init__(self, characters: int) -> None:
        self.terms = Terms()
        self.symbols: dict[str, Term | Function] = {}
        self._steps_left = SPARE_STEPS + characters
        self._stand_ins: dict[tuple[int, str], Term] = {}

    def term(self, expression: Expression, sort: str | None = None) -> Any:
        return _of_sort(finished(self._read(expression, {})), sort, expression)

    def add(self, name: Expression, meaning: Term | Function) -> None:
        if (symbol := name.symbol()) in self.symbols or symbol in RESERVED:
            raise name.error(f"{shortened(name.text)} is already declared")
        self.symbols[symbol] = meaning

    def function(self, parameters: Expression, sort: Expression, body: Expression) -> Function:
        """Its body is read at once, so a fault shows even if it is never applied."""
        sorts = {name: read_sort(own) for name, own in _pairs(parameters, "(name sort)").items()}
        for place in enumerate(sorts.values()):
            if place not in self._stand_ins:
                name = self.terms.new_name("parameter")
                self._stand_ins[place] = self.terms.variable(name, place[1])
        function, wanted = Function(sorts, body), read_sort(sort)
        stand_ins = [self._stand_ins[place] for place in enumerate(sorts.values())]
        _of_sort(finished(self._unfolded(function, stand_ins)), wanted, body)
        return function

    def _read(self, expression: Expression, bound: Bound) -> Walk[Term]:
        self._steps_left -= 1
        if self._steps_left < 0:
            raise expression.error(f"the definitions unfold to more than {SPARE_STEPS:,} terms")
        if expression.kind != "list":
            return self._leaf(expression, bound)
        if not expression.items:
            raise expression.error("() is not a term")
        head, *rest = expression.items
        if head.word == "let":
            return (yield self._let(expression, bound))
        if head.word == "!":
            return (yield self._annotated(expression, bound))
        if head.kind == "list":
            is_indexed = head.items and head.items[0].word in ("_", "as")
            raise head.error(REFUSALS["_"] if is_indexed else "a function's name is expected here")
        name = head.symbol()
        function = bound[name][-1] if bound.get(name) else self.symbols.get(name)
        if function is None and SYNONYMS.get(name, name) not in SIGNATURES:
            raise head.error(f"{shortened(name)}: {REFUSALS.get(name, 'no such function')}")
        if not isinstance(function, Function | None):
            raise head.error(f"{shortened(name)} is a constant, and takes no arguments")
        values = []
        for argument in rest:
            values.append((yield self._read(argument, bound)))
        if function is not None:
            _require_count(head, len(rest), len(function.parameters), len(function.parameters))
            values = [*map(_of_sort, values, function.parameters.values(), rest)]
            return (yield self._unfolded(function, values))
        name = SYNONYMS.get(name, name)
        sort, least, most = SIGNATURES[name]
        _require_count(head, len(rest), least, most)
        for k, (value, argument) in enumerate(zip(values, rest, strict=True)):
            is_condition = name == "ite" and not k
            _of_sort(value, "Bool" if is_condition else sort or sort_of(values[-1]), argument)
        try:
            return self._applied(name, values)
        except (InputError, TooLargeError) as error:
            raise expression.error(str(error)) from None

    def _leaf(self, leaf: Expression, bound: Bound) -> Term:
        word = leaf.word
        # -1 is a legal name, but 1 is a number even beside the symbol |1|.
        is_name = not word[:1].isdigit() and (word in self.symbols or bound.get(word))
        if NUMBER.fullmatch(word) and not is_name:
            if len(word) > MOST_DIGITS:
                raise leaf.error(f"a number has more than {MOST_DIGITS:,} digits")
            return Polynomial.constant(Fraction(word))
        if leaf.kind == "string" or word[:1] in tuple("0123456789#:"):
            raise leaf.error(f"{shortened(leaf.text)} is no number such as 2, 0.5 or (/ 1 3)")
        name = leaf.symbol()
        meaning = bound[name][-1] if bound.get(name) else self.symbols.get(name)
        if meaning is None and name in ("true", "false"):
            return TRUE.signed(name == "true")
        if meaning is None and name == "real.pi":
            return functions.pi(self.terms)
        if isinstance(meaning, Function) or (meaning is None and name in RESERVED):
            raise leaf.error(f"{shortened(name)} is a function, and needs arguments")
        if meaning is None:
            hint = f"; for a negative write (- {shortened(name[1:])})" * name.startswith("-")
            hint += "; the number is real.pi" * (name == "pi")
            raise leaf.error(f"{shortened(leaf.text)} is not declared{hint}")
        return meaning

    def _let(self, expression: Expression, bound: Bound) -> Walk[Term]:
        """All the values are read before any name is bound."""
        _, bindings, body = expression.listed("(let ((name term) ...) term)", 3)
        values = {}
        for name, term in _pairs(bindings, "(name term)").items():
            values[name] = yield self._read(term, bound)
        for name, value in values.items():
            bound.setdefault(name, []).append(value)
        result = yield self._read(body, bound)
        for name in values:
            bound[name].pop()
        return result

    def _annotated(self, expression: Expression, bound: Bound) -> Walk[Term]:
        """Only :named has an effect. In a function's body it would name no single term."""
        items = expression.items
        if len(items) < 3 or not items[2].word.startswith(":"):
            raise expression.error("expected (! term :attribute ...)")
        result = yield self._read(items[1], bound)
        for attribute, value in pairwise([*items[2:], items[2]]):
            if attribute.word == ":named":
                if IN_FUNCTION in bound:
                    raise attribute.error("a term in a function's body cannot be named")
                self.add(value, result)
        return result

    def _unfolded(self, function: Function, values: list[Term]) -> Walk[Term]:
        key = tuple(map(key_of, values))
        if key not in function.results:
            bound = {name: [v] for name, v in zip(function.parameters, values, strict=True)}
            function.results[key] = yield self._read(function.body, {**bound, IN_FUNCTION: []})
        return function.results[key]

    def _applied(self, name: str, values: list[Any]) -> Term:
        terms = self.terms
        if name in functions.UNARY:
            return functions.unary(terms, name, values[0])
        match name:
            case "+" | "to_real":
                return Polynomial.sum(values)
            case "-":
                return values[0] - Polynomial.sum(values[1:]) if values[1:] else -values[0]
            case "*":
                return reduce(product, values)
            case "/":
                return reduce(terms.quotient, values)
            case "^":
                return functions.power(terms, *values)
            case "atan2":
                return functions.angle(terms, *values)
            case "min" | "max":
                return functions.extreme(terms, name, values)
            case "<" | "<=" | ">" | ">=":
                signs = NONNEGATIVE if "=" in name else POSITIVE
                gaps = (a - b if ">" in name else b - a for a, b in pairwise(values))
                return terms.all(terms.sign(gap, signs) for gap in gaps)
            case "=":
                return terms.all(terms.equal(a, b) for a, b in pairwise(values))
            case "distinct":
                if len(values) > MOST_DISTINCT:
                    raise TooLargeError(f"distinct takes at most {MOST_DISTINCT} arguments")
                return terms.all(~terms.equal(a, b) for a, b in combinations(values, 2))
            case "not":
                return ~values[0]
            case "and":
                return terms.all(values)
            case "or":
                return terms.any(values)
            case "=>":
                return terms.any([*(~premise for premise in values[:-1]), values[-1]])
            case "xor":
                return reduce(lambda a, b: ~terms.equal(a, b), values)
        return (terms.choice if isinstance(values[1], Claim) else terms.conditional)(*values)


def _pairs(listing: Expression, form: str) -> dict[str, Expression]:
    found: dict[str, Expression] = {}
    for pair in listing.listed(f"a list of {form}"):
        name, second = pair.listed(form, 2)
        if found.setdefault(name.symbol(), second) is not second:
            raise name.error(f"{shortened(name.text)} is bound twice")
    return found


def _of_sort(term: Term, sort: str | None, place: Expression) -> Term:
    if sort not in (None, sort_of(term)):
        raise place.error(f"this term is {sort_of(term)}, and should be {sort}")
    return term


def _require_count(head: Expression, count: int, least: int, most: float) -> None:
    if not least <= count <= most:
        wanted = f"{'at least ' * (most > least)}{least} argument{'s' * (least != 1)}"
        raise head.error(f"{shortened(head.text)} takes {wanted}, not {count}")
