"""The answer to one check-sat: proved is unsat, and refuted is sat."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from sostools_py.errors import InputError, TooLargeError
from sostools_py.formats.smtlib.models import Model, Value
from sostools_py.formats.smtlib.search import Search
from sostools_py.formats.smtlib.stack import Stack
from sostools_py.formats.smtlib.terms import Claim, Term, Terms
from sostools_py.proving.results import Proof
from sostools_py.runtime.work import Work
from sostools_py.status import Status

ANSWERS = {Status.PROVED: "unsat", Status.REFUTED: "sat"}


@dataclass(eq=False)
class Check:
    """A check-sat, with what is in force there, and the get-value commands after it."""

    line: int
    assertions: Stack[Claim]
    symbols: Stack[tuple[str, Term]]  # the declared ones, as they were written
    queries: list[dict[str, Term]] = field(default_factory=list)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Verdict(Proof):
    """The answer to a check-sat, as a proof that its assertions are infeasible.

    Attributes:
        answer: "unsat" if the status is proved, "sat" if it is refuted, and else "unknown".
        line: Where the check-sat stands.
        model: After sat, each declared symbol's value. A float is next to the true value.
        responses: After sat, the model and the answers to get-value, in SMT-LIB's syntax.
    """

    answer: str = "unknown"
    line: int = 0
    model: dict[str, Value | None] | None = None
    responses: tuple[str, ...] = ()

    def to_coq(self) -> str:
        """As for any proof, but only if its statement is the assertions themselves."""
        if self.status is Status.PROVED and self._task is None:
            raise InputError(
                "this proof cannot be exported to Coq: it is about the cases into which the "
                "assertions were split, so the theorem would not state them"
            )
        return super().to_coq()

    def __repr__(self) -> str:
        return "\n".join([self.answer, *(self.responses or [f"; {self.message}"])])


class Answers:
    """To the check-sats of a script. Each builds on one whose assertions are still in force."""

    def __init__(self, terms: Terms, options: Mapping[str, Any]) -> None:
        self._terms, self._options = terms, options
        self._decided: dict[Stack[Claim], tuple[Proof, Model | None]] = {}

    def to(self, check: Check, work: Work) -> Verdict:
        try:
            proof, model = self._found(check.assertions, work)
        except TooLargeError as error:
            raise TooLargeError(f"line {check.line}: {error}") from None
        if proof.status in ANSWERS:
            self._decided[check.assertions] = proof, model
        own = {one.name: getattr(proof, one.name) for one in fields(proof) if one.init}
        if model is not None:
            symbols = dict(check.symbols.items())
            own["model"] = {name.strip("|"): model.value(t) for name, t in symbols.items()}
            own["responses"] = (model.text(symbols), *map(model.values_text, check.queries))
        return Verdict(**own, answer=ANSWERS.get(proof.status, "unknown"), line=check.line)

    def _found(self, assertions: Stack[Claim], work: Work) -> tuple[Proof, Model | None]:
        earlier = next((one for one in assertions.levels() if one in self._decided), None)
        if earlier is not None:
            proof, model = self._decided[earlier]
            if model is None or earlier == assertions:
                return proof, model
            added = Search(self._terms, assertions.items(earlier), work, self._options)
            if (found := added.continued(model)) is not None:
                return found
        return Search(self._terms, assertions.items(), work, self._options).decided()
