"""The SKUs of a scenario, from the tables `skus` and `stock_points`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spareflow.data.footprint import require_memory
from spareflow.data.scenarios.conflicts import point_conflicts, sku_conflicts
from spareflow.data.scenarios.specs import POINT_FIELDS, SKU_FIELDS, WHOLE_OR_EMPTY
from spareflow.envs.core.arrays import Floats, Ints
from spareflow.envs.network.scenario import DEMAND_COLUMNS, Network, Scenario, ServiceTarget
from spareflow.io.tables.table import Table


def build_scenario(
    name: str,
    network: Network | None,
    skus: Table | None,
    points: Table | None,
    targets: tuple[ServiceTarget, ...],
) -> Scenario | None:
    if points is None:
        return None
    sku = None if skus is None else points.lookup("sku", skus["sku"].tolist(), "the skus table")
    if network is None:
        return None
    location = points.lookup("location", network.locations, "the locations table")
    if skus is None or sku is None:
        return None
    shape = len(skus), network.size
    require_memory(skus.file, *shape)
    known = (sku >= 0) & (location >= 0)
    cells = sku[known], location[known]

    def matrix(column: str) -> NDArray[Any]:
        stated = _values(points, column)
        values = np.full(shape, np.nan if POINT_FIELDS[column].blank else 0, dtype=stated.dtype)
        values[cells] = stated[known]
        return values

    columns: dict[str, Any] = {column: matrix(column) for column in POINT_FIELDS if column in points}
    if {"reorder_point", "base_stock"} <= columns.keys():  # two zeros are how people write "not stocked"
        columns["reorder_point"][(columns["reorder_point"] == 0) & (columns["base_stock"] == 0)] = np.nan
    columns |= {field: _values(skus, each.name) for field, each in SKU_FIELDS.items() if each.name in skus}
    for column in filter(points.__contains__, DEMAND_COLUMNS):
        columns[column] = _per_sku(points, column, sku, skus)
    if "pack_size" in skus:
        columns["pack_size"] = np.maximum(skus["pack_size"], 1)  # an empty cell
    scenario = Scenario(network, tuple(skus["sku"]), name=name, service_targets=targets, **columns)
    if "class" in skus and not targets:
        skus.faults.notes.append(f"{skus.file}: its column class has no effect without service_targets")
    if not skus.faults.found:  # a faulty cell would pass for an empty one
        for conflict in sku_conflicts(scenario):
            conflict.record(skus, np.arange(len(skus)), SKU_FIELDS[conflict.column].name)
        for conflict in point_conflicts(scenario):
            conflict.record(points, sku * network.size + location, conflict.column)
    return scenario


def _values(table: Table, column: str) -> NDArray[Any]:
    return (
        np.where(table.filled[column], table[column], np.nan) if column in WHOLE_OR_EMPTY else table[column]
    )


def _per_sku(points: Table, column: str, sku: Ints, skus: Table) -> Floats:
    """One value per SKU from a column of `stock_points`. It overrides the same column of `skus`."""
    values = _values(skus, column).copy() if column in skus else np.full(len(skus), np.nan)
    filled = points.filled[column] & (sku >= 0)
    if column in skus and (values[sku] != points[column])[filled & skus.filled[column][sku]].any():
        points.faults.notes.append(f"{points.file}: its column {column} is used, and not that of {skus.file}")
    values[sku[filled][::-1]] = points[column][filled][::-1]
    points.reject(
        filled & (values[sku] != points[column]), column, "differs from the SKU's first row; a SKU has one"
    )
    return values
