"""The review sheet: a table of parts and one of stock points, with the rows that matter first."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.network.simulation import DAYS_PER_YEAR
from spareflow.io.tables.long_workbook import write_long_workbook
from spareflow.planning.simulated.details import Details
from spareflow.planning.simulated.outlook import transition, yearly_costs
from spareflow.planning.simulated.reasons import Reasons

MOST_SHEET_ROWS = 250_000  # with more, the workbook that Excel saves is too large to be read back
_LARGEST = 30  # so many changes come before the doubtful rows
_MONEY = ("price", "value", "change_in_value", "old_cost_per_year", "new_cost_per_year", "surplus_value")
_DAYS = ("days_of_cover", "days_to_use_surplus")
_FORMATS = {
    **dict.fromkeys(
        (*_MONEY, "demand_per_year", "lines_per_year", "old_wait_hours", "wait_hours"), "#,##0.00"
    ),
    **dict.fromkeys(_DAYS, "#,##0"),
    **dict.fromkeys(("old_fill_rate", "fill_rate"), "0%"),
}


def review_tables(details: Details, today: Ints | None) -> dict[str, pd.DataFrame]:
    """`today` are the base stocks as the user stated them, before successors inherited any."""
    reasons = Reasons(details)
    parts = _parts(details, today, reasons)
    change = (parts["value"] if today is None else parts["change_in_value"].abs()).to_numpy()
    is_large = (change > 0) & (change >= np.sort(change)[-_LARGEST:][0])
    order = np.lexsort((-parts["value"], -change, ~is_large & (parts["doubts"] == ""), ~is_large))
    tables = {"parts": parts.iloc[order], "by_location": _points(details, today, reasons, order)}
    digits = dict.fromkeys(_FORMATS, 4) | dict.fromkeys(_DAYS, 0)
    del digits["price"]
    return {name: table.round(digits).reset_index(drop=True) for name, table in tables.items()}


def write_review(tables: dict[str, pd.DataFrame], path: Path) -> None:
    """A sheet that is cut short keeps its overrides, so that giving it back loses none."""
    points = tables["by_location"]
    is_shown = (points.index < MOST_SHEET_ROWS) | points["override_base_stock"].notna()
    write_long_workbook(tables | {"by_location": points[is_shown]}, _FORMATS, path)


def _per(amount: Any, base: Floats) -> Floats:
    return np.divide(amount, base, np.full(base.shape, np.nan), where=base > 0)


def _points_of(stock: Ints, gaps: Ints) -> Floats:
    return np.where(stock > 0, (stock - gaps).clip(-1), np.nan)


def _parts(details: Details, today: Ints | None, reasons: Reasons) -> pd.DataFrame:
    before, stock = details.before, details.found.scenario.require_base_stock()
    assert before.price is not None
    rates, lines, new = before.demand_per_day.sum(axis=1), details.goals.lines.sum(axis=1), stock.sum(axis=1)
    old, skus = np.full(len(new), np.nan) if today is None else today.sum(axis=1), range(len(new))
    columns: dict[str, Any] = {
        "sku": before.skus,
        "price": before.price,
        "demand_per_year": DAYS_PER_YEAR * rates,
        "lines_per_year": DAYS_PER_YEAR * lines,
        "old_base_stock": old,
        "new_base_stock": new,
        "value": before.price * new,
        "change_in_value": before.price * (new - old),
        "days_of_cover": _per(new, rates),
    }
    for old_, new_, rehearsal in (
        ("old_", "old_", details.rehearsal_before),
        ("", "new_", details.rehearsal),
    ):
        if rehearsal is not None:
            columns[f"{old_}fill_rate"] = (1 - _per(rehearsal.unfilled, lines)).clip(0)
            columns[f"{old_}wait_hours"] = _per(rehearsal.wait_hours.sum(axis=1), lines)
            columns[f"{new_}cost_per_year"] = sum(yearly_costs(details, rehearsal).values())
    if way := transition(details):
        columns |= {"stock_owned": way.owned, "to_buy": way.to_buy, "surplus": way.surplus}
        columns |= {"surplus_value": before.price * way.surplus, "days_to_use_surplus": way.days_to_use}
    columns |= {"doubts": list(map(reasons.doubts, skus)), "reason": list(map(reasons.of_part, skus))}
    return pd.DataFrame(columns).drop(columns=["old_base_stock", "change_in_value"] * (today is None))


def _points(details: Details, today: Ints | None, reasons: Reasons, order: Ints) -> pd.DataFrame:
    before, planned, limits = details.before, details.found.scenario, details.limits
    assert before.price is not None
    stock = planned.require_base_stock()
    is_shown = (stock > 0) | ~np.isnan(limits.fixed_stock)
    for units in (today, details.stock):
        is_shown |= units is not None and units > 0
    rows, sites = np.nonzero(is_shown[order])
    at = (skus := order[rows]), sites
    new, price, rates, lines = (
        stock[at],
        before.price[skus],
        before.demand_per_day[at],
        details.goals.lines[at],
    )
    supplied, network = before.demand_per_day.copy(), before.network
    for site in np.argsort(-network.depth)[:-1]:  # a hub's stock also covers the locations below it
        supplied[:, network.suppliers[site] if network.suppliers[site] >= 0 else network.centre] += supplied[
            :, site
        ]
    model, real = details.found.solution, details.rehearsal

    def spread(simulated: Floats, modelled: Floats) -> Floats:
        """A slow stock point meets few simulated lines, so the model says where a part's shortage falls."""
        return modelled[at] * np.nan_to_num(_per(simulated, modelled.sum(axis=1)))[skus]

    unfilled, has_target = spread(real.unfilled, model.unfilled), np.isfinite(details.goals.own_allowed[at])
    hours = np.where(has_target, real.wait_hours[at], spread(real.wait_hours.sum(axis=1), model.wait_hours))
    columns: dict[str, Any] = {
        "sku": np.array(before.skus, object)[skus],
        "location": np.array(before.network.locations, object)[sites],
        "demand_per_year": DAYS_PER_YEAR * rates,
        "stock_owned": None if details.stock is None else details.stock[at],
        "old_base_stock": None if today is None else today[at],
        "old_reorder_point": None if today is None else _points_of(today[at], before.refill_gaps[at]),
        "new_base_stock": new,
        "new_reorder_point": _points_of(new, planned.refill_gaps[at]),
        "override_base_stock": limits.overridden[at],
        "override_reorder_point": limits.bounds.reorder_point[at],
        "value": price * new,
        "change_in_value": None if today is None else price * (new - today[at]),
        "days_of_cover": _per(new, supplied[at]),
        "fill_rate": np.where(new > 0, 1 - _per(unfilled, lines), 0.0 * _per(lines, lines)).clip(0),
        "wait_hours": _per(hours, lines),
        "reason": pd.Series(reasons.of_points(skus, sites), dtype=object),
    }
    return pd.DataFrame({name: values for name, values in columns.items() if values is not None})
