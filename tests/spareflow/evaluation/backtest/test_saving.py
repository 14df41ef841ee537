"""A backtest's money, with a planner whose levels are known."""

import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spareflow
from spareflow.evaluation.backtest import interval, plans
from spareflow.evaluation.figures import PARTS
from spareflow.planning.result import Plan
from tests.envs.network.cases import start_plain
from tests.envs.network.plain_model import Delivery, Line
from tests.envs.network.plain_rules import PLAIN_RULES
from tests.spareflow.histories import START, draw_history, network

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:no arrivals were given")]

BARE = network(6)
BARE = replace(
    BARE, network=replace(BARE.network, factory_hours=None, downtime_cost_per_hour=2.0, order_cost=9.0)
)
OWN = replace(BARE, base_stock=np.full((6, 6), 4))
SKUS, PLACES = BARE.skus, BARE.network.locations
RATES = np.full((6, 6), 0.02)
HISTORY = draw_history(BARE, days=600, size=1.0).drop_duplicates(["sku", "date"])
SPLIT, PAST_DAYS, DAYS = "2023-01-01", 365, 235
SPAN = {"first_day": "2022-01-01", "last_day": str(START + 599)}


@pytest.fixture
def planning(monkeypatch):
    """Call it with the levels of each plan in turn. It returns the list that gets the planner's requests."""
    monkeypatch.setattr(interval, "_MOST_DRAWS", 40)

    def plan_for(*levels):
        asked = []

        def planner(_, request):
            asked.append(request)
            stock = np.broadcast_to(levels[len(asked) - 1], RATES.shape).copy()
            found = replace(request.scenario, base_stock=stock, demand_per_day=RATES)
            return Plan(found, 1.0, 1.0, options=request.options)

        monkeypatch.setattr(plans, "run_planner", planner)
        return asked

    return plan_for


def stock_rows(on_hand):
    points = pd.MultiIndex.from_product([SKUS, PLACES], names=["sku", "location"]).to_frame(index=False)
    return points.assign(on_hand=np.broadcast_to(on_hand, RATES.shape).ravel())


def backtest(scenario, out=None, history=HISTORY, **given):
    return spareflow.backtest(scenario, history, SPLIT, out=out, **SPAN, **given).set_index("stock")


def test_both_sides_cost_what_the_plain_model_does_from_the_same_exports(planning, tmp_path):
    random = np.random.default_rng(0)
    on_hand, planned = (
        random.integers(0, 9, (6, 6)) * (np.arange(6) > 0)[:, None],
        random.integers(0, 6, (6, 6)),
    )
    arrivals = [{"sku": sku, "location": PLACES[0], "quantity": 3, "due_date": "2023-01-08"} for sku in SKUS]
    waiting = [{"sku": SKUS[0], "location": PLACES[2], "quantity": 2, "order_date": "2022-12-29"}]
    planning(planned)
    runs = backtest(OWN, tmp_path / "out", stock=stock_rows(on_hand), arrivals=arrivals, backorders=waiting)
    costs = {}
    for side, levels in (("current", OWN.base_stock), ("simulation", planned)):
        costs[side], bought, left = Counter(), 0.0, 0.0
        for row, sku in enumerate(SKUS):
            own = HISTORY[HISTORY["sku"] == sku].to_numpy()
            lines = {(date - START).days - PAST_DAYS: [PLACES.index(at)] for _, at, date, _ in own}
            plain = start_plain(replace(OWN, base_stock=levels, demand_per_day=RATES), row)
            plain.on_hand, plain.deliveries = on_hand[row].tolist(), [Delivery(0, 3, 7, 7)]
            plain.waiting = [Line(2, 2, -3)] * (row == 0)
            for day in range(DAYS):
                plain.live_a_day(PLAIN_RULES["nora"], lines.get(day, []))
            costs[side].update(plain.costs())
            bought += OWN.price[row] * plain.tally["bought"]
            left += OWN.price[row] * sum(plain.position)
        found = runs.loc[side, ["stock_value_at_start", "value_bought", "stock_value_at_end"]].tolist()
        assert found == [OWN.price @ (on_hand.sum(axis=1) + 3), bought, left]
    stored = json.loads((tmp_path / "out/backtest.json").read_text())
    saved = {part: (costs["current"][part] - costs["simulation"][part]) * 365 / DAYS for part in PARTS}
    assert all(saved[part] for part in ("holding", "transport", "ordering", "downtime"))
    saved["total"] = sum(saved.values())
    assert {part: row["saving_per_year"] for part, row in stored["saving"].items()} == pytest.approx(saved)
    assert (stored["stock_from"], stored["levels_from"]) == ("exports", "scenario")


@pytest.mark.parametrize("factory_hours", [None, 48.0])
def test_a_surplus_goes_no_faster_than_demand_uses_it(planning, factory_hours):
    terms = replace(OWN.network, factory_hours=factory_hours, order_cost=0.0)
    planning(1)
    ours = backtest(replace(OWN, network=terms, base_stock=np.full((6, 6), 50))).loc["simulation"]
    used = HISTORY[HISTORY["date"] >= SPLIT].groupby("sku")["quantity"].sum()[list(SKUS)].to_numpy()
    assert ours["value_bought"] == 0 and ours["stock_value_at_end"] == OWN.price @ (300 - used)
    assert ours["surplus_value_at_end"] == OWN.price @ (294 - used)
    assert ours["holding_per_day"] > ours["stock_value_at_end"] * 0.25 / 365


def test_the_same_levels_save_exactly_nothing_and_dearer_ones_are_called_so(planning, tmp_path):
    planning(4)
    same = backtest(OWN, tmp_path / "same").loc["simulation"]
    assert same[["saving_per_year", "saving_low", "saving_high"]].tolist() == [0, 0, 0]
    assert "would have cost the same as your own levels" in (tmp_path / "same/report.html").read_text("utf-8")
    planning(200)
    dearer = backtest(OWN, tmp_path / "dearer").loc["simulation"]
    page = (tmp_path / "dearer/report.html").read_text("utf-8")
    assert (
        dearer["saving_high"] < 0 and f"would have cost {-dearer['saving_per_year']:,.0f} more a year" in page
    )
    assert "The parts that lose most" in page and "The parts that gain most" not in page


def test_the_answer_does_not_scale_a_few_days_up_to_a_year(planning, tmp_path):
    planning(200)
    runs = spareflow.backtest(OWN, HISTORY, str(START + 590), out=tmp_path / "out", **SPAN)
    extra = 10 * runs["total_cost_per_day"].diff().iloc[-1]
    assert f"cost {extra:,.0f} more in 10 days" in (tmp_path / "out/report.html").read_text("utf-8")


def test_without_levels_the_comparison_is_the_users_stock_or_there_is_none(planning, tmp_path):
    asked = planning(2, 2)
    runs = backtest(BARE, tmp_path / "stock", stock=stock_rows(4))
    assert asked[0].scenario.base_stock is None
    assert runs.loc["current"].equals(backtest(OWN).loc["current"])
    assert "keeping the stock as it was" in (tmp_path / "stock/report.html").read_text("utf-8")
    planning(2)
    runs = backtest(BARE, tmp_path / "none")
    assert runs.index.tolist() == ["simulation"] and runs["saving_per_year"].isna().all()
    assert "No saving can be given" in (tmp_path / "none/report.html").read_text("utf-8")


def test_a_later_plan_gets_the_levels_and_the_stock_of_its_day_and_no_later_history(planning, tmp_path):
    asked, quiet = planning(2, 7, 3, 3), HISTORY[HISTORY["date"] < SPLIT]
    given = {
        "replan_every": 150,
        "replan_on": ["2023-03-01", "2023-05-31", "2023-07-01"],
        "max_cover_days": 99,
    }
    backtest(OWN, tmp_path / "out", quiet, stock=stock_rows(5), arrivals=[], **given)
    dates = ["2023-01-01", "2023-03-01", "2023-05-31", "2023-07-01"]
    assert json.loads((tmp_path / "out/backtest.json").read_text())["planned_on"] == dates
    assert [str(each.history.last_day + 1) for each in asked] == dates
    assert [np.unique(each.scenario.base_stock).tolist() for each in asked] == [[4], [2], [7], [3]]
    assert [np.unique(each.stock).tolist() for each in asked] == [[5], [5], [7], [7]]
    assert all(each["max_cover_days"] == 99 and not each.scenario.demand_per_day.any() for each in asked)


@pytest.mark.parametrize("stock", [None, stock_rows(4)])
def test_a_superseded_parts_stock_goes_to_its_successor_and_it_is_not_bought(planning, stock, tmp_path):
    successors = np.array([SKUS[1], *[""] * 5], object)
    planning(4 * (np.arange(6) > 0)[:, None])
    runs = backtest(replace(OWN, superseded_by=successors), tmp_path / "out", stock=stock)
    by_sku = pd.read_csv(tmp_path / "out/skus.csv", index_col="sku").loc[list(SKUS[:2])]
    assert by_sku["units_at_start"].tolist() == [0, 48] and by_sku["current_units_bought"].iloc[0] == 0
    assert runs.loc["simulation", "saving_per_year"] == 0
