"""Training on many synthetic networks at once. This is how `pretrained` is made."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spareflow._tasks.network import NetworkTask
from spareflow._tasks.task import Task
from spareflow._terminal import progress_bar
from spareflow.agents.model import FLAT, Design, Model
from spareflow.agents.policy import TrainingRange
from spareflow.baselines.planners.stochastic.network_planning import with_base_stock
from spareflow.baselines.rules.coverage import Coverage
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.checks import in_range
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.generator import Recipe, generate_scenario
from spareflow.envs.network.problem import NetworkOptions
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.process import Problem

_VALIDATION_NETWORKS = 8


@dataclass(frozen=True)
class Settings:
    networks: int = 60
    skus: int = 120
    seed: int = 1000
    rate_error: float = 0.0
    units_per_order: float = 1.0

    def __post_init__(self) -> None:
        for name, least in (("networks", 1), ("skus", 20), ("seed", 0)):
            in_range(f"env.{name}", getattr(self, name), least)


class Mixture(Problem):
    """Problems of different sizes. A learner must ask for a `part`."""

    def __init__(self, parts: list[Problem]) -> None:
        self._parts = parts

    def part(self, seed: int) -> Problem:
        return self._parts[seed % len(self._parts)]

    def new_process(self) -> Any:
        raise InputError("env=generated works with agent=es, and with agent=ppo and advantage=paired")


class GeneratedTask(Task):
    baseline = "nora"

    def __init__(self, settings: Settings) -> None:
        options = NetworkOptions(rate_error=settings.rate_error, units_per_order=settings.units_per_order)
        self._tasks: list[NetworkTask] = []
        with progress_bar("Generating networks") as report:
            for number in range(settings.networks):
                self._tasks.append(
                    NetworkTask(options, _draw_scenario(settings.seed + number, settings.skus))
                )
                report((number + 1) / settings.networks)
        self.problem = Mixture([task.problem for task in self._tasks])
        self.rule = Coverage

    def design(self, kind: str, hidden: tuple[int, ...]) -> Design:
        if kind == FLAT:
            raise InputError("a flat policy fits one network only, so env=generated needs network=locations")
        return Design.per_location(hidden)

    def training_range(self, design: Design) -> TrainingRange:
        return TrainingRange.of(
            f"{len(self._tasks)} generated networks", [task.scenario for task in self._tasks]
        )

    def costs(self, model: Model | None, seed: int, demands: int, threads: int) -> Floats:
        """In multiples of each network's floor, so that all count alike."""
        tasks = self._tasks[:_VALIDATION_NETWORKS]
        share = demands // len(tasks)
        return np.mean(
            [task.costs(model, seed, share, threads) / task.scenario.floor_per_day for task in tasks], axis=0
        )


def _draw_scenario(seed: int, skus: int) -> Scenario:
    """Size, stock level, geography and tariff all vary."""
    draw = np.random.default_rng(seed)

    def spread(low: float, high: float) -> float:
        return float(low * (high / low) ** draw.random())

    recipe = Recipe(
        continents=int(draw.integers(1, 5)),
        regions_per_continent=int(draw.integers(1, 4)),
        spread=min(1.0, draw.uniform(0.4, 1.6)),
        centre=str(draw.choice(["paper", "random", "middle", "edge"], p=[0.4, 0.2, 0.3, 0.1])),
        cost_per_shipment=max(0.0, draw.uniform(-50.0, 50.0)),
        emergency_cost_factor=spread(2.0, 5.0),
        lane_days=(1, round(spread(7, 21))),
        sku_rate=(1e-7, 1e-3),
        rate_scale=spread(0.3, 2.0),
    )
    scenario = generate_scenario(round(draw.uniform(2.0, 8.5) ** 2), skus, seed, recipe)
    return with_base_stock(scenario, target_scale=draw.uniform(1.0, 5.5) ** 2)


build = GeneratedTask
