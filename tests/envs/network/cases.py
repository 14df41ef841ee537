"""Small seeded scenarios with all that is awkward, and the means to drive one SKU from Python."""

from dataclasses import replace
from functools import partial

import numpy as np

from spareflow.envs.network.demand import next_demand, set_demand, start_replay
from spareflow.envs.network.dynamics import open_morning
from spareflow.envs.network.model import REPLAYED
from spareflow.envs.network.scenario import SKU_COLUMNS, Network, Scenario
from spareflow.envs.network.sku_setup import keep_needs, start, start_from
from spareflow.envs.network.supply import delay_on, send_to_repair
from spareflow.envs.network.traits import sku_traits
from spareflow.envs.network.world import build_world
from tests.envs.network.plain_model import PlainNetwork, PlainSku

# The last is wider than one vector of scores.
SIZES = (1, 2, 3, 4, 5, 6, 7, 19)


def awkward_network(size, random):
    """Lanes are missing, one-way and of one day; detours can be cheaper; emergency sequences have ties."""
    lanes = random.random((size, size)) < 0.7
    lanes[0] = True
    np.fill_diagonal(lanes, False)
    continents = random.choice(["east", "west"], size)
    with_settings = size % 2
    return Network(
        locations=tuple(f"L{number}" for number in random.permutation(size)),
        regions=tuple(random.choice(["north", "south"], size)),
        continents=tuple(continents),
        routine_cost=lanes * random.uniform(5, 40, lanes.shape),
        routine_days=lanes * random.integers(1, 5, lanes.shape),
        emergency_cost=lanes * random.choice([150.0, 260.0], lanes.shape),
        emergency_hours=lanes * random.choice([4.0, 9.0], lanes.shape),
        centre_row=int(random.integers(size)),
        factory_hours=30.0 if with_settings else 48.0,
        factory_surcharge=70.0 * with_settings,
        downtime_cost_per_hour=2.5 * with_settings,
    )


def awkward_scenario(size, seed=0):
    """The SKUs have lead times from 1 up; the third has no central stock, and the last two are degenerate."""
    random = np.random.default_rng([size, seed])
    shape = (6, size)
    rates = random.uniform(0.05, 1.5, shape) / size * (random.random(shape) < 0.8)
    base_stock = random.integers(0, 4, shape)
    base_stock[2, 0] = 0
    rates[-2], base_stock[-1] = 0.0, 0
    lead_times = np.array([1, 2, 8, 16, 3, 5])
    return Scenario(awkward_network(size, random), tuple("abcdef"), lead_times, rates, base_stock)


def with_traits(scenario, overfill=0):
    """The same SKUs with orders of several units, uncertain rates, bursts and freight of their own."""
    nan = np.nan
    return replace(
        scenario,
        network=replace(scenario.network, overfill=overfill),
        freight_factor=np.array([0.05, 1.0, 7.0, nan, 2.0, 0.5]),
        units_per_order=np.array([3.0, 1.0, 1.4, 6.0, nan, 2.0]),
        order_size_cv=np.array([nan, nan, 0.5, 2.0, nan, 0.0]),
        rate_error=np.array([0.0, 0.7, nan, 0.3, 1.0, 0.0]),
        share_concentration=np.array([nan, 4.0, 30.0, nan, 1.0, nan]),
        burstiness=np.array([2.0, 0.0, 5.0, nan, 1.0, 0.0]),
        burst_days=np.array([7.0, nan, nan, nan, nan, nan]),
    )


def drawn_orders(world, days):
    """What the world's own stream is about to demand. The world is left as it was."""
    memory, orders = world.memory.copy(), []
    while world.state.demand["time"] < days:
        orders.append(world.state.demand[["time", "site", "units"]].tolist())
        next_demand(world)
    world.memory[:] = memory
    return np.array(orders, REPLAYED)


def draw_orders(rates, days, seed, most_units=3):
    """Orders for the model's `replay`. Most are for one unit, and some fall on the stroke of midnight."""
    random = np.random.default_rng(seed)
    sites = np.repeat(np.arange(len(rates)), random.poisson(rates * days))
    times = random.uniform(0, days, len(sites))
    orders = np.zeros(len(sites), REPLAYED)
    orders["site"] = sites
    orders["time"] = np.where(random.random(len(sites)) < 0.1, np.floor(times), times)
    orders["units"] = np.where(random.random(len(sites)) < 0.1, most_units, 1)
    return orders[np.argsort(orders["time"], kind="stable")]


def lines_by_day(orders, days):
    demands = [[] for _ in range(days)]
    for time, site, units in orders.tolist():
        demands[int(time)] += [(site, units)] * (units > 0)
    return demands


def start_world(scenario, sku, orders=None, seed=0, units_per_order=1.0, **options):
    """Day 0 is the scenario's `start_date`."""
    world = build_world(scenario, replay=orders, **options)
    rates, traits = scenario.demand_per_day[sku], sku_traits(scenario, scenario.network.start_date)[sku]
    levels, gaps = scenario.base_stock[sku], scenario.refill_gaps[sku]
    start(world, traits, rates, levels, gaps, int(scenario.lead_time_days[sku]))
    set_demand(world, rates, 1.0, max(units_per_order, traits["units_per_order"]), np.ones(len(rates)), seed)
    if orders is not None:
        start_replay(world, 0, len(orders))
    return world


def set_stock(world, on_hand, position):
    """Another stock under the same plan and demand, with nothing in the pipeline and nobody waiting."""
    state, kept, delay_seed = world.state, world.state.now["keeps_needs"], world.state.supply["delay_seed"]
    rates, levels = state.sites["rate"].copy(), state.sites["base_stock"].copy()
    gaps, demand = levels - state.needs["reorder_point"], state.demand.copy()
    start_from(
        world, state.traits.copy(), rates, levels, gaps, int(state.sku["lead_time"]), on_hand, position
    )
    for name in demand.dtype.names:
        state.demand[name] = demand[name]
    state.supply["delay_seed"] = delay_seed
    if kept:
        keep_needs(world)
        open_morning(world, False)


def on_its_way(world):
    """(destination, units, days to go) of each entry in the pipeline."""
    found = []
    for destination, at in enumerate(world.state.queues["first"].tolist()):
        while at >= 0:
            units, _, arrives, at = world.state.entries[at].tolist()
            found.append((destination, units, arrives - int(world.state.now["day"])))
    return found


def waiting_lines(world):
    """(location, units, day) of each entry in the backlog, the oldest first."""
    found, at = [], int(world.state.backlog["first"])
    for _ in range(world.state.backlog["entries"]):
        at, site, units, _, since, _ = world.state.waiting[at].tolist()
        found.append((site, units, since))
    return found


def stated_terms(scenario, sku):
    """What the SKU's own columns say, for the plain model."""
    columns = {name: getattr(scenario, name) for name in SKU_COLUMNS}
    cells = {name: values.tolist()[sku] for name, values in columns.items() if values is not None}
    stated = {name: cell for name, cell in cells.items() if cell is not None and cell == cell}  # not NaN
    if start_date := scenario.network.start_date:
        stated["first_weekday"] = start_date.weekday()
    if "end_date" in stated:
        stated["last_day"] = (stated["end_date"] - start_date).days
    if stated.get("discontinued"):
        stated["last_day"] = -1
    for name, _, _, downtime_cost in scenario.service_targets:
        if name == stated.get("service_class") and not np.isnan(downtime_cost):
            stated["downtime_cost_per_hour"] = downtime_cost
    return stated


def reorder_points(scenario, sku):
    return None if scenario.reorder_point is None else scenario.reorder_point[sku].tolist()


def start_plain(scenario, sku, seed=0):
    """Its supplier's delays and its repairs are drawn by a spare world with that seed."""
    network, draws = PlainNetwork(scenario.network, **stated_terms(scenario, sku)), {}
    if network.lead_time_sd or network.repair_days:
        spare = start_world(scenario, sku, seed=seed)
        draws = {"delay": partial(delay_on, spare), "mend": partial(send_to_repair, spare)}
    rates, levels, days = scenario.demand_per_day[sku], scenario.base_stock[sku], scenario.lead_time_days[sku]
    return PlainSku(network, rates, levels, days, reorder_points(scenario, sku), **draws)


def plain_totals(plain):
    """The plain model's tally, under the simulator's names."""
    tally = plain.tally
    counts = ("lines", "filled", "demands", "supplier_orders", "repairs", "wait_hours", "unit_days")
    costs = ("replenishment_cost", "lateral_cost", "emergency_cost", "factory_cost", "floor_cost")
    return {
        "replenishments": tally["replenishment"],
        "laterals": tally["lateral"],
        "emergencies": tally["emergency"],
        "factory_supplies": tally["factory"],
        **{name: tally[name] for name in (*counts, *costs)},
    }
