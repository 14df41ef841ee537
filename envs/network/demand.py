"""The customers' orders for one SKU. They come from its own stream or a record, never from its stock."""

import math

import numpy as np

from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.randomness import exponential, fold, gamma, seed_stream, uniform
from spareflow.envs.network.demand_model import LARGEST_ORDER, draw_order_size
from spareflow.envs.network.state import DEMANDS, LEAD_TIMES, NOT_REPLAYED, REPAIRS
from spareflow.envs.network.world import World, on_start

_QUIET = 1e-100  # the burst factor of a spell without orders
_MOST_UNITS = 10**9  # a waiting line holds its units in 32 bits


@kernel
def set_demand(
    world: World, rates: Floats, factor: float, units_per_order: float, size_factors: Floats, seed: int
) -> None:
    """From this morning on, customers ask for `factor * rates` units a day.

    A location's mean line is `units_per_order` times its entry in `size_factors`, as in `line_sizes`.
    """
    state, demand, total = world.state, world.state.demand, 0.0
    for slot in state.demand_cdf:
        site, step = state.sites[slot.site], state.traits.order_multiple
        size = min(max(units_per_order * size_factors[slot.site], step), LARGEST_ORDER)
        site.order_rate, site.order_steps = factor * rates[slot.site] / size, size / step
        total += site.order_rate
        slot.cumulative = total
    demand.replay_next = NOT_REPLAYED
    demand.burst_factor, demand.burst_end = 1.0, math.inf
    if state.traits.burstiness > 0.0 and total > 0.0:
        demand.burst_end = state.now.day
    redraw_demand(world, seed)
    on_start(world.listener, world)


@kernel
def start_replay(world: World, first: int, end: int) -> None:
    """After `set_demand`: take the orders from this slice of the model's `replay`, and draw none."""
    demand = world.state.demand
    demand.replay_next, demand.replay_end = first, end
    demand.replay_first, demand.replay_shift = NOT_REPLAYED, 0.0
    next_demand(world)


@kernel
def repeat_replay(world: World, first: int, end: int, day: int) -> None:
    """Like `start_replay`, with today as this `day` of the slice. It begins again at its last order."""
    demand, low, high = world.state.demand, first, end - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if world.model.replay[middle].time < day else (low, middle)
    demand.replay_next, demand.replay_end = low, end
    demand.replay_first, demand.replay_shift = first, world.state.now.day - day
    next_demand(world)


@kernel
def redraw_demand(world: World, seed: int) -> None:
    """Give the world another future. Within a burst, demand has no memory, so any morning will do."""
    seed_stream(world.state.streams[DEMANDS], seed)
    seed_stream(world.state.streams[REPAIRS], fold(seed, REPAIRS))
    world.state.supply.delay_seed = fold(seed, LEAD_TIMES)
    world.state.demand.time = world.state.now.day
    next_demand(world)


@inlined
def next_demand(world: World) -> None:
    """Put the next customer's order in `state.demand`. If none will ever come, its time is infinite."""
    demand, stream = world.state.demand, world.state.streams[DEMANDS]
    total_rate, demand.served, demand.hours = world.state.demand_cdf[-1].cumulative, 0, 0.0
    if 0 <= demand.replay_next < demand.replay_end:
        recorded = world.model.replay[demand.replay_next]
        demand.time = recorded.time + demand.replay_shift
        demand.site, demand.units = recorded.site, recorded.units
        demand.replay_next += 1
        if demand.replay_next == demand.replay_end and demand.replay_first != NOT_REPLAYED:
            demand.replay_next, demand.replay_shift = demand.replay_first, demand.time
    elif demand.replay_next >= 0 or total_rate <= 0.0:
        demand.time = math.inf
    else:
        if demand.time >= demand.burst_end:
            _start_burst(world)
        demand.time += exponential(stream) / (total_rate * demand.burst_factor)
        demand.site = _sample_site(world, uniform(stream) * total_rate)
        traits, steps = world.state.traits, world.state.sites[demand.site].order_steps
        demand.units = traits.order_multiple
        if demand.time >= demand.burst_end:  # an order of nothing marks the change of rate
            demand.time, demand.units = demand.burst_end, 0
        elif steps > 1.0:
            drawn = draw_order_size(stream, steps, traits.order_size_cv)
            demand.units = min(drawn * traits.order_multiple, _MOST_UNITS)
        if demand.time >= traits.last_day + 1:
            demand.time = math.inf


@kernel
def _start_burst(world: World) -> None:
    demand, traits, stream = world.state.demand, world.state.traits, world.state.streams[DEMANDS]
    shape = world.state.demand_cdf[-1].cumulative * traits.burst_days / traits.burstiness
    if shape >= 1.0:
        factor = gamma(stream, shape) / shape
    else:  # the same two moments, from a law whose quiet spells can be passed in one step
        active = 2.0 * shape / (1.0 + shape)
        quiet = 0.0 if demand.burst_factor == _QUIET else np.floor(exponential(stream) / -math.log1p(-active))
        if quiet > 0.0:
            demand.burst_factor, demand.burst_end = _QUIET, demand.burst_end + quiet * traits.burst_days
            return
        factor = exponential(stream) / active
    demand.burst_factor, demand.burst_end = max(factor, 1e-12), demand.burst_end + traits.burst_days


@inlined
def _sample_site(world: World, mark: float) -> int:
    """The first site whose cumulative rate exceeds `mark`, by a search without branches."""
    cdf, low, count = world.state.demand_cdf, 0, world.model.size
    while count > 1:
        half = count >> 1
        low += half * (cdf[low + half - 1].cumulative <= mark)
        count -= half
    return cdf[low].site
