"""Training a policy that buys, on the synthetic example."""

import json
import signal
from dataclasses import replace

import numpy as np
import pytest

import spareflow
from spareflow.agents.buying_policy import BuyingPolicy
from spareflow.data.example import example_with_history
from spareflow.data.scenarios import write_scenario
from spareflow.envs.network.scenario import ServiceTarget
from spareflow.training.run_folder import RunFolder

pytestmark = pytest.mark.slow

SCENARIO, HISTORY = example_with_history()
SCENARIO = replace(SCENARIO, base_stock=None, reorder_point=None)
QUICK = {"validation.checks": 2, "validation.demands": 2000, "env.variations": 4}
TYPED = [f"{key}={value}" for key, value in QUICK.items()]
STEPS = 2500


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    write_scenario(SCENARIO, folder / "net")
    HISTORY.to_csv(folder / "history.csv", index=False)
    return f"scenario={folder / 'net'}", f"history={folder / 'history.csv'}"


def train(scenario=SCENARIO, history=HISTORY, overrides=None, **keys):
    keys = {"steps": STEPS, "threads": 1} | keys
    return spareflow.train(scenario, history=history, overrides=QUICK | (overrides or {}), **keys)


def flat_fee(event):
    return 1.0


def last_weights(run):
    return RunFolder(run).read_checkpoint().learner["parameters"]


@pytest.mark.parametrize("agent", ["ppo", "es", "index"])
def test_the_command_and_a_resumed_call_on_two_threads_learn_the_same(agent, command, files, tmp_path):
    code, printed = command(
        "train", *files, *TYPED, f"agent={agent}", f"steps={STEPS}", "threads=1", f"out={tmp_path / 'a'}"
    )
    assert code == 0 and "held out" in printed and "the plan's levels, which are" in printed

    def stop(figures):
        if 0 < figures["progress"] < 1:
            stops.append(figures["steps"])
            signal.raise_signal(signal.SIGINT)

    stops = []
    with pytest.raises(KeyboardInterrupt):
        train(agent=agent, threads=2, out=tmp_path / "b", callback=stop)
    again = {"ppo": ["agent=ppo"], "es": [f"history={tmp_path / 'b/history.csv'}"], "index": ["agent=index"]}
    assert command("train", f"out={tmp_path / 'b'}", "resume=true", *again[agent])[0] == 0
    np.testing.assert_array_equal(last_weights(tmp_path / "a"), last_weights(tmp_path / "b"))
    assert stops and (last_weights(tmp_path / "a") != RunFolder(tmp_path / "a").read_checkpoint().start).any()
    one, other = (spareflow.train(out=tmp_path / name, resume=True) for name in "ab")
    assert isinstance(one, BuyingPolicy) and (one.model.parameters == other.model.parameters).all()
    other_agent = "agent=es" if agent == "index" else "agent=index"
    assert "another agent" in command("train", f"out={tmp_path / 'a'}", "resume=true", other_agent)[1]


def test_a_run_is_not_resumed_on_a_history_that_has_grown(tmp_path):
    HISTORY[HISTORY["date"] < "2025-07-01"].to_csv(tmp_path / "history.csv", index=False)
    train(history=tmp_path / "history.csv", steps=0, out=tmp_path / "a")
    HISTORY.to_csv(tmp_path / "history.csv", index=False)
    with pytest.raises(spareflow.InputError, match="which now goes on to 2025-12"):
        spareflow.train(out=tmp_path / "a", resume=True, steps=10)


def test_seeds_differ_and_a_run_can_start_from_one(tmp_path):
    slow = replace(SCENARIO, lead_time_days=3 * SCENARIO.lead_time_days)
    first, _ = train(overrides={"seeds": [0, 1], "init": None}, out=tmp_path / "a")
    assert (last_weights(tmp_path / "a/seed-0") != last_weights(tmp_path / "a/seed-1")).any()
    early = HISTORY[HISTORY["date"] < "2025-07-01"]
    tuned = train(slow, early, init=tmp_path / "a/seed-0", steps=0)
    np.testing.assert_array_equal(tuned.model.parameters, first.model.parameters)
    before, after = (each.training_range.ranges["days_to_cover"] for each in (first, tuned))
    assert after[0] == before[0] and after[1] > 2 * before[1]
    assert tuned.last_day_seen == first.last_day_seen == HISTORY["date"].max()


def test_the_user_is_told_when_the_start_wins(command, files, tmp_path):
    code, printed = command("train", *files, *TYPED, "steps=0", "threads=1", f"out={tmp_path / 'a'}")
    assert code == 0 and "so you get the start. That is pretrained-field" in " ".join(printed.split())
    assert json.loads((tmp_path / "a/summary.json").read_text())["kept_start"]
    shipped = spareflow.load_policy("pretrained-field").model.parameters
    np.testing.assert_array_equal(spareflow.load_policy(tmp_path / "a").model.parameters, shipped)
    with pytest.warns(spareflow.InputWarning, match="so you get the start. It follows the plan's levels"):
        assert not train(steps=0, overrides={"init": None}).model.layers[-1][0].any()


def test_service_targets_are_not_dropped_in_silence():
    classes = {"service_class": np.full(12, "vital", object)}
    targets = (ServiceTarget("vital", 0.95, np.nan, np.nan),)
    with pytest.warns(spareflow.InputWarning, match="has service targets"):
        train(replace(SCENARIO, **classes, service_targets=targets), steps=0)


@pytest.mark.parametrize(
    "typed, message",
    [
        ("experiment=best", "experiment=best is for a policy that only ships"),
        ("paper_settings=locations_6", "is for a policy that only ships"),
        ("agent=dcl", "with a history, agent must be one of ppo, es, index"),
        ("network=flat", "needs network=corrections"),
        ("network._target_=tests.spareflow.training.networks.Net", "needs network=corrections"),
        ("encoder._target_=tests.spareflow.training.networks.Net", "takes no encoder"),
        ("cost._target_=tests.spareflow.training.test_buying.flat_fee", "flat_fee"),
        ("init=pretrained", "pretrained does not buy"),
        ("env=lost_sales", "only env=history"),
        ("agent.gamma=0.9", "gamma"),
        ("+agent.gamma=0.9", "agent=ppo has no key gamma"),
        ("env.held_out=0.9", "env.held_out"),
    ],
)
def test_keys_that_do_not_go_with_a_history_are_refused(typed, message, command, files, tmp_path):
    code, printed = command("train", *files, "steps=0", typed, f"out={tmp_path / 'a'}")
    assert code != 0 and message in " ".join(printed.split()) and "Traceback" not in printed
    assert not (tmp_path / "a").exists()


FREE_WAITS = replace(SCENARIO, network=replace(SCENARIO.network, downtime_cost_per_hour=0.0))


@pytest.mark.parametrize(
    "scenario, history, message",
    [
        (SCENARIO, HISTORY[HISTORY["date"] < "2024-04-01"], "history.csv is too short to learn from"),
        (SCENARIO, HISTORY[::20], "history.csv is too short to learn from"),
        (replace(SCENARIO, price=None), HISTORY, "column price: FILTER-010 has none"),
        (FREE_WAITS, HISTORY, "State downtime_cost_per_hour"),
        (replace(SCENARIO, network=replace(SCENARIO.network, holding_rate=0.0)), HISTORY, "holding_rate"),
    ],
    ids=["few days", "few lines", "no prices", "no downtime cost", "free holding"],
)
def test_data_that_cannot_be_learned_from_is_refused_with_the_cause(
    scenario, history, message, command, tmp_path
):
    write_scenario(scenario, tmp_path / "net")
    history.to_csv(tmp_path / "history.csv", index=False)
    given = f"scenario={tmp_path / 'net'}", f"history={tmp_path / 'history.csv'}", f"out={tmp_path / 'a'}"
    code, printed = command("train", *given)
    assert code != 0 and message in " ".join(printed.split()) and "Traceback" not in printed
    assert not (tmp_path / "a").exists()
