import itertools
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.planners.stochastic_beds import case_sized_network
from benchmarks.planners.stochastic_numpy import plan_with_numpy
from spareflow.baselines.planners.stochastic import PoolingNetwork, evaluate_pooling, plan_pooling
from tests.baselines.planners.stochastic.oracles import assert_brackets_optimum, erlang, pooling_chain

pytestmark = pytest.mark.filterwarnings("error:the overflow approximation")
both_evaluators = pytest.mark.parametrize("exact", [False, True])


def random_case(seed, mains, size=4, skus=1):
    random = np.random.default_rng(seed)
    orders = [[int(k) for k in random.permutation(mains) if k != main] for main in range(mains)]
    firsts = random.integers(max(mains, 1), size=size - mains).tolist()
    orders += [[first, *orders[first]] if mains else [] for first in firsts]
    demand = 10 ** random.uniform(-2.7, -0.7, (skus, size))
    network = PoolingNetwork(demand, 1, 10, 0.2, 2, 100, range(mains), 0.5, 50, orders)
    return network, random.integers(0, 4, (skus, size))


def table_6_6(mains):
    steps = np.arange(1, 51)
    demand = np.outer(0.0002 * steps[::-1], np.ones(5))
    return PoolingNetwork(demand, 2000 * steps * 0.25 / 365, 14, 0.1, 2, 1000, range(mains), 0.5, 500)


@pytest.mark.parametrize(("seed", "mains"), list(itertools.product(range(3), range(5))))
def test_the_exact_evaluation_solves_the_chain_and_obeys_little_s_law(seed, mains):
    network, stock = random_case(seed, mains)
    shares, pipelines = pooling_chain(network.demand[0], 10, stock[0], network.lateral_order)
    service = evaluate_pooling(network, stock, exact=True)
    assert np.column_stack([service.shares[0], service.emergency[0]]) == pytest.approx(shares, abs=1e-11)
    assert 10 * network.demand[0] @ service.shares[0] == pytest.approx(pipelines)


@both_evaluators
@pytest.mark.parametrize("mains", range(5))
def test_shares_sum_to_one_and_match_erlang_where_that_is_exact(mains, exact):
    network, stock = random_case(mains, mains, skus=60)
    service, loads = evaluate_pooling(network, stock, exact=exact), 10 * network.demand
    assert service.shares.min() >= 0
    assert service.shares.sum(axis=2) + service.emergency == pytest.approx(1)
    own = np.diagonal(service.shares, axis1=1, axis2=2)
    assert own[:, mains:] == pytest.approx(1 - erlang(stock, loads)[:, mains:])
    if mains == 4:
        assert service.emergency[:, 2] == pytest.approx(erlang(stock.sum(axis=1), loads.sum(axis=1)))


@pytest.mark.parametrize("scale", [1, 30, 1000])
def test_the_fixed_point_is_reached_when_stock_is_far_below_the_load(scale):
    network, stock = random_case(0, 5, size=6, skus=200)
    service = evaluate_pooling(
        replace(network, demand=network.demand * scale / 2), stock * (1 + scale // 100)
    )
    assert service.shares.sum(axis=2) + service.emergency == pytest.approx(1)


def test_one_main_with_empty_regulars_is_exact():
    network, _ = random_case(0, 1)
    approximate, exact = (evaluate_pooling(network, [[3, 0, 0, 0]], exact=e) for e in (False, True))
    assert approximate.shares == pytest.approx(exact.shares)


@both_evaluators
def test_relabelling_warehouses_changes_nothing(exact):
    network, stock = random_case(1, 3, skus=10)
    old = [2, 3, 0, 1]
    new = np.argsort(old).tolist()
    orders = [[new[main] for main in network.lateral_order[site]] for site in old]
    relabelled = replace(network, demand=network.demand[:, old], mains=new[:3], lateral_order=orders)
    expected = evaluate_pooling(network, stock, exact=exact).waiting[old]
    assert evaluate_pooling(relabelled, stock[:, old], exact=exact).waiting == pytest.approx(expected)


@both_evaluators
def test_one_more_unit_raises_no_wait(exact):
    for seed in range(20):
        network, stock = random_case(seed, 1 + seed % 4)
        before = evaluate_pooling(network, stock, exact=exact).waiting
        for unit in np.eye(4, dtype=int):
            assert (evaluate_pooling(network, stock + unit, exact=exact).waiting <= before + 1e-9).all()


@pytest.mark.parametrize(("seed", "mains"), [(0, 0), (1, 1), (2, 2), (3, 2)])
def test_the_exact_plan_and_its_bound_bracket_the_optimum(seed, mains):
    network, _ = random_case(seed, mains, size=2, skus=3)
    network = replace(network, holding_cost=[3, 20, 8])
    weights, tables = network.demand / network.demand.sum(axis=0), []
    for rates, holding, weight in zip(network.demand, network.holding_cost, weights, strict=True):
        tables.append([])
        for stock in itertools.product(range(8), repeat=2):
            shares, _ = pooling_chain(rates, 10, stock, network.lateral_order)
            wait = 0.5 * np.array([shares[0, 1], shares[1, 0]]) + 2 * shares[:, 2]
            cost = holding * sum(stock) + rates @ (
                50 * np.array([shares[0, 1], shares[1, 0]]) + 100 * shares[:, 2]
            )
            tables[-1].append([cost, *(weight * wait)])
    assert_brackets_optimum(plan_pooling(network, lower_bound=True), tables, [0.2, 0.2])


def test_table_6_6_full_pooling_saves_about_35_percent():
    costs = {mains: 365 * plan_pooling(table_6_6(mains)).cost for mains in (0, 3, 4, 5)}
    assert list(costs.values()) == pytest.approx([2800766.21, 1886028.17, 1819068.70, 1818257.93], rel=0.025)
    assert 1 - costs[5] / costs[0] == pytest.approx(0.351, abs=0.01)


def test_planning_for_laterals_beats_merely_using_them():
    used = evaluate_pooling(table_6_6(5), plan_pooling(table_6_6(0)).base_stock)
    assert plan_pooling(replace(table_6_6(5), target_wait=used.waiting)).cost < 0.95 * used.cost


def test_restarts_are_seeded_and_keep_the_best():
    network, progress = table_6_6(2), []
    first, again = (
        plan_pooling(network, restarts=6, seed=1, report=report) for report in (progress.append, None)
    )
    assert (first.base_stock == again.base_stock).all()
    assert first.cost <= plan_pooling(network).cost
    assert progress == sorted(progress)
    assert 0.8 < progress[-1] <= 1


@pytest.mark.parametrize("mains", [0, 4, 19])
def test_plain_numpy_plans_at_the_same_cost(mains):
    network = case_sized_network(np.random.default_rng(0), 8, mains)
    plan, theirs = plan_pooling(network), evaluate_pooling(network, plan_with_numpy(network))
    assert (plan.waiting <= 0.15).all()
    assert plan.cost == pytest.approx(theirs.cost, rel=1e-3)


def test_dear_laterals_do_not_trap_the_search_at_no_stock():
    """One unit costs more than none, as all draw on it by lateral. One at each warehouse costs least."""
    network = PoolingNetwork([[0.01] * 3], 0.3, 3, 1e6, 2, 100, [0, 1, 2], 0.5, 400)
    costs = {
        stock: evaluate_pooling(network, [stock]).cost for stock in itertools.product(range(4), repeat=3)
    }
    assert costs[1, 0, 0] > costs[0, 0, 0] > costs[1, 1, 1]
    assert plan_pooling(network).cost == pytest.approx(min(costs.values()))
