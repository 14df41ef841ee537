"""Training a policy that buys, on replays of a history whose last stretch chooses the weights."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from spareflow.agents.buying_policy import without_plan
from spareflow.agents.models.model import CORRECTIONS, Architecture, Model
from spareflow.agents.policy import LearnedPolicy, TrainingRange
from spareflow.data.history import History
from spareflow.data.history_forecast import forecast
from spareflow.data.known_past import known_past
from spareflow.data.stated_rates import without_stated_rates
from spareflow.data.supersession import current_skus
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.checks import in_range
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.threads import map_on_threads
from spareflow.envs.network.buying.episodes import Episodes
from spareflow.envs.network.buying.problem import BuyingOptions, BuyingProblem
from spareflow.envs.network.buying.state import KNOWN_TRAITS
from spareflow.envs.network.buying.validation import episode_costs, traits_met
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.process import Problem
from spareflow.tasks.task import VALIDATION_PERIODS, Remembered, Task

FEWEST_DAYS, FEWEST_LINES = 182, 100
_FORECAST_DAYS = 730
_FIRST_START, _LAST_DAYS = 182, 28  # an episode begins with so many days behind it, and so many before it


@dataclass(frozen=True)
class HistorySettings(BuyingOptions):
    """The keys of conf/env/history.yaml."""

    held_out: float = 0.2
    variations: int = 24
    swapped_terms: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        in_range("env.held_out", self.held_out, 0.02, 0.5)
        in_range("env.variations", self.variations, 1, 1000, whole=True)
        in_range("env.swapped_terms", self.swapped_terms, 0, 1)


class BuyingTask(Task):
    """The baseline is the plan's levels without any correction."""

    baseline = "plan"
    significance = 0.5  # one held-out stretch can seldom prove a gain, so the lower cost decides
    overfits = True

    def __init__(
        self,
        name: str,
        options: BuyingOptions,
        problem: Problem,
        training: list[BuyingProblem],
        held_out: list[BuyingProblem],
    ) -> None:
        """`problem` is the one of `training`, or a mixture of them."""
        self._name, self._options, self._training, self._held_out = name, options, training, held_out
        self.problem, self.cost_unit = problem, training[0].cost_unit
        self._baseline = Remembered(partial(self._costs, None))

    def design(self, kind: str, hidden: tuple[int, ...]) -> Architecture:
        if kind != CORRECTIONS:
            raise InputError("a policy that buys needs network=corrections")
        return Architecture.corrections(hidden, self._options.ships, self._options.sources)

    def training_range(self, design: Architecture) -> TrainingRange:
        met = np.vstack([traits_met(problem) for problem in (*self._training, *self._held_out)])
        ranges = zip(KNOWN_TRAITS, met.min(axis=0).tolist(), met.max(axis=0).tolist(), strict=True)
        return TrainingRange(self._name, (), {name: (low, high) for name, low, high in ranges})

    def accept(self, policy: LearnedPolicy) -> None:
        if policy.model.design.kind != CORRECTIONS:
            raise InputError(f"{policy.name} does not buy; with a history, init can name pretrained-field")

    def costs(self, model: Model | None, seed: int, demands: int, threads: int) -> Floats:
        """Each network counts against its own baseline. A period is a group of SKUs."""
        baseline = self._baseline(seed, demands, threads)
        costs = baseline if model is None else self._costs(model, seed, demands, threads)
        return np.mean(costs / np.maximum(np.abs(baseline.mean(axis=1, keepdims=True)), 1e-12), axis=0)

    def _costs(self, model: Model | None, seed: int, demands: int, threads: int) -> Floats:
        model = model or Model.untrained(self.design(CORRECTIONS, ()), 0)

        def cost(job: tuple[BuyingProblem, int]) -> float:
            problem, group = job
            lines = demands / len(self._held_out) / VALIDATION_PERIODS
            return episode_costs(problem, model.compile(), seed, group, VALIDATION_PERIODS, lines)

        jobs = [(problem, group) for problem in self._held_out for group in range(VALIDATION_PERIODS)]
        return np.reshape(list(map_on_threads(cost, jobs, threads)), (-1, VALIDATION_PERIODS))


def build(settings: HistorySettings, scenario: Scenario, history: History) -> BuyingTask:
    if history.days < FEWEST_DAYS or len(history.sku) < FEWEST_LINES:
        raise InputError(
            f"{history.file} is too short to learn from: it has {len(history.sku):,} demands in "
            f"{history.span}, and training needs {FEWEST_LINES} in {FEWEST_DAYS} days. The policy "
            "pretrained-field needs no training"
        )
    past, later = history.split(history.start + round((1.0 - settings.held_out) * history.days))
    if len(past.sku) < FEWEST_LINES / 2 or not len(later.sku):
        empty = past if len(later.sku) else later
        raise InputError(
            f"{history.file} has {len(empty.sku):,} demands in the {empty.span}, which are "
            f"{'all there is to learn from' if len(later.sku) else 'held out to choose the policy'}. "
            "Check that the export is complete, or change env.held_out"
        )
    first_start = min(_FIRST_START, past.days // 3)
    held_out = replays(settings, scenario, history, (past.days, past.days), "held out")
    training = replays(settings, scenario, past, (first_start, past.days - _LAST_DAYS), "training")
    return BuyingTask(
        f"{scenario.name} and {Path(history.file).name}", settings, training, [training], [held_out]
    )


def replays(
    settings: HistorySettings, scenario: Scenario, history: History, starts: tuple[int, int], seed: Any
) -> BuyingProblem:
    """Episodes that begin between the two days in `starts`."""
    in_use = current_skus(scenario) == np.arange(len(scenario.skus))
    if scenario.discontinued is not None:
        in_use &= ~scenario.discontinued
    if not in_use.any():
        raise InputError(f"{scenario.name}: every SKU is discontinued, so there is nothing to buy")
    past = known_past(history, scenario, (0, history.days))
    found = forecast(history, without_stated_rates(scenario), "pooled", _FORECAST_DAYS)
    model: dict[str, Any] = {"order_size_factor": found.order_size_factor, **found.traits}
    later = replace(without_plan(scenario), demand_per_day=found.demand_per_day, **model)
    days = *starts, history.days
    episodes = Episodes.create(
        past, later, in_use, history.start, days, settings.variations, settings.swapped_terms, seed
    )
    return BuyingProblem(later, episodes, settings)
