from dataclasses import replace

import numpy as np
import pytest

from spareflow.baselines.planners import stochastic
from spareflow.baselines.planners.shared.laws import mean_of
from spareflow.baselines.planners.stochastic.rationed_depot import depot_state
from tests.baselines.planners.stochastic import oracles

ECHELONS = stochastic.TwoEchelonNetwork([[0.1, 0.2], [0.05, 0.02]], [10, 40], 10, 1, [0.8, 1.0])
POOLED = stochastic.PoolingNetwork([[0.05] * 3, [0.02] * 3], [5, 30], 3, 0.1, 1, 200, [0, 1], 0.3, 80)


def depot_chain(urgent, routine, stock, reserve):
    """The share lost, the mean on hand and the law of the backorders, from the full generator."""

    def transitions(state):
        on_hand, waiting = state
        if on_hand > 0:
            yield (on_hand - 1, waiting), urgent
        yield (on_hand - 1, waiting) if on_hand > reserve else (on_hand, waiting + 1), routine
        arrival = (on_hand, waiting - 1) if waiting and on_hand == reserve else (on_hand + 1, waiting)
        yield arrival, stock - on_hand + waiting

    states = [(x, b) for x in range(stock + 1) for b in range(40 if x <= reserve else 1)]
    law = oracles.stationary(states, transitions)
    (on_hand, waiting), mass = np.transpose(states), np.array(list(law.values()))
    return mass[on_hand == 0].sum(), mass @ on_hand, np.bincount(waiting, mass)


@pytest.mark.parametrize(("stock", "reserve"), [(0, 0), (3, 0), (4, 1), (6, 3), (3, 3)])
def test_the_rationed_depot_solves_its_chain(stock, reserve):
    lost, on_hand, backorders = depot_chain(1.3, 2.4, stock, reserve)
    state = depot_state(1.3, 2.4, stock, reserve)
    assert (state.lost, state.on_hand) == pytest.approx((lost, on_hand))
    assert state.backorders[:20] == pytest.approx(backorders[:20], abs=1e-12)


@pytest.mark.parametrize(("stock", "reserve"), [(5, 2), (700, 10), (950, 40)])
def test_little_s_law_holds_at_a_busy_depot(stock, reserve):
    state = depot_state(100.0, 800.0, stock, reserve)
    assert stock - state.on_hand + mean_of(state.backorders) == pytest.approx(800 + 100 * (1 - state.lost))


def test_a_plan_with_depot_customers_predicts_what_the_chain_gives():
    direct = np.array([0.1, 0.04])
    plan = stochastic.plan_depot_customers(ECHELONS, stochastic.DepotCustomers(direct, 2, 0.02, 50))
    demand, cost, waits = np.array(ECHELONS.demand), 0.0, np.zeros(3)
    for sku, (stock, rates) in enumerate(zip(plan.base_stock, demand, strict=True)):
        lost, held, short = depot_chain(
            10 * direct[sku], 10 * rates.sum(), stock[0], plan.critical_levels[sku]
        )
        laws = [oracles.local_law(short, rate / rates.sum(), rate) for rate in rates]
        on_hand, backorders = np.transpose(list(map(oracles.on_hand_and_backorders, laws, stock[1:])))
        cost += ECHELONS.holding_cost[sku] * (held + on_hand.sum()) + 50 * direct[sku] * lost
        waits += [2 * lost * direct[sku] / direct.sum(), *(backorders / demand.sum(axis=0))]
    assert plan.critical_levels.any()
    assert (plan.cost, *plan.waiting) == pytest.approx((cost, *waits))
    assert (waits <= [0.02, 0.8, 1.0]).all()


def test_without_depot_customers_the_plan_is_the_two_echelon_greedy():
    plan = stochastic.plan_depot_customers(ECHELONS, stochastic.DepotCustomers(0, 2, 0.02))
    assert plan.cost == pytest.approx(stochastic.plan_two_echelon(ECHELONS, method="greedy").cost)


def test_under_a_depot_that_never_runs_out_the_locals_are_planned_as_alone():
    plan = stochastic.plan_pooled_echelons(POOLED, stochastic.Depot(20, 5, 1e-7, 1 - 1e-7))
    alone = stochastic.plan_pooling(POOLED)
    assert (plan.base_stock[:, 1:] == alone.base_stock).all()
    assert plan.waiting[1:] == pytest.approx(alone.waiting, rel=1e-4)


@pytest.mark.parametrize("delay", [0.3, 2, 8])
def test_depot_and_locals_agree_and_meet_their_targets(delay):
    plan = stochastic.plan_pooled_echelons(POOLED, stochastic.Depot(20, 5, delay, 0.95, 300))
    demand, lost, delays = np.array(POOLED.demand), np.zeros(2), np.zeros(2)
    for _ in range(40):
        network = replace(POOLED, lead_time=3 + delays, emergency_time=1 + 5 * lost[:, None])
        service = stochastic.evaluate_pooling(network, plan.base_stock[:, 1:])
        urgent = (demand * service.emergency).sum(axis=1)
        routine = demand.sum(axis=1) - urgent
        for sku, levels in enumerate(zip(plan.base_stock[:, 0], plan.critical_levels, strict=True)):
            lost[sku], _, short = depot_chain(20 * urgent[sku], 20 * routine[sku], *levels)
            delays[sku] = np.arange(40) @ short / routine[sku]
    assert plan.waiting == pytest.approx([routine @ delays / routine.sum(), *service.waiting], rel=1e-5)
    assert (plan.waiting <= [delay, 0.1, 0.1, 0.1]).all()
    assert urgent @ lost / urgent.sum() <= 0.05
