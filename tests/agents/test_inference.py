from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch

from spareflow import load_policy, load_scenario, recommend
from spareflow.agents.inference.dense import ROWS, forward_row, forward_rows, pack
from spareflow.agents.models.model import Architecture, Model
from spareflow.agents.models.networks import Actor, build_actor
from spareflow.agents.policy import LearnedPolicy
from spareflow.baselines.rules import RULES
from spareflow.baselines.rules.checked import Checked
from spareflow.envs.network.actions import SEVERAL, as_action, only_action
from spareflow.envs.network.compiled_policy import run_until
from spareflow.envs.network.dynamics import advance, serve_by_default, ship
from spareflow.envs.network.features.observation import Features, observation_size, observe_world
from spareflow.envs.network.features.outlook_rows import SkuFeatures
from spareflow.envs.network.features.scratch import STALE
from spareflow.envs.network.features.worth_rows import SupplyFeatures
from spareflow.envs.network.problem import NetworkOptions
from spareflow.envs.network.simulation import Protocol, simulate
from spareflow.envs.network.sku_setup import start
from spareflow.envs.network.traits import sku_traits
from spareflow.envs.network.world import build_world
from spareflow.envs.process import restart, step
from spareflow.tasks.network import NetworkTask
from tests.envs.network.cases import awkward_scenario, on_its_way, start_world, with_traits

SHORT = Protocol(warmup=200, periods=2, period_days=300)


def random_model(design, seed=0, spread=0.1):
    model = Model.untrained(design, seed)
    return model.with_parameters(
        model.parameters + np.random.default_rng(seed).normal(0, spread, model.parameters.size)
    )


@pytest.mark.slow
@pytest.mark.parametrize("widths", [(1, 1), (3, 5, 2), (26, 32, 32, 8), (97, 70, 33, 65, 25)])
def test_the_perceptron_equals_torch(widths):
    model = random_model(Architecture("flat", widths))
    inputs = np.random.default_rng(1).normal(size=(ROWS, widths[0])).astype(np.float32)
    expected = Actor(model)(torch.tensor(inputs)).detach().numpy()
    net = pack(model.layers)
    rows = net.values.reshape(-1, net.stride)
    for forward, count in ((forward_rows, ROWS), (forward_row, 1)):
        rows[:ROWS, : widths[0]] = inputs
        first = forward(net) // net.stride
        np.testing.assert_allclose(rows[first : first + count, : widths[-1]], expected[:count], atol=1e-4)


def test_rows_that_are_left_alone_never_overflow():
    model = random_model(Architecture.per_location((32, 32)))
    net = pack(model.with_parameters(30 * model.parameters).layers)
    for _ in range(100):
        forward_rows(net)
    assert np.isfinite(net.values).all()


@pytest.mark.slow
@pytest.mark.parametrize("size", [3, 7, 19])
@pytest.mark.parametrize("actions", ["decomposed", "joint"])
@pytest.mark.parametrize(
    "kind, features",
    [
        *(("locations", rows) for rows in ("locations", "outlook", "worth", "paper_rows", "level_rows")),
        *(("flat", table) for table in ("paper", "levels", "arrivals")),
    ],
)
def test_compiled_scores_and_choices_equal_torch(kind, features, actions, size):
    """The compiled policy keeps scores from step to step, and torch sees a fresh observation each time."""
    scenario = awkward_scenario(size) if size == 7 else with_traits(awkward_scenario(size), overfill=1)
    task = NetworkTask(NetworkOptions(features, actions), scenario)
    problem, random = task.problem, np.random.default_rng(size)
    model = random_model(task.design(kind, (20, 40)))
    actor, compiled_policy, process = (
        build_actor(model, problem, 0.5),
        model.compile(0.5),
        problem.new_process(),
    )
    observation = np.zeros(problem.observation_size, np.float32)
    mask, logits = np.zeros(problem.action_count, bool), np.zeros(problem.action_count, np.float32)
    choices = 0
    for number in range(200):
        if number % 50 == 0:
            process.restart(number)
        process.mark_legal(mask)
        compiled_policy.score_actions(process, logits)
        chosen = as_action(process.world, process.joint, compiled_policy.choose_shipment(process.world))
        process.observe(observation)
        expected = actor(torch.tensor(observation[None]))[0].detach().numpy()
        np.testing.assert_allclose(logits[mask], expected[mask], atol=1e-4)
        assert mask[chosen] and expected[chosen] >= expected[mask].max() - 1e-4
        choices += only_action(process.world, process.joint) == SEVERAL
        step(process, int(random.choice(np.flatnonzero(mask))))
    assert choices > 100


@pytest.mark.parametrize(
    "features, rule", [("locations", "coverage-1"), ("outlook", "coverage-1"), ("worth", "coverage")]
)
def test_an_untrained_policy_is_the_coverage_rule(features, rule):
    scenario = load_scenario("lean-12")
    untrained = LearnedPolicy(Model.untrained(Architecture.per_location((32, 32), features), 3))
    start = Checked(untrained) if rule == "coverage" else untrained
    costs = [simulate(scenario, policy, SHORT).paid.sum() for policy in (start, RULES[rule])]
    # Features are float32, so a near tie can fall the other way.
    assert costs[0] == pytest.approx(costs[1], rel=2e-3)


def test_a_prohibitive_factory_surcharge_does_not_overflow_the_scores():
    scenario = load_scenario("lean-6")
    outcomes = [
        simulate(
            replace(scenario, network=replace(scenario.network, factory_surcharge=surcharge)),
            RULES["coverage"],
            SHORT,
        )
        for surcharge in (1e9, 1e12)
    ]
    np.testing.assert_equal(*(outcome.tallies["laterals"] for outcome in outcomes))


def ratio_to_nora(scenario):
    costs = [simulate(scenario, load_policy(name), SHORT).paid.sum() for name in ("pretrained", "nora")]
    return costs[0] / costs[1]


def test_pretrained_beats_nora_whatever_the_currency_and_the_order_of_locations():
    scenario = load_scenario("lean-12")
    network = scenario.network
    dearer = replace(
        network, routine_cost=1000 * network.routine_cost, emergency_cost=1000 * network.emergency_cost
    )
    order = np.append(0, 1 + np.random.default_rng(0).permutation(network.size - 1))
    names = {
        key: tuple(np.array(getattr(network, key))[order]) for key in ("locations", "regions", "continents")
    }
    lanes = ("routine_cost", "routine_days", "emergency_cost", "emergency_hours")
    shuffled = replace(
        scenario,
        network=replace(
            network, **names, **{key: getattr(network, key)[np.ix_(order, order)] for key in lanes}
        ),
        demand_per_day=scenario.demand_per_day[:, order],
        base_stock=scenario.base_stock[:, order],
    )
    ratio = ratio_to_nora(scenario)
    assert ratio < 0.95
    assert ratio_to_nora(replace(scenario, network=dearer)) == pytest.approx(ratio, abs=1e-6)
    assert ratio_to_nora(shuffled) == pytest.approx(ratio, abs=1e-6)


def test_a_sku_far_beyond_the_training_range_is_unfamiliar():
    scenario = load_scenario("lean-6").select([0, 1, 2])
    scenario.demand_per_day[1], scenario.lead_time_days[2] = 500.0, 2
    reasons = load_policy("pretrained-1").unfamiliar(scenario)
    assert sorted(reasons) == [1, 2] and "demand" in reasons[1] and "lead time" in reasons[2]
    scenario.lead_time_days[2] = 3000  # the second version has met lead times of a day
    reasons = load_policy("pretrained").unfamiliar(scenario)
    assert sorted(reasons) == [1, 2] and "lead time" in reasons[2]


@pytest.mark.slow
def test_arrival_features_count_down_to_each_delivery():
    scenario = load_scenario("lean-6")
    world, seen = build_world(scenario), np.zeros(observation_size(Features.ARRIVALS, 6), np.float32)
    site = scenario.network.routine_days[0].argmax()
    days = scenario.network.routine_days[0, site]
    start(world, sku_traits(scenario)[0], np.ones(6), np.ones(6, np.int64), np.ones(6, np.int64), 3)
    world.state.demand["site"], world.state.demand["units"] = site, 1
    serve_by_default(world)
    ship(world, 0, site)
    for day in range(3):
        observe_world(world, int(Features.ARRIVALS), seen)
        in_transit, from_supplier = np.expm1(seen[-14:-8]), np.expm1(seen[-8:])
        np.testing.assert_allclose(in_transit, np.eye(6)[site] / (days - day), rtol=1e-5)
        np.testing.assert_allclose(from_supplier, np.eye(8)[2 - day], rtol=1e-5)
        advance(world, day + 1)


@pytest.mark.slow
@pytest.mark.parametrize("kind, features", [("flat", "arrivals"), ("locations", "worth")])
def test_a_policy_that_sees_arrival_days_ships_from_a_snapshot_what_it_ships_in_the_simulator(kind, features):
    scenario = load_scenario("lean-6")
    scenario = scenario.select([scenario.demand_per_day.sum(axis=1).argmax()])
    task = NetworkTask(NetworkOptions(features), scenario)
    design, places = task.design(kind, (16,)), scenario.network.locations
    policy = LearnedPolicy(
        random_model(design, spread=0.5 if kind == "locations" else 0.1), task.training_range(design)
    )
    compiled, world, sku = (
        policy.compile(scenario.network),
        task.problem.new_process().world,
        scenario.skus[0],
    )
    restart(replace(task.problem.new_process(), world=world, memory=world.memory), 0)
    days_matter = False
    for _ in range(40):
        today = int(world.state.now["day"])
        stock = pd.DataFrame({"sku": sku, "location": places, "on_hand": world.state.sites["on_hand"].copy()})
        due = [(places[to], units, days) for to, units, days in on_its_way(world)]
        arrivals = pd.DataFrame(due, columns=["location", "quantity", "days_until_arrival"]).assign(sku=sku)
        lines = recommend(policy, scenario, stock, arrivals.query("quantity > 0"))
        days_matter |= not lines.equals(
            recommend(policy, scenario, stock, arrivals.assign(days_until_arrival=1))
        )
        shipped = Counter()
        while world.state.now["open_sites"] > 0 and (lane := compiled.choose_shipment(world))[0] >= 0:
            ship(world, *lane)
            shipped[places[lane[0]], places[lane[1]]] += 1
        assert {(line.source, line.destination): line.quantity for line in lines.itertuples()} == shipped
        advance(world, today + 1)
    assert days_matter


@pytest.mark.slow
@pytest.mark.parametrize("size", [3, 7, 19])
@pytest.mark.parametrize("features", ["outlook", "worth"])
def test_kept_scores_and_skipped_days_equal_asking_afresh_every_morning(features, size):
    scenario = with_traits(awkward_scenario(size), overfill=size % 2)
    scenario = replace(scenario, demand_per_day=0.2 * scenario.demand_per_day)
    scenario.lead_time_days[3] = 120  # so that deliveries enter every span within which they are counted
    policy = random_model(Architecture.per_location((16,), features), spread=0.3).compile()
    shipments = 0
    for sku in range(4):
        quick, plain = (start_world(scenario, sku, seed=sku) for _ in range(2))
        run_until(quick, policy, 1500)
        for day in range(1500):
            while plain.state.now["open_sites"] > 0:
                plain.scratch.basis["scored_by"] = STALE
                if (lane := policy.choose_shipment(plain))[0] < 0:
                    break
                ship(plain, *lane)
            advance(plain, day + 1)
        assert quick.state.tally.tolist() == pytest.approx(plain.state.tally.tolist())
        shipments += quick.state.tally["replenishments"]
    assert shipments > 100


@pytest.mark.parametrize(
    "change",
    [{"units_per_order": 3.0}, {"rate_error": 0.5}, {"share_concentration": 5.0}, {"burstiness": 2.0}, {}],
)
def test_the_second_version_sees_the_model_of_demand_and_the_cost_of_downtime(change):
    scenario, seen = awkward_scenario(6), np.zeros((2, observation_size(Features.OUTLOOK, 6)), np.float32)
    other = replace(scenario, **{name: np.full(6, value) for name, value in change.items()})
    if not change:
        other = replace(scenario, network=replace(scenario.network, downtime_cost_per_hour=30.0))
    for each, row in zip((scenario, other), seen, strict=True):
        observe_world(start_world(each, 0), int(Features.OUTLOOK), row)
    sku_features = seen.reshape(2, 6, -1)[:, 0, -4 - len(SkuFeatures._fields) : -4]
    differing = {
        name for name, (one, two) in zip(SkuFeatures._fields, sku_features.T, strict=True) if one != two
    }
    names = {"units_per_order": "log_order_size", "share_concentration": "share_error"}
    assert {names.get(name, name) for name in change or ["downtime_share"]} <= differing


def test_the_third_version_sets_later_deliveries_against_the_demand_until_then():
    scenario = load_scenario("lean-6")
    world, seen = build_world(scenario), np.zeros(observation_size(Features.WORTH, 6), np.float32)
    start(world, sku_traits(scenario)[0], np.full(6, 0.01), np.ones(6, np.int64), np.ones(6, np.int64), 60)
    world.state.demand["site"], world.state.demand["units"] = 1, 1
    serve_by_default(world)
    for day, due in ((1, (0, 0, 1)), (14, (0, 0, 1)), (15, (0, 1, 1)), (40, (1, 1, 1))):
        world.state.now["day"] = day
        observe_world(world, int(Features.WORTH), seen)
        found = SupplyFeatures(*seen[-4 - len(SupplyFeatures._fields) : -4])
        demand = 0.06 * np.array([20, 45, 59])
        surplus, spare = due - demand, 5.5 + np.array(due) - demand
        np.testing.assert_allclose(found[1:4], 2 * surplus / np.sqrt(surplus**2 + 3 * demand + 1), rtol=1e-5)
        np.testing.assert_allclose(found[4:], 1 - spare / np.sqrt(spare**2 + 3 * demand), rtol=1e-5)
