"""A policy that buys, by the rules of the VN2 contest, on a history's last four stretches.

    python -m benchmarks.vn2 FOLDER POLICY... [--train DIR --minutes 10 --seeds 0 1 2] [--earlier 1]

FOLDER holds `field/` and `past.csv`. In a stretch, six orders are placed on six Mondays, and each is on the
shelf two weeks later. A unit that is left at a week's end costs 0.2 and a lost sale 1, over weeks 3 to 8.

The organiser's benchmark orders up to four weeks of its forecast: the mean of the last 13 weeks in stock,
with one seasonal factor per week for all series. Every stretch opens with the stock to which that rule has
led.

`--train` adds a policy for each seed, which is trained on the weeks before the first stretch alone.
`--earlier 1` moves all four stretches back by their length; choose settings there.
"""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import spareflow
from benchmarks.real_buying import policies_parser
from benchmarks.real_plans import lines_from
from benchmarks.timer import print_header, print_row
from spareflow.agents.buying_policy import BuyingPolicy, without_plan
from spareflow.data.history import read_history
from spareflow.data.history_gaps import stated_stockouts
from spareflow.data.known_past import known_past
from spareflow.envs.core.arrays import Floats
from spareflow.envs.network.opening import Opening
from spareflow.envs.network.simulation import replay_plans

STRETCHES, WEEKS, LEAD_WEEKS = 4, 8, 2
HOLDING, LOST_SALE = 0.2, 1.0
_MEAN_WEEKS, _COVER_WEEKS, _YEAR = 13, 4, 52


@dataclass
class Contest:
    folder: Path
    earlier: int = 0

    def __post_init__(self) -> None:
        scenario = spareflow.load_scenario(self.folder / "field")
        self.scenario = without_plan(scenario)
        self.history = history = read_history(self.folder / "past.csv", scenario)
        weeks = -(-history.days // 7)
        self.sales = np.zeros((len(scenario.skus), weeks))
        np.add.at(self.sales, (history.sku, history.day // 7), history.quantity)
        self.in_stock, out = np.ones(self.sales.shape, bool), stated_stockouts(scenario)
        for sku, first, end in zip(
            out.sku, *((np.array(out[2:]) - history.start.astype(int)) // 7), strict=True
        ):
            self.in_stock[sku, first:end] = False
        self.firsts = weeks - WEEKS * (np.arange(STRETCHES, 0, -1) + STRETCHES * self.earlier)
        self.past = known_past(history, scenario, (0, 7 * weeks))

    def benchmark(self, first: int) -> tuple[float, Floats]:
        """Its cost in the stretch from this week, and what is on hand and due a week later as that opens."""
        stock = np.zeros((LEAD_WEEKS + 1, len(self.sales)))  # on hand, and due in one and two weeks
        cost, opening = 0.0, stock
        for week in range(first - WEEKS, first + WEEKS):
            opening = stock[:LEAD_WEEKS].copy() if week == first else opening
            stock[-1] = np.maximum(np.rint(self._cover(week)) - stock[:-1].sum(axis=0), 0.0)
            left = stock[0] - self.sales[:, week]
            if week >= first + LEAD_WEEKS:
                cost += np.sum(np.where(left > 0, HOLDING * left, -LOST_SALE * left))
            stock = np.array([np.maximum(left, 0.0) + stock[1], stock[2], 0.0 * left])
        return cost, opening

    def cost(self, policy: Any, first: int, threads: int | None = None) -> float:
        assert isinstance(policy, BuyingPolicy)
        on_hand, due = self.benchmark(first)[1].astype(np.int64)
        opening = Opening.create(on_hand[:, None], [(sku, 0, due[sku], 7) for sku in np.flatnonzero(due)])
        later = lines_from(7 * first, self.history, self.scenario)
        informed, edges = policy.knowing(self.past, 7 * first), [7 * LEAD_WEEKS, 7 * WEEKS]
        date = self.history.start + 7 * first
        outcome = replay_plans({0: self.scenario}, informed, later, edges, threads, None, date, opening)
        return float(sum(part.sum() for part in outcome.costs.values()))

    def known_before(self) -> pd.DataFrame:
        rows = pd.read_csv(self.folder / "past.csv", dtype=str)
        return rows[rows["date"] < str(self.history.start + 7 * self.firsts[0])]

    def _cover(self, week: int) -> Floats:
        sales, seen = (self.sales * self.in_stock)[:, :week], self.in_stock[:, :week]
        means, of_year = sales.sum(axis=0) / seen.sum(axis=0), np.arange(week + _COVER_WEEKS) % _YEAR
        season = np.bincount(of_year[:week], means) / np.bincount(of_year[:week])
        factors = (season / season.mean())[of_year]
        recent = slice(week - _MEAN_WEEKS, week)
        level = (sales / factors[:week])[:, recent].sum(axis=1) / np.maximum(seen[:, recent].sum(axis=1), 1)
        return level * factors[week:].sum()


if __name__ == "__main__":
    parser = policies_parser(__doc__)
    parser.add_argument("--earlier", type=int, default=0)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    contest = Contest(given.folder, given.earlier)
    policies = list(map(spareflow.load_policy, given.policies))
    for seed in given.seeds if given.train else ():
        run = {"minutes": given.minutes, "seed": seed, "out": given.train / f"seed-{seed}", "resume": True}
        policies.append(spareflow.train(given.folder / "field", history=contest.known_before(), **run))
    rule = [contest.benchmark(first)[0] for first in contest.firsts]
    print_header(
        "policy", *(f"from {contest.history.start + 7 * first}" for first in contest.firsts), "all", "saving"
    )
    print_row("the organiser's benchmark", *(f"{each:,.0f}" for each in (*rule, sum(rule))), "")
    for policy in policies:
        costs = [contest.cost(policy, first) for first in contest.firsts]
        print_row(
            policy.name,
            *(f"{each:,.0f}" for each in (*costs, sum(costs))),
            f"{1 - sum(costs) / sum(rule):.1%}",
        )
