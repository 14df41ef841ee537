"""A key that is accepted changes the run, or the user is told that it does not."""

import numpy as np
import pytest
import torch

import spareflow
from spareflow import InputError, InputWarning
from spareflow.agents.ppo.advantages.critic_estimator import TimedBuffer
from spareflow.evaluation.compare.job import main as evaluate
from spareflow.training.run_folder import RunFolder
from tests.spareflow.training.runs import config_of, train

SMALL = ["env=lost_sales", "network.hidden=[8]"]
ROUNDS = {
    "gae": "agent.advantage=gae agent.environments=4 agent.rollout_steps=8 agent.critic_rounds=0 steps=64",
    "paired": "agent.episodes=2 agent.pairs_per_episode=8 agent.batch_size=8 agent.epochs=2 steps=32",
    "es": "agent=es agent.episodes=2 agent.trials_per_episode=2 steps=16",
    "dcl": "agent=dcl agent.episodes=2 agent.states_per_episode=20 agent.samples=40 agent.rollouts=2 "
    "agent.horizon=5 agent.most_epochs=8 agent.learning_rate=0.3 steps=80",
}
# Another value for each key of an agent.
OTHER = {
    **{"clip_range": 1e-4, "batch_size": 4, "learning_rate": 0.05, "temperature": 0.5, "entropy": 0.5},
    **{"epochs": 3, "horizon": 1, "episodes": 3, "pairs_per_episode": 5, "traced_from": 1, "trace_credit": 2},
    **{"lateral_hurdle": 1, "full_hurdle_from": 1, "environments": 3, "rollout_steps": 5, "episode_steps": 3},
    **{
        "gae_lambda": 0,
        "gamma": 0,
        "critic_rounds": 1,
        "noise": 1,
        "clip": 0.01,
        "hidden_noise": 0,
        "trials_per_episode": 3,
    },
    **{"samples": 80, "rollouts": 5, "warmup": 0, "states_per_episode": 9, "patience": 1, "most_epochs": 1},
}
NOT_VARIED = {"name", "advantage", "output_factors", "terms"}


def weights(out, *keys):
    train(out, *SMALL, *keys)
    state = RunFolder(out).read_checkpoint().learner
    return np.concatenate([each.ravel() for _, each in sorted(state.items())])


@pytest.mark.slow
@pytest.mark.filterwarnings("error::spareflow.InputWarning")
@pytest.mark.parametrize("kind", ROUNDS)
def test_every_key_of_an_agent_changes_the_weights_or_is_named(tmp_path, kind):
    keys = ROUNDS[kind].split() + ["agent.epochs=2"] * (kind == "gae")
    usual, silent = weights(tmp_path / "usual", *keys), []
    for key in config_of(*keys).agent.keys() - NOT_VARIED:
        try:
            if np.array_equal(weights(tmp_path / key, *keys, f"agent.{key}={OTHER[key]}"), usual):
                silent.append(key)
        except (InputError, InputWarning) as said:
            assert f"agent.{key} has no effect here" in str(said)
    assert not silent


def test_a_gamma_of_0_makes_each_return_its_own_reward(tmp_path, monkeypatch):
    compute, seen = TimedBuffer.compute_returns_and_advantage, []

    def record(buffer, last_values: torch.Tensor, dones):
        compute(buffer, last_values, dones)
        seen.append((buffer.returns.copy(), buffer.rewards.copy()))

    monkeypatch.setattr(TimedBuffer, "compute_returns_and_advantage", record)
    train(tmp_path, *SMALL, *ROUNDS["gae"].split(), "agent.gamma=0")
    np.testing.assert_allclose(*seen[-1], atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys, idle",
    [
        ("env=lost_sales agent.gamma=0", "agent.gamma"),
        ("env=lost_sales agent.gamma=0 seeds=[1,2]", "agent.gamma"),
        ("env=dual_sourcing env.mean_demand=2 env.largest_demand=9", "env.largest_demand"),
        ("scenario=lean-6 init=pretrained network.hidden=[8]", "network.hidden"),
        ("scenario=lean-6 init=pretrained network=flat", "network"),
        ("scenario=lean-6 init=pretrained env.features=paper_rows", "env.features"),
        ("scenario=lean-6 experiment=best agent.before.gamma=0.9", "agent.before.gamma"),
    ],
)
def test_a_key_without_effect_is_refused_before_anything_is_written(tmp_path, keys, idle):
    with pytest.raises(InputError, match=f"^{idle} has no effect here: "):
        train(tmp_path / "run", *keys.split(), "steps=0")
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
@pytest.mark.parametrize("keys", ["minutes=1", "scenario=lean-6", "seed=3 seeds=[1]", "agent.environments=2"])
def test_a_key_that_misleads_nobody_is_named(tmp_path, keys):
    with pytest.warns(InputWarning, match=f"^{keys.partition('=')[0]} has no effect here: "):
        train(tmp_path, *SMALL, *keys.split(), "steps=0")


@pytest.mark.slow
def test_a_preset_does_not_replace_a_typed_key(tmp_path):
    train(tmp_path, "scenario=lean-6", "experiment=best", "agent.before.learning_rate=0.01", "steps=0")
    alone = RunFolder(tmp_path).read_config().agent.before.alone_if_unbiased
    assert (alone.learning_rate, alone.epochs) == (0.01, 1)


@pytest.mark.parametrize(
    "keys", ["env.rate_error=0.5 env=network", "demand.machines=5", "demand.rate_factor=2 env=lost_sales"]
)
def test_evaluate_refuses_a_key_that_would_not_change_the_demand(tmp_path, keys, capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", [])
    with pytest.raises(SystemExit, match="2"):
        evaluate([*keys.split(), "scenario=lean-6", f"out={tmp_path}"])
    assert f"error: {keys.partition('=')[0]} has no effect here" in capsys.readouterr().err


def test_the_call_refuses_it_too():
    with pytest.raises(InputError, match=r"env\.rate_error has no effect"):
        spareflow.evaluate("lean-6", ["nora"], env={"name": "network", "rate_error": 0.5})
