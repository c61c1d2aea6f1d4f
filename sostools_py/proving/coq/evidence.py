"""Proofs of what the checker finds evident. It follows `checker.Context.shows` rule by rule."""

import copy
from fractions import Fraction
from functools import reduce
from typing import Any, Self

from sostools_py.certificates.checker import FALSE, NEGATION, Monomial, Poly, combination, variable
from sostools_py.proving.coq.bounds import Floor, Range, exact, range_power, range_product, shifted
from sostools_py.proving.coq.script import Fact, Script, unsupported
from sostools_py.proving.coq.signs import Signed, product, total
from sostools_py.proving.coq.syntax import Condition


def _direction(p: Poly) -> tuple[Any, Fraction]:
    """What all positive multiples of a polynomial share, and the multiple that it is."""
    scale = abs(p[max(p)]) if p else Fraction(1)
    return frozenset((m, c / scale) for m, c in p.items()), scale


def _varying(p: Poly) -> Poly:
    return {m: c for m, c in p.items() if m}


def _negative(p: Poly) -> Poly:
    return combination((-1, p))


class Evidence:
    def __init__(self, script: Script) -> None:
        self.script = script
        self.known: list[Fact] = []
        self.floors: dict[Any, tuple[Fraction, Fact]] = {}
        self.nonzero: dict[Any, Fact] = {}
        self.absurd: Fact | None = None

    def fork(self, facts: list[Fact]) -> Self:
        other = copy.copy(self)
        other.known, other.floors, other.nonzero = [*self.known], {**self.floors}, {**self.nonzero}
        other.learn(*facts)
        return other

    def learn(self, *facts: Fact) -> None:
        self.known += facts
        for fact in facts:
            relation, p = fact.condition
            if relation not in NEGATION:
                continue
            if relation in (">", "!="):
                self.nonzero |= {_direction(q)[0]: fact for q in (p, _negative(p))}
            if not any(p):
                c = p.get((), 0)
                if not {">=": c >= 0, ">": c > 0, "==": c == 0, "!=": c != 0}[relation]:
                    self.absurd = self.absurd or self.script.linear(FALSE, fact.name)
            elif relation != "!=":
                self._learn_floor(p, fact)
                if relation == "==":
                    self._learn_floor(
                        _negative(p), self.script.linear(("==", _negative(p)), fact.name)
                    )

    def _learn_floor(self, p: Poly, fact: Fact) -> None:
        key, scale = _direction(_varying(p))
        value = -p.get((), Fraction(0)) / scale
        if key not in self.floors or self.floors[key][0] < value:
            self.floors[key] = value, fact
        opposite = self.floors.get(_direction(_negative(_varying(p)))[0])
        if opposite and opposite[0] + value > 0:
            self.absurd = self.absurd or self.script.linear(FALSE, fact.name, opposite[1].name)

    def _learned_floor(self, p: Poly) -> Floor | None:
        key, scale = _direction(_varying(p))
        if key not in self.floors:
            return None
        value, fact = self.floors[key]
        weight = scale / _direction(_varying(fact.condition[1]))[1]
        return Floor(value * scale + p.get((), 0), lambda: fact.signed.weighted(weight))

    def _term_floor(self, monomial: Monomial, c: Fraction) -> Floor | None:
        ranges = []
        for name, k in monomial:
            x = variable(name)
            own = Range(x, self._learned_floor(x), self._learned_floor(_negative(x)))
            ranges.append(range_power(self.script, own, k))
        if not ranges:
            return exact(c)
        ranges.sort(key=lambda one: not one.is_point)
        return reduce(lambda a, b: range_product(self.script, a, b), ranges).floor(c)

    def floor(self, p: Poly) -> Floor | None:
        """The better of the one that was learned and the sum of those of the terms."""
        own, terms = self._learned_floor(p), []
        for term in p.items():
            if (found := self._term_floor(*term)) is None:
                return own
            terms.append(found)
        value = sum((term.value for term in terms), Fraction(0))
        if own is not None and own.value >= value:
            return own
        return Floor(value, lambda: total(term.gap() for term in terms))

    def bound(self, p: Poly) -> Fact | None:
        """p >= its floor."""
        if (low := self.floor(p)) is None:
            return None
        return self.script.identity((">=", shifted(p, low.value)), low.gap())

    def need(self, one: Condition) -> Fact:
        if (fact := self.shows(one)) is None:
            raise unsupported("a premise that does not follow from the statement")
        return fact

    def shows(self, one: Condition) -> Fact | None:
        relation, p = one
        if same := next((fact for fact in self.known if fact.condition == one), None):
            return same
        if self.absurd is not None:
            return self.script.anything(one, self.absurd)
        if relation in ("or", "psd"):
            return self._alternative(one) if relation == "or" else None
        if relation == "!=":
            return self._apart(p)
        if (low := self.floor(p)) is None or low.value < 0:
            return None
        if relation == ">=" or (relation == ">" and low.value > 0):
            return self.script.identity(one, low.above(0))
        other = self._apart(p) if relation == ">" else self.shows((">=", _negative(p)))
        return other and self.script.linear(one, self.need((">=", p)).name, other.name)

    def _alternative(self, one: Condition) -> Fact | None:
        for k, case in enumerate(one[1]):
            names = [fact.name for fact in map(self.shows, case) if fact is not None]
            if len(names) == len(case):
                proof = reduce(lambda rest, a: f"(conj {a} {rest})", names[::-1] or ["eq_refl"])
                tactic = "right; " * k + "left; " * (k < len(one[1]) - 1) + f"exact {proof}"
                return Fact(one, self.script.have(self.script.printer.fact(one), tactic))
        return None

    def _apart(self, p: Poly) -> Fact | None:
        if same := self.nonzero.get(_direction(p)[0]):
            return self.script.linear(("!=", p), same.name)
        for q in (p, _negative(p)):
            if (low := self.floor(q)) and low.value > 0:
                return self.script.linear(
                    ("!=", p), self.script.identity((">", q), low.above(0)).name
                )
        for monomial in p:
            if all(_direction(variable(name))[0] in self.nonzero for name, _ in monomial):
                return self._apart_by_term(p, monomial)
        return None

    def _apart_by_term(self, p: Poly, monomial: Monomial) -> Fact | None:
        """One term is not zero, and all have the same sign."""
        factors: list[Signed] = []
        for name, k in monomial:
            factors += [self.need(("!=", variable(name))).signed] * k
        term = self.script.identity(("!=", {monomial: Fraction(1)}), product(factors))
        if len(p) == 1:
            return self.script.linear(("!=", p), term.name)
        for sign in (1, -1):
            signs = [self.shows((">=", {m: sign * c})) for m, c in p.items()]
            if all(signs):
                return self.script.linear(("!=", p), term.name, *(s.name for s in signs if s))
        return None
