"""Variable names and the integers that stand for them in arrays.

A variable is its name. Each name is interned once per process as an index >= 1; index 0 stands
for the factor 1. Indices never leave the process: files and pickles hold names.
"""

import re
import threading
from collections.abc import Iterable
from functools import cache
from typing import TypeAlias

import numpy as np

from sostools_py.arrays import Array
from sostools_py.errors import InputError

_names: list[str] = [""]
_indices: dict[str, int] = {}
_lock = threading.Lock()

Facts: TypeAlias = frozenset[tuple[str, str]]  # what sympy assumes of names, such as ("t", ">")
WHOLE = "whole"  # the fact that a variable is an integer
DUMMY = "dummy "  # the fact, with an index, that a symbol is distinct from all of its name
PARAMETER = "parameter "  # the fact, with its program's key, that a name stands for a number


def parameters_in(facts: Iterable[tuple[str, str]]) -> set[str]:
    return {name for name, word in facts if word.startswith(PARAMETER)}


def index_of(name: str) -> int:
    index = _indices.get(name)
    if index is None:
        if not name.isidentifier():
            raise InputError(
                f"{name[:60]!r} is not a variable name: use letters, digits and underscores, "
                "and do not start with a digit"
            )
        with _lock:
            if name not in _indices:
                _names.append(name)
                _indices[name] = len(_names) - 1
        index = _indices[name]
    return index


def indices_of(names: Iterable[str]) -> Array:
    return np.array([index_of(name) for name in names], dtype=np.int32)


def name_of(index: int) -> str:
    return _names[index]


def names_of(indices: Iterable[int]) -> tuple[str, ...]:
    """Of distinct indices, in natural order. Index 0 has none."""
    return tuple(sorted([_names[index] for index in indices if index], key=natural_key))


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
