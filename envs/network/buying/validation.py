"""Measuring a policy that buys on whole episodes."""

from typing import Any

import numpy as np

from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.compiler import kernel
from spareflow.envs.core.randomness import derive_seed, fold
from spareflow.envs.network.buying.problem import BuyingProblem, BuyingProcess, begin_episode
from spareflow.envs.network.buying.state import KNOWN_TRAITS, known_traits
from spareflow.envs.process import follow

_LINES_FOR_A_START = 10.0  # an episode takes about as long as this many lines


def episode_costs(
    problem: BuyingProblem, policy: Any, seed: int, group: int, groups: int, lines: float
) -> float:
    """The mean over episodes with about so many lines in all. In a large catalogue, groups share no SKU."""
    episodes, skus = problem.episodes, problem.episodes.in_use
    times = episodes.past.lines["time"][: episodes.past.first_line[len(problem.skus)]]
    each = np.count_nonzero((times >= episodes.first_start) & (times < episodes.real_days)) / len(skus)
    skus = skus[group::groups] if len(skus) >= groups else skus
    count = len(skus) * max(round(lines / len(skus) / (each + _LINES_FOR_A_START)), 1)
    process = problem.process_and_fork()[0]
    return _total_cost(process, policy, derive_seed(seed, group), skus, count) / count


def traits_met(problem: BuyingProblem) -> Floats:
    """[episode, KNOWN_TRAITS], at the start of a few episodes for each SKU."""
    skus = np.tile(problem.episodes.in_use, 8)
    found = np.zeros((len(skus), len(KNOWN_TRAITS)))
    _note_traits(problem.process_and_fork()[0], skus, found)
    return found


@kernel
def _total_cost(process: BuyingProcess, policy: Any, seed: int, skus: Ints, count: int) -> float:
    """An episode goes on until the last order of the real days has come."""
    total = 0.0
    for episode in range(count):
        begin_episode(process, fold(seed, episode), skus[episode % len(skus)])
        days = process.episodes.real_days - process.buyer.turn.first_day + process.world.state.sku.lead_time
        total += follow(process, policy, days)
    return total


@kernel
def _note_traits(process: BuyingProcess, skus: Ints, found: Floats) -> None:
    for episode in range(len(skus)):
        begin_episode(process, episode, skus[episode])
        for at, value in enumerate(known_traits(process.buyer)):
            found[episode, at] = value
