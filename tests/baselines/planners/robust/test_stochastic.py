"""The Poisson models against enumeration and simulation."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import poisson

from benchmarks.planners.robust_simulation import LAWS, renewal_times, replay
from spareflow.baselines.planners.robust import (
    Backorders,
    EmergencyShipments,
    LostSales,
    Method,
    evaluate_stochastic,
    plan_stochastic,
)


def random_model(name, random):
    holding, lead_time = random.integers(100, 5000, 3), random.choice([0.1, 0.2, 0.4], 3)
    if name == "lost-sales":
        return LostSales(holding, lead_time, random.choice([0.6, 0.9, 0.98]))
    if name == "emergency":
        return EmergencyShipments(
            holding, lead_time, random.integers(0, 900, 3), [1, 2, 1], random.choice([0.05, 0.3])
        )
    return Backorders(
        holding, lead_time, random.choice([0.4, 0.95]), cost_per_time_waited=random.choice([0, 9000], 3)
    )


def by_formula(model, rates, stocks):
    """Cost and feasibility of stocks [plan, SKU]."""
    loads, shares, cost = rates * model.lead_time, rates / rates.sum(), stocks @ model.holding_cost
    loss = poisson.pmf(stocks, loads) / poisson.cdf(stocks, loads)
    if isinstance(model, LostSales):
        return cost, 1 - loss @ shares >= model.fill_rate
    if isinstance(model, EmergencyShipments):
        return cost + loss @ (rates * model.emergency_cost), loss @ (
            shares * model.emergency_time
        ) <= model.waiting_time
    waiting = loads * poisson.sf(stocks - 1, loads) - stocks * poisson.sf(stocks, loads)
    return cost + waiting @ model.cost_per_time_waited, poisson.cdf(
        stocks - 1, loads
    ) @ shares >= model.fill_rate


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("name", ["lost-sales", "emergency", "backorders"])
def test_exact_equals_enumeration_and_greedy_is_feasible(name, seed):
    random = np.random.default_rng(seed)
    model, rates = random_model(name, random), random.integers(1, 14, 3)
    cost, feasible = by_formula(model, rates, np.array(list(product(range(17), repeat=3))))
    best, greedy = (plan_stochastic(model, rates, Method(method, gap=0)) for method in ("exact", "greedy"))
    assert (best.cost, best.status) == (pytest.approx(cost[feasible].min()), "optimal")
    cost, feasible = by_formula(model, rates, np.array([best.base_stock, greedy.base_stock]))
    assert [best.cost, greedy.cost] == pytest.approx(cost) and feasible.all() and greedy.feasible


def test_greedy_adds_the_unit_with_the_best_ratio():
    rates, model, stock = np.array([12, 5, 2]), LostSales([4650, 2450, 5000], 0.2, 0.93), np.zeros(3, int)
    while not (now := evaluate_stochastic(model, rates, stock)).feasible:
        gains = [evaluate_stochastic(model, rates, stock + unit).service - now.service for unit in np.eye(3)]
        stock[np.argmax(gains / model.holding_cost)] += 1
    assert plan_stochastic(model, rates, Method("greedy")).base_stock.tolist() == stock.tolist()


@pytest.mark.parametrize("method", ["exact", "greedy"])
@pytest.mark.parametrize("model", [LostSales, Backorders])
def test_free_parts_idle_parts_and_large_loads(model, method):
    plan = plan_stochastic(model([0, 5, 5, 0], 1, 0.97), [2, 0, 2000, 0], Method(method))
    assert plan.feasible and plan.base_stock[[1, 3]].tolist() == [0, 0] and 1900 < plan.base_stock[2] < 2100
    assert plan_stochastic(model([1, 5], 1, 0.97), 0, Method(method)).service == 1


@pytest.mark.parametrize("model", [LostSales, Backorders])
def test_simulated_poisson_demand_matches_the_fill_rate(model):
    times = renewal_times(12, 1, "gamma", 20_000, np.random.default_rng(0))
    filled = replay(4, 0.25, times, backorders=model is Backorders).filled
    assert filled.mean() == pytest.approx(
        evaluate_stochastic(model([1], 0.25, 0.9), 12, 4).service, abs=0.005
    )


@pytest.mark.parametrize("variation", [0.2, 1.4])
@pytest.mark.parametrize("law", LAWS)
def test_gaps_between_demands_have_the_stated_mean_and_variation(law, variation):
    gaps = np.diff(renewal_times(4, variation, law, 50_000, np.random.default_rng(1)))
    assert (gaps.mean(), gaps.std() / gaps.mean()) == pytest.approx((0.25, variation), rel=0.03)


@pytest.mark.parametrize("fill_rate", [0.3, 0.55, 0.8])
def test_busy_skus_that_are_worth_all_or_nothing_are_planned_exactly(fill_rate):
    model, rates = Backorders([3, 2, 4], 1, fill_rate), np.array([20, 14, 9])
    cost, feasible = by_formula(model, rates, np.indices((38, 30, 22)).reshape(3, -1).T)
    assert plan_stochastic(model, rates, Method(gap=0)).cost == cost[feasible].min()
