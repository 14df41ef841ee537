"""The planner by simulation, against closed forms, enumeration and separate simulations."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from spareflow.baselines.planners.simulated.planner import SimulationPlanner, SimulationSettings

from spareflow.baselines.planners.shared.menu import Menu
from spareflow.baselines.planners.simulated.futures import Futures
from spareflow.baselines.planners.simulated.proposals import Sequences, Sku, spread
from spareflow.baselines.rules import RULES
from spareflow.data.scenarios import load_scenario
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.demand_model import line_rates
from spareflow.envs.network.simulation import Protocol, simulate
from spareflow.envs.network.traits import sku_traits
from tests.envs.network.cases import awkward_scenario, with_traits
from tests.envs.network.plain_rules import erlang_loss

NORA = RULES["nora"]
QUICK = SimulationSettings(effort=0.1)


@pytest.fixture(scope="module")
def scenario():
    whole = load_scenario("lean-6")
    some = whole.select(np.argsort(whole.demand_per_day.sum(axis=1))[100:180:10])
    return replace(some, price=np.geomspace(5, 500, 8), units_per_order=np.tile([1.0, 3.0], 4))


def plan(scenario, targets, settings=QUICK, miss=1.0, policy=NORA):
    return SimulationPlanner(scenario, policy, scenario.price, targets, miss, settings).plan(lambda _: None)


def simulated(scenario, stock):
    return simulate(replace(scenario, base_stock=stock), NORA, Protocol(5000, 1, 10_000_000, seed=5))


def test_one_location_with_an_uncertain_rate_waits_as_erlang_says():
    alone = awkward_scenario(1).select([3])
    alone = replace(alone, demand_per_day=np.array([[0.3]]), rate_error=np.array([0.9]))
    deviates, weights = np.polynomial.hermite_e.hermegauss(40)
    rates = 0.3 * np.exp(0.9 * deviates - 0.405)
    found = Futures(alone, NORA, 200_000, 0).use(0, [np.array([level]) for level in (2, 8, 20)])[:, 0]
    # An order leaves at the end of its day, so a unit is away for half a day less than the lead time.
    lost = [weights @ (rates * [erlang_loss(level, 15.5 * rate) for rate in rates]) for level in (2, 8, 20)]
    assert found == pytest.approx(30.0 * np.array(lost) / weights.sum(), rel=0.05)


@pytest.mark.parametrize("name", ["fcfs", "coverage"])
def test_candidates_meet_common_futures_in_a_world_that_is_reused(name):
    scenario = with_traits(awkward_scenario(5))
    futures = Futures(scenario, RULES[name], 300, seed=0)
    for sku, stock in enumerate(scenario.base_stock):
        together = futures.use(sku, [9 * stock + 1, 0 * stock, stock])
        assert np.array_equal(together[2:], Futures(scenario, RULES[name], 300, 0).use(sku, [stock]))
        assert together[0, :5].sum() <= together[2, :5].sum() <= together[1, :5].sum()


@pytest.mark.parametrize("size", [1, 2, 7])
def test_spreading_moves_just_the_units_asked_for(size):
    scenario = with_traits(awkward_scenario(size))
    sequences = Sequences.of(scenario.network)
    for traits, rates, stock in zip(
        sku_traits(scenario), scenario.demand_per_day, scenario.base_stock, strict=True
    ):
        for units, first in product([1, -2, 500, -500] if rates.any() else [], [0, 1]):
            moved = spread(
                sequences,
                Sku(traits, rates, 20, np.ones(size), 0.1, 0 * stock, stock + 999),
                stock,
                units,
                first,
                1,
                1.0,
            )
            expected = max(units, -stock[first:].sum()) if size > first else 0
            assert moved.min() >= 0 and moved.sum() - stock.sum() == expected
            assert abs(moved - stock)[first:].sum() == abs(expected)


@pytest.mark.parametrize("rows", [1, 2])
def test_the_choice_of_candidates_is_feasible_and_near_the_enumerated_best(rows):
    ratios = []
    for seed in range(10):
        random = np.random.default_rng(seed)
        values = random.uniform(1, 3, (6, 1)) * np.arange(1, 5)
        uses = random.uniform(1, 2, (6, 1, rows)) * random.uniform(0.3, 0.7, (6, 4, rows)).cumprod(axis=1)
        limits, skus = uses[:, 1].sum(axis=0), np.arange(6)
        every = np.array(list(product(range(4), repeat=6)))
        best = values[skus, every].sum(axis=1)[(uses[skus, every].sum(axis=1) <= limits).all(axis=1)].min()
        menu = Menu(list(values), list(uses))
        chosen = menu.cheapest(limits, menu.prices(limits))
        assert (uses[skus, chosen].sum(axis=0) <= limits + 1e-8).all()
        ratios.append(values[skus, chosen].sum() / best)
    assert np.mean(ratios) < 1.06


def test_a_tiny_network_gets_nearly_the_enumerated_best_stock():
    tiny = replace(awkward_scenario(3).select([1, 2]), price=np.array([1.0, 3.0]))
    stocks = np.array(list(product(range(6), repeat=3)))
    waits = [Futures(tiny, NORA, 4000, 9).use(sku, list(stocks))[:, :3].sum(axis=1) for sku in range(2)]
    meets = waits[0][:, None] + waits[1] <= 3.0 * tiny.demand_per_day.sum()
    best = (stocks.sum(axis=1)[:, None] + 3 * stocks.sum(axis=1))[meets].min()
    assert (tiny.price @ plan(tiny, 3.0, SimulationSettings(effort=0.5)).base_stock).sum() <= best + 1


def test_the_promise_holds_in_a_separate_simulation_at_any_thread_count(scenario):
    one, three = (plan(scenario, 4.0, replace(QUICK, threads=threads)) for threads in (1, 3))
    assert np.array_equal(one.base_stock, three.base_stock)
    outcome = simulated(scenario, one.base_stock)
    assert 3.7 < one.wait_hours.sum() / line_rates(scenario).sum() <= 4.0
    assert outcome.wait_hours.sum() / outcome.lines.sum() == pytest.approx(3.95, rel=0.12)
    assert outcome.transport_cost.sum() / 1e7 == pytest.approx(one.transport_cost, rel=0.03)


def test_targets_per_location_are_each_met(scenario):
    targets = np.array([np.nan, 1.0, 8.0, 8.0, 2.0, 8.0])
    found = plan(scenario, targets, SimulationSettings(effort=0.3))
    outcome = simulated(scenario, found.base_stock)
    assert (found.wait_hours.sum(axis=0) / line_rates(scenario).sum(axis=0) <= targets)[1:].all()
    ratios = (outcome.wait_hours.sum(axis=0) / outcome.lines.sum(axis=0) / targets)[1:]
    assert ratios.max() < 1.1 and np.median(ratios) > 0.7


def test_an_hour_is_worth_what_the_next_one_costs(scenario):
    tight, middle, loose = (
        plan(scenario, hours, SimulationSettings(effort=0.3)) for hours in (3.0, 4.0, 5.0)
    )
    more_value = (scenario.price @ (tight.base_stock - loose.base_stock)).sum()
    slope = more_value / (loose.wait_hours.sum() - tight.wait_hours.sum())
    assert middle.hour_value == pytest.approx(slope, rel=0.35)


def test_counting_transport_lowers_the_total_and_a_miss_tightens_the_model(scenario):
    plain, counted = plan(scenario, 8.0), plan(scenario, 8.0, replace(QUICK, transport_value=1460.0))
    totals = [
        (scenario.price @ each.base_stock).sum() / 1460 + each.transport_cost for each in (plain, counted)
    ]
    assert totals[1] < totals[0] and counted.transport_cost < plain.transport_cost
    assert np.array_equal(plan(scenario, 16.0, miss=2.0).base_stock, plain.base_stock)


def test_a_cap_on_cover_holds_or_is_said_to_rule_the_target_out(scenario):
    rates = scenario.demand_per_day.sum(axis=1)
    cover = 0.8 * (plan(scenario, 8.0).base_stock.sum(axis=1) / rates).max()
    capped = plan(scenario, 8.0, replace(QUICK, most_cover_days=cover))
    assert (capped.base_stock.sum(axis=1) <= np.ceil(cover * rates)).all()
    with pytest.raises(
        InputError, match=r"no stock within 20 days of cover .* meets 8 hours: the best waits"
    ):
        plan(scenario, 8.0, replace(QUICK, most_cover_days=20))
