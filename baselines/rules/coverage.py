"""A rule with proactive laterals: move a unit where it is worth more, by more than the trip costs.

What a supplier ships is valued per day, as in a queue whose refills wait for the network's next delivery.
Laterals are valued within a horizon, as `first_coverage` values all shipments. See docs/background/model.md.
"""

from typing import Any, NamedTuple

import numpy as np

from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.memory import record
from spareflow.envs.core.randomness import fold
from spareflow.envs.core.structs import array
from spareflow.envs.network.compiled_policy import CompiledPolicy
from spareflow.envs.network.features import cover
from spareflow.envs.network.features.lateral_check import unless_unpaid
from spareflow.envs.network.features.scores import best_shipment, post_replenishment, post_scores
from spareflow.envs.network.world import World, in_orders, is_centre

_IDENTITY = 2  # tells a world that the scores which it keeps are this rule's
_RUN_OUTS = record(plan=np.int64, rate=np.float64)  # the orders a day that find the whole network empty
_PRECISION, _NEVER_EMPTY = 1e-13, 1e30


class Constants(NamedTuple):
    """Chosen on the suite's training networks. A gap is the mean time between two of the SKU's orders."""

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


class Coverage(CompiledPolicy):
    """A unit is worth the cost that it avoids when used, times how often or how surely it is used."""

    constants: Constants
    run_outs: Any = array(_RUN_OUTS)

    @staticmethod
    def create(constants: Constants | None = None) -> "Coverage":
        return Coverage.zeros({}, constants=constants or Constants())

    @kernel
    def choose_shipment(self, world: World) -> tuple[int, int]:
        cover.update_cover(world)
        count = cover.list_changes(world, _IDENTITY, cover.COVER_ALONE)
        run_outs = _run_outs(self, world) if count > 0 else 0.0
        for index in world.scratch.changed[:count]:
            _score(self.constants, world, index, run_outs)
        source, destination = best_shipment(world)
        return unless_unpaid(world, source, destination)


@inlined
def _score(constants: Constants, world: World, index: int, run_outs: float) -> None:
    site, place = world.state.sites[index], world.model.locations[index]
    horizon, trip = constants.horizon_days + _gap_days(world, constants.horizon_gaps), place.days_from_centre
    gain = refill_gain = loss = 0.0
    if site.position < site.limit:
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
    stranding = horizon * constants.stranding_weight * _stranding(world, index, run_outs)
    speed_weight = constants.speed_weight * max(gain, 0.0) / horizon
    post_scores(world, index, stranding - loss, gain - stranding, -constants.lane_cost_weight, speed_weight)
    post_replenishment(world, index, stranding - loss, refill_gain - stranding)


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
def _stranding(world: World, index: int, run_outs: float) -> float:
    """Per day: a unit that still lies here when the network runs out goes to any customer, however far."""
    if run_outs <= 0.0 or not world.model.locations[index].shares_stock:
        return 0.0
    here, centre = world.scratch.cover[index], world.scratch.cover[world.model.centre]
    still_here = run_outs / (run_outs + world.state.sites[index].echelon_rate)
    return run_outs * still_here * (here.mean_excess_from_here - centre.mean_excess_from_here)


@inlined
def _run_outs(rule: Coverage, world: World) -> float:
    sku, units = world.state.sku, 0
    for site in world.state.sites:
        units += site.base_stock
    level, rate = in_orders(world, units), sku.total_rate * sku.per_order
    plan = fold(fold(sku.rates_mark, sku.lead_time), level)
    if rule.run_outs.plan != plan:
        rule.run_outs.plan, rule.run_outs.rate = plan, rate * _empty_share(level, rate * sku.lead_time, 0.0)
    return rule.run_outs.rate
