"""A Coq proof script. Each step names what it uses, so steps that nothing uses are left out."""

import itertools
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sostools_py.certificates.checker import FALSE
from sostools_py.errors import InputError
from sostools_py.proving.coq.library import words_of
from sostools_py.proving.coq.signs import UNIT, WORDS, Signed
from sostools_py.proving.coq.syntax import Condition, Printer, integral_scale, quadratic_form

GAP = "UNSUPPORTED: "  # starts a step that we cannot write, which matters only if it is used


def unsupported(what: str) -> InputError:
    return InputError(f"this proof cannot be exported to Coq: it uses {what}")


@dataclass(frozen=True)
class Fact:
    """A hypothesis in scope, which states the condition as `Printer.fact` does."""

    condition: Condition
    name: str

    @property
    def signed(self) -> Signed:
        relation, p = self.condition
        if relation == "psd":
            relation, p = ">=", quadratic_form(p)
        return Signed(relation, self.name, integral_scale(p.values()))


class Script:
    def __init__(self, printer: Printer) -> None:
        self.printer = printer
        self.lemmas: dict[str, str] = {}
        self._steps: list[tuple[str | None, str]] = []
        self._counter = itertools.count(1)

    def fresh(self, stem: str = "H") -> str:
        return f"{stem}'{next(self._counter)}"

    def do(self, tactic: str, name: str | None = None) -> None:
        """A step with a `name` does nothing but add that hypothesis."""
        self._steps.append((name, tactic))

    @contextmanager
    def block(self, opening: str = "", name: str | None = None) -> Iterator[None]:
        """The steps inside prove the first goal that the opening leaves."""
        outer, self._steps = self._steps, []
        yield
        body, self._steps = self._text(), outer
        self.do(f"{opening}\n{{ {body[2:]} }}".lstrip(), name)

    @contextmanager
    def lemma(
        self, name: str, variables: list[str], facts: dict[str, str], claim: str
    ) -> Iterator[None]:
        outer, self._steps = self._steps, []
        self.do(f"intros {' '.join([*variables, *facts])}.")
        yield
        body, self._steps = self._text(), outer
        stated = implication(variables, [*facts.values()], claim)
        self.lemmas[name] = f"Lemma {name} :{stated}.\nProof.\n{body}\nQed."

    def _text(self) -> str:
        used: set[str] = set()
        kept = []
        for name, tactic in reversed(self._steps):
            if name is None or name in used:
                used |= words_of(tactic)
                kept.append(tactic)
        return textwrap.indent("\n".join(reversed(kept)), "  ")

    def have(self, statement: str, tactic: str) -> str:
        name = self.fresh()
        self.do(f"assert ({name} : {statement}) by ({tactic}).", name)
        return name

    def pose(self, proof: str) -> str:
        name = self.fresh()
        self.do(f"pose proof ({proof}) as {name}.", name)
        return name

    def gap(self, condition: Condition, what: str) -> Fact:
        name = self.fresh()
        self.do(f"{GAP}{what}", name)
        return Fact(condition, name)

    def linear(self, condition: Condition, *premises: str) -> Fact:
        """What follows by linear arithmetic, with each monomial taken as an unknown."""
        return Fact(condition, self.have(self.printer.fact(condition), linearly(*premises)))

    def identity(self, condition: Condition, right: Signed, factor: Signed = UNIT) -> Fact:
        """From factor * (the condition's polynomial) == right."""
        relation, p = condition
        ratio = right.scale / (factor.scale * integral_scale(p.values()))
        left = factor.stretched(ratio.numerator).weakened(">" if ">" in relation else "!=")
        right = right.stretched(ratio.denominator).weakened(relation)
        tactic = f"refine (by_{WORDS[relation]} {left.proof} {right.proof} _); ring"
        return Fact(condition, self.have(self.printer.fact(condition), tactic))

    def anything(self, condition: Condition, absurd: Fact) -> Fact:
        assert absurd.condition == FALSE
        tactic = f"destruct (impossible {absurd.name})"
        return Fact(condition, self.have(self.printer.fact(condition), tactic))

    def cases(self, either: Fact) -> Iterator[list[Fact]]:
        """Each case in turn, in a block of its own in which the caller proves the goal."""
        cases = [[Fact(one, self.fresh()) for one in case] for case in either.condition[1]]
        if not cases:
            self.do(f"destruct (impossible {either.name}).")
            return
        patterns = [nested([fact.name for fact in case] or ["_"], " ") for case in cases]
        self.do(f"generalize {either.name}; intros {nested(patterns, ' | ')}.")
        for case in cases:
            with self.block():
                yield case


def nested(patterns: list[str], separator: str) -> str:
    first, *rest = patterns
    return f"[{first}{separator}{nested(rest, separator)}]" if rest else first


def linearly(*premises: str) -> str:
    return f"clear - {' '.join(premises)}; lra" if premises else "clear; lra"


def implication(variables: list[str], premises: list[str], claim: str) -> str:
    binder = f" forall {' '.join(variables)} : R," * bool(variables)
    return binder + "".join(f"\n  {premise} ->" for premise in premises) + f"\n  {claim}"
