"""Running a planner: its options, the check by simulation and the cost-service curve."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd

from spareflow.baselines.planners.shared.levels import restocked
from spareflow.data.scenarios import as_scenario, is_split, load_scenario
from spareflow.data.scenarios.loader import tables_beside
from spareflow.data.scenarios.split import join_parts
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.traits import DEFAULTS, sku_traits
from spareflow.io.output import require_free
from spareflow.io.tables.limits import MAX_STOCK
from spareflow.io.tables.options import NO_OPTIONS, ReadOptions
from spareflow.io.tables.sources import Source
from spareflow.io.terminal import progress_bar, warn
from spareflow.planning.catalogue import find_planner
from spareflow.planning.exports import Exports
from spareflow.planning.fit import default_planner, passed_over, require_fit
from spareflow.planning.from_history import history_for, plan_from_history
from spareflow.planning.options import CURVE_SCALES, DEFAULT_PLANNER, PLANNER_FOR_HISTORIES, Planner
from spareflow.planning.request import LOCATION_TARGETS, Request
from spareflow.planning.result import Plan


def plan(
    scenario: Scenario | str | Path,
    planner: str | None = None,
    *,
    out: str | Path | None = None,
    options: ReadOptions = NO_OPTIONS,
    stock: Source | None = None,
    arrivals: Source | None = None,
    today: date | str | None = None,
    skip_doubtful: bool = False,
    **settings: Any,
) -> Plan:
    """Set a scenario's base stocks, as `spareflow plan` does.

    Args:
        scenario: A built-in name, a folder, a workbook or a `Scenario`. Further tables that lie with its
            files, such as `location_targets`, are used. A name or path with a split is planned whole.
        planner: One of those that `spareflow plan --help` lists. By default `network`; with a
            `history` or beyond the paper's world, `simulation`.
        out: A new folder for the planned scenario and its report. Without one, nothing is written.
        options: What the tables leave open, such as the decimal mark.
        stock: Your stock, as the morning run reads it. The planner `simulation` then starts from it.
        arrivals: What is on its way, which counts as owned.
        today: The day of those exports; by default this machine's date.
        skip_doubtful: Leave out arrivals that are far off or long overdue.
        **settings: The options of `spareflow plan --planner NAME --help`, such as `target_scale=8`. A table
            is a DataFrame or a path. `curve` and `simulate`, which change no stock, are off by default.

    Returns:
        The plan, whose `scenario` has the base stocks.

    Raises:
        InputError: An option or table cannot be used, the scenario is beyond the planner's model, or no
            stock meets the targets.

    Examples:
        >>> scenario = spareflow.load_scenario("lean-6")
        >>> spareflow.plan(scenario, target_hours=8).units < spareflow.plan(scenario, target_hours=2).units
        True
    """
    chosen = None if planner is None else find_planner(planner)
    exports, folder = Exports(stock, arrivals, today, skip_doubtful), out and Path(out).expanduser()
    return plan_and_write(scenario, chosen, settings, options, folder, exports, is_quick=True)


def plan_and_write(
    source: Scenario | str | Path,
    planner: Planner | None,
    options: Mapping[str, Any],
    reading: ReadOptions,
    out: Any,
    exports: Exports,
    is_quick: bool = False,
) -> Plan:
    """All that the command and the call have in common. A quick plan skips what changes no stock."""
    if planner is not None:
        planner.checked_options(options)
    if out:
        require_free(out)
    request, train_skus = load_request(source, reading)
    request = replace(request, stock=exports.owned(request.scenario, request.read_options))
    planner = planner or default_planner(request, options)
    if request.stock is not None and planner.name != PLANNER_FOR_HISTORIES:
        raise InputError(
            f"the planner {planner.name} cannot use --stock; use --planner {PLANNER_FOR_HISTORIES}"
        )
    if options.get("overrides") is not None and request.beside and request.beside.has("overrides"):
        warn(
            "--overrides takes the place of the scenario's table overrides, so only its own levels are fixed"
        )
    skipped = [each.name for each in planner.all_options if is_quick and each.name in ("curve", "simulate")]
    checked = planner.checked_options({**dict.fromkeys(skipped, False), **options})
    found = run_planner(planner, replace(request, options=checked))
    for sentence in (*passed_over(planner, request.scenario), *found.warnings):
        warn(sentence, "warning")
    if found.trusted is False:
        warn(found.notes[-1], "warning")
    if out:
        from spareflow.planning.plan_folder import write_plan  # Plotly is slow to import

        write_plan(found, out, train_skus)
    return found


def request_for(
    source: Scenario | str | Path, planner: Planner, options: Mapping[str, Any], read_options: ReadOptions
) -> tuple[Request, int | None]:
    """The request, and the number of training SKUs if a scenario with a split has been joined for it."""
    checked, (request, train_skus) = planner.checked_options(options), load_request(source, read_options)
    return replace(request, options=checked), train_skus


def load_request(source: Scenario | str | Path, read_options: ReadOptions) -> tuple[Request, int | None]:
    """Like `request_for`, before a planner is chosen, and so without options."""
    scenario = as_scenario(source, read_options)
    if not isinstance(source, Scenario):
        train = load_scenario(source, "train", read_options) if is_split(source) else None
        whole = scenario if train is None else join_parts(train, scenario)
        train_skus = len(train.skus) if train else None
        return Request(whole, {}, tables_beside(source), read_options), train_skus
    origin, beside = scenario._origin, None
    if origin is not None and isinstance(origin.source, Path) and origin.source.exists():
        beside = tables_beside(origin.source)
        read_options = origin.options if read_options == NO_OPTIONS else read_options
        if is_split(origin.source) or scenario.skus != origin.skus:
            beside = beside.only(LOCATION_TARGETS.name)  # the others name SKUs that are not here
    return Request(scenario, {}, beside, read_options), None


def run_planner(planner: Planner, request: Request) -> Plan:
    """Plan, from a history if the request holds one or its options name one."""
    require_fit(planner, request)
    request = replace(request, history=request.history or history_for(planner, request))
    solve = functools.partial(_solve_in_full, planner)
    found = (
        solve("Planning", request) if request.history is None else plan_from_history(planner, request, solve)
    )
    return replace(
        found if planner.models_demand else _with_targets(found, request),
        notes=[*passed_over(planner, request.scenario), *_left_out(planner, found.scenario), *found.notes],
        planner=planner.name,
        options={name: request[name] for name in request.options} | dict(found.options),
        _today=request.scenario.base_stock,
        _stated=_stated_tables(request) if planner.models_demand else {},
    )


def _stated_tables(request: Request) -> dict[str, pd.DataFrame]:
    """The fixed levels and the targets that were read, without the rows that state nothing."""
    tables = {}
    for name in filter(
        request.cache.__contains__, ("imposed", "overrides", "sku_targets", "location_targets")
    ):
        frame = request.cache[name].frame()
        frame = frame[frame.select_dtypes("number").notna().any(axis=1)]
        if len(frame):
            tables[name] = frame
    return tables


def _left_out(planner: Planner, scenario: Scenario) -> list[str]:
    """A note on the traits of demand that the scenario states and this planner ignores."""
    if planner.models_demand:
        return []
    traits = sku_traits(scenario)
    stated = ["units_per_order", "rate_error", "share_concentration", "burstiness"]
    stated += ["freight_factor"] * (planner.name != DEFAULT_PLANNER)
    names = [name for name in stated if (traits[name] != DEFAULTS[name]).any()]
    remedy = f"--planner {PLANNER_FOR_HISTORIES} plans for that"
    return [f"This planner ignores the scenario's {', '.join(names)}; {remedy}."] if names else []


def _with_targets(found: Plan, request: Request) -> Plan:
    """Put the targets in the scenario, so that `evaluate` can show them."""
    stated = request.scenario.target_wait_hours
    is_new = stated is None or request.options.get("target_hours") is not None
    if found.waits is None or not is_new or found.scenario.target_wait_hours is not stated:
        return found
    if np.isnan(found.waits.target).all():
        return found
    hours = np.tile(found.waits.target, (len(found.scenario.skus), 1))
    return replace(found, scenario=replace(found.scenario, target_wait_hours=hours))


def _solve_in_full(planner: Planner, title: str, request: Request) -> Plan:
    found = _solve(planner, title, request)
    if not request["curve"]:
        found = replace(found, curve=None)
    elif found.curve is None:
        found = _with_curve(found, planner, request)
    if found.waits is not None and (request.options.get("simulate") or request.options.get("correct")):
        from spareflow.planning.simulation_check import checked_by_simulation  # slow to import

        plan_again = functools.partial(_solve, planner, "Correcting")
        checked = checked_by_simulation(found, request.with_options(curve=False), plan_again)
        found = replace(checked, curve=found.curve, notes=found.notes)
    return found


def _solve(planner: Planner, title: str, request: Request) -> Plan:
    with progress_bar(title) as report:
        found: Plan = resolve_name(planner.run)(replace(request, report=report))
    if found.base_stock.max(initial=0) > MAX_STOCK:
        raise InputError(f"the plan needs over {MAX_STOCK:,} units at one stock point; check demand_per_day")
    if planner.models_demand:  # it sets the reorder points itself
        return found
    points = restocked(request.scenario, found.base_stock).reorder_point
    return found if points is None else replace(found, scenario=replace(found.scenario, reorder_point=points))


def _with_curve(found: Plan, planner: Planner, request: Request) -> Plan:
    points, notes = [found.curve_point(request.target_scale)], list(found.notes)
    for scale in (request.target_scale * factor for factor in CURVE_SCALES):
        other = replace(request.with_options(target_scale=scale), for_curve=True)
        try:
            points.append(_solve(planner, f"Curve at target scale {scale:g}", other).curve_point(scale))
        except InputError as error:
            notes.append(f"The curve has no point at target scale {scale:g}: {error}")
    tighter = [point for point in points if point["target_scale"] < request.target_scale]
    if tighter and (cost := tighter[0]["cost_per_day"]) < 0.99 * found.cost_per_day:
        notes.append(
            f"--target-scale {tighter[0]['target_scale']:g} meets tighter targets and costs less, "
            f"{cost:,.4g} a day: this planner does not find the least total cost."
        )
    curve = pd.DataFrame(points).sort_values("target_scale", ignore_index=True)
    return replace(found, curve=curve, notes=notes)
