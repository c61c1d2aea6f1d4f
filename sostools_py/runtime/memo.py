"""What is compiled for one problem, kept for the next that has the same structure.

The instances of a sweep, a family or a bisection differ in their numbers, and seldom in anything
else. So each layer splits its work into a part that depends on the structure alone, which it gets
from here, and the filling in of numbers.

A key holds all that its value depends on, and a value that is recalled counts as the work that
made it. So no answer depends on what was solved before. Values are shared, and never changed.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import lru_cache, wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np

from sostools_py.runtime.work import Tally, charge, record

CAPACITY = 2**23  # bytes; the least recently used values make room
LARGEST = CAPACITY // 4  # a problem with more to keep spends its time in the solver
OBJECT = 120  # bytes, about, of an array's header or a small Python object

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


class _Entry(NamedTuple):
    value: Any
    work: float
    size: int


class _Store:
    def __init__(self) -> None:
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()
        self._lock, self.size = threading.Lock(), 0

    def get(self, key: Hashable) -> _Entry | None:
        with self._lock:
            if (entry := self._entries.get(key)) is not None:
                self._entries.move_to_end(key)
            return entry

    def put(self, key: Hashable, entry: _Entry) -> None:
        with self._lock:
            if self._entries.setdefault(key, entry) is entry:
                self.size += entry.size
            while self.size > CAPACITY and self._entries:
                self.size -= self._entries.popitem(last=False)[1].size


_store = _Store()


def recall(key: Hashable, compute: Callable[[], Value]) -> Value:
    """compute(), or what it gave for an equal key."""
    if (entry := _store.get(key)) is not None:
        record(entry.work)
    else:
        tally = Tally()
        value = compute()
        entry = _Entry(value, tally.spent, _size((key, value)))
        if entry.size <= LARGEST:
            _store.put(key, entry)
    charge()
    result: Value = entry.value
    return result


def compiled(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """For a function of arrays of numbers, hashable values and lists of them, given by position."""

    @wraps(function)
    def recalled(*arguments: Any, **_: Any) -> Value:
        return recall((function, key_of(arguments)), lambda: function(*arguments))  # type: ignore[call-arg]

    return recalled


def recent(count: int) -> Callable[[Callable[Arguments, Value]], Callable[Arguments, Value]]:
    """For small results that depend on numbers: `lru_cache`, with the work counted every time."""

    def decorated(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
        @lru_cache(maxsize=count)
        def with_work(*arguments: Any) -> tuple[Value, float]:
            tally = Tally()
            return function(*arguments), tally.spent  # type: ignore[call-arg]

        @wraps(function)
        def recalled(*arguments: Any, **_: Any) -> Value:
            tally = Tally()
            value, work = with_work(*arguments)
            record(work - tally.spent)
            return value

        return recalled

    return decorated


def key_of(value: Any) -> Hashable:
    """Equal only for equal contents."""
    if isinstance(value, np.ndarray):
        if value.dtype.hasobject:
            return value.shape, tuple(value.flat)
        return value.dtype.char, value.shape, value.tobytes()
    return tuple(map(key_of, value)) if isinstance(value, list | tuple) else value


def forget() -> None:
    """For measuring a first solve."""
    global _store
    _store = _Store()


def _size(value: Any) -> int:
    """In bytes, roughly. Counting stops above LARGEST."""
    size, waiting, seen = 0, [value], set()
    while waiting and size <= LARGEST:
        one = waiting.pop()
        if isinstance(one, list | tuple):
            size += 8 * len(one)
            waiting += one
        elif isinstance(one, bytes):
            size += OBJECT + len(one)
        elif not (isinstance(one, int | str | float) or callable(one) or id(one) in seen):
            seen.add(id(one))
            size += OBJECT + getattr(one, "nbytes", 0)
            waiting += (
                one.values() if isinstance(one, dict) else getattr(one, "__dict__", {}).values()
            )
    return size
