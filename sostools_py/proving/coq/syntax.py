"""Polynomials and conditions as Coq terms.

Inside a proof, a condition is stated with its polynomial scaled to coprime integers, so that
`ring` checks every identity. The theorem keeps the user's coefficients.
"""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

from sostools_py.certificates.checker import Definition, Monomial, Poly, add, combination, times

Condition = tuple[str, Any]  # as in the checker
FORMS = {">=": "0 <= {}", ">": "0 < {}", "==": "{} = 0", "!=": "{} <> 0"}
FUNCTIONS = {"abs": "Rabs", "max": "Rmax", "min": "Rmin", "log": "ln"}
DECIMAL_BITS = 256  # Coq reads decimal numerals in quadratic time, and hexadecimal ones in linear
FLAT_TERMS = 64  # longer sums are bracketed in halves, to spare Coq's stack


def numeral(n: int) -> str:
    return str(n) if n.bit_length() <= DECIMAL_BITS else hex(n)


def integral_scale(values: Iterable[Fraction]) -> Fraction:
    """The positive factor that makes them coprime integers."""
    listed = [*values]
    top = math.lcm(*(c.denominator for c in listed))
    return Fraction(top, math.gcd(*(c.numerator for c in listed)) or 1)


def quadratic_form(rows: list[list[Poly]]) -> Poly:
    total: Poly = {}
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            pair = times(((f"v'{i}", 1),), ((f"v'{j}", 1),))
            add(total, {times(m, pair): c for m, c in entry.items()})
    return total


def _place(term: tuple[Monomial, Fraction]) -> tuple[Any, ...]:
    """Positive terms come first, and then by degree. So equal polynomials have equal texts."""
    monomial, c = term
    return c < 0, -sum(k for _, k in monomial), [(name, -k) for name, k in monomial]


class Printer:
    """Writes the added variables by their names or, if `expands`, as the functions they are.

    The two texts are convertible in Coq once the functions are put in for the names.
    """

    def __init__(
        self, names: Mapping[str, str], definitions: Mapping[str, Definition], expands: bool = False
    ) -> None:
        self.names, self.definitions, self.expands = names, definitions, expands

    def function(self, one: Definition) -> str:
        *others, text = [*map(self.bracketed, one.arguments)] or [""]
        if one.kind == "pi":
            return "PI"
        if one.exponent == -1:
            return f"/ {text}"
        if one.kind == "power":
            return f"sqrt {text}" if 2 * one.exponent == 1 else f"rpow {text} ({one.exponent})"
        name = FUNCTIONS.get(one.kind, one.kind)
        for other in reversed(others[1:]):
            text = f"({name} {other} {text})"
        return " ".join([name, *others[:1], text])

    def _term(self, monomial: Monomial, size: Fraction) -> str:
        factors, divisors = [], [f" / {numeral(size.denominator)}"] * (size.denominator > 1)
        for name, k in sorted(monomial, key=lambda pair: pair[0] in self.definitions):
            text, own = self.names.get(name, name), self.definitions.get(name)
            if own is not None and own.exponent == -1:
                divisor = f" {self.function(own)}" if self.expands else f" * {text}"
                if k == 1:
                    divisors.append(divisor)
                    continue
                text = f"(1{divisor})"
            elif own is not None and self.expands:
                text = self.function(own)
            factors.append(text if k == 1 else f"{text} ^ {k}")
        leading = [numeral(size.numerator)] * (size.numerator != 1 or not factors)
        return " * ".join(leading + factors) + "".join(divisors)

    def polynomial(self, p: Poly) -> str:
        terms = sorted(p.items(), key=_place)
        if len(terms) > FLAT_TERMS:
            halves = terms[: len(terms) // 2], terms[len(terms) // 2 :]
            return " + ".join(self.bracketed(dict(half)) for half in halves)
        text = "".join(f" {'-' if c < 0 else '+'} {self._term(m, abs(c))}" for m, c in terms)
        return "-" * text.startswith(" -") + text[3:] or "0"

    def bracketed(self, p: Poly) -> str:
        text = self.polynomial(p)
        return text if text.replace("'", "").isidentifier() or text.isdigit() else f"({text})"

    def scaled(self, p: Poly, scale: Fraction | None = None) -> str:
        factor = scale or integral_scale(p.values())
        return self.bracketed({m: c * factor for m, c in p.items()})

    def fact(self, one: Condition) -> str:
        """With integers, and zero on one side."""
        relation, p = one
        if relation == "or":
            return _joined([[*map(self.fact, case)] for case in p])
        if relation == "psd":
            vector = " ".join(f"v'{k}" for k in range(len(p)))
            return f"(forall {vector} : R, 0 <= {self.scaled(quadratic_form(p))})"
        return FORMS[relation].format(self.polynomial(combination((integral_scale(p.values()), p))))

    def stated(self, one: Condition) -> str:
        """As a person would write it: no negative terms, and a lone number on the right."""
        relation, p = one
        if relation == "or":
            return _joined([[*map(self.stated, case)] for case in p])
        if relation == "psd":
            return self.fact(one)
        left, right = ({m: s * c for m, c in p.items() if s * c > 0} for s in (1, -1))
        sign = {"==": "=", "!=": "<>"}.get(relation, relation)
        if any(right) and not any(left):
            left, right, sign = right, left, sign if sign == "<>" else sign.replace(">", "<")
        if () in left and len(left) == 2 and not right:
            right = {(): -left.pop(())}
        return f"{self.polynomial(left)} {sign} {self.polynomial(right)}"


def _joined(cases: list[list[str]]) -> str:
    return "(" + (r" \/ ".join(r" /\ ".join(case) or "0 = 0" for case in cases) or "0 <= -1") + ")"
