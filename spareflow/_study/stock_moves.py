"""The base stocks that lie a step away from a SKU's present ones."""

from collections.abc import Iterator

import numpy as np
from scipy.special import pdtrc

from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.network.scenario import CENTRE, Network

_LOOK_AHEAD_DAYS = 10


def neighbours(network: Network, rates: Floats, stock: Ints, step: int) -> Iterator[Ints]:
    """With up to `step` units fewer or more, at the centre or spread over the local warehouses."""
    for units in (-step, step):
        at_centre = stock.copy()
        at_centre[CENTRE] = max(stock[CENTRE] + units, 0)
        yield at_centre
        yield _moved_locally(network, rates, stock, units)


def _moved_locally(network: Network, rates: Floats, stock: Ints, units: int) -> Ints:
    """A unit is worth the waiting that it avoids if it is needed soon. Simulation judges the result."""
    moved = stock.copy()
    local = moved[1:]
    demand = rates[1:] * (network.routine_days[CENTRE, 1:] + _LOOK_AHEAD_DAYS)
    hours = 1.0 + network.emergency_hours[CENTRE, 1:]
    for _ in range(abs(units)):
        if units > 0 and demand.any():
            local[np.argmax(hours * pdtrc(local, demand))] += 1
        elif units < 0 and local.any():
            worth = np.where(local > 0, hours * pdtrc(np.maximum(local - 1, 0), demand), np.inf)
            local[np.lexsort((-local, worth))[0]] -= 1
    return moved
