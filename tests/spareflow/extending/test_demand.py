from dataclasses import replace

import gymnasium
import numpy as np
import pytest

import spareflow
from spareflow import InputError
from tests.spareflow.extending.common import QUICK, SHORT

pytestmark = pytest.mark.slow


def every_seventh_day(random, demand_per_day, days):
    times = np.arange(2.5, days, 7)[::-1]
    return times, np.full(len(times), 2), np.full(len(times), 3)


def poisson(random, demand_per_day, days):
    locations = np.repeat(np.arange(len(demand_per_day)), random.poisson(demand_per_day * days))
    return random.uniform(0, days, len(locations)), locations, np.ones(len(locations))


def test_an_evaluation_meets_exactly_the_orders_that_were_drawn():
    lengths = SHORT | {"warmup": 70, "period_days": 140}
    results = spareflow.evaluate("lean-6", ["coverage"], demand_process=every_seventh_day, **lengths)
    counts = results["policies"]["coverage"]["counts"]
    assert (counts["lines"], counts["demands"]) == (12 * 60, 12 * 60 * 3)


def test_a_discontinued_part_gets_no_orders():
    scenario = replace(spareflow.load_scenario("lean-6").select([0, 1]), discontinued=np.array([True, False]))
    lengths = SHORT | {"warmup": 70, "period_days": 140}
    results = spareflow.evaluate(scenario, ["nora"], demand_process=every_seventh_day, **lengths)
    assert results["nora"]["counts"]["lines"] == 60


def test_a_poisson_process_costs_what_the_simulator_s_own_does():
    lengths = {"warmup": 1000, "periods": 20, "period_days": 1000, "skus": 40, "threads": 1}
    own, usual = (
        spareflow.evaluate("lean-6", ["nora"], demand_process=each, **lengths)["nora"]
        for each in (poisson, None)
    )
    assert own["paid_per_day"] != usual["paid_per_day"]
    assert abs(own["paid_per_day"] - usual["paid_per_day"]) < 2 * usual["paid_half_width"]


def test_an_episode_keeps_the_rhythm_when_its_recording_starts_again_or_is_drawn_anew():
    scenario = spareflow.load_scenario("lean-6").select([3, 4])
    env = gymnasium.make("spareflow/Network-v0", scenario=scenario, demand_process=every_seventh_day)
    rule, days, lines = spareflow.load_policy("nora"), 0, 0
    observation, info = env.reset(seed=0)
    for step in range(1_000_000):
        observation, _, _, _, info = env.step(rule.predict(observation, action_masks=info["action_mask"])[0])
        days, lines = days + info["elapsed"], lines + info["demands"]
        assert abs(lines - days / 7) < 1
        if step == 50:
            env.unwrapped.np_random = np.random.default_rng(1)
        if days > 50 * (3 * scenario.lead_time_days.max() + 30) or step > 9000:
            break
    assert days > 5000


@pytest.mark.parametrize("agent", ["ppo", "es"])
def test_a_policy_learns_where_the_orders_really_come(agent):
    def at_the_quietest(random, demand_per_day, days):
        """All demand comes where the policy is told to expect least."""
        times, _, units = poisson(random, demand_per_day, days)
        return times, np.full(len(times), 1 + demand_per_day[1:].argmin()), units

    keys = QUICK | {"validation.demands": 20_000}
    policy = spareflow.train(
        "lean-6", agent=agent, demand_process=at_the_quietest, steps=5000, overrides=keys
    )
    lengths = SHORT | {"skus": 100, "period_days": 2000}
    results = spareflow.evaluate("lean-6", [policy, "coverage"], demand_process=at_the_quietest, **lengths)
    learned, start = results["policies"].values()
    assert learned["cost_per_day"] < 0.98 * start["cost_per_day"]


@pytest.mark.parametrize(
    "keys, cause",
    [
        ({"agent": "dcl"}, "agent=dcl draws many futures"),
        ({"env.smoothing": "paper"}, "env.smoothing has no effect here"),
        ({"env.rate_error": 0.5}, "poisson draws all the demand, so it cannot go with env.rate_error"),
        ({"env": "lost_sales"}, "poisson is for spare-parts networks"),
    ],
)
def test_what_cannot_go_with_a_process_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        spareflow.train("lean-6", demand_process=poisson, steps=0, overrides=keys)


def test_an_evaluation_refuses_other_demand_keys():
    with pytest.raises(InputError, match="poisson draws all the demand"):
        spareflow.evaluate("lean-6", ["nora"], demand_process=poisson, demand={"rate_factor": 2}, **SHORT)
