"""Serving a customer's order line: from the shelf, by emergency shipments, or from the factory."""

from spareflow.envs.core.compiler import inlined
from spareflow.envs.network.needs import take
from spareflow.envs.network.pricing import EMERGENCY, FACTORY, WAIT
from spareflow.envs.network.state import NOBODY
from spareflow.envs.network.supply import order, send_to_repair
from spareflow.envs.network.world import World, emergency_charge, reprice


@inlined
def count_line(world: World, index: int, units: int) -> None:
    """What follows from a new line, however it is served."""
    state, tally = world.state, world.state.tally
    tally.lines += 1
    tally.demands += units
    tally.floor_cost += world.model.locations[index].path_cost * state.traits.freight_factor * units
    state.sites[index].lines += 1
    if state.traits.repair_days > 0:
        send_to_repair(world, units)


@inlined
def use(world: World, source: int, units: int) -> None:
    """Units leave the network for a customer. In the paper's world they are ordered again at once."""
    state, now = world.state, world.state.now
    take(world, source, units)
    now.units -= units
    if not now.keeps_needs:
        unwanted = min(now.unwanted, units)
        now.unwanted -= unwanted
        if units > unwanted and not state.decision.asks_orders:
            order(world, source, units - unwanted)


@inlined
def emergency_hours(world: World, source: int, index: int) -> float:
    if source == world.model.size:
        return world.model.locations[index].emergency_hours + world.state.traits.factory_hours
    return world.model.emergency_lanes[source, index].hours


@inlined
def pay_emergency(world: World, source: int, index: int, units: int, smoothed: int, waited: float) -> None:
    """Pay for one emergency line. `waited` hours are charged with it, and `smoothed` units already were."""
    state, traits, tally = world.state, world.state.traits, world.state.tally
    lane, freight = world.model.emergency_lanes[source, index], traits.freight_factor
    line_cost = (
        world.model.locations[index].emergency_line_cost if source == world.model.size else lane.line_cost
    )
    fixed = traits.downtime_cost_per_hour * waited + line_cost
    if source == world.model.size:
        surcharge = traits.factory_surcharge
        per_unit = (world.model.locations[index].emergency_cost + surcharge) * freight
        tally.factory_supplies += units
        cost = (per_unit + surcharge * (1.0 - freight)) * units + line_cost
        tally.factory_cost += cost
        fixed += surcharge * units
        # The model's lane may be one that scores only assume.
        assumed_cost = lane.cost - (
            world.model.locations[index].emergency_cost + world.model.factory_surcharge
        )
        fixed -= assumed_cost * freight * units
    else:
        tally.emergencies += units
        cost = lane.cost * freight * units + line_cost
        tally.emergency_cost += cost
    if world.pricing.is_given:
        kind, sender = (FACTORY, NOBODY) if source == world.model.size else (EMERGENCY, source)
        reprice(world, kind, sender, index, units, emergency_hours(world, source, index), cost, 1)
    # The charge per unit holds a share of a mean line's fixed costs. This line's own take their place.
    spread = (lane.fixed_cost + lane.line_gain) * state.sku.per_order
    assumed = (spread + state.sku.extra_downtime * freight * lane.hours) * units
    tally.charged += emergency_charge(world, source, index) * (units - smoothed) + (fixed - assumed) / freight


@inlined
def price_wait(world: World, index: int, hours: float, lines: int) -> None:
    """These lines have got their last unit, after so many hours each."""
    if world.pricing.is_given:
        reprice(
            world, WAIT, NOBODY, index, 0, hours, hours * world.state.traits.downtime_cost_per_hour, lines
        )


@inlined
def count_waiting(world: World, hours: float) -> None:
    """Hours that no emergency line is charged for."""
    traits = world.state.traits
    world.state.tally.wait_hours += hours
    world.state.tally.charged += hours * traits.downtime_cost_per_hour / traits.freight_factor
