"""What levels cost and give when a policy runs them, simulated on the scenario's model of demand."""

from dataclasses import dataclass, replace

import numpy as np

from spareflow.baselines.planners.shared.progress import Report
from spareflow.baselines.planners.simulated.futures import HELD, TRANSPORT, Futures
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.threads import map_on_threads
from spareflow.envs.network.demand_model import line_rates
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.simulation import DAYS_PER_YEAR
from spareflow.envs.network.traits import sku_traits

_LINES_IN_ALL = 3e6
_LINES_PER_SKU = (600.0, 40_000.0)


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """All is per day."""

    wait_hours: Floats  # [SKU, location], summed over the lines
    unfilled: Floats  # [SKU], in lines
    costs: dict[str, Floats]  # [SKU]: holding, transport with the surcharges, ordering, repair and downtime
    lines_simulated: float  # per SKU


def rehearse(
    scenario: Scenario, policy: Policy, effort: float, seed: int, threads: int | None, report: Report
) -> Rehearsal:
    """The scenario has prices. A SKU's demands follow from the seed and its figures, not from its name."""
    assert scenario.price is not None
    stock, lines, traits = (
        scenario.require_base_stock(),
        line_rates(scenario).sum(axis=1),
        sku_traits(scenario),
    )
    unnamed = replace(scenario, skus=tuple(map("{:.4g} {}".format, lines, scenario.lead_time_days)))
    count = effort * float(np.clip(_LINES_IN_ALL / len(lines), *_LINES_PER_SKU))
    # Futures count a large order as several, which would make the effort depend on the unit of measure.
    futures, found = Futures(unnamed, policy, count * traits["order_multiple"] ** 0.75, seed), []
    work = map_on_threads(
        lambda sku: futures.outcomes(sku, [stock[sku]]),
        range(len(lines)),
        threads if policy.is_compiled else 1,
    )
    for use, counts in work:
        found.append(np.r_[use[0], counts[0]])
        report(len(found) / len(lines))
    use, (seen, filled, orders) = np.array(found)[:, :-3], np.array(found)[:, -3:].T
    floor = traits["freight_factor"] * (scenario.demand_per_day @ scenario.network.path_cost)
    repaired = scenario.demand_per_day.sum(axis=1) * traits["repair_yield"] * (traits["repair_days"] > 0)
    costs = {
        "holding": scenario.price * use[:, HELD] * scenario.network.holding_rate / DAYS_PER_YEAR,
        "transport": use[:, TRANSPORT] + floor,
        "ordering": traits["order_cost"] * orders,
        "repair": traits["repair_cost"] * repaired,
        "downtime": traits["downtime_cost_per_hour"] * use[:, :TRANSPORT].sum(axis=1),
    }
    return Rehearsal(use[:, :TRANSPORT], (seen - filled).clip(0), costs, count)
