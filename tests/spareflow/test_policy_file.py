import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from safetensors.numpy import load_file, save_file

from spareflow import InputError, load_policy, load_scenario
from spareflow.envs.network.simulation import Protocol, simulate
from spareflow.policies.policy_file import encode_policy
from spareflow.training.seeds import train_all
from tests.spareflow.training.runs import config_of, train

SAVED = Path(__file__).parent / "saved"


@pytest.fixture
def run(tmp_path):
    return Path(shutil.copytree(SAVED / "run_v1", tmp_path / "run"))


@pytest.mark.parametrize("name", ["run_v1", "flat_v1", "outlook_v2", "worth_v3", "paper_rows_v2"])
def test_a_saved_policy_still_decides_as_it_did(name):
    expected = json.loads((SAVED / "costs.json").read_text())[name]
    outcome = simulate(load_scenario("lean-6"), load_policy(SAVED / name), Protocol(100, 1, 2000))
    assert outcome.paid.sum() == pytest.approx(expected, rel=2e-3)


@pytest.mark.slow
def test_a_version_1_run_still_resumes(run):
    before = json.loads((run / "summary.json").read_text())["steps"]

    overrides = [f"out={run}", "resume=true", f"steps={before + 1}"]
    train_all(config_of(*overrides), overrides)
    assert json.loads((run / "summary.json").read_text())["steps"] > before
    assert load_policy(run).model.design == load_policy(SAVED / "run_v1").model.design


def test_a_version_1_policy_is_written_anew_as_version_2(run):
    old = load_policy(run).model
    for name, content in encode_policy(load_policy(run)).items():
        (run / name).write_bytes(content)
    assert json.loads((run / "policy.json").read_text())["format_version"] == 2
    new = load_policy(run).model
    assert new.design == old.design and (new.parameters == old.parameters).all()


@pytest.mark.parametrize("name", ["policy.json", "policy.safetensors"])
@pytest.mark.parametrize("share", [0.0, 0.01, 0.5, 0.99])
def test_a_truncated_file_is_named(run, name, share):
    content = (run / name).read_bytes()
    (run / name).write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match=f"{name} is truncated"):
        load_policy(run)


@pytest.mark.parametrize(
    "change, cause",
    [
        (lambda fields: fields.update(format_version=99), "newer than .; upgrade"),
        (lambda fields: fields.pop("format_version"), "no valid format_version"),
        (lambda fields: fields.pop("experience"), "lacks 'experience'"),
        (lambda fields: fields["design"].update(kind="pickle"), "no network is of kind"),
        (lambda fields: fields["design"].update(kind="flat"), "inputs and outputs"),
        (lambda fields: fields["design"].update(widths=[26, 9, 8]), "do not have the shapes"),
        (lambda fields: fields["design"].update(features="all"), "features must be one of"),
    ],
)
def test_a_wrong_description_is_explained(run, change, cause):
    fields = json.loads((run / "policy.json").read_text())
    change(fields)
    (run / "policy.json").write_text(json.dumps(fields))
    with pytest.raises(InputError, match=cause):
        load_policy(run)


def test_weights_that_are_not_numbers_are_refused(run):
    tensors = load_file(run / "policy.safetensors")
    tensors["0.bias"][0] = np.nan
    save_file(tensors, run / "policy.safetensors")
    with pytest.raises(InputError, match="not finite"):
        load_policy(run)


def test_a_flat_policy_is_refused_on_another_network(tmp_path):
    with pytest.raises(InputError, match="flat policy, which fits only"):
        load_policy(SAVED / "flat_v1").compile(load_scenario("lean-12").network)
    with pytest.raises(InputError, match="flat policy, which fits only"):
        train(tmp_path / "run", "scenario=lean-12", f"init={SAVED / 'flat_v1'}")


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(InputError, match=r"nora.*pretrained"):
        load_policy("norah")
