"""A policy that buys in its Gymnasium environment, and as ONNX."""

import json
from dataclasses import replace

import gymnasium as gym
import numpy as np
import onnxruntime
import pytest

import spareflow
from spareflow.data.example import example_with_history
from spareflow.envs.network.buying.actions import units_of
from spareflow.envs.network.buying.feature_names import FEATURES
from spareflow.envs.network.buying.observation import TERMS
from spareflow.envs.network.state import ORDER, PICK_SOURCE, SHIP
from spareflow.policies.drawn_decisions import drawn_decisions
from tests.envs.network.buying import cases

pytestmark = pytest.mark.slow

ID = "spareflow/Buying-v0"
SCENARIO, HISTORY = example_with_history()
POLICY = cases.random_policy(ranges={"days_to_cover": (1.0, 25.0)})  # so that long lead times are unfamiliar


def played(policy, steps, **keys):
    """Observations, masks, the compiled policy's actions, and the decisions. Some steps are random."""
    env = gym.make(ID, episode_steps=40, **keys).unwrapped
    process, other, found = env._one._processes[0], cases.at_random(0), []
    choose, (observation, info) = cases.compiled(policy, process), env.reset(seed=0)
    for step in range(steps):
        found.append((observation, info["action_mask"], choose(), process.buyer.choice.copy()))
        observation, _, _, is_over, info = env.step(
            choose() if step % 5 else other(None, info["action_mask"])
        )
        if is_over:
            observation, info = env.reset()
    return tuple(map(np.array, zip(*found, strict=True)))


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    path = spareflow.export(POLICY, None, tmp_path_factory.mktemp("onnx") / "policy.onnx")
    return onnxruntime.InferenceSession(path)


@pytest.mark.parametrize("units", [1, 4999], ids=["single units", "thousands"])
def test_predict_and_onnx_take_the_compiled_action_from_the_observation_alone(exported, units):
    scenario = replace(
        SCENARIO, price=SCENARIO.price / units, repair_days=None, repair_yield=None, repair_cost=None
    )
    history = HISTORY.assign(quantity=HISTORY["quantity"] * units)
    observations, masks, actions, choices = played(POLICY, 3000, scenario=scenario, history=history)
    assert {ORDER, SHIP, PICK_SOURCE} <= {*choices["kind"]} and len({*actions}) > 10
    in_onnx = exported.run(["action"], {"observation": observations, "action_mask": masks})[0]
    for found in (POLICY.predict(observations, action_masks=masks)[0], in_onnx):
        assert np.sum(found != actions) <= 1  # rounding may break a tie
    assert POLICY.predict(observations[7], action_masks=masks[7])[0] == actions[7]
    assert (cases.random_policy().predict(observations, action_masks=masks)[0] != actions).sum() > 50


def test_float32_loses_no_action_between_huge_quantities(exported):
    observations, masks, actions = drawn_decisions(POLICY, 4000)
    assert np.sum(np.sinh(observations[:, len(FEATURES) + TERMS.index("least")]) > 2**20) > 20
    in_onnx = exported.run(["action"], {"observation": observations, "action_mask": masks})[0]
    for found in (POLICY.predict(observations, action_masks=masks)[0], in_onnx):
        assert np.sum(found != actions) <= 1


def test_an_export_that_decides_otherwise_is_not_written(monkeypatch, tmp_path):
    monkeypatch.setattr(POLICY, "in_torch", cases.random_policy().in_torch)  # which never falls back
    with pytest.raises(spareflow.InputError, match="chose differently"):
        spareflow.export(POLICY, None, tmp_path / "policy.onnx")
    assert not any(tmp_path.iterdir())


def test_the_manual_s_formula_gives_the_units_of_an_action(exported):
    names = json.loads(exported.get_modelmeta().custom_metadata_map["observation"])
    observations, masks, _, choices = played(POLICY, 300)
    for observation, mask, choice in zip(observations, masks, choices, strict=True):
        least, pack, span = (
            round(np.sinh(observation[names.index(each)])) for each in ("least", "pack", "span")
        )
        for action in np.flatnonzero(mask[1:])[::7] + 1:
            units = least + pack * max(action - 1, span * (action - 1) ** 2 // 62**2)
            assert units == units_of(choice, action)


def test_what_a_policy_was_not_trained_to_decide_gets_no_corrections():
    only_buys, untrained = cases.random_policy(ships=False, sources=False), cases.random_policy()
    untrained.model.parameters[:] = 0.0
    observations, masks, plain, choices = played(untrained, 600)
    actions = only_buys.predict(observations, action_masks=masks)[0]
    assert {*choices["kind"][actions != plain]} == {ORDER}
    assert np.sum(only_buys.in_torch().actions(observations, masks, 0.0) != actions) <= 1


def test_predict_names_what_it_lacks():
    observation, info = gym.make("spareflow/LostSales-v0").reset(seed=0)
    with pytest.raises(spareflow.InputError, match="needs action_masks"):
        POLICY.predict(observation)
    with pytest.raises(spareflow.InputError, match="acts in spareflow/Buying-v0"):
        POLICY.predict(observation, action_masks=info["action_mask"])


@pytest.mark.parametrize("mode", ["SameStep", "NextStep"])
def test_an_episode_is_truncated_when_its_lines_run_out(mode):
    env = gym.make_vec(ID, 2, max_episode_steps=-1, autoreset_mode=mode)
    _, info = env.reset(seed=0, options={"sku": ["007120", "LASER-110"]})
    days, ends, choose = np.zeros(2, int), [], cases.at_random(0)
    while len(ends) < 4:
        _, _, terminated, truncated, info = env.step([choose(None, mask) for mask in info["action_mask"]])
        assert not terminated.any() and (truncated == (info["_days_left"] & (info["days_left"] == 0))).all()
        days += info["elapsed"]
        ends += days[truncated].tolist()
        days[truncated] = 0
    assert max(ends) <= 731 + 4 * 364 and min(ends) > 3 * 364 and list(info["sku"]) == ["007120", "LASER-110"]


def test_after_another_future_is_drawn_the_policy_still_sees_just_the_lines_that_come():
    env = gym.make(ID, review_days=1).unwrapped
    process, choose = env._one._processes[0], cases.at_random(0, idle=0.9)
    _, info = env.reset(seed=0, options={"sku": "FILTER-010"})
    lines, kinds = process.buyer.sites["count"].sum(), {ORDER, SHIP, PICK_SOURCE}
    for step in range(300):
        if step > 100 and process.buyer.choice.kind in kinds:
            kinds.remove(process.buyer.choice.kind)
            env.np_random = np.random.default_rng(step)
        info = env.step(choose(None, info["action_mask"]))[4]
        lines += info["demands"]
        assert process.buyer.choice.kind not in (ORDER, SHIP) or process.buyer.sites["count"].sum() == lines
    assert not kinds


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"scenario": SCENARIO}, "history= is required"),
        ({"history": HISTORY}, "scenario= is required"),
        ({"features": "paper"}, "env has no key 'features'"),
        ({"cost": lambda event: 0.0}, "cost"),
    ],
)
def test_the_environment_names_what_it_cannot_use(keys, message):
    with pytest.raises(spareflow.InputError, match=message):
        gym.make(ID, **keys)


def test_a_sku_that_is_unknown_or_discontinued_cannot_be_chosen():
    env = gym.make(ID, scenario=replace(SCENARIO, discontinued=np.arange(12) == 4), history=HISTORY)
    for sku, message in (("none", "has no SKU"), (12, "row of a SKU"), ("FAN-050", "discontinued")):
        with pytest.raises(spareflow.InputError, match=message):
            env.reset(options={"sku": sku})
