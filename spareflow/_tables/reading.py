"""Read a table from any source, and hold it against its spec."""

from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from spareflow._tables.columns import ColumnReader, RawColumn, trimmed
from spareflow._tables.faults import Faults, quoted
from spareflow._tables.grid import Cells, Grid
from spareflow._tables.numerals import as_mask
from spareflow._tables.options import NO_OPTIONS, ReadOptions
from spareflow._tables.sources import Source, read_grid
from spareflow._tables.spec import TableSpec, simplified
from spareflow._tables.table import Table
from spareflow._terminal import warn
from spareflow.envs.core.arrays import Bools

Result = TypeVar("Result")

_TOTALS = (
    "total",
    "totals",
    "grandtotal",
    "sum",
    "summe",
    "gesamt",
    "gesamtergebnis",
    "totaal",
    "eindtotaal",
)


def read_table(source: Source, spec: TableSpec, options: ReadOptions = NO_OPTIONS) -> Table:
    """Read a path, an `Upload` or a DataFrame, or raise one InputError with what is wrong."""
    faults = Faults()
    return accepted(collect_table(source, spec, options, faults), faults)


def accepted(result: Result | None, faults: Faults) -> Result:
    """Raise the problems that collecting `result` has found, or pass on its notes and return it."""
    faults.raise_if_any()
    assert result is not None, "a result is only missing because of a problem"
    while faults.notes:
        warn(faults.notes.pop(0))
    return result


def note_ignored(table: Table) -> None:
    """For a table with optional columns, where a misspelt one would change the answer unseen."""
    for remark in table.faults.ignored:
        warn(remark)


def collect_table(source: Source, spec: TableSpec, options: ReadOptions, faults: Faults) -> Table | None:
    """Read what can be read, and add the rest to `faults`. None if there is no table to go on with."""
    with faults.catching():
        return interpret(read_grid(source, spec, options, faults), spec, options, faults)
    return None


def interpret(grid: Grid, spec: TableSpec, options: ReadOptions, faults: Faults) -> Table | None:
    """Give the cells of a grid the types of the spec. The columns that exist are checked in any case."""
    if not any(map(str.strip, grid.header)):
        if spec.needs_header or _rows_in_use(grid, list(range(len(grid.columns)))).any():
            faults.add(grid.file, f"is empty or has no header; expected {', '.join(spec.missing([]))}")
            return None
        header = spec.missing([])
        grid = Grid(grid.file, header, [Cells(pa.array([], pa.string()))] * len(header), grid.rows[:0])
    positions = spec.positions(grid.header)
    complete = _check_header(grid, spec, positions, faults)
    used = [places[0] for places in positions.values()]
    kept = _rows_in_use(grid, used)
    columns = _raw_columns(grid, spec, positions, kept)
    if _ends_in_totals(columns):
        last = np.flatnonzero(kept)[-1]
        faults.notes.append(f"{grid.file}, row {grid.rows[last]}: left out as a row of totals")
        kept[last] = False
        columns = _raw_columns(grid, spec, positions, kept)
    ignored = tuple(title for place, title in enumerate(grid.header) if place not in used and title.strip())
    titles = {name: grid.header[places[0]].strip() for name, places in positions.items()}
    table = Table(grid.file, grid.rows[kept], faults, ignored=ignored, titles=titles)
    if complete and ignored:
        faults.ignored.append(f"{grid.file}: columns not used: {', '.join(map(quoted, ignored[:12]))}")
    if complete and spec.needs_rows and not len(table):
        faults.add(grid.file, "has a header but no rows")
        return None
    _read_columns(columns, grid, table, options)
    if not complete:
        return None
    _check_key(table, spec)
    return table


def _check_header(grid: Grid, spec: TableSpec, positions: dict[str, list[int]], faults: Faults) -> bool:
    missing = spec.missing(grid.header)
    if missing:
        found = ", ".join([quoted(title) for title in grid.header if title.strip()][:12])
        subject = f"column {missing[0]} is" if len(missing) == 1 else f"columns {', '.join(missing)} are"
        faults.add(grid.file, f"the {subject} missing; the header has {found}")
    for name, places in positions.items():
        if len(places) > 1:
            faults.add(grid.file, f"appears {len(places)} times in the header; keep one", column=name)
    return not missing


def _rows_in_use(grid: Grid, positions: list[int]) -> Bools:
    in_use = np.zeros(len(grid.rows), dtype=bool)
    for position in positions:
        if not in_use.all():
            in_use |= as_mask(pc.not_equal(trimmed(grid.columns[position].text), ""))
    return in_use


def _raw_columns(
    grid: Grid, spec: TableSpec, positions: dict[str, list[int]], kept: Bools
) -> list[RawColumn]:
    present = (column for column in spec.columns if column.name in positions)
    return [RawColumn.of(column, grid.columns[positions[column.name][0]], kept) for column in present]


def _ends_in_totals(columns: list[RawColumn]) -> bool:
    """A last row labelled as a total that cannot be data: it lacks a name or date, or it adds up."""
    labels = [raw for raw in columns if raw.spec.kind in ("text", "date")]
    if not labels or len(labels[0].codes) < 2:
        return False
    written = [raw.spelling(-1) for raw in labels if not raw.empty[-1]]
    if len(written) != 1 or simplified(written[0]) not in _TOTALS:
        return False
    sums = (
        raw.readings.under(mark) for raw in columns if raw.spec.kind in ("number", "whole") for mark in ".,"
    )
    with np.errstate(all="ignore"):
        return len(labels) > 1 or any(each[-1] > 0 and np.isclose(each[:-1].sum(), each[-1]) for each in sums)


def _read_columns(columns: list[RawColumn], grid: Grid, table: Table, options: ReadOptions) -> None:
    marks_in_table = {mark for raw in columns for mark in raw.evident_marks}
    for raw in columns:
        if raw.spec.optional and len(table) and raw.empty.all():
            continue
        reader = ColumnReader(raw, table)
        if raw.spec.kind == "text":
            reader.read_text(from_csv=grid.separator is not None)
        elif raw.spec.kind == "flag":
            reader.read_flags()
        elif raw.spec.kind == "date":
            reader.read_dates(options.date_order)
        else:
            reader.read_numbers(_decimal_mark(raw, marks_in_table, grid, options))


def _decimal_mark(raw: RawColumn, marks_in_table: set[str], grid: Grid, options: ReadOptions) -> str | None:
    """Ask the column, the rest of the table, the user and the file format, in that order."""
    for marks in (raw.evident_marks, marks_in_table):
        if len(marks) == 1:
            return next(iter(marks))
    if options.decimal_mark:
        return options.decimal_mark
    # Among whole numbers, 1.000 is as likely to be a thousand as one.
    if grid.point_is_decimal and raw.spec.kind == "number":
        return None if pc.any(pc.match_substring(raw.spellings, ",")).as_py() else "."
    return None


def _check_key(table: Table, spec: TableSpec) -> None:
    key = [name for name in spec.key if name in table]
    if not key:
        return
    identity = np.zeros(len(table), dtype=np.int64)
    comparable = np.ones(len(table), dtype=bool)
    for name in key:
        codes = table.names[name].codes if name in table.names else pd.factorize(table[name])[0] + 1
        identity = pd.factorize(identity * (len(table) + 1) + codes)[0]
        comparable &= table.filled[name] | any(each.blank for each in spec.columns if each.name == name)

    def cause(index: int) -> str:
        first = table.rows[np.argmax(identity == identity[index])]
        values = (
            quoted(table.text(name, index)) if name in table.names else table[name][index] for name in key
        )
        described = ", ".join(f"{name} {value}" for name, value in zip(key, values, strict=True))
        return f"is a duplicate of row {first} ({described})"

    table.reject(pd.Index(identity).duplicated() & comparable, None, cause)
