"""The features `outlook`: a row of numbers per location. docs/background/policy.md has the formulas.

Stock and demand are counted in mean orders, so that a washer that goes by the hundred looks like a pump.
"""

import math
from typing import NamedTuple

from spareflow.envs.core.arrays import Singles
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.simd import write_all
from spareflow.envs.network.features.cover import (
    backup_position,
    coarse,
    gain_of,
    saving,
    served_rate,
    usable_position,
)
from spareflow.envs.network.features.outlook import (
    POOL_STEPS,
    order_variance,
    update_modelled_chances,
    update_outlook,
)
from spareflow.envs.network.features.scratch import POOL_SIZES, SUPPLY_DAYS
from spareflow.envs.network.pipeline import closeness
from spareflow.envs.network.world import World, is_centre

_POOL_HORIZONS = 2.0


class OwnFeatures(NamedTuple):
    """Of the location. Those with a name from `LocationFeatures` mean the same, under the demand model."""

    gain: float
    loss: float
    long_gain: float
    long_loss: float
    activity: float
    saving_per_use: float
    next_unit_chance: float
    last_unit_chance: float
    long_next_unit_chance: float
    is_centre: float
    on_hand: float
    position: float
    room: float
    served_demand: float
    own_demand: float
    nearby_demand: float
    backup_position: float
    days_from_centre: float
    path_cost: float
    mean_excess_from_here: float
    own_share: float
    in_transit: float
    arriving_soon: float  # each unit in transit, over its days to go
    next_arrival: float  # 2 over the days to the first, or 0
    exposure: float  # the served demand until then, over the stock on hand
    pooled_gain: float  # what one more unit avoids by keeping its pools from running out


class PoolFeatures(NamedTuple):
    """Once for each of POOL_SIZES."""

    safety: float  # its stock beyond its demand, in standard deviations, squashed
    demand: float
    excess_beyond: float  # of the first source outside it


class SkuFeatures(NamedTuple):
    """The same at all locations."""

    log_rate: float
    log_lead_time: float
    log_months_of_stock: float
    units_per_location: float
    safety_factor: float
    log_order_size: float
    size_dispersion: float
    rate_error: float
    share_error: float
    burstiness: float
    downtime_share: float  # of the mean emergency cost, with the cost per line
    surprise: float  # the log of the units on order over those expected
    overfill: float
    # The supplier's deliveries within each of SUPPLY_DAYS.
    supply_1: float
    supply_2: float
    supply_4: float
    supply_10: float
    log_locations: float
    centre_share: float  # of the base stock
    # Over the locations, weighted by their demand.
    mean_days_from_centre: float
    mean_path_cost: float
    concentration: float  # of demand: the number of equal locations that would match it


_POOLS_AT, _POOL_INPUTS = len(OwnFeatures._fields), len(PoolFeatures._fields)
_SKU_AT, _SKU_INPUTS = _POOLS_AT + len(POOL_SIZES) * _POOL_INPUTS, len(SkuFeatures._fields)
OUTLOOK_INPUTS = _SKU_AT + _SKU_INPUTS


@inlined
def squash(amount: float, typical: float) -> float:
    """Map [0, ∞) to [−2, 2), and `typical` to 0."""
    return 2.0 * (amount - typical) / (amount + typical)


@inlined
def update_outlook_rows(world: World) -> None:
    """Bring all up to date that `describe_outlook` reads."""
    if update_outlook(world):
        _describe_sku(world)


@kernel
def _describe_sku(world: World) -> None:
    stated, sku, traits = world.state.sku, world.scratch.sku_outlook, world.state.traits
    size, locations = traits.units_per_order, world.model.size
    rate, stock, planned = max(stated.total_rate / size, 1e-9), max(world.state.now.units, 0) / size, 0.0
    days = cost = crowding = 0.0
    for index in range(locations):
        site, location = world.state.sites[index], world.model.locations[index]
        share = site.rate / max(stated.total_rate, 1e-300)
        planned, crowding = planned + site.base_stock / size, crowding + share * share
        days, cost = days + share * location.days_from_centre, cost + share * location.path_cost
    expected, mean = rate * stated.lead_time, world.model.mean_costs
    per_line = traits.freight_factor * stated.order_units
    fixed_cost = mean.fixed + stated.extra_downtime * per_line * mean.hours
    features = SkuFeatures(
        log_rate=0.25 * math.log(rate) + 0.25,
        log_lead_time=0.5 * math.log(stated.lead_time / 100.0),
        log_months_of_stock=0.5 * math.log(min(stock + 0.5, 1e3 * rate) / (rate * 30.0)),
        units_per_location=squash(stock / locations, 1.5),
        safety_factor=squash(max(planned - expected, 0.0) / math.sqrt(expected + 1.0), 5.0),
        log_order_size=rising(math.log(size), 1.5),
        size_dispersion=rising(sku.size_dispersion, 2.0),
        rate_error=rising(traits.rate_error, 1.0),
        share_error=rising(locations / (traits.share_concentration + 1.0), 1.0),
        burstiness=rising(traits.burstiness, 3.0),
        downtime_share=2.0 * fixed_cost / (per_line * stated.cost_scale),
        surprise=max(min(math.log((max(planned - stock, 0.0) + 2.0) / (expected + 2.0)), 2.0), -2.0),
        overfill=rising(world.model.overfill / size, 1.0),
        supply_1=rising(sku.supply[0] / size, 0.5 + rate * SUPPLY_DAYS[0]),
        supply_2=rising(sku.supply[1] / size, 0.5 + rate * SUPPLY_DAYS[1]),
        supply_4=rising(sku.supply[2] / size, 0.5 + rate * SUPPLY_DAYS[2]),
        supply_10=rising(sku.supply[3] / size, 0.5 + rate * SUPPLY_DAYS[3]),
        log_locations=squash(locations, 20.0),
        centre_share=squash(world.state.sites[world.model.centre].base_stock / size, 0.1 * planned + 1e-9),
        mean_days_from_centre=3.0 * squash(days, 5.0),
        mean_path_cost=3.0 * squash(cost / stated.cost_scale, 0.25),
        concentration=-2.0 * squash(crowding, 0.1),
    )
    write_all(sku.features, 0, features)
    sku.activity = -math.expm1(-expected)


@inlined
def describe_outlook(world: World, index: int, out: Singles, at: int) -> None:
    """Write the `OwnFeatures`, `PoolFeatures` and `SkuFeatures` of a row, after `update_outlook_rows`."""
    site, cover = world.state.sites[index], world.scratch.cover[index]
    own, sku = world.scratch.outlook[index], world.scratch.sku_outlook
    position, per_order = usable_position(world, index), 1.0 / world.state.traits.units_per_order
    load, worth = served_rate(world, index), saving(world, index)
    update_modelled_chances(world, index)
    soon, first_days = closeness(world, index, position - site.on_hand)
    within_horizon = own.horizon * per_order
    own_share = 2.0 * min(site.rate / load, 1.0) - 1.0 if load > 0.0 else 0.0
    features = OwnFeatures(
        gain=gain_of(world, index, own.more),
        loss=worth * own.last,
        long_gain=gain_of(world, index, own.long_more),
        long_loss=worth * own.long_last,
        activity=sku.activity,
        saving_per_use=2.0 * worth,
        next_unit_chance=2.0 * own.more,
        last_unit_chance=2.0 * own.last,
        long_next_unit_chance=2.0 * own.long_more - 1.0,
        is_centre=1.0 * is_centre(world, index),
        on_hand=squash(site.on_hand * per_order, 1.5),
        position=squash(position * per_order, 1.5),
        room=squash(max(site.limit - position, 0) * per_order, 2.0),
        served_demand=squash(load * within_horizon, 1.0),
        own_demand=squash(site.rate * within_horizon, 0.2),
        nearby_demand=squash(world.state.sku.total_rate * cover.nearby * within_horizon, 1.0),
        backup_position=squash(backup_position(world, index), 1.5),
        days_from_centre=squash(world.model.locations[index].days_from_centre, 5.0),
        path_cost=squash(world.model.locations[index].path_cost / world.state.sku.cost_scale, 0.25),
        mean_excess_from_here=squash(max(cover.mean_excess_from_here, 0.0), 1.0) * 3.0,
        own_share=own_share,
        in_transit=rising(max(position - site.on_hand, 0) * per_order, 1.5),
        arriving_soon=rising(soon * per_order, 0.5),
        next_arrival=2.0 * min(first_days, 1) / max(first_days, 1),
        exposure=rising(load * first_days, site.on_hand + 0.5 / per_order),
        pooled_gain=_describe_pools(world, index, out, at + _POOLS_AT),
    )
    write_all(out, at, features)
    for column in range(_SKU_INPUTS):
        out[at + _SKU_AT + column] = sku.features[column]


@inlined
def _describe_pools(world: World, index: int, out: Singles, at: int) -> float:
    own, per_order = world.scratch.outlook[index], 1.0 / world.state.traits.units_per_order
    days, gain, inner_excess = _POOL_HORIZONS * own.horizon, 0.0, 0.0
    size_dispersion = world.scratch.sku_outlook.size_dispersion
    for pool in range(len(POOL_SIZES)):
        share, excess = min(own.pool_share[pool], 1.0), max(own.pool_excess[pool], 0.0)
        orders = share * world.state.sku.total_rate * days * per_order
        variance = order_variance(world, orders, share, days) + orders * size_dispersion
        spare = (coarse(own.pool_units[pool], POOL_STEPS) + 0.5) * per_order - orders
        safety = spare / math.sqrt(spare * spare + 3.0 * variance + 1e-9)
        gain += (excess - inner_excess) * 0.5 * (1.0 - safety)
        inner_excess = excess
        features = PoolFeatures(
            2.0 * safety - 1.0, squash(orders, 0.5 * POOL_SIZES[pool]), squash(excess, 0.5)
        )
        write_all(out, at + pool * _POOL_INPUTS, features)
    return rising(max(gain, 0.0), 0.3)


@inlined
def rising(amount: float, typical: float) -> float:
    """Map [0, ∞) to [0, 3)."""
    return 3.0 * amount / (amount + typical)
