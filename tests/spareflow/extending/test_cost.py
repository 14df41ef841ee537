import json
import sys
from dataclasses import replace
from functools import partial

import gymnasium
import numpy as np
import pytest

import spareflow
from spareflow import InputError
from spareflow.baselines.rules import RULES
from spareflow.envs.network.simulation import Protocol, simulate
from spareflow.envs.network.user.cost import Cost
from spareflow.envs.network.world import build_world
from spareflow.evaluation.compare.job import main as evaluate
from tests.envs.network.real_networks import FEATURES, real_scenario
from tests.spareflow.extending.common import QUICK, SHORT

pytestmark = pytest.mark.slow


def as_stated(event):
    return event.cost


def taxed(event, tax=100.0):
    return event.cost + tax * event.is_lateral * event.units


def units_by_kind(event):
    """Each kind counts in digits of its own."""
    kinds = event.is_replenishment + 1e4 * event.is_lateral + 1e8 * event.is_emergency
    return event.units * (kinds + 1e12 * event.is_factory)


def outcome_under(cost, scenario, protocol):
    new_world = partial(build_world, pricing=Cost.of(cost).pricing())
    return simulate(scenario, RULES["coverage"], protocol, threads=1, new_world=new_world)


@pytest.mark.parametrize("waits", [False, True], ids=["factory", "backorders"])
def test_the_events_add_up_to_what_the_simulator_tallies(waits):
    features = [each for each in FEATURES if waits or each != "backorders"]
    scenario, protocol = real_scenario(7, 1, features), Protocol(0, 1, 400)
    outcome = outcome_under(units_by_kind, scenario, protocol)
    counts = [
        outcome.tallies[key] for key in ("replenishments", "laterals", "emergencies", "factory_supplies")
    ]
    assert all(each.any() for each in counts[:3])
    np.testing.assert_equal(outcome.tallies["own_cost"], np.tensordot([1, 1e4, 1e8, 1e12], counts, 1))
    outcome = outcome_under(lambda event: event.cost * (not event.is_wait), scenario, protocol)
    np.testing.assert_allclose(outcome.tallies["own_cost"], outcome.transport_cost)
    # A wait counts once it is over, so the lines that still wait at the end are missing.
    outcome = outcome_under(lambda event: event.cost * event.is_wait, scenario, Protocol(0, 1, 40_000))
    ended = outcome.tallies["own_cost"].sum() / outcome.downtime_cost.sum()
    assert 0.5 < ended <= 1 + 1e-9 if waits else ended == pytest.approx(1)


def holding_by_location(event, *, rates):
    return event.is_night * event.units * rates[event.destination]


def test_every_night_counts_though_quiet_days_are_skipped():
    scenario = spareflow.load_scenario("lean-6").select([0, 1])
    scenario = replace(scenario, demand_per_day=0 * scenario.demand_per_day)
    holding = outcome_under(
        partial(holding_by_location, rates=[1, 2, 3, 4, 5, 6]), scenario, Protocol(5, 1, 90)
    )
    np.testing.assert_equal(holding.tallies["own_cost"][:, 0], 90 * scenario.base_stock @ np.arange(1, 7))


def test_a_learner_is_charged_the_difference_on_top_of_its_smoothed_rewards():
    envs = [
        gymnasium.make("spareflow/Network-v0", scenario="lean-6", cost=x) for x in (None, as_stated, taxed)
    ]
    masks = [env.reset(seed=3)[1]["action_mask"] for env in envs]
    random, found = np.random.default_rng(0), []
    for _ in range(300):
        action = random.choice(np.flatnonzero(masks[0]))
        steps = [env.step(action) for env in envs]
        masks = [step[4]["action_mask"] for step in steps]
        found.append([[step[1], step[4]["cost"]] for step in steps])
    usual, same, dearer = np.array(found).transpose(1, 0, 2)
    np.testing.assert_allclose(same, usual, atol=1e-9)
    reward, money = (dearer - usual).T
    assert money.sum() > 1000 and np.allclose(money, 100 * np.rint(money / 100))
    np.testing.assert_allclose(reward, money * reward.sum() / money.sum(), atol=1e-9)
    assert reward.sum() < 0


@pytest.mark.parametrize("agent", ["ppo", "es"])
def test_a_tax_on_laterals_teaches_a_policy_to_make_fewer(agent):
    cost, keys = partial(taxed, tax=3000.0), QUICK | {"validation.demands": 20_000}
    policy = spareflow.train("lean-12", agent=agent, cost=cost, steps=4000, overrides=keys)
    lengths = SHORT | {"skus": 100, "period_days": 2000}
    learned, start = spareflow.evaluate("lean-12", [policy, "coverage"], cost=cost, **lengths)[
        "policies"
    ].values()
    assert learned["counts"]["laterals"] < 0.5 * start["counts"]["laterals"]
    assert learned["own_cost"]["cost_per_day"] < start["own_cost"]["cost_per_day"]


def test_the_command_shows_the_cost_beside_the_scenario_s(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [])
    keys = [f"{key}={value}" for key, value in SHORT.items()]
    own = [f"cost._target_={__name__}.taxed", "+cost.tax=7"]
    evaluate(["scenario=lean-6", "policies=[coverage]", *keys, *own, f"out={tmp_path / 'a'}"])
    results = json.loads((tmp_path / "a/results.json").read_text())
    figures, usual = results["policies"]["coverage"], spareflow.evaluate("lean-6", ["coverage"], **SHORT)
    own = figures.pop("own_cost")["cost_per_day"]
    assert own == pytest.approx(figures["paid_per_day"] + 7 * figures["counts"]["laterals"] / 600)
    assert figures == usual["policies"]["coverage"] and results["cost"] == f"{__name__}.taxed(tax=7)"
    assert "your cost/day" in capsys.readouterr().out


def test_a_reward_that_outweighs_all_costs_is_still_validated_the_right_way_round(tmp_path):
    def paid_for_stock(event):
        return taxed_a_lot * event.is_lateral + event.cost - 1e3 * event.is_replenishment

    taxed_a_lot = 3000.0
    spareflow.train("lean-12", cost=paid_for_stock, steps=4000, out=tmp_path, overrides=QUICK)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert not summary["kept_start"] and summary["validation_cost"] < summary["start_validation_cost"]


def test_the_keys_of_tracing_are_refused_with_a_cost():
    with pytest.raises(InputError, match=r"agent\.traced_from has no effect here: tracing knows only"):
        spareflow.train("lean-6", cost=taxed, steps=0, overrides={"agent.traced_from": 0})
