"""Replaying the rest of a history from the user's stock, on their own levels and on the plans."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spareflow.baselines.rules import BASELINE, RULES
from spareflow.data.history import History, netted
from spareflow.data.replay import replayed_orders
from spareflow.envs.core.arrays import Ints
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.opening import Opening
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.simulation import DAYS_PER_YEAR, Outcome, replay_plans
from spareflow.evaluation.backtest.design import BacktestDesign
from spareflow.evaluation.backtest.interval import saving_margins
from spareflow.evaluation.backtest.plans import Levels, Planning, Strategy, current
from spareflow.evaluation.backtest.runs import Run, Saving, runs_table
from spareflow.evaluation.backtest.start import EXPORTS, Start, find_start
from spareflow.evaluation.compare.setup import load_policies
from spareflow.io.terminal import progress_bar, warn
from spareflow.planning.from_history import history_for
from spareflow.planning.options import Planner
from spareflow.planning.request import Request
from spareflow.planning.result import Plan
from spareflow.policies.stand_ins import StandIns, stand_ins

TRAINED = "trained"
_PERIOD_DAYS = 30


@dataclass(frozen=True, eq=False)
class Backtest:
    history: History
    design: BacktestDesign
    dates: list[np.datetime64]  # of the plans; the first is that of the replay too
    start: Start
    ours: Run  # at the first target scale, under NORA
    saving: Saving | None  # of that run, if the user had levels or stock
    runs: pd.DataFrame  # a row per stock and policy
    periods: pd.DataFrame  # a row for each of those and each period
    stand_ins: StandIns

    @property
    def plan(self) -> Plan:
        return self.ours.strategy.plans[0]


def run_backtest(planner: Planner, request: Request, design: BacktestDesign, folder: Path | None) -> Backtest:
    """Make each kind of plan, and replay it under each policy. One that is trained is stored in `folder`."""
    policies = {BASELINE: RULES[BASELINE], **load_policies(design.policies, request.scenario.network)}
    if TRAINED in policies and design.train_minutes is not None:
        raise InputError(f"the name {TRAINED} is kept for the policy that the backtest trains")
    history = history_for(planner, request, signed=True)  # returns are negative quantities
    assert history is not None
    dates = design.planning_dates(history)
    if dates[0] != design.split:
        warn(f"{history.file} has no single days, so the replay starts on {dates[0]}")
    start = find_start(request.scenario, design, request.read_options)
    replay, planning = (
        _Replay(request, history, dates, start.opening),
        Planning(planner, request, history, dates),
    )
    stock = start.opening.position if start.opening and start.stock_from == EXPORTS else None
    ours = [planning.ours(scale, stock, replay.stock_after) for scale in design.target_scales]
    if design.train_minutes is not None:
        policies[TRAINED] = _train(ours[0].plans[0], request, design.train_minutes, folder)
    own = [] if start.base_stock is None else [current(start, ours[0])]
    strategies = [*own, *planning.poisson_plans(design.target_scales, ours[0]), *ours]
    runs = [replay.run(strategy, *policy) for strategy in strategies for policy in policies.items()]
    first = next(run for run in runs if run.strategy is ours[0])
    saving = replay.saving(runs[0], first) if own else None
    rules = stand_ins(policies.items(), request.scenario.network)
    periods = pd.concat([run.periods() for run in runs], ignore_index=True)
    return Backtest(
        history, design, dates, start, first, saving, runs_table(runs, saving, rules), periods, rules
    )


class _Replay:
    """The demand from the split on, which every run meets. Day 0 is the split."""

    def __init__(
        self, request: Request, history: History, dates: list[np.datetime64], opening: Opening | None
    ) -> None:
        self._date, self._opening, self._seed, self._threads = (
            dates[0],
            opening,
            request["seed"],
            request["threads"],
        )
        past = int((dates[0] - history.start).astype(int))
        self._span, self._whole = (past, history.days - past), _orders(history, request)
        for own in self._whole:
            own["time"] -= past
        self._orders = [own[own["time"] >= 0] for own in self._whole]
        self._edges = _edges((np.array(dates) - dates[0]).astype(int).tolist(), self._span[1])

    def run(self, strategy: Strategy, name: str, policy: Policy) -> Run:
        opening = self._opening_for(strategy.scenarios)
        with progress_bar(f"Replaying {strategy.name} under {name}") as report:
            outcome = self._outcome(strategy.scenarios, policy, self._edges, report)
        return Run(strategy, name, opening, self._date + np.array(self._edges), outcome)

    def stock_after(self, levels: Levels, day: int) -> Ints:
        """What is on hand and on its way on that morning, under NORA."""
        return self._outcome(levels, RULES[BASELINE], [*levels, day]).position

    def saving(self, own: Run, ours: Run) -> Saving:
        sides = own.strategy.scenarios, ours.strategy.scenarios
        with progress_bar("Replaying other draws of the demand") as report:
            margins = saving_margins(
                *(sides, RULES[BASELINE], own.opening, self._whole, self._span, self._date),
                seed=self._seed,
                threads=self._threads,
                report=report,
            )
        return Saving(own, ours, margins * DAYS_PER_YEAR / self._span[1])

    def _opening_for(self, levels: Levels) -> Opening:
        return self._opening or Opening.create(levels[0].require_base_stock())

    def _outcome(self, levels: Levels, policy: Policy, edges: Sequence[int], report: Any = None) -> Outcome:
        opening = self._opening_for(levels)
        return replay_plans(levels, policy, self._orders, edges, self._threads, report, self._date, opening)


def _orders(history: History, request: Request) -> list[Any]:
    notes = list[str]()  # a return is known only from its own day on
    orders = replayed_orders(netted(history, notes, same_day=True), request.scenario, request["seed"])
    if notes:
        warn(f"{history.file}: in the replay, a return counts only against a demand of the same day")
    if (gone := request.scenario.discontinued) is not None and gone.any():
        warn(f"the replay leaves out the demand for the {gone.sum():,} discontinued of the SKUs")
        orders = [own[:0] if is_gone else own for own, is_gone in zip(orders, gone, strict=True)]
    return orders


def _edges(days: list[int], end: int) -> list[int]:
    """The bounds of the reported periods: about a month each, and a new one with each plan."""
    spans = pairwise([*days, end])
    parts = [np.linspace(a, b, max(round((b - a) / _PERIOD_DAYS), 1) + 1)[:-1] for a, b in spans]
    return [*np.concatenate(parts).astype(int).tolist(), end]


def _train(plan: Plan, request: Request, minutes: float, folder: Path | None) -> Policy:
    from spareflow.training.call import train  # torch is slow to import

    out = None if folder is None else folder / TRAINED
    given = {"seed": request["seed"], "threads": request["threads"]}
    return train(plan.scenario, init="pretrained", minutes=minutes, out=out, **given)
