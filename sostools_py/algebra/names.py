"""Variable names and the integers that stand for them in arrays.

A variable is its name. Each name is interned once per process as an index >= 1; index 0 stands
for the factor 1. Indices never leave the process: files and pickles hold names.

The imaginary unit and operators have indices too, but no name that `name_of` gives. Whatever needs
real variables that commute asks for their names, so it refuses these: a box, a scaling, a Newton
polytope, a value at a point, and the kernel's rules for real polynomials.
"""

import re
import threading
from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sostools_py.arrays import Array
from sostools_py.errors import InputError, NotRealError


class Letter(NamedTuple):
    """An operator, or the adjoint of one that is not Hermitian."""

    name: str
    is_hermitian: bool = True
    is_adjoint: bool = False

    @property
    def adjoint(self) -> "Letter":
        return self if self.is_hermitian else self._replace(is_adjoint=not self.is_adjoint)


Symbol: TypeAlias = str | Letter | complex  # a real variable's name, a letter, or 1j
REAL_PART, IMAGINARY_PART = "ℜ", "ℑ"
IMAGINARY = 1  # the index of 1j, which comes last among the factors of a monomial

_symbols: list[Symbol] = ["", 1j]
_indices: dict[Symbol, int] = {1j: IMAGINARY}
_real = {0}
_lock = threading.Lock()

Facts: TypeAlias = frozenset[tuple[str, str]]  # what sympy assumes of names, such as ("t", ">")
WHOLE = "whole"  # the fact that a variable is an integer
DUMMY = "dummy "  # the fact, with an index, that a symbol is distinct from all of its name
PARAMETER = "parameter "  # the fact, with its program's key, that a name stands for a number


def parameters_in(facts: Iterable[tuple[str, str]]) -> set[str]:
    return {name for name, word in facts if word.startswith(PARAMETER)}


def index_of(symbol: Symbol) -> int:
    index = _indices.get(symbol)
    if index is None:
        name = symbol.name if isinstance(symbol, Letter) else str(symbol)
        if not name.isidentifier():
            raise InputError(
                f"{name[:60]!r} is not a variable name: use letters, digits and underscores, "
                "and do not start with a digit"
            )
        with _lock:
            if symbol not in _indices:
                _symbols.append(symbol)
                _real.update([len(_symbols) - 1] * isinstance(symbol, str))
                _indices[symbol] = len(_symbols) - 1
        index = _indices[symbol]
    return index


def indices_of(names: Iterable[Symbol]) -> Array:
    return np.array([index_of(name) for name in names], dtype=np.int32)


def parts_of_complex(name: str) -> tuple[str, str]:
    """A complex variable is two real ones, which have these names."""
    return REAL_PART + name, IMAGINARY_PART + name


def complex_name(part: str) -> str | None:
    """Of the complex variable of which this is a part, if there is one."""
    return part[1:] if part[1:] and part[0] in (REAL_PART, IMAGINARY_PART) else None


def symbol_of(index: int) -> Symbol:
    return _symbols[index]


def symbol_key(symbol: Symbol) -> tuple[Any, ...]:
    """A sort key: 1j, then the real variables, then the letters, each in natural order."""
    if isinstance(symbol, Letter):
        return 2, natural_key(symbol.name), symbol[1:]
    return (1, natural_key(symbol)) if isinstance(symbol, str) else (0,)


def are_real(indices: Array) -> bool:
    """Whether each is 0 or that of a real variable."""
    if indices.size < 500:
        return _real.issuperset(indices.ravel().tolist())
    is_known = indices.min() >= 0 and indices.max() < len(_symbols)
    return bool(is_known) and _real.issuperset(np.bincount(indices.ravel()).nonzero()[0].tolist())


def name_of(index: int) -> str:
    """Of a real variable."""
    if isinstance(symbol := _symbols[index], str):
        return symbol
    if isinstance(symbol, Letter):
        raise NotRealError(
            f"{symbol.name} is an operator, and only real variables that commute are taken here"
        )
    raise NotRealError(
        "an expression is not real, and only a real one is taken here; use its real or imag part"
    )


def names_of(indices: Iterable[int]) -> tuple[str, ...]:
    """Of distinct indices, in natural order. Index 0 has none."""
    return tuple(sorted([name_of(index) for index in indices if index], key=natural_key))


@cache
def natural_key(name: str) -> tuple[tuple[str | int, ...], str]:
    """A sort key that puts x2 before x10."""
    parts = re.split(r"([0-9]{1,18})", name)
    return tuple(int(part) if k % 2 else part for k, part in enumerate(parts)), name


def natural_order(names: Iterable[str]) -> tuple[str, ...]:
    """The distinct names, sorted naturally."""
    return tuple(sorted(set(names), key=natural_key))


def fresh_names(stem: str, count: int, taken: Iterable[str]) -> tuple[str, ...]:
    """Names stem1, stem2, ..., with underscores added to the stem until none is taken."""
    used = set(taken)
    while True:
        names = tuple(f"{stem}{k + 1}" for k in range(count))
        if used.isdisjoint(names):
            return names
        stem += "_"
