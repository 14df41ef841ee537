"""Time, cost and worst-case service of every method, on synthetic warehouses of the theses' sizes.

python -m benchmarks.planners.robust_scale [--time-limit SECONDS] [--seed N] [--only TEXT]
"""

import argparse
import resource
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from spareflow.baselines.planners import new_products, robust
from spareflow.baselines.planners.new_products.rate_ranges import EVIDENCE
from spareflow.envs.core.arrays import Floats

# Kang's Table 2.3: shares of SKUs by price class (rows) and yearly demand (columns).
MIX = np.array([[0.65, 0.08, 0.09], [0.12, 0.02, 0.01], [0.02, 0.00, 0.01]])
PRICE_EDGES, RATE_EDGES = np.log([50, 3e3, 1e4, 3e5]), np.log([0.34, 5, 10, 60])
HOLDING_RATE = 0.18


class Outcome(NamedTuple):
    cost: float
    service: float
    feasible: bool
    gap: float | None


class Case(NamedTuple):
    title: str
    methods: str  # the default first
    solve: Callable[[robust.Method], Outcome]


def warehouse(size: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Holding costs and demand rates, both per day."""
    dear, busy = np.divmod(random.choice(MIX.size, size, p=MIX.ravel()), 3)
    prices = np.exp(random.uniform(PRICE_EDGES[dear], PRICE_EDGES[dear + 1]))
    return HOLDING_RATE * prices / 365, np.exp(random.uniform(RATE_EDGES[busy], RATE_EDGES[busy + 1])) / 365


def solver(
    plan: Callable[..., robust.WarehousePlan], *arguments: object
) -> Callable[[robust.Method], Outcome]:
    def solve(method: robust.Method) -> Outcome:
        result = plan(*arguments, method)
        return Outcome(result.cost, result.service, result.feasible, result.gap)

    return solve


against, on_average = partial(solver, robust.plan_robust), partial(solver, robust.plan_stochastic)


def lost_sales(random: np.random.Generator) -> Iterator[Case]:
    holding, rates = warehouse(710, random)
    model, quarters = robust.LostSales(holding, 91, 0.9), random.poisson(91 * rates, (8, 710))
    title, spanned = "710 SKUs, lost sales, fill rate 0.9", partial(robust.set_from_windows, quarters)
    yield Case(f"{title}, Poisson", "exact greedy", on_average(model, rates))
    yield Case(
        f"{title}, box",
        "exact ipdo conga conga+repair les les+repair static affine",
        against(model, spanned()),
    )
    yield Case(f"{title}, budget", "exact", against(model, spanned(kind="budget")))
    yield Case(f"{title}, subsets", "exact ipdo conga hybrid", against(model, spanned(kind="subsets")))


def emergency_shipments(random: np.random.Generator) -> Iterator[Case]:
    holding, rates = warehouse(2428, random)
    model, joint = (
        robust.EmergencyShipments(holding, 60, 750, 1, 0.05, joint=each) for each in (False, True)
    )
    windows, title = random.poisson(60 * rates, (12, 2428)), "2,428 SKUs, emergencies, wait 0.05 days"
    by_price = robust.set_from_windows(windows, kind="subsets", among=~model.cheap)
    yield Case(f"{title}, Poisson", "exact greedy", on_average(model, rates))
    yield Case(f"{title}, box", "exact isp congap", against(model, robust.set_from_windows(windows)))
    yield Case(f"{title}, by price", "exact isp congap", against(model, by_price))
    yield Case(f"{title}, by price, joint cost", "exact two-step", against(joint, by_price))


def backorders(random: np.random.Generator) -> Iterator[Case]:
    holding, rates = warehouse(1597, random)
    days = np.clip(random.lognormal(np.log(110), 0.7, 1597), 14, 793).astype(int)
    model = robust.Backorders(holding, days, 0.9, cost_per_backorder=1000, cost_per_time_waited=1000 / days)
    spanned = partial(robust.two_periods_from_daily, random.poisson(rates, (1092, 1597)), days)
    title = "1,597 SKUs, backorders, fill rate 0.9"
    yield Case(f"{title}, Poisson", "exact greedy", on_average(model, rates))
    yield Case(f"{title}, box", "exact three-step restriction", against(model, spanned()))
    yield Case(f"{title}, subsets", "exact three-step", against(model, spanned(kind="subsets")))


def new_parts(random: np.random.Generator) -> Iterator[Case]:
    guesses, evidence = 10 ** random.uniform(-5, 0, 2157), random.choice(EVIDENCE, 2157).tolist()
    prices = warehouse(2157, random)[0] * 365 / HOLDING_RATE
    rates = new_products.RateRange.from_evidence(guesses, evidence)
    parts = new_products.Parts(rates, prices, 5, 14, emergency_cost=900, from_stock_hours=1)

    def solve(target: new_products.Target, method: robust.Method) -> Outcome:
        plan = new_products.plan(parts, target, method="greedy" if method.name == "greedy" else "exact")
        service = getattr(plan.performance, target.measure)
        feasible = service >= target.value if target.measure == "fill_rate" else service <= target.value
        return Outcome(plan.performance.yearly_cost, service, feasible, plan.gap)

    for target in map(
        new_products.Target._make, [("fill_rate", 0.98), ("unavailability", 0.02), ("waiting", 0.04)]
    ):
        title = f"2,157 new parts, {target.measure.replace('_', ' ')} {target.value}"
        yield Case(title, "exact greedy", partial(solve, target))


def rows(case: Case, limited: robust.Method) -> Iterator[str]:
    default = None
    for label in case.methods.split():
        name, _, repair = label.partition("+")
        started = time.process_time()
        outcome = case.solve(replace(limited, name=name, repair=bool(repair)))
        seconds, title = time.process_time() - started, "" if default else case.title
        default = default or outcome
        gap, missed = (
            "" if outcome.gap is None else f"{outcome.gap:.3%}",
            "" if outcome.feasible else ", missed",
        )
        cost = outcome.cost / default.cost
        yield f"| {title} | {label} | {seconds:.2f} | {cost:.4f} | {gap} | {outcome.service:.4f}{missed} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=5.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="run the cases whose title holds this text")
    options = parser.parse_args()
    robust.plan_stochastic(robust.LostSales([1], 1, 0.9), 1, robust.Method("greedy"))  # compiles
    print("| case | method | CPU seconds | cost ÷ exact | proven gap | service |\n|---|---|--:|--:|--:|--:|")
    for family in (lost_sales, emergency_shipments, backorders, new_parts):
        for case in family(np.random.default_rng(options.seed)):
            if options.only in case.title:
                for row in rows(case, robust.Method(time_limit=options.time_limit)):
                    print(row, flush=True)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"\nTime limit {options.time_limit:g} s. Peak memory {peak:.0f} MB.")


if __name__ == "__main__":
    main()
