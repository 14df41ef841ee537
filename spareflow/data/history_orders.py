"""From a history to the order lines that a forecast counts, and the days on which it could have seen them."""

from dataclasses import dataclass, replace

import numpy as np

from spareflow.baselines.forecasting.one_offs import find_one_offs
from spareflow.baselines.forecasting.orders import Gaps, OrderHistory, common_divisors, lines_in_totals
from spareflow.data.history import ONCE, UNSAID, History
from spareflow.data.history_gaps import Spans, merged
from spareflow.envs.core.arrays import Bools, Ints
from spareflow.envs.network.scenario import TRAIT_RANGES, WEEK

_FEWEST_WEEKS = 8
_MOST_DAYS = 15 * 365  # older demand says nothing of today's


@dataclass(frozen=True, eq=False)
class Counted:
    """A history without its one-offs and its days out of stock."""

    orders: OrderHistory
    multiple: Ints  # per SKU, the units in a step
    day: Ints  # of each of the orders' entries, since 1 January 1970
    one_offs: Ints  # indices into the history
    stockouts: Gaps  # those of the orders' gaps that are stockouts


def count_orders(history: History, stockouts: Spans, stated_multiple: Ints) -> Counted:
    """`stated_multiple` is 0 for a SKU that has none."""
    edges, are_totals = _edges(history)
    locations, day = len(history.locations), history.dates.astype(np.int64)
    first_seen = history.start.astype(np.int64) + history.unseen_days[0]  # later than a partial month's date
    period = np.searchsorted(edges, np.maximum(day, first_seen), "right") - 1
    point, stockouts = history.sku * locations + history.location, stockouts | history.stockouts
    unseen = stockouts | history.unreported
    first, end = (edges[period.clip(0, len(edges) - 2) + k] for k in (0, 1)) if are_totals else (day, day + 1)
    counts = (period >= 0) & (day < edges[-1]) & ~_is_within(stockouts, point, first, end, locations, edges)
    recurs = np.full(len(day), UNSAID) if history.recurs is None else history.recurs
    is_one_off, judged = counts & (recurs == ONCE), counts & (recurs != ONCE)
    is_one_off[judged] = find_one_offs(history.sku[judged], history.quantity[judged]) & (
        recurs[judged] == UNSAID
    )
    counts &= ~is_one_off
    if are_totals:  # the period's ordinary demand is hidden in it
        unseen |= Spans(history.sku, history.location, first, end).where(is_one_off)
    rows = history.rows(counts)
    multiple = np.gcd(common_divisors(rows.sku, rows.quantity, len(history.skus)), stated_multiple)
    multiple[(multiple == 0) | (multiple > TRAIT_RANGES["order_multiple"][1])] = 1
    steps, point, period, day = (
        rows.quantity // multiple[rows.sku],
        point[counts],
        period[counts],
        day[counts],
    )
    if are_totals:
        lines = lines_in_totals(point, period, steps, len(edges) - 1)
    else:
        lines, busy = np.ones(len(steps)), _has_daily_totals(point, day - edges[0], edges[-1] - edges[0])
        lines[busy] = lines_in_totals(point[busy], day[busy] - edges[0], steps[busy], edges[-1] - edges[0])
    known_from = np.zeros(len(history.skus)) if history.known_from is None else history.known_from
    orders = OrderHistory(
        *(rows.sku, rows.location, period, steps.astype(float), lines, edges.astype(float)),
        known_from=known_from + history.start.astype(float),
        locations=locations,
        gaps=_gaps(unseen, locations, edges),
    )
    return Counted(orders, multiple, day, np.flatnonzero(is_one_off), _gaps(stockouts, locations, edges))


def only_skus(orders: OrderHistory, kept: Bools) -> OrderHistory:
    if kept.all():
        return orders
    row, has_entry = np.cumsum(kept) - 1, kept[orders.sku]
    entries = {name: getattr(orders, name)[has_entry] for name in ("location", "period", "steps", "count")}
    (sku, location, period, share), has_gap = orders.gaps, kept[orders.gaps.sku]
    gaps = Gaps(row[sku[has_gap]], location[has_gap], period[has_gap], share[has_gap])
    return replace(
        orders, sku=row[orders.sku[has_entry]], known_from=orders.known_from[kept], gaps=gaps, **entries
    )


def _edges(history: History) -> tuple[Ints, bool]:
    """The days on which the periods begin and end, and whether a row is the total of its period."""
    start = int(history.start.astype(np.int64))
    end, days = start + history.days, np.unique(history.day)
    # Weekly totals are often dated on one weekday, with nothing else to tell them by.
    is_weekly = len(days) >= _FEWEST_WEEKS and np.gcd.reduce(np.diff(days)) == WEEK
    if history.monthly:
        edges = np.r_[history.months.astype("datetime64[D]").astype(np.int64), end]
    elif is_weekly and not history.weekly:
        edges = np.arange(start + days[0] % WEEK, end + WEEK, WEEK)
    else:
        edges = np.r_[start, np.arange(end, start, -WEEK)]
    first, end = edges.min() + history.unseen_days[0], edges.max() - history.unseen_days[1]
    edges = np.unique(edges.clip(first, end))
    return edges[edges >= end - _MOST_DAYS], history.monthly or history.weekly or bool(is_weekly)


def _has_daily_totals(point: Ints, day: Ints, days: int) -> Bools:
    """Per row, whether its stock point has a row on most days, and never two."""
    rows = np.bincount(point)
    is_busy = (rows > max(days / 2, _FEWEST_WEEKS))[point]
    busy_days = np.bincount(np.unique((point * days + day)[is_busy]) // days, minlength=len(rows))
    return (busy_days == rows)[point]


def _is_within(spans: Spans, point: Ints, first: Ints, end: Ints, locations: int, edges: Ints) -> Bools:
    starts, ends = merged(spans, locations, edges[0], edges[-1])
    offset = point * (edges[-1] - edges[0] + 1) - edges[0]
    return np.r_[-1, ends][np.searchsorted(starts, offset + first, "right")] >= offset + end


def _gaps(spans: Spans, locations: int, edges: Ints) -> Gaps:
    """The spans, cut at the edges of the periods."""
    starts, ends = merged(spans, locations, edges[0], edges[-1])
    point, first = np.divmod(starts, edges[-1] - edges[0] + 1)
    first, end = first + edges[0], first + edges[0] + ends - starts
    first_period = np.searchsorted(edges, first, "right") - 1
    periods = np.searchsorted(edges, end) - first_period
    span = np.repeat(np.arange(len(point)), periods)
    period = first_period[span] + np.arange(len(span)) - (np.cumsum(periods) - periods)[span]
    days = np.minimum(end[span], edges[period + 1]) - np.maximum(first[span], edges[period])
    return Gaps(*np.divmod(point[span], locations), period, days / np.diff(edges)[period])
