"""`plan --history`: the promise, and its test on the history's last part."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spareflow
from spareflow.data.scenarios import write_scenario
from tests.spareflow.histories import draw_history, network

NETWORK = network()
HISTORY = draw_history(NETWORK)
QUICK = {"target_hours": 6, "effort": 0.05}


def later_wait(plan, tmp_path):
    draw_history(NETWORK, days=3000, seed=1).to_csv(tmp_path / "later.csv", index=False)
    demand = {"history": tmp_path / "later.csv"}
    return spareflow.evaluate(plan.scenario, ["nora"], evaluation="replay", demand=demand)["policies"]["nora"]


@pytest.mark.slow
def test_the_default_plan_keeps_its_promise_and_the_poisson_plan_says_that_it_will_not(tmp_path):
    ours = spareflow.plan(NETWORK, history=HISTORY, **QUICK)
    found = later_wait(ours, tmp_path)
    assert ours.planner == "simulation" and ours.trusted and ours.target_wait_hours == pytest.approx(6)
    assert ours.wait_range_hours[0] < found["mean_wait_hours"] < min(ours.wait_range_hours[1], 7)
    with pytest.warns(spareflow.InputWarning, match="cannot be trusted: the replay missed it"):
        poisson = spareflow.plan(NETWORK, "network", history=HISTORY, target_hours=6, targets="location")
    low, high = poisson.wait_range_hours
    assert poisson.service <= 6 < 12 < low < later_wait(poisson, tmp_path)["mean_wait_hours"] < high


@pytest.mark.slow
def test_a_history_whose_last_part_surprises_tightens_the_plan_or_ends_the_trust():
    rising = draw_history(NETWORK, orders_per_day=np.where(np.arange(900) < 620, 0.05, 0.6))
    tested, untested = (spareflow.plan(NETWORK, history=rising, replay=on, **QUICK) for on in (True, False))
    assert tested.trusted is False and untested.trusted is None and tested.units > 1.05 * untested.units
    assert "allows a margin of" in " ".join(tested.notes) and "cannot be trusted" in tested.notes[-1]


@pytest.mark.parametrize("planner", ["poisson", "robust", "new-products"])
def test_other_planners_are_tested_too(planner):
    plan = spareflow.plan(NETWORK, planner, history=HISTORY, target_hours=6)
    assert plan.wait_range_hours and "replayed under nora" in " ".join(plan.notes)
    assert plan.scenario.demand_per_day.sum() == pytest.approx(HISTORY["quantity"].sum() / 900, rel=0.01)


@pytest.mark.slow
def test_a_policy_of_ones_own_and_the_worth_of_an_hour():
    def first_with_room(state):
        room = np.flatnonzero((state.position < state.base_stock)[1:])
        return (0, int(room[0]) + 1) if len(room) and state.on_hand[0] else None

    two = NETWORK.select([0, 1])
    settings = {
        "history": HISTORY[HISTORY["sku"].isin(two.skus)],
        "replay": False,
        "target_hours": 0.5,
        "effort": 0.01,
    }
    plan = spareflow.plan(
        two, policy=spareflow.Rule(first_with_room, name="mine"), set_downtime_cost=True, **settings
    )
    assert plan.scenario.network.downtime_cost_per_hour == plan.figures["worth_of_an_hour"] > 0
    assert plan.figures["policy"] == "mine"


@pytest.mark.slow
def test_the_command_sets_today_beside_the_plan(command, tmp_path):
    write_scenario(replace(NETWORK, base_stock=np.ones((12, 6), int)), tmp_path / "net")
    HISTORY.to_csv(tmp_path / "past.csv", index=False)
    options = ("--history", tmp_path / "past.csv", "--target-hours", 6, "--effort", 0.05)
    code, printed = command("plan", tmp_path / "net", *options, "--out", tmp_path / "plan")
    assert code == 0 and "Expect a mean wait between" in printed and "today" in printed
    written, planned = (
        json.loads((tmp_path / "plan/plan.json").read_text()),
        spareflow.load_scenario(tmp_path / "plan"),
    )
    assert written["wait_range_hours"][0] < written["mean_wait_hours"] < written["wait_range_hours"][1]
    assert written["today"] == {"units": 72, "stock_value": 6 * NETWORK.price.sum()}
    changes = pd.read_csv(tmp_path / "plan/results/changes.csv")
    assert (
        changes["change"].sum() == written["units"] - 72
        and changes["change_in_value"].is_monotonic_decreasing
    )
    assert changes["sku"].iloc[0] in (tmp_path / "plan/report.html").read_text()
    same = spareflow.plan(tmp_path / "net", history=tmp_path / "past.csv", **QUICK)
    assert np.array_equal(same.base_stock, planned.base_stock)
    assert np.array_equal(same.scenario.units_per_order, planned.units_per_order)


@pytest.mark.parametrize(
    ("history", "settings", "message"),
    [
        (HISTORY[:0], {}, "no rows"),
        (HISTORY[:1], {}, "too little to plan from"),
        (HISTORY, {"first_day": "yesterday"}, "--first-day must be a date"),
        (HISTORY, {"max_cover_days": 5}, "--max-cover-days. rule out 6 hours for all lines"),
        (None, {"planner": "simulation"}, "has no demand"),
    ],
)
def test_what_cannot_be_planned_gets_a_clear_answer(history, settings, message):
    with pytest.raises(spareflow.InputError, match=message):
        spareflow.plan(NETWORK, history=history, **QUICK, **settings)


def test_a_history_too_short_to_test_is_planned_but_not_trusted():
    plan = spareflow.plan(NETWORK, history=draw_history(NETWORK, days=50), **QUICK)
    assert plan.units > 0 and plan.trusted is False and "could not be tested" in plan.notes[-1]
