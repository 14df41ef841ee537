"""What a planner returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spareflow.baselines.planners.shared.highs import relative_gap
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.network.scenario import Scenario

_REVIEW = "spareflow.planning.simulated.review:review_tables"  # by name, since it imports this module


@dataclass(frozen=True, eq=False)
class Waits:
    """Hours per location, as means over its demands. NaN stands for no target."""

    target: Floats
    predicted: Floats


@dataclass(frozen=True, eq=False)
class Simulated:
    """What the plan does in the scenario's own network under `fcfs`."""

    wait_hours: Floats  # [location]; NaN where no demand came
    mean_wait_hours: float
    half_width: float  # of the 95% interval of that mean
    miss: float  # Σ demand × max(0, wait − target) / Σ demand × target, over the locations
    transport_cost_per_day: float
    days: int
    earlier_misses: tuple[float, ...] = ()  # of the plans that correction has replaced


@dataclass(frozen=True)
class Replay:
    """A plan made in the same way from the history's first part, and replayed on the rest."""

    policy: str
    first_day: str
    days: int
    skus: int  # of a large scenario, a sample
    units: int
    promised_wait_hours: float | None  # None if the planner promises no wait
    mean_wait_hours: float
    error: float  # the standard error of its logarithm
    miss: float  # replayed over promised, made finite
    promised_fill_rate: float | None = None
    fill_rate: float | None = None
    unfilled_error: float = 0.0  # as `error` and `miss`, for the lines that were not filled
    unfilled_miss: float = 1.0


@dataclass(frozen=True, eq=False)
class Plan:
    """Base stocks, with the cost and service that the planner's model predicts.

    scenario: the one that was planned, with `base_stock` set; ready to train on and evaluate.
    service: the one figure that the curve sets against cost, and `service_name` says what it is.
    lower_bound: no plan that meets the targets in the planner's model costs less per day.
    figures: further numbers and words, for the summary and plan.json.
    tables: further results, each written as NAME.csv.
    notes: sentences for the user, such as what the model assumes.
    curve: the columns `units`, `cost_per_day` and `service_name`, and any others; a row per plan.
    wait_range_hours: with a history, where the mean wait should lie nine times in ten.
    trusted: with a history, whether its replay bears the promise out.
    """

    scenario: Scenario
    cost_per_day: float
    service: float
    service_name: str = "mean_wait_hours"
    lower_bound: float | None = None
    waits: Waits | None = None
    figures: Mapping[str, float | int | bool | str | None] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    notes: Sequence[str] = ()
    curve: pd.DataFrame | None = None
    # `call.run_planner` fills in the rest, except where the planner is named.
    planner: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)  # from the planner: the defaults that it chose
    simulated: Simulated | None = None
    labels: Mapping[str, str] = field(default_factory=dict)  # from the planner: figures' names in the summary
    needed_for_fcfs: str = ""  # from the planner: an option without which more stock is of no use to fcfs
    wait_range_hours: tuple[float, float] | None = None
    trusted: bool | None = None
    target_wait_hours: float | None = None  # from the planner: one that holds for the network as a whole
    warnings: Sequence[str] = ()  # from the planner: those of its notes that the user must not miss
    _details: Any = None  # from the planner `simulation`: its `details.Details`, for the review sheet
    _stated: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # fixed levels and targets, to keep
    _replay: Replay | None = None
    _today: Ints | None = None  # the base stocks that the scenario came with

    @property
    def base_stock(self) -> Ints:
        """[SKU, location]"""
        return self.scenario.require_base_stock()

    @property
    def units(self) -> int:
        return int(self.base_stock.sum())

    @property
    def gap(self) -> float | None:
        """(cost − lower bound) / lower bound."""
        return None if self.lower_bound is None else relative_gap(self.cost_per_day, self.lower_bound)

    @cached_property
    def review(self) -> dict[str, pd.DataFrame]:
        """The review sheet's tables `parts` and `by_location`. Only the planner `simulation` has them."""
        if self._details is None:
            return {}
        tables: dict[str, pd.DataFrame] = resolve_name(_REVIEW)(self._details, self._today)
        return tables

    def curve_point(self, target_scale: float) -> dict[str, float]:
        point = {"target_scale": target_scale, "units": self.units, "cost_per_day": self.cost_per_day}
        return point | {self.service_name: self.service}


def demand_weighted(values: Floats, demand: Floats, axis: int | None = None) -> Any:
    """The mean over the demands, leaving out NaN. It is NaN where nothing is left."""
    weights = np.where(np.isnan(values), 0.0, demand)
    with np.errstate(invalid="ignore"):
        return (np.where(weights > 0, values, 0.0) * weights).sum(axis=axis) / weights.sum(axis=axis)


def mean_wait(hours: ArrayLike, demand: ArrayLike) -> float:
    """Over all demands; without any, nobody waits."""
    return float(np.nan_to_num(demand_weighted(np.asarray(hours, float), np.asarray(demand, float))))
