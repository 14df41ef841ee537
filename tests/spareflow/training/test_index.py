"""The rule `index`: its tuning, the names of its constants, and the constants that ship."""

import numpy as np
import pytest

import spareflow
from spareflow import InputError, load_policy
from spareflow.agents.inference.per_location import KEEP_BIAS, OUTPUTS
from spareflow.agents.models.model import Architecture, Model
from spareflow.agents.policy import LearnedPolicy
from spareflow.envs.network.features.observation import LOSS
from spareflow.training.run_folder import RunFolder
from tests.spareflow.training.runs import config_of, train


def assert_has_the_default_terms(policy):
    terms, constants = config_of("agent=index").agent.terms, policy.constants()
    for output, named in constants.items():
        assert set(named) == {"intercept", *terms.get(output, ())}
    assert sum(map(len, constants.values())) == np.count_nonzero(policy.model.parameters) == 44


def gain_over_its_start(scenario, policy):
    results = spareflow.evaluate(scenario, ["coverage", policy], evaluation="quick")["policies"]
    return results["coverage"]["ratio_to_nora"] - results[policy]["ratio_to_nora"]


@pytest.mark.slow
def test_a_tuned_rule_has_44_constants_and_beats_its_start_on_the_test_skus(tmp_path):
    train(tmp_path, "scenario=lean-12", "agent=index", "steps=4800", "validation.demands=20000")
    assert_has_the_default_terms(load_policy(tmp_path))
    assert gain_over_its_start("lean-12", str(tmp_path)) > 0.002


@pytest.mark.slow
def test_the_shipped_rule_beats_its_start_on_a_network_that_it_never_saw():
    assert_has_the_default_terms(load_policy("index"))
    assert gain_over_its_start("lean-12", "index") > 0.002


@pytest.mark.slow
def test_tuning_moves_only_the_named_weights_and_the_intercepts(tmp_path):
    train(
        tmp_path,
        "scenario=lean-6",
        "agent=index",
        "init=index",
        "steps=96",
        "+agent.terms.speed_scale=[room]",
    )
    start = load_policy("index")
    tuned = start.model.with_parameters(RunFolder(tmp_path).read_checkpoint().learner["parameters"])
    assert np.count_nonzero(tuned.parameters != start.model.parameters) == 45
    assert set(LearnedPolicy(tuned).constants()["speed_scale"]) == {"intercept", "room"}


def test_a_constant_is_named_after_its_output_and_its_feature():
    model = Model.untrained(Architecture.per_location((), "outlook"), 0)
    ((weight, bias),) = model.layers
    weight[OUTPUTS + KEEP_BIAS, [LOSS, 29, -1]], bias[OUTPUTS + KEEP_BIAS] = (1, 2, 3), 4
    named = {"loss": 1, "pool_5_safety": 2, "concentration": 3, "intercept": 4}
    assert LearnedPolicy(model).constants()["replenish_keep_bias"] == named
    with pytest.raises(InputError, match="pretrained has no named constants"):
        load_policy("pretrained").constants()


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys, message",
    [
        ("scenario=lean-6 agent.terms.site_bias=[colour]", "agent.terms.site_bias must be one of .*'colour'"),
        ("scenario=lean-6 +agent.terms.luck=[room]", "key of agent.terms must be one of .*'luck'"),
        ("scenario=lean-6 agent.hidden_noise=0.1", "agent.hidden_noise has no effect"),
        ("scenario=lean-6 init=pretrained", "agent=index and agent.terms need"),
        ("scenario=lean-6 network=flat", "agent=index and agent.terms need"),
        ("env=lost_sales", "agent=index and agent.terms need"),
    ],
)
def test_what_is_no_such_rule_is_refused_before_anything_is_written(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        train(tmp_path / "run", "agent=index", *keys.split(), "steps=0")
    assert not (tmp_path / "run").exists()
