import copy
import json
import pickle
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import spareflow
from examples.own_problem import shelf
from spareflow import InputError
from spareflow.evaluation.compare.job import main as evaluate
from spareflow.training.job import main as train
from tests.spareflow.extending.common import QUICK
from tests.spareflow.training.networks import LikeOurs

pytestmark = pytest.mark.slow

LONG = {"warmup": 10, "periods": 20, "period_days": 20_000}


def exact_cost(refills_up_to, order_cost=0.5):
    """Of the rule that refills at or below this stock, from the stationary distribution of its chain."""
    moves, costs = np.zeros((9, 9)), np.zeros(9)
    for stock in range(9):
        refills = stock <= refills_up_to
        for demand in range(4):
            left = (8 if refills else stock) - demand
            moves[stock, max(left, 0)] += 0.25
            costs[stock] += 0.25 * (order_cost * refills + max(-left, 0))
    return np.linalg.matrix_power(moves, 1000)[8] @ costs


@pytest.mark.parametrize(
    "keys",
    [
        {"agent": "ppo", "steps": 10_000},
        {"agent": "es", "steps": 4000},
        {
            "agent": "dcl",
            "steps": 400,
            "agent.samples": 400,
            "agent.horizon": 12,
            "agent.learning_rate": 0.01,
        },
        {"network._target_": LikeOurs, "steps": 4000, "agent.learning_rate": 0.02},
    ],
    ids=["ppo", "es", "dcl", "own network"],
)
def test_learners_come_close_to_the_exact_optimum(keys):
    policy = spareflow.train(env=shelf, overrides=QUICK | keys)
    lengths = LONG if policy.is_compiled else LONG | {"period_days": 500}
    rule, learned = spareflow.evaluate(None, ["when_empty", policy], env=shelf, **lengths)[
        "policies"
    ].values()
    assert rule["cost_per_period"] == pytest.approx(exact_cost(0), abs=2 * rule["half_width"])
    best = min(map(exact_cost, range(9)))
    assert best - 2 * learned["half_width"] < learned["cost_per_period"] < 1.2 * best < exact_cost(0)


def test_the_commands_name_it(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [])
    env, run = ["env._target_=examples.own_problem.shelf", "+env.order_cost=2"], tmp_path / "run"
    train([*env, "steps=0", f"out={run}"])
    train([env[0], "steps=512", "resume=true", f"out={run}"])
    evaluate([*env, f"policies=[when_empty,{run}]", f"out={tmp_path / 'results'}"])
    rule = json.loads((tmp_path / "results/results.json").read_text())["policies"]["when_empty"]
    assert rule["cost_per_period"] == pytest.approx(exact_cost(0, 2), abs=2 * rule["half_width"])
    with pytest.raises(InputError, match="is a policy for env=own:shelf"):
        spareflow.evaluate(None, [run], env="lost_sales")


def test_it_is_a_gymnasium_environment_whose_copies_play_alike():
    env = gymnasium.make(spareflow.env_spec(shelf), order_cost=7.0)
    check_env(env.unwrapped)
    assert gymnasium.make_vec(spareflow.env_spec(shelf), 3).reset(seed=0)[0].shape == (3, 1)
    env.reset(seed=0)
    envs = env, copy.deepcopy(env), pickle.loads(pickle.dumps(env.unwrapped))
    for action in (0, 1, 1, 0):
        first, *others = [(step[0].tolist(), step[1]) for step in (each.step(action) for each in envs)]
        assert others == [first, first] and (first[1] == -7 or not action)
