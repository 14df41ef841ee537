"""`spareflow estimate`: demand rates from a history."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spareflow._tables.options import DateOrderOption, DecimalOption, EncodingOption, ReadOptions
from spareflow._terminal import note
from spareflow.envs.core.errors import InputError

if TYPE_CHECKING:
    from spareflow._data.estimation import Lumpiness
    from spareflow._data.history import History

_ISO = ["%Y-%m-%d"]
_LUMPY_SHOWN = 15


def register(app: typer.Typer) -> None:
    app.command()(estimate)


def estimate(
    history: Annotated[
        Path, typer.Argument(help="Rows of sku, location, date, quantity, or a column a month.")
    ],
    out: Annotated[Path, typer.Option(help="The stock_points table to write: .csv, .xlsx, .json, .parquet.")],
    scenario: Annotated[
        str | None, typer.Option(help="Check names against it, and keep its base stocks and targets.")
    ] = None,
    first_day: Annotated[
        datetime | None, typer.Option(formats=_ISO, help="Start of the period; else the earliest date.")
    ] = None,
    last_day: Annotated[
        datetime | None, typer.Option(formats=_ISO, help="End of the period; else the latest date.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    decimal: DecimalOption = None,
    date_order: DateOrderOption = None,
    encoding: EncodingOption = None,
) -> None:
    """Turn a demand history into rates, and say which SKUs are too lumpy for Poisson."""
    from spareflow._data.estimation import measure_lumpiness, rate_table
    from spareflow._data.history import read_history
    from spareflow._data.scenarios import load_scenario
    from spareflow._tables.writing import require_table_path, write_table

    options = ReadOptions(decimal, date_order, encoding)
    _protect_inputs(out, history, scenario)
    require_table_path(out, overwrite)
    known = None if scenario is None else load_scenario(scenario, options=options)
    demands = read_history(history, known, options, first_day=first_day, last_day=last_day)
    lumpiness = measure_lumpiness(demands)
    rates = rate_table(demands, lumpiness, known)
    write_table(rates, out, overwrite, sheet="stock_points")
    print(f"{demands.quantity.sum():,} units of {len(demands.skus):,} SKUs in {demands.span}")
    _print_lumpy(demands, lumpiness)
    if idle := len(demands.skus) - len(set(demands.sku.tolist())):
        note(f"note: {idle:,} of the SKUs had no demand, and get a rate of 0")
    print(f"Wrote {len(rates):,} rates to {out}")


def _protect_inputs(out: Path, history: Path, scenario: str | None) -> None:
    from spareflow._data.scenarios.specs import LANES, LOCATIONS, SETTINGS, SKUS, TARIFF

    inputs = [history]
    if scenario is not None:  # all but its stock_points, which the rates are meant to replace
        tables = (LANES, LOCATIONS, SETTINGS, SKUS, TARIFF)
        inputs += [Path(scenario), *(Path(scenario, table.name + out.suffix) for table in tables)]
    if out.exists() and any(path.is_file() and out.samefile(path) for path in inputs):
        raise InputError(f"{out} is also an input, and would be lost; write the rates to another file")


def _print_lumpy(history: "History", lumpiness: "Lumpiness") -> None:
    ratios = lumpiness.variance_to_mean
    lumpy = sorted(lumpiness.lumpy.nonzero()[0], key=lambda sku: -ratios[sku])
    if untested := len(ratios) - int((ratios >= 0).sum()):
        print(f"Too little history to judge lumpiness: {untested:,} of {len(ratios):,} SKUs")
    print(f"Too lumpy for Poisson: {len(lumpy):,} of {len(ratios):,} SKUs")
    for sku in lumpy[:_LUMPY_SHOWN]:
        print(f"  {history.skus[sku]}: the variance is {ratios[sku]:,.1f} times the mean")
    if len(lumpy) > _LUMPY_SHOWN:
        print(f"  and {len(lumpy) - _LUMPY_SHOWN:,} more; see the column lumpy")
    if lumpy:
        print("Plans and risks assume Poisson demand, and will be too optimistic for these.")
