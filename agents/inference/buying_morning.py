"""One morning of a policy that buys, on a snapshot: its lines and orders, and the levels behind them."""

import math
from typing import Any

from numpy import float64, int64

from spareflow.agents.inference.corrections import Corrections, corrections_for
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.memory import clear_record, record
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.network.backlog import join_backlog
from spareflow.envs.network.buying.actions import bounded, corrected_action, units_of, units_wanted
from spareflow.envs.network.buying.decisions import carry_out, look_ahead, next_in_morning
from spareflow.envs.network.buying.forecast import forget
from spareflow.envs.network.buying.orders import demand_within, open_order
from spareflow.envs.network.buying.shelves import level
from spareflow.envs.network.buying.sources import offer_source
from spareflow.envs.network.buying.state import NO_DECISION, Buyer, known_traits
from spareflow.envs.network.dynamics import open_morning
from spareflow.envs.network.morning.shipments import Dispatch, load_shelves, send_packs
from spareflow.envs.network.scenario import EVERY_DAY
from spareflow.envs.network.service import use
from spareflow.envs.network.state import ORDER
from spareflow.envs.network.world import World, is_centre, on_relief

# A SKU's forecast and its supplier order. Positions and levels are those of the whole network.
PURCHASE = record(
    quantity=int64,
    wanted=int64,  # before any limit, minimum, pack or order day
    is_due=int64,  # whether it would order, if the supplier took orders today
    is_required=int64,
    is_at_most=int64,  # whether no more was allowed
    position=int64,
    reorder_point=int64,
    level=int64,
    plain_level=int64,  # without the policy's correction
    shelf_units=float64,  # that the other locations want
    cap=float64,
    days=float64,  # that the order must cover,
    demand=float64,  # and their units
    deviation=float64,
    size=float64,  # these three as in `FORECAST`
    size_variation=float64,
    rate_variation=float64,
)
# What it wants at a location. `flow` is the units a day that leave there: at a hub, also the refills.
LEVELS = record(rate=float64, flow=float64, position=int64, reorder_point=int64, level=int64)


class Purchases(Struct):
    """The policy and the history, and what follows from them for each SKU of a `Morning`."""

    corrections: Corrections
    buyer: Buyer
    day: int  # of the history
    rows: Any = array(int64, "SKU")  # of the history
    orders: Any = array(PURCHASE, "SKU")
    points: Any = array(LEVELS, "SKU", "location")
    traits: Floats = array(float64, "SKU", "KNOWN_TRAITS")


@kernel
def decide_mornings(world: World, dispatch: Dispatch, job: Purchases, first: int, end: int) -> None:
    """For these SKUs, as `decisions.go_on` does in a simulation. `dispatch` must be the world's listener."""
    buyer, choice = job.buyer, job.buyer.choice
    for sku in range(first, end):
        order, points, dispatch.sku[0] = job.orders[sku], job.points[sku], sku
        _open(world, dispatch, job, sku)
        _weigh_order(world, job, order)
        for site in range(world.model.size):
            points[site].position = world.state.sites[site].position - world.state.needs[site].backorders
            points[site].level = -1
        while next_in_morning(world, buyer):
            is_corrected = choice.kind == ORDER or buyer.ships
            point, lot = corrections_for(job.corrections, buyer) if is_corrected else (0.0, 0.0)
            action = corrected_action(choice, point, lot)
            units = units_of(choice, action)
            if choice.kind == ORDER:
                pack = dispatch.morning.traits[sku].pack_size  # the world may have an older number's
                order.quantity = -(-units // pack) * pack
                carry_out(world, buyer, action)
                continue
            _note_refill(world, buyer, points[choice.destination], units, _wanted(choice, point, lot))
            send_packs(world, dispatch, choice.source, choice.destination, units)
        order.level = order.position + order.quantity if order.quantity > 0 else order.level
        _note_levels(world, buyer, order, points)


@inlined
def _open(world: World, dispatch: Dispatch, job: Purchases, sku: int) -> None:
    morning, buyer = dispatch.morning, job.buyer
    load_shelves(world, morning, sku)
    open_morning(world, False)
    forget(buyer, job.rows[sku], job.rows[sku], job.day)
    look_ahead(world, buyer)
    for at, value in enumerate(known_traits(buyer)):
        job.traits[sku, at] = value
    for line in morning.waiting[morning.first_waiting[sku] : morning.first_waiting[sku + 1]]:
        units = _serve_by_choice(world, job, line.location, line.quantity)
        if units > 0:
            join_backlog(world, line.location, units, -line.days, 0.0)
    open_morning(world, True)


@inlined
def _serve_by_choice(world: World, job: Purchases, site: int, units: int) -> int:
    """If the policy picks sources, it does so as for a new line. Returns the units that still wait."""
    buyer, choice = job.buyer, job.buyer.choice
    while buyer.picks_sources and units > 0:
        source, passed = site, -math.inf
        if world.state.sites[site].on_hand == 0:
            while offer_source(world, buyer, site, units, passed):
                point, lot = corrections_for(job.corrections, buyer)
                if corrected_action(choice, point, lot) > 0:
                    break
                passed = choice.score
            source = choice.source
        if source == world.model.size:
            break
        taken = min(units, world.state.sites[source].on_hand)
        on_relief(world.listener, world, source, site, taken, False)
        use(world, source, taken)
        units -= taken
    return units


@inlined
def _wanted(choice: Any, point: float, lot: float) -> int:
    return int(units_wanted(choice, point, lot) + 0.5)


@inlined
def _weigh_order(world: World, job: Purchases, order: Any) -> None:
    """Look at the order as if today were an order day, since every morning needs the network's level."""
    buyer, traits = job.buyer, world.state.traits
    forecast, choice, order_days = buyer.forecast, buyer.choice, traits.order_days
    clear_record(choice)
    traits.order_days = EVERY_DAY
    is_open = open_order(world, buyer)
    traits.order_days = order_days
    point, lot = corrections_for(job.corrections, buyer) if is_open else (0.0, 0.0)
    units = units_of(choice, corrected_action(choice, point, lot)) if is_open else 0
    for site in range(world.model.size):
        order.position += world.state.sites[site].position - world.state.needs[site].backorders
    order.is_due, order.is_required = units > 0, is_open and choice.is_required
    order.is_at_most = units > 0 and units + choice.pack > choice.most
    order.wanted = max(_wanted(choice, point, lot), 1) * (choice.margin + point > 0.0)
    if units > choice.least and not order.is_at_most and abs(units - order.wanted) >= choice.pack:
        order.wanted = units  # large quantities go in steps
    reorder_point = order.position + choice.gap + bounded(point) * choice.scale
    order.level = max(int(reorder_point + choice.lot * math.exp(bounded(lot)) + 0.5), 0)
    order.plain_level = max(int(order.position + choice.gap + choice.lot + 0.5), 0)
    order.reorder_point = max(math.ceil(reorder_point) - 1, order.position if units > 0 else -1)
    if units == 0 and order.wanted > 0:  # a limit forbids more
        order.level = max(order.position, 0)
    _, order.demand, variance = demand_within(world, buyer, forecast.days)
    order.deviation, order.days, order.cap = math.sqrt(variance), forecast.days, forecast.cap
    order.size, order.size_variation = forecast.size, forecast.size_variation
    order.rate_variation, order.shelf_units = forecast.rate_variation, forecast.shelf_units
    choice.kind = NO_DECISION


@inlined
def _note_refill(world: World, buyer: Buyer, point: Any, units: int, wanted: int) -> None:
    """A location's levels, as the decision on its refill shows them."""
    choice, site = buyer.choice, buyer.choice.destination
    _note_plain_levels(buyer.shelves[site], point)
    position = world.state.sites[site].position - world.state.needs[site].backorders
    if units > 0:
        point.level = position + (max(units, wanted) if units + choice.pack > choice.most else units)
        point.reorder_point = position if point.level == position + units else point.level - 1
    elif position <= point.reorder_point:
        point.reorder_point = position - 1
        point.level *= position > 0


@inlined
def _note_plain_levels(shelf: Any, point: Any) -> None:
    """Where a refill does not pay, what is there already may stay, up to a lot."""
    point.level, point.reorder_point = int(level(shelf) + 0.5), int(shelf.reorder_point + 0.5)
    if shelf.worth <= 0.0:
        point.level, point.reorder_point = min(point.level, point.position), -1


@inlined
def _note_levels(world: World, buyer: Buyer, order: Any, points: Any) -> None:
    """The centre has what the other locations leave of the network's level."""
    left = order.level
    for site in range(world.model.size):
        point, shelf = points[site], buyer.shelves[site]
        point.rate = shelf.rate * shelf.size * buyer.forecast.season
        point.flow = shelf.drawn_rate * shelf.drawn_size
        if not is_centre(world, site):
            if point.level < 0:
                _note_plain_levels(shelf, point)
            _keep_limits(world, buyer, site, point)
            left -= max(point.level, point.position)
    centre = points[world.model.centre]
    centre.level, centre.reorder_point = left, left - (order.level - order.reorder_point)
    if not order.is_due:
        centre.reorder_point = min(centre.reorder_point, centre.position - 1)
    _keep_limits(world, buyer, world.model.centre, centre)


@inlined
def _keep_limits(world: World, buyer: Buyer, site: int, point: Any) -> None:
    limits, is_in_use = buyer.past.points[buyer.turn.sku, site], not world.state.now.has_ended
    point.level = min(max(point.level, limits.min_stock, 0), limits.max_stock) * is_in_use
    point.reorder_point = min(max(point.reorder_point, limits.min_stock - 1), point.level - 1)
