"""Train under a cost of your own, and measure policies under it."""

from functools import partial

import spareflow


def late_penalty(event: spareflow.Event, hours: float = 12.0, penalty: float = 500.0) -> float:
    """The scenario's costs, and a penalty for each order line that waits longer than its contract allows."""
    return event.cost + (penalty if event.is_wait and event.hours > hours else 0.0)


def main(steps: int = 100_000, overrides: dict[str, object] | None = None, **lengths: int) -> float:
    cost = partial(late_penalty, penalty=1000.0)
    policy = spareflow.train("lean-6", cost=cost, steps=steps, overrides=overrides)

    results = spareflow.evaluate("lean-6", [policy, "coverage"], cost=cost, evaluation="quick", **lengths)
    ratios = {name: figures["own_cost"]["ratio_to_nora"] for name, figures in results["policies"].items()}
    for name, ratio in ratios.items():
        print(f"{name}: {ratio:.3f} of NORA's cost with the penalties")
    return ratios[policy.name] / ratios["coverage"]


if __name__ == "__main__":
    main()
