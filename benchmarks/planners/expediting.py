"""Gaps and savings on a sample of the expediting test bed, beside those in Drent (2021).

python -m benchmarks.planners.expediting [--instances N]
"""

import argparse

import numpy as np

from benchmarks.planners.expediting_beds import draw_instance
from spareflow.baselines.planners import expediting

PRINTED = {
    "Column generation: gap to the bound": (0.27, 0.77),
    "Greedy: gap to the bound": (2.38, 8.43),
    "Saving on one static repair time": (7.94, 19.61),
    "With fees: gap to the bound": (0.18, 0.54),
    "With fees: saving on never expediting": (4.86, 29.29),
}


def percentages(seed: int) -> list[float]:
    instance = draw_instance(seed)
    parts, backorders, share = instance.parts, instance.max_backorders, instance.max_expedited
    plan = expediting.least_investment(parts, backorders, share)
    paid = expediting.least_total_cost(parts, backorders, instance.fees, lifespan=instance.lifespan)
    assert plan.lower_bound and paid.lower_bound
    return [
        100 * (plan.objective / plan.lower_bound - 1),
        100 * (expediting.greedy_plan(parts, backorders, share).investment / plan.lower_bound - 1),
        100 * (1 - plan.objective / expediting.static_lower_bound(parts, backorders, share)),
        100 * (paid.objective / paid.lower_bound - 1),
        100 * (1 - paid.objective * instance.lifespan / expediting.static_lower_bound(parts, backorders, 0)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=20)
    results = np.array([percentages(seed) for seed in range(parser.parse_args().instances)])
    print("| % | Ours, mean (max) | Printed, mean (max) |\n| --- | ---: | ---: |")
    for (name, (mean, most)), ours in zip(PRINTED.items(), results.T, strict=True):
        print(f"| {name} | {ours.mean():.2f} ({ours.max():.2f}) | {mean:.2f} ({most:.2f}) |")


if __name__ == "__main__":
    main()
