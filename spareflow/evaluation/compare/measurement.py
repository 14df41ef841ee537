"""Simulating a policy, and reducing the outcome to means by period and by SKU."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from spareflow.agents.buying_policy import BuyingPolicy
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.statistics import half_width, quotient
from spareflow.envs.core.threads import Mapper
from spareflow.envs.network.buying.past import Past
from spareflow.envs.network.demand_model import line_sizes, true_rates
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.problem import NO_CHANGES, Changes
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.simulation import Demand, Outcome, Protocol, Report, simulate
from spareflow.envs.network.traits import sku_traits, start_date
from spareflow.envs.network.user.cost import pricing_of
from spareflow.envs.network.waits import Waits
from spareflow.envs.network.world import build_world
from spareflow.evaluation.buying import select_past
from spareflow.evaluation.figures import PARTS, cost_figures, service_figures, tail_figures
from spareflow.io.terminal import progress_bar

COUNTS = (
    *("demands", "replenishments", "laterals", "emergencies", "factory_supplies"),
    *("lines", "filled", "supplier_orders", "repairs"),
)
COST_KINDS = ("replenishment", "lateral", "emergency", "factory", "downtime")

_MOST_TALLIES = 10_000_000  # about 1 GB
_MOST_DEMANDS_PER_SKU = 1e9
_TASKS_ON_CLUSTER = 64
_FEWEST_BATCHES = 3


@dataclass(frozen=True, eq=False)
class Trial:
    """The scenario, the simulated days and the demand, which are the same for all policies compared."""

    scenario: Scenario
    protocol: Protocol
    demand: Demand
    changes: Changes = NO_CHANGES  # the user's cost, and the process that `demand` was drawn from
    past: Past | None = None  # for policies that buy. With one, all are compared by their total cost.

    def __post_init__(self) -> None:
        skus, protocol = self.scenario.skus, self.protocol
        if len(skus) * protocol.periods > _MOST_TALLIES:
            raise InputError(
                f"{len(skus):,} SKUs × {protocol.periods:,} periods exceed the limit of {_MOST_TALLIES:,}; "
                "use fewer and longer periods"
            )
        demands = self._drawn_rates.sum(axis=1) * (protocol.warmup + self.days)
        if demands.max() > _MOST_DEMANDS_PER_SKU:
            raise InputError(
                f"SKU {skus[demands.argmax()]!r} would meet {demands.max():.2g} demands, more than the limit "
                f"of {_MOST_DEMANDS_PER_SKU:.0e}; simulate fewer days"
            )

    @property
    def days(self) -> int:
        """The days that are measured, which follow the warm-up."""
        return self.protocol.periods * self.protocol.period_days

    @property
    def start_date(self) -> str | None:
        """The first measured day, if dates matter."""
        if self.demand.first_date is not None:
            return str(self.demand.first_date + self.protocol.warmup)
        return None if (day := start_date(self.scenario)) is None else str(day)

    @cached_property
    def true_rates(self) -> Floats:
        """The mean demand on the measured days, on some of which a part may have ended."""
        if self.demand.replay is not None:
            return self._drawn_rates
        last_day = sku_traits(self.scenario, start_date(self.scenario))["last_day"]
        return self._drawn_rates * np.clip((last_day + 1) / self.days, 0.0, 1.0)[:, np.newaxis]

    @cached_property
    def _drawn_rates(self) -> Floats:
        per_day = self.demand.per_day
        return true_rates(self.scenario, self.protocol.seed) if per_day is None else per_day

    @property
    def target_wait_hours(self) -> float | None:
        """The mean of the scenario's targets, over the lines that have one."""
        hours = self.scenario.target_wait_hours
        if hours is None:
            return None
        demand = np.where(np.isnan(hours), 0.0, self.true_rates / line_sizes(self.scenario))
        return quotient(np.sum(demand * np.nan_to_num(hours)), demand.sum())

    @property
    def floors(self) -> Floats:
        """Per SKU, the daily cost that no policy can avoid, at the true rates."""
        return self.true_rates @ self.scenario.network.path_cost * self.scenario._freight

    def in_batches(self, by_period: Floats) -> Floats:
        """Periods of less than two lead times are correlated, so they are merged, in equal lengths."""
        periods = len(by_period)
        batches = max(self.days // max(2 * int(self.scenario.lead_time_days.max()), 1), _FEWEST_BATCHES)
        if batches >= periods:
            return by_period
        totals = np.interp(
            np.linspace(0, periods, batches + 1), range(periods + 1), np.r_[0, by_period.cumsum()]
        )
        return np.diff(totals) * batches / periods

    def simulate(self, policy: Policy, threads: int = 1, report: Report | None = None) -> Outcome:
        if self.past is not None and isinstance(policy, BuyingPolicy):
            policy = policy.knowing(self.past, 0)
        new_world = partial(build_world, pricing=pricing_of(self.changes.cost))
        return simulate(
            self.scenario,
            policy,
            self.protocol,
            demand=self.demand,
            threads=threads,
            report=report,
            new_world=new_world,
        )

    def simulate_in_parts(self, policy: Policy, mapper: Mapper, report: Report) -> Outcome:
        """Simulate a few SKUs per task. Each SKU has its own random streams, so the outcome is the same."""
        skus = np.arange(len(self.scenario.skus))
        parts = [self._select(rows) for rows in np.array_split(skus, min(_TASKS_ON_CLUSTER, len(skus)))]
        outcomes = []
        for outcome in mapper(partial(Trial.simulate, policy=policy), parts):
            outcomes.append(outcome)
            report(len(outcomes) / len(parts))
        return Outcome.join(outcomes)

    def _select(self, rows: Ints) -> "Trial":
        replay = None if self.demand.replay is None else [self.demand.replay[row] for row in rows]
        demand = replace(self.demand, per_day=self._drawn_rates[rows], replay=replay)
        past = self.past and select_past(self.past, rows)
        return Trial(self.scenario.select(rows), self.protocol, demand, self.changes, past)


@dataclass(frozen=True, eq=False)
class Measurement:
    """Each entry is a mean per day: of `state.TALLY`, `figures.PARTS`, downtime_cost, paid, cost, total."""

    by_period: dict[str, Floats]
    by_sku: dict[str, Floats]
    days: int
    waits: Waits
    lines: int  # that those waits are among

    @staticmethod
    def mean(runs: Sequence["Measurement"]) -> "Measurement":
        def of(parts: list[dict[str, Floats]]) -> dict[str, Floats]:
            return {name: np.mean([part[name] for part in parts], axis=0) for name in parts[0]}

        by_period, by_sku = of([run.by_period for run in runs]), of([run.by_sku for run in runs])
        waits, lines = Waits.join([run.waits for run in runs]), sum(run.lines for run in runs)
        return Measurement(by_period, by_sku, runs[0].days, waits, lines)

    def per_day(self, name: str) -> float:
        return float(self.by_period[name].mean())

    def count(self, name: str) -> int:
        return round(self.per_day(name) * self.days)

    @property
    def cost(self) -> Floats:
        """Per period: the floor, plus what was paid above the least cost of the demands that came.

        It has the same expectation as what was paid, and less noise. Where a policy buys, it is the total.
        """
        return self.by_period["cost"]

    def per_line(self, amounts: Floats) -> Floats:
        """Each SKU's amount over its lines. It is NaN for a SKU that had none."""
        return amounts / np.where(self.by_sku["lines"] > 0, self.by_sku["lines"], np.nan)

    def _filled_per_day(self) -> float:
        """Summed in this order, the share for single units is that of earlier releases to the last bit."""
        return self.per_day("lines") - (self.per_day("missed_in_network") + self.per_day("missed_to_factory"))

    def fill_rates(self) -> Floats:
        """Per SKU, in the same order of sums."""
        means = self.by_sku
        return self.per_line(means["lines"] - means["missed_in_network"] - means["missed_to_factory"])

    def headline(self) -> dict[str, Any]:
        return {
            "cost_per_day": self.per_day("cost"),
            "half_width": half_width(self.cost),
            **service_figures(self.per_day("lines"), self._filled_per_day(), self.per_day("wait_hours")),
            **tail_figures(self.waits, self.lines),
            **cost_figures({part: self.per_day(part) for part in PARTS}),
            "total_half_width": half_width(self.by_period["total"]),
        }


def measure_all(
    runs: Sequence[tuple[str, Trial, Policy]], threads: int, mapper: Mapper | None = None
) -> list[Measurement]:
    """Measure each (name, trial, policy) in turn, under one progress bar that shows the name."""
    measured: list[Measurement] = []
    with progress_bar("Simulating") as report:

        def advance(name: str, share: float) -> None:
            report((len(measured) + share) / len(runs), name)

        for name, trial, policy in runs:
            advance(name, 0.0)
            measured.append(measure(trial, policy, threads, partial(advance, name), mapper))
    return measured


def measure(
    trial: Trial, policy: Policy, threads: int, report: Report, mapper: Mapper | None = None
) -> Measurement:
    """`mapper` spreads the SKUs over a cluster, in place of threads."""
    if mapper is None:
        outcome = trial.simulate(policy, threads, report)
    else:
        outcome = trial.simulate_in_parts(policy, mapper, report)
    period_days = trial.protocol.period_days
    amounts = {name: outcome.tallies[name] for name in outcome.tallies.dtype.names}
    amounts["downtime_cost"] = outcome.downtime_cost
    amounts["paid"] = outcome.paid
    amounts["cost"] = outcome.above_floor + period_days * trial.floors[:, np.newaxis]
    missed = amounts["lines"] - amounts["filled"]
    amounts["missed_to_factory"] = np.minimum(amounts["factory_supplies"], missed)
    amounts["missed_in_network"] = missed - amounts["missed_to_factory"]
    amounts |= outcome.costs
    luck = amounts["paid"] - amounts["cost"]
    amounts["transport"] = amounts["transport"] - luck  # so that it is as noiseless as the cost
    amounts["total"] = sum(amounts[part] for part in PARTS)
    if trial.past is not None:
        amounts["cost"] = amounts["total"]
    return Measurement(
        by_period={name: trial.in_batches(each.sum(axis=0) / period_days) for name, each in amounts.items()},
        by_sku={name: amount.sum(axis=1) / trial.days for name, amount in amounts.items()},
        days=trial.days,
        waits=outcome.waits,
        lines=int(outcome.tallies["lines"].sum()),
    )
