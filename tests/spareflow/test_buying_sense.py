"""What a planner expects of a policy that buys, with and without the shipped corrections."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spareflow
from benchmarks.buying_optima import SmallCase, Trial
from benchmarks.real_plans import lines_from
from spareflow.agents.buying_policy import BuyingPolicy, without_plan
from spareflow.agents.models.model import Architecture, Model
from spareflow.data.known_past import known_past
from spareflow.envs.network.buying.validation import episode_costs
from spareflow.envs.network.generator import Recipe, generate_scenario
from spareflow.envs.network.opening import Opening
from spareflow.envs.network.simulation import replay_plans
from spareflow.tasks.history import HistorySettings, replays
from spareflow.tasks.synthetic_histories import draw_history
from tests.envs.network.buying import cases

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::spareflow.InputWarning")]

TODAY, DAYS = np.datetime64("2026-01-05"), 5 * 365
PLAIN = BuyingPolicy(Model.untrained(Architecture.corrections(()), 0))
either = pytest.mark.parametrize("name", ["plain", "pretrained-field"])


def policy_named(name):
    return PLAIN if name == "plain" else spareflow.load_policy(name)


def network(**columns):
    recipe = Recipe(line_cost_share=0.98, factory_hours=None, downtime_cost_per_hour=3.0)
    terms = {
        "price": np.full(12, 200.0),
        "lead_time_days": np.full(12, 60),
        "demand_per_day": np.zeros((12, 4)),
    }
    return replace(generate_scenario(4, 12, 0, recipe), **terms | columns)


def history(scenario, yearly=20.0, until=DAYS, size=1):
    """All parts have 20 lines a year, but the first has `yearly`, up to the day `until`."""
    random, rates = np.random.default_rng(0), np.full((DAYS, 12), 20.0 / 365)
    rates[:, 0] = yearly / 365 * (np.arange(DAYS) < until)
    day, sku = np.nonzero(random.random(rates.shape) < rates)
    site = np.array(scenario.network.locations)[random.integers(1, 4, len(day))]
    return pd.DataFrame(
        {"sku": np.array(scenario.skus)[sku], "location": site, "date": TODAY - DAYS + day, "quantity": size}
    )


def morning(name, scenario, lines, on_hand=(0, 0, 0, 0)):
    """Of the first part: the units ordered, and the shipments."""
    stock = pd.DataFrame(
        {"sku": scenario.skus[0], "location": scenario.network.locations, "on_hand": on_hand}
    )
    run = spareflow.morning_run(policy_named(name), scenario, stock, [], history=lines, today=str(TODAY))
    return run.orders["quantity"].sum(), run.shipments


@either
def test_a_part_that_has_been_dead_for_years_or_was_never_used_is_hardly_bought(name):
    scenario = network()
    alive, dead, unused = (
        morning(name, scenario, history(scenario, *case))[0] for case in ((100.0,), (100.0, 3 * 365), (0.0,))
    )
    assert alive > 100 * 60 / 365 and dead <= 2 and unused <= 2


@either
def test_a_minimum_order_of_centuries_waits_for_a_customer(name):
    free, bound = network(), network(min_order_quantity=np.full(12, 500.0))
    assert morning(name, free, history(free, 1.0))[0] > 0 == morning(name, bound, history(bound, 1.0))[0]


@either
def test_a_location_s_minimum_is_bought_although_stock_lies_elsewhere(name):
    least = np.zeros((12, 4))
    least[0, 2] = 1
    scenario = network(min_stock=least, price=np.full(12, 50_000.0))
    assert morning(name, scenario, history(scenario, 0.5), (0, 3, 0, 0))[0] >= 1


@either
def test_no_lateral_is_sent_back(name):
    scenario, moved = network(price=np.full(12, 2.0)), 0
    lines, places = history(scenario, size=10), scenario.network.locations
    for units in (3, 25, 400):
        on_hand, lanes = np.array([0, units, 0, 0]), set()
        for _ in range(3):
            for line in morning(name, scenario, lines, on_hand)[1].itertuples():
                on_hand[[places.index(line.source), places.index(line.destination)]] += (
                    -line.quantity,
                    line.quantity,
                )
                assert (line.destination, line.source) not in lanes
                lanes.add((line.source, line.destination))
        moved += len(lanes)
    assert moved


def test_with_backorders_the_plain_levels_are_close_to_the_newsvendor_s():
    case = SmallCase(False, 0.5, 10, 19.0)
    assert Trial(case, skus=120, days=3000).cost(PLAIN, threads=1) == pytest.approx(case.optimum(), rel=0.015)


def test_with_lost_sales_they_are_close_to_the_optimum():
    case = SmallCase(True, 5.0, 2, 4.0)
    assert Trial(case, skus=20, days=1500).cost(PLAIN, threads=1) == pytest.approx(case.optimum(), rel=0.035)


def test_a_hub_is_stocked_for_its_locations_although_each_refill_costs_as_much_as_an_emergency():
    recipe = Recipe(line_cost_share=0.999, factory_hours=None, downtime_cost_per_hour=0.05, hubs=(2,))
    scenario = generate_scenario(10, 4, 0, recipe)
    lanes = replace(scenario.network, routine_line_cost=scenario.network.emergency_line_cost)
    terms = {"price": np.full(4, 0.2), "lead_time_days": np.full(4, 30), "demand_per_day": np.zeros((4, 10))}
    scenario = without_plan(replace(scenario, network=lanes, **terms))
    lines = cases.history_of(scenario, 1000, lines_per_day=1.0, size=1.0)
    informed, empty = (
        PLAIN.knowing(known_past(lines, scenario, (500, 1000)), 500, True),
        Opening.create(scenario.base_stock),
    )
    found = replay_plans(
        {0: scenario}, informed, lines_from(500, lines, scenario), [60, 500], 1, opening=empty
    )
    assert found.tallies["filled"].sum() > 0.95 * found.tallies["lines"].sum()


def test_the_shipped_policy_beats_the_plain_levels_on_fresh_histories_and_decides_as_it_was_stored():
    ratios, shipped = [], spareflow.load_policy("pretrained-field")
    for seed in range(90_000, 90_008):
        scenario, lines = draw_history(seed, 60)
        problem = replays(HistorySettings(variations=2), scenario, lines, (365, lines.days - 365), seed)
        own, plain = (episode_costs(problem, each.corrections(), 0, 0, 1, 8_000) for each in (shipped, PLAIN))
        ratios.append(own / plain)
    assert np.mean(ratios) < 0.99
    # Its weights mean something only together with the formulas and features that it was trained on.
    assert np.mean(ratios) == pytest.approx(0.950, rel=2e-3)
