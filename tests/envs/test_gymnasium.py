import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from sb3_contrib import MaskablePPO
from stable_baselines3.common import env_checker

import spareflow

IDS = sorted(name for name in gym.registry if name.startswith("spareflow/"))


def first_legal(masks):
    return np.argmax(masks, axis=-1)


@pytest.mark.parametrize("name", IDS)
def test_both_checkers_pass(name):
    check_env(gym.make(name).unwrapped)
    env_checker.check_env(gym.make(name))


@pytest.mark.parametrize(
    "options",
    [
        {"actions": "joint"},
        {"features": "paper", "smoothing": "paper"},
        {"smoothing": "none", "shaping": False},
    ],
)
def test_the_checker_passes_with_each_technique_switched(options):
    check_env(gym.make("spareflow/Network-v0", scenario="lean-6", **options).unwrapped)


def test_a_stock_maskable_ppo_trains():
    env = gym.make("spareflow/Network-v0", scenario="lean-6")
    model = MaskablePPO("MlpPolicy", env, n_steps=256, seed=0)
    before = model.policy.parameters_to_vector()
    model.learn(512)
    observation, _ = env.reset(seed=1)
    action, _ = model.predict(observation, action_masks=env.unwrapped.action_masks())
    assert np.isfinite(env.step(action)[1])
    assert np.abs(model.policy.parameters_to_vector() - before).max() > 0


def test_an_illegal_action_raises_and_changes_nothing():
    env = gym.make("spareflow/Network-v0", scenario="lean-6").unwrapped
    env.reset(seed=0)
    mask = env.action_masks()
    for action in (np.flatnonzero(~mask)[0], -1, len(mask)):
        with pytest.raises(ValueError, match="illegal"):
            env.step(action)
    assert (env.action_masks() == mask).all()


def test_an_unknown_option_is_named():
    with pytest.raises(spareflow.InputError, match="smoothing must be one of none, unbiased, paper"):
        gym.make("spareflow/Network-v0", smoothing="much")


def test_a_batch_does_not_depend_on_threads():
    results = []
    for threads in (1, 2):
        batch = gym.make_vec("spareflow/Network-v0", 256, scenario="lean-6", threads=threads, episode_steps=4)
        batch.reset(seed=0)
        results.append([batch.step(first_legal(batch.action_masks()))[:2] for _ in range(6)])
    np.testing.assert_equal(*results)


def test_the_sb3_adapter_resets_in_the_last_step_and_keeps_its_observation():
    short, long = (
        spareflow.SB3VecEnv(gym.make_vec("spareflow/Network-v0", 3, scenario="lean-6", episode_steps=steps))
        for steps in (2, 50)
    )
    for env in (short, long):
        env.seed(7)
        env.reset()
    assert short.has_attr("action_masks")
    for is_last in (False, True):
        actions = first_legal(np.stack(short.env_method("action_masks")))
        observations, rewards, dones, infos = short.step(actions)
        going_on, same_rewards, _, _ = long.step(actions)
        assert (dones == is_last).all() and (rewards == same_rewards).all()
    np.testing.assert_equal([info["terminal_observation"] for info in infos], going_on)
    assert all(info["TimeLimit.truncated"] for info in infos) and (observations != going_on).any()
