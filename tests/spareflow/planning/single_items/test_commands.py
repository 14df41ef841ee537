import json
import re
import shlex
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from spareflow import __version__
from spareflow.cli import main
from spareflow.data.scenarios import load_scenario
from spareflow.envs.core.errors import InputError
from spareflow.planning.call import plan
from tests.spareflow.evaluation.study.saved import assert_same_shape
from tests.test_docstrings import DOCS

ITEMS = "sku,mean_demand,demand_deviation,holding_cost,backorder_cost,premium,regular_lead\n"
LIMITS = "--failure-level 20 --preventive-cost 1 --failure-cost 5"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, after writing the given tables. Returns its code and errors."""
    monkeypatch.chdir(tmp_path)

    def run(line, **tables):
        for name, text in tables.items():
            Path(f"{name}.csv").write_text(text)
        monkeypatch.setattr(sys, "argv", shlex.split(line))
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code or 0, capsys.readouterr().err

    return run


def run_manual(run, page, more=""):
    """The page's own command on the page's own tables. Its summary must have the documented keys."""
    text = (DOCS / "reference/planners" / f"{page}.md").read_text("utf-8")
    line = re.search(r"```sh\n(.*)", text)[1]
    tables = dict(re.findall(r"^`(\w+)\.csv`.*:\n\n```csv\n((?s:.*?))```", text, re.MULTILINE))
    assert run(f"{line} {more}", **tables)[0] == 0
    out = Path(line.split()[-1])
    summary = json.loads((out / "summary.json").read_text())
    assert list(summary) == re.findall(r"`(\w+)`", re.search(r"\| `summary.json` \|(.*)", text)[1])
    assert_same_shape(summary, json.loads(Path(__file__).with_name(f"saved_{page}_v1.json").read_text()))
    assert (summary["format_version"], summary.pop("spareflow_version")) == (1, __version__)
    return summary, {path.stem: pd.read_csv(path) for path in out.glob("*.csv")}


@pytest.mark.slow
def test_dual_source_picks_the_cheapest_rule_per_item(run):
    _, tables = run_manual(run, "dual-sourcing", "--periods 4000")
    best = tables["policies"].set_index("sku")
    assert " ".join(best.columns) == (
        "rule expedite_level regular_level order_cap vector cost half_width mean_expedited "
        "lower_bound optimal_cost"
    )
    assert best["cost"].to_dict() == tables["rules"].groupby("sku")["cost"].min().to_dict()
    assert best.loc["valve", "cost"] == pytest.approx(best.loc["valve", "optimal_cost"], rel=0.001)
    assert np.isnan(best.loc["seal", "optimal_cost"])


def test_a_demand_table_replaces_the_mean_and_names_stay_text(run):
    demand = "sku,quantity,weight\n" + "".join(f"<b>=x,{units},7\n" for units in range(5))
    line = "spareflow dual-source items.csv --demand demand.csv --rule dual_index --out o"
    assert run(line, items=ITEMS + "<b>=x,,,5,495,20,2\n", demand=demand)[0] == 0
    assert pd.read_csv("o/policies.csv")["cost"][0] == pytest.approx(23.3376623)
    assert "<b>=x" not in Path("o/report.html").read_text("utf-8")
    assert "already exists" in run(line)[1]


def test_transport_modes_meets_its_cap_and_refuses_an_impossible_one(run):
    summary, tables = run_manual(run, "transport-modes", "--periods 4000")
    assert " ".join(tables["plan"].columns) == "sku fast_level slow_level fast_share cost emission"
    assert tables["plan"]["emission"].sum() == pytest.approx(summary["emission"])
    assert summary["least_emission"] < summary["emission"] <= summary["cap"] < summary["emission_without_cap"]
    assert tables["curve"]["dual_mode_cost"].is_monotonic_increasing
    code, message = run("spareflow transport-modes products.csv --cap 1 --periods 1000 --out o")
    assert (code, Path("o").exists()) == (2, False)
    assert f"emissions are still {summary['least_emission']:.10g}" in message


def test_replace_advises_by_the_limits_that_it_writes(run):
    summary, tables = run_manual(run, "replacement")
    assert summary["alpha"] == pytest.approx(2.30626, rel=1e-3)
    assert tables["advice"]["action"].tolist() == ["replace", "keep"]
    for row in tables["advice"].itertuples():
        assert (
            tables["limits"].query(f"shocks == {row.shocks} and from_age <= {row.age}")["limit"].iloc[-1]
            == row.limit
        )
    assert tables["policies"]["cost_per_period"].idxmin() == 0


@pytest.mark.parametrize(
    ("line", "table", "code", "message"),
    [
        (
            "dual-source t.csv",
            ITEMS + "a,4,,1,9,1,2\nb,50,5,1,9,1,2\n",
            2,
            "t.csv, row 3, column demand_deviation: a standard deviation of 5 is too small",
        ),
        ("dual-source t.csv", ITEMS + "a,,,1,9,1,2\n", 2, "row 2, column mean_demand: is empty"),
        ("dual-source t.csv --rule x", ITEMS + "a,4,,1,9,1,2\n", 2, "--rule must be one of projected"),
        ("transport-modes t.csv", "", 2, "either --cap or --reduction"),
        (
            "transport-modes t.csv --cap 9",
            "sku,mean_demand,holding_cost,backorder_cost,fast_cost,slow_cost,slow_lead\na,1,1,9,1,0,2\n",
            2,
            "row 2: give fast_emission",
        ),
        (
            "transport-modes t.csv --cap 9",
            "sku,mean_demand,holding_cost,backorder_cost,fast_cost,slow_cost,slow_lead,weight_kg,fast_vehicle,"
            "fast_km\na,1,1,9,1,0,2,1,rail,90\n",
            2,
            "row 2: fast_vehicle must be one of sea, air, road",
        ),
        (
            f"replace t.csv {LIMITS}",
            "component,damage,shocks,age\na,20,0,4\n",
            2,
            "row 2, column shocks: is 0",
        ),
        (
            f"replace t.csv {LIMITS}",
            "component,damage,shocks,age\na,20,9,8\nb,21,9,8\n",
            0,
            "no more than by chance",
        ),
        (
            f"replace t.csv {LIMITS}",
            "component,damage,shocks,age\na,20,9,1\nb,21,9,900\n",
            0,
            "mean life is infinite",
        ),
    ],
)
def test_bad_and_degenerate_tables_get_a_clear_answer(run, line, table, code, message):
    found, errors = run(f"spareflow {line} --out o", t=table)
    assert found == code
    assert message in errors


@pytest.fixture(scope="module")
def scenario():
    return replace(load_scenario("lean-6").select(range(14)), price=np.linspace(100, 2000, 14))


def test_the_planner_keeps_the_limits_of_named_fleets_and_resources(scenario):
    repairs = pd.DataFrame(
        {
            "sku": scenario.skus,
            "expedited_days": 1,
            "fleet": ["a", "b"] * 7,
            "resource": ["x"] * 7 + [None] * 7,
        }
    )
    fleets, resources = (
        pd.DataFrame({"fleet": ["b"], "max_backorders": [0.05]}),
        pd.DataFrame({"resource": ["x"], "max_expedited": [0]}),
    )
    found = plan(scenario, "expediting", repairs=repairs, fleets=fleets, resources=resources, target_hours=12)
    by_fleet, thresholds = found.tables["by_fleet"], found.tables["thresholds"]["threshold"]
    assert by_fleet["max_backorders"].tolist() == pytest.approx(
        [scenario.demand_per_day[::2].sum() / 2, 0.05]
    )
    assert (by_fleet["backorders"] <= by_fleet["max_backorders"] * (1 + 1e-8)).all()
    assert thresholds[:7].isna().all() and thresholds[7:].notna().any()
    assert found.lower_bound <= found.cost_per_day
    with pytest.raises(InputError, match="row 1, column expedited_days: is above the lead time"):
        plan(scenario, "expediting", repairs=repairs.assign(expedited_days=9999))


def test_the_planner_s_other_methods(scenario):
    kept = plan(scenario, "expediting", method="keep-stock")
    assert (kept.base_stock.sum(axis=1) <= scenario.base_stock.sum(axis=1)).all()
    best, greedy, paid = (
        plan(scenario, "expediting", target_hours=12, **options)
        for options in ({}, {"method": "greedy"}, {"fee": 0.0})
    )
    assert paid.cost_per_day < best.cost_per_day <= greedy.cost_per_day
    assert paid.tables["thresholds"]["threshold"].dropna().max() == 0
