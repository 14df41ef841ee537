from dataclasses import replace

import numpy as np
import pytest
import torch

from spareflow.agents.models.model import Architecture, Model
from spareflow.agents.models.networks import build_actor
from spareflow.agents.ppo.advantages.candidate_estimator import CandidateActor
from spareflow.agents.ppo.advantages.candidates import IS_LATERAL
from spareflow.agents.ppo.advantages.episodes import sample_candidate_sets
from spareflow.agents.ppo.advantages.event_log import (
    CENTRE_REST,
    MORNING,
    PLACES,
    QUERY,
    SHIPMENT,
    EventLog,
    answer_queries,
    enter,
)
from spareflow.agents.ppo.advantages.traced import TraceSettings
from spareflow.envs.network.dynamics import advance, ship
from spareflow.envs.network.features.outlook_rows import OwnFeatures
from spareflow.envs.network.model import REPLAYED
from spareflow.envs.network.problem import NetworkOptions
from spareflow.envs.network.scenario import Network, Scenario
from spareflow.tasks.network import NetworkTask
from tests.agents.test_inference import random_model
from tests.envs.network.cases import awkward_scenario, draw_orders, set_stock, start_world, with_traits

SETTINGS = TraceSettings(
    per_episode=40, horizon=2.0, temperature=0.01, credit=1.3, lateral_hurdle=0.03, full_hurdle_from=0.4
)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_without_further_shipments_a_traced_saving_is_what_a_second_run_saves(seed):
    """Then nothing is approximated, as long as the centre lasts."""
    scenario, days = awkward_scenario(7, seed), 12
    scenario.base_stock[0], scenario.lead_time_days[0] = [200, 1, 2, 1, 3, 1, 2], 100
    scenario = replace(scenario, network=replace(scenario.network, overfill=1))
    # Tracing gives each unit an equal share of its line's downtime, so lines are single where that costs.
    downtime = 2.5 * (seed % 2)
    scenario = replace(scenario, network=replace(scenario.network, downtime_cost_per_hour=downtime))
    orders = draw_orders(np.full(7, 0.15), days, seed, most_units=1 if downtime else 3)

    def cost(destination):
        world = start_world(scenario, 0, orders)
        if destination:
            ship(world, 0, destination)
        while world.state.now["day"] < days:
            advance(world, days)
        return world.state.tally["charged"] / world.state.sku["cost_scale"]

    log = EventLog.create(7, 500)
    world = start_world(scenario, 0, orders, new_listener=lambda: log)
    while world.state.now["day"] < days:
        enter(log, world, MORNING, 0, 0)
        if world.state.now["day"] == 0:
            enter(log, world, QUERY, 0, 0)
            log.events["places"][1] = np.arange(1, PLACES + 1)
        advance(world, days)
    answer_queries(log, world, 1.0)
    savings = [cost(0) - cost(destination) for destination in range(1, 7)]
    np.testing.assert_allclose(log.events["values"][1], savings, atol=1e-5)
    assert np.any(savings)


def test_the_worked_example_of_the_manual():
    centre, a, b = range(3)
    lanes, emergency_cost = 1 - np.eye(3, dtype=int), np.array([[0, 120, 120], [120, 0, 60], [120, 60, 0.0]])
    network = Network(
        ("C", "A", "B"),
        ("",) * 3,
        ("",) * 3,
        10.0 * lanes,
        lanes,
        emergency_cost,
        emergency_cost,
        factory_hours=48.0,
    )
    scenario = Scenario(network, ("part",), np.array([100]), np.ones((1, 3)), np.array([[2, 1, 1]]))
    orders, log = np.array([(1.5, a, 1), (2.5, b, 1), (3.5, a, 1)], REPLAYED), EventLog.create(3, 50)
    world = start_world(scenario, 0, orders, new_listener=lambda: log)
    set_stock(world, np.array([2, 0, 1]), np.array([2, 0, 1]))

    def note(kind, other, places):
        enter(log, world, kind, centre, other)
        event = log.events[log.counts["events"] - 1]
        event["places"], event["values"] = np.resize(places, PLACES), np.eye(PLACES)[0]

    for day in range(4):
        enter(log, world, MORNING, centre, 0)
        if day == 0:
            note(QUERY, 0, [a, b, centre])
        if day == 2:
            ship(world, centre, b)
            note(SHIPMENT, b, [a])
            note(CENTRE_REST, 0, [a])
        advance(world, day + 1)
    answer_queries(log, world, 1.0)
    assert log.events["values"][1, :3] == pytest.approx([1.7, 1.1, 0.0], abs=1e-6)


@pytest.mark.parametrize("traced_from, fewest", [(0.0, 20), (1e9, 3)], ids=["traced", "forked"])
@pytest.mark.parametrize("size", [2, 3, 7, 19])
def test_candidate_sets_offer_a_choice_and_finite_savings_on_awkward_networks(size, traced_from, fewest):
    problem = NetworkTask(NetworkOptions("outlook"), with_traits(awkward_scenario(size), 1)).problem
    model = random_model(Architecture.per_location((8,), "outlook"))
    found = [sample_candidate_sets(problem, model, SETTINGS, traced_from, seed) for seed in range(10)]
    rows, masks, savings, *_ = map(np.concatenate, zip(*found, strict=True))
    assert len(rows) > fewest and (masks.sum(axis=1) >= 2).all()
    assert np.isfinite(rows).all() and np.isfinite(savings).all()
    assert traced_from > 0 or not savings[:, PLACES].any()  # traced savings are against staying
    again = sample_candidate_sets(problem, model, SETTINGS, traced_from, 3)
    np.testing.assert_equal(tuple(again), tuple(found[3]))


def test_a_forked_candidate_set_prefers_the_location_that_has_the_demand():
    scenario = awkward_scenario(3).select([0])
    scenario.demand_per_day[0], scenario.base_stock[0], scenario.lead_time_days[0] = [0, 0.3, 0.003], 2, 20
    problem = NetworkTask(NetworkOptions("worth"), scenario).problem
    model, hot = (
        Model.untrained(Architecture.per_location((8,), "worth"), 0),
        SETTINGS._replace(temperature=1.0),
    )
    found = [sample_candidate_sets(problem, model, hot, 1e9, seed) for seed in range(300)]
    rows, masks, savings, *_ = map(np.concatenate, zip(*found, strict=True))
    both = masks[:, 0] & masks[:, 1]
    own_demand = rows[both][:, :2, OwnFeatures._fields.index("own_demand")]
    for_the_busier = np.sign(own_demand[:, 0] - own_demand[:, 1]) * (savings[both, 0] - savings[both, 1])
    assert both.sum() > 20 and for_the_busier.mean() > 2 * for_the_busier.std() / np.sqrt(both.sum())


@pytest.mark.parametrize("stock, lowest, highest", [(1, 0.03, 0.03), (16, 1e-4, 0.02)])
def test_the_hurdle_for_laterals_shrinks_where_locations_seldom_run_out(stock, lowest, highest):
    scenario = awkward_scenario(7).select([0])
    scenario.demand_per_day[0], scenario.base_stock[0], scenario.lead_time_days[0] = 0.5, stock, 20
    problem = NetworkTask(NetworkOptions("worth"), scenario).problem
    model = Model.untrained(Architecture.per_location((8,), "worth"), 0)
    free, found = (
        sample_candidate_sets(problem, model, SETTINGS._replace(lateral_hurdle=hurdle), 0.0, 0)
        for hurdle in (0.0, 0.03)
    )
    hurdles, is_lateral = (free.savings - found.savings)[:, 0], found.rows[:, -1, IS_LATERAL] > 0
    assert is_lateral.any() and not hurdles[~is_lateral].any()
    assert hurdles[is_lateral] == pytest.approx(
        np.clip(hurdles[is_lateral].mean(), lowest, highest), abs=1e-5
    )


def test_a_full_log_ends_the_episode():
    scenario = replace(awkward_scenario(3), units_per_order=np.full(6, 2000.0))
    scenario = replace(
        scenario, demand_per_day=5e3 * scenario.demand_per_day, base_stock=9000 * scenario.base_stock
    )
    problem = NetworkTask(NetworkOptions("worth"), scenario).problem
    found = sample_candidate_sets(
        problem, Model.untrained(Architecture.per_location((8,), "worth"), 0), SETTINGS, 0.0, 0
    )
    assert len(found.rows) < SETTINGS.per_episode and np.isfinite(found.savings).all()


@pytest.mark.parametrize("source", [0, 2])
def test_a_candidate_set_is_scored_as_the_whole_observation_is(source):
    scenario = awkward_scenario(7)
    scenario = replace(scenario, network=replace(scenario.network, overfill=1))
    scenario.base_stock[:] = 2
    task = NetworkTask(NetworkOptions("worth"), scenario)
    model, process = random_model(task.design("locations", (8,))), task.problem.new_process()
    process.world.memory[:] = start_world(scenario, 0).memory
    observations = np.zeros((2, task.problem.observation_size), np.float32)
    process.observe(observations[0])
    process.world.state.decision["source"] = source
    process.observe(observations[1])
    first, second = build_actor(model, task.problem, 1.0)(torch.tensor(observations)).detach().numpy()
    places = [index for index in range(1, 7) if scenario.network.has_lane[source, index]]
    table = observations[1].reshape(7, -1)[[*places, source]]
    rows = np.column_stack([table[:, :-4], table[:, -2], 10 * table[:, -1], np.full(len(table), source > 0)])
    scores = CandidateActor(model, 1.0)(torch.tensor(rows[None], dtype=torch.float32))[0].detach().numpy()
    np.testing.assert_allclose(np.diff(scores[:-1]), np.diff(second[places]), atol=1e-5)
    assert scores[:-1].max() == pytest.approx(first[8 + source], abs=1e-5) and scores[-1] == 0
