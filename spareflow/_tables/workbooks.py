"""Sheets of Excel workbooks."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from spareflow._tables.faults import quoted
from spareflow._tables.grid import Grid, cells_of_values, find_header, require_size, spelled
from spareflow._tables.limits import MAX_ROWS_ABOVE_HEADER, MAX_UNPACKED_BYTES, MAX_WORKBOOK_CELLS
from spareflow._tables.spec import TableSpec, simplified
from spareflow.envs.core.errors import InputError

MAX_SHEET_ROWS = 1_048_576


@dataclass(frozen=True)
class Sheet:
    file: str
    worksheet: Any

    @property
    def title(self) -> str:
        return self.worksheet.title


def open_sheets(data: bytes, file: str) -> list[Sheet]:
    import openpyxl  # slow to import, and most tables are CSV

    with _reading(file):
        # zipfile never unpacks more than the size that a member declares.
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{file}: unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        return [Sheet(f"{file}, sheet {sheet.title}", sheet) for sheet in book.worksheets]


def choose_sheet(sheets: list[Sheet], file: str, spec: TableSpec) -> Sheet:
    """The sheet named after the table, or else the only one that has its columns."""
    named = [sheet for sheet in sheets if simplified(sheet.title) == simplified(spec.name)]
    if named or len(sheets) == 1:
        return (named or sheets)[0]
    fitting = [sheet for sheet in sheets if not spec.missing(_header(sheet, spec)[1])]
    if len(fitting) == 1:
        return fitting[0]
    titles = ", ".join(quoted(sheet.title) for sheet in (fitting or sheets)[:10])
    cause = "several sheets have" if fitting else "no sheet has"
    raise InputError(
        f"{file}: {cause} the columns {', '.join(spec.missing([]))} ({titles}); "
        f"name the right sheet {spec.name!r}"
    )


def read_sheet(sheet: Sheet, spec: TableSpec) -> Grid:
    above, header = _header(sheet, spec)
    width = len(header)
    require_size(sheet.file, 0, width)
    values: list[Any] = []
    rows: list[int] = []
    cells = 0
    with _reading(sheet.file):
        for number, row in enumerate(islice(_rows(sheet), above + 1, None), above + 2):
            shown = [_shown(cell) for cell in row[:width]]
            cells += max(len(row), width) if row else 0
            if number > MAX_SHEET_ROWS or cells > MAX_WORKBOOK_CELLS:
                limit = f"{MAX_SHEET_ROWS:,} rows or {MAX_WORKBOOK_CELLS:,} cells"
                raise InputError(f"{sheet.file}: has more than the limit of {limit}")
            if shown.count(None) < len(shown):
                values += shown + [None] * (width - len(shown))
                rows.append(number)
    # A workbook stores a text once, however many cells show it.
    if sum(len(value) for value in values if isinstance(value, str)) > MAX_UNPACKED_BYTES:
        raise InputError(f"{sheet.file}: holds more than the limit of {MAX_UNPACKED_BYTES:,} characters")
    columns = [cells_of_values(values[position::width]) for position in range(width)]
    return Grid(sheet.file, header, columns, np.array(rows, dtype=np.int64), point_is_decimal=False)


def _header(sheet: Sheet, spec: TableSpec) -> tuple[int, list[str]]:
    with _reading(sheet.file):
        top = [
            [spelled(cell.value) for cell in row] for row in islice(_rows(sheet), MAX_ROWS_ABOVE_HEADER + 1)
        ]
    above, _ = find_header(top, spec)
    header = top[above] if top else []
    while header and not header[-1].strip():
        header.pop()
    return above, header


def _rows(sheet: Sheet) -> Iterator[tuple[Any, ...]]:
    sheet.worksheet.reset_dimensions()  # some programs state a wrong extent
    return sheet.worksheet.iter_rows()


def _shown(cell: Any) -> Any:
    """The number 7 in the format 000 is the part number 007."""
    value = cell.value
    if type(value) is int and cell.has_style:
        pattern = cell.number_format
        if len(pattern) > 1 and not pattern.strip("0"):
            return str(value).zfill(len(pattern))
    return value


@contextmanager
def _reading(file: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it does not know
            yield
    except InputError:
        raise
    except Exception as error:  # a damaged file raises nearly any type from zip, XML or openpyxl
        cause = quoted(str(error))
        raise InputError(f"{file}: is damaged or not an Excel workbook ({cause}); save it as .xlsx") from None
