"""Routine shipments: each location's reorder point and lot, as a closed form of the plan's model.

A location orders an economic lot. It does so once the emergencies that a refill would prevent cost more than
the refill and its holding. Holding counts for more while stock is scarce, which rations it.
"""

import math
from typing import Any

from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.network.buying.feature_names import OF_SHIPMENT, ShipFeatures, write_features
from spareflow.envs.network.buying.forecast import season, site_evidence, today
from spareflow.envs.network.buying.state import Buyer
from spareflow.envs.network.legality import departs, has_free_pack
from spareflow.envs.network.pipeline import promised_within
from spareflow.envs.network.scenario import WEEK
from spareflow.envs.network.state import NOBODY, SHIP
from spareflow.envs.network.traits import NEVER
from spareflow.envs.network.world import World, is_centre, is_supplier, whole_packs

LEAST_MARGIN = -4.0  # below this, there is no decision
_LONGEST_LOT = 40 * 365.0  # in days of demand; it binds only where holding is next to free
_PASSED_UP = 0.7  # of what is at stake below a hub; those shelves last for a while without it
_INTEREST = 0.15 / 365.0  # a day, on freight that is paid long before its unit is used
_PAYBACK_DAYS = 730.0
_LATERAL_HURDLE = 2.0
_ON_SHELVES = 0.75  # of the stock; the centre keeps the rest
_LEAST_LOG_SCARCITY = -1.0


@inlined
def emergency_cost(world: World, source: int, site: int, units: float) -> float:
    """Of one line, with its downtime, beyond the freight that its units would have paid in any case."""
    lane, traits, places = (
        world.model.emergency_lanes[source, site],
        world.state.traits,
        world.model.locations,
    )
    per_unit = max(lane.cost - places[site].path_cost + places[source].path_cost, 0.0) * traits.freight_factor
    return lane.line_cost + lane.hours * traits.downtime_cost_per_hour + per_unit * units


@kernel
def price_shelves(world: World, buyer: Buyer) -> None:
    """Each shelf's levels at the plain holding cost, and what they add up to."""
    model, forecast, day = world.model, buyer.forecast, today(world, buyer)
    factor, forecast.shelf_units, forecast.miss_cost = season(buyer, day, day + 3 * WEEK), 0.0, 0.0
    for tier in range(len(model.first_seat) - 1):
        supplier = model.seats[model.first_seat[tier]].site
        own = buyer.shelves[supplier]
        units = factor * own.rate * own.size
        squares, own.at_stake = units * own.size, 0.0
        for seat in model.seats[model.first_seat[tier] + 1 : model.first_seat[tier + 1]]:
            shelf = buyer.shelves[seat.site]
            if not is_supplier(world, seat.site):
                shelf.drawn_rate, shelf.drawn_size = factor * shelf.rate, shelf.size
                shelf.at_stake = 0.0
            forecast.shelf_units += _price_shelf(world, buyer, supplier, seat.site)
            forecast.miss_cost += shelf.miss_cost * shelf.rate / forecast.rate
            own.at_stake += _PASSED_UP * shelf.at_stake * (shelf.worth > 0.0)
            flow = shelf.drawn_rate * shelf.drawn_size
            units, squares = units + flow, squares + flow * (shelf.lot if shelf.worth > 0.0 else shelf.size)
        own.drawn_size = max(squares / (units + 1e-300), 1.0)
        own.drawn_rate = units / own.drawn_size


@kernel
def note_minimums(world: World, buyer: Buyer) -> None:
    """What each location lacks of a planner's minimums: its own, and those of the locations below it."""
    model, points = world.model, buyer.past.points[buyer.turn.sku]
    counts = buyer.past.parts[buyer.turn.sku].has_minimums and not world.state.now.has_ended
    for site in range(model.size):
        buyer.shelves[site].lacking = (points[site].min_stock - _position(world, site)) * counts
    for tier in range(len(model.first_seat) - 1 if counts else 0):
        supplier = buyer.shelves[model.seats[model.first_seat[tier]].site]
        for seat in model.seats[model.first_seat[tier] + 1 : model.first_seat[tier + 1]]:
            shelf = buyer.shelves[seat.site]
            shelf.lacking = max(shelf.lacking, 0)
            supplier.lacking += shelf.lacking


@kernel
def rank_shelves(world: World, buyer: Buyer, has_new_stock: bool) -> None:
    """Set the levels for the stock that there is, and the order in which the locations get their turn."""
    model, state, forecast = world.model, world.state, buyer.forecast
    may_go_now = has_new_stock or len(model.lane_terms) > model.size  # or on another timetable
    if not buyer.turn.keeps_levels:
        forecast.scarcity = _scarcity(world, buyer)
    forecast.is_first_fill = world.state.now.units == world.state.sites[model.centre].on_hand
    for tier in range(len(model.first_seat) - 1):
        for seat in model.seats[model.first_seat[tier] + 1 : model.first_seat[tier + 1]]:
            shelf, position = buyer.shelves[seat.site], _position(world, seat.site)
            if not buyer.turn.keeps_levels:
                _set_levels(world, buyer, seat.site, forecast.scarcity)
            elif (
                shelf.lacking == 0
                and position == shelf.position
                and not (may_go_now and shelf.margin > LEAST_MARGIN / 4.0)
            ):
                shelf.priority = -math.inf
                continue
            shelf.position = position
            steps = shelf.steepness * math.log(position / shelf.median) if position > 0 else -math.inf
            shelf.margin = shelf.worth - (steps if steps > 20.0 else math.log1p(math.exp(steps)))
            shelf.margin -= 0.0 if forecast.is_first_fill else _hurdle(world, buyer, seat.site)
            is_low = shelf.lacking > 0
            is_wanted = is_low or (shelf.margin > LEAST_MARGIN and not state.now.has_ended)
            shelf.priority = shelf.margin + 50.0 * is_low - 200.0 * tier if is_wanted else -math.inf
    buyer.shelves[model.centre].priority = -math.inf


@kernel
def next_shipment(world: World, buyer: Buyer) -> bool:
    """Open the decision of the neediest location that has not had its turn, if there is one."""
    while True:
        site, best = NOBODY, -math.inf
        for at in range(len(buyer.shelves)):
            if buyer.shelves[at].priority > best:
                site, best = at, buyer.shelves[at].priority
        if site == NOBODY or world.state.now.units == world.state.pipeline.between_locations:
            return False
        buyer.shelves[site].priority = -math.inf
        if _open_shipment(world, buyer, site):
            return True


@inlined
def level(shelf: Any) -> float:
    """What a refill brings the position to."""
    return shelf.reorder_point + shelf.lot


@inlined
def prepaid_freight(world: World, buyer: Buyer) -> float:
    """What the stock at the locations has paid to get there, and will not have to pay again."""
    total, model = 0.0, world.model
    for site in range(model.size):
        units, place = world.state.sites[site].position, model.locations[site]
        if units > 0 and not is_centre(world, site):
            total += units * place.path_cost * world.state.traits.freight_factor
            total += model.lanes[place.supplier, site].line_cost * min(units / buyer.shelves[site].lot, 1.0)
    return total


@inlined
def _hurdle(world: World, buyer: Buyer, site: int) -> float:
    """Like a change to a plan, a later shipment must also earn its freight back within about two years."""
    shelf, place = buyer.shelves[site], world.model.locations[site]
    freight = world.model.lanes[place.supplier, site].line_cost
    freight += place.path_cost * world.state.traits.freight_factor * shelf.lot
    return math.log1p(freight / _PAYBACK_DAYS * math.exp(shelf.worth) / (shelf.at_stake + 1e-30))


@inlined
def _scarcity(world: World, buyer: Buyer) -> float:
    """The factor on the holding cost at which the shelves want their share of the stock, by secants."""
    state, forecast, centre = world.state, buyer.forecast, world.model.centre
    usual = (
        state.sites[centre].position
        + state.sites[centre].beyond
        - forecast.rate * forecast.size * forecast.days
    )
    small = 0.3 * forecast.size
    stock = _ON_SHELVES * max(usual, state.now.units, 0.0) + small
    log_scarcity, excess, slope = 0.0, math.log((forecast.shelf_units + small) / stock), 0.55
    for _ in range(2):
        step = max(log_scarcity + excess / slope, _LEAST_LOG_SCARCITY) - log_scarcity
        if abs(step) < 0.05:
            break
        log_scarcity, wanted = log_scarcity + step, small
        for site in range(world.model.size):
            if site != centre:
                wanted += _set_levels(world, buyer, site, math.exp(log_scarcity))
        slope = min(max((excess - math.log(wanted / stock)) / step, 0.4), 2.0)
        excess = math.log(wanted / stock)
    return math.exp(max(log_scarcity + excess / slope, _LEAST_LOG_SCARCITY))


@inlined
def _position(world: World, site: int) -> int:
    return (
        world.state.sites[site].position - world.state.needs[site].backorders - world.state.sites[site].kept
    )


@inlined
def _travel_days(world: World, site: int) -> float:
    """Of a refill, with the wait for a morning on which its lane departs."""
    lane, departures = world.model.lanes[world.model.locations[site].supplier, site], 0
    for weekday in range(WEEK):
        departures += (lane.departures >> weekday) & 1
    return lane.routine_days + WEEK / max(departures, 1) - 0.5


@inlined
def _price_shelf(world: World, buyer: Buyer, supplier: int, site: int) -> float:
    """Returns the units that it wants."""
    shelf, forecast = buyer.shelves[site], buyer.forecast
    size, lines = shelf.drawn_size, shelf.drawn_rate * _travel_days(world, site)
    shelf.miss_cost = emergency_cost(world, supplier, site, shelf.size)
    shelf.at_stake = max(shelf.at_stake, shelf.drawn_rate * shelf.miss_cost)
    variance = forecast.size_variation * (1.0 + lines) + lines * (1.0 + lines * forecast.rate_variation)
    mean = size * (1.0 + lines) - 0.5
    spread = math.log1p(variance * (size / mean) ** 2)
    shelf.median, shelf.steepness = mean * math.exp(-spread / 2.0), 1.75 / math.sqrt(spread + 0.01)
    return _set_levels(world, buyer, site, 1.0)


@inlined
def _economic_lot(world: World, buyer: Buyer, site: int, line_cost: float, holding: float) -> float:
    shelf = buyer.shelves[site]
    flow = shelf.drawn_rate * shelf.drawn_size
    lot = min(math.sqrt(2.0 * flow * line_cost / holding), flow * _LONGEST_LOT)
    return max(lot, shelf.drawn_size, world.state.traits.pack_size)


@inlined
def _set_levels(world: World, buyer: Buyer, site: int, scarcity: float) -> float:
    """Returns the units that it wants: fewer than its level where stock barely pays."""
    shelf, freight = (
        buyer.shelves[site],
        world.model.locations[site].path_cost * world.state.traits.freight_factor,
    )
    holding = (buyer.turn.holding + _INTEREST * freight) * scarcity
    line_cost = world.model.lanes[world.model.locations[site].supplier, site].line_cost
    shelf.lot = _economic_lot(world, buyer, site, line_cost, holding)
    cost = shelf.drawn_rate * shelf.drawn_size * line_cost / shelf.lot
    cost += holding * (shelf.lot + shelf.drawn_size) / 2.0
    ratio = shelf.at_stake / cost + 1e-30
    shelf.worth = math.log(ratio)
    beyond = shelf.median * (ratio - 1.0) ** (1.0 / shelf.steepness) if ratio > 1.0 else 0.0
    shelf.reorder_point = max(beyond - 0.5, 0.0)
    return level(shelf) / (1.0 + (1.0 / (ratio * ratio)) ** 2)


@inlined
def _open_shipment(world: World, buyer: Buyer, site: int) -> bool:
    state, model, shelf, choice = world.state, world.model, buyer.shelves[site], buyer.choice
    supplier, limits = model.locations[site].supplier, buyer.past.points[buyer.turn.sku, site]
    position, pack = _position(world, site), state.traits.pack_size
    source, free = supplier, state.sites[supplier].on_hand - state.sites[supplier].kept
    if not has_free_pack(world, supplier):
        if shelf.margin < _LATERAL_HURDLE + LEAST_MARGIN / 2.0:
            return False
        source, free = _lateral_source(world, buyer, site)
    room, days_left = limits.max_stock - position, state.traits.last_day + 1 - state.now.day
    if state.traits.last_day != NEVER:
        expected = int(math.ceil(shelf.drawn_rate * days_left) * shelf.drawn_size + 0.5)
        room = min(room, whole_packs(world, max(expected - position, shelf.lacking)))
    most = min(free, room) // pack * pack
    if most <= 0 or not departs(world, source, site):
        return False
    lacking = whole_packs(world, shelf.lacking)
    choice.kind, choice.source, choice.destination, choice.pack = SHIP, source, site, pack
    choice.is_required, choice.least = lacking > 0, min(max(lacking, pack), most)
    highest = whole_packs(world, int(3.0 * level(shelf) + 4.0 * shelf.drawn_size))
    choice.most = min(most, max(highest, choice.least))
    choice.margin = shelf.margin - _LATERAL_HURDLE * (source != supplier)
    choice.margin += math.log(min(most / shelf.drawn_size, 1.0))  # a remnant prevents few emergencies
    choice.gap, choice.lot = shelf.reorder_point - position, shelf.lot
    choice.scale = (shelf.reorder_point + 0.5) / shelf.steepness
    _describe(world, buyer, position, free)
    return True


@inlined
def _lateral_source(world: World, buyer: Buyer, site: int) -> tuple[int, int]:
    """The location that can best spare units, and how many.

    With one unit more, it would keep twice the destination's days of cover, so none goes to and fro.
    """
    shelf, best, source, most = buyer.shelves[site], 0.0, world.model.centre, 0
    for other in range(world.model.size):
        on_hand = world.state.sites[other].on_hand
        is_peer = not is_supplier(world, other) and world.model.locations[other].supplier != site
        if on_hand > 0 and is_peer and departs(world, other, site):
            theirs = buyer.shelves[other]
            need = (theirs.drawn_rate * theirs.drawn_size) / (shelf.drawn_rate * shelf.drawn_size + 1e-300)
            spare = (on_hand + 1.0 - 2.0 * need * _position(world, site)) / (1.0 + 2.0 * need)
            units = min(int(spare), on_hand - buyer.past.points[buyer.turn.sku, other].min_stock)
            gain = min(units / shelf.lot, 1.0) * (1.0 - need * theirs.size / on_hand) * shelf.miss_cost
            gain -= world.model.lanes[other, site].line_cost
            if units >= world.state.traits.pack_size and gain > best:
                best, source, most = gain, other, units
    return source, most


@inlined
def _describe(world: World, buyer: Buyer, position: int, free: int) -> None:
    model, state, choice, forecast = world.model, world.state, buyer.choice, buyer.forecast
    site, source, shelf = choice.destination, choice.source, buyer.shelves[choice.destination]
    supplier, size, rank = model.locations[site].supplier, shelf.drawn_size, 1
    while model.sequence[site, rank].source < model.size and rank < model.size:
        if state.sites[model.sequence[site, rank].source].on_hand >= 0.5 * size:
            break
        rank += 1
    backup, floor = model.sequence[site, rank].source, 0.02 * shelf.miss_cost + 1e-9
    backup_cost = emergency_cost(world, backup, site, shelf.size) if backup < model.size else shelf.miss_cost
    lines, recent = site_evidence(buyer, site, today(world, buyer))
    refill, theirs, is_lateral = (
        model.lanes[supplier, site].line_cost,
        buyer.shelves[source],
        source != supplier,
    )
    need = theirs.rate * (max(position, 0) + size) / (shelf.drawn_rate * state.sites[source].on_hand + 1e-300)
    due = promised_within(world, supplier, 30)
    values = ShipFeatures(
        1.0,
        choice.margin / 1.5,
        shelf.worth,
        math.log(forecast.scarcity) / 2.0,
        1.0 * forecast.is_first_fill,
        math.log(shelf.rate / forecast.rate + 1e-3) / 1.5 + 1.5,
        recent * 2.0,
        math.log1p(lines) - 0.7,
        math.log(shelf.size / forecast.size) * 2.0,
        1.0 * (position <= 0),
        math.log1p(max(position, 0) / size),
        math.log(shelf.lot / size),
        math.log(shelf.drawn_rate * _travel_days(world, site) + 0.003) / 2.0 + 1.5,
        math.log((shelf.miss_cost + floor) / (refill + floor)) - 1.5,
        math.log((backup_cost + floor) / (shelf.miss_cost + floor)) * 1.5,
        math.log(free / shelf.lot) / 1.5,
        math.log(free / forecast.size) / 1.5 - 0.5,
        math.log1p(due / (free + size)) * 2.0,
        1.0 * is_supplier(world, site),
        1.0 * is_lateral,
        (math.log(need + 0.01) + 2.0) * is_lateral,
        math.log((model.lanes[source, site].line_cost + floor) / (refill + floor)),
    )
    write_features(buyer.features, OF_SHIPMENT, values)
