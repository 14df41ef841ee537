"""Train a torch network of your own with Deep Controlled Learning, store it, load it and measure it."""

import sys

from torch import Tensor, nn

import spareflow


class Residual(nn.Module):
    """From a batch of observations to a score per action. spareflow applies the mask."""

    def __init__(self, observation_size: int, action_count: int, width: int = 64) -> None:
        super().__init__()
        self.first, self.last = nn.Linear(observation_size, width), nn.Linear(width, action_count)
        self.block = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, width), nn.GELU())

    def forward(self, observations: Tensor) -> Tensor:
        hidden = self.first(observations)
        return self.last(hidden + self.block(hidden))


def main(out: str, overrides: dict[str, object] | None = None, **lengths: int) -> float:
    keys = {"network._target_": Residual, "+network.width": 128, **(overrides or {})}
    spareflow.train(experiment="lost_sales", out=out, overrides=keys)

    # The folder holds weights and no code, so loading it takes the class.
    policy = spareflow.load_policy(out, Residual)
    results = spareflow.evaluate(None, ["base_stock", policy], env="lost_sales", **lengths)
    for name, figures in results["policies"].items():
        print(f"{name}: {figures['gap_to_optimum']:.2%} above the optimum")
    return results["policies"][policy.name]["gap_to_optimum"]


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "runs/own-network")
