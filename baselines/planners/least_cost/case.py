"""What the model knows of a network and of one SKU on it, and its scratch memory.

Quantities count in steps of the SKU's `order_multiple`, so that no plan depends on the unit of measure.
"""

from typing import Any, NamedTuple

import numpy as np

from spareflow.baselines.planners.least_cost.amounts import Amount, amount
from spareflow.baselines.planners.least_cost.pool import COUNT, MOST_COUNTS, POOL
from spareflow.baselines.planners.least_cost.shelves import SHELF
from spareflow.baselines.planners.shared.levels import days_apart
from spareflow.envs.core.arrays import Ints
from spareflow.envs.core.compiler import inlined
from spareflow.envs.core.memory import record
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.network.costs import emergency_from_centre
from spareflow.envs.network.scenario import OUTSIDE, Network

FREE = -2  # in place of a reorder point that nobody has imposed
STATES = 6

LOCATION = record(
    supplier=np.int64,
    is_supplier=np.bool_,
    reaches_all=np.bool_,  # every open location has a lane to it
    reaches_centre=np.bool_,
    sources=np.int64,  # the length of its emergency sequence
    refill_days=np.float64,  # from a demand to the arrival of its refill, if the supplier has stock
    days_apart=np.float64,  # of the departures
    line_cost=np.float64,  # of a refill
    path_cost=np.float64,  # per unit, along the supply lanes
    # The terms on which a line is served after it has found no stock anywhere.
    last_unit_cost=np.float64,
    last_line_cost=np.float64,
    last_hours=np.float64,
)
# An emergency lane. Its cost per unit includes the routine freight to its source.
SOURCE = record(site=np.int64, unit_cost=np.float64, line_cost=np.float64, hours=np.float64)
PART = record(
    lines=np.float64,  # a day
    size=np.float64,
    size_variance=np.float64,
    rate_error=np.float64,
    seen_rate=np.float64,  # as a line finds it, over the mean: more lines come when it is high
    extra_dispersion=np.float64,  # the variance of the lines on order, beyond their mean, over that mean
    lead_days=np.float64,  # from a demand to the arrival of its replacement, bought or repaired
    bought=np.float64,  # the share of the units used that is bought anew
    order_days_apart=np.float64,
    pack=np.int64,
    least_order=np.int64,
    most_units=np.int64,  # the cap on the sum of its base stocks
    has_factory=np.bool_,
    factory_hours=np.float64,
    surcharge=np.float64,
    order_cost=np.float64,
    freight=np.float64,  # multiplies the lanes' costs per unit
    holding=np.float64,  # per unit and day
    stock_price=np.float64,  # per day, on each unit of base stock
    change_per_unit=np.float64,  # per day, on each unit by which a base stock differs from today's
)
POINT = record(
    lines=np.float64,
    size=np.float64,
    size_variance=np.float64,
    sigma=np.float64,  # this and the next are of a line's `Amount`, and `describe_line` sets them
    log_median=np.float64,
    # A customer's line is evidence of a high rate here, so it finds more of its kind before it.
    own_factor=np.float64,
    burst_lines=np.float64,  # per day of waiting for a refill
    rate_spread=np.float64,
    hour_price=np.float64,
    miss_price=np.float64,  # of a line that is not filled
    least=np.int64,
    most=np.int64,
    imposed_point=np.int64,
    old_stock=np.int64,
    old_point=np.int64,
    change_price=np.float64,  # per day, if the levels differ from today's
)
# What is asked of a location, if all below it serve their own customers.
ASKED = record(lines=np.float64, units=np.float64, square=np.float64, batching=np.float64, stock=np.int64)
# How short the centre is, as a new line finds it. `hole` is the units that it owes.
STATE = record(chance=np.float64, hole=np.float64, overflow_factor=np.float64)
# A location in such a state.
FLOW = record(
    overflow=np.float64,  # lines a day that other locations pass on to it
    share=np.float64,  # of a hub: the units that pass through it, over those of `ASKED`
    # For others' lines, by whether its supplier has stock, has none, or may be either.
    some=(np.float64, 3),
    on_hand=(np.float64, 3),  # if it has some
    filled=np.float64,  # of a supplier: for its own customers
    units=np.float64,
    delay=np.float64,  # of a supplier without stock: the days that it adds to a refill
    next_arrival=np.float64,  # and the days until a waiting line gets a unit from it
)
# What one pass over the customers leaves at a location, per day.
TAKEN = record(overflow=np.float64, lines=np.float64, emptying=np.float64, units=np.float64)
# The result at a location, per day.
SERVED = record(wait_hours=np.float64, unfilled=np.float64, refills=np.float64, units=np.float64)
COSTS = record(held=np.float64, freight=np.float64, ordering=np.float64, surcharges=np.float64)


class Routes(NamedTuple):
    locations: Any  # LOCATION [location]
    sequence: Any  # SOURCE [location, rank]
    top_down: Ints  # the locations, each after its supplier


class Case(Struct):
    """One thread's SKU, with the levels that are being tried."""

    locations: Any = array(LOCATION, "location")
    sequence: Any = array(SOURCE, "location", "location")
    top_down: Ints = array(np.int64, "location")
    centre: int
    is_one_pool: bool  # no hubs, and all locations reach all others
    part: Any = array(PART)
    points: Any = array(POINT, "location")
    shelves: Any = array(SHELF, "location")
    pool: Any = array(POOL)
    counts: Any = array(COUNT, "count")
    asked: Any = array(ASKED, "location")
    stocked: Ints = array(np.int64, "location", "location")  # the ranks of the sources with a base stock
    stocked_count: Ints = array(np.int64, "location")
    states: Any = array(STATE, "state")
    flows: Any = array(FLOW, "state", "location")
    taken: Any = array(TAKEN, "location")
    served: Any = array(SERVED, "location")
    costs: Any = array(COSTS)

    @staticmethod
    def on(routes: Routes) -> "Case":
        locations = routes.locations
        return Case.zeros(
            {"location": len(locations), "count": MOST_COUNTS, "state": STATES},
            **routes._asdict(),
            centre=int(routes.top_down[0]),
            is_one_pool=bool(locations["is_supplier"].sum() == 1 and locations["reaches_all"].all()),
        )


@inlined
def describe_line(point: Any) -> None:
    _, _, point.sigma, point.log_median = amount(1.0, point.size - 1.0, point.size_variance)


@inlined
def line_at(point: Any) -> Amount:
    return Amount(1.0, max(point.size - 1.0, 0.0), point.sigma, point.log_median)


def routes_of(network: Network) -> Routes:
    size, centre, sites = network.size, network.centre, np.arange(network.size)
    supply = network.suppliers.clip(0), sites
    is_open = np.ones(size, bool) if network.replaced_by is None else network.replaced_by == OUTSIDE
    found, path_cost = np.zeros(size, LOCATION), network.along_supply_lanes(network.routine_cost)
    found["supplier"], found["is_supplier"] = network.suppliers, network.is_supplier
    found["reaches_all"] = (network.has_lane | np.eye(size, dtype=bool))[is_open].all(axis=0) | ~is_open
    found["reaches_centre"] = network.has_lane[centre] | (sites == centre)
    found["days_apart"] = days_apart(network.departures[supply])
    found["refill_days"] = network.routine_days[supply] + 0.5 * found["days_apart"]
    found["line_cost"], found["path_cost"] = network.line_costs[0][supply], path_cost
    last = emergency_from_centre(network)
    if network.factory_hours is None:  # the units are passed on to the customer's hub
        by_hub = ~found["reaches_centre"]
        own_lane = (
            network.emergency_cost[supply],
            network.line_costs[1][supply],
            network.emergency_hours[supply],
        )
        last[:, by_hub] = np.array(own_lane)[:, by_hub]
        last[0, by_hub] += path_cost[supply[0]][by_hub]
    found["last_unit_cost"], found["last_line_cost"], found["last_hours"] = last
    sequence = np.zeros((size, size), SOURCE)
    for site, sources in enumerate(network.emergency_sequences):
        row, found["sources"][site] = sequence[site, : len(sources)], len(sources)
        row["site"], row["hours"] = sources, network.emergency_hours[sources, site]
        row["unit_cost"] = network.emergency_cost[sources, site] + path_cost[sources]
        row["line_cost"] = network.line_costs[1][sources, site]
    return Routes(found, sequence, np.argsort(network.depth, kind="stable"))
