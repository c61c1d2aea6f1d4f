"""Sums and products whose sign follows from that of their parts, each with its Coq proof."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction

from sostools_py.certificates.checker import Poly
from sostools_py.proving.coq.syntax import Printer, integral_scale, numeral

WORDS = {">=": "ge", ">": "gt", "==": "eq", "!=": "ne"}


@dataclass(frozen=True)
class Signed:
    """A value v, and a `proof` of `e relation 0` for an expression e that equals `scale` * v.

    So a positive rational factor costs nothing, and e has only integers.
    """

    relation: str
    proof: str
    scale: Fraction = Fraction(1)

    def weighted(self, weight: Fraction | int) -> "Signed":
        return replace(self, scale=self.scale / weight) if weight else ZERO

    def weakened(self, relation: str) -> "Signed":
        if relation == self.relation:
            return self
        lemma = f"{WORDS[self.relation]}_{WORDS[relation]}"
        return Signed(relation, f"({lemma} {self.proof})", self.scale)

    def stretched(self, n: int) -> "Signed":
        """The same value, with n times the expression."""
        if n == 1:
            return self
        if self.relation == "==":
            return Signed("==", f"(mul_eq {self.proof} ({numeral(n)}))", self.scale * n)
        factor = Signed(">", f"(const_gt {numeral(n)})", Fraction(n))
        return replace(factor, scale=self.scale * n) if self.proof == UNIT.proof else factor * self

    def __mul__(self, other: "Signed") -> "Signed":
        scale, relations = self.scale * other.scale, {self.relation, other.relation}
        if UNIT.proof in (self.proof, other.proof):
            return replace(other if self.proof == UNIT.proof else self, scale=scale)
        relation = ">" if relations == {">"} else "!=" if "!=" in relations else ">="
        a, b = self.weakened(relation), other.weakened(relation)
        return Signed(relation, f"(mul_{WORDS[relation]} {a.proof} {b.proof})", scale)

    def __add__(self, other: "Signed") -> "Signed":
        if ZERO in (self, other):
            return other if self == ZERO else self
        a, b = sorted((self, other), key=lambda one: ["!=", ">", ">=", "=="].index(one.relation))
        ratio = a.scale / b.scale
        a, b = a.stretched(ratio.denominator), b.stretched(ratio.numerator)
        b = b.weakened(">=") if a.relation in (">", ">=") else b
        return Signed(a.relation, f"(add_{WORDS[a.relation]} {a.proof} {b.proof})", a.scale)

    def squared(self) -> "Signed":
        """Of a value that is not zero."""
        return Signed(">", f"(square_gt {self.weakened('!=').proof})", self.scale**2)

    def multiplied(self, p: Poly, printer: Printer) -> "Signed":
        """Of a value that is zero."""
        scale = self.scale * integral_scale(p.values())
        return Signed("==", f"(mul_eq {self.proof} {printer.scaled(p)})", scale) if p else ZERO


ZERO, UNIT = Signed("==", "const_eq"), Signed(">", "(const_gt 1)")


def square(p: Poly, printer: Printer) -> Signed:
    if not any(p):
        return UNIT.weighted(p.get((), 0) ** 2)
    return Signed(">=", f"(square_ge {printer.scaled(p)})", integral_scale(p.values()) ** 2)


def total(parts: Iterable[Signed]) -> Signed:
    """Added in halves, since each addition's proof repeats its two expressions."""
    listed = [*parts]
    if len(listed) < 2:
        return listed[0] if listed else ZERO
    return total(listed[: len(listed) // 2]) + total(listed[len(listed) // 2 :])


def product(parts: Iterable[Signed]) -> Signed:
    result = UNIT
    for part in parts:
        result *= part
    return result
