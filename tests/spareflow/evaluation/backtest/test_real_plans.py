"""The judge of `benchmarks.real_plans`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.real_plans import judge, read_case
from spareflow.data.history import read_history
from spareflow.data.scenarios import write_scenario
from tests.spareflow.histories import draw_history, network

pytestmark = pytest.mark.slow


def test_the_first_order_is_there_at_once_and_the_first_four_weeks_do_not_count():
    one = replace(network(1), lead_time_days=np.array([200]), price=np.array([365.0]))
    terms = replace(one.network, factory_hours=None, downtime_cost_per_hour=2.0)
    plan = replace(one, network=terms, base_stock=np.array([[3, 0, 0, 0, 0, 0]]))
    # Day 10 takes one of the three units, and day 50 the other two. Its third unit waits until the end.
    rows = {"sku": one.skus[0], "location": terms.locations[0], "date": ["2022-01-11", "2022-02-20"]}
    span = {"first_day": pd.Timestamp("2022-01-01").date(), "last_day": pd.Timestamp("2022-04-10").date()}
    future = read_history(pd.DataFrame(rows).assign(quantity=[1, 3]), plan, **span)
    for plans in ({0: plan}, {0: plan, 14: plan, 60: plan}):
        verdict = judge(plans, future, future.start)
        assert verdict.stock_value == pytest.approx(365 * 2 * 22 / 72) and verdict.lines_filled == 0
        assert verdict.total == pytest.approx((0.25 * 2 * 22 + 2.0 * 24 * 50) / 72)


def test_within_the_past_no_future_is_needed_and_otherwise_it_starts_the_replay(tmp_path):
    write_scenario(network(3), tmp_path / "field")
    rows = draw_history(network(3), days=500, orders_per_day=2.0)
    rows[rows["date"] < "2022-11-01"].to_csv(tmp_path / "past.csv", index=False)
    _, history, split = read_case(tmp_path, split_share=0.6)
    assert (str(split), str(history.last_day)) == ("2022-07-01", "2022-10-31")
    rows[rows["date"] >= "2022-11-01"].to_csv(tmp_path / "future.csv", index=False)
    _, history, split = read_case(tmp_path)
    assert str(split) == "2022-11-01" and history.quantity.sum() == rows["quantity"].sum()
