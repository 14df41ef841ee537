"""A backtest's figures: of one replay, and of the difference between two."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.network.opening import Opening
from spareflow.envs.network.simulation import DAYS_PER_YEAR, Outcome
from spareflow.evaluation.backtest.plans import OWN, Strategy
from spareflow.evaluation.figures import PARTS, cost_figures, service_figures, tail_figures
from spareflow.io.tables.dates import Dates
from spareflow.planning.result import Plan
from spareflow.policies.stand_ins import StandIns, rule_for


@dataclass(frozen=True, eq=False)
class Run:
    """One strategy, replayed under one policy."""

    strategy: Strategy
    policy: str
    opening: Opening
    edges: Dates  # of the periods
    outcome: Outcome

    @property
    def days(self) -> int:
        return int((self.edges[-1] - self.edges[0]).astype(int))

    @cached_property
    def yearly_costs(self) -> Floats:
        """[SKU, part]"""
        costs = self.outcome.costs
        return np.column_stack([costs[part].sum(axis=1) for part in PARTS]) * DAYS_PER_YEAR / self.days

    @property
    def bought(self) -> Ints:
        """[SKU, period]: the units ordered from the supplier, and those from the factory."""
        return self.outcome.units_bought + self.outcome.tallies["factory_supplies"]

    def value(self, units: Any) -> Any:
        """Of units [SKU, ...]."""
        return self.strategy.scenarios[0].price @ units

    def periods(self) -> pd.DataFrame:
        found, tallies = self.outcome, self.outcome.tallies
        columns = {
            "first_day": self.edges[:-1].astype(str),
            "days": np.diff(self.edges).astype(int),
            "stock_value": self.value(found.units_owned),
            "stock_units": found.units_owned.sum(axis=0),
            "units_demanded": tallies["demands"].sum(axis=0),
            "units_waiting": (tallies["emergencies"] + tallies["factory_supplies"]).sum(axis=0),
            "wait_hours": tallies["wait_hours"].sum(axis=0),
            "transport_cost": found.transport_cost.sum(axis=0),
            "lines": tallies["lines"].sum(axis=0),
            "lines_filled": tallies["filled"].sum(axis=0),
            **{part: cost.sum(axis=0) for part, cost in found.costs.items()},
            "value_bought": self.value(self.bought),
        }
        return pd.DataFrame(self._labels | columns).astype({"target_scale": float})

    @cached_property
    def figures(self) -> dict[str, Any]:
        """Its row of runs.csv."""
        periods, owned = self.periods(), self.outcome.position.sum(axis=1)
        levels = self.strategy.scenarios[max(self.strategy.scenarios)].require_base_stock().sum(axis=1)
        surplus = np.nan if self.strategy.name == OWN else float(self.value((owned - levels).clip(0)))
        return {
            **self._labels,
            **_promise(self.strategy.plans),
            **service_figures(*periods[["lines", "lines_filled", "wait_hours"]].sum()),
            "stock_value": float(np.average(periods["stock_value"], weights=periods["days"])),
            "stock_units": float(np.average(periods["stock_units"], weights=periods["days"])),
            "transport_cost_per_day": float(periods["transport_cost"].sum() / self.days),
            **cost_figures({part: periods[part].sum() / self.days for part in PARTS}),
            **tail_figures(self.outcome.waits, int(periods["lines"].sum())),
            "promised_fill_rate": _mean([_promised(plan, "fill_rate") for plan in self.strategy.plans]),
            "stock_value_at_start": float(self.value(self.opening.position.sum(axis=1))),
            "stock_value_at_end": float(self.value(owned)),
            "surplus_value_at_end": surplus,
            "value_bought": float(periods["value_bought"].sum()),
        }

    @property
    def _labels(self) -> dict[str, Any]:
        return {
            "stock": self.strategy.name,
            "target_scale": self.strategy.target_scale,
            "policy": self.policy,
        }


@dataclass(frozen=True, eq=False)
class Saving:
    """What one run saves a year against another, such as our plan against the user's own levels."""

    own: Run
    ours: Run
    margins: Floats  # of the interval: [(below, above), each of `PARTS` and then their total]

    @cached_property
    def parts(self) -> dict[str, dict[str, float]]:
        """Each of `PARTS`, and then the total."""
        sums = (run.yearly_costs.sum(axis=0) for run in (self.own, self.ours))
        own, ours = (np.append(each, each.sum()) for each in sums)
        saved, (below, above) = own - ours, self.margins
        rows = np.column_stack([own, ours, saved, saved - below, saved + above]).tolist()
        keys = ("current_per_year", "plan_per_year", "saving_per_year", "saving_low", "saving_high")
        return {
            part: dict(zip(keys, row, strict=True)) for part, row in zip((*PARTS, "total"), rows, strict=True)
        }

    @property
    def total(self) -> dict[str, float]:
        return self.parts["total"]

    def by_period(self) -> Floats:
        own, ours = (run.periods()[list(PARTS)].to_numpy().sum(axis=1) for run in (self.own, self.ours))
        return own - ours

    def by_sku(self) -> pd.DataFrame:
        """The largest saving first. The levels are those of the first plan, summed over the locations."""
        saved, scenario = self.own.yearly_costs - self.ours.yearly_costs, self.ours.strategy.scenarios[0]
        columns = {
            "sku": scenario.skus,
            "saving_per_year": saved.sum(axis=1),
            **{f"{part}_saving_per_year": saved[:, at] for at, part in enumerate(PARTS)},
            "price": scenario.price,
            "lines": self.own.outcome.lines.sum(axis=1),
            "units_at_start": self.own.opening.position.sum(axis=1),
        }
        for side, run in (("current", self.own), ("plan", self.ours)):
            columns |= {
                f"{side}_base_stock": run.strategy.scenarios[0].require_base_stock().sum(axis=1),
                f"{side}_lines_filled": run.outcome.tallies["filled"].sum(axis=1),
                f"{side}_wait_hours": run.outcome.tallies["wait_hours"].sum(axis=1),
                f"{side}_units_bought": run.bought.sum(axis=1),
                f"{side}_units_at_end": run.outcome.position.sum(axis=1),
            }
        table = pd.DataFrame(columns)
        return table.sort_values("saving_per_year", ascending=False, kind="stable", ignore_index=True)


@dataclass(frozen=True, eq=False)
class Buying:
    """The run of a policy that buys."""

    over_plan: Saving
    over_current: Saving | None  # if the user had levels or stock
    unfamiliar: dict[int, str]  # the SKUs that got no corrections on the last morning, and why
    hindsight: list[str]  # a warning, if it may have been trained on these days

    @property
    def run(self) -> Run:
        return self.over_plan.ours


def runs_table(
    runs: Sequence[Run], saving: Saving | None, buying: Sequence[Buying], rules: StandIns
) -> pd.DataFrame:
    """Savings are against the user's own levels under NORA. Only `saving` and `buying` have intervals."""
    own, rows = saving.total["current_per_year"] if saving else np.nan, []
    totals = {each.ours: each.total for each in (saving, *(one.over_current for one in buying)) if each}
    over_plan = {each.run: each.over_plan.total for each in buying}
    for run in runs:
        saved = {"saving_per_year": own - run.yearly_costs.sum(axis=0).sum()}
        saved |= {end: totals.get(run, {}).get(end, np.nan) for end in ("saving_low", "saving_high")}
        for key in ("per_year", "low", "high"):
            saved[f"saving_over_plan_{key}"] = over_plan.get(run, {}).get(f"saving_{key}", np.nan)
        rows.append(run.figures | {"stand_in": rule_for(run.policy, rules)} | saved)
    return pd.DataFrame(rows).astype({"target_scale": float})


def _promise(plans: Sequence[Plan]) -> dict[str, Any]:
    """The wait that was promised: the mean over the plans. It is trusted only if each of them is."""
    ranges = [plan.wait_range_hours for plan in plans if plan.wait_range_hours]
    verdicts = [plan.trusted for plan in plans if plan.trusted is not None]
    return {
        "promised_wait_hours": _mean([_promised(plan, "mean_wait_hours") for plan in plans]),
        "wait_low_hours": _mean([low for low, _ in ranges]),
        "wait_high_hours": _mean([high for _, high in ranges]),
        "trusted": all(verdicts) if verdicts else None,
    }


def _promised(plan: Plan, name: str) -> Any:
    return plan.service if plan.service_name == name else plan.figures.get(name)


def _mean(values: Sequence[float | None]) -> float:
    return float(np.mean(np.array(values, float))) if values else np.nan
