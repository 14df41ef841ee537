"""What real histories hold besides steady demand. All are synthetic."""

import datetime
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spareflow
from spareflow import InputError, InputWarning, ReadOptions
from spareflow.data.estimate import forecast_scenario
from spareflow.data.history import read_history
from spareflow.data.scenarios import as_scenario, load_scenario, write_scenario
from spareflow.envs.network.demand_model import line_rates, line_sizes
from spareflow.envs.network.scenario import DEMAND_COLUMNS, Stockout
from tests.spareflow.histories import START, draw_history, network

NETWORK = network(4)
SKUS, LOCATIONS = NETWORK.skus, NETWORK.network.locations
CLEAN = draw_history(NETWORK, 730, np.array([[0.6], [0.3], [0.1], [0.015]]), size=1.0)
LAST_DAY = datetime.date(2023, 12, 31)


def fit(frame, scenario=NETWORK, method="pooled", **reading):
    scenario = as_scenario(scenario)
    return forecast_scenario(scenario, read_history(frame, scenario, **reading), method)


def totals(frame, scenario=NETWORK, method="pooled", **reading):
    return fit(frame, scenario, method, **reading)[0].demand_per_day.sum(axis=1)


def with_rows(frame, *rows):
    added = pd.DataFrame(rows, columns=["sku", "location", "date", "quantity"])
    return pd.concat([frame, added.astype({"date": frame["date"].dtype})], ignore_index=True)


def by_month(frame):
    """With a row for every stock point and month."""
    table = frame.assign(date=frame["date"].dt.strftime("%Y-%m"))
    return (
        table.pivot_table("quantity", ["sku", "location"], "date", "sum", 0).stack().reset_index(name="qty")
    )


def only(row, value, otherwise):
    return np.where(np.arange(len(SKUS)) == row, value, otherwise)


def test_steady_demand_gets_its_mean_and_no_doubts():
    fitted, found = fit(CLEAN)
    assert fitted.demand_per_day.sum(axis=1) == pytest.approx(totals(CLEAN, method="mean"), rel=0.12)
    assert not any(map(found.doubts.words, range(4)))


def test_locations_get_their_units_and_their_own_line_sizes():
    frame = CLEAN.assign(quantity=np.where(CLEAN["location"] == LOCATIONS[2], 10, 1))
    fitted, clean = fit(frame)[0], fit(CLEAN)[0]
    assert line_sizes(fitted)[:2, 1:3] == pytest.approx(np.array([[1, 10]] * 2), rel=0.03)
    assert line_rates(fitted) == pytest.approx(clean.demand_per_day, rel=1e-4)
    assert fitted.demand_per_day.sum(axis=1) / line_rates(fitted).sum(axis=1) == pytest.approx(
        fitted.units_per_order, rel=1e-5
    )
    assert fitted.largest_order[0] == 10 and fitted.order_size_cv[0] < 0.2


def test_a_part_that_fell_silent_gets_little_and_one_that_ended_gets_nothing():
    frame, clean = CLEAN[(CLEAN["sku"] != SKUS[1]) | (CLEAN["date"] < "2023-01-01")], totals(CLEAN)
    fitted, found = fit(frame)
    assert 0 < fitted.demand_per_day[1].sum() < 0.02 * clean[1]
    last = frame["date"][frame["sku"] == SKUS[1]].max()
    assert found.doubts.words(1) == [f"no demand for {(frame['date'].max() - last).days} days"]
    ends = only(1, np.datetime64("2023-12-01"), np.datetime64("2030-01-01"))
    for ended in ({"discontinued": only(1, True, False)}, {"end_date": ends}):
        assert totals(CLEAN, replace(NETWORK, **ended)) == pytest.approx(clean * only(1, 0, 1), rel=1e-9)


def test_a_closed_location_hands_its_history_over():
    closed = replace(NETWORK, network=replace(NETWORK.network, replaced_by=np.array([-1, -1, 1, -1, -1, -1])))
    rates, clean = fit(CLEAN, closed)[0].demand_per_day, fit(CLEAN)[0].demand_per_day
    assert not rates[:, 2].any() and rates[:, 1].sum() == pytest.approx(clean[:, 1:3].sum(), rel=0.03)


@pytest.mark.parametrize("method", ["pooled", "mean"])
@pytest.mark.parametrize("places", [LOCATIONS, LOCATIONS[1:2]])
def test_days_out_of_stock_are_no_evidence(places, method):
    def is_out(frame):
        return (frame["sku"] == SKUS[0]) & frame["location"].isin(places) & (frame["date"] >= "2023-07")

    sales, clean = CLEAN[~is_out(CLEAN)], fit(CLEAN, method=method)[0].demand_per_day[0]
    # The second period lies within the first.
    periods = [
        Stockout(SKUS[0], at, datetime.date(2023, month, 1), LAST_DAY) for at in places for month in (7, 9)
    ]
    months = by_month(sales)
    months["Days out of stock"] = 31 * is_out(months)
    for frame, scenario in ((sales, replace(NETWORK, stockouts=periods)), (months, NETWORK)):
        fitted, found = fit(frame, scenario, method, last_day=LAST_DAY)
        assert fitted.demand_per_day[0].sum() == pytest.approx(clean.sum(), rel=0.08)
        assert fitted.demand_per_day[0, 1] == pytest.approx(clean[1], rel=0.1)
        assert found.doubts.days_out_of_stock[0] == pytest.approx(
            184 * (1 if len(places) > 1 else 0.4), rel=0.12
        )
    assert fit(sales, method=method)[0].demand_per_day[0, 1] < 0.85 * clean[1]


def test_a_partial_first_or_last_month_counts_for_its_days():
    first, last = datetime.date(2022, 1, 28), datetime.date(2023, 12, 3)
    cut = CLEAN[CLEAN["date"].between(str(first), str(last))]
    period, exact = {"first_day": first, "last_day": last}, cut["quantity"].sum() / 675
    assert totals(by_month(cut), method="mean", **period).sum() == pytest.approx(exact)
    assert totals(by_month(cut), **period).sum() == pytest.approx(exact, rel=0.06)
    with pytest.warns(InputWarning, match="leaves it out as unfinished"):
        assert totals(by_month(cut), first_day=first).sum() == pytest.approx(exact, rel=0.06)
    # A month that the file goes beyond is whole.
    whole = CLEAN[CLEAN["date"] < "2023-07-01"]["quantity"].sum() / 546
    assert totals(by_month(CLEAN), method="mean", last_day=datetime.date(2023, 6, 3)).sum() == pytest.approx(
        whole
    )


def test_months_without_a_row_are_unreported_only_in_a_file_that_writes_its_zeros():
    months = by_month(CLEAN)
    whole = fit(months, method="mean")[0].demand_per_day
    is_missing = (months["location"] == LOCATIONS[1]) & months["date"].between("2022-03", "2022-10")
    with pytest.warns(InputWarning, match="not reported"):
        rates = fit(months[~is_missing], method="mean")[0].demand_per_day
    assert rates[0, 1] == pytest.approx(whole[0, 1], rel=0.12)
    assert fit(months[months["qty"] > 0], method="mean")[0].demand_per_day == pytest.approx(whole)


def test_weekly_totals_that_are_dated_on_mondays_are_weeks():
    weeks = pd.DataFrame({"sku": "pump", "date": pd.date_range("2025-01-06", periods=20, freq="7D")})
    table = spareflow.estimate(weeks.assign(quantity=[13, 15] * 10))
    assert table["demand_per_day"][0] == pytest.approx(2.0, rel=0.02) and table["units_per_order"][0] < 1.1


@pytest.mark.parametrize("days", [30, 90, 294, -90])
def test_a_stray_date_is_refused(days):
    date = (START + 729 if days > 0 else START) + days
    with pytest.raises(InputError, match=f"{date} lies far from the other dates"):
        fit(with_rows(CLEAN, (SKUS[0], LOCATIONS[1], date, 1)))


def test_a_holiday_is_no_stray_date():
    assert totals(CLEAN[~CLEAN["date"].between("2023-11-20", "2023-12-20")]).all()


@pytest.mark.parametrize("sku", [0, 3])
def test_a_one_off_is_named_and_left_out_unless_it_will_recur(sku, tmp_path):
    frame = with_rows(CLEAN, (SKUS[sku], LOCATIONS[1], "2023-10-06", 500))
    frame.to_csv(tmp_path / "history.csv", index=False)
    named = f"row {len(frame) + 1}, 500 of {SKUS[sku]} at {LOCATIONS[1]} on 2023-10-06"
    with pytest.warns(InputWarning, match=named):
        table = spareflow.estimate(tmp_path / "history.csv", NETWORK)
    pd.testing.assert_frame_equal(
        *(each.drop(columns="units") for each in (table, spareflow.estimate(CLEAN, NETWORK)))
    )
    marked = frame.assign(recurs=np.where(frame["quantity"] > 1, "yes", ""))
    for fitted, found in (fit(marked), fit(frame, options=ReadOptions(confirm="large-lines"))):
        assert fitted.largest_order[sku] == 500 and not found.doubts.one_offs
        assert fitted.demand_per_day[sku].sum() > 1.5 * totals(CLEAN)[sku]


def test_a_large_line_among_too_few_to_judge_it_counts_and_is_noted():
    rows = [(SKUS[3], LOCATIONS[1], day, units) for day, units in (("2022-05-02", 2), ("2023-10-06", 150))]
    with pytest.warns(InputWarning, match=f"one line is nearly all the demand for {SKUS[3]}"):
        table = spareflow.estimate(with_rows(WITHOUT_LAST, *rows), NETWORK)
    assert table["largest_order"].max() == 150


def test_a_row_that_is_marked_not_to_recur_is_left_out_without_a_note():
    frame = with_rows(CLEAN, (SKUS[3], LOCATIONS[1], "2023-10-06", 3))
    frame["recurs"] = np.where(frame["quantity"] > 1, "no", "")
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        table = spareflow.estimate(frame, NETWORK)
    assert table["demand_per_day"].sum() == pytest.approx(totals(CLEAN).sum())


@pytest.mark.slow
def test_a_plan_names_a_one_off_and_does_not_move():
    frame = with_rows(CLEAN, (SKUS[3], LOCATIONS[1], "2023-10-06", 500))
    with pytest.warns(InputWarning, match=f"500 of {SKUS[3]} at"):
        plan = spareflow.plan(NETWORK, history=frame, target_hours=6)
    clean = spareflow.plan(NETWORK, history=CLEAN, target_hours=6)
    assert np.array_equal(plan.scenario.base_stock, clean.scenario.base_stock)


STATED = replace(NETWORK, demand_per_day=np.tile([0.0, 0.15, 0.05, 0.0, 0.0, 0.0], (4, 1)))
WITHOUT_LAST = CLEAN[CLEAN["sku"] != SKUS[3]]


@pytest.mark.parametrize("method", ["pooled", "mean"])
def test_a_new_part_keeps_its_stated_rate_through_any_number_of_fits(method, tmp_path):
    scenario = replace(STATED, units_per_order=only(3, 2.0, np.nan))
    fitted, found = fit(WITHOUT_LAST, scenario, method)
    assert np.array_equal(fitted.demand_per_day[3], STATED.demand_per_day[3])
    assert fitted.demand_per_day[:3] == pytest.approx(fit(WITHOUT_LAST, method=method)[0].demand_per_day[:3])
    assert "the stated rate is used" in found.doubts.words(3)
    assert fitted.units_per_order[3] == 2 and fitted.rate_error[3] == 0.7
    write_scenario(fitted, tmp_path)
    again = fit(WITHOUT_LAST, load_scenario(tmp_path), method)[0]
    for name in ("demand_per_day", "stated_per_day", *DEMAND_COLUMNS):
        assert np.allclose(getattr(again, name), getattr(fitted, name), equal_nan=True), name


def test_a_stated_rate_gives_way_to_the_lines_that_come():
    def rate(*days_ago):
        rows = [(SKUS[3], LOCATIONS[1], START + 729 - days, 1) for days in days_ago]
        return totals(with_rows(WITHOUT_LAST, *rows), STATED)[3]

    assert rate(6, 1) == pytest.approx(0.2, rel=0.15)
    assert rate(600) < 0.005
    rates = [rate(*np.linspace(0, 120, lines, dtype=int)) for lines in range(2, 14)]
    assert rates == pytest.approx(np.arange(2, 14) / 120, rel=0.45)


@pytest.mark.parametrize("is_older", [False, True])
def test_a_rate_that_was_forecast_keeps_no_silent_part_alive(is_older):
    earlier = fit(CLEAN)[0]
    earlier = replace(earlier, stated_per_day=None) if is_older else earlier
    assert totals(WITHOUT_LAST, earlier) == pytest.approx(totals(WITHOUT_LAST))


def test_estimate_carries_over_all_that_the_stock_points_state():
    levels = {"base_stock": np.full((4, 6), 5), "reorder_point": np.full((4, 6), 2.0)}
    table = spareflow.estimate(CLEAN, replace(NETWORK, min_stock=np.ones((4, 6)), **levels))
    assert table[["base_stock", "reorder_point", "min_stock"]].drop_duplicates().values.tolist() == [
        [5, 2, 1]
    ]
