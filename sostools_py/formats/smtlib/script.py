"""Scripts: their commands, and the stack of assertions."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

from sostools_py.errors import FormatError, shortened
from sostools_py.formats.smtlib.answers import Answers, Check, Verdict
from sostools_py.formats.smtlib.reading import Reader, read_sort
from sostools_py.formats.smtlib.stack import Stack
from sostools_py.formats.smtlib.syntax import Expression, expressions
from sostools_py.formats.smtlib.terms import Claim, Term, Terms
from sostools_py.runtime.work import Work

# Whatever such a logic has beyond real arithmetic is refused where it is used.
LOGIC = re.compile(r"ALL(_SUPPORTED)?|(QF_)?A?(UF)?([LN]I?RAT?|RDL)|QF_UF")
UNANSWERED = (
    "get-info",
    "get-option",
    "get-assertions",
    "get-assignment",
    "get-unsat-core",
    "get-unsat-assumptions",
)


@dataclass(frozen=True, eq=False, repr=False)
class Script:
    """An SMT-LIB script.

    Attributes:
        notes: What its echo commands say, and which of its questions get no answer.
    """

    _terms: Terms
    _checks: list[Check]
    notes: list[str]

    def __len__(self) -> int:
        return len(self._checks)

    def __repr__(self) -> str:
        return f"<SMT-LIB script with {len(self)} check-sat>"

    def solve(self, *, time_limit: float | None = None, **options: Any) -> Verdict:
        """Answer the last check-sat.

        Args:
            time_limit: In seconds.
            **options: Those of `prove_infeasible`.
        """
        return Answers(self._terms, options).to(self._checks[-1], Work.start(time_limit))

    prove = solve

    def verdicts(self, *, time_limit: float | None = None, **options: Any) -> Iterator[Verdict]:
        """Answer each check-sat in turn.

        Args:
            time_limit: In seconds, for all together. Each gets an equal share of what is left.
            **options: Those of `prove_infeasible`.
        """
        work, answers = Work.start(time_limit), Answers(self._terms, options)
        for k, check in enumerate(self._checks):
            yield answers.to(check, work.part(1 / (len(self) - k)))


def parse_smtlib(text: str) -> Script:
    """A script without check-sat is read as if it ended with one."""
    state = _State(len(text))
    for command in expressions(text):
        if not command.items or not command.items[0].word:
            raise command.error("expected a command, such as (assert ...)")
        if command.items[0].word == "exit":
            break
        state.follow(command)
    if not state.checks:
        if not state.assertions:
            raise FormatError("the file holds no assert and no check-sat")
        state.check(text.rstrip().count("\n") + 1)
    elif state.unchecked is not None:
        state.notes.append(f"line {state.unchecked.line}: no check-sat follows this assertion")
    return Script(state.reader.terms, state.checks, state.notes)


class _Level(NamedTuple):
    """So many pushes, made when there were these assertions and so many symbols."""

    pushes: int
    assertions: Stack[Claim]
    symbols: int


class _State:
    def __init__(self, characters: int) -> None:
        self.reader = Reader(characters)
        self.assertions = self.nothing = Stack[Claim]()
        self.declared = Stack[tuple[str, Term]]()  # with their spelling
        self.declared_names: set[str] = set()
        self.levels: list[_Level] = []
        self.checks: list[Check] = []
        self.notes: list[str] = []
        self.unchecked: Expression | None = None
        self.keeps_symbols = False  # the option :global-declarations
        self.has_answer = False  # whether the last check-sat is about what is now in force

    def follow(self, command: Expression) -> None:
        reader, (head, *rest) = self.reader, command.items

        def arguments(*form: str) -> list[Expression]:
            return command.listed(f"({' '.join([head.word, *form])})", len(form) + 1)[1:]

        match head.word:
            case "set-logic":
                if not LOGIC.fullmatch(logic := arguments("LOGIC")[0].symbol()):
                    raise rest[0].error(
                        f"the logic {shortened(logic)} is not supported: use QF_NRA"
                    )
            case "set-info" | "set-option":
                if not rest or not rest[0].word.startswith(":"):
                    raise command.error(f"expected ({head.word} :keyword value)")
                if rest[0].word in (":global-declarations", ":global-decls"):
                    self.keeps_symbols = arguments(":keyword", "value")[1].word == "true"
            case "declare-const":
                self._declare(*arguments("name", "sort"))
            case "declare-fun":
                name, parameters, sort = arguments("name", "()", "sort")
                if parameters.listed("a list of sorts"):
                    raise name.error("uninterpreted functions are not supported")
                self._declare(name, sort)
            case "define-const":
                self._define(*arguments("name", "sort", "term"))
            case "define-fun":
                name, parameters, sort, body = arguments("name", "(parameters)", "sort", "term")
                if parameters.listed("a list of (name sort)"):
                    reader.add(name, reader.function(parameters, sort, body))
                else:
                    self._define(name, sort, body)
            case "assert":
                self.assertions = self.assertions.pushed(reader.term(arguments("term")[0], "Bool"))
                self.unchecked, self.has_answer = command, False
            case "check-sat" | "check-sat-assuming" | "check-sat-using":
                if head.word == "check-sat-assuming":
                    rest = arguments("(terms)")[0].listed("a list of terms")
                elif head.word == "check-sat-using":  # z3's, whose tactic is only advice
                    rest = []
                self.check(command.line, *(reader.term(one, "Bool") for one in rest))
            case "get-value":
                self._ask(command, arguments("(terms)")[0].listed("a list of terms"))
            case "eval":
                self._ask(command, rest[:1])
            case "get-model" | "get-proof":  # every answer comes with one of them
                if not self.checks:
                    raise command.error(f"{head.word} must follow a check-sat")
            case "push" | "pop":
                count = arguments("number")[0].word if rest else "1"
                if not re.fullmatch("[0-9]{1,18}", count):
                    raise rest[0].error("expected a number of levels")
                if head.word == "pop":
                    self._pop(command, int(count))
                else:
                    self.levels.append(_Level(int(count), self.assertions, len(reader.symbols)))
            case "reset" | "reset-assertions":
                arguments()
                self.levels, self.keeps_symbols = [], self.keeps_symbols and head.word != "reset"
                # The standard drops the declarations too, but z3 keeps them.
                kept = 0 if head.word == "reset" else len(reader.symbols)
                self._return_to(_Level(0, self.nothing, kept))
            case "echo":
                if (said := arguments('"text"')[0]).kind != "string":
                    raise said.error("expected a string")
                self.notes.append(f"line {command.line}: " + said.text[1:-1].replace('""', '"'))
            case word if word in UNANSWERED:
                self.notes.append(f"line {command.line}: {word} is not answered")
            case word:
                raise head.error(f"the command {shortened(word)} is not supported")

    def check(self, line: int, *assumptions: Claim) -> None:
        in_force = reduce(Stack.pushed, assumptions, self.assertions)
        self.checks.append(Check(line, in_force, self.declared))
        self.unchecked, self.has_answer = None, True

    def _declare(self, name: Expression, sort: Expression) -> None:
        terms = self.reader.terms
        term = terms.variable(terms.new_name(name.symbol()), read_sort(sort))
        self.reader.add(name, term)
        self.declared = self.declared.pushed((name.text, term))
        self.declared_names.add(name.symbol())

    def _define(self, name: Expression, sort: Expression, body: Expression) -> None:
        """A whole number may have the sort Int."""
        term = self.reader.term(body, "Real" if sort.word == "Int" else read_sort(sort))
        if sort.word == "Int" and (term.degree or term.constant_term % 1):
            raise sort.error("the sort Int is supported only for a whole number")
        self.reader.add(name, term)

    def _ask(self, command: Expression, terms: list[Expression]) -> None:
        if not terms:
            raise command.error("expected at least one term")
        if not self.has_answer:
            raise command.error("values exist only after a check-sat, until the assertions change")
        self.checks[-1].queries.append({one.text: self.reader.term(one) for one in terms})

    def _pop(self, command: Expression, count: int) -> None:
        while count:
            if not self.levels:
                raise command.error("there are fewer levels to pop: a push is missing")
            level = self.levels.pop()
            if level.pushes > count:
                self.levels.append(level._replace(pushes=level.pushes - count))
            count -= min(count, level.pushes)
            self._return_to(level)

    def _return_to(self, level: _Level) -> None:
        self.assertions = level.assertions
        self.has_answer = False
        while len(self.reader.symbols) > level.symbols and not self.keeps_symbols:
            if (name := self.reader.symbols.popitem()[0]) in self.declared_names:
                self.declared_names.remove(name)
                self.declared = self.declared.popped()
