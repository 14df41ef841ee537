"""Mean gaps to the lower bound on samples of the test beds, beside those in Kranenburg (2006).

    python -m benchmarks.planners.stochastic_gaps [--draws N]

Every size of a bed gets the same number of draws, as in Kranenburg (2006); its other settings are drawn.
"""

import argparse
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.planners import stochastic_beds as beds
from spareflow.baselines.planners import stochastic
from spareflow.baselines.planners.stochastic.two_echelon import METHODS

Row = tuple[str, float, Sequence[float | None]]

PRINTED_TWO_ECHELON = {
    1: (7.11, 5.06, 1.07, 0.69),
    2: (2.96, 2.60, 1.51, 1.31),
    3: (6.19, 4.88, 1.57, 1.32),
    4: (3.11, 2.61, 1.48, 1.22),
}


def service_class_rows(random: np.random.Generator, draws: int) -> Iterator[Row]:
    for groups, repeats, gap, saving in [(2, 8, 0.37, 8.27), (5, 2, 0.99, 9.28)]:
        sites = [
            beds.service_class_instance(random, skus, groups) for skus in [20, 50, 100] * repeats * draws
        ]
        plans = [stochastic.plan_service_classes(site) for site in sites]
        savings = [1 - p.cost / stochastic.plan_round_up(s).cost for p, s in zip(plans, sites, strict=True)]
        yield f"Service classes, {groups} groups", gap, [plan.gap for plan in plans]
        yield f"Service classes, {groups} groups: saving on round-up", saving, savings


def two_echelon_rows(random: np.random.Generator, draws: int) -> Iterator[Row]:
    for bed, printed in PRINTED_TWO_ECHELON.items():
        gaps = []
        for skus, sites, _ in itertools.product([20, 100], [5, 20] if bed < 3 else [5, 5], range(draws)):
            network = beds.two_echelon_instance(random, bed, skus, sites)
            plans = [stochastic.plan_two_echelon(network, method=method) for method in METHODS]
            gaps.append([plan.cost / (plans[-1].lower_bound or np.nan) - 1 for plan in plans])
        for method, gap, ours in zip(METHODS, printed, np.transpose(gaps), strict=True):
            yield f"Two echelons, bed {bed}, `{method}`", gap, list(ours)


def stand_in_rows(random: np.random.Generator, draws: int) -> Iterator[Row]:
    for skus, printed in [(50, 1.00), (100, 0.72)]:
        networks = [beds.small_pooling_instance(random, skus, mains) for mains in [2, 3, 4] * draws]
        gaps = [stochastic.plan_pooling(network, lower_bound=True).gap for network in networks]
        yield f"Pooling, {skus} SKUs, 2 to 4 mains (stand-in)", printed, gaps
    for skus, group_counts, printed in [(100, [2, 5], 2.7), (1000, [2], 0.06)]:
        sites = [beds.commonality_instance(random, skus, groups) for groups in group_counts * draws]
        gaps = [stochastic.plan_shared_stock(site).gap for site in sites]
        yield f"Commonality, {skus:,} SKUs (stand-in)", printed, gaps


def main() -> None:
    parser = argparse.ArgumentParser(description="Mean gaps of the stochastic planners.")
    parser.add_argument("--draws", type=int, default=2, help="per size of each bed")
    draws = parser.parse_args().draws
    print("| Test bed | Printed, % | Ours, % ± standard error | Our largest, % | Sample size |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for seed, rows in enumerate([service_class_rows, two_echelon_rows, stand_in_rows]):
        for name, printed, shares in rows(np.random.default_rng(seed), draws):
            ours = 100 * np.array(shares, dtype=float)
            error = ours.std(ddof=1) / np.sqrt(ours.size) if ours.size > 1 else np.nan
            cells = [
                name,
                f"{printed:.2f}",
                f"{ours.mean():.2f} ± {error:.2f}",
                f"{ours.max():.2f}",
                ours.size,
            ]
            print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
