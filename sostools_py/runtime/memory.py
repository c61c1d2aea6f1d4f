"""Refusing work that would not fit in memory, before the memory is taken."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from sostools_py.errors import TooLargeError
from sostools_py.runtime.imports import uninterrupted

ALWAYS_AVAILABLE = 2**27  # bytes; smaller requests skip the system calls
# CVXOPT's own BLAS maps 128 MiB at its first call, and crashes the process if a cap forbids that.
CVXOPT_BYTES = 2**27 + 2**25
OWN_GROUPS, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For each version of Linux's control groups: its controller's name, the file with the limit, and
# the line of memory.stat that counts what cannot be given back.
CONTROLLERS = {"": ("memory.max", "anon"), "memory": ("memory.limit_in_bytes", "total_rss")}


def available_bytes() -> int:
    """The least of the free memory, and of what the process's and its container's limits leave."""
    with uninterrupted():
        import psutil

    limits = [psutil.virtual_memory().available]
    if sys.platform == "linux":
        with uninterrupted():
            import resource

        used = psutil.Process().memory_info()
        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(limit - taken)
        limits += _left_in_groups(used.rss)
    return max(0, min(limits))


def _left_in_groups(own: int) -> Iterator[int]:
    """A limit may be set on the process's control group, or on any group above it."""
    try:
        rows = [line.split(":", 2) for line in OWN_GROUPS.read_text().splitlines()]
    except OSError:
        rows = []
    paths = {name: path for _, names, path in rows for name in names.split(",")}
    for controller, (file, counter) in CONTROLLERS.items():
        group = Path(paths.get(controller, "").lstrip("/"))
        for folder in (GROUPS / controller / one for one in (group, *group.parents)):
            try:
                limit = int((folder / file).read_text())
            except (OSError, ValueError):  # no such group, or "max"
                continue
            taken = own
            with suppress(OSError, KeyError, ValueError):
                lines = (folder / "memory.stat").read_text().splitlines()
                taken = int(dict(map(str.split, lines))[counter])
            yield limit - taken


def fits(needed: float) -> bool:
    return needed <= ALWAYS_AVAILABLE or needed <= available_bytes()


def require_memory(needed: float, what: str, advice: str) -> None:
    """Raise TooLargeError if `what` needs more bytes than the process can get."""
    if needed > ALWAYS_AVAILABLE and needed > (available := available_bytes()):
        raise TooLargeError(
            f"{what} needs about {_gigabytes(needed)} of memory, "
            f"and {_gigabytes(available)} is available. {advice}"
        )


def out_of_memory() -> TooLargeError:
    """In place of a MemoryError that no estimate foresaw."""
    return TooLargeError(
        "the memory ran out. A lower order or degree would need less, and so would fewer variables."
    )


def _gigabytes(count: float) -> str:
    return f"{min(count, 10**300) / 1e9:.3g} GB"
