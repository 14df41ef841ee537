"""The order lines that wait for stock, as a linked list with the oldest first."""

from typing import Any

from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.network.legality import departs
from spareflow.envs.network.needs import change_backorders
from spareflow.envs.network.pipeline import END, free_entry, new_entry
from spareflow.envs.network.scenario import OUTSIDE
from spareflow.envs.network.service import count_waiting, pay_emergency, price_wait, use
from spareflow.envs.network.shipments import send_routine
from spareflow.envs.network.world import World, on_relief, on_wait, whole_packs

HOURS_PER_DAY = 24.0


@kernel
def join_backlog(world: World, index: int, units: int, since: int, hours: float) -> None:
    """`hours` is how long the units take that the line has been sent so far."""
    state, backlog, need = world.state, world.state.backlog, world.state.needs[index]
    room = len(state.entries) - world.model.most_travelling - world.model.size
    if backlog.entries >= room and need.backorders > 0:
        line = state.waiting[need.last_waiting]
        line.units, line.lines = line.units + units, line.lines + 1
        # The entry's wait will count for each of its lines, and this one has not waited so far.
        state.sites[index].wait_hours -= HOURS_PER_DAY * (since - line.since)
    else:
        new = need.last_waiting = new_entry(world)
        line = state.waiting[new]
        line.next, line.site, line.units, line.lines, line.since, line.hours = (
            END,
            index,
            units,
            1,
            since,
            hours,
        )
        if backlog.last == END:
            backlog.first = new
        else:
            state.waiting[backlog.last].next = new
        backlog.last, backlog.entries = new, backlog.entries + 1
    backlog.lines += 1
    change_backorders(world, index, units)


@kernel
def retry_backlog(world: World) -> None:
    """Serve the waiting lines as far as stock can reach them."""
    state, backlog = world.state, world.state.backlog
    before, at = END, backlog.first
    while at != END and state.now.units > state.pipeline.between_locations:
        line = state.waiting[at]
        following = line.next
        _retry(world, line)
        if line.units > 0:
            before = at
        else:
            _count_whole_wait(world, line)
            if before == END:
                backlog.first = following
            else:
                state.waiting[before].next = following
            if following == END:
                backlog.last = before
            backlog.lines, backlog.entries = backlog.lines - line.lines, backlog.entries - 1
            free_entry(world, at)
        at = following


@kernel
def pass_on_to_hubs(world: World) -> None:
    """Send stock down towards the customers whom none can reach, the one who has waited longest first."""
    model, state, at = world.model, world.state, END
    for tier in range(len(model.first_seat) - 2):
        if _can_be_relieved(world, model.seats[model.first_seat[tier]].site):
            at = state.backlog.first
    while at != END:
        hub = model.locations[state.waiting[at].site].supplier
        while hub != OUTSIDE and model.locations[hub].is_hub:
            source = model.locations[hub].supplier
            if _can_be_relieved(world, hub):
                units = min(whole_packs(world, state.needs[hub].short), state.sites[source].on_hand)
                on_relief(world.listener, world, source, hub, units, True)
                send_routine(world, source, hub, units)
            hub = source
        at = state.waiting[at].next


@kernel
def count_unfinished_waits(world: World, sign: int) -> None:
    """Add to each location's hours what its lines have waited so far, or take that off.

    A location counts a wait when it is over. So a measurement starts with a `sign` of −1, and ends with 1.
    """
    at = world.state.backlog.first
    while at != END:
        line = world.state.waiting[at]
        world.state.sites[line.site].wait_hours += sign * line.lines * _hours_so_far(world, line)
        if sign > 0:
            on_wait(world.listener, world, line.since, _hours_so_far(world, line), line.lines)
        at = line.next


@inlined
def _retry(world: World, line: Any) -> None:
    model, index, rank = world.model, int(line.site), 0
    while line.units > 0 and model.sequence[index, rank].source != model.size:
        source = model.sequence[index, rank].source
        lane, units = model.emergency_lanes[source, index], min(line.units, world.state.sites[source].on_hand)
        rank += 1
        if units > 0 and (source == index or not lane.is_blocked):
            on_relief(world.listener, world, source, index, units, False)
            if source != index:
                pay_emergency(world, source, index, units, 0, 0.0)
            line.units, line.hours = (
                line.units - units,
                max(line.hours, _hours_so_far(world, line) + lane.hours),
            )
            use(world, source, units)
            change_backorders(world, index, -units)


@inlined
def _count_whole_wait(world: World, line: Any) -> None:
    """The tally has had the days already, one by one."""
    count_waiting(world, line.lines * (line.hours - _hours_so_far(world, line)))
    world.state.sites[line.site].wait_hours += line.lines * line.hours
    on_wait(world.listener, world, line.since, line.hours, line.lines)
    price_wait(world, int(line.site), line.hours, int(line.lines))


@inlined
def _hours_so_far(world: World, line: Any) -> float:
    return HOURS_PER_DAY * (world.state.now.day - line.since)


@inlined
def _can_be_relieved(world: World, hub: int) -> bool:
    source = world.model.locations[hub].supplier
    has_stock = world.state.sites[source].on_hand > 0
    return world.state.needs[hub].short > 0 and has_stock and departs(world, source, hub)
