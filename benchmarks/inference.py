"""Compiled inference against torch, on one thread each.

Torch is handed finished observations. A compiled decision also works out the features and the mask, and may
reuse nothing from earlier ones. The flat network's batch is like torch's: finished observations in.
"""

from typing import Any

import numpy as np
import torch

from benchmarks.measuring import best_seconds, print_header, print_row
from spareflow._policies import load_learned
from spareflow._tasks import build_task
from spareflow._tasks.task import Task
from spareflow.agents.inference.dense import ROWS, Perceptron, forward_rows
from spareflow.agents.model import FLAT, Model
from spareflow.agents.networks import build_actor
from spareflow.envs.core.arrays import Bools, Ints, Singles
from spareflow.envs.core.compiling import kernel
from spareflow.envs.core.memory import copy_memory
from spareflow.envs.process import choose_action, step

_STATES = 4096


@kernel
def _decide_all(process: Any, compiled_policy: Any, memories: Ints, actions: Ints) -> None:
    for state in range(len(memories)):
        copy_memory(memories[state], process.memory)
        process.world.now.scored_by = 0
        actions[state] = choose_action(compiled_policy, process)


@kernel
def _decide_batch(net: Perceptron, observations: Singles, masks: Bools, actions: Ints) -> None:
    for first in range(0, len(observations), ROWS):
        for row in range(ROWS):
            for column in range(observations.shape[1]):
                net.values[row * net.stride + column] = observations[first + row, column]
        at = forward_rows(net)
        for row in range(ROWS):
            best = -np.inf
            for action in range(masks.shape[1]):
                if masks[first + row, action] and net.values[at + row * net.stride + action] > best:
                    actions[first + row], best = action, net.values[at + row * net.stride + action]


def measure(name: str, task: Task, model: Model, baseline: float | None = None) -> float:
    """Returns the seconds of a compiled decision."""
    problem, rule = task.problem, task.rule()
    process = problem.new_process()
    memories = np.zeros((_STATES, len(process.memory)), np.int64)
    observations = np.zeros((_STATES, problem.observation_size), np.float32)
    masks = np.zeros((_STATES, problem.action_count), bool)
    for state in range(_STATES):
        if state % 64 == 0:
            process.restart(state)
        step(process, rule.choose_action(process))
        memories[state] = process.memory
        process.observe(observations[state])
        process.mark_legal(masks[state])
    actor, compiled_policy, actions = (
        build_actor(model, problem, 1.0),
        model.compile(),
        np.zeros(_STATES, np.int64),
    )
    seen, illegal = torch.as_tensor(observations), torch.as_tensor(~masks)

    def in_torch(batch: int, states: int) -> float:
        def decide() -> None:
            for rows in (slice(at, at + batch) for at in range(0, states, batch)):
                actor(seen[rows]).masked_fill(illegal[rows], -np.inf).argmax(1)

        with torch.inference_mode():
            return best_seconds(decide, 3) / states

    compiled = best_seconds(lambda: _decide_all(process, compiled_policy, memories, actions), 5) / _STATES
    single, batched = in_torch(1, 256), min(in_torch(batch, _STATES) for batch in (256, 1024, _STATES))
    # A per-location decision is a batch already, of locations.
    together = compiled
    if model.design.kind == FLAT:
        together = (
            best_seconds(lambda: _decide_batch(compiled_policy.net, observations, masks, actions), 5)
            / _STATES
        )
    alone, many = (
        [f"{1e6 * ours:.1f}", f"{1e6 * peer:.1f}", f"{peer / ours:.1f}"]
        for ours, peer in ((compiled, single), (together, batched))
    )
    print_row(name, *alone, *many, "" if baseline is None else f"{compiled / baseline:.2f}")
    return compiled


def main() -> None:
    torch.set_num_threads(1)
    print_header(
        "policy",
        "one decision, µs",
        "torch",
        "× faster",
        "in a batch, µs",
        "torch",
        "× faster",
        "against `pretrained-1`",
    )
    for scenario in ("lean-12", "lean-60"):
        seconds = None
        for name in ("pretrained-1", "pretrained"):
            model = load_learned(name).model
            task = build_task({"name": "network", "features": model.design.features}, scenario)
            seconds = measure(f"`{name}` on `{scenario}`", task, model, seconds)
    task = build_task({"name": "network", "features": "paper"}, "lean-12")
    measure("flat (256, 128, 64) on `lean-12`", task, Model.untrained(task.design("flat", (256, 128, 64)), 0))


if __name__ == "__main__":
    main()
