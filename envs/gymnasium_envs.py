"""Any problem as a Gymnasium environment, single or natively batched."""

import math
from typing import Any, ClassVar, NamedTuple

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from spareflow.envs.core.arrays import Bools, Floats, Ints, Singles
from spareflow.envs.core.checks import in_range
from spareflow.envs.core.compiling import kernel
from spareflow.envs.core.memory import copy_memory
from spareflow.envs.core.threads import map_on_threads
from spareflow.envs.process import Problem, clock, mark_legal, observe, restart, step, time_scale

_LARGEST = float(np.finfo(np.float32).max)
_RESTART = -1
# Below this many environments per thread, handing out the work takes longer than doing it.
_SMALLEST_SHARE = 128


class _Batch(NamedTuple):
    """Many episodes, which take turns in one process."""

    memories: Ints
    seeds: Ints
    actions: Ints
    observations: Singles
    masks: Bools
    rewards: Floats
    elapsed: Ints
    discounts: Floats


@kernel
def _play(process: Any, batch: _Batch, members: Ints) -> None:
    for member in members:
        if batch.actions[member] == _RESTART:
            restart(process, batch.seeds[member])
        else:
            copy_memory(batch.memories[member], process.memory)
            before = clock(process)
            batch.rewards[member] = -step(process, batch.actions[member])
            batch.elapsed[member] = clock(process) - before
            batch.discounts[member] = math.exp(-batch.elapsed[member] / time_scale(process))
        observe(process, batch.observations[member])
        mark_legal(process, batch.masks[member])
        copy_memory(process.memory, batch.memories[member])


class BatchedEnv(VectorEnv[Any, Any, Any]):
    """Many episodes of one problem, stepped in compiled code. See `SingleEnv` for their meaning.

    An episode is reset in the step that ends it (`AutoresetMode.SAME_STEP`), and its last observation
    is in `info["final_obs"]`.
    """

    metadata: ClassVar[dict[str, Any]] = {"autoreset_mode": AutoresetMode.SAME_STEP, "render_modes": []}  # type: ignore[misc]

    def __init__(self, problem: Problem, num_envs: int, episode_steps: int, threads: int = 1) -> None:
        in_range("num_envs", num_envs, 1, whole=True)
        in_range("episode_steps", episode_steps, 1)
        shares = max(1, min(threads, num_envs // _SMALLEST_SHARE))
        self._processes = [problem.new_process() for _ in range(shares)]
        self.num_envs, self._episode_steps = num_envs, episode_steps
        self.single_observation_space = spaces.Box(
            -_LARGEST, _LARGEST, (problem.observation_size,), np.float32
        )
        self.single_action_space = spaces.Discrete(problem.action_count)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._ages = np.zeros(num_envs, np.int64)
        self._batch = _Batch(
            memories=np.zeros((num_envs, len(self._processes[0].memory)), np.int64),
            seeds=np.zeros(num_envs, np.int64),
            actions=np.zeros(num_envs, np.int64),
            observations=np.zeros((num_envs, problem.observation_size), np.float32),
            masks=np.zeros((num_envs, problem.action_count), bool),
            rewards=np.zeros(num_envs),
            elapsed=np.zeros(num_envs, np.int64),
            discounts=np.zeros(num_envs),
        )

    def action_masks(self) -> Bools:
        return self._batch.masks.copy()

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Singles, dict[str, Any]]:
        super().reset(seed=seed)
        self._restart(np.arange(self.num_envs))
        return self._batch.observations.copy(), {}

    def step(self, actions: Any) -> tuple[Singles, Floats, Bools, Bools, dict[str, Any]]:
        observations, rewards, truncated, extras = self.step_without_reset(actions)
        if truncated.any():
            last = np.full(self.num_envs, None, dtype=object)
            for member in np.flatnonzero(truncated):
                last[member] = observations[member].copy()
            extras |= {"final_obs": last, "_final_obs": truncated, "final_info": {}, "_final_info": truncated}
            self._restart(np.flatnonzero(truncated))
            observations[truncated] = self._batch.observations[truncated]
        return observations, rewards, np.zeros_like(truncated), truncated, extras

    def step_without_reset(self, actions: Any) -> tuple[Singles, Floats, Bools, dict[str, Any]]:
        batch, everyone = self._batch, np.arange(self.num_envs)
        batch.actions[:] = actions
        legal = (batch.actions >= 0) & (batch.actions < batch.masks.shape[1])
        legal[legal] = batch.masks[everyone[legal], batch.actions[legal]]
        if not legal.all():
            raise ValueError(
                f"action {batch.actions[~legal][0]} is illegal here: pass action_masks() to the policy"
            )
        self._run(everyone)
        self._ages += 1
        extras = {"elapsed": batch.elapsed.copy(), "discount": batch.discounts.copy()}
        return batch.observations.copy(), batch.rewards.copy(), self._ages >= self._episode_steps, extras

    def _restart(self, members: Ints) -> None:
        self._batch.seeds[members] = self.np_random.integers(2**62, size=len(members))
        self._batch.actions[members] = _RESTART
        self._ages[members] = 0
        self._run(members)

    def _run(self, members: Ints) -> None:
        shares = zip(self._processes, np.array_split(members, len(self._processes)), strict=True)
        list(
            map_on_threads(lambda share: _play(share[0], self._batch, share[1]), shares, len(self._processes))
        )


class _Drawn(np.int64):
    """An action that `action_space.sample()` drew."""


class _LegalActions(spaces.Discrete):
    """Samples legal actions only, so that tools which know no masks can drive the environment."""

    def __init__(self, mask: Bools) -> None:
        super().__init__(len(mask))
        self._legal = mask

    def sample(self, mask: Any = None, probability: Any = None) -> Any:
        if mask is None and probability is None:
            return _Drawn(super().sample(self._legal.astype(np.int8)))
        return super().sample(mask, probability)


class SingleEnv(gymnasium.Env[Singles, Any]):
    """One decision per step. docs/environments.md describes each problem.

    Actions: `Discrete`, with the legal ones in `action_masks()`. An illegal one raises `ValueError`.
    Observations: a flat vector of float32.
    Rewards: minus the cost up to the next decision. `info["elapsed"]` is the time that passed, and
    `info["discount"]` the discount for that time.
    Start: a fresh instance, such as a SKU drawn from the scenario, in its steady state.
    End: never; an episode is truncated after `episode_steps` steps.
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": []}  # type: ignore[misc]

    def __init__(self, problem: Problem, episode_steps: int) -> None:
        self._one = BatchedEnv(problem, 1, episode_steps)
        self._mask = np.ones(problem.action_count, bool)
        self.observation_space = self._one.single_observation_space
        self.action_space = _LegalActions(self._mask)

    def action_masks(self) -> Bools:
        return self._mask.copy()

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Singles, dict[str, Any]]:
        super().reset(seed=seed)
        observations, _ = self._one.reset(seed=int(self.np_random.integers(2**62)))
        self._mask[:] = self._one.action_masks()[0]
        return observations[0], {}

    def step(self, action: Any) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        if isinstance(action, _Drawn) and not self._mask[action]:
            # A draw stands for "any legal action". Gymnasium's checker keeps one across a reset.
            action = self.np_random.choice(np.flatnonzero(self._mask))
        observations, rewards, truncated, extras = self._one.step_without_reset(action)
        self._mask[:] = self._one.action_masks()[0]
        info = {name: values[0].item() for name, values in extras.items()}
        return observations[0], float(rewards[0]), False, bool(truncated[0]), info
