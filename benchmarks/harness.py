"""Timing, isolation and tables."""

import math
import multiprocessing
import resource
import time
from collections.abc import Callable
from typing import Any


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def isolated(
    work: Callable[..., Any], *arguments: Any, patience: float | None = None
) -> tuple[Any, float]:
    """The result from a new process and its peak memory in GB; None if it is out of patience."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(_with_memory, (work, *arguments)).get(patience)
        except multiprocessing.TimeoutError:
            return None, math.nan


def _with_memory(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    resource.setrlimit(resource.RLIMIT_AS, (20 * 2**30, resource.RLIM_INFINITY))
    result = work(*arguments)
    with open("/proc/self/status") as status:
        peak = next(line for line in status if line.startswith("VmHWM"))
    return result, int(peak.split()[1]) / 1e6


def header(*names: str) -> None:
    print("| " + " | ".join(names) + " |\n" + "|---" * len(names) + "|")


def row(*cells: Any) -> None:
    shown = (
        ("" if math.isnan(c) else f"{c:.3g}") if isinstance(c, float) else str(c) for c in cells
    )
    print("| " + " | ".join(shown) + " |", flush=True)


def geometric_mean(values: Any) -> float:
    return math.exp(sum(map(math.log, values)) / len(values)) if len(values) else math.nan
