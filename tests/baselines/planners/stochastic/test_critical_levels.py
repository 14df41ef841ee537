from dataclasses import replace

import numpy as np
import pytest

from spareflow.baselines.planners.stochastic import (
    RationedItem,
    evaluate_critical_levels,
    plan_critical_levels,
)
from spareflow.baselines.planners.stochastic.critical_levels import SEARCHES
from tests.baselines.planners.stochastic.oracles import erlang, monotone_levels, rationed_fill_rates


def random_item(seed, classes=3, scale=1.0):
    random = np.random.default_rng(seed)
    penalties = np.sort(10 ** random.uniform(-1, 3, classes))[::-1]
    return RationedItem(scale * random.uniform(0.05, 1, classes), penalties, random.uniform(0.5, 2), 1.0)


@pytest.mark.parametrize("levels", [(0, 0, 0), (0, 1, 3), (1, 1, 5), (2, 3, 4)])
def test_fill_rates_are_those_of_the_birth_death_chain(levels):
    item = random_item(0)
    expected = rationed_fill_rates(item.demand, item.lead_time, levels, 5)
    assert evaluate_critical_levels(item, levels, 5).fill_rates == pytest.approx(expected)


@pytest.mark.parametrize("load", [0.01, 3, 4000])
def test_no_rationing_is_the_erlang_loss_system(load):
    stock = int(load) + 1
    policy = evaluate_critical_levels(RationedItem([load / 2] * 2, [2, 1], 1, 1), 0, stock)
    assert 1 - policy.fill_rates == pytest.approx(erlang(stock, load))


def test_a_higher_level_hurts_its_class_and_the_total_and_helps_the_others():
    item = random_item(1)
    for levels in monotone_levels(3, 5):
        for rank in (1, 2):
            raised = np.add(levels, np.arange(3) == rank)
            if raised[1] <= raised[2] <= 5:
                before, after = (evaluate_critical_levels(item, c, 5).fill_rates for c in (levels, raised))
                assert after[rank] < before[rank]
                assert item.demand @ after < item.demand @ before
                assert (np.delete(after - before, rank) >= 0).all()


@pytest.mark.parametrize("seed", range(4))
def test_every_search_finds_the_brute_force_optimum(seed):
    item = random_item(seed)
    losses = item.demand * item.penalty
    optimum = min(
        stock + losses @ (1 - rationed_fill_rates(item.demand, item.lead_time, levels, stock))
        for stock in range(15)
        for levels in monotone_levels(3, stock)
    )
    for method in SEARCHES:
        assert plan_critical_levels(item, method=method).cost == pytest.approx(optimum)
    assert plan_critical_levels(item, method="joint").cost >= optimum * (1 - 1e-9)


@pytest.mark.parametrize(("classes", "scale"), [(2, 300), (3, 20), (5, 1), (4, 0.01)])
def test_policy_iteration_equals_enumeration(classes, scale):
    for seed in range(15):
        item = random_item(seed, classes, scale)
        for stock in (0, 1, int(scale / 2) + 2, int(1.5 * scale) + 8):
            exact, listed = (
                plan_critical_levels(item, base_stock=stock, method=m) for m in ("exact", "enumerate")
            )
            assert exact.cost == pytest.approx(listed.cost, rel=1e-11)


def test_classes_tied_with_the_first_are_never_refused():
    policy = plan_critical_levels(RationedItem([1, 1, 1], [500, 500, 2], 1, 1))
    assert policy.critical_levels[1] == 0 < policy.critical_levels[2]


def test_a_free_pipeline_saves_the_holding_cost_of_what_is_on_order():
    item = random_item(2)
    paid, free = (
        evaluate_critical_levels(replace(item, pipeline_holding=r), [0, 1, 2], 4) for r in (True, False)
    )
    assert paid.cost - free.cost == pytest.approx(item.lead_time * item.demand @ paid.fill_rates)
