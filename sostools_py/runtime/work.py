"""Effort, counted in work; and the time limit, which is the only use of the clock.

Every loop and library call charges what it costs, by a formula in its flops, pivots, terms or
nodes. The unit is about a second of one core of a current processor. The count depends on the
problem alone, so a call without a time limit does the same on every machine.

Algorithms watch their `Work`, and wind up in good order when it is spent. The cutoff comes a little
later and is ambient: polynomial arithmetic and the kernel stop at it, whoever called them.
"""

import math
import numbers
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sostools_py.errors import InputError
from sostools_py.runtime.memory import out_of_memory
from sostools_py.runtime.progress import Progress

FLOP = 2.5e-11  # one operation in a matrix product or a factorization
CALL = 2e-5  # the least that is charged: the calls to numpy that go with any step
QUANTUM = 2.0**-30  # the meter counts whole quanta, so that its sums do not depend on its past
ENDLESS = 1e12  # stands for any larger amount, so that the meter stays finite
LONGEST_WAIT = 2e6  # seconds: operating systems count a timeout's milliseconds in 31 bits
# Overtime turns the last iterate into a proved result. We promise at most 25% and 2 s; the rest
# is for the operation that is under way at the cutoff.
OVERTIME_SHARE, LEAST_OVERTIME = 0.15, 1.0


class _Meter(threading.local):
    reading = 0


_meter = _Meter()
_cutoff: ContextVar[tuple[float, float]] = ContextVar("cutoff", default=(math.inf, math.inf))


class OutOfTime(Exception):
    """Unwinds a computation whose work or time is spent. Public calls turn it into a status."""


def charge(amount: float = 0.0) -> None:
    """Count work that is about to be done. Raise OutOfTime if it would end after the cutoff."""
    limit, deadline = _cutoff.get()
    reading = _meter.reading + int(min(amount + CALL, ENDLESS) / QUANTUM)
    if reading > limit or (deadline < math.inf and time.monotonic() + amount > deadline):
        raise OutOfTime
    _meter.reading = reading


def flop_work(flops: float) -> float:
    """Of so many operations in matrix products or factorizations."""
    return FLOP * flops


def decomposition_work(rows: int, columns: int) -> float:
    """Of a singular value or eigenvalue decomposition, with its vectors."""
    return flop_work(25.0 * rows * columns * min(rows, columns))


def record(amount: float) -> None:
    """Count work that has been done, where its amount is known only afterwards."""
    _meter.reading += int(min(amount, ENDLESS) / QUANTUM)


def wait(seconds: float) -> None:
    """Idle while other processes work, and count that as work."""
    time.sleep(seconds)
    record(seconds)


def _quanta(amount: float) -> float:
    return int(min(amount, ENDLESS) / QUANTUM) if amount < math.inf else math.inf


@contextmanager
def _cutoff_at(limit: float, deadline: float) -> Iterator[None]:
    token = _cutoff.set((limit, deadline))
    try:
        yield
    finally:
        _cutoff.reset(token)


@contextmanager
def without_cutoff() -> Iterator[None]:
    """For putting a finished result together."""
    with _cutoff_at(math.inf, math.inf):
        yield


class Tally:
    """The work done in this thread since it was made."""

    def __init__(self) -> None:
        self._start = _meter.reading

    @property
    def spent(self) -> float:
        return (_meter.reading - self._start) * QUANTUM


class Stopwatch:
    """Seconds since it was made, for reports. Nothing may be decided by them."""

    def __init__(self) -> None:
        self._wall, self._processor = time.perf_counter(), time.process_time()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._wall

    @property
    def processor_seconds(self) -> float:
        return time.process_time() - self._processor


@dataclass(frozen=True)
class Work:
    """What a step may spend: up to a reading of the meter, and until the call's deadline."""

    limit: float
    deadline: float
    progress: Progress
    overtime: float = LEAST_OVERTIME
    _exits: ExitStack = field(default_factory=ExitStack, compare=False, repr=False)

    @classmethod
    def start(cls, time_limit: float | None = None, verbose: bool | None = False) -> "Work":
        """For a public call. Made inside another, it ends at that one's cutoff."""
        if time_limit is None:
            time_limit = math.inf
        if not isinstance(time_limit, numbers.Real) or not time_limit >= 0:
            raise InputError(f"time_limit must be a number of seconds >= 0, not {time_limit!r}")
        seconds = float(min(time_limit, ENDLESS)) if time_limit < math.inf else math.inf
        overtime = LEAST_OVERTIME + (OVERTIME_SHARE * seconds if seconds < math.inf else 0.0)
        return cls(_cutoff.get()[0], time.monotonic() + seconds, Progress(verbose), overtime)

    @property
    def seconds_left(self) -> float:
        """For a library's own time limit. It is infinite unless the user gave one."""
        seconds = self._until_deadline
        return min(seconds, LONGEST_WAIT) if seconds < math.inf else math.inf

    @property
    def _until_deadline(self) -> float:
        deadline = min(self.deadline, _cutoff.get()[1])
        return max(0.0, deadline - time.monotonic()) if deadline < math.inf else math.inf

    @property
    def remaining(self) -> float:
        """The work that is left, or that the time limit leaves room for."""
        limit, deadline = _cutoff.get()
        counted, deadline = min(self.limit, limit) - _meter.reading, min(self.deadline, deadline)
        if deadline == math.inf:
            return counted * QUANTUM
        return min(counted * QUANTUM, max(0.0, deadline - time.monotonic()))

    @property
    def counted_left(self) -> float:
        return (min(self.limit, _cutoff.get()[0]) - _meter.reading) * QUANTUM

    @property
    def has_time_limit(self) -> bool:
        return self.deadline < math.inf

    @property
    def is_limited(self) -> bool:
        return self.has_time_limit or self.limit < math.inf

    @property
    def is_spent(self) -> bool:
        return self.remaining <= 0

    def check(self, needed: float = 0.0) -> None:
        """Raise OutOfTime unless more than this is left. Nothing is counted."""
        if self.remaining <= needed:
            raise OutOfTime

    def charge(self, amount: float = 0.0) -> None:
        """Count work that is about to be done. Raise OutOfTime if less is left."""
        self.check(amount)
        record(amount + CALL)

    def share(self, amount: float) -> "Work":
        """At most this much, from now on."""
        return replace(self, limit=min(self.limit, _meter.reading + _quanta(amount)))

    def part(self, fraction: float) -> "Work":
        """That fraction of what is left, so that later steps get their turn before the end."""
        deadline = min(self.deadline, time.monotonic() + fraction * self._until_deadline)
        return replace(self.share(fraction * self.counted_left), deadline=deadline)

    def by_default(self, amount: float) -> "Work":
        """All of it if it is limited, and otherwise this much."""
        return self if self.is_limited else self.share(amount)

    def with_overtime(self, share: float) -> "Work":
        """For work that saves a result which would otherwise be lost."""
        extra = share * self.overtime
        return replace(self, limit=self.limit + _quanta(extra), deadline=self.deadline + extra)

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """Bring the cutoff forward to the end of this, for code that is handed no `Work`."""
        limit, deadline = _cutoff.get()
        with _cutoff_at(min(self.limit, limit), min(self.deadline, deadline)):
            yield

    @contextmanager
    def lent(self) -> Iterator[float | None]:
        """For a public call, which is to count against this. Gives that call's `time_limit`."""
        limit, deadline = _cutoff.get()
        with _cutoff_at(min(self.limit, limit), deadline):
            yield self._until_deadline if self.has_time_limit else None

    def __enter__(self) -> "Work":
        self._exits.callback(self.progress.close)
        # A search may overflow or underflow, whatever the user has asked numpy to do about theirs.
        modes: dict[str, Any] = {
            kind: "ignore"
            for kind, mode in np.geterr().items()
            if mode != "warn" or kind == "under"
        }
        self._exits.enter_context(np.errstate(**modes))
        self._exits.enter_context(self.with_overtime(1.0).enforced())
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self._exits.close()
        if isinstance(error, MemoryError):
            raise out_of_memory() from None
