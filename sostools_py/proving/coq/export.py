"""The Coq file of a statement and its certificate.

The lemma `lifted'` is the statement with a variable for each function, and an equation that defines
it. The theorem is that lemma with the functions put in. Coq gives 1/0 and sqrt(-1) values, so a
claim with a domain has a second theorem, which says that its arguments stay within it.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from sostools_py.certificates import checker
from sostools_py.expressions.tasks import Task
from sostools_py.proving.coq import library
from sostools_py.proving.coq.derivations import Derivation
from sostools_py.proving.coq.functions import Function
from sostools_py.proving.coq.identities import variables_in
from sostools_py.proving.coq.names import commented, identifiers
from sostools_py.proving.coq.script import GAP, Fact, Script, implication, linearly, unsupported
from sostools_py.proving.coq.statement import Statement
from sostools_py.proving.coq.syntax import Printer

LIFTED = {"statement": "lifted'", "defined": "domains'"}


def coq_text(task: Task, document: dict[str, Any]) -> str:
    """A file that proves the task's statement from a certificate's document."""
    if "tree" in document:
        raise unsupported("a tree of boxes")
    if document["version"] == checker.EXTENDED_VERSION:
        raise unsupported("asin, acos or atan, divisibility, or a function's growth on a half-line")
    statement = Statement.of(task, document)
    definitions = statement.definitions
    spare = sorted(variables_in(document) - {*statement.variables, *definitions})
    names = identifiers([*statement.variables, *spare])
    renamings = [
        f"(* {new} stands for the variable {commented(old)} *)"
        for old, new in names.items()
        if old != new
    ]
    names |= {name: f"u'{k}" for k, name in enumerate(definitions, 1)}
    script = Script(Printer(names, definitions))
    full = Printer(names | dict.fromkeys(spare, "0"), definitions, expands=True)
    values = [
        *(names[name] for name in statement.variables),
        *["0"] * len(spare),
        *(f"({full.function(d)})" for d in definitions.values()),
        *["eq_refl"] * len(definitions),
    ]
    theorems = []
    for name, own, proof in _parts(statement, document):
        _prove_lifted(script, lemma := LIFTED[name], own, proof)
        if gap := re.search(f"{GAP}([^}}\n]*)", script.lemmas[lemma]):
            raise unsupported(gap[1].strip())
        taken = [*(names[v] for v in own.variables), *["_"] * len(own.integers)]
        opening = f"  intros {' '.join(taken)}.\n" * bool(taken)
        steps = f"Proof.\n{opening}  exact ({' '.join([lemma, *values])}).\nQed."
        theorems.append(f"Theorem {name} :{stated(own, full)}.\n{steps}")
    ending = "\n".join([*renamings, "\n\n".join(theorems)])
    lemmas = library.needed(library.ENTRIES | script.lemmas, ending)
    return "\n\n".join([library.HEADER.strip(), *lemmas, ending]) + "\n"


def stated(statement: Statement, printer: Printer) -> str:
    """The type of its theorem."""
    names = printer.names
    premises = [f"(exists k' : Z, {names[name]} = IZR k')" for name in statement.integers]
    premises += map(printer.stated, statement.given)
    claim = "False" if statement.claim is None else printer.stated(statement.claim)
    return implication([names[name] for name in statement.variables], premises, claim)


def _parts(
    statement: Statement, document: dict[str, Any]
) -> Iterator[tuple[str, Statement, dict[str, Any]]]:
    """Each theorem's name, its statement, and the document that proves it."""
    if statement.domains:
        earlier = {key: document[key][:-1] for key in ("claims", "proofs")}
        yield "defined", replace(statement, claim=("or", [statement.domains])), document | earlier
    yield "statement", statement, document


def _prove_lifted(
    script: Script, lemma: str, statement: Statement, document: dict[str, Any]
) -> None:
    printer = script.printer
    functions = {k: Function(one, script.fresh("D")) for k, one in statement.definitions.items()}
    given = {script.fresh(): one for one in statement.given}
    hypotheses = {
        one.equation: f"{printer.names[name]} = {printer.function(one.definition)}"
        for name, one in functions.items()
    } | {name: printer.stated(one) for name, one in given.items()}
    claim = "False" if statement.claim is None else printer.stated(statement.claim)
    with script.lemma(lemma, [*printer.names.values()], hypotheses, claim):
        goal = script.fresh()
        script.do(f"enough ({goal} : {printer.fact(statement.goal)}) by ({linearly(goal)}).")
        root = Derivation(script, functions, statement.goal)
        for name, one in given.items():
            root.learn(Fact(one, name) if one[0] == "psd" else script.linear(one, name))
        if document["version"] == checker.VERSION:
            root.follow([{"step": "cite", "certificate": document}])
            return
        facts = [root.need(checker.condition(entry)) for entry in document["constraints"]]
        for entry, proof in zip(document["claims"], document["proofs"], strict=True):
            fact = Fact(checker.condition(entry), script.fresh())
            with script.block(f"assert ({fact.name} : {printer.fact(fact.condition)}).", fact.name):
                Derivation(script, functions, fact.condition).fork(facts).follow(proof)
            facts.append(fact)
        proved = facts[len(document["constraints"]) :]
        root.fork(proved[-1:] if lemma == LIFTED["statement"] else proved).follow([])
