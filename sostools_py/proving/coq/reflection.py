"""Large identities as data, which a verified function expands inside Coq's virtual machine.

`ring` would keep one common denominator for all squares, and its numbers would grow with each. Here
every partial sum is divided by its content, as in Bareiss's elimination, so they stay small.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce

from flint import fmpz_mpoly, fmpz_mpoly_ctx

from sostools_py.certificates.checker import Poly
from sostools_py.proving.coq.script import Fact, Script, linearly
from sostools_py.proving.coq.squares import Squares, shortened
from sostools_py.proving.coq.syntax import integral_scale

DEEPEST = 500  # squares added one by one; Coq's parser recurses on each


@dataclass(frozen=True)
class Cone:
    """The `text` of a `Cone.t`, which expands to `expanded`. It stands for `weight` times that."""

    text: str
    expanded: fmpz_mpoly
    weight: Fraction

    def weighted(self, weight: Fraction) -> "Cone":
        return replace(self, weight=self.weight * weight)

    def __mul__(self, other: "Cone") -> "Cone":
        text = f"(Times {self.text} {other.text})"
        return Cone(text, self.expanded * other.expanded, self.weight * other.weight)

    def __add__(self, other: "Cone") -> "Cone":
        a, b = (self.weight / other.weight).as_integer_ratio()
        total = a * self.expanded + b * other.expanded
        c = math.gcd(*map(int, total.coeffs())) or 1
        text = f"(Mix {a:#x} {b:#x} {c:#x} {self.text}\n  {other.text})"
        return Cone(text, total / c, other.weight * c / b)


class Encoder:
    def __init__(self, variables: Sequence[str]) -> None:
        self.places = {name: k for k, name in enumerate(variables)}
        self.ring = fmpz_mpoly_ctx.get(("x", max(len(variables), 1)), "lex")

    def polynomial(self, p: Poly) -> Cone:
        """With the text of its `Cone.terms`."""
        scale, terms, text = integral_scale(p.values()), {}, []
        for monomial, c in p.items():
            exponents = [0] * self.ring.nvars()
            for name, k in monomial:
                exponents[self.places[name]] = k
            terms[tuple(exponents)] = n = int(c * scale)
            powers = "".join(f"(X {self.places[name] + 1} {k} " for name, k in monomial)
            sign = "Plus" if n > 0 else "Minus"
            text.append(f"({sign} {abs(n):#x} {powers}One{')' * len(monomial)} ")
        return Cone("".join(text) + "Zero" + ")" * len(p), self.ring.from_dict(terms), 1 / scale)

    def square(self, p: Poly) -> Cone:
        root = self.polynomial(p)
        return replace(root * root, text=f"(Square {root.text})")

    def sum_of(self, squares: Squares) -> Cone:
        short = shortened(squares)
        parts = [self.square(root).weighted(w) for w, root in short or squares if w and root]
        if short or len(parts) > DEEPEST:
            return _total(parts)
        # From the end, the partial sums of an LDL' factorization have short numbers.
        return reduce(lambda rest, part: part + rest, parts[::-1])


def nonnegative(
    script: Script,
    variables: Sequence[str],
    target: Poly,
    cone: list[tuple[list[Fact], Squares]],
    ideal: list[tuple[Fact, Poly]],
) -> Fact:
    """target >= 0, since it is the sum of these terms."""
    encoder, printer = Encoder(variables), script.printer
    signs = {fact.name: fact for factors, _ in cone for fact in factors}
    zeros = {fact.name: fact for fact, _ in ideal}
    parts = []
    for factors, squares in cone:
        given = [
            replace(encoder.polynomial(g.condition[1]), text=f"(Given {[*signs].index(g.name)})")
            for g in factors
        ]
        if own := [(weight, root) for weight, root in squares if weight and root]:
            parts.append(reduce(Cone.__mul__, given, encoder.sum_of(own)))
    for fact, multiplier in ideal:
        h, t = encoder.polynomial(fact.condition[1]), encoder.polynomial(multiplier)
        parts.append(replace(h * t, text=f"(Ideal {[*zeros].index(fact.name)} {t.text})"))

    def listed(facts: Iterable[Fact]) -> str:
        return _list(encoder.polynomial(fact.condition[1]).text for fact in facts)

    data, fact = script.fresh("certificate"), Fact((">=", target), script.fresh())
    fields = [listed(signs.values()), listed(zeros.values()), encoder.polynomial(target).text]
    fields.append(_total(parts or [encoder.square({})]).text)
    script.lemmas[data] = "\n  ".join([f"Definition {data} := Cone.Certificate", *fields]) + "."
    with script.block(f"assert ({fact.name} : {printer.fact(fact.condition)}).", fact.name):
        script.do(f"apply (Cone.sound {_list(printer.names[name] for name in variables)} {data}).")
        for facts in (signs, zeros):
            with script.block():
                for name in facts:
                    script.do(f"split; [Cone.expand; {linearly(name)} |].")
                script.do("constructor.")
        script.do("{ Cone.expand; ring. }")
        script.do("Cone.expand_and_compare.")
    return fact


def _total(parts: list[Cone]) -> Cone:
    half = len(parts) // 2
    return _total(parts[:half]) + _total(parts[half:]) if half else parts[0]


def _list(items: Iterable[str]) -> str:
    return "(" + " :: ".join([*items, "nil"]) + ")%list"
