"""One factor on all parts' demand for each time of year, as far as earlier years foretold later ones."""

import numpy as np

from spareflow.baselines.forecasting.orders import YEAR, OrderHistory, running
from spareflow.baselines.forecasting.pooling import ramp, say
from spareflow.envs.core.arrays import Floats

DAYS_OF_YEAR = 366
_WIDTHS = (4.0, 8.0, 16.0, 32.0)  # the days over which earlier years are smoothed
_FEWEST_YEARS = 1.5
_EVIDENCE = (2.0, 3.5)  # in standard errors: from no seasons to all that the trials bear out


def fit_seasons(orders: OrderHistory) -> Floats:
    """The factor for each day of the year, from 1 January. Their mean is 1."""
    factors = np.ones(DAYS_OF_YEAR)
    if not orders.trust or orders.days < _FEWEST_YEARS * YEAR:
        return factors
    day, (index, weight) = (orders.edges[1:] + orders.edges[:-1]) / 2.0, _index(orders)
    is_earlier = day[:, None] - day > YEAR / 2.0
    later = day > orders.edges[0] + YEAR
    came, trials = index[later], weight[later] / weight[later].sum()
    foretold = np.array([_smoothed(day, day, index, weight * is_earlier, each)[later] for each in _WIDTHS])
    foretold -= (foretold @ trials)[:, None]
    came = came - came @ trials
    slopes = (foretold * came) @ trials / np.maximum(foretold**2 @ trials, 1e-12)
    residuals = came - slopes[:, None] * foretold
    best = np.argmin(np.where(slopes > 0.0, residuals**2 @ trials, np.inf))
    # Neighbouring periods err alike, so they count for fewer trials than they are.
    left = residuals[best] @ residuals[best] + 1e-12
    alike = np.clip(residuals[best, 1:] @ residuals[best, :-1] / left, 0.0, 0.9)
    evidence = slopes[best] * np.sqrt(
        len(came) * (1 - alike) / (1 + alike) * np.sum(foretold[best] ** 2) / left
    )
    strength = orders.trust * min(slopes[best], 1.0) * float(ramp(evidence, *_EVIDENCE))
    factors += strength * _smoothed(
        np.arange(DAYS_OF_YEAR).astype(float) + 0.5, day, index, weight, _WIDTHS[best]
    )
    factors = np.maximum(factors, 0.05)
    return factors / factors.mean()


def mean_factors(seasons: Floats, edges: Floats) -> Floats:
    """Per period between these days, which count from 1 January 1970."""
    days = np.arange(int(edges[0]), int(edges[-1])).astype("datetime64[D]")
    daily = seasons[(days - days.astype("datetime64[Y]")).astype(np.int64)]
    return np.add.reduceat(daily, (edges[:-1] - edges[0]).astype(np.int64)) / np.diff(edges)


def _index(orders: OrderHistory) -> tuple[Floats, Floats]:
    """Per period, by which share the parts' demand exceeded that of the year around it, and its weight."""
    counts, exposure = orders.per_period(orders.even_count), orders.exposure
    year = min(round(YEAR / orders.period_days), orders.periods)
    first = np.clip(np.arange(orders.periods) - year // 2, 0, orders.periods - year)
    lines, days = (each[:, first + year] - each[:, first] for each in map(running, (counts, exposure)))
    # A busy part counts as one with a few lines a period.
    weights = 1.0 / (1.0 + lines / (3.0 * year))
    came, expected = weights * counts, weights * lines * exposure / np.maximum(days, 1e-9)
    own_say = say(np.linalg.norm(came - expected, axis=1))
    came, expected = own_say @ came, own_say @ expected + 1e-9
    return came / expected - 1.0, expected


def _smoothed(at: Floats, day: Floats, index: Floats, weight: Floats, width: float) -> Floats:
    """The mean index of the periods at about the same time of year."""
    apart = (at[:, None] - day + YEAR / 2.0) % YEAR - YEAR / 2.0
    weights = weight * np.exp(-0.5 * (apart / width) ** 2)
    return weights @ index / np.maximum(weights.sum(axis=1), 1e-300)
