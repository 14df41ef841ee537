"""All that travels: supplier orders, repairs and shipments between locations alike.

Each destination has a queue of entries in order of arrival. An entry says how many units come, for which day
they are promised, and on which day they arrive. Policies read the promise, and the simulator the arrival.
The queues are linked lists in `state.entries`, so an idle SKU costs nothing to advance or to fork.
"""

from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.memory import UNUSED_WORDS
from spareflow.envs.core.randomness import fold
from spareflow.envs.network.state import ENTRY
from spareflow.envs.network.traits import NEVER
from spareflow.envs.network.world import World, is_centre

END = -1  # in place of an entry
_ENTRY_WORDS = ENTRY.itemsize // 8


@inlined
def clear(world: World) -> None:
    pipeline = world.state.pipeline
    pipeline.next_arrival, pipeline.first_free = NEVER, END
    pipeline.between_locations = pipeline.entries_used = pipeline.last_repair_day = 0
    world.memory[UNUSED_WORDS] = len(world.state.entries) * _ENTRY_WORDS
    for queue in world.state.queues:
        queue.next_arrival, queue.first, queue.last = NEVER, END, END
    for word in range(len(world.state.awaited)):
        world.state.awaited[word] = 0
    backlog = world.state.backlog
    backlog.lines, backlog.entries, backlog.first, backlog.last = 0, 0, END, END


@inlined
def send(world: World, destination: int, units: int, days: int, delay: int) -> int:
    """Enter units that are promised in `days`, and come `delay` days later. Returns their entry.

    Units with the same two days share one.
    """
    state, promised = world.state, world.state.now.day + days
    day = promised + delay
    queue, entries = state.queues[destination], state.entries
    state.pipeline.between_locations += units * (not is_centre(world, destination))
    before, after = queue.last, END
    if before != END and entries[before].arrives > day:  # these overtake others
        before, after = END, queue.first
        if is_centre(world, destination) and state.now.day < state.pipeline.last_repair_day <= day:
            after = state.pipeline.last_repair
        while entries[after].arrives <= day:
            before, after = after, entries[after].next
    if before != END and entries[before].arrives == day and entries[before].promised == promised:
        entries[before].units += units
        return before
    new = new_entry(world)
    entry = entries[new]
    entry.units, entry.promised, entry.arrives, entry.next = units, promised, day, after
    if after == END:
        queue.last = new
    if before == END:
        queue.first, queue.next_arrival = new, day
        state.awaited[destination >> 6] |= 1 << (destination & 63)
        state.pipeline.next_arrival = min(state.pipeline.next_arrival, day)
    else:
        entries[before].next = new
    return new


@inlined
def take_first(world: World, destination: int) -> int:
    """Remove a queue's first entry, and return its units. The caller renews `pipeline.next_arrival`."""
    pipeline, queue, entries = world.state.pipeline, world.state.queues[destination], world.state.entries
    taken = queue.first
    entry = entries[taken]
    queue.first = entry.next
    free_entry(world, taken)
    if queue.first == END:
        queue.next_arrival, queue.last = NEVER, END
        world.state.awaited[destination >> 6] &= ~(1 << (destination & 63))
    else:
        queue.next_arrival = entries[queue.first].arrives
    pipeline.between_locations -= entry.units * (not is_centre(world, destination))
    return entry.units


@inlined
def promised_within(world: World, destination: int, days: int) -> int:
    """The units that are promised to a location within so many days, or are overdue."""
    entries, at, units = world.state.entries, world.state.queues[destination].first, 0
    while at != END and may_be_promised_by(world, at, world.state.now.day + days):
        units += entries[at].units * (entries[at].promised <= world.state.now.day + days)
        at = entries[at].next
    return units


@inlined
def may_be_promised_by(world: World, at: int, day: int) -> bool:
    """Whether this entry or one behind it can be. Under random lead times, promises are in no order."""
    return world.state.entries[at].promised <= day or world.state.traits.lead_time_sd_days > 0.0


@inlined
def closeness(world: World, destination: int, wanted: int) -> tuple[float, int]:
    """The sum of the units on their way over their days to go; and the first entry's days, or 0.

    It goes no further than the entry that completes `wanted` units.
    """
    entries, at, total, first_days = world.state.entries, world.state.queues[destination].first, 0.0, 0
    while at != END and wanted > 0:
        units, days = entries[at].units, entries[at].promised - world.state.now.day
        total, first_days, wanted = total + units / days, first_days or days, wanted - units
        at = entries[at].next
    return total, first_days


@kernel
def fingerprint(world: World) -> int:
    """A hash of the stock, of all that travels or waits, and of the open decision. Dates count from today."""
    state = world.state
    mark = fold(0, state.decision.source)
    for site in range(world.model.size):
        mark = fold(mark, (state.sites[site].on_hand << 32) + state.sites[site].position)
        at = state.queues[site].first
        while at != END:
            entry = state.entries[at]
            mark, at = fold(mark, ((entry.arrives - state.now.day) << 32) + entry.units), entry.next
        if state.needs[site].line_day == state.now.day:
            for sources in state.lines_today[site]:
                mark = fold(mark, sources)
    at = state.backlog.first
    while at != END:
        line = state.waiting[at]
        mark, at = fold(fold(mark, line.site), line.units), line.next
        if world.pricing.is_given:  # the price of a wait need not be in proportion to its length
            mark = fold(mark, state.now.day - line.since)
    return mark


@inlined
def new_entry(world: World) -> int:
    pipeline = world.state.pipeline
    if pipeline.first_free == END:
        pipeline.entries_used += 1
        world.memory[UNUSED_WORDS] -= _ENTRY_WORDS
        return pipeline.entries_used - 1
    new = pipeline.first_free
    pipeline.first_free = world.state.entries[new].next
    return new


@inlined
def free_entry(world: World, at: int) -> None:
    world.state.entries[at].next, world.state.pipeline.first_free = world.state.pipeline.first_free, at
