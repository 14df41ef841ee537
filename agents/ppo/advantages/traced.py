"""Candidate sets whose advantages are traced: see `event_log`.

One episode follows the policy's best actions. Now and then it asks: if this location had one more unit, where
should that go? The backward pass over the episode's log answers all of those queries at once.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from spareflow.agents.inference.added_inputs import copy_inputs, describe_rows, encode
from spareflow.agents.inference.dense import forward_row
from spareflow.agents.inference.per_location import CompiledLocationPolicy, end_scores
from spareflow.agents.ppo.advantages import candidates, event_log
from spareflow.agents.ppo.advantages.candidates import CandidateSets
from spareflow.agents.ppo.advantages.event_log import EventLog
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.memory import copy_memory
from spareflow.envs.core.randomness import STREAM, uniform
from spareflow.envs.core.structs import Struct, array
from spareflow.envs.network.compiled_policy import next_shipment
from spareflow.envs.network.dynamics import advance, clear_tally, ship
from spareflow.envs.network.features.scores import best_from, score_to
from spareflow.envs.network.features.scratch import GIVE, RECEIVE
from spareflow.envs.network.features.worth_rows import describe_row, update_rows
from spareflow.envs.network.legality import forced_source, has_room, may_receive
from spareflow.envs.network.model import IMPOSSIBLE
from spareflow.envs.network.problem import NetworkProcess
from spareflow.envs.network.state import NOBODY
from spareflow.envs.network.world import World, is_supplier
from spareflow.envs.process import time_scale

_SPAN = 12.0  # time scales over which an episode's queries are spread
_MOST_EVENTS = 30_000
_LATERAL_SHARE = 0.4
_FARTHEST_LATERAL = 0.15  # below this score, none is worth a query
_TEMPERATURES_APART = 5.0  # beyond which a place has no chance


class TraceSettings(NamedTuple):
    per_episode: int
    horizon: float  # in time scales, after the last query
    temperature: float
    credit: float
    lateral_hurdle: float
    full_hurdle_from: float


class _Tracer(Struct):
    policy: CompiledLocationPolicy
    settings: TraceSettings
    log: EventLog
    fork: World  # in which the further unit is really there, to read its features
    scores: Floats = array(np.float64, "location")  # scratch space
    stream: Any = array(STREAM)


def trace_candidate_sets(
    process: NetworkProcess, fork: NetworkProcess, policy: Any, settings: TraceSettings, stream: Any
) -> CandidateSets:
    """Those of one episode, from the state of `process` on. The log listens in place of any smoothing."""
    found, size = CandidateSets.create(settings.per_episode, policy), process.world.model.size
    log = EventLog.create(size, _MOST_EVENTS)
    tracer = _Tracer(policy, settings, log, fork.world, np.empty(size), stream)
    return found.first(_trace(tracer, replace(process.world, listener=log), time_scale(process), found))


@kernel
def _trace(tracer: _Tracer, world: World, scale: float, found: CandidateSets) -> int:
    settings, log, now, centre = tracer.settings, tracer.log, world.state.now, world.model.centre
    clear_tally(world)
    last_day, gap = now.day + _SPAN * scale, _SPAN * scale / settings.per_episode
    until = int(last_day + settings.horizon * scale) + 1
    due, count = now.day + gap * uniform(tracer.stream), 0
    while now.day < until and not event_log.is_full(log):
        event_log.enter(log, world, event_log.MORNING, centre, 0)
        lateral_source = _decide(tracer, world)
        if now.open_sites > 0:
            stays = world.state.sites[centre].on_hand < world.state.sites[centre].base_stock
            event = event_log.enter(log, world, event_log.CENTRE_REST, centre, 0)
            give = _give_of_one_more(tracer.policy, world, stays)
            _log_next_destinations(tracer, world, event, give, stays)
            if now.day < last_day and lateral_source != NOBODY:
                # Always, or laterals from where no query is drawn could grow unchecked.
                count += _ask(tracer, world, lateral_source, found, count)
                due += gap
            if due <= now.day < last_day:
                due = max(due + gap, now.day - 3.0 * gap)
                count += _ask(tracer, world, _draw_source(tracer, world), found, count)
        advance(world, until)
    event_log.answer_queries(log, world, settings.credit)
    # Tracing compares a lateral now with none at all, though it could also be made later if still needed.
    # So a lateral must clear a hurdle, which is higher the more often locations run out.
    missed = _share_missed(world)
    part = missed / settings.full_hurdle_from if missed < settings.full_hurdle_from else 1.0
    last_answered = now.day - 0.3 * settings.horizon * scale
    return _collect(log, world, found, last_answered, part * settings.lateral_hurdle)


@inlined
def _share_missed(world: World) -> float:
    tally = world.state.tally
    if world.state.traits.in_paper_world:
        return (tally.emergencies + tally.factory_supplies) / max(tally.demands, 1)
    return (tally.lines - tally.filled) / max(tally.lines, 1)


@inlined
def _decide(tracer: _Tracer, world: World) -> int:
    """Make this morning's shipments. Returns the source of a lateral among them, or NOBODY."""
    lateral_source = NOBODY
    source, destination = next_shipment(tracer.policy, world)
    while source != NOBODY:
        give, stays = world.scratch.scores[GIVE, source], forced_source(world) == NOBODY
        ship(world, source, destination)
        event = event_log.enter(tracer.log, world, event_log.SHIPMENT, source, destination)
        lateral_source = lateral_source if is_supplier(world, source) else source
        source, destination = next_shipment(tracer.policy, world)
        _log_next_destinations(tracer, world, event, give, stays)
    return lateral_source


@kernel
def _give_of_one_more(policy: CompiledLocationPolicy, world: World, stays: bool) -> float:
    """The centre's score as a source if it had one more unit. The other locations' scores are not redone."""
    values, added, centre = policy.net.values, policy.added, world.model.centre
    site, lot = world.state.sites[centre], world.state.sku.lot
    if len(added.rows) > 0 and not stays:
        return 0.0  # it counts only against staying, so the encoder need not be asked
    site.on_hand += lot
    if len(added.rows) == 0:
        describe_row(world, centre, policy.has_worth, values, 0)
    else:
        site.position += lot
        describe_rows(added.feature, world, policy.has_worth, added.rows)
        site.position -= lot
        encode(added)
        copy_inputs(added.rows[centre], added.encoded[centre], values)
    site.on_hand -= lot
    return end_scores(values, values[forward_row(policy.net) :], True, policy.has_worth)[0]


@kernel
def _log_next_destinations(tracer: _Tracer, world: World, event: Any, give: float, stays: bool) -> None:
    """Where the policy would send a further unit from the event's site, with chances from a softmax."""
    scores, source, temperature = tracer.scores, event.site, tracer.settings.temperature
    for index in range(len(scores)):
        is_open = may_receive(world, source, index)
        scores[index] = give + score_to(world, source, index) if is_open else -IMPOSSIBLE
    scores[source] = 0.0 if stays else -0.5 * IMPOSSIBLE
    top, total = scores[candidates.highest(scores)], 0.0
    for place in range(event_log.PLACES):
        event.values[place] = 0.0
    for place in range(event_log.PLACES):
        best = candidates.highest(scores)
        behind = (top - scores[best]) / temperature
        if behind > _TEMPERATURES_APART:
            break
        event.places[place], event.values[place], scores[best] = best, math.exp(-behind), -IMPOSSIBLE
        total += event.values[place]
    for place in range(event_log.PLACES):
        event.values[place] /= total


@kernel
def _draw_source(tracer: _Tracer, world: World) -> int:
    """A supplier, or a location from which one more unit would nearly be sent on."""
    model, source, best = world.model, world.model.centre, -_FARTHEST_LATERAL
    if len(model.first_seat) > 2:  # each supplier in proportion to the seats of its tier
        site = model.seats[int(uniform(tracer.stream) * len(model.seats))].site
        source = site if is_supplier(world, site) else model.locations[site].supplier
    if uniform(tracer.stream) < _LATERAL_SHARE:
        for index in range(world.model.size):
            if has_room(world, index):
                score = best_from(world, index) - world.scratch.scores[RECEIVE, index] + _noise(tracer)
                if score > best:
                    source, best = index, score
    return source


@kernel
def _ask(tracer: _Tracer, world: World, source: int, found: CandidateSets, number: int) -> bool:
    """Write candidate set `number`, if there is room for it and a choice to make."""
    scores, fork, destinations = tracer.scores, tracer.fork, 0
    for index in range(len(scores)):
        is_open = may_receive(world, source, index)
        scores[index] = score_to(world, source, index) + _noise(tracer) if is_open else -IMPOSSIBLE
        destinations += is_open
    site = world.state.sites[source]
    stays = not is_supplier(world, source) or site.on_hand < site.base_stock
    if destinations + stays < 2 or number == len(found.rows):
        return False
    copy_memory(world.memory, fork.memory)
    fork.state.sites[source].on_hand += world.state.sku.lot
    fork.state.sites[source].position += world.state.sku.lot
    fork.state.now.units += world.state.sku.lot
    update_rows(fork, tracer.policy.has_worth)
    event = event_log.enter(tracer.log, world, event_log.QUERY, source, number)
    candidates.write_source(fork, tracer.policy, source, stays, found, number)
    for place in range(event_log.PLACES):
        event.places[place] = best = candidates.highest(scores) if place < destinations else source
        if place < destinations:
            scores[best] = -IMPOSSIBLE
            candidates.write_destination(fork, tracer.policy.has_worth, source, best, place, found, number)
    return True


@inlined
def _collect(
    log: EventLog, world: World, found: CandidateSets, last_day: float, lateral_hurdle: float
) -> int:
    """Give the sets their savings, and count those whose future is long enough in the log."""
    count = 0
    for event in log.events[: log.counts.events]:
        if event.kind == event_log.QUERY and event.day <= last_day:
            count = event.other + 1
            hurdle = lateral_hurdle * (not is_supplier(world, event.site))
            for place in range(event_log.PLACES):
                found.savings[event.other, place] = event.values[place] - hurdle
    return count


@inlined
def _noise(tracer: _Tracer) -> float:
    return 2.0 * tracer.settings.temperature * candidates.gumbel(tracer.stream)
