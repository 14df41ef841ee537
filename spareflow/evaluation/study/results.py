"""A study's tables, its report and its summary in the terminal."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from spareflow.baselines.rules import BASELINE
from spareflow.envs.core.statistics import CONFIDENCE
from spareflow.evaluation.compare.report import describe_trial
from spareflow.evaluation.figures import SERVICE_LEGEND, cost_grid, policy_label, service_grid
from spareflow.evaluation.study.grid import Study
from spareflow.io.formats import versioned
from spareflow.io.reports import Section, colour, new_figure, plain, render_page
from spareflow.io.reports.grids import Grid, GridColumn, money_format, print_grid, records_grid, short_name
from spareflow.io.result_folder import ResultFolder
from spareflow.policies.stand_ins import stand_in_notes

FORMAT_VERSION = 2

_DASHES = ("dot", "dash", "solid", "dashdot", "longdash")
_SYMBOLS = ("x", "square", "circle", "diamond", "triangle-up", "star")
_NOTES = "The planners' notes on their own models"
_LEGEND = (
    "Cost is what shipments change: transport, surcharges and downtime per day. Ratios and gaps are to NORA "
    f"on the same plan and demands, with paired {CONFIDENCE:.0%} intervals. {SERVICE_LEGEND}"
)


def write_study(study: Study, out: Path) -> None:
    tables = {"plans": study.plans, "runs": study.runs}
    ResultFolder("study.json", _summary(study), tables, _report(study)).write(out)


def print_study(study: Study) -> None:
    print(*_answer(study), *_lead(study), sep="\n")
    for heading, runs in _by_demand(study):
        print(f"\n{heading}")
        for grid in _grids(runs):
            print_grid(grid)
    print(*_losses(study.runs), _LEGEND, sep="\n")
    if study.notes:
        print(f"\n{_NOTES}:", *study.notes, sep="\n  ")


def _by_demand(study: Study) -> Iterator[tuple[str, pd.DataFrame]]:
    """The heading and the runs of each kind of demand."""
    for name, demand in study.design.demands.items():
        yield f"Demand: {demand.describe(study.sample)}", study.runs[study.runs["demand"] == name]


def _summary(study: Study) -> dict[str, Any]:
    content = {
        "scenario": study.sample.name,
        "skus": len(study.sample.skus),
        "skus_in_scenario": study.skus_in_scenario,
        **study.design.holding,
        "confidence": CONFIDENCE,
        "demands": {
            name: asdict(demand)
            | {"protocol": asdict(study.trials[name].protocol), "start_date": study.trials[name].start_date}
            for name, demand in study.design.demands.items()
        },
        "stand_ins": study.stand_ins,
        "runs": study.runs.to_dict("records"),
        "notes": list(study.notes),
    }
    return versioned(FORMAT_VERSION, content)


def _answer(study: Study) -> list[str]:
    """The run with the least total cost, under the first kind of demand."""
    name = next(iter(study.design.demands))
    runs = study.runs[study.runs["demand"] == name]
    best = runs.sort_values("total_cost_per_day", kind="stable").to_dict("records")[0]
    total, scale = best["total_cost_per_day"], best["target_scale"]
    plan = short_name(best["planner"]) + ("" if pd.isna(scale) else f" at target scale {scale:g}")
    where = f"With the demand '{short_name(name)}', the" if len(study.design.demands) > 1 else "The"
    first = (
        f"{where} least total cost is {total:{money_format(total)}} a day, for the planner {plan} under "
        f"{short_name(policy_label(best))}."
    )
    if pd.isna(best["mean_wait_hours"]):
        return [first]
    return [
        first,
        f"Its mean wait is {best['mean_wait_hours']:,.2f} hours, where the shortest of any run is "
        f"{runs['mean_wait_hours'].min():,.2f}. Equal targets buy unequal service, so compare planners by "
        "their curves.",
    ]


def _lead(study: Study) -> list[str]:
    by_trial = (describe_trial(trial, study.skus_in_scenario) for trial in study.trials.values())
    return [*dict.fromkeys(line for lines in by_trial for line in lines), *stand_in_notes(study.stand_ins)]


def _losses(runs: pd.DataFrame) -> list[str]:
    """Per policy, in how many runs it is significantly worse than NORA."""
    figures = runs.select_dtypes("number").reindex(columns=runs.columns)  # what is unknown is no loss
    dearer = figures["ratio_to_nora"] - figures["ratio_half_width"] > 1
    slower = figures["wait_gap_hours"] - figures["wait_gap_half_width"] > 0
    return [
        f"{policy} costs significantly more than NORA in {dearer[rows.index].sum()} of {len(rows)} runs, "
        f"and waits significantly longer in {slower[rows.index].sum()}."
        for policy, rows in runs[runs["policy"] != BASELINE].groupby("policy", sort=False)
    ]


def _grids(runs: pd.DataFrame) -> list[Grid]:
    """The total cost, the service, and the comparison with NORA."""
    records, money = runs.to_dict("records"), money_format(float(runs["cost_per_day"].min()))
    labels: list[GridColumn] = [
        ("planner", "planner", str),
        ("scale", "target_scale", "g"),
        ("policy", "policy", str),
    ]
    against_nora = records_grid(
        ({**run, "policy": policy_label(run)} for run in records),
        *labels,
        ("investment", "investment", ",.0f"),
        ("cost", "cost_per_day", money),
        ("vs NORA", "ratio_to_nora", ".3f"),
        ("±", "ratio_half_width", ".3f"),
        ("wait gap", "wait_gap_hours", "+.2f"),
        (" ±", "wait_gap_half_width", ".2f"),
        labels=len(labels),
    )
    return [cost_grid(records, *labels), service_grid(records, *labels), against_nora]


def _curves(runs: pd.DataFrame, column: str, title: str, unit: str) -> go.Figure:
    """A colour per planner, and a line style per policy."""
    planners, policies = (list(runs[key].unique()) for key in ("planner", "policy"))
    figure = new_figure(title, "stock investment", unit, height=400 + 12 * len(planners) * len(policies))
    for (planner, policy), rows in runs.groupby(["planner", "policy"], sort=False):
        style, points = policies.index(policy), rows.sort_values("investment")
        dash = _DASHES[style % len(_DASHES)]
        figure.add_scatter(
            x=points["investment"].tolist(),
            y=points[column].tolist(),
            name=plain(f"{planner} / {policy_label(rows.iloc[0].to_dict())}"),
            mode="lines+markers",
            line={"color": colour(planners.index(planner)), "dash": dash, "width": 1.5},
            marker={"symbol": _SYMBOLS[style % len(_SYMBOLS)], "size": 7},
        )
    return figure.update_layout(showlegend=True)


def _report(study: Study) -> str:
    sections = []
    for heading, runs in _by_demand(study):
        figures = [
            _curves(runs, "mean_wait_hours", "Investment and waiting", "hours per line"),
            _curves(runs, "total_cost_per_day", "Investment and total cost", "cost per day"),
        ]
        sections.append(Section(heading, _losses(runs), figures, _grids(runs)))
    if study.notes:
        sections.append(Section(_NOTES, study.notes))
    title = f"Planners and policies on {study.sample.name}"
    return render_page(title, _lead(study), sections, answer=_answer(study), notes=[_LEGEND])
