"""A rate that a planner has stated for a new part, and how it gives way to the part's history."""

from dataclasses import replace

import numpy as np

from spareflow.baselines.forecasting.forecast import DemandForecast
from spareflow.baselines.forecasting.pooling import ramp
from spareflow.data.history_orders import Counted
from spareflow.envs.core.arrays import Bools, Floats
from spareflow.envs.network.scenario import DEMAND_COLUMNS, Scenario

_STATED_ERROR = 0.7  # the truth lies within a factor of two of a stated rate, two times in three
_FADES_FROM, _GONE_AT = 2.0, 10.0  # lines
_LINES_FOR_SHARES = 4.0


def was_forecast(scenario: Scenario) -> Bools:
    """Per SKU. Older forecasts lack `stated_per_day`, but have two columns that nobody states by hand."""
    marks = _filled(scenario.share_concentration, scenario) & _filled(scenario.burst_days, scenario)
    if scenario.stated_per_day is not None:
        marks |= ~np.isnan(scenario.stated_per_day).all(axis=1)
    return marks


def stated_rates(scenario: Scenario) -> Floats:
    """[SKU, location]: the planner's own rates, without any that a forecast has written."""
    rates, kept = scenario.demand_per_day, scenario.stated_per_day
    if kept is None:
        return rates * ~was_forecast(scenario)[:, None]
    is_unmarked = was_forecast(scenario) & np.isnan(kept).all(axis=1)
    return np.where(np.isnan(kept), rates * ~is_unmarked[:, None], kept)


def without_stated_rates(scenario: Scenario) -> Scenario:
    """For a forecast of days that have passed, since today's rates may rest on those days."""
    return replace(scenario, stated_per_day=np.zeros(scenario.demand_per_day.shape))


def with_stated_rates(
    found: DemandForecast, scenario: Scenario, stated: Floats, counted: Counted
) -> tuple[DemandForecast, Floats]:
    """The forecast in which they count, and per SKU their weight in it.

    A stated rate is a gamma prior. A part is taken to have come into use with its first line, so only the
    lines after that one are evidence. From the third line on, the history's own forecast takes over.
    """
    orders, total = counted.orders, stated.sum(axis=1)
    is_stated, lines = total > 0.0, orders.lines
    weight = is_stated * (1.0 - ramp(lines, _FADES_FROM, _GONE_AT))
    if not weight.any():
        return found, weight
    is_new, first = is_stated & (lines == 0), np.full(orders.skus, orders.periods)
    np.minimum.at(first, orders.sku, orders.period)
    days = np.sum(orders.exposure * (np.arange(orders.periods) >= first[:, None]), axis=1)
    units = orders.per_point(orders.steps) * counted.multiple[:, None]
    size = np.maximum(units.sum(axis=1), 1.0) / np.maximum(lines, 1.0)
    error = np.full(orders.skus, _STATED_ERROR)
    if scenario.rate_error is not None:
        is_own = _filled(scenario.rate_error, scenario) & (is_new | ~was_forecast(scenario))
        error[is_own] = scenario.rate_error[is_own]
    prior_lines, later = 1.0 / np.maximum(np.expm1(error**2), 1e-9), np.maximum(lines - 1.0, 0.0)
    rate = total * (prior_lines + later) / (prior_lines + days * total / size)
    shares = _LINES_FOR_SHARES * stated / np.maximum(total, 1e-300)[:, None] + units / size[:, None]
    updated = np.where(is_new[:, None], stated, (rate / (_LINES_FOR_SHARES + lines))[:, None] * shares)
    rates = weight[:, None] * updated + (1.0 - weight[:, None]) * found.demand_per_day
    traits, factors = {}, found.order_size_factor
    for name in DEMAND_COLUMNS:  # a part without a line is as the scenario describes it
        own = np.nan if getattr(scenario, name) is None else getattr(scenario, name)
        traits[name] = np.where(is_new, own, found.traits.get(name, np.nan))
    updated_error = np.sqrt(np.log1p(1.0 / (prior_lines + later)))
    traits["rate_error"] += weight * (updated_error - traits["rate_error"])
    traits["rate_error"] = np.where(is_new, error, traits["rate_error"].round(3))
    traits["largest_order"][is_new] = 0.0
    if factors is not None and scenario.order_size_factor is not None:
        factors = np.where(is_new[:, None], scenario.order_size_factor, factors)
    return replace(found, demand_per_day=rates, traits=traits, order_size_factor=factors), weight


def _filled(column: Floats | None, scenario: Scenario) -> Bools:
    return np.zeros(len(scenario.skus), bool) if column is None else ~np.isnan(column)
