"""The time a call may take, and where it reports its progress.

A call has two deadlines. Algorithms watch the user's, through their `Budget`, and wind up in good
order. The cutoff comes a little later and is ambient: polynomial arithmetic and the kernel stop
at it, whoever called them, so no phase can run on.
"""

import math
import numbers
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace

from sostools_py.errors import InputError
from sostools_py.runtime.progress import Progress

# Overtime turns the last iterate into a proved result. We promise at most 25% and 2 s; the rest
# is for the operation that is under way at the cutoff.
OVERTIME_SHARE, OVERTIME_SECONDS = 0.15, 1.0

_cutoff: ContextVar[float] = ContextVar("cutoff", default=math.inf)


class OutOfTime(Exception):
    """Unwinds a computation whose budget is spent. Public calls turn it into a status."""


def checkpoint(needed: float = 0.0) -> None:
    """Raise OutOfTime unless work of `needed` seconds would end before the cutoff."""
    if time.monotonic() + needed > _cutoff.get():
        raise OutOfTime


@contextmanager
def cutoff_at(moment: float) -> Iterator[None]:
    """Replace the cutoff; an infinite one is for putting a finished result together."""
    token = _cutoff.set(moment)
    try:
        yield
    finally:
        _cutoff.reset(token)


@dataclass(frozen=True)
class Budget:
    """A deadline on the monotonic clock, shared by all the steps of one call."""

    deadline: float
    progress: Progress
    overtime: float = 0.0
    _exits: ExitStack = field(default_factory=ExitStack, compare=False, repr=False)

    @classmethod
    def start(cls, time_limit: float | None = None, verbose: bool | None = False) -> "Budget":
        if time_limit is None:
            time_limit = math.inf
        if not isinstance(time_limit, numbers.Real) or not float(time_limit) >= 0:
            raise InputError(f"time_limit must be a number of seconds >= 0, not {time_limit!r}")
        overtime = OVERTIME_SECONDS + OVERTIME_SHARE * float(time_limit)
        return cls(time.monotonic() + float(time_limit), Progress(verbose), overtime)

    @property
    def remaining(self) -> float:
        return min(self.deadline, _cutoff.get()) - time.monotonic()

    @property
    def is_limited(self) -> bool:
        return math.isfinite(self.deadline)

    @property
    def is_spent(self) -> bool:
        return self.remaining <= 0

    def check(self, needed: float = 0.0) -> None:
        """Raise OutOfTime unless more than `needed` seconds are left."""
        if self.remaining <= needed:
            raise OutOfTime

    def with_overtime(self, share: float) -> "Budget":
        """For work that saves a result which would otherwise be lost."""
        overtime = self.overtime if math.isfinite(self.overtime) else OVERTIME_SECONDS
        return replace(self, deadline=self.deadline + share * overtime)

    def at_most(self, seconds: float) -> "Budget":
        return replace(self, deadline=min(self.deadline, time.monotonic() + seconds))

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """Bring the cutoff forward to this deadline, for code that takes no budget."""
        with cutoff_at(min(self.deadline, _cutoff.get())):
            yield

    def __enter__(self) -> "Budget":
        self._exits.callback(self.progress.close)
        self._exits.enter_context(self.with_overtime(1.0).enforced())
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()
