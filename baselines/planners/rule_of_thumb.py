"""Base stocks and reorder points by textbook formulas, for synthetic scenarios that need a sensible start.

Each location is set alone, for the demand of all that lies below it. Its lot is the economic order quantity.
Its reorder point leaves the chance of running out at which one more unit costs as much as it saves.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from spareflow.baselines.planners.shared.levels import days_apart, echelon_sums
from spareflow.envs.core.arrays import Floats
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.traits import NO_FACTORY, sku_traits

ASSUMED_DOWNTIME_COST = 5.0  # per hour, where none is stated
_LONGEST_LOT_DAYS = 365
_SUPPLIERS_RISK = (0.1, 0.5)  # the shelves below a supplier bridge short gaps, but not lasting ones


def with_levels(scenario: Scenario) -> Scenario:
    """The scenario must have prices. Reorder points are set only where costs per line make lots pay."""
    network, traits, centre = scenario.network, sku_traits(scenario)[:, None], scenario.network.centre
    assert scenario.price is not None
    holding = np.maximum(scenario.price[:, None] * network.holding_rate / 365, 1e-9)
    size, rates = traits["units_per_order"], echelon_sums(network, scenario.demand_per_day)
    downtime = np.where(
        traits["downtime_cost_per_hour"] > 0, traits["downtime_cost_per_hour"], ASSUMED_DOWNTIME_COST
    )
    line_cost, days, premium = _supply_terms(scenario, traits, downtime)
    lot = np.rint(np.minimum(np.sqrt(2 * line_cost * rates / holding), _LONGEST_LOT_DAYS * rates)).clip(1)

    # Order sizes are geometric. The last order before a refill takes the position below the reorder point.
    mean, variance = rates * days + size - 1, rates * days * (2 * size - 1) + size * (size - 1)
    variance += np.minimum((lot**2 - 1) / 6, rates * days * (lot - 1)) @ network.is_supply_lane.T
    risk = holding * np.maximum(lot, size) / np.maximum(premium * rates / size, 1e-300)
    risk = np.where(network.is_supplier & (risk < 1), risk.clip(_SUPPLIERS_RISK[0]), risk)
    risk[:, centre] = risk[:, centre].clip(max=_SUPPLIERS_RISK[1])
    point = np.where((risk < 1) & (rates > 0), _exceeded(mean, variance, risk), -1)
    lot[point < 0] = 1

    # Without a factory, a line that meets an empty network waits for days.
    of_waiting = (holding * size / (holding * size + 24 * downtime))[:, 0]
    elsewhere = (point + 1)[:, network.local_warehouses].sum(axis=1)
    needed = _exceeded(mean[:, centre], variance[:, centre], of_waiting) - elsewhere
    waits = (traits["factory_hours"][:, 0] == NO_FACTORY) & (rates[:, centre] > 0)
    point[waits, centre] = np.maximum(point[:, centre], needed)[waits]
    reorder_point = np.where(lot > 1, point, np.nan) if (lot > 1).any() else None
    return replace(scenario, base_stock=(point + lot).astype(np.int64), reorder_point=reorder_point)


def _supply_terms(scenario: Scenario, traits: Any, downtime: Floats) -> tuple[Floats, Floats, Floats]:
    """[SKU, location]: the cost of a refill's line, its days, and what an unfilled line costs."""
    network, centre = scenario.network, scenario.network.centre
    lanes = network.suppliers.clip(0), np.arange(network.size)
    per_sku = np.ones_like(downtime)
    line_cost = per_sku * network.line_costs[0][lanes]
    days = per_sku * (network.routine_days[lanes] + 0.5 * days_apart(network.departures[lanes]))
    units = traits["units_per_order"] * traits["freight_factor"]
    premium = units * (network.emergency_cost - network.routine_cost)[lanes] + network.line_costs[1][lanes]
    premium = premium + downtime * network.emergency_hours[lanes]

    own = traits[:, 0]
    repaired = own["repair_yield"] * (own["repair_days"] > 0)
    bought_days = scenario.lead_time_days + 0.5 * days_apart(own["order_days"])
    days[:, centre] = repaired * own["repair_days"] + (1 - repaired) * bought_days
    line_cost[:, centre] = own["order_cost"] * (1 - repaired)
    premium[:, centre] = np.maximum(premium.mean(axis=1), 24 * downtime[:, 0])
    return line_cost, days, premium


def _exceeded(mean: Floats, variance: Floats, chance: Floats) -> Floats:
    """The least number that a negative binomial exceeds with at most this chance."""
    mean = mean.clip(1e-9)
    success = mean / np.maximum(variance, 1.001 * mean)
    return stats.nbinom.isf(chance.clip(1e-9, 0.999), mean * success / (1 - success), success)
