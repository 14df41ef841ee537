"""What each rule costs above the projected one on a sample of the test bed, beside Drent (2021), Table 4.2.

python -m benchmarks.planners.dual_sourcing [--cases N]
"""

import argparse
import itertools

import numpy as np

from spareflow.baselines.planners.dual_sourcing import Item, best_policy, demand_law

PRINTED = {
    "vector_base_stock": (0.15, 3.15),
    "capped_dual_index": (0.19, 4.67),
    "dual_index": (0.71, 4.97),
    "base_surge": (55.11, 373.88),
}
VARIATIONS = (0.15, 0.25, 0.5, 1.0, 1.5, 2.0)


def sample(cases: int) -> list[Item]:
    """Every level of variation equally often, with the other factors drawn without replacement."""
    others = list(itertools.product((4, 9, 19, 49, 99), (2, 3, 4, 5), (0.1, 0.2, 0.4)))
    order = np.random.default_rng(0).permutation(len(others))
    items = []
    for case in range(cases):
        penalty, lead, share = others[order[(case + case // len(others)) % len(others)]]
        demand = demand_law(50, 50 * VARIATIONS[case % len(VARIATIONS)])
        premium = share * penalty * lead
        items.append(Item(demand, holding_cost=1, backorder_cost=penalty, premium=premium, regular_lead=lead))
    return items


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=18)
    rules = ("projected", *PRINTED)
    costs = np.array(
        [
            [best_policy(item, rule, periods=40_000).cost for rule in rules]
            for item in sample(parser.parse_args().cases)
        ]
    )
    above = 100 * (costs[:, 1:] / costs[:, :1] - 1)
    print("| % above `projected` | Ours, mean (max) | Printed, mean (max) |\n| --- | ---: | ---: |")
    for (rule, (mean, most)), ours in zip(PRINTED.items(), above.T, strict=True):
        print(f"| `{rule}` | {ours.mean():.2f} ({ours.max():.2f}) | {mean:.2f} ({most:.2f}) |")


if __name__ == "__main__":
    main()
