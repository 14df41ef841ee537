"""Per part, what a plan changes: the cost, the service, and the way from today's stock to its levels."""

from dataclasses import dataclass

import numpy as np

from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.network.simulation import DAYS_PER_YEAR
from spareflow.envs.network.traits import NEVER, sku_traits, start_date
from spareflow.planning.simulated.details import Details
from spareflow.planning.simulated.rehearsal import Rehearsal


@dataclass(frozen=True, eq=False)
class Transition:
    """Units per SKU. Without the user's stock, today's levels stand in for it."""

    owned: Ints
    to_buy: Ints
    surplus: Ints
    used_in_a_year: Floats  # of the surplus
    days_to_use: Floats  # NaN if there is no surplus, or demand never uses it up


def transition(details: Details) -> Transition | None:
    before = details.before
    stock = before.base_stock if details.stock is None else details.stock
    if stock is None:
        return None
    owned, level = stock.sum(axis=1), details.found.scenario.require_base_stock().sum(axis=1)
    traits, surplus = sku_traits(before, start_date(before)), (owned - level).clip(0)
    # A unit that is repaired comes back, so only those that are scrapped lower the stock.
    used = before.demand_per_day.sum(axis=1) * (1 - traits["repair_yield"] * (traits["repair_days"] > 0))
    days_left = np.where(traits["last_day"] == NEVER, np.inf, (traits["last_day"] + 1.0).clip(0))
    days = np.divide(surplus, used, np.full(len(used), np.nan), where=(used > 0) & (surplus > 0))
    in_a_year = np.minimum(surplus, used * np.minimum(days_left, DAYS_PER_YEAR))
    return Transition(
        owned, (level - owned).clip(0), surplus, in_a_year, np.where(days <= days_left, days, np.nan)
    )


def yearly_costs(details: Details, rehearsal: Rehearsal) -> dict[str, Floats]:
    """Per SKU. Today's levels get the same margin from the history's replay as the plan."""
    longer = details.expected_miss[0]
    return {
        name: DAYS_PER_YEAR * cost * (longer if name == "downtime" else 1.0)
        for name, cost in rehearsal.costs.items()
    }


def overall(details: Details, rehearsal: Rehearsal) -> dict[str, float]:
    """The costs and the service of all parts together, with that margin."""
    (longer, more_unfilled), lines = details.expected_miss, details.goals.lines.sum(axis=1)
    costs = {name: float(cost.sum()) for name, cost in yearly_costs(details, rehearsal).items()}
    return {
        "cost_per_year": sum(costs.values()),
        **{f"{name}_cost_per_year": cost for name, cost in costs.items()},
        "fill_rate": 1
        - float(np.minimum(more_unfilled * rehearsal.unfilled, lines).sum() / (lines.sum() or 1)),
        "mean_wait_hours": float(longer * rehearsal.wait_hours.sum() / (lines.sum() or 1)),
    }
