"""The steps that restate every condition without one variable: `rewrite` and `clear`.

Both rest on an equation e == 0, and make each polynomial q into factor * q + e * multiplier, with
a factor that keeps the relation.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from sostools_py.certificates.checker import ONE, Poly, add, combination, variable
from sostools_py.proving.coq.bounds import multiplied
from sostools_py.proving.coq.script import Fact, Script
from sostools_py.proving.coq.signs import UNIT, Signed, product
from sostools_py.proving.coq.syntax import Condition


class Change(NamedTuple):
    new: Poly
    factor: Signed
    multiplier: Poly


@dataclass(frozen=True)
class Substitution:
    script: Script
    equation: Signed
    change: Callable[[str, Poly], Change]

    def condition(self, one: Condition) -> Condition:
        if one[0] == "or":
            return "or", [[*map(self.condition, case)] for case in one[1]]
        return one if one[0] == "psd" else (one[0], self.change(*one).new)

    def forward(self, fact: Fact) -> Fact:
        new = self.condition(fact.condition)
        return fact if new == fact.condition else self._carried(fact, fact.condition, new, 1)

    def backward(self, fact: Fact, old: Condition) -> Fact:
        return self._carried(fact, old, old, -1)

    def _carried(self, fact: Fact, old: Condition, target: Condition, way: int) -> Fact:
        script, printer = self.script, self.script.printer
        if old[0] == "psd":
            return fact
        if old[0] == "or":
            name = script.fresh()
            with script.block(f"assert ({name} : {printer.fact(target)}).", name):
                for k, case in enumerate(script.cases(fact)):
                    script.do("right; " * k + "left; " * (k < len(old[1]) - 1) + "idtac.")
                    parts = zip(case, old[1][k], target[1][k], strict=True)
                    *names, last = [self._carried(*part, way).name for part in parts] or ["eq_refl"]
                    script.do("".join(f"split; [exact {n} |]; " for n in names) + f"exact {last}.")
            return Fact(target, name)
        _, factor, multiplier = self.change(*old)
        zero = self.equation.multiplied(combination((way, multiplier)), printer)
        if way < 0:
            return script.identity(target, fact.signed + zero, factor)
        if old[0] == "==":  # the factor may have either sign
            own = Signed("==", f"(scale_eq {factor.weakened('!=').proof} {fact.name})")
            return script.identity(
                target, own.weighted(1 / (factor.scale * fact.signed.scale)) + zero
            )
        return script.identity(target, factor * fact.signed + zero)


def _by_powers(q: Poly, name: str) -> Iterator[tuple[int, Poly]]:
    parts: dict[int, Poly] = {}
    for m, c in q.items():
        parts.setdefault(dict(m).get(name, 0), {})[tuple(x for x in m if x[0] != name)] = c
    yield from parts.items()


def rewriting(name: str, value: Poly) -> Callable[[str, Poly], Change]:
    """With e = t - value."""

    def change(_: str, q: Poly) -> Change:
        new: Poly = {}
        multiplier: Poly = {}
        for k, rest in _by_powers(q, name):
            add(new, multiplied(rest, *[value] * k))
            for j in range(k):
                add(multiplier, multiplied(rest, *[variable(name)] * j, *[value] * (k - 1 - j)))
        return Change(new, UNIT, combination((-1, multiplier)))

    return change


def clearing(name: str, p: Poly, sign: int, base: Signed) -> Callable[[str, Poly], Change]:
    """With e = t p - 1. The base is sign * p > 0 or, if the sign is 0, p != 0."""

    def change(relation: str, q: Poly) -> Change:
        parts = dict(_by_powers(q, name))
        top = max(parts, default=0)
        top += top % 2 * (not sign and relation in (">=", ">"))
        new: Poly = {}
        multiplier: Poly = {}
        for k, rest in parts.items():
            term = multiplied(rest, combination(((sign or 1) ** top, ONE)), *[p] * (top - k))
            add(new, term)
            for j in range(k):
                add(multiplier, multiplied(term, *[variable(name), p] * j))
        factor = product([base.squared()] * (top // 2) + [base] * (top % 2))
        return Change(new, factor, combination((-1, multiplier)))

    return change
