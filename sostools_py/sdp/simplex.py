"""Linear programs, by HiGHS's simplex method on counted work. All our uses of HiGHS start here.

Its pivots are charged, and limited by what is left.
"""

import inspect
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sostools_py.arrays import Array
from sostools_py.runtime.imports import uninterrupted
from sostools_py.runtime.work import Work, record

# The work of one pivot, and of the start of a solve: for each row or column, and for each nonzero.
PIVOT, START = (1.5e-8, 1.5e-9), (3e-7, 4e-8)
LEAST_PIVOT, LEAST_START = 2e-6, 1e-4
MOST_PIVOTS = 2**31 - 1  # HiGHS takes no more

Ends = tuple[ArrayLike, ArrayLike]  # lower and upper; a number stands for all

_own = threading.local()


class Vertex(NamedTuple):
    """A solution. A dual is positive at a lower end, and negative at an upper one."""

    point: Array
    row_duals: Array
    column_duals: Array


@cache
def library() -> Any:
    with uninterrupted():
        import highspy
    return highspy


def new_solver(options: Mapping[str, Any]) -> Any:
    highs = library().Highs()
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def load(highs: Any, cost: Array, matrix: Any, rows: Ends, columns: Ends) -> bool:
    """Minimize cost @ x, with matrix @ x and x between their ends. False if HiGHS refuses that."""
    table, model = sparse.csc_array(matrix), library().HighsLp()
    model.num_row_, model.num_col_ = height, width = table.shape
    model.col_cost_ = np.asarray(cost, dtype=float)
    model.row_lower_, model.row_upper_ = (np.full(height, end, dtype=float) for end in rows)
    model.col_lower_, model.col_upper_ = (np.full(width, end, dtype=float) for end in columns)
    own = model.a_matrix_
    own.start_, own.index_, own.value_ = table.indptr, table.indices, table.data
    is_finite = np.isfinite(table.data).all() and np.isfinite(cost).all()
    return bool(is_finite) and highs.passModel(model) != library().HighsStatus.kError


def linear_program(
    cost: Array, matrix: Any, rows: Ends, columns: Ends, work: Work | None = None
) -> Vertex | None:
    """Solve what `load` states; None if no optimum is found. Without `work`, until the cutoff."""
    highs = new_solver({})
    if not load(highs, cost, matrix, rows, columns):
        return None
    if run_simplex(highs, work or Work.start()) != library().HighsModelStatus.kOptimal:
        return None
    found = highs.getSolution()
    return Vertex(*map(np.array, (found.col_value, found.row_dual, found.col_dual)))


def run_simplex(highs: Any, work: Work) -> Any:
    """Solve the model that `highs` holds, and return its status."""
    lines, nonzeros = highs.getNumRow() + highs.getNumCol(), highs.getNumNz()
    pivot = LEAST_PIVOT + PIVOT[0] * lines + PIVOT[1] * nonzeros
    most = int(min(MOST_PIVOTS, max(1.0, work.counted_left / pivot)))
    highs.setOptionValue("time_limit", highs.getRunTime() + work.seconds_left)
    highs.setOptionValue("simplex_iteration_limit", most)
    with _thread_pool():
        highs.run()
    start = LEAST_START + START[0] * lines + START[1] * nonzeros
    record(start + max(0, highs.getInfo().simplex_iteration_count) * pivot)
    return highs.getModelStatus()


def dual_ray(highs: Any) -> tuple[bool, Array]:
    """Whether there is one, and the ray. HiGHS may solve again to find it."""
    with _thread_pool():
        return highs.getDualRay()[1:]


@contextmanager
def _thread_pool() -> Iterator[None]:
    """Borrow the user's pool, or make one without workers and remove it afterwards.

    The first run in a thread makes a pool, and HiGHS refuses later runs that ask for another size.
    """
    if not hasattr(_own, "empty_model"):
        _own.empty_model = new_solver({"threads": 1})
    is_ours = _own.empty_model.run() != library().HighsStatus.kError
    try:
        yield
    finally:
        if is_ours and not _is_in_callback():
            library().Highs.resetGlobalScheduler(False)


def _is_in_callback() -> bool:
    """Whether a run of the user's has called us, and still needs its pool."""
    frame, own = inspect.currentframe(), vars(library().highs)
    while frame is not None and frame.f_globals is not own:
        frame = frame.f_back
    return frame is not None
