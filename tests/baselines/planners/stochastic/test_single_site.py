from dataclasses import replace

import numpy as np
import pytest

from spareflow.baselines.planners import stochastic
from tests.baselines.planners.stochastic.oracles import (
    assert_brackets_optimum,
    erlang,
    monotone_levels,
    rationed_fill_rates,
)


def random_site(seed, groups=2):
    """Groups use different mixes of SKUs, so priced penalties need not fall."""
    random = np.random.default_rng(seed)
    demand = random.uniform(0, 0.06, (3, groups))
    demand[0, seed % groups] = 0
    targets = np.sort(random.uniform(0.03, 0.5, groups))
    return stochastic.SingleSite(demand, random.uniform(5, 50, 3), 10, 2, targets, 100, seed % 2 == 0)


def tables(site, policies):
    weights = site.demand / site.demand.sum(axis=0)
    for rates, holding, weight in zip(site.demand, site.holding_cost, weights, strict=True):
        rows = []
        for stock, levels in policies:
            fill = rationed_fill_rates(rates, site.lead_time, levels, stock)
            held = stock - (not site.pipeline_holding) * site.lead_time * rates @ fill
            rows.append(
                [holding * held + site.emergency_cost * rates @ (1 - fill), *(2 * weight * (1 - fill))]
            )
        yield rows


@pytest.mark.parametrize("seed", range(6))
def test_shared_stock_brackets_the_optimum(seed):
    site = random_site(seed)
    columns = list(tables(site, [(stock, (0, 0)) for stock in range(10)]))
    assert_brackets_optimum(stochastic.plan_shared_stock(site), columns, site.target_wait)


@pytest.mark.parametrize("seed", range(8))
def test_service_classes_bracket_the_optimum(seed):
    groups = 2 + seed // 4
    site = random_site(seed, groups)
    policies = [(stock, levels) for stock in range(8) for levels in monotone_levels(groups, stock)]
    plan = stochastic.plan_service_classes(site)
    assert_brackets_optimum(plan, list(tables(site, policies)), site.target_wait)
    assert stochastic.evaluate_single_site(site, plan.base_stock, plan.critical_levels).cost == plan.cost
    assert plan.lower_bound <= stochastic.plan_shared_stock(site).lower_bound * (1 + 1e-9)


def test_with_one_group_the_bound_is_the_greedy_path_cut_at_the_target():
    rates, holding = np.array([0.1, 0.03, 0.2]), np.array([7.0, 20, 3])
    loss = erlang(np.arange(15), 10 * rates[:, None])
    drops = (-np.diff(loss) * 2 * rates[:, None] / rates.sum()).ravel()
    costs = np.repeat(holding, 14)
    order = np.argsort(-drops / costs)
    expected = np.interp(2 - 0.1, np.cumsum(drops[order]), np.cumsum(costs[order]))
    site = stochastic.SingleSite(rates[:, None], holding, 10, 2, 0.1)
    shared, classes = stochastic.plan_shared_stock(site), stochastic.plan_service_classes(site)
    assert shared.lower_bound == pytest.approx(expected)
    assert (classes.cost, classes.lower_bound) == pytest.approx((shared.cost, shared.lower_bound))


def test_the_price_of_a_target_is_the_slope_of_the_bound():
    site = random_site(0)
    plan, step = stochastic.plan_shared_stock(site), np.array([1e-5, 0])
    looser = stochastic.plan_shared_stock(replace(site, target_wait=site.target_wait + step))
    assert plan.lower_bound - looser.lower_bound == pytest.approx(plan.waiting_prices @ step, rel=1e-3)


def test_groups_may_come_in_any_order():
    site = stochastic.SingleSite([[0.1, 0.2, 0.3], [0.1, 0.1, 0.2]], [50, 90], 14, 2, [0.02, 0.2, 0.6])
    order = [2, 0, 1]
    shuffled = replace(
        site, demand=np.array(site.demand)[:, order], target_wait=np.array(site.target_wait)[order]
    )
    plan, other = stochastic.plan_service_classes(site), stochastic.plan_service_classes(shuffled)
    assert plan.critical_levels.any()
    assert plan.cost < stochastic.plan_round_up(site).cost
    assert (other.critical_levels == plan.critical_levels[:, order]).all()
    assert other.waiting == pytest.approx(plan.waiting[order])


def test_separate_stocks_meet_each_target_alone():
    site = random_site(0)
    plan = stochastic.plan_separate_stocks(site)
    loss = erlang(plan.base_stock, 10 * site.demand)
    assert plan.waiting == pytest.approx(2 * (site.demand * loss).sum(axis=0) / site.demand.sum(axis=0))
    assert (plan.waiting <= site.target_wait).all()


def test_a_site_is_a_network_of_one_warehouse():
    site = random_site(2)
    network = stochastic.PoolingNetwork(
        site.demand, site.holding_cost, 10, site.target_wait, 2, 100, warehouse_of_group=[0, 0]
    )
    alone = stochastic.evaluate_single_site(site, [1, 2, 3])
    pooled = stochastic.evaluate_pooling(network, [[1], [2], [3]])
    assert (alone.cost, *alone.waiting) == pytest.approx((pooled.cost, *pooled.waiting))
