"""What a backtest is asked to do, and the days on which it plans."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spareflow.data.history import SHORTEST_DAYS, History
from spareflow.envs.core.checks import in_range, one_of
from spareflow.envs.core.errors import InputError
from spareflow.evaluation.backtest.settings import SETTINGS
from spareflow.io.tables.dates import as_day
from spareflow.io.tables.sources import Source
from spareflow.planning.options import TARGET_SCALE
from spareflow.policies.loader import PolicyLike

ON_HISTORY, ON_PLAN = "history", "plan"  # what a policy is trained on


@dataclass(kw_only=True)
class BacktestDesign:
    """The fields are arguments of `backtest`. Dates may be text, and become `datetime64`."""

    split: Any
    stock: Source | None
    arrivals: Source | None
    backorders: Source | None
    skip_doubtful: bool
    policies: Sequence[PolicyLike] | PolicyLike
    target_scales: Sequence[float]
    replan_every: int | None
    replan_on: Any
    train_minutes: float | None
    train_on: str | None
    settings: Mapping[str, Any]  # of the planner

    def __post_init__(self) -> None:
        self.split = np.datetime64(as_day("--split", self.split), "D")
        dates = self.replan_on if pd.api.types.is_list_like(self.replan_on) else [self.replan_on]
        self.replan_on = [np.datetime64(as_day("--replan-on", day), "D") for day in dates if day is not None]
        if self.replan_every is not None:
            in_range("--replan-every", self.replan_every, 1, 36_500, whole=True)
        if self.train_minutes is not None:
            in_range("--train-minutes", self.train_minutes, above=True)
        if self.train_on is not None:
            one_of("--train-on", self.train_on, (ON_HISTORY, ON_PLAN))
            if self.train_minutes is None:
                raise InputError("--train-on has no effect without --train-minutes")
        if not isinstance(self.target_scales, list | tuple) or not self.target_scales:
            raise InputError(f"target_scales is a list such as [1, 2], not {self.target_scales!r}")
        self.target_scales = list(dict.fromkeys(map(TARGET_SCALE.checked, self.target_scales)))
        if unknown := [name for name in self.settings if name not in SETTINGS]:
            raise InputError(f"backtest has no option {unknown[0]}; it has {', '.join(SETTINGS)}")
        if self.stock is None and not (self.arrivals is None and self.backorders is None):
            raise InputError(
                "--arrivals and --backorders go with the stock of that morning; give --stock too"
            )

    def planning_dates(self, history: History) -> list[np.datetime64]:
        """In order. No month or week of the history is cut in two, so each is the first day of one."""
        if not history.start + SHORTEST_DAYS <= self.split <= history.last_day:
            raise InputError(
                f"--split {self.split}: {history.file} covers {history.span}. The split must lie within "
                f"that, with at least {SHORTEST_DAYS} days before it"
            )
        if odd := [day for day in self.replan_on if not self.split <= day <= history.last_day]:
            raise InputError(
                f"--replan-on {odd[0]}: the replay runs from {self.split} to {history.last_day}; "
                "give a date within that"
            )
        regular = np.arange(self.split, history.last_day + 1, self.replan_every or history.days)
        return sorted({history.split(day)[1].start for day in (*regular, *self.replan_on)})
