"""Progress on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from sostools_py.runtime.imports import uninterrupted

QUIET_SECONDS = 2.0  # calls shorter than this never draw a status line


_sign: ContextVar[int] = ContextVar("sign", default=1)


@contextmanager
def negated() -> Iterator[None]:
    """While a maximum is sought as the minimum of the negative."""
    token = _sign.set(-1)
    try:
        yield
    finally:
        _sign.reset(token)


def shown(value: float) -> str:
    """A value of the objective, as the user sees it."""
    return f"{_sign.get() * float(value) + 0.0:.9g}"


class Progress:
    """`verbose=True` logs every step, `False` nothing, `None` one live line on a terminal."""

    def __init__(self, verbose: bool | None) -> None:
        self._logs = bool(verbose)
        self._live = verbose is None and sys.stderr is not None and sys.stderr.isatty()
        self._started = time.monotonic()
        self._stage = ""
        self._line: Any = None

    def stage(self, text: str) -> None:
        """Announce a new phase, such as the next relaxation."""
        self._stage = text
        self._show(text, text)

    def step(self, what: object) -> None:
        """Report one iteration of the current phase. It is made text only if that may be shown."""
        if self._logs or self._live:
            self._show(f"  {what}", f"{self._stage}: {what}" if self._stage else f"{what}")

    def close(self) -> None:
        if self._line is not None:
            self._line.close()
            self._line = None

    def _show(self, logged: str, live: str) -> None:
        elapsed = time.monotonic() - self._started
        if self._logs:
            print(f"[{elapsed:7.2f} s] {logged}", file=sys.stderr, flush=True)
        elif self._live and elapsed > QUIET_SECONDS:
            if self._line is None:
                with uninterrupted():
                    from tqdm import tqdm

                self._line = tqdm(bar_format="{desc}", leave=False, dynamic_ncols=True)
            self._line.set_description_str(f"[{elapsed:.0f} s] {live}")
