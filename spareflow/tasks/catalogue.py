"""The problems that `env=` can name.

Each has a file in conf/env and a module in this folder. The module's function `build` returns the task, and
its argument `settings` is annotated with the dataclass that checks the keys of that file. A problem of the
user's own has no such keys: its `build` takes their function.
"""

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np

from spareflow.data.history import read_history
from spareflow.data.scenarios import as_scenario
from spareflow.data.scenarios.split import with_other_skus
from spareflow.envs.core.checks import one_of
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.user_code import TARGET, UserCode
from spareflow.envs.network.problem import NO_CHANGES, Changes
from spareflow.envs.network.scenario import Scenario
from spareflow.io.config import typed
from spareflow.io.tables.options import NO_OPTIONS, ReadOptions
from spareflow.io.tables.sources import Source
from spareflow.io.terminal import warn
from spareflow.tasks.task import Task

ON_NETWORKS = ("network", "generated", "suite")
BUYING = ("history", "histories")
ENVIRONMENTS = (*ON_NETWORKS, *BUYING, "lost_sales", "dual_sourcing", "replacement", "own")


def build_task(
    env: Mapping[str, Any],
    scenario: Scenario | str | Path | None = None,
    tables: ReadOptions = NO_OPTIONS,
    changes: Changes = NO_CHANGES,
    history: Source | None = None,
) -> Task:
    """`env` is the section of a config with that name. Only `network` and `history` need a scenario."""
    name = one_of("env", env.get("name"), ENVIRONMENTS)
    build = import_module(f"{__package__}.{name}").build
    if name not in ON_NETWORKS:
        changes.refuse(name)
    if name == "own":
        if (code := UserCode.of("the problem", {key: env[key] for key in env if key != "name"})) is None:
            raise InputError(f"env.{TARGET}= is required: your function that returns a SmallProblem")
        return build(code)
    keys = {key: value for key, value in env.items() if key != "name" and (key, value) != ("features", None)}
    settings = typed(get_type_hints(build)["settings"], keys, "env")
    if name not in ("network", "history"):
        return build(settings, changes) if name in ON_NETWORKS else build(settings)
    if scenario is None:
        raise InputError("scenario= is required")
    scenario = as_scenario(scenario, tables, "train")
    if name == "network":
        return build(settings, scenario, changes)
    if history is None:
        raise InputError("history= is required")
    lines = read_history(history, with_other_skus(scenario), tables, expected=scenario)
    task = build(settings, scenario, lines.only(scenario.skus))
    task.history_days = float(lines.start.astype(int)), float(lines.last_day.astype(int))
    if has_targets(scenario):
        warn(
            f"{scenario.name} has service targets, but a policy that buys aims at the least total cost and "
            "may miss them. `spareflow plan --set-downtime-cost` finds the downtime cost that they imply"
        )
    return task


def has_targets(scenario: Scenario) -> bool:
    """For waits or fill rates. A downtime cost is no target."""
    stated = [figure for each in scenario.service_targets for figure in (each.fill_rate, each.wait_hours)]
    return any(
        x is not None and not np.isnan(x).all() for x in (np.array(stated), scenario.target_wait_hours)
    )
