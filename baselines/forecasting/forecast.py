"""The whole model of demand: seasons, bursts, rates, shares of the locations and line sizes."""

from dataclasses import dataclass, field

import numpy as np

from spareflow.baselines.forecasting.bursts import fit_bursts
from spareflow.baselines.forecasting.doubts import Doubts
from spareflow.baselines.forecasting.orders import OrderHistory
from spareflow.baselines.forecasting.rates import forecast_rates
from spareflow.baselines.forecasting.seasons import DAYS_OF_YEAR, fit_seasons, mean_factors
from spareflow.baselines.forecasting.shares import forecast_shares
from spareflow.baselines.forecasting.size_factors import fit_size_factors
from spareflow.baselines.forecasting.sizes import forecast_sizes
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.network.scenario import TRAIT_RANGES


@dataclass(frozen=True, eq=False)
class DemandForecast:
    demand_per_day: Floats  # [SKU, location]: the mean over the horizon
    traits: dict[str, Floats]  # per SKU, under the names of `scenario.DEMAND_COLUMNS`
    order_size_factor: Floats | None = None  # [SKU, location]
    stated_per_day: Floats | None = None  # likewise: the planner's own rates, which a later fit needs again
    # The factor on all demand for each day of the year, from 1 January, and its mean over the horizon.
    seasons: Floats = field(default_factory=lambda: np.ones(DAYS_OF_YEAR))
    season_of_horizon: float = 1.0
    doubts: Doubts | None = None

    def season(self, first_day: np.datetime64, days: int) -> float:
        """The factor that turns `demand_per_day` into the rates of these days."""
        first = first_day.astype("datetime64[D]").astype(float)
        return float(mean_factors(self.seasons, first + np.array([0.0, days]))[0]) / self.season_of_horizon


def forecast_demand(
    orders: OrderHistory, multiple: Ints, price: Floats | None, usual_shares: Floats, horizon_days: int
) -> DemandForecast:
    """Demand over the `horizon_days` that follow the history. `multiple` is each SKU's units per step."""
    seasons = fit_seasons(orders)
    season = float(mean_factors(seasons, orders.edges[-1] + np.array([0.0, horizon_days]))[0])
    exposure = orders.exposure * mean_factors(seasons, orders.edges)
    counts, even_counts = orders.per_period(orders.count), orders.per_period(orders.even_count)
    burstiness, burst_days = fit_bursts(orders, counts, exposure)
    noise = (
        burstiness if np.array_equal(counts, even_counts) else fit_bursts(orders, even_counts, exposure)[0]
    )
    rate, rate_error = forecast_rates(orders, even_counts, exposure, noise, horizon_days)
    shares, concentration = forecast_shares(orders, usual_shares)
    factors = fit_size_factors(orders)
    # Rounded, so that equal prices stay equal in any unit of measure.
    log_price = None if price is None else np.log(price * multiple + 1e-300).round(6)
    steps, size_cv = forecast_sizes(orders, factors, log_price)
    steps = np.maximum(steps[:, None] * factors, 1.0)
    mean_steps = np.average(steps, axis=1, weights=shares)
    largest = np.zeros(orders.skus)
    np.maximum.at(largest, orders.sku, np.ceil(orders.steps / orders.count - 1e-9))
    found = {
        "units_per_order": mean_steps.round(3) * multiple,
        "order_size_cv": size_cv,
        "rate_error": rate_error,
        "share_concentration": concentration,
        "burstiness": burstiness,
        "burst_days": burst_days,
        "order_multiple": multiple.astype(float),
        "largest_order": largest * multiple,
    }
    traits = {name: values.round(3).clip(*TRAIT_RANGES[name]) for name, values in found.items()}
    factors = steps / mean_steps[:, None]
    rates = (season * rate * traits["units_per_order"])[:, None] * shares * factors
    return DemandForecast(rates, traits, factors.round(6).clip(1e-6, 1e6), None, seasons, season)
