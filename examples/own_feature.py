"""Give the pretrained policy a feature of your own, train it, load it again and ask it for shipments."""

import sys

import numpy as np

import spareflow


def stock_against_share(state: spareflow.SkuState) -> np.ndarray:
    """For each location: its share of the SKU's stock on hand, less its share of the demand."""
    stock = state.on_hand / max(state.on_hand.sum(), 1)
    return 5.0 * (stock - state.demand_per_day / max(state.demand_per_day.sum(), 1e-9))


def main(out: str, steps: int = 100_000, overrides: dict[str, object] | None = None, **lengths: int) -> float:
    keys = {"feature": stock_against_share, "init": "pretrained"}
    spareflow.train("lean-6", steps=steps, out=out, overrides=overrides, **keys)

    # The folder holds weights and no code, so loading it takes the function.
    policy = spareflow.load_policy(out, feature=stock_against_share)
    results = spareflow.evaluate("lean-6", [policy, "pretrained"], evaluation="quick", **lengths)
    for name, figures in results["policies"].items():
        print(f"{name}: {figures['ratio_to_nora']:.4f} ± {figures['ratio_half_width']:.4f} of NORA's cost")

    one_sku = spareflow.load_scenario("lean-6").select([3])
    stock = [{"sku": "TE0003", "location": "CW", "on_hand": 12}]
    print(spareflow.recommend(policy, one_sku, stock, arrivals=[]))
    return results["policies"][policy.name]["ratio_to_nora"]


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "runs/own-feature")
