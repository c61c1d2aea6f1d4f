"""Certificates as readable mathematics and as LaTeX."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sostools_py.algebra.names import complex_name
from sostools_py.algebra.numbers import Number
from sostools_py.certificates.content import Content
from sostools_py.certificates.moduli import paired
from sostools_py.certificates.orbits import gathered
from sostools_py.errors import shortened
from sostools_py.expressions import Constraint, Polynomial, printing, variables_in
from sostools_py.expressions.relations import direction

SHORT = 40  # squares; a notebook shows a longer certificate by its headline
MOST_GATHERED = 400  # squares, among which cyclic and symmetric sums are sought
DIGITS = 6  # of a float, so that a square fits on a line


@dataclass(frozen=True)
class Notation:
    """An exact identity has fractions only."""

    is_latex: bool
    digits: int

    @classmethod
    def of(cls, certificate: Content, is_latex: bool) -> "Notation":
        return cls(is_latex, printing.FRACTIONS if certificate.is_exact else DIGITS)

    def polynomial(self, p: Polynomial) -> str:
        if self.is_latex:
            return printing.to_latex(p.terms, None, None, self.digits)
        return printing.to_text(p.terms, None, self.digits)

    def number(self, value: Number) -> str:
        return (printing.number_latex if self.is_latex else printing.number_text)(
            value, self.digits
        )

    def array(self, array: Any) -> str:
        if self.is_latex:
            return array.to_latex()
        return (
            f"[{', '.join(self.array(a) if array.ndim > 1 else self.polynomial(a) for a in array)}]"
        )

    def brackets(self, text: str) -> str:
        return rf"\left({text}\right)" if self.is_latex else f"({text})"

    def grouped(self, polynomial: Polynomial) -> str:
        text = self.polynomial(polynomial)
        return text if text.isidentifier() or text.isdigit() else self.brackets(text)

    def modulus(self, polynomial: Polynomial) -> str:
        text = self.polynomial(polynomial)
        return rf"\left|{text}\right|" if self.is_latex else f"abs({text})"

    def power(self, base: str, k: int) -> str:
        return base if k == 1 else f"{base}^{{{k}}}" if self.is_latex and k > 9 else f"{base}^{k}"

    def product(self, parts: list[str], weight: Number = 1) -> str:
        parts = parts if weight == 1 and parts else [self.number(weight), *parts]
        return (r" \cdot " if self.is_latex else "*").join(parts)

    def constraint(self, one: Any) -> str:
        if not isinstance(one, Constraint):
            return repr(one)
        is_exact = self.digits == printing.FRACTIONS
        return (
            f"{self.polynomial(one.polynomial.to_exact())} {one.relation} 0"
            if is_exact
            else repr(one)
        )


def headline(certificate: Content, width: int | None = 60) -> str:
    """In full, it names only the constraints that the identity uses."""
    statement, shown = certificate.statement, Notation.of(certificate, False).constraint
    listed = statement.region.constraints() if width else _used(certificate)
    region, claim = ", ".join(map(shown, listed)), shown(statement.claim)
    if width:
        region, claim = shortened(region, width), shortened(claim, width)
    if statement.claim is None:
        is_complex = any(map(complex_name, statement.region.variables))
        return f"no {'real ' * (not is_complex)}point satisfies {region}"
    return f"{claim} wherever {region}" if region else f"{claim} everywhere"


def is_short(certificate: Content) -> bool:
    return sum(len(squares) for _, squares in certificate.cone) <= SHORT


def to_text(certificate: Content) -> str:
    notation, negation = Notation.of(certificate, False), certificate.statement.negation
    accuracy = "exactly" if certificate.is_exact else f"to a relative {certificate.error:.0e}"
    supposing = (
        ""
        if negation is None
        else f"supposing {notation.constraint(negation)} leads to a contradiction: "
    )
    summands = [*_summands(certificate, notation)]
    right = "\n    + ".join(summands) or "0"
    if any(text.startswith("sum_") for text in summands):
        right += f"\n  with sums over {', '.join(_variables(certificate))}"
    left, claim = _left(certificate, notation), headline(certificate, None)
    return f"{claim},\nbecause {supposing}{accuracy},\n  {left}\n    = {right}"


def to_latex(certificate: Content) -> str:
    notation = Notation.of(certificate, True)
    right = r" \\ &\quad + ".join(_summands(certificate, notation)) or "0"
    sign = "=" if certificate.is_exact else r"\approx"
    return rf"\begin{{aligned}} &{_left(certificate, notation)} \\ &{sign} {right} \end{{aligned}}"


def _used(certificate: Content) -> list[Any]:
    used = [g for factors, _ in certificate.cone for g in factors]
    used += [*certificate.statement.monoid, *(h for h, _ in certificate.ideal)]
    keys = {direction(g)[0] for g in {id(g): g for g in used}.values()}
    signs = {direction(g) for g in {id(g): g for g in used}.values()}
    return [
        c
        for c in certificate.statement.region.constraints()
        if not isinstance(c, Constraint)
        or not certificate.is_exact
        or direction(c.polynomial) in signs
        or (c.relation == "==" and direction(c.polynomial)[0] in keys)
    ]


def _variables(certificate: Content) -> tuple[str, ...]:
    return variables_in(
        [
            certificate.target,
            *(p for fs, own in certificate.cone for p in (*fs, *(q for _, q in own))),
        ]
    )


def _left(certificate: Content, notation: Notation) -> str:
    if certificate.multiplier == 1:
        return notation.polynomial(certificate.target)
    return notation.product([*map(notation.grouped, (certificate.multiplier, certificate.target))])


def _summands(certificate: Content, notation: Notation) -> Iterator[str]:
    terms = [
        (weight, factors, root) for factors, squares in certificate.cone for weight, root in squares
    ]
    is_searched = certificate.is_exact and len(terms) <= MOST_GATHERED
    is_permuted = is_searched and not any(map(complex_name, _variables(certificate)))
    if is_searched and not is_permuted:
        terms = paired(terms)
    for kind, (weight, factors, root) in gathered(
        terms, _variables(certificate) if is_permuted else ()
    ):
        shown = notation.grouped(root) if root.is_real else notation.modulus(root)
        if is_searched and shown.removeprefix("\\left").startswith("(-"):
            shown = notation.grouped(-root)
        powers = [(shown, 2)] * (shown != "1") + [*Counter(map(notation.grouped, factors)).items()]
        text = notation.product([notation.power(*pair) for pair in powers], weight)
        if kind:
            text = (
                rf"\sum_{{\mathrm{{{kind}}}}} {text}"
                if notation.is_latex
                else f"sum_{kind}({text})"
            )
        yield text
    for matrix, vectors in certificate.matrix_cone:
        for weight, vector in vectors:
            q = notation.array(vector)
            yield notation.product([q + "'", notation.array(matrix), q], weight)
    for h, t in certificate.ideal:
        yield notation.product([notation.grouped(t)] * bool(t != 1) + [notation.grouped(h)])
