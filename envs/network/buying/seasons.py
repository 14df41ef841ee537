"""Seasons, from the same week of earlier years. A factor rests only on lines from half a year before it."""

import numpy as np

from spareflow.envs.core.arrays import Floats
from spareflow.envs.network.buying.pooled import YEAR_WEEKS, WeeklyLines
from spareflow.envs.network.scenario import WEEK

SEASON_AHEAD_WEEKS = 26
_HIGHEST_WEEK = 6.0  # in a part's mean weeks with demand
_AROUND = 13  # weeks on each side of a peak, against which a part's own is measured
_PEAK = 1.1  # in a week with a lower common factor, all parts have that
_OWN_VARIANCE = 0.7  # of the parts' factors about the common one, over the square of its log


def seasons(lines: WeeklyLines, price: Floats) -> Floats:
    """[SKU, week]: the factor on demand, up to SEASON_AHEAD_WEEKS after the last week.

    Parts share their seasons. But some take far more of a peak than others, and do so again the next year.
    """
    units = lines.before_each_week(lines.units)
    weekly = np.diff(units, axis=0)
    common = _common(lines, units, weekly, price)
    factors = np.tile(common, (lines.skus, 1))
    for week in np.flatnonzero(common > _PEAK):
        between = _OWN_VARIANCE * np.log(common[week]) ** 2
        deviations, precision = 0.0, 1.0 / between
        for earlier in range(week - YEAR_WEEKS, 0, -YEAR_WEEKS):
            deviation, noise = _own_deviation(weekly, earlier, price)
            weight = 1.0 / (noise + 0.2 * between)  # no year repeats another exactly
            deviations, precision = deviations + weight * deviation, precision + weight
        factors[:, week] *= np.clip(1.0 + deviations / precision, 0.2, 5.0)
    return factors


def _own_deviation(weekly: Floats, week: int, price: Floats) -> tuple[Floats, Floats]:
    """How far each part lay above all parts in that week, and the variance that chance gives this."""
    first = max(week - _AROUND, 0)
    own, others = weekly[week], np.delete(weekly[first : week + _AROUND + 1], week - first, axis=0)
    usual = others.mean(axis=0)
    is_used = usual > 0.0
    own, others = (each / np.where(is_used, usual, 1.0) for each in (own, others))
    weights = np.sqrt(usual * price * np.count_nonzero(others, axis=0)) + 1e-300
    peak, profile = (np.maximum(np.average(each, -1, weights), 0.2) for each in (own, others))
    noise = np.mean((others / profile[:, np.newaxis] - 1.0) ** 2, axis=0) / peak
    return own / peak - 1.0, np.where(is_used, noise, np.inf)


def _common(lines: WeeklyLines, units: Floats, weekly: Floats, price: Floats) -> Floats:
    """The mean of each week in earlier years, as far as the parts moved together and the years agreed."""
    half, factors = SEASON_AHEAD_WEEKS, np.ones(lines.weeks + SEASON_AHEAD_WEEKS)
    known = len(factors) - YEAR_WEEKS
    if known <= 0:
        return factors
    active = np.vstack([np.zeros(lines.skus), (weekly > 0).cumsum(axis=0)])
    index, noise = np.zeros(known), np.zeros(known)
    for week in range(1, known):  # the first may be cut short
        first, end = max(week - half, 0), week + half
        busy, total = active[end] - active[first], units[end] - units[first]  # in the year around it
        total *= (units[first + 1] > 0) | (busy < WEEK)  # a part that came into use would pass for a season
        mean, highest = total / (end - first), _HIGHEST_WEEK * total / np.maximum(busy, 1)
        weights = np.sqrt(np.minimum(busy, half) * mean * price)
        terms = weights * (np.minimum(weekly[week], highest) / np.maximum(mean, 1e-9) - 1.0)
        terms /= max(weights.sum(), 1e-9)
        index[week], noise[week] = terms.sum(), terms @ terms
    earlier = np.array([index[week % YEAR_WEEKS : week + 1 : YEAR_WEEKS].mean() for week in range(known)])
    # Until two years can be compared, most of what the parts shared is taken to return.
    prior = half / np.arange(1, known + 1)
    foretold = np.r_[np.zeros(YEAR_WEEKS), earlier][:known]
    agreed = np.cumsum(foretold * index) + prior * np.cumsum(index**2 - 1.5 * noise)
    trust = agreed / (np.cumsum(foretold**2) + prior * np.cumsum(index**2) + 0.1)
    factors[YEAR_WEEKS:] = np.maximum(1.0 + trust.clip(0.0, 1.0) * earlier, 0.2)
    return factors
