"""Polynomials as text that the parser reads back, and as LaTeX."""

import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np

from sostools_py.algebra import monomials as mono
from sostools_py.algebra.decisions import DecisionSpace
from sostools_py.algebra.numbers import Number
from sostools_py.algebra.terms import Terms

GREEK = re.compile(
    "alpha|beta|[gG]amma|[dD]elta|epsilon|zeta|eta|[tT]heta|iota|kappa|[lL]ambda|mu|nu|[xX]i|"
    "[pP]i|rho|[sS]igma|tau|[pP]hi|chi|[pP]si|[oO]mega"
)
FRACTIONS = -1  # in place of a number of digits: no exact number is written as a decimal
LEADING_ZEROS = 12  # after the point, beyond which an exponent is easier to read
NOTEBOOK_LINES, NOTEBOOK_LENGTH = 50, 8000  # of LaTeX; more would stall the page
Powers = list[tuple[str, int]]


class Label(NamedTuple):
    """What is printed for a name that stands for a function, or for 1 over the text."""

    text: str
    is_divisor: bool = False


Labels = Mapping[str, Label]


def integer_text(value: int) -> str:
    """Digits of any length; `str` refuses more than 4,300."""
    return format(Decimal(value), "f")


def number_text(value: Number, digits: int | None = None) -> str:
    """Exact numbers as a fraction or, if shorter, a decimal; floats to `digits` digits."""
    if isinstance(value, float):
        return f"{value:.{digits}g}" if digits and digits > 0 else repr(value)
    value = Fraction(value)
    if value.denominator == 1:
        return integer_text(value.numerator)
    text = f"{integer_text(value.numerator)}/{integer_text(value.denominator)}"
    places = value.denominator.bit_length()
    if digits == FRACTIONS or pow(10, places, value.denominator):
        return text
    whole = integer_text(abs(value.numerator) * 10**places // value.denominator)
    places, whole = places - len(whole) + len(whole.rstrip("0")), whole.rstrip("0")
    padded = whole.rjust(places + 1, "0")
    is_tiny = places - len(whole) > LEADING_ZEROS
    decimal = f"{whole}e-{places}" if is_tiny else f"{padded[:-places]}.{padded[-places:]}"
    return min(text, "-" * (value < 0) + decimal, key=len)


def number_latex(value: Number, digits: int | None = 6) -> str:
    text = re.sub(r"(\d+)/(\d+)", r"\\frac{\1}{\2}", number_text(value, digits))
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", text)


def for_notebook(heading: str, lines: Iterable[str]) -> str | None:
    """A plain word over lines of LaTeX; None if that is too long, so that the text is shown."""
    body = r" \\ &".join([rf"\textbf{{{heading}}}", *islice(lines, NOTEBOOK_LINES + 1)])
    is_short = len(body) <= NOTEBOOK_LENGTH and body.count(r"\\ &") <= NOTEBOOK_LINES
    return rf"$$\begin{{aligned}} &{body} \end{{aligned}}$$" if is_short else None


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


def to_text(
    terms: Terms,
    space: DecisionSpace | None,
    digits: int | None = None,
    labels: Labels | None = None,
) -> str:
    pieces = []
    for value, powers in listed(terms, space):
        own = [((labels or {}).get(name) or Label(name), k) for name, k in powers]
        above, below = _sides([(one, f"^{k}" * (k > 1)) for one, k in own])
        pieces.append(
            (value < 0, "/".join([_product(number_text(abs(value), digits), above, "*"), *below]))
        )
    return _signed_sum(pieces)


def to_latex(
    terms: Terms, space: DecisionSpace | None, labels: Labels | None = None, digits: int = 6
) -> str:
    pieces = []
    for value, powers in listed(terms, space):
        own = [((labels or {}).get(name) or Label(name_latex(name)), k) for name, k in powers]
        above, below = _sides([(one, f"^{{{k}}}" * (k > 1)) for one, k in own])
        top = _product(number_latex(abs(value), digits), above, " ")
        pieces.append((value < 0, rf"\frac{{{top}}}{{{' '.join(below)}}}" if below else top))
    return _signed_sum(pieces)


def _sides(factors: list[tuple[Label, str]]) -> tuple[list[str], list[str]]:
    above = [one.text + power for one, power in factors if not one.is_divisor]
    return above, [one.text + power for one, power in factors if one.is_divisor]


def _product(coefficient: str, factors: list[str], separator: str) -> str:
    return separator.join(factors if factors and coefficient == "1" else [coefficient, *factors])


def _signed_sum(pieces: list[tuple[bool, str]]) -> str:
    if not pieces:
        return "0"
    rest = "".join(f" {'-' if negative else '+'} {text}" for negative, text in pieces[1:])
    return ("-" if pieces[0][0] else "") + pieces[0][1] + rest
