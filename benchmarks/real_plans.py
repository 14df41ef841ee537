"""The total cost of the default plan on real demand, made once and made again from time to time.

    python -m benchmarks.real_plans FOLDER... [--replan-every 91] [--fill-rates 0.8 0.9 0.95] [--within-past]

A folder holds `field/`, `past.csv` and `future.csv`. The plans are made from the past, and the future is
replayed under NORA. The network starts empty, the first morning's supplier order arrives at once, and the
first 28 days do not count. A line that still waits at the end counts until then. A later plan is made from
all the history before its day, and from the levels then in force.

With `--within-past`, `future.csv` is never opened: the first `--split-share` of the past plans for the rest.
Choose all settings in that way. `--set effort=0.1 seed=1` gives the planner further options.
"""

import argparse
import json
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.timer import print_header, print_row, timed
from spareflow.baselines.rules import RULES
from spareflow.data.history import History, read_history
from spareflow.data.replay import replayed_orders
from spareflow.envs.network.opening import Opening
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.simulation import Outcome, replay_plans
from spareflow.evaluation.figures import PARTS
from spareflow.io.tables.options import NO_OPTIONS
from spareflow.planning.call import load_request, run_planner
from spareflow.planning.fit import default_planner
from spareflow.planning.request import Request
from spareflow.planning.result import Plan

WARMUP_DAYS = 28


@dataclass(frozen=True, eq=False)
class Verdict:
    costs: dict[str, float]  # per day
    stock_value: float  # the mean of what is on hand or between locations
    lines_filled: float
    mean_wait_hours: float
    with_warm_up: float  # the total per day, if the first days count too
    outcome: Outcome  # by SKU

    @property
    def total(self) -> float:
        return sum(self.costs.values())


def judge(plans: Mapping[int, Scenario], history: History, start: np.datetime64) -> Verdict:
    """`plans` are by the day after `start` on which they take over, and the first is for day 0."""
    first, day = plans[0], int((start - history.start).astype(int))
    edges, opening = (
        sorted({*plans, WARMUP_DAYS, history.days - day}),
        Opening.first_order_delivered(first, start),
    )
    orders = lines_from(day, history, first)
    found = replay_plans(plans, RULES["nora"], orders, edges, first_date=start, opening=opening)
    return verdict_on(found, edges, first)


def lines_from(day: int, history: History, scenario: Scenario) -> list[Any]:
    """That day becomes day 0. Totals are split by the whole history, so that lines keep their size then."""
    later = [each[each["time"] >= day] for each in replayed_orders(history, scenario, 0)]
    for each in later:
        each["time"] -= day
    return later


def verdict_on(whole: Outcome, edges: Sequence[int], scenario: Scenario) -> Verdict:
    """`edges` are those of the periods of `whole`, from day 0."""
    found, days = (
        replace(whole, tallies=whole.tallies[:, edges.index(WARMUP_DAYS) :]),
        edges[-1] - WARMUP_DAYS,
    )
    lines = found.tallies["lines"].sum()
    return Verdict(
        {part: float(costs.sum() / days) for part, costs in found.costs.items()},
        float((scenario.price @ found.tallies["unit_days"]).sum() / days),
        float(found.tallies["filled"].sum() / lines),
        float(found.tallies["wait_hours"].sum() / lines),
        float(sum(costs.sum() for costs in whole.costs.values()) / edges[-1]),
        found,
    )


def read_case(folder: Path, split_share: float | None = None) -> tuple[Request, History, np.datetime64]:
    """The scenario, the whole history, and the first day to judge. With a share, the past is all there is."""
    request, _ = load_request(folder / "field", NO_OPTIONS)
    past = pd.read_csv(folder / "past.csv", dtype=str)
    if split_share is not None:
        history = read_history(past, request.scenario)
        return request, history, history.months[round(split_share * len(history.months))].astype("M8[D]")
    future = pd.read_csv(folder / "future.csv", dtype=str)
    history = read_history(pd.concat([past, future], ignore_index=True), request.scenario)
    return request, history, read_history(future, request.scenario).start


def plan_on(day: np.datetime64, request: Request, history: History, options: Mapping[str, Any]) -> Plan:
    planner = default_planner(request, {**options, "history": history})
    checked = planner.checked_options({"curve": False, **options})
    return run_planner(planner, replace(request, options=checked, history=history.split(day)[0], cache={}))


def later_plans(
    first: Plan, days: Sequence[np.datetime64], request: Request, history: History, options: Mapping[str, Any]
) -> list[Plan]:
    """`first`, and a plan for each of `days`."""
    plans = [first]
    for day in days:
        last = plans[-1].scenario
        in_force = replace(request.scenario, base_stock=last.base_stock, reorder_point=last.reorder_point)
        plans.append(plan_on(day, replace(request, scenario=in_force), history, options))
    return plans


def measure(folder: Path, arguments: argparse.Namespace) -> None:
    request, history, split = read_case(folder, arguments.split_share if arguments.within_past else None)
    options = {name: as_value(text) for name, _, text in (each.partition("=") for each in arguments.set)}
    future = history.split(split)[1]

    def show(label: str, plans: Mapping[int, Plan], seconds: float) -> None:
        verdict = judge({day: plan.scenario for day, plan in plans.items()}, history, future.start)
        promised = [plan.figures.get("fill_rate") for plan in plans.values()]
        print_row(
            *(folder.name, label, f"{verdict.total:,.0f}"),
            *(f"{verdict.costs[part]:,.0f}" for part in PARTS),
            f"{verdict.stock_value:,.0f}",
            "" if None in promised else f"{np.mean(promised):.1%}",
            *(f"{verdict.lines_filled:.1%}", f"{verdict.mean_wait_hours:.1f}"),
            *(f"{verdict.with_warm_up:,.0f}", f"{seconds:.0f}"),
        )

    seconds, first = timed(plan_on, split, request, history, options)
    show("once", {0: first}, seconds)
    if every := arguments.replan_every:
        # No month or week of the history is cut in two.
        dates = np.arange(future.start, future.last_day + 1, every)
        days = sorted({history.split(date)[1].start for date in dates})
        more, plans = timed(later_plans, first, days[1:], request, history, options)
        by_day = {int((day - future.start).astype(int)): plan for day, plan in zip(days, plans, strict=True)}
        show(f"every {every} days", by_day, seconds + more)
    for target in arguments.fill_rates:
        seconds, plan = timed(plan_on, split, request, history, {**options, "fill_rate": target})
        show(f"{target:.0%} filled", {0: plan}, seconds)


def as_value(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError:
        return text


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--replan-every", type=int, metavar="DAYS")
    parser.add_argument("--fill-rates", nargs="+", type=float, default=[])
    parser.add_argument("--within-past", action="store_true")
    parser.add_argument("--split-share", type=float, default=0.6)
    parser.add_argument("--set", nargs="+", default=[], metavar="NAME=VALUE")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    print_header(
        *("set", "plan", "total per day", *PARTS, "stock value"),
        *("filled, promised", "filled, replayed", "wait hours", "total from day 0", "seconds"),
    )
    for each in given.folders:
        measure(each, given)
