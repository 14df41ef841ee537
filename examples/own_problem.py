"""State a small problem of your own, learn a policy for it, and compare that with a rule."""

from functools import partial

import numpy as np

import spareflow


def shelf(order_cost: float = 0.5, capacity: int = 8) -> spareflow.SmallProblem:
    """A shelf is refilled at a fixed cost. Up to three units are wanted a period, and a lost one costs 1."""

    def step(state: np.ndarray, refill: int, random: np.ndarray) -> float:
        left = (capacity if refill else state[0]) - int(4 * random[0])
        state[0] = max(left, 0)
        return order_cost * refill + max(-left, 0)

    return spareflow.SmallProblem(
        start=[capacity],
        actions=2,
        step=step,
        rules={"when_empty": lambda state: state[0] == 0},
        observe=lambda state: state - 2.0,
        time_scale=6,
    )


def main(steps: int = 10_000, overrides: dict[str, object] | None = None, **lengths: int) -> float:
    problem = partial(shelf, order_cost=0.4)
    policy = spareflow.train(env=problem, steps=steps, overrides=overrides)

    results = spareflow.evaluate(None, ["when_empty", policy], env=problem, **lengths)
    for name, figures in results["policies"].items():
        print(f"{name}: {figures['cost_per_period']:.4f} ± {figures['half_width']:.4f} a period")
    return results["policies"][policy.name]["cost_per_period"]


if __name__ == "__main__":
    main()
