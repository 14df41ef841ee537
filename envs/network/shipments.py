"""Carrying out a routine shipment, and paying for it."""

from spareflow.envs.core.compiler import inlined
from spareflow.envs.network.needs import change_position, take
from spareflow.envs.network.pipeline import send
from spareflow.envs.network.pricing import LATERAL, REPLENISHMENT
from spareflow.envs.network.world import World, is_lateral, reprice


@inlined
def send_routine(world: World, source: int, destination: int, units: int) -> None:
    """Without asking whether that is legal."""
    state, lane = world.state, world.model.lanes[source, destination]
    tally, freight = state.tally, state.traits.freight_factor
    take(world, source, units)
    change_position(world, destination, units)
    send(world, destination, units, lane.routine_days, 0)
    cost = lane.routine_cost * freight * units
    tally.charged += lane.routine_charge * units
    if state.lines_today.shape[1] > 0:
        line_cost = 0.0 if has_line_today(world, source, destination) else lane.line_cost
        _open_line(world, source, destination)
        cost += line_cost
        tally.charged += (line_cost - lane.line_gain * units * state.sku.per_order) / freight
    if is_lateral(world, source, destination):
        tally.laterals += units
        tally.lateral_cost += cost
    else:
        tally.replenishments += units
        tally.replenishment_cost += cost
    if world.pricing.is_given:
        kind = LATERAL if is_lateral(world, source, destination) else REPLENISHMENT
        reprice(world, kind, source, destination, units, 24.0 * lane.routine_days, cost, 1)


@inlined
def has_line_today(world: World, source: int, destination: int) -> bool:
    """Whether today's line cost on the lane is paid already. Always False where lines cost nothing."""
    is_today = world.state.needs[destination].line_day == world.state.now.day
    return is_today and (world.state.lines_today[destination, source >> 6] >> (source & 63)) & 1 == 1


@inlined
def _open_line(world: World, source: int, destination: int) -> None:
    need, sources = world.state.needs[destination], world.state.lines_today[destination]
    if need.line_day != world.state.now.day:
        need.line_day = world.state.now.day
        for word in range(len(sources)):
            sources[word] = 0
    sources[source >> 6] |= 1 << (source & 63)
