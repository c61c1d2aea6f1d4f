"""Vectors and matrices of polynomials: numpy arrays of objects, with polynomial methods."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sostools_py.algebra import constraints, convert
from sostools_py.algebra.polynomial import Polynomial, variables_in
from sostools_py.errors import InputError, NotPolynomialError

ARITHMETIC: set[Any] = {
    np.add,
    np.subtract,
    np.multiply,
    np.divide,
    np.power,
    np.negative,
    np.positive,
}
ARITHMETIC |= {np.square, np.matmul}
COMPARISONS: dict[Any, Callable[[Any, Any], Any]] = {
    np.greater_equal: operator.ge,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.less: operator.lt,
    np.equal: operator.eq,
    np.not_equal: operator.ne,
}


class PolynomialArray(np.ndarray):
    """An array of polynomials. Comparisons work entry by entry; `psd` makes a matrix inequality."""

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        result = super().__array_function__(function, types, args, options)
        is_plain = type(result) is np.ndarray and result.dtype == object
        return result.view(PolynomialArray) if is_plain else result

    if TYPE_CHECKING:

        def __getitem__(self, key: Any) -> Any: ...

    def entries(self) -> list[Polynomial]:
        return [convert.as_polynomial(entry) for entry in self.flat]

    @property
    def variables(self) -> tuple[str, ...]:
        return variables_in(self.entries())

    @property
    def degree(self) -> int:
        return max((entry.degree for entry in self.entries()), default=0)

    def map(self, function: Callable[[Any], Any]) -> PolynomialArray:
        """Apply a function to every entry."""
        return spread(lambda entry: function(convert.as_expression(entry)), self)

    def diff(self, variable: Any) -> PolynomialArray:
        return self.map(lambda entry: entry.diff(variable))

    def subs(self, replacements: Mapping[Any, Any]) -> PolynomialArray:
        return self.map(lambda entry: entry.subs(replacements))

    def integrate(self, box: Mapping[Any, Any]) -> PolynomialArray:
        return self.map(lambda entry: entry.integrate(box))

    def jacobian(self, variables: Any = None) -> PolynomialArray:
        """The derivatives by each variable, along a new last axis."""
        order = self.variables if variables is None else convert.as_names(variables)
        result = np.empty((*self.shape, len(order)), dtype=object)
        for column, name in enumerate(order):
            result[..., column] = self.diff(name)
        return result.view(PolynomialArray)

    def evaluate(self, points: Any, variables: Any = None) -> Any:
        """Values at points of shape (..., n), with shape (..., *self.shape)."""
        order = self.variables if variables is None else variables
        values = np.stack([entry.evaluate(points, order) for entry in self.entries()], axis=-1)
        return values.reshape(values.shape[:-1] + self.shape)

    def to_sympy(self) -> Any:
        import sympy

        return sympy.Matrix(self.map(lambda entry: entry.to_sympy()).tolist())

    def to_latex(self) -> str:
        cells = self.map(lambda entry: entry.to_latex()).reshape(len(self), -1).tolist()
        return r"\begin{bmatrix}" + r" \\ ".join(map(" & ".join, cells)) + r"\end{bmatrix}"

    def _repr_latex_(self) -> str | None:
        return f"${self.to_latex()}$" if self.ndim in (1, 2) and self.size else None

    def __repr__(self) -> str:
        return np.array2string(np.asarray(self), separator=", ")

    __str__ = __repr__


def array_of(entries: Any) -> PolynomialArray:
    """A vector or matrix from nested lists of polynomials, numbers, text or sympy objects."""
    if convert.is_sympy(entries) and hasattr(entries, "tolist"):
        entries = entries.tolist()
    if isinstance(entries, str):
        entries = convert.as_expression(entries)
    try:
        array = np.array(entries, dtype=object)
    except ValueError:
        array = None
    if array is None or any(isinstance(entry, list | tuple | np.ndarray) for entry in array.flat):
        raise InputError("the rows of a matrix must all have the same length")
    if not array.ndim:
        raise InputError(f"expected a list or an array of polynomials, not {entries!r}")
    return spread(convert.as_expression, array)


def spread(function: Callable[..., Any], *arrays: Any) -> Any:
    """Apply a function entry by entry, with broadcasting. Constraints come back as a list."""
    boxed = np.broadcast_arrays(*map(_boxed, arrays))
    values = [function(*entries) for entries in zip(*(a.flat for a in boxed), strict=True)]
    if not boxed[0].ndim:
        return values[0]
    if values and isinstance(values[0], constraints.Constraint):
        return constraints.Constraints(values)
    result = np.fromiter(values, dtype=object, count=len(values))
    return result.reshape(boxed[0].shape).view(PolynomialArray)


def apply_ufunc(ufunc: Any, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """numpy's arithmetic on polynomials; its other functions are refused by name."""
    if ufunc in COMPARISONS:
        return spread(lambda a, b: COMPARISONS[ufunc](convert.as_expression(a), b), *inputs)
    if ufunc is np.conjugate:
        return inputs[0]
    if ufunc not in ARITHMETIC:
        raise NotPolynomialError(f"{ufunc.__name__} of a polynomial is not a polynomial")
    if "out" in options:
        options = options | {"out": tuple(np.asarray(out) for out in options["out"])}
    result = getattr(ufunc, method)(*map(_boxed, inputs), **options)
    return result.view(PolynomialArray) if isinstance(result, np.ndarray) else result


def _boxed(value: Any) -> Any:
    """A plain array of objects. numpy's scalars would send each entry back to `apply_ufunc`."""
    return np.asarray(value.item() if isinstance(value, np.generic) else value, dtype=object)


def gradient(polynomial: Any, variables: Any = None) -> PolynomialArray:
    """The vector of partial derivatives."""
    return convert.as_polynomial(polynomial).gradient(variables)


def jacobian(polynomials: Any, variables: Any = None) -> PolynomialArray:
    """The matrix whose row i is the gradient of polynomial i."""
    return array_of(polynomials).jacobian(variables)


def hessian(polynomial: Any, variables: Any = None) -> PolynomialArray:
    """The matrix of second derivatives."""
    return convert.as_polynomial(polynomial).hessian(variables)
