"""The precision of FLINT's balls, which is one setting for the whole process.

A ball contains its number at any precision, so no thread can make a proof unsound by changing it.
But our threads take turns, so that each gets the bits that it asked for and the user's come back.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from flint import ctx

DOUBLE = 53  # bits

_turn = threading.RLock()
if hasattr(os, "register_at_fork"):  # a child must not inherit the turn of a thread that it lacks
    os.register_at_fork(
        before=_turn.acquire,
        after_in_parent=_turn.release,
        after_in_child=_turn._at_fork_reinit,  # type: ignore[attr-defined]
    )


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    """All arithmetic on balls belongs inside. A generator must not yield from there."""
    with _turn:
        before = ctx.prec
        try:
            ctx.prec = bits
            yield
        finally:
            if ctx.prec == bits:  # otherwise a thread of the user's has set it meanwhile
                ctx.prec = before
