"""The Coq file of a statement and its certificate.

The lemma `lifted'` is the statement with a variable for each function, and an equation that defines
it. The theorem is that lemma with the functions put in.
"""

import re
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

LIFTED = "lifted'"


def coq_text(task: Task, document: dict[str, Any]) -> str:
    """A file that proves the task's statement from a certificate's document."""
    if "tree" in document:
        raise unsupported("a tree of boxes")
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
    _prove_lifted(script, statement, document)

    full = Printer(names | dict.fromkeys(spare, "0"), definitions, expands=True)
    variables = [names[name] for name in statement.variables]
    values = [
        *variables,
        *["0"] * len(spare),
        *(f"({full.function(d)})" for d in definitions.values()),
    ]
    claim = "False" if statement.claim is None else full.stated(statement.claim)
    stated = implication(variables, [*map(full.stated, statement.given)], claim)
    instance = " ".join([LIFTED, *values, *["eq_refl"] * len(definitions)])
    opening = f"  intros {' '.join(variables)}.\n" * bool(variables)
    theorem = f"Theorem statement :{stated}.\nProof.\n{opening}  exact ({instance}).\nQed."
    lemmas = library.needed(library.ENTRIES | script.lemmas, theorem)
    if gap := re.search(f"{GAP}([^}}\n]*)", script.lemmas[LIFTED]):
        raise unsupported(gap[1].strip())
    return "\n\n".join([library.HEADER.strip(), *lemmas, "\n".join([*renamings, theorem])]) + "\n"


def _prove_lifted(script: Script, statement: Statement, document: dict[str, Any]) -> None:
    printer = script.printer
    functions = {k: Function(one, script.fresh("D")) for k, one in statement.definitions.items()}
    stated = {script.fresh(): one for one in statement.given}
    hypotheses = {
        one.equation: f"{printer.names[name]} = {printer.function(one.definition)}"
        for name, one in functions.items()
    } | {name: printer.stated(one) for name, one in stated.items()}
    claim = "False" if statement.claim is None else printer.stated(statement.claim)
    with script.lemma(LIFTED, [*printer.names.values()], hypotheses, claim):
        goal = script.fresh()
        script.do(f"enough ({goal} : {printer.fact(statement.goal)}) by ({linearly(goal)}).")
        root = Derivation(script, functions, statement.goal)
        for name, one in stated.items():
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
        root.fork(facts[-1:]).follow([])
