"""Running compiled work on threads. Kernels release the GIL, so plain threads scale."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from spareflow.envs.core.checks import in_range

Item = TypeVar("Item")
Result = TypeVar("Result")

# Like `map`, but spread over threads or machines.
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


def thread_count(threads: int | None) -> int:
    """The number asked for, or one per core that this process may use."""
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    in_range("threads", threads, 1, whole=True)
    return threads


@contextmanager
def thread_pool(threads: int | None) -> Iterator[Mapper]:
    """Yield a `map` that runs on threads. An error or Ctrl-C drops what has not started."""
    count = thread_count(threads)
    if count == 1:
        yield map
        return
    pool, wait = ThreadPoolExecutor(count), True
    try:
        yield pool.map
    except KeyboardInterrupt:
        wait = False  # a thread may be compiling
        raise
    finally:
        pool.shutdown(wait, cancel_futures=True)


def map_on_threads(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int | None
) -> Iterator[Result]:
    """Yield `work(item)` in the order of `items`."""
    with thread_pool(threads) as mapper:
        yield from mapper(work, items)
