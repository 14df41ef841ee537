"""What a plan starts from and must respect: today's levels, a planner's limits, and the cap on cover."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spareflow.baselines.planners.least_cost.problem import Bounds, Inertia
from spareflow.baselines.planners.shared.levels import Levels, has_ended
from spareflow.data.scenarios.closures import open_locations
from spareflow.data.supersession import current_skus, to_successors
from spareflow.envs.core.arrays import Bools, Floats, Ints
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.demand_model import line_sizes
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.simulation import DAYS_PER_YEAR
from spareflow.envs.network.traits import NEVER, sku_traits, start_date
from spareflow.io.tables.limits import MAX_STOCK
from spareflow.io.tables.spec import LOCATION, SKU, Column, TableSpec
from spareflow.io.tables.table import Table
from spareflow.planning.request import IMPOSED, Request

COVER_YEARS = 5
_LARGEST_OF_MEAN = (
    3.0  # without a history, lines of several units are taken to reach this multiple of their mean
)
_CHANGE_SHARE = (
    0.02  # of the value by which a level changes: a forecast errs, and a purchase cannot be undone
)

OVERRIDES = TableSpec(
    "overrides",
    (
        SKU,
        LOCATION,
        Column("override_base_stock", "number", maximum=MAX_STOCK, blank=True, aliases=("base_stock",)),
        Column(
            "override_reorder_point",
            "number",
            -1,
            MAX_STOCK,
            optional=True,
            blank=True,
            aliases=("reorder_point",),
        ),
    ),
    key=("sku", "location"),
    needs_rows=False,
    remarks=(
        *("demand_per_year", "stock_owned", "old_base_stock", "old_reorder_point", "new_base_stock"),
        *("new_reorder_point", "value", "change_in_value", "days_of_cover", "fill_rate", "wait_hours"),
        "reason",
    ),
)


@dataclass(frozen=True, eq=False)
class Limits:
    bounds: Bounds
    imposed: Floats  # [SKU, location]; NaN for none
    overridden: Floats  # likewise; it wins
    has_default_cap: bool  # the cap on cover is not one that the user has stated

    @property
    def fixed_stock(self) -> Floats:
        return np.where(np.isnan(self.overridden), self.imposed, self.overridden)

    def without_default_cap(self) -> Bounds:
        most = np.full_like(self.bounds.most_units, MAX_STOCK)
        return replace(self.bounds, most_units=most) if self.has_default_cap else self.bounds


def inherited(scenario: Scenario) -> Scenario:
    """Each superseded part's demand, levels and limits, added to its successor's."""
    heir = current_skus(scenario)
    is_old = heir != np.arange(len(heir))
    if not is_old.any():
        return scenario
    arrays: dict[str, Any] = {"demand_per_day": to_successors(scenario, scenario.demand_per_day)}
    if scenario.base_stock is not None:
        arrays["base_stock"] = to_successors(scenario, scenario.base_stock)
        if scenario.reorder_point is not None:  # a successor's refills keep their size
            points = scenario.reorder_point + arrays["base_stock"] - scenario.base_stock
            arrays["reorder_point"] = np.where(is_old[:, None], np.nan, points)
    for name, keep in (("min_stock", np.fmax), ("target_wait_hours", np.fmin)):
        if (stated := getattr(scenario, name)) is not None:
            arrays[name] = np.full(stated.shape, np.nan)
            keep.at(arrays[name], heir, stated)
    return replace(scenario, **arrays)


def read_limits(request: Request) -> Limits:
    """The request's scenario has been through `inherited`."""
    scenario, levels = request.scenario, Levels.of(request.scenario)
    is_old = current_skus(scenario) != np.arange(len(scenario.skus))
    least, most = levels.least * ~is_old[:, None], np.minimum(levels.most, MAX_STOCK) * ~is_old[:, None]
    imposed, overridden, point = np.full((3, *least.shape), np.nan)
    for spec, levels_fixed in ((IMPOSED, imposed), (OVERRIDES, overridden)):
        if request.has(spec.name):
            _fix(request, request.table(spec), (least, most), levels_fixed, point)
    stock = np.where(np.isnan(overridden), imposed, overridden)
    is_fixed, whole = ~np.isnan(stock), np.nan_to_num(stock).astype(np.int64)
    least, most = np.where(is_fixed, whole, least), np.where(is_fixed, whole, most)
    cover = request["max_cover_days"]
    bounds = Bounds(least, most, point, _cap(request))
    return Limits(bounds, imposed, overridden, cover is None and request["cover_cap"])


def _fix(request: Request, table: Table, limits: tuple[Ints, Ints], stock: Floats, point: Floats) -> None:
    scenario = request.scenario
    column = "base_stock" if "base_stock" in table else "override_base_stock"
    site = table.lookup("location", scenario.network.locations, "the locations table")
    sku = request.rows_of_skus(table)
    levels = np.where(table.filled[column], table[column], np.nan)
    points = (
        table["override_reorder_point"] if "override_reorder_point" in table else np.full(len(table), np.nan)
    )
    is_old = (sku >= 0) & (current_skus(scenario)[sku] != sku)
    sku = np.where(sku >= 0, current_skus(scenario)[sku], -1)
    if column == "override_base_stock":  # a level typed for an old part must not land on its successor
        table.reject(
            is_old & (levels > 0),
            column,
            lambda row: f"the part is superseded; write the level for {scenario.skus[sku[row]]}",
        )
        sku = np.where(is_old, -1, sku)
    is_given, (least, most) = (sku >= 0) & ~np.isnan(levels), (each[sku, site] for each in limits)
    has_no_use = has_ended(scenario)[sku] | (open_locations(scenario.network)[site] != site)

    def reject(rows: Bools, where: str, cause: Any) -> None:
        table.reject(rows & (sku >= 0), where, cause if callable(cause) else lambda row: cause)

    reject(is_given & (levels % 1 > 0), column, "is not a whole number")
    reject(
        is_given & has_no_use & (levels > 0), column, "the part has ended or the location is closed; write 0"
    )
    reject(
        is_given & (levels < least),
        column,
        lambda row: f"is below its min_stock; the nearest that works is {least[row]}",
    )
    too_high = is_given & ~has_no_use & (levels > most)
    reject(too_high, column, lambda row: f"is above its max_stock; the nearest that works is {most[row]}")
    if "override_reorder_point" in table:
        reject(~np.isnan(points) & np.isnan(levels), column, "is empty; a reorder point needs its base stock")
        is_wrong = is_given & ~np.isnan(points) & ~((points < levels) & (points % 1 == 0))
        reject(is_wrong, "override_reorder_point", f"must be a whole number below the row's {column}")
    table.faults.raise_if_any()
    for fixed, values in ((stock, levels), (point, points)):  # a part and its successor may both have a row
        np.fmax.at(fixed, (sku[is_given], site[is_given]), values[is_given])


def _cap(request: Request) -> Ints:
    scenario = request.scenario
    traits, rates = sku_traits(scenario, start_date(scenario)), scenario.demand_per_day.sum(axis=1)
    step, units = traits["order_multiple"], np.full(len(rates), float(MAX_STOCK))
    if request["max_cover_days"] is not None:
        units = np.ceil(request["max_cover_days"] * rates / step) * step
    elif request["cover_cap"]:
        sizes = np.where(scenario.demand_per_day > 0, line_sizes(scenario), 0.0).max(axis=1)
        largest = np.where(sizes > step, _LARGEST_OF_MEAN * sizes, sizes)
        if scenario.largest_order is not None:
            largest = np.where(scenario.largest_order >= 0, scenario.largest_order, largest)
        places = len(set(open_locations(scenario.network).tolist()))
        units = np.maximum(
            rates * (scenario.lead_time_days + COVER_YEARS * DAYS_PER_YEAR),
            np.maximum(largest, step) * places,
        )
    lines_left = rates * (traits["last_day"] + 1.0) / traits["units_per_order"]
    until_end = np.ceil(lines_left) * np.ceil(traits["units_per_order"] / step) * step
    units = np.where(traits["last_day"] == NEVER, units, np.minimum(units, until_end.clip(0)))
    return np.minimum(units + 1e-6, MAX_STOCK).astype(np.int64)


def inertia(request: Request) -> Inertia | None:
    """A change must pay for itself within the plan's life. By default it costs a routine shipment."""
    scenario, days = request.scenario, request["horizon_days"]
    if scenario.base_stock is None or request["change_cost"] == 0:
        return None
    network, traits = scenario.network, sku_traits(scenario)
    supply = network.suppliers.clip(0), np.arange(network.size)
    units = traits["freight_factor"][:, None] * line_sizes(scenario)
    cost = network.line_costs[0][supply] + units * network.routine_cost[supply]
    cost[:, network.centre] = traits["order_cost"] + cost.sum(axis=1) / max(network.size - 1, 1)
    if request["change_cost"] is not None:
        cost[:] = request["change_cost"]
    owned = scenario.base_stock if request.stock is None else to_successors(scenario, request.stock)
    return Inertia(cost / days, _CHANGE_SHARE / days, owned.sum(axis=1), days)


def require_budget(request: Request, limits: Limits) -> None:
    least = limits.bounds.least.sum(axis=1) * request.prices()
    if request["budget"] is not None and least.sum() > request["budget"]:
        dearest = ", ".join(request.scenario.skus[sku] for sku in np.argsort(-least)[:3] if least[sku] > 0)
        raise InputError(
            f"--budget {request['budget']:,.0f} is below what min_stock and the fixed levels ask for, "
            f"mostly of {dearest}; the nearest budget that works is {np.ceil(least.sum()):,.0f}"
        )
