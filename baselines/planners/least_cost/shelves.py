"""The shelf of a location that supplies nobody: a loss system, since what it lacks is served from elsewhere.

The lines that wait for their refill have Erlang's law, cut off where they have used up the position.
"""

from typing import Any, NamedTuple

import numpy as np

from spareflow.baselines.planners.least_cost.amounts import (
    Amount,
    Cycle,
    held_by,
    lines_per_refill,
    moments,
    of_lines,
)
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.memory import record

_TERMS = 24
_INVERSES = 1.0 / np.arange(1, _TERMS)
_NEGLIGIBLE = 1e-4
# Three factors on an uncertain rate, in standard deviations of its log, and the outer two's weight.
_DEVIATE, _OUTER = 3.0**0.5, 1.0 / 6.0

# A location's levels, and what follows from them alone.
SHELF = record(
    base_stock=np.int64,
    reorder_point=np.int64,
    top=np.float64,  # of the position, with refills in whole packs
    lines_per_refill=np.float64,
    position=np.float64,
    position_variance=np.float64,
    known=np.int64,  # how many of the terms below have been worked out
    # By the number of lines that wait for their refill, as `amounts.held_by` gives them.
    some=(np.float64, _TERMS),
    fits=(np.float64, _TERMS),
    left=(np.float64, _TERMS),
)


class Service(NamedTuple):
    """What a line finds on a shelf."""

    some: float  # the chance of any stock
    filled: float  # the chance of enough
    units: float  # that it gets
    on_hand: float


NOTHING = Service(0.0, 0.0, 0.0, 0.0)


@kernel
def set_levels(shelf: Any, base_stock: int, reorder_point: int, lot: int, line: Amount) -> None:
    """`lot` is a refill from the reorder point, in whole packs."""
    shelf.base_stock, shelf.reorder_point, shelf.known = base_stock, reorder_point, 0
    shelf.top = reorder_point + lot
    shelf.lines_per_refill = lines_per_refill(line, float(lot))
    shelf.position, shelf.position_variance = moments(cycle_of(shelf))


@inlined
def cycle_of(shelf: Any) -> Cycle:
    return Cycle(float(shelf.reorder_point), shelf.top, 1.0 / shelf.lines_per_refill)


@kernel
def service(shelf: Any, site: Any, load: float) -> Service:
    """`load` is the mean number of lines that come while a refill is on its way."""
    if shelf.base_stock == 0:
        return NOTHING
    if load > _TERMS / 3 and shelf.top > site.size * _TERMS / 3:
        return _when_busy(shelf, site, load)
    weight, total, some, filled, on_hand, after = 1.0, 1.0, 0.0, 0.0, 0.0, 0.0
    for lines in range(_TERMS - 1):
        while shelf.known <= lines + 1:
            taken = of_lines(float(shelf.known), 0.0, site.size, site.size_variance)
            terms = held_by(cycle_of(shelf), taken)
            shelf.some[shelf.known], shelf.fits[shelf.known], shelf.left[shelf.known] = terms
            shelf.known += 1
        some, filled = some + weight * shelf.some[lines], filled + weight * shelf.fits[lines + 1]
        on_hand, after = on_hand + weight * shelf.left[lines], after + weight * shelf.left[lines + 1]
        weight *= load * _INVERSES[lines]
        total += weight * shelf.some[lines]
        if weight * shelf.some[lines + 1] < _NEGLIGIBLE * total:
            last = weight * shelf.some[lines + 1]  # taken to be like those before it
            share = (1.0 + last / some) / total
            return Service(some * share, filled * share, (on_hand - after) * share, on_hand * share)
    return Service(some / total, filled / total, (on_hand - after) / total, on_hand / total)


@inlined
def uncertain_service(shelf: Any, site: Any, load: float) -> Service:
    """The mean of `service` over a load that is off by the location's `rate_spread`."""
    if site.rate_spread == 1.0:
        return service(shelf, site, load)
    load /= 1.0 + _OUTER * (site.rate_spread + 1.0 / site.rate_spread - 2.0)
    low, high = service(shelf, site, load / site.rate_spread), service(shelf, site, load * site.rate_spread)
    return mixed(service(shelf, site, load), mixed(low, high, 0.5), 2.0 * _OUTER)


def rate_spread(log_variance: Any) -> Any:
    return np.exp(_DEVIATE * np.sqrt(log_variance))


@inlined
def mixed(one: Service, other: Service, share: float) -> Service:
    return Service(
        one.some + share * (other.some - one.some),
        one.filled + share * (other.filled - one.filled),
        one.units + share * (other.units - one.units),
        one.on_hand + share * (other.on_hand - one.on_hand),
    )


@kernel
def _when_busy(shelf: Any, site: Any, load: float) -> Service:
    """The same sums, with the lines as one amount that varies."""
    cycle, most = cycle_of(shelf), shelf.top / (load * site.size)
    total = held_by(cycle, of_lines(load - 1.0, load, site.size, site.size_variance))[0]
    if total < 1e-4:
        return Service(most, most, most * site.size, most * site.size)
    some, _, on_hand = held_by(cycle, of_lines(load, load, site.size, site.size_variance))
    _, filled, after = held_by(cycle, of_lines(load + 1.0, load, site.size, site.size_variance))
    share = 1.0 / max(total, some, (on_hand - after) / (most * site.size))
    return Service(some * share, min(filled, some) * share, (on_hand - after) * share, on_hand * share)
