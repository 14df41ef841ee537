"""A time limit that several solves share."""

import time

_MOMENT = 1e-3


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + seconds

    @property
    def passed(self) -> bool:
        return time.monotonic() >= self._end

    @property
    def left(self) -> float:
        """Seconds left. Always positive, as a solver takes no other limit."""
        return max(self._end - time.monotonic(), _MOMENT)

    def share(self, fraction: float) -> "Deadline":
        """An earlier deadline, after this fraction of the time that is left."""
        return Deadline((self._end - time.monotonic()) * fraction)
