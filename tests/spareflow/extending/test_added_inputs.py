"""A feature and an encoder, which both add to what a policy reads."""

import json
import shutil
import sys
from functools import partial
from pathlib import Path

import gymnasium
import httpx
import numpy as np
import pytest
import torch

import spareflow
from spareflow import InputError, load_policy
from spareflow.agents.models.networks import build_actor
from spareflow.agents.policy import LearnedPolicy
from spareflow.agents.ppo.advantages.candidate_estimator import CandidateActor, _SetsInTables
from spareflow.agents.ppo.advantages.episodes import sample_candidate_sets
from spareflow.agents.ppo.advantages.paired import score_actions
from spareflow.agents.ppo.advantages.traced import TraceSettings
from spareflow.envs.network.features.worth_rows import WORTH_INPUTS
from spareflow.envs.network.simulation import Protocol, simulate
from spareflow.envs.network.user.feature import CompiledFeature, update_feature
from spareflow.envs.process import choose_action, mark_legal, observe, restart, step
from spareflow.training.job import main
from spareflow.training.run_folder import RunFolder
from tests.envs.network.cases import awkward_scenario
from tests.envs.network.real_networks import real_scenario
from tests.spareflow.extending.common import PREFIX, QUICK, SHORT, Neighbours, gaps, task_and_model
from tests.spareflow.operations.cases import as_tables, draw_stock, serving

pytestmark = pytest.mark.slow

SAVED = Path(__file__).parents[1] / "saved" / "added_v3"
NAMED = f"::{PREFIX}Neighbours::{PREFIX}gaps"
FEW = {"agent.episodes": 2, "agent.pairs_per_episode": 4, "agent.horizon": 0.3, "steps": 24}
ES = {"agent.episodes": 2, "agent.trials_per_episode": 2, "agent.horizon": 0.5, "steps": 16}
LEARNERS = {
    "traced": FEW | {"agent.traced_from": 0},
    "forked": FEW | {"agent.traced_from": 1e9},
    "paired": FEW | {"agent.advantage": "paired"},
    "gae": {"agent.advantage": "gae", "agent.environments": 4, "agent.critic_rounds": 0, "steps": 400},
    "es": ES | {"agent": "es"},
    "best": ES
    | {"experiment": "best", "agent.before.traced_from": 0, "agent.before.episodes": 1, "steps": 160},
    "dcl": {"agent": "dcl", "agent.episodes": 2, "agent.samples": 50, "agent.rollouts": 2, "steps": 50}
    | {"agent.batch_size": 8},
}


def few_skus():
    return spareflow.load_scenario("lean-6", "train").select(range(6))


def test_an_observation_ends_with_the_feature_of_the_state_that_a_rule_sees():
    keys, seen = {"scenario": "lean-6", "features": "levels", "actions": "joint"}, []
    usual, env = (
        gymnasium.make("spareflow/Network-v0", feature=x, **keys) for x in (None, partial(gaps, weight=2))
    )
    rule = spareflow.Rule(lambda state: seen.append(gaps(state, 2)) or tuple(np.argwhere(state.legal)[0]))
    (plain, _), (observation, info) = usual.reset(seed=1), env.reset(seed=1)
    for _ in range(40):
        action = rule.predict(observation, action_masks=info["action_mask"])[0]
        np.testing.assert_allclose(observation, np.append(plain, seen[-1]), rtol=1e-6)
        (plain, *_), (observation, *_, info) = usual.step(action), env.step(action)
    first = spareflow.EnvPolicy(lambda seen, mask: mask.argmax() + 0 * seen[36], feature=gaps, **keys)
    assert spareflow.evaluate("lean-6", [first], **SHORT)["policies"]


@pytest.mark.parametrize("encoder", [None, Neighbours])
@pytest.mark.parametrize("size", [3, 19])
def test_compiled_code_scores_as_torch_does(size, encoder):
    task, model = task_and_model(awkward_scenario(size), encoder)
    problem, policy = task.problem, model.compile_for(task.problem)
    process, actor = problem.new_process(), build_actor(model, problem, 1.0)
    observation, mask = np.zeros(problem.observation_size, np.float32), np.zeros(problem.action_count, bool)
    logits = np.zeros(problem.action_count, np.float32)
    restart(process, 1)
    for _ in range(40):
        observe(process, observation), mark_legal(process, mask), score_actions(policy, process, logits)
        expected = actor(torch.tensor(observation[None]))[0].detach().numpy()
        np.testing.assert_allclose(logits[mask], expected[mask], atol=1e-4)
        step(process, choose_action(policy, process))


@pytest.mark.parametrize("scenario", [awkward_scenario(7), real_scenario(7)], ids=["paper", "real"])
def test_batches_simulate_as_single_calls_do(scenario):
    class OneByOne(LearnedPolicy):
        def compile(self, network):
            return self.model.compile(network=network)

    model = task_and_model(scenario)[1]
    batched, single = (
        simulate(scenario, kind(model), Protocol(0, 2, 60)) for kind in (LearnedPolicy, OneByOne)
    )
    assert batched.tallies["replenishments"].sum() > 20
    np.testing.assert_equal(batched.tallies, single.tallies)


@pytest.mark.parametrize("traced_from", [0.0, 1e9], ids=["traced", "forked"])
def test_a_candidate_s_inputs_are_its_own_row_in_networks_of_any_size(traced_from):
    cases = [task_and_model(awkward_scenario(size)) for size in (7, 3, 7)]
    model, settings = cases[0][1], TraceSettings(32, 1.0, 0.5, 1.3, 0.0, 0.0)
    episodes = [
        sample_candidate_sets(task.problem, model, settings, traced_from, seed)
        for seed, (task, _) in enumerate(cases)
    ]
    rows, masks = (torch.tensor(np.concatenate([each[field] for each in episodes])) for field in (0, 1))
    order = torch.randperm(len(rows), generator=torch.Generator().manual_seed(0))
    sets = _SetsInTables.of(rows, episodes, [task.problem.network for task, _ in cases])[order]
    inputs = sets.inputs(CandidateActor(model, 1.0))[masks[order]]
    assert len(inputs) > 8 and inputs.shape[1] == WORTH_INPUTS + 2 + 3
    assert torch.equal(inputs[:, :WORTH_INPUTS], rows[order][masks[order]][:, :WORTH_INPUTS])


@pytest.mark.parametrize("learner", LEARNERS)
def test_every_learner_trains_the_encoder_and_the_feature_s_weights(tmp_path, learner):
    keys = QUICK | {"validation.demands": 100} | LEARNERS[learner]
    kept = spareflow.train(few_skus(), feature=gaps, encoder=Neighbours, out=tmp_path, overrides=keys).model
    checkpoint = RunFolder(tmp_path).read_checkpoint()
    start, state = kept.with_parameters(checkpoint.start).tensors, checkpoint.learner
    if "parameters" in state:
        last = kept.with_parameters(state["parameters"]).tensors
    else:
        actor = {key.removeprefix("policy.mlp_extractor.actor."): value for key, value in state.items()}
        last = actor | {"0.weight": actor["net.0.weight"]}
    assert (last["encoder.message.weight"] != start["encoder.message.weight"]).any()
    assert (last["0.weight"] != start["0.weight"])[:, WORTH_INPUTS:].any(axis=0).all()
    np.testing.assert_equal(last["encoder.frozen.weight"], start["encoder.frozen.weight"])


def test_results_do_not_depend_on_threads_or_on_resuming(tmp_path):
    def run(name, steps, threads, **keys):
        overrides = {"validation.demands": 100, **LEARNERS["es"], "steps": steps, "threads": threads}
        code = {"feature": partial(gaps, weight=2), "encoder": partial(Neighbours, width=2)}
        spareflow.train(few_skus(), out=tmp_path / name, overrides=overrides, **code, **keys)
        return RunFolder(tmp_path / name).read_checkpoint().learner["parameters"]

    run("a", 0, 1)
    np.testing.assert_equal(run("a", 16, 1, resume=True), run("b", 16, 2))


@pytest.mark.parametrize("init", ["pretrained", SAVED.with_name("flat_v1")], ids=["pretrained", "flat"])
def test_a_policy_that_gains_inputs_decides_as_before(init):
    encoder = Neighbours if init == "pretrained" else None
    wide = spareflow.train("lean-6", init=init, feature=gaps, encoder=encoder, steps=0, overrides=QUICK)
    results = spareflow.evaluate("lean-6", [wide, init], **SHORT)["policies"]
    assert wide.model.design.widths[0] > load_policy(init).model.design.widths[0]
    assert results[wide.name] == results[str(init)]


def test_the_command_names_both_and_a_later_run_can_start_from_it(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [])
    out, quick = tmp_path / "a", ["scenario=lean-6", "steps=0", "validation.demands=100", "threads=1"]
    code = [f"feature._target_={PREFIX}gaps", f"encoder._target_={PREFIX}Neighbours"]
    main([*quick, *code, "+feature.weight=3", "+encoder.width=5", f"out={out}"])
    main([*quick, f"init={out}{NAMED}", f"out={tmp_path / 'b'}"])
    design = load_policy(tmp_path / "b", Neighbours, gaps).model.design
    assert (design.widths[0], design.feature.code.arguments) == (WORTH_INPUTS + 2 + 5, {"weight": 3})
    main([f"out={tmp_path / 'b'}", "resume=true", *code])
    with pytest.raises(InputError, match=r"encoder\.width has no effect here"):
        spareflow.train("lean-6", init=out, feature=gaps, encoder=partial(Neighbours, width=4), steps=0)


def test_the_cache_on_disk_holds_nothing_of_a_feature():
    """It would, if a kernel were compiled for a feature's own class. Any later one would need that module."""
    task_and_model(awkward_scenario(3), None)
    assert {types[0].instance_class for types in update_feature.overloads} == {CompiledFeature}


def test_a_saved_version_3_policy_still_decides_as_it_did():
    expected = json.loads(SAVED.with_name("costs.json").read_text())[SAVED.name]
    outcome = simulate(few_skus(), load_policy(f"{SAVED}{NAMED}"), Protocol(100, 1, 2000))
    assert outcome.paid.sum() == pytest.approx(expected, rel=2e-3)


def test_the_service_the_environment_and_onnx_give_one_answer(tmp_path):
    policy, scenario = load_policy(SAVED, Neighbours, gaps), few_skus()
    random = np.random.default_rng(0)
    stock, arrivals = as_tables(scenario, *draw_stock(scenario, random), random)
    expected = spareflow.recommend(policy, scenario, stock, arrivals, reasons=True).to_dict("records")
    with serving(policy, scenario) as url, httpx.Client(base_url=url, trust_env=False, timeout=300) as client:
        body = {"stock": stock.to_dict("records"), "arrivals": arrivals.to_dict("records")}
        assert client.post("/v1/recommend", json=body).json()["shipments"] == expected != []
    # An export is checked against `predict`, on the states of an environment.
    assert spareflow.export(policy, scenario, tmp_path / "policy.onnx").is_file()


@pytest.mark.parametrize(
    "code, cause",
    [
        ({}, rf"name it if you trust it: .*{NAMED}"),
        ({"network": Neighbours}, "name it if you trust it"),
        ({"network": Neighbours, "feature": np.sin}, r"trained with the feature .*gaps, not .*sin"),
        ({"network": Neighbours, "feature": partial(gaps, weight=9)}, r"not .*gaps\(weight=9\)"),
    ],
)
def test_loading_takes_the_code_that_was_trained_with(code, cause):
    with pytest.raises(InputError, match=cause):
        load_policy(SAVED, **code)


@pytest.mark.parametrize(
    "change", [{"feature": {"target": "a", "arguments": {}, "width": 9}}, {"features": "locations"}]
)
def test_sizes_that_compiled_code_would_trust_are_checked(tmp_path, change):
    path = shutil.copytree(SAVED, tmp_path / "run") / "policy.json"
    fields = json.loads(path.read_text())
    path.write_text(json.dumps(fields | {"design": fields["design"] | change}))
    with pytest.raises(InputError, match="is damaged"):
        load_policy(path, Neighbours, gaps)
