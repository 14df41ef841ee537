"""Learning to ship on networks with hubs, backorders and costs per line."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env

import spareflow
from spareflow.agents.models.model import Architecture
from spareflow.agents.models.networks import build_actor
from spareflow.baselines.rules import RULES
from spareflow.data.scenarios import as_scenario
from spareflow.envs.network.compiled_policy import run_until
from spareflow.envs.network.dynamics import advance, ship
from spareflow.envs.network.features.scratch import STALE
from spareflow.envs.network.generator import RECIPES, generate_scenario
from spareflow.envs.network.problem import NetworkOptions
from spareflow.envs.network.simulation import Protocol, simulate
from spareflow.envs.process import step
from spareflow.tasks.network import NetworkTask
from tests.agents.test_inference import random_model
from tests.envs.network.cases import start_world

SHORT = Protocol(warmup=100, periods=2, period_days=200)
QUICK = {"validation.checks": 1, "validation.demands": 2000}


def real_network(**changes):
    recipe = replace(RECIPES["hubs"], sku_rate=(1e-3, 5e-3), repairs=0.3, lead_time_cv=0.3, **changes)
    scenario = generate_scenario(11, 8, 0, recipe)
    levels = np.ceil(20 * scenario.demand_per_day + scenario.units_per_order[:, None]).astype(int)
    levels[:, 0] = 0.8 * scenario.demand_per_day.sum(axis=1) * scenario.lead_time_days
    return as_scenario(replace(scenario, base_stock=levels, reorder_point=np.ceil(0.6 * levels) - 1))


@pytest.mark.parametrize("options", [{}, {"actions": "joint", "features": "paper", "smoothing": "paper"}])
def test_the_environment_passes_the_checker(options):
    check_env(gym.make("spareflow/Network-v0", scenario=real_network(), **options).unwrapped)


@pytest.mark.parametrize("actions", ["decomposed", "joint"])
@pytest.mark.parametrize("features", ["locations", "outlook", "worth"])
def test_compiled_scores_equal_torch(features, actions):
    task = NetworkTask(NetworkOptions(features, actions), real_network(departures_per_week=7, packs=0.0))
    problem, model, random = (
        task.problem,
        random_model(task.design("locations", (20,))),
        np.random.default_rng(0),
    )
    actor, compiled_policy, process = (
        build_actor(model, problem, 0.5),
        model.compile(0.5),
        problem.new_process(),
    )
    observation, mask = np.zeros(problem.observation_size, np.float32), np.zeros(problem.action_count, bool)
    logits = np.zeros(problem.action_count, np.float32)
    for number in range(300):
        if number % 50 == 0:
            process.restart(number)
        process.mark_legal(mask)
        compiled_policy.score_actions(process, logits)
        process.observe(observation)
        expected = actor(torch.tensor(observation[None]))[0].detach().numpy()
        np.testing.assert_allclose(logits[mask], expected[mask], atol=1e-4, rtol=1e-4)
        step(process, int(random.choice(np.flatnonzero(mask))))


@pytest.mark.parametrize("name", ["coverage", "locations", "outlook", "worth"])
def test_kept_scores_and_skipped_days_equal_asking_afresh_every_morning(name):
    scenario, laterals = real_network(), 0
    if name == "coverage":
        policy = RULES[name].compile(scenario.network)
    else:
        policy = random_model(Architecture.per_location((16,), name), spread=0.3).compile()
    for sku in range(len(scenario.skus)):
        quick, plain = (start_world(scenario, sku, seed=sku) for _ in range(2))
        run_until(quick, policy, 400)
        for day in range(400):
            while plain.state.now["open_sites"] > 0:
                plain.scratch.basis["scored_by"] = STALE
                if (lane := policy.choose_shipment(plain))[0] < 0:
                    break
                ship(plain, *lane)
            advance(plain, day + 1)
        assert quick.state.tally.tolist() == pytest.approx(plain.state.tally.tolist())
        laterals += quick.state.tally["laterals"]
    assert laterals > 0


def test_nora_stands_in_for_a_policy_that_never_met_such_lanes():
    scenario, pretrained = real_network(), spareflow.load_policy("pretrained")
    stand_in = pretrained.stand_in_on(scenario.network)
    assert stand_in.reason == "it was trained without hubs and costs per line and departure days"
    own, nora = (simulate(scenario, policy, SHORT).tallies for policy in (pretrained, RULES["nora"]))
    assert (own == nora).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"agent.traced_from": 0},
        {"agent.traced_from": 1000},
        {"agent.advantage": "paired"},
        {"agent.advantage": "gae", "agent.environments": 4, "agent.rollout_steps": 16},
    ],
    ids=["traced", "forked", "paired", "gae"],
)
def test_ppo_trains_there_and_its_policy_then_decides_for_itself(keys):
    scenario = real_network()
    keys = QUICK | {"agent.episodes": 3, "agent.pairs_per_episode": 8} | keys
    start = {} if "agent.advantage" in keys else {"init": "pretrained"}
    policy = spareflow.train(scenario, steps=48, threads=1, overrides=keys, **start)
    assert policy.stand_in_on(scenario.network) is None
    own, nora = (simulate(scenario, each, SHORT).tallies for each in (policy, RULES["nora"]))
    assert (own["lines"] == nora["lines"]).all() and (own != nora).any()
