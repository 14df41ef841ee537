"""What the features `outlook` know beyond the cover.

That is the stock along each emergency sequence, what is about to arrive, and the chances of demand under the
SKU's own model, where the cover assumes Poisson demand. Like the cover, all this follows from today's state
alone, and is updated only where that changed.
"""

import math

from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.probability import count_tails, poisson_tails
from spareflow.envs.network.demand_model import is_poisson, order_size_variance
from spareflow.envs.network.features.cover import (
    LONG_HORIZONS,
    coarse,
    horizon_days,
    served_rate,
    update_cover,
    usable_position,
)
from spareflow.envs.network.features.scratch import POOL_SIZES, STALE, SUPPLY_DAYS
from spareflow.envs.network.pipeline import promised_within
from spareflow.envs.network.world import World, excess_of, is_supplier

POOL_STEPS = 16
_LARGE_ORDERS = 2.0
_MANY_UNITS = 24


@inlined
def update_outlook(world: World) -> bool:
    """Update it, and the cover too. Returns whether the features that all locations share have changed."""
    update_cover(world)
    now, sku = world.state.now, world.scratch.sku_outlook
    world.state.decision.watches_arrivals = max(world.state.decision.watches_arrivals, 1)
    if sku.day == STALE:
        _rebuild(world)
    for index in range(world.model.size):
        if usable_position(world, index) != world.scratch.outlook[index].pooled:
            _repool(world, index)
    return (sku.day != now.day or sku.units != now.units) and _read_pipeline(world)


@inlined
def update_modelled_chances(world: World, index: int) -> None:
    own, load = world.scratch.outlook[index], world.scratch.cover[index].load
    position = usable_position(world, index)
    if load != own.chances_load or position != own.chances_position:
        own.chances_load, own.chances_position, rate = load, position, served_rate(world, index)
        own.more, own.last = modelled_tails(world, position, rate, own.horizon)
        own.long_more, own.long_last = modelled_tails(world, position, rate, LONG_HORIZONS * own.horizon)


@inlined
def order_variance(world: World, orders: float, share: float, days: float) -> float:
    """As `demand_model.order_count_variance`, with the part that depends only on the SKU kept."""
    traits = world.state.traits
    of_share = (1.0 - share) / (max(share, 1e-12) * (traits.share_concentration + 1.0))
    variation = (1.0 + world.scratch.sku_outlook.rate_variation) * (1.0 + of_share) - 1.0
    bursts = traits.burstiness * share * min(days / traits.burst_days, 1.0)
    return orders * (1.0 + bursts + orders * variation)


@kernel
def modelled_tails(world: World, level: int, rate: float, days: float) -> tuple[float, float]:
    """Like `demand_model.demand_tails`, but quick at any `level`: a large demand is taken as lognormal."""
    if is_poisson(world.state.traits) or rate <= 0.0:
        return poisson_tails(level, rate * days)
    size = world.state.traits.units_per_order
    orders = rate * days / size
    variance = order_variance(world, orders, min(rate / world.state.sku.total_rate, 1.0), days)
    mean, spread = orders * size, (variance + orders * world.scratch.sku_outlook.size_dispersion) * size**2
    any_order = max(count_tails(0, orders, variance)[0], 1e-300)
    if level == 0:
        return any_order, 1.0
    mean, square = mean / any_order, (spread + mean**2) / any_order
    if size < _LARGE_ORDERS and level <= _MANY_UNITS:
        above, from_level = count_tails(level - 1, mean - 1.0, square - mean**2)
        return any_order * above, any_order * from_level
    log_variance = max(math.log(square / mean**2), 1e-4)
    above = _lognormal_tail((level + 0.5) / mean, log_variance)
    from_level = _lognormal_tail((level - 0.5) / mean, log_variance) if level > 1 else 1.0
    return any_order * above, any_order * from_level


@inlined
def _lognormal_tail(multiple_of_mean: float, log_variance: float) -> float:
    return 0.5 * math.erfc((math.log(multiple_of_mean) + 0.5 * log_variance) / math.sqrt(2.0 * log_variance))


@kernel
def _rebuild(world: World) -> None:
    sku, traits, size = world.scratch.sku_outlook, world.state.traits, world.model.size
    sku.units, sku.rate_variation = STALE, math.expm1(traits.rate_error**2)
    sku.size_dispersion = order_size_variance(traits) / traits.units_per_order**2
    for index in range(size):
        own, sequence = world.scratch.outlook[index], world.model.sequence[index]
        own.horizon = horizon_days(world, index, traits.units_per_order)
        own.pooled, own.chances_position = usable_position(world, index), STALE
        rank, units, share = 0, 0, 0.0
        for pool in range(len(POOL_SIZES)):
            while rank < POOL_SIZES[pool] and sequence[rank].source < size:
                units += usable_position(world, sequence[rank].source)
                share += world.scratch.cover[sequence[rank].source].share
                rank += 1
            own.pool_units[pool], own.pool_share[pool] = units, share
            own.pool_excess[pool] = excess_of(world, sequence[rank])


@kernel
def _repool(world: World, changed: int) -> None:
    more = usable_position(world, changed) - world.scratch.outlook[changed].pooled
    world.scratch.outlook[changed].pooled += more
    for index in range(world.model.size):
        rank, own = world.model.rank[changed, index], world.scratch.outlook[index]
        if rank < min(POOL_SIZES[-1], world.model.size):
            for pool in range(len(POOL_SIZES)):
                if rank < POOL_SIZES[pool]:
                    units = own.pool_units[pool]
                    own.pool_units[pool] = units + more
                    own.version += coarse(units, POOL_STEPS) != coarse(units + more, POOL_STEPS)


@kernel
def _read_pipeline(world: World) -> bool:
    now, sku = world.state.now, world.scratch.sku_outlook
    differs = sku.units != now.units
    sku.day, sku.units = now.day, now.units
    for index in range(world.model.size):
        awaits_units = world.state.sites[index].position != world.state.sites[index].on_hand
        world.scratch.outlook[index].version += awaits_units and not is_supplier(world, index)
    for window in range(len(SUPPLY_DAYS)):
        units = promised_within(world, world.model.centre, SUPPLY_DAYS[window])
        differs |= units != sku.supply[window]
        sku.supply[window] = units
    sku.version += differs
    return differs
