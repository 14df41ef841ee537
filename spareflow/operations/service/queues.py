"""Where a request is worked on, so that a small one never waits for a large one."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from anyio import CapacityLimiter, to_thread


class Budget(NamedTuple):
    """The most that a request may hold, to be answered in some queue."""

    request_bytes: float  # unpacked
    stock_points: float
    units: float  # that may be shipped, one decision each


_AT_ONCE = Budget(50_000, 2_000, 2_000)  # on the event loop: handing it to a thread would take longer
_SMALL = Budget(1_000_000, 30_000, 30_000)
UNLIMITED = Budget(math.inf, math.inf, math.inf)


class OverBudget(Exception):
    """The request has turned out too large for its queue, and starts again in the next."""


class Queues:
    """Two small requests run at a time, and beside them one large one, which bounds the memory in use."""

    def __init__(self) -> None:
        self._small, self._large = CapacityLimiter(2), CapacityLimiter(1)

    async def run(self, work: Callable[[Budget], bytes], size: int, at_once: bool) -> bytes:
        if at_once and size <= _AT_ONCE.request_bytes:
            with suppress(OverBudget):
                return work(_AT_ONCE)
        if size <= _SMALL.request_bytes:
            with suppress(OverBudget):
                return await to_thread.run_sync(work, _SMALL, limiter=self._small)
        return await to_thread.run_sync(work, UNLIMITED, limiter=self._large)
