"""The demands of one SKU. They come from its own stream or a replayed list, never from its stock."""

import math

from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.compiling import inlined, kernel
from spareflow.envs.core.randomness import exponential, seed_stream, uniform
from spareflow.envs.network.world import NOT_REPLAYED, World


@kernel
def set_demand(world: World, rates: Floats, factor: float, units_per_order: float, seed: int) -> None:
    """From this morning on, demand `factor * rates` units a day, in orders of geometric size."""
    total = 0.0
    for slot in world.demand_cdf:
        world.sites[slot.site].order_rate = factor * rates[slot.site] / units_per_order
        total += world.sites[slot.site].order_rate
        slot.cumulative = total
    world.now.units_per_order = units_per_order
    world.now.replayed = NOT_REPLAYED
    redraw_demand(world, seed)


@kernel
def start_replay(world: World) -> None:
    """Take demands from `world.replay`."""
    world.now.replayed = 0
    next_demand(world)


@inlined
def redraw_demand(world: World, seed: int) -> None:
    """Give the world another future. Poisson demand has no memory, so any morning will do."""
    seed_stream(world.now, seed)
    world.now.demand_time = world.now.day
    next_demand(world)


@inlined
def next_demand(world: World) -> None:
    now = world.now
    total_rate = world.demand_cdf[-1].cumulative
    if 0 <= now.replayed < len(world.replay):
        demand = world.replay[now.replayed]
        now.demand_time, now.demand_site, now.demand_units = demand.time, demand.site, demand.units
        now.replayed += 1
    elif now.replayed >= 0 or total_rate <= 0.0:
        now.demand_time = math.inf
    else:
        now.demand_time += exponential(now) / total_rate
        now.demand_site = _sample_site(world, uniform(now) * total_rate)
        now.demand_units = 1
        if now.units_per_order > 1.0:
            now.demand_units += int(exponential(now) / -math.log1p(-1.0 / now.units_per_order))


@inlined
def _sample_site(world: World, mark: float) -> int:
    """The first site whose cumulative rate exceeds `mark`, by a search without branches."""
    low, count = 0, len(world.demand_cdf)
    while count > 1:
        half = count >> 1
        low += half * (world.demand_cdf[low + half - 1].cumulative <= mark)
        count -= half
    return world.demand_cdf[low].site
