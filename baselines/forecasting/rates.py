"""How often each SKU will be ordered, and how wrong that may be.

The forecast mixes four means: since the rate last changed, and three that forget at different speeds. In a
large catalogue, the constants maximise the negative binomial likelihood of later lines, foretold from several
days within the history. In a small one they are fixed, and a SKU is not drawn towards the others.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import digamma, expit, gammaln

from spareflow.baselines.forecasting.bursts import unevenness
from spareflow.baselines.forecasting.changes import since_last_change
from spareflow.baselines.forecasting.orders import YEAR, OrderHistory, running
from spareflow.baselines.forecasting.pooling import fit_constants, say
from spareflow.envs.core.arrays import Floats

_SHORTEST_HALF_LIFE = (15.0, 60.0)  # a quarter of the horizon, within these
_LATE_SHARE = 0.2  # the prior chance that a part came into use only during the history
_DAMPING = 0.5  # this share of the fitted growth of all demand is kept, as a history shows it only once
_MOST_STRETCHES = 26
_LASTING = 0.06  # a new rate that has held for this share of the horizon is half believed to last
_BASE_LINES = 0.3  # added to every SKU's own, so that none is sure never to be ordered
_MOST_ERROR = 1.5  # a wider lognormal law owes its mean to rates that never come
_OWN_DRIFT = 0.7  # how far the drift moves towards what a SKU's own past allows
_TRIALS = (4, 6)


class Constants(NamedTuple):
    """What is fitted, each on a scale without bounds. The defaults serve a small catalogue."""

    recent: float = -3.0  # logits of the three half-lives, against the mean since the last change
    last_year: float = -1.5
    ever: float = -2.5
    moved: float = -0.7  # on the last two, for each factor e between the rate since that change and ever
    pooling: float = -0.7  # log of the lines that the mean over all SKUs counts for
    trend: float = 0.0  # the power of recent rate over last year's
    growth: float = 0.0  # of all demand, in a year
    reversion: float = 0.0  # by how much a busy SKU falls in a year, and a slow one rises
    launch: float = -1.5  # log of the share of the mean rate that a SKU has once it comes into use
    drift: float = -3.0  # log of the rate's squared coefficient of variation, over a year
    drift_by_rate: float = 0.0  # slow movers drift more by this power
    sampling: float = 0.0  # log of the factor on the variance that comes from having seen few lines
    unseen_spread: float = 0.0
    young_spread: float = 0.0


_PRIOR = np.array(Constants())
_PRIOR_SD = np.array(Constants(2.0, 2.0, 2.0, 0.5, 1.5, 0.15, 0.1, 0.2, 2.0, 1.5, 0.3, 0.5, 0.7, 0.5))


class _Evidence(NamedTuple):
    """What is known on one day. The last axis is the SKU."""

    counts: Floats  # [mean, SKU], discounted
    exposure: Floats  # days in use, likewise
    pooled: Floats  # the rate of the mean SKU, likewise
    lines: Floats
    noise: Floats  # the variance of lines over their mean
    young: Floats  # from 1 at a late first line to 0
    launched: Floats  # for a SKU without any line, the share of the days ahead on which it will be in use
    own_drift: Floats  # [(least, most), SKU]: as `Constants.drift` without the log, by its own past
    days: Floats  # that are foretold


def forecast_rates(
    orders: OrderHistory, counts: Floats, exposure: Floats, burstiness: Floats, horizon_days: float
) -> tuple[Floats, Floats]:
    """Per SKU, lines per day over the horizon, and the `rate_error` of that. Arrays are [SKU, period]."""
    past = _Past(counts, exposure, orders.edges, 1.0 + burstiness, horizon_days)
    constants = Constants()
    if orders.trust:
        constants = Constants(*(_PRIOR + orders.trust * (_fit(past, orders.trust) - _PRIOR)))
    constants = constants._replace(growth=_DAMPING * constants.growth)
    evidence = past.evidence(orders.periods, min(horizon_days, orders.days))
    rate, variation = _predict(constants, evidence, orders.trust)
    # The lognormal law whose typical line meets as high a rate as under the fitted gamma law.
    sigma = np.sqrt(2.0 * (digamma(1.0 + 1.0 / variation) + np.log(variation)))
    return rate, sigma / (1.0 + (sigma / _MOST_ERROR) ** 4) ** 0.25


class _Past:
    def __init__(
        self, counts: Floats, exposure: Floats, edges: Floats, noise: Floats, horizon_days: float
    ) -> None:
        self.counts, self.lines, self.days = counts, running(counts), running(exposure)
        self.edges, self.noise, self.horizon_days = edges, noise, horizon_days

    def trials(self) -> list[tuple[int, int]]:
        """The first period of each, and the one after its last."""
        periods, days = len(self.edges) - 1, self.edges[-1] - self.edges[0]
        count = int(np.clip(days / self.horizon_days, *_TRIALS))
        origins = {round((0.4 + 0.6 * trial / count) * periods) for trial in range(count)} - {0, periods}
        ahead = max(round(self.horizon_days * periods / days), 1)
        return [(origin, min(origin + ahead, periods)) for origin in sorted(origins)]

    def evidence(self, end: int, ahead: float) -> _Evidence:
        """From the periods before `end`, for so many days."""
        counts, lines, days = self.counts[:, :end], self.lines[:, : end + 1], self.days[:, : end + 1]
        unused, young = _before_use(lines, days, self.noise)
        in_use = np.maximum(days - unused[:, None], 0.0)
        half_lives = np.array([[np.clip(self.horizon_days / 4, *_SHORTEST_HALF_LIFE)], [YEAR], [np.inf]])
        discounts = 0.5 ** ((self.edges[end] - (self.edges[:end] + self.edges[1 : end + 1]) / 2) / half_lives)
        count, exposure = discounts @ counts.T, discounts @ np.diff(in_use).T
        pooled = [
            (each @ say(each) + 0.1) / (seen.sum() + 1.0) for each, seen in zip(count, exposure, strict=True)
        ]
        latest = self._since_last_change(end, ahead)
        skus = np.ones(len(counts))
        return _Evidence(
            np.vstack([count, latest[0]]),
            np.vstack([exposure + 1.0, latest[1]]),
            np.outer([*pooled, pooled[1]], skus),
            lines[:, -1],
            self.noise,
            young,
            self._launched(end, ahead),
            self._own_drift(lines, in_use),
            ahead * skus,
        )

    def _since_last_change(self, end: int, ahead: float) -> tuple[Floats, Floats]:
        """The lines and days that would tell as much of the present rate."""
        cuts = np.unique(np.r_[0, np.arange(end, 0, end // -_MOST_STRETCHES)])
        lines, days = (each[:, cuts] / self.noise[:, None] for each in (self.lines, self.days))
        chance, mean, variance = since_last_change(lines, days, self.edges[cuts])
        held = self.edges[end] - self.edges[cuts[:-1]]
        lasts = chance / (1.0 + (_LASTING * ahead / held) ** 2 * (cuts[:-1] > 0))
        # If it does not last, the mean of a longer time returns.
        back = np.argmin(np.abs(held - max(ahead / 2.0, YEAR / 2.0)))
        usual = mean[:, back]
        passes = np.maximum(1.0 - lasts.sum(axis=1), 0.0)
        rate = (lasts * mean).sum(axis=1) + passes * usual
        spread = (lasts * (variance + (mean - rate[:, None]) ** 2)).sum(axis=1)
        spread += passes * (variance[:, back] + (usual - rate) ** 2)
        exposure = self.noise * rate / spread
        return rate * exposure, exposure

    def _launched(self, end: int, ahead: float) -> Floats:
        """Parts go on coming into use as often as of late, however few are left that have had no line."""
        start, is_unseen = end - max(end // 3, 1), self.lines[:, end] == 0.0
        launches = np.count_nonzero(self.lines[:, start] == 0.0) - is_unseen.sum()
        launches *= launches / (launches + 5.0)  # one or two say little
        due = launches / (is_unseen.sum() + 10.0) * ahead / (self.edges[end] - self.edges[start]) + 1e-6
        return is_unseen * (1.0 + np.expm1(-due) / due)

    def _own_drift(self, lines: Floats, days: Floats) -> Floats:
        """From how far each quarter of the past lay from the next. Only a busy SKU narrows that down."""
        window = (lines.shape[1] - 1) // 4
        if window < 1:
            return np.outer([0.0, np.inf], np.ones(len(lines)))
        squares, both = unevenness(lines, days, window, window)
        chance = self.noise[:, None] * both
        weights = (both / (chance + 0.05 * both**2 + 1.0)) ** 2
        scale = 4.0 * np.sqrt(YEAR / (self.edges[window] - self.edges[0]))
        shown = np.sum(weights * both**2, axis=1) + 1e-9
        drift = np.maximum(np.sum(weights * (squares - chance), axis=1), 0.0) / shown
        error = (np.sqrt(2.0 * window) * np.linalg.norm(weights * chance, axis=1) + 1e-9) / shown
        return scale * np.array([drift - 1.5 * error, 2.0 * drift + 0.5 * error])


def _fit(past: _Past, trust: float) -> Floats:
    trials = past.trials()
    if not trials:
        return _PRIOR
    origin, end = np.array(trials).T
    ahead = past.edges[end] - past.edges[origin]
    evidence = _Evidence(*map(np.hstack, zip(*map(past.evidence, origin, ahead), strict=True)))
    came, days = ((each[:, end] - each[:, origin]).T.ravel() for each in (past.lines, past.days))
    # Trials overlap, so that the same lines would count several times. Later ones are more like today.
    weight = min(0.6 * (past.edges[-1] - past.edges[0]) / ahead.sum(), 1.0) * origin**2 / np.mean(origin**2)
    is_seen = (days > 0.0) & (past.days[:, origin].T.ravel() > 0.0)
    weights, days = weight.repeat(len(past.lines)) * is_seen, np.maximum(days, 1e-3)

    def log_likelihood(constants: Floats) -> Floats:
        rate, variation = _predict(Constants(*constants), evidence, trust)
        each = _log_negative_binomial(came, rate * days, variation + (evidence.noise - 1.0) / (rate * days))
        return (weights * each).reshape(len(trials), -1).sum(axis=0)

    return fit_constants(log_likelihood, _PRIOR, _PRIOR_SD)


def _predict(constants: Constants, evidence: _Evidence, trust: float) -> tuple[Floats, Floats]:
    """The mean rate, and its squared coefficient of variation."""
    counts, exposure, pooled = evidence.counts, evidence.exposure, evidence.pooled
    unseen, years = evidence.lines == 0.0, evidence.days / YEAR
    # A SKU that is far busier than the mean and its spread allow is not drawn towards it.
    expected, borrowed = pooled[2] * exposure[2], np.exp(constants.pooling)
    surprise = (evidence.lines - expected) ** 2 / (expected * (evidence.noise + expected / borrowed))
    belongs = 1.0 / (1.0 + (surprise / 25.0) ** 2)
    borrowed = trust * belongs * borrowed
    counts, exposure = counts + borrowed, exposure + borrowed / pooled
    ever = (counts[2] + _BASE_LINES) / exposure[2]
    counts[:3] += _BASE_LINES
    exposure[:2] += _BASE_LINES / ever
    rates = counts / exposure
    weights = np.ones(rates.shape)
    weights[:3] = np.exp([[constants.recent], [constants.last_year], [constants.ever]])
    weights[1:3] *= np.exp(constants.moved * np.abs(np.log(rates[3] / rates[2])))
    weights /= weights.sum(axis=0)
    busy = belongs * (rates[3] - pooled[1]) / (rates[3] + pooled[1])
    change = constants.growth * years - constants.reversion * busy * np.minimum(years, 1.0)
    rate = np.sum(weights * rates, axis=0) * np.exp(change + constants.trend * np.log(rates[0] / rates[1]))
    rate += trust * pooled[1] * np.exp(constants.launch) * evidence.launched
    drift = np.exp(constants.drift - constants.drift_by_rate * np.log(rate / pooled[2]))
    drift += _OWN_DRIFT * (np.clip(drift, *evidence.own_drift) - drift)
    sampling = np.exp(constants.sampling) * evidence.noise / np.sum(weights * counts, axis=0)
    factor = np.exp(constants.unseen_spread * unseen + constants.young_spread * evidence.young)
    return rate, np.clip((drift * years + sampling) * factor, 1e-6, 50.0)


def _before_use(lines: Floats, days: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """The days before a SKU's first line that chance does not explain, and how new that makes it."""
    known, count = days[:, -1] + 1.0, lines[:, -1]
    silent = np.where(lines > 0.0, 0.0, days).max(axis=1)
    since_first, independent = known - silent + 30.0, np.maximum(count / noise, 1.0)
    gap = np.minimum(since_first / independent, silent)
    odds = np.log(_LATE_SHARE / (1.0 - _LATE_SHARE) * np.maximum(gap, 1e-9) / known)
    late = expit(odds + independent * np.log((known + 30.0) / since_first)) * (count > 0)
    return late * (silent - gap), (count > 0) * silent / known * np.exp(-since_first / YEAR)


def _log_negative_binomial(count: Floats, mean: Floats, variation: Floats) -> Floats:
    """Up to a term in `count` alone. The variance is mean + variation × mean²."""
    shape = 1.0 / variation
    odds = mean * variation
    return gammaln(count + shape) - gammaln(shape) + count * np.log(odds) - (count + shape) * np.log1p(odds)
