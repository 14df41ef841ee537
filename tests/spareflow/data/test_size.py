"""The limit on size counts the stock points that have a row."""

import numpy as np
import pandas as pd
import pytest

import spareflow
from spareflow.data import history_forecast
from spareflow.data.footprint import require_memory
from spareflow.data.scenarios import load_scenario, write_scenario, writer
from spareflow.envs.core.errors import InputError
from tests.spareflow.operations.cases import small_network


@pytest.fixture
def room_for_four_rows(monkeypatch):
    for module in (history_forecast, writer):
        monkeypatch.setattr(module, "MAX_STOCK_POINTS", 4)


def test_a_scenario_with_more_pairs_than_rows_fit_is_written_without_its_empty_ones(
    tmp_path, room_for_four_rows
):
    scenario = small_network(demand_per_day=[[0, 0.5, 0], [0, 0, 0]], base_stock=[[2, 0, 0], [0, 0, 1]])
    write_scenario(scenario, tmp_path)
    assert len(pd.read_csv(tmp_path / "stock_points.csv")) == 3
    for name in ("demand_per_day", "base_stock"):
        np.testing.assert_array_equal(getattr(load_scenario(tmp_path), name), getattr(scenario, name))


def test_a_forecast_for_that_many_keeps_each_skus_total_where_it_was_used(request):
    days = pd.date_range("2025-01-01", periods=60, freq="5D")
    history = pd.DataFrame(
        {"sku": list("AAB") * 20, "location": list("XYZ") * 20, "date": days, "quantity": 1}
    )
    whole = spareflow.estimate(history)
    request.getfixturevalue("room_for_four_rows")
    sparse = spareflow.estimate(history)
    assert (len(whole), (sparse["sku"] + sparse["location"]).tolist()) == (6, ["AX", "AY", "BZ"])
    np.testing.assert_allclose(*(table.groupby("sku")["demand_per_day"].sum() for table in (whole, sparse)))


def test_only_the_machines_memory_bounds_skus_times_locations():
    require_memory("skus.csv", 20_001, 1_000)
    with pytest.raises(InputError, match=r"skus\.csv: .* GB of memory"):
        require_memory("skus.csv", 20_000_000, 1_000_000)
