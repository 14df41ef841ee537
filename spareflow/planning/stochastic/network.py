"""The planner for the scenario's own network."""

from dataclasses import replace

import numpy as np
import pandas as pd

from spareflow.baselines.planners.stochastic.network_locations import plan_locations
from spareflow.baselines.planners.stochastic.network_planner import plan_stock_points
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.simulation import DAYS_PER_YEAR
from spareflow.planning.options import CURVE_SCALES
from spareflow.planning.request import LOCATION_TARGETS, Request
from spareflow.planning.result import Plan, Waits, demand_weighted, mean_wait

_CURVE_SKUS = 250


def plan_network(request: Request) -> Plan:
    scenario, demand = request.scenario, request.scenario.demand_per_day
    threads, report = request["threads"], request.report
    if _targets_are_per_location(request):
        targets, holding_cost = request.location_targets(), request.holding_cost_per_day()
        found = plan_locations(
            scenario, targets, holding_cost, passes=request["passes"], threads=threads, report=report
        )
    else:
        # Each SKU meets its own targets with few units, whatever it costs.
        hours = request.stock_point_targets()
        found = plan_stock_points(scenario, hours, threads=threads, report=report)
        scenario, targets = replace(scenario, target_wait_hours=hours), demand_weighted(hours, demand, axis=0)
    value, transport = request.stock_value(found.base_stock), float(found.transport_cost_per_day.sum())
    holding = value * request["holding_rate"] / DAYS_PER_YEAR
    unpriced = np.count_nonzero(request.prices() == 0)
    note = f"The cost leaves out holding {unpriced:,} SKUs without a price; see --price."
    plan = Plan(
        replace(scenario, base_stock=found.base_stock),
        cost_per_day=holding + transport,
        service=mean_wait(found.wait_hours, demand),
        waits=Waits(targets, demand_weighted(found.wait_hours, demand, axis=0)),
        figures={
            "holding_cost_per_day": holding,
            "transport_cost_per_day": transport,
            "stock_value": value,
            "local_fill_rate": float(demand_weighted(found.fill_rate, demand)),
        },
        notes=[note] if unpriced else [],
    )
    is_large = len(scenario.skus) > 4 * _CURVE_SKUS
    return _with_sampled_curve(plan, request) if request["curve"] and is_large else plan


def _targets_are_per_location(request: Request) -> bool:
    if request["targets"] == "stock_point" and request["location_targets"] is not None:
        raise InputError("--location-targets does not go with --targets stock_point")
    if request["targets"] is not None:
        return request["targets"] == "location"
    return request.has(LOCATION_TARGETS.name)


def _with_sampled_curve(plan: Plan, request: Request) -> Plan:
    """Plan an even sample of the SKUs again, and scale each figure so that the curve meets the plan."""
    scenario = request.scenario
    by_load = np.argsort(scenario.demand_per_day.sum(axis=1) * scenario.lead_time_days, kind="stable")
    places = ((np.arange(_CURVE_SKUS) + 0.5) * len(by_load) / _CURVE_SKUS).astype(int)
    sample = replace(request, scenario=scenario.select(by_load[places]))
    scales = [request.target_scale * factor for factor in sorted((1.0, *CURVE_SCALES))]
    points = [plan_network(sample.with_options(target_scale=scale)).curve_point(scale) for scale in scales]
    curve = pd.DataFrame(points)
    whole = pd.Series(plan.curve_point(request.target_scale))
    curve *= (whole / curve.iloc[scales.index(request.target_scale)]).replace(np.inf, np.nan).fillna(1.0)
    note = f"The curve is estimated from {_CURVE_SKUS} of the SKUs."
    return replace(plan, curve=curve.round({"units": 0}), notes=[*plan.notes, note])
