"""A short path for a small table in memory that needs no cleaning. It gives what the full reader would."""

import datetime
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from spareflow._tables.faults import Faults
from spareflow._tables.limits import MAX_TEXT_LENGTH
from spareflow._tables.spec import Column, TableSpec
from spareflow._tables.table import Names, Table

_MOST_ROWS = 2_000
_YEARS = range(1900, 2200)


def plain_table(source: object, spec: TableSpec, faults: Faults) -> Table | None:
    """None unless every header is ours, and every cell is a clean name, a whole number or an ISO date.

    Whatever is wrong is thus left to the full reader to find and to name.
    """
    cells = _cells(source, spec)
    if cells is None or any(column.header for column in spec.columns):
        return None
    columns = [column for column in spec.columns if column.name in cells]
    lacking = any(not column.optional and column.name not in cells for column in spec.columns)
    if len(columns) < len(cells) or lacking or (spec.either and cells.keys().isdisjoint(spec.either)):
        return None
    count = len(cells[columns[0].name])
    table, filled = Table(spec.name, np.arange(1, count + 1), faults), np.ones(count, dtype=bool)
    for column in columns:
        table.filled[column.name], table.titles[column.name] = filled, column.name
        if not _store(table, column, cells[column.name]):
            return None
    keys = set(zip(*(cells[name] for name in spec.key), strict=True))
    return None if (spec.key and len(keys) < count) or (spec.needs_rows and not count) else table


def _cells(source: object, spec: TableSpec) -> dict[Any, list[Any]] | None:
    if isinstance(source, pd.DataFrame):
        usable = len(source) <= _MOST_ROWS and source.columns.is_unique and not any(source.index.names)
        return {name: column.tolist() for name, column in source.items()} if usable else None
    if not isinstance(source, list) or len(source) > _MOST_ROWS:
        return None
    if not source:
        return {name: [] for name in spec.missing([])}
    if set(map(type, source)) != {dict} or len(set(map(len, source))) > 1:
        return None
    try:
        return {name: [record[name] for record in source] for name in source[0]}
    except KeyError:
        return None


def _store(table: Table, column: Column, cells: list[Any]) -> bool:
    types = set(map(type, cells))
    if column.kind == "whole" and types <= {int}:
        if cells and not column.minimum <= min(cells) <= max(cells) <= column.maximum:
            return False
        table.values[column.name] = np.array(cells, dtype=np.int64)
        return True
    if column.kind == "text" and types <= {str}:
        code_of = {name: code for code, name in enumerate(dict.fromkeys(cells))}
        table.names[column.name] = Names(
            tuple(code_of), np.array([code_of[name] for name in cells], np.int64)
        )
        return all(map(_is_clean, code_of))
    if column.kind == "date" and types <= {str} and all(map(_is_iso_date, set(cells))):
        table.values[column.name] = np.array(cells, dtype="datetime64[D]")
        return True
    return False


def _is_clean(name: str) -> bool:
    """A star may mark a row of totals."""
    tidy = 0 < len(name) <= MAX_TEXT_LENGTH and name[0] not in " *" and name[-1] != " "
    return tidy and name.isprintable() and unicodedata.is_normalized("NFC", name)


def _is_iso_date(text: str) -> bool:
    try:
        date = datetime.date.fromisoformat(text)
    except ValueError:
        return False
    return date.isoformat() == text and date.year in _YEARS
