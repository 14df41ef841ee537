"""A history as order lines. It may give only totals of days, weeks or months, which can hold several."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spareflow.baselines.forecasting.pooling import trust_in
from spareflow.envs.core.arrays import Floats, Ints

YEAR = 365.25
_BUSY = 0.7  # the share of periods with demand above which the empty ones tell too little


class Gaps(NamedTuple):
    """An entry per stock point and period in which demand was not seen throughout."""

    sku: Ints
    location: Ints
    period: Ints
    share: Floats  # of the period's days


@dataclass(frozen=True, eq=False)
class OrderHistory:
    """The first five arrays have an entry per line, or per total. Periods are weeks or months."""

    sku: Ints
    location: Ints
    period: Ints
    steps: Floats  # the quantity, in steps of the SKU's `order_multiple`
    count: Floats  # the lines that are thought to make it up
    edges: Floats  # [period + 1]: in days since 1 January 1970
    known_from: Floats  # [SKU]: the day on which its record begins, counted likewise
    locations: int
    gaps: Gaps

    @property
    def skus(self) -> int:
        return len(self.known_from)

    @property
    def periods(self) -> int:
        return len(self.edges) - 1

    @property
    def days(self) -> float:
        return float(self.edges[-1] - self.edges[0])

    @property
    def period_days(self) -> float:
        return float(np.median(np.diff(self.edges)))

    @cached_property
    def lines(self) -> Floats:
        """[SKU]"""
        return self.per_sku(self.count)

    @cached_property
    def trust(self) -> float:
        """In what is pooled over the SKUs."""
        return trust_in(int(np.count_nonzero(self.lines)))

    @cached_property
    def even_count(self) -> Floats:
        """Like `count`, but a total counts by its steps, so that a rate follows the units sold."""
        lines, steps = (self.per_point(each)[self.sku, self.location] for each in (self.count, self.steps))
        entries = self.per_point(np.ones(len(self.sku)))[self.sku, self.location]
        return self.count + (1.0 - entries / lines) * (self.steps * lines / steps - self.count)

    @cached_property
    def known_days(self) -> Floats:
        """[SKU, period]: the days since its record began."""
        return np.diff(np.maximum(self.edges, self.known_from[:, None]), axis=1)

    @cached_property
    def point_rates(self) -> Floats:
        """[SKU, location]: lines per day seen. Where few days were seen, it is near the SKU's mean."""
        seen = self.known_days.sum(axis=1, keepdims=True) - self.days_in(self.gaps)
        usual = (self.lines + 0.5) / np.maximum(seen.sum(axis=1), 1.0)
        hidden = 1.0 - seen / np.maximum(self.known_days.sum(axis=1, keepdims=True), 1e-9)
        return (self.per_point(self.count) + 0.5 * hidden) / (seen + 0.5 * hidden / usual[:, None] + 1e-9)

    @property
    def past_shares(self) -> Floats:
        """[SKU, location]"""
        return self.point_rates / np.maximum(self.point_rates.sum(axis=1, keepdims=True), 1e-300)

    @property
    def missed(self) -> Floats:
        """Per gap, the lines that it is likely to hide."""
        sku, location, period, share = self.gaps
        return share * self.known_days[sku, period] * self.point_rates[sku, location]

    @cached_property
    def exposure(self) -> Floats:
        """[SKU, period]: the days on which demand was seen. A gap counts for its location's share."""
        sku, location, period, share = self.gaps
        hidden = _sums(sku, period, share * self.past_shares[sku, location], self.skus, self.periods)
        return self.known_days * np.where(hidden < 1.0 - 1e-9, 1.0 - hidden, 0.0)

    def days_in(self, gaps: Gaps) -> Floats:
        """[SKU, location]"""
        days = gaps.share * self.known_days[gaps.sku, gaps.period]
        return _sums(gaps.sku, gaps.location, days, self.skus, self.locations)

    def per_sku(self, weights: Floats) -> Floats:
        return np.bincount(self.sku, weights, self.skus).astype(float)

    def per_point(self, weights: Floats) -> Floats:
        """[SKU, location]"""
        return _sums(self.sku, self.location, weights, self.skus, self.locations)

    def per_period(self, weights: Floats) -> Floats:
        """[SKU, period]"""
        return _sums(self.sku, self.period, weights, self.skus, self.periods)


def _sums(row: Ints, column: Ints, weights: Floats, rows: int, columns: int) -> Floats:
    return np.bincount(row * columns + column, weights, rows * columns).astype(float).reshape(rows, columns)


def running(amounts: Floats) -> Floats:
    """[row, column + 1]: the sums of the columns before each."""
    return np.pad(amounts, ((0, 0), (1, 0))).cumsum(axis=1)


def common_divisors(sku: Ints, quantity: Ints, skus: int) -> Ints:
    """Per SKU, the greatest that its quantities have, or 0. In it, all units of measure look alike."""
    divisors = np.zeros(skus, np.int64)
    np.gcd.at(divisors, sku, quantity)
    return divisors


def lines_in_totals(point: Ints, period: Ints, steps: Ints, periods: int) -> Floats:
    """Per row, the lines that it is thought to hold. The rows of a stock point and period are one total.

    If lines are Poisson, the periods without any give their rate. At a busy stock point the variance
    does, where it is clearly above the mean.
    """
    keys, cell = np.unique(point * periods + period, return_inverse=True)
    (point, period), totals = np.divmod(keys, periods), np.bincount(cell, steps).astype(float)
    _, member, cells = np.unique(point, return_inverse=True, return_counts=True)
    total = np.bincount(member, totals)
    from_gaps = -periods * np.log1p(-cells / (periods + 0.5))
    # Differences of neighbouring periods, so that a drifting rate does not look like large lines.
    neighbours = (np.diff(point) == 0) & (np.diff(period) == 1)
    products = np.bincount(member[1:], totals[1:] * totals[:-1] * neighbours, len(cells))
    at_ends = (period == 0) | (period == periods - 1)
    variance = (np.bincount(member, totals**2 * (1.0 - 0.5 * at_ends)) - products) / max(periods - 1, 1)
    dispersion = variance * periods / total
    from_variance = total / np.where(dispersion > 1.0 + 3.0 * np.sqrt(3.0 / periods), dispersion, 1.0)
    lines = np.where(cells > _BUSY * periods, from_variance, from_gaps)
    further = np.clip((lines - cells) / np.maximum(total - cells, 1.0), 0.0, 1.0)
    return 1.0 + (steps - 1.0) * further[member][cell]
