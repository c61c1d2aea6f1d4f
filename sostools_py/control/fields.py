"""The door of the control functions: a vector field, however it is given."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sostools_py.errors import InputError
from sostools_py.expressions import (
    Formula,
    Polynomial,
    array_of,
    convert,
    formula,
    is_sympy,
    needed,
    parts_of,
)
from sostools_py.expressions.builders import variable_vector
from sostools_py.expressions.points import refuse_complex


def state_space(system: Any) -> tuple[Any, ...] | None:
    """A, B, C and D of a python-control or scipy.signal system in that form, as exact constants."""
    if not _has_matrices(system):
        return None
    if any(np.iscomplexobj(getattr(system, name)) for name in "ABCD"):
        raise InputError("the system must have real matrices")
    return tuple(array_of(np.array(getattr(system, name), object, ndmin=2)) for name in "ABCD")


def _has_matrices(system: Any) -> bool:
    return all(hasattr(system, name) for name in "ABCD") and not is_sympy(system)


def is_sampled(system: Any) -> bool:
    return getattr(system, "dt", None) not in (None, 0)


def require_symbolic(system: Any) -> None:
    is_system = hasattr(system, "updfcn") and not _has_matrices(system)
    if is_system or (callable(system) and not hasattr(system, "subs") and not is_linear(system)):
        kind = "a python-control nonlinear system" if is_system else "a function"
        raise InputError(
            f"the dynamics are {kind}, which is not symbolic, and a proof needs formulas. Make the "
            'states with x = sos.variables("x", n), and pass the list of their rates written in '
            "them, with sos.sin, sos.cos, sos.minimum and so on: often just f(x)"
        )


def is_linear(system: Any) -> bool:
    return _has_matrices(system) or hasattr(system, "den") or hasattr(system, "to_tf")


def field_of(
    f: Any, states: Sequence[str], is_discrete: bool = False, inputs: Sequence[str] = ()
) -> list[Any]:
    """One polynomial or formula for each state. A linear system's other inputs are zero."""
    require_symbolic(f)
    refuse_complex([*states, *inputs], "a dynamical system")
    if is_linear(f):
        f = _linear_field(f, states, is_discrete, inputs)
    entries = expressions_of(f, states)
    if len(entries) != len(states) or not states:
        raise InputError(
            f"the dynamics have {len(entries)} entries, but there are {len(states)} states"
        )
    return entries


def expressions_of(given: Any, variables: Sequence[str]) -> list[Any]:
    """Constants such as pi stay exact. In text pi is the number, unless it names a variable."""
    if isinstance(given, list | tuple | np.ndarray) or (
        is_sympy(given) and hasattr(given, "tolist")
    ):
        listed = given.tolist() if hasattr(given, "tolist") else given
        return [entry for item in listed for entry in expressions_of(item, variables)]
    return [*np.ravel(np.array(convert.as_expression(given, "pi" in variables), dtype=object))]


def with_floats(expression: Any) -> Any:
    """With its constants, such as pi, rounded."""
    polynomial, atoms = parts_of(expression)
    own = {
        v: formula(Polynomial.variable(v), needed([Polynomial.variable(v)], atoms)) for v in atoms
    }
    values = {name: value if value.variables else float(value) for name, value in own.items()}
    is_changed = any(isinstance(value, float) for value in values.values())
    return Formula(polynomial, {}).subs(values) if is_changed else expression


def _linear_field(
    system: Any, states: Sequence[str], is_discrete: bool, inputs: Sequence[str]
) -> Any:
    if (matrices := state_space(system)) is None:
        raise InputError(
            "a transfer function has no states; convert it with control.ss or .to_ss()"
        )
    a, b = matrices[:2]
    if is_sampled(system) != is_discrete:
        raise InputError(
            "the system is in discrete time, which needs discrete=True"
            if is_sampled(system)
            else "the system is in continuous time, but discrete=True was given"
        )
    if len(a) != len(states) or len(inputs) not in (0, b.shape[1]):
        raise InputError(
            f"the system has {len(a)} states and {b.shape[1]} inputs; name each of them"
        )
    return a @ variable_vector(states) + (b @ variable_vector(inputs) if inputs else 0)
