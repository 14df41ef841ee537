"""Kranenburg's planners for several warehouses, fitted to a scenario."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from spareflow.baselines.planners import stochastic
from spareflow.baselines.planners.shared.progress import part_of
from spareflow.baselines.planners.stochastic import PoolingNetwork, StockPlan, TwoEchelonNetwork
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.backlog import HOURS_PER_DAY
from spareflow.planning.request import Request, naming_skus, or_no_limit
from spareflow.planning.result import Plan, Waits, demand_weighted, mean_wait

_TIGHTER_SCALES = (0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0)
_EXTRA_COSTS = "The cost is that of holding, and of emergency and lateral shipments."
_BACKORDERS = (
    "In this model demand at a local waits for the next delivery, and the centre resupplies from stock. "
    "The simulator ships in an emergency, and with a factory, resupply under fcfs waits for the supplier."
)


def plan_pooling(request: Request) -> Plan:
    scenario, network = request.scenario, request.scenario.network
    exact = request["exact"] or request["bound"]

    def solve(asked: Request) -> StockPlan:
        pooling = _pooling_network(asked, request.factory_hours, network.factory_surcharge)
        return stochastic.plan_pooling(
            replace(pooling, lead_time=scenario.lead_time_days + np.asarray(pooling.lead_time)),
            exact=exact,
            lower_bound=request["bound"] and not request.for_curve,
            restarts=request["restarts"],
            seed=request["seed"],
            report=asked.report,
        )

    with naming_skus(scenario):
        found = solve(request) if exact else _no_dearer_than_tighter(request, solve)
    return _plan(request, found, found.base_stock, found.waiting, _EXTRA_COSTS)


def plan_pooled_echelons(request: Request) -> Plan:
    scenario, network = request.scenario, request.scenario.network
    depot = stochastic.Depot(
        lead_time=scenario.lead_time_days,
        factory_time=request.factory_hours,
        factory_cost=network.factory_surcharge,
        target_delay=request["depot_delay_days"],
        target_fill_rate=request["depot_fill_rate"],
    )
    with naming_skus(scenario):
        found = _no_dearer_than_tighter(
            request, lambda asked: stochastic.plan_pooled_echelons(_pooling_network(asked), depot)
        )
    plan = _plan(request, found, _depot_at_centre(request, found.base_stock), found.waiting[1:], _EXTRA_COSTS)
    return replace(plan, figures={"depot_delay_days": float(found.waiting[0])})


def plan_two_echelon(request: Request) -> Plan:
    if_busy = "--evaluation graves takes up to 10,000, and " * (request["evaluation"] == "exact")
    with naming_skus(request.scenario, if_busy):
        # The centre's own demand is that of a local next door.
        model = _two_echelon_network(request, slice(None))
        found = stochastic.plan_two_echelon(model, method=request["method"], evaluation=request["evaluation"])
    stock = _depot_at_centre(request, found.base_stock)
    return _plan(request, found, stock, found.waiting * HOURS_PER_DAY, _BACKORDERS)


def plan_depot_customers(request: Request) -> Plan:
    scenario, network = request.scenario, request.scenario.network
    if network.size == 1:
        raise InputError(f"{scenario.name}: has no location but the centre; use the planner commonality")
    customers = stochastic.DepotCustomers(
        demand=scenario.demand_per_day[:, network.centre],
        emergency_time=request.factory_hours / HOURS_PER_DAY,
        target_wait=or_no_limit(request.location_targets())[network.centre] / HOURS_PER_DAY,
        emergency_cost=network.factory_surcharge,
    )
    with naming_skus(scenario):
        local_warehouses = _two_echelon_network(request, network.local_warehouses)
        found = stochastic.plan_depot_customers(local_warehouses, customers)
    return _plan(request, found, found.base_stock, found.waiting * HOURS_PER_DAY, _BACKORDERS)


def _no_dearer_than_tighter(request: Request, solve: Callable[[Request], StockPlan]) -> StockPlan:
    """The cheapest of the plans for the target scale and for the powers of two below it.

    These searches can stop at a dearer plan than a tighter target leads to. The curve needs the same plans.
    """
    scales = [request.target_scale, *(scale for scale in _TIGHTER_SCALES if scale < request.target_scale)]
    known = request.cache.setdefault(f"plans tightened by {np.asarray(request.tightening).tolist()}", {})
    for done, scale in enumerate(scales):
        if scale not in known:
            report = part_of(request.report, done, len(scales))
            try:
                known[scale] = solve(replace(request.with_options(target_scale=scale), report=report))
            except InputError:
                if scale == request.target_scale:
                    raise
    return min((known[scale] for scale in scales if scale in known), key=lambda plan: plan.cost)


def _pooling_network(request: Request, extra_hours: float = 0.0, surcharge: float = 0.0) -> PoolingNetwork:
    """Every location as a warehouse under a centre that never runs out. Waits are in hours."""
    scenario, network = request.scenario, request.scenario.network
    # The model has one lead time per SKU, so the lanes are averaged over its demand.
    lanes = network.routine_days[network.centre].astype(float)
    emergency_hours = network.emergency_hours[network.centre] + extra_hours
    return PoolingNetwork(
        demand=scenario.demand_per_day,
        holding_cost=request.holding_cost_per_day(),
        lead_time=np.nan_to_num(demand_weighted(lanes, scenario.demand_per_day, axis=1)),
        target_wait=or_no_limit(request.location_targets()),
        emergency_time=emergency_hours,
        emergency_cost=network.emergency_cost[network.centre] + surcharge,
        mains=_mains(request),
        # The model needs a lateral to be no slower than an emergency shipment, or stock would do harm.
        lateral_time=np.minimum(network.emergency_hours.T, emergency_hours[:, None]),
        lateral_cost=network.emergency_cost.T,
    )


def _mains(request: Request) -> list[int]:
    network, named = request.scenario.network, request["main"]
    if not request["laterals"]:
        if named:
            raise InputError("--main does not go with --no-laterals")
        return []
    if unknown := [name for name in named or () if name not in network.locations]:
        raise InputError(f"--main {unknown[0]} is not in the locations table")
    mains = sorted({network.locations.index(name) for name in named or network.locations})
    for main in mains:
        if missing := [to for to in range(network.size) if to != main and not network.has_lane[main, to]]:
            raise InputError(
                f"a main needs a lane to every location, and {network.locations[main]} has none to "
                f"{network.locations[missing[0]]}; choose the mains with --main, or use the planner network"
            )
    return mains


def _two_echelon_network(request: Request, locations: slice) -> TwoEchelonNetwork:
    scenario, network = request.scenario, request.scenario.network
    return TwoEchelonNetwork(
        demand=scenario.demand_per_day[:, locations],
        holding_cost=request.holding_cost_per_day(),
        lead_time=scenario.lead_time_days,
        shipping_time=network.routine_days[network.centre, locations],
        target_wait=or_no_limit(request.location_targets())[locations] / HOURS_PER_DAY,
    )


def _depot_at_centre(request: Request, stock: Ints) -> Ints:
    """From the depot followed by every location, to the locations alone."""
    merged = stock[:, 1:].copy()
    merged[:, request.scenario.network.centre] += stock[:, 0]
    return merged


def _plan(request: Request, found: StockPlan, stock: Ints, wait_hours: Floats, note: str) -> Plan:
    scenario, tables, notes = request.scenario, {}, [note]
    if found.critical_levels is not None:
        levels = {"sku": scenario.skus, "critical_level": found.critical_levels}
        tables["critical_levels"] = pd.DataFrame(levels)
        notes.append("The centre keeps its critical level for urgent demand; the simulator does not.")
    return Plan(
        replace(scenario, base_stock=stock),
        cost_per_day=found.cost,
        service=mean_wait(wait_hours, scenario.demand_per_day.sum(axis=0)),
        lower_bound=found.lower_bound,
        waits=Waits(request.location_targets(), wait_hours),
        tables=tables,
        notes=notes,
    )
