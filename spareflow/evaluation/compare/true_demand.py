"""Demand that differs from what policies and planners were told."""

from dataclasses import dataclass

import numpy as np

from spareflow.baselines.planners.new_products.rate_ranges import EVIDENCE, UNCERTAINTIES, RateRange
from spareflow.envs.core.checks import in_range, one_of
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.randomness import derive_seed, lognormal_factor
from spareflow.envs.network.demand_model import true_rates
from spareflow.envs.network.scenario import DEMAND_COLUMNS, Scenario
from spareflow.envs.network.simulation import Demand

_BOUNDS = {"rate_factor": (0, 100), "rate_error": (0, 5), "machines": (1, 10**9), "units_per_order": (1, 100)}
_DAYS_PER_YEAR = 365


@dataclass(frozen=True)
class TrueDemand:
    """The `demand` keys of docs/guides/evaluation.md. The defaults are what the scenario states."""

    rate_factor: float = 1.0
    rate_error: float = 0.0
    evidence: str | None = None
    uncertainty: str = "medium"
    machines: int = 100
    units_per_order: float = 1.0
    history: str | None = None

    def __post_init__(self) -> None:
        for name, (least, most) in _BOUNDS.items():
            in_range(f"demand.{name}", getattr(self, name), least, most)
        if self.history is not None and self._changes():
            raise InputError("demand.history is replayed as it is, and goes with no other demand key")
        one_of("demand.uncertainty", self.uncertainty, UNCERTAINTIES)
        if self.evidence is not None:
            one_of("demand.evidence", self.evidence, EVIDENCE)
            if self.rate_error:
                raise InputError("demand.rate_error and demand.evidence both state the error; give one")

    def _changes(self) -> list[str]:
        ranges = f"{self.evidence}, {self.uncertainty} uncertainty, {self.machines:,} machines"
        changes = (
            (self.rate_factor != 1, f"all rates × {self.rate_factor:g}"),
            (self.rate_error > 0, f"each SKU's rate off by a lognormal factor (sigma {self.rate_error:g})"),
            (self.evidence is not None, f"each SKU's rate drawn from its new-product range ({ranges})"),
            (self.units_per_order > 1, f"orders of {self.units_per_order:g} units on average"),
        )
        return [text for applies, text in changes if applies]

    def describe(self, scenario: Scenario) -> str:
        if self.history is not None:
            return f"replayed from {self.history}"
        is_stated = any(getattr(scenario, name) is not None for name in DEMAND_COLUMNS)
        return "; ".join(self._changes()) or (
            "as the scenario states it" if is_stated else "Poisson, at the scenario's rates"
        )

    def draw(self, scenario: Scenario, seed: int) -> Demand:
        """A SKU's error depends on the seed and its name alone, and holds at all its locations."""
        totals = scenario.demand_per_day.sum(axis=1)
        streams = (np.random.default_rng(derive_seed(seed, "rate", sku)) for sku in scenario.skus)
        factors = self.rate_factor * np.array(list(map(self._error, totals, streams)))
        return Demand(true_rates(scenario, seed) * factors[:, np.newaxis], self.units_per_order)

    def _error(self, per_day: float, stream: np.random.Generator) -> float:
        if self.evidence is None or per_day == 0:
            return lognormal_factor(float(self.rate_error), stream.standard_normal())
        guess = per_day * _DAYS_PER_YEAR / self.machines
        return RateRange.from_evidence([guess], self.evidence, self.uncertainty).sample(stream)[0] / guess
