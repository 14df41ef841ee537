"""The simulator and its rules against the plain-Python model, on the same demands."""

import math
import random
from collections import Counter

import pytest

from spareflow._data.scenarios import load_scenario
from spareflow.baselines.rules import RULES
from spareflow.envs.network.dynamics import STOP, advance, ship
from spareflow.envs.network.simulation import Demand, Protocol, simulate
from tests.envs.network.cases import (
    SIZES,
    awkward_scenario,
    draw_orders,
    plain_totals,
    start_plain,
    start_world,
    units_by_day,
)
from tests.envs.network.plain_rules import PLAIN_RULES, coverage_scores, mean_emergency_cost


def live_side_by_side(scenario, sku, days, decide, **options):
    """Give both models the shipments of `decide(world, plain)`, and compare them on every morning."""
    orders = draw_orders(scenario.demand_per_day[sku], days, seed=sku)
    world, plain = start_world(scenario, sku, orders, **options), start_plain(scenario, sku)

    def in_both(plain):
        assert world.sites["on_hand"].tolist() == plain.on_hand, plain.day
        assert world.sites["position"].tolist() == plain.position, plain.day
        if shipment := decide(world, plain):
            ship(world, *shipment)
        return shipment

    for day, demands in enumerate(units_by_day(orders, days)):
        plain.live_a_day(in_both, demands)
        advance(world, day + 1)
        for name, total in plain_totals(plain).items():
            assert math.isclose(world.tally[name], total, rel_tol=1e-12), (day, name)
        assert world.sites["position"].sum() == scenario.base_stock[sku].sum()
    return plain.tally


def test_any_legal_actions_give_the_same_stock_and_cost_day_by_day():
    dice = random.Random(0)

    def anything_legal(world, plain):
        shipments = plain.shipments()
        return dice.choice(shipments + [None] * plain.may_stop() * max(len(shipments), 1))

    seen = Counter()
    for size in SIZES:
        scenario = awkward_scenario(size)
        for sku in range(len(scenario.skus)):
            seen += live_side_by_side(scenario, sku, 150, anything_legal)
    assert min(seen[kind] for kind in ("local", "emergency", "factory", "replenishment", "lateral")) > 100


@pytest.mark.parametrize("name", RULES)
def test_a_rule_decides_as_its_plain_version_does(name):
    seen = Counter()
    for size in SIZES:
        scenario = awkward_scenario(size, seed=1)
        compiled_policy = RULES[name].compile(scenario.network)  # one for all SKUs, as in a simulation

        def compare(world, plain, compiled_policy=compiled_policy):
            chosen = compiled_policy.choose_shipment(world)
            chosen = None if chosen == STOP else chosen
            expected = PLAIN_RULES[name](plain)
            if name == "coverage" and chosen != expected:
                # Compiled scores are single precision, so a tie may fall the other way.
                scores = coverage_scores(plain) | ({None: 0.0} if plain.may_stop() else {})
                assert scores[expected] - scores[chosen] < 1e-6 * mean_emergency_cost(plain.network)
            else:
                assert chosen == expected, (plain.network.size, plain.day)
            return chosen

        for sku in range(len(scenario.skus)):
            days = 40 if size > 10 else 80
            seen += live_side_by_side(scenario, sku, days, compare, keep_history=RULES[name].needs_history)
    assert seen["replenishment"] > 200
    assert (seen["lateral"] > 20) if name == "coverage" else (seen["lateral"] == 0)


@pytest.mark.parametrize("name", [name for name in RULES if name != "coverage"])
@pytest.mark.parametrize("source", ["awkward", "lean-12"])
def test_a_whole_simulation_gives_the_plain_totals_in_every_period(name, source):
    scenario = awkward_scenario(5, seed=2) if source == "awkward" else load_scenario(source).select(range(12))
    protocol = Protocol(warmup=50, periods=6, period_days=100)
    replay = [draw_orders(rates, 650, seed) for seed, rates in enumerate(scenario.demand_per_day)]
    outcome = simulate(scenario, RULES[name], protocol, demand=Demand(replay=replay), threads=1)
    assert outcome.tallies["replenishments"].sum() > 100
    for sku, orders in enumerate(replay):
        plain = start_plain(scenario, sku)
        for demands in units_by_day(orders, 650):
            plain.live_a_day(PLAIN_RULES[name], demands)
            period, days_into_next = divmod(plain.day - protocol.warmup, protocol.period_days)
            if days_into_next == 0:
                totals = plain_totals(plain)
                if period > 0:
                    tally = outcome.tallies[sku, period - 1]
                    assert {key: tally[key] for key in totals} == pytest.approx(totals, rel=1e-12)
                plain.tally.clear()


@pytest.mark.parametrize("size", SIZES)
def test_paths_and_emergency_sequences(size):
    for seed in range(5):
        scenario = awkward_scenario(size, seed)
        network, plain = scenario.network, start_plain(scenario, 0).network
        assert network.path_cost.tolist() == pytest.approx(plain.path_cost)
        assert [sequence.tolist() for sequence in network.emergency_sequences] == plain.sequence
