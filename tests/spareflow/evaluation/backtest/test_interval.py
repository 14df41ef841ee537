"""The saving's interval, on synthetic demand whose law is known."""

from dataclasses import replace

import numpy as np
import pytest

from spareflow.baselines.rules import RULES
from spareflow.envs.network.model import REPLAYED
from spareflow.envs.network.opening import Opening
from spareflow.envs.network.simulation import replay_plans
from spareflow.evaluation.backtest import interval
from tests.spareflow.histories import network

NORA, SHARES = RULES["nora"], np.array([0.1, 0.4, 0.2, 0.1, 0.1, 0.1])
PAST_DAYS, DAYS = 500, 365
TRIALS = 200


def rich_and_lean(skus, factory_hours, dear_rate):
    """Two sets of levels. With a `dear_rate`, the first SKU costs as much as a hundred others."""
    random, some = np.random.default_rng(skus), network(6).select(np.arange(skus) % 6)
    rates, price = np.exp(random.uniform(np.log(0.01), np.log(0.15), skus)), random.uniform(200, 4000, skus)
    lead_times = random.integers(20, 90, skus)
    if dear_rate:
        rates[0], price[0], lead_times[0] = dear_rate, 300_000, 90
    scenario = replace(
        some,
        skus=tuple(map(str, range(skus))),
        price=price,
        lead_time_days=lead_times,
        demand_per_day=rates[:, None] * SHARES,
        network=replace(some.network, factory_hours=factory_hours, downtime_cost_per_hour=20.0),
    )
    sides = []
    for lead_times_held, local_days, spare in ((2.5, 40, 2), (1.3, 25, 0)):
        levels = np.rint(scenario.demand_per_day * local_days + 0.3).astype(np.int64)
        levels[:, 0] = np.ceil(rates * lead_times * lead_times_held)
        levels[0, 0] += spare * bool(dear_rate)
        sides.append(replace(scenario, base_stock=levels))
    return sides


def draw_demand(scenario, has_bursts, random, first_day):
    """Poisson lines. With bursts, a SKU's rate changes every 20 days."""
    days, orders = np.arange(first_day, DAYS), []
    for rate in scenario.demand_per_day.sum(axis=1):
        factors = random.gamma(0.5, 2.0, 50)[(days + random.integers(20)) // 20] if has_bursts else 1.0
        times = np.repeat(days, random.poisson(rate * factors, len(days)))
        own = np.ones(len(times), REPLAYED)
        own["time"], own["site"] = (
            np.sort(times + random.random(len(own))),
            random.choice(6, len(own), p=SHARES),
        )
        orders.append(own)
    return orders


def savings(sides, demands):
    """One for each demand."""
    rows = np.tile(np.arange(len(sides[0].skus)), len(demands))
    orders = [own[own["time"] >= 0] for demand in demands for own in demand]
    opening = Opening.create(sides[0].base_stock[rows])
    rich, lean = (
        replay_plans({0: side.select(rows)}, NORA, orders, [0, DAYS], 1, opening=opening) for side in sides
    )
    return (sum(rich.costs.values()) - sum(lean.costs.values())).reshape(len(demands), -1).sum(axis=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("skus", "factory_hours", "dear_rate", "has_bursts"),
    [
        pytest.param(25, None, None, False, id="many SKUs"),
        pytest.param(2, None, None, False, id="two SKUs"),
        pytest.param(4, None, 0.01, False, id="one dear SKU"),
        pytest.param(4, 48.0, 0.003, False, id="one dear SKU that is used once a year"),
        pytest.param(5, 48.0, None, True, id="bursts"),
    ],
)
def test_the_interval_holds_the_true_saving_about_19_times_in_20(
    skus, factory_hours, dear_rate, has_bursts, monkeypatch
):
    monkeypatch.setattr(interval, "_MOST_DRAWS", 20 if skus > 10 else 80)
    sides, random = rich_and_lean(skus, factory_hours, dear_rate), np.random.default_rng(0)
    true = savings(sides, [draw_demand(sides[0], has_bursts, random, 0) for _ in range(1000)]).mean()
    histories = [draw_demand(sides[0], has_bursts, random, -PAST_DAYS) for _ in range(TRIALS)]
    plans, opening, held = tuple({0: side} for side in sides), Opening.create(sides[0].base_stock), 0
    for seed, (history, found) in enumerate(zip(histories, savings(sides, histories), strict=True)):
        margins = interval.saving_margins(
            plans, NORA, opening, history, (PAST_DAYS, DAYS), seed=seed, threads=1
        )
        held += found - margins[0, -1] <= true <= found + margins[1, -1]
    assert 0.9 <= held / TRIALS <= 0.99


def test_a_drawn_demand_is_in_order_within_the_replay_and_made_of_the_skus_own_lines():
    scenario, random = rich_and_lean(3, None, None)[0], np.random.default_rng(0)
    orders = draw_demand(scenario, False, random, -PAST_DAYS)
    for sku, own in enumerate(orders):
        own["units"] = sku + 2
    rows = np.tile([2, 0], 300)
    drawn = interval.Blocks(orders, PAST_DAYS, DAYS, scenario).draw(rows, random)
    for sku, own in zip(rows, drawn, strict=True):
        assert (np.diff([0, *own["time"], DAYS]) >= 0).all() and set(own["units"]) <= {1, sku + 2}
    expected = DAYS * scenario.demand_per_day[2].sum()
    assert np.mean(list(map(len, drawn[::2]))) == pytest.approx(expected, abs=3 * np.sqrt(expected))
