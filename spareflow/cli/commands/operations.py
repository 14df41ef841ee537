"""The commands for daily use: `recommend` and `serve`, and `compile`, which spares them the wait."""

from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from spareflow.cli.options import ScenarioArgument, reads_tables
from spareflow.envs.core.errors import InputError
from spareflow.io.tables.options import ReadOptions
from spareflow.io.terminal import note, progress_bar
from spareflow.operations.service.access import TOKEN_VARIABLE

if TYPE_CHECKING:
    from spareflow.operations.morning.recommender import Recommender
    from spareflow.operations.morning.results import MorningRun

_SERVE_EXTRA = ("fastapi", "uvicorn", "python_multipart")

PolicyOption = Annotated[
    str,
    Option(
        help="A rule, pretrained, pretrained-field or a run's folder. checked:NAME drops laterals "
        "that do not pay."
    ),
]
FallbackOption = Annotated[
    str, Option(metavar="RULE|none", help="Who decides for SKUs outside what the policy was trained on.")
]
HistoryOption = Annotated[
    Path | None, Option(help="For a policy that buys: sku, location, date, quantity, up to yesterday.")
]
_more = partial(Option, rich_help_panel="The rest of the answer")
_export = partial(Option, rich_help_panel="The exports")
_restriction = partial(Option, rich_help_panel="Restrictions for today")
TodayOption = Annotated[
    str | None,
    _export(metavar="YYYY-MM-DD", help="What due dates count from. By default, this machine's date."),
]


@reads_tables(dates=True)
def recommend(
    options: ReadOptions,
    scenario: ScenarioArgument,
    policy: PolicyOption,
    stock: Annotated[
        Path, Option(help="Rows of sku, location, on_hand; also reserved, blocked, backorders.")
    ],
    out: Annotated[
        Path, Option(help="The shipments: .csv, .json or .parquet. An .xlsx holds the whole answer.")
    ],
    arrivals: Annotated[
        Path | None, Option(help="Rows of sku, location, quantity, and days_until_arrival or due_date.")
    ] = None,
    backorders: Annotated[
        Path | None, Option(help="Waiting order lines: sku, location, quantity; days_waiting or order_date.")
    ] = None,
    history: HistoryOption = None,
    orders: Annotated[Path | None, _more(help="Write what to order from the supplier.")] = None,
    shortages: Annotated[Path | None, _more(help="Write the shortages that remain, by urgency.")] = None,
    excess: Annotated[Path | None, _more(help="Write the stock that exceeds the base stocks.")] = None,
    today: TodayOption = None,
    skip_doubtful: Annotated[
        bool, _export("--skip-doubtful", help="Leave out arrivals that are far off or long overdue.")
    ] = False,
    all_skus: Annotated[
        bool, _export("--all-skus", help="Take a SKU without any row to be out of stock, and order it.")
    ] = False,
    block_lane: Annotated[
        list[str] | None, _restriction(metavar="FROM:TO", help="Send nothing this way. Repeatable.")
    ] = None,
    block_location: Annotated[
        list[str] | None, _restriction(metavar="NAME", help="Send nothing to or from it. Repeatable.")
    ] = None,
    max_units: Annotated[
        int | None, _restriction(help="A cap on the shipments of each SKU, in units.")
    ] = None,
    fallback: FallbackOption = "nora",
    overwrite: Annotated[bool, Option("--overwrite", help="Replace files that exist.")] = False,
) -> None:
    """Write today's shipments with their reasons, and the orders, shortages and excess, from a snapshot."""
    from spareflow.data.snapshots import SnapshotOptions
    from spareflow.io.tables.dates import as_day
    from spareflow.operations.morning.opening import open_day
    from spareflow.operations.morning.restrictions import Restrictions, split_lane
    from spareflow.operations.morning.results import as_run, write_run
    from spareflow.operations.morning.tables import answer_tables

    choices = SnapshotOptions(as_day("today", today), options.skip_unknown, skip_doubtful, all_skus)
    named = {"shipments": out, "orders": orders, "shortages": shortages, "excess": excess}
    paths = {table: path for table, path in named.items() if path is not None}
    _require_writable(list(paths.values()), overwrite, Path(scenario), stock, arrivals, backorders, history)
    recommender = _load_recommender(scenario, policy, fallback, options)
    network = recommender.scenario.network
    lanes = [split_lane(network, lane) for lane in block_lane or ()]
    restrictions = Restrictions.of(network, lanes, block_location or (), max_units)
    with progress_bar("Recommending") as report:
        day = open_day(recommender, stock, arrivals, restrictions, options, choices, backorders, history)
        report(0.3, "the first run also compiles")
        day.report = lambda fraction: report(0.3 + 0.4 * fraction)
        run = as_run(answer_tables(day, day.shipments), day.warnings(), day.tally)
        report(0.8, "writing")
        write_run(run, paths, overwrite)
    note(str(run.tally))
    for warning in run.warnings:
        note(f"warning: {warning}")
    whole = out.suffix.lower() == ".xlsx"
    for table, sentence in _summary(run).items():
        print(sentence if whole or table in paths else f"{sentence} --{table} FILE lists them.")
    print(f"Wrote {', '.join(map(str, paths.values()))}")


def _load_recommender(scenario: str, policy: str, fallback: str, options: ReadOptions) -> "Recommender":
    from spareflow.data.scenarios import load_scenario
    from spareflow.operations.morning.recommender import Recommender
    from spareflow.policies.loader import load_policy

    rule = None if fallback == "none" else fallback
    return Recommender(load_policy(policy), load_scenario(scenario, options=options), rule)


def _require_writable(paths: list[Path], overwrite: bool, scenario: Path, *snapshot: Path | None) -> None:
    from spareflow.data.scenarios.headers import COLUMNS
    from spareflow.data.scenarios.specs import LANES, LOCATIONS, SETTINGS, SKUS, STOCK_POINTS, TARIFF
    from spareflow.io.tables.writer import require_table_path

    tables = (COLUMNS, LANES, LOCATIONS, SETTINGS, SKUS, STOCK_POINTS, TARIFF)
    for number, out in enumerate(paths):
        inputs = [scenario, *snapshot, *(scenario / f"{table.name}{out.suffix}" for table in tables)]
        if out.exists() and any(path and path.is_file() and out.samefile(path) for path in inputs):
            raise InputError(f"{out} is also an input, and would be lost; write to another file")
        if out.resolve() in [path.resolve() for path in paths[:number]]:
            raise InputError(f"{out} is named twice; give each table its own file, or only an .xlsx as --out")
        if out.is_file() and not overwrite:
            raise InputError(f"{out} already exists; choose another name, or add --overwrite")
        require_table_path(out, overwrite)


def _summary(run: "MorningRun") -> dict[str, str]:
    """A sentence per table that has rows, and always one on the shipments."""
    lines, orders, shortages, excess = run.shipments, run.orders, run.shortages, run.excess
    lateral, urgent = (lines["quantity"][lines["kind"] == kind].sum() for kind in ("lateral", "emergency"))
    kinds, waiting = (
        f"{lateral:,} lateral" + f", {urgent:,} by emergency" * bool(urgent),
        shortages["waiting"].sum(),
    )
    found = {
        "shipments": f"Lines: {len(lines):,}. SKUs: {lines['sku'].nunique():,}. "
        f"Units: {lines['quantity'].sum():,} ({kinds}). Cost: {lines['cost'].sum():,.2f}.",
        "orders": f"SKUs to order: {len(orders):,}. Units: {orders['quantity'].sum():,}.",
        "shortages": f"Stock points still short: {len(shortages):,}. Units: {shortages['quantity'].sum():,}"
        + (f"; customers still wait for {waiting:,}." if waiting else "."),
        "excess": f"Stock points with excess: {len(excess):,}. Units: {excess['quantity'].sum():,}.",
    }
    no_lines = "No shipments today." if len(orders) or len(shortages) else "Nothing to ship today."
    return {"shipments": no_lines} | {name: text for name, text in found.items() if len(getattr(run, name))}


@reads_tables(reports=True)
def serve(
    options: ReadOptions,
    scenario: ScenarioArgument,
    policy: PolicyOption,
    port: Annotated[int, Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    host: Annotated[str, Option(help="Any address but loopback needs a token.")] = "127.0.0.1",
    token: Annotated[
        str | None,
        Option(envvar=TOKEN_VARIABLE, help="The secret that clients must send. Prefer the variable."),
    ] = None,
    fallback: FallbackOption = "nora",
    history: HistoryOption = None,
) -> None:
    """Serve recommendations over HTTP, with a page to upload a snapshot and compare with NORA."""
    if missing := [module for module in _SERVE_EXTRA if find_spec(module) is None]:
        raise InputError(
            f"serve needs the extra of that name, and {missing[0]} is missing: "
            "install spareflow as before, with [serve] added, such as pip install '.[serve]'"
        )
    from spareflow.operations.service.server import build_server, listen, tune_process, url_of

    with listen(host, port, token) as listener:
        note("Loading the scenario and the policy; the first start also compiles.")
        recommender = _load_recommender(scenario, policy, fallback, options)
        server = build_server(recommender, token, history, options)
        tune_process()
        print(f"Serving {recommender.policy.name} at {url_of(listener)} (Ctrl-C stops it)", flush=True)
        server.run([listener])


def compile_ahead(
    parts: Annotated[
        list[str] | None,
        Argument(metavar="[PART]...", help="Any of recommend, evaluate, plan and train; by default all."),
    ] = None,
    policy: Annotated[list[str] | None, Option(help="Also for this run's policy. Repeatable.")] = None,
    scenario: Annotated[str | None, Option(help="The network that a flat policy needs.")] = None,
) -> None:
    """Compile ahead of time, for images and scheduled jobs. The part recommend also covers serve."""
    from spareflow.cli.sample_runs import run_samples

    seconds = run_samples(parts or [], policy or [], scenario)
    print(f"Ready after {seconds:.0f} seconds. Later runs load what was compiled.")
