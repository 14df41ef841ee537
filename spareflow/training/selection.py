"""Choosing the weights that a run keeps. A learned candidate must beat the start on the same demands."""

from functools import cached_property

import numpy as np

from spareflow.agents.models.model import Model
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.statistics import p_value_below, quotient
from spareflow.tasks.task import Task


class Validator:
    """Measures models on one set of validation demands."""

    def __init__(self, task: Task, start: Model, seed: int, demands: int, threads: int) -> None:
        self._task, self._start, self._effort = task, start, (seed, demands, threads)
        self._known: dict[bytes, Floats] = {}

    def cost(self, model: Model) -> float:
        """The model's cost, relative to the baseline's. Lower is better, also where costs are negative."""
        ratio = quotient(float(np.mean(self._costs(model))), abs(self._baseline_cost))
        return 1.0 if ratio is None else ratio + 2.0 * (self._baseline_cost < 0)

    def prefer(self, incumbent: Model, challenger: Model) -> Model:
        """The challenger wins if it costs less, and also beats the start in a paired t-test."""
        p_value = p_value_below(self._costs(challenger), self._costs(self._start))
        beats_start = p_value is not None and p_value < self._task.significance
        is_best = beats_start and np.mean(self._costs(challenger)) < np.mean(self._costs(incumbent))
        return challenger if is_best else incumbent

    @cached_property
    def _baseline_cost(self) -> float:
        return float(np.mean(self._task.costs(None, *self._effort)))

    def _costs(self, model: Model) -> Floats:
        key = model.parameters.tobytes()
        if key not in self._known:
            self._known[key] = self._task.costs(model, *self._effort)
        return self._known[key]
