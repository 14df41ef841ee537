"""What must not change a part's forecast, on seeded synthetic catalogues."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from spareflow.data.estimate import fit_scenario, forecast_scenario
from spareflow.data.history import read_history
from spareflow.data.scenarios import as_scenario
from spareflow.envs.network.demand_model import line_rates
from spareflow.envs.network.scenario import DEMAND_COLUMNS, Scenario, Stockout
from tests.spareflow.histories import START, draw_history, network

NETWORK, DAYS = network(1).network, 730
IN_UNITS = ("demand_per_day", "units_per_order", "order_multiple", "largest_order")
FIELDS = ("demand_per_day", "order_size_factor", *DEMAND_COLUMNS)
LARGE = pytest.param(400, marks=pytest.mark.slow)


def scenario_of(prices, network=NETWORK):
    shape = len(prices), network.size
    return Scenario(
        network, tuple(prices.index), np.full(len(prices), 30), np.zeros(shape), price=prices.to_numpy()
    )


def catalogue(skus, seed):
    """Prices, and a history with drifting rates, dying parts and lines of many sizes."""
    random = np.random.default_rng(seed)
    prices = pd.Series(random.lognormal(3, 2, skus).round(2) + 0.01, [f"P{row}" for row in range(skus)])
    rates = random.lognormal(-3.5, 1.2, (skus, 1)) * np.exp(
        random.normal(0, 0.02, (skus, DAYS)).cumsum(axis=1)
    )
    rates *= np.arange(DAYS) < random.integers(200, 5 * DAYS, (skus, 1))
    rates[0] = 0.05
    rates[1, [0, -1]] = 9.0  # the period is the same in every variant
    sizes = 1 + random.exponential(10 / np.sqrt(1 + prices.to_numpy()))
    return prices, draw_history(scenario_of(prices), DAYS, rates, sizes, seed)


def fit(prices, frame, network=NETWORK):
    scenario = scenario_of(prices, network)
    return fit_scenario(scenario, read_history(frame, scenario))


def by_month(frame):
    return frame.assign(date=frame["date"].dt.strftime("%Y-%m"))


def assert_same(one, other, rows=slice(None), columns=slice(None)):
    for name in FIELDS:
        values = getattr(other, name)[rows]
        values = values[:, columns] if values.ndim == 2 else values
        assert values == pytest.approx(getattr(one, name), rel=1e-3, abs=1.1e-3 * (name in DEMAND_COLUMNS)), (
            name
        )


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("skus", [12, LARGE])
def test_names_and_the_order_of_rows_change_nothing(skus, seed):
    (prices, frame), random = catalogue(skus, seed), np.random.default_rng(seed)
    order, places = random.permutation(skus), np.r_[0, 1 + random.permutation(5)]
    names = dict(zip(prices.index, map(str, random.permutation(skus)), strict=True))
    new_places = tuple(f"site {9 - at}" for at in range(6))
    other = frame.sample(frac=1, random_state=seed).assign(sku=lambda rows: rows["sku"].map(names))
    other["location"] = other["location"].map(
        {NETWORK.locations[at]: new_places[to] for to, at in enumerate(places)}
    )
    renamed = fit(prices.iloc[order].rename(names), other, replace(NETWORK, locations=new_places))
    assert_same(fit(prices, frame), renamed, np.argsort(order), np.argsort(places))


@pytest.mark.parametrize(("factor", "layout"), [(1000, pd.DataFrame), (12, by_month)])
@pytest.mark.parametrize("skus", [12, LARGE])
def test_a_unit_of_measure_changes_nothing(skus, factor, layout):
    prices, frame = catalogue(skus, factor)
    is_fine = prices.index.isin(frame["sku"]) & (np.arange(skus) % 3 == 0)
    is_fine &= frame.groupby("sku")["quantity"].sum().reindex(prices.index).to_numpy() < DAYS / 2
    factors = pd.Series(np.where(is_fine, factor, 1), prices.index)
    fine = fit(prices / factors, layout(frame.assign(quantity=frame["quantity"] * frame["sku"].map(factors))))
    back = replace(fine, **{name: (getattr(fine, name).T / factors.to_numpy()).T for name in IN_UNITS})
    assert_same(fit(prices, layout(frame)), back)


def odd_parts():
    """The price, days and quantities of each."""
    yield 0.02, np.arange(100) * DAYS // 100, 100
    yield 50.0, np.arange(300), 1  # busy, and then dead
    yield 50.0, np.arange(0), 1
    yield 5.0, DAYS - 1 - np.arange(3000) % 60, 1 + np.arange(3000) ** 2 % 37  # a launch


def with_part(prices, frame, price, days, quantity):
    added = pd.DataFrame({"sku": "odd", "location": "L03", "date": START + days, "quantity": quantity})
    return fit(pd.concat([prices, pd.Series({"odd": price})]), pd.concat([frame, added]))


@pytest.mark.parametrize("skus", [3, 12, 49])
def test_in_a_small_catalogue_no_part_depends_on_another(skus):
    prices, frame = catalogue(skus, skus)
    alone = fit(prices, frame)
    for part in odd_parts():
        assert_same(alone, with_part(prices, frame, *part), slice(skus))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("skus", "usual", "most"), [(60, 0.005, 0.03), (150, 0.015, 0.08), (1000, 0.004, 0.06)]
)
def test_in_a_larger_catalogue_one_part_has_little_say(skus, usual, most):
    prices, frame = catalogue(skus, skus)
    alone, is_seen = fit(prices, frame), prices.index.isin(frame["sku"])
    for part in odd_parts():
        joined = with_part(prices, frame, *part).select(range(skus))
        lines_a_year = 365 * (line_rates(joined) - line_rates(alone)).sum(axis=1)
        assert abs(lines_a_year[~is_seen]).max(initial=0) < 0.5
        for figure in (
            lambda s: line_rates(s).sum(axis=1),
            lambda s: s.units_per_order,
            lambda s: s.rate_error + 1,
        ):
            change = abs(figure(joined) / figure(alone) - 1)
            assert change[is_seen].mean() < usual and change[is_seen].max() < most


@pytest.mark.slow
def test_a_busy_part_among_many_slow_ones_keeps_its_own_rate():
    prices = pd.Series(10.0, [f"P{row}" for row in range(400)])
    frame = draw_history(scenario_of(prices), DAYS, 0.005)
    found = with_part(prices, frame, *next(odd_parts()))
    assert found.demand_per_day[-1].sum() == pytest.approx(100 * 100 / DAYS, rel=0.15)
    assert found.demand_per_day[-1, 3] > 0.9 * found.demand_per_day[-1].sum()


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(60))
def test_any_history_gives_a_scenario_that_passes_its_checks(seed):
    random = np.random.default_rng(seed)
    skus, days = random.choice([1, 3, 70, 300]), random.choice([1, 9, 40, 400, 900])
    prices = pd.Series(random.choice([0.0, 1.0, 50.0], skus), [f"P{row}" for row in range(skus)])
    rates = random.choice([0.0, 0.003, 0.05, 0.7], (skus, 1)) * random.random() + np.zeros(days)
    rates[0, 0] = 20.0
    scenario = scenario_of(prices)
    frame = draw_history(scenario, days, rates, random.choice([1.0, 3.0]), seed)
    first = (START + random.integers(-50, days, skus)).tolist()
    periods = [
        Stockout(sku, at, day, day + datetime.timedelta(int(random.choice([0, 30, 2000]))))
        for sku, day in zip(prices.index, first, strict=True)
        for at in NETWORK.locations[: random.choice([0, 2, 6])]
    ]
    stated = random.choice([0.0, 0.0, 0.1], (skus, 1)) * np.ones(NETWORK.size)
    scenario = replace(
        scenario, stockouts=periods, demand_per_day=stated, discontinued=random.random(skus) < 0.1
    )
    last_day = (START + days - 1).item()
    history = read_history(by_month(frame) if seed % 2 else frame, scenario, last_day=last_day)
    for method in ("mean", "pooled"):
        fitted, found = forecast_scenario(scenario, history, method, int(random.choice([1, 90, 36_500])))
        assert not as_scenario(fitted).demand_per_day[scenario.discontinued].any()
        assert not any("nan" in phrase for sku in range(skus) for phrase in found.doubts.words(sku))
