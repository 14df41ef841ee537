"""The simulator: the one implementation of a day, on which training, evaluation and planning all run.

A day has four steps:

1. What is due arrives.
2. The lines that wait are tried again, and stock is passed on towards those that none can reach.
3. The policy sends routine shipments, and the centre orders from its supplier.
4. Customers come. A line takes from its shelf, then by emergency shipments, then from the factory or later.

Between calls, a world rests at a decision, whose kind is `decision.kind`. Each kind has a function here that
carries out the answer: `place_order`, `ship` or `advance`, and `pick_source`. By default the simulator asks
only for shipments. It then orders what restores the base stocks, and takes an emergency shipment from the
first location in the customer's sequence that has stock.
"""

from numba.cpython.unsafe.numbers import trailing_zeros

from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.memory import clear_record
from spareflow.envs.network.backlog import HOURS_PER_DAY, join_backlog, pass_on_to_hubs, retry_backlog
from spareflow.envs.network.demand import next_demand
from spareflow.envs.network.features.scratch import (
    LATER_SUPPLY_DAYS,
    STALE,
    SUPPLY_DAYS,
    WATCHES_LATER_SUPPLY,
)
from spareflow.envs.network.legality import find_forced_source, is_legal_shipment, lot_size, may_stop
from spareflow.envs.network.needs import review_all
from spareflow.envs.network.pipeline import END, may_be_promised_by, take_first
from spareflow.envs.network.pricing import NIGHT
from spareflow.envs.network.scenario import WEEK
from spareflow.envs.network.service import (
    count_line,
    count_waiting,
    emergency_hours,
    pay_emergency,
    price_wait,
    use,
)
from spareflow.envs.network.shipments import send_routine
from spareflow.envs.network.state import NOBODY, ORDER, PICK_SOURCE, SHIP
from spareflow.envs.network.supply import order, order_quantity, takes_orders, units_lacking
from spareflow.envs.network.traits import NEVER, NO_FACTORY
from spareflow.envs.network.world import (
    World,
    emergency_charge,
    is_centre,
    on_evening,
    on_stock_flip,
    on_stockout,
    on_time,
    on_wait,
    reprice,
)


@kernel
def place_order(world: World, units: int) -> None:
    """Order this morning's units from the supplier, and go on to the shipments."""
    if units < 0:
        raise ValueError("illegal order: fewer than no units")
    if units > 0:
        order(world, world.model.centre, units)
    world.state.decision.kind = SHIP


@kernel
def ship(world: World, source: int, destination: int) -> None:
    """Send one lot by a routine shipment."""
    if not is_legal_shipment(world, source, destination):
        raise ValueError("illegal shipment")
    ship_units(world, source, destination, lot_size(world, source, destination))


@inlined
def ship_units(world: World, source: int, destination: int, units: int) -> None:
    """`ship` for a caller that has checked the lane, and sets the quantity itself."""
    world.state.decision.source = NOBODY
    send_routine(world, source, destination, units)
    if world.state.now.keeps_needs:
        find_forced_source(world)


@kernel
def advance(world: World, until: int) -> None:
    """End today's shipments, and go on to the next decision, but no further than the morning of `until`.

    Days on which nothing changes are skipped: a policy that stopped would only stop again.
    """
    if not may_stop(world):
        raise ValueError("illegal stop: a supplier holds more than its base stock")
    now = world.state.now
    if now.keeps_needs:
        end = NEVER if now.has_ended else world.state.traits.last_day + 1
        until = min(until, end, _order_today_or_later(world), _next_new_timetable(world))
    now.next_morning = _next_morning(world, until)
    on_evening(world.listener, world)
    _count_nights(world, now.next_morning - 1 - now.day)
    now.day = now.next_morning - 1
    _finish_day(world)


@kernel
def pick_source(world: World, source: int) -> None:
    """Serve the open line from `source`, as far as that has stock, and go on.

    The model's size stands for the factory, or for waiting if the SKU has none.
    """
    model, site = world.model, world.state.demand.site
    rank = model.size
    if 0 <= source < model.size and world.state.sites[source].on_hand > 0:
        rank = model.rank[source, site]
    if rank > model.size or model.sequence[site, rank].source != source:
        raise ValueError("illegal source: it has no stock, or no lane to the customer")
    _serve(world, source, rank)
    _finish_day(world)


@inlined
def serve_by_default(world: World) -> None:
    """Serve the open line from the first location in its sequence that has stock, as far as that goes."""
    site = source = world.state.demand.site
    rank = 0
    while source != world.model.size and world.state.sites[source].on_hand == 0:
        rank += 1
        source = world.model.sequence[site, rank].source
    _serve(world, source, rank)


@kernel
def open_morning(world: World, has_new_stock: bool) -> None:
    """All between the arrivals and the decisions, in a world that keeps its needs."""
    state, now = world.state, world.state.now
    now.weekday = (state.traits.first_weekday + now.day) % WEEK
    now.first_lane = world.model.timetables[now.weekday] * world.model.size
    if now.day > state.traits.last_day and not now.has_ended:
        _end(world)
    if has_new_stock:
        now.tried = 0
    if state.backlog.lines > 0:
        if has_new_stock:
            retry_backlog(world)
        pass_on_to_hubs(world)
    find_forced_source(world)


@inlined
def clear_tally(world: World) -> None:
    clear_record(world.state.tally)


@inlined
def _finish_day(world: World) -> None:
    """Serve the customers up to the next morning and begin that, unless the policy is needed."""
    now, demand, decision = world.state.now, world.state.demand, world.state.decision
    while demand.time < now.next_morning:
        on_time(world.listener, world, demand.time)
        while demand.served < demand.units:
            if decision.asks_sources and world.state.sites[demand.site].on_hand == 0:
                decision.kind = PICK_SOURCE
                return
            serve_by_default(world)
        next_demand(world)
    on_time(world.listener, world, now.next_morning)
    _count_nights(world, 1)
    now.day, decision.kind = now.next_morning, ORDER if decision.asks_orders else SHIP
    has_arrivals = world.state.pipeline.next_arrival <= now.day
    if has_arrivals:
        _receive(world)
    if now.keeps_needs:
        open_morning(world, has_arrivals)


@inlined
def _serve(world: World, source: int, rank: int) -> None:
    state, demand, is_factory = world.state, world.state.demand, source == world.model.size
    index, wanted, is_first = demand.site, demand.units - demand.served, demand.served == 0
    if is_first:
        count_line(world, index, wanted)
    units = wanted if is_factory else min(wanted, state.sites[source].on_hand)
    demand.served += units
    if source == index:
        state.tally.filled += units == wanted
    else:
        on_stockout(world.listener, world, index, rank)
        smoothed = state.sku.order_units if is_first and world.listener.charges_emergencies else 0
        if is_factory and state.traits.factory_hours == NO_FACTORY:
            state.tally.charged -= emergency_charge(world, source, index) * smoothed
            join_backlog(world, index, units, state.now.day, demand.hours)
            return
        demand.hours = max(demand.hours, emergency_hours(world, source, index))
        pay_emergency(world, source, index, units, smoothed, demand.hours if units == wanted else 0.0)
        if units == wanted:
            state.tally.wait_hours += demand.hours
            state.sites[index].wait_hours += demand.hours
            on_wait(world.listener, world, state.now.day, demand.hours, 1)
            price_wait(world, index, demand.hours, 1)
    if not is_factory:
        use(world, source, units)


@inlined
def _count_nights(world: World, nights: int) -> None:
    """Stock is held, and lines wait, from the end of a day's demand."""
    world.state.tally.unit_days += float(world.state.now.units) * nights
    if world.state.backlog.lines > 0:
        count_waiting(world, HOURS_PER_DAY * nights * world.state.backlog.lines)
    if world.pricing.is_given and nights > 0:
        _price_nights(world, nights)


@kernel
def _price_nights(world: World, nights: int) -> None:
    for index in range(world.model.size):
        if world.state.sites[index].on_hand > 0:
            reprice(world, NIGHT, NOBODY, index, world.state.sites[index].on_hand, HOURS_PER_DAY, 0.0, nights)


@inlined
def _receive(world: World) -> None:
    state, today, soonest = world.state, world.state.now.day, NEVER
    for word in range(len(state.awaited)):
        awaited = state.awaited[word]
        while awaited != 0:
            index, awaited = 64 * word + trailing_zeros(awaited), awaited & (awaited - 1)
            while state.queues[index].next_arrival <= today:
                _shelve(world, index, take_first(world, index))
            soonest = min(soonest, state.queues[index].next_arrival)
    state.pipeline.next_arrival = soonest


@inlined
def _shelve(world: World, index: int, units: int) -> None:
    state, site = world.state, world.state.sites[index]
    site.on_hand += units
    if is_centre(world, index):
        state.now.units += units
        state.supply.delivered += units
    if site.on_hand == units:
        on_stock_flip(world.listener, world, index)


@kernel
def _end(world: World) -> None:
    """The SKU's demand is over, so no location wants stock any more."""
    state = world.state
    state.now.has_ended, state.sku.overfill, world.scratch.basis.scored_by = True, 0, STALE
    for index in range(world.model.size):
        state.sites[index].base_stock, state.needs[index].reorder_point = 0, -1
    review_all(world)


@kernel
def _order_today_or_later(world: World) -> int:
    """Place the default supplier order. Returns the day for which it must wait, or NEVER."""
    now, lacking = world.state.now, units_lacking(world)
    if lacking > 0 and not world.state.decision.asks_orders:
        for days in range(WEEK):
            if takes_orders(world, (now.weekday + days) % WEEK):
                if days > 0:
                    return now.day + days
                order(world, world.model.centre, order_quantity(world, lacking))
                break
    return NEVER


@inlined
def _next_new_timetable(world: World) -> int:
    """The first day on which lanes depart that the policy has not seen with this stock, or NEVER."""
    now, timetables = world.state.now, world.model.timetables
    if now.open_sites > 0 and len(world.model.lane_terms) > world.model.size:
        now.tried |= 1 << timetables[now.weekday]
        for days in range(1, WEEK):
            weekday = (now.weekday + days) % WEEK
            if (world.model.departure_days >> weekday) & 1 and not (now.tried >> timetables[weekday]) & 1:
                return now.day + days
    return NEVER


@inlined
def _next_morning(world: World, until: int) -> int:
    """The first one after a demand or with an arrival, or on which the policy sees an arrival come closer."""
    state, today = world.state, world.state.now.day
    morning = int(state.demand.time) + 1 if state.demand.time < until else until
    morning = min(morning, state.pipeline.next_arrival)
    if not (state.decision.watches_arrivals and state.now.open_sites > 0):
        return morning
    if state.pipeline.between_locations > 0:
        return today + 1
    for days in SUPPLY_DAYS:
        morning = _next_promised_within(world, days, morning)
    if state.decision.watches_arrivals == WATCHES_LATER_SUPPLY:
        for days in LATER_SUPPLY_DAYS:
            morning = _next_promised_within(world, min(days, state.sku.lead_time - 1), morning)
    return morning


@kernel
def _next_promised_within(world: World, days: int, morning: int) -> int:
    """The next morning on which a further delivery is promised within `days`; at the latest, `morning`."""
    entries, today, at = (
        world.state.entries,
        world.state.now.day,
        world.state.queues[world.model.centre].first,
    )
    while at != END and today + 1 < morning and may_be_promised_by(world, at, morning + days):
        if entries[at].promised - days > today:
            morning = min(morning, entries[at].promised - days)
        at = entries[at].next
    return morning
