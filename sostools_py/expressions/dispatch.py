"""What polynomials and formulas share, and how they reach the types above them.

An operation on a polynomial may give a formula, an array or a constraint, and those are made of
polynomials. So that imports form no circle, each operation is looked up in the table that
`operations` holds, and each kind of input in that of `readers`. Importing the package fills both.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

from sostools_py.algebra import numbers
from sostools_py.errors import InputError, shortened

if TYPE_CHECKING:
    from sostools_py.expressions.aliases import PolynomialLike

# "irrational" is a formula too: a polynomial with irrational coefficients.
Kind = Literal["polynomial", "irrational", "formula"]


class Rule(NamedTuple):
    """How an operation is done: on polynomials alone, with a formula, and with an array."""

    polynomials: Callable[..., Any]
    formulas: Callable[..., Any]
    arrays: Callable[..., Any]


OPERATIONS: dict[str, Rule] = {}  # filled by `operations`
READERS: dict[str, Callable[..., Any]] = {}  # filled by `readers`


def rule(operation: str, *operands: Any) -> Callable[..., Any]:
    """The function for the widest type among the operands."""
    row = OPERATIONS[operation]
    function = row.polynomials
    for operand in operands:
        if not isinstance(operand, Scalar):
            return row.arrays
        if operand.kind != "polynomial":
            function = row.formulas
    return function


def _operator(symbol: str, is_reflected: bool = False) -> Callable[[Scalar, Any], Any]:
    def method(self: Scalar, other: Any) -> Any:
        if self.kind == "polynomial" and type(other) in (type(self), int, float):  # by far the most
            own = other if isinstance(other, Scalar) else READERS["number"](other)
            function = OPERATIONS[symbol].polynomials
            return function(own, self) if is_reflected else function(self, own)
        if isinstance(other, Scalar):
            if self.kind == "polynomial" and other.kind != "polynomial":
                return NotImplemented  # Python asks the formula
        elif self.kind == "polynomial" and numbers.is_number(other):
            other = READERS["number"](other)
        elif not isinstance(other, np.ndarray):
            if getattr(other, "__array_ufunc__", True) is None:
                return NotImplemented  # such as a convex cost, which has operators of its own
            if self.kind == "polynomial" and not (isinstance(other, str) or is_sympy(other)):
                return NotImplemented
            other = as_expression(other)
        function = rule(symbol, self, other)
        return function(other, self) if is_reflected else function(self, other)

    return method


class Scalar:
    """A polynomial or a formula, with the operators that they share."""

    __slots__ = ()
    kind: ClassVar[Kind]

    __add__ = __radd__ = _operator("+")
    __mul__, __rmul__ = _operator("*"), _operator("*", is_reflected=True)
    __sub__, __rsub__ = _operator("-"), _operator("-", is_reflected=True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", is_reflected=True)
    __pow__, __rpow__ = _operator("**"), _operator("**", is_reflected=True)
    __ge__, __le__ = _operator(">="), _operator(">=", is_reflected=True)
    __gt__, __lt__ = _operator(">"), _operator(">", is_reflected=True)
    __eq__, __ne__ = _operator("=="), _operator("!=")

    def __matmul__(self, other: Any) -> Any:
        return NotImplemented if isinstance(other, np.ndarray) else self.__mul__(other)

    def __rmatmul__(self, other: Any) -> Any:
        return NotImplemented if isinstance(other, np.ndarray) else self.__rmul__(other)

    def conj(self) -> Any:
        """The complex conjugate. Of operators it is the adjoint, so that `M.conj().T` is M's."""
        return rule("conj", self)(self)

    def adjoint(self) -> Any:
        """The adjoint: products are reversed, and numbers are conjugated."""
        return self.conj()

    conjugate = conj  # numpy's name

    @property
    def real(self) -> Any:
        """The real part, (p + p.conj()) / 2. Of operators it is the Hermitian part."""
        return rule("real", self)(self)

    @property
    def imag(self) -> Any:
        """The imaginary part, (p - p.conj()) / 2j."""
        return rule("imag", self)(self)

    def __pos__(self) -> Self:
        return self

    def __abs__(self) -> Any:
        return rule("abs", self)(self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **options: Any) -> Any:
        return rule("ufunc", self)(ufunc, method, inputs, options)


def is_formula(value: object) -> bool:
    return isinstance(value, Scalar) and value.kind != "polynomial"


def is_sympy(value: object) -> bool:
    """Decided without importing sympy, which is slow to load."""
    return any(str(kind.__module__).startswith("sympy.") for kind in type(value).__mro__)


def as_expression(value: PolynomialLike, pi_is_variable: bool = False) -> Any:
    """A polynomial, a formula, or an array of them."""
    if isinstance(value, Scalar):
        return value
    if isinstance(value, str):
        return READERS["text"](value, pi_is_variable=pi_is_variable)
    if isinstance(value, np.ndarray) and not value.ndim:
        return as_expression(value.item())
    if isinstance(value, list | tuple | np.ndarray):
        return READERS["list"]([as_expression(v, True) for v in value] if pi_is_variable else value)
    if is_sympy(value):
        return as_expression(READERS["sympy"](value))
    if numbers.is_number(value):
        return READERS["number"](value)
    raise InputError(
        f"expected a polynomial, a number, text or a sympy expression, not the "
        f"{type(value).__name__} {shortened(repr(value))}"
    )
