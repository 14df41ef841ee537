"""The policy's day, one small decision at a time: the supplier order, then each location that may need a
shipment, and then the source of each emergency. The simulator carries them out.
"""

import math

from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.network.buying.actions import corrected_action, last_action, units_of
from spareflow.envs.network.buying.forecast import describe_part, has_news, make_forecast, today
from spareflow.envs.network.buying.orders import open_order, shortage_cost
from spareflow.envs.network.buying.shelves import next_shipment, note_minimums, price_shelves, rank_shelves
from spareflow.envs.network.buying.sources import offer_source
from spareflow.envs.network.buying.state import NO_DECISION, Buyer
from spareflow.envs.network.dynamics import advance, pick_source
from spareflow.envs.network.scenario import EVERY_DAY, WEEK
from spareflow.envs.network.shipments import send_routine
from spareflow.envs.network.state import NOBODY, ORDER, PICK_SOURCE, SHIP
from spareflow.envs.network.supply import order, takes_orders
from spareflow.envs.network.world import World


@kernel
def look_ahead(world: World, buyer: Buyer) -> None:
    """This morning's forecast and levels, from which all its decisions start."""
    make_forecast(world, buyer)
    if not buyer.turn.keeps_levels:
        price_shelves(world, buyer)
    note_minimums(world, buyer)
    buyer.forecast.shortage_cost = shortage_cost(world, buyer)
    describe_part(world, buyer)
    buyer.turn.has_ordered = False


@kernel
def next_in_morning(world: World, buyer: Buyer) -> bool:
    """After `look_ahead`: open the next of this morning's decisions, if one is left."""
    if not buyer.turn.has_ordered:
        buyer.turn.has_ordered = True
        if open_order(world, buyer):
            return True
    if buyer.choice.kind != SHIP:
        rank_shelves(world, buyer, _suppliers_stock(world) > buyer.turn.supplied)
    return next_shipment(world, buyer)


@kernel
def go_on(world: World, buyer: Buyer, until: int) -> bool:
    """Go on to the next decision. Returns False if the morning of `until` comes first."""
    decision, choice = world.state.decision, buyer.choice
    decision.asks_orders, decision.asks_sources = True, buyer.picks_sources
    while True:
        if decision.kind == PICK_SOURCE:
            demand = world.state.demand
            passed = choice.score if choice.kind == PICK_SOURCE else -math.inf
            if offer_source(world, buyer, demand.site, demand.units - demand.served, passed):
                return True
            _serve(world, buyer)
            continue
        if decision.kind == ORDER:  # a morning that has not begun
            choice.kind = NO_DECISION
            if world.state.now.day >= until:
                return False
            decision.kind = SHIP
            if not _is_due(world, buyer):
                _end_morning(world, buyer, until)
                continue
            look_ahead(world, buyer)
        if not next_in_morning(world, buyer):
            _end_morning(world, buyer, until)
        elif choice.kind == SHIP and not buyer.ships:
            carry_out(world, buyer, corrected_action(choice, 0.0, 0.0))
        else:
            return True


@kernel
def carry_out(world: World, buyer: Buyer, action: int) -> None:
    choice, state = buyer.choice, world.state
    if not (choice.is_required and choice.kind != NO_DECISION) <= action <= last_action(choice):
        raise ValueError("illegal action: pass the action mask to the policy")
    if action == 0:
        return
    units = units_of(choice, action)
    if choice.kind == PICK_SOURCE:
        _serve(world, buyer)
    elif choice.kind == SHIP:
        before = state.tally.replenishment_cost
        send_routine(world, choice.source, choice.destination, units)
        buyer.turn.first_freight += (state.tally.replenishment_cost - before) * buyer.turn.is_opening
    elif buyer.turn.is_opening:
        centre = state.sites[world.model.centre]
        centre.on_hand, centre.position = centre.on_hand + units, centre.position + units
        state.now.units += units
    else:
        order(world, world.model.centre, units)


@inlined
def begin(world: World, buyer: Buyer) -> None:
    """After `forget`, in a world whose morning has been opened and not decided."""
    world.state.decision.kind, buyer.choice.kind, buyer.turn.supplied = ORDER, NO_DECISION, -1


@inlined
def _serve(world: World, buyer: Buyer) -> None:
    buyer.choice.kind = NO_DECISION
    pick_source(world, buyer.choice.source)


@inlined
def _suppliers_stock(world: World) -> int:
    model, units = world.model, 0
    for tier in range(len(model.first_seat) - 1):
        units += world.state.sites[model.seats[model.first_seat[tier]].site].on_hand
    return units


@inlined
def _is_due(world: World, buyer: Buyer) -> bool:
    """Training skips the mornings on which only time has passed. They would seldom change an answer."""
    turn, now, model, orders = buyer.turn, world.state.now, world.model, world.state.traits.order_days
    is_news = has_news(buyer, today(world, buyer)) or _suppliers_stock(world) != turn.supplied
    if is_news or now.day % buyer.review_days == 0:
        has_timetables = len(model.lane_terms) > model.size
        turn.weekdays_left = orders * (orders != EVERY_DAY) | model.departure_days * has_timetables
    elif not (turn.weekdays_left >> now.weekday) & 1:
        return False
    turn.weekdays_left &= ~(1 << now.weekday)
    return model.size > 1 or takes_orders(world, now.weekday)


@inlined
def _end_morning(world: World, buyer: Buyer, until: int) -> None:
    turn, now = buyer.turn, world.state.now
    turn.supplied, buyer.choice.kind = _suppliers_stock(world), NO_DECISION
    turn.is_opening = turn.is_opening and not takes_orders(world, now.weekday)
    morning = min(max(until, now.day + 1), (now.day // buyer.review_days + 1) * buyer.review_days)
    for days in range(WEEK - 1, 0, -1):
        if (turn.weekdays_left >> ((now.weekday + days) % WEEK)) & 1:
            morning = min(morning, now.day + days)
    now.forced = NOBODY  # there is no base stock that a supplier could be above
    advance(world, morning)
