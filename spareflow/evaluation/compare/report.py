"""A comparison as the terminal and the HTML report show it."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import plotly.graph_objects as go

from spareflow.baselines.rules import BASELINE
from spareflow.envs.core.statistics import CONFIDENCE, quotient
from spareflow.evaluation.compare.measurement import COST_KINDS, Trial
from spareflow.evaluation.compare.results import Comparison
from spareflow.evaluation.compare.runs import print_seeds, training_sections
from spareflow.evaluation.figures import (
    SERVICE_LEGEND,
    against_nora,
    cost_chart,
    cost_grid,
    policy_label,
    price_notes,
    service_grid,
    skus_without_price,
)
from spareflow.io.reports import Section, colour, new_figure, plain, render_page
from spareflow.io.reports.grids import (
    Grid,
    GridColumn,
    money_format,
    number,
    print_grid,
    records_grid,
    short_name,
)
from spareflow.policies.stand_ins import stand_in_notes

_SHIPMENTS_LEGEND = "The cost here is what shipments change: transport, surcharges and downtime."
_TOTAL_LEGEND = (
    "The cost here is the total cost, since a policy buys. That policy starts with the base stocks on hand, "
    "and knows only the history before each morning. The others keep to the base stocks."
)
_LEGEND = (
    f"± is a {CONFIDENCE:.0%} interval. p is the paired two-sided test that the cost differs from NORA's. "
    "Removed is the share of NORA's cost above the floor that it saves."
)
_POLICY = ("policy", "policy", str)
_SMALLEST_P = 1e-4
_SKUS_SHOWN = 5  # at either end
_SHIPMENTS = {
    "replenishments": "replenishment",
    "laterals": "proactive lateral",
    "emergencies": "emergency",
    "factory_supplies": "factory",
}
_KINDS = (*_SHIPMENTS.values(), "downtime")


def p_value_text(value: float | None) -> str:
    return f"<{_SMALLEST_P}" if value is not None and value < _SMALLEST_P else number(value, ".4f")


def describe_trial(trial: Trial, skus_in_scenario: int) -> list[str]:
    scenario, protocol = trial.scenario, trial.protocol
    lines = [
        f"{scenario.name}: {len(scenario.skus):,} SKUs at {scenario.network.size:,} locations; "
        f"{protocol.periods:,} periods of {protocol.period_days:,} days after {protocol.warmup:,} days of "
        f"warm-up; seed {protocol.seed}."
    ]
    if trial.start_date:
        lines.append(f"The first measured day is {trial.start_date}.")
    if len(scenario.skus) < skus_in_scenario:
        lines.append(
            f"This is a random sample of its {skus_in_scenario:,} SKUs, and costs are those of the sample. "
            "Set skus to all for the whole."
        )
    return lines


def _best_other(comparison: Comparison) -> str | None:
    """The cheapest policy but NORA."""
    others = (name for name in comparison.measurements if name != BASELINE)
    return min(others, key=lambda name: comparison.measurements[name].per_day("cost"), default=None)


def _answer(comparison: Comparison) -> list[str]:
    name, nora = _best_other(comparison), comparison.figures(BASELINE)
    own, money = comparison.figures(name or BASELINE), money_format(nora["cost_per_day"])
    who = short_name(policy_label(own | {"policy": name or BASELINE}))
    paid_for = "for transport, surcharges and downtime" if comparison.trial.past is None else "in total"
    cost = f"{own['cost_per_day']:{money}} a day {paid_for}"
    if name is None or own["ratio_to_nora"] is None:
        first = f"The policy {who} pays {cost}."
    else:
        first = (
            f"The policy {who} costs {against_nora(own['ratio_to_nora'], own['ratio_half_width'])}: {cost}."
        )
        if len(comparison.measurements) > 2:
            first += " No other policy costs less." if own["ratio_to_nora"] < 1 else " No policy beats NORA."
    if own["mean_wait_hours"] is None:
        return [first]
    filled, hours = own["local_fill_rate"], own["mean_wait_hours"]
    second = f"It fills {filled:.1%} of the lines, with a mean wait of {hours:,.2f} hours"
    if name is not None:
        second += f"; NORA fills {nora['local_fill_rate']:.1%}, with {nora['mean_wait_hours']:,.2f} hours"
    return [first, f"{second}."]


def _describe(comparison: Comparison) -> list[str]:
    """What was run, and what the answer cannot be read without."""
    return [
        *describe_trial(comparison.trial, comparison.skus_in_scenario),
        *stand_in_notes(comparison.stand_ins),
        *comparison.warnings,
    ]


def _least_cost(comparison: Comparison) -> str:
    floor, bound = comparison.floor_per_day, comparison.bound
    money = money_format(floor)
    if bound is None:
        has_line_costs = comparison.trial.scenario.network.has_line_costs
        sentence = f"The floor, below which no policy gets its transport, is {floor:{money}} a day."
        return sentence + " It leaves out the costs per line." * has_line_costs
    return (
        "The lower bound, below which no policy gets its cost in the long run, is "
        f"{bound.cost_per_day:{money}} ± {bound.half_width:{money}} a day. "
        f"The floor, which counts only routine freight, is {floor:{money}}."
    )


def _notes(comparison: Comparison) -> list[str]:
    scenario = comparison.trial.scenario
    process = comparison.trial.changes.demand_process
    demand = f"drawn by {process.code.describe()}" if process else comparison.demand.describe(scenario)
    return [
        f"Demand: {demand}. Every policy meets the same demands.",
        _least_cost(comparison),
        *price_notes(skus_without_price(scenario), len(scenario.skus)),
        f"{_SHIPMENTS_LEGEND if comparison.trial.past is None else _TOTAL_LEGEND} {_LEGEND}",
        SERVICE_LEGEND,
    ]


def print_comparison(comparison: Comparison) -> None:
    print(*_own_answer(comparison), *_answer(comparison), *_describe(comparison), sep="\n")
    for section in _own_cost(comparison):
        print_grid(section.grids[0])
    for grid in (_grid(comparison), cost_grid(_records(comparison), _POLICY), _service_grid(comparison)):
        print_grid(grid)
    print_seeds(comparison.seeds_grid())
    print(*_notes(comparison), sep="\n")


def _records(comparison: Comparison) -> list[dict[str, Any]]:
    return [{"policy": name} | comparison.figures(name) for name in comparison.measurements]


def _labels(comparison: Comparison) -> list[str]:
    return list(map(policy_label, _records(comparison)))


def _service_grid(comparison: Comparison) -> Grid:
    target = [("target h", "target_wait_hours", ".2f")] * (comparison.trial.target_wait_hours is not None)
    return service_grid(_records(comparison), _POLICY, more=target)


def _grid(comparison: Comparison) -> Grid:
    money = money_format(comparison.measurements[BASELINE].per_day("cost"))
    columns: list[GridColumn] = [
        _POLICY,
        ("cost/day", "cost_per_day", money),
        ("±", "half_width", money),
        ("vs NORA", "ratio_to_nora", ".4f"),
        (" ±", "ratio_half_width", ".4f"),
        ("p", "p_value_two_sided", p_value_text),
        ("removed", "avoidable_cost_removed", ".1%"),
    ]
    records = {each["policy"]: each | {"policy": policy_label(each)} for each in _records(comparison)}
    records[BASELINE] |= dict.fromkeys(("ratio_half_width", "p_value_two_sided", "avoidable_cost_removed"))
    return records_grid(records.values(), *columns)


def _own_answer(comparison: Comparison) -> list[str]:
    if (cost := comparison.trial.changes.cost) is None:
        return []
    per_day = {name: each.per_day("own_cost") for name, each in comparison.measurements.items()}
    best = min(per_day, key=per_day.__getitem__)
    return [
        f"Under your cost {cost.code.describe()}, the policy {short_name(best)} pays least: "
        f"{per_day[best]:{money_format(abs(per_day[best]))}} a day. Figures that are not marked as your cost "
        "count the scenario's costs."
    ]


def _own_cost(comparison: Comparison) -> list[Section]:
    if comparison.trial.changes.cost is None:
        return []
    by_name = {
        each["policy"]: {"policy": policy_label(each)} | each["own_cost"] for each in _records(comparison)
    }
    by_name[BASELINE] |= dict.fromkeys(("ratio_half_width", "p_value_two_sided"))
    records = by_name.values()
    money = money_format(max(abs(each["cost_per_day"]) for each in records))
    columns: list[GridColumn] = [
        ("your cost/day", "cost_per_day", money),
        ("±", "half_width", money),
        ("vs NORA", "ratio_to_nora", ".4f"),
        (" ±", "ratio_half_width", ".4f"),
        ("p", "p_value_two_sided", p_value_text),
    ]
    return [Section("Your cost", grids=[records_grid(records, _POLICY, *columns)])]


def render_report(comparison: Comparison) -> str:
    training = training_sections(comparison.listed, comparison.seeds_grid())
    sections = [*_own_cost(comparison), _costs(comparison), *_skus(comparison), _total(comparison)]
    sections += [_waiting(comparison), *training, _shipments(comparison)]
    if len(comparison.measurements) > 1:
        sections += [_savings(comparison), _pairs(comparison)]
    title, lead = f"Policies on {comparison.trial.scenario.name}", _describe(comparison)
    answer = [*_own_answer(comparison), *_answer(comparison)]
    return render_page(title, lead, sections, answer=answer, notes=_notes(comparison))


def _skus(comparison: Comparison) -> list[Section]:
    """Those on which the cheapest policy but NORA gains and loses most."""
    if (name := _best_other(comparison)) is None or not (saved := comparison.saving_by_sku(name)).any():
        return []
    order, skus = np.argsort(-saved, kind="stable"), comparison.trial.scenario.skus
    shown = [*order[saved[order] > 0][:_SKUS_SHOWN], *order[saved[order] < 0][-_SKUS_SHOWN:]]
    costs, money = comparison.measurements[BASELINE].by_sku["cost"], money_format(100 * np.abs(saved).max())
    rows = [[skus[sku], format(costs[sku], money), format(saved[sku], f"+{money}")] for sku in shown]
    text = f"Under {short_name(name)}, per day. skus.csv has every part and policy."
    grid = Grid(["sku", "cost under NORA", "saving"], rows)
    return [Section("The parts that gain and lose most", [text], grids=[grid])]


def _column(comparison: Comparison, key: str) -> list[Any]:
    return [comparison.figures(name)[key] for name in comparison.measurements]


def _by_policy(names: Sequence[str], title: str, unit: str) -> go.Figure:
    figure = new_figure(title, unit, height=150 + 36 * len(names))
    return figure.update_yaxes(type="category", autorange="reversed", showgrid=False, ticksuffix=" ")


def _bars(
    names: Sequence[str], title: str, unit: str, series: Mapping[str, Sequence[float | None]]
) -> go.Figure:
    figure = _by_policy(names, title, unit)
    for label, values in series.items():
        paint = colour(_KINDS.index(label) if label else 0)
        figure.add_bar(y=list(map(plain, names)), x=values, name=label, orientation="h", marker_color=paint)
    return figure.update_layout(barmode="relative", legend_traceorder="normal")


def _intervals(comparison: Comparison, title: str, unit: str, keys: tuple[str, str]) -> go.Figure:
    names = _labels(comparison)
    values, half_widths = (_column(comparison, key) for key in keys)
    figure = _by_policy(names, title, unit).add_scatter(
        y=list(map(plain, names)), x=values, error_x={"array": half_widths}, mode="markers", marker_size=8
    )
    return figure.update_yaxes(showgrid=True).update_layout(showlegend=False)


def _mark(figure: go.Figure, at: float, label: str) -> go.Figure:
    figure.add_vline(at, line={"dash": "dash", "color": "#555", "width": 1})
    return figure.add_annotation(x=at, y=1, yref="paper", text=label, showarrow=False, xanchor="left")


def _total(comparison: Comparison) -> Section:
    records = _records(comparison)
    return Section(
        "Total cost", [], [cost_chart(_labels(comparison), records)], [cost_grid(records, _POLICY)]
    )


def _costs(comparison: Comparison) -> Section:
    bound = comparison.bound
    least, label = (bound.cost_per_day, "lower bound") if bound else (comparison.floor_per_day, "floor")
    costs = _intervals(comparison, f"Cost and the {label}", "cost per day", ("cost_per_day", "half_width"))
    ratios = _intervals(
        comparison, "Against NORA, paired by period", "ratio of costs", ("ratio_to_nora", "ratio_half_width")
    )
    costs.update_xaxes(autorangeoptions_include=0.98 * least)
    figures = [_mark(costs, least, label), _mark(ratios, 1.0, "NORA")]
    return Section("Against NORA", [], figures, [_grid(comparison)])


def _shipments(comparison: Comparison) -> Section:
    names, runs = _labels(comparison), comparison.measurements.values()
    mix = {
        label: [quotient(100 * run.count(kind), run.count("demands")) for run in runs]
        for kind, label in _SHIPMENTS.items()
        if any(run.count(kind) for run in runs)
    }
    paid = {label: [run.per_day(f"{kind}_cost") for run in runs] for kind, label in _cost_labels(comparison)}
    units = _bars(names, "Shipment mix", "units per 100 demanded", mix)
    text = "A routine shipment is a replenishment from a location's supplier, or a proactive lateral."
    text += " A unit counts once for each lane that it travels." * comparison.trial.scenario.network.has_hubs
    return Section("Shipments", [text], [units, _bars(names, "What was paid", "cost per day", paid)])


def _cost_labels(comparison: Comparison) -> list[tuple[str, str]]:
    labels = list(zip(COST_KINDS, _KINDS, strict=True))
    runs = comparison.measurements.values()
    return [(kind, label) for kind, label in labels if any(run.per_day(f"{kind}_cost") for run in runs)]


def _waiting(comparison: Comparison) -> Section:
    names = _labels(comparison)
    missed = [None if rate is None else 100 * (1 - rate) for rate in _column(comparison, "local_fill_rate")]
    waits = _bars(names, "Mean wait", "hours per line", {"": _column(comparison, "mean_wait_hours")})
    shares = _bars(names, "Lines that were not filled", "% of lines", {"": missed})
    return Section("Service", [], [waits, shares], [_service_grid(comparison)])


def _savings(comparison: Comparison) -> Section:
    runs = comparison.measurements
    names = [name for name in runs if name != BASELINE]
    by_kind = {
        label: [runs[BASELINE].per_day(f"{kind}_cost") - runs[name].per_day(f"{kind}_cost") for name in names]
        for kind, label in _cost_labels(comparison)
    }
    shown = dict(zip(runs, _labels(comparison), strict=True))
    kinds = _bars([shown[name] for name in names], "By kind of shipment", "saving per day", by_kind)
    totals = [float(comparison.saving_by_sku(name).sum()) for name in names]
    net = {"symbol": "diamond", "size": 10, "color": "#111"}
    kinds.add_scatter(
        y=[plain(shown[name]) for name in names], x=totals, name="net", mode="markers", marker=net
    )
    busiest_first = np.argsort(-comparison.trial.true_rates.sum(axis=1), kind="stable")
    curve = new_figure("By SKU, summed from the busiest down", "SKUs", "saving per day")
    for index, name in enumerate(names):
        running = np.cumsum([0.0, *comparison.saving_by_sku(name)[busiest_first]])
        curve.add_scatter(y=running.tolist(), name=plain(shown[name]), mode="lines", line_color=colour(index))
    text = "NORA's cost less the policy's. Below zero, the policy pays more than NORA."
    return Section("Where the saving comes from", [text], [kinds, curve.update_layout(showlegend=True)])


def _pairs(comparison: Comparison) -> Section:
    money = money_format(comparison.measurements[BASELINE].per_day("cost"))
    ranked = sorted(comparison.measurements, key=lambda name: comparison.measurements[name].per_day("cost"))
    shown = dict(zip(comparison.measurements, _labels(comparison), strict=True))
    grid = records_grid(
        (comparison.paired_test(*pair) for pair in combinations(ranked, 2)),
        ("cheaper", "policy", shown.__getitem__),
        ("dearer", "against", shown.__getitem__),
        ("difference per day", "difference_per_day", lambda difference: number(abs(difference), money)),
        ("±", "half_width", money),
        ("p", "p_value_two_sided", p_value_text),
        labels=2,
    )
    text = "Paired two-sided t-tests over the periods, not corrected for their number."
    return Section("Every pair", [text], grids=[grid])
