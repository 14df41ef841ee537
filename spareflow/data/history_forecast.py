"""The forecast of a scenario's demand from a history, with what a planner should know of it."""

from dataclasses import replace
from typing import Any

import numpy as np

from spareflow.baselines.forecasting.doubts import Doubts, OneOff
from spareflow.baselines.forecasting.forecast import DemandForecast, forecast_demand
from spareflow.data.footprint import require_memory
from spareflow.data.history import ONCE, History
from spareflow.data.history_gaps import NO_SPANS, stated_stockouts
from spareflow.data.history_orders import Counted, count_orders, only_skus
from spareflow.data.scenarios.closures import open_locations
from spareflow.data.stated_rates import stated_rates, was_forecast, with_stated_rates
from spareflow.data.supersession import current_skus, to_successors
from spareflow.envs.core.arrays import Bools, Floats, Ints
from spareflow.envs.core.checks import in_range, one_of
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.scenario import Scenario
from spareflow.io.tables.faults import listed
from spareflow.io.tables.limits import MAX_DEMAND_PER_DAY, MAX_STOCK_POINTS

METHODS = ("pooled", "mean")
_SUPPLIER_WEIGHT = 0.1  # before any line is seen, a centre or hub is thought to have few customers of its own
_SILENT_CHANCE, _FEWEST_SILENT_DAYS = 0.01, 60
_TIMES_ALL_OTHERS = 10.0
_ONE_OFFS_NAMED = 10


def forecast(history: History, scenario: Scenario | None, method: str, horizon_days: int) -> DemandForecast:
    """Forecast a history that was read with `scenario`, using all that this states of the parts."""
    one_of("the method of forecasting", method, METHODS)
    in_range("--horizon-days", horizon_days, 1, 36_500, whole=True)
    require_memory(history.file, len(history.skus), len(history.locations))
    stockouts = NO_SPANS if scenario is None else stated_stockouts(scenario)
    counted = count_orders(history, stockouts, _stated_multiples(history, scenario))
    in_use, orders = _in_use(history, scenario), counted.orders
    own = np.zeros((orders.skus, orders.locations)) if scenario is None else stated_rates(scenario)
    stated = own if scenario is None else to_successors(scenario, own) * in_use[:, None]
    means = _means(counted) * in_use[:, None]
    _require_within_limit(history, means)
    found, weight = DemandForecast(means, {}), np.zeros(orders.skus)
    if method == "pooled" and means.any():
        # A new part would pass for a dead one in the fit.
        found = _fitted(counted, scenario, in_use & ((orders.lines > 0) | ~stated.any(axis=1)), horizon_days)
        if means.size > MAX_STOCK_POINTS:  # a small rate at every location would not fit in a table
            found = _only_where_used(found, means > 0)
    if scenario is not None:
        found, weight = with_stated_rates(found, scenario, stated, counted)
    _require_within_limit(history, found.demand_per_day)
    own = np.where((own > 0) | (found.demand_per_day > 0), own, np.nan)
    return replace(found, stated_per_day=own, doubts=_doubts(history, counted, in_use, weight))


def forecast_notes(history: History, found: DemandForecast) -> list[str]:
    """What every command that forecasts must tell its user."""
    assert found.doubts is not None
    notes, one_offs = [], [each for rows in found.doubts.one_offs.values() for each in rows]
    one_offs.sort(key=lambda each: each.row or 0)
    if rows := [f"({each})" for each in one_offs if not each.is_marked]:
        lines = "a line" if len(rows) == 1 else f"{len(rows):,} lines"
        notes.append(
            f"{history.file}: the forecast leaves out {lines} far above the part's others, as one-off: "
            f"{listed(rows, _ONE_OFFS_NAMED)}. If such demand will recur, give --confirm large-lines, or "
            "write yes for the row in a column named recurs"
        )
    if names := [history.skus[sku] for sku in np.flatnonzero(found.doubts.rests_on_one_line)]:
        notes.append(
            f"{history.file}: one line is nearly all the demand for {listed(names, 5)}, and it counts. To "
            "leave such a row out, write no for it in a column named recurs"
        )
    if names := [history.skus[sku] for sku in np.flatnonzero(found.doubts.stated_weight == 1.0)]:
        notes.append(
            f"{history.file} has too few lines of {listed(names, 5)}, so the forecast starts from the rates "
            "in stock_points"
        )
    return notes


def without_one_offs(history: History, found: DemandForecast) -> History:
    """The history that `found` was made from, as a plan should be tested on it."""
    assert found.doubts is not None
    places = [each.place for rows in found.doubts.one_offs.values() for each in rows]
    return history.rows(~np.isin(np.arange(len(history.sku)), places))


def _in_use(history: History, scenario: Scenario | None) -> Bools:
    """The SKUs that are neither superseded nor at their end."""
    every = np.arange(len(history.skus))
    if scenario is None:
        return every >= 0
    in_use = current_skus(scenario) == every
    if scenario.discontinued is not None:
        in_use &= ~scenario.discontinued
    if scenario.end_date is not None:
        in_use &= ~(scenario.end_date <= history.last_day)
    return in_use


def _stated_multiples(history: History, scenario: Scenario | None) -> Ints:
    if scenario is None or scenario.order_multiple is None:
        return np.zeros(len(history.skus), np.int64)
    has_lines = np.bincount(history.sku, minlength=len(history.skus)) > 0
    return np.nan_to_num(scenario.order_multiple).astype(np.int64) * ~(was_forecast(scenario) & has_lines)


def _means(counted: Counted) -> Floats:
    """[SKU, location]: units per day on which demand could be seen."""
    orders = counted.orders
    days = orders.known_days.sum(axis=1, keepdims=True) - orders.days_in(orders.gaps)
    return orders.per_point(orders.steps) * counted.multiple[:, None] / np.maximum(days, 1.0)


def _fitted(counted: Counted, scenario: Scenario | None, fitted: Bools, horizon_days: int) -> DemandForecast:
    """One model for these SKUs together. The others get no demand."""
    usual, price = np.ones(counted.orders.locations), None
    if scenario is not None:
        network = scenario.network
        is_open = open_locations(network) == np.arange(network.size)
        usual = np.where(network.is_supplier, _SUPPLIER_WEIGHT, 1.0) * is_open
        price = None if scenario.price is None else scenario.price[fitted]
    orders = only_skus(counted.orders, fitted)
    found = forecast_demand(orders, counted.multiple[fitted], price, usual, horizon_days)

    def of_all(values: Any, otherwise: float = np.nan) -> Floats:
        spread = np.full((len(fitted), *values.shape[1:]), otherwise)
        spread[fitted] = values
        return spread

    rates = of_all(found.demand_per_day, 0.0)
    return replace(
        found,
        demand_per_day=rates,
        traits={name: of_all(values) for name, values in found.traits.items()},
        order_size_factor=np.where(rates > 0, of_all(found.order_size_factor), np.nan),
    )


def _only_where_used(found: DemandForecast, used: Bools) -> DemandForecast:
    """Each SKU's total, spread over the locations that have used it, or else put at its likeliest."""
    rates, unused = found.demand_per_day, np.flatnonzero(~used.any(axis=1))
    used[unused, rates[unused].argmax(axis=1)] = True
    kept = rates * used
    kept *= (rates.sum(axis=1) / np.maximum(kept.sum(axis=1), np.finfo(float).tiny))[:, None]
    assert found.order_size_factor is not None
    return replace(
        found, demand_per_day=kept, order_size_factor=np.where(used, found.order_size_factor, np.nan)
    )


def _doubts(history: History, counted: Counted, in_use: Bools, stated_weight: Floats) -> Doubts:
    orders, seen = counted.orders, counted.orders.exposure
    first, last = np.full(orders.skus, orders.periods), np.full(orders.skus, -1)
    last_day, largest = np.full(orders.skus, orders.edges[0]), np.zeros(orders.skus)
    np.minimum.at(first, orders.sku, orders.period)
    for most, values in ((last, orders.period), (last_day, counted.day), (largest, orders.steps)):
        np.maximum.at(most, orders.sku, values)
    periods = np.arange(orders.periods)
    since_first, since_last = (
        np.sum(seen * (periods >= each[:, None]), axis=1) for each in (first, last + 1)
    )
    # The chance that all its lines after the first would come so early, at a steady rate.
    chance = (1.0 - since_last / np.maximum(since_first, since_last + 1.0)) ** np.maximum(
        orders.lines - 1.0, 0.0
    )
    others = orders.per_sku(orders.steps) - largest
    one_offs: dict[int, list[OneOff]] = {}
    for index in counted.one_offs[in_use[history.sku[counted.one_offs]]]:
        sku, date = int(history.sku[index]), (history.start + history.day[index]).item()
        names = history.skus[sku], history.locations[history.location[index]]
        row = None if history.row is None else int(history.row[index])
        is_marked = history.recurs is not None and bool(history.recurs[index] == ONCE)
        one_offs.setdefault(sku, []).append(
            OneOff(*names, date, int(history.quantity[index]), row, is_marked, int(index))
        )
    return Doubts(
        is_forecast=in_use,
        lines=np.rint(orders.lines).astype(np.int64),
        silent_days=(orders.edges[-1] - 1 - last_day).astype(np.int64),
        has_fallen_silent=(chance < _SILENT_CHANCE) & (since_last >= _FEWEST_SILENT_DAYS),
        rests_on_one_line=in_use & (others > 0) & (largest >= _TIMES_ALL_OTHERS * others),
        days_out_of_stock=np.sum(orders.days_in(counted.stockouts) * orders.past_shares, axis=1),
        stated_weight=stated_weight,
        one_offs=one_offs,
    )


def _require_within_limit(history: History, rates: Floats) -> None:
    if rates.max(initial=0.0) > MAX_DEMAND_PER_DAY:
        sku, location = np.unravel_index(rates.argmax(), rates.shape)
        raise InputError(
            f"{history.file}, column quantity: {history.skus[sku]} at {history.locations[location]} comes to "
            f"{rates.max():,.0f} units a day, above the limit of {MAX_DEMAND_PER_DAY:,}; "
            "check its quantities, or count it in packs"
        )
