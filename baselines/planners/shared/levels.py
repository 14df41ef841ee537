"""The base stocks that a scenario allows, and the reorder points that go with them.

A stated reorder point keeps its gap below the base stock. So a search moves the *cover*, which is one more
than the reorder point, and a location with any cover holds a whole refill on top of it.
"""

from dataclasses import dataclass, replace

import numpy as np

from spareflow.envs.core.arrays import Bools, Floats, Ints
from spareflow.envs.network.scenario import OUTSIDE, WEEK, Network, Scenario
from spareflow.envs.network.traits import sku_traits, start_date

UNLIMITED = 2**31 - 1


@dataclass(frozen=True, eq=False)
class Levels:
    """Each is [SKU, location], or for one SKU [location]."""

    least: Ints
    most: Ints
    gaps: Ints

    @staticmethod
    def of(scenario: Scenario) -> "Levels":
        """From `min_stock` and `max_stock`. Closed locations and parts that have ended get nothing."""
        gaps, successors = scenario.refill_gaps, scenario.network.replaced_by

        def stated(values: Floats | None, default: int) -> Ints:
            given = default if values is None else np.nan_to_num(values, nan=default)
            return np.broadcast_to(given, gaps.shape).astype(np.int64)

        least, most = stated(scenario.min_stock, 0), stated(scenario.max_stock, UNLIMITED)
        most[has_ended(scenario)] = 0
        if successors is not None:
            most[:, successors != OUTSIDE] = 0
        return Levels(np.minimum(least, most), most, np.minimum(gaps, most.clip(1)))

    def __getitem__(self, sku: int) -> "Levels":
        return Levels(self.least[sku], self.most[sku], self.gaps[sku])

    def cover(self, base_stock: Ints) -> Ints:
        return np.maximum(base_stock - (self.gaps - 1), 0)

    @property
    def least_cover(self) -> Ints:
        return np.maximum(self.cover(self.least), self.least > 0)

    @property
    def most_cover(self) -> Ints:
        return self.cover(self.most)

    def base_stock(self, cover: Ints) -> Ints:
        """For the nearest cover that is allowed."""
        allowed = cover.clip(self.least_cover, self.most_cover)
        return allowed + (self.gaps - 1) * (allowed > 0)


def echelon_sums(network: Network, values: Floats) -> Floats:
    """[SKU, location]: over each location and all that lie below it."""
    sums = values.copy()
    for location in np.argsort(-network.depth, kind="stable")[:-1]:
        sums[:, network.suppliers[location]] += sums[:, location]
    return sums


def days_apart(weekdays: Ints) -> Floats:
    """Of the weekdays in each set, if they were evenly spread. A demand waits half of that for the next."""
    return WEEK / (weekdays[..., None] >> np.arange(WEEK) & 1).sum(axis=-1).clip(1)


def has_ended(scenario: Scenario) -> Bools:
    """Per SKU, whether it is discontinued or past its end date when a simulation starts."""
    return sku_traits(scenario, start_date(scenario))["last_day"] < 0


def restocked(scenario: Scenario, base_stock: Ints) -> Scenario:
    """The scenario with other base stocks, each stated reorder point as far below them as it was."""
    if scenario.reorder_point is None or np.array_equal(base_stock, scenario.base_stock):  # type: ignore[arg-type]
        return replace(scenario, base_stock=base_stock)
    points = np.maximum(base_stock - Levels.of(scenario).gaps, -1)
    points = np.where(np.isnan(scenario.reorder_point), np.nan, points)
    return replace(scenario, base_stock=base_stock, reorder_point=points)
