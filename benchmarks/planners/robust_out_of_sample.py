"""Robust against stochastic plans as demand gets more erratic: section 2.4.3 of Kang (2025), rerun.

python -m benchmarks.planners.robust_out_of_sample [--instances N] [--years N]

Forty synthetic SKUs with lost sales and a fill-rate target of 0.9 are planned from 1,000 lead times of
renewal demand, and then meet fresh demand, at the same rates and at misjudged ones.
"""

import argparse
from itertools import product

import numpy as np

from benchmarks.planners.robust_simulation import LAWS, renewal_times, replay
from spareflow.baselines.planners import robust
from spareflow.envs.core.arrays import Floats, Ints

LEAD_TIME, TARGET, WINDOWS, WARM_UP = 1 / 6, 0.9, 1000, 5.0
VARIATIONS = np.arange(1, 10) / 5
RATE_ERRORS = (0.0, 0.2, 0.4)


def planned_stocks(holding: Floats, windows: Floats) -> list[Ints]:
    """Stochastic by the greedy rule; robust on a box; robust on all subsets by ConGA with three layers."""
    model = robust.LostSales(holding, LEAD_TIME, TARGET)
    box, subsets = (robust.set_from_windows(windows, kind=kind, coverage=0.95) for kind in ("box", "subsets"))
    plans = (
        robust.plan_stochastic(model, windows.mean(axis=0) / LEAD_TIME, robust.Method("greedy")),
        robust.plan_robust(model, box),
        robust.plan_robust(model, subsets, robust.Method("conga")),
    )
    return [plan.base_stock for plan in plans]


def one_instance(law: str, variation: float, years: float, random: np.random.Generator) -> Floats:
    """Per plan: its cost relative to the stochastic plan's, then its fill rate at each rate error."""
    rates = random.integers(np.repeat([1, 5, 11], [32, 5, 3]), np.repeat([5, 11, 31], [32, 5, 3]))
    holding = random.uniform(200, 4000, rates.size)

    def demand(rate: float, length: float) -> Floats:
        return renewal_times(rate, variation, law, WARM_UP + length, random) - WARM_UP

    span = WINDOWS * LEAD_TIME
    windows = np.array([np.histogram(demand(rate, span), WINDOWS, (0, span))[0] for rate in rates], float).T
    stocks = planned_stocks(holding, windows)
    figures = [np.array([holding @ stock / (holding @ stocks[0]) for stock in stocks])]
    for error in RATE_ERRORS:
        filled, demanded = np.zeros(len(stocks)), 0
        for sku, rate in enumerate(rates * random.uniform(1 - error, 1 + error, rates.size)):
            times = demand(rate, years)
            demanded += int(np.count_nonzero(times >= 0))
            filled += [replay(stock[sku], LEAD_TIME, times).filled[times >= 0].sum() for stock in stocks]
        figures.append(filled / demanded)
    return np.array(figures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=1, help="per law and variation")
    parser.add_argument("--years", type=float, default=500)
    options = parser.parse_args()
    print("Each cell is stochastic / robust box / robust subsets.\n")
    errors = " | ".join(f"fill rate, rates ±{error:.0%}" for error in RATE_ERRORS)
    print(f"| variation | relative cost | {errors} | below 0.9 at ±40% |\n|--:|---|---|---|---|---|")
    largest_error = 0.0
    for step, variation in enumerate(VARIATIONS):
        draws = product(range(len(LAWS)), range(options.instances))
        results = np.array(
            [
                one_instance(LAWS[law], variation, options.years, np.random.default_rng([step, law, seed]))
                for law, seed in draws
            ]
        )
        cost, *fills = results.mean(axis=0)
        cells = [
            " / ".join(f"{value:.2f}" for value in cost),
            *(" / ".join(f"{value:.3f}" for value in fill) for fill in fills),
        ]
        cells.append(" / ".join(f"{share:.0%}" for share in (results[:, -1] < TARGET).mean(axis=0)))
        print(f"| {variation:.1f} | {' | '.join(cells)} |", flush=True)
        largest_error = max(largest_error, results[:, 1:].std(axis=0, ddof=1).max() / len(results) ** 0.5)
    print(
        f"\n{len(results)} instances a row. The standard error of a fill rate is at most {largest_error:.3f}."
    )


if __name__ == "__main__":
    main()
