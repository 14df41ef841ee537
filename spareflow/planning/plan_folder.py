"""A plan's folder: the scenario, plan.json, the tables and the report."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from spareflow.data.scenarios.split import write_parts
from spareflow.envs.core.arrays import Ints
from spareflow.io.formats import versioned
from spareflow.io.reports import Section, new_figure, plain, render_page, table_section
from spareflow.io.reports.grids import Grid, as_words, cell_text, grid_of, print_grid
from spareflow.io.result_folder import ResultFolder
from spareflow.planning.answer import answer, comparison, comparison_grid, key_figures
from spareflow.planning.result import Plan, mean_wait
from spareflow.planning.simulated.review import MOST_SHEET_ROWS, write_review

FORMAT_VERSION = 2
_ROWS_SHOWN = 100
_PARTS_PRINTED, _PARTS_SHOWN = 5, 20
_WAIT_COLUMNS = {
    "target_wait_hours": ("target", "line-ew-open"),
    "predicted_wait_hours": ("predicted", "circle"),
    "simulated_wait_hours": ("simulated", "x-thin-open"),
}


def write_plan(plan: Plan, folder: Path, train_skus: int | None = None) -> None:
    """The tables go in results/, so that none is ever read as a table of the scenario."""
    tables = {f"results/{name}": table for name, table in _tables(plan).items()}
    tables |= {f"results/review_{name}": table for name, table in plan.review.items()}

    def add_files(scratch: Path) -> None:
        write_parts(plan.scenario, train_skus, scratch)
        if plan.review:
            write_review(plan.review, scratch / "review.xlsx")

    ResultFolder("plan.json", summary(plan), {**tables, **plan._stated}, _report(plan)).write(
        folder, add_files
    )


def print_plan(plan: Plan) -> None:
    print(_title(plan), *answer(plan), sep="\n")
    for grid in comparison_grid(plan) or _today_grid(plan):
        print_grid(grid)
    if plan.review:
        print_grid(_parts_grid(plan, _PARTS_PRINTED))
    print_grid(_summary_grid(plan))
    if plan.curve is not None and 1 < len(plan.curve) <= 12:
        print_grid(grid_of(plan.curve))
    for sentence in _other_notes(plan):
        print(sentence)


def summary(plan: Plan) -> dict[str, Any]:
    """The content of plan.json. What is unknown or infinite is null."""
    simulated = None if plan.simulated is None else vars(plan.simulated).copy()
    if simulated:
        del simulated["wait_hours"]
    replay = plan._replay and vars(plan._replay)
    tested = {"wait_range_hours": plan.wait_range_hours, "trusted": plan.trusted, "replay": replay}
    content = {
        "planner": plan.planner,
        "scenario": plan.scenario.name,
        "options": dict(plan.options),
        "skus": len(plan.scenario.skus),
        "locations": plan.scenario.network.size,
        **_predicted(plan),
        **({} if plan.trusted is None else tested),
        "today": _size_of(plan, plan._today) or None,
        "comparison": comparison(plan) or None,
        "figures": dict(plan.figures),
        "simulated": simulated,
        "notes": _notes(plan),
    }
    return versioned(FORMAT_VERSION, content)


def _size_of(plan: Plan, stock: Ints | None) -> dict[str, float]:
    if stock is None:
        return {}
    units, price = stock.sum(axis=1), plan.scenario.price
    return {"units": int(units.sum())} | ({} if price is None else {"stock_value": float(price @ units)})


def _changes(plan: Plan) -> dict[str, pd.DataFrame]:
    """Per SKU, the largest in value first."""
    if plan._today is None:
        return {}
    today, planned, price = plan._today.sum(axis=1), plan.base_stock.sum(axis=1), plan.scenario.price
    table = pd.DataFrame({"sku": plan.scenario.skus, "units_today": today, "units_planned": planned})
    table["change"] = planned - today
    if price is not None:
        table["change_in_value"] = price * table["change"]
    return {"changes": table.sort_values(table.columns[-1], key=abs, ascending=False, kind="stable")}


def _today_grid(plan: Plan) -> list[Grid]:
    rows = []
    for name, today in _size_of(plan, plan._today).items():
        planned = _size_of(plan, plan.base_stock)[name]
        change = f"{planned / today - 1:+.0%}" if today else ""
        rows.append([as_words(name), cell_text(today), cell_text(planned), change])
    return [Grid(("base stock", "today", "plan", "change"), rows)] if rows else []


def _predicted(plan: Plan) -> dict[str, Any]:
    found = {
        "units": plan.units,
        "cost_per_day": plan.cost_per_day,
        "lower_bound": plan.lower_bound,
        "gap": plan.gap,
        plan.service_name: plan.service,
    }
    if plan.target_wait_hours is not None:
        found["target_wait_hours"] = plan.target_wait_hours
    elif plan._details is None and plan.waits is not None and not np.isnan(plan.waits.target).all():
        found["target_wait_hours"] = mean_wait(plan.waits.target, plan.scenario.demand_per_day.sum(axis=0))
    return found


def _tables(plan: Plan) -> dict[str, pd.DataFrame]:
    curve = {} if plan.curve is None else {"curve": plan.curve}
    return {"by_location": _by_location(plan), **curve, **_changes(plan), **plan.tables}


def _by_location(plan: Plan) -> pd.DataFrame:
    columns = {
        "location": plan.scenario.network.locations,
        "demand_per_day": plan.scenario.demand_per_day.sum(axis=0),
        "units": plan.base_stock.sum(axis=0),
    }
    if plan.waits is not None:
        columns |= {"target_wait_hours": plan.waits.target, "predicted_wait_hours": plan.waits.predicted}
    if plan.simulated is not None:
        columns["simulated_wait_hours"] = plan.simulated.wait_hours
    return pd.DataFrame(columns)


def _title(plan: Plan) -> str:
    skus, locations = plan.base_stock.shape
    return f"Plan for {plan.scenario.name} by {plan.planner}: {skus:,} SKUs × {locations:,} locations"


def _notes(plan: Plan) -> list[str]:
    notes, simulated = list(plan.notes), plan.simulated
    if simulated and simulated.earlier_misses:
        misses = ", ".join(f"{miss:.1%}" for miss in (*simulated.earlier_misses, simulated.miss))
        notes.append(f"Corrected by simulation. The targets were missed by {misses}, round by round.")
        if plan.curve is not None:
            notes.append("The curve is that of the planner's model, without correction.")
    elif simulated and simulated.miss > plan.options["tolerance"]:
        remedy = f"{plan.needed_for_fcfs} with --correct" if plan.needed_for_fcfs else "--correct"
        notes.append(f"Simulation misses the targets by {simulated.miss:.0%}; {remedy} adds stock for that.")
    return notes


def _other_notes(plan: Plan) -> list[str]:
    """Those that the answer does not hold."""
    notes = [note for note in _notes(plan) if note not in plan.warnings]
    if plan.review and len(plan.review["by_location"]) > MOST_SHEET_ROWS:
        notes.append(
            f"review.xlsx has the first {MOST_SHEET_ROWS:,} stock points; "
            "results/review_by_location.csv has all."
        )
    return notes


def _parts_grid(plan: Plan, count: int) -> Grid:
    parts = plan.review["parts"].head(count)
    amount = "change_in_value" if "change_in_value" in parts else "value"
    return grid_of(parts.filter(["sku", "old_base_stock", "new_base_stock", amount]))


def _parts_section(plan: Plan) -> Section:
    parts = plan.review["parts"].head(_PARTS_SHOWN)
    rows = [
        [sku, reason + f" To check: {doubts}." * bool(doubts)]
        for sku, reason, doubts in zip(parts["sku"], parts["reason"], parts["doubts"], strict=True)
    ]
    grids = [_parts_grid(plan, _PARTS_SHOWN), Grid(("sku", "reason"), rows, labels=2)]
    return Section("The parts that matter most", ["review.xlsx has every part and stock point."], grids=grids)


def _summary_grid(plan: Plan) -> Grid:
    def labelled(figures: Mapping[str, Any]) -> dict[str, str]:
        given = ((name, value) for name, value in figures.items() if value is not None)
        return {plan.labels.get(name, as_words(name)): cell_text(value) for name, value in given}

    rows = labelled(_predicted(plan))
    if plan.gap is not None:
        rows["gap"] = f"{plan.gap:.2%}"
    if plan.wait_range_hours and plan._replay:
        rows["wait range hours"] = " to ".join(map(cell_text, plan.wait_range_hours))
        rows["replayed wait hours"] = cell_text(plan._replay.mean_wait_hours)
    if plan.trusted is not None:
        rows["the promise can be trusted"] = cell_text(plan.trusted)
    if found := plan.simulated:
        rows["simulated wait hours (fcfs)"] = f"{cell_text(found.mean_wait_hours)} ± {found.half_width:.2g}"
        rows["simulated miss of the targets"] = f"{found.miss:.1%}"
        rows["simulated transport cost per day"] = cell_text(found.transport_cost_per_day)
    rows |= labelled(plan.figures)
    return Grid(("figure", "value"), list(rows.items()))


def _report(plan: Plan) -> str:
    sections = [Section("Summary", grids=[_summary_grid(plan), *_today_grid(plan)])]
    if plan.review:
        sections = [Section("Summary", grids=comparison_grid(plan)), _parts_section(plan)]
    opening = len(sections)
    for name, table in _tables(plan).items():
        heading, figures = as_words(name).capitalize(), []
        if (name == "curve" and len(table) == 1) or (name == "changes" and plan.review):
            continue
        if name == "curve":
            amounts = ("cost_per_day" if "cost_per_day" in table else "stock_value", "units")
            heading, figures = "Cost and service", [_curve(plan, table, amount) for amount in amounts]
        elif name == "changes":
            heading = "The largest changes from today"
        elif name == "by_location" and plan.waits is not None:
            table = table.dropna(axis="columns", how="all")
            figures = [_waits(table)]
        section = table_section(heading, table, f"results/{name}.csv", _ROWS_SHOWN, figures)
        sections.insert(opening if name == "curve" else len(sections), section)
    if plan.review:
        sections.append(Section("Further figures", grids=[_summary_grid(plan)]))
    return render_page(
        _title(plan),
        [],
        sections,
        answer=answer(plan),
        key_figures=key_figures(plan),
        notes=_other_notes(plan),
    )


def _curve(plan: Plan, curve: pd.DataFrame, column: str) -> go.Figure:
    service, amount = as_words(plan.service_name), as_words(column)
    figure = new_figure(f"{amount.capitalize()} against service", service, amount)
    mode = "lines+markers" if len(curve) <= 30 else "lines"
    figure.add_scatter(x=curve[plan.service_name].tolist(), y=curve[column].tolist(), mode=mode, name="curve")
    marker = {"size": 14, "symbol": "circle-open", "line_width": 3}
    own = plan.figures.get(column) or getattr(plan, column, 0.0)
    figure.add_scatter(x=[plan.service], y=[own], mode="markers", marker=marker, name="this plan")
    return figure.update_yaxes(rangemode="tozero")


def _waits(table: pd.DataFrame) -> go.Figure:
    figure, names = new_figure("Mean wait per line", y_title="hours"), list(map(plain, table["location"]))
    for column, (label, symbol) in _WAIT_COLUMNS.items():
        if column in table:
            marker = {"symbol": symbol, "size": 9, "line_width": 2 * symbol.endswith("open")}
            figure.add_scatter(x=names, y=table[column].tolist(), mode="markers", marker=marker, name=label)
    return figure.update_xaxes(type="category").update_yaxes(rangemode="tozero")
