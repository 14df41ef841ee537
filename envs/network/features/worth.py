"""What a unit is worth at a location to the rule `coverage`, and to the policies that correct that rule.

What a supplier ships is valued per day, as in a queue whose refills wait for the network's next delivery.
Laterals are valued within a horizon, as `coverage-1` values all shipments. See docs/background/model.md.
"""

from typing import NamedTuple

from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.randomness import fold
from spareflow.envs.network.features import cover
from spareflow.envs.network.world import World, in_orders, is_centre

_PRECISION, _NEVER_EMPTY = 1e-13, 1e30


class Constants(NamedTuple):
    """Chosen on the suite's training networks. Stored policies build on the defaults, so those must stay.

    A gap is the mean time between two of the SKU's orders.
    """

    # A refill takes these days and this share of the trip from the centre, and queues for so many gaps.
    refill_days: float = 0.7
    refill_trip: float = 0.7
    refill_gaps: float = 0.55
    supplier_gaps: float = 0.8  # in place of those, for a supplier's own customers
    # What it costs that a supplier has nothing to ship when it is asked, in mean emergency costs. It is
    # divided by the number of locations, since a location with many neighbours can wait.
    reserve_worth: float = 0.2
    reserve_gaps: float = 0.5
    stranding_weight: float = 0.7
    # The horizon of a lateral: days, gaps, and shares of the trips from the centre to its two ends.
    horizon_days: float = 4.4
    horizon_gaps: float = 1.8
    destination_trip: float = 0.2
    source_trip: float = 1.2
    lane_cost_weight: float = 1.5
    speed_weight: float = 0.7  # on the share of the horizon by which a lateral is faster than a refill
    hub_weight: float = 2.0  # on a hub's gain within that horizon; chosen on the training SKUs of `hubs-30`


class Worth(NamedTuple):
    """Of one order's worth at a location, in mean emergency costs."""

    lateral_gain: float
    refill_gain: float  # if it comes from the supplier
    keeping: float  # what the location loses by giving up its last one
    stranding: float  # lowers each of those three
    speed_gain: float  # per day by which a lateral to here is faster than a refill


@inlined
def worth_at(constants: Constants, world: World, index: int) -> Worth:
    """After `cover.update_cover` and `update_run_outs`."""
    site, place = world.state.sites[index], world.model.locations[index]
    horizon, trip = constants.horizon_days + _gap_days(world, constants.horizon_gaps), place.days_from_centre
    gain = refill_gain = loss = 0.0
    if site.position < site.limit and not is_centre(world, index):
        one_more = cover.chances_of_use(world, index, horizon + constants.destination_trip * trip)[0]
        gain = cover.gain_of(world, index, one_more)
        refill_gain = (
            constants.hub_weight * gain if place.is_hub else horizon * _refill(constants, world, index)
        )
    if site.on_hand > 0 and place.is_supplier:
        loss = horizon * _keeping(constants, world, index)
    elif site.on_hand > 0:
        last = cover.chances_of_use(world, index, horizon + constants.source_trip * trip)[1]
        loss = cover.saving(world, index) * last
    stranding = horizon * constants.stranding_weight * _stranding(world, index)
    return Worth(gain, refill_gain, loss, stranding, constants.speed_weight * max(gain, 0.0) / horizon)


@inlined
def update_run_outs(world: World) -> None:
    sku, run_outs, units = world.state.sku, world.scratch.run_outs, 0
    for site in world.state.sites:
        units += site.base_stock
    level, rate = in_orders(world, units), sku.total_rate * sku.per_order
    plan = fold(fold(sku.rates_mark, sku.lead_time), level)
    if run_outs.plan != plan:
        run_outs.plan, run_outs.rate = plan, rate * _empty_share(level, rate * sku.lead_time, 0.0)


@inlined
def _refill(constants: Constants, world: World, index: int) -> float:
    """What one more order's worth saves per day."""
    days = constants.refill_days + constants.refill_trip * world.model.locations[index].days_from_centre
    load = cover.served_rate(world, index) * world.state.sku.per_order
    level = in_orders(world, world.state.sites[index].position) + 1
    return cover.saving(world, index) * _uses(load, level, days, _gap_days(world, constants.refill_gaps))


@inlined
def _keeping(constants: Constants, world: World, index: int) -> float:
    """What a supplier's last order's worth saves per day: for its own load, and as a reserve."""
    sku, site, days = world.state.sku, world.state.sites[index], constants.refill_days
    load, level = cover.served_rate(world, index) * sku.per_order, max(in_orders(world, site.on_hand), 1)
    own = cover.saving(world, index) * _uses(load, level, days, _gap_days(world, constants.supplier_gaps))
    if world.state.lines_today.shape[1] > 0:  # where lines cost something, a reserve lost more than it saved
        return own
    asked = sku.total_rate * sku.per_order if is_centre(world, index) else site.echelon_rate
    reserve = _uses(asked, level, days, _gap_days(world, constants.reserve_gaps))
    return own + constants.reserve_worth / world.model.size * reserve


@inlined
def _gap_days(world: World, gaps: float) -> float:
    sku = world.state.sku
    return min(gaps * sku.order_units / sku.total_rate, sku.lead_time)


@inlined
def _uses(rate: float, level: int, days: float, queue_days: float) -> float:
    """The orders a day that a shelf serves with `level`, and would not serve with one fewer."""
    with_fewer = _empty_share(level - 1, rate * days, rate * queue_days)
    odds = (rate * days / level + rate * queue_days) * with_fewer
    return rate * (with_fewer - odds / (1.0 + odds))


@kernel
def _empty_share(level: int, load: float, queue_load: float) -> float:
    """Erlang's loss formula, for refills that travel side by side (`load`) and also wait in one line."""
    total = term = 1.0
    for count in range(level, 0, -1):
        term *= count / (load + count * queue_load)
        total += term
        if total > _NEVER_EMPTY:
            return 0.0
        if term < _PRECISION * total:
            break
    return 1.0 / total


@inlined
def _stranding(world: World, index: int) -> float:
    """Per day: a unit that still lies here when the network runs out goes to any customer, however far."""
    run_outs = world.scratch.run_outs.rate
    if run_outs <= 0.0 or not world.model.locations[index].shares_stock:
        return 0.0
    here, centre = world.scratch.cover[index], world.scratch.cover[world.model.centre]
    still_here = run_outs / (run_outs + world.state.sites[index].echelon_rate)
    return run_outs * still_here * (here.mean_excess_from_here - centre.mean_excess_from_here)
