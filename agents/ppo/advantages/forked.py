"""Candidate sets of two actions at a real decision, with advantages from a fork for each action.

They have no bias, and are cheap where forks soon meet again: on small networks, and for slow movers.
"""

import math
from typing import Any

from spareflow.agents.ppo.advantages import candidates
from spareflow.agents.ppo.advantages.candidates import CandidateSets
from spareflow.agents.ppo.advantages.event_log import PLACES
from spareflow.agents.ppo.advantages.paired import TRIES_PER_PAIR, compare
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.randomness import exponential
from spareflow.envs.network.actions import stop_action
from spareflow.envs.network.compiled_policy import choose_shipment
from spareflow.envs.network.features.scores import best_from, score_to
from spareflow.envs.network.features.scratch import GIVE
from spareflow.envs.network.legality import may_give, may_receive, may_stop
from spareflow.envs.network.model import IMPOSSIBLE
from spareflow.envs.network.world import World
from spareflow.envs.process import choose_action, step

_STEPS_BETWEEN = 6.0


@kernel
def fork_candidate_sets(
    process: Any,
    fork: Any,
    policy: Any,
    horizon: float,
    spread: float,
    scores: Floats,
    stream: Any,
    found: CandidateSets,
) -> int:
    """The processes must take joint actions. `spread` is the temperature at which the two are drawn."""
    world, count = process.world, 0
    for _ in range(TRIES_PER_PAIR * len(found.rows)):
        choose_shipment(policy, world)
        source, steps = _draw_source(world, spread, scores, stream), 1
        first, second = _draw_two(world, source, spread, scores, stream)
        if first != second:
            first_action = _enter(world, policy.has_worth, source, first, 0, found, count)
            second_action = _enter(world, policy.has_worth, source, second, 1, found, count)
            candidates.write_source(world, policy, source, source in (first, second), found, count)
            saving = compare(process, fork, policy, first_action, second_action, horizon)
            for place in range(PLACES + 1):
                found.savings[count, place] = 0.0
            found.savings[count, 0 if first != source else PLACES] = saving
            count += abs(saving) > 1e-9
            if count == len(found.rows):
                break
            steps = int(_STEPS_BETWEEN * exponential(stream))
        for _ in range(steps):
            step(process, choose_action(policy, process))
    return count


@inlined
def _draw_source(world: World, spread: float, scores: Floats, stream: Any) -> int:
    for index in range(len(scores)):
        score = (
            world.scratch.scores[GIVE, index] + best_from(world, index) + spread * candidates.gumbel(stream)
        )
        scores[index] = score if may_give(world, index) else -math.inf
    return candidates.highest(scores)


@inlined
def _draw_two(world: World, source: int, spread: float, scores: Floats, stream: Any) -> tuple[int, int]:
    """Two independent draws of a destination. The source itself stands for stopping."""
    first = second = source
    if may_give(world, source):
        for _ in range(2):
            for index in range(len(scores)):
                score = world.scratch.scores[GIVE, source] + score_to(world, source, index)
                is_legal = may_stop(world) if index == source else may_receive(world, source, index)
                score = 0.0 if index == source else score
                scores[index] = score + spread * candidates.gumbel(stream) if is_legal else -IMPOSSIBLE
            first, second = second, candidates.highest(scores)
    return first, second


@inlined
def _enter(
    world: World,
    has_worth: bool,
    source: int,
    destination: int,
    place: int,
    found: CandidateSets,
    number: int,
) -> int:
    """Write one of the two candidates, and return its joint action."""
    found.masks[number, place] = False
    if destination == source:
        return stop_action(world, True)
    candidates.write_destination(world, has_worth, source, destination, place, found, number)
    return source * world.model.size + destination
