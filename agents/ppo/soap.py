"""SOAP (Vyas et al., 2024): Adam, in the eigenbasis of each layer's gradients.

A location's features are strongly correlated, and Adam crawls along the directions in which they differ.
Rotating costs little here, where a gradient takes far longer to sample than to apply.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor, nn

_MEAN_DECAY, _SQUARE_DECAY, _EPSILON = 0.9, 0.99, 1e-5
_STEPS_PER_BASIS = 10
_WARM_UP_STEPS = 50  # the first bases rest on too few gradients


class Soap(torch.optim.Optimizer):
    """For linear layers. A bias counts as one more column, since it is correlated with the others too."""

    def __init__(self, layers: Iterable[nn.Linear], learning_rate: float) -> None:
        super().__init__([{"params": [each.weight, each.bias]} for each in layers], {"lr": learning_rate})

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        for layer in self.param_groups:
            weight, bias = layer["params"]
            gradient = torch.column_stack([weight.grad, bias.grad])
            state = self.state[weight] = self.state[weight] or _new_state(gradient)
            change = layer["lr"] * _direction(state, gradient)
            weight -= change[:, :-1]
            bias -= change[:, -1]
            # The training loop reports a divergence, which the decomposition would only trip over.
            if state["step"] % _STEPS_PER_BASIS == 0 and state["mean"].isfinite().all():
                _renew_bases(state)


def _new_state(gradient: Tensor) -> dict[str, Tensor]:
    outputs, inputs = gradient.shape
    return {
        "step": torch.zeros((), dtype=torch.int64),
        "mean": torch.zeros(outputs, inputs),
        "square": torch.zeros(outputs, inputs),  # the only one that is kept in the rotated space
        "output_moments": torch.zeros(outputs, outputs),
        "input_moments": torch.zeros(inputs, inputs),
        "output_basis": torch.eye(outputs),
        "input_basis": torch.eye(inputs),
    }


def _direction(state: dict[str, Tensor], gradient: Tensor) -> Tensor:
    steps, left, right = int(state["step"].add_(1)), state["output_basis"], state["input_basis"]
    state["mean"].lerp_(gradient, 1 - _MEAN_DECAY)
    state["square"].lerp_((left.T @ gradient @ right) ** 2, 1 - _SQUARE_DECAY)
    state["output_moments"].lerp_(gradient @ gradient.T, 1 - _SQUARE_DECAY)
    state["input_moments"].lerp_(gradient.T @ gradient, 1 - _SQUARE_DECAY)
    mean = left.T @ state["mean"] @ right / (1 - _MEAN_DECAY**steps)
    spread = (state["square"] / (1 - _SQUARE_DECAY**steps)).sqrt() + _EPSILON
    return left @ (mean / spread) @ right.T * min(steps / _WARM_UP_STEPS, 1.0)


def _renew_bases(state: dict[str, Tensor]) -> None:
    left, right = (
        # Contiguous, as after a checkpoint: products round by the layout of their factors.
        torch.linalg.eigh(state[f"{side}_moments"].double()).eigenvectors.float().contiguous()
        for side in ("output", "input")
    )
    turn_left, turn_right = left.T @ state["output_basis"], state["input_basis"].T @ right
    state.update(square=turn_left**2 @ state["square"] @ turn_right**2, output_basis=left, input_basis=right)
