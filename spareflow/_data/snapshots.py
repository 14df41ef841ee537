"""A snapshot: the stock on hand and on its way on one morning, after arrivals."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from spareflow._data.export_specs import ARRIVALS, STOCK
from spareflow._tables.faults import Faults, quoted
from spareflow._tables.limits import MAX_STOCK
from spareflow._tables.options import NO_OPTIONS, ReadOptions
from spareflow._tables.reading import accepted, collect_table
from spareflow._tables.sources import Source
from spareflow._tables.table import Table
from spareflow.envs.core.arrays import Bools, Ints
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.snapshot import ARRIVAL


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Matrices are indexed [SKU, location], over all SKUs of the scenario."""

    on_hand: Ints
    on_the_way: Ints  # overdue arrivals too; for the centre, the open supplier orders
    listed: Bools  # per SKU, whether either table has a row for it
    arrivals: Any = field(default_factory=lambda: np.zeros(0, ARRIVAL))  # what is on its way, by SKU


def read_snapshot(
    scenario: Scenario, stock: Source, arrivals: Source | None = None, options: ReadOptions = NO_OPTIONS
) -> Snapshot:
    """Absent rows mean 0, and arrivals at one stock point add up. Bad input raises `InputError`."""
    if stock is None:
        raise InputError("stock: expected a DataFrame or a path, not None")
    faults = Faults()
    return accepted(collect_snapshot(scenario, stock, arrivals, options, faults), faults)


def collect_snapshot(
    scenario: Scenario | None,
    stock: Source | None,
    arrivals: Source | None,
    options: ReadOptions,
    faults: Faults,
) -> Snapshot | None:
    """Read what can be read, and add the rest to `faults`. Without a scenario, names go unchecked."""
    held = None if stock is None else collect_table(stock, STOCK, options, faults)
    coming = None if arrivals is None else collect_table(arrivals, ARRIVALS, options, faults)
    if scenario is None:
        return None
    shape = len(scenario.skus), scenario.network.size
    snapshot = Snapshot(np.zeros(shape, np.int64), np.zeros(shape, np.int64), np.zeros(shape[0], bool))
    if held is not None:
        snapshot.listed[_add_rows(held, "on_hand", scenario, snapshot.on_hand)["sku"]] = True
    if coming is not None:
        due = _add_rows(coming, "quantity", scenario, snapshot.on_the_way)
        snapshot.listed[due["sku"]] = True
        snapshot = replace(snapshot, arrivals=due[np.argsort(due["sku"], kind="stable")])
    return snapshot


def _add_rows(table: Table, column: str, scenario: Scenario, totals: Ints) -> Any:
    """Add a column to `totals`, and return the rows with known names, as ARRIVAL."""
    sku = table.lookup("sku", scenario.skus, "the scenario's SKUs")
    location = table.lookup("location", scenario.network.locations, "the scenario's locations")
    known = (sku >= 0) & (location >= 0)
    np.add.at(totals, (sku[known], location[known]), table[column][known])
    table.reject(
        known & (totals[sku, location] > MAX_STOCK),
        column,
        lambda index: (
            f"the rows of {quoted(table.text('sku', index))} at {quoted(table.text('location', index))} "
            f"add up to more than the limit of {MAX_STOCK:,}"
        ),
    )
    rows = np.zeros(len(table), ARRIVAL)
    rows["sku"], rows["location"], rows["quantity"] = sku, location, table[column]
    rows["days"] = table.values.get("days_until_arrival", 0)
    return rows[known]
