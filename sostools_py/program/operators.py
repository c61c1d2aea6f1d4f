"""A constraint of a program on a polynomial in operators: it is a sum of Hermitian squares."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sostools_py.errors import InputError, shortened
from sostools_py.expressions import Constraint, Polynomial, convert, formula, parts_of
from sostools_py.expressions.identity import OperatorIdentity, Sparsity, checked_cone
from sostools_py.expressions.operator_sets import OperatorSet, as_operator
from sostools_py.expressions.operators import Expectation, ExpectationConstraint
from sostools_py.relaxation.operators import OperatorRelaxation


def operator_side(expression: Any, on: Sequence[Any]) -> tuple[Polynomial, list[Any]]:
    """The polynomial and the conditions. They may still hold parameters."""
    conditions = convert.written_conditions(on)
    if any(isinstance(e, Expectation | ExpectationConstraint) for e in (expression, *conditions)):
        raise InputError(
            "add_sos takes no expectations, since it speaks of all states. For a mean m of 0, "
            "add m times a new decision to the expression"
        )
    if isinstance(expression, Constraint) and expression.relation == ">=":
        expression = formula(expression.polynomial, expression.atoms)
    value = convert.as_expression(expression)
    if hasattr(value, "shape"):
        raise InputError("a matrix is not supported with operators; add_sos takes one polynomial")
    polynomial, atoms = parts_of(value)
    return as_operator(value) if atoms else polynomial, conditions


def hermitian_squares(
    target: Polynomial,
    region: OperatorSet,
    degree: int | None,
    products: int,
    cone: str,
    sparsity: bool | str | Sparsity,
) -> OperatorIdentity:
    if products != 1:
        raise InputError(
            "products= is not for operators: a product of positive ones is not positive"
        )
    if (sparse := Sparsity.of(sparsity)).cliques:
        raise InputError("for operators, sparsity may be 'term' or 'chordal', but has no cliques")
    for name in target.real_variables[:1]:
        as_operator(Polynomial.variable(name))  # raises
    order = 1 if degree is None else convert.as_count(degree, "degree") // 2
    relaxation = OperatorRelaxation(region, target, order)
    relaxation.require_hermitian()
    if (least := relaxation.least_order) > order:
        if degree is not None:
            raise InputError(f"{shortened(target)} needs degree={2 * least} or more on its set")
        relaxation = replace(relaxation, order=least)
    identity = relaxation.identity(convert.require_in_range(target), sparse)
    return replace(identity, cone=checked_cone(cone))
