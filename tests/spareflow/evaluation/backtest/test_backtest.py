"""`spareflow backtest`."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spareflow
from spareflow.data.scenarios import write_scenario
from spareflow.envs.network.batched.observer import Observer
from tests.spareflow.evaluation.study.saved import assert_keeps_every_version
from tests.spareflow.histories import draw_history, network

NETWORK = replace(network(6), base_stock=np.full((6, 6), 3))
HISTORY = draw_history(NETWORK, days=730)
QUICK = {"target_hours": 6, "effort": 0.03}
SPLIT = "2023-01-01"


@pytest.mark.slow
def test_the_command_opens_with_the_saving_and_has_a_run_for_each_stock_and_policy(command, tmp_path):
    write_scenario(NETWORK, tmp_path / "net")
    HISTORY.to_csv(tmp_path / "past.csv", index=False)
    given = (
        tmp_path / "net",
        "--history",
        tmp_path / "past.csv",
        "--split",
        SPLIT,
        "--out",
        tmp_path / "out",
    )
    # With freight counted, the plan holds more than any Poisson plan, which then has no promise.
    options = ("--target-hours", 6, "--effort", 0.03, "--no-count-transport", "--policy", "coverage")
    code, printed = command("backtest", *given, *options)
    assert code == 0 and "The plan promised" in printed and "No --stock was given" in printed
    runs = pd.read_csv(tmp_path / "out/runs.csv").set_index(["policy", "stock"])
    called = spareflow.backtest(
        NETWORK, HISTORY, SPLIT, policies=["coverage"], count_transport=False, **QUICK
    )
    assert called["mean_wait_hours"].tolist() == pytest.approx(runs["mean_wait_hours"].tolist())
    current, poisson, matched, ours = (row for _, row in runs.loc["nora"].iterrows())
    assert len(runs) == 8 and current["stock_value"] == 18 * NETWORK.price.sum()
    assert poisson["mean_wait_hours"] > 2 * poisson["promised_wait_hours"]
    assert ours["mean_wait_hours"] < 0.5 * current["mean_wait_hours"]
    assert set(runs["stock_value_at_start"]) == {current["stock_value"]}
    assert matched["stock_value_at_end"] == pytest.approx(ours["stock_value_at_end"], rel=0.05)
    saved = 365 * (current["total_cost_per_day"] - ours["total_cost_per_day"])
    assert (
        ours["saving_low"] < ours["saving_per_year"] == pytest.approx(saved) and saved < ours["saving_high"]
    )
    assert f"would have saved {saved:,.0f} a year" in printed.partition("The plan filled")[0]
    assert pd.read_csv(tmp_path / "out/skus.csv")["saving_per_year"].sum() == pytest.approx(saved)
    written = json.loads((tmp_path / "out/backtest.json").read_text())
    assert_keeps_every_version(written, Path(__file__).parent, "saved_backtest_v{}.json")
    assert "Stock value and waiting" in (tmp_path / "out/report.html").read_text()
    assert "already exists" in command("backtest", *given, "--target-hours", 6)[1]


@pytest.mark.slow
def test_changing_the_future_changes_no_earlier_decision(tmp_path):
    """Later demands, a later return, and the scenario's own rates, which may rest on later days."""
    change, outcomes = pd.Timestamp("2023-08-29"), []
    late = HISTORY["date"] >= change
    other = HISTORY.assign(quantity=HISTORY["quantity"].where(~late, 9))
    other.loc[HISTORY.index[late][:5], "quantity"] = -30
    for name, history, rate in (("one", HISTORY, 0.0), ("other", other, 0.7)):
        scenario = replace(NETWORK, demand_per_day=np.full((6, 6), rate), rate_error=np.full(6, rate))
        spareflow.backtest(scenario, history, SPLIT, replan_every=120, out=tmp_path / name, **QUICK)
        periods = pd.read_csv(tmp_path / name / "periods.csv", parse_dates=["first_day"])
        outcomes.append(periods)
    one, other = outcomes
    before = one["first_day"] < change
    pd.testing.assert_frame_equal(one[before], other[before], check_dtype=False)
    assert before.sum() == 32 and not one[~before].equals(other[~before])
    assert one.query("stock == 'simulation'")["stock_value"][:8].nunique() > 1
    for table in ("skus", "stock_points"):
        assert len({(tmp_path / name / f"plan/{table}.csv").read_text() for name in ("one", "other")}) == 1


@pytest.mark.slow
def test_planning_again_follows_demand_that_moves():
    moving = np.where((np.arange(6)[:, None] < 3) == (np.arange(730) < 400), 0.4, 0.01)
    history = draw_history(NETWORK, days=730, orders_per_day=moving)
    once, again = (
        spareflow.backtest(NETWORK, history, SPLIT, replan_every=days, **QUICK).iloc[-1]
        for days in (None, 60)
    )
    assert again["mean_wait_hours"] < 0.5 * once["mean_wait_hours"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nora", "pretrained"])
def test_a_model_from_the_environment_is_asked_in_batches_and_replays_the_same(name, monkeypatch):
    policy, sizes = spareflow.load_policy(name), []

    def counted(observations, masks):
        sizes.append(len(masks))
        return policy.predict(observations, action_masks=masks)

    monkeypatch.setattr(Observer, "skus_at_once", 4)
    wrapped = spareflow.EnvPolicy(counted, batched=True)
    runs = spareflow.backtest(NETWORK, HISTORY, SPLIT, policies=[policy, wrapped], replan_every=200, **QUICK)
    direct, other = (runs.set_index(["policy", "stock"]).loc[each] for each in (name, "counted"))
    pd.testing.assert_frame_equal(
        *(each.drop(columns=["saving_low", "saving_high"]) for each in (other, direct))
    )
    assert len(direct) == 4 and max(sizes) == 4


@pytest.mark.slow
def test_a_policy_is_trained_on_the_first_plan_where_shortages_cost_nothing(tmp_path):
    with pytest.warns(
        spareflow.InputWarning, match="trained on the first plan, and only ships: .* costs nothing"
    ):
        runs = spareflow.backtest(NETWORK, HISTORY, SPLIT, train_minutes=0.01, out=tmp_path / "out", **QUICK)
    assert set(runs["policy"]) == {"nora", "trained"} and spareflow.load_policy(tmp_path / "out/trained")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"split": "2030-01-01"}, "The split must lie within that"),
        ({"split": "2022-01-05"}, "at least 28 days before it"),
        ({"split": "soon"}, "--split must be a date"),
        ({"history": HISTORY[:1]}, "covers 1 days"),
        ({"history": HISTORY[:0]}, "no rows"),
        ({"train_on": "plan"}, "no effect without --train-minutes"),
        ({"train_minutes": 1, "train_on": "history"}, "State downtime_cost_per_hour"),
        ({"replan_every": 0}, "--replan-every"),
        ({"replan_on": ["2022-12-31"]}, "--replan-on 2022-12-31: the replay runs from 2023-01-01"),
        ({"replan_on": "later"}, "--replan-on must be a date"),
        ({"arrivals": []}, "give --stock too"),
        ({"stock": [{"sku": "nut", "location": "CW", "on_hand": 1}]}, "nut"),
        ({"target_scales": 2}, "is a list"),
        ({"horizon": 2}, "no option horizon"),
        ({"max_cover_days": 2}, "--max-cover-days. rule out 6 hours"),
    ],
)
def test_what_cannot_be_backtested_gets_a_clear_answer_and_writes_nothing(changes, message, tmp_path):
    with pytest.raises(spareflow.InputError, match=message):
        spareflow.backtest(
            NETWORK, **{"history": HISTORY, "split": SPLIT, **QUICK, **changes}, out=tmp_path / "out"
        )
    assert not any(tmp_path.iterdir())
