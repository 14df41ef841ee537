"""Planning from a history: its demand goes into the scenario, and the promise is tested on its last part."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spareflow.baselines.forecasting.forecast import DemandForecast
from spareflow.baselines.planners.shared.levels import has_ended
from spareflow.baselines.rules import BASELINE
from spareflow.data.estimate import HORIZON_DAYS, fit_scenario, forecast_scenario
from spareflow.data.history import SHORTEST_DAYS, History, read_history
from spareflow.data.history_forecast import forecast_notes, without_one_offs
from spareflow.data.scenarios.split import sample_skus, with_other_skus
from spareflow.data.stated_rates import without_stated_rates
from spareflow.envs.core.errors import InputError
from spareflow.io.tables.dates import as_day
from spareflow.io.terminal import warn
from spareflow.planning.options import Planner
from spareflow.planning.promise import expected_miss, replay_last_part, with_verdict
from spareflow.planning.request import Request
from spareflow.planning.result import Plan
from spareflow.policies.loader import as_policy

_MOST_TESTED_SKUS = 2500
_TEST_EFFORT = 0.3
_UNTESTED = "The promise cannot be trusted, since it could not be tested on the history's last part"

Solver = Callable[[str, Request], Plan]  # takes a title for its progress


def history_for(planner: Planner, request: Request, signed: bool = False) -> History | None:
    """The history to plan from: `--history`, or for a planner made for histories, the scenario's table."""
    uses_table = (planner.reads_history or planner.models_demand) and request["use_history"]
    if request["history"] is None and not (uses_table and request.has("history")):
        return None
    history = read_history(
        request.source("history"),
        with_other_skus(request.scenario),
        request.read_options,
        first_day=as_day("--first-day", request["first_day"]),
        last_day=as_day("--last-day", request["last_day"]),
        signed=signed,
        expected=request.scenario,
    )
    return history.only(request.scenario.skus)


def plan_from_history(planner: Planner, request: Request, solve: Solver) -> Plan:
    history, corrects = request.history, planner.models_demand
    assert history is not None
    horizon = request.options.get("horizon_days", HORIZON_DAYS)
    fitted, found = _fitted(planner, request, history, horizon)
    fitted = replace(fitted, forecast=found)
    if found is not None:
        for sentence in forecast_notes(history, found):
            warn(sentence)
        history = without_one_offs(history, found)
    if not request["replay"]:
        return _with_rates(solve("Planning", fitted), history)

    def plan_from(first_part: History, days: int) -> Plan:
        unaided = replace(request, scenario=without_stated_rates(request.scenario))
        trial = replace(_fitted(planner, unaided, first_part, min(days, horizon))[0], for_curve=True)
        trial = trial.with_options(curve=False, simulate=False)
        if corrects:
            # The promise is for the parts that are still in use.
            in_use = trial.scenario.select(np.flatnonzero(~has_ended(trial.scenario)))
            sample = sample_skus(
                in_use if in_use.skus else trial.scenario, _MOST_TESTED_SKUS, request["seed"]
            )
            # Today's levels and stock may rest on the days that are to be replayed.
            fresh = replace(sample, base_stock=None, reorder_point=None)
            trial = replace(trial, scenario=fresh, stock=None, all_skus=request.scenario.skus)
            trial = trial.with_options(effort=_TEST_EFFORT * request["effort"])
            if request["budget"] is not None:
                trial = trial.with_options(
                    budget=request["budget"] * len(sample.skus) / len(in_use.skus or sample.skus)
                )
        return _with_rates(solve("Planning from the history's first part", trial), first_part)

    policy = as_policy(request.options.get("policy", BASELINE))
    try:
        replay = replay_last_part(history, plan_from, policy, request["threads"])
    except InputError as error:
        plan = _with_rates(solve("Planning", fitted), history)
        return replace(plan, trusted=False, notes=[*plan.notes, f"{_UNTESTED}: {error}"])
    plan = solve("Planning", replace(fitted, expected_miss=expected_miss(replay)) if corrects else fitted)
    return with_verdict(_with_rates(plan, history), replay, corrects)


def _fitted(
    planner: Planner, request: Request, history: History, horizon_days: int
) -> tuple[Request, DemandForecast | None]:
    """The request with this history, and with demand fitted to it if the planner needs that."""
    request = replace(request, history=history)
    if planner.reads_history or not request["use_history"]:
        return request, None
    if history.days < SHORTEST_DAYS or len(history.sku) < 2:
        raise InputError(
            f"{history.file} has {history.quantity.sum():,} units in {history.span}, which is too little to "
            f"plan from; it needs two demands and {SHORTEST_DAYS} days. If it covers more, give --first-day "
            "and --last-day"
        )
    method = request.options.get("forecast", "mean")
    scenario, found = forecast_scenario(request.scenario, history, method, horizon_days)
    return replace(request, scenario=scenario), found


def _with_rates(plan: Plan, history: History) -> Plan:
    """Give the planned scenario the history's mean rates if it has none, since policies need rates."""
    if plan.scenario.demand_per_day.any():
        return plan
    return replace(plan, scenario=fit_scenario(plan.scenario, history, "mean"))
