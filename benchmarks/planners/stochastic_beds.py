"""Synthetic instances: the random test beds of Kranenburg (2006), and stand-ins for its withheld data.

Times are in days.
"""

from dataclasses import replace

import numpy as np

from spareflow.baselines.planners.stochastic import PoolingNetwork, SingleSite, TwoEchelonNetwork
from spareflow.envs.core.arrays import Floats


def service_class_instance(random: np.random.Generator, skus: int, groups: int) -> SingleSite:
    """One draw from Table 4.1 (two groups) or Table 4.2 (five)."""
    spread = random.choice([9, 999])
    lowest = 2 * random.choice([10, 100, 1000]) / (1 + spread)
    rates = random.uniform(0, random.choice([0.1, 0.5]), skus)
    if groups == 2:
        first = random.choice([0.2, 0.5, 0.8])
        split, hours = [first, 1 - first], [random.choice([0.5, 1]), random.choice([4, 8])]
    else:
        split, hours = [0.2] * 5, [0.5, 1, 2, 4, 8]
    holding_cost = random.uniform(lowest, spread * lowest, skus)
    return SingleSite(np.outer(rates, split), holding_cost, 14, 2, np.array(hours) / 24, 1000)


def two_echelon_instance(random: np.random.Generator, bed: int, skus: int, sites: int) -> TwoEchelonNetwork:
    """One draw from test bed 1, 2, 3 or 4 of section 7.4.2. The last two have five locals."""
    factors = random.uniform(0.2, 2, (skus, sites)) if bed in (2, 4) else np.ones(sites)
    return TwoEchelonNetwork(
        demand=random.uniform(0.002, 0.08, (skus, 1)) * factors,
        holding_cost=random.uniform(100, random.choice([1000, 10000]), skus),
        lead_time=random.choice([1, 10]),
        shipping_time=1,
        target_wait=random.choice([0.1, 0.3]) if bed < 3 else np.linspace(0.1, 0.3, sites),
    )


def small_pooling_instance(random: np.random.Generator, skus: int, mains: int) -> PoolingNetwork:
    """Full pooling, with prices and rates drawn from the ranges of section 6.6."""
    demand = random.uniform(0.0002, 0.01, (skus, 1)) * np.ones(mains)
    return _chapter_6_network(demand, random.uniform(2_000, 100_000, skus) * 0.25 / 365, 0.1, mains)


def commonality_instance(random: np.random.Generator, skus: int, groups: int) -> SingleSite:
    """Each group uses each SKU with chance one half."""
    demand = _yearly_rates(random, (skus, groups)) * (random.random((skus, groups)) < 0.5) / 365
    return SingleSite(demand, _holding_costs(random, skus), 14, 2, 0.1, 1000)


def case_sized_network(random: np.random.Generator, skus: int, mains: int) -> PoolingNetwork:
    """The shape and constants of the case in section 6.7: 19 warehouses and 27 groups."""
    used = random.random((skus, 27)) < 0.6
    demand = _yearly_rates(random, (skus, 1)) * random.uniform(0.2, 1, 27) * used / 365
    network = _chapter_6_network(demand, _holding_costs(random, skus), 0.15, mains)
    return replace(network, warehouse_of_group=np.arange(27) % 19)


def _chapter_6_network(
    demand: Floats, holding_cost: Floats, target_wait: float, mains: int
) -> PoolingNetwork:
    return PoolingNetwork(
        demand=demand,
        holding_cost=holding_cost,
        lead_time=14,
        target_wait=target_wait,
        emergency_time=2,
        emergency_cost=1000,
        mains=range(mains),
        lateral_time=0.5,
        lateral_cost=500,
    )


def _yearly_rates(random: np.random.Generator, shape: tuple[int, int]) -> Floats:
    return np.minimum(random.lognormal(-1.0, 1.5, shape), 39)


def _holding_costs(random: np.random.Generator, skus: int) -> Floats:
    """A quarter of the price a year, for prices from 1 to a million."""
    return np.clip(random.lognormal(7.0, 2.3, skus), 1, 1e6) * 0.25 / 365
