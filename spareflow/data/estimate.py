"""Forecast demand from a history, as a table for `spareflow.estimate` or as a scenario for planners."""

import datetime
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spareflow.baselines.forecasting.forecast import DemandForecast
from spareflow.data.history import SHORTEST_DAYS, History, read_history
from spareflow.data.history_forecast import forecast, forecast_notes, without_one_offs
from spareflow.data.lumpiness import Lumpiness, measure_lumpiness
from spareflow.data.scenarios.loader import as_scenario
from spareflow.data.scenarios.specs import LANES, LOCATIONS, POINT_FIELDS, SETTINGS, SKUS, TARIFF
from spareflow.data.scenarios.writer import listed_points
from spareflow.envs.core.arrays import Ints
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.scenario import DEMAND_COLUMNS, Scenario
from spareflow.io.tables.dates import as_day
from spareflow.io.tables.options import NO_OPTIONS, ReadOptions
from spareflow.io.tables.sources import Source
from spareflow.io.tables.writer import require_table_path, write_table
from spareflow.io.terminal import warn

HORIZON_DAYS = 730


@dataclass(frozen=True, eq=False)
class Estimate:
    history: History
    forecast: DemandForecast
    lumpiness: Lumpiness
    table: pd.DataFrame


def estimate(
    history: pd.DataFrame | str | Path,
    scenario: Scenario | str | Path | None = None,
    *,
    method: str = "pooled",
    horizon_days: int = HORIZON_DAYS,
    first_day: datetime.date | str | None = None,
    last_day: datetime.date | str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    options: ReadOptions = NO_OPTIONS,
) -> pd.DataFrame:
    """Forecast demand from a history, as `spareflow estimate` does.

    Args:
        history: Rows of sku, location, date and quantity, or a column per month or week.
        scenario: Names are checked against it, its prices, stockouts and new parts' rates are used, and its
            levels and targets are kept. It needs no `stock_points`.
        method: `pooled` fits the whole model of demand; `mean` gives each stock point's units per day.
        horizon_days: How far ahead the forecast is to hold.
        first_day: The start of the period; else the history's earliest date.
        last_day: Its end; else the latest date.
        out: A file for the table. Without one, nothing is written.
        overwrite: Replace that file if it exists.
        options: What the tables leave open, such as the decimal mark.

    Returns:
        A `stock_points` table, with each SKU's order sizes and uncertainty in its rows.

    Raises:
        InputError: A table or an argument cannot be used, or a rate is above the limit.

    Examples:
        >>> import pandas as pd
        >>> days = pd.date_range("2025-01-01", "2025-12-31", freq="28D")
        >>> history = pd.DataFrame({"sku": "pump", "location": "Oslo", "date": days, "quantity": 4})
        >>> spareflow.estimate(history)[["demand_per_day", "units_per_order"]].round(1).values.tolist()
        [[0.2, 4.0]]
    """
    period = as_day("first_day", first_day), as_day("last_day", last_day)
    path = None if out is None else Path(out).expanduser()
    return estimate_and_write(
        history, scenario, (method, horizon_days), period, path, overwrite, options
    ).table


def estimate_and_write(
    source: Source,
    scenario: Scenario | str | Path | None,
    how: tuple[str, int],
    period: tuple[datetime.date | None, datetime.date | None],
    out: Path | None,
    overwrite: bool,
    options: ReadOptions,
) -> Estimate:
    """Do the work of both `spareflow estimate` and `estimate`. `how` is the method and the horizon."""
    if out is not None:
        _protect_inputs(out, source, scenario)
        require_table_path(out, overwrite)
    known = None if scenario is None else as_scenario(scenario, options)
    history = read_history(source, known, options, first_day=period[0], last_day=period[1], expected=known)
    found = forecast(history, known, *how)
    lumpiness = measure_lumpiness(without_one_offs(history, found))
    if history.days < SHORTEST_DAYS:
        warn(
            f"{history.file} covers only {history.span}; give --first-day and --last-day if that is wrong",
            "warning",
        )
    for sentence in forecast_notes(history, found):
        warn(sentence)
    doubts = found.doubts
    assert doubts is not None
    if idle := np.count_nonzero(doubts.is_forecast & (doubts.lines == 0) & (doubts.stated_weight == 0)):
        rate = "a small rate" if how[0] == "pooled" else "a rate of 0"
        warn(f"{idle:,} of the SKUs had no demand, and get {rate}")
    table = rate_table(history, found, lumpiness, known)
    if out is not None:
        write_table(table, out, overwrite, sheet="stock_points")
    return Estimate(history, found, lumpiness, table)


def fit_scenario(
    scenario: Scenario, history: History, method: str = "pooled", horizon_days: int = HORIZON_DAYS
) -> Scenario:
    """A copy of the scenario whose rates and demand model are forecast from the history."""
    return forecast_scenario(scenario, history, method, horizon_days)[0]


def forecast_scenario(
    scenario: Scenario, history: History, method: str = "pooled", horizon_days: int = HORIZON_DAYS
) -> tuple[Scenario, DemandForecast]:
    """As `fit_scenario`, and the forecast with its seasons and doubts. Show its `forecast_notes`."""
    found = forecast(history, scenario, method, horizon_days)
    traits: dict[str, Any] = {name: found.traits.get(name) for name in DEMAND_COLUMNS}
    return replace(scenario, **_point_columns(found), **traits), found


def _point_columns(found: DemandForecast) -> dict[str, Any]:
    return {name: getattr(found, name) for name in ("demand_per_day", "order_size_factor", "stated_per_day")}


def rate_table(
    history: History, found: DemandForecast, lumpiness: Lumpiness, scenario: Scenario | None
) -> pd.DataFrame:
    """A `stock_points` table. With a scenario it has all its stock points, and all they state."""
    listed = (found.demand_per_day > 0) | (scenario is not None and listed_points(scenario))
    listed[~listed.any(axis=1), 0] = True  # a SKU without any demand still gets a row
    sku, location = np.nonzero(listed)
    columns = {"sku": pd.Index(history.skus)[sku], "location": pd.Index(history.locations)[location]}
    matrices = {name: getattr(scenario, name, None) for name in POINT_FIELDS} | _point_columns(found)
    columns |= {name: matrix[listed] for name, matrix in matrices.items() if matrix is not None}
    return pd.DataFrame(columns).assign(
        units=_units(history)[listed],
        variance_to_mean=lumpiness.variance_to_mean[sku].round(2),
        lumpy=lumpiness.lumpy[sku],
        **{name: values[sku] for name, values in found.traits.items()},
    )


def _units(history: History) -> Ints:
    units = np.zeros((len(history.skus), len(history.locations)), np.int64)
    np.add.at(units, (history.sku, history.location), history.quantity)
    return units


def _protect_inputs(out: Path, history: Source, scenario: Scenario | str | Path | None) -> None:
    inputs = [Path(history)] if isinstance(history, str | Path) else []
    if isinstance(scenario, str | Path):  # all but its stock_points, which the rates are meant to replace
        tables = (LANES, LOCATIONS, SETTINGS, SKUS, TARIFF)
        inputs += [Path(scenario), *(Path(scenario, table.name + out.suffix) for table in tables)]
    if out.exists() and any(path.is_file() and out.samefile(path) for path in inputs):
        raise InputError(f"{out} is also an input, and would be lost; write the rates to another file")
