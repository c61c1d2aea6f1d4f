"""The user's statement, in the checker's terms and with the names that a document gives."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from sostools_py.certificates.checker import FALSE, Definition, Poly, times
from sostools_py.expressions import Constraint, MatrixConstraint, Polynomial, printing
from sostools_py.expressions.lifting import Lifted
from sostools_py.expressions.tasks import Task
from sostools_py.expressions.values import Condition as UserCondition
from sostools_py.proving.coq.syntax import Condition


@dataclass(frozen=True)
class Statement:
    """`given` includes that the hypotheses are defined. The claim is None for infeasibility."""

    variables: tuple[str, ...]
    definitions: dict[str, Definition]
    given: list[Condition]
    claim: Condition | None

    @property
    def goal(self) -> Condition:
        return self.claim or FALSE

    @classmethod
    def of(cls, task: Task, document: dict[str, Any]) -> "Statement":
        lifted = Lifted.of(task, None, "to_coq")
        definitions = {
            entry["name"]: Definition(entry) for entry in document.get("definitions", ())
        }
        renamed: dict[str, str] = {}

        def terms(p: Polynomial) -> Poly:
            return {
                times((), tuple((renamed.get(v, v), k) for v, k in powers)): Fraction(value)
                for value, powers in printing.listed(p.to_exact().terms, None)
            }

        def condition(one: UserCondition) -> Condition:
            if isinstance(one, Constraint):
                return one.relation, terms(one.polynomial)
            if isinstance(one, MatrixConstraint):
                return "psd", [[*map(terms, row)] for row in one.matrix]
            return "or", [[*map(condition, case)] for case in one.cases]

        for name, atom in lifted.definitions.items():
            key = atom.kind, atom.exponent, [*map(terms, atom.arguments)]
            same = (k for k, d in definitions.items() if (d.kind, d.exponent, d.arguments) == key)
            renamed[name] = new = next(same, f"{name}'")
            if new not in definitions:  # the certificate had no use for it
                entry = {"name": name, "function": atom.kind, "exponent": str(atom.exponent)}
                own = Definition(entry | {"arguments": [{} for _ in atom.arguments]})
                own.name, own.arguments = new, key[2]
                definitions[new] = own
        claim = condition(lifted.claims[-1]) if task.claims else None
        return cls(lifted.variables, definitions, [*map(condition, lifted.given)], claim)
