"""A backtest as the terminal and the HTML report show it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import plotly.graph_objects as go

from spareflow.envs.core.statistics import CONFIDENCE
from spareflow.evaluation.backtest.plans import CURRENT, OURS, POISSON
from spareflow.evaluation.backtest.replay import Backtest
from spareflow.evaluation.backtest.runs import Buying, Run, Saving
from spareflow.evaluation.backtest.sentences import (
    PART_NAMES,
    SHORT_DAYS,
    answer,
    comparison,
    in_days,
    money,
    notes,
)
from spareflow.evaluation.figures import PARTS, SERVICE_LEGEND, cost_grid, policy_label, service_grid
from spareflow.io.reports import Section, colour, new_figure, plain, render_page
from spareflow.io.reports.grids import Grid, GridColumn, number, print_grid, records_grid, short_name

_SKUS_PRINTED, _SKUS_SHOWN = 3, 10
_SYMBOLS = ("circle", "x-thin-open", "square-open", "diamond-open", "triangle-up-open")
_LABELS = ("stock", "label", str), ("policy", "policy", str)
_GAIN, _LOSS = colour(2), colour(4)
_ALL_RUNS = f"The plan is called '{OURS}' here, and freight is called transport."

Money = Callable[[float], str]


def print_backtest(found: Backtest) -> None:
    print(*answer(found), *comparison(found), sep="\n")
    if found.saving:
        print_grid(_saving_grid(found.saving, money(found)))
    for each in found.buying:
        print(f"The policy {each.run.policy}:")
        for grid in _buying_grids(each, money(found)):
            print_grid(grid)
    print_grid(_stock_grid(found))
    for heading, grid in _sku_grids(found, _SKUS_PRINTED).items():
        print(f"{heading}, a year:")
        print_grid(grid)
    if _has_other_runs(found):
        print(f"All runs. {_ALL_RUNS}")
        for grid in _runs_grids(found):
            print_grid(grid)
        print(SERVICE_LEGEND)
    print(*notes(found), sep="\n")


def render_report(found: Backtest) -> str:
    saving, text, sections = found.saving, money(found), []
    if saving:
        figures = [_saving_by_part(saving), _saving_so_far(saving)]
        sections.append(Section("Where the money is", [], figures, [_saving_grid(saving, text)]))
    sections += [
        Section(f"The policy {each.run.policy}", grids=_buying_grids(each, text)) for each in found.buying
    ]
    sections += [
        Section(heading, ["Amounts are savings a year. skus.csv has every part."], grids=[grid])
        for heading, grid in _sku_grids(found, _SKUS_SHOWN).items()
    ]
    sections.append(Section("Service and stock", [], _over_time(found), [_stock_grid(found)]))
    if _has_other_runs(found):
        sections.append(
            Section("All runs", [_ALL_RUNS, SERVICE_LEGEND], [_value_and_waiting(found)], _runs_grids(found))
        )
    title = f"Backtest of {found.plan.scenario.name}"
    return render_page(
        title,
        comparison(found),
        sections,
        answer=answer(found),
        key_figures=_key_figures(found),
        notes=notes(found),
    )


def _sides(found: Backtest) -> dict[str, Run]:
    sides = ({CURRENT: found.saving.own} if found.saving else {}) | {"plan": found.ours}
    return sides | {f"policy {short_name(each.run.policy)}": each.run for each in found.buying}


def _has_other_runs(found: Backtest) -> bool:
    return len(found.runs) > 2 or found.saving is None


def _key_figures(found: Backtest) -> dict[str, str]:
    if found.saving is None or found.ours.days < SHORT_DAYS:
        return {}
    text, own, ours = money(found), found.saving.own.figures, found.ours.figures
    saved = found.saving.total["saving_per_year"]
    shown = {"saving a year" if saved >= 0 else "extra cost a year": saved}
    more = ours["stock_value_at_end"] - own["stock_value_at_end"]
    shown[f"{'more' if more > 0 else 'less'} stock at the end"] = more
    before, first = (run.periods().iloc[0] for run in (found.saving.own, found.ours))
    more = first["value_bought"] - before["value_bought"]
    shown[f"{'more' if more > 0 else 'less'} bought in the first {in_days(first['days'])}"] = more
    filled = " → ".join(number(side["local_fill_rate"], ".1%") for side in (own, ours))
    return {label: text(abs(amount)) for label, amount in shown.items()} | {"lines filled": filled}


def _paid_parts(saving: Saving) -> dict[str, dict[str, float]]:
    return {
        PART_NAMES[part]: row for part, row in saving.parts.items() if part == "total" or any(row.values())
    }


def _saving_grid(saving: Saving, text: Money, sides: tuple[str, str] = (CURRENT, "plan")) -> Grid:
    rows = []
    for part, row in _paid_parts(saving).items():
        *amounts, low, high = map(text, row.values())
        rows.append([part, *amounts, f"{low} to {high}"])
    return Grid(["a year", *sides, "saving", f"{CONFIDENCE:.0%} interval"], rows)


def _buying_grids(buying: Buying, text: Money) -> list[Grid]:
    against = {CURRENT: buying.over_current, "plan": buying.over_plan}
    return [_saving_grid(saving, text, (side, "policy")) for side, saving in against.items() if saving]


def _stock_grid(found: Backtest) -> Grid:
    sides, text = _sides(found), money(found)
    shown: list[tuple[str, str, Money]] = [
        ("lines filled", "local_fill_rate", lambda share: number(share, ".1%")),
        ("mean wait, hours", "mean_wait_hours", lambda hours: number(hours, ",.1f")),
        ("longest wait, hours", "longest_wait_hours", lambda hours: number(hours, ",.0f")),
        ("stock value at the start", "stock_value_at_start", text),
        ("stock value at the end", "stock_value_at_end", text),
        (
            "of that, above the levels",
            "surplus_value_at_end",
            lambda value: "" if np.isnan(value) else text(value),
        ),
        ("bought", "value_bought", text),
    ]
    rows = [[title, *(form(run.figures[key]) for run in sides.values())] for title, key, form in shown]
    first = [run.periods().iloc[0] for run in sides.values()]
    rows.append(
        [
            f"of that, in the first {in_days(first[0]['days'])}",
            *(text(each["value_bought"]) for each in first),
        ]
    )
    return Grid(["", *sides], rows)


def _sku_grids(found: Backtest, most: int) -> dict[str, Grid]:
    if found.saving is None:
        return {}
    table, text = found.saving.by_sku(), money(found)
    parts = [part for part in PARTS if table[f"{part}_saving_per_year"].any()]
    for name, key in (("base stock", "base_stock"), ("lines filled", "lines_filled")):
        table[name] = [f"{a:,} → {b:,}" for a, b in table[[f"current_{key}", f"plan_{key}"]].to_numpy()]
    columns: list[GridColumn] = [
        ("sku", "sku", str),
        ("saving", "saving_per_year", text),
        *((PART_NAMES[part], f"{part}_saving_per_year", text) for part in parts),
        ("base stock", "base stock", str),
        ("lines", "lines", ","),
        ("filled", "lines filled", str),
    ]
    ends = {
        "The parts that gain most": table[table["saving_per_year"] > 0],
        "The parts that lose most": table[table["saving_per_year"] < 0][::-1],
    }
    return {
        heading: records_grid(rows.head(most).to_dict("records"), *columns)
        for heading, rows in ends.items()
        if len(rows)
    }


def _records(found: Backtest) -> list[dict[Any, Any]]:
    records, has_scales = found.runs.to_dict("records"), len(found.design.target_scales) > 1
    for run in records:
        is_scaled = has_scales and run["stock"] in (OURS, POISSON)
        run["label"] = f"{run['stock']} × {run['target_scale']:g}" if is_scaled else run["stock"]
    return records


def _runs_grids(found: Backtest) -> list[Grid]:
    records, text = _records(found), money(found)
    costs = cost_grid(records, *_LABELS)
    if found.saving:
        rows = [[*row, text(run["saving_per_year"])] for row, run in zip(costs.rows, records, strict=True)]
        costs = Grid([*costs.header, "saving/year"], rows, costs.labels)
    more: list[GridColumn] = [("promised h", "promised_wait_hours", ".2f")]
    return [costs, service_grid(records, *_LABELS, more=more)]


def _saving_by_part(saving: Saving) -> go.Figure:
    parts = _paid_parts(saving)
    _, _, amounts, low, high = np.array([list(row.values()) for row in parts.values()]).T
    reach = {"array": (high - amounts).tolist(), "arrayminus": (amounts - low).tolist()}
    figure = new_figure(f"Saving, with {CONFIDENCE:.0%} intervals", "saving a year", height=320)
    paints = [_GAIN if amount >= 0 else _LOSS for amount in amounts]
    figure.add_bar(y=list(parts), x=amounts.tolist(), error_x=reach, orientation="h", marker_color=paints)
    return figure.update_yaxes(type="category", autorange="reversed", showgrid=False, ticksuffix=" ")


def _saving_so_far(saving: Saving) -> go.Figure:
    figure = new_figure("Saved since the split", y_title="saving so far", height=320)
    so_far = np.cumsum([0.0, *saving.by_period()])
    return figure.add_scatter(
        x=saving.ours.edges.astype(str).tolist(), y=so_far.tolist(), mode="lines+markers"
    )


def _over_time(found: Backtest) -> list[go.Figure]:
    value = new_figure("Stock value", y_title="value", height=320)
    filled = new_figure("Lines filled", y_title="% of lines", height=320)
    sides = _sides(found)
    paints = {side: colour(at) for at, side in enumerate(each for each in sides if each != CURRENT)}
    for side, run in sides.items():
        periods, middles = run.periods(), run.edges[:-1] + np.diff(run.edges) // 2
        line = {
            "x": middles.astype(str).tolist(),
            "name": plain(side),
            "line_color": paints.get(side, colour(6)),
        }
        value.add_scatter(y=periods["stock_value"].tolist(), **line)
        filled.add_scatter(y=(100 * periods["lines_filled"] / periods["lines"]).tolist(), **line)
    return [value.update_yaxes(rangemode="tozero"), filled]


def _value_and_waiting(found: Backtest) -> go.Figure:
    figure, runs = new_figure("Stock value and waiting", "mean stock value", "mean wait, hours"), found.runs
    stocks, policies = (runs[key].unique().tolist()[::step] for key, step in (("stock", -1), ("policy", 1)))
    for (stock, policy), own in runs.groupby(["stock", "policy"], sort=False):
        style, points = policies.index(policy), own.sort_values("stock_value")
        marker = {"symbol": _SYMBOLS[style % len(_SYMBOLS)], "size": 10, "line_width": 2 * (style > 0)}
        figure.add_scatter(
            x=points["stock_value"].tolist(),
            y=points["mean_wait_hours"].tolist(),
            mode="lines+markers",
            marker=marker | {"color": colour(6 if stock == CURRENT else stocks.index(stock))},
            line={"width": 1},
            name=plain(f"{stock}, {policy_label(points.iloc[0].to_dict())}"),
        )
    return figure.update_xaxes(rangemode="tozero").update_yaxes(rangemode="tozero")
