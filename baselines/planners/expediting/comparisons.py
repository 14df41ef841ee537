"""What a plan is held against: item-by-item stock, one static repair time, and its groups of SKUs."""

import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spareflow.baselines.planners.expediting.model import ExpeditingPlan, Repairables
from spareflow.baselines.planners.expediting.planning import investment_master
from spareflow.baselines.planners.shared.laws import newsvendor_level, poisson_law
from spareflow.envs.core.arrays import Ints
from spareflow.envs.core.checks import finite, require


@dataclass(frozen=True)
class Group:
    """SKUs on one side of the median price and on one side of the median demand."""

    price: str  # "high" or "low"
    demand: str
    skus: int
    mean_expedited: float  # the plain mean of their expedited shares
    expediting_used: float  # what they add to the resources' expedited shares, summed
    stock_per_demand: float
    backorders: float
    investment_share: float


def item_by_item_stock(parts: Repairables, fill_rate: float = 0.98) -> Ints:
    """Per SKU, the least total stock that would reach `fill_rate` in one place, with regular repairs.

    >>> item_by_item_stock(Repairables([[0.2, 0.1]], 100, ship_times=1, regular_times=4, expedited_times=1))
    array([5])
    """
    target = finite("fill_rate", fill_rate, ())
    require("fill_rate", target, (target > 0) & (target < 1), "above 0 and below 1")
    loads = (parts.rates * (parts.ship_times + parts.regular_times[:, None])).sum(axis=1)
    return np.array([newsvendor_level(poisson_law(load), 1 - fill_rate) + int(load > 0) for load in loads])


def static_lower_bound(parts: Repairables, max_backorders: ArrayLike, max_expedited: ArrayLike) -> float:
    """A bound on the investment if the same expediting only shortened every repair alike.

    With `max_expedited=0` it is the bound for never expediting.

    >>> parts = Repairables([[0.2, 0.1]], 100, ship_times=1, regular_times=4, expedited_times=1)
    >>> static_lower_bound(parts, 0.1, 0.3) < static_lower_bound(parts, 0.1, 0.0)
    True
    """
    shares = np.where(parts.uses > 0, parts.expediting_limits(max_expedited), 1.0).min(axis=1)
    static = copy.copy(parts)
    static.regular_times = parts.regular_times - shares * (parts.regular_times - parts.expedited_times)
    static.expedited_times = static.regular_times
    return investment_master(static, max_backorders, 0.0).relax().lower_bound


def group_report(parts: Repairables, plan: ExpeditingPlan) -> list[Group]:
    """Where a plan puts its stock and its expediting. Groups with no SKU are left out."""
    is_dear = parts.prices > np.median(parts.prices)
    is_fast = parts.total_rates > np.median(parts.total_rates)
    units = plan.stock.sum(axis=1)
    groups = []
    for price, by_price in (("high", is_dear), ("low", ~is_dear)):
        for demand, by_demand in (("high", is_fast), ("low", ~is_fast)):
            if (members := by_price & by_demand).any():
                rate = parts.total_rates[members].sum()
                group = Group(
                    price=price,
                    demand=demand,
                    skus=int(members.sum()),
                    mean_expedited=float(plan.expedited[members].mean()),
                    expediting_used=float((plan.expedited[members] @ parts.resource_shares[members]).sum()),
                    stock_per_demand=float(units[members].sum() / rate) if rate else 0.0,
                    backorders=float(plan.backorders[members].sum()),
                    investment_share=float(parts.prices[members] @ units[members] / (plan.investment or 1.0)),
                )
                groups.append(group)
    return groups
