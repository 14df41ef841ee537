"""The tables that come from an ERP: our own columns, the further ones of reports, and what a row can mean."""

from dataclasses import replace

from spareflow.io.tables.limits import MAX_NUMBER, MAX_STOCK
from spareflow.io.tables.spec import Column, TableSpec

_HINT = "say which is which with --meaning HEADER=COLUMN, or in the table columns; `spareflow check` helps"


def _units(name: str, least: int = 0, needed: bool = False) -> Column:
    """A column that counts units. These, and no others, are converted and rounded."""
    return Column(name, "whole", least, MAX_STOCK, optional=not needed, blank=not needed, fractions=False)


def _texts(*names: str) -> tuple[Column, ...]:
    return tuple(Column(name, optional=True, blank=True) for name in names)


_DAYS_OUT = ("days out of stock", "out of stock days", "days stocked out", "oos days")
_POINT = Column("sku"), Column("location")

STOCK = TableSpec(
    "stock",
    (
        *_POINT,
        _units("on_hand", -MAX_STOCK, needed=True),
        *map(_units, ("reserved", "blocked", "backorders", "in_repair")),
        *_texts("unit"),
    ),
    key=("sku", "location"),
    needs_rows=False,
    duplicate_hint="; --confirm stock adds such rows up, and --skip-repeats counts equal ones once",
    hint=_HINT,
)

ARRIVALS = TableSpec(
    "arrivals",
    (
        *_POINT,
        _units("quantity", needed=True),
        Column("days_until_arrival", "whole", minimum=-MAX_NUMBER, optional=True, blank=True),
        Column("due_date", "date", optional=True, blank=True),
        *_texts("unit", "kind"),
    ),
    needs_rows=False,
    needs_header=False,
    either=("days_until_arrival", "due_date"),
    hint=_HINT,
)

BACKORDERS = TableSpec(
    "backorders",
    (
        *_POINT,
        _units("quantity", needed=True),
        Column("days_waiting", "whole", maximum=36_500, optional=True, blank=True),
        Column("order_date", "date", optional=True, blank=True),
        *_texts("unit"),
    ),
    needs_rows=False,
    needs_header=False,
    hint=_HINT,
)

HISTORY = TableSpec(
    "history",
    (
        Column("sku"),
        Column("location", optional=True),
        Column("date", "date"),
        _units("quantity", -MAX_STOCK, needed=True),
        *_texts("unit"),
        Column("recurs", "flag", optional=True, blank=True),
        Column("stockout_days", "whole", maximum=366, optional=True, blank=True, aliases=_DAYS_OUT),
    ),
    hint=_HINT,
)

OWN = {spec.name: spec for spec in (STOCK, ARRIVALS, BACKORDERS, HISTORY)}

# Per table: its main quantity, and the columns that can stand for it, the best first.
MEASURES = {
    "stock": ("on_hand", ("unrestricted", "on_hand", "available")),
    "arrivals": ("quantity", ("open_quantity", "quantity")),
    "backorders": ("quantity", ("open_quantity", "quantity")),
    "history": ("quantity", ("change", "issued", "quantity")),
}
ADDING_UP = ("reserved", "blocked", "inspection", "in_transit")  # a report may spread these over columns

_FURTHER = {
    "stock": (
        *(_units(name, -MAX_STOCK) for name in ("unrestricted", "available")),
        *map(_units, ("inspection", "in_transit")),
        Column("expiry_date", "date", optional=True, blank=True),
    ),
    "arrivals": (*map(_units, ("open_quantity", "received", "picked")), *_texts("source", "document")),
    "backorders": (*map(_units, ("open_quantity", "received")), *_texts("document")),
    "history": (
        *(_units(name, -MAX_STOCK) for name in ("change", "issued", "returned")),
        *_texts("destination", "document"),
    ),
}
# With all the columns that a report or a user can name.
EXPORTS = {
    name: replace(spec, columns=(*spec.columns, *_FURTHER[name], *_texts("base_unit")))
    for name, spec in OWN.items()
}

# What a value in a column can say of its row. `count` says only that nothing speaks against it.
COUNT, SKIP = "count", "skip"
MEANINGS = {
    "stock": (COUNT, "inspection", "in_transit", "in_repair", SKIP),
    "arrivals": (COUNT, "order", "repair", "shipment", "planned", "partial", SKIP),
    "backorders": (COUNT, "partial", SKIP),
    "history": (COUNT, "demand", "return", SKIP),
}
