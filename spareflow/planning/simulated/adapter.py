"""The planner that simulates a policy on the scenario's model of demand."""

from dataclasses import replace

import numpy as np
import pandas as pd

from spareflow.baselines.planners.shared.levels import has_ended
from spareflow.baselines.planners.simulated.planner import (
    SimulationPlanner,
    SimulationSettings,
    plan_for_downtime,
)
from spareflow.envs.core.arrays import Bools, Floats
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.demand_model import line_rates
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.traits import beyond_the_paper, sku_traits, start_date
from spareflow.planning.options import CURVE_SCALES
from spareflow.planning.request import DAYS_PER_YEAR, LOCATION_TARGETS, Request
from spareflow.planning.result import Plan, Waits, mean_wait
from spareflow.policies.loader import as_policy
from spareflow.policies.stand_ins import stand_in_notes, stand_ins

_LONG_COVER_DAYS = 3650


def plan_by_simulation(request: Request) -> Plan:
    scenario, policy = request.scenario, as_policy(request["policy"])
    request.holding_cost_per_day()  # refuses SKUs without a price
    prices, per_day = request.prices(), request["holding_rate"] / DAYS_PER_YEAR
    ended, downtime = has_ended(scenario), sku_traits(scenario)["downtime_cost_per_hour"]
    active = replace(scenario, demand_per_day=scenario.demand_per_day * ~ended[:, np.newaxis])
    by_cost = downtime.any() and not _has_targets(request)
    # In the paper's world the base stocks fix what is owned, so their value is what a plan can change.
    counts_all = by_cost or bool(beyond_the_paper(scenario))
    counts_transport = counts_all if request["count_transport"] is None else request["count_transport"]
    settings = SimulationSettings(
        effort=request["effort"],
        seed=request["seed"],
        transport_value=counts_transport / per_day,
        counts_held=counts_all,
        most_cover_days=request["max_cover_days"],
        threads=request["threads"],
    )
    lines, miss, planner = line_rates(active), request.expected_miss, None
    if by_cost:
        targets: Floats | float = np.nan
        hour_value = downtime / per_day / request.target_scale
        found = plan_for_downtime(active, policy, prices, hour_value, miss, settings, request.report)
    else:
        targets = _targets(replace(request, scenario=replace(active, demand_per_day=lines)))
        planner = SimulationPlanner(active, policy, prices, targets, miss, settings)
        found = planner.plan(request.report)
    demand, units = lines.sum(axis=0), found.base_stock.sum(axis=1)
    value, hour_cost = float(prices @ units), mean_wait(found.hour_value, demand) * per_day
    costs = {
        "holding_cost_per_day": (float(prices @ found.units_held) if counts_all else value) * per_day,
        "transport_cost_per_day": found.transport_cost,
    }
    if by_cost:
        costs["downtime_cost_per_day"] = float(downtime @ found.wait_hours.sum(axis=1))
    elif request["set_downtime_cost"]:
        scenario = replace(scenario, network=replace(scenario.network, downtime_cost_per_hour=hour_cost))
    with np.errstate(invalid="ignore"):
        waits = found.wait_hours.sum(axis=0) / demand
    dated = {"start_date": str(day)} if (day := start_date(scenario)) else {}
    plan = Plan(
        replace(scenario, base_stock=found.base_stock),
        cost_per_day=sum(costs.values()),
        service=mean_wait(waits, demand),
        waits=Waits(np.broadcast_to(targets, len(demand)), waits),
        figures={
            "policy": policy.name,
            "stock_value": value,
            **costs,
            "worth_of_an_hour": hour_cost,
            **dated,
        },
        options={"count_transport": counts_transport},
        labels={"worth_of_an_hour": "what one line's hour of waiting is worth"},
        notes=[
            *_aim(request, by_cost, targets),
            *_long_cover(units, active.demand_per_day.sum(axis=1), prices),
            *_ends(scenario, ended),
            *stand_in_notes(stand_ins([(policy.name, policy)], scenario.network)),
        ],
    )
    if planner is None:
        return replace(plan, curve=pd.DataFrame([plan.curve_point(request.target_scale)]))
    return _with_curve(plan, planner, request) if request["curve"] else plan


def _has_targets(request: Request) -> bool:
    hours = request.scenario.target_wait_hours
    is_stated = hours is not None and not np.isnan(hours).all()
    return is_stated or request["target_hours"] is not None or request.has(LOCATION_TARGETS.name)


def _aim(request: Request, by_cost: bool, targets: Floats | float) -> list[str]:
    """What the plan was made for, where the scenario states more than that."""
    scenario, traits, notes = request.scenario, sku_traits(request.scenario), []
    if by_cost:
        notes.append("There is no waiting target, so the plan weighs its cost against the downtime cost.")
    elif (traits["downtime_cost_per_hour"] != scenario.network.downtime_cost_per_hour).any():
        notes.append("The plan meets the waiting target, and ignores the downtime costs per class.")
    is_from_points = request["target_hours"] is None and not request.has(LOCATION_TARGETS.name)
    if not by_cost and is_from_points and beyond_the_paper(scenario):
        over = "the network" if np.ndim(targets) == 0 else "each location"
        notes.append(f"The plan meets the mean of the stock points' targets over {over}, not each of them.")
    if traits["order_cost"].any() or traits["repair_cost"].any():
        notes.append("The cost leaves out ordering and repair, which the base stocks hardly change.")
    return notes


def _targets(request: Request) -> Floats | float:
    has_table = request["target_hours"] is None and request.has(LOCATION_TARGETS.name)
    if request["targets"] == "location" or (request["targets"] is None and has_table):
        return request.location_targets()
    hours = mean_wait(request.location_targets(), request.scenario.demand_per_day.sum(axis=0))
    if hours == 0:
        raise InputError(f"{request.scenario.name}: has no demand with a target; give --history, or rates")
    return hours


def _ends(scenario: Scenario, ended: Bools) -> list[str]:
    notes = [f"No stock goes to {ended.sum():,} of the SKUs, since their demand has ended."] * bool(
        ended.any()
    )
    if scenario.end_date is not None and (ending := (~np.isnat(scenario.end_date) & ~ended).sum()):
        notes.append(
            f"{ending:,} of the SKUs have an end date ahead. Their levels are for the time until then, and "
            "the morning run buys nothing for the time after it."
        )
    return notes


def _long_cover(units: Floats, rates: Floats, prices: Floats) -> list[str]:
    long = units > np.ceil(_LONG_COVER_DAYS * rates)
    if not long.any():
        return []
    share = prices[long] @ units[long] / (prices @ units)
    return [
        f"More than ten years of their demand go to {long.sum():,} of the SKUs: {units[long].sum():,} units, "
        f"and {share:.0%} of the value. --max-cover-days caps that."
    ]


def _with_curve(plan: Plan, planner: SimulationPlanner, request: Request) -> Plan:
    """From the search's first, coarse candidates, scaled so that it meets the plan."""
    factors = np.array(sorted((1.0, *CURVE_SCALES)))
    units, value, waiting = np.array(list(map(planner.sketch, factors))).T
    own = int(np.argmax(factors == 1.0))

    def through(figures: Floats, planned: float) -> Floats:
        return figures * (planned / figures[own] if figures[own] else 1.0)

    curve = {
        "target_scale": request.target_scale * factors,
        "units": through(units, plan.units).round().astype(int),
        "stock_value": through(value, request.stock_value(plan.base_stock)),
        "mean_wait_hours": through(waiting, plan.service),
    }
    notes = [*plan.notes, "The curve's other points are estimates."]
    return replace(plan, curve=pd.DataFrame(curve), notes=notes)
