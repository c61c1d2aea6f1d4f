"""A certificate of version 1 as a lemma: denominator * monoid * target == a sum of signed terms."""

import json
from collections.abc import Iterator
from itertools import islice
from typing import Any

from sostools_py.certificates import checker
from sostools_py.certificates.checker import FALSE, Poly, combination, number, polynomial
from sostools_py.proving.coq.bounds import multiplied
from sostools_py.proving.coq.reflection import nonnegative
from sostools_py.proving.coq.script import Fact, Script, linearly, nested
from sostools_py.proving.coq.signs import Signed, product, square, total
from sostools_py.proving.coq.squares import Squares
from sostools_py.proving.coq.syntax import Condition, Printer, integral_scale

SHORT = 1500  # characters of an identity that `ring` checks as fast as `Cone`, and people can read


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
            _prove(script, document, FALSE, [*stated, *denial])
        else:
            _prove(script, document, claim, stated)
    return Fact(claim, script.pose(" ".join([name, *variables, *(premises[k].name for k in used)])))


def denied(script: Script, goal: Condition) -> list[Fact]:
    """The goal's negation. The goal becomes FALSE."""
    facts = [Fact(one, script.fresh()) for one in checker.negation(goal)]
    texts = [script.printer.fact(fact.condition) for fact in facts]
    own, negation = script.printer.fact(goal), r" /\ ".join(texts) or "0 = 0"
    choice = script.have(rf"{own} \/ {negation}", linearly())
    pattern = nested([fact.name for fact in facts] or ["_"], " ")
    script.do(f"destruct {choice} as [? | {pattern}]; [assumption |].")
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


def _prove(script: Script, document: dict[str, Any], goal: Condition, given: list[Fact]) -> None:
    proof, printer = document["proof"], script.printer
    factor = _denominator(script, denominator := polynomial(proof["denominator"]), goal[1])
    left = multiplied(denominator, goal[1])
    for fact in (given[k] for k in proof["monoid"]):
        relation, p = fact.condition
        factor *= fact.signed if relation == ">" else fact.signed.squared()
        left = multiplied(left, *[p] * (1 if relation == ">" else 2))
    cone = [
        (
            [given[k] for k in term["factors"]],
            [(number(one["weight"]), polynomial(one["root"])) for one in term["squares"]],
        )
        for term in proof["cone"]
    ]
    ideal = [(given[one["constraint"]], polynomial(one["multiplier"])) for one in proof["ideal"]]
    parts = []
    for part, value in _matrix_terms(printer, proof["matrix_cone"], given):
        parts.append(part)
        left = combination((1, left), (-1, value))
    is_long = len(json.dumps([proof["cone"], proof["ideal"]])) > SHORT
    variables = sorted(variables_in(document))
    if is_long and goal[0] == "==":
        sides = (
            nonnegative(
                script,
                variables,
                combination((s, left)),
                [],
                [(h, combination((s, t))) for h, t in ideal],
            ).name
            for s in (1, -1)
        )
        parts.append(script.linear(("==", left), *sides).signed)
    elif is_long:
        for part, value in islice(_positive_terms(cone), goal[0] != ">="):
            parts.append(part)
            left = combination((1, left), (-1, value))
        parts.append(nonnegative(script, variables, left, cone, ideal).signed)
    else:
        for factors, squares in cone:
            multiplier = total(square(root, printer).weighted(weight) for weight, root in squares)
            parts.append(product([multiplier, *(fact.signed for fact in factors)]))
        parts += [fact.signed.multiplied(multiplier, printer) for fact, multiplier in ideal]
    script.do(f"exact {script.identity(goal, total(parts), factor).name}.")


def _positive_terms(cone: list[tuple[list[Fact], Squares]]) -> Iterator[tuple[Signed, Poly]]:
    """Those that make the sum positive. Each is taken out of the cone as it is given."""
    for factors, squares in cone:
        for weight, root in [*squares]:
            if weight and [*root] == [()] and all(g.condition[0] == ">" for g in factors):
                squares.remove((weight, root))
                size = weight * root[()] ** 2
                value = multiplied({(): size}, *(g.condition[1] for g in factors))
                yield product(g.signed for g in factors).weighted(size), value


def _matrix_terms(
    printer: Printer, terms: list[dict[str, Any]], given: list[Fact]
) -> Iterator[tuple[Signed, Poly]]:
    for term in terms:
        fact = given[term["constraint"]]
        for one in term["squares"]:
            weight, vector = number(one["weight"]), [*map(polynomial, one["root"])]
            scale = integral_scale(c for entry in vector for c in entry.values())
            entries = " ".join(printer.scaled(entry, scale) for entry in vector)
            form = Signed(">=", f"({fact.name} {entries})", fact.signed.scale * scale**2)
            products = (
                (weight, multiplied(a, entry, b))
                for a, row in zip(vector, fact.condition[1], strict=True)
                for b, entry in zip(vector, row, strict=True)
            )
            yield form.weighted(weight), combination(*products)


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
