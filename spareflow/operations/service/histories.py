"""The last few histories that the service has read. Reading one takes far longer than an answer."""

import datetime
import hashlib
import math
import threading
from dataclasses import replace
from pathlib import Path

from pydantic_core import to_json

from spareflow.data.known_demand import KnownDemand
from spareflow.envs.core.errors import InputError
from spareflow.io.tables.options import NO_OPTIONS, ReadOptions
from spareflow.io.tables.sources import Records, Upload, unpacked_bytes
from spareflow.operations.morning.opening import known_demand
from spareflow.operations.morning.recommender import Recommender
from spareflow.operations.service.queues import UNLIMITED, Budget, OverBudget

_KEPT = 4


class Histories:
    """For any thread. `file` serves the requests that bring no history, and is read again when it changes."""

    def __init__(self, recommender: Recommender, file: Path | None, options: ReadOptions) -> None:
        """The decimal mark and the code page of `options` hold for `file`, unless a request states others."""
        if file is not None and not recommender.buys:
            raise InputError(
                f"{recommender.policy.name} reads no history; leave out --history, or serve a policy that "
                "buys, such as pretrained-field"
            )
        self.recommender, self.file, self._options = recommender, file, options
        self._kept: dict[str, KnownDemand] = {}  # the one that was used last comes last
        self._lock = threading.Lock()

    def read(
        self, given: Upload | Records | None, options: ReadOptions, today: datetime.date, budget: Budget
    ) -> tuple[str, KnownDemand]:
        """Also returns the key by which it can be recalled."""
        options = replace(options, confirm=[name for name in options.confirm if name == "history"])
        if given is None:
            decimal, encoding = self._options.decimal, self._options.encoding
            options = replace(
                options, decimal=options.decimal or decimal, encoding=options.encoding or encoding
            )
        identity, size = self._identify(given)
        key = hashlib.sha256(identity + repr((options, today)).encode()).hexdigest()
        if (known := self._find(key)) is None:
            points = self.recommender.scenario.demand_per_day.size
            if size > budget.request_bytes or points > budget.stock_points:
                raise OverBudget
            known = known_demand(self.recommender, self.file if given is None else given, options, today)
            with self._lock:
                self._kept = dict([*self._kept.items(), (key, known)][-_KEPT:])
        return key, known

    def recall(self, key: str) -> KnownDemand:
        if (known := self._find(key)) is None:
            raise InputError("The service no longer has the history of this answer. Press Recommend again.")
        return known

    def trouble(self) -> str:
        """Why the file cannot be used today, as it stands. A request's options may still settle that."""
        if self.file is not None:
            self._identify(None)  # a file that is not there stops the start
            try:
                self.read(None, NO_OPTIONS, datetime.date.today(), UNLIMITED)
            except InputError as error:
                return str(error)
        return ""

    def _find(self, key: str) -> KnownDemand | None:
        with self._lock:
            if (known := self._kept.pop(key, None)) is not None:
                self._kept[key] = known
        return known

    def _identify(self, given: Upload | Records | None) -> tuple[bytes, float]:
        """What tells it from any other, and its size in bytes."""
        if isinstance(given, Upload):
            return hashlib.sha256(given.data).digest() + ascii(given.name).encode(), unpacked_bytes(given)
        if given is not None:
            return (content := to_json(given)), len(content)
        if self.file is None:
            return b"", 0
        try:
            status = self.file.stat()
        except OSError as error:
            raise InputError(f"{self.file}: cannot be read ({error.strerror})") from None
        return repr((status.st_ino, status.st_mtime_ns, status.st_size)).encode(), math.inf
