"""Points as users give them, where a complex variable has one complex coordinate."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from sostools_py.algebra import names, tables, words
from sostools_py.algebra.names import Letter, complex_name, parts_of_complex
from sostools_py.algebra.terms import Terms
from sostools_py.arrays import Array
from sostools_py.errors import InputError, NotRealError
from sostools_py.expressions.arguments import as_names, as_symbols, covering, each_variable


def user_names(order: Iterable[str]) -> tuple[str, ...]:
    """With each complex variable in the place of its parts."""
    return tuple(dict.fromkeys(complex_name(name) or name for name in order))


def with_parts(order: Iterable[str], known: Collection[str]) -> tuple[str, ...]:
    """With its two parts for each name that is a complex variable's among the known ones."""
    complexes = set(map(complex_name, known)).difference(known)
    return tuple(
        part for name in order for part in (parts_of_complex(name) if name in complexes else [name])
    )


def require_distinct(order: Collection[str]) -> None:
    if twice := set(map(complex_name, order)).intersection(order):
        raise InputError(
            f"{min(map(str, twice))} names both a complex variable and a real one. A name in "
            "text is always a real variable; use the variable itself, or rename one"
        )


def refuse_complex(order: Iterable[str], caller: str) -> None:
    for name in filter(None, map(complex_name, order)):
        raise NotRealError(
            f"{caller} takes only real variables, and {name} is complex; write it as x + 1j*y"
        )


def complex_points(points: Array, order: Sequence[str]) -> Array:
    """Their last axis goes from `order` to its `user_names`. A part that is missing is 0."""
    if not any(map(complex_name, order)):
        return points
    column = {name: k for k, name in enumerate(user_names(order))}
    result = np.zeros((*points.shape[:-1], len(column)), complex)
    for k, name in enumerate(order):
        whole = complex_name(name)
        part = result.imag if whole and name[0] == names.IMAGINARY_PART else result.real
        part[..., column[whole or name]] = points[..., k]
    return result


def real_points(points: Any, variables: Any, needed: Sequence[str]) -> tuple[Any, tuple[str, ...]]:
    """The points and the order of their columns, with the parts of complex variables apart."""
    variables = [*variables] if isinstance(variables, Iterator) else variables
    given = tuple(needed) if variables is None else as_names(variables)
    if isinstance(points, Mapping):
        known = set(needed)
        points = dict(pair for key in points for pair in _real_items(key, points[key], known))
    if not any(map(complex_name, (*given, *needed))):
        return points, covering(given, needed)
    order = covering(with_parts(given, needed), needed)
    shown = names.natural_order(user_names(order)) if variables is None else user_names(order)
    listed = () if variables is None else each_variable(variables)
    is_in_parts = any(isinstance(one, str) and complex_name(one) for one in listed)
    if isinstance(points, Mapping) or is_in_parts:
        return points, order
    require_distinct(order)
    columns = zip(shown, np.moveaxis(tables.as_points(points, shown), -1, 0), strict=True)
    used = set(user_names(needed))
    return real_points({k: _plainest(v, k in used) for k, v in columns}, order, order)


def _plainest(column: Array, is_used: bool) -> Array:
    """In a complex array, a real variable's column is complex only by its type."""
    return column if is_used and np.imag(column).any() else np.real(column)


def _real_items(key: Any, value: Any, needed: Collection[Any]) -> Iterable[tuple[Any, Any]]:
    own = as_symbols(key, needed)
    if len(own) == 1:
        return [(own[0], value)]
    return zip(own, (np.real(value), np.imag(value)), strict=True)


def at_matrices(polynomial: Terms, values: object) -> Array:
    """The matrix that a polynomial in operators is. Other variables are given numbers."""
    if not isinstance(values, Mapping):
        raise InputError("operators take their matrices in a dictionary, as in {A: np.eye(2)}")
    symbols = words.symbols_of(polynomial.monomials)
    given: dict[Any, Any] = {1j: 1j}
    for key, value in values.items():
        given.update(_real_items(key, value, symbols))
    shapes = set()
    for letter in [key for key in given if isinstance(key, Letter)]:
        matrix = given[letter] = np.asarray(given[letter])
        if matrix.ndim != 2:
            raise InputError(f"{letter.name} needs a square matrix; to substitute, use subs")
        given.setdefault(letter.adjoint, matrix.conj().T)
        shapes.add(matrix.shape)
    if missing := [symbol for symbol in symbols if symbol not in given]:
        raise InputError(f"no value is given for {getattr(missing[0], 'name', missing[0])}")
    if len(shape := shapes.pop()) != 2 or shape[0] != shape[1] or shapes:
        raise InputError("the operators' values must be square matrices of one size")
    one = np.eye(shape[0])
    factors = {
        names.index_of(s): given[s] if isinstance(s, Letter) else given[s] * one for s in symbols
    }
    rows = zip(polynomial.monomials.tolist(), polynomial.floats(), strict=True)
    return sum(
        (reduce(np.matmul, [factors[k] for k in row if k], c * one) for row, c in rows), 0 * one
    )
