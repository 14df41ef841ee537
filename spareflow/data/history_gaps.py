"""The days on which a history does not show demand: stockouts, and unreported or unfinished periods."""

from typing import NamedTuple

import numpy as np

from spareflow.envs.core.arrays import Bools, Ints
from spareflow.envs.network.scenario import Scenario

_ZERO_ROWS, _MISSING_ROWS = 0.1, 0.2  # shares: at least so many zeros, and at most so many holes
_USUAL_PERIODS, _FEWEST_PERIODS, _FEWEST_ROWS = 12, 6, 30
_OF_USUAL, _OF_LOWEST = 0.5, 0.6


class Spans(NamedTuple):
    """Stretches of days at stock points. Days count from 1 January 1970, and `end` is not included."""

    sku: Ints
    location: Ints
    first: Ints
    end: Ints

    def where(self, kept: Bools) -> "Spans":
        return Spans(*(column[kept] for column in self))

    def __or__(self, other: "Spans") -> "Spans":
        return Spans(*map(np.concatenate, zip(self, other, strict=True)))


NO_SPANS = Spans(*np.zeros((4, 0), np.int64))


def stated_stockouts(scenario: Scenario) -> Spans:
    sku_row = {name: row for row, name in enumerate(scenario.skus)}
    location_row = {name: row for row, name in enumerate(scenario.network.locations)}
    epoch = np.datetime64(0, "D").item().toordinal()
    rows = [
        (sku_row[sku], location_row[location], first.toordinal() - epoch, last.toordinal() - epoch + 1)
        for sku, location, first, last in scenario.stockouts
        if sku in sku_row
    ]
    return Spans(*np.array(rows, np.int64).reshape(-1, 4).T)


def merged(spans: Spans, locations: int, first: int, end: int) -> tuple[Ints, Ints]:
    """The spans within these days, joined where they overlap, on one line that has each stock point in turn.

    Day `d` of stock point `p` lies at `p * (end − first + 1) + d − first`.
    """
    offset = (spans.sku * locations + spans.location) * (end - first + 1) - first
    starts, ends = spans.first.clip(first, end) + offset, spans.end.clip(first, end) + offset
    order = np.argsort(starts)
    order = order[(ends > starts)[order]]
    starts, ends = starts[order], np.maximum.accumulate(ends[order])
    is_first = np.ones(len(starts), bool)
    is_first[1:] = starts[1:] > ends[:-1]
    return starts[is_first], ends[np.roll(is_first, -1)]


def unreported(rows: Spans, is_zero: Bools) -> Spans:
    """The periods without a row before a stock point's last, if the file writes a 0 where it knows of none.

    `rows` has the period of each row. Periods after the last count as no demand: such sites seldom return.
    """
    if not len(is_zero) or is_zero.mean() < _ZERO_ROWS:
        return NO_SPANS
    sku, location, first, end = (column[np.lexsort(rows[2::-1])] for column in rows)
    follows = np.r_[False, (np.diff(sku) == 0) & (np.diff(location) == 0)]
    gaps = Spans(sku, location, np.where(follows, np.roll(end, 1), first.min()), first)
    holes = np.maximum(gaps.end - gaps.first, 0)[follows].sum() / np.mean(end - first)
    if holes > min(_MISSING_ROWS * len(sku), is_zero.sum()):
        return NO_SPANS
    return gaps.where(gaps.end > gaps.first)


def looks_unfinished(sku: Ints, period: Ints, quantity: Ints, periods: int) -> bool:
    """Whether the last period has far less than any before it, as when the export was made early in it."""
    first = max(periods - 1 - _USUAL_PERIODS, 0)
    if periods - 1 - first < _FEWEST_PERIODS:
        return False
    kept = (period >= first) & (quantity > 0)
    names, member = np.unique(sku[kept], return_inverse=True)
    units = np.zeros((len(names), periods - first))
    np.add.at(units, (member, period[kept] - first), quantity[kept])
    usual, regularity = units[:, :-1].mean(axis=1), (units[:, :-1] > 0).mean(axis=1)
    # Each part counts against its own mean, and none for more than three of its usual periods with demand.
    index = np.minimum(units * (regularity / np.maximum(usual, 1e-9))[:, None], 3.0).sum(axis=0)
    is_low = index[-1] < min(_OF_USUAL * index[:-1].mean(), _OF_LOWEST * index[:-1].min())
    return bool(is_low and np.count_nonzero(kept) >= _FEWEST_ROWS)
