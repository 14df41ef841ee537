"""What a policy that buys reads of a history."""

import datetime
from dataclasses import replace

import numpy as np
import pytest

from spareflow.data.history import ONCE, RECURS
from spareflow.data.known_past import known_past
from spareflow.envs.network.scenario import Stockout
from tests.envs.network.buying.cases import history_of
from tests.envs.network.real_networks import START, real_scenario

DAYS = 120
SCENARIO = real_scenario(3, features=("backorders",))


def lines_known(history, scenario):
    past = known_past(history, scenario, (0, history.days))
    sku = np.repeat(np.arange(len(scenario.skus)), np.diff(past.first_line))
    assert (np.diff(past.lines["time"])[np.diff(sku) == 0] >= 0).all()
    columns = sku, past.lines["site"], past.lines["time"].astype(int), past.lines["units"]
    return sorted(zip(*(each.tolist() for each in columns), strict=True))


def lines_in(history):
    columns = history.sku, history.location, history.day, history.quantity
    return sorted(zip(*(each.tolist() for each in columns), strict=True))


@pytest.mark.parametrize("seed", range(5))
def test_days_out_of_stock_get_the_lines_of_the_days_before_them_in_reverse(seed):
    random, history = np.random.default_rng(seed), history_of(SCENARIO, DAYS, seed, lines_per_day=1.0)
    # They overlap, touch, and reach beyond both ends of the history.
    spans = random.integers([0, 0, -20, 1], [3, 3, DAYS + 5, 30], (20, 4)).tolist()
    stockouts = tuple(
        Stockout(history.skus[sku], history.locations[site], *(START + datetime.timedelta(n) for n in ends))
        for sku, site, first, length in spans
        for ends in [(first, first + length - 1)]
    )
    unseen = {(sku, site, first + n) for sku, site, first, length in spans for n in range(length)}
    real = lines_in(history)
    expected = [line for line in real if line[:3] not in unseen]
    for sku, site, day in (each for each in unseen if 0 <= each[2] < DAYS):
        first = day
        while (sku, site, first - 1) in unseen and first > 0:
            first -= 1
        mirror = first - 7 - (day - first)
        expected += [(sku, site, day, line[3]) for line in real if line[:3] == (sku, site, mirror)]
    assert lines_known(history, replace(SCENARIO, stockouts=stockouts)) == sorted(expected) != real


def test_a_line_that_is_marked_as_a_one_off_is_left_out():
    history = history_of(SCENARIO, DAYS)
    is_large = history.quantity > 5
    marked = replace(history, recurs=np.where(is_large, ONCE, RECURS))
    assert is_large.any() and lines_known(marked, SCENARIO) == lines_in(history.rows(~is_large))


def test_weekly_totals_become_lines_within_their_weeks():
    history = history_of(SCENARIO, 7 * 20, lines_per_day=1.0)
    weekly = replace(history, day=history.day // 7 * 7, weekly=True)
    totals = np.zeros((2, 6, 3, 20), int)
    for total, lines in zip(totals, (lines_in(history), lines_known(weekly, SCENARIO)), strict=True):
        for sku, site, day, units in lines:
            total[sku, site, day // 7] += units
    np.testing.assert_array_equal(*totals)
