"""How many steps each SKU's lines will have, by empirical Bayes.

Each SKU has a posterior over a grid of gamma laws for the steps beyond the first. In a large catalogue, its
prior is fitted to the SKUs of like price per step: washers come by the hundred, and pumps singly. The laws
are not lognormal, since the means of those would rest on tails that no line has shown.
"""

from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import gammaincc, ndtr

from spareflow.baselines.forecasting.orders import OrderHistory
from spareflow.baselines.forecasting.pooling import bands
from spareflow.envs.core.arrays import Floats

_LOG_MEANS = np.arange(-8.0, 13.0, 1.0 / 3.0)
_SHAPES = np.array([0.05, 0.12, 0.25, 0.5, 1.0, 2.0, 4.0, 12.0, 50.0])
_MEAN, _SHAPE = (each.ravel() for each in np.meshgrid(np.exp(_LOG_MEANS), _SHAPES, indexing="ij"))
# Classes of the steps beyond the first, by their least number.
_CLASSES = np.unique(np.r_[0, np.ceil(1.25 ** np.arange(62.0))])
_BEYOND_LARGEST = 25.0  # laws are unlikely whose typical step comes in a line this much above the largest
_BANDS = 8
_BAND_PARTS = 15.0  # the parts that all bands count for in each
_ROUNDS = 25
_OWN_MEAN_FROM = 30.0  # lines, at which their plain mean counts for half, as the grid is coarse
_SIGMAS = np.linspace(0.05, 3.0, 24)
_NEGLIGIBLE = 0.01  # steps beyond the first


def forecast_sizes(orders: OrderHistory, factors: Floats, price: Floats | None) -> tuple[Floats, Floats]:
    """Per SKU, the mean steps of a line where `factors` is 1, and `order_size_cv`. `price` is per step."""
    beyond = np.maximum(orders.steps / orders.count / factors[orders.sku, orders.location] - 1.0, 0.0)
    member = bands(np.zeros(orders.skus) if price is None else price, _BANDS)
    tails = _gamma_tails()
    chances = np.maximum(-np.diff(tails, axis=1, prepend=1.0, append=0.0), 1e-12)
    log_likelihood = _class_counts(orders, beyond) @ np.log(chances).T
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    likelihood *= (likelihood > 1e-150) * _plausible(orders, beyond, member)  # subnormal numbers are slow
    posterior = likelihood * _priors(likelihood, member, orders)
    laws = posterior @ np.column_stack([tails, _MEAN]) / posterior.sum(axis=1, keepdims=True)
    mean, sigma = laws[:, -1], _closest_sigma(laws[:, :-1], laws[:, -1:])
    own = orders.per_sku(beyond * orders.count) / np.maximum(orders.lines, 1.0)
    mean = mean + (own - mean) * orders.lines**2 / (orders.lines**2 + _OWN_MEAN_FROM**2)
    mean *= mean > _NEGLIGIBLE
    return 1.0 + mean, np.sqrt(np.expm1(sigma**2)) * mean / (1.0 + mean)


@cache
def _gamma_tails() -> Floats:
    """[law, class from 1]. Rounded at random, a number reaches k with chance E(Y − k + 1)⁺ − E(Y − k)⁺."""
    mean, shape = _MEAN[:, None], _SHAPE[:, None]

    def above(level: Floats) -> Floats:
        scaled = level * shape / mean
        return mean * gammaincc(shape + 1.0, scaled) - level * gammaincc(shape, scaled)

    return np.clip(above(_CLASSES[1:] - 1.0) - above(_CLASSES[1:]), 0.0, 1.0)


def _class_counts(orders: OrderHistory, beyond: Floats) -> Floats:
    """[SKU, class]. A size between two whole numbers counts for both, and a total is seen only once."""
    counts, whole = np.zeros((orders.skus, len(_CLASSES))), np.floor(beyond)
    for steps, share in ((whole, 1.0 - (beyond - whole)), (whole + 1.0, beyond - whole)):
        size_class = np.searchsorted(_CLASSES, steps, side="right") - 1
        np.add.at(counts, (orders.sku, size_class), orders.count * share)
    return counts


def _plausible(orders: OrderHistory, beyond: Floats, member: Floats) -> Floats:
    """[SKU, law]. Without this, one part with huge lines would raise the means of all of like price."""
    largest, is_seen = np.zeros(orders.skus), orders.lines > 0
    np.maximum.at(largest, orders.sku, np.log1p(beyond))
    alike = member @ (largest @ member / (is_seen @ member + 1.0))
    most = _BEYOND_LARGEST * np.exp(np.maximum(largest, orders.trust * alike))
    return 1.0 / (1.0 + (_MEAN * (1.0 + 1.0 / _SHAPE) / most[:, None]) ** 3)


def _priors(likelihood: Floats, member: Floats, orders: OrderHistory) -> Floats:
    """[SKU, law], by expectation-maximisation with smoothing (Silverman et al., 1990)."""
    # Most parts are used one step at a time, and the lines of the others are about geometric.
    fixed = (1.0 + 3.0 / (1.0 + 200.0 * _MEAN)) / (1.0 + _MEAN) ** 0.5 * np.exp(-0.25 * np.log(_SHAPE) ** 2)
    fixed /= fixed.sum()
    priors, voters = np.tile(fixed, (_BANDS, 1)), member * (orders.lines > 0)[:, None]
    for _ in range(_ROUNDS if orders.trust else 0):
        votes = priors * ((voters / np.sum(member * (likelihood @ priors.T), axis=1)[:, None]).T @ likelihood)
        votes += _BAND_PARTS * votes.sum(axis=0) / votes.sum() + 0.1 * fixed
        priors = gaussian_filter(votes.reshape(_BANDS, -1, len(_SHAPES)), (0.0, 0.75, 0.5)).reshape(
            _BANDS, -1
        )
        priors /= priors.sum(axis=1, keepdims=True)
    return member @ (fixed + orders.trust * (priors - fixed))


def _closest_sigma(tails: Floats, mean: Floats) -> Floats:
    """Of the lognormal law with this mean that best gives the chance that a line exceeds each level.

    That is by the logarithmic score, summed over all levels, since it is what a stock is planned on.
    """
    scores, levels = [], np.unique(np.r_[_CLASSES[1:] - 1.0, _CLASSES[1:]])
    upper = levels.searchsorted(_CLASSES[1:])
    log_ratio = np.log(mean) - np.log(levels + 1e-300)
    for sigma in _SIGMAS:
        deviate = log_ratio / sigma + sigma / 2.0
        above = mean * ndtr(deviate) - levels * ndtr(deviate - sigma)
        chance = np.clip(above[:, upper - 1] - above[:, upper], 1e-12, 1.0 - 1e-12)
        scores.append((tails * np.log(chance) + (1.0 - tails) * np.log1p(-chance)) @ np.diff(_CLASSES))
    # A soft maximum, so that the spread moves smoothly with the lines.
    losses = np.max(scores, axis=0) - np.array(scores)
    weights = np.exp(-losses / (1e-3 * np.abs(np.max(scores, axis=0)) + 1e-12))
    return _SIGMAS @ weights / weights.sum(axis=0)
