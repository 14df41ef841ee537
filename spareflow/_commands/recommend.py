"""`spareflow recommend`: today's shipments from a snapshot."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spareflow._tables.options import DecimalOption, EncodingOption, ReadOptions
from spareflow._terminal import note, progress_bar
from spareflow.envs.core.errors import InputError

if TYPE_CHECKING:
    from spareflow._recommending.reasons import Columns
    from spareflow._recommending.recommender import Recommender

ScenarioArgument = Annotated[str, typer.Argument(help="A folder, a workbook or a built-in name.")]
PolicyOption = Annotated[str, typer.Option(help="A rule's name, pretrained, or a run's folder.")]
FallbackOption = Annotated[
    str,
    typer.Option(metavar="RULE|none", help="Who decides for SKUs outside what the policy was trained on."),
]
_TODAY = "Restrictions for today"


def register(app: typer.Typer) -> None:
    app.command()(recommend)


def recommend(
    scenario: ScenarioArgument,
    policy: PolicyOption,
    stock: Annotated[Path, typer.Option(help="Rows of sku, location, on_hand.")],
    out: Annotated[Path, typer.Option(help="The table to write: .csv, .xlsx, .json or .parquet.")],
    arrivals: Annotated[
        Path | None, typer.Option(help="Rows of sku, location, quantity, days_until_arrival.")
    ] = None,
    block_lane: Annotated[
        list[str] | None,
        typer.Option(metavar="FROM:TO", help="Send nothing this way. Repeatable.", rich_help_panel=_TODAY),
    ] = None,
    block_location: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Send nothing to or from it. Repeatable.", rich_help_panel=_TODAY),
    ] = None,
    max_units: Annotated[
        int | None, typer.Option(help="A cap on the shipments of each SKU, in units.", rich_help_panel=_TODAY)
    ] = None,
    fallback: FallbackOption = "nora",
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
) -> None:
    """Write today's shipments, each with its reason, from a snapshot of the stock."""
    from spareflow._recommending.intake import read_exports
    from spareflow._recommending.reasons import as_frame, explained_columns
    from spareflow._recommending.restrictions import Restrictions, split_lane
    from spareflow._tables.writing import require_table_path, write_table

    options = ReadOptions(decimal=decimal, encoding=encoding)
    _protect_inputs(out, Path(scenario), stock, arrivals)
    if out.is_file() and not overwrite:
        raise InputError(f"{out} already exists; choose another name, or add --overwrite")
    require_table_path(out, overwrite)
    recommender = load_recommender(scenario, policy, fallback, options)
    network = recommender.scenario.network
    lanes = [split_lane(network, lane) for lane in block_lane or ()]
    restrictions = Restrictions.of(network, lanes, block_location or (), max_units)
    with progress_bar("Recommending") as report:
        snapshot, warnings = read_exports(recommender.scenario, stock, arrivals, options)
        day = recommender.open_day(snapshot, restrictions)
        report(0.3, "the first run also compiles")
        day.report = lambda fraction: report(0.3 + 0.4 * fraction)
        columns = explained_columns(day)
        report(0.8, "writing")
        write_table(as_frame(columns), out, overwrite, sheet="shipments")
    for warning in warnings + day.warnings():
        note(f"warning: {warning}")
    print(f"{_summary(columns)} Wrote {out}")


def load_recommender(scenario: str, policy: str, fallback: str, options: ReadOptions) -> "Recommender":
    from spareflow._data.scenarios import load_scenario
    from spareflow._policies import load_policy
    from spareflow._recommending.recommender import Recommender

    rule = None if fallback == "none" else fallback
    return Recommender(load_policy(policy), load_scenario(scenario, options=options), rule)


def _protect_inputs(out: Path, scenario: Path, *snapshot: Path | None) -> None:
    from spareflow._data.scenarios.specs import LANES, LOCATIONS, SETTINGS, SKUS, STOCK_POINTS, TARIFF

    tables = (LANES, LOCATIONS, SETTINGS, SKUS, STOCK_POINTS, TARIFF)
    inputs = [scenario, *snapshot, *(scenario / f"{table.name}{out.suffix}" for table in tables)]
    if out.exists() and any(path and path.is_file() and out.samefile(path) for path in inputs):
        raise InputError(f"{out} is also an input, and would be lost; write the shipments to another file")


def _summary(columns: "Columns") -> str:
    if not columns["sku"]:
        return "Nothing to ship today."
    pairs = zip(columns["quantity"], columns["kind"], strict=True)
    lateral = sum(quantity for quantity, kind in pairs if kind == "lateral")
    return (
        f"Lines: {len(columns['sku']):,}. SKUs: {len(set(columns['sku'])):,}. "
        f"Units: {sum(columns['quantity']):,} ({lateral:,} lateral). Cost: {sum(columns['cost']):,.2f}."
    )
