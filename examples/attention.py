"""Train an attention network over the locations on the suite's training networks, and score it."""

import sys
from typing import Any

from torch import Tensor, nn

import spareflow


class Attention(nn.Module):
    """Each location looks at all others, and most at those that can serve it cheaply."""

    def __init__(self, inputs: int, width: int = 16) -> None:
        super().__init__()
        self.project = nn.Linear(inputs, 4 * width)
        self.lane_bias = nn.Linear(4, 1, bias=False)
        self.lane_bias.weight.data[0] = Tensor([0.0, -3.0, 0.0, 0.0])  # on the cost of an emergency
        self.mix = nn.Linear(width, width)

    def forward(self, rows: Tensor, lanes: Tensor) -> Tensor:
        """From rows [decision, location, input] and lanes [source, destination, 4] to a row per location."""
        own, query, key, value = self.project(rows).chunk(4, dim=2)
        logits = query @ key.mT * query.shape[2] ** -0.5 + self.lane_bias(lanes)[..., 0].T
        return (own + self.mix(logits.softmax(2) @ value.relu())).relu()


# Validation simulates every SKU of 20 networks, so with fewer SKUs it is over sooner.
KEYS = {
    "network.hidden": [],  # the scores are linear in the features and in the attention's outputs
    "env.networks": 5,
    "env.skus": 40,
}


def train(out: str, overrides: dict[str, Any] | None = None, **budget: Any) -> Any:
    return spareflow.train(
        experiment="encoder",
        env="suite",
        encoder=Attention,
        out=out,
        overrides=KEYS | (overrides or {}),
        **budget,
    )


def main(out: str) -> None:
    train(out, minutes=5)

    # The folder holds weights and no code, so loading it takes the class.
    policy = spareflow.load_policy(out, Attention)
    results = spareflow.benchmark([policy, "coverage"], networks=2, effort=0.1)
    for name, figures in results["policies"].items():
        print(f"{name}: {figures['ratio_to_nora']:.4f} ± {figures['half_width']:.4f} of NORA's cost")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "runs/attention")
