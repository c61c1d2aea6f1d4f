"""Turning what users pass into polynomials, names and numbers, with errors that say why not."""

from __future__ import annotations

import operator
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from sostools_py.algebra import array, names, numbers, printing, rational
from sostools_py.algebra import monomials as mono
from sostools_py.algebra import terms as arithmetic
from sostools_py.algebra.monomials import Monomials
from sostools_py.algebra.numbers import Number
from sostools_py.algebra.polynomial import Polynomial
from sostools_py.arrays import Array
from sostools_py.errors import InputError, NotPolynomialError, TooLargeError


def is_sympy(value: object) -> bool:
    """Decided without importing sympy, which is slow to load."""
    return any(kind.__module__.startswith("sympy.") for kind in type(value).__mro__)


def as_expression(value: Any) -> Any:
    """A polynomial, a rational function, or an array of them."""
    if isinstance(value, Polynomial | rational.RationalFunction):
        return value
    if isinstance(value, str):
        from sostools_py.algebra.parser import parse_expression

        return parse_expression(value)
    if isinstance(value, np.ndarray) and not value.ndim:
        return as_expression(value.item())
    if isinstance(value, list | tuple | np.ndarray):
        return array.array_of(value)
    if is_sympy(value):
        from sostools_py.algebra.sympy_bridge import from_sympy

        return from_sympy(value)
    if numbers.is_number(value):
        return Polynomial.constant(value)
    raise InputError(
        f"expected a polynomial, a number, text or a sympy expression, not the "
        f"{type(value).__name__} {printing.shortened(repr(value))}"
    )


def as_polynomial(value: Any) -> Polynomial:
    """A polynomial from text such as "x^2 - 2*x*y", a sympy expression or a number."""
    expression = as_expression(value)
    if isinstance(expression, Polynomial):
        return expression
    if isinstance(expression, rational.RationalFunction):
        raise expression.refusal()
    if expression.size == 1:
        return as_polynomial(expression.item())
    raise InputError(f"expected one polynomial, not an array of shape {expression.shape}")


def as_known(value: Any, caller: str) -> Polynomial:
    """A polynomial without decisions."""
    polynomial = as_polynomial(value)
    if polynomial.has_decisions:
        raise InputError(
            f"{caller} takes known polynomials, but {printing.shortened(str(polynomial))} holds "
            "decision variables; those belong in their Program"
        )
    return polynomial


def as_monomial(value: Any) -> Monomials:
    polynomial = as_polynomial(value)
    if polynomial.terms.numbers() != [1] or polynomial.has_decisions:
        raise InputError(f"{printing.shortened(str(polynomial))} is not a monomial")
    return polynomial.terms.monomials


def as_name(value: Any) -> str:
    if isinstance(value, str):
        names.index_of(value)
        return value
    polynomial = as_polynomial(value)
    if polynomial.has_decisions:
        raise InputError(f"{printing.shortened(str(polynomial))} is a decision, not a variable")
    if polynomial.degree != 1 or polynomial.terms.numbers() != [1]:
        raise InputError(f"{printing.shortened(str(polynomial))} is not a variable")
    return names.name_of(int(polynomial.terms.monomials[0, 0]))


def as_names(value: Any) -> tuple[str, ...]:
    """Distinct names from "x y", one variable, or nested lists of variables and names."""
    result = _flat_names(value)
    if len(set(result)) < len(result):
        raise InputError(f"the variable {Counter(result).most_common(1)[0][0]} is listed twice")
    return tuple(result)


def _flat_names(value: Any) -> list[str]:
    if isinstance(value, str):
        return [as_name(name) for name in re.split(r"[\s,]+", value) if name]
    if isinstance(value, Iterable) or getattr(value, "is_Matrix", False):
        return [name for item in value for name in _flat_names(item)]
    return [as_name(value)]


def covering_names(variables: Any, needed: Sequence[str]) -> tuple[str, ...]:
    """The user's order of variables, which must hold all the needed ones; those by default."""
    if variables is None:
        return tuple(needed)
    order = as_names(variables)
    if missing := names.natural_order(set(needed) - set(order)):
        raise InputError(f"the variables given leave out {printing.shortened(', '.join(missing))}")
    return order


def as_count(value: Any, what: str, least: int = 0) -> int:
    try:
        count = None if isinstance(value, bool) else operator.index(value)
    except TypeError:
        count = None
    if count is None or count < least:
        raise InputError(f"{what} must be a whole number >= {least}, not {value!r}")
    return count


def as_scalar(value: Any) -> Number:
    polynomial = as_polynomial(value)
    if polynomial.degree or polynomial.has_decisions:
        raise InputError(f"expected a number, not {printing.shortened(str(polynomial))}")
    return polynomial.constant_term


def as_box(box: Any) -> dict[str, tuple[Number, Number]]:
    if not isinstance(box, Mapping) or any(np.shape(ends) != (2,) for ends in box.values()):
        raise InputError("a box maps variables to intervals, as in {x: (0, 1), y: (-1, 1)}")
    return {as_name(key): (as_scalar(low), as_scalar(high)) for key, (low, high) in box.items()}


def as_points(points: Any, variables: Sequence[str]) -> Array:
    """An array whose last axis follows the variables. With one variable it may be left out."""
    if isinstance(points, Mapping):
        columns = {as_name(key): value for key, value in points.items()}
        covering_names(list(columns), variables)
        points = np.stack(np.broadcast_arrays(0, *(columns[v] for v in variables)), -1)[..., 1:]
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
            f"{printing.shortened(', '.join(variables))}"
        )
    return result


def from_terms(variables: Any, exponents: Any, coefficients: Any) -> Polynomial:
    order = as_names(variables)
    values = np.asarray(coefficients, dtype=getattr(coefficients, "dtype", object))
    try:
        powers = np.asarray(exponents, dtype=float)
    except (TypeError, ValueError):
        raise InputError("exponents must be a (terms, variables) array of numbers") from None
    if not values.size and not powers.size:
        return Polynomial.constant(0)
    if values.ndim != 1 or powers.shape != (len(values), len(order)):
        raise InputError(
            f"exponents of shape {powers.shape} and coefficients of shape {values.shape} do not "
            f"match (terms, {len(order)}) and (terms,)"
        )
    if not (np.isfinite(powers) & (powers >= 0) & (powers == powers.round())).all():
        raise NotPolynomialError("exponents must be whole numbers >= 0")
    arithmetic.check_degree(int(powers.sum(axis=1).max()))
    monomials = mono.from_exponents(powers.astype(np.int64), order)
    return Polynomial.from_monomials(monomials, *numbers.pack_array(values))


def require_rational(value: Any) -> None:
    """An exact claim must not rest on a rounded pi or sqrt(2)."""
    if is_sympy(value):
        from sostools_py.algebra.sympy_bridge import irrational_constant

        if (constant := irrational_constant(value)) is not None:
            raise InputError(
                f"an exact proof needs rational coefficients, and {constant} is not one. Use "
                "a variable with constraints, such as s^2 == 2 and s >= 0, or exact=False"
            )
    elif isinstance(value, list | tuple):
        for item in value:
            require_rational(item)


def require_in_range(polynomial: Polynomial) -> Polynomial:
    """Exact coefficients must survive the passage to floating point."""
    if not polynomial.terms.floats().all():
        raise TooLargeError(numbers.OUT_OF_RANGE)
    return polynomial
