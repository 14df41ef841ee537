"""When each SKU's rate last changed, by the recursion of Fearnhead (2006) for a rate that moves in jumps."""

import numpy as np
from scipy.special import gammaln

from spareflow.envs.core.arrays import Floats

_DAYS_BETWEEN_CHANGES = 1000.0
# A new rate is exponential. Its mean is the SKU's own, or with the second chance next to nothing.
_MEANS, _CHANCES = np.array([1.0, 0.01]), np.array([0.85, 0.15])


def since_last_change(lines: Floats, days: Floats, edges: Floats) -> tuple[Floats, Floats, Floats]:
    """[SKU, stretch]: the chance that the present rate began with that stretch, and its mean and variance.

    `lines` and `days` are running sums, [SKU, stretch + 1], and `edges` are the stretches' own days.
    """
    prior_days = (days[:, -1:] + 1.0) / (lines[:, -1:] + 0.5) / _MEANS[:, None, None]
    lengths, log_prior = np.diff(edges), np.log(_CHANCES[:, None, None] * prior_days)
    # The log chance of all before each stretch, and of a change at its start.
    begins = np.zeros((len(lines), len(lengths) + 1))
    for end in range(1, len(lengths) + 1):
        shape = lines[:, end, None] - lines[:, :end] + 1.0
        exposure = days[:, end, None] - days[:, :end] + prior_days
        logs = begins[:, :end] + gammaln(shape) + log_prior - shape * np.log(exposure)
        most = logs.max(axis=(0, 2))
        chances = np.exp(logs - most[:, None])
        total = chances.sum(axis=(0, 2))
        begins[:, end] = most + np.log(total * np.expm1(lengths[end - 1] / _DAYS_BETWEEN_CHANGES))
    weights = (chances + 1e-300) / (chances + 1e-300).sum(axis=0)
    mean = np.sum(weights * shape / exposure, axis=0)
    variance = np.sum(weights * (shape / exposure**2 + (shape / exposure - mean) ** 2), axis=0)
    return chances.sum(axis=0) / total[:, None], mean, variance
