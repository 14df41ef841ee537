import json
import sys
from pathlib import Path

import numpy as np
import pytest
import safetensors.torch
import torch
from safetensors.numpy import load_file

import spareflow
from spareflow import InputError, load_policy, load_scenario
from spareflow.agents.dcl.batched_labels import label_episodes
from spareflow.agents.dcl.labels import Effort, label_episode
from spareflow.agents.models import own_network
from spareflow.agents.models.model import FLAT, Model
from spareflow.agents.policy import LearnedPolicy
from spareflow.agents.ppo.advantages.paired import PairSettings, sample_pairs
from spareflow.envs.network.simulation import Protocol, simulate
from spareflow.tasks.catalogue import build_task
from spareflow.training.job import main
from spareflow.training.run_folder import RunFolder
from tests.spareflow.training.networks import LikeOurs, Net, OneScore
from tests.spareflow.training.runs import QUICK, train

NAME = f"{Net.__module__}.Net"
OWN = ["network=own", f"network._target_={NAME}"]
GAE = ["agent.advantage=gae", "agent.environments=8", "agent.rollout_steps=16", "agent.critic_rounds=1"]
DCL = ["agent=dcl", "agent.episodes=3", "agent.states_per_episode=10", "agent.samples=50", "agent.rollouts=4"]
ES = ["agent=es", "agent.episodes=2", "agent.trials_per_episode=2", "agent.horizon=0.5"]
SHORT = {"warmup": 100, "periods": 2, "period_days": 200, "skus": 20}


def twins(task):
    """The same weights in a user's module and in our flat network."""
    design = task.design(FLAT, (16,))
    own = own_network.untrained(design, LikeOurs, {}, seed=1)
    return own, Model(design, own.parameters)


@pytest.mark.slow
def test_torch_in_batches_simulates_as_compiled_code_does():
    scenario = load_scenario("lean-6")
    task = build_task({"name": "network", "features": "levels"}, scenario)
    own, flat = (
        simulate(scenario, LearnedPolicy(model, task.training_range(model.design)), Protocol(100, 3, 100))
        for model in twins(task)
    )
    np.testing.assert_equal(own.paid, flat.paid)
    np.testing.assert_equal(own.wait_hours, flat.wait_hours)
    small = build_task({"name": "lost_sales"})
    np.testing.assert_allclose(
        *(small.simulate(each.compile(), Protocol(10, 3, 100)) for each in twins(small))
    )


@pytest.mark.slow
@pytest.mark.parametrize("env", [{"name": "lost_sales"}, {"name": "network", "features": "levels"}])
def test_labels_in_batches_are_those_of_compiled_code(env):
    task, effort, seeds = build_task(env, "lean-6"), Effort(6, 8, 20, 10), [1, 2, 3]
    own, flat = twins(task)
    expected = [label_episode(task.problem, flat.compile, effort, seed) for seed in seeds]
    labels = label_episodes(task.problem, own, effort, seeds)
    assert len(labels.actions) == 18
    np.testing.assert_equal(tuple(labels), tuple(map(np.concatenate, zip(*expected, strict=True))))


@pytest.mark.slow
@pytest.mark.parametrize("env", [{"name": "lost_sales"}, {"name": "network", "features": "levels"}])
def test_pairs_from_a_module_that_kernels_call_are_those_of_compiled_code(env):
    task = build_task(env, "lean-6")
    own, flat = (sample_pairs(task.problem, model, PairSettings(6, 1.0, 1.0), 0) for model in twins(task))
    assert len(own.savings) > 2
    np.testing.assert_equal(tuple(own), tuple(flat))


@pytest.mark.slow
@pytest.mark.parametrize("agent, steps", [(GAE, 400), (DCL, 120), (ES, 8)], ids=["gae", "dcl", "es"])
def test_it_trains_is_stored_resumes_and_is_evaluated(tmp_path, monkeypatch, agent, steps):
    out = tmp_path / "run"
    monkeypatch.setattr(sys, "argv", [])
    main(["scenario=lean-6", OWN[1], "+network.width=5", *agent, *QUICK, f"steps={steps}", f"out={out}"])
    assert load_file(out / "policy.safetensors")["0.weight"].shape == (5, 180)
    checkpoint = RunFolder(out).read_checkpoint()
    learned = checkpoint.learner.get(
        "parameters", checkpoint.learner.get("policy.mlp_extractor.actor.net.0.weight")
    )
    assert (learned.ravel()[:900] != checkpoint.start[:900]).any()
    with pytest.raises(InputError, match=f"name it again.*{NAME}"):
        spareflow.train(out=out, resume=True)
    policy = spareflow.train(out=out, resume=True, steps=2 * steps, overrides={"network._target_": Net})
    named = [policy, f"{out}::{NAME}", load_policy(f"{out}/", Net)]
    results = spareflow.evaluate("lean-6", named, **SHORT)["policies"]
    assert len(results) == 3 and len({each["cost_per_day"] for each in results.values()}) == 1
    train(tmp_path / "next", "scenario=lean-6", *agent, "steps=0", f"init='{out}::{NAME}'")
    np.testing.assert_equal(load_policy(tmp_path / "next", NAME).model.parameters, policy.model.parameters)


@pytest.mark.slow
def test_loading_imports_nothing_that_only_the_run_names(tmp_path, monkeypatch):
    out = tmp_path / "run"
    train(out, "scenario=lean-6", *OWN, *GAE, "steps=0")
    (tmp_path / "stranger.py").write_text("raise SystemExit('imported')")
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("policy.json", "config.yaml"):
        (out / name).write_text((out / name).read_text().replace(NAME, "stranger.Net"))
    with pytest.raises(InputError, match=r"name it if you trust it.*::stranger\.Net"):
        load_policy(out)
    for again in ([], OWN):
        with pytest.raises(InputError, match="name it again"):
            train(out, "resume=true", *again)
    with pytest.raises(InputError, match="name it if you trust it"):
        train(tmp_path / "next", "scenario=lean-6", f"init={out}")
    with pytest.raises(InputError, match="do not fit the class LikeOurs"):
        spareflow.evaluate("lean-6", [load_policy(out, LikeOurs)])
    assert json.loads((out / "policy.json").read_text())["format_version"] == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides, cause",
    [
        ({"network": "own"}, "_target_= is required"),
        ({"network._target_": "nowhere.Net"}, "cannot import nowhere.Net"),
        ({"network._target_": "json.loads"}, "subclass of torch.nn.Module"),
        ({"network._target_": OneScore}, r"into \[2, 13\], not \[2, 1\]"),
        ({"network._target_": Net, "+network.depth": 2}, "unexpected keyword argument 'depth'"),
        ({"network._target_": Net, "+network.width": {"_target_": "json.loads"}}, "must be finite numbers"),
        ({"network._target_": Net, "agent": "es", "agent.output_factors": [1]}, "as encoder._target_"),
        ({"network._target_": Net, "init": "pretrained"}, "leave out the class"),
    ],
)
def test_a_network_that_cannot_work_is_explained(overrides, cause):
    with pytest.raises(InputError, match=cause):
        spareflow.train("lean-6", steps=0, overrides=overrides)


def test_a_saved_version_2_policy_decides_as_torch_does_with_its_file():
    folder, module = Path(__file__).parents[1] / "saved" / "own_v2", Net(2, 8, width=4).eval()
    module.load_state_dict(safetensors.torch.load_file(folder / "policy.safetensors"))
    observations = 3 * torch.randn(50, 2, generator=torch.Generator().manual_seed(0))
    actions, _ = load_policy(folder, Net).predict(observations.numpy())
    assert actions.tolist() == module(observations).argmax(1).tolist() and len(set(actions)) > 1
