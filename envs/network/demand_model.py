"""The one model of demand, which simulation, training, planning and the reasons share.

A SKU's stated rates are means. In each future:

- all its rates are multiplied by one lognormal factor with mean 1 and sigma `rate_error`;
- its shares of the locations are Dirichlet about the stated ones, with `share_concentration`;
- every `burst_days`, its rate is multiplied by a fresh factor with mean 1, so that the variance of the
  orders in those days is 1 + `burstiness` times their mean. It is gamma, or for a slow mover either 0 or
  exponential;
- an order has `units_per_order` units on average. Sizes are geometric. With `order_size_cv`, they are
  1 plus a lognormal number, rounded at random, with that coefficient of variation in all;
- at each location, that mean is multiplied by its `order_size_factor`, and the coefficient stays;
- with an `order_multiple`, sizes are drawn in steps of so many units, and are at least one step.

The defaults are Poisson demand for single units, at known rates.
"""

import math
from typing import Any

import numpy as np

from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.compiler import inlined, kernel
from spareflow.envs.core.probability import count_tails
from spareflow.envs.core.randomness import (
    derive_seed,
    exponential,
    gamma,
    lognormal_factor,
    new_stream,
    normal,
    uniform,
)
from spareflow.envs.network.scenario import Network, Scenario
from spareflow.envs.network.traits import GEOMETRIC, sku_traits

LARGEST_ORDER = 1_000_000


def is_uncertain(traits: Any) -> Any:
    """Per SKU, whether its futures differ in their rates."""
    return (traits["rate_error"] > 0) | (traits["share_concentration"] < math.inf)


def by_name(network: Network) -> Ints:
    """The order in which locations get their draws, so that reordering a file changes no demand."""
    return np.array(sorted(range(network.size), key=network.locations.__getitem__))


def size_factors(scenario: Scenario) -> Floats:
    """[SKU, location]: `order_size_factor`, with 1 where none is stated."""
    if scenario.order_size_factor is None:
        return np.ones(scenario.demand_per_day.shape)
    return np.ascontiguousarray(np.nan_to_num(scenario.order_size_factor, nan=1.0), float)


def line_sizes(scenario: Scenario) -> Floats:
    """[SKU, location]: the mean units of an order line."""
    traits = sku_traits(scenario)[:, np.newaxis]
    sizes = traits["units_per_order"] * size_factors(scenario)
    return sizes.clip(traits["order_multiple"], LARGEST_ORDER)


def line_rates(scenario: Scenario) -> Floats:
    """[SKU, location]: order lines per day."""
    return scenario.demand_per_day / line_sizes(scenario)


def true_rates(scenario: Scenario, seed: int) -> Floats:
    """The rates of one future, [SKU, location]. A SKU's depend on the seed and its name alone."""
    rates, traits = np.array(scenario.demand_per_day, float, order="C"), sku_traits(scenario)
    order = by_name(scenario.network)
    for sku in np.flatnonzero(is_uncertain(traits)):
        stream = new_stream(derive_seed(seed, "future", scenario.skus[sku]))
        draw_rates(traits[sku], rates[sku].copy(), order, stream, math.nan, rates[sku])
    return rates


@kernel
def draw_rates(traits: Any, rates: Floats, order: Ints, stream: Any, deviate: float, out: Floats) -> None:
    """One future's rates. `deviate` is the standard normal behind their error, or NaN to draw that too."""
    factor, total, drawn = 1.0, 0.0, 0.0
    if traits.rate_error > 0.0:
        factor = lognormal_factor(traits.rate_error, normal(stream) if math.isnan(deviate) else deviate)
    if traits.share_concentration < math.inf:
        for site in order:
            total += rates[site]
        for site in order:
            out[site] = (
                gamma(stream, traits.share_concentration * rates[site] / total) if rates[site] > 0 else 0.0
            )
            drawn += out[site]
    for site in order:
        out[site] = factor * (total * (out[site] / drawn) if drawn > 0.0 else rates[site])


@kernel
def draw_order_size(stream: Any, mean: float, cv: float) -> int:
    if cv == GEOMETRIC:
        return 1 + int(exponential(stream) / -math.log1p(-1.0 / mean))
    sigma = math.sqrt(math.log1p((cv * mean / (mean - 1.0)) ** 2))
    beyond_one = (mean - 1.0) * lognormal_factor(sigma, normal(stream))
    return int(min(1.0 + beyond_one + uniform(stream), LARGEST_ORDER))


@inlined
def is_poisson(traits: Any) -> bool:
    steady = traits.rate_error == 0.0 and traits.share_concentration == math.inf and traits.burstiness == 0.0
    return steady and traits.units_per_order == 1.0


@inlined
def order_size_variance(traits: Any) -> float:
    return _steps_variance(traits) * traits.order_multiple**2


@inlined
def _steps_variance(traits: Any) -> float:
    mean = traits.units_per_order / traits.order_multiple
    if traits.order_size_cv == GEOMETRIC or mean == 1.0:
        return mean * (mean - 1.0)
    return max((traits.order_size_cv * mean) ** 2, (mean % 1.0) * (1.0 - mean % 1.0))


@inlined
def order_count_variance(traits: Any, orders: float, share: float, days: float) -> float:
    """Of the `orders` that are expected within `days`, at locations with this `share` of the SKU's demand."""
    of_share = (1.0 - share) / (share * (traits.share_concentration + 1.0)) if share > 0.0 else 0.0
    bursts = traits.burstiness * share * min(days / traits.burst_days, 1.0)
    return orders * (1.0 + bursts) + orders**2 * (math.exp(traits.rate_error**2) * (1.0 + of_share) - 1.0)


@kernel
def demand_tails(traits: Any, level: int, rate: float, total_rate: float, days: float) -> tuple[float, float]:
    """P(D > level) and P(D > level − 1), for the units D that `rate` brings within `days`.

    Exact for Poisson demand. Otherwise orders are taken as negative binomial, and so are the steps beyond
    the first, with the model's mean and variance. Lines have the SKU's mean size at every location.
    """
    steps, rest = divmod(level, traits.order_multiple)
    above, from_steps = _step_tails(traits, steps, rate, total_rate, days)
    return above, from_steps if rest == 0 else above


@inlined
def _step_tails(traits: Any, level: int, rate: float, total_rate: float, days: float) -> tuple[float, float]:
    size, orders = traits.units_per_order / traits.order_multiple, rate * days / traits.units_per_order
    variance = order_count_variance(traits, orders, min(rate / total_rate, 1.0) if rate > 0.0 else 0.0, days)
    if size == 1.0 or orders <= 0.0:
        return count_tails(level, orders, variance)
    any_order = max(count_tails(0, orders, variance)[0], 1e-300)
    if level == 0:
        return any_order, 1.0
    mean = orders * size / any_order
    square = (orders * _steps_variance(traits) + (variance + orders**2) * size**2) / any_order
    above, from_level = count_tails(level - 1, mean - 1.0, square - mean**2)
    return any_order * above, any_order * from_level
