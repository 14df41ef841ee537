"""Synthetic histories, policies with random corrections, and episodes that a test can look into."""

import numpy as np

from spareflow.agents.buying_policy import BuyingPolicy, without_plan
from spareflow.agents.models.model import Architecture, Model
from spareflow.agents.policy import TrainingRange
from spareflow.data.history import History
from spareflow.data.known_past import known_past
from spareflow.envs.gymnasium_envs import SingleEnv
from spareflow.envs.network.buying.episodes import Episodes
from spareflow.envs.network.buying.problem import BuyingOptions, BuyingProblem
from tests.envs.network.real_networks import START

FIRST_DAY = np.datetime64(START)


def random_policy(seed=0, ranges=None, **decides):
    model = Model.untrained(Architecture.corrections((8,), **{"sources": True} | decides), seed)
    for weights in model.layers[-1]:
        weights[:] = np.random.default_rng(seed).normal(scale=0.3, size=weights.shape)
    return BuyingPolicy(model, TrainingRange(ranges=ranges or {}), "random")


def history_of(scenario, days, seed=0, lines_per_day=0.15, size=3.0, season=0.0):
    """Poisson lines of geometric size, at the open locations."""
    random, network = np.random.default_rng(seed), scenario.network
    factor = 1.0 + season * np.sin(2 * np.pi * np.arange(days) / 364)
    counts = random.poisson(np.outer(factor, lines_per_day * np.ones(len(scenario.skus))))
    day, sku = (index.repeat(counts.ravel()) for index in np.indices(counts.shape).reshape(2, -1))
    is_open = np.ones(network.size) if network.replaced_by is None else network.replaced_by < 0
    site, units = random.choice(np.flatnonzero(is_open), len(day)), random.geometric(1 / size, len(day))
    return History(scenario.skus, network.locations, sku, site, day, units, FIRST_DAY, days, False)


def episodes_of(scenario, past, first_day, days, variations=1):
    """They start on that day, with each SKU's own terms. A single variation has the real locations."""
    in_use = np.ones(len(scenario.skus), bool)
    return Episodes.create(
        past, scenario, in_use, FIRST_DAY, (first_day, first_day, days), variations, 0.0, 0
    )


def environment(scenario, episodes, **options):
    """It decides every morning, as a replay does. Also returns the process in it."""
    options = BuyingOptions(**{"sources": True, "review_days": 1} | options)
    env = SingleEnv(
        problem := BuyingProblem(without_plan(scenario), episodes, options),
        None,
        cost_unit=problem.cost_unit,
    )
    return env, env._one._processes[0]


def replaying(scenario, history, first_day, **options):
    past = known_past(history, scenario, (0, history.days))
    return environment(scenario, episodes_of(scenario, past, first_day, history.days), **options)


def decisions(env, process, sku, days, choose, seed=0):
    """Yield each observation and mask of so many days, with the action that is then taken."""
    observation, info = env.reset(seed=seed, options={"sku": sku})
    while process.world.state.now.day < days:
        action = choose(observation, info["action_mask"])
        yield observation, info["action_mask"], action
        observation, *_, info = env.step(action)


def compiled(policy, process):
    corrections = policy.corrections()
    return lambda *_: corrections.choose_action(process)


def at_random(seed, idle=0.5):
    """Often nothing, so that stock runs out; and else any legal action, the largest most often."""
    random = np.random.default_rng(seed)

    def choose(_, mask):
        legal = np.flatnonzero(mask)
        return legal[0] if random.random() < idle else random.choice([legal[-1], random.choice(legal)])

    return choose
