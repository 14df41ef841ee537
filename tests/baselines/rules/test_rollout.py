"""The one-step rollout: it improves on its policy, and it cannot see what will happen."""

from dataclasses import replace

import numpy as np
import pytest

import spareflow
from spareflow import InputError, Rule, load_policy
from spareflow.baselines.exact.network import optimal_cost_per_day
from spareflow.baselines.rules import RULES
from spareflow.baselines.rules.lookahead import Lookahead
from spareflow.baselines.rules.rollout import Rollout
from spareflow.envs.network.actions import action_count, mark_legal_actions
from spareflow.envs.network.compiled_policy import run_until
from spareflow.envs.network.demand import set_demand
from spareflow.envs.network.pipeline import END
from spareflow.envs.network.simulation import Protocol, simulate
from tests.baselines.bounds.test_network import tiny
from tests.envs.network.cases import start_world
from tests.envs.network.real_networks import SKUS, real_scenario

pytestmark = pytest.mark.slow


def cost(scenario, policy, days):
    outcome = simulate(scenario, policy, Protocol(20, 1, days), threads=1)
    return scenario.floor_per_day + outcome.above_floor.sum() / days


@pytest.mark.parametrize(("seed", "rule"), [(3, "nora"), (12, "nora"), (26, "nora"), (18, "coverage-1")])
def test_it_saves_most_of_what_the_optimum_saves(seed, rule):
    scenario = tiny(seed)
    at_best = cost(scenario, RULES[rule], 500_000) - optimal_cost_per_day(scenario)
    saved = cost(scenario, RULES[rule], 4_000) - cost(scenario, load_policy(f"rollout-64:{rule}"), 4_000)
    assert at_best > 0.05 * cost(scenario, RULES[rule], 4_000)
    assert 0.6 * at_best < saved < 1.5 * at_best


def test_a_rule_in_python_has_the_rollout_of_its_compiled_twin():
    def lowest_time_to_stockout(state):  # `atts`, where the centre has no demand
        places = np.flatnonzero(state.legal[0])
        days = (state.position[places] + 1e-9) / state.demand_per_day[places]
        return (0, places[days.argmin()]) if len(places) else None

    scenario = replace(tiny(0), demand_per_day=np.array([[0.0, 0.05, 0.1]]), base_stock=np.array([[0, 1, 1]]))
    costs = [cost(scenario, Rollout(each, 8), 150) for each in (Rule(lowest_time_to_stockout), RULES["atts"])]
    assert costs[0] == pytest.approx(costs[1])


def savings_in(world, scenario):
    legal = np.zeros(action_count(True, world.model.size), bool)
    mark_legal_actions(world, True, legal)
    lookahead = Lookahead(world, RULES["coverage"].compile(scenario.network), legal)
    return lookahead.savings(np.arange(1, len(lookahead.shipments)), range(6))


def test_the_true_future_changes_nothing():
    scenario, varied, late = real_scenario(6, 1, ("random lead times", "repairs", "backorders")), 0, 0
    policy = RULES["nora"].compile(scenario.network)
    for sku, day in np.ndindex(SKUS, 8):
        world, other = (start_world(scenario, sku, seed=day) for _ in range(2))
        for each in (world, other):
            run_until(each, policy, 60 + day)
        set_demand(other, np.linspace(0.0, 3.0, 6), 1.0, 4.0, np.ones(6), 99)
        at = other.state.queues["first"][0]
        while at != END and other.state.traits["lead_time_sd_days"] > 0:
            other.state.entries["arrives"][at] += 30
            at, late = other.state.entries["next"][at], late + 1
        savings = savings_in(world, scenario)
        np.testing.assert_array_equal(savings, savings_in(other, scenario))
        varied += savings.any()
    assert varied > 5 and late > 20


@pytest.mark.parametrize("name", ["fcfs", "pretrained"])
def test_trying_shipments_leaves_no_trace_in_the_run(name):
    scenario, protocol = real_scenario(5, 2), Protocol(5, 2, 10)
    plain, rolled = (simulate(scenario, load_policy(each), protocol) for each in (name, f"rollout-8:{name}"))
    for count in ("lines", "demands", "repairs"):
        np.testing.assert_array_equal(plain.tallies[count], rolled.tallies[count])
    assert rolled.tallies["replenishments"].sum() > 0


def test_it_is_named_like_any_policy():
    results = spareflow.evaluate(tiny(3), ["rollout:nora"], warmup=0, periods=2, period_days=1_000)
    assert results["policies"]["rollout:nora"]["ratio_to_nora"] < 1
    stock = [{"sku": "part", "location": "0", "on_hand": 2}]
    assert set(spareflow.recommend("rollout-32:checked:pretrained", tiny(3), stock)["sku"]) <= {"part"}
    stand_in = load_policy("rollout-9:pretrained").stand_in_on(spareflow.load_scenario("hubs-30").network)
    assert stand_in.rule.name == "rollout-9:nora"
    for name, message in (("rollout-0:nora", "futures of rollout-0:nora"), ("rollout:", "no policy")):
        with pytest.raises(InputError, match=message):
            load_policy(name)
