"""Whatever legal actions are taken, they keep to the scenario's terms, as plain Python reads them."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from spareflow.data.known_past import known_past
from spareflow.envs.network.buying.actions import ACTIONS, last_action, units_of
from spareflow.envs.network.buying.state import CHOICE
from spareflow.envs.network.scenario import OUTSIDE
from spareflow.envs.network.state import ORDER, PICK_SOURCE, SHIP
from spareflow.envs.network.traits import sku_traits
from tests.envs.network.buying import cases
from tests.envs.network.real_networks import FEATURES, real_scenario, real_scenarios

pytestmark = pytest.mark.slow

PAST_DAYS, DAYS = 105, 70


def with_limits(scenario, seed):
    """A third of the SKUs get minimums, and a third maximums too."""
    random, shape, network = np.random.default_rng(seed), scenario.demand_per_day.shape, scenario.network
    is_open = np.ones(network.size) if network.replaced_by is None else network.replaced_by == OUTSIDE
    least = random.integers(0, 4, shape) * is_open * (np.arange(6) % 3 > 0)[:, None]
    most = np.where((np.arange(6) % 3 == 2)[:, None], least + random.integers(0, 7, shape), np.nan)
    ends = None if scenario.end_date is None else scenario.end_date + PAST_DAYS
    return replace(scenario, min_stock=least.astype(float), max_stock=most, end_date=ends)


def check_order(scenario, sku, process, terms, choice, largest_line):
    state, met = process.world.state, {"order"}
    day, waiting = state.now.day, state.needs["backorders"].sum()
    position = state.sites["position"].sum() - waiting
    assert (terms["order_days"] >> (cases.FIRST_DAY + PAST_DAYS + day).item().weekday()) & 1
    assert choice.least >= terms["min_order_quantity"]
    assert choice.least % terms["pack_size"] == choice.most % terms["pack_size"] == 0
    if position < 0:
        assert choice.is_required and choice.least >= -position
        met.add("for waiting customers")
    if day + scenario.lead_time_days[sku] > terms["last_day"]:
        assert waiting > 0 and choice.most == choice.least
        return met | {"after the end"}
    if not choice.is_required or (choice.most > choice.least and not scenario.min_stock[sku].any()):
        # Only the supplier's minimum and a pack may take it beyond a limit.
        forced = max(terms["min_order_quantity"], terms["pack_size"]) + terms["pack_size"]
        reached = position + (choice.most if choice.most > choice.least else choice.least - forced)
        forecast, places = process.buyer.forecast, scenario.network.size
        cover = forecast.rate * forecast["size"] * (scenario.lead_time_days[sku] + 5 * 365)
        assert reached <= max(cover, largest_line * places, scenario.min_stock[sku].sum())
        assert not reached > scenario.max_stock[sku].sum()
    return met


def check_shipment(scenario, sku, process, terms, choice):
    state, network, lane = process.world.state, scenario.network, (choice.source, choice.destination)
    assert network.has_routine_lane[lane]
    assert (network.departures[lane] >> (cases.FIRST_DAY + PAST_DAYS + state.now.day).item().weekday()) & 1
    assert 0 < choice.least <= choice.most <= state.sites["on_hand"][choice.source]
    assert choice.least % terms["pack_size"] == choice.most % terms["pack_size"] == 0
    site = state.sites[choice.destination]
    position = site["position"] - site["kept"] - state.needs["backorders"][choice.destination]
    assert not position + choice.most > scenario.max_stock[sku, choice.destination]
    is_low = position < scenario.min_stock[sku, choice.destination] and state.now.day <= terms["last_day"]
    assert choice.is_required == is_low or position < 0 or network.is_supplier[choice.destination]
    kind = "refill" if network.is_supply_lane[lane] else "lateral"
    if kind == "lateral":
        assert state.sites["on_hand"][choice.source] - choice.most >= scenario.min_stock[sku, choice.source]
    return {kind, "to a minimum"} if is_low else {kind}


def test_every_legal_action_keeps_to_the_terms():
    met = Counter()
    for seed, scenario in enumerate(real_scenarios(0, every=4, some=6)):
        scenario = with_limits(scenario, seed)
        history = cases.history_of(scenario, PAST_DAYS + DAYS, seed, lines_per_day=0.3)
        env, process = cases.replaying(scenario, history, PAST_DAYS)
        traits, choice = sku_traits(scenario, cases.FIRST_DAY + PAST_DAYS), process.buyer.choice
        process.episodes.traits["last_day"] = traits["last_day"]  # training ignores the ends of parts
        for sku, terms in enumerate(traits):
            largest = history.quantity[history.sku == sku].max()
            for observation, mask, _ in cases.decisions(
                env, process, sku, DAYS, cases.at_random(seed, 0.8), sku
            ):
                assert np.isfinite(observation).all() and mask[0] != choice.is_required
                if choice.kind == ORDER:
                    met.update(check_order(scenario, sku, process, terms, choice, largest))
                elif choice.kind == SHIP:
                    met.update(check_shipment(scenario, sku, process, terms, choice))
                elif choice.kind == PICK_SOURCE:
                    assert scenario.network.has_lane[choice.source, choice.destination]
                    assert process.world.state.sites["on_hand"][choice.source] > 0
                    met["source"] += 1
    assert len(met) == 7 and min(met.values()) >= 5, met


@pytest.mark.parametrize("review_days", [1, 28])
def test_customers_are_served_even_if_the_agent_does_all_it_can_to_do_nothing(review_days):
    """It is made to order for them, and the simulator passes that on, through hubs too."""
    for seed, scenario in enumerate(real_scenarios(1, every=4, some=4)):
        scenario = replace(scenario, demand_per_day=0 * scenario.demand_per_day)
        history = replace(cases.history_of(scenario, PAST_DAYS + 30, seed, 0.3), days=PAST_DAYS + 200)
        env, process = cases.replaying(scenario, history, PAST_DAYS, review_days=review_days)
        for sku in scenario.skus:
            assert list(cases.decisions(env, process, sku, 200, cases.at_random(seed, idle=1.0)))
            assert process.world.state.backlog.lines == 0


def free_lanes(scenario):
    costs = dict.fromkeys(
        ("routine_cost", "emergency_cost", "emergency_hours"), 0.0 * scenario.network.routine_cost
    )
    network = replace(scenario.network, **costs, routine_line_cost=None, emergency_line_cost=None)
    return replace(scenario, network=network)


EVERYTHING = real_scenario(7, 1, tuple({*FEATURES} - {"end dates", "discontinued"}))
ODD = {
    "no lines at all": (EVERYTHING, {"lines_per_day": 0.0}),
    "hardly any lines": (EVERYTHING, {"lines_per_day": 0.002}),
    "one SKU": (EVERYTHING.select([0]), {}),
    "one location": (real_scenario(1, 0, ("backorders",)), {}),
    "one location and a factory": (real_scenario(1, 0, ()), {}),
    "free lanes": (free_lanes(EVERYTHING), {}),
    "free parts": (replace(EVERYTHING, price=np.zeros(6)), {}),
    "dear parts": (replace(EVERYTHING, price=np.full(6, 1e12)), {}),
    "huge quantities": (real_scenario(4, 0, ("backorders", "packs")), {"size": 1e7}),
    "many lines": (EVERYTHING.select([0]), {"lines_per_day": 30.0}),
    "lead times of a day": (replace(EVERYTHING, lead_time_days=np.ones(6, np.int64)), {}),
    "lead times of years": (replace(EVERYTHING, lead_time_days=np.full(6, 3000)), {}),
    "all is repaired": (replace(EVERYTHING, repair_days=np.ones(6), repair_yield=np.ones(6)), {}),
    "hubs without direct lanes": (real_scenario(12, 3, ("backorders", "hubs", "sparse lanes")), {}),
}


@pytest.mark.parametrize("case", ODD)
@pytest.mark.parametrize("first_day", [0, 500])
def test_features_and_costs_are_finite_on_odd_input(case, first_day):
    scenario, demand = ODD[case]
    env, _ = cases.replaying(scenario, cases.history_of(scenario, 560, **demand), first_day, review_days=7)
    choose = cases.at_random(0)
    for seed, sku in enumerate(scenario.skus):
        observation, info = env.reset(seed=seed, options={"sku": sku})
        for _ in range(40):
            assert np.isfinite(observation).all()
            observation, reward, *_, info = env.step(choose(observation, info["action_mask"]))
            assert np.isfinite(reward) and 0 <= info["cost"] < np.inf


def test_the_ladder_of_actions_rises_from_the_least_to_the_most_in_packs():
    choice = np.zeros(1, CHOICE).view(np.recarray)[0]
    for pack, span in [(pack, span) for pack in (1, 6) for span in (*range(130), 3843, 3845, 10**12)]:
        choice.kind, choice.pack, choice.least, choice.most = ORDER, pack, 2 * pack, (2 + span) * pack
        units = np.array([units_of(choice, action) for action in range(last_action(choice) + 1)])
        assert (
            len(units) == min(span + 2, ACTIONS) and (np.diff(units) > 0).all() and not (units % pack).any()
        )
        assert units[[0, 1, -1]].tolist() == [0, choice.least, choice.most]


def test_parts_that_never_come_alive_are_among_the_episodes():
    history = cases.history_of(EVERYTHING, 400)
    episodes = cases.episodes_of(EVERYTHING, known_past(history, EVERYTHING, (0, 400)), 100, 400)
    env, process = cases.environment(EVERYTHING, episodes)
    silent = []
    for seed in range(1500):
        env.reset(seed=seed)
        silent.append(process.buyer.sums.end == process.buyer.sums.first)
        assert silent[-1] == np.isinf(process.world.state.demand.time)
    assert 0 < np.mean(silent) == pytest.approx(episodes.never_alive, rel=0.6)
