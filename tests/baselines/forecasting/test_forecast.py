"""The fit, on synthetic histories whose truth is known."""

import numpy as np
import pytest

from spareflow.baselines.forecasting.forecast import forecast_demand
from spareflow.baselines.forecasting.one_offs import find_one_offs
from spareflow.baselines.forecasting.orders import Gaps, OrderHistory, lines_in_totals
from spareflow.baselines.forecasting.pooling import fit_constants

DAYS = 1092
START = np.datetime64("2022-01-01")


def fit(units, period_days=7, price=None, horizon_days=365, are_totals=False):
    """`units` is [SKU, location, day]. A day's units are one line, unless each period gives a total."""
    skus, locations, days = units.shape
    edges = START.astype(float) + np.r_[np.arange(0, days, period_days), days]
    if are_totals:
        units = units.reshape(skus, locations, -1, period_days).sum(axis=3)
    sku, location, period = cells = np.nonzero(units)
    lines = np.ones(len(sku))
    if are_totals:
        lines = lines_in_totals(sku * locations + location, period, units[cells], units.shape[2])
    entries = sku, location, period // (1 if are_totals else period_days), units[cells].astype(float), lines
    orders = OrderHistory(*entries, edges, np.full(skus, edges[0]), locations, Gaps(*np.zeros((4, 0), int)))
    return forecast_demand(orders, np.ones(skus, int), price, np.ones(locations), horizon_days)


def poisson(rates, random):
    return random.poisson(np.broadcast_to(rates, (*rates.shape[:2], DAYS)))


@pytest.mark.slow
@pytest.mark.parametrize("period_days", [7, 28])
def test_poisson_demand_is_found_to_be_that_at_any_rate_and_period(period_days):
    random = np.random.default_rng(0)
    rates = np.geomspace(0.01, 20, 300)[:, None, None] * np.array([0.2, 0.8])[:, None]
    found = fit(poisson(rates, random), period_days, are_totals=True)
    assert found.demand_per_day[150:] == pytest.approx(rates[150:, :, 0], rel=0.3)
    assert np.median(found.traits["units_per_order"]) < 1.12
    assert np.median(found.traits["burstiness"]) < 0.3 and np.median(found.traits["rate_error"]) < 0.15


def test_pooling_beats_the_plain_mean_and_knows_its_error():
    random = np.random.default_rng(1)
    totals = random.gamma(2.0, 0.002, 600)
    rates = totals[:, None] * random.dirichlet([3.0, 1.5, 0.5], 600)
    units = poisson(rates[:, :, None], random)
    found, plain = fit(units), units.mean(axis=2)
    assert np.sum((found.demand_per_day - rates) ** 2) < 0.7 * np.sum((plain - rates) ** 2)
    assert found.demand_per_day.min() > 0 and (plain == 0).mean() > 0.3
    sigma = found.traits["rate_error"]
    deviates = (np.log(totals / found.demand_per_day.sum(axis=1)) + sigma**2 / 2) / sigma
    assert 0.82 < np.mean(abs(deviates) < 1.645) < 0.98


def test_order_sizes_follow_the_price_and_the_skus_own_orders():
    random = np.random.default_rng(2)
    price = np.geomspace(0.1, 1000, 480)
    size = np.where(price < 10, 40.0, 1.0)
    orders = poisson(np.full((480, 2, 1), 0.002), random)
    orders[0] = 0
    found = fit(orders * random.geometric(1 / size[:, None, None], orders.shape), price=price).traits
    assert np.median(found["units_per_order"][:240]) == pytest.approx(40, rel=0.15)
    assert found["units_per_order"][0] > 25 and found["units_per_order"][350:].max() < 1.3
    assert np.median(found["units_per_order"][240:350]) < 1.05
    assert 0.8 < np.median(found["order_size_cv"][:240]) < 1.5


@pytest.mark.parametrize("skus", [30, 300])
def test_the_chance_of_a_large_line_is_calibrated(skus):
    random = np.random.default_rng(3)
    size = np.geomspace(2, 50, skus)[:, None, None]
    lines = poisson(np.full((skus, 3, 1), 0.004), random) > 0
    found = fit(lines * random.geometric(1 / size, lines.shape), price=100 / size.ravel()).traits
    mean, cv = found["units_per_order"], found["order_size_cv"]
    sigma = np.sqrt(np.log1p((cv * mean / (mean - 1)) ** 2))
    level = 1 + (mean - 1) * np.exp(1.645 * sigma - sigma**2 / 2)
    assert 0.025 < np.mean((1 - 1 / size.ravel()) ** np.round(level)) < 0.08


def test_a_depot_that_takes_more_of_all_parts_is_found_from_few_lines_of_each():
    random = np.random.default_rng(6)
    lines = poisson(np.full((400, 4, 1), 0.0015), random) > 0
    even, uneven = (
        fit(lines * random.geometric(1 / np.array(sizes)[:, None], lines.shape)).order_size_factor
        for sizes in ([4, 4, 4, 4], [16, 4, 4, 4])
    )
    assert np.quantile(abs(np.log(even)), 0.95) < 0.1
    never_there = ~lines[:, 0].any(axis=1)
    assert np.median((uneven[:, 0] / uneven[:, 1])[never_there]) > 1.5
    assert 2.2 < np.median(uneven[:, 0] / uneven[:, 1]) < 5


def test_seasons_are_used_where_they_recur_and_the_forecast_is_for_the_days_that_follow():
    random = np.random.default_rng(7)
    wave = 1 + 0.6 * np.cos(2 * np.pi * np.arange(DAYS + 365) / 365.25)
    base = random.gamma(2.0, 0.03, (300, 1, 1))
    units = poisson(base * wave[:DAYS], random)
    for days in (60, 365):
        found = fit(units, horizon_days=days, are_totals=True)
        expected = base.sum() * wave[DAYS : DAYS + days].mean()
        assert found.demand_per_day.sum() == pytest.approx(expected, rel=0.06)
    assert found.seasons[:365] == pytest.approx(wave[:365], abs=0.12)
    assert found.season(np.datetime64("2025-06-25"), 14) == pytest.approx(0.4, abs=0.08)
    once = 1 + 1.5 * (abs(np.arange(DAYS) - 500) < 40)
    for factor in (np.ones(DAYS), once):
        assert (fit(poisson(base * factor, random), are_totals=True).seasons == 1).all()


@pytest.mark.parametrize(
    ("quantities", "one_offs"),
    [
        ([1] * 11 + [300], [300]),
        ([1] * 6 + [500], [500]),
        ([1] * 30 + [400, 90_000], [400, 90_000]),
        ([1, 2, 2, 3, 4, 4, 5, 6, 8, 9, 12, 15, 25] * 2 + [500], [500]),
        ([1] * 30 + [480, 500], []),  # it has recurred
        ([1, 1, 500], [500]),
        ([2, 203], []),
        ([1, 1, 3, 90], []),
        ([1, 40, 3, 12, 60, 5, 700], []),
    ],
)
def test_a_one_off_needs_evidence_in_any_unit(quantities, one_offs):
    both = np.r_[quantities, 1000 * np.array(quantities)]
    found = find_one_offs(np.repeat([0, 1], len(quantities)), both)
    assert both[found].tolist() == one_offs + [1000 * each for each in one_offs]


def test_heavy_tails_are_not_cut():
    random = np.random.default_rng(8)
    sku = np.arange(3000).repeat(random.integers(2, 13, 3000))
    quantity = np.ceil(random.lognormal(1.0, 1.5, len(sku))).astype(int)
    assert find_one_offs(sku, quantity).mean() < 0.001


def test_constants_are_those_of_a_closed_form_and_one_wild_part_hardly_moves_them():
    values = np.random.default_rng(9).normal(3.0, 1.0, 500)

    def mean_of(values):
        return fit_constants(lambda c: -0.5 * (values - c[0]) ** 2, np.zeros(1), np.array([2.0]))[0]

    assert mean_of(values) == pytest.approx(values.sum() / (500 + 0.25), abs=0.003)
    assert mean_of(np.r_[values, 1e4]) == pytest.approx(mean_of(values), abs=0.02)


def test_bursts_are_found_with_their_length():
    random = np.random.default_rng(4)
    factors = random.gamma(0.7, 1 / 0.7, (300, 1, DAYS // 28)).repeat(28, axis=2)
    found = fit(poisson(np.full((300, 5, 1), 0.02) * factors, random)).traits
    assert np.mean(found["burstiness"]) == pytest.approx(2.8 / 0.7, rel=0.2)
    assert 20 < np.median(found["burst_days"]) < 36


def test_the_recent_past_counts_more_where_rates_move_and_a_late_start_is_seen():
    random = np.random.default_rng(5)
    rates = 0.2 * np.exp(random.normal(0, 0.03, (300, 1, DAYS)).cumsum(axis=2))
    rates[0] = 0.2 * (np.arange(DAYS) > DAYS - 100)
    units = poisson(rates, random)
    found, now = fit(units, horizon_days=90, are_totals=True).demand_per_day[:, 0], rates[:, 0, -1]
    assert np.abs(found - now).mean() < 0.6 * np.abs(units.mean(axis=(1, 2)) - now).mean()
    assert found[0] == pytest.approx(units[0].sum() / 100, rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_any_small_history_gives_finite_figures(seed):
    random = np.random.default_rng(seed)
    shape = random.integers(1, 4), random.integers(1, 4), random.choice([1, 2, 9, 40, 400])
    units = (random.random(shape) < random.random() ** 3) * random.integers(
        1, 10 ** random.integers(1, 6), shape
    )
    units[0, 0, -1] += 1
    found = fit(units)
    assert (found.demand_per_day > 0).all() and np.isfinite(found.demand_per_day).all()
    assert all(np.isfinite(values).all() for values in found.traits.values())
