"""A lower bound on the long-run cost of any shipping policy in the paper's world.

docs/background/bound.md proves it.

The limit on a network's stock is replaced by rents, and each shelf's need for safety stock by fines. All
depend on the demand of the last lead time. Each day is then a problem of its own: which shelves to stock.
Any rents and fines give a valid bound, so the search for good ones need not converge.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.stats import t as student

from spareflow.baselines.bounds.days import FIRST_FINE, Days, solve_days
from spareflow.baselines.bounds.mornings import draw_mornings
from spareflow.baselines.bounds.sku import Sku
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.checks import in_range
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.randomness import derive_seed
from spareflow.envs.core.threads import map_on_threads
from spareflow.envs.network.demand_model import is_uncertain, line_sizes
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.traits import beyond_the_paper, sku_traits

_CHOOSING_BATCHES, _MEASURING_BATCHES = 16, 8
_STEP_LENGTHS = np.geomspace(0.3, 0.02, 240)  # in the logarithms of the charges
_SWEEPS = 6
_NEGLIGIBLE_SHARE = 0.003  # the slowest SKUs, up to this share of all that is at stake, get no search


@dataclass(frozen=True)
class LowerBound:
    """Of transport, surcharges and downtime, per day."""

    floor: Floats  # [SKU]
    above_floor: Floats  # [SKU, batch]: independent estimates

    @property
    def cost_per_day(self) -> float:
        return float(self.floor.sum() + self.above_floor.sum(axis=0).mean())

    @property
    def half_width(self) -> float:
        """Of the 95% interval."""
        totals = self.above_floor.sum(axis=0)
        return float(student.ppf(0.975, len(totals) - 1) * totals.std(ddof=1) / np.sqrt(len(totals)))


def why_no_bound(scenario: Scenario) -> str | None:
    """What the scenario has that the proof does not cover, if anything."""
    for feature, has_it in beyond_the_paper(scenario).items():
        return f"SKU {scenario.skus[has_it.argmax()]}: the lower bound does not model {feature}"
    traits = sku_traits(scenario)
    varies = is_uncertain(traits) | (traits["burstiness"] > 0) | (line_sizes(scenario) > 1).any(axis=1)
    if varies.any():
        return f"SKU {scenario.skus[varies.argmax()]}: the lower bound is for Poisson demand at known rates"
    return None


def lower_bound(
    scenario: Scenario,
    mornings: int = 64,
    seed: int = 0,
    threads: int | None = None,
    report: Callable[[float], None] | None = None,
) -> LowerBound:
    """`mornings` are sampled per SKU and batch."""
    in_range("mornings", mornings, 1, 4_096, whole=True)
    if reason := why_no_bound(scenario):
        raise InputError(reason)
    rows = np.flatnonzero(scenario.demand_per_day.any(axis=1))
    skus = [Sku.create(scenario, row) for row in rows.tolist()]
    stakes = np.array([sku.rate * sku.cost_scale for sku in skus])
    order = stakes.argsort()
    negligible = set(order[stakes[order].cumsum() < _NEGLIGIBLE_SHARE * stakes.sum()])

    def estimates(index: int) -> Floats | float:
        if index in negligible:
            return skus[index].least_excess
        rng = np.random.default_rng(derive_seed(seed, scenario.skus[rows[index]]))
        return _estimates(skus[index], mornings, rng)

    above_floor = np.zeros((len(scenario.skus), _MEASURING_BATCHES))
    for index, found in enumerate(map_on_threads(estimates, range(len(rows)), threads)):
        above_floor[rows[index]] = found
        if report:
            report((index + 1) / len(rows))
    floor = sku_traits(scenario)["freight_factor"] * (scenario.demand_per_day @ scenario.network.path_cost)
    return LowerBound(floor, above_floor)


def _estimates(sku: Sku, count: int, rng: np.random.Generator) -> Floats:
    """From mornings other than those that chose the charges, which would flatter them."""
    days = Days.create(sku, draw_mornings(sku, _CHOOSING_BATCHES + _MEASURING_BATCHES, count, rng))
    _choose_charges(days, count)
    solve_days(days, _CHOOSING_BATCHES * count, len(days.costs), _SWEEPS)
    return (days.mornings.weights * days.costs).reshape(-1, count)[_CHOOSING_BATCHES:].sum(axis=1)


def _choose_charges(days: Days, count: int) -> None:
    """Climb along the slopes of one batch after another, as Adam does."""
    sku, charges = days.sku, days.charges
    most = 2.0 * sku.rate * sku.cost_scale  # no unit saves half of this in a day, so more would be noise
    ceilings = np.append([most] * FIRST_FINE, np.minimum(sku.ceilings, most))[:, np.newaxis]
    windows = np.diff(sku.first_window)
    rates = np.repeat(sku.own_rates, windows)
    fines = 0.3 * sku.cost_scale * rates / (1.0 + rates * sku.window_days) / np.repeat(windows, windows)
    rent = 0.05 * sku.cost_scale * min(sku.rate, 1.0 / (sku.order_days + 1))
    np.minimum(np.append([rent] * FIRST_FINE, fines)[:, np.newaxis], ceilings, out=charges)
    mean, square = np.zeros((2, *charges.shape))
    for step, length in enumerate(_STEP_LENGTHS):
        first = step % _CHOOSING_BATCHES * count
        solve_days(days, first, first + count, 1)
        mean, square = 0.8 * mean + 0.2 * days.slopes, 0.95 * square + 0.05 * days.slopes**2
        np.minimum(charges * np.exp(length * mean / np.sqrt(square + 1e-300)), ceilings, out=charges)
