"""Refusing work that would not fit in memory, before the memory is taken."""

import sys
from pathlib import Path

from sostools_py.errors import TooLargeError

ALWAYS_AVAILABLE = 2**27  # bytes; smaller requests skip the system calls
CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> int:
    """The least of the free memory, the container's limit and the address-space limit."""
    import psutil

    limits = [psutil.virtual_memory().available]
    if sys.platform == "linux":
        import resource

        used = psutil.Process().memory_info()
        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        if address_space != resource.RLIM_INFINITY:
            limits.append(address_space - used.vms)
        for path in map(Path, CONTAINER_LIMITS):
            try:
                limits.append(int(path.read_text()) - used.rss)
            except (OSError, ValueError):  # no such controller, or "max"
                continue
    return max(0, min(limits))


def fits(needed: float) -> bool:
    return needed <= ALWAYS_AVAILABLE or needed <= available_bytes()


def require_memory(needed: float, what: str, advice: str) -> None:
    """Raise TooLargeError if `what` needs more bytes than the process can get."""
    if needed > ALWAYS_AVAILABLE and needed > (available := available_bytes()):
        raise TooLargeError(
            f"{what} needs about {_gigabytes(needed)} of memory, "
            f"and {_gigabytes(available)} is available. {advice}"
        )


def _gigabytes(count: float) -> str:
    return f"{min(count, 10**300) / 1e9:.3g} GB"
