"""All that the policy may read beside the stock: the parts' terms, and their order lines.

The lines may go on beyond today, as in a replay. Kernels then read only those of earlier days.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy import float64, int64

from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.memory import record
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.network.buying.pooled import POOLED, WeeklyLines, log_prices, pool
from spareflow.envs.network.buying.seasons import seasons
from spareflow.envs.network.model import REPLAYED
from spareflow.envs.network.scenario import OUTSIDE, WEEK, Scenario
from spareflow.envs.network.simulation import DAYS_PER_YEAR
from spareflow.envs.network.traits import NO_FACTORY, sku_traits

NO_LIMIT = 2**40
PART = record(
    holding=float64,  # per unit and day
    log_price=float64,
    stated_rate=float64,  # the lines a day that a planner expects of a new part, or 0
    stated_size=float64,
    has_minimums=int64,
)
POINT = record(min_stock=int64, max_stock=int64, stated_share=float64)
_SUPPLIER_SHARE = 0.1  # before any line is seen, a centre or hub is thought to have few customers of its own


class Past(Struct):
    """Day 0 is the first of the history. A series is one SKU's lines; training has several for each."""

    parts: Any = array(PART, "SKU")
    points: Any = array(POINT, "SKU", "location")
    lines: Any = array(REPLAYED, "line")  # by series, and then in order of time
    first_line: Ints = array(int64, "series + 1")
    units_before: Floats = array(float64, "line + 1")
    first_weekday: int  # weeks begin on Mondays, so day 0 lies this many days into week 0
    first_week: int  # of the next two; a later week than they hold gets the last
    pooled: Any = array(POOLED, "week")
    shares: Floats = array(float64, "week", "location")
    season_before: Floats = array(
        float64, "SKU", "week + 1"
    )  # the sum of the earlier weeks' factors, less 1 each

    @staticmethod
    def create(
        scenario: Scenario,
        lines: Any,
        first_line: Ints,
        start: np.datetime64,
        days: tuple[int, int],
        stated: Floats | None = None,
    ) -> "Past":
        """For decisions from the morning of `days[0]` to that of `days[1]`.

        `stated` are a planner's own units per day, [SKU, location], which count while a part has few lines.
        """
        price, network = require_costs(scenario), scenario.network
        weekday = int((start.astype("datetime64[D]").astype(int64) + 3) % WEEK)
        first_week, weeks = ((day + weekday) // WEEK for day in days)
        sku = np.repeat(np.arange(len(scenario.skus)), np.diff(first_line))
        week = (lines["time"].astype(int64) + weekday) // WEEK
        over = week < weeks
        units = lines["units"][over].astype(float)
        weekly = WeeklyLines(sku[over], week[over], lines["site"][over], units, len(price), weeks)
        is_open = True if network.replaced_by is None else network.replaced_by == OUTSIDE
        usual = np.where(network.is_supplier, _SUPPLIER_SHARE, 1.0) * is_open
        season = np.pad((seasons(weekly, price) - 1.0).cumsum(axis=1), ((0, 0), (1, 0)))
        parts, points = _terms(scenario, price, stated)
        pooled, shares = pool(weekly, price, usual, first_week)
        return Past(
            parts,
            points,
            lines,
            first_line,
            _units_before(lines),
            weekday,
            first_week,
            pooled,
            shares,
            season,
        )

    def with_series(self, lines: Any, first_line: Ints) -> "Past":
        """Other lines for the same catalogue."""
        return replace(self, lines=lines, first_line=first_line, units_before=_units_before(lines))

    def with_seasons_until(self, day: int) -> "Past":
        weeks = -(-(day + self.first_weekday) // WEEK)
        return replace(self, season_before=self.season_before[:, : weeks + 1].copy())


def joined(series: Sequence[Any]) -> tuple[Any, Ints]:
    """Arrays of REPLAYED as one, and the place at which each begins."""
    return np.concatenate([np.zeros(0, REPLAYED), *series]), np.cumsum([0, *map(len, series)], dtype=int64)


def require_costs(scenario: Scenario) -> Floats:
    """The prices. A policy that buys weighs holding against shortages, so neither may be free."""
    price, traits = scenario.price, sku_traits(scenario)
    if price is None or not np.isfinite(price).all():
        missing = scenario.skus[0 if price is None else int(np.argmin(np.isfinite(price)))]
        raise InputError(
            f"{scenario.name}: skus, column price: {missing} has none, and a policy that buys needs it"
        )
    if scenario.network.holding_rate <= 0.0:
        raise InputError(
            f"{scenario.name}: settings, holding_rate: at 0, a policy that buys has nothing to weigh"
        )
    from_factory = (traits["factory_hours"] != NO_FACTORY) & (traits["factory_surcharge"] > 0)
    if not (is_costly := from_factory | (traits["downtime_cost_per_hour"] > 0)).all():
        raise InputError(
            f"{scenario.name}: running out of {scenario.skus[np.argmin(is_costly)]} costs nothing, so a "
            "policy that buys would hold none. State downtime_cost_per_hour in settings; `spareflow plan "
            "--set-downtime-cost` finds the one that your targets imply"
        )
    return price


def _units_before(lines: Any) -> Floats:
    return np.r_[0.0, lines["units"].cumsum(dtype=float)]


def _terms(scenario: Scenario, price: Floats, stated: Floats | None) -> tuple[Any, Any]:
    parts, points = np.zeros(len(price), PART), np.zeros(scenario.demand_per_day.shape, POINT)
    parts["holding"] = np.maximum(price * scenario.network.holding_rate / DAYS_PER_YEAR, 1e-12)
    parts["log_price"] = log_prices(price)
    parts["stated_size"] = sku_traits(scenario)["units_per_order"]
    if stated is not None:
        total = stated.sum(axis=1)
        parts["stated_rate"] = total / parts["stated_size"]
        points["stated_share"] = stated / np.maximum(total, 1e-300)[:, np.newaxis]
    for name, unstated in (("min_stock", 0), ("max_stock", NO_LIMIT)):
        given = getattr(scenario, name)
        points[name] = unstated if given is None else np.nan_to_num(given, nan=unstated)
    if scenario.network.replaced_by is not None:
        points["min_stock"] *= scenario.network.replaced_by == OUTSIDE
    parts["has_minimums"] = points["min_stock"].any(axis=1)
    return parts, points
