"""Sampled mornings, each with the demand of the days before it, on which the rents and fines depend."""

import numpy as np
from scipy.ndimage import correlate1d
from scipy.special import gammaln, xlogy

from spareflow.baselines.bounds.sku import Sku, most_demands
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.structs import Struct, array

KNOTS = 8
_FIRST_KNOT, _KNOT_SPACING = -1.5, 0.75  # in standard deviations of a lead time's demand
_RARE = 1e-3  # demands that are exceeded less often get no further knot: too few mornings would choose it


class Mornings(Struct):
    """A rent or a fine is a broken line in the last lead time's demand, given by its values at the knots.

    The last axis of an array holds the factors on those values.
    """

    weights: Floats = array(np.float64, "morning")  # a weighted sum over a batch is a mean over all mornings
    on_day: Floats = array(np.float64, "morning", "days ago", "knot")
    since: Floats = array(np.float64, "morning", "days", "knot")  # summed over the last days, today included
    refund: Floats = array(np.float64, "morning", "knot")  # expected for a unit from the factory today
    unordered: Floats = array(
        np.float64, "morning"
    )  # the units that the network would have without a factory


def knot_factors(sku: Sku) -> Floats:
    """[demand of a lead time, knot]. The last row also holds for more."""
    mean = sku.rate * sku.order_days
    first, spacing = max(int(mean + _FIRST_KNOT * np.sqrt(mean)), 0), max(_KNOT_SPACING * np.sqrt(mean), 1.0)
    last = min(np.ceil((np.searchsorted(_chances(mean).cumsum(), 1.0 - _RARE) - first) / spacing), KNOTS - 1)
    places = (np.arange(first + int(spacing * last) + 2) - first) / spacing
    return (1.0 - np.abs(places.clip(0, last)[:, np.newaxis] - np.arange(KNOTS))).clip(0.0)


def draw_mornings(sku: Sku, batches: int, count: int, rng: np.random.Generator) -> Mornings:
    """Independent batches of `count` mornings."""
    lags, span, factors = np.arange(sku.longest_days + 1), sku.order_days, knot_factors(sku)
    days = max(span + sku.longest_days, 1)
    totals, weights = _totals(sku.rate * days, batches, count, rng)
    demand = np.zeros((days + 1, len(totals)), np.int64)  # of the last 0, 1, ... days
    demand[1:] = rng.multinomial(totals, np.full(days, 1.0 / days)).T.cumsum(axis=0)
    ordered = (demand[lags + span] - demand[lags]).T
    on_day = factors.take(ordered, axis=0, mode="clip")
    today = 1 + rng.poisson(sku.rate, len(totals))  # the demand that the factory serves, and all others
    refund = _refunds(sku.rate, factors, demand[:span] + today)
    return Mornings(weights, on_day, on_day.cumsum(axis=1) - on_day, refund, 1.0 * sku.units - ordered[:, 0])


def _chances(mean: float) -> Floats:
    counts = np.arange(most_demands(mean) + 1)
    return np.exp(xlogy(counts, mean) - mean - gammaln(counts + 1))


def _totals(mean: float, batches: int, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Stratified Poisson numbers and their weights. High ones are drawn more often, since they cost most."""
    chances = _chances(mean)
    drawn = np.where(np.arange(len(chances)) > mean, np.sqrt(chances * chances.max()), chances)
    drawn /= drawn.sum()
    marks = (np.arange(count) + rng.random((batches, count))).ravel() / count
    picks = np.searchsorted(drawn.cumsum()[:-1], marks, side="right")
    return picks, chances[picks] / drawn[picks] / count


def _refunds(rate: float, factors: Floats, demand: Ints) -> Floats:
    """The rents of the mornings on which a unit would be on order. `demand` is of today and the last days."""
    refunds, one_day = np.zeros((demand.shape[1], KNOTS)), _chances(rate)
    for still_open in demand[::-1]:  # tomorrow first
        refunds += factors.take(still_open, axis=0, mode="clip")
        factors = correlate1d(factors, one_day, axis=0, mode="nearest", origin=-(len(one_day) // 2))
    return refunds
