import datetime

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chisquare

from spareflow.data.estimate import rate_table
from spareflow.data.history import read_history
from spareflow.data.history_forecast import forecast
from spareflow.data.lumpiness import LUMPY_P_VALUE, measure_lumpiness
from spareflow.envs.core.errors import InputError
from spareflow.io.tables.sources import Upload

LONG = (
    "sku,location,date,quantity\n007,A,2026-02-10,2\n"
    "B,C,2025-12-30,1\n007,A,2026-02-10,1\n007,A,2026-01-05,0\n"
)


def read(text):
    return read_history(Upload("h.csv", text.encode()))


def monthly(counts):
    """A history of counts given as [SKU, location, month], from January 2024."""
    skus, locations, months = counts.shape
    index = pd.MultiIndex.from_product([range(skus), range(locations)], names=["sku", "location"])
    columns = pd.period_range("2024-01", periods=months, freq="M")
    return read_history(pd.DataFrame(counts.reshape(-1, months), index, columns))


def totals(history, period, periods):
    """Demand as [SKU, location, period]."""
    units, inside = np.zeros((len(history.skus), len(history.locations), periods), int), period >= 0
    np.add.at(
        units, (history.sku[inside], history.location[inside], period[inside]), history.quantity[inside]
    )
    return units


def test_a_long_history_is_sorted_and_covers_its_first_to_its_last_day():
    history = read(LONG)
    assert (str(history.start), history.days, history.monthly) == ("2025-12-30", 43, False)
    assert (history.day.tolist(), history.quantity.tolist()) == ([0, 42, 42], [1, 1, 2])
    assert totals(history, history.month, len(history.months)).sum(axis=1).tolist() == [[0, 0, 3], [1, 0, 0]]
    assert totals(history, *history.period(21)).sum(axis=1).tolist() == [[0, 3], [0, 0]]


@pytest.mark.parametrize(
    "text",
    [
        "sku,location,2025-12,2026-01,2026-02\nP,A,1,0,4\n",
        "Usage\nSKU;Site;Feb-26;Jan-26;Dec-25;Total\nP;A;4;;1;5\n",
        "sku,location,31/12/2025,31/01/2026,28/02/2026,31/03/2026\nP,A,1,-,4,\n",
        "sku,202512,202601,202602\nP,1,0,4\n",
        "sku,location,month,quantity\nP,A,12/2025,1\nP,A,02/2026,4\n",
    ],
)
def test_a_monthly_history_covers_whole_months(text):
    history = read(text)
    assert (str(history.start), history.days, history.monthly) == ("2025-12-01", 90, True)
    assert totals(history, history.month, len(history.months)).tolist() == [[[1, 0, 4]]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sku,2026-01,2026-03\nP,1,1\n", "the column for 2026-02 is missing"),
        ("sku,2026-01,Jan 2026\nP,1,1\n", "two columns lie in one month"),
        ("sku,01/02/2026,01/03/2026\nP,1,1\n", "--date-order"),
        ("sku,2026-01\nP,1\nP,2\n", "duplicate"),
        ("sku,date,quantity\nP,2026-01-05,-1\n", "negative"),
        ("sku,2026-W01,2026-W03\nP,1,1\n", "the column for 2026-W02 is missing"),
        ("sku,202511,202512,202513\nP,1,1,1\n", "'202513' is not a date like the others"),
        ("sku,week,qty\nP,202601,1\nP,2026-01-07,1\n", "row 3, column date"),
        ("sku,date,qty,UoM\nP,2026-01-05,1,Box\nP,2026-01-06,9,PC\n", "row 2.*'P'.*'Box'.*'PC' in row 3"),
        ("sku,date,qty,MvT\nP,2026-01-05,1,101\n", "none of its rows counts.*receipts"),
        ("sku,quantity\nP,1\n", "the column date is missing"),
    ],
)
def test_a_faulty_history_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_rates_are_units_over_the_days_of_the_period():
    history = read(LONG).between(datetime.date(2026, 1, 1), datetime.date(2026, 4, 10))
    rates = rate_table(history, forecast(history, None, "mean", 1), measure_lumpiness(history), None)
    assert rates[["sku", "demand_per_day"]].to_numpy().tolist() == [["007", 3 / 100], ["B", 0]]
    with pytest.raises(InputError, match="no day from"):
        history.between(datetime.date(2027, 1, 1), None)


def test_the_dispersion_test_is_pearsons_when_units_are_many():
    counts = np.array([310, 250, 345, 290, 300, 330])
    days = np.array([31, 29, 31, 30, 31, 30])
    expected = chisquare(counts, counts.sum() * days / days.sum())
    lumpiness = measure_lumpiness(monthly(counts[None, None]))
    assert lumpiness.variance_to_mean[0] == pytest.approx(expected.statistic / 5)
    assert lumpiness.p_value[0] == pytest.approx(expected.pvalue, rel=0.05)


@pytest.mark.parametrize("locations", [1, 4])
def test_poisson_demand_is_seldom_called_lumpy_and_batches_are(locations):
    random = np.random.default_rng(0)
    days = pd.period_range("2024-01", periods=24, freq="M").days_in_month.to_numpy()
    rates = 10 ** random.uniform(-3, 0, (2000, locations, 1))
    orders = random.poisson(rates * days)
    plain, batched = measure_lumpiness(monthly(orders)), measure_lumpiness(monthly(5 * orders))
    assert np.mean(plain.p_value < LUMPY_P_VALUE) < 1.5 * LUMPY_P_VALUE
    assert plain.lumpy.mean() < 0.005
    assert batched.lumpy[orders.any(axis=(1, 2))].mean() > 0.98


@pytest.mark.parametrize(
    "text", ["sku,2026-01\nP,9\n", "sku,2026-01,2026-02\nP,1,0\n", "sku,2026-01,2026-02\nP,0,0\n"]
)
def test_too_little_history_gets_no_verdict(text):
    lumpiness = measure_lumpiness(history := read(text))
    assert np.isnan(lumpiness.variance_to_mean).all() and not lumpiness.lumpy.any()
    assert len(rate_table(history, forecast(history, None, "mean", 1), lumpiness, None)) == 1
