"""Train and measure policies under a demand process of your own."""

import numpy as np

import spareflow


def failures_in_pairs(
    random: np.random.Generator, demand_per_day: np.ndarray, days: int, gap_days: float = 3.0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A second failure follows each first one at the same location, a few days later. The mean stays."""
    counts = random.poisson(demand_per_day * days / 2)
    locations = np.repeat(np.arange(len(counts)), counts)
    first = random.uniform(0, days, len(locations))
    second = (first + random.exponential(gap_days, len(first))) % days
    return np.concatenate([first, second]), np.tile(locations, 2), np.ones(2 * len(first))


def main(steps: int = 100_000, overrides: dict[str, object] | None = None, **lengths: int) -> float:
    policy = spareflow.train("lean-6", demand_process=failures_in_pairs, steps=steps, overrides=overrides)

    results = spareflow.evaluate(
        "lean-6", [policy, "coverage"], demand_process=failures_in_pairs, evaluation="quick", **lengths
    )
    for name, figures in results["policies"].items():
        print(f"{name}: {figures['ratio_to_nora']:.4f} ± {figures['ratio_half_width']:.4f} of NORA's cost")
    return results["policies"][policy.name]["ratio_to_nora"]


if __name__ == "__main__":
    main()
