"""Running a planner: its options, the check by simulation and the cost-service curve."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import pandas as pd

from spareflow._data.scenarios import as_scenario, is_split, load_scenario
from spareflow._data.scenarios.loading import tables_beside
from spareflow._data.scenarios.splitting import join_parts
from spareflow._output import require_free
from spareflow._planning.catalogue import Planner, find_planner
from spareflow._planning.request import LOCATION_TARGETS, Request
from spareflow._planning.result import Plan
from spareflow._tables.limits import MAX_STOCK
from spareflow._tables.options import NO_OPTIONS, ReadOptions
from spareflow._terminal import progress_bar
from spareflow.envs.core.errors import InputError
from spareflow.envs.network.scenario import Scenario


def plan(
    scenario: Scenario | str | Path,
    planner: str = "network",
    *,
    out: str | Path | None = None,
    options: ReadOptions = NO_OPTIONS,
    **settings: Any,
) -> Plan:
    """Set a scenario's base stocks, as `spareflow plan` does.

    Args:
        scenario: A built-in name, a folder, a workbook or a `Scenario`. Further tables that lie with its
            files, such as `location_targets`, are used. A name or path with a split is planned whole.
        planner: One of those that `spareflow plan --help` lists.
        out: A new folder for the planned scenario and its report. Without one, nothing is written.
        options: What the tables leave open, such as the decimal mark.
        **settings: The options of `spareflow plan --planner NAME --help`, such as `target_scale=8`. A table
            is a DataFrame or a path. `curve` and `simulate`, which change no stock, are off by default.

    Returns:
        The plan, whose `scenario` has the base stocks.

    Raises:
        InputError: An option or table cannot be used, or no stock meets the targets.

    Examples:
        >>> scenario = spareflow.load_scenario("lean-6")
        >>> spareflow.plan(scenario, target_hours=8).units < spareflow.plan(scenario, target_hours=2).units
        True
    """
    chosen = find_planner(planner)
    quick = {option.name: False for option in chosen.all_options if option.name in ("curve", "simulate")}
    return plan_and_write(scenario, chosen, quick | settings, options, out and Path(out).expanduser())


def plan_and_write(
    source: Scenario | str | Path,
    planner: Planner,
    options: Mapping[str, Any],
    reading: ReadOptions,
    out: Any,
) -> Plan:
    """All that the command and the call have in common."""
    planner.checked_options(options)
    if out:
        require_free(out)
    if isinstance(source, Scenario):
        found, train_skus = plan_scenario(as_scenario(source), planner, options, reading), None
    else:
        found, train_skus = plan_files(source, planner, options, reading)
    if out:
        from spareflow._planning.writing import write_plan  # Plotly is slow to import

        write_plan(found, out, train_skus)
    return found


def plan_scenario(
    scenario: Scenario, planner: Planner, options: Mapping[str, Any], read_options: ReadOptions
) -> Plan:
    """Plan a scenario in memory; `read_options` are for the tables that the options name."""
    origin, beside = scenario._origin, None
    if origin is not None and isinstance(origin.source, Path) and origin.source.exists():
        beside = tables_beside(origin.source)
        read_options = origin.options if read_options == NO_OPTIONS else read_options
        if is_split(origin.source) or scenario.skus != origin.skus:
            beside = beside.only(LOCATION_TARGETS.name)  # the others name SKUs that are not here
    return _run(planner, Request(scenario, planner.checked_options(options), beside, read_options))


def plan_files(
    source: str | Path, planner: Planner, options: Mapping[str, Any], read_options: ReadOptions
) -> tuple[Plan, int | None]:
    """Plan a scenario by name or path. If it is split, also return how many of the SKUs are for training."""
    checked = planner.checked_options(options)
    scenario, train_skus = load_scenario(source, "test", read_options), None
    if is_split(source):
        train = load_scenario(source, "train", read_options)
        scenario, train_skus = join_parts(train, scenario), len(train.skus)
    return _run(planner, Request(scenario, checked, tables_beside(source), read_options)), train_skus


def _run(planner: Planner, request: Request) -> Plan:
    found = _solve(planner, "Planning", request)
    if not request["curve"]:
        found = replace(found, curve=None)
    elif found.curve is None and planner.curve_scales:
        found = _with_curve(found, planner, request)
    if found.waits is not None and (request.options.get("simulate") or request.options.get("correct")):
        from spareflow._planning.simulating import checked_by_simulation  # compiling the simulator takes time

        plan_again = functools.partial(_solve, planner, "Correcting")
        checked = checked_by_simulation(found, request.with_options(curve=False), plan_again)
        found = replace(checked, curve=found.curve, notes=found.notes)
    return replace(found, planner=planner.name, options=request.options)


def _solve(planner: Planner, title: str, request: Request) -> Plan:
    with progress_bar(title) as report:
        found: Plan = resolve_name(planner.run)(replace(request, report=report))
    if found.base_stock.max(initial=0) > MAX_STOCK:
        raise InputError(f"the plan needs over {MAX_STOCK:,} units at one stock point; check demand_per_day")
    return found


def _with_curve(found: Plan, planner: Planner, request: Request) -> Plan:
    points, notes = [found.curve_point(request.target_scale)], list(found.notes)
    for scale in (request.target_scale * factor for factor in planner.curve_scales):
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
    return replace(
        found, curve=pd.DataFrame(points).sort_values("target_scale", ignore_index=True), notes=notes
    )
