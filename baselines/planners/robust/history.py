"""Uncertainty sets from a demand history (Kang 2025, sections 2.5 and 4.4).

>>> daily = np.array([[1, 0, 0, 1, 0, 0, 0, 1, 0, 0], [0, 1, 0, 0, 1, 0, 1, 0, 0, 1]]).T
>>> set_from_windows(lead_time_windows(daily, 5), kind="budget").sums
(SumBound(skus=array([0, 1]), lower=3.0, upper=4.0),)
>>> set_from_daily(daily, lead_time_days=[2, 5], period_days=10, kind="budget").sums
(SumBound(skus=array([0, 1]), lower=0.4, upper=0.9),)
"""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from spareflow.baselines.planners.robust.demand_sets import (
    DemandSet,
    TwoPeriodSet,
    Windows,
    lower_quantile,
    round_down,
    round_up,
    upper_quantile,
)
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.checks import fraction, non_negative, one_of, whole, with_axes
from spareflow.envs.core.errors import InputError

Kind = Literal["box", "budget", "subsets"]
Growth = tuple[float, float]


def lead_time_windows(daily: ArrayLike, lead_time_days: int) -> Floats:
    """Demand [day, SKU] summed over back-to-back lead times up to the last day, as [window, SKU]."""
    demand = with_axes("daily", daily, "day", "SKU")
    days = whole("lead_time_days", lead_time_days, (), minimum=1)
    _require_long_enough(len(demand), days)
    return demand[len(demand) % days :].reshape(-1, int(days), demand.shape[1]).sum(axis=1)


def set_from_windows(
    windows: ArrayLike,
    *,
    kind: Kind = "box",
    among: ArrayLike = True,
    coverage: float = 1.0,
    growth: Growth = (1.0, 1.0),
) -> DemandSet:
    """The set that spans lead-time demands [window, SKU]. Bounds are rounded outwards to whole units.

    kind: "box" bounds each SKU; "budget" also the total; "subsets" the total of every subset.
    among: the SKUs that count in totals. `~model.cheap` gives the price-based set.
    coverage: 1 spans the least to the most seen; 0.95 the 2.5% to the 97.5% quantile.
    growth: factors on the lower and the upper bounds, such as (0.5, 2.5) for a growing installed base.
    """
    demand = with_axes("windows", windows, "window", "SKU")
    return _Spans(demand, demand, float(fraction("coverage", coverage, ()))).to_set(kind, among, growth)


def set_from_daily(
    daily: ArrayLike,
    lead_time_days: ArrayLike,
    *,
    period_days: int = 182,
    kind: Kind = "box",
    among: ArrayLike = True,
    growth: Growth = (1.0, 1.0),
    shift: Literal["lead-time", "day"] = "lead-time",
) -> DemandSet:
    """The set for SKUs with unequal lead times, from demand [day, SKU]. Totals are of rates per day.

    The history is cut into periods, and each SKU's lead time slides through each. A total's bounds add
    the SKUs' extremes within one period. With shift="day", single days slide instead, which is cruder.
    """
    demand = with_axes("daily", daily, "day", "SKU")
    days = whole("lead_time_days", lead_time_days, demand.shape[1:], minimum=1)
    period = int(whole("period_days", period_days, (), minimum=1))
    lengths = days if one_of("shift", shift, ("lead-time", "day")) == "lead-time" else np.ones_like(days)
    low, high = _extremes(demand, lengths, period)
    return _Spans(low * days / lengths, high * days / lengths).to_set(kind, among, growth, days)


def two_periods_from_daily(
    daily: ArrayLike,
    lead_time_days: ArrayLike,
    *,
    period_days: int = 182,
    kind: Kind = "box",
    growth: Growth = (1.0, 1.0),
) -> TwoPeriodSet:
    """`set_from_daily` for each of two lead times in a row, with the bounds seen on their sum.

    A SKU whose history is shorter than two lead times has no bounds on the sum.
    """
    single = set_from_daily(daily, lead_time_days, period_days=period_days, kind=kind, growth=growth)
    demand, days = np.asarray(daily, dtype=float), single.lead_time.astype(np.int64)
    lower, upper = 2 * single.lower, 2 * single.upper
    fits = 2 * days <= len(demand)
    low, high = _Spans(*_extremes(demand[:, fits], 2 * days[fits], len(demand))).grown(growth)
    # Windows across the ends of periods count only here. The last period twice over must stay possible.
    last_low, last_high = _Spans(*_extremes(demand[:, fits], days[fits], period_days)).grown(growth)
    lower[fits], upper[fits] = np.minimum(low[0], 2 * last_high[-1]), np.maximum(high[0], 2 * last_low[-1])
    return TwoPeriodSet(single, single, lower, upper)


def sliding_windows(daily: Floats, length: int, period: int) -> list[Floats]:
    """Per period, one SKU's demand in each window that lies in the period or, if longer, covers it.

    Periods end with the history, and windows that would leave it are skipped.
    """
    running = np.append(0.0, np.cumsum(daily))
    counts, period = running[length:] - running[:-length], min(period, daily.size)
    firsts = range(daily.size % period, daily.size, period)
    starts = (sorted((first, first + period - length)) for first in firsts)
    return [counts[max(earliest, 0) : latest + 1] for earliest, latest in starts]


def _extremes(daily: Floats, lengths: Ints, period: int) -> tuple[Floats, Floats]:
    """The least and the most demand in a window, each as [period, SKU]."""
    _require_long_enough(len(daily), lengths)
    low, high = np.zeros((2, max(len(daily) // period, 1), lengths.size))
    for sku, length in enumerate(lengths):
        periods = sliding_windows(daily[:, sku], length, period)
        low[:, sku], high[:, sku] = [counts.min() for counts in periods], [counts.max() for counts in periods]
    return low, high


def _require_long_enough(days: int, lead_times: Ints) -> None:
    if np.any(lead_times > days):
        which = f" of SKU {lead_times.argmax()}" if lead_times.ndim else ""
        raise InputError(
            f"the history of {days} days is too short for the lead time{which}, {lead_times.max()} days; "
            "give a longer one, or build the set from estimated rates"
        )


@dataclass(frozen=True)
class _Spans:
    low: Floats  # [window, SKU]
    high: Floats
    coverage: float = 1.0

    def grown(self, growth: Growth) -> tuple[Floats, Floats]:
        least, most = non_negative("growth", growth, (2,))
        if least > most:
            raise InputError(f"growth is the wrong way round: lower {least:g} is above upper {most:g}")
        return round_down(least * self.low).astype(float), round_up(most * self.high).astype(float)

    def to_set(
        self, kind: Kind, among: ArrayLike, growth: Growth, lead_time: Ints | None = None
    ) -> DemandSet:
        low, high = self.grown(growth)
        box = lower_quantile(low.T, self.coverage), upper_quantile(high.T, self.coverage)
        skus = np.flatnonzero(fraction("among", among, low.shape[1:]))
        if one_of("kind", kind, get_args(Kind)) == "box" or skus.size < 2:
            return DemandSet(*box, lead_time=lead_time)
        windows = Windows(skus, low[:, skus], high[:, skus], self.coverage)
        if kind == "subsets":
            return DemandSet(*box, lead_time=lead_time, windows=windows)
        scale = np.ones(low.shape[1]) if lead_time is None else 1 / lead_time
        return DemandSet(*box, [windows.bound(np.arange(skus.size), scale)], lead_time)
