"""Tiny runs on the example, which between them compile what real runs need."""

import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from io import StringIO
from pathlib import Path
from typing import Any

import pandas as pd

import spareflow
from spareflow.agents.buying_policy import BuyingPolicy
from spareflow.agents.models.model import Architecture, Model
from spareflow.baselines.rules import RULES
from spareflow.baselines.rules.checked import CHECKED
from spareflow.data.example import example_tables
from spareflow.envs.core.checks import one_of
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.compiled_policy import run_until
from spareflow.io.tables.writer import write_tables
from spareflow.io.terminal import progress_bar
from spareflow.operations.morning.recommender import SNAPSHOT_RULES, Recommender
from spareflow.operations.morning.warm_up import warm_up
from spareflow.planning.catalogue import PLANNERS
from spareflow.policies.loader import PRETRAINED, load_policy

PARTS = ("recommend", "evaluate", "plan", "train")
_LEARNED = (PRETRAINED, CHECKED + PRETRAINED, CHECKED + "coverage")
_SKUS = ("PUMP-070", "MOTOR-090", "LENS-100")
_GROUPS = {"group": ["gold", "basic"], "share": [1, 3], "target_wait_hours": [2, 12], "penalty": [1e5, 3e3]}
_BRIEF: dict[str, Any] = {"steps": 1, "threads": 1, "overrides": {"validation.demands": 1_000}}
_SHORT: dict[str, Any] = {"warmup": 10, "periods": 2, "period_days": 10}


def run_samples(parts: Sequence[str], own_policies: Sequence[str], scenario: str | None) -> float:
    """Make the runs of these parts, or of all, and return the seconds that it took.

    A flat policy fits only its own network, so `scenario` takes the example's place for policies.
    """
    if getattr(run_until._cache, "cache_path", None) is None:  # type: ignore[attr-defined]
        raise InputError("no folder for compiled code can be written; name one in NUMBA_CACHE_DIR")
    for part in parts:
        one_of("a part", part, PARTS)
    start = time.monotonic()
    with tempfile.TemporaryDirectory() as scratch:
        # Only in the paper's world do all planners run, and the shipped policy decide for itself.
        paper, real = _example(Path(scratch, "paper"), True), _example(Path(scratch, "real"), False)
        # All policies that buy share their code, so the samples below cover a user's own.
        shipping = [name for name in own_policies if not isinstance(load_policy(name), BuyingPolicy)]
        network, policies = spareflow.load_scenario(scenario or paper), [*_LEARNED, *shipping]
        runs: dict[str, dict[str, Callable[[], object]]] = {
            "recommend": {
                name: partial(warm_up, Recommender(load_policy(name), network))
                for name in (*SNAPSHOT_RULES, *policies)
            },
            "evaluate": {
                name: partial(spareflow.evaluate, network, [name], skus=2, **_SHORT)
                for name in (*RULES, *policies)
            },
            "plan": {name: partial(_plan, paper, name) for name in PLANNERS},
            "train": {agent: partial(_train, paper, agent) for agent in ("ppo", "es", "dcl")},
        }
        with_hub = Recommender(load_policy("coverage"), spareflow.load_scenario(real))
        runs["recommend"]["with a hub"] = partial(warm_up, with_hub)
        buyer = BuyingPolicy(Model.untrained(Architecture.corrections((8,)), 0))
        runs["recommend"]["with a history"] = partial(warm_up, Recommender(buyer, with_hub.scenario))
        runs["evaluate"]["with a hub"] = partial(spareflow.evaluate, real, ["coverage"], **_SHORT)
        replayed = {"history": str(real / "history.csv")}
        runs["evaluate"]["with a history"] = partial(spareflow.evaluate, real, [buyer], demand=replayed)
        runs["evaluate"]["the bound"] = partial(spareflow.evaluate, paper, ["nora"], bound=True, **_SHORT)
        runs["evaluate"]["a rollout"] = partial(spareflow.evaluate, paper, ["rollout-8:nora"], **_SHORT)
        runs["plan"]["with a hub"] = partial(_plan, real, "simulation")
        for agent in ("ppo", "es"):
            runs["train"][f"{agent} with a history"] = partial(_train_buyer, real, agent)
        chosen = [(part, name) for part in parts or PARTS for name in runs[part]]
        with progress_bar("Compiling") as report:
            for number, (part, name) in enumerate(chosen):
                report(number / len(chosen), f"{part} {name}")
                _quietly(runs[part][name])
    return time.monotonic() - start


def _example(folder: Path, paper: bool) -> Path:
    tables = example_tables(with_tariff=False, paper=paper)
    groups = tables["locations"][["location"]].merge(pd.DataFrame(_GROUPS), how="cross")
    tables |= {name: rows[rows["sku"].isin(_SKUS)] for name, rows in tables.items() if "sku" in rows}
    write_tables(tables | {"groups": groups}, folder)
    return folder


def _plan(example: Path, planner: str) -> None:
    offered = {option.name for option in PLANNERS[planner].all_options}
    settings: dict[str, Any] = dict.fromkeys(offered & {"simulate"}, True)
    spareflow.plan(example, planner, **settings)


def _train(example: Path, agent: str) -> None:
    spareflow.train(example, agent=agent, **_BRIEF)


def _train_buyer(example: Path, agent: str) -> None:
    history = pd.concat([pd.read_csv(example / "history.csv")] * 2)  # these few SKUs have too few lines
    spareflow.train(example, history=history, agent=agent, **_BRIEF)


def _quietly(step: Callable[[], object]) -> None:
    """What these runs have to say is about the example."""
    with warnings.catch_warnings(action="ignore"), redirect_stdout(StringIO()), redirect_stderr(StringIO()):
        step()
