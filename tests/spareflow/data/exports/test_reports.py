"""Whichever system exports it, the same truth gives the same morning and the same forecast."""

from itertools import cycle

import numpy as np
import pytest

from spareflow.data.exports.declarations import built_in_reports
from spareflow.data.history_forecast import forecast
from tests.spareflow.data.exports import systems
from tests.spareflow.data.exports.files import NET, assert_adds_up, history, morning
from tests.spareflow.data.exports.systems import ARRIVALS, DAYS, HISTORIES, STOCKS, Truth

TABLES = ("shipments", "orders", "shortages", "excess")


@pytest.mark.parametrize("seed", range(6))
def test_each_report_gives_the_true_morning(seed):
    truth = Truth.drawn(seed)
    true = morning(systems.own_stock(truth), systems.own_arrivals(truth))
    for stock, arrivals in zip(cycle(STOCKS), ARRIVALS):
        run = morning(stock(truth), arrivals(truth))
        for table in TABLES:
            assert getattr(run, table).equals(getattr(true, table)), (table, str(run.tally))
        assert_adds_up(run.tally)
        counted = run.tally.frame().query("outcome == 'counted'").groupby("table")["units"].sum()
        assert counted.to_dict() == {
            "stock": sum(truth.free.values()),
            "arrivals": sum(units for _, _, units, _ in truth.coming),
        }


@pytest.mark.parametrize("seed", range(6))
def test_each_report_gives_the_true_forecast(seed):
    truth, rates = Truth.drawn(seed), np.zeros((2, 3))
    for sku, site, units, _ in truth.demands:
        rates[NET.skus.index(sku), NET.network.locations.index(site)] += units / DAYS
    true = history(systems.own_history(truth))
    for write in HISTORIES:
        read = history(write(truth), units="PAA=2")
        np.testing.assert_allclose(
            forecast(read, NET, "mean", 1).demand_per_day, rates, err_msg=str(read.tally)
        )
        for column in ("dates", "sku", "location", "quantity"):  # all that any other forecast is made from
            assert getattr(read, column).tolist() == getattr(true, column).tolist(), write.__name__
        assert_adds_up(read.tally)


def test_every_declared_report_is_among_those_that_are_written():
    truth = Truth.drawn(0)
    runs = [morning(stock(truth), arrivals(truth)) for stock, arrivals in zip(cycle(STOCKS), ARRIVALS)]
    runs += [history(write(truth), units="PAA=2") for write in HISTORIES]
    found = {line.reason for run in runs for line in run.tally.lines if line.outcome == "read"}
    assert found == {report.name for report in built_in_reports() if report.identified_by}
