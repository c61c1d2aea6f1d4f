"""What public calls take. Lists of PolynomialLike stand for vectors and matrices."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np

from sostools_py.algebra.numbers import Number
from sostools_py.arrays import Array
from sostools_py.expressions.arrays import PolynomialArray
from sostools_py.expressions.constraints import Condition
from sostools_py.expressions.formulas import Formula
from sostools_py.expressions.polynomials import Polynomial

if TYPE_CHECKING:
    import sympy

Expression: TypeAlias = Polynomial | Formula | PolynomialArray
PolynomialLike: TypeAlias = Union[
    Expression,
    str,
    Number,
    complex,
    Decimal,
    "sympy.Basic",
    np.number,
    Array,
    Sequence["PolynomialLike"],
]
"""A polynomial, a formula, a number, text, a sympy expression, or nested lists of those."""
PointLike: TypeAlias = PolynomialLike | Mapping[Any, PolynomialLike]
"""A point: numbers in the order of the variables, or a dictionary such as {x: 1, y: 0}."""
VariablesLike: TypeAlias = Union[Polynomial, str, "sympy.Basic", Iterable["VariablesLike"]]
"""A variable, names such as "x y", a sympy symbol, or nested lists of those."""
ConstraintLike: TypeAlias = Union[Condition, str, "sympy.Basic", Iterable["ConstraintLike"]]
"""A constraint, text such as "x^2 <= 1", a sympy relation, or nested lists of those."""
