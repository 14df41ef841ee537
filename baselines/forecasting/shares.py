"""Where each SKU will be ordered: Dirichlet shares about those of the network.

The candidates differ in how much the network's shares count for, and in how fast they forget. Each SKU weighs
them by how well they would have foretold its own lines, one stretch of the history after another.
"""

import itertools

import numpy as np
from scipy.special import gammaln

from spareflow.baselines.forecasting.orders import OrderHistory
from spareflow.baselines.forecasting.pooling import posterior
from spareflow.envs.core.arrays import Floats

_STRETCHES = 6
_HALF_LIFE_DAYS = 120.0
# The lines that the network's shares count for, with the prior weight of each.
_BORROWED = {0.5: 1.0, 2.0: 3.0, 8.0: 3.0, 32.0: 2.0, 128.0: 1.0, 2000.0: 1.0}
# The weight of a recent line and of an old one, likewise.
_MEMORIES = {
    (1.0, 1.0): 8.0,
    (1.0, 0.25): 1.0,
    (1.0, 0.03): 0.5,
    (0.3, 0.3): 1.0,
    (0.3, 0.05): 0.5,
    (0.08, 0.02): 0.5,
}


def forecast_shares(orders: OrderHistory, usual: Floats) -> tuple[Floats, Floats]:
    """Mean shares [SKU, location], and their `share_concentration`. `usual` weighs the locations a priori."""
    gaps = orders.gaps
    point = np.r_[orders.sku, gaps.sku] * orders.locations + np.r_[orders.location, gaps.location]
    period, count = np.r_[orders.period, gaps.period], np.r_[orders.count, orders.missed]
    shape, day = (orders.skus, orders.locations), (orders.edges[1:] + orders.edges[:-1]) / 2.0
    stretch = np.arange(orders.periods) * _STRETCHES // orders.periods
    recent, every = np.zeros(shape), np.zeros(shape)
    network = _network_shares(orders, usual)
    candidates = list(itertools.product(_BORROWED, _MEMORIES))
    log_likelihood, until = np.zeros((orders.skus, len(candidates))), orders.edges[0]
    for each in np.unique(stretch):
        rows, end = stretch[period] == each, orders.edges[1:][stretch == each][-1]
        came = np.bincount(point[rows], count[rows], recent.size).astype(float).reshape(shape)
        log_likelihood += _log_likelihood(came, recent, every - recent, network)
        discounted = count[rows] * 0.5 ** ((end - day[period[rows]]) / _HALF_LIFE_DAYS)
        recent *= 0.5 ** ((end - until) / _HALF_LIFE_DAYS)
        recent += np.bincount(point[rows], discounted, recent.size).reshape(shape)
        every, until = every + came, end
    prior = np.outer(list(_BORROWED.values()), list(_MEMORIES.values())).ravel()
    chances = posterior(log_likelihood, prior, orders.trust)
    borrowed, of_recent, of_old = np.array([(lines, *memory) for lines, memory in candidates]).T
    old = every - recent
    totals = borrowed + np.outer(recent.sum(axis=1), of_recent) + np.outer(old.sum(axis=1), of_old)
    weights = chances / totals
    shares = np.outer(weights @ borrowed, network)
    shares += (weights @ of_recent)[:, None] * recent + (weights @ of_old)[:, None] * old
    return shares * (usual > 0.0), 1.0 / (chances / (totals + 1.0)).sum(axis=1) - 1.0


def _network_shares(orders: OrderHistory, usual: Floats) -> Floats:
    """The mean of the SKUs' shares, in which recent lines count more, and a busy SKU no more than others."""
    usual = usual / usual.sum()
    discount = 0.5 ** ((orders.edges[-1] - orders.edges[1:]) / (3.0 * _HALF_LIFE_DAYS))
    lines = orders.per_point(orders.count * discount[orders.period])
    votes = (lines / (lines.sum(axis=1, keepdims=True) + 5.0)).sum(axis=0) + usual
    return np.maximum(usual + orders.trust * (votes / votes.sum() - usual), 1e-12)


def _log_likelihood(came: Floats, recent: Floats, old: Floats, network: Floats) -> Floats:
    """[SKU, candidate]: Dirichlet-multinomial."""
    sku, location = np.nonzero(came)
    lines, columns = came[sku, location], []
    seen = [
        (one * recent[sku, location] + other * old[sku, location], (one * recent + other * old).sum(axis=1))
        for one, other in _MEMORIES
    ]
    for borrowed, (at_point, of_sku) in itertools.product(_BORROWED, seen):
        alphas, total = at_point + borrowed * network[location], of_sku + borrowed
        at_points = np.bincount(sku, gammaln(alphas + lines) - gammaln(alphas), len(came))
        columns.append(at_points - gammaln(total + came.sum(axis=1)) + gammaln(total))
    return np.column_stack(columns)
