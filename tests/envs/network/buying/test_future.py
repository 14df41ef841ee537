"""Nothing that a policy sees or decides on a morning may depend on that day or a later one."""

import datetime
from dataclasses import replace

import numpy as np
import pytest

from spareflow.data.known_past import known_past
from spareflow.envs.network.scenario import Stockout
from spareflow.envs.network.state import PICK_SOURCE
from tests.envs.network.buying import cases
from tests.envs.network.real_networks import START, real_scenario

pytestmark = pytest.mark.slow

DAYS, WATCHED = 1100, 40  # long enough for seasons
BARE = real_scenario(5, features=("backorders", "hubs", "line costs", "random lead times"))
BARE = replace(
    BARE, lead_time_days=np.array([3, 8, 30, 90, 200, 400]), demand_per_day=0 * BARE.demand_per_day
)
HISTORY = cases.history_of(BARE, DAYS, lines_per_day=np.array([1.0, 0.5, 0.3, 0.1, 0.02, 0.4]), season=0.8)
POLICY = cases.random_policy()


def with_stockouts(day, end):
    """One is over by `day`. Another is under way then, and lasts until `end`; and a third may begin then."""
    spans = [(0, 1, day - 90, day - 60), (1, 2, day - 25, end), (2, 3, day, end)]
    first_and_last = [(a, b, (first, end - 1)) for a, b, first, end in spans if end > first]
    stockouts = (
        Stockout(BARE.skus[sku], BARE.network.locations[site], *(START + datetime.timedelta(n) for n in days))
        for sku, site, days in first_and_last
    )
    return replace(BARE, stockouts=tuple(stockouts))


def other_future(day):
    """All SKUs have other lines from `day` on: more, larger, and without seasons."""
    early, late = HISTORY.rows(HISTORY.day < day), cases.history_of(BARE, DAYS, 1, 2.0, size=40.0)
    late = late.rows(late.day >= day)
    names = ("sku", "location", "day", "quantity")
    return replace(HISTORY, **{name: np.r_[vars(early)[name], vars(late)[name]] for name in names})


def seen(past, day):
    """The observations and the actions of all SKUs, up to the last of that day's morning."""
    env, process = cases.environment(BARE, cases.episodes_of(BARE, past, day - WATCHED, DAYS))
    found, choose = [], cases.compiled(POLICY, process)
    for sku in BARE.skus:
        for observation, _, action in cases.decisions(env, process, sku, WATCHED + 1, choose):
            if process.world.state.now.day == WATCHED and process.buyer.choice.kind == PICK_SOURCE:
                break  # that day's customers have begun to come
            found.append([*observation, action])
    return np.array(found)


def past_of(history, scenario=BARE):
    return known_past(history, scenario, (0, history.days))


# Weeks begin on Mondays, such as day 802.
@pytest.mark.parametrize("day", [60, 430, 801, 802, 805])
def test_no_feature_sees_the_future(day):
    real = seen(past_of(HISTORY, with_stockouts(day, day + 50)), day)
    assert len(real) > 100
    for history, end in (
        (other_future(day), day + 200),
        (HISTORY.rows(HISTORY.day < day), day + 1),
        (HISTORY.split(cases.FIRST_DAY + day)[0], day),  # as the morning run has it
    ):
        np.testing.assert_array_equal(seen(past_of(history, with_stockouts(day, end)), day), real)


def a_week_early(past):
    return replace(past, first_week=past.first_week - 1)


def seasons_of_the_same_year(past):
    return replace(past, season_before=past.season_before[:, 52:].copy())


def a_day_early(past):
    past.lines["time"] = np.maximum(past.lines["time"] - 1.0, 0.0)
    return past


@pytest.mark.parametrize("leak", [a_week_early, seasons_of_the_same_year, a_day_early])
def test_that_test_fails_if_one_does(leak):
    one, other = (seen(leak(past_of(history)), 805) for history in (HISTORY, other_future(805)))
    assert not np.array_equal(one, other)


def test_a_single_morning_knows_what_a_replay_knows_on_that_day():
    whole, alone = past_of(HISTORY), known_past(HISTORY.split(cases.FIRST_DAY + 805)[0], BARE, (805, 805))
    week = alone.first_week
    assert alone.pooled[0] == whole.pooled[week] and (alone.shares[0] == whole.shares[week]).all()
    np.testing.assert_array_equal(alone.season_before, whole.season_before[:, : alone.season_before.shape[1]])
    assert np.ptp(np.diff(alone.season_before)[:, 115:]) > 0.2
