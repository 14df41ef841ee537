"""Advantages from pairs of actions that meet the same demands.

At a decision, two actions are drawn from the policy. Each is taken in its own fork, and the policy's
best actions follow. Demand does not depend on actions, so nearly all noise cancels in the difference.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from spareflow.agents.models.model import Model
from spareflow.envs.core.arrays import Bools, Floats, Ints, Singles
from spareflow.envs.core.compiler import inlined, kernel, method
from spareflow.envs.core.memory import copy_memory
from spareflow.envs.core.randomness import exponential, new_stream, uniform
from spareflow.envs.process import (
    Problem,
    act,
    choose_action,
    clock,
    fingerprint,
    follow,
    mark_legal,
    observe,
    restart,
    step,
    time_scale,
)

# The forks are discounted, and checked for having met again, this many times per time scale.
_CHECKS = 6
# A comparison ends on a morning's first decision. About this many steps later, any decision is as likely.
_STEPS_BETWEEN = 12.0
TRIES_PER_PAIR = 30
_SMALL_SAVING = 0.05

score_actions = method("score_actions")


class Pairs(NamedTuple):
    observations: Singles
    masks: Bools
    actions: Ints  # [pair, 2]
    savings: Floats  # what the first action saves against the second


class PairSettings(NamedTuple):
    per_episode: int
    horizon: float  # in time scales
    temperature: float


def sample_pairs(problem: Problem, model: Model, settings: PairSettings, seed: int) -> Pairs:
    """The pairs of one episode whose costs differ. The others have no gradient."""
    process, fork = problem.process_and_fork()
    count = settings.per_episode
    pairs = Pairs(
        np.empty((count, problem.observation_size), np.float32),
        np.empty((count, problem.action_count), bool),
        np.empty((count, 2), np.int64),
        np.empty(count),
    )
    logits = np.empty(problem.action_count, np.float32)
    restart(process, seed)
    policy = model.compile_for(problem, settings.temperature)
    found = _fill(process, fork, policy, settings.horizon, new_stream(seed), logits, pairs)
    # On a common scale, or the noise of the busiest SKUs would drown what all the others teach.
    savings = pairs.savings[:found]
    savings /= np.linalg.norm(savings) / math.sqrt(max(found, 1)) + _SMALL_SAVING
    return Pairs(*(array[:found] for array in pairs))  # type: ignore[arg-type]


@kernel
def _fill(
    process: Any, fork: Any, compiled_policy: Any, horizon: float, stream: Any, logits: Singles, pairs: Pairs
) -> int:
    found = 0
    for _ in range(TRIES_PER_PAIR * len(pairs.savings)):
        mark_legal(process, pairs.masks[found])
        score_actions(compiled_policy, process, logits)
        first, second = _draw(logits, pairs.masks[found], stream), _draw(logits, pairs.masks[found], stream)
        steps = 1
        if first != second:
            observe(process, pairs.observations[found])
            pairs.actions[found, 0], pairs.actions[found, 1] = first, second
            pairs.savings[found] = compare(process, fork, compiled_policy, first, second, horizon)
            found += abs(pairs.savings[found]) > 1e-9
            if found == len(pairs.savings):
                break
            steps = int(_STEPS_BETWEEN * exponential(stream))
        for _ in range(steps):
            step(process, choose_action(compiled_policy, process))
    return found


@kernel
def compare(process: Any, fork: Any, compiled_policy: Any, first: int, second: int, horizon: float) -> float:
    """The discounted cost that `first` saves against `second`. `process` takes `first`, and goes on."""
    copy_memory(process.memory, fork.memory)
    start, scale = clock(process), time_scale(process)
    until = start + 1
    saving = act(fork, second, until) - act(process, first, until)
    while True:
        # The weight fades to 0 at the horizon, where the forks have drifted apart and noise is largest.
        elapsed = (clock(process) - start) / (horizon * scale)
        saving += (1.0 - elapsed * elapsed) * (
            follow(fork, compiled_policy, until) - follow(process, compiled_policy, until)
        )
        if until - start >= horizon * scale or fingerprint(process) == fingerprint(fork):
            return saving
        until += math.ceil(scale / _CHECKS)


@inlined
def _draw(logits: Singles, legal: Bools, stream: Any) -> int:
    best = -math.inf
    for action in range(len(legal)):
        if legal[action]:
            best = max(best, logits[action])
    chosen, total = -1, 0.0
    for action in range(len(legal)):
        if legal[action] and logits[action] > best - 20.0:
            weight = math.exp(logits[action] - best)
            total += weight
            if uniform(stream) * total < weight:
                chosen = action
    return chosen
