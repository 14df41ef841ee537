"""Adam's moments as plain arrays, for a checkpoint."""

from typing import Any

import torch

from spareflow.agents.learner import State


def adam_state(optimizer: torch.optim.Optimizer) -> State:
    moments = optimizer.state_dict()["state"]
    return {f"adam.{at}.{name}": each.numpy().copy() for at in moments for name, each in moments[at].items()}


def restore_adam(optimizer: torch.optim.Optimizer, state: State) -> None:
    moments: dict[int, dict[str, Any]] = {}
    for key, array in state.items():
        if key.startswith("adam."):
            _, index, name = key.split(".")
            moments.setdefault(int(index), {})[name] = torch.tensor(array)
    optimizer.load_state_dict(optimizer.state_dict() | {"state": moments})
