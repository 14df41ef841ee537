"""Where the network's greedy starts if targets hold per location.

From nothing, it would pile a busy SKU at a hub, and buy slow movers to make up for the trips.
"""

import numpy as np

from spareflow.baselines.planners.stochastic.network_overflow import build_routes
from spareflow.baselines.planners.stochastic.plans import demand_weights
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.network.scenario import Scenario


def pipeline_stock(scenario: Scenario, target_hours: Floats, holding_cost: Floats) -> Ints:
    """[SKU, location]: the pipeline and one standard deviation, for the SKUs that a lone location needs."""
    routes, rates = build_routes(scenario.network), scenario.demand_per_day
    days = scenario.lead_time_days[:, None] + routes.resupply_days
    # What each SKU adds to a location's mean wait if it always comes from the factory.
    hours = demand_weights(rates) * routes.hours[np.arange(len(target_hours)), routes.length]
    dearest_first = np.argsort(-holding_cost[:, None] * days, axis=0, kind="stable")
    with_dearer = np.empty_like(hours)
    np.put_along_axis(with_dearer, dearest_first, np.take_along_axis(hours, dearest_first, 0).cumsum(0), 0)
    too_long = np.clip(with_dearer - target_hours, 0.0, hours)
    loads = rates * days * np.divide(too_long, hours, out=np.zeros_like(hours), where=hours > 0)
    return (loads + np.sqrt(loads)).astype(np.int64)
