"""The plans of a backtest. Each sees only the history before its day."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spareflow.baselines.planners.shared.levels import restocked
from spareflow.data.history import History, netted
from spareflow.envs.core.arrays import Ints
from spareflow.envs.network.scenario import DEMAND_COLUMNS, Scenario
from spareflow.evaluation.backtest.start import Start
from spareflow.io.tables.dates import as_day
from spareflow.io.tables.limits import MAX_STOCK
from spareflow.io.terminal import note
from spareflow.planning.call import run_planner
from spareflow.planning.catalogue import find_planner
from spareflow.planning.fit import beyond_model
from spareflow.planning.options import DEFAULT_PLANNER, Planner
from spareflow.planning.request import LEAST_TARGET_HOURS, LOCATION_TARGETS, Request
from spareflow.planning.result import Plan

CURRENT, POISSON, MATCHED, OURS = "current", "poisson", "poisson, same value", "simulation"
OWN = "own"  # the stock of a policy that buys
_FOR_POISSON = ("target_hours", "location_targets", "holding_rate", "price", "seed", "threads")
_MATCHING_STEPS = 7
_MATCHED_WITHIN = 0.01

Levels = dict[int, Scenario]  # by the day of the replay from which each holds


@dataclass(frozen=True, eq=False)
class Strategy:
    """One way to set the levels."""

    name: str
    scenarios: Levels
    plans: tuple[Plan, ...] = ()
    target_scale: float | None = None


def current(start: Start, ours: Strategy) -> Strategy:
    """The user's own levels. The policy gets the same forecasts as with ours, so only the levels differ."""
    own: dict[str, Any] = {"base_stock": start.base_stock, "reorder_point": start.reorder_point}
    return Strategy(CURRENT, {day: replace(plan, **own) for day, plan in ours.scenarios.items()})


def own_stock(ours: Strategy) -> Strategy:
    """For a policy that buys: the costs of our first plan, and no levels."""
    first = ours.scenarios[0]
    return Strategy(OWN, {0: replace(first, base_stock=0 * first.require_base_stock(), reorder_point=None)})


def without_demand(scenario: Scenario) -> Scenario:
    """The scenario's own model of demand may rest on later days."""
    unknown: dict[str, Any] = dict.fromkeys((*DEMAND_COLUMNS, "order_size_factor", "stated_per_day"))
    return replace(scenario, demand_per_day=0.0 * scenario.demand_per_day, **unknown)


class Planning:
    """Makes the plans on each of `dates`. `history` still has its returns, as negative quantities."""

    def __init__(
        self, planner: Planner, request: Request, history: History, dates: list[np.datetime64]
    ) -> None:
        self._planner, self._request = planner, replace(request, scenario=without_demand(request.scenario))
        self._history, self._dates = history, dates

    def ours(
        self, target_scale: float, stock: Ints | None, stock_after: Callable[[Levels, int], Ints]
    ) -> Strategy:
        """A later plan starts from the levels then in force, and from the stock to which they have led."""
        request, plans, levels = self._request.with_options(target_scale=target_scale), [], Levels()
        for number, date in enumerate(self._dates, start=1):
            note(f"Plan {number} of {len(self._dates)}, on {date}")
            day = int((date - self._dates[0]).astype(int))
            stock = stock_after(levels, day) if levels else stock
            plans.append(self._plan(self._planner, replace(request, stock=stock), date))
            levels[day] = last = request.priced(plans[-1].scenario)
            in_force = replace(request.scenario, base_stock=last.base_stock, reorder_point=last.reorder_point)
            request = replace(request, scenario=in_force)
        return Strategy(OURS, levels, tuple(plans), target_scale)

    def poisson_plans(self, target_scales: Sequence[float], ours: Strategy) -> list[Strategy]:
        """One for each scale, and one of our first plan's value. None without a waiting target or a model."""
        request, hours = self._request, self._request.scenario.target_wait_hours
        is_given = request["target_hours"] is not None or request.has(LOCATION_TARGETS.name)
        has_target = is_given or (hours is not None and not np.isnan(hours).all())
        if not has_target or beyond_model(find_planner(DEFAULT_PLANNER), request.scenario):
            return []
        found = list(map(self._poisson, target_scales))
        return [*found, self._poisson_of_value(self._value(ours), found[0])]

    def _poisson(self, target_scale: float) -> Strategy:
        """Made once, from plain means, with a target per location."""
        planner = find_planner(DEFAULT_PLANNER)
        given = {name: self._request.options[name] for name in _FOR_POISSON}
        given |= {"target_scale": target_scale, "targets": "location"}
        options = planner.checked_options(given | dict.fromkeys(("simulate", "replay", "curve"), False))
        plan = self._plan(planner, replace(self._request, options=options), self._dates[0])
        return Strategy(POISSON, {0: self._request.priced(plan.scenario)}, (plan,), target_scale)

    def _poisson_of_value(self, value: float, start: Strategy) -> Strategy:
        """The Poisson plan that has this stock value, found by a search over its target.

        If even the tightest target gives less, that plan's stocks are scaled up to the value.
        """
        assert start.plans[0].waits is not None and start.target_scale is not None
        tightest = start.target_scale * 1.01 * LEAST_TARGET_HOURS / np.nanmin(start.plans[0].waits.target)
        other = self._poisson(tightest if self._value(start) < value else 30.0 * start.target_scale)
        rich, lean = sorted((start, other), key=self._value, reverse=True)
        for _ in range(_MATCHING_STEPS):
            high, low = self._value(rich), self._value(lean)
            if not low < value < high / (1.0 + _MATCHED_WITHIN):
                break
            assert rich.target_scale is not None and lean.target_scale is not None
            share = min(max((1.005 * value - low) / (high - low), 0.1), 0.9)
            between = self._poisson(lean.target_scale * (rich.target_scale / lean.target_scale) ** share)
            rich, lean = (between, lean) if self._value(between) >= value else (rich, between)
        rich = lean if self._value(lean) >= value else rich
        if 0 < self._value(rich) < value:
            return self._multiplied(rich, value)
        return replace(rich, name=MATCHED)

    def _value(self, strategy: Strategy) -> float:
        return self._request.stock_value(strategy.scenarios[0].require_base_stock())

    def _multiplied(self, strategy: Strategy, value: float) -> Strategy:
        scenario = strategy.scenarios[0]
        # Rounding the running total keeps each SKU's sum right.
        totals = np.rint(scenario.require_base_stock().cumsum(axis=1) * value / self._value(strategy))
        stock = np.diff(totals, prepend=0.0).clip(max=MAX_STOCK).astype(np.int64)
        return Strategy(MATCHED, {0: restocked(scenario, stock)})

    def _plan(self, planner: Planner, request: Request, date: np.datetime64) -> Plan:
        scenario, known = request.scenario, netted(self._history.split(date)[0], [])
        if scenario.end_date is not None:  # a part has ended if it had on that day
            scenario = replace(
                scenario, network=replace(scenario.network, start_date=as_day("a plan's day", str(date)))
            )
        return run_planner(planner, replace(request, scenario=scenario, history=known, cache={}))
