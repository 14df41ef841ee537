"""Service classes for many SKUs, told apart by critical levels (Kranenburg 2006, chapter 4).

>>> site = SingleSite(
...     demand=[[0.05, 0.2], [0.02, 0.1], [0.1, 0.3]],
...     holding_cost=[100, 300, 50], lead_time=14, emergency_time=2, target_wait=[0.02, 0.4],
... )
>>> plan = plan_service_classes(site)
>>> bool(plan.critical_levels[:, 1].any()), plan.cost < plan_round_up(site).cost
(True, True)
"""

from dataclasses import replace

import numpy as np

from spareflow.baselines.planners.stochastic.commonality import plan_shared_stock
from spareflow.baselines.planners.stochastic.critical_levels import new_item, optimise
from spareflow.baselines.planners.stochastic.plans import StockPlan, check_load
from spareflow.baselines.planners.stochastic.single_site import (
    Policy,
    SingleSite,
    Site,
    checked_site,
    evaluate_single_site,
    in_given_order,
    plan_by_columns,
)
from spareflow.envs.core.arrays import Floats

_MAX_LOAD = 2_000


def plan_service_classes(site: SingleSite) -> StockPlan:
    """Base stocks and critical levels, with a lower bound. Groups may come in any order.

    The group with the tightest target is never refused. The plan is never dearer than a round-up
    plan that meets every target.
    """
    model, order = checked_site(site)
    check_load(model.loads.sum(axis=1), _MAX_LOAD, "plan_shared_stock takes more")
    model.stock[:] = plan_round_up(site).base_stock
    return in_given_order(plan_by_columns(model, best_rationed_policy), order)


def plan_round_up(site: SingleSite) -> StockPlan:
    """The baseline that merges all groups and gives them the tightest target.

    Where groups demand different mixes of SKUs, one of them can still miss its own target.
    """
    model, _ = checked_site(site)
    merged = replace(site, demand=model.demand.sum(axis=1, keepdims=True), target_wait=model.targets[0])
    return replace(evaluate_single_site(site, plan_shared_stock(merged).base_stock), critical_levels=None)


def best_rationed_policy(site: Site, sku: int, prices: Floats) -> Policy:
    losses = site.penalty[sku] * site.demand[sku] + prices * site.wait_if_refused[sku]
    rates, penalties, sizes = _merge_rising(site.demand[sku], losses)
    levels, stock = optimise(new_item(rates, penalties, site.lead_time[sku], site.holding_cost[sku]))
    return (stock, *np.repeat(levels, sizes).tolist())


def _merge_rising(rates: Floats, losses: Floats) -> tuple[Floats, Floats, list[int]]:
    """Merge neighbours until penalties fall, since levels may not. Returns rates, penalties and sizes."""
    blocks: list[tuple[float, float, int]] = []
    for rate, loss in zip(rates.tolist(), losses.tolist(), strict=True):
        size = 1
        # Cross-multiplied, so that a group without demand joins its neighbour.
        while blocks and blocks[-1][1] * rate <= loss * blocks[-1][0]:
            earlier_rate, earlier_loss, earlier_size = blocks.pop()
            rate, loss, size = rate + earlier_rate, loss + earlier_loss, size + earlier_size
        blocks.append((rate, loss, size))
    penalties = [loss / rate if rate > 0 else 0.0 for rate, loss, _ in blocks]
    return np.array([block[0] for block in blocks]), np.array(penalties), [block[2] for block in blocks]
