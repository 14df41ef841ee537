"""The model and the search of the default plan, against closed forms, the simulator and enumeration."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.stats import poisson

from spareflow.baselines.planners.least_cost.problem import Bounds, Prices, StockProblem
from spareflow.baselines.rules import RULES
from spareflow.envs.network.generator import RECIPES, generate_scenario
from spareflow.envs.network.simulation import Protocol, simulate
from tests.envs.network.plain_rules import erlang_loss

pytestmark = pytest.mark.slow

RATE, LEAD_DAYS = 0.2, 60
AWAY = np.arange(200)
# At the end of a day, the demand of that day and of the lead time before it is still to be replaced.
CHANCE = poisson.pmf(AWAY, RATE * (LEAD_DAYS + 1))


def alone(**terms):
    """One part at one location. A unit costs 1 a day to hold."""
    scenario = generate_scenario(1, 1, seed=0)
    return replace(
        scenario,
        network=replace(scenario.network, **terms),
        demand_per_day=np.array([[RATE]]),
        lead_time_days=np.array([LEAD_DAYS]),
        price=np.array([1460.0]),
    )


def problem_of(scenario):
    none = np.zeros(scenario.demand_per_day.shape, np.int64)
    bounds = Bounds(none, none + 10**6, none * np.nan, none[:, 0] + 10**6)
    return StockProblem(replace(scenario, base_stock=None, reorder_point=None), bounds, None, 1)


def prices(problem, hour, rows):
    free = np.zeros((rows, problem.lines.shape[1]))
    return Prices(free + hour, free)


def modelled(problem, sku, levels):
    return problem.solve(np.full(len(levels), sku), prices(problem, 0, len(levels)), levels, rounds=0)


def best(problem, hour):
    return problem.solve_afresh(np.arange(len(problem.lines)), prices(problem, hour, len(problem.lines)))


def total(solution, hour):
    return solution.outlay + hour * solution.wait_hours.sum(axis=1)


@pytest.mark.parametrize("level", [8, 13, 17])
def test_one_location_with_backorders_follows_poissons_law(level):
    found = modelled(problem_of(alone(factory_hours=None)), 0, [[[level, level - 1]]])
    assert found.wait_hours.item() == pytest.approx(24 * CHANCE @ (AWAY - level).clip(0), rel=0.1)
    assert found.unfilled.item() == pytest.approx(RATE * CHANCE[level:].sum(), rel=0.08)
    assert found.costs["held"].item() == pytest.approx(CHANCE @ (level - AWAY).clip(0), abs=0.1)


@pytest.mark.parametrize("level", [1, 8, 13, 17])
def test_one_location_with_a_factory_follows_erlangs_law(level):
    found = modelled(problem_of(alone(factory_hours=48.0)), 0, [[[level, level - 1]]])
    lost = RATE * erlang_loss(level, RATE * (LEAD_DAYS - 0.5))
    assert (found.unfilled.item(), found.wait_hours.item()) == pytest.approx((lost, 48 * lost), rel=0.05)


@pytest.mark.parametrize(("order_cost", "hour"), [(0.0, 1.0), (100.0, 0.5), (1000.0, 4.0)])
def test_one_location_gets_the_enumerated_best_reorder_point_and_lot(order_cost, hour):
    at_position = [CHANCE @ np.maximum(level - AWAY, 24 * hour * (AWAY - level)) for level in range(80)]

    def cost(stock, point):
        return (order_cost * RATE + sum(at_position[point + 1 : stock + 1])) / (stock - point)

    found = best(problem_of(alone(factory_hours=None, order_cost=order_cost)), hour)
    least = min(cost(stock, point) for stock in range(80) for point in range(-1, stock))
    assert cost(*found.levels[0, 0]) <= 1.02 * least


@pytest.mark.parametrize("recipe", ["paper", "backorders", "hubs", "repairs"])
def test_the_model_predicts_the_simulators_cost_and_fill_rate(recipe):
    terms = {"hubs": (1,), "packs": 0.5} if recipe == "hubs" else {}
    scenario = generate_scenario(6, 12, seed=3, recipe=replace(RECIPES[recipe], **terms))
    scenario = replace(scenario, network=replace(scenario.network, downtime_cost_per_hour=20.0))
    problem, days = problem_of(scenario), 100_000
    found = best(problem, 20.0)
    stock, point = problem.in_units(found.levels)
    planned = replace(scenario, base_stock=stock, reorder_point=np.where(stock - point > 1, point, np.nan))
    outcome = simulate(planned, RULES["nora"], Protocol(5000, 1, days, seed=1))
    real = sum(cost.sum() for name, cost in outcome.costs.items() if name != "repair") / days
    assert total(found, 20.0).sum() == pytest.approx(real, rel=0.1)
    filled = outcome.tallies["filled"].sum() / outcome.lines.sum()
    assert 1 - found.unfilled.sum() / problem.lines.sum() == pytest.approx(filled, abs=0.03)


@pytest.mark.parametrize("recipe", ["paper", "backorders"])
def test_the_search_comes_near_the_best_of_all_levels_of_a_tiny_network(recipe):
    random = np.random.default_rng(0)
    scenario = replace(
        generate_scenario(3, 5, seed=1, recipe=RECIPES[recipe]),
        demand_per_day=random.uniform(0.002, 0.02, (5, 3)),
        lead_time_days=random.integers(10, 60, 5),
        price=np.geomspace(500, 20_000, 5),
        units_per_order=None,
    )
    pairs = [(0, -1), *((stock, point) for stock in range(1, 6) for point in range(stock))]
    problem, every = problem_of(scenario), np.array(list(product(pairs, repeat=3)))
    least = np.array([total(modelled(problem, sku, every), 10.0).min() for sku in range(5)])
    assert (total(best(problem, 10.0), 10.0) <= 1.02 * least).all()
