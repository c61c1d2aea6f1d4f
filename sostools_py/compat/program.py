"""A program with MATLAB's value semantics: a record of the calls to make on a `Program`.

Scripts often extend one base program in several ways, so no call may change its argument.
Decisions are sympy symbols; a `Program` resolves them by name.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import Any

import sympy

from sostools_py.compat.arguments import as_symbols, cancelled, symbols_in
from sostools_py.errors import ForeignDecisionError, InputError, shortened
from sostools_py.expressions import Polynomial, PolynomialArray
from sostools_py.expressions.values import PolynomialLike, VariablesLike
from sostools_py.program.program import Program
from sostools_py.program.solution import Solution

Step = Callable[[Program], object]


@dataclass(frozen=True, eq=False, repr=False)
class SOSProgram:
    """What `sosprogram` returns. After `sossolve`, `solution` is the underlying `Solution`."""

    variables: tuple[sympy.Symbol, ...]
    decisions: tuple[sympy.Symbol, ...] = ()
    steps: tuple[Step, ...] = ()
    solution: Solution | None = None

    @property
    def names(self) -> set[str]:
        return {symbol.name for symbol in (*self.variables, *self.decisions)}

    def to_program(self) -> Program:
        """The same problem as a new `Program`, with the decisions under their names."""
        return _built((symbol.name for symbol in self.decisions), self.steps)

    def with_decisions(self, symbols: Iterable[sympy.Symbol]) -> SOSProgram:
        return replace(self, decisions=(*self.decisions, *symbols), solution=None)

    def with_step(self, step: Step, expression: Polynomial | PolynomialArray) -> SOSProgram:
        """Record a call. It is tried at once, so that bad input fails on its own line."""
        _built(self.decisions_in(expression), [step])
        return replace(self, steps=(*self.steps, step), solution=None)

    def decisions_in(self, expression: Polynomial | PolynomialArray) -> list[str]:
        present = set(expression.variables)
        return [symbol.name for symbol in self.decisions if symbol.name in present]

    def fresh_symbols(self, size: int) -> list[sympy.Symbol]:
        """Unused coefficients. Dummies differ from another program's of the same name."""
        taken = self.names
        names = (f"coeff_{k}" for k in count(len(self.decisions) + 1))
        return list(map(sympy.Dummy, islice((name for name in names if name not in taken), size)))

    def require_own(self, expression: PolynomialLike) -> None:
        dummies = {symbol for symbol in symbols_in(expression) if symbol.is_Dummy}
        if foreign := dummies.difference(self.variables, self.decisions):
            raise ForeignDecisionError(
                f"{min(map(str, foreign))} is not a coefficient of this program. Keep the program "
                "that each call returns, as in prog, p = sospolyvar(prog, Z); from another "
                "program, use the value that sosgetsol gives"
            )

    def read(self, expression: PolynomialLike) -> Any:
        """Our polynomial or array. A forgotten decision must not pass for a variable."""
        self.require_own(expression)
        value, declared = cancelled(expression), self.names
        if missing := [name for name in value.variables if name not in declared]:
            raise InputError(
                f"not declared: {shortened(', '.join(missing))}. List variables in "
                "sosprogram, and decisions there or in sosdecvar"
            )
        return value

    def __repr__(self) -> str:
        state = "not solved" if self.solution is None else self.solution.status
        sizes = f"{len(self.variables)} variables, {len(self.decisions)} decisions"
        return f"<SOSProgram: {sizes}, {state}>"


def sosprogram(variables: VariablesLike, decisions: VariablesLike = ()) -> SOSProgram:
    """An empty program in these variables, with these scalar decisions."""
    return sosdecvar(SOSProgram(tuple(as_symbols(variables))), decisions)


def sosdecvar(prog: SOSProgram, decisions: VariablesLike) -> SOSProgram:
    """Declare symbols as scalar decisions."""
    taken, symbols = checked(prog).names, as_symbols(decisions)
    if repeated := [symbol.name for symbol in symbols if symbol.name in taken]:
        raise InputError(f"{repeated[0]} is already a variable or a decision of this program")
    return prog.with_decisions(symbols)


def checked(prog: object) -> SOSProgram:
    if not isinstance(prog, SOSProgram):
        hint = "; unpack both results, as in prog, p = sospolyvar(prog, Z)"
        raise InputError(
            f"the first argument must be a program from sosprogram, not a {type(prog).__name__}"
            + hint * isinstance(prog, tuple)
        )
    return prog


def _built(decisions: Iterable[str], steps: Iterable[Step]) -> Program:
    program = Program()
    for name in decisions:
        program.scalar(name)
    for step in steps:
        step(program)
    return program
