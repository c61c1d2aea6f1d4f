"""The door of every public call: what users pass becomes polynomials, names and constraints."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from sostools_py.algebra import numbers
from sostools_py.algebra.tables import as_count  # noqa: F401
from sostools_py.errors import InputError, NotPolynomialError, TooLargeError, shortened
from sostools_py.expressions.aliases import ConstraintLike, PolynomialLike
from sostools_py.expressions.arguments import (  # noqa: F401
    as_complex_polynomial,
    as_hint,
    as_name,
    as_names,
    as_polynomial,
    as_rational,
    as_real_polynomial,
    as_scalar,
    covering_names,
    require_real,
)
from sostools_py.expressions.arrays import semidefinite
from sostools_py.expressions.assumptions import refuse_parameters
from sostools_py.expressions.constraints import (
    Condition,
    Constraint,
    Either,
    MatrixConstraint,
    Relation,
)
from sostools_py.expressions.dispatch import as_expression, is_sympy
from sostools_py.expressions.formulas import Formula, formula, parts_of
from sostools_py.expressions.polynomials import Polynomial
from sostools_py.expressions.readers import Parser

MODERATE = 10**300  # a quotient of two smaller whole numbers is well within the range of floats


def as_known(value: PolynomialLike, caller: str, takes_parameters: bool = False) -> Polynomial:
    """A polynomial without decisions."""
    polynomial = as_polynomial(value)
    if polynomial.has_decisions:
        raise InputError(
            f"{caller} takes known polynomials, but {shortened(polynomial)} holds "
            "decision variables; those belong in their Program"
        )
    if not takes_parameters:
        refuse_parameters(polynomial)
    return polynomial


def require_in_range(polynomial: Polynomial) -> Polynomial:
    """Exact coefficients must survive the passage to floating point."""
    own = polynomial.terms
    if (
        own.is_exact
        and own.denominator < MODERATE
        and max(map(abs, own.values), default=0) < MODERATE
    ):
        return polynomial
    if not own.floats().all():
        raise TooLargeError(numbers.OUT_OF_RANGE)
    return polynomial


def psd(matrix: PolynomialLike) -> MatrixConstraint:
    """The constraint that a symmetric or Hermitian matrix of polynomials is positive semidefinite.

    For a `PolynomialArray` M, `M >> 0` says the same, and `A >> B` is psd(A - B).

    Args:
        matrix: The matrix, as an array, nested lists or a sympy matrix.
    """
    return semidefinite(matrix)


def as_constraints(
    value: ConstraintLike | None, bare: Relation | None = None
) -> list[Constraint | MatrixConstraint]:
    """Like `as_conditions`, for a place that takes polynomial constraints only."""
    return [*map(require_polynomial, as_conditions(value, bare))]


def require_polynomial(condition: Condition) -> Constraint | MatrixConstraint:
    if isinstance(condition, Either):
        raise NotPolynomialError(f"{shortened(condition)} has cases, which cannot be taken here")
    if isinstance(condition, Constraint) and condition.atoms:
        raise formula(condition.polynomial, condition.atoms).refusal()
    if isinstance(condition, MatrixConstraint) and condition.atoms:
        raise next(e for e in condition.matrix.flat if isinstance(e, Formula)).refusal()
    return condition


def as_conditions(
    value: ConstraintLike | None, bare: Relation | None = None, pi_is_variable: bool = False
) -> list[Condition]:
    """Flatten constraints, text, sympy relations and lists of them.

    An expression with no relation is refused, unless `bare` says what it means. All come back real.
    """
    return [
        real
        for one in written_conditions(value, bare, pi_is_variable)
        for real in real_conditions(one)
    ]


def written_conditions(
    value: ConstraintLike | None, bare: Relation | None = None, pi_is_variable: bool = False
) -> list[Condition]:
    """The same, as they were written: they may hold 1j and operators."""
    return [] if value is None else list(_flatten(value, bare, pi_is_variable))


def real_conditions(condition: Condition) -> list[Condition]:
    """Real conditions that together say the same."""
    if isinstance(condition, Either):
        cases = (
            tuple(real for one in case for real in real_conditions(one)) for case in condition.cases
        )
        return [Either(tuple(cases))]
    if isinstance(condition, MatrixConstraint) or condition.polynomial.is_real:
        return [condition]
    p, relation, atoms = condition.polynomial, condition.relation, condition.atoms
    if p.has_operators or relation in (">=", ">"):
        require_real(
            formula(p, atoms), "in a constraint," if p.has_operators else "in an inequality,"
        )
    if relation == "!=":
        return [Constraint(p * p.conj(), relation, atoms)]
    return [Constraint(part, relation, atoms) for part in (p.real, p.imag) if not part.is_zero]


def _flatten(
    value: ConstraintLike, bare: Relation | None, pi_is_variable: bool
) -> Iterator[Condition]:
    if isinstance(value, str):
        value = parse_statement(value, pi_is_variable=pi_is_variable)
    elif is_sympy(value):
        from sostools_py.expressions.sympy_bridge import statement_from_sympy

        value = statement_from_sympy(value, as_expression, Either.of)
    if isinstance(value, Either) and len(value.cases) == 1:
        value = value.cases[0]
    if isinstance(value, Constraint | MatrixConstraint | Either):
        yield value
    elif isinstance(value, bool | np.bool_):
        raise InputError(
            f"a constraint is just {value}: Python compared the two sides itself. "
            "With sympy, write Eq(a, b) for a == b"
        )
    elif isinstance(value, Iterable) and not isinstance(value, bytes | dict):
        for item in value:
            yield from _flatten(item, bare, pi_is_variable)
    elif bare is not None:
        polynomial, atoms = parts_of(value)
        yield Constraint(polynomial, bare, atoms)
    else:
        text = shortened(formula(*parts_of(value)))
        raise InputError(f"{text} is not a constraint: write {text} >= 0 or {text} == 0")


def parse_statement(text: str, first_line: int = 1, pi_is_variable: bool = False) -> Any:
    """The constraints of a chain such as 0 <= x <= 1, or the expression if it has no relation."""
    return Parser(text, first_line, pi_is_variable=pi_is_variable).statement(psd)


def either_name(subject_to: Any, constraints: Any) -> Any:
    """`constraints=` is another name for `subject_to=`."""
    if constraints is not None and not (isinstance(subject_to, tuple) and not subject_to):
        raise InputError("subject_to and constraints are two names for one argument; give one")
    return subject_to if constraints is None else constraints
