"""Tables of formatted text, which the terminal and the reports both show."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from rich import box
from rich.table import Table

from spareflow.io.terminal import console

_LONGEST_NAME = 60

# A column's title, the key of its value in each record, and a format such as ".2f" or a function.
GridColumn = tuple[str, str, str | Callable[[Any], str]]


@dataclass(frozen=True)
class Grid:
    """A table of text. The first `labels` columns hold names and align left; the numbers align right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1


def records_grid(records: Iterable[Mapping[Any, Any]], *columns: GridColumn, labels: int = 1) -> Grid:
    """A row per record, with the given columns."""
    rows = [
        [form(record[key]) if callable(form) else number(record[key], form) for _, key, form in columns]
        for record in records
    ]
    return Grid([title for title, _, _ in columns], rows, labels)


def grid_of(table: pd.DataFrame) -> Grid:
    """All columns of a table, each in a format that suits its values."""
    is_number = [pd.api.types.is_numeric_dtype(column) for _, column in table.items()]
    rows = [list(map(cell_text, row)) for row in table.itertuples(index=False)]
    return Grid(list(map(as_words, table.columns)), rows, labels=[*is_number, True].index(True))


def print_grid(grid: Grid) -> None:
    """A narrow terminal folds cells, and never cuts digits off."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for position, title in enumerate(grid.header):
        table.add_column(title, justify="left" if position < grid.labels else "right", overflow="fold")
    for row in grid.rows:
        table.add_row(*row)
    console().print(table)


def number(value: float | None, form: str) -> str:
    """The value in this format, or a dash if it is unknown."""
    return "-" if value is None or math.isnan(value) else format(value, form)


def money_format(typical: float) -> str:
    """A format that shows about five digits of a typical amount, whatever the currency."""
    return f",.{min(max(4 - math.floor(math.log10(typical)), 0), 9) if typical > 0 else 2}f"


def rounded(amount: float) -> str:
    """An amount for a sentence: whole from 10 on, and below that with two digits."""
    return f"{amount:,.0f}" if abs(amount) >= 10 else f"{amount:.2g}"


def short_name(name: str) -> str:
    """A user's name for a sentence, which a very long one would drown."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[-half:]}"


def as_words(name: str) -> str:
    return name.replace("_", " ")


def cell_text(value: Any) -> str:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return ""
    if not isinstance(value, int | float):
        return str(value)
    return f"{value:,.0f}" if isinstance(value, int) or abs(value) >= 1000 else f"{value:.4g}"
