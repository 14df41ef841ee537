"""One episode's candidate sets: traced for a busy SKU on a large network, and from forks for any other."""

from dataclasses import replace

import numpy as np

from spareflow.agents.models.model import Model
from spareflow.agents.ppo.advantages.candidates import CandidateSets
from spareflow.agents.ppo.advantages.forked import fork_candidate_sets
from spareflow.agents.ppo.advantages.traced import TraceSettings, trace_candidate_sets
from spareflow.envs.core.randomness import new_stream
from spareflow.envs.network.world import World
from spareflow.envs.process import Problem, restart

SETS_PER_PAIR = 8  # traced ones that count as one step, as a pair of forks does
_DRAWS = 101
_USUAL_SAVING, _SMALL_SAVING = 0.5, 0.1  # in mean emergency costs


def sample_candidate_sets(
    problem: Problem, model: Model, settings: TraceSettings, traced_from: float, seed: int
) -> CandidateSets:
    problem = problem.part(seed)
    (process, fork), policy, stream = problem.process_and_fork(), model.compile_for(problem), new_stream(seed)
    restart(process, seed)
    world = process.world
    if _is_traced(world, traced_from):
        return trace_candidate_sets(process, fork, policy, settings, stream)
    found = CandidateSets.create(settings.per_episode // SETS_PER_PAIR, policy)
    process, fork = replace(process, joint=True), replace(fork, joint=True)
    spread, scores = 2.0 * settings.temperature, np.empty(world.model.size)
    count = fork_candidate_sets(process, fork, policy, settings.horizon, spread, scores, stream, found)
    found = found.first(count)
    # On a common scale, or the noise of the busiest SKUs would drown what all the others teach.
    typical = np.linalg.norm(found.savings) / np.sqrt(max(len(found.rows), 1))
    found.weights[:] = SETS_PER_PAIR * _USUAL_SAVING / (typical + _SMALL_SAVING)
    return found


def is_mostly_traced(problem: Problem, traced_from: float) -> bool:
    """Whether most episodes are. The draws are the same for every run, so all seeds get one answer."""
    traced = 0
    for seed in range(_DRAWS):
        process = problem.part(seed).process_and_fork()[0]
        restart(process, seed)
        traced += _is_traced(process.world, traced_from)
    return 2 * traced > _DRAWS


def _is_traced(world: World, traced_from: float) -> bool:
    """Tracing knows only the scenario's costs. Forks pay whatever the user's own cost charges."""
    rate, order_size = world.state.sku["total_rate"], world.state.traits["units_per_order"]
    return not world.pricing.is_given and world.model.size * rate / order_size >= traced_from
