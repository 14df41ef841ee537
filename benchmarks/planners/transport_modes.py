"""What the simpler methods cost above `dual_mode`, on one synthetic assortment of each kind.

python -m benchmarks.planners.transport_modes [--products N]
"""

import argparse

from benchmarks.planners.transport_modes_beds import KINDS, draw_products
from spareflow.baselines.planners.transport_modes import METHODS, Assortment


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--products", type=int, default=100)
    count = parser.parse_args().products
    print("| Assortment | Reduction | Gap to the bound | `single_mode` | `cap_per_product` |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for kind in KINDS:
        assortment = Assortment(draw_products(kind, count), periods=20_000)
        for reduction in (0.0, 0.5, 0.9):
            mixed, *others = (assortment.plan(assortment.cap_for(reduction), method) for method in METHODS)
            above = " | ".join(f"{other.cost / mixed.cost - 1:+.1%}" for other in others)
            print(f"| {kind.replace('_', ' ')} | {reduction:.0%} | {mixed.gap:.4%} | {above} |", flush=True)


if __name__ == "__main__":
    main()
