"""The Gymnasium ids. Importing `spareflow` registers them."""

import sys
from collections.abc import Callable
from typing import Any

import gymnasium
from gymnasium.envs.registration import EnvSpec

_IDS = {
    "spareflow/Network-v0": "network",
    "spareflow/Buying-v0": "history",
    "spareflow/LostSales-v0": "lost_sales",
    "spareflow/DualSourcing-v0": "dual_sourcing",
    "spareflow/Replacement-v0": "replacement",
}
_EPISODE_STEPS = 512
_NO_LIMIT = -1  # as `gymnasium.make` writes it
_SINGLE, _BATCHED = f"{__name__}:_make_single", f"{__name__}:_make_batched"


def register() -> None:
    for identifier, name in _IDS.items():
        gymnasium.register(identifier, _SINGLE, vector_entry_point=_BATCHED, kwargs={"name": name})


def env_spec(problem: Callable[..., Any]) -> EnvSpec:
    """Describe a small problem of your own to Gymnasium.

    Args:
        problem: Your function that returns a `SmallProblem`.

    Returns:
        What `gymnasium.make` and `make_vec` take in place of an id. They pass further keys to `problem`.

    Raises:
        InputError: Later, when the environment is made, if the problem cannot be used.

    Examples:
        >>> import gymnasium
        >>> def toll(price=1.0):
        ...     def step(state, action, random):
        ...         return price * action
        ...
        ...     return spareflow.SmallProblem([0], 2, step, rules={"never": lambda state: 0})
        >>> env = gymnasium.make(spareflow.env_spec(toll), price=3.0)
        >>> _ = env.reset(seed=0)
        >>> env.step(1)[1]
        -3.0
    """
    keys = {"name": "own", "problem": problem}
    return EnvSpec("spareflow/Own-v0", _SINGLE, vector_entry_point=_BATCHED, kwargs=keys)


def _make_single(
    episode_steps: int | None = None, render_mode: str | None = None, keep_history: bool = True, **keys: Any
) -> Any:
    from spareflow.envs.gymnasium_envs import SingleEnv

    if episode_steps is None and not _caller_limits_time():
        episode_steps = _EPISODE_STEPS
    problem, cost_unit = _problem(keep_history, **keys)
    return SingleEnv(problem, episode_steps, render_mode=render_mode, cost_unit=cost_unit)


# From this `gymnasium.make` learns that it can offer `rgb_array_list` and `human`.
_make_single.metadata = {"render_modes": ["rgb_array"]}  # type: ignore[attr-defined]


def _caller_limits_time() -> bool:
    """Whether `gymnasium.make` was given `max_episode_steps`, in which case our default must not apply.

    `make` does not pass that argument on, so it is read from the frame. Registering our default as
    `max_episode_steps` would not do: its `TimeLimit` would cut off a longer `episode_steps`.
    """
    caller = sys._getframe(2)
    if caller.f_code is not gymnasium.make.__code__:
        return False
    limits = caller.f_locals["max_episode_steps"], getattr(caller.f_locals["id"], "max_episode_steps", None)
    return limits != (None, None)


def _make_batched(
    num_envs: int = 1,
    episode_steps: int | None = None,
    threads: int | None = None,
    max_episode_steps: int | None = None,
    autoreset_mode: Any = "SameStep",
    render_mode: str | None = None,
    keep_history: bool = False,
    **keys: Any,
) -> Any:
    from spareflow.envs.core.threads import thread_count
    from spareflow.envs.gymnasium_envs import BatchedEnv

    limits = [each for each in (episode_steps, max_episode_steps) if each is not None] or [_EPISODE_STEPS]
    steps = min((each for each in limits if each != _NO_LIMIT), default=None)
    problem, cost_unit = _problem(keep_history, **keys)
    modes = {"autoreset_mode": autoreset_mode, "render_mode": render_mode}
    return BatchedEnv(problem, num_envs, steps, thread_count(threads), cost_unit=cost_unit, **modes)


def _problem(keep_history: bool, name: str, scenario: Any = None, **keys: Any) -> tuple[Any, float]:
    from spareflow.data.example import example_with_history
    from spareflow.envs.core.user_code import TARGET
    from spareflow.envs.network.problem import Changes
    from spareflow.io.terminal import warn
    from spareflow.tasks.catalogue import build_task

    history = None
    if name == "history":
        history, keys = keys.pop("history", None), {"sources": True} | keys
        if scenario is None and history is None:
            scenario, history = example_with_history()
    elif name == "network":
        scenario = "lean-12" if scenario is None else scenario
    elif scenario is not None:
        warn("scenario has no effect here: only spareflow/Network-v0 and spareflow/Buying-v0 read one")
    changes = Changes.of(*(keys.pop(key, None) for key in ("cost", "demand_process", "feature")))
    if name == "own":
        keys[TARGET] = keys.pop("problem", None)
    task = build_task({"name": name, **keys}, scenario, changes=changes, history=history)
    task.problem.keep_history = keep_history
    return task.problem, task.cost_unit
