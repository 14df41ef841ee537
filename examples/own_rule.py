"""Write a shipping rule, have it compiled, measure it, and ask it for shipments."""

import numpy as np

import spareflow


def shortest_cover(state: spareflow.SkuState) -> tuple[int, int] | None:
    """Send the centre's units to where the stock would run out first. None stops for today."""
    destinations = np.flatnonzero(state.legal[0])
    if len(destinations) == 0:
        return None
    days_of_cover = (state.position + 0.5) / np.maximum(state.demand_per_day, 1e-9)
    return 0, destinations[days_of_cover[destinations].argmin()]


def main(periods: int = 5, skus: int = 200) -> float:
    # Without `compiled`, the same function runs as plain Python, where a debugger can follow it.
    rule = spareflow.Rule(shortest_cover, compiled=True)
    results = spareflow.evaluate(
        "lean-6", [rule, "fcfs", "coverage"], warmup=3000, periods=periods, skus=skus
    )
    for name, figures in results["policies"].items():
        print(f"{name}: {figures['ratio_to_nora']:.3f} ± {figures['ratio_half_width']:.3f} of NORA's cost")

    one_sku = spareflow.load_scenario("lean-6").select([3])
    stock = [{"sku": "TE0003", "location": "CW", "on_hand": 12}]
    print(spareflow.recommend(rule, one_sku, stock, arrivals=[]))
    return results["policies"][rule.name]["ratio_to_nora"]


if __name__ == "__main__":
    main()
