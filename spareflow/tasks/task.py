"""A task is a problem together with a rule to start from, and a way to measure policies against a rule."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from spareflow.agents.models.model import FLAT, Architecture, Model
from spareflow.agents.policy import LearnedPolicy, TrainingRange
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.randomness import derive_seed
from spareflow.envs.forks import follow_together
from spareflow.envs.network.problem import NO_CHANGES, Changes
from spareflow.envs.network.simulation import Protocol
from spareflow.envs.process import Problem, clock, follow, restart

VALIDATION_PERIODS = 20


class Remembered:
    """Like `functools.cache`, but it can be pickled for a worker, together with its results."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._results: dict[tuple[Any, ...], Any] = {}

    def __call__(self, *arguments: Any) -> Any:
        if arguments not in self._results:
            self._results[arguments] = self._function(*arguments)
        return self._results[arguments]


class Task(ABC):
    problem: Problem
    baseline: str  # the name of the policy that validation compares with
    rule: Callable[[], Any]  # compiles the rule that DCL's first rollouts follow
    cost_unit: float = 1.0  # the amount of the user's money that the process counts as a cost of 1
    changes: Changes = NO_CHANGES
    significance = 0.05  # at which trained weights must beat the start
    overfits = False  # if so, an early checkpoint may be the best, and the checks come closer at first
    history_days: tuple[float, float] | None = None  # of a user's history: the first and the last, from 1970

    @abstractmethod
    def design(self, kind: str, hidden: tuple[int, ...]) -> Architecture: ...

    @abstractmethod
    def training_range(self, design: Architecture) -> TrainingRange: ...

    @abstractmethod
    def costs(self, model: Model | None, seed: int, demands: int, threads: int) -> Floats:
        """The true cost of a model, or of the baseline, in each of VALIDATION_PERIODS periods."""

    def accept(self, policy: LearnedPolicy) -> None:
        """Refuse a policy that was made for another problem."""
        design = policy.model.design.without_encoder()
        fitting = self.design(design.kind if design.own is None else FLAT, design.widths[1:-1])
        if design.env != fitting.env:
            raise InputError(f"{policy.name} is a policy for env={design.env}")
        if design != (fitting if design.own is None else fitting.with_own(design.own)):
            raise InputError(
                f"{policy.name} was trained with other observations or actions than this env has"
            )


@dataclass
class SmallTask(Task):
    """A single-item problem with one decision per period, whose optimum may be known."""

    env: str
    problem: Problem
    # Each compiles a rule for one thread, and should be quick. Validation compares with the first.
    baselines: dict[str, Callable[[], Any]]
    optimum: Callable[[], float | None]  # per period; None if there are too many states
    cost_unit: float = 1.0
    measured: Problem | None = None  # the same problem with realised costs, if `problem` smooths them

    def __post_init__(self) -> None:
        self.baseline = next(iter(self.baselines))
        self.rule = self.baselines[self.baseline]

    def design(self, kind: str, hidden: tuple[int, ...]) -> Architecture:
        """The network is always flat, since there are no locations that could share one."""
        return Architecture(
            FLAT, (self.problem.observation_size, *hidden, self.problem.action_count), self.env
        )

    def training_range(self, design: Architecture) -> TrainingRange:
        return TrainingRange(self.env)

    def costs(self, model: Model | None, seed: int, demands: int, threads: int) -> Floats:
        protocol = Protocol(100, VALIDATION_PERIODS, max(demands // VALIDATION_PERIODS, 1), seed)
        return self.simulate(self.rule() if model is None else model.compile(), protocol)

    def simulate(self, compiled_policy: Any, protocol: Protocol) -> Floats:
        """The cost per unit of time in each period. Every policy meets the same random draws."""
        problem = self.measured or self.problem
        process = problem.new_process()
        restart(process, derive_seed(protocol.seed, self.env))

        def run(periods: int) -> float:
            until = clock(process) + periods
            if not callable(compiled_policy):
                return follow(process, compiled_policy, until)
            memories = process.memory[np.newaxis]
            return follow_together(problem, compiled_policy, memories, np.array([until]))[0]

        run(protocol.warmup)
        costs = [run(protocol.period_days) for _ in range(protocol.periods)]
        return np.array(costs) * self.cost_unit / protocol.period_days
