"""`spareflow estimate` on histories that a plain mean gets wrong."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spareflow
from spareflow.data.scenarios import write_scenario
from tests.spareflow.histories import draw_history, network

MONTHS = [f"2025-{month:02}" for month in range(1, 13)]


def by_month(**skus):
    return pd.DataFrame(
        [[sku, "Oslo", *units] for sku, units in skus.items()], columns=["sku", "location", *MONTHS]
    )


@pytest.mark.parametrize("method", ["pooled", "mean"])
def test_a_part_that_starts_late_is_judged_on_its_own_months(method):
    table = spareflow.estimate(by_month(old=[2] * 12, new=[None] * 9 + [2] * 3), method=method)
    assert table["demand_per_day"].tolist() == pytest.approx([24 / 365] * 2, rel=0.06)


def test_the_empty_cells_of_a_pivot_table_are_months_without_demand():
    table = spareflow.estimate(by_month(one=[1, None] * 6, other=[None] * 11 + [1]), method="mean")
    assert table["demand_per_day"].tolist() == [6 / 365, 1 / 365]


def test_a_scenario_without_stock_points_gets_them_and_the_model_of_demand(tmp_path):
    scenario = network()
    write_scenario(scenario, tmp_path)
    (tmp_path / "stock_points.csv").unlink()
    history = draw_history(scenario, size=np.tile([1.0, 8.0], 6)).query("location != 'L05'")
    spareflow.estimate(history, tmp_path, out=tmp_path / "stock_points.csv")
    found = spareflow.load_scenario(tmp_path)
    assert found.units_per_order == pytest.approx(np.tile([1.0, 8.0], 6), rel=0.25)
    assert 0 < found.demand_per_day[:, 5].min() < found.demand_per_day[:, 5].max() < 0.01

    table = pd.read_csv(tmp_path / "stock_points.csv")
    table.loc[3, "rate_error"] = 2.0
    table.to_csv(tmp_path / "stock_points.csv", index=False)
    with pytest.raises(
        spareflow.InputError, match="row 5, column rate_error: differs from the SKU's first row"
    ):
        spareflow.load_scenario(tmp_path)


def test_a_superseded_part_gets_no_demand():
    scenario = network(3)
    scenario = replace(scenario, superseded_by=np.array([scenario.skus[1], "", ""], object))
    rates = (
        spareflow.estimate(draw_history(scenario), scenario)
        .groupby("sku", sort=False)["demand_per_day"]
        .sum()
    )
    assert rates.tolist() == pytest.approx([0, 0.96, 0.48], rel=0.3)


@pytest.mark.parametrize("method", ["pooled", "mean"])
def test_a_rate_over_the_limit_is_said_at_once(method, tmp_path):
    with pytest.raises(
        spareflow.InputError, match="nail at Oslo comes to 1,644 units a day, above the limit"
    ):
        spareflow.estimate(by_month(nail=[50_000] * 12), method=method, out=tmp_path / "rates.csv")
    assert not any(tmp_path.iterdir())
