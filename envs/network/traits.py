"""All that a scenario states of a SKU beyond its rates and levels, as one record with the defaults filled in.

A SKU is *in the paper's world* if it has a factory, and none of what `beyond_the_paper` lists. It then plays
as in Van der Haar et al. (2024): each unit is ordered again at the moment of its demand, and shipped singly.
"""

import datetime
import math
from typing import Any

import numpy as np

from spareflow.envs.core.arrays import Bools
from spareflow.envs.core.memory import record
from spareflow.envs.network.scenario import EVERY_DAY, Scenario

GEOMETRIC = -1.0  # in place of an order size's coefficient of variation
NO_FACTORY = -1.0  # in place of its hours
NEVER = 2**62  # in place of a day
# Of the columns that describe demand and freight; see `demand_model`.
DEFAULTS = {
    "units_per_order": 1.0,
    "order_size_cv": GEOMETRIC,
    "rate_error": 0.0,
    "share_concentration": math.inf,
    "burstiness": 0.0,
    "burst_days": 30.0,
    "order_multiple": 1,
    "freight_factor": 1.0,
}
_SUPPLY_DEFAULTS = {
    "lead_time_sd_days": 0.0,
    "repair_yield": 1.0,
    "repair_cost": 0.0,
    "pack_size": 1,
    "min_order_quantity": 1,
    "repair_days": 0,  # it is not repaired
}
_OWN_DEFAULTS = DEFAULTS | _SUPPLY_DEFAULTS
TRAITS = record(
    **{name: np.asarray(default).dtype for name, default in _OWN_DEFAULTS.items()},
    factory_hours=np.float64,
    factory_surcharge=np.float64,
    order_cost=np.float64,
    order_days=np.int64,
    downtime_cost_per_hour=np.float64,
    first_weekday=np.int64,  # of day 0, where Monday is 0
    last_day=np.int64,  # with demand
    in_paper_world=np.int64,
)
_STATED = (*_OWN_DEFAULTS, "factory_hours", "factory_surcharge", "order_cost", "order_days")

# What real networks have and the paper's lacks, in the words that messages use.
BACKORDERS, HUBS, LINE_COSTS = "backorders (no factory_hours)", "hubs", "costs per line"
DEPARTURE_DAYS, REORDER_POINTS, PACKS = "departure days", "reorder points", "packs"
ORDER_DAYS, ORDER_COSTS, MINIMUM_ORDERS = "order days", "order costs", "minimum orders"
RANDOM_LEAD_TIMES, REPAIRS, END_DATES = "random lead times", "repairs", "end dates"


def sku_traits(scenario: Scenario, day_zero: Any = None) -> Any:
    """TRAITS per SKU. `day_zero` is the date of day 0; without one, that is a Monday and no part ends."""
    traits = _stated_traits(scenario)
    traits["in_paper_world"] = 1
    for has_it in _features(scenario, traits).values():
        traits["in_paper_world"] &= ~has_it
    if day_zero is not None:
        day = np.datetime64(day_zero, "D")
        traits["first_weekday"] = (day.astype(np.int64) + 3) % 7  # 1 January 1970 was a Thursday
        if scenario.end_date is not None:
            ends = ~np.isnat(scenario.end_date)
            traits["last_day"][ends] = (scenario.end_date[ends] - day).astype(np.int64)
    if scenario.discontinued is not None:
        traits["last_day"][scenario.discontinued] = -1
    return traits


def beyond_the_paper(scenario: Scenario) -> dict[str, Bools]:
    """Each feature that some SKU has and the paper's world lacks, with the SKUs that have it."""
    found, count = _features(scenario, _stated_traits(scenario)), len(scenario.skus)
    return {name: np.broadcast_to(has_it, count) for name, has_it in found.items() if has_it.any()}


def start_date(scenario: Scenario) -> datetime.date | None:
    """The date of the first measured day under random demand: the stated one, or today if parts end."""
    has_ends = scenario.end_date is not None and not np.isnat(scenario.end_date).all()
    return scenario.network.start_date or (datetime.date.today() if has_ends else None)


def _stated_traits(scenario: Scenario) -> Any:
    network = scenario.network
    factory_hours = NO_FACTORY if network.factory_hours is None else network.factory_hours
    shared = factory_hours, network.factory_surcharge, network.order_cost, network.order_days
    usual = *_OWN_DEFAULTS.values(), *shared, network.downtime_cost_per_hour, 0, NEVER, 0
    traits = np.array([usual], TRAITS).repeat(len(scenario.skus))
    for name in _STATED:
        if (stated := getattr(scenario, name)) is not None:
            is_stated = stated > 0 if name in ("order_days", "pack_size") else ~np.isnan(stated)
            traits[name][is_stated] = stated[is_stated]
    if scenario.order_multiple is not None:
        traits["units_per_order"] = np.maximum(traits["units_per_order"], traits["order_multiple"])
    for target in scenario.service_targets if scenario.service_class is not None else ():
        if not math.isnan(target.downtime_cost_per_hour):
            members = scenario.service_class == target.service_class
            traits["downtime_cost_per_hour"][members] = target.downtime_cost_per_hour
    return traits


def _features(scenario: Scenario, traits: Any) -> dict[str, Any]:
    """Per SKU or for all of them. What is not stated at all is left out, which keeps small calls quick."""
    network = scenario.network
    of_all = {HUBS: network.has_hubs, LINE_COSTS: network.has_line_costs}
    of_all[DEPARTURE_DAYS] = network.has_departure_days
    found = {BACKORDERS: traits["factory_hours"] == NO_FACTORY}
    found |= {name: np.True_ for name, has_it in of_all.items() if has_it}
    if scenario.reorder_point is not None:
        found[REORDER_POINTS] = (scenario.refill_gaps > 1).any(axis=1)
    if scenario.order_days is not None or network.order_days != EVERY_DAY:
        found[ORDER_DAYS] = traits["order_days"] != EVERY_DAY
    if scenario.order_cost is not None or network.order_cost:
        found[ORDER_COSTS] = traits["order_cost"] > 0
    for name, column in (
        (PACKS, "pack_size"),
        (MINIMUM_ORDERS, "min_order_quantity"),
        (RANDOM_LEAD_TIMES, "lead_time_sd_days"),
        (REPAIRS, "repair_days"),
    ):
        if getattr(scenario, column) is not None:
            found[name] = traits[column] > _SUPPLY_DEFAULTS[column]
    if scenario.end_date is not None:
        found[END_DATES] = ~np.isnat(scenario.end_date)
    if scenario.discontinued is not None:
        found[END_DATES] = found.get(END_DATES, False) | scenario.discontinued
    return found
