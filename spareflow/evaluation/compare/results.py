"""A finished comparison, and the results.json and the table per SKU that are made of it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from spareflow.baselines.bounds.network import LowerBound
from spareflow.baselines.rules import BASELINE
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.statistics import CONFIDENCE, half_width, p_value_below, paired_ratio, quotient
from spareflow.evaluation.compare.measurement import COST_KINDS, COUNTS, Measurement, Trial
from spareflow.evaluation.compare.runs import Entry, over_seeds, seeds_grid
from spareflow.evaluation.compare.true_demand import TrueDemand
from spareflow.evaluation.figures import PARTS, skus_without_price
from spareflow.evaluation.uncertainty import p_value_two_sided, ratio_by_period
from spareflow.io.formats import versioned
from spareflow.io.reports.grids import Grid
from spareflow.policies.stand_ins import StandIns, rule_for

FORMAT_VERSION = 2

# Below this share of the cost, what lies above the floor is rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Comparison:
    trial: Trial
    demand: TrueDemand
    skus_in_scenario: int
    listed: tuple[Entry, ...]
    measurements: dict[str, Measurement]  # of those and NORA; a folder of seeds has the mean of its runs
    seeds: dict[str, dict[str, Measurement]]  # by folder and run
    stand_ins: StandIns
    warnings: Sequence[str] = ()
    bound: LowerBound | None = None

    @property
    def floor_per_day(self) -> float:
        return float(self.trial.floors.sum())

    def figures(self, name: str) -> dict[str, Any]:
        """One policy's entry in results.json."""
        stand_in = {"stand_in": rule_for(name, self.stand_ins)}
        figures = self._figures(self.measurements[name]) | stand_in
        if name in self.seeds:
            runs = {run: self._figures(each) | stand_in for run, each in self.seeds[name].items()}
            figures["seeds"] = over_seeds(runs, self._by_seed_and_period(name))
        return figures

    def _by_seed_and_period(self, name: str) -> dict[str, Floats]:
        costs, hours, lines = (
            np.array([run.by_period[key] for run in self.seeds[name].values()])
            for key in ("cost", "wait_hours", "lines")
        )
        return {
            "cost_per_day": costs,
            "ratio_to_nora": ratio_by_period(costs, self.measurements[BASELINE].cost),
            "mean_wait_hours": ratio_by_period(hours, lines),
        }

    def seeds_grid(self) -> Grid | None:
        return seeds_grid({name: self.figures(name) for name in self.seeds}, "ratio_to_nora", "vs NORA")

    def _figures(self, own: Measurement) -> dict[str, Any]:
        nora = self.measurements[BASELINE]
        ratio, ratio_half_width = paired_ratio(own.cost, nora.cost)
        nora_cost, floor = nora.per_day("cost"), self.floor_per_day
        avoidable = nora_cost - floor if nora_cost * (1 - _ROUNDING) > floor else 0.0
        return (
            own.headline()
            | self._own_cost(own)
            | {
                "target_wait_hours": self.trial.target_wait_hours,
                "paid_per_day": own.per_day("paid"),
                "paid_half_width": half_width(own.by_period["paid"]),
                "ratio_to_nora": ratio,
                "ratio_half_width": ratio_half_width,
                "p_value": p_value_below(own.cost, nora.cost),
                "p_value_two_sided": p_value_two_sided(own.cost, nora.cost),
                "avoidable_cost_removed": quotient(nora_cost - own.per_day("cost"), avoidable),
                "paid_per_day_by_kind": {kind: own.per_day(f"{kind}_cost") for kind in COST_KINDS},
                "counts": {kind: own.count(kind) for kind in COUNTS},
            }
        )

    def _own_cost(self, own: Measurement) -> dict[str, Any]:
        """Under the user's cost, if there is one. The ratio is None unless NORA's is positive."""
        if self.trial.changes.cost is None:
            return {}
        costs, nora = own.by_period["own_cost"], self.measurements[BASELINE].by_period["own_cost"]
        ratio, ratio_half_width = paired_ratio(costs, nora)
        figures = {
            "cost_per_day": float(costs.mean()),
            "half_width": half_width(costs),
            "ratio_to_nora": ratio,
            "ratio_half_width": ratio_half_width,
            "p_value_two_sided": p_value_two_sided(costs, nora),
        }
        return {"own_cost": figures}

    def paired_test(self, name: str, other: str) -> dict[str, Any]:
        costs, others = self.measurements[name].cost, self.measurements[other].cost
        return {
            "policy": name,
            "against": other,
            "difference_per_day": float((costs - others).mean()),
            "half_width": half_width(costs - others),
            "p_value": p_value_below(costs, others),
            "p_value_two_sided": p_value_two_sided(costs, others),
        }

    def results(self) -> dict[str, Any]:
        scenario = self.trial.scenario
        content = {
            "scenario": scenario.name,
            "locations": scenario.network.size,
            "skus": len(scenario.skus),
            "skus_in_scenario": self.skus_in_scenario,
            "skus_without_price": skus_without_price(scenario),
            "start_date": self.trial.start_date,
            "stand_ins": self.stand_ins,
            "protocol": {name: int(value) for name, value in asdict(self.trial.protocol).items()},
            "demand": asdict(self.demand),
            "confidence": CONFIDENCE,
            "compared_by": "shipments" if self.trial.past is None else "total",
            "floor_per_day": self.floor_per_day,
            "bound_per_day": self.bound and self.bound.cost_per_day,
            "bound_half_width": self.bound and self.bound.half_width,
            "policies": {entry.name: self.figures(entry.name) for entry in self.listed},
            "nora": self.figures(BASELINE),
            "paired_tests": [self.paired_test(*pair) for pair in permutations(self.measurements, 2)],
        }
        code = {"cost": self.trial.changes.cost, "demand_process": self.trial.changes.demand_process}
        return versioned(FORMAT_VERSION, content | {key: x.code.describe() for key, x in code.items() if x})

    def per_sku(self) -> pd.DataFrame:
        return pd.concat([self._per_sku(name) for name in self.measurements], ignore_index=True)

    def saving_by_sku(self, name: str) -> Floats:
        return self.measurements[BASELINE].by_sku["cost"] - self.measurements[name].by_sku["cost"]

    def _per_sku(self, name: str) -> pd.DataFrame:
        run = self.measurements[name]
        means = run.by_sku
        return pd.DataFrame(
            {
                "sku": self.trial.scenario.skus,
                "policy": name,
                "demand_per_day": self.trial.scenario.demand_per_day.sum(axis=1),
                "true_demand_per_day": self.trial.true_rates.sum(axis=1),
                "floor_per_day": self.trial.floors,
                "cost_per_day": means["cost"],
                "paid_per_day": means["paid"],
                "saving_per_day": self.saving_by_sku(name),
                "mean_wait_hours": run.per_line(run.by_sku["wait_hours"]),
                "local_fill_rate": run.fill_rates(),
                **{kind: np.rint(means[kind] * self.trial.days).astype(np.int64) for kind in COUNTS},
                "total_cost_per_day": means["total"],
                **{f"{part}_per_day": means[part] for part in PARTS},
                "stand_in": rule_for(name, self.stand_ins),
            }
        )
