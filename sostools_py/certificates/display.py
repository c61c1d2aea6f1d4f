"""Certificates as readable mathematics and as LaTeX."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from sostools_py.algebra.numbers import Number
from sostools_py.certificates.content import Content
from sostools_py.errors import shortened
from sostools_py.expressions import Polynomial, printing

SHORT = 40  # squares; a notebook shows a longer certificate by its headline
DIGITS = 6  # of a float, so that a square fits on a line


@dataclass(frozen=True)
class Notation:
    polynomial: Callable[[Any], str]
    number: Callable[[Any], str]
    vector: Callable[[Any], str]
    brackets: str
    times: str


TEXT = Notation(
    lambda p: f"{p:.{DIGITS}}",
    lambda w: printing.number_text(w, DIGITS),
    lambda array: str(array.tolist()),
    "({})",
    "*",
)
LATEX = Notation(
    lambda p: p.to_latex(),
    printing.number_latex,
    lambda array: array.to_latex(),
    r"\left({}\right)",
    r" \cdot ",
)


def headline(certificate: Content, width: int | None = 60) -> str:
    statement = certificate.statement
    region = ", ".join(map(repr, statement.region.constraints()))
    claim = repr(statement.claim)
    if width:
        region, claim = shortened(region, width), shortened(claim, width)
    if statement.claim is None:
        return f"no real point satisfies {region}"
    return f"{claim} wherever {region}" if region else f"{claim} everywhere"


def is_short(certificate: Content) -> bool:
    return sum(len(squares) for _, squares in certificate.cone) <= SHORT


def to_text(certificate: Content) -> str:
    accuracy = "exactly" if certificate.is_exact else f"to a relative {certificate.error:.0e}"
    negation = certificate.statement.negation
    supposing = "" if negation is None else f"supposing {negation!r} leads to a contradiction: "
    right = "\n    + ".join(_summands(certificate, TEXT)) or "0"
    return (
        f"{headline(certificate, None)},\nbecause {supposing}{accuracy},\n"
        f"  {_left(certificate, TEXT)}\n    = {right}"
    )


def to_latex(certificate: Content) -> str:
    right = r" \\ &\quad + ".join(_summands(certificate, LATEX)) or "0"
    sign = "=" if certificate.is_exact else r"\approx"
    return rf"\begin{{aligned}} &{_left(certificate, LATEX)} \\ &{sign} {right} \end{{aligned}}"


def _left(certificate: Content, notation: Notation) -> str:
    if certificate.multiplier == 1:
        return notation.polynomial(certificate.target)
    factors = (certificate.multiplier, certificate.target)
    return notation.times.join(_grouped(p, notation) for p in factors)


def _summands(certificate: Content, notation: Notation) -> Iterator[str]:
    def product(weight: Number, parts: list[str]) -> str:
        return notation.times.join(
            parts if weight == 1 and parts else [notation.number(weight), *parts]
        )

    for factors, squares in certificate.cone:
        for weight, root in squares:
            square = [] if root == 1 else [_grouped(root, notation) + "^2"]
            yield product(weight, square + [_grouped(g, notation) for g in factors])
    for matrix, vectors in certificate.matrix_cone:
        for weight, vector in vectors:
            q = notation.vector(vector)
            yield product(weight, [q + "'", notation.vector(matrix), q])
    for h, t in certificate.ideal:
        yield notation.times.join([_grouped(t, notation), _grouped(h, notation)])


def _grouped(polynomial: Polynomial, notation: Notation) -> str:
    text = notation.polynomial(polynomial)
    return text if text.isidentifier() or text.isdigit() else notation.brackets.format(text)
