"""Any problem as a Gymnasium environment, single or natively batched."""

import copy
import math
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from spareflow.envs.core.arrays import Bools, Floats, Ints, Singles
from spareflow.envs.core.bar_picture import draw_bars
from spareflow.envs.core.checks import in_range, one_of
from spareflow.envs.core.compiler import kernel
from spareflow.envs.core.errors import InputError, InputWarning
from spareflow.envs.core.memory import copy_memory
from spareflow.envs.core.threads import map_on_threads
from spareflow.envs.process import (
    ANY_SKU,
    Problem,
    clock,
    mark_legal,
    observe,
    reseed,
    restart_with,
    step,
    take_figures,
    time_scale,
)

Info = dict[str, Any]

_LARGEST = float(np.finfo(np.float32).max)
_RESTART = -1
_DAYS_LEFT = "days_left"  # the figure of a problem whose episodes run out
# Below this many environments per thread, handing out the work takes longer than doing it.
_SMALLEST_SHARE = 128
_RENDERING: Info = {"render_modes": ["rgb_array"], "render_fps": 4}


class _Batch(NamedTuple):
    """Many episodes, which take turns in one process. A single one stays in it."""

    memories: Ints
    seeds: Ints
    skus: Ints
    actions: Ints
    observations: Singles
    masks: Bools
    rewards: Floats
    elapsed: Ints
    discounts: Floats
    figures: Floats  # [member, `Problem.figures`]


@kernel
def _play(process: Any, batch: _Batch, members: Ints) -> None:
    takes_turns = len(batch.memories) > 1
    for member in members:
        if batch.actions[member] == _RESTART:
            batch.skus[member] = restart_with(process, batch.seeds[member], batch.skus[member])
        else:
            if takes_turns:
                copy_memory(batch.memories[member], process.memory)
            before = clock(process)
            batch.rewards[member] = -step(process, batch.actions[member])
            batch.elapsed[member] = clock(process) - before
            batch.discounts[member] = math.exp(-batch.elapsed[member] / time_scale(process))
        take_figures(process, batch.figures[member])
        observe(process, batch.observations[member])
        mark_legal(process, batch.masks[member])
        if takes_turns:
            copy_memory(process.memory, batch.memories[member])


@kernel
def _redraw(process: Any, memories: Ints, seeds: Ints) -> None:
    for member in range(len(memories)):
        copy_memory(memories[member], process.memory)
        reseed(process, seeds[member])
        copy_memory(process.memory, memories[member])


class BatchedEnv(VectorEnv[Any, Any, Any]):
    """Many episodes of one problem, stepped in compiled code. See `SingleEnv` for their meaning.

    By default an episode is reset in the step that ends it (`AutoresetMode.SAME_STEP`), and its last
    observation is in `info["final_obs"]`.
    """

    def __init__(
        self,
        problem: Problem,
        num_envs: int,
        episode_steps: int | None,
        threads: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.SAME_STEP,
        render_mode: str | None = None,
        cost_unit: float = 1.0,
    ) -> None:
        """`episode_steps` of None never truncates. `cost_unit` turns the process's costs into money."""
        in_range("num_envs", num_envs, 1, whole=True)
        if episode_steps is not None:
            in_range("episode_steps", episode_steps, 1)
        mode = getattr(autoreset_mode, "value", autoreset_mode)
        self.autoreset_mode = AutoresetMode(one_of("autoreset_mode", mode, [x.value for x in AutoresetMode]))
        self.metadata = _RENDERING | {"autoreset_mode": self.autoreset_mode}
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(f"render_mode is None or rgb_array, not {render_mode!r}")
        self.num_envs, self.render_mode = int(num_envs), render_mode
        self._problem, self._cost_unit, self._episode_steps = problem, cost_unit, episode_steps or math.inf
        self._shares = max(1, min(threads, num_envs // _SMALLEST_SHARE))
        self._processes = [problem.new_process() for _ in range(self._shares)]
        self.single_observation_space = spaces.Box(
            -_LARGEST, _LARGEST, (problem.observation_size,), np.float32
        )
        self.single_action_space = spaces.Discrete(problem.action_count)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._ages, self._chosen = np.zeros(num_envs, np.int64), np.full(num_envs, ANY_SKU)
        self._is_over = np.zeros(num_envs, bool)
        self._names = np.array(problem.skus, dtype=object)
        self._generators: dict[int, np.random.Generator] = {}  # of the members with a seed of their own
        self._batch = _Batch(
            memories=np.tile(self._processes[0].memory, (num_envs, 1)),
            seeds=np.zeros(num_envs, np.int64),
            skus=np.zeros(num_envs, np.int64),
            actions=np.zeros(num_envs, np.int64),
            observations=np.zeros((num_envs, problem.observation_size), np.float32),
            masks=np.zeros((num_envs, problem.action_count), bool),
            rewards=np.zeros(num_envs),
            elapsed=np.zeros(num_envs, np.int64),
            discounts=np.zeros(num_envs),
            figures=np.zeros((num_envs, len(problem.figures))),
        )
        self._connect()

    def __getstate__(self) -> dict[str, Any]:
        """A process is many views of one block, which a copy would take apart."""
        return {key: value for key, value in vars(self).items() if key not in ("_processes", "_shown")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # Unpickled arrays may be read-only, or shared with the original.
        self._batch = _Batch(*map(np.array, self._batch))
        self._ages, self._chosen, self._is_over = map(np.array, (self._ages, self._chosen, self._is_over))
        self._processes = [self._problem.new_process() for _ in range(self._shares)]
        self._connect()

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    @property
    def np_random(self) -> np.random.Generator:
        return super().np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        """The episodes under way keep their states, and draw their futures anew."""
        self._np_random, self._np_random_seed = generator, -1
        self._generators.clear()
        if self._batch.masks.any():
            _redraw(self._processes[0], self._batch.memories, generator.integers(2**62, size=self.num_envs))

    def action_masks(self) -> Bools:
        return self._handed_out(self._batch.masks)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Singles, Info]:
        options = dict(options or {})
        chosen = self._reset_mask(options.pop("reset_mask", None))
        members, skus = np.flatnonzero(chosen), self._per_member("sku", options.pop("sku", None))
        if options:
            warnings.warn(f"reset has no option {next(iter(options))!r}", InputWarning, stacklevel=2)
        numbers = [ANY_SKU if skus[at] is None else self._problem.sku_number(skus[at]) for at in members]
        self._seed(seed, members)
        self._chosen[members] = numbers
        self._restart(members)
        return self._handed_out(self._batch.observations), _marked(self._describe_state(), chosen)

    def step(self, actions: Any) -> tuple[Singles, Floats, Bools, Bools, Info]:
        waiting = self._is_over & (self.autoreset_mode == AutoresetMode.NEXT_STEP)
        rewards, truncated, outcome = self._act(actions, ~waiting)
        info = _marked(outcome, ~waiting)
        if truncated.any() and self.autoreset_mode == AutoresetMode.SAME_STEP:
            last = np.full(self.num_envs, None, dtype=object)
            for member in np.flatnonzero(truncated):
                last[member] = self._handed_out(self._batch.observations[member])
            final = _marked(copy.deepcopy(outcome) | self._describe_state(), truncated)
            info |= _marked({"final_obs": last, "final_info": final}, truncated)
            waiting = truncated
        if waiting.any():
            self._restart(np.flatnonzero(waiting))
        info |= _marked(self._describe_state(), np.ones(self.num_envs, bool))
        return self._handed_out(self._batch.observations), rewards, np.zeros_like(truncated), truncated, info

    def render(self) -> Any:
        return None if self.render_mode is None else tuple(map(self._draw, range(self.num_envs)))

    def _draw(self, member: int) -> Any:
        if not self._batch.masks[member].any():
            raise gymnasium.error.ResetNeeded("call reset before render")
        if not self._problem.has_picture:
            return draw_bars(self._batch.observations[member])
        self._processes[0].memory[:] = self._batch.memories[member]
        return self._problem.draw(self._processes[0], self._batch.skus[member])

    def _connect(self) -> None:
        if self.num_envs == 1:
            memory = self._processes[0].memory
            memory[:] = self._batch.memories[0]
            self._batch = self._batch._replace(memories=memory[np.newaxis])
        self._shown = self._problem.show(self._batch.memories, self._batch.observations, self._batch.masks)

    def _act(self, actions: Any, acting: Bools) -> tuple[Floats, Bools, Info]:
        """Rewards, truncations and what happened. Members that are not `acting` get zeros."""
        batch, members = self._batch, np.flatnonzero(acting)
        given = np.asarray(actions).reshape(-1)
        if given.dtype.kind not in "biuf" or given.size not in (1, self.num_envs):
            raise ValueError(f"step takes a whole number for each of {self.num_envs}, not {actions!r}")
        given = given[members % given.size]
        legal = (given >= 0) & (given < batch.masks.shape[1]) & (given // 1 == given)
        legal[legal] = batch.masks[members[legal], given[legal].astype(np.int64)]
        if not legal.all():
            if not batch.masks.any():
                raise ValueError("every action is illegal before the first reset")
            raise ValueError(f"action {given[~legal][0]} is illegal here: pass action_masks() to the policy")
        batch.actions[members] = given
        self._run(members)
        self._ages += acting
        outcome: Info = {"elapsed": batch.elapsed * acting, "discount": batch.discounts * acting}
        outcome |= dict(zip(self._problem.figures, batch.figures.T * acting, strict=True))
        outcome["cost"] *= self._cost_unit
        truncated = acting & ((self._ages >= self._episode_steps) | (outcome.get(_DAYS_LEFT, 1) <= 0))
        self._is_over |= truncated
        return np.where(acting, batch.rewards, 0.0), truncated, outcome

    def _describe_state(self) -> Info:
        mask = {"action_mask": self._handed_out(self._batch.masks)}
        return mask | {"sku": self._names[self._batch.skus]} if len(self._names) else mask

    def _reset_mask(self, given: Any) -> Bools:
        chosen = np.ones(self.num_envs, bool) if given is None else np.array(given)
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise InputError(f"reset_mask must be {self.num_envs} booleans, one per environment")
        if not (chosen | self._batch.masks.any(axis=1)).all():
            raise InputError("the first reset is of all environments, so it takes no reset_mask")
        return chosen

    def _per_member(self, name: str, given: Any) -> list[Any]:
        if np.ndim(given) == 0:
            return [given] * self.num_envs
        if len(given) != self.num_envs:
            raise InputError(f"{name} lists {len(given)} values for {self.num_envs} environments")
        return list(given)

    def _seed(self, seed: Any, members: Ints) -> None:
        """One seed serves the whole batch. With a list, each member plays as a single environment would."""
        seeds = self._per_member("seed", seed)
        given = [member for member in members.tolist() if seeds[member] is not None]
        for member in given:
            in_range("seed", seeds[member], whole=True)
        if np.ndim(seed) > 0:
            self._generators |= {member: np.random.default_rng(seeds[member]) for member in given}
        elif seed is not None:
            super().reset(seed=int(seed))
            for member in given:
                self._generators.pop(member, None)

    def _restart(self, members: Ints) -> None:
        batch = self._batch
        batch.seeds[members] = self.np_random.integers(2**62, size=len(members))
        for member in self._generators.keys() & members.tolist():
            batch.seeds[member] = _episode_seed(self._generators[member])
        batch.skus[members], batch.actions[members] = self._chosen[members], _RESTART
        self._ages[members], self._is_over[members] = 0, False
        self._run(members)

    def _run(self, members: Ints) -> None:
        if self._shares == 1:
            _play(self._processes[0], self._batch, members)
        else:
            shares = zip(self._processes, np.array_split(members, self._shares), strict=True)
            list(map_on_threads(lambda share: _play(share[0], self._batch, share[1]), shares, self._shares))

    def _handed_out(self, array: Any) -> Any:
        """A copy of observations or masks, from which `Policy.predict` can find the stock behind them."""
        return array.copy() if self._shown is None else self._shown.mark(array)


def _episode_seed(generator: np.random.Generator) -> int:
    """In two stages, as `SingleEnv` draws them, so that a member with its own seed plays like one."""
    return int(np.random.default_rng(generator.integers(2**62)).integers(2**62))


def _marked(info: Mapping[str, Any], present: Bools) -> Info:
    """Gymnasium keeps beside each key `_key`: the environments that it holds something of."""
    return {**info, **{f"_{key}": present.copy() for key in info}}


class _Drawn(np.int64):
    """An action that `action_space.sample()` drew."""


class _LegalActions(spaces.Discrete):
    """Samples legal actions only, so that tools which know no masks can drive the environment."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self.legal = np.ones(count, bool)

    def sample(self, mask: Any = None, probability: Any = None) -> Any:
        if mask is None and probability is None:
            return _Drawn(super().sample(self.legal.astype(np.int8)))
        # `Discrete` takes no booleans, and `info["action_mask"]` should do here.
        return super().sample(mask.astype(np.int8) if np.asarray(mask).dtype == bool else mask, probability)


class SingleEnv(gymnasium.Env[Singles, Any]):
    """One decision per step. docs/guides/environments.md describes each problem.

    Actions: `Discrete`, with the legal ones in `info["action_mask"]` and `action_masks()`. An illegal one
    raises `ValueError`.
    Observations: a flat vector of float32.
    Rewards: minus the cost up to the next decision, as a learner is charged it. `info["cost"]` is what
    was really paid, `info["elapsed"]` the time that passed, and `info["discount"]` the discount for it.
    Start: a fresh instance in its steady state, such as a SKU that is drawn, or `options={"sku": name}`.
    End: never; an episode is truncated after `episode_steps` steps, or when a replay has no days left.
    """

    action_space: _LegalActions

    def __init__(self, problem: Problem, episode_steps: int | None, **keys: Any) -> None:
        self._one = BatchedEnv(problem, 1, episode_steps, **keys)
        self.metadata, self.render_mode = dict(_RENDERING), self._one.render_mode
        self.observation_space = self._one.single_observation_space
        self.action_space = _LegalActions(problem.action_count)

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    @property
    def np_random(self) -> np.random.Generator:
        return super().np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        """The episode under way keeps its state, and draws its future anew."""
        self._np_random, self._np_random_seed = generator, -1
        self._one.np_random = generator

    def action_masks(self) -> Bools:
        return self._one._handed_out(self.action_space.legal)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Singles, Info]:
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        self._one.reset(seed=int(self.np_random.integers(2**62)), options=options)
        return self._observe({})

    def step(self, action: Any) -> tuple[Singles, float, bool, bool, Info]:
        if isinstance(action, _Drawn) and not self.action_space.legal[action]:
            # A draw stands for "any legal action". Gymnasium's checker keeps one across a reset.
            action = self.np_random.choice(np.flatnonzero(self.action_space.legal))
        rewards, truncated, outcome = self._one._act(action, np.ones(1, bool))
        observation, info = self._observe({name: values[0].item() for name, values in outcome.items()})
        return observation, float(rewards[0]), False, bool(truncated[0]), info

    def render(self) -> Any:
        return None if self.render_mode is None else self._one._draw(0)

    def _observe(self, outcome: Info) -> tuple[Singles, Info]:
        info = outcome | {name: values[0] for name, values in self._one._describe_state().items()}
        self.action_space.legal = np.array(info["action_mask"])
        return self._one._handed_out(self._one._batch.observations[0]), info
