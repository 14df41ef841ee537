"""Finding the best action of a state by sequential halving (Karnin et al., 2013) on common demands."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from spareflow.envs.core.arrays import Bools, Floats, Ints, Singles
from spareflow.envs.core.compiling import inlined, kernel
from spareflow.envs.core.memory import copy_memory
from spareflow.envs.core.randomness import draw_seed, new_stream
from spareflow.envs.process import (
    Problem,
    act,
    choose_action,
    clock,
    follow,
    mark_legal,
    observe,
    reseed,
    restart,
    step,
)

# Sparse demand makes many actions cost the same. This head start gives ties to the current policy.
HEAD_START = 1e-9


class Labels(NamedTuple):
    observations: Singles
    masks: Bools
    actions: Ints


class Effort(NamedTuple):
    states: int  # per episode
    rollouts: int  # per legal action, on average
    horizon: int
    warmup: int


class _Race(NamedTuple):
    """Scratch space: the actions still in the race, and each action's cost so far."""

    survivors: Ints
    costs: Floats
    stream: Any


def label_episode(problem: Problem, compile_policy: Callable[[], Any], effort: Effort, seed: int) -> Labels:
    labels = Labels(
        np.empty((effort.states, problem.observation_size), np.float32),
        np.empty((effort.states, problem.action_count), bool),
        np.empty(effort.states, np.int64),
    )
    race = _Race(np.empty(problem.action_count, np.int64), np.empty(problem.action_count), new_stream(seed))
    twins = problem.twins()
    restart(twins[0], seed)
    found = _label_states(twins, compile_policy(), effort, race, labels)
    return Labels(labels.observations[:found], labels.masks[:found], labels.actions[:found])


@kernel
def rollouts_in_round(rollouts: int, actions: int, survivors: int) -> int:
    rounds = math.ceil(math.log2(actions))
    return rollouts if rollouts <= rounds else rollouts * actions // (survivors * rounds)


@kernel
def _label_states(twins: Any, compiled_policy: Any, effort: Effort, race: _Race, labels: Labels) -> int:
    process = twins[0]
    follow(process, compiled_policy, clock(process) + effort.warmup)
    found = 0
    for _ in range(4 * effort.states):
        mark_legal(process, labels.masks[found])
        count = 0
        for action in range(len(race.costs)):
            race.survivors[count], race.costs[action] = action, 0.0
            count += labels.masks[found, action]
        if count > 1:
            race.costs[choose_action(compiled_policy, process)] = -HEAD_START
            _run_race(twins, compiled_policy, effort, race, count)
            observe(process, labels.observations[found])
            labels.actions[found] = race.survivors[0]
            found += 1
            if found == effort.states:
                break
        step(process, race.survivors[0])
    return found


@inlined
def _run_race(twins: Any, compiled_policy: Any, effort: Effort, race: _Race, actions: int) -> None:
    process, fork = twins
    until = clock(process) + effort.horizon
    count = actions
    while count > 1:
        for _ in range(rollouts_in_round(effort.rollouts, actions, count)):
            seed = draw_seed(race.stream)
            for action in race.survivors[:count]:
                copy_memory(process.memory, fork.memory)
                reseed(fork, seed)
                race.costs[action] += act(fork, action, until) + follow(fork, compiled_policy, until)
        _sort_by_cost(race, count)
        # Too small a budget to halve with is spent in one round.
        count = 1 if effort.rollouts <= math.ceil(math.log2(actions)) else (count + 1) // 2


@kernel
def _sort_by_cost(race: _Race, count: int) -> None:
    for end in range(1, count):
        action, at = race.survivors[end], end
        while at > 0 and race.costs[race.survivors[at - 1]] > race.costs[action]:
            race.survivors[at] = race.survivors[at - 1]
            at -= 1
        race.survivors[at] = action
