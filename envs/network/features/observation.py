"""What a learner sees of a world, for each choice of `env.features`.

The simulator skips days on which no stock changes. That hides nothing from any features but ARRIVALS.
"""

import math
from enum import IntEnum
from typing import NamedTuple

from spareflow.envs.core.arrays import Singles
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.probability import fill_rate
from spareflow.envs.core.simd import write_all
from spareflow.envs.network.features.cover import (
    backup_position,
    coarse_units,
    gain_of,
    saving,
    served_rate,
    update_chances,
    update_cover,
    usable_position,
)
from spareflow.envs.network.features.outlook_rows import OUTLOOK_INPUTS, squash
from spareflow.envs.network.features.paper_rows import TABLE_INPUTS, describe_table, update_table
from spareflow.envs.network.features.worth_rows import WORTH_INPUTS, describe_row, update_rows
from spareflow.envs.network.legality import has_room
from spareflow.envs.network.model import DAYS_SAVED, LANE_COST
from spareflow.envs.network.pipeline import closeness, promised_within
from spareflow.envs.network.state import NOBODY
from spareflow.envs.network.traits import NEVER
from spareflow.envs.network.world import World, is_centre


class Features(IntEnum):
    LOCATIONS = 0  # a row per location
    PAPER = 1  # Table 1 of Van der Haar et al. (2024)
    LEVELS = 2  # Table 1 without the fill rates that make SKUs comparable
    ARRIVALS = 3  # LEVELS, and when units will arrive
    OUTLOOK = 4  # a row per location, with the model of demand, the neighbours' stock and the arrivals
    PAPER_ROWS = 5  # PAPER as a row per location
    LEVEL_ROWS = 6  # and LEVELS
    WORTH = 7  # OUTLOOK, with the terms of the rule `coverage` and the supplier's later deliveries


WITH_OUTLOOK_ROWS = ("outlook", "worth")  # what tracing and a user's added inputs can build on


class LocationFeatures(NamedTuple):
    """What the scoring network reads of one location, in order. See docs/background/policy.md."""

    gain: float  # the cost that one more unit would avoid within the horizon
    loss: float  # and that the last unit avoids
    long_gain: float  # the same two, within the long horizon
    long_loss: float
    activity: float  # the chance of any demand for the SKU within its lead time
    log_rate: float  # this and the next four are the SKU's too
    log_lead_time: float
    log_months_of_stock: float
    units_per_location: float
    safety_factor: float
    saving_per_use: float
    next_unit_chance: float  # of being used within the horizon
    last_unit_chance: float
    long_next_unit_chance: float
    is_centre: float
    on_hand: float
    position: float
    room: float  # below the base stock
    served_demand: float  # within the horizon, with what it would serve for others
    own_demand: float
    nearby_demand: float
    backup_position: float
    days_from_centre: float
    path_cost: float
    mean_excess_from_here: float
    own_share: float  # of the served demand


# Columns of a location's row: its features, then what is only there to turn scores into actions.
LOCATION_INPUTS = len(LocationFeatures._fields)
GAIN, LOSS, LONG_GAIN, LONG_LOSS, ACTIVITY = map(
    LocationFeatures._fields.index, ("gain", "loss", "long_gain", "long_loss", "activity")
)
ACTION_COLUMNS = 4
HAS_ROOM, IS_SOURCE, SOURCE_LANE_COST, SOURCE_DAYS_SAVED = range(-ACTION_COLUMNS, 0)
ROW_INPUTS = {
    Features.LOCATIONS: LOCATION_INPUTS,
    Features.OUTLOOK: OUTLOOK_INPUTS,
    Features.WORTH: WORTH_INPUTS,
    Features.PAPER_ROWS: TABLE_INPUTS,
    Features.LEVEL_ROWS: TABLE_INPUTS,
}
_SUPPLIER_DAYS = 8


def observation_size(features: Features, locations: int) -> int:
    if features in ROW_INPUTS:
        return locations * (ROW_INPUTS[features] + ACTION_COLUMNS)
    if features == Features.ARRIVALS:
        return 1 + locations * 5 + _SUPPLIER_DAYS
    return 1 + locations * (8 if features == Features.PAPER else 4)


@kernel
def observe_world(world: World, features: int, out: Singles) -> None:
    if features == Features.LOCATIONS or features >= Features.OUTLOOK:
        _observe_rows(world, features, out)
    else:
        _observe_table(world, features == Features.PAPER, out)
    if features == Features.ARRIVALS:
        _observe_arrivals(world, out, 1 + 4 * world.model.size)


@inlined
def describe_sku(world: World) -> None:
    """Update what all locations share: how busy the SKU is, and its stock now and on average."""
    basis, stated, units = world.scratch.basis, world.state.sku, coarse_units(world)
    if units == basis.described_units:
        return
    basis.described_units = units
    rate = max(stated.total_rate, 1e-9)
    on_order = rate * stated.lead_time
    planned = 0
    for site in world.state.sites:
        planned += site.base_stock
    sku = world.scratch.sku_features
    sku.activity = -math.expm1(-on_order)
    sku.log_rate = 0.25 * math.log(rate) + 0.25
    sku.log_lead_time = 0.5 * math.log(stated.lead_time / 100.0)
    months = (units + 0.5) / (rate * 30.0) if units < 1e3 * rate else 1e3 / 30.0
    sku.log_months_of_stock = 0.5 * math.log(months)
    sku.units_per_location = squash(units / world.model.size, 1.5)
    sku.safety_factor = squash(max(planned - on_order, 0.0) / math.sqrt(on_order + 1.0), 5.0)


@inlined
def describe_location(world: World, index: int, out: Singles, at: int) -> None:
    """Write its `LocationFeatures` to `out`, after `describe_sku`. Costs are in mean emergency costs."""
    site, cover, sku = world.state.sites[index], world.scratch.cover[index], world.scratch.sku_features
    position = usable_position(world, index)
    load, worth = served_rate(world, index), saving(world, index)
    update_chances(world, index)
    own_share = 2.0 * min(site.rate / load, 1.0) - 1.0 if load > 0.0 else 0.0
    features = LocationFeatures(
        gain=gain_of(world, index, cover.more),
        loss=worth * cover.last,
        long_gain=gain_of(world, index, cover.long_more),
        long_loss=worth * cover.long_last,
        activity=sku.activity,
        log_rate=sku.log_rate,
        log_lead_time=sku.log_lead_time,
        log_months_of_stock=sku.log_months_of_stock,
        units_per_location=sku.units_per_location,
        safety_factor=sku.safety_factor,
        saving_per_use=2.0 * worth,
        next_unit_chance=2.0 * cover.more,
        last_unit_chance=2.0 * cover.last,
        long_next_unit_chance=2.0 * cover.long_more - 1.0,
        is_centre=1.0 * is_centre(world, index),
        on_hand=squash(site.on_hand, 1.5),
        position=squash(position, 1.5),
        room=squash(max(site.limit - position, 0), 2.0),
        served_demand=squash(load * cover.horizon, 1.0),
        own_demand=squash(site.rate * cover.horizon, 0.2),
        nearby_demand=squash(world.state.sku.total_rate * cover.nearby * cover.horizon, 1.0),
        backup_position=squash(backup_position(world, index), 1.5),
        days_from_centre=squash(world.model.locations[index].days_from_centre, 5.0),
        path_cost=squash(world.model.locations[index].path_cost / world.state.sku.cost_scale, 0.25),
        mean_excess_from_here=squash(max(cover.mean_excess_from_here, 0.0), 1.0) * 3.0,
        own_share=own_share,
    )
    write_all(out, at, features)


@inlined
def _observe_rows(world: World, features: int, out: Singles) -> None:
    has_worth = features == Features.WORTH
    has_outlook = has_worth or features == Features.OUTLOOK
    if features == Features.LOCATIONS:
        update_cover(world)
        describe_sku(world)
        width = LOCATION_INPUTS + ACTION_COLUMNS
    elif has_outlook:
        update_rows(world, has_worth)
        width = (WORTH_INPUTS if has_worth else OUTLOOK_INPUTS) + ACTION_COLUMNS
    else:
        update_table(world)
        width = TABLE_INPUTS + ACTION_COLUMNS
    for index in range(world.model.size):
        if features == Features.LOCATIONS:
            describe_location(world, index, out, index * width)
        elif has_outlook:
            describe_row(world, index, has_worth, out, index * width)
        else:
            describe_table(world, index, features == Features.PAPER_ROWS, out, index * width)
        _describe_actions(world, index, out, (index + 1) * width)


@inlined
def _describe_actions(world: World, index: int, out: Singles, end: int) -> None:
    source, terms, rescale = world.state.decision.source, world.model.lane_terms, world.state.sku.lane_rescale
    has_lane = source != NOBODY and world.model.lanes[source, index].routine_days > 0
    out[end + HAS_ROOM] = has_room(world, index)
    out[end + IS_SOURCE] = index == source
    out[end + SOURCE_LANE_COST] = rescale * terms[source, LANE_COST, index] if has_lane else 0.0
    out[end + SOURCE_DAYS_SAVED] = 0.1 * terms[source, DAYS_SAVED, index] if has_lane else 0.0
    if source == NOBODY and is_centre(world, index):
        out[end + SOURCE_LANE_COST] = rescale - 1.0  # how the SKU's freight changes the weight of lane costs


@kernel
def _observe_table(world: World, with_fill_rates: bool, out: Singles) -> None:
    """The lead time, then one block per feature. Levels and days are on a log scale."""
    size, source = world.model.size, world.state.decision.source
    lanes_at = 1 + size * (6 if with_fill_rates else 2)
    out[0] = math.log(world.state.sku.lead_time / 100.0)
    for index in range(size):
        site, lane = world.state.sites[index], world.model.lanes[source, index]
        out[1 + index] = math.log1p(site.on_hand)
        out[1 + size + index] = math.log1p(site.position)
        if with_fill_rates:
            levels = (site.on_hand - 1, site.on_hand, site.position, site.position + 1)
            for block in range(4):
                out[1 + (2 + block) * size + index] = fill_rate(levels[block], site.rate)
        out[lanes_at + index] = 0.0 if source == NOBODY else lane.routine_cost / world.state.sku.cost_scale
        out[lanes_at + size + index] = 0.0 if source == NOBODY else math.log1p(lane.routine_days)


@kernel
def _observe_arrivals(world: World, out: Singles, at: int) -> None:
    """Per location, its units in transit over their days to go; then the supplier's next deliveries."""
    size, centre, earlier = world.model.size, world.model.centre, 0
    for index in range(size):
        out[at + index] = 0.0 if index == centre else math.log1p(closeness(world, index, NEVER)[0])
    for days in range(1, _SUPPLIER_DAYS + 1):
        units = promised_within(world, centre, min(days, world.state.sku.lead_time))
        out[at + size + days - 1], earlier = math.log1p(units - earlier), units
