"""The Gymnasium ids. Importing `spareflow` registers them."""

from pathlib import Path
from typing import Any

import gymnasium

_IDS = {
    "spareflow/Network-v0": "network",
    "spareflow/LostSales-v0": "lost_sales",
    "spareflow/DualSourcing-v0": "dual_sourcing",
    "spareflow/Replacement-v0": "replacement",
}


def register() -> None:
    for identifier, name in _IDS.items():
        gymnasium.register(
            identifier,
            entry_point=f"{__name__}:_make_single",
            vector_entry_point=f"{__name__}:_make_batched",
            kwargs={"name": name},
        )


def _make_single(episode_steps: int = 512, render_mode: None = None, **settings: Any) -> Any:
    from spareflow.envs.gymnasium_envs import SingleEnv

    return SingleEnv(_problem(**settings), episode_steps)


def _make_batched(
    num_envs: int = 1, episode_steps: int = 512, threads: int | None = None, **settings: Any
) -> Any:
    from spareflow.envs.core.threads import thread_count
    from spareflow.envs.gymnasium_envs import BatchedEnv

    return BatchedEnv(_problem(**settings), num_envs, episode_steps, thread_count(threads))


def _problem(name: str, scenario: str | Path = "lean-12", **settings: Any) -> Any:
    from spareflow._tasks import build_task

    return build_task({"name": name, **settings}, scenario).problem
