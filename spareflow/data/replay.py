"""Replaying orders in the simulator: those of a history, or those that a user's demand process draws."""

from typing import Any

import numpy as np

from spareflow.baselines.forecasting.orders import common_divisors, lines_in_totals
from spareflow.data.history import History
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.randomness import derive_seed
from spareflow.envs.network.model import REPLAYED
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.simulation import Demand, Protocol
from spareflow.envs.network.traits import sku_traits, start_date
from spareflow.envs.network.user.demand import DemandProcess

_PERIODS = 10
_MOST_UNITS = 50_000_000


def fit_protocol(history: History, scenario: Scenario, given: dict[str, int]) -> Protocol:
    """Choose the lengths that are not `given` so that the last period ends with the history, if possible."""
    Protocol(**given)  # refuses nonsense before any arithmetic on it
    least_warmup = given.get("warmup", min(int(scenario.lead_time_days.max()), history.days // 3))
    left = max(history.days - least_warmup, 1)
    periods = given.get("periods", left // given["period_days"] if "period_days" in given else _PERIODS)
    periods = periods if "periods" in given else min(max(periods, 1), left)
    period_days = given.get("period_days", max(left // periods, 1))
    warmup = given.get("warmup", max(history.days - periods * period_days, 0))
    if (needed := warmup + periods * period_days) > history.days:
        raise InputError(
            f"{history.file} covers {history.days:,} days, but the warm-up and the periods take {needed:,}; "
            "shorten them, or have them fitted to it: evaluation=replay in evaluate, or no lengths in study"
        )
    return Protocol(warmup, periods, period_days, given["seed"])


def replayed_orders(history: History, scenario: Scenario, seed: int) -> list[Any]:
    """Per SKU of the scenario, its orders for the simulator to replay. The history may have more SKUs."""
    if history.quantity.sum() > _MOST_UNITS:
        raise InputError(f"{history.file}: more than the limit of {_MOST_UNITS:,} units to replay")
    by_sku = np.argsort(history.sku, kind="stable")
    rows = np.split(by_sku, np.searchsorted(history.sku[by_sku], np.arange(1, len(history.skus))))
    rows_of = dict(zip(history.skus, rows, strict=True))
    steps, lines = _lines_in_rows(history)
    return [_orders(history, rows_of[sku], steps, lines, derive_seed(seed, sku)) for sku in scenario.skus]


def replayed_demand(history: History, scenario: Scenario, protocol: Protocol) -> Demand:
    return _as_demand(replayed_orders(history, scenario, protocol.seed), scenario, protocol, history.start)


def drawn_demand(process: DemandProcess, scenario: Scenario, protocol: Protocol) -> Demand:
    """Day 0 is the first of the warm-up. A part that ends has no orders after that."""
    days, start = protocol.warmup + protocol.periods * protocol.period_days, start_date(scenario)
    first_date = None if start is None else np.datetime64(start, "D") - int(protocol.warmup)
    drawn = process.draw(scenario, ((sku, days, protocol.seed) for sku in range(len(scenario.skus))))
    ends = sku_traits(scenario, first_date)["last_day"] + 1
    replay = [orders[: np.searchsorted(orders["time"], end)] for orders, end in zip(drawn, ends, strict=True)]
    return _as_demand(replay, scenario, protocol, first_date)


def _as_demand(replay: list[Any], scenario: Scenario, protocol: Protocol, first_date: Any) -> Demand:
    """Its true rates are the means over the days after the warm-up."""
    days = protocol.periods * protocol.period_days
    per_day = np.zeros_like(scenario.demand_per_day)
    for rates, orders in zip(per_day, replay, strict=True):
        measured = orders[(orders["time"] >= protocol.warmup) & (orders["time"] < protocol.warmup + days)]
        np.add.at(rates, measured["site"], measured["units"] / days)
    return Demand(per_day, replay=replay, first_date=first_date)


def _lines_in_rows(history: History) -> tuple[Ints, Floats]:
    """Per row, the step in which its SKU is ordered, and the order lines that the row is thought to hold.

    A dated row is one line. A month or a week holds as many as the forecast takes it to. Quantities count in
    steps of their greatest common divisor, so that the lines are the same in any unit of measure.
    """
    steps = common_divisors(history.sku, history.quantity, len(history.skus))[history.sku]
    if not (history.monthly or history.weekly) or not len(steps):
        return steps, np.ones(len(steps))
    period, periods = (history.month, len(history.months)) if history.monthly else history.period(7)
    point = history.sku * len(history.locations) + history.location
    return steps, lines_in_totals(point, period, history.quantity // steps, periods)


def _orders(history: History, rows: Ints, steps: Ints, lines: Floats, seed: int) -> Any:
    """Each line comes at a random time of its day, week or month."""
    random = np.random.default_rng(derive_seed(seed, "lines"))
    counts = history.quantity[rows] // steps[rows]
    lines_in_row = np.minimum(lines[rows] + random.random(len(rows)), counts).astype(np.int64)
    sizes = _split(counts, lines_in_row, random)
    rows = np.repeat(rows, lines_in_row)
    dates = history.start + history.day[rows]
    ends = (dates.astype("datetime64[M]") + 1).astype("datetime64[D]") if history.monthly else dates + 1
    orders = np.zeros(len(rows), REPLAYED)
    spans = (ends - dates).astype(np.int64) * (7 if history.weekly else 1)
    orders["time"] = history.day[rows] + spans * np.random.default_rng(seed).random(len(rows))
    orders["site"], orders["units"] = history.location[rows], sizes * steps[rows]
    return orders[np.argsort(orders["time"])]


def _split(totals: Ints, parts: Ints, random: np.random.Generator) -> Ints:
    """Each total as so many random whole numbers of at least 1, end to end."""
    owner = np.repeat(np.arange(len(totals)), parts)
    weights = random.exponential(size=len(owner))
    beyond_one = weights / np.bincount(owner, weights, len(totals))[owner] * (totals - parts)[owner]
    return 1 + np.diff(np.rint(beyond_one.cumsum()), prepend=0.0).astype(np.int64)
