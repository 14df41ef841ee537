"""The shell that every report shares: sections of text, tables and Plotly figures."""

import html
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files

import jinja2
import pandas as pd
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from spareflow.io.reports.grids import Grid, grid_of

# Okabe and Ito's palette, which readers with a colour deficiency can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#6b6b6b", "#b8a800")
_LONGEST_UNWRAPPED = 24  # letters in a cell


@dataclass(frozen=True)
class Section:
    heading: str
    text: Sequence[str] = ()  # paragraphs
    figures: Sequence[go.Figure] = ()  # side by side where they fit
    grids: Sequence[Grid] = ()


def table_section(
    heading: str, table: pd.DataFrame, file: str, most_rows: int, figures: Sequence[go.Figure] = ()
) -> Section:
    """The first rows of a table. If it has more, the text says that `file` holds them all."""
    cut = [f"The first {most_rows} of {len(table):,} rows; {file} has all."]
    return Section(heading, cut if len(table) > most_rows else [], figures, [grid_of(table.head(most_rows))])


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def plain(text: str) -> str:
    """A user's text for a figure, where Plotly would otherwise read tags in it."""
    return html.escape(text, quote=False)


def new_figure(title: str, x_title: str = "", y_title: str = "", height: int = 380) -> go.Figure:
    axis = {"automargin": True, "gridcolor": "#e8e8e8", "zerolinecolor": "#999", "exponentformat": "SI"}
    at_the_bottom = {"yref": "container", "y": 0, "yanchor": "bottom"}
    return go.Figure(
        layout={
            "template": "none",
            "title": {"text": title, "x": 0, "xref": "container", "font": {"size": 15}},
            "xaxis": {"title": {"text": x_title, "standoff": 8}, **axis},
            "yaxis": {"title": {"text": y_title, "standoff": 8}, **axis},
            "height": height,
            "colorway": COLOURS,
            "font": {"family": "system-ui, sans-serif", "size": 13},
            "margin": {"l": 20, "r": 20, "t": 45, "b": 20},
            "legend": {"orientation": "h", "xref": "container", "x": 0, **at_the_bottom},
        }
    )


def render_page(
    title: str,
    lead: Sequence[str],
    sections: Sequence[Section],
    *,
    answer: Sequence[str] = (),
    key_figures: Mapping[str, str] | None = None,
    notes: Sequence[str] = (),
) -> str:
    """The whole page. All text is escaped, but pass users' text in figures through `plain`.

    It opens with the `answer`, whose first paragraph is in bold, and a tile for each of the `key_figures`, by
    its label. Then come the paragraphs of `lead`, the sections, and last the `notes`. Names in plots and
    tables may be of any length, but a plot must declare an axis of names as `type="category"`.
    """
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    environment.filters["spec"] = lambda figure: json.loads(figure.to_json())
    environment.filters["column_styles"] = _column_styles
    shell, script = ((files(__package__) / f"layout.{kind}").read_text("utf-8") for kind in ("html", "js"))
    has_figures = any(section.figures for section in sections)
    return environment.from_string(shell).render(
        title=title,
        answer=answer,
        key_figures=key_figures,
        lead=lead,
        sections=sections,
        notes=notes,
        script=script,
        plotly=get_plotlyjs() if has_figures else "",
    )


def _column_styles(grid: Grid) -> list[str]:
    """Long names and sentences wrap, and numbers never do."""
    styles = []
    for column in range(len(grid.header)):
        is_long = any(len(row[column]) > _LONGEST_UNWRAPPED for row in grid.rows)
        styles.append(" ".join(["label"] * (column < grid.labels) + ["long"] * is_long))
    return styles
