"""A constraint on decisions as an `Identity`: a target that equals squares and ideal terms."""

from dataclasses import replace
from typing import Any

import numpy as np

from sostools_py.errors import InputError, shortened
from sostools_py.expressions import (
    Atoms,
    Constraint,
    Formula,
    MatrixConstraint,
    Polynomial,
    PolynomialArray,
    array_of,
    convert,
    formula,
    parts_of,
)
from sostools_py.expressions.identity import Identity, Sparsity, checked_cone
from sostools_py.expressions.semialgebraic import EVERYWHERE, SemialgebraicSet
from sostools_py.program.unknowns import require_no_truth_value
from sostools_py.relaxation import multipliers


def squares(
    target: Polynomial,
    region: SemialgebraicSet,
    vector: tuple[str, ...],
    degree: int | None,
    products: int,
    cone: str,
    sparsity: bool | str | Sparsity,
) -> Identity:
    identity = cone_identity(target, region, degree, products, vector, Sparsity.of(sparsity))
    return identity if checked_cone(cone) == identity.cone else replace(identity, cone=cone)


def real_side(expression: Any) -> tuple[Any, bool]:
    """What `add_sos` was given, as a real expression, and whether it was a Hermitian matrix."""
    if isinstance(expression, Constraint) and expression.relation == ">=":
        expression = formula(expression.polynomial, expression.atoms)
    if not isinstance(expression, MatrixConstraint):
        require_no_truth_value(expression)
        value = convert.as_expression(expression)
        if not isinstance(value, PolynomialArray):
            return convert.require_real(value), False
        if all(entry.is_real for entry in value.flat):
            return value, False
        expression = convert.psd(value)
    return expression.matrix, expression.hermitian is not None


def lifted_parts(value: Any) -> tuple[Any, Atoms]:
    """A polynomial or a matrix with a variable for each function, and what those stand for."""
    if not isinstance(value, PolynomialArray):
        return parts_of(value)
    if not any(isinstance(entry, Formula) for entry in value.flat):
        return value, {}
    atoms = {name: atom for entry in value.flat for name, atom in parts_of(entry)[1].items()}
    return array_of(np.atleast_2d(value)).map(lambda entry: parts_of(entry)[0]), atoms


def cone_identity(
    target: Polynomial,
    region: SemialgebraicSet,
    degree: int | None,
    length: int,
    vector: tuple[str, ...] = (),
    sparsity: Sparsity | None = None,
) -> Identity:
    own_degree = target.degree - 2 * bool(vector)
    if degree is None:
        degree = multipliers.default_degree(own_degree, region)
    elif convert.as_count(degree, "degree") < own_degree:
        raise InputError(f"degree={degree} is below the expression's own degree, {own_degree}")
    length = convert.as_count(length, "the length of products")
    return multipliers.sos_identity(target, region, degree, length, vector, sparsity)


def preordering(
    element: Polynomial, region: SemialgebraicSet, degree: int, length: int | None
) -> Identity:
    region = region.relaxed()
    length = len(region.inequalities) if length is None else length
    return cone_identity(element, region, degree, length)


def handelman(
    element: Polynomial, region: SemialgebraicSet, degree: int, krivine: bool
) -> Identity:
    region = region.relaxed()
    if krivine:
        upper = tuple(1 - g.to_exact() for g in region.inequalities)
        region = SemialgebraicSet(region.inequalities + upper, region.equalities)
    return multipliers.handelman_identity(element, region, degree, region.inequalities)


def linear_identity(value: Any, relation: str, constraint: object) -> Identity:
    """`constraint` is what the user wrote, for a message."""
    if relation == "==":
        return Identity(value, EVERYWHERE)
    require_linear(value.variables if value.degree else (), relation, constraint)
    if isinstance(value, Polynomial):
        return multipliers.sos_identity(value, EVERYWHERE, 0)
    return multipliers.constant_identity(value)


def require_linear(variables: tuple[str, ...], relation: str, constraint: object) -> None:
    """Of an inequality with these variables."""
    if relation != ">=":
        raise InputError(
            f"{shortened(constraint)} is strict, which no solver can impose; use >= with a margin"
        )
    if variables:
        raise InputError(
            f"{shortened(constraint)} depends on {', '.join(variables[:5])}, so it is "
            "not linear in the decisions alone. To require it for all values of the variables, "
            "use add_sos"
        )
