"""The door of every public call: what users pass becomes polynomials, names and constraints."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from sostools_py.algebra import numbers
from sostools_py.algebra.tables import as_count  # noqa: F401
from sostools_py.errors import InputError, TooLargeError, shortened
from sostools_py.expressions.grammar import RELATIONS
from sostools_py.expressions.values import (  # noqa: F401
    Constraint,
    ConstraintLike,
    MatrixConstraint,
    Parser,
    Polynomial,
    PolynomialArray,
    PolynomialLike,
    Relation,
    array_of,
    as_expression,
    as_name,
    as_names,
    as_polynomial,
    as_scalar,
    covering_names,
    is_sympy,
)

SYMMETRY_TOLERANCE = 1e-12  # floating-point products such as A'PA are symmetric only to rounding


def as_known(value: PolynomialLike, caller: str) -> Polynomial:
    """A polynomial without decisions."""
    polynomial = as_polynomial(value)
    if polynomial.has_decisions:
        raise InputError(
            f"{caller} takes known polynomials, but {shortened(polynomial)} holds "
            "decision variables; those belong in their Program"
        )
    return polynomial


def require_rational(value: object) -> None:
    """An exact claim must not rest on a rounded pi or sqrt(2)."""
    if is_sympy(value):
        from sostools_py.expressions.sympy_bridge import irrational_constant

        if (constant := irrational_constant(value)) is not None:
            raise InputError(
                f"an exact proof needs rational coefficients, and {constant} is not one. Use "
                "a variable with constraints, such as s^2 == 2 and s >= 0, or exact=False"
            )
    elif isinstance(value, list | tuple):
        for item in value:
            require_rational(item)


def require_in_range(polynomial: Polynomial) -> Polynomial:
    """Exact coefficients must survive the passage to floating point."""
    if not polynomial.terms.floats().all():
        raise TooLargeError(numbers.OUT_OF_RANGE)
    return polynomial


def psd(matrix: PolynomialLike) -> MatrixConstraint:
    """The constraint that a symmetric matrix of polynomials is positive semidefinite."""
    return MatrixConstraint(symmetric_matrix(matrix))


def symmetric_matrix(value: PolynomialLike) -> PolynomialArray:
    matrix = array_of(value).map(as_polynomial)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"expected a square matrix, not an array of shape {matrix.shape}")
    for i, j in zip(*np.triu_indices(len(matrix), 1), strict=True):
        upper, lower = matrix[i, j], matrix[j, i]
        if upper is lower or (difference := upper - lower).is_zero:
            continue
        size = max(p.largest_coefficient() for p in (upper, matrix[i, i], matrix[j, j]))
        if difference.is_exact or difference.largest_coefficient() > SYMMETRY_TOLERANCE * size:
            raise InputError(
                f"the matrix is not symmetric: entry [{i}, {j}] is "
                f"{shortened(upper)} and entry [{j}, {i}] is "
                f"{shortened(lower)}. If you mean its symmetric part, "
                "pass (M + M.T) / 2"
            )
        matrix[i, j] = matrix[j, i] = (upper + lower) / 2
    return matrix


def as_constraints(
    value: ConstraintLike | None, bare: Relation | None = None
) -> list[Constraint | MatrixConstraint]:
    """Flatten constraints, text, sympy relations and lists of them.

    A polynomial with no relation is refused, unless `bare` says what it means.
    """
    return [] if value is None else list(_flatten(value, bare))


def _flatten(
    value: ConstraintLike, bare: Relation | None
) -> Iterator[Constraint | MatrixConstraint]:
    if isinstance(value, str):
        value = parse_statement(value)
    elif is_sympy(value):
        from sostools_py.expressions.sympy_bridge import statement_from_sympy

        value = statement_from_sympy(value, _compare, as_expression)
    if isinstance(value, Constraint | MatrixConstraint):
        yield value
    elif isinstance(value, bool | np.bool_):
        raise InputError(
            f"a constraint is just {value}: Python compared the two sides itself. "
            "With sympy, write Eq(a, b) for a == b"
        )
    elif isinstance(value, Iterable) and not isinstance(value, bytes | dict):
        for item in value:
            yield from _flatten(item, bare)
    elif bare is not None:
        yield Constraint(as_polynomial(value), bare)
    else:
        text = shortened(as_polynomial(value))
        raise InputError(f"{text} is not a constraint: write {text} >= 0 or {text} == 0")


def parse_statement(text: str, first_line: int = 1) -> Any:
    """The constraints of a chain such as 0 <= x <= 1, or the expression if it has no relation."""
    return Parser(text, first_line).statement(_compare, psd)


def _compare(relation: str, left: PolynomialLike, right: PolynomialLike) -> Constraint:
    return RELATIONS[relation](as_polynomial(left), as_polynomial(right))
