"""The interface between the training loop and a learning algorithm."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from spareflow.agents.models.model import Model
from spareflow.envs.core.checks import in_range
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.randomness import derive_seed
from spareflow.envs.core.threads import Mapper
from spareflow.envs.process import Problem

State = dict[str, np.ndarray]


@dataclass(frozen=True)
class LearnerContext:
    """What a run gives to its learner."""

    problem: Problem
    start: Model
    seed: int
    mapper: Mapper
    threads: int = 1
    # Compiles the rule that DCL's first rollouts follow, if `start` is an untrained flat network.
    rule: Callable[[], Any] | None = None

    def episode_seeds(self, count: int, *purpose: str | int) -> list[int]:
        return [derive_seed(self.seed, *purpose, episode) for episode in range(count)]

    def collect(self, run_episode: Callable[[int], Any], count: int, *purpose: str | int) -> Any:
        """Run `count` episodes in parallel, each from a seed of its own, and join their samples in order."""
        return concatenated(self.mapper(run_episode, self.episode_seeds(count, *purpose)))


class Learner(ABC):
    """Improves a model in short rounds, between which the loop can validate, save or stop.

    Its results depend only on the seed and on the values of `progress`, not on threads or machines.
    """

    steps: int = 0  # in the unit of the budget: decisions learned from, or trial runs
    rounds: int = 0

    @abstractmethod
    def improve(self, progress: float) -> dict[str, float]:
        """Learn for one round, and return figures to log. `progress` is the share of the budget spent."""

    @abstractmethod
    def model(self) -> Model: ...

    def finish(self) -> None:  # noqa: B027
        """At the end of the budget, learn from any samples that have not been used yet."""

    @abstractmethod
    def state(self) -> State:
        """All that a resumed run needs, beside `steps` and `rounds`."""

    @abstractmethod
    def restore(self, state: State) -> None: ...


class DivergedError(InputError):
    def __init__(self) -> None:
        super().__init__("training diverged: the weights grew without bound. Lower agent.learning_rate")


def concatenated(parts: Iterable[Any]) -> Any:
    """Join named tuples of arrays, field by field."""
    parts = list(parts)
    return parts[0]._make(map(np.concatenate, zip(*parts, strict=True)))


def require_positive(settings: Any, *names: str) -> None:
    for name in names:
        in_range(f"agent.{name}", getattr(settings, name), above=True)
