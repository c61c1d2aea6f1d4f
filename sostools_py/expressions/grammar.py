"""Our parser for polynomials, formulas and constraints. Text is never evaluated.

statement := both ("or" both)*  |  "psd" "(" array ")"  |  sum
both      := chain ("and" chain)*
chain     := sum (relation sum)+  |  "(" statement ")"
sum       := product (("+" | "-") product)*
product   := power (("*" | "/" | nothing) power)*
power     := ("+" | "-")* atom ("^" power)?
atom      := number | name | name "(" sum ("," sum)* ")" | "(" sum ")" | array
array     := "[" sum ("," sum)* "]"
"""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from operator import add, eq, ge, gt, le, lt, mul, ne, neg, pow, truediv
from typing import Any, NamedTuple

import numpy as np

from sostools_py.algebra import monomials as mono, names, numbers
from sostools_py.algebra.terms import Terms, check_degree, collect, known, product_size
from sostools_py.errors import InputError, NotPolynomialError, ParseError, TooLargeError
from sostools_py.expressions.atoms import NAMES
from sostools_py.expressions.tokens import Token, error_at, tokenize

MAX_NESTING = 100  # well inside Python's recursion limit
MAX_DIGITS = 4000  # of a number, and the size of its decimal exponent
MAX_NUMBER_BITS = 40_000  # of a coefficient built by products and powers
MAX_EXPANSION = 20_000_000  # factors multiplied in expanding brackets, beyond the text's length

RELATIONS = {">=": ge, "<=": le, ">": gt, "<": lt, "==": eq, "!=": ne}
FUNCTIONS = re.compile("(arc|a)?(sin|cos|tan|cot)h?|exp|ln|log(2|10)?|sqrt|abs", re.IGNORECASE)
NOT_FINITE = {"nan": "NaN", "inf": "infinite", "infinity": "infinite"}
LETTER = re.compile(r"[^\W\d_]_?[0-9_]*")  # x, x1, x_1: names that may be multiplied by a space


class NotPolynomialText(ParseError, NotPolynomialError):
    """Well-formed text that is not a polynomial."""


class OversizedText(ParseError, TooLargeError):
    """Text above one of the limits."""


class Term(NamedTuple):
    """A coefficient times variables. Most text is a sum of these, which needs no arrays."""

    value: int | Fraction
    factors: tuple[int, ...] = ()


class Grammar(ABC):
    """Sums of terms are read directly. The rest is left to the operators of what `make` gives."""

    def __init__(
        self,
        text: str,
        first_line: int = 1,
        has_functions: bool = True,
        pi_is_variable: bool = False,
    ) -> None:
        self.text, self.first_line, self.has_functions = text, first_line, has_functions
        self.pi_is_variable = pi_is_variable
        self.is_statement = False
        self.tokens = tokenize(text, first_line)
        self.token = self.previous = next(self.tokens)
        self.depth = 0
        self.allowance = MAX_EXPANSION + 100 * len(text)

    @abstractmethod
    def make(self, terms: Terms) -> object: ...

    @abstractmethod
    def make_array(self, entries: list[Any]) -> object: ...

    @abstractmethod
    def terms_of(self, value: Any) -> Terms: ...

    @abstractmethod
    def apply(self, name: str, *arguments: Any) -> object: ...

    @abstractmethod
    def either(self, *cases: list[Any]) -> object: ...

    def general(self, value: object) -> Any:
        return self.make(summed([value])) if isinstance(value, Term) else value

    def advance(self) -> Token:
        self.previous, self.token = self.token, next(self.tokens, self.token)
        return self.previous

    def error(self, cause: str, token: Token, kind: type[ParseError] = ParseError) -> ParseError:
        return error_at(self.text, token.start, cause, self.first_line, kind)

    def unexpected(self, wanted: str) -> ParseError:
        found = "the text ends" if self.token.kind == "end" else f"found {self.token.text[:30]!r}"
        hint = ""
        if self.token.kind == ",":
            hint = " (decimals are written with a point, and constraints are given one by one)"
        return self.error(f"syntax error: expected {wanted}, but {found}{hint}", self.token)

    def expect(self, kind: str) -> None:
        if self.token.kind != kind:
            raise self.unexpected(f"'{kind}'")
        self.advance()

    def finish(self) -> None:
        if self.token.kind in RELATIONS:
            raise self.error("expected a polynomial here, not a constraint", self.token)
        if self.token.kind != "end":
            raise self.unexpected("an operator")

    def located(self, token: Token, operation: Callable[..., Any], *operands: object) -> Any:
        """Run an operation, and give its errors the place of its token."""
        try:
            return operation(*operands)
        except TooLargeError as error:
            raise self.error(str(error), token, OversizedText) from None
        except NotPolynomialError as error:
            raise self.error(str(error), token, NotPolynomialText) from None
        except InputError as error:
            raise self.error(str(error), token) from None

    def expression(self) -> Any:
        result = self.general(self.sum())
        self.finish()
        return result

    def variable(self, name: str) -> Any:
        if name == "pi" and not self.pi_is_variable:
            return self.apply("pi")
        return Term(1, (names.index_of(name),))

    def statement(self, psd: Callable[..., object]) -> Any:
        """A list of constraints, or an expression that has no relation."""
        if self.token.text.lower() == "psd" and re.match(r"\s*\w+\s*\(", self.text):
            result = self.located(self.advance(), psd, self.atom())
        else:
            self.is_statement = True
            result = self.general(self.logic(self.sum()))
        self.finish()
        return result

    @property
    def connective(self) -> str | None:
        word = self.token.text.lower()
        return word if self.is_statement and word in ("or", "and") else None

    def logic(self, first: object) -> Any:
        """What begins with this sum."""
        if self.token.kind not in RELATIONS and not self.connective:
            return first
        cases = [self.chain(first)]
        while word := self.connective:
            self.advance()
            cases += [[]] * (word == "or")
            cases[-1] = cases[-1] + self.chain(self.sum())
        return cases[0] if len(cases) == 1 else [self.either(*cases)]

    def chain(self, first: object) -> list[Any]:
        if isinstance(first, list):
            return first
        if self.token.kind not in RELATIONS:
            raise self.unexpected("a relation such as >=")
        sides, signs = [self.general(first)], []
        while self.token.kind in RELATIONS:
            signs.append(self.advance())
            sides.append(self.general(self.sum()))
        pairs = zip(signs, pairwise(sides), strict=True)
        return [self.located(sign, _compared, sign.kind, *pair) for sign, pair in pairs]

    def sum(self) -> Any:
        start, parts = self.token, [self.product()]
        while self.token.kind in "+-":
            parts.append(self.product())
        if len(parts) == 1:
            return parts[0]
        result = self.make(self.located(start, summed, [p for p in parts if isinstance(p, Term)]))
        for part in parts:
            if not isinstance(part, Term):
                result = self.located(start, self.combine, add, result, part)
        return result

    def product(self) -> Any:
        result, divided = self.power(), False
        while self.token.kind in ("*", "/", "name", "(") and not self.connective:
            token = self.token
            if token.kind in "*/":
                divided = self.advance().kind == "/"
            else:
                self.check_juxtaposition(divided)
            operation = truediv if token.kind == "/" else mul
            result = self.located(token, self.combine, operation, result, self.power())
        return result

    def check_juxtaposition(self, divided: bool) -> None:
        """2x, 3(x + y) and x y are products. Forms with a second reading are refused."""
        left, right = self.previous, self.token
        if divided:
            raise self.error("a/b c is ambiguous: write (a/b)*c or a/(b*c)", right)
        if left.kind == "number" and right.text in ("i", "j", "J") and not right.after_space:
            cause = f"{left.text}{right.text} is a complex coefficient; for a product write a *"
            raise self.error(cause, left, NotPolynomialText)
        if left.kind == "name" and right.kind == "(" and not right.after_space:
            cause = f"the function {left.text}(...) is not a polynomial or one that we know; "
            cause += "for a product write a *"
            raise self.error(cause, left, NotPolynomialText)
        words = [token.text for token in (left, right) if token.kind == "name"]
        words = [word for word in words if not FUNCTIONS.fullmatch(word)]
        if right.after_space and not all(LETTER.fullmatch(word) for word in words):
            raise self.unexpected("an operator such as *")

    def power(self) -> Any:
        self.depth += 1
        if self.depth > MAX_NESTING:
            cause = f"brackets or powers are nested more than {MAX_NESTING} deep"
            raise self.error(cause, self.token, OversizedText)
        negative = False
        while self.token.kind in "+-":
            negative ^= self.advance().kind == "-"
        result = self.atom()
        if self.token.kind == "^":
            token = self.advance()
            result = self.located(token, self.combine, pow, result, self.power())
        self.depth -= 1
        if negative and isinstance(result, list):
            raise self.error("a constraint has no negative", self.previous)
        if negative:
            return Term(-result.value, result.factors) if isinstance(result, Term) else neg(result)
        return result

    def atom(self) -> Any:
        if self.token.kind not in ("number", "name", "(", "["):
            raise self.unexpected("a number, a name or '('")
        token = self.advance()
        if token.kind == "number":
            return Term(self.located(token, read_number, token.text))
        if token.kind == "name":
            is_choice = token.text.lower() in ("min", "max") and self.token.kind == "("
            if is_choice or FUNCTIONS.fullmatch(token.text):
                return self.call(token)
            if word := NOT_FINITE.get(token.text.lower()):
                raise self.error(f"a coefficient is {word}", token, NotPolynomialText)
            return self.variable(token.text)
        entries = [self.sum()]
        if token.kind == "(" and self.is_statement:
            entries = [self.logic(entries[0])]
        while token.kind == "[" and self.token.kind == ",":
            self.advance()
            entries.append(self.sum())
        self.expect(")" if token.kind == "(" else "]")
        if token.kind == "(":
            return entries[0]
        if self.depth > 2 + (self.text.lstrip()[:3].lower() == "psd"):
            raise self.error("[...] makes a vector or a matrix; group with (...)", token)
        return self.located(token, self.make_array, [self.general(entry) for entry in entries])

    def call(self, token: Token) -> Any:
        name = token.text.lower().replace("ln", "log").replace("arc", "a")
        if not self.has_functions:
            raise self.error(
                f"the function {token.text} is not a polynomial", token, NotPolynomialText
            )
        if name not in NAMES:
            cause = f"the function {token.text[:40]} is not one of {', '.join(NAMES)}"
            raise self.error(cause, token, NotPolynomialText)
        arguments = self.arguments()
        if (len(arguments) > 1) != (name in ("min", "max")):
            wanted = "one argument" if len(arguments) > 1 else "two or more arguments"
            raise self.error(f"{token.text} takes {wanted}", token)
        return self.located(token, self.apply, name, *map(self.general, arguments))

    def arguments(self) -> list[Any]:
        self.expect("(")
        listed = [self.sum()]
        while self.token.kind == ",":
            self.advance()
            listed.append(self.sum())
        self.expect(")")
        return listed

    def combine(self, operation: Callable[[Any, Any], Any], left: object, right: object) -> Any:
        if isinstance(left, Term) and isinstance(right, Term):
            term = _combine_terms(operation, left, right)
            if term is not None:
                return term
        left, right = self.general(left), self.general(right)
        _require_scalars(left, right)
        base, other = self.terms_of(left), self.terms_of(right)
        if operation is pow and not self.has_functions and not _is_whole_power(base, other):
            raise NotPolynomialError(
                "this is not a polynomial: an exponent must be a whole number >= 0"
            )
        self.allowance -= _work(operation, base, other)
        if self.allowance < 0:
            raise TooLargeError("expanding this expression would give too many terms")
        return operation(left, right)


def _require_scalars(*values: object) -> None:
    if any(isinstance(value, np.ndarray) for value in values):
        raise InputError("[...] makes a vector or a matrix; group with (...)")
    if any(isinstance(value, list) for value in values):
        raise InputError("a constraint stands where a number is expected")


def _compared(relation: str, left: Any, right: Any) -> object:
    _require_scalars(left, right)
    return RELATIONS[relation](left, right)


def _is_whole_power(base: Terms, exponent: Terms) -> bool:
    is_negative = any(value < 0 for value in exponent.values) and base.monomials.size
    return exponent.denominator == 1 and not exponent.monomials.size and not is_negative


def read_number(text: str) -> int | Fraction:
    """A decimal, exactly."""
    digits, _, exponent = text.lower().partition("e")
    if len(digits) > MAX_DIGITS or len(exponent) > 9 or abs(int(exponent or 0)) > MAX_DIGITS:
        raise TooLargeError(f"a number has more than {MAX_DIGITS:,} digits")
    return int(text) if text.isdigit() else Fraction(Decimal(text))


def _bits(value: int | Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def _check_bits(bits: int) -> None:
    if bits > MAX_NUMBER_BITS:
        raise TooLargeError("a coefficient would have too many digits")


def _combine_terms(operation: Callable[[Any, Any], Any], left: Term, right: Term) -> Term | None:
    """The result if it is a single term again."""
    if operation is mul:
        _check_bits(_bits(left.value) + _bits(right.value))
        check_degree(len(left.factors) + len(right.factors))
        return Term(left.value * right.value, left.factors + right.factors)
    if right.factors:
        return None
    if operation is truediv and right.value:
        return _combine_terms(mul, left, Term(1 / Fraction(right.value)))
    if operation is pow and right.value.denominator == 1 and right.value >= 0:
        exponent = int(right.value)
        _check_bits(exponent * (_bits(left.value) - 1))
        _check_bits(exponent)
        check_degree(exponent * len(left.factors))
        return Term(left.value**exponent, left.factors * exponent)
    return None


def _work(operation: Callable[[Any, Any], Any], left: Terms, right: Terms) -> int:
    """An upper estimate of the factors and digits that the operation will handle."""
    if operation is add:
        return 0
    (count, degree, bits), (other_count, other_degree, other_bits) = _size(left), _size(right)
    if operation is not pow:
        _check_bits(bits + other_bits)
        return product_size(left, right) * (4 + degree + other_degree + (bits + other_bits) // 64)
    exponent = 0 if other_degree or not other_count else abs(int(right.numbers()[0]))
    _check_bits(exponent * (bits + count.bit_length()) if degree else exponent * bits)
    check_degree(exponent * degree)
    variables = len(mono.variables_of(left.monomials))
    terms = min(
        math.comb(count + exponent, exponent), mono.count_up_to(variables, degree * exponent)
    )
    each = 4 + exponent * (degree + bits // 64)
    if variables <= 2:  # the steps are packed, so only the last one has rows of factors
        return terms * (each + count * exponent * (1 + exponent * bits // 640))
    return terms * count * each * (1 + exponent // 8)


def _size(terms: Terms) -> tuple[int, int, int]:
    """Terms, degree and coefficient bits."""
    largest = max([terms.denominator, *map(abs, terms.values)])
    return len(terms.values), terms.monomials.shape[1], largest.bit_length()


def summed(terms: list[Term]) -> Terms:
    width, denominator = max((len(term.factors) for term in terms), default=0), 1
    if width * len(terms) > MAX_EXPANSION:
        raise TooLargeError("this polynomial has too many terms for its degree")
    for each in {term.value.denominator for term in terms}:
        denominator = math.lcm(denominator, each)
        _check_bits(denominator.bit_length())
    rows = [term.factors + (0,) * (width - len(term.factors)) for term in terms]
    monomials = mono.tidy(np.array(rows, dtype=np.int32).reshape(len(terms), width))
    return collect(known(monomials, *numbers.pack(term.value for term in terms)))
