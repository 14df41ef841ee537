"""The whole network as one stock, from which the order lines of a supplier's lead time are missing.

Emergency shipments pool all shelves, so this decides what is held and how often the network runs out. With
backorders it is the exact model of one location. With a factory it is a loss system at each possible rate.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from spareflow.baselines.planners.least_cost.amounts import Amount, Cycle, held_by, of_lines
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.memory import record

MOST_COUNTS, RATES = 192, 13
_FIRST_DEVIATE, _DEVIATE_STEP = -2.8, 0.6  # more rates lie above the mean, since the shortages come there
_BLUR = 0.35  # the share of the rate's error that is left about each of those rates
_RESOLUTION = 0.4  # standard deviations between two counts
_NEGLIGIBLE = 1e-8

_AMOUNT = dict.fromkeys(Amount._fields, np.float64)
# A number of lines on order, which stands for `width` neighbouring ones.
COUNT = record(
    lines=np.float64,
    width=np.float64,
    at_rate=(np.float64, RATES),  # its chance, at each rate
    chance=np.float64,  # over time
    seen=np.float64,  # as a new line finds it
    **_AMOUNT,
    some=np.float64,
    fits=np.float64,
    left=np.float64,
)
POOL = record(counts=np.int64, rates=np.int64, weight=(np.float64, RATES), factor=(np.float64, RATES))


class Shortage(NamedTuple):
    held: float  # units on hand or between locations
    lines: float  # the share of new lines that the network cannot fill
    units: float  # what those lack, per new line
    waiting: float  # lines, at any time


@kernel
def describe_pool(part: Any, pool: Any, counts: Any) -> None:
    """Lay out the law of the lines on order: negative binomial at each of a few rates."""
    mean, sigma = part.lines * part.lead_days, part.rate_error
    pool.rates, total, scale = RATES if sigma > 0.0 else 1, 0.0, 0.0
    for rate in range(pool.rates):
        deviate = _FIRST_DEVIATE + _DEVIATE_STEP * rate
        pool.weight[rate] = math.exp(-0.5 * deviate * deviate)
        pool.factor[rate] = math.exp(sigma * math.sqrt(1.0 - _BLUR**2) * deviate)
        total, scale = total + pool.weight[rate], scale + pool.weight[rate] * pool.factor[rate]
    for rate in range(pool.rates):
        pool.weight[rate], pool.factor[rate] = pool.weight[rate] / total, pool.factor[rate] * total / scale
    blur = math.expm1((_BLUR * sigma) ** 2)
    _place_counts(part, pool, counts, blur)
    for count in counts[: pool.counts]:
        blurred = (count.width**2 - 1.0) / 6.0
        taken = of_lines(count.lines, blurred, part.size, part.size_variance)
        count.least, count.beyond, count.sigma, count.log_median = taken
    for rate in range(pool.rates):
        load, total = mean * pool.factor[rate], 1e-300
        excess = max(part.extra_dispersion + load * blur, 1e-5)
        shape, log_failure = load / excess, math.log(excess / (1.0 + excess))
        common = -shape * math.log1p(excess) - math.lgamma(shape)
        for count in counts[: pool.counts]:
            ways = math.lgamma(count.lines + shape) - math.lgamma(count.lines + 1.0)
            count.at_rate[rate] = count.width * math.exp(common + ways + count.lines * log_failure)
            total += count.at_rate[rate]
        for count in counts[: pool.counts]:
            count.at_rate[rate] /= total
    for count in counts[: pool.counts]:
        count.chance = 0.0
        for rate in range(pool.rates):
            count.chance += pool.weight[rate] * count.at_rate[rate]
    while (
        pool.counts > 2
        and counts[pool.counts - 1].chance * counts[pool.counts - 1].lines < _NEGLIGIBLE * mean
    ):
        pool.counts -= 1
    for index in range(pool.counts):  # a new line is the last of one more
        count = counts[index + (counts[index].width == 1.0)] if index + 1 < pool.counts else counts[index]
        counts[index].seen = count.chance * count.lines / count.width * counts[index].width
    _normalise_seen(counts[: pool.counts])


@inlined
def _place_counts(part: Any, pool: Any, counts: Any, blur: float) -> None:
    mean, dispersion = part.lines * part.lead_days, 1.0 + part.extra_dispersion
    lowest, highest = mean * pool.factor[0], mean * pool.factor[pool.rates - 1]
    lowest -= 5.0 * math.sqrt(lowest * dispersion + lowest * lowest * blur)
    highest += 7.0 * math.sqrt(highest * dispersion + highest * highest * blur) + 6.0 * dispersion
    resolution, first = _RESOLUTION, 0.0
    while first <= highest:
        first, pool.counts = 0.0, 0
        while first <= highest and pool.counts < MOST_COUNTS:
            width = resolution * math.sqrt(first + first * first * blur)
            width = np.floor(max(width, min(0.3 * first, lowest - first), 1.0))
            counts[pool.counts].lines, counts[pool.counts].width = first + 0.5 * (width - 1.0), width
            first, pool.counts = first + width, pool.counts + 1
        resolution *= 1.5


@inlined
def _normalise_seen(counts: Any) -> None:
    total = 1e-300
    for count in counts:
        total += count.seen
    for count in counts:
        count.seen /= total


@kernel
def hold(position: Cycle, counts: Any) -> None:
    """Set `some`, `fits` and `left` of each count."""
    is_spent = False
    for count in counts:
        if is_spent:
            count.some, count.fits, count.left = 0.0, 0.0, 0.0
        else:
            taken = Amount(count.least, count.beyond, count.sigma, count.log_median)
            count.some, count.fits, count.left = held_by(position, taken)
            is_spent = count.fits < 1e-7


@inlined
def _after_one_more(counts: Any, index: int) -> tuple[float, float]:
    """`fits` and `left` with one line more."""
    count, above = counts[index], counts[min(index + 1, len(counts) - 1)]
    part = 1.0 / max(above.lines - count.lines, 1.0)
    return count.fits + part * (above.fits - count.fits), count.left + part * (above.left - count.left)


@kernel
def as_seen(position: Cycle, counts: Any) -> tuple[float, float, float]:
    """For a new line: the chances that it finds some of the position left and that it fits, and the units."""
    hold(position, counts)
    some, fits, left = 0.0, 0.0, 0.0
    for index in range(len(counts)):
        count = counts[index]
        some, left = some + count.seen * count.some, left + count.seen * count.left
        fits += count.seen * _after_one_more(counts, index)[0]
    return some, fits, left


@kernel
def with_backorders(part: Any, position: Cycle, counts: Any) -> Shortage:
    _, fits, _ = as_seen(position, counts)
    held, waiting, unfilled = 0.0, 0.0, 0.0
    for count in counts:
        step = (1.0 - count.fits) * (count.lines > 0.0)
        waiting += count.chance * (unfilled + 0.5 * (count.width + 1.0) * step)
        held, unfilled = held + count.chance * count.left, unfilled + count.width * step
    return Shortage(held, 1.0 - fits, 0.0, waiting)


@kernel
def with_factory(part: Any, position: Cycle, pool: Any, counts: Any) -> Shortage:
    """What the factory delivers is not on order, so each rate's law is cut off where the network is empty."""
    hold(position, counts)
    held, filled, served = 0.0, 0.0, 0.0
    for count in counts:
        count.seen = 0.0
    for rate in range(pool.rates):
        total, seen = 0.0, pool.weight[rate] * pool.factor[rate]
        for index in range(len(counts)):
            total += counts[index].at_rate[rate] * _before_last(counts, index)
        load, own_filled, own_served = part.lines * part.lead_days * pool.factor[rate], 0.0, 0.0
        for index in range(len(counts) if total > 1e-200 else 0):
            count, (fits, left) = counts[index], _after_one_more(counts, index)
            chance = count.at_rate[rate] / total
            held += pool.weight[rate] * chance * count.left
            own_filled, own_served = own_filled + chance * fits, own_served + chance * (count.left - left)
            count.seen += seen * chance * _before_last(counts, index)
        # Far below the load, the counts lie too far apart. But there, nearly all units are always on order.
        units = 0.5 * (position.point + 1.0 + position.top)
        covered = units / (load * part.size)
        if covered < 0.9 and units > 8.0 * part.size:
            idle = (part.size + 2.0 * part.size_variance / part.size) * covered / (1.0 - covered)
            own_served = min(max(own_served, (units - idle) / load), units / load)
            own_filled = max(own_filled, own_served / part.size)
        # Bursts bring lines when stock is low, which the law over time does not show.
        lost = min((1.0 - own_filled) * (1.0 + part.extra_dispersion), 1.0 - own_filled**2)
        filled, served = filled + seen * (1.0 - lost), served + seen * own_served
    _normalise_seen(counts)
    return Shortage(held, max(1.0 - filled, 0.0), max(part.size - served, 0.0), 0.0)


@inlined
def _before_last(counts: Any, index: int) -> float:
    """The chance that the last of these lines found any stock."""
    if index == 0:
        return 1.0
    count, below = counts[index], counts[index - 1]
    return count.some + (below.some - count.some) / (count.lines - below.lines)
