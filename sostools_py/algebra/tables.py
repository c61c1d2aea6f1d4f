"""Users' numbers as arrays, with errors that say what does not fit."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sostools_py.algebra import monomials as mono, numbers, terms as arithmetic
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.errors import InputError, NotPolynomialError, shortened


def as_count(value: Any, what: str, least: int = 0) -> int:
    try:
        count = None if isinstance(value, bool) else operator.index(value)
    except TypeError:
        count = None
    if count is None or count < least:
        raise InputError(f"{what} must be a whole number >= {least}, not {value!r}")
    return count


def as_points(points: ArrayLike, variables: Sequence[str]) -> Array:
    """An array whose last axis follows the variables. With one variable it may be left out."""
    try:
        result = np.asarray(points)
        result = result if result.dtype.kind == "c" else result.astype(float)
    except (TypeError, ValueError):
        raise InputError("points must be an array of numbers") from None
    if len(variables) == 1 and result.shape[-1:] != (1,):
        result = result[..., None]
    if not variables and result.ndim:
        result = result[..., :0]
    if result.shape[-1:] != (len(variables),):
        raise InputError(
            f"points of shape {result.shape} do not match the {len(variables)} variables "
            f"{shortened(', '.join(variables))}"
        )
    return result


def from_exponents(
    order: Sequence[str], exponents: ArrayLike, coefficients: ArrayLike | Sequence[numbers.Number]
) -> tuple[Terms, bool]:
    """Exact terms, and whether any coefficient was a float."""
    values = np.asarray(coefficients, dtype=getattr(coefficients, "dtype", object))
    try:
        powers = np.asarray(exponents, dtype=float)
    except (TypeError, ValueError):
        raise InputError("exponents must be a (terms, variables) array of numbers") from None
    if not values.size and not powers.size:
        return arithmetic.constant(0), False
    if values.ndim != 1 or powers.shape != (len(values), len(order)):
        raise InputError(
            f"exponents of shape {powers.shape} and coefficients of shape {values.shape} do not "
            f"match (terms, {len(order)}) and (terms,)"
        )
    is_whole = np.isfinite(powers) & (powers >= 0) & (powers == powers.round())
    if not is_whole.all() or _is_rounded(np.asarray(exponents), powers):
        raise NotPolynomialError("exponents must be whole numbers >= 0")
    arithmetic.check_degree(int(powers.sum(axis=1).max()))
    monomials = mono.from_exponents(powers.astype(np.int64), order)
    integers, denominator, has_floats = numbers.pack_array(values)
    return arithmetic.collect(arithmetic.known(monomials, integers, denominator)), has_floats


def _is_rounded(given: Array, doubles: Array) -> bool:
    if given.dtype not in (object, np.longdouble):
        return False
    return [*map(numbers.as_number, given.flat)] != doubles.ravel().tolist()
