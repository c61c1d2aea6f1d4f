"""Vectors and matrices of polynomials and formulas, and numpy's functions on them."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sostools_py.algebra import names, numbers, terms as arithmetic
from sostools_py.errors import InputError, NotPolynomialError, NotRealError, shortened
from sostools_py.expressions import atoms as functions
from sostools_py.expressions.arguments import (
    as_complex_polynomial,
    as_polynomial,
    directions,
)
from sostools_py.expressions.constraints import Constraint, Constraints, MatrixConstraint
from sostools_py.expressions.dispatch import as_expression, is_sympy
from sostools_py.expressions.formulas import absolute, applied, parts_of
from sostools_py.expressions.points import real_points
from sostools_py.expressions.polynomials import (
    ONE,
    Polynomial,
    derivatives,
    refuse_operators,
    values_at,
)
from sostools_py.runtime.imports import uninterrupted
from sostools_py.runtime.public import public

if TYPE_CHECKING:
    from sostools_py.expressions.aliases import PolynomialLike, VariablesLike

ARITHMETIC: set[Any] = {np.add, np.subtract, np.multiply, np.divide, np.power, np.negative}
ARITHMETIC |= {np.positive, np.square, np.matmul}
FUNCTIONS = {getattr(np, name): name for name in functions.NAMES if name not in ("max", "min")}
FUNCTIONS |= {np.maximum: "max", np.minimum: "min"}
COMPARISONS: dict[Any, Callable[[Any, Any], Any]] = {
    np.greater_equal: operator.ge,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.less: operator.lt,
    np.equal: operator.eq,
    np.not_equal: operator.ne,
}
SYMMETRY_TOLERANCE = 1e-12  # floating-point products such as A'PA are symmetric only to rounding
ADVICE = {
    **dict.fromkeys(("det", "slogdet"), "for a cost use sos.log_det, or else M.to_sympy().det()"),
    **dict.fromkeys(
        ("eig", "eigh", "eigvals", "eigvalsh"), "bound eigenvalues by M >> t * np.eye(n)"
    ),
    "inv": "use a Schur complement, or M.to_sympy().inv()",
}


class PolynomialArray(np.ndarray):
    """An array of polynomials. Comparisons work entry by entry; `M >> 0` is a matrix inequality."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(
        self, function: Callable[..., Any], types: Iterable[type], args: Iterable[Any], options: Any
    ) -> Any:
        if function.__module__ == "numpy.linalg" and function.__name__ in ADVICE:
            raise NotPolynomialError(
                f"numpy's {function.__name__} takes numbers only; {ADVICE[function.__name__]}"
            )
        if function is np.linalg.norm and not all(as_expression(p).is_real for p in self.flat):
            raise NotRealError("numpy's norm would take these entries for real; use sos.norm")
        result = super().__array_function__(function, types, args, options)
        is_plain = type(result) is np.ndarray and result.dtype == object
        return result.view(PolynomialArray) if is_plain else result

    if TYPE_CHECKING:

        def __getitem__(self, key: Any) -> Any: ...

    def entries(self) -> list[Polynomial]:
        """The entries as one list of polynomials, row by row."""
        return [as_polynomial(entry) for entry in self.flat]

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the variables that occur in any entry, in natural order."""
        return names.natural_order(v for entry in self.flat for v in as_expression(entry).variables)

    @property
    def real_variables(self) -> tuple[str, ...]:
        """Like `variables`, for any entries: operators and 1j are passed over."""
        return names.natural_order(v for e in self.flat for v in as_expression(e).real_variables)

    @property
    def degree(self) -> int:
        """The largest total degree of an entry."""
        return max((as_complex_polynomial(entry).degree for entry in self.flat), default=0)

    @property  # type: ignore[misc]
    def real(self) -> Any:
        """The real part of every entry."""
        return self.map(lambda entry: entry.real)

    @property  # type: ignore[misc]
    def imag(self) -> Any:
        """The imaginary part of every entry."""
        return self.map(lambda entry: entry.imag)

    def adjoint(self) -> PolynomialArray:
        """The conjugate transpose."""
        return self.map(lambda entry: entry.conj()).T

    def map(self, function: Callable[[Any], Any]) -> PolynomialArray:
        """Apply a function to every entry.

        Args:
            function: Takes an entry and returns the new one.
        """
        return spread(lambda entry: function(as_expression(entry)), self)

    def diff(self, variable: VariablesLike) -> PolynomialArray:
        """The partial derivative of every entry.

        Args:
            variable: The variable to differentiate by, or its name.
        """
        return self.map(lambda entry: entry.diff(variable))

    def subs(self, replacements: Mapping[Any, Any]) -> PolynomialArray:
        """Replace variables in every entry, all at once.

        Args:
            replacements: A dictionary such as {x: 1, y: x + z}.
        """
        return self.map(lambda entry: entry.subs(replacements))

    def integrate(self, box: Mapping[Any, Any]) -> PolynomialArray:
        """The integral of every entry over a box; other variables remain.

        Args:
            box: For each variable to integrate over, its (lower, upper) limits.
        """
        return self.map(lambda entry: entry.integrate(box))

    def jacobian(self, variables: VariablesLike | None = None) -> PolynomialArray:
        """The derivatives by each variable, along a new last axis.

        Args:
            variables: Those to differentiate by, in order. By default, all that occur.
        """
        order = directions(variables, self)
        result = np.empty((*self.shape, len(order)), dtype=object)
        for place in np.ndindex(self.shape):
            entry = as_expression(self[place])
            if isinstance(entry, Polynomial):
                row = derivatives(entry, order)
            else:
                row = [entry.diff(name) for name in order]
            result[place] = np.fromiter(row, object, len(order))
        return result.view(PolynomialArray)

    @public
    def evaluate(
        self, points: ArrayLike | Mapping[Any, ArrayLike], variables: VariablesLike | None = None
    ) -> Any:
        """Values at points of shape (..., n), with shape (..., *self.shape).

        Args:
            points: An array of shape (..., n), or a dictionary from variables to values or arrays.
            variables: The order of the points' columns. By default, its own variables.
        """
        points, order = real_points(points, variables, self.real_variables)
        if self.size and all(isinstance(p, Polynomial) for p in self.flat):
            values = values_at([*self.flat], points, order)
        else:
            values = np.stack([as_expression(p).evaluate(points, order) for p in self.flat], -1)
        return values.reshape(values.shape[:-1] + self.shape)

    def to_sympy(self) -> Any:
        """The same vector or matrix as a sympy matrix."""
        with uninterrupted():
            import sympy

        return sympy.Matrix(self.map(lambda entry: entry.to_sympy()).tolist())

    def to_latex(self) -> str:
        """The vector or matrix as LaTeX."""
        cells = self.map(lambda entry: entry.to_latex()).reshape(len(self), -1).tolist()
        return r"\begin{bmatrix}" + r" \\ ".join(map(" & ".join, cells)) + r"\end{bmatrix}"

    def _repr_latex_(self) -> str | None:
        return f"${self.to_latex()}$" if self.ndim in (1, 2) and self.size else None

    def __repr__(self) -> str:
        return np.array2string(np.asarray(self), separator=", ")

    __str__ = __repr__


def array_of(entries: PolynomialLike) -> PolynomialArray:
    """A vector or matrix from nested lists of polynomials, numbers, text or sympy objects."""
    if is_sympy(entries) and hasattr(entries, "tolist"):
        entries = entries.tolist()
    if isinstance(entries, str):
        entries = as_expression(entries)
    try:
        array = np.array(entries, dtype=object)
    except ValueError:
        array = None
    if array is None or any(isinstance(entry, list | tuple | np.ndarray) for entry in array.flat):
        raise InputError("the rows of a matrix must all have the same length")
    if not array.ndim:
        raise InputError(f"expected a list or an array of polynomials, not {entries!r}")
    return spread(as_expression, array)


def vector_of(entries: list[Any]) -> PolynomialArray:
    """Of entries that need no reading."""
    return np.fromiter(entries, dtype=object, count=len(entries)).view(PolynomialArray)


def semidefinite(value: PolynomialLike) -> MatrixConstraint:
    """A Hermitian A + 1j*B is positive semidefinite just if the real [[A, -B], [B, A]] is."""
    matrix = array_of(value).map(as_complex_polynomial)
    if all(entry.is_real for entry in matrix.flat):
        return MatrixConstraint(_hermitian(matrix, is_real=True))
    refuse_operators("a matrix inequality", *(parts_of(entry)[0] for entry in matrix.flat))
    matrix = _hermitian(matrix, is_real=False)
    return MatrixConstraint(real_embedding(matrix), hermitian=matrix)


def real_embedding(matrix: PolynomialArray) -> PolynomialArray:
    """It has each singular value twice."""
    real, imag = matrix.real, matrix.imag
    return np.block([[real, -imag], [imag, real]]).view(PolynomialArray)


def _hermitian(matrix: PolynomialArray, is_real: bool) -> PolynomialArray:
    word, mirror = ("symmetric", "M.T") if is_real else ("Hermitian", "M.conj().T")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"expected a square matrix, not an array of shape {matrix.shape}")
    for i, j in zip(*np.triu_indices(len(matrix), int(is_real)), strict=True):
        upper, lower = matrix[i, j], matrix[j, i] if is_real else matrix[j, i].conj()
        if upper is lower or (difference := parts_of(upper - lower)[0]).is_zero:
            continue
        size = max(p.largest_coefficient() for p in (upper, matrix[i, i], matrix[j, j]))
        is_far = (upper - lower).largest_coefficient() > SYMMETRY_TOLERANCE * size
        if is_far or (difference.is_exact and isinstance(upper - lower, Polynomial)):
            raise InputError(
                f"the matrix is not {word}: entry [{i}, {j}] is "
                f"{shortened(upper)} and entry [{j}, {i}] is "
                f"{shortened(matrix[j, i])}. If you mean its {word} part, "
                f"pass (M + {mirror}) / 2"
            )
        matrix[i, j] = (upper + lower) / 2
        matrix[j, i] = matrix[i, j].conj()
    return matrix


def _above(upper: Any, lower: Any) -> MatrixConstraint:
    """A number other than 0 might mean a multiple of the identity, or every entry."""
    sides = [as_expression(side) for side in (upper, lower)]
    if any(not np.ndim(side) and side != 0 for side in sides):
        raise InputError(
            ">> and << compare a matrix with 0 or with a matrix, such as c * np.eye(n)"
        )
    return semidefinite(sides[0] - sides[1])


def spread(function: Callable[..., Any], *arrays: object) -> Any:
    """Apply a function entry by entry, with broadcasting. Constraints come back as a list."""
    boxed: Any = [*map(_boxed, arrays)]
    if len({array.shape for array in boxed}) > 1:
        boxed = np.broadcast_arrays(*boxed)
    values = [*map(function, *(array.flat for array in boxed))]
    if not boxed[0].ndim:
        return values[0]
    if values and isinstance(values[0], Constraint):
        return Constraints(values)
    return vector_of(values).reshape(boxed[0].shape)


def apply_ufunc(
    ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]
) -> Any:
    """numpy's arithmetic and the functions of formulas; its others are refused by name."""
    if ufunc in COMPARISONS:
        return spread(lambda a, b: COMPARISONS[ufunc](as_expression(a), b), *inputs)
    if ufunc in (np.right_shift, np.left_shift) and method == "__call__" and not options:
        return _above(*inputs[:: 1 if ufunc is np.right_shift else -1])
    if ufunc is np.conjugate:
        return spread(lambda entry: entry.conjugate(), inputs[0])
    if ufunc is np.absolute and method == "__call__" and not options:
        return spread(absolute, *inputs)
    if ufunc in FUNCTIONS and method == "__call__" and not options:
        return spread(partial(applied, FUNCTIONS[ufunc]), *inputs)
    if ufunc not in ARITHMETIC:
        raise NotPolynomialError(f"{ufunc.__name__} of a polynomial is not a polynomial")
    if ufunc is np.matmul and not options and (product := _linear_map(*inputs)) is not None:
        return product
    if "out" in options:
        options = options | {"out": tuple(np.asarray(out) for out in options["out"])}
    result = getattr(ufunc, method)(*map(_operand, inputs), **options)
    return result.view(PolynomialArray) if isinstance(result, np.ndarray) else result


def _linear_map(left: object, right: object) -> Any:
    """A matrix or vector of numbers times a vector of polynomials, all terms at once; else None."""
    is_flipped = isinstance(left, PolynomialArray)
    table, vector = (right, left) if is_flipped else (left, right)
    if not (type(table) is np.ndarray and table.dtype.kind in "iufc" and table.ndim in (1, 2)):
        return None
    if table.dtype.kind == "c":
        real, imag = (
            _linear_map(*((vector, part) if is_flipped else (part, vector)))
            for part in (table.real, table.imag)
        )
        return None if real is None else real + 1j * imag
    table = table.T if is_flipped else table
    if not isinstance(vector, PolynomialArray) or vector.shape != table.shape[-1:]:
        return None
    parts = vector.tolist()
    if {type(p) for p in parts} != {Polynomial}:
        return None
    if len(spaces := {p.space for p in parts} - {None}) > 1:
        return None
    weights, denominator, has_floats = numbers.pack_array(table.ravel())
    model = Polynomial(ONE.terms, next(iter(spaces), None), has_floats=has_floats)
    model.inheriting(*parts)
    rows = weights.reshape(np.atleast_2d(table).shape)
    sums = arithmetic.combinations([p.exact_terms for p in parts], rows, denominator)
    return (
        array_of([*map(model.with_terms, sums)]) if table.ndim == 2 else model.with_terms(sums[0])
    )


def _operand(value: object) -> Any:
    """Left as they are, sympy's numbers would do the arithmetic themselves, and round it."""
    array = _boxed(value)
    if isinstance(value, PolynomialArray) or not any(map(_is_sympy_number, array.flat)):
        return array
    return _boxed(spread(lambda v: as_expression(v) if _is_sympy_number(v) else v, array))


def _is_sympy_number(value: object) -> bool:
    return getattr(value, "is_number", False) is True


def _boxed(value: object) -> Any:
    """A plain array of objects. numpy's scalars would send each entry back to `apply_ufunc`."""
    if isinstance(value, np.longdouble):  # its item is itself
        value = numbers.as_number(value)
    return np.asarray(value.item() if isinstance(value, np.generic) else value, dtype=object)
