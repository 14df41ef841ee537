import json
import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from typing import get_type_hints

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import conf
from spareflow import InputError, evaluate, load_policy, load_scenario
from spareflow.agents.dcl.learner import DeepControlledLearning
from spareflow.agents.es.learner import EvolutionStrategies
from spareflow.agents.in_turn import InTurn
from spareflow.agents.ppo.learner import ProximalPolicyOptimisation
from spareflow.data.scenarios import write_scenario
from spareflow.io.config import typed
from spareflow.tasks.catalogue import ENVIRONMENTS
from spareflow.training.job import main
from spareflow.training.run_folder import RunFolder
from spareflow.training.seeds import train_all
from spareflow.training.settings import TrainSettings
from spareflow.training.setup import AGENTS
from tests.envs.network.cases import awkward_scenario
from tests.spareflow.training.runs import QUICK, config_of, train

CONFIGS = sorted(
    path for path in Path(conf.__file__).parent.glob("*/*.yaml") if path.parent.name != "evaluation"
)
LEARNERS = {
    "es": EvolutionStrategies,
    "index": EvolutionStrategies,
    "best": InTurn,
    "dcl": DeepControlledLearning,
}
SMALL_ROUNDS = {
    "traced": ["agent=ppo", "agent.episodes=3", "agent.pairs_per_episode=8", "steps=144"],
    "paired": ["agent.advantage=paired", "agent.episodes=3", "agent.pairs_per_episode=8", "steps=144"],
    "es": ["agent=es", "agent.episodes=3", "agent.trials_per_episode=2", "steps=72"],
    "index": ["agent=index", "agent.episodes=3", "agent.trials_per_episode=2", "steps=72"],
    "best": [
        *("experiment=best", "agent.episodes=3", "agent.trials_per_episode=2", "steps=72"),
        *("agent.before.episodes=3", "agent.before.pairs_per_episode=4", "agent.before.share=0.15"),
        "agent.before.traced_from=0",
    ],
    "dcl": [
        *("agent=dcl", "agent.episodes=3", "agent.states_per_episode=8", "agent.samples=50", "steps=144"),
        *("agent.rollouts=4", "agent.most_epochs=3"),
    ],
}


def learner_state(out):
    return RunFolder(out).read_checkpoint().learner


def summary(out):
    return json.loads((out / "summary.json").read_text())


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: f"{path.parent.name}={path.stem}")
def test_every_config_builds(path):
    group = path.parent.name
    config = config_of(
        "out=unused",
        f"{group}={path.stem}",
        *["experiment=dcl"] * (group == "paper_settings"),
        *[f"{group}._target_=my.code"] * (path.stem == "own"),
    )
    settings = typed(TrainSettings, config)
    agent, env = dict(settings.agent), dict(settings.env)
    for keys in filter(None, [agent, agent.pop("before", None)]):
        keys.pop("share", None), keys.pop("alone_if_unbiased", None)
        assert asdict(typed(AGENTS[keys.pop("name")][0], keys)) == keys
    assert env.pop("name") in ENVIRONMENTS
    if "_target_" in env:  # the other keys are the user's
        return
    defaults = get_type_hints(import_module(f"spareflow.tasks.{settings.env['name']}").build)["settings"]
    built = typed(defaults, {key: value for key, value in env.items() if (key, value) != ("features", None)})
    assert group != "env" or path.stem == "generated" or built == defaults(), (
        "gym.make and the config must have the same defaults"
    )


@pytest.mark.slow
def test_ppo_learns_to_beat_its_start_and_logs_curves(tmp_path):
    cost = train(tmp_path, "scenario=lean-12", "steps=12000", "validation.demands=40000")
    assert cost < summary(tmp_path)["start_validation_cost"] - 0.005 and cost < 0.9
    curves = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    assert {"validation/cost_vs_nora", "time/steps_per_second"} <= set(curves.Tags()["scalars"])
    assert RunFolder(tmp_path).read_config().seed == 0


@pytest.mark.slow
def test_a_policy_that_is_given_the_newer_features_decides_as_before(tmp_path):
    train(tmp_path, "scenario=lean-6", "steps=0", "init=pretrained", "env.features=worth")
    assert load_policy(tmp_path).model.design.features == "worth"
    results = evaluate("lean-6", [tmp_path, "pretrained"], warmup=0, periods=2)["policies"]
    new, old = (results[name]["ratio_to_nora"] for name in (str(tmp_path), "pretrained"))
    assert new == pytest.approx(old, abs=5e-4)  # a near tie can fall the other way


@pytest.mark.slow
@pytest.mark.parametrize("start", ["pretrained", "pretrained-1"])
def test_a_run_that_only_gets_worse_keeps_its_start(tmp_path, start):
    train(tmp_path, "scenario=lean-6", "steps=2000", f"init={start}", "agent.learning_rate=3")
    assert summary(tmp_path)["kept_start"] and summary(tmp_path)["checks"][-1]["cost"] > 1
    np.testing.assert_equal(load_policy(tmp_path).model.parameters, load_policy(start).model.parameters)


@pytest.mark.slow
@pytest.mark.parametrize("kind", SMALL_ROUNDS)
def test_threads_and_an_interruption_change_nothing(tmp_path, monkeypatch, kind):
    learner = LEARNERS.get(kind, ProximalPolicyOptimisation)
    overrides = ["scenario=lean-6", *SMALL_ROUNDS[kind]]
    train(tmp_path / "straight", *overrides)
    improve = learner.improve

    def interrupt_in_round_two(self, progress):
        if self.rounds == 1:
            signal.raise_signal(signal.SIGINT)
        return improve(self, progress)

    monkeypatch.setattr(learner, "improve", interrupt_in_round_two)
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "broken", *overrides, "threads=2")
    assert RunFolder(tmp_path / "broken").read_checkpoint().progress.rounds == 2
    train(tmp_path / "broken", "resume=true")
    np.testing.assert_equal(learner_state(tmp_path / "broken"), learner_state(tmp_path / "straight"))
    monkeypatch.undo()
    train(tmp_path / "other", *overrides, "seed=1")
    with pytest.raises(AssertionError):
        np.testing.assert_equal(learner_state(tmp_path / "other"), learner_state(tmp_path / "straight"))


@pytest.mark.slow
@pytest.mark.parametrize("traced_from, hands_over", [(0, True), (30, False)])
def test_the_best_recipe_leaves_ppo_only_where_it_traces(tmp_path, capsys, traced_from, hands_over):
    train(tmp_path, "scenario=lean-6", *SMALL_ROUNDS["best"], f"agent.before.traced_from={traced_from}")
    assert ("momentum" in learner_state(tmp_path)) == hands_over
    assert ("adam.0.exp_avg" in learner_state(tmp_path)) != hands_over
    assert ("alone_if_unbiased keys: learning_rate=0.003" in capsys.readouterr().err) != hands_over


SAVING_OFTEN = """
from spareflow import cli
from spareflow.training import loop
assert loop._SECONDS_BETWEEN_CHECKPOINTS < 60
loop._SECONDS_BETWEEN_CHECKPOINTS = 0.1
cli.main()
"""


@pytest.mark.slow
def test_a_killed_run_can_be_used_and_resumed(tmp_path):
    out = tmp_path / "run"
    command = [
        sys.executable,
        "-c",
        SAVING_OFTEN,
        "train",
        "scenario=lean-6",
        "steps=1000000000",
        f"out={out}",
    ]
    process = subprocess.Popen([*command, *QUICK[1:], "validation.checks=1000000"], stderr=subprocess.DEVNULL)
    try:
        while not (RunFolder(out).holds_run and (steps := RunFolder(out).read_checkpoint().progress.steps)):
            assert process.poll() is None
            time.sleep(0.2)
    finally:
        os.kill(process.pid, signal.SIGKILL)
        process.wait()
    assert load_policy(out).training_range.trained_on == "lean-6"
    typed_keys = [f"out={out}", "resume=true", f"steps={steps + 3000}"]
    train_all(config_of(*typed_keys), typed_keys)
    assert summary(out)["steps"] >= steps + 3000


GAE = [
    "agent.advantage=gae",
    "agent.environments=8",
    "agent.rollout_steps=16",
    "agent.episode_steps=20",
    "steps=700",
]


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides",
    [
        GAE,
        [
            *GAE,
            "network=flat",
            "env.features=paper",
            "env.actions=joint",
            "env.smoothing=paper",
            "agent.gamma=0.99",
        ],
        ["env.actions=joint", "env.rate_error=0.5", "env.units_per_order=3", "steps=600"],
    ],
)
def test_training_moves_the_weights_on_an_awkward_network(tmp_path, overrides):
    write_scenario(awkward_scenario(5), tmp_path / "scenario")
    train(tmp_path / "run", f"scenario={tmp_path / 'scenario'}", *overrides)
    last_layer = [
        array for name, array in sorted(learner_state(tmp_path / "run").items()) if "actor" in name
    ][-1]
    assert np.isfinite(last_layer).all() and last_layer.any()


@pytest.mark.slow
@pytest.mark.parametrize("scarce, kind", [(0, "traced"), (0.7, "traced"), (0, "paired")])
def test_one_policy_learns_on_networks_of_different_sizes(tmp_path, scarce, kind):
    networks = ["env=generated", f"env.scarce={scarce}", "env.networks=3", "env.skus=20"]
    train(tmp_path, *networks, *SMALL_ROUNDS[kind])
    assert load_policy(tmp_path).training_range.trained_on == "3 generated networks"


@pytest.mark.slow
def test_dcl_beats_the_best_base_stock_policy_on_lost_sales(tmp_path):
    assert train(tmp_path, "experiment=lost_sales", "steps=3000", "validation.demands=100000") < 0.97


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides, cause",
    [
        ([], "scenario= is required"),
        (["scenario=nowhere"], "nowhere"),
        (["scenario=lean-6", "minutes=-1"], "minutes must be"),
        (["scenario=lean-6", "minutes=soon"], "minutes: Value 'soon'"),
        (["scenario=lean-6", "threads=0"], "threads must be"),
        (["scenario=lean-6", "agent.learning_rate=0"], "agent.learning_rate must be a number above 0"),
        (["scenario=lean-6", "env.features=paper"], "needs network=flat"),
        (["scenario=lean-6", "init=nora"], "nora.*not a run's folder"),
        (["scenario=nowhere", "seeds=[1,2]"], "nowhere"),
        (["experiment=lost_sales", "agent=es"], "fits only the agent that it names"),
        (["env=generated", "env.networks=1", "env.skus=20", "agent.advantage=gae"], "works with agent=es"),
        (["scenario=lean-6", "experiment=best", "agent.before.alone_if_unbiased.epochs=0"], "epochs"),
        (["env=lost_sales", "init=pretrained"], "is a policy for env=network"),
    ],
)
def test_bad_settings_are_named_and_nothing_is_written(tmp_path, overrides, cause):
    with pytest.raises(InputError, match=cause):
        train(tmp_path / "run", *overrides)
    assert not any(tmp_path.iterdir())


def test_a_scenario_without_decisions_is_refused(tmp_path):
    scenario = load_scenario("lean-6").select([0, 1])
    scenario.base_stock[:, 1:] = 0
    write_scenario(scenario, tmp_path / "scenario")
    with pytest.raises(InputError, match="nothing to learn"):
        train(tmp_path / "run", f"scenario={tmp_path / 'scenario'}")


@pytest.mark.slow
def test_a_run_is_never_overwritten_or_resumed_with_other_settings(tmp_path):
    train(tmp_path, "scenario=lean-6", "steps=0")
    before = (tmp_path / "checkpoint.safetensors").read_bytes()
    with pytest.raises(InputError, match="already holds a run"):
        train(tmp_path, "scenario=lean-6")
    with pytest.raises(InputError, match="started with another scenario"):
        train(tmp_path, "scenario=lean-12", "resume=true")
    assert (tmp_path / "checkpoint.safetensors").read_bytes() == before


SMALL = ["env=lost_sales", "agent=es"]


@pytest.mark.slow
def test_typed_minutes_overrule_saved_steps(tmp_path):
    train(tmp_path, *SMALL, "steps=96")
    train(tmp_path, "resume=true", "minutes=0.005", "ray.address=null")
    assert summary(tmp_path)["steps"] > 96


@pytest.mark.slow
def test_several_seeds_resume_from_their_shared_config(tmp_path):
    train(tmp_path, *SMALL, "steps=96", "seeds=[1,2]")
    shutil.rmtree(tmp_path / "seed-2")
    train(tmp_path, "resume=true", "steps=192")
    for seed in (1, 2):
        assert summary(tmp_path / f"seed-{seed}")["steps"] == 192
        assert RunFolder(tmp_path / f"seed-{seed}").read_config().agent.name == "es"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["münchen (1)", "lr=3", "2026_12_20", "1.10"])
def test_out_is_taken_as_typed(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [])
    main([*SMALL, *QUICK, "steps=0", f"out={name}"])
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_sweep_leaves_a_used_folder_alone(tmp_path, monkeypatch):
    (tmp_path / "multirun.yaml").write_text("mine")
    monkeypatch.setattr(sys, "argv", [])
    with pytest.raises(SystemExit, match="2"):
        main(["--multirun", *SMALL, "seed=1,2", f"out={tmp_path}"])
    assert (tmp_path / "multirun.yaml").read_text() == "mine"
