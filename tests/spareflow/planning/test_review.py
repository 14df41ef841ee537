import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import spareflow
from spareflow.envs.core.errors import InputError
from spareflow.io.tables.long_workbook import write_long_workbook
from spareflow.planning.answer import answer, comparison

QUICK = {"effort": 0.05, "replay": False}
TABLES = {
    "locations": "location,region,continent,central\nHub,a,A,true\nEast,b,A,false\n",
    "lanes": "source,destination,routine_days,routine_cost,emergency_hours,emergency_cost\n"
    "Hub,East,2,1,8,20\nEast,Hub,2,1,8,20\n",
    "settings": "setting,value\ndowntime_cost_per_hour,5\n",
    "skus": "sku,lead_time_days,price,superseded_by\n007,20,100,\nB,30,10,\nOLD,30,10,B\n",
    "stock_points": "sku,location,demand_per_day,base_stock\n007,Hub,0,90\n007,East,0.1,2\nB,Hub,0,1\n"
    "B,East,0.2,1\nOLD,East,0.1,1\n",
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "own").mkdir()
    for name, text in TABLES.items():
        (tmp_path / "own" / f"{name}.csv").write_text(text)
    return tmp_path / "own"


def levels(*rows, columns=("sku", "location", "base_stock")):
    return pd.DataFrame(rows, columns=list(columns))


def test_a_long_workbook_keeps_text_and_numbers(tmp_path):
    frame = pd.DataFrame({"sku": ["=1+1", "007", "<a&b>", ""], "value": [1e-7, np.nan, 2.5e12, -3]})
    write_long_workbook({"parts": frame}, {"value": "#,##0"}, tmp_path / "a.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx")["parts"]
    assert list(sheet.values)[1:] == [("=1+1", 1e-7), ("007", None), ("<a&b>", 2.5e12), (None, -3)]
    assert (sheet["A2"].data_type, sheet["B2"].number_format) == ("s", "#,##0")
    assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("B2", "A1:B5")


@pytest.mark.slow
def test_overrides_typed_into_the_sheet_win_and_survive(folder, tmp_path, recwarn):
    targets = pd.DataFrame({"sku": ["B"], "fill_rate": [0.9]})
    sites = pd.DataFrame({"location": ["East"], "target_wait_hours": [9.0]})
    stated = {"imposed": levels(("007", "East", 3)), "sku_targets": targets, "location_targets": sites}
    spareflow.plan(folder, out=tmp_path / "a", **stated, **QUICK)
    book = openpyxl.load_workbook(tmp_path / "a" / "review.xlsx")
    header, *rows = book["by_location"].rows
    place = [cell.value for cell in header].index("override_base_stock")
    row = next(row for row in rows if (row[0].value, row[1].value) == ("007", "East"))
    row[place].value, row[place + 1].value = 7, "4 "
    book.save(tmp_path / "typed.xlsx")
    spareflow.plan(tmp_path / "a", out=tmp_path / "b", overrides=tmp_path / "typed.xlsx", **QUICK)
    assert not [each for each in recwarn if "not used" in str(each.message)]
    for given in ({}, {"overrides": tmp_path / "b" / "review.xlsx"}):
        again = spareflow.plan(tmp_path / "b", **given, **QUICK)
        point = again.review["by_location"].set_index(["sku", "location"]).loc["007", "East"]
        assert (point["new_base_stock"], point["new_reorder_point"]) == (7, 4)
        assert point["reason"] == "Overridden, in place of the imposed 3."
        assert set(again.tables["targets"]["holds_for"]) == {"B", "location East"}


@pytest.mark.slow
def test_an_override_of_a_superseded_part_leaves_its_successor_alone(folder):
    assert spareflow.plan(folder, overrides=levels(("OLD", "East", 0)), **QUICK).base_stock[1, 1] > 0
    with pytest.raises(InputError, match="write the level for B"):
        spareflow.plan(folder, overrides=levels(("OLD", "East", 2)), **QUICK)
    alone = levels(("B", "East", None, 1), columns=("sku", "location", "base_stock", "reorder_point"))
    with pytest.raises(InputError, match="needs its base stock"):
        spareflow.plan(folder, overrides=alone, **QUICK)


@pytest.mark.slow
def test_surplus_lasts_until_demand_has_used_it(folder, tmp_path):
    fixed = levels(("007", "Hub", 8), ("007", "East", 2), ("B", "Hub", 10), ("B", "East", 5))
    stock = levels(("007", "Hub", 60), ("OLD", "East", 4), columns=("sku", "location", "on_hand"))
    plan = spareflow.plan(folder, out=tmp_path / "a", stock=stock, today="2025-03-03", imposed=fixed, **QUICK)
    parts = plan.review["parts"]
    assert parts.loc[0, ["sku", "surplus", "days_to_use_surplus"]].tolist() == ["007", 50, 500]
    found = json.loads((tmp_path / "a" / "plan.json").read_text())["comparison"]
    assert found["stock"]["surplus_used_in_a_year"] == pytest.approx(3650, rel=1e-3)
    assert (found["stock"]["surplus_value"], found["stock"]["to_buy_value"]) == (5000, 110)
    assert parts["new_cost_per_year"].sum() == pytest.approx(365 * plan.cost_per_day, rel=1e-3)
    assert comparison(plan)["today"]["stock_value"] == 9230
    assert "target" not in " ".join(answer(plan))
    with pytest.raises(InputError, match="cannot use --stock"):
        spareflow.plan(folder, "network", stock=stock)
