"""The commands that write and check a scenario's tables: `init`, `check`, `estimate` and `generate`."""

import csv
import shlex
import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from spareflow.cli.commands.operations import TodayOption
from spareflow.cli.options import ScenarioArgument, ThreadsOption, reads_tables
from spareflow.envs.core.errors import InputError
from spareflow.io.output import require_free
from spareflow.io.tables.limits import MAX_LOCATIONS
from spareflow.io.tables.options import ReadOptions

if TYPE_CHECKING:
    from spareflow.data.history import History
    from spareflow.data.lumpiness import Lumpiness

_ISO = ["%Y-%m-%d"]
_LUMPY_SHOWN = 15


def init(
    path: Annotated[Path, Argument(help="A new folder for CSV files, or a name that ends in .xlsx.")],
    tariff: Annotated[
        bool, Option("--tariff", help="Write a tariff by distance in place of a table of lanes.")
    ] = False,
    paper: Annotated[
        bool, Option("--paper", help="A flat network with a factory, which the papers' planners need.")
    ] = False,
) -> None:
    """Write a small synthetic scenario, with a snapshot and a demand history, to edit."""
    suffix = path.suffix.lower()
    if suffix in (".csv", ".xls", ".ods", ".json", ".parquet"):
        raise InputError(f"{path}: a scenario has several tables; name a folder, or a workbook (.xlsx)")
    require_free(path)

    from spareflow.data.example import example_tables
    from spareflow.io.tables.writer import write_tables

    tables = example_tables(tariff, paper)
    write_tables(tables, path)
    whole = shlex.quote(str(path))
    stock, arrivals = (
        whole if suffix == ".xlsx" else shlex.quote(str(path / f"{name}.csv"))
        for name in ("stock", "arrivals")
    )
    print(f"Wrote {path} with the tables {', '.join(tables)}. Edit them, then:")
    print(f"  spareflow check {whole}")
    print(
        f"  spareflow recommend {whole} --policy nora --stock {stock} --arrivals {arrivals} --out today.xlsx"
    )


@reads_tables(dates=True)
def check(
    options: ReadOptions,
    scenario: ScenarioArgument,
    stock: Annotated[Path | None, Option(help="A snapshot's stock on hand.")] = None,
    arrivals: Annotated[Path | None, Option(help="A snapshot's stock on its way.")] = None,
    backorders: Annotated[Path | None, Option(help="A snapshot's waiting order lines.")] = None,
    history: Annotated[Path | None, Option(help="A demand history.")] = None,
    today: TodayOption = None,
) -> None:
    """List all problems of a scenario, and of a snapshot and history that are given or lie with it."""
    from spareflow.data.snapshots import SnapshotOptions
    from spareflow.io.tables.dates import as_day
    from spareflow.io.tables.tally import Tally
    from spareflow.operations.input_check import check_files

    given = {"stock": stock, "arrivals": arrivals, "backorders": backorders, "history": history}
    choices = SnapshotOptions(as_day("today", today))
    findings = check_files(scenario, given, options, choices)
    faults = findings.faults
    for line in faults.found or findings.summary:
        print(line)
    if faults.tally and not faults.found:
        print(Tally(tuple(faults.tally)))
    for remark in faults.notes:
        print(f"note: {remark}")
    if findings.proposal:
        print("If these headers are right, put the rows in the scenario's table columns (columns.csv):")
        csv.writer(sys.stdout, lineterminator="\n").writerows(
            [("table", "column", "header"), *findings.proposal]
        )
    if faults.found:
        raise InputError(f"found {faults.count:,} problem{'s' if faults.count > 1 else ''}")
    print("No problems found.")


@reads_tables(dates=True)
def estimate(
    options: ReadOptions,
    history: Annotated[Path, Argument(help="Rows of sku, location, date, quantity, or a column a month.")],
    out: Annotated[Path, Option(help="The stock_points table to write: .csv, .xlsx, .json, .parquet.")],
    scenario: Annotated[
        str | None, Option(help="Check names against it, use its prices and stockouts, and keep its levels.")
    ] = None,
    method: Annotated[
        str, Option(help="pooled fits the whole model of demand; mean gives plain units per day.")
    ] = "pooled",
    horizon_days: Annotated[int, Option(help="How far ahead the forecast is to hold.")] = 730,
    first_day: Annotated[
        datetime | None, Option(formats=_ISO, help="Start of the period; else the earliest date.")
    ] = None,
    last_day: Annotated[
        datetime | None, Option(formats=_ISO, help="End of the period; else the latest date.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the file if it exists.")] = False,
) -> None:
    """Forecast demand from a history: rates, order sizes, and how uncertain they are."""
    from spareflow.data.estimate import estimate_and_write

    period = first_day and first_day.date(), last_day and last_day.date()
    found = estimate_and_write(history, scenario, (method, horizon_days), period, out, overwrite, options)
    demands = found.history
    print(f"{demands.quantity.sum():,} units of {len(demands.skus):,} SKUs in {demands.span}")
    past, coming = demands.quantity.sum() / demands.days, found.forecast.demand_per_day.sum()
    print(f"That is {past:,.4g} a day, and the forecast is {coming:,.4g}.")
    _print_lumpy(demands, found.lumpiness, method == "pooled")
    print(f"Wrote {len(found.table):,} rates to {out}")


def _print_lumpy(history: "History", lumpiness: "Lumpiness", is_modelled: bool) -> None:
    ratios = lumpiness.variance_to_mean
    lumpy = sorted(lumpiness.lumpy.nonzero()[0], key=lambda sku: -ratios[sku])
    if untested := len(ratios) - int((ratios >= 0).sum()):
        print(f"Too little history to judge lumpiness: {untested:,} of {len(ratios):,} SKUs")
    print(f"Too lumpy for Poisson: {len(lumpy):,} of {len(ratios):,} SKUs")
    for sku in lumpy[:_LUMPY_SHOWN]:
        print(f"  {history.skus[sku]}: the variance is {ratios[sku]:,.1f} times the mean")
    if len(lumpy) > _LUMPY_SHOWN:
        print(f"  and {len(lumpy) - _LUMPY_SHOWN:,} more; see the column lumpy")
    if lumpy and is_modelled:
        print("The table states their order sizes and bursts, which `plan --planner simulation` plans for.")
    elif lumpy:
        print("Plans and risks from plain means will be too optimistic for these; see --method.")


def _feature(text: str) -> Any:
    return Option(help=text, rich_help_panel="In place of the recipe's", show_default=False)


def generate(
    out: Annotated[Path, Option(help="A new folder, which gets train/ and test/.")],
    locations: Annotated[int, Option(min=1, max=MAX_LOCATIONS, help="The centre included.")] = 12,
    skus: Annotated[int, Option(min=1, help="For training.")] = 600,
    test_skus: Annotated[
        int | None, Option(min=1, help="Further SKUs for testing; by default as many, up to 200.")
    ] = None,
    recipe: Annotated[str, Option(help="What to draw: paper, backorders, hubs or repairs.")] = "paper",
    target_scale: Annotated[
        float, Option(help="Multiplies the paper's waiting targets; 8 is lean, and 24 scarce.")
    ] = 1.0,
    seed: Annotated[int, Option(min=0, help="The same seed gives the same files.")] = 0,
    threads: ThreadsOption = None,
    hubs: Annotated[str | None, _feature("How many each tier has, such as 2,4; or 0 for none.")] = None,
    factory_hours: Annotated[str | None, _feature("Of an emergency purchase; or none.")] = None,
    downtime_cost_per_hour: Annotated[
        float | None, _feature("Takes the place of the waiting targets.")
    ] = None,
    line_cost_share: Annotated[float | None, _feature("The share of freight that is paid per line.")] = None,
    order_cost: Annotated[float | None, _feature("Per supplier order.")] = None,
    units_per_order: Annotated[float | None, _feature("The largest mean order of a customer.")] = None,
    departures_per_week: Annotated[int | None, _feature("On how many days shipments leave.")] = None,
    orders_per_week: Annotated[int | None, _feature("On how many days the supplier takes orders.")] = None,
    lead_time_cv: Annotated[float | None, _feature("A lead time's standard deviation over its mean.")] = None,
    minimum_orders: Annotated[float | None, _feature("The share of SKUs with a minimum order.")] = None,
    packs: Annotated[float | None, _feature("The share of SKUs that come in packs.")] = None,
    repairs: Annotated[float | None, _feature("The share of SKUs that are repaired.")] = None,
    ends: Annotated[float | None, _feature("The share of SKUs whose demand ends.")] = None,
) -> None:
    """Draw a synthetic network and SKUs with base stocks, by default as Van der Haar et al. (2024) do."""
    given = {name: value for name, value in locals().items() if value is not None}

    from spareflow.planning.generated import FEATURES, generate_and_write, recipe_from

    chosen = recipe_from(recipe, {name: given[name] for name in FEATURES if name in given})
    drawn = generate_and_write((locations, skus, test_skus), chosen, target_scale, seed, threads, out)
    counts = f"{skus:,} training and {len(drawn.test.skus):,} test SKUs"
    units = sum(part.require_base_stock().sum() for part in (drawn.train, drawn.test))
    print(f"Wrote {out}: {locations:,} locations, {counts}, synthetic.")
    print(f"They hold {units:,} units, {drawn.remark}.")
    print(f"  spareflow train {shlex.quote(f'scenario={out}')} minutes=5 out=runs/a")
