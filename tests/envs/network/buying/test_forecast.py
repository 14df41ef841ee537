"""The running forecast, on synthetic histories whose true rates are known."""

from dataclasses import replace

import numpy as np
import pytest

from spareflow.agents.buying_policy import without_plan
from spareflow.data.history import History
from spareflow.data.known_past import known_past
from spareflow.envs.network.buying.forecast import forget, make_forecast
from spareflow.envs.network.buying.state import FORECAST
from spareflow.envs.network.generator import Recipe, generate_scenario
from tests.envs.network.buying import cases

pytestmark = pytest.mark.slow

MONDAY, SKUS, DAYS = np.datetime64("2021-01-04"), 30, 3 * 364
SHOP = generate_scenario(1, SKUS, 0, Recipe(factory_hours=None, downtime_cost_per_hour=1.0))
SHOP = without_plan(replace(SHOP, price=np.full(SKUS, 50.0), lead_time_days=np.full(SKUS, 6)))


def history_at(rates):
    """Single units at these rates, [day, SKU]."""
    counts = np.random.default_rng(0).poisson(rates)
    day, sku = (index.repeat(counts.ravel()) for index in np.indices(counts.shape).reshape(2, -1))
    return History(SHOP.skus, SHOP.network.locations, sku, 0 * sku, day, 1 + 0 * sku, MONDAY, DAYS, False)


def forecasts(rates, day):
    past = known_past(history_at(rates), SHOP, (0, DAYS))
    env, process = cases.environment(SHOP, cases.episodes_of(SHOP, past, day, DAYS))
    found = np.zeros(SKUS, FORECAST)
    for sku in range(SKUS):
        env.reset(seed=0, options={"sku": SHOP.skus[sku]})
        forget(process.buyer, sku, sku, day - process.world.state.now.day)
        make_forecast(process.world, process.buyer)
        found[sku] = process.buyer.forecast
    return found


@pytest.mark.parametrize("closed_days", [0, 14])
def test_a_busy_part_is_not_taken_for_dead_after_a_weekend_or_a_holiday(closed_days):
    rates, monday = np.full((DAYS, SKUS), 14.0), 7 * 100
    rates[np.arange(DAYS) % 7 >= 5] = rates[monday - closed_days : monday] = 0.0
    np.testing.assert_allclose(forecasts(rates, monday)["rate"], 10.0, rtol=0.2 if closed_days else 0.07)


def test_a_part_that_swings_gets_a_wider_forecast_than_a_steady_one_as_busy():
    rates = np.full((DAYS, SKUS), 5.0)
    rates[:, :5] *= 1.0 + 0.6 * np.sin(np.arange(DAYS)[:, np.newaxis] / 70.0 + np.arange(5))
    variation = forecasts(rates, DAYS - 30)["rate_variation"]
    assert variation[:5].min() > 3.0 * np.median(variation[5:])


def test_each_part_gets_its_own_share_of_a_peak():
    rates, peaks = np.full((DAYS, SKUS), 5.0), np.resize([1.5, 3.0, 4.5], SKUS)
    rates[np.arange(DAYS) // 7 % 52 == 30] *= peaks
    season = forecasts(rates, 2 * 364 + 7 * 30)["season"]
    np.testing.assert_allclose([season[peaks == each].mean() for each in peaks[:3]], peaks[:3], rtol=0.2)
    np.testing.assert_allclose(forecasts(rates, 2 * 364 + 7 * 20)["season"], 1.0, atol=0.1)
