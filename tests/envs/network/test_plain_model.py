"""The simulator and its rules against the plain-Python model, on the same demands."""

import math
import random
from collections import Counter
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from spareflow.baselines.rules import RULES
from spareflow.data.scenarios import as_scenario, load_scenario
from spareflow.envs.core.randomness import derive_seed
from spareflow.envs.network.actions import mark_legal_actions
from spareflow.envs.network.compiled_policy import STOP, next_shipment
from spareflow.envs.network.dynamics import advance, ship
from spareflow.envs.network.legality import lot_size
from spareflow.envs.network.opening import Opening
from spareflow.envs.network.simulation import Demand, Protocol, replay_plans, simulate
from spareflow.envs.network.sku_setup import revise
from spareflow.envs.network.traits import sku_traits
from tests.envs.network.cases import (
    SIZES,
    awkward_scenario,
    draw_orders,
    drawn_orders,
    lines_by_day,
    on_its_way,
    plain_totals,
    reorder_points,
    set_stock,
    start_plain,
    start_world,
    waiting_lines,
    with_traits,
)
from tests.envs.network.plain_model import Delivery, Line
from tests.envs.network.plain_rules import (
    PLAIN_RULES,
    coverage_scores,
    first_coverage_scores,
    lateral_estimates,
    mean_emergency_cost,
)
from tests.envs.network.real_networks import FEATURES, SKUS, START, real_scenario, real_scenarios

pytestmark = pytest.mark.slow

WITH_LATERALS = {"coverage": coverage_scores, "coverage-1": first_coverage_scores}
SUPPLIERS_ALONE = [name for name in RULES if name not in WITH_LATERALS]


def papers_scenarios(seed):
    return [awkward_scenario(size, seed) for size in SIZES]


def other_plan(scenario, seed):
    """Other rates and levels, and other reorder points if it has any."""
    dice, shape = np.random.default_rng(seed), scenario.base_stock.shape
    closed = scenario.network.replaced_by
    levels = dice.integers(0, 3 + scenario.base_stock) * (True if closed is None else closed < 0)
    points = None if scenario.reorder_point is None else dice.integers(-1, levels).astype(float)
    rates = scenario.demand_per_day * dice.uniform(0.5, 2, shape)
    return replace(scenario, base_stock=levels, reorder_point=points, demand_per_day=rates)


def revise_plain(plain, plan, sku):
    plain.revise(plan.base_stock[sku], reorder_points(plan, sku), plan.demand_per_day[sku])


def assert_same_morning(world, plain):
    due = Counter()
    for site, units, days in on_its_way(world):
        due[site, days] += units
    for site, units, _, arrives in plain.deliveries:
        due[site, arrives - plain.day] -= units
    assert not any(due.values())
    assert world.state.sites["on_hand"].tolist() == plain.on_hand
    assert world.state.sites["position"].tolist() == plain.position
    assert waiting_lines(world) == [(line.site, line.missing, line.day) for line in plain.waiting]
    size = plain.network.size
    mask = np.empty(size * size + 1, bool)
    mark_legal_actions(world, True, mask)
    assert [divmod(action, size) for action in np.flatnonzero(mask[:-1]).tolist()] == plain.shipments()
    assert mask[-1] == plain.may_stop()


def live_side_by_side(scenario, sku, days, decide, plans=None, stock=None, **options):
    """Give both models the shipments of `decide(world, plain)`, and compare them before each."""
    plain = start_plain(scenario, sku, seed=sku)
    if scenario.units_per_order is None or sku % 2:  # a replay goes on after an end date
        orders = draw_orders(scenario.demand_per_day[sku] / plain.network.units_per_order, days, seed=sku)
        world = start_world(scenario, sku, orders, seed=sku, **options)
    else:
        world = start_world(scenario, sku, seed=sku, **options)
        orders = drawn_orders(world, days)
    if stock is not None and not plain.in_paper_world:
        set_stock(world, stock, stock)
        plain.on_hand = stock.tolist()
    assert world.state.traits["in_paper_world"] == plain.in_paper_world

    def in_both(plain):
        assert_same_morning(world, plain)
        if shipment := decide(world, plain):
            assert lot_size(world, *shipment) == plain.lot(*shipment)
            plain.seen["lots of several units"] += plain.lot(*shipment) > 1
            ship(world, *shipment)
        return shipment

    for day, demands in enumerate(lines_by_day(orders, days)):
        if plan := (plans or {}).get(day):
            traits = sku_traits(plan, plan.network.start_date)[sku]
            revise(world, traits, plan.demand_per_day[sku], plan.base_stock[sku], plan.refill_gaps[sku])
            revise_plain(plain, plan, sku)
        plain.live_a_day(in_both, demands)
        advance(world, day + 1)
        for name, total in plain_totals(plain).items():
            assert math.isclose(world.state.tally[name], total, rel_tol=1e-12), (day, name)
        entered = plain.tally["bought"] + plain.tally["repairs"] + plain.tally["factory"]
        left = plain.tally["demands"] - sum(plain.backorders)
        at_first = scenario.base_stock[sku] if stock is None or plain.in_paper_world else stock
        assert world.state.sites["position"].sum() == at_first.sum() + entered - left
    return plain.tally + plain.seen


def anything_legal(dice):
    def decide(world, plain):
        shipments = plain.shipments()
        return dice.choice(shipments + [None] * plain.may_stop() * max(len(shipments), 1))

    return decide


@pytest.mark.parametrize("kind", ["plain", "traits", "overfill", "replanned"])
def test_in_the_papers_world_any_legal_actions_give_the_same_days(kind):
    decide, seen = anything_legal(random.Random(0)), Counter()
    for scenario in papers_scenarios(0):
        if kind != "plain":
            scenario = with_traits(scenario, overfill=int(kind == "overfill"))
        plans = {day: other_plan(scenario, day) for day in (20, 40, 60)} if kind == "replanned" else None
        for sku in range(SKUS):
            seen += live_side_by_side(scenario, sku, 80, decide, plans)
    assert min(seen[kind] for kind in ("local", "emergency", "factory", "replenishment", "lateral")) > 100


EVENTS = (
    *("local", "emergency", "factory", "replenishment", "lateral", "repairs", "scrapped", "ends"),
    *("backorders", "backorders in part", "emergencies for waiting lines", "an earlier unit came last"),
    *("passed on", "passed on between hubs", "opened packs passed on", "factory by way of hubs"),
    *("forced at a hub", "shipped while keeping", "laterals to a hub", "stock from a closed location"),
    *("lots of several units", "shared line costs", "late orders", "early orders", "orders cut by an end"),
    *("orders for the short alone", "orders less an excess", "orders raised to the minimum"),
)


def test_on_real_networks_any_legal_actions_give_the_same_days():
    decide, seen = anything_legal(random.Random(0)), Counter()
    for number, scenario in enumerate(real_scenarios(0, every=10, some=12)):
        plans = {day: other_plan(scenario, day) for day in (20, 45)} if number % 3 == 2 else None
        stocks = np.random.default_rng(number).integers(0, 8, scenario.base_stock.shape)
        for sku in range(SKUS):
            seen += live_side_by_side(scenario, sku, 70, decide, plans, stocks[sku] if number % 2 else None)
    assert {event: seen[event] for event in EVENTS if seen[event] < 2} == {}


def test_more_locations_than_a_word_has_bits():
    scenario, decide = real_scenario(70), anything_legal(random.Random(0))
    seen = sum((live_side_by_side(scenario, sku, 25, decide) for sku in range(SKUS)), Counter())
    assert seen["shared line costs"] > 20 and seen["lateral"] > 20


def test_the_drawn_scenarios_are_ones_that_a_user_could_state():
    scenarios = real_scenarios(0, every=10, some=12)
    for scenario in scenarios:
        assert np.array_equal(as_scenario(scenario).base_stock, scenario.base_stock)
    assert max(scenario.network.depth.max() for scenario in scenarios) >= 4


def as_compiled(name, scenario, check):
    compiled_policy = RULES[name].compile(scenario.network)  # one for all SKUs, as in a simulation

    def decide(world, plain):
        chosen = next_shipment(compiled_policy, world)
        chosen = None if chosen == STOP else chosen
        check(plain, chosen)
        return chosen

    return decide


@pytest.mark.parametrize("networks", ["paper", "traits", "real"])
@pytest.mark.parametrize("name", SUPPLIERS_ALONE)
def test_a_rule_decides_as_its_plain_version_does(name, networks):
    def check(plain, chosen):
        if chosen != (expected := PLAIN_RULES[name](plain)):  # on the first morning, several can have room
            assert name == "fcfs" and chosen[0] == expected[0]
            assert plain.room_since[chosen[1]] == plain.room_since[expected[1]] == 0

    scenarios, seen = real_scenarios(1) if networks == "real" else papers_scenarios(1), Counter()
    for scenario in scenarios:
        scenario = with_traits(scenario, overfill=name != "fcfs") if networks == "traits" else scenario
        decide = as_compiled(name, scenario, check)
        for sku in range(SKUS):
            seen += live_side_by_side(scenario, sku, 50, decide, keep_history=RULES[name].needs_history)
    assert seen["replenishment"] > 200 and seen["lateral"] == 0


@pytest.mark.parametrize("name", WITH_LATERALS)
def test_coverage_decides_as_its_plain_version_does_in_the_papers_world(name):
    def check(plain, chosen):
        # Compiled scores are single precision, so a tie may fall the other way.
        if chosen != (expected := PLAIN_RULES[name](plain)):
            scores = WITH_LATERALS[name](plain) | ({None: 0.0} if plain.may_stop() else {})
            assert scores[expected] - scores[chosen] < 1e-6 * mean_emergency_cost(plain.network)

    seen = Counter()
    for overfill, scenario in enumerate(papers_scenarios(1)):
        network, freight = replace(scenario.network, overfill=overfill % 2), np.geomspace(0.05, 7, SKUS)
        scenario = replace(scenario, network=network, freight_factor=freight)
        decide = as_compiled(name, scenario, check)
        for sku in range(SKUS):
            seen += live_side_by_side(scenario, sku, 50, decide)
    assert seen["replenishment"] > 200 and seen["lateral"] > 20


@pytest.mark.parametrize("name", WITH_LATERALS)
def test_on_real_networks_coverage_ships_legally_and_each_lateral_pays(name):
    def check(plain, chosen):
        is_checked = name == "coverage" or not plain.in_paper_world or plain.network.units_per_order > 1
        if chosen and is_checked and chosen[0] != plain.network.supplier[chosen[1]]:
            gain, loss, extra = lateral_estimates(plain, *chosen)
            # For orders of several units, the simulator's tails are fitted to two moments.
            error = 1e-4 if plain.network.units_per_order == 1 else 0.03
            assert gain - loss >= extra - error * (abs(gain) + abs(loss)) - 1e-9
            plain.seen["checked"] += 1

    seen = Counter()
    for scenario in (*real_scenarios(2, every=6, some=12), real_scenario(6, 0, ("order sizes",))):
        decide = as_compiled(name, scenario, check)
        for sku in range(SKUS):
            seen += live_side_by_side(scenario, sku, 60, decide)
    assert seen["replenishment"] > 1000 and seen["checked"] > 100


def open_plain(plain, opening, sku):
    plain.on_hand = opening.on_hand[sku].tolist()
    for _, site, units, days in opening.arrivals[opening.arrivals["sku"] == sku].tolist():
        plain.deliveries.append(Delivery(site, units, max(days, 1), max(days, 1)))
    for _, site, units, days in opening.waiting[opening.waiting["sku"] == sku].tolist():
        plain.waiting.append(Line(site, units, -days))
    plain.revise(plain.base_stock, plain.reorder_points)
    plain.retry()
    plain.pass_on()


def assert_same_outcome(outcome, plans, name, orders, edges, seed, opening=None):
    """`outcome` is of the periods between `edges`, and day 0 is the first plan's `start_date`."""
    scenario, waits = plans[0], []
    for sku, sku_name in enumerate(scenario.skus):
        plain, by_site = start_plain(scenario, sku, derive_seed(seed, sku_name)), Counter()
        if opening is not None:
            open_plain(plain, opening, sku)
        for demands in lines_by_day(orders[sku], edges[-1]):
            plain.live_a_day(PLAIN_RULES[name], demands)
            if plain.day in edges[1:]:
                at, totals = (sku, edges.index(plain.day) - 1), plain_totals(plain)
                assert {key: outcome.tallies[at][key] for key in totals} == pytest.approx(totals, rel=1e-12)
                assert {part: costs[at] for part, costs in outcome.costs.items()} == pytest.approx(
                    plain.costs()
                )
                assert outcome.units_bought[at] == plain.tally["bought"]
                by_site += plain.tally
            if plain.day in edges:
                plain.tally.clear()
            if plain.day in plans:
                revise_plain(plain, plans[plain.day], sku)
        assert outcome.on_hand[sku].tolist() == plain.on_hand
        assert outcome.position[sku].tolist() == plain.position
        assert outcome.lines[sku].tolist() == [by_site["lines", j] for j in plain.network.sites]
        assert outcome.wait_hours[sku] == pytest.approx(
            [by_site["wait_hours", j] for j in plain.network.sites]
        )
        waits += plain.waits(edges[0])
    assert len(waits) == outcome.lines.sum()
    for percent in (50, 80, 90, 95, 99, 100) if waits else ():
        wait = sorted(waits)[-(-percent * len(waits) // 100) - 1]
        assert wait <= outcome.waits.quantile(percent / 100, len(waits)) <= wait + (wait + 1) / 64


def slowed(scenario, factor):
    """Slow movers have quiet days, which the simulator skips."""
    return replace(scenario, demand_per_day=scenario.demand_per_day / factor)


@pytest.mark.parametrize("name", SUPPLIERS_ALONE)
@pytest.mark.parametrize("source", ["awkward", "lean-12"])
def test_a_whole_replay_gives_the_plain_totals_in_the_papers_world(name, source):
    scenario = awkward_scenario(5, seed=2) if source == "awkward" else load_scenario(source).select(range(12))
    replay = [draw_orders(rates, 450, seed) for seed, rates in enumerate(scenario.demand_per_day)]
    outcome = simulate(scenario, RULES[name], Protocol(50, 4, 100), demand=Demand(replay=replay), threads=1)
    assert outcome.tallies["replenishments"].sum() > 50
    assert_same_outcome(outcome, {0: scenario}, name, replay, list(range(50, 451, 100)), 0)


@pytest.mark.parametrize("name", SUPPLIERS_ALONE)
def test_a_whole_simulation_gives_the_plain_totals_on_real_networks(name):
    protocol, edges, parts = (
        Protocol(warmup=17, periods=3, period_days=40, seed=5),
        [17, 57, 97, 137],
        Counter(),
    )
    for number, scenario in enumerate(real_scenarios(3 + SUPPLIERS_ALONE.index(name), every=3, some=4)):
        scenario = slowed(scenario, 1 + 5 * (number % 2))
        if name == "fcfs":  # or all have room from the start, in no stated order
            scenario = replace(scenario, network=replace(scenario.network, overfill=0))
        outcome = simulate(scenario, RULES[name], protocol, threads=1)
        network = replace(scenario.network, start_date=START - timedelta(protocol.warmup))
        scenario, seeds = replace(scenario, network=network), [derive_seed(5, sku) for sku in scenario.skus]
        orders = [drawn_orders(start_world(scenario, sku, seed=seeds[sku]), 137) for sku in range(SKUS)]
        assert_same_outcome(outcome, {0: scenario}, name, orders, edges, protocol.seed)
        parts += {part: costs.sum() for part, costs in outcome.costs.items()}
    assert len(parts) == 6


@pytest.mark.parametrize("name", ["nora", "marginal"])
def test_plans_that_change_give_the_plain_totals(name):
    edges = [20, 50, 75, 100, 130]
    for number, scenario in enumerate([*real_scenarios(10), real_scenario(6, 0, ())]):
        scenario = slowed(scenario, 1 + 5 * (number % 2))
        plans = {0: scenario} | {day: other_plan(scenario, day) for day in (20, 50, 100)}
        orders = [draw_orders(rates, 130, seed, 6) for seed, rates in enumerate(scenario.demand_per_day)]
        outcome = replay_plans(plans, RULES[name], orders, edges, threads=1, first_date=START)
        assert_same_outcome(outcome, plans, name, orders, edges, 0)


def any_opening(scenario, seed):
    """Too much or too little, with arrivals of which some are overdue, and lines that wait where they can."""
    dice, size = np.random.default_rng(seed), scenario.network.size
    scale = dice.choice([0, 1, 4], (SKUS, 1))
    arrivals, waiting = [], []
    for sku, in_paper_world in enumerate(sku_traits(scenario)["in_paper_world"]):
        for site in dice.integers(size, size=4):
            longest = scenario.network.routine_days.max() if site else scenario.lead_time_days[sku]
            arrivals.append((sku, site, dice.integers(1, 4), dice.integers(-1, longest + 1)))
            waiting += [(sku, site, dice.integers(1, 4), dice.integers(1, 9))] * (not in_paper_world)
    return Opening.create(dice.integers(0, 2 + scenario.base_stock) * scale, arrivals, waiting)


@pytest.mark.parametrize("name", ["nora", "marginal"])
@pytest.mark.parametrize("warmup", [0, 6])
def test_a_replay_from_any_stock_gives_the_plain_totals(name, warmup):
    edges = [warmup, 20, 50, 90]
    papers = [real_scenario(size, 0, ()) for size in (1, 4, 6)]
    for number, scenario in enumerate([*real_scenarios(11), *papers]):
        scenario = slowed(scenario, 1 + 5 * (number % 2))
        plans, opening = {0: scenario, 50: other_plan(scenario, 50)}, any_opening(scenario, number)
        orders = [draw_orders(rates, 90, seed, 6) for seed, rates in enumerate(scenario.demand_per_day)]
        outcome = replay_plans(plans, RULES[name], orders, edges, 1, None, START, opening)
        assert_same_outcome(outcome, plans, name, orders, edges, 0, opening)


def test_an_empty_network_gets_the_plain_models_first_order():
    every_day = tuple(feature for feature in FEATURES if feature != "order days")
    for seed in range(6):
        scenario = real_scenario(3 + seed, seed, every_day)
        opening = Opening.first_order_delivered(scenario, START)
        for sku in range(SKUS):
            plain = start_plain(scenario, sku)
            plain.on_hand = [0] * plain.network.size
            assert opening.position[sku].tolist() == [plain.order_quantity(), *plain.on_hand[1:]]
    paper = real_scenario(5, 0, ())
    assert (Opening.first_order_delivered(paper).on_hand[:, 0] == paper.base_stock.sum(axis=1)).all()


@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize("features", [(), ("backorders",)])
def test_a_surplus_is_used_up_and_not_bought_again(name, features):
    scenario = real_scenario(1, 0, features)
    orders = [draw_orders(np.array([0.5]), 100, seed, 1) for seed in range(SKUS)]
    surplus = np.arange(SKUS) * 20
    opening = Opening.create(scenario.base_stock + surplus[:, None])
    outcome = replay_plans({0: scenario}, RULES[name], orders, [0, 110], 1, opening=opening)
    used = np.array(list(map(len, orders))) - outcome.tallies["factory_supplies"][:, 0]
    assert outcome.units_bought[:, 0].tolist() == np.maximum(used - surplus, 0).tolist()
    assert (used > surplus).any() and (used < surplus).any()


@pytest.mark.parametrize("size", SIZES)
def test_paths_and_emergency_sequences(size):
    for seed in range(5):
        for scenario in (
            awkward_scenario(size, seed),
            replace(real_scenario(size, seed), freight_factor=None),
        ):
            network, plain = scenario.network, start_plain(scenario, 0).network
            assert network.path_cost.tolist() == pytest.approx(plain.path_cost)
            assert [sequence.tolist() for sequence in network.emergency_sequences] == plain.sequence
