"""How close the policy that buys comes to the exact optimum of small lost-sales and backorder problems.

    python -m benchmarks.buying_optima [--minutes 1] [--seeds 0 1 2]

Each problem is one location with Poisson demand and a holding cost of 1 a day. The policy is trained on a
synthetic history, and then runs on a fresh one, from which it must learn the rate as in any other use. The
optimum knows the rate. It comes from value iteration for lost sales, and from the newsvendor's formula for
backorders. The cost's standard error is about 0.1%.
"""

import argparse
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import poisson

import spareflow
from benchmarks.timer import print_header, print_row
from spareflow.baselines.exact.lost_sales import optimal_cost
from spareflow.data.history import read_history
from spareflow.data.known_past import known_past
from spareflow.data.replay import replayed_orders
from spareflow.envs.network.generator import generate_scenario
from spareflow.envs.network.opening import Opening
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.simulation import replay_plans
from spareflow.envs.single_item.lost_sales import LostSalesSettings

_PAST_DAYS, _WARM_UP_DAYS, _TEST_DAYS = 1095, 50, 5000
_TRAINING_SKUS, _TEST_SKUS = 50, 200


@dataclass(frozen=True)
class SmallCase:
    is_lost: bool
    rate: float
    lead_time: int
    penalty: float  # per lost unit, or per unit and day

    def optimum(self) -> float:
        if self.is_lost:
            return optimal_cost(LostSalesSettings(self.rate, self.lead_time, 1.0, self.penalty)) or np.nan
        mean = self.rate * (self.lead_time + 1)
        demand = np.arange(10 * mean + 50)
        left = poisson.ppf(self.penalty / (self.penalty + 1.0), mean) - demand
        return float(poisson.pmf(demand, mean) @ np.maximum(left, -self.penalty * left))

    def scenario(self, skus: int) -> Scenario:
        drawn = generate_scenario(1, skus)
        terms: dict[str, Any] = {"factory_hours": 0.0, "factory_surcharge": self.penalty}
        if not self.is_lost:
            terms = {"factory_hours": None, "downtime_cost_per_hour": self.penalty / 24.0}
        network = replace(drawn.network, **terms)
        lead_times, price = np.full(skus, self.lead_time), np.full(skus, 365.0 / network.holding_rate)
        return Scenario(network, drawn.skus, lead_times, np.zeros((skus, 1)), np.zeros((skus, 1), int), price)

    def history(self, scenario: Scenario, days: int, seed: int) -> pd.DataFrame:
        """A row for each unit."""
        counts = np.random.default_rng(seed).poisson(self.rate, (days, len(scenario.skus)))
        day, sku = np.repeat(np.indices(counts.shape).reshape(2, -1), counts.ravel(), axis=1)
        names = pd.Categorical.from_codes(sku, pd.Index(scenario.skus))
        dates = np.datetime64("2000-01-01") + day
        return pd.DataFrame({"sku": names, "location": "CW", "date": dates, "quantity": 1})


class Trial:
    """A fresh history, on which every policy meets the same demand."""

    def __init__(self, case: SmallCase, skus: int = _TEST_SKUS, days: int = _TEST_DAYS) -> None:
        self._scenario, self._days = case.scenario(skus), days
        total = _PAST_DAYS + _WARM_UP_DAYS + days
        history = read_history(case.history(self._scenario, total, seed=1000), self._scenario)
        self._past = known_past(history, self._scenario, (_PAST_DAYS, total))
        self._later = replayed_orders(history.split(history.start + _PAST_DAYS)[1], self._scenario, 0)

    def cost(self, policy: Any, threads: int | None = None) -> float:
        """Per SKU and day."""
        informed, edges = policy.knowing(self._past, _PAST_DAYS), [_WARM_UP_DAYS, _WARM_UP_DAYS + self._days]
        empty = Opening.create(self._scenario.require_base_stock())
        outcome = replay_plans({0: self._scenario}, informed, self._later, edges, threads, opening=empty)
        return float(sum(part.mean() for part in outcome.costs.values()) / self._days)


CASES = (
    SmallCase(True, 5.0, 2, 4.0),
    SmallCase(True, 5.0, 4, 4.0),
    SmallCase(True, 5.0, 3, 19.0),
    SmallCase(False, 5.0, 2, 9.0),
    SmallCase(False, 0.5, 10, 19.0),
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--minutes", type=float, default=1.0)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    print_header(
        "shortages", "rate", "lead time", "penalty", "optimum", "pretrained-field", "trained", "worst seed"
    )
    for case in CASES:
        scenario, trial, optimum = case.scenario(_TRAINING_SKUS), Trial(case), case.optimum()
        runs = [(0.0, 0), *((given.minutes, seed) for seed in given.seeds)]
        policies = (
            spareflow.train(
                scenario, history=case.history(scenario, _PAST_DAYS, seed), minutes=minutes, seed=seed
            )
            for minutes, seed in runs
        )
        start, *gaps = (trial.cost(policy) / optimum - 1.0 for policy in policies)
        terms = "lost" if case.is_lost else "wait", case.rate, case.lead_time, case.penalty
        print_row(
            *map(str, terms), f"{optimum:.3f}", *(f"{gap:+.2%}" for gap in (start, np.mean(gaps), max(gaps)))
        )
