"""Small budgets, and code as a user would write it."""

import numpy as np
from torch import nn

from spareflow.agents.models import own_network
from spareflow.envs.network.problem import Changes
from spareflow.tasks.catalogue import build_task
from tests.agents.test_inference import random_model

QUICK = {"validation.checks": 1, "validation.demands": 2000, "threads": 1}
SHORT = {"warmup": 100, "periods": 3, "period_days": 200, "skus": 12, "threads": 1}
PREFIX = f"{__name__}."


def gaps(state, weight=1.0):
    """Two numbers for each location, of which the second depends on all locations."""
    others = state.on_hand.sum() - state.on_hand
    return np.column_stack((weight * np.tanh(state.base_stock - state.position * 1.0), np.tanh(others / 9.0)))


class Neighbours(nn.Module):
    def __init__(self, inputs, width=3):
        super().__init__()
        self.message = nn.Linear(inputs, width)
        self.frozen = nn.Linear(width, width).requires_grad_(False)

    def forward(self, rows, lanes):
        return self.frozen((-lanes[..., 1].T).softmax(1) @ self.message(rows).tanh())


def task_and_model(scenario, encoder=Neighbours, **options):
    """A task with the feature `gaps`, and random weights that read it and the encoder."""
    env = {"name": "network", "features": "worth", **options}
    task = build_task(env, scenario, changes=Changes.of(feature=gaps))
    model = random_model(task.design("locations", (8,)))
    if encoder is not None:
        model = random_model(own_network.with_encoder(model, encoder, {}, seed=0).design)
    return task, model
