"""A certificate of version 1 as a lemma: denominator * monoid * target == a sum of signed terms."""

from typing import Any

from sostools_py.certificates import checker
from sostools_py.certificates.checker import FALSE, Poly, number, polynomial
from sostools_py.proving.coq.script import Fact, Script, linearly
from sostools_py.proving.coq.signs import Signed, product, square, total
from sostools_py.proving.coq.syntax import Condition, integral_scale


def cited(script: Script, document: dict[str, Any], premises: list[Fact]) -> Fact:
    """The document's claim, from facts that state its constraints."""
    printer, name = script.printer, script.fresh("identity")
    claim = FALSE if document["claim"] is None else checker.condition(document["claim"])
    variables = [printer.names[v] for v in sorted(variables_in(document))]
    stated = [Fact(fact.condition, script.fresh()) for fact in premises]
    used = sorted(k for k in _places(document["proof"]) if k < len(premises))
    hypotheses = {stated[k].name: printer.fact(stated[k].condition) for k in used}
    with script.lemma(name, variables, hypotheses, printer.fact(claim)):
        if document["claim"] is not None and document["proof"]["by_contradiction"]:
            denial = denied(script, claim)
            _prove(script, document["proof"], FALSE, [*stated, *denial])
        else:
            _prove(script, document["proof"], claim, stated)
    return Fact(claim, script.pose(" ".join([name, *variables, *(premises[k].name for k in used)])))


def denied(script: Script, goal: Condition) -> list[Fact]:
    """The goal's negation. The goal becomes FALSE."""
    facts = [Fact(one, script.fresh()) for one in checker.negation(goal)]
    texts = [script.printer.fact(fact.condition) for fact in facts]
    own, negation = script.printer.fact(goal), r" /\ ".join([*texts, "0 = 0"])
    choice = script.have(rf"{own} \/ {negation}", linearly())
    pattern = " & ".join([*(fact.name for fact in facts), "_"])
    script.do(f"destruct {choice} as [? | {f'({pattern})' if facts else '_'}]; [assumption |].")
    script.do("exfalso; apply impossible.")
    return facts


def variables_in(value: Any) -> set[str]:
    """Those of a document of either version, or of a part of one."""
    if isinstance(value, list):
        return {name for item in value for name in variables_in(item)}
    if not isinstance(value, dict):
        return set()
    if all(isinstance(c, str) and c.lstrip("-")[:1].isdigit() for c in value.values()):
        return {factor.partition("^")[0] for m in value if m != "1" for factor in m.split("*")}
    return variables_in([*value.values()])


def _places(proof: dict[str, Any]) -> set[int]:
    factors = (k for term in proof["cone"] for k in term["factors"])
    others = (term["constraint"] for term in proof["matrix_cone"] + proof["ideal"])
    return {*proof["monoid"], *factors, *others}


def _prove(script: Script, proof: dict[str, Any], goal: Condition, given: list[Fact]) -> None:
    printer = script.printer
    factor = _denominator(script, polynomial(proof["denominator"]), goal[1])
    for one in (given[k].signed for k in proof["monoid"]):
        factor *= one if one.relation == ">" else one.squared()
    parts = []
    for term in proof["cone"]:
        squares = [(number(one["weight"]), polynomial(one["root"])) for one in term["squares"]]
        multiplier = total(square(root, printer).weighted(weight) for weight, root in squares)
        parts.append(product([multiplier, *(given[k].signed for k in term["factors"])]))
    for term in proof["matrix_cone"]:
        form = given[term["constraint"]].signed
        for one in term["squares"]:
            vector = [*map(polynomial, one["root"])]
            scale = integral_scale(c for entry in vector for c in entry.values())
            entries = " ".join(printer.scaled(entry, scale) for entry in vector)
            value = Signed(">=", f"({form.proof} {entries})", form.scale * scale**2)
            parts.append(value.weighted(number(one["weight"])))
    for term in proof["ideal"]:
        zero = given[term["constraint"]].signed
        parts.append(zero.multiplied(polynomial(term["multiplier"]), printer))
    script.do(f"exact {script.identity(goal, total(parts), factor).name}.")


def _denominator(script: Script, denominator: Poly, target: Poly) -> Signed:
    """It is positive where the variables of one of its terms are not zero.

    The target is continuous in each of those, so the goal extends to where they are.
    """
    printer, chosen, squares = script.printer, min(denominator, key=len), []
    for name, k in chosen:
        x, nonzero = printer.names[name], script.fresh()
        script.do(f"refine (punctured (fun {x} => {printer.scaled(target)}) _ _ {x}).")
        script.do("{ continuous. }")
        script.do(f"clear {x}; intros {x} {nonzero}; cbv beta.")
        squares += [Signed("!=", nonzero).squared()] * (k // 2)
    return total(
        square({tuple((name, k // 2) for name, k in m): checker.ONE[()]}, printer).weighted(c)
        if m != chosen
        else product(squares).weighted(c)
        for m, c in denominator.items()
    )
