import json
import sys
from functools import partial

import httpx
import numpy as np
import pytest

import spareflow
from spareflow.envs.network.simulation import Protocol, simulate
from spareflow.evaluation.compare.job import main as evaluate
from tests.envs.network.cases import awkward_scenario
from tests.envs.network.real_networks import real_scenario
from tests.spareflow.extending.common import SHORT
from tests.spareflow.operations.cases import as_tables, draw_stock, serving

pytestmark = pytest.mark.slow


def reads_everything(state, margin=1.0):
    network, best, shipment = state.network, -np.inf, (0, 0)
    need = state.demand_per_day * state.lead_time_days / (state.position + 1.0) + state.backorders
    for source in range(network.size):
        for to in range(network.size):
            lane = network.routine_cost[source, to] + network.routine_days[source, to] - network.path_cost[to]
            urgent = network.emergency_cost[source, to] + network.emergency_hours[source, to]
            score = need[to] - margin * need[source] * (network.suppliers[to] != source) - 0.01 * lane
            score += 1e-3 * (urgent + state.base_stock[to] - state.reorder_point[to] + state.on_hand[source])
            if state.legal[source, to] and network.has_lane[source, to] and score > best:
                best, shipment = score, (source, to)
    return None if best < 0 and state.may_stop else shipment


@pytest.mark.parametrize("scenario", [awkward_scenario(7), real_scenario(7)], ids=["paper", "real"])
def test_a_compiled_rule_decides_as_it_does_in_plain_python(scenario):
    rules = [spareflow.Rule(partial(reads_everything, margin=2), compiled=each) for each in (True, False)]
    compiled, plain = (simulate(scenario, rule, Protocol(0, 2, 100), threads=2) for rule in rules)
    assert compiled.tallies["replenishments"].sum() > 20
    np.testing.assert_equal(compiled.tallies, plain.tallies)


def test_writing_to_the_state_changes_no_stock_and_no_cost():
    def first(state, scribbles):
        source, destination = np.argwhere(state.legal)[0]
        if scribbles:
            state.on_hand[:] = 1000
            state.network.routine_cost[:] = 0
        return source, destination

    scenario, rules = awkward_scenario(5), [partial(first, scribbles=each) for each in (True, False)]
    outcomes = (simulate(scenario, spareflow.Rule(x, compiled=True), Protocol(0, 1, 200)) for x in rules)
    np.testing.assert_equal(*(each.tallies for each in outcomes))


def test_it_is_named_in_hydra_and_as_a_policy_and_is_served(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [])
    name, keys = f"{__name__}.reads_everything", [f"{key}={value}" for key, value in SHORT.items()]
    listed = f"policies=[{{_target_: {name}, margin: 1}}, {{_target_: {name}, margin: 0}}, rule::{name}]"
    evaluate(["scenario=lean-6", listed, *keys, f"out={tmp_path / 'a'}"])
    results = json.loads((tmp_path / "a/results.json").read_text())["policies"]
    assert results[f"{name}(margin=1)"] == results[f"rule::{name}"] != results[f"{name}(margin=0)"]

    scenario, random = spareflow.load_scenario("lean-6").select(range(9)), np.random.default_rng(0)
    stock, arrivals = as_tables(scenario, *draw_stock(scenario, random), random)
    expected = spareflow.recommend(spareflow.Rule(reads_everything), scenario, stock, arrivals)
    body = {"stock": stock.to_dict("records"), "arrivals": arrivals.to_dict("records")}
    with serving(spareflow.load_policy(f"rule::{name}"), scenario) as url:
        shipments = httpx.post(f"{url}/v1/recommend", json=body, trust_env=False, timeout=300).json()[
            "shipments"
        ]
    assert [{key: line[key] for key in expected} for line in shipments] == expected.to_dict("records") != []
