"""How long dense linear algebra takes here, so that hopeless work is not started."""

import time
from functools import cache

import numpy as np

NOMINAL_RATE = 2e10  # flops per second; good enough for work that ends within a second anyway
PROBE_SIZE = 500  # large enough for BLAS to reach its speed, in milliseconds


def seconds_for(flops: float) -> float:
    """An estimate of the time for `flops` operations in matrix products or factorizations."""
    return flops / (NOMINAL_RATE if flops < NOMINAL_RATE else _measured_rate())


@cache
def _measured_rate() -> float:
    matrix, other = np.ones((2, PROBE_SIZE, PROBE_SIZE))
    times = []
    for _ in range(3):
        start = time.perf_counter()
        _ = matrix @ other
        times.append(time.perf_counter() - start)
    return 2 * PROBE_SIZE**3 / min(times)
