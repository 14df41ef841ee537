"""Other people's models as policies, and our policies in the environment."""

import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

import spareflow
from spareflow import EnvPolicy, InputError, Rule, load_policy, load_scenario
from spareflow.agents.models.model import FLAT, Model
from spareflow.agents.models.networks import Actor
from spareflow.agents.policy import LearnedPolicy
from spareflow.baselines.rules import RULES
from spareflow.tasks.catalogue import build_task

NETWORK = "spareflow/Network-v0"
SHORT = {"warmup": 200, "periods": 2, "period_days": 300, "skus": 25}


def emptiest_first(state):
    destinations = np.flatnonzero(state.legal[0])
    if len(destinations) == 0 or (state.may_stop and state.on_hand[0] < 2):
        return None
    return 0, destinations[state.position[destinations].argmin()]


def ours(name):
    return Rule(emptiest_first) if name == "own rule" else load_policy(name)


def figures(*policies, **keys):
    results = spareflow.evaluate("lean-6", policies, **SHORT | keys)
    return list(results["policies"].values())


def flat_policy(**keys):
    task = build_task({"name": "network", **keys}, "lean-6")
    design = task.design(FLAT, (16,))
    weights = np.random.default_rng(0).normal(0, 0.3, Model.untrained(design, 0).parameters.shape)
    return LearnedPolicy(Model(design, weights.astype(np.float32)), task.training_range(design))


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"actions": "joint", "features": "levels"}], ids=["default", "joint"])
@pytest.mark.parametrize("name", [*RULES, "pretrained", "own rule"])
def test_through_predict_a_policy_costs_what_it_costs_directly(name, keys):
    policy = ours(name)

    def one_by_one(observation, mask):
        return policy.predict(observation, action_masks=mask)[0]

    slow = EnvPolicy(one_by_one, keep_history=name == "fcfs", **keys)
    direct, *wrapped = figures(policy, EnvPolicy(policy, "batched", **keys), slow)
    for each in wrapped:
        assert each["counts"] == direct["counts"]
        assert each["cost_per_day"] == pytest.approx(direct["cost_per_day"], rel=1e-12)


@pytest.mark.parametrize("name", [*RULES, "pretrained", "checked:coverage", "checked:pretrained", "own rule"])
def test_it_acts_legally_after_anybody_and_asking_changes_nothing(name):
    asked, unasked = (gym.make_vec(NETWORK, 16, scenario="lean-6", keep_history=True) for _ in range(2))
    policy, draw = ours(name), np.random.default_rng(0)
    observations, info = asked.reset(seed=0)
    unasked.reset(seed=0)
    for _ in range(40):
        masks = info["action_mask"]
        actions, state = policy.predict(observations, action_masks=masks)
        assert state is None and masks[np.arange(16), actions].all()
        assert policy.predict(observations[3], action_masks=masks[3])[0] == actions[3]
        actions = np.where(
            draw.random(16) < 0.5, actions, (masks * draw.uniform(1, 2, masks.shape)).argmax(1)
        )
        observations, rewards, *_, info = asked.step(actions)
        np.testing.assert_equal((observations, rewards), unasked.step(actions)[:2])


@pytest.mark.parametrize("name", ["pretrained-1", "pretrained"])
@pytest.mark.parametrize("actions", ["decomposed", "joint"])
def test_a_learned_policy_answers_stored_observations_on_the_right_network(actions, name):
    scenario, policy, seen = load_scenario("lean-6", "train"), load_policy(name), []
    keys = {"actions": actions, "features": policy.model.design.features}
    env = gym.make_vec(NETWORK, 32, scenario=scenario, **keys)
    dearer = replace(
        scenario, network=replace(scenario.network, routine_cost=3 * scenario.network.routine_cost)
    )
    other = gym.make(NETWORK, scenario=dearer, **keys)
    observations, info = env.reset(seed=0)
    for _ in range(20):
        seen.append((observations, info["action_mask"], policy.predict(observations)[0]))
        observations, *_, info = env.step(seen[-1][2])
    other.reset(seed=0)
    observations, masks, chosen = map(np.concatenate, zip(*seen, strict=True))
    assert np.mean(policy.predict(observations, action_masks=masks)[0] == chosen) > 0.995
    with pytest.raises(InputError, match="showing now"):
        RULES["nora"].predict(observations, action_masks=masks)
    with pytest.raises(InputError, match="without scaling"):
        policy.predict(2 * observations, action_masks=masks)
    copies = np.array(observations), np.array(masks)
    with pytest.raises(InputError, match="env="):
        policy.predict(copies[0], action_masks=copies[1])
    assert np.mean(policy.predict(copies[0], action_masks=copies[1], env=env)[0] == chosen) > 0.995
    with pytest.raises(InputError, match="without scaling"):
        policy.predict(copies[0], action_masks=copies[1], env=other)


def test_a_rule_answers_the_environment_that_an_observation_came_from():
    """With these features, two networks that differ only in their regions show the same observations."""
    scenario, nora = load_scenario("lean-12", "train"), RULES["nora"]
    flat = replace(scenario.network, regions=("one",) * 12, continents=("one",) * 12)
    envs = [
        gym.make_vec(NETWORK, 256, scenario=replace(scenario, network=network), features="levels")
        for network in (scenario.network, flat)
    ]
    shown = [env.reset(seed=0)[0] for env in envs]
    assert np.array_equal(*shown)
    for _ in range(3):  # to the choice of a destination, for some
        actions = [nora.predict(observations)[0] for observations in shown]
        for env, own in zip(envs, actions, strict=True):
            assert np.array_equal(nora.predict(np.array(shown[0]), env=env)[0], own)
        if (actions[0] != actions[1]).any():
            return
        shown = [env.step(actions[0])[0] for env in envs]
    pytest.fail("the regions made no difference")


def test_sb3_evaluates_a_rule_though_it_copies_the_observations():
    env = gym.make(NETWORK, scenario="lean-6", episode_steps=20)
    rewards, lengths = evaluate_policy(RULES["nora"], Monitor(env), 2, return_episode_rewards=True)
    assert lengths == [20, 20] and np.isfinite(rewards).all()


def test_observations_behave_as_plain_arrays():
    observation, _ = gym.make(NETWORK, scenario="lean-6").reset(seed=0)
    assert type(observation.sum()) is np.float32 and type(observation + 1) is np.ndarray
    assert type(pickle.loads(pickle.dumps(observation))) is np.ndarray
    assert repr(observation) == repr(np.array(observation)) and len(pickle.dumps(observation)) < 1000


def test_fcfs_says_what_it_lacks():
    observations, _ = (env := gym.make_vec(NETWORK, 2, scenario="lean-6")).reset(seed=0)
    with pytest.raises(InputError, match="keep_history=True"):
        RULES["fcfs"].predict(observations, action_masks=env.action_masks())


class Masking(torch.nn.Module):
    def __init__(self, actor):
        super().__init__()
        self.actor, self.dropout = actor, torch.nn.Dropout(0.5)

    def forward(self, observation, mask):
        return self.dropout(self.actor(observation)).masked_fill(~mask, -1e9).argmax(1)


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"features": "arrivals"}, {"features": "paper", "actions": "joint"}])
def test_a_torch_module_decides_as_the_same_weights_do_in_compiled_code(keys, tmp_path):
    compiled = flat_policy(**keys)
    actor = Actor(compiled.model)
    masking = Masking(actor)
    wrapped = [EnvPolicy(actor, **keys), pickle.loads(pickle.dumps(EnvPolicy(masking, **keys)))]
    direct, *others = figures(compiled, *wrapped, EnvPolicy(masking, "single", batched=False, **keys))
    assert others == [direct] * 3 and masking.dropout.training

    scenario, draw = load_scenario("lean-6"), np.random.default_rng(0)
    skus, locations = np.array(scenario.skus), np.array(scenario.network.locations)
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(draw.integers(0, 700, 900), "D")
    history = {"date": days, "sku": draw.choice(skus[:9], 900), "location": draw.choice(locations, 900)}
    pd.DataFrame(history | {"quantity": 1}).to_csv(tmp_path / "history.csv", index=False)
    replay = {"evaluation": "replay", "demand": {"history": tmp_path / "history.csv"}}
    direct, other = spareflow.evaluate(scenario, [compiled, wrapped[0]], **replay)["policies"].values()
    assert other == direct and direct["counts"]["demands"] > 0

    on_hand = draw.integers(0, scenario.base_stock[:40] + 2).ravel()
    stock = pd.DataFrame({"sku": skus[:40].repeat(6), "location": np.tile(locations, 40), "on_hand": on_hand})
    direct, other = (spareflow.recommend(each, scenario, stock) for each in (compiled, wrapped[0]))
    assert len(direct) > 10 and other.equals(direct)


@pytest.mark.parametrize("name", ["nora", "pretrained"])
@pytest.mark.parametrize("actions", ["decomposed", "joint"])
def test_a_morning_is_asked_in_batches_and_gets_the_same_lines(name, actions):
    scenario, draw, sizes = load_scenario("lean-12"), np.random.default_rng(1), []
    scenario = replace(scenario, pack_size=draw.choice([1, 1, 2], len(scenario.skus)))
    locations, levels = scenario.network.locations, scenario.base_stock
    stock = pd.MultiIndex.from_product([scenario.skus, locations], names=["sku", "location"]).to_frame(
        index=False
    )
    stock["on_hand"] = draw.integers(0, levels + 2 + 4 * (np.arange(12) == 0)).ravel()
    stock["backorders"] = (stock["on_hand"] == 0) * draw.integers(0, 2, len(stock))
    policy = load_policy(name)

    def counted(observations, masks):
        sizes.append(len(masks))
        return policy.predict(observations, action_masks=masks)

    keys = {"blocked_lanes": [locations[:2]], "max_units": 30, "fallback": None, "reasons": True}
    wrapped = EnvPolicy(counted, name, batched=True, actions=actions)
    direct, other = (spareflow.recommend(each, scenario, stock, **keys) for each in (policy, wrapped))
    assert len(direct) > 100 and other.equals(direct) and np.mean(sizes) > 5


@pytest.mark.slow
def test_an_sb3_model_is_asked_in_batches_and_only_where_it_fits():
    model = MaskablePPO("MlpPolicy", gym.make(NETWORK, scenario="lean-6", features="levels"), seed=0)

    def by_hand(observation, mask):
        return model.predict(observation, action_masks=mask, deterministic=True)

    keys = {"features": "levels", "scenario": "lean-6", "episode_steps": 100, "warm_up": "nora"}
    batched, *others = figures(*(EnvPolicy(each, **keys) for each in (model, model.predict, by_hand)), skus=5)
    assert others == [batched] * 2
    with pytest.raises(InputError, match=r"\(25,\).*\(180,\)"):
        figures(EnvPolicy(model))
    with pytest.raises(InputError, match="other locations"):
        spareflow.evaluate("lean-12", [EnvPolicy(model, **keys)])


@pytest.mark.slow
def test_on_a_single_item_problem_too():
    task = build_task({"name": "lost_sales"})
    policy = LearnedPolicy(Model.untrained(task.design(FLAT, (8,)), 0))
    lengths = {"warmup": 10, "periods": 2, "period_days": 200}
    results = spareflow.evaluate(None, [policy, EnvPolicy(policy, "again")], env="lost_sales", **lengths)
    direct, again = (results["policies"][name]["cost_per_period"] for name in ("learned", "again"))
    assert again == pytest.approx(direct)


@pytest.mark.parametrize(
    "model, keys, cause",
    [
        (lambda _, mask: mask.argmin(), {}, "but the mask allows"),
        (lambda *_: -1, {}, "chose action -1"),
        (lambda *_: 10**9, {}, "chose action 1000000000"),
        (lambda *_: None, {}, "must give a whole number"),
        (lambda *_: 6.5, {}, "must give a whole number"),
        (lambda _, mask: mask.argmax(), {"batched": True}, "for each of"),
        (lambda _, mask: np.nan * mask, {}, "not numbers"),
        ("nora", {}, "takes an SB3 model"),
        (MaskablePPO, {}, "not the class"),
        (max, {"featurs": "paper"}, "no key 'featurs'"),
    ],
)
def test_a_model_that_cannot_work_is_explained(model, keys, cause):
    with pytest.raises(InputError, match=cause):
        figures(EnvPolicy(model, **keys))
