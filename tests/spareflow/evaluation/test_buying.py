"""A policy that buys in a backtest and in an evaluation, and where it has no place."""

import json
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import spareflow
from spareflow.agents.buying_policy import HISTORY_DAYS
from spareflow.data.history import read_history
from spareflow.data.scenarios import write_scenario
from spareflow.evaluation.backtest import interval, plans
from spareflow.evaluation.compare.setup import EvaluationSettings, set_up_trial
from spareflow.evaluation.compare.true_demand import TrueDemand
from spareflow.planning.result import Plan
from spareflow.policies.policy_file import encode_policy
from spareflow.training import call
from tests.envs.network.buying.cases import random_policy
from tests.spareflow.histories import START, draw_history, network

pytestmark = pytest.mark.slow

BARE = network(6)
BARE = replace(BARE, network=replace(BARE.network, factory_hours=None, downtime_cost_per_hour=2.0))
OWN = replace(BARE, base_stock=np.full((6, 6), 2), demand_per_day=np.full((6, 6), 0.08))
HISTORY, SPLIT = draw_history(BARE, days=600), "2023-01-01"
SPAN = {"first_day": str(START), "last_day": str(START + 599)}
POLICY = random_policy()


@pytest.fixture(autouse=True)
def quick_plans(monkeypatch):
    def planner(_, request):
        found = replace(request.scenario, base_stock=np.full((6, 6), 5), demand_per_day=OWN.demand_per_day)
        return Plan(found, 1.0, 1.0, options=request.options)

    monkeypatch.setattr(plans, "run_planner", planner)
    monkeypatch.setattr(interval, "_MOST_DRAWS", 40)


def stored(policy, folder):
    folder.mkdir()
    for name, content in encode_policy(policy).items():
        (folder / name).write_bytes(content)
    return folder


def backtest(scenario=OWN, history=HISTORY, policies=(POLICY,), **given):
    return spareflow.backtest(scenario, history, SPLIT, policies=policies, **SPAN, **given)


def test_a_backtest_gives_it_one_row_with_its_savings_against_the_levels_and_the_plan(command, tmp_path):
    write_scenario(OWN, tmp_path / "net")
    HISTORY.to_csv(tmp_path / "past.csv", index=False)
    policy = stored(random_policy(ranges={"days_to_cover": (1.0, 8.0)}), tmp_path / "p")
    code, printed = command(
        *("backtest", tmp_path / "net", "--history", tmp_path / "past.csv", "--split", SPLIT),
        *("--policy", policy, "--policy", "coverage", "--replan-every", 100, "--out", tmp_path / "out"),
    )
    runs = pd.read_csv(tmp_path / "out/runs.csv")
    assert code == 0 and runs["stock"].tolist() == ["current"] * 2 + ["simulation"] * 2 + ["own"]
    assert runs["stock_value_at_start"].nunique() == 1
    yearly, own = 365 * runs["total_cost_per_day"], runs.iloc[-1]
    for prefix, other in (("saving", 0), ("saving_over_plan", 2)):
        saved = yearly[other] - yearly[4]
        assert own[f"{prefix}_low"] < own[f"{prefix}_per_year"] == pytest.approx(saved)
        assert (
            saved < own[f"{prefix}_high"]
            and f"{abs(saved):,.0f}" in printed.partition("The plan was made")[0]
        )
    slow = {sku for sku, days in zip(OWN.skus, OWN.lead_time_days, strict=True) if days + 1 > 3 * 8}
    said = json.loads((tmp_path / "out/backtest.json").read_text())["buying"][str(policy)]
    assert said["unfamiliar"].keys() == slow and f"{len(slow)} of the 6 SKUs" in printed
    assert "The policy" in (tmp_path / "out/report.html").read_text("utf-8")


def test_its_interval_is_about_as_wide_as_its_saving_varies_between_futures():
    past, found = HISTORY[HISTORY["date"] < SPLIT], []
    for seed in range(1, 17):
        later = draw_history(BARE, days=600, seed=seed)
        runs = backtest(history=pd.concat([past, later[later["date"] >= SPLIT]]))
        found.append(runs.iloc[-1][["saving_low", "saving_per_year", "saving_high"]].tolist())
    low, saved, high = np.transpose(found)
    assert 0.6 < np.mean(high - low) / (2 * 1.96 * saved.std(ddof=1)) < 1.7


def test_without_levels_it_starts_from_the_plan_s_stock_and_is_compared_with_that():
    plan, own = (row for _, row in backtest(BARE).iterrows())
    assert own["stock_value_at_start"] == plan["stock_value_at_start"] and np.isnan(own["saving_per_year"])
    assert own["saving_over_plan_per_year"] == pytest.approx(
        365 * (plan["total_cost_per_day"] - own["total_cost_per_day"])
    )


def test_in_a_backtest_later_demand_and_returns_change_nothing_before_them(tmp_path):
    change = pd.Timestamp("2023-04-30")
    late = HISTORY["date"] >= change
    other = HISTORY.assign(quantity=HISTORY["quantity"].where(~late, 9))
    other.loc[HISTORY.index[late][:5], "quantity"] = -30
    periods = []
    for name, history, rate in (("one", HISTORY, 0.0), ("other", other, 0.7)):
        scenario = replace(OWN, demand_per_day=np.full((6, 6), rate))
        backtest(scenario, history, replan_on=[change.date()], out=tmp_path / name)
        periods.append(
            pd.read_csv(tmp_path / name / "periods.csv", parse_dates=["first_day"]).query("stock == 'own'")
        )
    before = periods[0]["first_day"] < change
    pd.testing.assert_frame_equal(periods[0][before], periods[1][before], check_dtype=False)
    assert before.sum() == 4 and not periods[0][~before].equals(periods[1][~before])


@pytest.mark.parametrize("unit", ["D", "M", "W"])
def test_a_backtest_trains_it_on_just_the_days_before_the_split(unit, tmp_path, monkeypatch):
    monkeypatch.setattr(call, "train", partial(call.train, overrides={"validation.demands": 500}))
    history = HISTORY.assign(date=HISTORY["date"].dt.to_period(unit).dt.start_time)
    if unit == "W":
        history["date"] = history["date"].dt.strftime("%G-W%V")
    runs = spareflow.backtest(OWN, history, SPLIT, train_minutes=1e-4, threads=1, out=tmp_path / "out")
    assert runs.iloc[-1][["stock", "policy"]].tolist() == ["own", "trained"]
    known, given = (
        read_history(history, OWN).split(np.datetime64(SPLIT))[0],
        read_history(tmp_path / "out/trained/history.csv", OWN),
    )
    assert (given.monthly, given.weekly, given.start) == (known.monthly, known.weekly, known.start)
    totals = (
        pd.Series(each.quantity).groupby([each.sku, each.location, each.day]).sum() for each in (known, given)
    )
    pd.testing.assert_series_equal(*totals)
    assert (
        spareflow.load_policy(tmp_path / "out/trained").last_day_seen == given.last_day < np.datetime64(SPLIT)
    )
    assert not spareflow.load_scenario(tmp_path / "out/trained/scenario").demand_per_day.any()


@pytest.fixture
def past_csv(tmp_path):
    HISTORY.to_csv(tmp_path / "past.csv", index=False)
    return {"history": str(tmp_path / "past.csv")}


@pytest.mark.parametrize("last_day, warns", [("2022-06-30", False), ("2023-01-01", True)])
def test_a_policy_that_has_seen_the_days_of_its_test_is_warned_of(last_day, warns, past_csv, recwarn):
    policy = random_policy(ranges={HISTORY_DAYS: (0.0, float(np.datetime64(last_day).astype(int)))})
    backtest(policies=[policy])
    spareflow.evaluate(OWN, [policy], demand=past_csv)
    assert sum(f"trained on a history up to {last_day}" in str(each.message) for each in recwarn) == 2 * warns


def test_an_evaluation_compares_by_total_cost(past_csv, tmp_path):
    found = spareflow.evaluate(OWN, [POLICY, "coverage"], demand=past_csv, out=tmp_path / "out")
    own, nora = found["policies"]["random"], found["nora"]
    assert found["compared_by"] == "total" and own["cost_per_day"] == pytest.approx(own["total_cost_per_day"])
    assert own["ratio_to_nora"] == pytest.approx(own["total_cost_per_day"] / nora["total_cost_per_day"])
    assert own["holding_per_day"] != nora["holding_per_day"] and "in total" in (
        tmp_path / "out/report.html"
    ).read_text("utf-8")
    plain = spareflow.evaluate(
        OWN,
        ["nora"],
        demand=past_csv,
        **{key: found["protocol"][key] for key in ("warmup", "periods", "period_days")},
    )
    assert (
        plain["compared_by"] == "shipments"
        and plain["nora"]["total_cost_per_day"] == nora["total_cost_per_day"]
    )


def test_a_sample_or_a_cluster_s_share_of_the_skus_costs_what_it_does_among_all(past_csv):
    settings = EvaluationSettings(demand=TrueDemand(**past_csv))
    whole, sample = (set_up_trial(OWN, replace(settings, skus=skus), buys=True) for skus in ("all", 3))
    costs = sum(whole.simulate(POLICY).costs.values())
    rows = [OWN.skus.index(sku) for sku in sample.scenario.skus]
    np.testing.assert_array_equal(sum(sample.simulate(POLICY).costs.values()), costs[rows])
    np.testing.assert_array_equal(sum(whole.simulate_in_parts(POLICY, map, float).costs.values()), costs)


@pytest.mark.parametrize(
    "arguments",
    [
        "evaluate scenario=NET policies=[POLICY] out=OUT",
        "evaluate scenario=NET policies=[checked:POLICY] evaluation=replay demand.history=PAST out=OUT",
        "backtest NET --history PAST --split 2023-01-01 --policy rollout:POLICY --out OUT",
        "study NET --policy POLICY --out OUT",
        "rightsize NET --policy POLICY --out OUT",
        "plan NET --history PAST --policy POLICY --out OUT",
        "plan NET --planner simulation --policy POLICY --out OUT",
        "benchmark --policy POLICY --size 6 --networks 1 --out OUT",
    ],
    ids=lambda arguments: arguments.split()[0],
)
def test_where_it_has_no_place_it_is_refused(arguments, command, past_csv, tmp_path):
    write_scenario(OWN, tmp_path / "net")
    paths = {"NET": tmp_path / "net", "POLICY": stored(POLICY, tmp_path / "p"), "OUT": tmp_path / "out"}
    words = arguments.split()
    for name, path in (paths | {"PAST": past_csv["history"]}).items():
        words = [word.replace(name, str(path)) for word in words]
    code, printed = command(*words)
    assert code != 0 and "buys as well as ships" in " ".join(printed.split()) and "Traceback" not in printed
    assert not (tmp_path / "out").exists()
