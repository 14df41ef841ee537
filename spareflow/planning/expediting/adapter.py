"""Drent's planner for repairables, fitted to a scenario. A repair takes repair_days, or the lead time."""

from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path

from spareflow.baselines.planners import expediting
from spareflow.baselines.planners.expediting import ExpeditingPlan, Repairables
from spareflow.envs.core.arrays import Floats
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.backlog import HOURS_PER_DAY
from spareflow.envs.network.simulation import DAYS_PER_YEAR
from spareflow.envs.network.traits import sku_traits
from spareflow.io.tables.spec import SKU, Column, TableSpec
from spareflow.planning.request import Request, naming_skus
from spareflow.planning.result import Plan, demand_weighted, mean_wait

REPAIRS = TableSpec(
    "repairs",
    (
        SKU,
        Column("expedited_days", "number", optional=True, blank=True),
        Column("fleet", optional=True, blank=True),
        Column("resource", optional=True, blank=True),
    ),
    key=("sku",),
)
_SOME_BACKORDERS = Column("max_backorders", "number", 1e-9, hint="no finite stock rules out backorders")
FLEETS = TableSpec("fleets", (Column("fleet"), _SOME_BACKORDERS), key=("fleet",))
RESOURCES = TableSpec(
    "resources", (Column("resource"), Column("max_expedited", "number", maximum=1.0)), key=("resource",)
)

_UNNAMED = "(none)"
_BUSY_LOAD = 500  # units on order; from here, column generation takes seconds per SKU
_QUICK_CURVE = "An SKU is very busy, so the curve's other points are by the quicker method greedy."
_MODEL = (
    "In this model demand waits for the next delivery, and limits hold per fleet and not per location. "
    "The simulator ships in an emergency, and never expedites."
)


@dataclass(frozen=True, eq=False)
class _Repairs:
    parts: Repairables
    fleets: pd.Categorical  # per SKU
    resources: pd.Categorical
    assumed: int  # how many SKUs have no expedited time of their own


def plan_expediting(request: Request) -> Plan:
    if request["fee"] is not None and request["method"] != "columns":
        raise InputError("--fee needs --method columns")
    with naming_skus(request.scenario):
        repairs = _read_repairs(request)
        parts, stock, report = repairs.parts, request.scenario.base_stock, request.report
        shares = _listed(request, RESOURCES, repairs.resources, request["max_expedited"])
        effort = {"gap": request["gap"], "time_limit": request["time_limit"]}
        if request["method"] == "keep-stock":
            units = expediting.item_by_item_stock(parts) if stock is None else stock.sum(axis=1)
            found = expediting.best_use_of_stock(parts, units, shares, **effort)
            plan = _plan(request, repairs, found, np.nan, shares)
            figures = {**plan.figures, "lower_bound_on_backorders": found.lower_bound}
            curve = pd.DataFrame([plan.curve_point(request.target_scale)])
            return replace(plan, figures=figures, curve=curve)
        limits, lifespan = _backorder_limits(request, repairs), DAYS_PER_YEAR / request["holding_rate"]
        if request["fee"] is not None:
            fees = request["fee"] * parts.prices
            found = expediting.least_total_cost(
                parts, limits, fees, lifespan=lifespan, report=report, **effort
            )
            plan = _plan(request, repairs, found, limits, np.nan)
            return replace(plan, cost_per_day=found.objective, lower_bound=found.lower_bound)
        has_quick_curve = request["method"] == "columns" and parts.loads.max() > _BUSY_LOAD
        if request["method"] == "greedy" or (has_quick_curve and request.for_curve):
            found = expediting.greedy_plan(parts, limits, shares, report=report)
        else:
            found = expediting.least_investment(parts, limits, shares, report=report, **effort)
        bound = None if found.lower_bound is None else found.lower_bound / lifespan
        plan = _plan(request, repairs, found, limits, shares)
        notes = [_QUICK_CURVE] if has_quick_curve and request["curve"] else []
        return replace(plan, lower_bound=bound, notes=[*plan.notes, *notes])


def _read_repairs(request: Request) -> _Repairs:
    scenario, network = request.scenario, request.scenario.network
    repair_days = sku_traits(scenario)["repair_days"]
    regular_days = np.where(repair_days > 0, repair_days, scenario.lead_time_days)
    days = regular_days * float(request["expedited_time"])
    groups = {name: np.full(len(days), _UNNAMED, dtype=object) for name in ("fleet", "resource")}
    assumed = len(days)
    if request.has(REPAIRS.name):
        table = request.table(REPAIRS)
        sku = table.lookup("sku", scenario.skus, "the skus table")
        if "expedited_days" in table:
            given, regular = table.filled["expedited_days"] & (sku >= 0), regular_days[sku]
            slow = given & (table["expedited_days"] > regular)
            table.reject(slow, "expedited_days", lambda row: f"is above the lead time of {regular[row]} days")
            days[sku[given]], assumed = table["expedited_days"][given], assumed - int(given.sum())
        table.faults.raise_if_any()
        for name in filter(table.__contains__, groups):
            groups[name][sku[table.filled[name]]] = table[name][table.filled[name]]
    fleets, resources = (pd.Categorical(names) for names in groups.values())
    parts = Repairables(
        scenario.demand_per_day,
        request.holding_cost_per_day() * DAYS_PER_YEAR / request["holding_rate"],
        ship_times=shortest_path(network.routine_days, indices=network.centre),
        regular_times=regular_days,
        expedited_times=days,
        fleets=fleets.codes,
        resources=resources.codes,
        may_stock=np.arange(network.size) != network.centre,  # the centre's demand takes the depot's stock
    )
    return _Repairs(parts, fleets, resources, assumed)


def _listed(request: Request, spec: TableSpec, groups: pd.Categorical, default: float | None) -> Floats:
    """A limit per fleet or resource: from its table, or else `default`, or else NaN."""
    limits = np.full(len(groups.categories), np.nan if default is None else default)
    if request.has(spec.name):
        table, (name, value) = request.table(spec), spec.columns
        rows = table.lookup(name.name, list(groups.categories), "the repairs table")
        table.faults.raise_if_any()
        limits[rows] = table[value.name]
    return limits


def _backorder_limits(request: Request, repairs: _Repairs) -> Floats:
    limits = _listed(request, FLEETS, repairs.fleets, request["max_backorders"]) * request.target_scale
    if np.isnan(limits).any():
        demand = np.einsum("ms,msf->fs", repairs.parts.rates, repairs.parts.fleet_shares)
        hours = demand_weighted(np.broadcast_to(request.location_targets(), demand.shape), demand, axis=1)
        # Little's law. A fleet without demand has no backorders, whatever its limit.
        by_targets = np.where(demand.any(axis=1), hours / HOURS_PER_DAY * demand.sum(axis=1), 1.0)
        limits = np.where(np.isnan(limits), by_targets, limits)
    if np.isnan(limits).any():
        fleet = repairs.fleets.categories[int(np.isnan(limits).argmax())]
        raise InputError(f"the fleet {fleet} has no waiting target; give --max-backorders or --target-hours")
    return limits


def _plan(
    request: Request, repairs: _Repairs, found: ExpeditingPlan, limits: Floats | float, shares: Floats | float
) -> Plan:
    scenario, stock = request.scenario, found.stock[:, 1:].copy()
    stock[:, scenario.network.centre] = found.stock[:, 0]
    demand = scenario.demand_per_day.sum(axis=0)
    hours = HOURS_PER_DAY * found.backorders.sum(axis=0) / np.where(demand > 0, demand, np.nan)
    thresholds = {
        "sku": scenario.skus,
        "threshold": pd.Series(found.thresholds, dtype="Int64").mask(found.thresholds == expediting.NEVER),
        "expedited_share": found.expedited,
        "units": stock.sum(axis=1),
        "backorders": found.backorders.sum(axis=1),
    }
    fleets, shops = repairs.fleets.categories, repairs.resources.categories
    by_fleet = {"fleet": fleets, "max_backorders": limits, "backorders": found.fleet_backorders}
    by_resource = {"resource": shops, "max_expedited": shares, "expedited_share": found.resource_expedited}
    notes = [_MODEL]
    if repairs.assumed:
        notes.append(
            f"{repairs.assumed:,} SKUs have no expedited_days in the table repairs, so an expedited repair "
            f"is taken to last {request['expedited_time']:g} of their lead time (--expedited-time)."
        )
    return Plan(
        replace(scenario, base_stock=stock),
        cost_per_day=float(request.holding_cost_per_day() @ stock.sum(axis=1)),
        service=mean_wait(hours, demand),
        figures={"investment": found.investment, "backorders": float(found.backorders.sum())},
        tables={
            "thresholds": pd.DataFrame(thresholds),
            "waits": pd.DataFrame({"location": scenario.network.locations, "predicted_wait_hours": hours}),
            "by_fleet": pd.DataFrame(by_fleet),
            "by_resource": pd.DataFrame(by_resource),
            "by_price_and_demand": pd.DataFrame(map(asdict, expediting.group_report(repairs.parts, found))),
        },
        notes=notes,
    )
