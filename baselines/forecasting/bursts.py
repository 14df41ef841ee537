"""How much more than Poisson a SKU's lines vary from month to month."""

import numpy as np

from spareflow.baselines.forecasting.orders import OrderHistory, running
from spareflow.baselines.forecasting.pooling import bands, ramp, say
from spareflow.envs.core.arrays import Floats

_WINDOW_DAYS = 61.0
_MONTH_DAYS = 28.0
_PRIOR_LINES = 40.0  # a SKU with this many lines gets the mean of its own figure and that of similar SKUs
_BAND_LINES = 200.0  # in the same way, a band of SKUs with similar rates is pulled towards all SKUs
_BANDS = 5
_NEGLIGIBLE = 0.1


def fit_bursts(orders: OrderHistory, counts: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    """Each SKU's `burstiness` and `burst_days`, from its lines and days per period.

    Each window of days is compared with the next one, and not with the mean. A slow drift then counts as an
    error in the rate, and not as a burst.
    """
    period_days = orders.period_days
    window = min(round(_WINDOW_DAYS / period_days), orders.periods // 4)
    if window < 1:
        return np.zeros(orders.skus), np.full(orders.skus, 30.0)
    totals = running(counts), running(exposure)
    own = _burstiness(*totals, window, window, orders.trust)
    own *= ramp(own, 0.5 * _NEGLIGIBLE, 2.0 * _NEGLIGIBLE)
    if period_days >= _MONTH_DAYS or window == 1:
        return own, np.full(orders.skus, period_days)
    # Bursts cross the edges of windows and periods, which thus show only these shares of their variance.
    lengths = np.linspace(window, 1.0, 50)
    in_window, in_period = 1.0 - lengths / (2.0 * window), (1.0 - 1.0 / (3.0 * lengths)) / lengths
    short, weights = _burstiness(*totals, 1, window, orders.trust), say(own) * (own > 0.0)
    ratio = short / np.maximum(own, _NEGLIGIBLE)
    ratio += orders.trust * (weights @ short / np.maximum(weights @ own, _NEGLIGIBLE) - ratio)
    length = np.interp(ratio, in_period / in_window, lengths)
    return own / (1.0 - length / (2.0 * window)), np.where(own > 0.0, period_days * length, 30.0)


def unevenness(lines: Floats, days: Floats, window: int, apart: int) -> tuple[Floats, Floats]:
    """For running sums, [SKU, pair] of windows: Pearson's statistic times their lines, and those lines."""
    lines, days = lines[:, window:] - lines[:, :-window], days[:, window:] - days[:, :-window]
    both = lines[:, :-apart] + lines[:, apart:]
    share = days[:, apart:] / np.maximum(days[:, :-apart] + days[:, apart:], 1e-9)
    is_fair = (share > 0.2) & (share < 0.8)
    squares = (lines[:, apart:] - share * both) ** 2 / np.maximum(share * (1.0 - share), 0.1)
    return squares * is_fair, both * is_fair


def _burstiness(lines: Floats, days: Floats, window: int, apart: int, trust: float) -> Floats:
    squares, both = unevenness(lines, days, window, apart)
    excess, seen = (squares - both).sum(axis=1) / (2 * window), both.sum(axis=1) / (2 * window)
    # Chance alone gives an excess half of the time, so a standard error is taken off.
    error = np.sqrt(np.sum((squares - both) ** 2, axis=1) / window) / 2.0
    alone = np.maximum(excess - error, 0.0) / (seen + 0.25 * _PRIOR_LINES)
    if not trust:
        return alone
    weights = 1.0 / (1.0 + seen / _PRIOR_LINES)
    weights *= say(weights * np.abs(excess))
    votes, lines = weights * excess, weights * seen
    residuals = votes - lines * votes.sum() / max(lines.sum(), 1.0)
    overall = max(votes.sum() - np.linalg.norm(residuals), 0.0) / max(lines.sum(), 1.0)
    member = bands(seen, _BANDS)
    alike = member @ ((votes @ member + _BAND_LINES * overall) / (lines @ member + _BAND_LINES))
    pooled = np.maximum(excess + _PRIOR_LINES * alike, 0.0) / (seen + _PRIOR_LINES)
    # Where the catalogue shows no bursts, a part needs evidence of its own.
    return alone + trust * min(overall / _NEGLIGIBLE, 1.0) * (pooled - alone)
