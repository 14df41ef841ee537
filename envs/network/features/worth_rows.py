"""The features `worth`: a row of `outlook`, the terms of `coverage`, and the supplier's later deliveries.

With `has_worth` false, the functions here give the features `outlook` alone.
"""

import math
from typing import NamedTuple

from spareflow.envs.core.arrays import Singles
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.simd import write_all
from spareflow.envs.network.features.outlook import order_variance
from spareflow.envs.network.features.outlook_rows import (
    OUTLOOK_INPUTS,
    describe_outlook,
    rising,
    update_outlook_rows,
)
from spareflow.envs.network.features.scratch import LATER_SUPPLY_DAYS, WATCHES_LATER_SUPPLY
from spareflow.envs.network.features.worth import Constants, Worth, update_run_outs, worth_at
from spareflow.envs.network.pipeline import promised_within
from spareflow.envs.network.world import World, is_supplier

_CONSTANTS = Constants()


class SupplyFeatures(NamedTuple):
    """The same at all locations. The numbers in the names are LATER_SUPPLY_DAYS."""

    run_out_share: float  # of the orders, which find the whole network empty in the long run
    # The supplier's deliveries less the expected demand, in standard deviations, squashed.
    surplus_20: float
    surplus_45: float
    surplus_100: float
    # From 0 to 2: how surely those deliveries and the network's stock fall short of that demand.
    shortage_20: float
    shortage_45: float
    shortage_100: float


_SUPPLY_AT, _SUPPLY_INPUTS = OUTLOOK_INPUTS + len(Worth._fields), len(SupplyFeatures._fields)
WORTH_INPUTS = _SUPPLY_AT + _SUPPLY_INPUTS
LATERAL_GAIN, REFILL_GAIN, KEEPING, STRANDING, SPEED_GAIN = range(OUTLOOK_INPUTS, _SUPPLY_AT)


@inlined
def update_rows(world: World, has_worth: bool) -> None:
    """Bring all up to date that `describe_row` reads."""
    update_outlook_rows(world)
    if has_worth:
        world.state.decision.watches_arrivals, later = WATCHES_LATER_SUPPLY, world.scratch.later_supply
        if later.day != world.state.now.day or later.version != world.scratch.sku_outlook.version:
            _describe_supply(world)


@inlined
def describe_row(world: World, index: int, has_worth: bool, out: Singles, at: int) -> None:
    describe_outlook(world, index, out, at)
    if has_worth:
        _describe_worth(world, index, out, at)


@kernel
def _describe_worth(world: World, index: int, out: Singles, at: int) -> None:
    write_all(out, at + OUTLOOK_INPUTS, worth_at(_CONSTANTS, world, index))
    if not is_supplier(world, index):
        # A unit that does harm where it lies would go back and forth between two such places. `coverage`
        # prevents that by checking each lateral, which an exported policy could not do.
        out[at + KEEPING] = max(out[at + KEEPING], 0.0)
    for column in range(_SUPPLY_INPUTS):
        out[at + _SUPPLY_AT + column] = world.scratch.later_supply.features[column]


@kernel
def _describe_supply(world: World) -> None:
    stated, sku, later = world.state.sku, world.scratch.sku_outlook, world.scratch.later_supply
    per_order, windows = 1.0 / world.state.traits.units_per_order, len(LATER_SUPPLY_DAYS)
    update_run_outs(world)
    later.features[0] = rising(
        world.scratch.run_outs.rate, 0.05 * stated.total_rate * stated.per_order + 1e-300
    )
    for window in range(windows):
        days = min(LATER_SUPPLY_DAYS[window], stated.lead_time - 1)  # later ones are not ordered yet
        units, orders = promised_within(world, world.model.centre, days), stated.total_rate * days * per_order
        sku.version += units != later.units[window]
        later.units[window] = units
        variance = order_variance(world, orders, 1.0, days) + orders * sku.size_dispersion
        surplus = units * per_order - orders
        spare = surplus + (max(world.state.now.units, 0) + 0.5) * per_order
        later.features[1 + window] = 2.0 * surplus / math.sqrt(surplus * surplus + 3.0 * variance + 1.0)
        later.features[1 + windows + window] = 1.0 - spare / math.sqrt(spare * spare + 3.0 * variance + 1e-9)
    later.day, later.version = world.state.now.day, sku.version
