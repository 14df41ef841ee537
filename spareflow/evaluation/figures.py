"""The cost and service figures that every kind of result gives, and how tables and reports show them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from spareflow.envs.core.statistics import quotient
from spareflow.envs.network.scenario import Scenario
from spareflow.envs.network.waits import Waits
from spareflow.io.reports import colour, new_figure, plain
from spareflow.io.reports.grids import Grid, GridColumn, money_format, number, records_grid

PARTS = ("holding", "transport", "ordering", "repair", "surcharges", "downtime")  # of `Outcome.costs`
SERVICE_LEGEND = (
    "Waits are hours per order line: the mean, the hours within which 95% and 99% of the lines were served, "
    "and the longest. A line is filled if its own shelf had all of it."
)
_TAIL = {"wait_p95_hours": 0.95, "wait_p99_hours": 0.99, "longest_wait_hours": 1.0}

Record = Mapping[Any, Any]


def cost_figures(per_day: Mapping[str, float]) -> dict[str, float]:
    """From the daily cost of each of `PARTS`."""
    parts = {f"{part}_per_day": float(per_day[part]) for part in PARTS}
    return {"total_cost_per_day": sum(parts.values()), **parts}


def tail_figures(waits: Waits, lines: int) -> dict[str, float | None]:
    return {key: waits.quantile(share, lines) if lines else None for key, share in _TAIL.items()}


def service_figures(lines: float, filled: float, hours: float) -> dict[str, float | None]:
    return {"mean_wait_hours": quotient(hours, lines), "local_fill_rate": quotient(filled, lines)}


def skus_without_price(scenario: Scenario) -> int:
    return len(scenario.skus) - (0 if scenario.price is None else int(np.count_nonzero(scenario.price)))


def price_notes(missing: int, skus: int) -> list[str]:
    if missing == skus:
        return ["The SKUs have no prices, so the total leaves out holding."]
    return [f"{missing:,} of the {skus:,} SKUs have no price, so the total leaves out holding them."] * (
        missing > 0
    )


def policy_label(record: Record) -> str:
    """The policy's name, with the rule that decided in its place."""
    rule = record.get("stand_in")
    return f"{record['policy']} (by {rule})" if isinstance(rule, str) else record["policy"]


def against_nora(ratio: float, half_width: float | None) -> str:
    """A ratio of costs in words, to follow "costs"."""
    if ratio == 1:
        return "the same as NORA"
    found = f"{abs(ratio - 1):.2%} {'less' if ratio < 1 else 'more'} than NORA"
    if half_width is None:
        return f"{found}, without an interval"
    found += f" (±{half_width:.2%})"
    return found if half_width < abs(ratio - 1) else f"{found}, which may be luck"


def cost_grid(records: Sequence[Record], *labels: GridColumn) -> Grid:
    """The total per day, and those of its parts that anybody pays."""
    money = money_format(min(record["total_cost_per_day"] for record in records))
    parts = [(part, f"{part}_per_day", money) for part in _paid_parts(records)]
    total = ("total/day", "total_cost_per_day", money)
    return records_grid(_labelled(records), *labels, total, *parts, labels=len(labels))


def service_grid(records: Sequence[Record], *labels: GridColumn, more: Sequence[GridColumn] = ()) -> Grid:
    """`more` are columns to go beside the mean wait."""
    return records_grid(
        _labelled(records),
        *labels,
        ("filled", "local_fill_rate", ".1%"),
        ("wait h", "mean_wait_hours", ".2f"),
        *more,
        *((title, key, _hours) for title, key in zip(("95%", "99%", "longest"), _TAIL, strict=True)),
        labels=len(labels),
    )


def cost_chart(names: Sequence[str], records: Sequence[Record]) -> go.Figure:
    figure = new_figure("Total cost and its parts", "cost per day", height=170 + 36 * len(names))
    for part in _paid_parts(records):
        costs = [record[f"{part}_per_day"] for record in records]
        paint = colour(PARTS.index(part))
        figure.add_bar(y=list(map(plain, names)), x=costs, name=part, orientation="h", marker_color=paint)
    figure.update_yaxes(type="category", autorange="reversed", showgrid=False, ticksuffix=" ")
    return figure.update_layout(barmode="relative", legend_traceorder="normal", showlegend=True)


def _hours(value: float | None) -> str:
    return number(value, ",.1f" if (value or 0) < 100 else ",.0f")


def _paid_parts(records: Sequence[Record]) -> list[str]:
    return [part for part in PARTS if any(record[f"{part}_per_day"] for record in records)]


def _labelled(records: Iterable[Record]) -> list[Record]:
    return [{**record, "policy": policy_label(record)} for record in records]
