"""BLAS threads.

numpy and scipy each ship an OpenBLAS whose idle threads spin. Code that alternates between the
two on small matrices runs several times slower with threads than without, so solves run on one
thread and hand the user's threads back only to large factorizations.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

from sostools_py.runtime.imports import uninterrupted

THREADED_FLOPS = 1e9  # below this, threads that spin afterwards cost more than they save
THREAD_WORK = 1.5e-3  # the least that is worth a Python thread of its own
MOST_THREADS = 4  # more would wait for the interpreter's lock

Task = TypeVar("Task")

_lock = threading.Lock()
_active = 0
_user_threads: list[int] = []


@cache
def _libraries() -> list[Any]:
    with uninterrupted():
        import scipy.linalg  # noqa: F401  (loads scipy's BLAS, so that it is found)
        from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


def _set(counts: list[int]) -> None:
    for library, count in zip(_libraries(), counts, strict=True):
        library.set_num_threads(count)


@contextmanager
def one_thread() -> Iterator[None]:
    """Run BLAS on one thread. Nests, also across Python threads."""
    global _active
    with _lock:
        if _active == 0:
            _user_threads[:] = [library.num_threads for library in _libraries()]
            _set([1] * len(_user_threads))
        _active += 1
    try:
        yield
    finally:
        with _lock:
            _active -= 1
            if _active == 0:
                _set(_user_threads)


@contextmanager
def threads_for(flops: float) -> Iterator[None]:
    """Inside `one_thread`, restore the user's threads for one operation that is worth it."""
    if flops < THREADED_FLOPS or _active != 1:
        yield
        return
    _set(_user_threads)
    try:
        yield
    finally:
        _set([1] * len(_user_threads))


def in_parallel(function: Callable[[Task], None], tasks: Sequence[Task], work: float) -> None:
    """Inside `one_thread`, share tasks of this much work in all among the user's threads.

    No task may write what another reads or writes, so the result is the same for any number of
    threads. None may charge work, which is counted by thread.
    """
    allowed = min(_user_threads, default=1) if _active == 1 else 1
    helpers = min(allowed, MOST_THREADS, len(tasks), int(work / THREAD_WORK)) - 1
    waiting = iter(tasks)

    def serve() -> None:
        try:
            for task in waiting:
                function(task)
        finally:
            deque(waiting, maxlen=0)  # after an error or Ctrl-C, the others stop too

    if helpers < 1:
        serve()
        return
    with ThreadPoolExecutor(helpers) as pool:
        others = [pool.submit(copy_context().run, serve) for _ in range(helpers)]
        serve()
        for other in others:
            other.result()
