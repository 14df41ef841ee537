"""Write tables as CSV, Excel, JSON or Parquet, whole or not at all. Text never becomes a formula."""

import codecs
import json
import re
from collections.abc import Mapping
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from spareflow.envs.core.errors import InputError
from spareflow.io.output import new_file, new_folder, require_free, write_files
from spareflow.io.tables.columns import FORMULA_START
from spareflow.io.tables.grid import cells_of_series, spelled
from spareflow.io.tables.workbooks import MAX_SHEET_ROWS

FORMATS = (".csv", ".xlsx", ".json", ".parquet")

_ROWS_AT_ONCE = 200_000
_MOST_PAGE_BREAKS = 1_023  # Excel takes no more
ILLEGAL_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def require_table_path(path: Path, overwrite: bool = False) -> None:
    """Refuse a path that `write_table` would refuse. Call it before long work."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: the name of a table must end in one of {', '.join(FORMATS)}")
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file")
    if not (overwrite and path.exists()):
        require_free(path)


def write_table(frame: pd.DataFrame, path: Path, overwrite: bool = False, sheet: str = "table") -> None:
    """Write in the format that the suffix names. The index is left out."""
    require_table_path(path, overwrite)
    with new_file(path, overwrite) as scratch:
        scratch.write_bytes(table_bytes(frame, path.suffix, sheet))


def write_tables(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write a workbook if the path ends in .xlsx, and otherwise a folder of CSV files.

    A folder that exists may hold other files, but none of these.
    """
    if path.suffix.lower() == ".xlsx":
        with new_file(path) as scratch:
            scratch.write_bytes(workbook_bytes(tables))
    elif path.is_dir():
        write_files({path / f"{name}.csv": table_bytes(frame, ".csv") for name, frame in tables.items()})
    else:
        with new_folder(path) as scratch:
            write_tables(tables, scratch)


def table_bytes(frame: pd.DataFrame, suffix: str, sheet: str = "table") -> bytes:
    """The content of the file that `write_table` would make, for a download."""
    match suffix.lower():
        case ".csv":
            return _csv_bytes(frame)
        case ".xlsx":
            return workbook_bytes({sheet: frame})
        case ".json":
            return _json_bytes(frame)
        case ".parquet":
            return frame.to_parquet(index=False)
    raise InputError(f"the format of a table is one of {', '.join(FORMATS)}, not {suffix!r}")


def _csv_bytes(frame: pd.DataFrame) -> bytes:
    parts = [",".join(_csv_cells(pd.Series(frame.columns)).to_pylist())]
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        columns = [_csv_cells(column) for _, column in frame.iloc[start : start + _ROWS_AT_ONCE].items()]
        parts.append("\n".join(pc.binary_join_element_wise(*columns, ",").to_pylist()))
    text = "\n".join(parts) + "\n"
    # Without the mark, Excel takes UTF-8 for the local code page.
    return (b"" if text.isascii() else codecs.BOM_UTF8) + text.encode()


def _csv_cells(column: pd.Series) -> pa.Array:
    cells = cells_of_series(column)
    if pd.api.types.is_numeric_dtype(column):
        return cells.text
    encoded = cells.text.dictionary_encode()
    text = pc.replace_substring_regex(encoded.dictionary, rf"^(\s*{FORMULA_START})", r"'\1")
    in_quotes = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    text = pc.if_else(pc.match_substring_regex(text, '[",;\t\r\n]'), in_quotes, text)
    return pc.if_else(cells.typed, cells.text, text.take(encoded.indices))


def _plain_rows(frame: pd.DataFrame) -> list[list[Any]]:
    """Rows of Python values, with None for what is missing or infinite."""
    absent = frame.isna() | frame.isin([float("inf"), float("-inf")])
    return frame.astype(object).mask(absent, None).to_numpy().tolist()


def _json_bytes(frame: pd.DataFrame) -> bytes:
    encoder = json.JSONEncoder(ensure_ascii=False, allow_nan=False, default=spelled)
    header = list(map(str, frame.columns))
    records = (encoder.encode(dict(zip(header, row, strict=True))) for row in _plain_rows(frame))
    return ("[\n" + ",\n".join(records) + "\n]\n").encode()


def workbook_bytes(
    tables: Mapping[str, pd.DataFrame], page_per: Mapping[str, list[str]] | None = None
) -> bytes:
    """`page_per` names, for some sheets, the columns in which a change starts a new page in print."""
    import openpyxl  # slow to import, and most tables are CSV

    for name, frame in tables.items():
        if len(frame) >= MAX_SHEET_ROWS:
            raise InputError(f"{name} has {len(frame):,} rows, more than Excel holds; write CSV or Parquet")
    book = openpyxl.Workbook(write_only=True)
    for name, frame in tables.items():
        sheet = book.create_sheet(name)
        if page_per and name in page_per:
            _break_pages(sheet, frame[page_per[name]])
        _fill_sheet(sheet, frame)
    content = BytesIO()
    book.save(content)
    return content.getvalue()


def _break_pages(sheet: Any, groups: pd.DataFrame) -> None:
    from openpyxl.worksheet.pagebreak import Break

    sheet.print_title_rows = "1:1"
    starts = (groups != groups.shift()).any(axis=1).to_numpy().nonzero()[0][1:]
    for index in starts.tolist() if len(starts) <= _MOST_PAGE_BREAKS else ():
        sheet.row_breaks.append(Break(id=index + 1))


def _fill_sheet(sheet: Any, frame: pd.DataFrame) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def cell(value: Any) -> Any:
        if isinstance(value, pd.Timestamp):
            return value.date()
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_IN_XML.sub("\ufffd", value))
        text.data_type, text.number_format = "s", "@"  # text now, and after it is edited
        return text

    header, rows = list(map(str, frame.columns)), _plain_rows(frame)
    for position, top in enumerate(zip(header, *rows[:100], strict=True), 1):
        longest = max(len(value) if isinstance(value, str) else 10 for value in top)
        sheet.column_dimensions[get_column_letter(position)].width = min(longest + 3, 80)
    sheet.freeze_panes = "A2"
    for row in (header, *rows):
        sheet.append([cell(value) for value in row])
