"""Solving, the flags that report on it, and reading values."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import sympy

from sostools_py.compat.arguments import as_sympy, settings, symbols_in
from sostools_py.compat.program import SOSProgram, checked
from sostools_py.errors import AmbiguousTruthError, NoSolutionError
from sostools_py.expressions import convert
from sostools_py.expressions.values import PolynomialLike
from sostools_py.program.solution import Solution
from sostools_py.status import Status


class _Undecided(float):
    """A NaN that, like MATLAB's, is neither true nor false."""

    def __bool__(self) -> bool:
        raise AmbiguousTruthError(
            "the outcome is unknown, so pinf and dinf are neither true nor false; "
            "test info.numerr or info.status first, and see info.message"
        )


@dataclass(frozen=True)
class Info:
    """What `sossolve` found. Fields can be read as `info.pinf` or `info["pinf"]`.

    `pinf` is 1 if the program is infeasible and `dinf` is 1 if it is unbounded. If the status is
    unknown or approximate, both are NaN and `numerr` is not 0: it is 1 if there are values,
    else 2. `iter` counts the iterations of the last solve, if the solver tells.
    """

    status: Status
    message: str
    pinf: float
    dinf: float
    numerr: int
    iter: int
    cpusec: float

    def __getitem__(self, field: str) -> Any:
        return vars(self)[field]


def sossolve(prog: SOSProgram, options: Mapping[str, Any] | None = None) -> tuple[SOSProgram, Info]:
    """Solve and check. `options` is a dictionary of the arguments of `Program.solve`.

    The name of a solver that SOSTOOLS drives from MATLAB, such as "sedumi", stands for "auto".
    """
    start = time.process_time()
    keywords = settings(options, "sossolve", "exact", "scaling", "symmetry", "basis", "origin")
    solution = checked(prog).to_program().solve(**keywords)
    return replace(prog, solution=solution), _info(solution, time.process_time() - start)


def sosgetsol(prog: SOSProgram, expression: PolynomialLike, digits: int | None = None) -> Any:
    """The expression or matrix with the decisions' values put in, rounded only if `digits` asks.

    Raises `NoSolutionError` unless `sossolve` found values.
    """
    solution = checked(prog).solution
    if solution is None:
        raise NoSolutionError("this program is not solved; call prog, info = sossolve(prog) first")
    if not (solution.is_feasible or solution.status is Status.APPROXIMATE):
        raise NoSolutionError(
            f"there are no values: the status is {solution.status}; {solution.message}"
        )
    prog.require_own(expression)
    if not isinstance(expression, sympy.Expr | sympy.MatrixBase):
        expression = as_sympy(prog.read(expression), prog.variables)
    decisions = {symbol.name for symbol in prog.decisions}
    present = {symbol for symbol in symbols_in(expression) if symbol.name in decisions}
    number = sympy.Rational if solution.is_exact else sympy.Float
    result = expression.xreplace({symbol: number(solution[symbol]) for symbol in present})
    return result if digits is None else result.evalf(convert.as_count(digits, "digits", least=1))


def _info(solution: Solution, seconds: float) -> Info:
    status = solution.status
    pinf: float = int(status is Status.INFEASIBLE)
    dinf: float = int(status is Status.UNBOUNDED)
    numerr = 0
    if status in (Status.UNKNOWN, Status.APPROXIMATE):
        pinf = dinf = _Undecided("nan")
        numerr = 1 if solution.is_feasible or status is Status.APPROXIMATE else 2
    return Info(status, solution.message, pinf, dinf, numerr, solution.iterations, seconds)
