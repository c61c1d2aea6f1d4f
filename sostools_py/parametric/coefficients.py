"""The coefficients of a family's polynomials, as functions of its parameters."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from sostools_py.algebra import monomials as mono, numbers, terms
from sostools_py.algebra.numbers import Number
from sostools_py.algebra.stacks import integers
from sostools_py.arrays import Array
from sostools_py.errors import InputError, NotPolynomialError, TooLargeError, shortened
from sostools_py.expressions import Polynomial, convert
from sostools_py.kernel.definite import UNIT
from sostools_py.runtime.work import charge

Data: TypeAlias = Array | Sequence[Any] | Mapping[Any, Any] | None
"""Numbers for a `Family`: a list or an array by position, or a dictionary by name."""
CHUNK_ENTRIES = 2**17  # 1 MB of products stays in the cache
SAFE_SIZE = 2.0**-900  # data whose products stay above this do not underflow


class CoefficientMap:
    """Term k adds values[k] * a-monomial[k] * (the sum over rows of b-monomial[k]) to a slot.

    A slot is one monomial in the variables, in one polynomial. Only the first polynomial, the
    residual, is summed over the rows.
    """

    def __init__(
        self,
        polynomials: Sequence[Polynomial],
        variables: Sequence[str],
        parameters: Sequence[str],
        residual_parameters: Sequence[str],
    ) -> None:
        monomials = mono.stack([p.terms.monomials for p in polynomials])
        owner = np.arange(len(polynomials)).repeat([len(p.terms.values) for p in polynomials])
        self.values = np.concatenate([p.terms.floats() for p in polynomials])
        self._exact = [p.terms.exact() for p in polynomials]
        self._starts = np.searchsorted(owner, np.arange(len(polynomials) + 1))
        own, fixed, varying = (
            mono.trim(mono.tidy(mono.positions(monomials, names)))
            for names in (variables, parameters, residual_parameters)
        )
        slots, self.slot = mono.unique(np.column_stack([own, owner]))
        self.owner, self.places = slots[:, -1], slots[:, :-1]
        self.parameter_monomials, self.parameter_index = mono.unique(fixed)
        self.residual_monomials, self.residual_index = mono.unique(varying)
        self.is_summed = (owner == 0) & bool(residual_parameters)
        self._monomials = mono.from_positions(self.places, variables)
        self._spans = np.searchsorted(self.owner, np.arange(len(polynomials) + 1))

    def exact_work(self, rows: Array) -> int:
        """The number of products that `exactly` takes for the residual."""
        return int(self._starts[1]) + len(rows) * self.residual_monomials.size

    def exactly(self, index: int, parameters: Array, rows: Array) -> Polynomial:
        """One polynomial, with every number read as its shortest decimal."""
        own, source = slice(*self._starts[index : index + 2]), self._exact[index]
        factors, unit = _exact_sums(self.parameter_monomials, parameters[None])
        values = source.values * factors[self.parameter_index[own]]
        if self.is_summed[own].any():
            sums, divisor = _exact_sums(self.residual_monomials, rows)
            values, unit = values * sums[self.residual_index[own]], unit * divisor
        return Polynomial.from_monomials(
            self._monomials[self.slot[own]], values, unit * source.denominator
        )

    def rounded_residual(
        self, parameters: Array, rows: Array
    ) -> tuple[Polynomial, Polynomial] | None:
        """The first polynomial in floats, and one that is above its error everywhere.

        Each coefficient is off by at most its number of roundings times the sum of its terms'
        sizes. And |x^a x^b| <= (x^2a + x^2b) / 2. None unless the data are moderate floats.
        """
        data = abs(np.append(parameters, rows))
        if data.dtype == object:
            return None
        degree = self.parameter_monomials.shape[1] + self.residual_monomials.shape[1]
        own = slice(0, self._starts[1])
        if (
            min(data[data > 0].min(initial=1.0), 1.0) ** degree
            * abs(self.values[own]).min(initial=1.0)
            < SAFE_SIZE
        ):
            return None
        count, (sums, sizes) = self._spans[1], np.zeros((2, len(self.residual_monomials)))
        with np.errstate(over="ignore", invalid="ignore"):  # reported when the terms are collected
            chunks = np.array_split(rows, 1 + len(rows) * len(sums) // CHUNK_ENTRIES)
            for chunk in chunks:
                padded = np.vstack([np.ones(len(chunk)), chunk.T])
                products = np.ones((len(sums), len(chunk)))
                for column in self.residual_monomials.T:
                    products *= padded[column]
                sums, sizes = sums + products.sum(axis=1), sizes + abs(products).sum(axis=1)
            factors = mono.evaluate(self.parameter_monomials, parameters)[self.parameter_index[own]]
            factors, index = factors * self.values[own], self.residual_index[own]
            if not self.is_summed.any():
                sums = sizes = np.ones(len(sums))
            values = np.bincount(self.slot[own], factors * sums[index], count)
            errors = np.bincount(self.slot[own], abs(factors) * sizes[index], count)
        roundings = 2 * degree + len(chunks[0]) + len(chunks) + np.bincount(self.slot[own]) + 8
        monomials, errors = self._monomials[:count], errors * roundings * 0.51 * UNIT
        halves = (monomials[:, ::2], monomials[:, 1::2])
        squares = mono.stack([mono.multiply(half, half) for half in halves])
        return _binary(monomials, values), _binary(squares, np.tile(errors, 2))


def _binary(monomials: Array, values: Array) -> Polynomial:
    """With the floats' binary values, which take far less work than their decimals."""
    if not np.isfinite(values).all():
        raise TooLargeError(numbers.OUT_OF_RANGE)
    return Polynomial(terms.collect(terms.known(monomials, *integers(values))), has_floats=True)


def _exact_sums(monomials: Array, rows: Array) -> tuple[Array, int]:
    """Each monomial summed over the rows, as integers over one denominator."""
    data, unit = numbers.pack([1, *map(numbers.as_fraction, rows.ravel().tolist())])
    padded = np.vstack([np.full(len(rows), unit, dtype=object), data[1:].reshape(rows.shape).T])
    sums = np.zeros(len(monomials), dtype=object)
    for k, monomial in enumerate(monomials):
        charge()
        sums[k] = int(padded[monomial].prod(axis=0).sum()) if len(monomial) else len(rows)
    return sums, unit ** monomials.shape[1]


def parameter_values(given: Data | Number, names: Sequence[str]) -> Array:
    """One finite number per name, from a sequence or a dictionary."""
    if isinstance(given, Mapping):
        given = _by_name(given, names, "parameter")
    _require_unmasked(given, "parameters")
    listed = [] if given is None else np.ravel(np.array(given, dtype=object)).tolist()
    return _row(listed, names, "parameter", "")


def residual_rows(given: Data, names: Sequence[str]) -> Array:
    """A (rows, names) array, from rows or from a dictionary of columns."""
    if given is None or not names:
        if names or (given is not None and len(given)):
            wanted = f"rows of {_listed(names)}" if names else "no residuals"
            raise InputError(
                f"this family takes {wanted}, but {'none' if names else 'some'} were given"
            )
        return np.zeros((0, 0))
    if isinstance(given, Mapping):
        columns = [*map(_column, _by_name(given, names, "residual parameter"))]
        _require_unmasked([*given.values()], "residuals")
        if short := [
            name for name, c in zip(names, columns, strict=True) if len(c) < max(map(len, columns))
        ]:
            raise InputError(f"the residual parameter {short[0]} has fewer rows than the others")
        is_mixed = len({column.dtype for column in columns}) > 1
        given = np.column_stack([c.astype(object) if is_mixed else c for c in columns])
    _require_unmasked(given, "residuals")
    try:
        array = np.asarray(given)
    except ValueError:
        array = np.zeros(0)
    if (
        array.ndim == 2
        and array.shape[1] == len(names)
        and array.dtype.kind in "fiu"
        and array.dtype != np.longdouble
        and np.isfinite(array).all()
        and ((array is given and array.dtype.kind == "f") or _is_short(array))
    ):
        return array.astype(float, copy=False)
    if not hasattr(given, "__len__") or isinstance(given, str):
        raise InputError(f"residuals must be rows of {_listed(names)}")
    rows = [
        _row(
            np.ravel(np.array(row, dtype=object)).tolist(),
            names,
            "residual parameter",
            f" in row {k}",
        )
        for k, row in enumerate(given)
    ]
    return np.array(rows).reshape(len(rows), len(names))


def _column(given: Any) -> Array:
    """In a list with floats, numpy would round the long integers."""
    column = np.ravel(given)
    if isinstance(given, np.ndarray) or column.dtype.kind != "f" or _is_short(column):
        return column
    return np.ravel(np.array(given, dtype=object))


def _is_short(values: Array) -> bool:
    """Whether the integers among them are doubles."""
    return bool((abs(values.astype(float)) < 2**53).all())


def _require_unmasked(given: object, what: str) -> None:
    """numpy's conversions drop a mask, and keep the numbers under it."""
    if isinstance(given, list | tuple):
        for item in given:
            if not isinstance(item, float | int):
                _require_unmasked(item, what)
    elif np.ma.is_masked(given):
        raise InputError(f"the {what} have masked entries; fill them in, or leave their rows out")


def _by_name(given: Mapping[Any, Any], names: Sequence[str], kind: str) -> list[Any]:
    named = {convert.as_name(key): value for key, value in given.items()}
    if unknown := [name for name in named if name not in names]:
        raise InputError(f"{unknown[0]} is not a {kind} of this family, which has {_listed(names)}")
    if missing := [name for name in names if name not in named]:
        raise InputError(f"the {kind} {missing[0]} is missing")
    return [named[name] for name in names]


def _row(values: list[Any], names: Sequence[str], kind: str, where: str) -> Array:
    if len(values) != len(names):
        cause = (
            f"the {kind} {names[len(values)]} is missing"
            if len(values) < len(names)
            else "there are too many values"
        )
        raise InputError(
            f"{cause}{where}: expected {len(names)} ({_listed(names)}), got {len(values)}"
        )
    own = [_number(v, f"the {kind} {name}{where}") for name, v in zip(names, values, strict=True)]
    if all(isinstance(v, float) or (v % 1 == 0 and -(2**53) < v < 2**53) for v in own):
        return np.array(own, dtype=float)
    return np.array([*map(numbers.as_fraction, own)], dtype=object)


def _number(value: object, what: str) -> Number:
    if isinstance(value, float) and math.isfinite(value):
        return value
    try:
        return numbers.as_number(value)
    except NotPolynomialError:
        shown = "NaN" if numbers.is_number(value) and value != value else repr(value)
        raise InputError(f"{what} is {shown:.40}, not a finite real number") from None


def _listed(names: Sequence[str]) -> str:
    return shortened(", ".join(names)) or "none"
