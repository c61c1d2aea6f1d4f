"""What `unfold`, `limit` and `expand` learn of a function, from the equation that defines it."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from sostools_py.certificates import checker
from sostools_py.certificates.checker import FALSE, ONE, Definition, Poly, combination, variable
from sostools_py.expressions.atoms import ANGULAR, CHOICES
from sostools_py.proving.coq.bounds import ALLOWANCE, multiplied, shifted
from sostools_py.proving.coq.evidence import Evidence
from sostools_py.proving.coq.script import Fact, Script, linearly
from sostools_py.proving.coq.syntax import FORMS, FUNCTIONS, Condition


@dataclass(frozen=True)
class Function:
    """An added variable, and the hypothesis that equates it with its function."""

    definition: Definition
    equation: str


def properties(known: Evidence, function: Function) -> list[str]:
    """Hypotheses from which its unfolding follows linearly."""
    script, own, equation = known.script, function.definition, function.equation
    texts = [*map(script.printer.bracketed, own.arguments)]
    if own.kind in CHOICES:
        found, rest = [equation], texts[-1]
        for text in reversed(texts[:-1]):
            found.append(script.pose(f"{own.kind}_facts {text} {rest}"))
            rest = f"({FUNCTIONS[own.kind]} {text} {rest})"
        return [equation, script.pose(f"abs_facts {rest}")] if own.kind == "abs" else found
    if own.kind in (*ANGULAR, "exp", "tanh"):
        return [script.pose(f"{own.kind}_facts {equation}")]
    if own.kind == "pi":
        return []
    (domain,) = own.domain()
    inside = script.have(FORMS[domain[0]].format(texts[0]), linearly(known.need(domain).name))
    powers = {Fraction(-1): "inverse", Fraction(1, 2): "sqrt", Fraction(1): "log"}
    stem = powers.get(own.exponent, "rpow")
    found = [script.pose(f"{stem}_facts {equation} {inside}")]
    if stem == "rpow" and own.exponent.numerator == 1:
        n = own.exponent.denominator
        whole = script.have(f"{own.exponent} * Raxioms.INR {n} = 1", "simpl; clear; lra")
        found.append(script.pose(f"root_facts {n - 1} {equation} {inside} {whole}"))
    return found


def unfolded(known: Evidence, functions: dict[str, Function], name: str) -> list[Fact]:
    script, own = known.script, functions[name].definition
    definitions = {key: one.definition for key, one in functions.items()}
    model = checker.Context(definitions, FALSE, checker.Arithmetic(ALLOWANCE))
    model.unfold({}, own, variable(name))
    premises = properties(known, functions[name])
    if own.kind == "tanh":
        *ends, slope = model.known
        return [
            *(script.linear(end, *premises) for end in ends),
            script.gap(slope, "the slope of tanh"),
        ]
    for other in functions.values() if own.kind == "sin" else ():
        if (other.definition.kind, other.definition.arguments) == ("cos", own.arguments):
            premises.append(
                script.pose(f"circle_facts {functions[name].equation} {other.equation}")
            )
    facts: list[Fact] = []
    for one in model.known:
        is_product = own.kind in CHOICES and one[0] == "=="
        facts.append(_some_gap(known, one, facts) if is_product else script.linear(one, *premises))
    return facts


def _some_gap(known: Evidence, one: Condition, facts: list[Fact]) -> Fact:
    """The product of the gaps to the choices is zero, since in each case one of them is."""
    script, (*gaps, either) = known.script, facts
    name = script.fresh()
    with script.block(f"assert ({name} : {script.printer.fact(one)}).", name):
        for k, case in enumerate(script.cases(either)):
            others = multiplied(*(gap.condition[1] for j, gap in enumerate(gaps) if j != k))
            zero = case[0].signed.multiplied(others, script.printer)
            script.do(f"exact {script.identity(one, zero).name}.")
    return Fact(one, name)


def limited(known: Evidence, function: Function, span: list[Any]) -> list[Fact]:
    ends = [
        (s, checker.number(end)) for s, end in zip((1, -1), span, strict=True) if end is not None
    ]
    return [_end(known, function, side, end) for side, end in ends]


def _end(known: Evidence, function: Function, side: int, end: Fraction) -> Fact:
    """side * (t - end) >= 0."""
    script, own = known.script, function.definition
    t = variable(own.name)
    one = (">=", combination((side, t), (-side * end, ONE)))
    if known.absurd is not None:
        return known.need(one)
    premises = properties(known, function)
    if own.kind in CHOICES:
        bounds = (known.bound(combination((s, p))) for p in own.arguments for s in (1, -1))
        return script.linear(one, *premises, *(fact.name for fact in bounds if fact))
    is_positive = own.kind == "exp" or (own.kind == "power" and own.exponent > 0)
    if (is_positive and side > 0 >= end) or (own.kind in (*ANGULAR, "tanh") and side * end <= -1):
        return script.linear(one, *premises)
    if own.exponent == -1:  # p (t - end) = 1 - end p
        p = own.arguments[0]
        sign = 1 if known.shows((">", p)) else -1
        factor = known.need((">", combination((sign, p)))).signed
        rest = known.need((">=", combination((sign * side, ONE), (-sign * side * end, p))))
        zero = combination((sign * side, shifted(multiplied(t, p), Fraction(1))))
        return script.identity(
            one, rest.signed + script.linear(("==", zero), *premises).signed, factor
        )
    if own.kind == "power" and own.exponent.numerator == 1:
        n = own.exponent.denominator
        rest = known.need((">=", combination((side, shifted(own.arguments[0], end**n)))))
        a, b = (script.printer.bracketed(q) for q in (combination((end, ONE)), t)[::side])
        return script.linear(one, script.pose(f"root_le {n - 1} {a} {b}"), rest.name, *premises)
    return script.gap(one, f"a numerical enclosure of {own.kind}")


def expansion(
    script: Script, functions: dict[str, Function], name: str, parts: list[dict[str, Any]]
) -> tuple[Poly, Fact]:
    """De Moivre's formula, one angle at a time: the value, and that the variable equals it."""
    printer, own, so_far = script.printer, functions[name], "angle_zero"
    sine, cosine, total = combination(), ONE, combination()
    for part in parts:
        first, second = functions[part["sine"]], functions[part["cosine"]]
        angle, sign = first.definition.arguments[0], 1 if part["times"] > 0 else -1
        pair = f"(conj {first.equation} {second.equation})"
        pair = pair if sign > 0 else f"(angle_opp {pair})"
        s, c = combination((sign, variable(part["sine"]))), variable(part["cosine"])
        for _ in range(abs(part["times"])):
            sine, cosine, total = (
                combination((1, multiplied(sine, c)), (1, multiplied(cosine, s))),
                combination((1, multiplied(cosine, c)), (-1, multiplied(sine, s))),
                combination((1, total), (sign, angle)),
            )
            texts = [*map(printer.bracketed, (sine, cosine, total))]
            so_far = script.have(
                "{0} = sin {2} /\\ {1} = cos {2}".format(*texts),
                f"apply (angle_add _ _ _ {so_far} {pair}); clear; repeat split; lra",
            )
    value = sine if own.definition.kind == "sin" else cosine
    equation = ("==", combination((1, variable(name)), (-1, value)))
    return value, script.linear(equation, own.equation, so_far)
