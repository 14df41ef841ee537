"""Synthetic assortments after the test bed of Drent (2021), Tables 3.2 and 3.3."""

from typing import Any

import numpy as np
from scipy import special, stats

from spareflow.baselines.planners.shared.two_suppliers.item import demand_law
from spareflow.baselines.planners.transport_modes.product import Mode, Product
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.checks import one_of

KINDS = ("fast_dirtier", "slow_dirtier", "mixed")


def draw_products(
    kind: str, count: int = 100, *, seed: int = 0, correlation: float = -0.5, slow_lead: int = 3
) -> list[Product]:
    """`kind` says which mode emits more. `correlation` joins demand and holding cost by a Gaussian copula."""
    random = np.random.default_rng(seed)
    scores = random.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], count, method="eigh")
    means = _gamma(100, 0.5).ppf(special.ndtr(scores[:, 0]))
    holding = _gamma(1, 0.5).ppf(special.ndtr(scores[:, 1]))
    deviations = np.maximum(means * (0.3 + _beta(0.9, 0.25).rvs(count, random)), np.sqrt(means))
    backorder = 9 * holding * (0.02 + _beta(0.98, 0.1).rvs(count, random))
    fast_costs = _beta(0.25, 0.1).rvs(count, random) * backorder * slow_lead
    fast_emissions, slow_emissions = _emissions(one_of("kind", kind, KINDS), count, random)
    return [
        Product(
            demand_law(means[index], deviations[index]),
            holding_cost=holding[index],
            backorder_cost=backorder[index],
            fast=Mode(float(fast_costs[index]), 0, float(fast_emissions[index])),
            slow=Mode(0.0, slow_lead, float(slow_emissions[index])),
        )
        for index in range(count)
    ]


def _emissions(kind: str, count: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    if kind == "fast_dirtier":
        slow = _gamma(0.35, 0.21).rvs(count, random)
        return slow + random.lognormal(1.52, 0.21, count), slow
    if kind == "slow_dirtier":
        fast = _gamma(0.19, 1.27).rvs(count, random)
        return fast, fast + _gamma(2.19, 1.27).rvs(count, random)
    return 0.87 * random.weibull(0.77, count), _gamma(3.31, 1.34).rvs(count, random)


def _gamma(mean: float, variation: float) -> Any:
    return stats.gamma(variation**-2, scale=mean * variation**2)


def _beta(mean: float, deviation: float) -> Any:
    weight = mean * (1 - mean) / deviation**2 - 1
    return stats.beta(mean * weight, (1 - mean) * weight)
