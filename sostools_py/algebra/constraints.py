"""Constraints: what comparing polynomials gives, and sets described by several of them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from sostools_py.algebra import array, convert, printing
from sostools_py.algebra.polynomial import Polynomial
from sostools_py.errors import AmbiguousTruthError, InputError

if TYPE_CHECKING:
    from sostools_py.algebra.array import PolynomialArray

Relation = Literal[">=", ">", "==", "!="]
RELATION_LATEX = {">=": r"\ge", ">": ">", "==": "=", "!=": r"\ne"}
NEGATION: dict[str, tuple[int, Relation]] = {
    ">=": (-1, ">"),
    ">": (-1, ">="),
    "==": (1, "!="),
    "!=": (1, "=="),
}
SYMMETRY_TOLERANCE = 1e-12  # floating-point products such as A'PA are symmetric only to rounding


@dataclass(frozen=True, eq=False)
class Constraint:
    """`polynomial relation 0`."""

    polynomial: Polynomial
    relation: Relation

    def __bool__(self) -> bool:
        if self.relation in ("==", "!="):
            return self.polynomial.is_zero == (self.relation == "==")
        raise AmbiguousTruthError(
            f"the inequality {printing.shortened(repr(self))} is a constraint, not a truth value. "
            "Python reads 0 <= x <= 1 as (0 <= x) and (x <= 1), which would lose half of it: "
            'write the two constraints [0 <= x, x <= 1], or the text "0 <= x <= 1"'
        )

    def negated(self) -> Constraint:
        """The constraint that holds exactly where this one fails."""
        sign, relation = NEGATION[self.relation]
        return Constraint(sign * self.polynomial, relation)

    def to_latex(self) -> str:
        return f"{self.polynomial.to_latex()} {RELATION_LATEX[self.relation]} 0"

    def __repr__(self) -> str:
        return f"{self.polynomial} {self.relation} 0"

    def _repr_latex_(self) -> str:
        return f"${self.to_latex()}$"


class Constraints(list[Constraint]):
    """The constraints from comparing arrays, entry by entry."""

    def __bool__(self) -> bool:
        truths = [bool(constraint) for constraint in self]
        return any(truths) if truths and self[0].relation == "!=" else all(truths)

    def all(self) -> bool:
        return all(bool(constraint) for constraint in self)


@dataclass(frozen=True, eq=False)
class MatrixConstraint:
    """A symmetric matrix is positive semidefinite."""

    matrix: PolynomialArray

    def __bool__(self) -> bool:
        raise AmbiguousTruthError("psd(...) is a constraint, not a truth value")

    def __repr__(self) -> str:
        return f"psd({self.matrix.tolist()})"

    def _repr_latex_(self) -> str:
        return rf"${self.matrix.to_latex()} \succeq 0$"


def psd(matrix: Any) -> MatrixConstraint:
    """The constraint that a symmetric matrix of polynomials is positive semidefinite."""
    return MatrixConstraint(symmetric_matrix(matrix))


def symmetric_matrix(value: Any) -> PolynomialArray:
    matrix = array.array_of(value).map(convert.as_polynomial)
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
                f"{printing.shortened(str(upper))} and entry [{j}, {i}] is "
                f"{printing.shortened(str(lower))}. If you mean its symmetric part, "
                "pass (M + M.T) / 2"
            )
        matrix[i, j] = matrix[j, i] = (upper + lower) / 2
    return matrix


def as_constraints(value: Any, bare: Relation | None = None) -> list[Constraint | MatrixConstraint]:
    """Flatten constraints, text, sympy relations and lists of them.

    A polynomial with no relation is refused, unless `bare` says what it means.
    """
    return [] if value is None else list(_flatten(value, bare))


def _flatten(value: Any, bare: Relation | None) -> Iterator[Constraint | MatrixConstraint]:
    if isinstance(value, str):
        from sostools_py.algebra.parser import parse_statement

        value = parse_statement(value)
    elif convert.is_sympy(value):
        from sostools_py.algebra.sympy_bridge import statement_from_sympy

        value = statement_from_sympy(value)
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
        yield Constraint(convert.as_polynomial(value), bare)
    else:
        text = printing.shortened(str(convert.as_polynomial(value)))
        raise InputError(f"{text} is not a constraint: write {text} >= 0 or {text} == 0")
