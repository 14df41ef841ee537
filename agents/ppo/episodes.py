"""One episode's shortlists: traced for a busy SKU on a large network, and from forks for any other."""

import numpy as np

from spareflow.agents.model import Model
from spareflow.agents.ppo.forked import fork_shortlists
from spareflow.agents.ppo.questions import TraceSettings, trace_shortlists
from spareflow.agents.ppo.shortlists import Shortlists
from spareflow.envs.core.randomness import new_stream
from spareflow.envs.process import Problem, restart

SHORTLISTS_PER_PAIR = 8  # traced ones that count as one step, as a pair of forks does
_USUAL_SAVING, _SMALL_SAVING = 0.5, 0.1  # in mean emergency costs


def sample_shortlists(
    problem: Problem, model: Model, settings: TraceSettings, traced_from: float, seed: int
) -> Shortlists:
    twins, policy, stream = problem.part(seed).twins(), model.compile(), new_stream(seed)
    restart(twins[0], seed)
    world = twins[0].world
    if len(world.sites) * world.now["total_rate"] / world.traits["units_per_order"] >= traced_from:
        return trace_shortlists(twins, policy, settings, stream)
    found = Shortlists.create(settings.per_episode // SHORTLISTS_PER_PAIR)
    joint, scores = tuple(twin._replace(joint=True) for twin in twins), np.empty(len(world.sites))
    spread = 2.0 * settings.temperature
    found = found.first(fork_shortlists(joint, policy, settings.horizon, spread, scores, stream, found))
    # On a common scale, or the noise of the busiest SKUs would drown what all the others teach.
    typical = np.linalg.norm(found.savings) / np.sqrt(max(len(found.rows), 1))
    found.weights[:] = SHORTLISTS_PER_PAIR * _USUAL_SAVING / (typical + _SMALL_SAVING)
    return found
