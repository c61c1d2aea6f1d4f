"""The expressions of GAMS, and intervals that hold their values."""

from collections.abc import Callable, Mapping
from operator import pow, truediv
from typing import Any

from sostools_py.algebra import intervals
from sostools_py.algebra.intervals import Interval
from sostools_py.expressions import Parser, Polynomial, applied, parts_of
from sostools_py.expressions.tokens import Token

OPERATORS = {"sqr": pow, "power": pow, "div": truediv}


class GamsParser(Parser):
    """Our grammar with GAMS's functions, and declared names in any letter case."""

    def __init__(
        self, text: str, first_line: int, declared: dict[str, str], scalars: Mapping[str, Any]
    ) -> None:
        super().__init__(text, first_line, pi_is_variable=True)  # if it is declared; see `atom`
        self.declared, self.scalars = declared, scalars  # a scalar without a value has None
        self.used: set[str] = set()  # the variables
        self.named: set[str] = set()  # the scalars
        self.bases: list[Any] = []  # of whole powers by **, which GAMS leaves undefined below zero
        self.varying: list[tuple[Any, Any]] = []  # base and exponent, where that has variables

    def check_juxtaposition(self, divided: bool) -> None:
        raise self.unexpected("an operator")

    def atom(self) -> Any:
        token, is_exponent = self.token, self.previous.kind == "^"
        if token.kind != "name":
            result = super().atom()
        elif token.text.lower() in self.declared:
            self.used.add(token.text.lower())
            result = self.variable(self.declared[self.advance().text.lower()])
        elif token.text.lower() in self.scalars:
            self.named.add(token.text.lower())
            if (result := self.scalars[self.advance().text.lower()]) is None:
                raise self.error(f"the scalar {token.text[:40]} has no finite value here", token)
        elif token.text.lower() == "pi":
            result = applied(self.advance().text.lower())
        else:
            result = self.call(self.advance())
        if is_exponent and self.token.kind == "^":
            raise self.error("a**b**c is ambiguous: add brackets", self.token)
        return result

    def call(self, token: Token) -> Any:
        name = token.text.lower()
        if self.token.kind != "(":
            raise self.error(f"{token.text[:40]} is not a declared variable or scalar", token)
        if name not in OPERATORS:
            return super().call(token)
        arguments = [*self.arguments(), *[Polynomial.constant(2)] * (name == "sqr")]
        if len(arguments) != 2:
            raise self.error(f"{token.text} has the wrong number of arguments", token)
        if name == "power" and _whole_number(self.general(arguments[1])) is None:
            raise self.error("power takes a whole number as its exponent; use **", token)
        return self.located(token, super().combine, OPERATORS[name], *arguments)

    def combine(self, operation: Callable[[Any, Any], Any], left: object, right: object) -> Any:
        result = super().combine(operation, left, right)
        if operation is pow and _whole_number(self.general(right)) not in (None, 2):
            self.bases.append(self.general(left))
        if operation is pow and self.general(right).variables:
            self.varying.append((self.general(left), self.general(right)))
        return result


def _whole_number(value: object) -> int | None:
    is_whole = isinstance(value, Polynomial) and not value.degree and not value.constant_term % 1
    return int(value.constant_term) if is_whole else None  # type: ignore[attr-defined]


def enclosure(value: Any, limits: Mapping[Any, Interval]) -> Interval:
    """An interval that holds its values."""
    polynomial, atoms = parts_of(value)
    box = dict(limits) if atoms else {}
    for name, atom in atoms.items():
        spans = [intervals.span_of(p.terms, box) for p in atom.arguments]
        box[name] = intervals.image(atom.kind, atom.exponent, spans)
    return intervals.span_of(polynomial.terms, box if atoms else limits)
