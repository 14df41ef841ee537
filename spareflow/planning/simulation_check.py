"""Checking a plan's waits by simulation under `fcfs`, and correcting the plan by what that shows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spareflow.baselines.rules import RULES
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.errors import InputError
from spareflow.envs.core.statistics import paired_ratio
from spareflow.envs.network.demand_model import line_rates
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.simulation import Protocol, simulate
from spareflow.io.terminal import progress_bar
from spareflow.planning.request import Request
from spareflow.planning.result import Plan, Simulated

_DEMANDS = 2e6
_PERIODS = 10
_LONGEST_PERIOD = 10**6
_MOST_CORRECTIONS = 12
_MOST_TIGHTENING = 1e-4  # beyond this, the planner's model has nothing to do with the simulation


def checked_by_simulation(plan: Plan, request: Request, plan_again: Callable[[Request], Plan]) -> Plan:
    """Each round meets new demands, so that a plan is never judged on those that shaped it."""
    first, misses = plan, list[float]()
    assert first.waits is not None
    targets = first.waits.target
    while True:
        found = _simulate(plan.scenario, targets, request["seed"] + len(misses), request["threads"])
        if not request["correct"] or found.miss <= request["tolerance"]:
            break
        tightening = _tightened(plan, request, targets, found.wait_hours)
        if len(misses) == _MOST_CORRECTIONS or tightening.min() < _MOST_TIGHTENING:
            remedy = f"give {plan.needed_for_fcfs}, " if plan.needed_for_fcfs else ""
            raise InputError(
                f"after {len(misses)} corrections the targets are still missed by {found.miss:.1%}; "
                f"{remedy}raise --tolerance, or use the planner network, whose model is the simulator's"
            )
        misses.append(found.miss)
        request = replace(request, tightening=tightening)
        plan = plan_again(request)
    if misses:
        assert plan.waits is not None
        # The user's targets stay the ones on record, and a bound for tighter ones says nothing of them.
        scenario = replace(plan.scenario, target_wait_hours=first.scenario.target_wait_hours)
        waits = replace(plan.waits, target=targets)
        plan = replace(plan, scenario=scenario, waits=waits, lower_bound=first.lower_bound)
    return replace(plan, simulated=replace(found, earlier_misses=tuple(misses)))


def _tightened(plan: Plan, request: Request, targets: Floats, simulated: Floats) -> Floats:
    assert plan.waits is not None
    missed = simulated > targets
    # Stock comes in whole units, so a prediction can lie far below its target. Aim below the prediction.
    slack = np.clip(plan.waits.predicted[missed] / plan.waits.target[missed], 0.5, 1.0)
    factor = np.ones(len(targets))
    factor[missed] = np.maximum(slack * targets[missed] / simulated[missed], 0.25)
    return request.tightening * factor


def _simulate(scenario: Scenario, targets: Floats, seed: int, threads: int | None) -> Simulated:
    rates, lines = scenario.demand_per_day.sum(axis=0), line_rates(scenario).sum(axis=0)
    cycle = int(scenario.lead_time_days.max() + scenario.network.routine_days.max())
    days = max(_DEMANDS / max(rates.sum(), 1e-9), 4 * cycle)
    protocol = Protocol(3 * cycle, _PERIODS, min(int(days / _PERIODS) + 1, _LONGEST_PERIOD), seed)
    with progress_bar("Simulating") as report:
        outcome = simulate(scenario, RULES["fcfs"], protocol, threads=threads, report=report)
    hours, demands = (outcome.tallies[name].sum(axis=0) for name in ("wait_hours", "lines"))
    if protocol.period_days < cycle:  # such periods are correlated, which makes the interval too narrow
        hours, demands = (each.reshape(-1, 2).sum(axis=1) for each in (hours, demands))
    mean, width = paired_ratio(hours, demands)
    with np.errstate(invalid="ignore"):
        waits = outcome.wait_hours.sum(axis=0) / outcome.lines.sum(axis=0)
    allowed = np.nansum(lines * targets)
    return Simulated(
        wait_hours=waits,
        mean_wait_hours=mean or 0.0,
        half_width=width or 0.0,
        miss=float(np.nansum(lines * np.maximum(waits - targets, 0.0)) / allowed) if allowed else 0.0,
        transport_cost_per_day=float(outcome.transport_cost.sum() / (_PERIODS * protocol.period_days)),
        days=_PERIODS * protocol.period_days,
    )
