"""Many instances of a family: here, on an executor, or on a Dask cluster."""

import concurrent.futures
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from functools import lru_cache
from typing import Any

import numpy as np

from sostools_py.errors import InputError
from sostools_py.optimization.results import Optimum
from sostools_py.parametric.definition import Definition, encode, from_text
from sostools_py.relaxation.options import Options
from sostools_py.runtime.imports import uninterrupted
from sostools_py.runtime.threads import one_thread
from sostools_py.runtime.work import Work
from sostools_py.status import Status

LARGEST_CHUNK = 16  # instances; enough to hide the cost of sending a task
FEWEST_CHUNKS = 32  # so that the last chunks keep every worker busy


def solve_many(
    family: Definition,
    instances: list[Any],
    executor: Any,
    verbose: bool | None,
    options: dict[str, Any],
) -> list[Optimum]:
    with uninterrupted():
        from tqdm import tqdm

    if unknown := options.keys() - {"solver", "time_limit"}:
        raise InputError(f"solve_many does not take {min(unknown)}=")
    Options(options.get("solver", "auto"))
    Work.start(options.get("time_limit"))
    results: list[Any] = [None] * len(instances)
    hidden = None if verbose is None else not verbose
    with (
        tqdm(total=len(instances), unit="instance", leave=False, disable=hidden) as bar,
        ExitStack() as stack,
    ):
        if executor is None:
            finished: Iterator[tuple[int, Optimum]] = (
                (k, _solved(family, one, options)) for k, one in enumerate(instances)
            )
        else:
            finished = _distributed(family, instances, executor, options, stack)
        for index, result in finished:
            results[index] = result
            bar.update()
    return results


def _distributed(
    family: Definition,
    instances: list[Any],
    executor: Any,
    options: dict[str, Any],
    stack: ExitStack,
) -> Iterator[tuple[int, Optimum]]:
    """A chunk that fails as a whole is tried again one instance at a time."""
    shared, submit, as_completed = _transport(family, executor, stack)
    size = min(LARGEST_CHUNK, 1 + len(instances) // FEWEST_CHUNKS)
    waiting = [
        (range(k, min(k + size, len(instances))), shared) for k in range(0, len(instances), size)
    ]
    while waiting:
        running = {}
        for chunk, source in waiting:
            try:
                future = submit(_solve_chunk, source, [instances[k] for k in chunk], options)
            except concurrent.futures.BrokenExecutor as error:
                yield from ((k, _failed(family, error)) for k in chunk)
                continue
            running[future] = chunk
            stack.callback(_abandon, future)
        waiting = []
        for future in as_completed(list(running)):
            chunk = running[future]
            try:
                results = future.result()
            except Exception as error:
                if len(chunk) == 1:
                    yield chunk[0], _failed(family, error)
                waiting += [(range(k, k + 1), shared) for k in chunk if len(chunk) > 1]
                continue
            if results is None:  # that worker cannot see our files
                waiting.append((chunk, family))
            else:
                yield from zip(chunk, results, strict=True)


def _abandon(future: concurrent.futures.Future[Any]) -> None:
    if not future.done():
        future.cancel()


def _transport(
    family: Definition, executor: Any, stack: ExitStack
) -> tuple[Any, Callable[..., Any], Callable[..., Any]]:
    """A stand-in for the family, so that each worker gets it once; and how to run tasks."""
    if hasattr(executor, "scatter"):
        with uninterrupted():
            from distributed import as_completed

        # A task and not scattered data, so that Dask can compute it again if its worker dies.
        shared = executor.submit(from_text, type(family), encode(family))
        return shared, lambda *task: executor.submit(*task, pure=False), as_completed
    if not hasattr(executor, "submit"):
        raise InputError("executor must be a concurrent.futures executor or a Dask Client")
    if isinstance(executor, concurrent.futures.ThreadPoolExecutor):
        return family, executor.submit, concurrent.futures.as_completed
    path = os.path.join(stack.enter_context(tempfile.TemporaryDirectory()), "family.json")
    family.save(path)
    return (type(family), path), executor.submit, concurrent.futures.as_completed


@lru_cache(maxsize=4)
def _loaded(kind: type[Definition], path: str) -> Definition:
    return kind.load(path)


def _solve_chunk(
    source: Definition | tuple[type[Definition], str], instances: list[Any], options: dict[str, Any]
) -> list[Optimum] | None:
    if isinstance(source, tuple) and not os.path.exists(source[1]):
        return None
    family = _loaded(*source) if isinstance(source, tuple) else source
    with one_thread():  # nested, it keeps large factorizations on one thread too
        return [_solved(family, instance, options) for instance in instances]


def _solved(family: Definition, instance: Any, options: dict[str, Any]) -> Optimum:
    try:
        return family.solve(*_arguments(family, instance), verbose=False, **options)
    except Exception as error:  # one instance must not cost the others
        return _failed(family, error)


def _arguments(family: Definition, instance: Any) -> tuple[Any, Any]:
    if (
        isinstance(instance, Mapping)
        and instance
        and all(key in ("parameters", "residuals") for key in map(str, instance))
    ):
        return instance.get("parameters"), instance.get("residuals")
    is_pair = isinstance(instance, tuple | list) and len(instance) == 2
    if not family.residual_parameters:
        return (instance[0], None) if is_pair and instance[1] is None else (instance, None)
    if is_pair and (family.parameters or instance[0] is None or not np.size(instance[0])):
        return instance[0], instance[1]
    if family.parameters:
        raise InputError("an instance of this family is a pair (parameters, residuals)")
    return None, instance


def _failed(family: Definition, error: BaseException) -> Optimum:
    message = f"the instance failed: {error or type(error).__name__}"
    points = np.zeros((0, len(family.variables)))
    return Optimum(
        status=Status.UNKNOWN, message=message, variables=family.variables, points=points
    )
