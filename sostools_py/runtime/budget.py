"""The time a call may take, and where it reports its progress."""

import math
import numbers
import time
from dataclasses import dataclass, replace

from sostools_py.errors import InputError
from sostools_py.runtime.progress import Progress


class OutOfTime(Exception):
    """Unwinds a computation whose budget is spent. Public calls turn it into a status."""


@dataclass(frozen=True)
class Budget:
    """A deadline on the monotonic clock, shared by all the steps of one call."""

    deadline: float
    progress: Progress

    @classmethod
    def start(cls, time_limit: float | None = None, verbose: bool | None = False) -> "Budget":
        if time_limit is None:
            time_limit = math.inf
        if not isinstance(time_limit, numbers.Real) or not float(time_limit) >= 0:
            raise InputError(f"time_limit must be a number of seconds >= 0, not {time_limit!r}")
        return cls(time.monotonic() + float(time_limit), Progress(verbose))

    @property
    def remaining(self) -> float:
        return self.deadline - time.monotonic()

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

    def unlimited(self) -> "Budget":
        """For short work that a result cannot do without."""
        return replace(self, deadline=math.inf)

    def at_most(self, seconds: float) -> "Budget":
        return replace(self, deadline=min(self.deadline, time.monotonic() + seconds))

    def __enter__(self) -> "Budget":
        return self

    def __exit__(self, *_: object) -> None:
        self.progress.close()
