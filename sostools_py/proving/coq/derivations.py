"""The steps of a certificate of version 2, as `checker.Context` takes them, with their proofs."""

import copy
from fractions import Fraction
from typing import Any

from sostools_py.certificates import checker
from sostools_py.certificates.checker import FALSE, Poly, combination, polynomial, variable
from sostools_py.proving.coq.bounds import multiplied, shifted
from sostools_py.proving.coq.evidence import Evidence
from sostools_py.proving.coq.functions import Function, expansion, limited, properties, unfolded
from sostools_py.proving.coq.identities import cited, denied
from sostools_py.proving.coq.script import Fact, Script, linearly, unsupported
from sostools_py.proving.coq.substitution import Substitution, clearing, rewriting
from sostools_py.proving.coq.syntax import Condition

Step = dict[str, Any]
STEPS = ("cite", "sum", "deny", "unfold", "limit", "rewrite", "expand", "clear")
UNSUPPORTED = {
    "taylor": "a Taylor series",
    "tangent": "a tangent to a logarithm",
    "round": "integer variables",
}


class Derivation(Evidence):
    """One case of a proof. Coq's current goal is always `goal`."""

    def __init__(self, script: Script, functions: dict[str, Function], goal: Condition) -> None:
        super().__init__(script)
        self.functions, self.goal = functions, goal

    def follow(self, proof: list[Step]) -> None:
        for step in proof:
            if self.absurd is not None:
                break
            if step["step"] == "cases":
                return self._cases(step)
            if step["step"] not in STEPS:
                raise unsupported(UNSUPPORTED.get(step["step"], f"the step {step['step']}"))
            getattr(self, f"_{step['step']}")(step)
        return self.script.do(f"exact {(self.shows(self.goal) or self._contradiction()).name}.")

    def _contradiction(self) -> Fact:
        for fact in self.known:
            if fact.condition[0] in checker.NEGATION and (
                other := self.shows(checker.negation(fact.condition)[0])
            ):
                absurd = self.script.linear(FALSE, fact.name, other.name)
                return self.script.anything(self.goal, absurd)
        return self.need(self.goal)

    def _cases(self, step: Step) -> None:
        if step["polynomial"] is None:
            either = self.known.pop([fact.condition[0] for fact in self.known].index("or"))
        else:
            p = polynomial(step["polynomial"])
            either = self.script.linear(("or", [[(">=", combination((s, p)))] for s in (1, -1)]))
        for case, proof in zip(self.script.cases(either), step["proofs"], strict=True):
            self.fork(case).follow(proof)

    def _cite(self, step: Step) -> None:
        part = step["certificate"]
        if part["version"] != checker.VERSION:
            raise unsupported("a tree of boxes")
        premises = [self.need(checker.condition(entry)) for entry in part["constraints"]]
        self.learn(cited(self.script, part, premises))

    def _sum(self, step: Step) -> None:
        a, b = polynomial(step["first"]), polynomial(step["second"])
        both = self.need((">=", a)).signed + self.need((">=", b)).signed
        self.learn(self.script.identity((">=", combination((1, a), (1, b))), both))

    def _deny(self, _: Step) -> None:
        self.learn(*denied(self.script, self.goal))
        self.goal = FALSE

    def _unfold(self, step: Step) -> None:
        self.learn(*unfolded(self, self.functions, step["name"]))

    def _limit(self, step: Step) -> None:
        self.learn(*limited(self, self.functions[step["name"]], step["span"]))

    def _rewrite(self, step: Step) -> None:
        name, value = step["name"], polynomial(step["value"])
        self._replace(name, value, self.need(("==", combination((1, variable(name)), (-1, value)))))

    def _expand(self, step: Step) -> None:
        name = step["name"]
        self._replace(name, *expansion(self.script, self.functions, name, step["parts"]))

    def _replace(self, name: str, value: Poly, equation: Fact) -> None:
        substitution = Substitution(self.script, equation.signed, rewriting(name, value))
        self._restate(substitution)
        self.functions = {k: self._moved(one, substitution) for k, one in self.functions.items()}

    def _moved(self, function: Function, substitution: Substitution) -> Function:
        """With the substitution made in its arguments."""
        script, printer, old = self.script, self.script.printer, function.definition
        new, equations = copy.copy(old), []
        new.arguments = [*old.arguments]
        for k, q in enumerate(old.arguments):
            changed, _, multiplier = substitution.change("==", q)
            if multiplier:
                new.arguments[k] = changed
                zero = substitution.equation.multiplied(multiplier, printer)
                gap = script.identity(("==", combination((1, changed), (-1, q))), zero)
                same = f"{printer.bracketed(q)} = {printer.bracketed(changed)}"
                equations.append(script.have(same, linearly(gap.name)))
        if not equations:
            return function
        tactic = f"clear - {function.equation} {' '.join(equations)}; congruence"
        return Function(
            new, script.have(f"{printer.names[old.name]} = {printer.function(new)}", tactic)
        )

    def _clear(self, step: Step) -> None:
        name, sign, function = step["name"], step["sign"], self.functions[step["name"]]
        p = function.definition.arguments[0]
        base = self.need((">", combination((sign, p))) if sign else ("!=", p)).signed
        zero = shifted(multiplied(variable(name), p), Fraction(1))
        equation = self.script.linear(("==", zero), *properties(self, function))
        self._restate(Substitution(self.script, equation.signed, clearing(name, p, sign, base)))

    def _restate(self, substitution: Substitution) -> None:
        script, old = self.script, self.goal
        if (new := substitution.condition(old)) != old:
            fact = Fact(new, script.fresh())
            with script.block(f"enough ({fact.name} : {script.printer.fact(new)})."):
                script.do(f"exact {substitution.backward(fact, old).name}.")
            self.goal = new
        known, self.known = self.known, []
        self.learn(*map(substitution.forward, known))
