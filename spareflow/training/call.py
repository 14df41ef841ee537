"""`spareflow.train`."""

import random
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from spareflow.data.scenarios import as_scenario, load_scenario, scenario_tables
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.user_code import TARGET, UserCode
from spareflow.envs.network.scenario import Scenario
from spareflow.io.config import compose_config, typed
from spareflow.io.tables.sources import Source
from spareflow.training.run_folder import HISTORY, SCENARIO, RunFolder
from spareflow.training.seeds import train_all
from spareflow.training.settings import CODE_SECTIONS, Caller, TrainSettings
from spareflow.training.start import code_sections, load_start


def train(
    scenario: Scenario | str | Path | None = None,
    *,
    history: Source | None = None,
    agent: str | None = None,
    experiment: str | None = None,
    env: str | Callable[..., Any] | None = None,
    minutes: float | None = None,
    steps: int | None = None,
    seed: int | None = None,
    init: str | Path | None = None,
    threads: int | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    callback: Callable[[dict[str, float]], object] | None = None,
    overrides: Mapping[str, Any] | None = None,
    cost: Callable[..., Any] | None = None,
    demand_process: Callable[..., Any] | None = None,
    feature: Callable[..., Any] | None = None,
    encoder: Callable[..., Any] | None = None,
) -> Any:
    """Train a policy, as `spareflow train` does. What is left out has the command's default.

    Args:
        scenario: A built-in name, a folder, a workbook or a `Scenario`.
        history: A table of past demand, or its file. The policy then also buys, and the scenario needs prices
            and no base stocks.
        agent: `ppo`, `es`, `dcl` or `index`.
        experiment: A preset, such as `best`.
        env: The problem, such as `lost_sales`; or a function of yours that returns a `SmallProblem`.
        minutes: The time spent learning.
        steps: A budget in steps instead, which makes the run repeatable.
        seed: The seed of all random draws.
        init: `pretrained`, or a run's folder, to start from.
        threads: The number of threads; by default, one per core.
        out: A new folder for the run. Without one, nothing is stored.
        resume: Go on with the run in `out`.
        callback: Gets a dictionary about once a second, after each validation and at the end: `seed`,
            `steps`, `seconds`, `progress` (0 to 1), `validation_cost` (relative to NORA, or to the
            problem's own rule) and the learner's latest figures.
        overrides: Any other config keys, such as `{"agent.horizon": 2}`. `{"network._target_": Net}`
            trains a flat torch module of your own.
        cost: A function of yours that prices each `Event`. For this and the next three, as for `env`, a
            `functools.partial` sets the further arguments. The manual's guide to extending has examples.
        demand_process: A function of yours that draws a SKU's orders.
        feature: A function of yours from a `SkuState` to further inputs for each location.
        encoder: A class of torch modules that reads all locations, and gives further inputs for each.

    Returns:
        The policy, named after `out`. With the key `seeds`, a list with the policy of each seed.

    Raises:
        InputError: A key, value or table cannot be used, or `out` holds something already.

    Examples:
        >>> figures = []
        >>> quick = {"validation.demands": 5000}
        >>> policy = spareflow.train("lean-6", steps=2000, callback=figures.append, overrides=quick)
        >>> figures[-1]["progress"], figures[-1]["validation_cost"] < 1
        (1.0, True)
    """
    in_memory = as_scenario(scenario) if isinstance(scenario, Scenario) else None
    if resume and out is None:
        raise InputError("resume needs out, the folder of the run")
    with ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out).expanduser()
        lines = None if history is None or isinstance(history, str | Path) else _as_csv(history, path, resume)
        named = {
            "history": history if lines is None else path / HISTORY,
            "scenario": scenario if in_memory is None else _place_for(in_memory, path, resume),
            **{"agent": agent, "experiment": experiment, "env": env, "minutes": minutes, "steps": steps},
            **{"seed": seed, "init": init, "threads": threads, "out": path, "resume": resume or None},
        }
        own: dict[str, Any] = {
            "cost": cost,
            "demand_process": demand_process,
            "feature": feature,
            "encoder": encoder,
        }
        if callable(env):
            own["env"] = named.pop("env")
        named |= {f"{section}.{TARGET}": value for section, value in own.items()}
        keys = _joined({key: value for key, value in named.items() if value is not None}, overrides or {})
        objects = _take_out_code(keys)
        stack.enter_context(_callers_globals_kept())
        config = compose_config("train", keys)
        train_all(config, list(keys), Caller(in_memory, lines, callback, prints_summary=False, code=objects))
        name, folder = "learned" if out is None else str(out), RunFolder(path)
        code = code_sections(typed(TrainSettings, config), objects)
        if not folder.holds_seeds:
            return load_start(path, code, name)
        runs = [f"seed-{each}" for each in folder.read_config().seeds]
        return [load_start(path / run, code, f"{name}/{run}") for run in runs]


def _take_out_code(keys: dict[str, Any]) -> dict[str, Any]:
    """Leave the names and the arguments of the user's code in `keys`, and return the code by section."""
    objects = {}
    for section in CODE_SECTIONS:
        if code := UserCode.of(section, keys.get(key := f"{section}.{TARGET}")):
            objects[section] = code.function
            keys[key] = keys[key] if isinstance(keys[key], str) else code.target
            keys |= {f"+{section}.{name}": value for name, value in code.arguments.items()}
    return objects


def _joined(arguments: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(overrides, Mapping):
        raise InputError(f"overrides is a dictionary such as {{'agent.horizon': 2}}, not {overrides!r}")
    if twice := sorted(arguments.keys() & overrides.keys()):
        raise InputError(f"{twice[0]} is an argument of train; leave it out of overrides")
    return arguments | dict(overrides)


def _place_for(scenario: Scenario, run: Path, resume: bool) -> Path:
    """Where a run stores a scenario that was given in memory."""
    place = run / SCENARIO
    if resume and place.is_dir():
        stored, given = scenario_tables(load_scenario(place)), scenario_tables(scenario)
        if any(stored[name].to_csv() != given[name].to_csv() for name in ("lanes", "skus", "stock_points")):
            raise InputError(f"{run} was started with another scenario; leave it out to resume the run")
    return place


def _as_csv(history: Any, run: Path, resume: bool) -> bytes:
    """A history that was given in memory, as a run stores it."""
    if not isinstance(history, pd.DataFrame | list):
        raise InputError(f"history is a DataFrame, a list of dicts or a path, not {type(history).__name__}")
    text = pd.DataFrame(history).to_csv(index=False).encode()
    if resume and (run / HISTORY).is_file() and (run / HISTORY).read_bytes() != text:
        raise InputError(f"{run} was started with another history; leave it out to resume the run")
    return text


@contextmanager
def _callers_globals_kept() -> Iterator[None]:
    """Put back what a run changes: SB3 seeds the global generators, and we set torch's thread count."""
    python, legacy, threads = random.getstate(), np.random.get_state(), torch.get_num_threads()  # noqa: NPY002
    try:
        with torch.random.fork_rng(devices=[]), torch.enable_grad():
            yield
    finally:
        random.setstate(python)
        np.random.set_state(legacy)  # noqa: NPY002
        torch.set_num_threads(threads)
