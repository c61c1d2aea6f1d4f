"""Polynomials, quotients and constraints as users write them: in Python, as text or in sympy."""

from sostools_py.expressions.values import (
    ONE,
    Constraint,
    MatrixConstraint,
    Polynomial,
    PolynomialArray,
    RationalFunction,
    array_of,
)

__all__ = [
    "ONE",
    "Constraint",
    "MatrixConstraint",
    "Polynomial",
    "PolynomialArray",
    "RationalFunction",
    "array_of",
]
