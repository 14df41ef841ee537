"""The pooling planner at the size of Kranenburg's (2006) case, at ten times that, and against plain NumPy.

    python -m benchmarks.planners.stochastic_speed [--skus N] [--mains K ...]

Times are CPU seconds on one thread, after compiling. The larger network repeats the smaller one's
SKUs with their prices jittered, so that both have the same mix of fast and slow movers. The comparison
with NumPy is on a tenth of the size, to keep the run short.
"""

import argparse
import resource
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from benchmarks.planners.stochastic_beds import case_sized_network
from benchmarks.planners.stochastic_numpy import plan_with_numpy
from spareflow.baselines.planners.stochastic import PoolingNetwork, evaluate_pooling, plan_pooling

Result = TypeVar("Result")


def timed(planner: Callable[[PoolingNetwork], Result], network: PoolingNetwork) -> tuple[Result, float]:
    start = time.thread_time()
    return planner(network), time.thread_time() - start


def tenfold(network: PoolingNetwork, random: np.random.Generator) -> PoolingNetwork:
    costs = np.tile(np.asarray(network.holding_cost), 10)
    demand = np.tile(np.asarray(network.demand), (10, 1))
    return replace(network, demand=demand, holding_cost=costs * random.uniform(0.9, 1.1, costs.size))


def measure(skus: int, mains: int) -> list[str]:
    random = np.random.default_rng(0)
    network, small = (case_sized_network(random, size, mains) for size in (skus, max(skus // 10, 1)))
    _, seconds = timed(plan_pooling, network)
    _, large_seconds = timed(plan_pooling, tenfold(network, random))
    plan, small_seconds = timed(plan_pooling, small)
    stock, numpy_seconds = timed(plan_with_numpy, small)
    return [
        str(mains),
        f"{seconds:.2f}",
        f"{large_seconds:.1f}",
        f"{large_seconds / seconds:.1f}",
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f}",
        f"{numpy_seconds / small_seconds:.0f}×",
        f"{plan.cost / evaluate_pooling(small, stock).cost:.4f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description="Speed of the pooling planner.")
    parser.add_argument("--skus", type=int, default=1451)
    parser.add_argument("--mains", type=int, nargs="+", default=[4, 19], choices=range(20))
    options = parser.parse_args()
    plan_pooling(case_sized_network(np.random.default_rng(0), 2, 2))
    print(
        f"| Mains | {options.skus:,} SKUs, s | {10 * options.skus:,} SKUs, s | Ratio | Peak memory, MB "
        f"| Speed-up on NumPy, {max(options.skus // 10, 1):,} SKUs | Cost ÷ NumPy's |"
    )
    print("| ---: " * 7 + "|")
    for mains in options.mains:
        print("|", " | ".join(measure(options.skus, mains)), "|", flush=True)


if __name__ == "__main__":
    main()
