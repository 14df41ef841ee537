"""The exports that say what stock a plan starts from."""

from dataclasses import dataclass
from datetime import date

from spareflow.data.opening_stock import read_opening, units_owned
from spareflow.data.snapshots import SnapshotOptions
from spareflow.envs.core.arrays import Ints
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.scenario import Scenario
from spareflow.io.tables.dates import as_day
from spareflow.io.tables.options import ReadOptions
from spareflow.io.tables.sources import Source
from spareflow.io.terminal import warn


@dataclass(frozen=True, eq=False)
class Exports:
    stock: Source | None
    arrivals: Source | None
    today: date | str | None
    skip_doubtful: bool

    def owned(self, scenario: Scenario, options: ReadOptions) -> Ints | None:
        """[SKU, location]. A SKU without a row is out of stock."""
        if self.stock is None:
            if self.arrivals is not None or self.today is not None or self.skip_doubtful:
                raise InputError("--arrivals, --today and --skip-doubtful need --stock")
            return None
        today = as_day("--today", self.today)
        choices = SnapshotOptions(today, options.skip_unknown, self.skip_doubtful, all_skus=True)
        opening = read_opening(scenario, self.stock, self.arrivals, None, options, choices)
        if self.arrivals is None:
            warn("no arrivals were given, so what is on its way does not count as owned")
        return units_owned(opening)
