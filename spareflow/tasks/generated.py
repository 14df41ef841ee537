"""Training on many synthetic networks at once. This is how `pretrained` is made."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spareflow.agents.models.model import FLAT, Architecture, Model
from spareflow.agents.policy import TrainingRange
from spareflow.baselines.rules.first_coverage import FirstCoverage
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.checks import in_range
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.problem import Changes
from spareflow.envs.process import Problem
from spareflow.io.terminal import progress_bar
from spareflow.tasks.network import NetworkTask
from spareflow.tasks.suite_networks import TEST_SEEDS
from spareflow.tasks.synthetic_cases import draw_case, draw_scarce_case
from spareflow.tasks.task import Task

_VALIDATION_NETWORKS = 20


@dataclass(frozen=True)
class GeneratedSettings:
    """The keys of conf/env/generated.yaml. The defaults are for stored runs that lack a key."""

    networks: int = 60
    skus: int = 120
    seed: int = 1000
    rate_error: float = 0.0
    units_per_order: float = 1.0
    features: str = "locations"
    varied: bool = False
    scarce: float = 0.0

    def __post_init__(self) -> None:
        for name, least in (("networks", 1), ("skus", 20), ("seed", 0)):
            in_range(f"env.{name}", getattr(self, name), least)
        in_range("env.scarce", self.scarce, 0, 1)
        if self.seed < TEST_SEEDS.stop and self.seed + self.networks > TEST_SEEDS.start:
            raise InputError(
                f"the seeds {TEST_SEEDS.start} to {TEST_SEEDS.stop - 1} are kept for the test networks of "
                "the benchmark suite; choose another env.seed"
            )


class Mixture(Problem):
    """Several problems of different sizes. A learner asks for one of them with `part`."""

    def __init__(self, env: str, parts: list[Problem]) -> None:
        self._env, self._parts, self.parts = env, parts, len(parts)

    def part(self, seed: int) -> Problem:
        return self._parts[seed % len(self._parts)]

    def new_process(self) -> Any:
        raise InputError(
            f"env={self._env} works with agent=es, and with agent=ppo unless its advantage is gae"
        )


class GeneratedTask(Task):
    baseline = "nora"

    def __init__(self, env: str, tasks: list[NetworkTask], features: str) -> None:
        self._env, self._tasks, self._features = env, tasks, features
        self.problem = Mixture(env, [task.problem for task in tasks])
        self.rule, self.changes = FirstCoverage, tasks[0].changes

    def design(self, kind: str, hidden: tuple[int, ...]) -> Architecture:
        if kind == FLAT:
            raise InputError(
                f"a flat policy fits one network only, so env={self._env} needs network=locations"
            )
        return Architecture.per_location(hidden, self._features, self.changes.feature)

    def training_range(self, design: Architecture) -> TrainingRange:
        scenarios = [task.scenario for task in self._tasks]
        return TrainingRange.of(f"{len(scenarios)} generated networks", scenarios, design)

    def costs(self, model: Model | None, seed: int, demands: int, threads: int) -> Floats:
        """Each network's cost is divided by its floor, so that large and small ones count alike."""
        tasks = self._tasks[:_VALIDATION_NETWORKS]
        share = demands // len(tasks)
        costs = [task.costs(model, seed, share, threads) / task.scenario.floor_per_day for task in tasks]
        return np.mean(costs, axis=0)


def share_of(changes: Changes, tasks: list[NetworkTask], networks: int) -> Changes:
    """The changes for the next of so many networks. All use the feature that the first has compiled."""
    return tasks[0].changes if tasks else replace(changes, recordings=changes.recordings // networks)


def build(settings: GeneratedSettings, changes: Changes) -> GeneratedTask:
    tasks: list[NetworkTask] = []
    with progress_bar("Generating networks") as report:
        for number in range(settings.networks):
            seed, skus = settings.seed + number, settings.skus
            is_scarce = number >= round((1 - settings.scarce) * settings.networks)
            scenario, errors = (
                draw_scarce_case(seed, skus) if is_scarce else draw_case(seed, skus, settings.varied)
            )
            options = replace(
                errors,
                features=settings.features,
                rate_error=max(settings.rate_error, errors.rate_error),
                units_per_order=max(settings.units_per_order, errors.units_per_order),
            )
            tasks.append(NetworkTask(options, scenario, changes=share_of(changes, tasks, settings.networks)))
            report((number + 1) / settings.networks)
    return GeneratedTask("generated", tasks, settings.features)
