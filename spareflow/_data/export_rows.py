"""What the rows of any export need: names as an ERP writes them, and one unit of measure per SKU."""

import re
from collections.abc import Mapping

import numpy as np

from spareflow._tables.faults import quoted
from spareflow._tables.spec import simplified
from spareflow._tables.table import Table

_ODOO_PRODUCT = re.compile(r"\[(.+?)\] ")
_PIECES = frozenset(
    ("ea", "each", "pc", "pcs", "pce", "piece", "pieces", "st", "stk", "stück", "unit", "units", "nos", "no")
)
_PAIRS_NAMED = 5


def sku_row(name: str, rows: Mapping[str, int]) -> int:
    """−1 if it is unknown. Odoo writes a product as `[number] name`."""
    if name not in rows and (product := _ODOO_PRODUCT.match(name)):
        name = product[1]
    return rows.get(name, -1)


def location_row(name: str, rows: Mapping[str, int]) -> int:
    """−1 if it is unknown. Odoo's `WH/Stock/Bin 1` lies in `WH/Stock` and in `WH`; `WH/Scrap` does not."""
    parts = name.split("/")
    shortest = parts.index("Stock", 1) if "Stock" in parts[1:] else len(parts)
    names = ("/".join(parts[:length]) for length in range(len(parts), shortest - 1, -1))
    return next((rows[each] for each in names if each in rows), -1)


def reject_mixed_units(table: Table) -> None:
    """Boxes and pieces cannot be added, and we do not know how many of one make the other."""
    if "unit" not in table:
        return
    meanings = [simplified(name) for name in table.names["unit"].distinct]
    _, codes = np.unique(["piece" if name in _PIECES else name for name in meanings], return_inverse=True)
    unit, sku = codes[table.names["unit"].codes], table.names["sku"].codes
    stated = np.flatnonzero(table.filled["unit"])[::-1]
    first = np.zeros(len(table.names["sku"].distinct), dtype=np.int64)
    first[sku[stated]] = stated
    table.reject(
        table.filled["unit"] & (unit != unit[first[sku]]),
        "unit",
        lambda index: (
            f"SKU {quoted(table.text('sku', index))} is counted in {quoted(table.text('unit', index))} here, "
            f"and in {quoted(table.text('unit', first[sku[index]]))} in row {table.rows[first[sku[index]]]}; "
            "export each SKU in one unit of measure"
        ),
    )


def note_lookalikes(table: Table, column: str) -> None:
    """Without a scenario to hold names against, `SEOUL` and `Seoul` would be two places in silence."""
    first: dict[str, str] = {}
    pairs = [
        f"{quoted(first[simplified(name)])} and {quoted(name)}"
        for name in table.names[column].distinct
        if simplified(name) and first.setdefault(simplified(name), name) != name
    ]
    if pairs:
        more = f"; {len(pairs) - _PAIRS_NAMED:,} more" if len(pairs) > _PAIRS_NAMED else ""
        table.faults.notes.append(
            f"{table.file}, column {column}: these look alike, but count as two: "
            f"{'; '.join(pairs[:_PAIRS_NAMED])}{more}"
        )
