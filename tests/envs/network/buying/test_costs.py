"""What an episode charges, against a replay of the same lines."""

from dataclasses import replace

import numpy as np
import pytest

from spareflow.agents.buying_policy import without_plan
from spareflow.data.known_past import known_past
from spareflow.envs.network.opening import Opening
from spareflow.envs.network.simulation import replay_plans
from spareflow.envs.network.state import SHIP
from spareflow.evaluation.buying import lines_of
from tests.envs.network.buying import cases
from tests.envs.network.real_networks import FEATURES, real_scenario

pytestmark = pytest.mark.slow

PAST_DAYS, DAYS = 203, 150  # it begins on a day with orders
# An episode draws delays and repairs from other streams than a replay, and it ignores ends.
CERTAIN = tuple({*FEATURES} - {"random lead times", "end dates", "discontinued"})


def replayed(scenario, policy, past, days, opening, **keys):
    orders = [lines_of(past, sku).copy() for sku in range(len(scenario.skus))]
    for own in orders:
        own["time"] -= PAST_DAYS
    orders, date = [own[own["time"] >= 0] for own in orders], cases.FIRST_DAY + PAST_DAYS
    informed = policy.knowing(past, PAST_DAYS, **keys)
    outcome = replay_plans({0: scenario}, informed, orders, [0, days], 1, None, date, Opening.create(opening))
    return sum(outcome.costs.values())[:, 0]


@pytest.mark.parametrize(
    "features", [CERTAIN, ("line costs", "order costs"), ()], ids=["all", "some", "paper"]
)
def test_an_episode_pays_what_a_replay_does(features):
    scenario, policy = (
        replace(real_scenario(7, 2, features), repair_yield=None, order_days=None),
        cases.random_policy(),
    )
    history = cases.history_of(scenario, PAST_DAYS + 2 * DAYS)
    env, process = cases.replaying(scenario, history, PAST_DAYS)
    past, choose = known_past(history, scenario, (0, history.days)), cases.compiled(policy, process)
    nothing = np.zeros_like(scenario.base_stock)
    for sku in range(len(scenario.skus)):
        next(
            seed
            for seed in range(99)
            if env.reset(seed=seed, options={"sku": sku}) and process.buyer.turn.is_opening
        )
        paid, days = 0.0, 0
        while days < DAYS or process.world.state.decision.kind != SHIP:  # up to a morning
            info = env.step(choose())[4]
            paid, days = paid + info["cost"], days + info["elapsed"]
        costs = replayed(without_plan(scenario), policy, past, days, nothing, first_order_arrives=True)
        assert paid == pytest.approx(costs[sku], rel=1e-9) and paid > 0


@pytest.mark.parametrize("features", [FEATURES, ("backorders", "hubs"), ()], ids=["all", "hubs", "paper"])
def test_a_policy_that_buys_ignores_the_base_stocks(features):
    scenario, policy = real_scenario(7, 2, features), cases.random_policy()
    past = known_past(cases.history_of(scenario, PAST_DAYS + DAYS), scenario, (0, PAST_DAYS + DAYS))
    both = (scenario, without_plan(scenario))
    np.testing.assert_array_equal(*(replayed(each, policy, past, DAYS, scenario.base_stock) for each in both))


def test_smoothing_adds_nothing_on_average_and_takes_noise_away():
    scenario = real_scenario(7, 2, ("backorders", "line costs")).select([0])
    scenario = replace(scenario, price=np.array([4e4]), demand_per_day=np.linspace(0, 0.1, 7)[None] ** 2 * 5)
    history = cases.history_of(scenario, 300, lines_per_day=0.1, size=1.0)
    episodes = cases.episodes_of(scenario, known_past(history, scenario, (0, 300)), 200, 300, variations=1000)
    env, process = cases.environment(scenario, episodes, review_days=28, sources=False, first_fill=1.0)
    choose, totals = cases.compiled(cases.random_policy(), process), []
    for seed in range(700):
        env.reset(seed=seed, options={"sku": 0})
        if process.buyer.turn.is_opening and process.buyer.turn.series % 4:  # else the locations are real
            charged = paid = 0.0
            while process.world.state.now.day < 100:
                _, reward, _, _, info = env.step(choose())
                charged, paid = charged - reward * process.cost_unit, paid + info["cost"]
            totals.append((charged, paid))
    charged, paid = np.transpose(totals)
    added = charged - paid
    assert added.std() > 0 and abs(added.mean()) < 3 * added.std() / np.sqrt(len(added))
    assert charged.std() < paid.std()
