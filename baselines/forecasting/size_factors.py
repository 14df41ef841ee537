"""Where a SKU's lines are larger than elsewhere: an analysis of variance with random effects."""

import numpy as np

from spareflow.baselines.forecasting.orders import OrderHistory
from spareflow.baselines.forecasting.pooling import posterior
from spareflow.envs.core.arrays import Floats

# The variance between locations over that within one, with the prior weight of each.
_RATIOS = {0.0: 16.0, 0.1: 1.0, 0.5: 1.0, 3.0: 1.0, 30.0: 0.5, 1000.0: 0.5}
_PRIOR_LINES, _PRIOR_VARIANCE = 2.0, 0.3  # within a location


def fit_size_factors(orders: OrderHistory) -> Floats:
    """[SKU, location]: the mean line there, over the mean of all the SKU's past lines."""
    logs, ones = np.log(orders.steps / orders.count), np.ones(len(orders.sku))
    seen = orders.per_point(ones)
    total = np.maximum(seen.sum(axis=1), 1.0)
    logs -= (orders.per_sku(logs) / total)[orders.sku]
    shared = _shared_effects(orders, logs, seen) if orders.trust else np.zeros(seen.shape)
    logs -= shared[orders.sku, orders.location]
    means = orders.per_point(logs) / np.maximum(seen, 1.0)
    within = orders.per_sku(logs**2) - (seen * means**2).sum(axis=1) + _PRIOR_LINES * _PRIOR_VARIANCE
    columns = []
    for ratio in _RATIOS:
        weights = seen / (1.0 + seen * ratio)
        weight = weights.sum(axis=1) + 1e-300
        between = (weights * means**2).sum(axis=1) - (weights * means).sum(axis=1) ** 2 / weight
        volume = np.log1p(seen * ratio).sum(axis=1) + np.log(weight)
        columns.append(-0.5 * (volume + (total - 1.0 + _PRIOR_LINES) * np.log(within + between)))
    chances = posterior(np.column_stack(columns), np.array(list(_RATIOS.values())), orders.trust)
    lines, steps = orders.per_point(orders.count), orders.per_point(orders.steps) * np.exp(-shared)
    own, sizes = steps / np.maximum(lines, 1.0), np.zeros(seen.shape)
    for ratio, chance in zip(_RATIOS, chances.T, strict=True):
        weights = lines / (1.0 + seen * ratio) + 1e-12
        usual = np.maximum((weights * own).sum(axis=1) / weights.sum(axis=1), 1e-9)[:, None]
        sizes += chance[:, None] * (own + (usual - own) / (1.0 + seen * ratio))
    sizes *= np.exp(shared)
    return sizes / np.average(sizes, axis=1, weights=lines + 1e-12)[:, None]


def _shared_effects(orders: OrderHistory, logs: Floats, seen: Floats) -> Floats:
    """[SKU, location]: a depot takes more of most parts, each in proportion to the spread of its sizes."""
    spread = np.sqrt(orders.per_sku(logs**2) / np.maximum(seen.sum(axis=1), 1.0))[:, None]
    votes = (seen > 0) & (seen < seen.sum(axis=1, keepdims=True)) & (spread > 1e-6)
    deviates = votes * np.clip(orders.per_point(logs) / np.maximum(seen * spread, 1e-9), -3.0, 3.0)
    parts = np.maximum(votes.sum(axis=0), 1.0)
    effects = deviates.sum(axis=0) / parts
    # Chance alone gives a variance of 1 / parts, and only what is well beyond that counts.
    variance = max(np.average(effects**2 - 2.0 / parts, weights=parts), 0.0)
    return orders.trust * spread * effects * variance / (variance + 1.0 / parts)
