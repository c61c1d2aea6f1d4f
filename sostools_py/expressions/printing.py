"""Polynomials as text that the parser reads back, and as LaTeX."""

import re
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from itertools import groupby
from typing import Any

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.decisions import DecisionSpace
from sostools_py.algebra.numbers import Number
from sostools_py.algebra.terms import Terms

GREEK = re.compile(
    "alpha|beta|[gG]amma|[dD]elta|epsilon|zeta|eta|[tT]heta|iota|kappa|[lL]ambda|mu|nu|[xX]i|"
    "[pP]i|rho|[sS]igma|tau|[pP]hi|chi|[pP]si|[oO]mega"
)
Powers = list[tuple[str, int]]


def integer_text(value: int) -> str:
    """Digits of any length; `str` refuses more than 4,300."""
    return format(Decimal(value), "f")


def number_text(value: Number, digits: int | None = None) -> str:
    """Exact numbers as a fraction or, if no longer, a decimal; floats to `digits` digits."""
    if isinstance(value, float):
        return f"{value:.{digits}g}" if digits else repr(value)
    value = Fraction(value)
    if value.denominator == 1:
        return integer_text(value.numerator)
    text = f"{integer_text(value.numerator)}/{integer_text(value.denominator)}"
    places = next((k for k in range(1, 25) if 10**k % value.denominator == 0), None)
    if places is not None:
        whole = integer_text(abs(value.numerator) * 10**places // value.denominator)
        whole = whole.rjust(places + 1, "0")
        decimal = f"{'-' if value < 0 else ''}{whole[:-places]}.{whole[-places:]}"
        if len(decimal) < len(text):
            return decimal
    return text


def number_latex(value: Number, digits: int | None = 6) -> str:
    text = re.sub(r"(\d+)/(\d+)", r"\\frac{\1}{\2}", number_text(value, digits))
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", text)


def name_latex(name: str) -> str:
    """x12 as x_{12} and alpha as a Greek letter. Nothing in a name can act as a command."""
    match = re.fullmatch(r"([^\W\d_]+)(?:_?([0-9]+)|\[([0-9,]+)\])?", name)
    if match is None:
        return r"\mathit{" + re.sub(r"[^\w\[\],]", "", name).replace("_", r"\_") + "}"
    stem, index = match[1], match[2] or match[3]
    if GREEK.fullmatch(stem):
        stem = "\\" + stem
    elif len(stem) > 1:
        stem = rf"\mathit{{{stem}}}"
    return f"{stem}_{{{index}}}" if index else stem


def listed(terms: Terms, space: DecisionSpace | None) -> Iterator[tuple[Any, Powers]]:
    """Coefficients and (name, exponent) pairs, highest degree first; a decision comes first."""
    variables = mono.variables_of(terms.monomials)
    order = mono.name_order(terms.monomials)
    terms = terms.take(order[np.argsort(-mono.degrees(terms.monomials)[order], kind="stable")])
    places = np.sort(mono.positions(terms.monomials, variables), axis=1).tolist()
    for value, decision, row in zip(terms.numbers(), terms.decisions, places, strict=True):
        powers = [(variables[k - 1], len(list(run))) for k, run in groupby(row) if k]
        if decision and space is not None:
            powers.insert(0, (space.name_of(int(decision)), 1))
        yield value, powers


def to_text(terms: Terms, space: DecisionSpace | None, digits: int | None = None) -> str:
    pieces = []
    for value, powers in listed(terms, space):
        factors = [name if power == 1 else f"{name}^{power}" for name, power in powers]
        pieces.append((value < 0, _product(number_text(abs(value), digits), factors, "*")))
    return _signed_sum(pieces)


def to_latex(terms: Terms, space: DecisionSpace | None) -> str:
    pieces = []
    for value, powers in listed(terms, space):
        factors = [name_latex(name) + (f"^{{{k}}}" if k > 1 else "") for name, k in powers]
        pieces.append((value < 0, _product(number_latex(abs(value)), factors, " ")))
    return _signed_sum(pieces)


def _product(coefficient: str, factors: list[str], separator: str) -> str:
    return separator.join(factors if factors and coefficient == "1" else [coefficient, *factors])


def _signed_sum(pieces: list[tuple[bool, str]]) -> str:
    if not pieces:
        return "0"
    rest = "".join(f" {'-' if negative else '+'} {text}" for negative, text in pieces[1:])
    return ("-" if pieces[0][0] else "") + pieces[0][1] + rest
