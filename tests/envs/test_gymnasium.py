import copy
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from hypothesis import given, settings
from hypothesis import strategies as st
from sb3_contrib import MaskablePPO
from stable_baselines3.common import env_checker
from stable_baselines3.common.env_util import make_vec_env

import spareflow

IDS = sorted(name for name in gym.registry if name.startswith("spareflow/"))


def first_legal(masks):
    return np.argmax(masks, axis=-1)


@pytest.mark.slow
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


@pytest.mark.slow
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


def make(name, count, **keys):
    keys |= {"scenario": "lean-6"} if "Network" in name else {}
    return gym.make_vec(name, count, **keys) if count else gym.make(name, **keys)


def play(env, info, steps, seed):
    """Random legal actions. Returns all that the environment said, and its last info."""
    draw, said = np.random.default_rng(seed), []
    for _ in range(steps):
        masks = info["action_mask"]
        said.append(env.step((masks * draw.uniform(1, 2, masks.shape)).argmax(axis=-1)))
        if said[-1][3] is True:
            said.append(env.reset())
        info = said[-1][-1]
    return said, info


def comparable(said):
    if isinstance(said, dict):
        return {key: comparable(value) for key, value in said.items()}
    is_list = isinstance(said, list | tuple) or (isinstance(said, np.ndarray) and said.dtype == object)
    return list(map(comparable, said)) if is_list else said


COPIES = {
    "deepcopy": copy.deepcopy,
    "pickle": lambda env: pickle.loads(pickle.dumps(env)),
    "copy": lambda env: copy.copy(env.unwrapped),
}


@pytest.mark.slow
@pytest.mark.parametrize("count", [0, 1, 3, 256])
@pytest.mark.parametrize("name", IDS)
@settings(max_examples=8, derandomize=True, deadline=None)
@given(
    how=st.sampled_from(sorted(COPIES)),
    mode=st.sampled_from(["SameStep", "NextStep"]),
    seed=st.integers(0, 99),
    steps=st.integers(0, 12),
)
def test_any_copy_at_any_step_plays_as_its_original(name, count, how, mode, seed, steps):
    env = make(name, count, episode_steps=5, **({"autoreset_mode": mode, "threads": 2} if count else {}))
    _, info = env.reset(seed=list(range(seed, seed + count)) if count == 3 else seed)
    _, info = play(env, info, steps, seed)
    twin = COPIES[how](env)
    expected = play(env, info, 12, seed)[0]
    np.testing.assert_equal(comparable(play(twin, info, 12, seed)[0]), comparable(expected))


@pytest.mark.parametrize("mode", ["SameStep", "NextStep"])
@pytest.mark.parametrize("name", IDS)
def test_with_a_list_of_seeds_the_batch_says_what_gymnasium_s_own_does(name, mode):
    ours = make(name, 3, episode_steps=4, autoreset_mode=mode)
    theirs = make(name, 3, episode_steps=4, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode})
    said = []
    for env in (ours, theirs):
        first = env.reset(seed=[5, 9, 2])
        before, _ = play(env, first[1], 2, seed=0)
        partly = env.reset(seed=[None, 7, None], options={"reset_mask": np.array([False, True, True])})
        masks = np.where(
            partly[1]["_action_mask"][:, None], partly[1]["action_mask"], before[-1][4]["action_mask"]
        )
        said.append([first[0], partly[0], *play(env, {"action_mask": masks}, 11, seed=1)[0]])
    np.testing.assert_equal(said[0][:2], said[1][:2])
    for own, other in zip(said[0][2:], said[1][2:], strict=True):
        np.testing.assert_equal(own[:4], other[:4])
        assert_holds(own[4], other[4])
    assert any(step[3].any() and not step[3].all() for step in said[0][2:])


def assert_holds(own, other):
    for key, values in other.items():
        if isinstance(values, dict):
            assert_holds(own[key], values)
        elif not key.startswith("_"):
            present = other[f"_{key}"]
            assert own[f"_{key}"][present].all()
            np.testing.assert_equal(list(own[key][present]), list(values[present]))


@pytest.mark.parametrize("count", [0, 2])
@pytest.mark.parametrize(
    "keys, length",
    [
        ({}, 512),
        ({"max_episode_steps": 700}, 700),
        ({"episode_steps": 600}, 600),
        ({"episode_steps": 9, "max_episode_steps": 700}, 9),
        ({"max_episode_steps": -1}, None),
    ],
)
def test_an_episode_has_the_length_asked_for(count, keys, length):
    env = make("spareflow/LostSales-v0", count, **keys)
    again = gym.make_vec(env.spec) if count else gym.make(env.spec)
    for each in (env, again) if length else (env,):  # a spec forgets −1
        each.reset(seed=0)
        ends = [step for step in range(1, 801) if np.any(each.step([0] * count or 0)[3])]
        assert ends[:1] == [length] * (length is not None)


def test_gymnasium_s_vector_wrappers_work():
    vector = gym.wrappers.vector
    env = make("spareflow/Network-v0", 3, max_episode_steps=4, autoreset_mode=AutoresetMode.NEXT_STEP)
    env = vector.NormalizeReward(vector.NormalizeObservation(vector.RecordEpisodeStatistics(env)))
    said, _ = play(env, env.reset(seed=0)[1], 9, seed=0)
    assert [step for step, each in enumerate(said) if "episode" in each[4]] == [3, 8]
    assert said[8][4]["episode"]["l"].tolist() == [4, 4, 4]
    listed = vector.DictInfoToList(make("spareflow/Network-v0", 3, max_episode_steps=1))
    infos = listed.step([first_legal(info["action_mask"]) for info in listed.reset(seed=0)[1]])[4]
    assert {"cost", "action_mask", "sku", "final_obs"} <= infos[2].keys() and "cost" in infos[2]["final_info"]


def test_episode_statistics_count_every_step_when_a_batch_resets_in_the_same_step():
    env = gym.wrappers.vector.RecordEpisodeStatistics(make("spareflow/LostSales-v0", 2, episode_steps=5))
    said, _ = play(env, env.reset(seed=0)[1], 15, seed=0)
    assert [each[4]["episode"]["l"][0] for each in said if "episode" in each[4]] == [5, 5, 5]


@pytest.mark.slow
@pytest.mark.parametrize("name", IDS)
def test_sb3_s_make_vec_env_runs_and_draws(name):
    env = make_vec_env(name, 2, seed=0)
    MaskablePPO("MlpPolicy", env, n_steps=8, batch_size=16, n_epochs=1, seed=0).learn(16)
    pictures = env.get_images()
    assert [(each.ndim, each.dtype) for each in pictures] == [(3, np.uint8)] * 2


def test_a_small_problem_s_picture_has_a_bar_for_each_number():
    env = gym.make("spareflow/LostSales-v0", lead_time=3, render_mode="rgb_array")
    observation, _ = env.reset(seed=0)
    picture = env.render()
    heights = (picture[:120, [53, 160, 266], 0] < 255).sum(axis=0)
    np.testing.assert_allclose(heights, 120 * observation / (1 + observation), atol=1)
    assert heights.any()


@pytest.mark.parametrize("count", [0, 1, 3])
@pytest.mark.parametrize("name", IDS)
def test_a_copy_with_a_new_generator_keeps_its_state_and_has_another_future(name, count):
    env = make(name, count)
    _, info = play(env, env.reset(seed=0)[1], 3, seed=0)

    def future(seed):
        twin = copy.deepcopy(env)
        if seed is not None:
            twin.np_random = np.random.default_rng(seed)
        np.testing.assert_equal(twin.unwrapped.action_masks(), info["action_mask"])
        return np.array([step[0] for step in play(twin, info, 60, seed=0)[0]])

    same, first, again, second = map(future, (None, 1, 1, 2))
    np.testing.assert_equal(first, again)
    for other in (same, second):
        assert (first != other).any(axis=(0, -1)).all()
    np.testing.assert_equal([step[0] for step in play(env, info, 60, seed=0)[0]], same)


def test_what_cannot_have_an_effect_is_named():
    with pytest.warns(spareflow.InputWarning, match="scenario has no effect"):
        gym.make("spareflow/LostSales-v0", scenario="lean-6")
    with pytest.raises(spareflow.InputError, match="sets all of them"):
        spareflow.SB3VecEnv(make("spareflow/LostSales-v0", 2)).set_attr("render_mode", None, indices=0)


def test_numpy_s_numbers_and_no_render_mode_are_accepted():
    env = gym.make("spareflow/LostSales-v0", mean_demand=np.float64(2), lead_time=np.int64(3))
    assert env.reset(seed=np.int64(1))[0].shape == (3,)
    assert gym.make_vec("spareflow/LostSales-v0", np.int64(2), render_mode=None).render() is None


def test_a_sku_can_be_chosen():
    scenario = spareflow.load_scenario("lean-6", "train")
    rows = np.argsort(-scenario.demand_per_day.sum(axis=1))[[0, 30]]
    names = [scenario.skus[row] for row in rows]
    env = make("spareflow/Network-v0", 2, features="levels", episode_steps=2)
    observations, info = env.reset(seed=0, options={"sku": [names[0], rows[1]]})
    np.testing.assert_allclose(100 * np.exp(observations[:, 0]), scenario.lead_time_days[rows], rtol=1e-5)
    assert list(play(env, info, 3, seed=0)[1]["sku"]) == names
    single = make("spareflow/Network-v0", 0)
    assert single.reset(options={"sku": names[1]})[1]["sku"] == names[1]
    for sku in ("none", -1, 10**6, 0.5):
        with pytest.raises(spareflow.InputError, match="SKU"):
            single.reset(options={"sku": sku})
    with pytest.warns(spareflow.InputWarning, match="no option 'skus'"):
        single.reset(options={"skus": names[1]})


@pytest.mark.parametrize("name", IDS)
def test_the_cost_in_info_is_real_whatever_the_learner_is_charged(name):
    """Without smoothing and shaping, a reward is the real cost in the problem's own unit."""
    keys, plain, unit = {}, {"smoothing": False}, {"Lost": 5.0, "Repl": 1.0}.get(name[10:14])
    if "Network" in name:
        scenario = spareflow.load_scenario("lean-6")
        scenario = replace(scenario, network=replace(scenario.network, downtime_cost_per_hour=3.0))
        keys, plain = {"scenario": scenario}, {"smoothing": "none", "shaping": False}
        network = scenario.network
        unit = (network.emergency_cost + 3 * network.emergency_hours)[network.has_lane].mean()
    if "Buying" in name:
        keys, unit = {"first_fill": 1.0}, gym.make(name).unwrapped._one._problem.cost_unit
    smoothed, unsmoothed = (
        play(env, env.reset(seed=0)[1], 200, seed=0)[0]
        for env in (gym.make(name, **keys), gym.make(name, **keys, **plain))
    )
    costs, rewards = np.array([[step[4]["cost"] for step in smoothed], [step[1] for step in unsmoothed]])
    if unit is None:  # whole units at 5, 20 and 495 each
        unit = -costs.sum() / rewards.sum()
        np.testing.assert_allclose(costs, 5 * np.round(costs / 5), atol=1e-9)
    np.testing.assert_allclose(costs, -unit * rewards, atol=1e-9)
    assert costs.sum() > 0 and not np.allclose([step[1] for step in smoothed], rewards)


def test_the_picture_follows_the_stock():
    env = make("spareflow/Network-v0", 0, render_mode="rgb_array_list")
    play(env, env.reset(seed=0)[1], 2, seed=0)
    frames = env.render()
    assert [(frame.shape, frame.dtype) for frame in frames] == [((608, 800, 3), np.uint8)] * 3
    assert (frames[0][100:] != frames[2][100:]).any()
    batch = make("spareflow/Network-v0", 2, render_mode="rgb_array")
    batch.reset(seed=[1, 0])
    np.testing.assert_equal(batch.render()[1], frames[0])


def test_sb3_logs_the_returns_of_episodes():
    env = spareflow.SB3VecEnv(make("spareflow/Network-v0", 2, episode_steps=4))
    model = MaskablePPO("MlpPolicy", env, n_steps=4, batch_size=8, gamma=0.0, seed=0).learn(8)
    assert [episode["l"] for episode in model.ep_info_buffer] == [4, 4]
    returns = [episode["r"] for episode in model.ep_info_buffer]
    np.testing.assert_allclose(returns, model.rollout_buffer.rewards.sum(axis=0), atol=1e-5)
