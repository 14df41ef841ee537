"""The units that some order lines take together, and whether a stock position holds them.

An amount is a whole number: its least value, plus a lognormal number that is rounded at random. That is exact
for one line, and the approximation of Fenton (1960) for several.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from spareflow.envs.core.compiler import inlined, kernel

_REACH, _PER_DEVIATION = 7, 32
_DEVIATES = np.linspace(-_REACH, _REACH, 2 * _REACH * _PER_DEVIATION + 1)
_SLOPES = np.exp(-0.5 * _DEVIATES**2) / math.sqrt(2 * math.pi) / _PER_DEVIATION
# Hermite's cubic between each two deviates, the highest power first. scipy.interpolate is slow to import.
_RISES, _LEFT, _RIGHT = np.diff(ndtr(_DEVIATES)), _SLOPES[:-1], _SLOPES[1:]
_CUBICS = np.column_stack(
    [_LEFT + _RIGHT - 2 * _RISES, 3 * _RISES - 2 * _LEFT - _RIGHT, _LEFT, ndtr(_DEVIATES[:-1])]
)
_CERTAIN = 1e-9


class Amount(NamedTuple):
    least: float
    beyond: float  # the mean of the lognormal part
    sigma: float
    log_median: float


class Cycle(NamedTuple):
    """A position between refills: `top` for a share of the time, and else evenly above `point`."""

    point: float
    top: float
    at_top: float


@inlined
def amount(least: float, beyond: float, variance: float) -> Amount:
    if beyond <= _CERTAIN or variance <= _CERTAIN:
        return Amount(least, max(beyond, 0.0), 0.0, 0.0)
    square = math.log1p(variance / (beyond * beyond))
    return Amount(least, beyond, math.sqrt(square), math.log(beyond) - 0.5 * square)


@inlined
def of_lines(lines: float, lines_variance: float, size: float, size_variance: float) -> Amount:
    """The amount of so many lines. Their number may itself vary."""
    if lines_variance > 0.0:
        return amount(0.0, lines * size, lines * size_variance + lines_variance * size * size)
    return amount(lines, lines * (size - 1.0), lines * size_variance)


@inlined
def left_of(taken: Amount, level: float) -> float:
    """E max(level − amount, 0)."""
    room = level - taken.least
    if room <= 0.0 or taken.sigma == 0.0:
        return max(room - taken.beyond, 0.0)
    deviate = (math.log(room) - taken.log_median) * (1.0 / taken.sigma)  # a loop then divides only once
    return room * _normal_below(deviate) - taken.beyond * _normal_below(deviate - taken.sigma)


@inlined
def beyond_level(taken: Amount, level: float) -> tuple[float, float]:
    """P(amount > level) and E max(amount − level, 0)."""
    room = level - taken.least
    if taken.beyond > 1.0 and taken.sigma > 0.3 and room >= 0.0:  # smooth enough for one deviate to give both
        deviate = (math.log(room + 0.5) - taken.log_median) * (1.0 / taken.sigma)
        above = _normal_below(-deviate)
        return above, taken.beyond * _normal_below(taken.sigma - deviate) - room * above
    left = left_of(taken, level)
    chance = 1.0 - (left_of(taken, level + 1.0) - left)
    return max(chance, 0.0), max(taken.least + taken.beyond - level + left, 0.0)


@kernel
def held_by(cycle: Cycle, taken: Amount) -> tuple[float, float, float]:
    """The chances that some of the position is left and that the amount fits in it, and the units left."""
    point, top, at_top = cycle
    under, left = left_of(taken, top - 1.0), left_of(taken, top)
    some, fits, width = left - under, left_of(taken, top + 1.0) - left, top - 1.0 - point
    if width < 1e-6:
        return some, fits, left
    lowest, weight = left_of(taken, point + 1.0), (1.0 - at_top) / width
    mean_left = (lowest + 4.0 * left_of(taken, 0.5 * (point + top)) + under) / 6.0
    return (
        at_top * some + weight * (under - left_of(taken, point)),
        at_top * fits + weight * (left - lowest),
        at_top * left + (1.0 - at_top) * mean_left,
    )


@inlined
def spread_evenly(mean: float, variance: float) -> Cycle:
    """A position with these moments, as far as it can have them without going below nothing."""
    width = min(math.sqrt(12.0 * variance + 1.0), max(2.0 * mean - 1.0, 1.0))
    return Cycle(mean - 0.5 * (width + 1.0), mean + 0.5 * (width - 1.0), 1.0 / width)


@inlined
def moments(cycle: Cycle) -> tuple[float, float]:
    gap, rest = cycle.top - cycle.point, 1.0 - cycle.at_top
    below = rest * 0.5 * gap
    return cycle.top - below, max(rest * gap * (2.0 * gap - 1.0) / 6.0 - below * below, 0.0)


@kernel
def lines_per_refill(line: Amount, gap: float) -> float:
    """The lines that use up `gap` units: Erickson's (1973) lower bound, and some more for the overshoot."""
    size = line.least + line.beyond
    if gap <= 1.0 or size <= 1.0 + _CERTAIN:
        return max(gap, 1.0)
    left = left_of(line, gap)
    overshoot = (1.0 - 1.0 / size) * (0.45 + 0.35 * min(line.sigma, 1.0))
    return min(gap / (gap - left) + overshoot * (left - left_of(line, gap - 1.0)), gap)


@inlined
def _normal_below(deviate: float) -> float:
    """By cubic interpolation, which is several times as quick as `math.erfc`."""
    if abs(deviate) >= _REACH:
        return 1.0 if deviate > 0.0 else 0.0
    place = (deviate + _REACH) * _PER_DEVIATION
    row = np.uint64(min(int(place), len(_CUBICS) - 1))
    part = place - np.int64(row)
    return _CUBICS[row, 3] + part * _CUBICS[row, 2] + part * part * (_CUBICS[row, 1] + part * _CUBICS[row, 0])
