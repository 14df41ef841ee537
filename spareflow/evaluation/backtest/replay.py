"""Replaying the rest of a history from the user's stock, on their own levels and on the plans."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spareflow.agents.buying_policy import BuyingPolicy
from spareflow.baselines.rules import BASELINE, RULES
from spareflow.data.history import History, netted
from spareflow.data.known_past import known_past
from spareflow.data.replay import replayed_orders
from spareflow.envs.core.arrays import Ints
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.buying.past import Past, require_costs
from spareflow.envs.network.opening import Opening
from spareflow.envs.network.policy import Policy
from spareflow.envs.network.simulation import DAYS_PER_YEAR, Outcome, replay_plans
from spareflow.evaluation.backtest.design import ON_HISTORY, ON_PLAN, BacktestDesign
from spareflow.evaluation.backtest.interval import Side, margins_between, saving_margins
from spareflow.evaluation.backtest.plans import Levels, Planning, Strategy, current, own_stock, without_demand
from spareflow.evaluation.backtest.runs import Buying, Run, Saving, runs_table
from spareflow.evaluation.backtest.start import EXPORTS, Start, find_start
from spareflow.evaluation.backtest.trained import TRAINED, train_policy, trains_on
from spareflow.evaluation.buying import hindsight, lines_of, select_past
from spareflow.evaluation.compare.setup import load_policies
from spareflow.io.terminal import progress_bar, warn
from spareflow.planning.from_history import history_for
from spareflow.planning.options import Planner
from spareflow.planning.request import Request
from spareflow.planning.result import Plan
from spareflow.policies.stand_ins import StandIns, stand_ins

_PERIOD_DAYS = 30
_REVIEW_DAYS = 28  # of a policy that buys, in the many replays for an interval


@dataclass(frozen=True, eq=False)
class Backtest:
    history: History
    design: BacktestDesign
    dates: list[np.datetime64]  # of the plans; the first is that of the replay too
    start: Start
    ours: Run  # at the first target scale, under NORA
    saving: Saving | None  # of that run, if the user had levels or stock
    buying: list[Buying]
    trained_on: str | None
    runs: pd.DataFrame  # a row per stock and policy
    periods: pd.DataFrame  # a row for each of those and each period
    stand_ins: StandIns

    @property
    def plan(self) -> Plan:
        return self.ours.strategy.plans[0]


def run_backtest(planner: Planner, request: Request, design: BacktestDesign, folder: Path | None) -> Backtest:
    """Make each kind of plan, and replay it under each policy. One that is trained is stored in `folder`."""
    policies = {
        BASELINE: RULES[BASELINE],
        **load_policies(design.policies, request.scenario.network, may_buy=True),
    }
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
    scenario, known = request.priced(without_demand(request.scenario)), netted(history.split(dates[0])[0], [])
    buyers = {name: each for name, each in policies.items() if isinstance(each, BuyingPolicy)}
    policies = {name: each for name, each in policies.items() if name not in buyers}
    if buyers:
        require_costs(scenario)
    if (trained_on := trains_on(design, scenario, known)) == ON_HISTORY:
        trained = train_policy(scenario, known, request, design.train_minutes, folder)
        assert isinstance(trained, BuyingPolicy)
        buyers[TRAINED] = trained
    stock = start.opening.position if start.opening and start.stock_from == EXPORTS else None
    ours = [planning.ours(scale, stock, replay.stock_after) for scale in design.target_scales]
    if trained_on == ON_PLAN:
        policies[TRAINED] = train_policy(
            ours[0].plans[0].scenario, None, request, design.train_minutes, folder
        )
    own = [] if start.base_stock is None else [current(start, ours[0])]
    strategies = [*own, *planning.poisson_plans(design.target_scales, ours[0]), *ours]
    runs = [replay.run(strategy, *policy) for strategy in strategies for policy in policies.items()]
    first = next(run for run in runs if run.strategy is ours[0])
    saving = replay.saving(runs[0], first) if own else None
    buying = replay.buying(buyers, first, runs[0] if own else None) if buyers else []
    runs += [each.run for each in buying]
    rules = stand_ins(policies.items(), request.scenario.network)
    periods = pd.concat([run.periods() for run in runs], ignore_index=True)
    table = runs_table(runs, saving, buying, rules)
    return Backtest(history, design, dates, start, first, saving, buying, trained_on, table, periods, rules)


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
        self._history, self._request = _as_replayed(history, past), request
        self._span, self._whole = (past, history.days - past), _orders(self._history, request)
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

    def buying(self, policies: Mapping[str, BuyingPolicy], ours: Run, own: Run | None) -> list[Buying]:
        """Each starts from the stock that our plan does, and is compared with that and the user's levels."""
        strategy, dates, runs, notes = own_stock(ours.strategy), self._date + np.array(self._edges), [], []
        for name, policy in policies.items():
            warnings, informed = (
                hindsight(name, policy, self._date),
                policy.knowing(self._past, self._span[0]),
            )
            with progress_bar(f"Replaying {name}") as report:
                outcome = self._outcome(strategy.scenarios, informed, self._edges, report, ours.opening)
            runs.append(Run(strategy, name, ours.opening, dates, outcome))
            notes.append((policy.why_unfamiliar(informed.traits), warnings))
        others = [ours] if own is None else [ours, own]
        sides = [Side(run.strategy.scenarios, lambda *_: RULES[BASELINE]) for run in others]
        sides += [Side(strategy.scenarios, partial(self._informed, each)) for each in policies.values()]
        pairs = [(other, len(others) + at) for at in range(len(runs)) for other in range(len(others))]
        with progress_bar("Replaying other draws of the demand, with buying") as report:
            drawn = np.arange(len(self._orders)), ours.opening, self._whole, self._span, self._date
            margins = iter(
                margins_between(sides, pairs, *drawn, seed=self._seed, threads=self._threads, report=report)
            )
        found = []
        for run, said in zip(runs, notes, strict=True):
            savings = [Saving(other, run, next(margins) * DAYS_PER_YEAR / self._span[1]) for other in others]
            found.append(Buying(savings[0], None if own is None else savings[1], *said))
        return found

    @cached_property
    def _past(self) -> Past:
        scenario, days = self._request.priced(self._request.scenario), (self._span[0], self._history.days)
        return known_past(self._history, scenario, days, self._seed)

    def _informed(self, policy: BuyingPolicy, skus: Ints, demands: list[Any]) -> Policy:
        """It knows each SKU's real lines up to the split, and then the drawn ones."""
        split, series = self._span[0], []
        for sku, drawn in zip(skus, demands, strict=True):
            real = lines_of(self._past, sku)
            series.append(np.concatenate([real[real["time"] < split], drawn]))
            series[-1]["time"][len(series[-1]) - len(drawn) :] += split
        return policy.knowing(select_past(self._past, skus, series), split, review_days=_REVIEW_DAYS)

    def _opening_for(self, levels: Levels) -> Opening:
        return self._opening or Opening.create(levels[0].require_base_stock())

    def _outcome(
        self,
        levels: Levels,
        policy: Policy,
        edges: Sequence[int],
        report: Any = None,
        opening: Opening | None = None,
    ) -> Outcome:
        opening = opening or self._opening_for(levels)
        return replay_plans(levels, policy, self._orders, edges, self._threads, report, self._date, opening)


def _as_replayed(history: History, split: int) -> History:
    """Without returns. One that comes after the split is known only from its own day on."""
    notes, is_past = list[str](), history.day < split
    parts = netted(history.rows(is_past), []), netted(history.rows(~is_past), notes, same_day=True)
    if notes:
        warn(f"{history.file}: in the replay, a return counts only against a demand of the same day")
    stated = (
        name
        for name in ("sku", "location", "day", "quantity", "row", "recurs")
        if vars(history)[name] is not None
    )
    columns: dict[str, Any] = {name: np.concatenate([vars(part)[name] for part in parts]) for name in stated}
    return replace(history, **columns)


def _orders(history: History, request: Request) -> list[Any]:
    orders = replayed_orders(history, request.scenario, request["seed"])
    if (gone := request.scenario.discontinued) is not None and gone.any():
        warn(f"the replay leaves out the demand for the {gone.sum():,} discontinued of the SKUs")
        orders = [own[:0] if is_gone else own for own, is_gone in zip(orders, gone, strict=True)]
    return orders


def _edges(days: list[int], end: int) -> list[int]:
    """The bounds of the reported periods: about a month each, and a new one with each plan."""
    spans = pairwise([*days, end])
    parts = [np.linspace(a, b, max(round((b - a) / _PERIOD_DAYS), 1) + 1)[:-1] for a, b in spans]
    return [*np.concatenate(parts).astype(int).tolist(), end]
