"""Constraints and the objective."""

import math
from collections.abc import Sequence
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np
import sympy

from sostools_py.compat.arguments import entries_of, has_option
from sostools_py.compat.program import SOSProgram, checked
from sostools_py.errors import InputError, shortened
from sostools_py.expressions import (
    Constraint,
    Polynomial,
    PolynomialLike,
    VariablesLike,
    as_constant,
)
from sostools_py.program.program import Program


def soseq(prog: SOSProgram, expression: PolynomialLike) -> SOSProgram:
    """Require a polynomial, or every entry of a matrix, to be identically zero.

    Args:
        prog: The program so far.
        expression: A polynomial or a matrix, affine in the decisions.

    Returns:
        The program with the constraint.
    """
    value = checked(prog).read(expression)
    return prog.with_step(methodcaller("add", value == 0), value)


def sosineq(
    prog: SOSProgram,
    expression: PolynomialLike,
    option: str | Sequence[PolynomialLike] | None = None,
    groups: VariablesLike | None = None,
) -> SOSProgram:
    """Require a polynomial, or every entry of a vector, to be a sum of squares.

    Args:
        prog: The program so far.
        expression: A polynomial or a vector, affine in the decisions.
        option: With [a, b], a polynomial in one variable need be nonnegative only on that interval,
            whose ends may be infinite. "sparse" and "sparsemultipartite" change nothing: the basis
            always comes from the Newton polytope.
        groups: The lists of variables that go with "sparsemultipartite". They change nothing.

    Returns:
        The program with the constraint.
    """
    value = checked(prog).read(expression)
    if sum(size > 1 for size in np.shape(value)) > 1:
        raise InputError("sosineq takes a polynomial or a vector; for a matrix use sosmatrixineq")
    is_interval = option is not None and not isinstance(option, str)
    if not is_interval:
        has_option(option, "sosineq", "sparse", "sparsemultipartite")
    if groups is not None and (is_interval or str(option).lower() != "sparsemultipartite"):
        raise InputError("groups go with 'sparsemultipartite'; an interval is one list, [a, b]")
    entries = [(p, _interval(prog, p, option) if is_interval else []) for p in entries_of(value)]
    return prog.with_step(partial(_add_each, entries), value)


def sosmatrixineq(
    prog: SOSProgram, matrix: PolynomialLike, option: str | None = None
) -> SOSProgram:
    """Require a symmetric matrix to be H(x)' H(x).

    Args:
        prog: The program so far.
        matrix: A symmetric matrix of polynomials, affine in the decisions.
        option: "quadraticMineq" or "Mineq". Both mean the same as none.

    Returns:
        The program with the constraint.
    """
    has_option(option, "sosmatrixineq", "quadraticmineq", "mineq")
    value = checked(prog).read(matrix)
    return prog.with_step(methodcaller("add_sos", value), value)


def sossetobj(prog: SOSProgram, objective: PolynomialLike) -> SOSProgram:
    """Minimize an affine function of the decisions, in place of any earlier objective.

    Args:
        prog: The program so far.
        objective: What to minimize. Negate it to maximize.

    Returns:
        The program with the objective.
    """
    value = checked(prog).read(objective)
    return prog.with_step(methodcaller("minimize", value), value)


def _add_each(entries: list[tuple[Polynomial, list[Constraint]]], program: Program) -> None:
    for p, on in entries:
        program.add_sos(p, on)


def _interval(prog: SOSProgram, p: Polynomial, ends: Any) -> list[Constraint]:
    """The interval as constraints. In one variable, multipliers lose nothing (Markov, Lukacs)."""
    listed = np.ravel(np.array(ends, dtype=object)).tolist()
    if len(listed) != 2:
        raise InputError(f"an interval is [a, b], not {shortened(repr(ends))}")
    low, high = map(_end, listed)
    if float(low) > float(high) or float(low) == math.inf or float(high) == -math.inf:
        raise InputError(f"the interval [{listed[0]}, {listed[1]}] is empty")
    names = [symbol.name for symbol in prog.variables if symbol.name in p.variables]
    if len(names) > 1:
        raise InputError(
            f"an interval needs a polynomial in one variable, not in {', '.join(names[:5])}; "
            "use Program.add_sos with on="
        )
    if not names:
        return []
    x = Polynomial.variable(names[0])
    ends = ((sign, end) for sign, end in ((1, low), (-1, high)) if not isinstance(end, float))
    return [sign * (x - end) >= 0 for sign, end in ends]


def _end(value: PolynomialLike) -> Any:
    if value is sympy.oo or value is -sympy.oo or (isinstance(value, float) and math.isinf(value)):
        return float(value)
    return as_constant(value)
