"""The coefficients of a family's polynomials, as functions of its parameters."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from sostools_py.algebra import Polynomial, convert, terms
from sostools_py.algebra import monomials as mono
from sostools_py.algebra.printing import shortened
from sostools_py.arrays import Array
from sostools_py.errors import InputError

CHUNK_ENTRIES = 2**17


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

    def __call__(self, parameters: Array, rows: Array) -> list[Polynomial]:
        sums = np.zeros(len(self.residual_monomials))
        with np.errstate(over="ignore", invalid="ignore"):  # reported when the terms are collected
            for chunk in np.array_split(rows, 1 + len(rows) * len(sums) // CHUNK_ENTRIES):
                padded = np.vstack([np.ones(len(chunk)), chunk.T])
                products = np.ones((len(sums), len(chunk)))
                for column in self.residual_monomials.T:
                    products *= padded[column]
                sums += products.sum(axis=1)
            factors = mono.evaluate(self.parameter_monomials, parameters)[self.parameter_index]
            factors *= np.where(self.is_summed, sums[self.residual_index], 1.0)
            return self.with_values(np.bincount(self.slot, self.values * factors, len(self.owner)))

    def with_values(self, values: Array) -> list[Polynomial]:
        spans = (slice(a, b) for a, b in zip(self._spans, self._spans[1:], strict=False))
        return [
            Polynomial(terms.collect(terms.known(self._monomials[s], values[s].astype(float))))
            for s in spans
        ]


def parameter_values(given: Any, names: Sequence[str]) -> Array:
    """One finite number per name, from a sequence or a dictionary."""
    if isinstance(given, Mapping):
        given = _by_name(given, names, "parameter")
    listed = [] if given is None else np.ravel(np.array(given, dtype=object)).tolist()
    return _row(listed, names, "parameter", "")


def residual_rows(given: Any, names: Sequence[str]) -> Array:
    """A (rows, names) array, from rows or from a dictionary of columns."""
    if given is None or not names:
        if names or (given is not None and len(given)):
            wanted = f"rows of {_listed(names)}" if names else "no residuals"
            raise InputError(
                f"this family takes {wanted}, but {'none' if names else 'some'} were given"
            )
        return np.zeros((0, 0))
    if isinstance(given, Mapping):
        columns = [np.ravel(column) for column in _by_name(given, names, "residual parameter")]
        if short := [
            name for name, c in zip(names, columns, strict=True) if len(c) < max(map(len, columns))
        ]:
            raise InputError(f"the residual parameter {short[0]} has fewer rows than the others")
        given = np.column_stack(columns)
    try:
        array = np.asarray(given)
    except ValueError:
        array = np.zeros(0)
    if (
        array.ndim == 2
        and array.shape[1] == len(names)
        and array.dtype.kind in "fiu"
        and np.isfinite(array).all()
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
    for name, value in zip(names, values, strict=True):
        if not isinstance(value, Real) or not math.isfinite(value):
            shown = "NaN" if value != value else repr(value)
            raise InputError(f"the {kind} {name}{where} is {shown:.40}, not a finite real number")
    return np.array(values, dtype=float)


def _listed(names: Sequence[str]) -> str:
    return shortened(", ".join(names)) or "none"
