"""Polynomials as text and as LaTeX. The parser reads the text of a real polynomial back."""

import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np

from sostools_py.algebra import complexes, monomials as mono, names, words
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


class Complex(NamedTuple):
    """A coefficient that is not real."""

    real: Number
    imag: Number


class ComplexName(NamedTuple):
    """A complex variable, or its conjugate."""

    name: str
    is_conjugate: bool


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


def value_text(value: Any, digits: int | None, is_latex: bool = False) -> str:
    """Of a real or a complex number."""
    own = Complex(value.real, value.imag) if value.imag else value.real
    is_negative, text = _coefficient(own, digits, is_latex)
    return "-" * is_negative + text.removeprefix("(").removesuffix(")")


def number_latex(value: Number, digits: int | None = 6) -> str:
    text = re.sub(r"(\d+)/(\d+)", r"\\frac{\1}{\2}", number_text(value, digits))
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", text)


def for_notebook(heading: str, lines: Iterable[str]) -> str | None:
    """A plain word over lines of LaTeX; None if that is too long, so that the text is shown."""
    body = r" \\ &".join([rf"\textbf{{{heading}}}", *islice(lines, NOTEBOOK_LINES + 1)])
    is_short = len(body) <= NOTEBOOK_LENGTH and body.count(r"\\ &") <= NOTEBOOK_LINES
    return rf"$$\begin{{aligned}} &{body} \end{{aligned}}$$" if is_short else None


def name_latex(name: str) -> str:
    """x12 as x_{12} and alpha as a Greek letter.

    Different names look different, and nothing in a name can act as a command.
    """
    match = re.fullmatch(r"([^\W\d_]+)([0-9]+|\[[0-9,]+\])?", name)
    if match is None:
        plain = re.sub(r"[^\w\[\](),.+-]", lambda odd: rf"\#{ord(odd[0])};", name)
        return r"\mathit{" + plain.replace("_", r"\_") + "}"
    stem, index = match.groups()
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


def written(terms: Terms, space: DecisionSpace | None) -> Iterator[tuple[Any, list[Any]]]:
    """Like `listed`, for any polynomial. Complex variables come as z and conj(z)."""
    rows = terms.monomials
    if names.are_real(rows) and not any(map(names.complex_name, mono.variables_of(rows))):
        yield from listed(terms, space)
        return
    terms = complexes.in_conjugates(terms)
    factors = {names.index_of(s): _factor(s) for s in words.symbols_of(terms.monomials) if s != 1j}
    found: dict[tuple[tuple[Any, ...], int], list[Number]] = {}
    for value, decision, row in zip(
        terms.numbers(), terms.decisions.tolist(), terms.monomials.tolist(), strict=True
    ):
        # The sort is stable, and letters compare as equal in it.
        own = sorted(
            (factors[k] for k in row if k in factors), key=lambda f: f[0][:1] if f[0][0] else f[0]
        )
        found.setdefault((tuple(own), decision), [0, 0])[names.IMAGINARY in row] = value
    for own, decision in sorted(found, key=lambda k: (-len(k[0]), [f[0] for f in k[0]], k[1])):  # type: ignore[assignment]
        real, imag = found[tuple(own), decision]
        powers = [(factor, len(list(run))) for (_, factor), run in groupby(own)]
        if decision and space is not None:
            powers.insert(0, (space.name_of(decision), 1))
        yield Complex(real, imag) if imag else real, powers


def _factor(symbol: Any) -> tuple[tuple[Any, ...], Any]:
    """A key to sort by, and what the symbol stands for after `complexes.in_conjugates`."""
    if isinstance(symbol, names.Letter):
        return (True, names.natural_key(symbol.name), symbol[1:]), symbol
    if name := names.complex_name(symbol):
        is_conjugate = symbol[0] == names.IMAGINARY_PART
        return (False, names.natural_key(name), 1 + is_conjugate), ComplexName(name, is_conjugate)
    return (False, names.natural_key(symbol), 0), symbol


def _label(factor: Any, labels: Labels | None, is_latex: bool) -> Label:
    if isinstance(factor, str):
        return (labels or {}).get(factor) or Label(name_latex(factor) if is_latex else factor)
    text = name_latex(factor.name) if is_latex else factor.name
    if isinstance(factor, ComplexName) and factor.is_conjugate:
        return Label(rf"\overline{{{text}}}" if is_latex else f"conj({text})")
    if isinstance(factor, names.Letter) and factor.is_adjoint:
        return Label(rf"{{{text}^{{\dagger}}}}" if is_latex else f"adjoint({text})")
    return Label(text)


def _coefficient(value: Any, digits: int | None, is_latex: bool) -> tuple[bool, str]:
    """Whether a minus sign goes before it, and the rest."""
    show: Any = number_latex if is_latex else number_text
    if not isinstance(value, Complex):
        return value < 0, show(abs(value), digits)
    size = show(abs(value.imag), digits)
    top, bar, bottom = size.partition("/")
    imag = f"{size} i".removeprefix("1 " * (size == "1")) if is_latex else f"{top}j{bar}{bottom}"
    if not value.real:
        return value.imag < 0, imag
    return False, f"({show(value.real, digits)} {'-' if value.imag < 0 else '+'} {imag})"


def to_text(
    terms: Terms,
    space: DecisionSpace | None,
    digits: int | None = None,
    labels: Labels | None = None,
    in_parts: bool = False,
) -> str:
    """`in_parts` keeps the parts of complex variables as the real variables that they are."""
    pieces = []
    for value, powers in (listed if in_parts else written)(terms, space):
        own = [(_label(factor, labels, False), k) for factor, k in powers]
        above, below = _sides([(one, f"^{k}" * (k > 1)) for one, k in own])
        is_negative, size = _coefficient(value, digits, False)
        pieces.append((is_negative, "/".join([_product(size, above, "*"), *below])))
    return _signed_sum(pieces)


def to_latex(
    terms: Terms, space: DecisionSpace | None, labels: Labels | None = None, digits: int = 6
) -> str:
    pieces = []
    for value, powers in written(terms, space):
        own = [(_label(factor, labels, True), k) for factor, k in powers]
        above, below = _sides([(one, f"^{{{k}}}" * (k > 1)) for one, k in own])
        is_negative, size = _coefficient(value, digits, True)
        top = _product(size, above, " ")
        pieces.append((is_negative, rf"\frac{{{top}}}{{{' '.join(below)}}}" if below else top))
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
