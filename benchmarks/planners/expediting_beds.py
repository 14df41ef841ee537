"""Synthetic instances after the test bed of Drent (2021), Table 2.6. Time is in days."""

from dataclasses import dataclass

import numpy as np

from spareflow.baselines.planners.expediting.model import Repairables
from spareflow.envs.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Instance:
    parts: Repairables
    max_backorders: Floats
    max_expedited: float
    fees: Floats  # these two take the place of `max_expedited` where expediting is paid for
    lifespan: float
    symmetric: bool


def draw_instance(
    seed: int, sites: int | None = None, fleets: int | None = None, skus_per_fleet: int | None = None
) -> Instance:
    """One instance, with each factor that is not given at a random one of its levels."""
    random = np.random.default_rng(seed)
    sites = sites or int(random.choice([2, 4, 6]))
    fleets = fleets or int(random.choice([2, 4]))
    fleet = np.repeat(np.arange(fleets), skus_per_fleet or random.choice([20, 50, 100]))
    symmetric = seed % 2 == 0
    spread = np.ones(sites) if symmetric else random.uniform(0.5, 1.5, (fleet.size, sites))
    expedited_time = random.choice([1, 2])
    parts = Repairables(
        random.uniform(0.005, 0.25, (fleet.size, 1)) * spread,
        random.uniform(100, 1000, fleet.size),
        ship_times=1,
        regular_times=expedited_time + random.choice([3, 5]),
        expedited_times=expedited_time,
        fleets=fleet,
        resources=random.integers(random.choice([2, 4]), size=fleet.size),
    )
    return Instance(
        parts,
        max_backorders=random.choice([0.04, 0.06, 0.08]) * np.bincount(fleet, parts.total_rates),
        max_expedited=float(random.choice([0.05, 0.1, 0.2])),
        fees=random.choice([0.002, 0.004, 0.006]) * parts.prices,
        lifespan=365.0 * random.choice([8, 10]),
        symmetric=symmetric,
    )
