"""A short path for a large history in a CSV file that needs no cleaning. It gives what the full reader would.

That reader keeps every cell as text, which for millions of rows takes seconds and gigabytes.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from spareflow.data.exports.export import Account, Export
from spareflow.data.exports.reader import ExportReader
from spareflow.envs.core.arrays import Ints
from spareflow.envs.network.scenario import Scenario
from spareflow.io.tables.limits import MAX_FILE_BYTES, MAX_ROWS, MAX_STOCK
from spareflow.io.tables.sources import Source, Upload
from spareflow.io.tables.table import Names, Table

LEAST_BYTES = 1_000_000
_BLOCK_BYTES = 4 << 20
_TYPES = {"sku": pa.string(), "location": pa.string(), "date": pa.date32(), "quantity": pa.int32()}
_FIRST_DAY, _END = np.array(["1900-01-01", "2200-01-01"], "datetime64[D]").astype(np.int64)


def plain_history(source: Source, scenario: Scenario, reader: ExportReader) -> Export | None:
    """A file with just our four columns, known names, ISO dates and whole numbers.

    Any other source gives None, so that the full reader finds and reports what is wrong.
    """
    if reader.own or reader.options.encoding:
        return None
    try:
        if isinstance(source, Upload):
            file, size, content = source.name, len(source.data), pa.py_buffer(source.data)
        elif isinstance(source, str | Path) and Path(source).is_file():
            file, size, content = str(source), Path(source).stat().st_size, str(source)
        else:
            return None
        columns = _columns(content, scenario) if LEAST_BYTES <= size <= MAX_FILE_BYTES else None
    except (OSError, ValueError, pa.ArrowException):
        return None
    if columns is None or _may_repeat_a_day(*columns):
        return None
    sku, site, day, quantity = columns
    table = Table(file, np.arange(2, len(sku) + 2), reader.faults, titles={name: name for name in _TYPES})
    table.names = {"sku": Names(scenario.skus, sku), "location": Names(scenario.network.locations, site)}
    table.values = {"date": day.view("datetime64[D]"), "quantity": quantity}
    table.filled = dict.fromkeys(_TYPES, np.ones(len(sku), bool))
    account = Account(reader.name, file, "", len(sku), np.abs(quantity).sum())
    return Export(reader.name, table, account, sku, site, None, reader.spec.layout(list(_TYPES)), True)


def _columns(content: Any, scenario: Scenario) -> list[Ints] | None:
    known = {"sku": pa.array(scenario.skus), "location": pa.array(scenario.network.locations)}
    pieces: dict[str, list[Any]] = {name: [] for name in _TYPES}
    with pyarrow.csv.open_csv(
        pa.input_stream(content, compression=None),
        pyarrow.csv.ReadOptions(use_threads=False, block_size=_BLOCK_BYTES),
        pyarrow.csv.ParseOptions(ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(column_types=_TYPES, null_values=[]),
    ) as batches:
        if sorted(batches.schema.names) != sorted(_TYPES):
            return None
        for batch in batches:
            for name, found in pieces.items():
                cells = pc.index_in(batch[name], known[name]) if name in known else batch[name]
                found.append(cells.view(pa.int32()).to_numpy())  # an unknown name is a null, and raises
    columns = _, _, day, quantity = [np.concatenate(pieces.pop(name), dtype=np.int64) for name in _TYPES]
    is_in_range = (
        _FIRST_DAY <= day.min() <= day.max() < _END and max(-quantity.min(), quantity.max()) <= MAX_STOCK
    )
    return columns if is_in_range and len(day) <= MAX_ROWS else None


def _may_repeat_a_day(sku: Ints, site: Ints, day: Ints, quantity: Ints) -> bool:
    """Whether some day's rows cancel in pairs, as they do where two exports overlap."""
    marks, rows = np.zeros(_END - _FIRST_DAY, np.int64), 1 << 16
    is_used = np.zeros(len(marks), bool)
    for first in range(0, len(day), rows):
        part = slice(first, first + rows)
        mark = (sku[part] << 40) + (site[part] << 24) + quantity[part] + 1
        np.bitwise_xor.at(marks, place := day[part] - _FIRST_DAY, mark)
        is_used[place] = True
    return not marks[is_used].all()
