"""The table of readers, which make values from numbers, text, sympy and lists."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sostools_py.algebra.terms import Terms
from sostools_py.expressions.arrays import PolynomialArray, array_of
from sostools_py.expressions.constraints import Either
from sostools_py.expressions.dispatch import READERS
from sostools_py.expressions.formulas import absolute, applied, parts_of
from sostools_py.expressions.grammar import Grammar
from sostools_py.expressions.polynomials import Polynomial

if TYPE_CHECKING:
    import sympy

    from sostools_py.expressions.aliases import PolynomialLike


class Parser(Grammar):
    """The grammar, making these values."""

    def make(self, terms: Terms) -> Polynomial:
        return Polynomial(terms)

    def make_array(self, entries: list[Any]) -> PolynomialArray:
        return array_of(entries)

    def terms_of(self, value: PolynomialLike) -> Terms:
        return parts_of(value)[0].terms

    def apply(self, name: str, *arguments: PolynomialLike) -> Any:
        return applied(name, *arguments)

    def either(self, *cases: list[Any]) -> Either:
        return Either.of(*cases)


def _read_text(text: str, **options: Any) -> Any:
    return Parser(text, **options).expression()


def _read_sympy(value: sympy.Basic) -> Any:
    from sostools_py.expressions.sympy_bridge import Reader

    def apply(name: str, *arguments: Any) -> Any:
        return absolute(*arguments) if name == "abs" else applied(name, *arguments)

    return Reader(Polynomial, apply).read(value)


READERS.update(number=Polynomial.constant, text=_read_text, sympy=_read_sympy, list=array_of)
