import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import poisson

from spareflow import load_scenario
from spareflow.baselines.bounds.days import Days, solve_days
from spareflow.baselines.bounds.mornings import draw_mornings, knot_factors
from spareflow.baselines.bounds.network import lower_bound
from spareflow.baselines.bounds.sku import Sku, shortages
from spareflow.baselines.exact.network import optimal_cost_per_day
from spareflow.baselines.rules import RULES
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.scenario import Network, Scenario
from spareflow.envs.network.simulation import Protocol, simulate
from tests.baselines.exact.test_network import line


def tiny(seed):
    """Uneven lanes, some of them missing or cheaper in an emergency, and every kind of cost."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 4))
    has_lane = (rng.random((size, size)) < 0.7) | (np.arange(size) == 0)[:, None]
    np.fill_diagonal(has_lane, False)
    draws = rng.uniform(5, 20, (size, size)), rng.integers(1, 3, (size, size))
    draws += rng.uniform(10, 80, (size, size)), rng.uniform(1, 30, (size, size))
    names = tuple(map(str, range(size)))
    network = Network(
        *[names] * 3,
        *(each * has_lane for each in draws),
        factory_hours=48.0,
        factory_surcharge=float(rng.choice([0, 100])),
        downtime_cost_per_hour=float(rng.choice([0, 2])),
        overfill=int(rng.integers(2)),
    )
    rates = rng.uniform(0.02, 0.5, size) * (rng.random(size) < 0.8) + 0.05 * (np.arange(size) == 1)
    base_stock = rng.multinomial(rng.integers(1, 4), np.full(size, 1 / size))
    lead_time, freight = rng.integers(1, 6, 1), rng.choice([0.5, 1.0, 3.0], 1)
    return Scenario(network, ("part",), lead_time, rates[None], base_stock[None], freight_factor=freight)


def one_shelf(rate, units, lead_time):
    scenario = line([rate, 0.0], [units, 0], lead_time)
    return replace(scenario, network=replace(scenario.network, factory_surcharge=100.0))


@pytest.mark.slow
def test_the_bound_is_never_above_the_optimum_and_closes_much_of_the_gap():
    closed = []
    for seed in range(30):
        scenario = tiny(seed)
        bound, optimum = lower_bound(scenario, 256), optimal_cost_per_day(scenario)
        assert bound.cost_per_day - bound.half_width <= optimum * (1 + 1e-6), seed
        assert bound.half_width < 0.1 * optimum, seed
        closed.append((bound.cost_per_day - scenario.floor_per_day) / (optimum - scenario.floor_per_day))
    assert np.median(closed) > 0.8


@pytest.mark.parametrize("units", [0, 1, 3])
def test_a_shelf_that_is_full_each_morning_loses_what_a_day_asks_beyond_it(units):
    beyond = poisson.expect(lambda demand: np.maximum(demand - units, 0), (1.5,))
    assert lower_bound(one_shelf(1.5, units, 1)).cost_per_day == pytest.approx(100 * beyond, rel=0.01)


def test_one_unit_with_a_long_lead_time_stays_just_below_the_renewal_formula():
    rate, lead_time = 0.2, 20
    optimum = 100 * (rate - 1 / (1 / poisson.sf(0, rate) + lead_time - 1))
    assert 0.9 * optimum < lower_bound(one_shelf(rate, 1, lead_time)).cost_per_day < optimum


def test_the_refund_is_the_rent_of_the_units_that_are_on_order():
    # If every demand earned the refund, the refunds would add up to the rent on a lead time's demand.
    sku, demands = Sku.create(line([0.3, 0.4, 0.2], [2, 2, 2], 9), 0), np.arange(60)
    mornings = draw_mornings(sku, 1, 50_000, np.random.default_rng(0))
    rents = knot_factors(sku).take(demands, axis=0, mode="clip").cumsum(axis=1)[:, 2:]
    chances, weights = poisson.pmf(demands, 0.9 * 8), mornings.weights
    refunds = sku.rate * weights @ mornings.refund.cumsum(axis=1)[:, 2:]
    assert refunds == pytest.approx((chances * demands) @ rents, rel=0.015)
    for days_ago in range(2):
        assert weights @ mornings.on_day[:, days_ago].cumsum(axis=1)[:, 2:] == pytest.approx(
            chances @ rents, rel=0.015
        )


@pytest.mark.parametrize(("rate", "days", "units"), [(0.05, 7, 1), (0.4, 5, 3), (2.0, 2, 7), (1.0, 0, 2)])
def test_a_shelf_that_is_refilled_to_a_level_is_empty_for_as_long_as_its_shortage_says(rate, days, units):
    demands, sold, empty_days = np.random.default_rng(0).poisson(rate, 100_000), [0] * days, 0.0
    for demand in demands.tolist():
        on_hand = units - sum(sold[len(sold) - days :])
        sold.append(min(demand, on_hand))
        empty_days += (demand - sold[-1]) / rate
    least = shortages(np.array(rate), np.array(days), np.array(units)) / (1 + rate * days)
    assert 0.4 * empty_days < least * len(demands) < 1.04 * empty_days


def test_no_lateral_saves_more_in_fines_than_its_detour_costs():
    scenario = load_scenario("lean-12").select([137])
    sku, network = Sku.create(scenario, 0), scenario.network
    detours = network.routine_cost + network.path_cost[:, None] - network.path_cost
    assert len(sku.limits) == 12 and len(sku.window_days) > 20
    for shelf in range(1, 12):
        windows, sources = (
            slice(*sku.first_window[shelf : shelf + 2]),
            np.flatnonzero(network.has_lane[:, shelf]),
        )
        in_time = (sku.window_days[windows] - network.routine_days[sources, shelf, None]).clip(0)
        saved = in_time @ np.minimum(sku.ceilings[windows], 1e9)
        assert (saved <= detours[sources, shelf].clip(0) + 1e-9).all()


def day_by_trying_all(sku, mornings, charges, day):
    """Every position of each shelf, and every set of stocked shelves."""
    on_day, since = mornings.on_day[day] @ charges.T, mornings.since[day] @ charges.T
    refund, shelves = (charges @ mornings.refund[day])[:2].sum(), range(len(sku.limits))
    cost, fines = -on_day[0, :2].sum() * mornings.unordered[day], []
    for shelf in shelves:
        windows = np.arange(*sku.first_window[shelf : shelf + 2])
        days, levels = sku.window_days[windows], np.arange(sku.limits[shelf] + 1)
        cost += (on_day[0, 1] * levels + on_day[0, 2 + windows] @ sku.shortages[windows][:, levels]).min()
        fines.append((on_day[days, 2 + windows] + sku.own_rates[shelf] * since[days, 2 + windows]).sum())

    def service(stocked):
        lanes = np.where(
            np.array(stocked)[sku.sources], sku.excess + since[sku.travel_days[sku.sources], 0], np.inf
        )
        factory = np.where(sku.reached_by_all & any(stocked), np.inf, sku.factory_excess - refund)
        held = np.where(stocked, on_day[sku.travel_days, 0], -np.array(fines))
        return sku.rates @ np.minimum(lanes.min(axis=1), factory) + held.sum()

    return cost + min(map(service, itertools.product([False, True], repeat=len(shelves))))


@pytest.mark.parametrize("seed", range(8))
def test_a_day_comes_close_to_its_cheapest_choice_from_below(seed):
    scenario = tiny(seed) if seed < 5 else load_scenario("lean-6").select([seed])
    sku, random = Sku.create(scenario, 0), np.random.default_rng(seed)
    days = Days.create(sku, draw_mornings(sku, 1, 8, random))
    days.charges[:] = 0.05 * sku.rate * sku.cost_scale * random.random(days.charges.shape) ** 2
    solve_days(days, 0, 8, 6)
    exact = [day_by_trying_all(sku, days.mornings, days.charges, day) for day in range(8)]
    short = (exact - days.costs) / (sku.rate * sku.cost_scale)
    assert -1e-9 < short.min() <= short.mean() < 0.003


@pytest.mark.slow
def test_a_rule_costs_more_where_the_optimum_is_out_of_reach():
    scenario = line([0.1, 0.3, 0.1, 0.2, 0.1, 0.2], [4, 9, 3, 6, 3, 5], 30)
    outcome = simulate(scenario, RULES["coverage"], Protocol(300, 1, 100_000), threads=1)
    avoidable = outcome.above_floor.sum() / 100_000
    assert 0.25 * avoidable < lower_bound(scenario).cost_per_day - scenario.floor_per_day < avoidable


def test_a_part_is_bounded_alike_whatever_else_is_in_the_scenario():
    one = line([0.1, 0.2], [1, 1], 5)
    rates, stock = np.array([[0, 0], [0.3, 0.1], [0.1, 0.2]]), np.ones((3, 2), int)
    three = Scenario(one.network, ("idle", "other", "part"), np.full(3, 5), rates, stock)
    bound = lower_bound(three, 8)
    assert bound.floor == pytest.approx([0, 1, 2])
    assert not bound.above_floor[0].any()
    assert (bound.above_floor[2] == lower_bound(one, 8).above_floor[0]).all()


def test_a_part_that_hardly_moves_gets_its_cheapest_sources():
    one = line([0.1, 0.2], [1, 1], 5)
    rates, stock = np.array([[0.1, 0.2], [0, 1e-6]]), np.array([[1, 1], [1, 0]])
    bound = lower_bound(Scenario(one.network, ("part", "slow"), np.full(2, 5), rates, stock), 8)
    assert bound.above_floor[1] == pytest.approx(1e-6 * (50 - 10))


def test_what_the_proof_does_not_cover_is_refused_by_name():
    scenario = line([0.1, 0.2], [1, 1], 5)
    with pytest.raises(InputError, match="SKU part: the lower bound does not model backorders"):
        lower_bound(replace(scenario, network=replace(scenario.network, factory_hours=None)))
    with pytest.raises(InputError, match="does not model packs"):
        lower_bound(replace(scenario, pack_size=np.array([4])))
    with pytest.raises(InputError, match="Poisson demand"):
        lower_bound(replace(scenario, units_per_order=np.array([2.0])))
    with pytest.raises(InputError, match="mornings"):
        lower_bound(scenario, 0)
